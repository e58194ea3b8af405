"""Write the findings of one or two files as tables and as one page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from brian2 import ms, second
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.errors import InputError
from neurozoo.plotting import panels, style
from neurozoo.recordings.findings import Findings, Survey
from neurozoo.utilities import outputs, pages
from neurozoo.utilities.outputs import Pathlike

REPORT, _TABLES = "report.html", ("summary", "rates", "bursts", "leaders", "links", "origins")
_MOST_DRAWN, _MOST_LISTED, _RASTER = 8, 10, 20 * second


def prepare(out: Pathlike, overwrite: bool) -> Path:
    """Make the folder, and check that no file in it would be replaced unasked."""
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror}.") from error
    for name in (REPORT, *(f"{table}.csv" for table in _TABLES)):
        outputs.check(folder / name, overwrite)
    return folder


def _as_text(value: Any) -> Any:
    """A spreadsheet would take text that begins like this for a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def _table(surveys: Sequence[Survey], name: str) -> pd.DataFrame:
    parts = []
    for survey in surveys:
        for part in survey.parts:
            own = pd.DataFrame([part.summary()]) if name == "summary" else getattr(part, name)
            if own is not None:
                own = own.reset_index(drop=name in ("summary", "links"))
                own.insert(0, "well", part.well)
                own.insert(0, "file", survey.recording.source)
                parts.append(own)
    if not parts:
        return pd.DataFrame(columns=["file", "burst", "time_s", "x", "y"])
    table = pd.concat([part for part in parts if len(part)] or parts[:1])
    for column in {"file", "name", "source", "target"} & set(table):
        table[column] = table[column].map(_as_text)
    return (
        table if any(part.well for s in surveys for part in s.parts) else table.drop(columns="well")
    )


def _figure(part: Findings) -> Figure:
    """Channels appear by their numbers, so that no name is ever typeset."""
    spikes, bursts, placed = part.spikes, part.bursts, part.origins is not None
    figure, (activity, raster, rates, shape, order, links, *rest) = style.page(
        3 + placed, 2, width=7.5, height=2.4
    )
    size = max(np.ceil(spikes.duration / (2000 * 10 * ms)), 1) * 10 * ms
    t, values = analyses.population_activity(spikes, size)
    activity.plot(np.asarray(t), values / float(size), linewidth=0.6)
    activity.plot(
        bursts["peak_s"],
        np.full(len(bursts), 1.0),
        "|",
        color=style.VERMILION,
        transform=activity.get_xaxis_transform(),
    )
    style.label(
        activity,
        "Time (s)",
        "Rate per channel (Hz)",
        "Activity and bursts",
        ylim=(0, 1.1 * activity.get_ylim()[1]),
    )
    start = (
        max(spikes.t_start, (bursts["start_s"].iloc[0] - 2) * second)
        if len(bursts)
        else spikes.t_start
    )
    panels.plot_raster(raster, spikes.between(start, min(start + _RASTER, spikes.t_stop)))
    raster.set_ylabel(raster.get_ylabel().replace("Neuron", "Channel"))
    rates.plot(np.sort(part.rates["rate_hz"]))
    style.label(rates, "Channel, by rate", "Rate (Hz)", ylim=(0, None))
    lags, mean = part.burst_shape()
    shape.plot(lags / ms + 1, np.asarray(mean))
    style.label(
        shape,
        "Time from the peak (ms)",
        "Rate per channel (Hz)",
        "The mean burst" if len(bursts) else "No bursts",
    )
    latency, sd = (1e3 * part.order[name].to_numpy() for name in ("latency_s", "latency_sd_s"))
    places = np.arange(1, len(latency) + 1)
    order.fill_between(places, latency - sd, latency + sd, alpha=0.2, linewidth=0)
    order.plot(places, latency, ".-" if len(places) < 100 else "-")
    style.label(order, "Channel, by order", "First spike from peak (ms)", "Order, with its SD")
    linked = part.connectivity[1]
    ranked = np.argsort(-linked.out_degree, kind="stable")
    links.imshow(
        linked.linked[np.ix_(ranked, ranked)], cmap="Blues", vmin=0, vmax=1.2, aspect="auto"
    )
    style.label(links, "Follower", "Leader, by out-degree", "Functional links")
    if part.origins is not None:
        _plot_origins(part, *rest)
    return figure


def _plot_origins(part: Findings, axes: Any, order: Any) -> None:
    assert part.recording.positions is not None and part.origins is not None
    x, y = np.pad(part.recording.positions, ((0, 0), (0, 1)))[:, :2].T
    unit, size = part.recording.position_unit, float(np.clip(2000 / len(x), 0.5, 40))
    unit = unit and f" ({unit})"
    axes.scatter(x, y, size, style.PALE, linewidths=0)
    places = (
        part.origins.reindex(columns=["x", "y"], fill_value=0).round(9).value_counts().reset_index()
    )
    axes.scatter(
        places["x"],
        places["y"],
        12 + 90 * places["count"] / max(places["count"], default=1),
        style.VERMILION,
        alpha=0.5,
        linewidths=0,
    )
    own = part.order.index.to_numpy()
    dots = order.scatter(
        x[own], y[own], 1.5 * size, 1e3 * part.order["latency_s"], cmap="cividis", linewidths=0
    )
    if len(own):
        order.figure.colorbar(dots, ax=order, label="First spike (ms)")
    for panel, title in ((axes, "Where bursts start"), (order, "Mean latency")):
        style.label(panel, f"x{unit}", f"y{unit}", title, aspect="equal")


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.4g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def _side(survey: Survey) -> dict[str, Any]:
    drawn = sorted(survey.parts, key=lambda part: (-len(part.bursts), -len(part.spikes)))
    drawn = [part for part in drawn[:_MOST_DRAWN] if len(part.bursts)] or drawn[:1]
    parts = [
        {
            "well": part.well,
            "image": style.encode(_figure(part)),
            "leaders": part.leaders.head(_MOST_LISTED).to_dict("records"),
            "n_links": int(part.connectivity[1].linked.sum()),
        }
        for part in drawn
    ]
    return {"summary": survey.summary(), "parts": parts, "notes": survey.notes}


def write(surveys: Sequence[Survey], folder: Path) -> None:
    """Write a CSV file of each table, and the report."""
    files = {f"{name}.csv": _table(surveys, name).to_csv(index=False) for name in _TABLES}
    sides = [_side(survey) for survey in surveys]
    measures = dict.fromkeys(
        name for side in sides for name in side["summary"] if name not in ("file", "wells")
    )
    files[REPORT] = pages.render(
        __package__, "survey.html", sides=sides, measures=measures, shown=_shown
    )
    for name, text in files.items():
        # Excel reads a CSV file as UTF-8 only if it has the mark.
        encoding = "utf-8" if text.isascii() or name == REPORT else "utf-8-sig"
        with outputs.atomically(folder / name) as partial:
            partial.write_text(text, encoding, errors="replace", newline="")
