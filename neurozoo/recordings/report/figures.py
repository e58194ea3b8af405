"""The pictures of a report. Channels appear by their numbers, so that no name is ever typeset."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from brian2 import Quantity, ms, second
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.plotting import panels, style
from neurozoo.plotting.drawing import bin_for
from neurozoo.plotting.marks import mark_bursts
from neurozoo.recordings.report.findings import Findings

_WELL = re.compile(r"([A-P])(\d{1,2})")
_PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24))
_SHOWN_BURSTS, _SHORTEST_RASTER_S = 12, 20


def plate(parts: Sequence[Findings]) -> Figure | None:
    """Each well in its place, if their names tell that."""
    named = [_WELL.fullmatch(part.well) for part in parts]
    places = np.array([(ord(m[1]) - ord("A"), int(m[2]) - 1) for m in named if m], int)
    if not len(places) or len(places) < len(parts) or places.min() < 0:
        return None
    shape = next((s for s in _PLATES if (places < s).all()), tuple(places.max(axis=0) + 1))
    figure, pair = style.page(1, 2, height=3.6)
    measures = ("mean_rate_hz", "Mean rate (Hz)"), ("n_bursts", "Network bursts")
    for axes, (measure, title) in zip(pair, measures, strict=True):
        values = np.full(shape, np.nan)
        values[tuple(places.T)] = [part.summary()[measure] for part in parts]
        most = np.nanmax(values) or 1
        axes.imshow(values, cmap="Blues", vmin=-0.1 * most, vmax=most)
        for (row, column), part in zip(places, parts, strict=True):
            value = values[row, column]
            words = (f"{value:.0f}" if value >= 10 else f"{value:.2g}") + "*" * (
                not part.recording.active
            )
            colour = "white" if value > 0.6 * most else "black"
            axes.text(column, row, words, ha="center", va="center", fontsize=8, color=colour)
        axes.set_xticks(range(shape[1]), map(str, range(1, shape[1] + 1)))
        axes.set_yticks(range(shape[0]), [chr(ord("A") + row) for row in range(shape[0])])
        style.label(axes, title=title)
    return figure


def _raster_seconds(parts: Sequence[Findings]) -> float:
    """Long enough for about a dozen bursts of the part in which they are rarest."""
    rates = [rate for part in parts if (rate := part.summary()["burst_rate_hz"])]
    longest = max(float(part.spikes.duration) for part in parts)
    return min(max(_SHOWN_BURSTS / min(rates, default=np.inf), _SHORTEST_RASTER_S), longest)


def side_by_side(parts: Sequence[Findings]) -> list[Figure]:
    """A figure for each part, in which the axes of rates and times have the same limits."""
    size, seconds = max(bin_for(p.spikes, 10 * ms, 1000) for p in parts), _raster_seconds(parts)
    figures = [_figure(part, size, seconds) for part in parts]
    for number, axis in ((0, "y"), (2, "y"), (3, "y"), (3, "x")):
        shared = [figure.axes[number] for figure in figures]
        limits = np.array([getattr(axes, f"get_{axis}lim")() for axes in shared])
        for axes in shared:
            axes.set(**{f"{axis}lim": (limits.min(), limits.max())})
    for figure, part in zip(figures, parts, strict=True):
        start = float(part.spikes.t_start)
        figure.axes[0].set_xlim(start, start + max(float(p.spikes.duration) for p in parts))
    return figures


def _figure(part: Findings, size: Quantity, seconds: float) -> Figure:
    spikes, bursts, placed = (
        part.spikes,
        part.bursts,
        part.origins is not None and len(part.origins) > 0,
    )
    figure = style.sheet(7.5, 8.4 + 2.4 * placed)
    rows: list[Any] = [["activity"] * 2, ["raster"] * 2, ["rates", "shape"], ["order", "links"]]
    axes = figure.subplot_mosaic(rows + [["origins", "latencies"]] * placed)
    for own in axes.values():
        own.spines[["top", "right"]].set_visible(False)
    t, values = analyses.population_activity(spikes, size)
    axes["activity"].plot(np.asarray(t), np.asarray(values / size), color=style.BLUE, linewidth=0.6)
    mark_bursts(axes["activity"], bursts)
    style.label(axes["activity"], "Time (s)", "Rate of a channel (Hz)", ylim=(0, None))
    start = bursts["start_s"].iloc[0] - seconds / 20 if len(bursts) else -np.inf
    start = max(min(start, float(spikes.t_stop) - seconds), float(spikes.t_start))
    shown = spikes.between(start * second, min((start + seconds) * second, spikes.t_stop))
    panels.plot_raster(axes["raster"], shown)
    mark_bursts(axes["raster"], bursts, label="")
    axes["raster"].set(
        xlim=(start, start + seconds),
        ylabel=axes["raster"].get_ylabel().replace("Neuron", "Channel"),
    )
    axes["rates"].plot(np.sort(part.rates["rate_hz"]), color=style.BLUE)
    style.label(
        axes["rates"], "Channel, by rate", "Rate (Hz)", "Each channel's rate", ylim=(0, None)
    )
    lags, mean = part.burst_shape()
    axes["shape"].plot(
        np.asarray(lags + (lags[1] - lags[0]) / 2), np.asarray(mean), color=style.BLUE
    )
    title = "The mean burst" if len(bursts) else "No bursts"
    style.label(
        axes["shape"], "Time from the peak (s)", "Rate of a channel (Hz)", title, ylim=(0, None)
    )
    latency, sd = (1e3 * part.order[name].to_numpy() for name in ("latency_s", "latency_sd_s"))
    places = np.arange(1, len(latency) + 1)
    axes["order"].fill_between(
        places, latency - sd, latency + sd, color=style.BLUE, alpha=0.2, linewidth=0
    )
    axes["order"].plot(places, latency, ".-" if len(places) < 100 else "-", color=style.BLUE)
    style.label(
        axes["order"], "Channel, by order", "First spike from peak (ms)", "Order, with its SD"
    )
    linked = part.connectivity[1]
    ranked = np.argsort(-linked.out_degree, kind="stable")
    axes["links"].imshow(
        linked.linked[np.ix_(ranked, ranked)], cmap="Blues", vmin=0, vmax=1.2, aspect="auto"
    )
    style.label(axes["links"], "Follower", "Leader, by its links", "Functional links")
    if placed:
        _plot_origins(part, axes["origins"], axes["latencies"])
    return figure


def _plot_origins(part: Findings, axes: Axes, order: Axes) -> None:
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
