"""The tables of scans and sweeps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurozoo import units
from neurozoo.analyses.scans import CRITICAL_PERCENT, control_of, critical_neurons
from neurozoo.errors import InputError, unknown
from neurozoo.plotting import style, wording
from neurozoo.plotting.drawing import panel

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("mean_rate_hz", "burst_rate_hz", "burst_interval_cv")
_NO_RESULTS = ("n_neurons", "n_synapses", "note", "error")
_MOST_PANELS, _MOST_NAMED, _MOST_IN_LEGEND = 6, 15, 12
_MOST_TICKS, _WIDTH, _WIDE = 7, 38, 50


@panel(9, 4)
def plot_scan(axes: Axes, table: "pd.DataFrame", measure: str | None = None) -> None:
    """Draw what perturbing each neuron did, against the control. Critical neurons are named.

    Parameters
    ----------
    table
        From `neurozoo.scan`, or its ``results.csv`` as pandas reads it.
    measure
        The column to draw. By default it is the change in the count of bursts, or the mean rate
        where the control has no bursts.

    Examples
    --------
    >>> table = neurozoo.scan("luccioli2014", "delete", neurons=[8, 9], duration="5 s", jobs=1)
    >>> plotting.plot_scan(table).axes[0].get_ylabel()
    'Change in the count of bursts (%)'
    """
    import pandas as pd
    import seaborn

    control, done = control_of(table), _succeeded(table)
    rows = done[done["perturbation"] != "control"].reset_index(drop=True)
    if not len(rows):
        raise InputError("No perturbed run of this scan has a result. See the column error.")
    current = next((name for name in rows if name.partition("_")[0] == "current"), None)
    known = _measures(rows.drop(columns=["neuron", *filter(None, [current])]))
    measure = _chosen(rows, measure, ["burst_change"] if "burst_change" in known else known)[0]
    kinds = rows["perturbation"].astype(str)
    if current:
        unit = current.removeprefix("current").lstrip("_")
        kinds += [_level(value, unit) for value in rows[current]]
    is_change = measure == "burst_change"
    x, y = _numbers(rows["neuron"]), _numbers(rows[measure]) * (100 if is_change else 1)
    # Each kind has its own shape too, so that dots on top of each other can be told apart.
    hue, palette = kinds.to_numpy(), _palette(kinds.nunique())
    seaborn.scatterplot(x=x, y=y, hue=hue, style=hue, palette=palette, s=45, ax=axes)
    if is_change or pd.notna(control[measure]):
        level = 0 if is_change else float(control[measure])
        axes.axhline(level, color=style.GREY, linewidth=1, zorder=0, label="control")
    title = ""
    if is_change:
        for sign, text in ((-1, f"critical: over {CRITICAL_PERCENT}%"), (1, None)):
            axes.axhline(sign * CRITICAL_PERCENT, color=style.PALE, linestyle="--", label=text)
        found = critical_neurons(table)
        for neurons, extreme in ((found.silencing, np.nanmin), (found.raising, np.nanmax)):
            for k, neuron in enumerate(neurons if neurons and len(neurons) <= _MOST_NAMED else ()):
                place, offset = (neuron, extreme(y[x == neuron])), (4, (-10, 4)[k % 2])
                axes.annotate(str(neuron), place, offset, textcoords="offset points", fontsize=8)
        axes.margins(y=0.08)
        title = f"Bursts in the control: {control['n_bursts']:.0f}"
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    measured = "Change in the count of bursts (%)" if is_change else _text(wording.heading(measure))
    axes.set(xlabel="Neuron", ylabel=measured)
    axes.set_title(". ".join(filter(None, [title, _failures(table, done)])), fontsize=10)
    columns = -(-(kinds.nunique() + 2) // (_MOST_IN_LEGEND + 4))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False, ncols=columns)


def plot_sweep(
    table: "pd.DataFrame",
    measure: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
) -> Figure:
    """Draw the measures of a sweep against what it varies, in a panel each.

    If one thing varies, each run is a dot, and the mean over seeds has its 95% interval. If two
    vary, that mean is a heat map. If more do, or if only `x` is given, each combination of the
    others has a curve of its own, so none is averaged away.

    Parameters
    ----------
    table
        From `neurozoo.sweep`, or its ``results.csv`` as pandas reads it.
    measure
        One column or several. By default up to six are drawn, rates and bursts first.
    x, y
        The columns along the axes, in the order of the table by default. `x` may be ``"seed"``.

    Examples
    --------
    >>> grid = {"coupling": ["40 mV", "50 mV"], "release": [0.3, 0.5]}
    >>> table = neurozoo.sweep("luccioli2014", grid, duration="3 s", jobs=1)
    >>> plotting.plot_sweep(table, "mean_rate_hz").axes[0].get_title()
    'Mean rate (Hz)'
    """
    if "seed" not in getattr(table, "columns", ()):
        raise InputError("Expected the table of a sweep, with the column seed.")
    labels = list(table.columns[: table.columns.get_loc("seed") + 1])
    varied = varying(table)
    if x is None and not varied:
        raise InputError('Nothing varies in this sweep. To draw its seeds, give x="seed".')
    if x is None and y is None and len(varied) == 2:
        x, y = varied
    x = x or next((name for name in varied if name != y), varied[0])
    for name in (name for name in (x, y) if name not in (None, *labels)):
        raise unknown("parameter of this sweep", name, labels)
    rows = _succeeded(table).reset_index(drop=True)
    measures = _chosen(rows, measure, _measures(rows.drop(columns=labels))[:_MOST_PANELS])
    others = [name for name in varied if name not in (x, y)]
    if y is not None and (others or x == y):
        raise InputError(
            f"A heat map has two parameters, and this table varies {', '.join(varied)}. Take the "
            "rows of one value of each other, or leave out y."
        )
    n_columns = 2 if len(measures) == 4 else min(len(measures), 3)
    n_rows = -(-len(measures) // n_columns)
    width = 1 + (3.9 if y else 3.4) * n_columns + (1.5 if others else 0)
    figure, panels = style.page(n_rows, n_columns, width=width, height=3.4, sharex=True)
    meanings = table.attrs.get("meanings", {})
    for axes, name in zip(panels, measures, strict=False):
        if y is None:
            _curves(axes, rows, x, name, others, meanings)
        else:
            _heat_map(axes, table, rows, (x, y), name, meanings)
    if legend := panels[0].get_legend():
        entries = panels[0].get_legend_handles_labels()
        legend.remove()
        figure.legend(
            *entries,
            title=", ".join(wording.parts(name)[0] for name in others),
            loc="outside right upper",
            ncols=-(-len(entries[1]) // (_MOST_IN_LEGEND * n_rows)),
            fontsize=8,
            frameon=False,
        )
    for axes in panels[1:]:
        if legend := axes.get_legend():
            legend.remove()
    for axes in panels[len(measures) :]:
        axes.set_visible(False)
    if remark := ". ".join(filter(None, [_over_seeds(rows, varied, x, y), _failures(table, rows)])):
        figure.suptitle(remark, fontsize=10)
    return figure


def _over_seeds(rows: "pd.DataFrame", varied: list[str], x: str, y: str | None) -> str:
    if x == "seed" or not rows.duplicated(varied or [x]).any():
        return ""
    return "Means over seeds" if y else "Means over seeds, with 95% intervals"


def _axis(
    rows: "pd.DataFrame", name: str, meanings: Mapping[str, str]
) -> tuple[np.ndarray, list[str] | None, str]:
    """Return each row's place along an axis, the names of the places if they have no order, and
    the axis's label."""
    import pandas as pd

    if rows[name].dtype.kind not in "iuf":
        places, values = pd.factorize(rows[name])
        return places, list(map(_text, values)), _text(wording.heading(name, "", meanings, _WIDTH))
    factor, unit = wording.scaled(name, _numbers(rows[name]))
    return factor * _numbers(rows[name]), None, _text(wording.heading(name, unit, meanings, _WIDTH))


