"""A run on one page, in the manner of Zendrikov and Paraskevov's Fig. 2."""

from typing import Any

import numpy as np
from brian2 import ms, second
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.plotting import panels, style
from neurozoo.run import Run
from neurozoo.spikes import Spikes

_N_FRAMES, _EXPOSURE = 6, 2 * ms


def overview(run: Run) -> Figure:
    """Activity and a raster; and, if a network in space bursts, one wave and the map of sites.

    A network in three dimensions is seen from above.
    """
    import seaborn

    spikes, positions = run.spikes, run.positions
    bursts = analyses.population_bursts(spikes, run.model.burst_rule)
    origins = None if positions is None else analyses.nucleation_sites(spikes, positions, bursts)
    if origins is None or not len(origins):
        figure = Figure(figsize=(11, 6), layout="constrained")
        axes = figure.subplot_mosaic([["activity"], ["raster"]], sharex=True, height_ratios=[1, 2])
        panels.plot_activity(axes["activity"], spikes)
        panels.plot_raster(axes["raster"], spikes)
    else:
        figure = Figure(figsize=(13, 8), layout="constrained")
        mosaic: Any = [["activity"] * 5, ["burst", 0, 1, 2, "map"], ["raster", 3, 4, 5, "map"]]
        axes = figure.subplot_mosaic(
            mosaic, width_ratios=[1.7, 1, 1, 1, 2.5], height_ratios=[1.2, 1, 1]
        )
        _spatial(axes, spikes, positions, bursts, analyses.nucleation_map(origins))
    for name in {"activity", "burst", "raster"} & axes.keys():
        seaborn.despine(ax=axes[name])
    axes["activity"].set_title(
        f"{run.model_name}, seed {run.seed}: {run.n_neurons:,} neurons", loc="left"
    )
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
