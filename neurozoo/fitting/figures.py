"""The figures of a fit."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from neurozoo import analyses
from neurozoo.fitting.ranges import Range
from neurozoo.plotting import style, wording
from neurozoo.plotting.style import BLUE, GREY, VERMILION
from neurozoo.recordings.recording import Recording

_SHOWN_BURSTS, _MOST_DOTS, _IN_A_ROW = 10, 50_000, 7


def of_culture(
    culture: Recording,
    model: Recording | None,
    measures: pd.DataFrame,
    fitted: Sequence[Range],
    samples: pd.DataFrame,
    parameters: pd.DataFrame,
) -> Figure:
    """Draw the rasters, each measure against its fitted spread, and the parameters in pairs."""
    heights = [2.6, 2.3 * -(-len(measures) // _IN_A_ROW), max(1.35 * len(fitted) + 0.8, 3)]
    figure = style.sheet(11, sum(heights))
    rows = figure.add_gridspec(3, height_ratios=heights)
    top, middle, bottom = (figure.add_subfigure(rows[number]) for number in range(3))
    rate = measures.loc["burst_rate_hz", "culture"]
    lasting = [float(own.spikes.duration) for own in (culture, model) if own]
    seconds = min([_SHOWN_BURSTS / rate if rate else np.inf, *lasting])
    for axes, own, title in zip(top.subplots(1, 2), (culture, model), _TITLES, strict=True):
        _raster(axes, own, seconds, title)
    _measures(middle, measures)
    _pairs(bottom, fitted, samples, parameters)
    return figure


_TITLES = ("The culture", "The best model, through the array")


def _raster(axes: Axes, recording: Recording | None, seconds: float, title: str) -> None:
    axes.set_title(title, fontsize=10)
    if recording is None:
        axes.text(0.5, 0.5, "Its run exploded", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    spikes = recording.spikes
    active = np.flatnonzero(analyses.active_channels(spikes))
    ranks = np.full(spikes.n_neurons, -1)
    ranks[active[np.argsort(spikes.count[active], kind="stable")]] = np.arange(len(active))
    t = spikes.t_ - float(spikes.t_start)
    shown = np.flatnonzero((t < seconds) & (ranks[spikes.i] >= 0))
    shown = shown[:: max(len(shown) // _MOST_DOTS, 1)]
    axes.plot(t[shown], ranks[spikes.i[shown]] + 1, "|", color=GREY, markersize=3, rasterized=True)
    axes.set(xlim=(0, seconds), xlabel="Time (s)", ylabel="Active channel, by rate")


def _spread(axes: Axes, x: np.ndarray, rows: pd.DataFrame) -> None:
    axes.vlines(
        x, rows["low"], rows["high"], BLUE, lw=7, alpha=0.35, label="Drawn from the fit, 90%"
    )
    axes.plot(x, rows["best"], "o", color=BLUE, label="The best model")
    axes.plot(x, rows["culture"], "_", color=VERMILION, ms=18, mew=2.5, label="The culture")
    axes.spines[["top", "right"]].set_visible(False)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()


def _measures(figure: SubFigure, measures: pd.DataFrame) -> None:
    n_columns = min(len(measures), _IN_A_ROW)
    panels = figure.subplots(-(-len(measures) // n_columns), n_columns, squeeze=False).ravel()
    for axes, (name, row) in zip(panels, measures.iterrows(), strict=False):
        _spread(axes, np.zeros(1), measures.loc[[name]])
        verdict = "reached" if row["is_fitted"] and row["is_reached"] else "not reached"
        axes.set(xlim=(-1, 1), xticks=[])
        axes.set_xlabel(verdict if row["is_fitted"] else "not fitted", fontsize=9)
        axes.set_title(wording.heading(str(name), width=17), fontsize=9, parse_math=False)
    for axes in panels[len(measures) :]:
        axes.set_visible(False)
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=9)


def _pairs(
    figure: SubFigure, fitted: Sequence[Range], samples: pd.DataFrame, parameters: pd.DataFrame
) -> None:
    """Each axis spans its parameter's range."""
    n = len(fitted)
    grid = figure.subplots(n, n, squeeze=False)
    scaled = [wording.scaled(own.column, own.numbers(np.array([0, 0.5, 1]))) for own in fitted]
    for row, column in itertools.product(range(n), repeat=2):
        axes, across, up = grid[row, column], fitted[column], fitted[row]
        if column > row:
            axes.set_visible(False)
            continue
        (x_factor, x_unit), (y_factor, y_unit) = scaled[column], scaled[row]
        x, best = x_factor * samples[across.column], x_factor * parameters["best"][across.column]
        if row == column:
            axes.hist(x, x_factor * across.numbers(np.linspace(0, 1, 25)), color=BLUE, alpha=0.6)
            axes.axvline(best, color=VERMILION)
            axes.set_yticks([])
        else:
            y = y_factor * samples[up.column]
            axes.plot(x, y, ".", color=BLUE, markersize=2, alpha=0.3, rasterized=True)
            axes.plot(best, y_factor * parameters["best"][up.column], "+", color=VERMILION, mew=2)
            _span(axes, "y", up, y_factor, y_unit, is_outer=column == 0)
        _span(axes, "x", across, x_factor, x_unit, is_outer=row == n - 1)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle("The parameters within their ranges; the best are marked", fontsize=10)


def _span(axes: Axes, which: str, own: Range, factor: float, unit: str, is_outer: bool) -> None:
    axis, ends = axes.xaxis if which == "x" else axes.yaxis, own.numbers(np.array([0.0, 1.0]))
    if own.is_logarithmic and ends[0] > 0:
        axes.set(**{f"{which}scale": "log"})
        ratio = ends[1] / ends[0]
        axis.set_major_locator(LogLocator(subs=(1,) if ratio > 50 else (1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
        if ratio < 5:
            axis.set_ticks([float(f"{x:.3g}") for x in factor * own.numbers(np.array([0, 0.5, 1]))])
    axes.set(**{f"{which}lim": factor * ends})
    axis.set_tick_params(labelsize=8, label1On=is_outer)
    if is_outer:
        axis.set_label_text(f"{own.name}\n({unit})" if unit else own.name, fontsize=9)


def of_plate(measures: pd.DataFrame) -> Figure:
    """Draw each measure of each well against its fitted spread."""
    names = measures.index.get_level_values("measure").unique()
    figure, panels = style.page(len(names), 1, height=1.7, sharex=True)
    for axes, name in zip(panels, names, strict=True):
        rows = measures.xs(name, level="measure")
        _spread(axes, np.arange(len(rows)), rows)
        title = wording.heading(name) + ("" if rows["is_fitted"].all() else ", not fitted")
        axes.set_title(title, fontsize=10, parse_math=False)
    turn = 90 if len(rows) > 12 else 0
    panels[-1].set_xticks(range(len(rows)), rows.index, rotation=turn, parse_math=False)
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=3, frameon=False)
    return figure