def _interval_of_mean(values: "pd.Series") -> tuple[float, float]:
    from scipy.special import stdtrit

    half = stdtrit(values.count() - 1, 0.975) * values.sem()
    return values.mean() - half, values.mean() + half


def _curves(
    axes: Axes,
    rows: "pd.DataFrame",
    x: str,
    measure: str,
    others: list[str],
    meanings: Mapping[str, str],
) -> None:
    import seaborn

    places, names, label = _axis(rows, x, meanings)
    values, _, measured = _axis(rows.assign(**{measure: _numbers(rows[measure])}), measure, {})
    columns = (_with_unit(rows[name], name) for name in others)
    groups = [", ".join(own) for own in zip(*columns, strict=True)]
    colours = (
        {"hue": groups, "palette": _palette(len(set(groups)))} if others else {"color": style.BLUE}
    )
    data = {"x": places, "y": values, "ax": axes} | colours
    seaborn.scatterplot(**data, alpha=0.6, legend=bool(others))
    apart = {"linestyle": "", "marker": "_", "markersize": 18, "err_style": "bars"}
    if x != "seed":
        look = {"errorbar": _interval_of_mean, "markeredgecolor": None} | (apart if names else {})
        seaborn.lineplot(**data, legend=False, **look)
    if np.nanmin(values, initial=0) >= 0 > (bottom := axes.get_ylim()[0]):
        axes.set_ylim(bottom=max(bottom, -0.03 * axes.get_ylim()[1]))  # no rate lies below zero
    axes.set_xlabel(label, visible=True)
    axes.set_ylabel(measured)
    axes.tick_params(labelbottom=True)
    if names:
        axes.set_xticks(range(len(names)), names)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif places.min() > 0 and places.max() > _WIDE * places.min():
        axes.set_xscale("log")
    else:
        whole = rows[x].dtype.kind != "f"
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, min_n_ticks=1))


