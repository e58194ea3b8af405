"""The tables of scans and sweeps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from neurozoo import units
from neurozoo.analyses.scans import CRITICAL_PERCENT, control_of, critical_neurons
from neurozoo.errors import InputError, unknown
from neurozoo.plotting import style
from neurozoo.plotting.drawing import panel

if TYPE_CHECKING:
    import pandas as pd

_FIRST = ("mean_rate_hz", "burst_rate_hz", "burst_interval_cv")
_NO_RESULTS = ("n_neurons", "n_synapses", "note", "error")
_MOST_PANELS, _MOST_NAMED, _MOST_IN_LEGEND = 6, 15, 12


@panel(9, 4)
def plot_scan(axes: Axes, table: "pd.DataFrame", measure: str | None = None) -> None:
    """What perturbing each neuron did, against the control. Critical neurons are named.

    Parameters
    ----------
    table
        From `neurozoo.scan`, or its ``results.csv`` as pandas reads it.
    measure
        The column to draw. By default it is the change in the count of bursts, or the mean rate
        where the control has no bursts.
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
    axes.set(xlabel="Neuron", ylabel="Change in the count of bursts (%)" if is_change else measure)
    axes.set_title(". ".join(filter(None, [title, _failures(table, done)])), fontsize=10)
    columns = -(-(kinds.nunique() + 2) // (_MOST_IN_LEGEND + 4))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False, ncols=columns)


def plot_sweep(
    table: "pd.DataFrame", measure: str | Sequence[str] | None = None, *, x: str | None = None
) -> Figure:
    """Measures against a parameter: a dot for each run, and the mean over seeds.

    Each combination of the other parameters has a colour of its own, so none is averaged away.

    Parameters
    ----------
    table
        From `neurozoo.sweep`, or its ``results.csv`` as pandas reads it.
    measure
        One column or several. By default up to six are drawn, rates and bursts first.
    x
        The column along the axis: the first parameter that varies by default, or ``"seed"``.
    """
    import pandas as pd
    import seaborn

    if "seed" not in getattr(table, "columns", ()):
        raise InputError("Expected the table of a sweep, with the column seed.")
    labels = list(table.columns[: table.columns.get_loc("seed") + 1])
    varied = varying(table)
    if x is None and not varied:
        raise InputError('Nothing varies in this sweep. To draw its seeds, give x="seed".')
    if (x := x or varied[0]) not in labels:
        raise unknown("parameter of this sweep", x, labels)
    rows = _succeeded(table).reset_index(drop=True)
    measures = _chosen(rows, measure, _measures(rows.drop(columns=labels))[:_MOST_PANELS])
    others = [name for name in varied if name != x]
    groups = [", ".join(map(_text, own)) for own in zip(*(rows[n] for n in others), strict=True)]
    colours = (
        {"hue": groups, "palette": _palette(len(set(groups)))} if others else {"color": style.BLUE}
    )
    ordered = rows[x].dtype.kind in "iuf"
    places = _numbers(rows[x]) if ordered else pd.factorize(rows[x])[0]
    joined = {} if ordered and x != "seed" else {"linestyle": "", "marker": "_", "markersize": 18}
    n_columns = 2 if len(measures) == 4 else min(len(measures), 3)
    n_rows = -(-len(measures) // n_columns)
    width = 1 + 3.4 * n_columns + 1.5 * bool(others)
    figure, panels = style.page(n_rows, n_columns, width=width, height=3.1, sharex=True)
    for axes, name in zip(panels, measures, strict=False):
        data = {"x": places, "y": _numbers(rows[name]), "ax": axes} | colours
        seaborn.scatterplot(**data, alpha=0.6, legend=bool(others) and axes is panels[0])
        if x != "seed":
            seaborn.lineplot(**data, errorbar=None, legend=False, markeredgecolor=None, **joined)
        axes.set_xlabel(x, visible=True)
        axes.set_ylabel(name)
        axes.tick_params(labelbottom=True)
        if not ordered:
            names = [_text(value) for value in pd.factorize(rows[x])[1]]
            axes.set_xticks(range(len(names)), names)
            axes.set_xlim(-0.5, len(names) - 0.5)
        else:
            whole = rows[x].dtype.kind != "f"
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole, min_n_ticks=1))
    if legend := panels[0].get_legend():
        legend.remove()
        figure.legend(
            *panels[0].get_legend_handles_labels(),
            title=", ".join(others),
            loc="outside right upper",
            ncols=-(-len(set(groups)) // (_MOST_IN_LEGEND * n_rows)),
            fontsize=8,
            frameon=False,
        )
    for axes in panels[len(measures) :]:
        axes.set_visible(False)
    if failures := _failures(table, rows):
        figure.suptitle(failures, fontsize=10)
    return figure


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
