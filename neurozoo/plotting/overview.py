"""Runs on one page; one in space in the manner of Zendrikov and Paraskevov's Fig. 2."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import ms, second
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.plotting import panels, space, style
from neurozoo.plotting.drawing import bin_for, by_name, run_of
from neurozoo.plotting.marks import mark_bursts, mark_protocols
from neurozoo.spikes import Spikes, as_spikes

_N_FRAMES, _EXPOSURE, _MOST_BINS = 6, 2 * ms, 100_000


def overview(run: object) -> Figure:
    """Draw activity and a raster; and, if a network in space bursts, a wave and the map of sites.

    It takes a run, a recording or any spikes. The times at which a run's protocols acted are
    marked, and a recording's bursts. A network in three dimensions is seen from above.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> figure = plotting.overview(run)  # the same as run.plot()
    >>> figure.axes[0].get_title("left")
    'luccioli2014, seed 1: 100 neurons'
    """
    import seaborn

    spikes, simulated = as_spikes(run), run_of(run)
    positions, origins = None if simulated is None else simulated.positions, None
    if positions is not None and np.ndim(positions) == 2 and positions.shape[1] > 1:
        bursts = space.bursts_of(run)
        origins = analyses.nucleation_sites(spikes, positions, bursts)
    if origins is None or not len(origins):
        figure = style.sheet(11, 6)
        axes = figure.subplot_mosaic([["activity"], ["raster"]], sharex=True, height_ratios=[1, 2])
        panels.plot_activity(axes["activity"], spikes, bin_for(spikes, 2 * ms, _MOST_BINS))
        panels.plot_raster(axes["raster"], spikes)
        mark_protocols(axes["raster"], run, legend=False)
        _mark_if_recorded(run, axes["activity"], axes["raster"])
    else:
        figure = style.sheet(13, 8)
        mosaic: Any = [["activity"] * 5, ["burst", 0, 1, 2, "map"], ["raster", 3, 4, 5, "map"]]
        axes = figure.subplot_mosaic(
            mosaic, width_ratios=[1.7, 1, 1, 1, 2.5], height_ratios=[1.2, 1, 1]
        )
        _spatial(axes, spikes, positions, bursts, analyses.nucleation_map(origins))
    mark_protocols(axes["activity"], run)
    for name in {"activity", "burst", "raster"} & axes.keys():
        seaborn.despine(ax=axes[name])
    title = f"{spikes.n_neurons:,} neurons"
    if simulated:
        title = f"{simulated.model_name}, seed {simulated.seed}: {title}"
    elif source := getattr(run, "format", None) and getattr(run, "source", None):
        title = f"{Path(source).name}: {spikes.n_neurons:,} channels"
        for own in axes.values():
            own.set_ylabel(
                own.get_ylabel().replace("Neuron", "Channel").replace("neuron", "channel")
            )
    axes["activity"].set_title(title, loc="left", parse_math=False)
    return figure


def _mark_if_recorded(source: object, *panels: Axes) -> None:
    if hasattr(source, "wells") and not run_of(source):
        bursts = analyses.population_bursts(source, discard=as_spikes(source).t_start)
        for axes in panels:
            mark_bursts(axes, bursts)


def plot_runs(runs: Mapping[str, object]) -> Figure:
    """Draw a raster and the rate of each of several runs or recordings, on shared axes.

    Parameters
    ----------
    runs
        A dict of them, by the titles that they are to have.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> deleted = model.run(6 * second, [protocols.DeleteNeuron(9, start=3 * second)])
    >>> figure = plotting.plot_runs({"Control": model.run(6 * second), "Deleted": deleted})
    >>> figure.savefig("deletion.png")
    """
    named = by_name(runs, "runs")
    figure = style.sheet(12, 0.6 + 1.9 * len(named))
    grid = figure.subplots(len(named), 2, sharex=True, sharey="col", squeeze=False)
    spikes = [as_spikes(run) for run in named.values()]
    size = max(bin_for(own, 10 * ms, 2000) for own in spikes)
    for (raster, rate), (name, run), own in zip(grid, named.items(), spikes, strict=True):
        panels.plot_raster(raster, own)
        mark_protocols(raster, run, legend=False)
        panels.plot_rate(rate, run, size)
        _mark_if_recorded(run, raster)
        raster.set_title(name, loc="left", fontsize=10, parse_math=False)
    # Each panel has set the limits that all share to its own.
    highest = max(rate.dataLim.y1 for rate in grid[:, 1])
    grid[0, 1].set_ylim(0, 1.05 * highest or 1)
    grid[0, 0].set(
        xlim=(min(float(s.t_start) for s in spikes), max(float(s.t_stop) for s in spikes)),
        ylim=(-0.5, max(s.n_neurons for s in spikes) - 0.5),
    )
    for axes in grid[:-1].flat:
        axes.set_xlabel("")
    return figure


def _spatial(
    axes: Any, spikes: Spikes, positions: Any, bursts: Any, nucleation: analyses.NucleationMap
) -> None:
    panels.plot_activity(axes["activity"], spikes)
    labels = nucleation.origins.groupby("burst")["label"].agg(
        lambda found: "+".join(sorted(set(found)))
    )
    for number, label in labels.items():
        place = bursts.loc[number, ["peak_s", "peak"]]
        axes["activity"].annotate(
            label, place, (0, 3), textcoords="offset points", ha="center", fontsize=9
        )
    axes["activity"].set_ylim(0, 1.12 * axes["activity"].get_ylim()[1])

    # The wave that is shown is the middle one of those from the most active site.
    busiest = nucleation.sites.loc[nucleation.sites["n_bursts"].idxmax(), "label"]
    own = nucleation.origins[nucleation.origins["label"] == busiest]
    origin = own.iloc[(len(own) - 1) // 2]
    burst = bursts.loc[origin["burst"]]
    start, stop = max(burst["start_s"] * second - 20 * ms, spikes.t_start), burst["stop_s"] * second
    axes["activity"].axvspan(
        float(start), float(stop), color=style.VERMILION, alpha=0.15, linewidth=0
    )
    panels.plot_activity(axes["burst"], spikes.between(start, stop))
    panels.plot_raster(axes["raster"], spikes.between(start, stop))
    axes["burst"].set(xlabel=None, ylabel="Activity")
    axes["burst"].set_title(
        f"The shaded burst, from {labels[origin['burst']]}", loc="left", fontsize=10
    )

    corners = np.array([np.minimum(positions.min(axis=0), 0), np.maximum(positions.max(axis=0), 1)])
    limits = {"xlim": corners[:, 0], "ylim": corners[:, 1]}
    first = origin["time_s"]
    for frame, time in enumerate(np.linspace(first, max(burst["peak_s"], first), _N_FRAMES)):
        firing = spikes.between(time * second, min(time * second + _EXPOSURE, spikes.t_stop)).i
        size = float(np.clip(350 / spikes.n_neurons**0.5, 1, 6))
        axes[frame].plot(
            *positions[firing, :2].T,
            ".",
            color=style.VERMILION,
            markersize=size,
            markeredgewidth=0,
            rasterized=True,
        )
        axes[frame].set(xticks=[], yticks=[], aspect="equal", **limits)
        axes[frame].set_title(f"{frame + 1}: {time:.3f} s", fontsize=10)
        axes["burst"].axvline(time, color=style.GREY, linewidth=0.5, linestyle=":")
    panels.plot_nucleation_map(axes["map"], nucleation)
    axes["map"].set(**limits)
    axes["map"].set_title("Nucleation sites, and their share of the bursts", fontsize=10)