def _heat_map(
    axes: Axes,
    table: "pd.DataFrame",
    rows: "pd.DataFrame",
    names: tuple[str, str],
    measure: str,
    meanings: Mapping[str, str],
) -> None:
    """Each value has a row or a column of one size. Points off any grid are coloured dots."""
    factor, unit = wording.scaled(measure, _numbers(rows[measure]))
    points = table[list(names)].drop_duplicates()
    means = rows.assign(**{measure: _numbers(rows[measure])}).groupby(list(names))[measure].mean()
    values = factor * points.join(means, on=list(names))[measure].to_numpy()
    is_grid = points.nunique().prod() <= 2 * len(points)
    places = []
    for name, axis in zip(names, (axes.xaxis, axes.yaxis), strict=True):
        own, texts, label = _axis(points, name, meanings)
        if is_grid:
            levels, own = np.unique(own, return_inverse=True)
            texts = texts or [f"{level:.4g}" for level in levels]
        if texts:
            every = -(-len(texts) // _MOST_TICKS)
            axis.set_ticks(range(0, len(texts), every), texts[::every])
        axis.set_label_text(label, visible=True)
        places.append(own)
    if is_grid:
        cells = np.full((places[1].max() + 1, places[0].max() + 1), np.nan)
        cells[places[1], places[0]] = values
        shown: ScalarMappable = axes.imshow(cells, origin="lower", aspect="auto")
    else:
        shown = axes.scatter(places[0], places[1], c=values)
    axes.figure.colorbar(shown, ax=axes)
    axes.tick_params(labelbottom=True)
    axes.set_title(_text(wording.heading(measure, unit, width=_WIDTH)), fontsize=10)


def _with_unit(values: "pd.Series", column: str) -> list[str]:
    if values.dtype.kind not in "iuf" or not wording.parts(column)[1]:
        return list(map(_text, values))
    factor, unit = wording.scaled(column, values.unique())
    return [f"{factor * value:.6g} {unit}" for value in values]


def varying(table: "pd.DataFrame") -> list[str]:
    """The parameters that have several values in a sweep. They are the columns before the seed."""
    return [n for n in table.columns[: table.columns.get_loc("seed")] if table[n].nunique() > 1]


def _succeeded(table: "pd.DataFrame") -> "pd.DataFrame":
    if not len(table):
        raise InputError("This table has no rows, so there is nothing to draw.")
    done = table[table["error"].isna()] if "error" in table else table
    if not len(done):
        raise InputError(
            f"Every run failed, so there is nothing to draw. The first: {table['error'].iloc[0]}"
        )
    return done


def _failures(table: "pd.DataFrame", done: "pd.DataFrame") -> str:
    failed = len(table) - len(done)
    return f"{failed} of {len(table)} runs failed and are left out" if failed else ""


def _has_numbers(column: "pd.Series") -> bool:
    present = column.dropna().infer_objects()
    return len(present) > 0 and present.dtype.kind in "biuf"


def _measures(rows: "pd.DataFrame") -> list[str]:
    found = [name for name in rows if name not in _NO_RESULTS and _has_numbers(rows[name])]
    first = [name for name in _FIRST if name in found]
    # A count says the same as its rate.
    same = {"n_spikes": "mean_rate_hz", "n_bursts": "burst_rate_hz"}
    return first + [name for name in found if name not in first and same.get(name) not in first]


def _chosen(rows: "pd.DataFrame", asked: str | Sequence[str] | None, usual: list[str]) -> list[str]:
    names = usual if asked is None else [asked] if isinstance(asked, str) else list(asked)
    if not names:
        raise InputError("There is no measure to draw. Name a column that holds numbers.")
    for name in names:
        if name not in rows:
            raise unknown("measure", name, rows.columns)
        if not _has_numbers(rows[name]):
            raise InputError(f"The column {name} holds no numbers. Draw another.")
    return names


def _numbers(column: "pd.Series") -> np.ndarray:
    return column.to_numpy(float, na_value=np.nan)


def _text(value: object) -> str:
    return units.show(value).replace("$", r"\$")


def _level(value: float, unit: str) -> str:
    return "" if np.isnan(value) else f", {units.show(units.parse(f'{value} {unit}', 'A current'))}"


def _palette(n: int) -> list[str] | str:
    return list(style.COLOURS[:n]) if n <= len(style.COLOURS) else "viridis"
