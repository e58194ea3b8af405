"""The paper's figures, from our networks."""

from typing import Any

import numpy as np
from brian2 import Hz, pA
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurozoo import analyses, randomness
from neurozoo.components import space
from neurozoo.models.zendrikov2024 import theory
from neurozoo.models.zendrikov2024.experiments import (
    CUTS,
    FINER,
    LENGTH_EDGES,
    RATE_EDGES,
    RESAMPLINGS,
    VARIATIONS,
    against_reference,
    between_parts,
    origins,
)
from neurozoo.plotting.panels import plot_nucleation_map
from neurozoo.plotting.style import (
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    Animation,
    label,
    page,
    paper_points,
    paper_value,
    strips,
)
from neurozoo.reproduction.study import FRESH_AGAIN, Illustration, Results, Trial, first, select

_SQUARE: dict[str, Any] = {"xlim": (0, 1), "ylim": (0, 1), "aspect": "equal"}
_ACTIVITY = "Spikes per neuron\nin 2 ms"


def _rows(results: Results, experiment: str, **labels: object) -> list[Trial]:
    """Those of the first seed, which all examples show."""
    return list(select(results[experiment], seed=FRESH_AGAIN, **labels).itertuples())


def _activity(axes: Axes, rows: list[Trial], title: str = "") -> None:
    for row in rows:
        axes.plot(
            row.start_s + 0.002 * np.arange(len(row.activity)),
            row.activity,
            color=BLUE,
            linewidth=0.7,
        )
    for row in rows[1:]:
        axes.axvline(row.start_s, color=GREY, linestyle=":", linewidth=1)
    axes.margins(x=0)
    label(axes, "Time (s)", _ACTIVITY, title, ylim=(0, max(axes.get_ylim()[1], 0.3)))


def _sites(axes: Axes, row: Trial, title: str = "", named: bool = False) -> None:
    plot_nucleation_map(axes, analyses.nucleation_map(origins(row)), labels=named)
    label(axes, "x (L)", "y (L)", title, xticks=(0, 1), yticks=(0, 1), **_SQUARE)
    axes.spines[:].set_visible(True)


def _structure(results: Results) -> Figure:
    figure, (lengths, rates, distances, clustering, paths, strong) = page(2, 3, height=3.2)
    kinds = {"Eq. 1": True, "No long range": False}
    tables = {name: select(results["structure"], long_range=flag) for name, flag in kinds.items()}
    for (name, table), colour in zip(tables.items(), COLOURS, strict=False):
        middles = np.sqrt(LENGTH_EDGES[1:] * LENGTH_EDGES[:-1])
        lengths.plot(middles, np.mean(list(table["length_density"]), axis=0), ".", color=colour)
        lengths.plot(LENGTH_EDGES, table["predicted_density"].iloc[0], color=colour, label=name)
    label(
        lengths,
        "Length of a link (L)",
        "Density (1/L)",
        xscale="log",
        yscale="log",
        ylim=(1e-4, 100),
    )
    middles, smooth = RATE_EDGES[1:] - 2.5, np.linspace(5, 140, 300)
    for name, inhibitory in (("Excitatory", False), ("Inhibitory", True)):
        rates.plot(
            smooth, 1e3 * theory.rate_density(smooth * Hz, inhibitory=inhibitory) * Hz, label=name
        )
    rates.plot(
        middles, 1e3 * np.mean(list(tables["Eq. 1"]["rate_density"]), axis=0), ".", color=BLUE
    )
    paper_points(rates, [121, 138], [0, 0])
    label(rates, "Rate of a pacemaker (Hz)", "Density (0.001/Hz)")
    for shape, colour in zip(space.DIMENSIONS, COLOURS, strict=False):
        r, points = (
            np.linspace(0, theory.diameter(shape), 200),
            space.scatter(randomness.stream(1, shape), 400_000, shape),
        )
        density, edges = np.histogram(
            np.linalg.norm(points[::2] - points[1::2], axis=1), r[::8], density=True
        )
        distances.plot(r, theory.distance_density(r, shape), color=colour, label=shape)
        distances.plot((edges[1:] + edges[:-1]) / 2, density, ".", color=colour)
    label(distances, "Distance between two neurons (L)", "Density (1/L)")
    for axes, name, text, values in (
        (clustering, "clustering", "Clustering coefficient", (0.13, 0.15)),
        (paths, "path_length", "Mean shortest path (links)", (4, 11)),
    ):
        strips(axes, {kind: table[name] for kind, table in tables.items()})
        paper_points(axes, [0.4, 1.4], values)
        label(axes, y=text, ylim=(0, 1.3 * axes.get_ylim()[1]))
    shares = {"Strong\nsynapses": "strong", "Neurons with\nat least one": "triggers"}
    strips(strong, {text: tables["Eq. 1"][name] for text, name in shares.items()})
    paper_points(strong, [0.4, 1.4], [0.07, 0.04])
    label(strong, y="Share", ylim=(0, 1.3 * strong.get_ylim()[1]))
    return figure


def _frame(axes: Axes, row: Trial, time: float) -> None:
    firing = row.wave[(row.wave[:, 2] >= time) & (row.wave[:, 2] < time + 0.002)]
    axes.plot(*firing[:, :2].T, ".", color=VERMILION, markersize=2, markeredgewidth=0)
    axes.plot(*row.wave_origin, "+", color="black")
    label(axes, "x (L)", "y (L)", f"{1e3 * time:.0f} ms", xticks=(0, 1), yticks=(0, 1), **_SQUARE)
    axes.spines[:].set_visible(True)


def _reference(results: Results) -> Figure:
    figure, panels = page(2, 4, height=3)
    for axes in panels[1:3]:
        axes.remove()
    activity, sites, *frames = panels[0], *panels[3:]
    activity.set_subplotspec(activity.get_gridspec()[0, :3])
    for axes, letter in zip((sites, *frames), "bcdef", strict=True):
        axes.set_title(letter, loc="left", fontweight="bold")
    (row,) = _rows(results, "reference", part=0)
    _activity(activity, [row], f"Seed {row.seed}")
    activity.set_ylim(0, 1.12 * activity.get_ylim()[1])
    for burst, names in analyses.nucleation_map(origins(row)).origins.groupby("burst")["label"]:
        text = "+".join(sorted(set(names)))
        activity.annotate(
            text, row.peaks[int(burst)], (0, 3), textcoords="offset points", ha="center", fontsize=8
        )
    _sites(sites, row, named=True)
    for axes, time in zip(
        frames, np.linspace(0, row.wave[:, 2].max(initial=0.04) - 0.025, 4), strict=True
    ):
        _frame(axes, row, time)
    return figure


def _wave(results: Results) -> Animation:
    figure, (axes,) = page(1, 1, width=3.6, height=3.6)
    (row,) = _rows(results, "reference", part=0)
    times = np.arange(-0.016, row.wave[:, 2].max(initial=0) - 0.002, 0.003)

    def show(frame: int) -> None:
        axes.clear()
        _frame(axes, row, times[frame])

    return Animation(figure, show, len(times))


def _resampling(results: Results) -> Figure:
    conditions = [*RESAMPLINGS, "after each spike"]
    figure, panels = page(len(conditions), 4, height=1.9, width_ratios=[3.2, 1, 1, 1])
    for number, condition in enumerate(conditions):
        rows = _rows(results, "reference", part=0) + _rows(
            results, "resampling", condition=condition
        )
        _activity(panels[4 * number], rows, condition.capitalize())
        for axes, row in zip(panels[4 * number + 1 :], rows, strict=False):
            _sites(axes, row, f"From {row.start_s:.0f} s")
    return figure


def _pacemaker_maps(results: Results) -> Figure:
    from scipy.ndimage import gaussian_filter

    rows = _rows(results, "reference", part=0) + _rows(results, "resampling", part=1)[:4]
    figure, panels = page(1, len(rows), height=2.7)
    for axes, row in zip(panels, rows, strict=True):
        counts = np.histogramdd(row.pacemakers, 50, [(0, 1), (0, 1)])[0]
        density = gaussian_filter(counts.T / counts.mean(), 2)
        image = axes.imshow(
            density, origin="lower", extent=(0, 1, 0, 1), cmap="Greys", vmin=0, vmax=2
        )
        axes.plot(*origins(row)[["x", "y"]].to_numpy().T, "o", color=VERMILION, markersize=4)
        title = row.condition.capitalize().replace("Within both", "Both")
        label(axes, "x (L)", "y (L)", title, xticks=(0, 1), yticks=(0, 1))
    figure.colorbar(image, ax=panels[-1], label="Pacemakers / mean", shrink=0.7)
    return figure


def _changing_currents(results: Results) -> Figure:
    figure, (activity, changes) = page(2, 1, height=2.2, sharex=True)
    rows = _rows(results, "resampling", condition="after each spike")
    _activity(activity, rows)
    for row in rows:
        steps, pacemaker = np.abs(np.diff(row.currents)), row.currents[:, :1] > 15
        for own, colour, text in (
            (~pacemaker, BLUE, "Others"),
            (pacemaker, VERMILION, "Pacemakers"),
        ):
            neuron, sample = np.nonzero((steps > 0) & own)
            look = {"color": colour, "markersize": 2, "label": text * (row is rows[0])}
            changes.plot(row.start_s + 0.02 * sample, steps[neuron, sample], ".", **look)
    label(changes, "Time (s)", "Change of current (pA)", ylim=(0, 18))
    return figure


def _two_neurons(results: Results) -> Figure:
    figure, (potential, current) = page(1, 2, height=2.6)
    for row in first(results["two-neurons"]):
        times = 0.1 * np.arange(len(row.v))
        potential.plot(times, 1e3 * row.v)
        current.plot(times, 1e12 * row.I_syn)
    potential.axhline(15, color=GREY, linestyle=":", label="Threshold")
    label(potential, "Time (ms)", "Potential (mV)")
    label(current, "Time (ms)", "Synaptic current (pA)")
    return figure


def _similarity(results: Results) -> Figure:
    figure, (axes,) = page(1, 1, height=4)
    groups = {"unperturbed": between_parts(results["reference"])}
    for name in RESAMPLINGS:
        groups[name] = against_reference(
            results, select(results["resampling"], condition=name, part=1)
        )
    groups["after each spike"] = between_parts(
        select(results["resampling"], condition="after each spike")
    )
    groups["connectome"] = between_parts(results["connectomes"])
    for name in VARIATIONS:
        groups[name] = against_reference(results, select(results["variations"], name=name))
    groups["cube, unperturbed"] = between_parts(results["cube"])
    strips(axes, groups, turn=25)
    axes.axhline(0.5, color=GREY, linestyle=":")
    label(axes, y="Similarity of two maps", ylim=(-0.03, 1.03))
    return figure


def _maps(rows: dict[str, Trial]) -> Figure:
    """Activity and sites for each row, two to a line."""
    figure, panels = page(-(-len(rows) // 2), 4, height=2.1, width_ratios=[2.2, 1, 2.2, 1])
    for number, (title, row) in enumerate(rows.items()):
        _activity(panels[2 * number], [row], title)
        _sites(panels[2 * number + 1], row)
    for axes in panels[2 * len(rows) :]:
        axes.remove()
    return figure


def _blocked_maps(results: Results) -> Figure:
    titles = {"excitable": "{cut:g} to 15 pA blocked", "random": "As many at random ({share:.1%})"}
    return _maps(
        {
            titles[row.condition].format(
                cut=row.cut, share=theory.blocked_fraction(row.cut * pA)
            ): row
            for row in _rows(results, "blocking")
        }
    )


def _blocking(results: Results) -> Figure:
    figure, panels = page(1, 3, sharey=True)
    cases = {
        "The most excitable, authors' scheme": ("authors-scheme", "authors-scheme", "excitable"),
        "The most excitable": ("reference", "blocking", "excitable"),
        "At random": ("reference", "blocking", "random"),
    }
    for axes, (title, (intact, blocked, condition)) in zip(panels, cases.items(), strict=True):
        groups = {"0": select(results[intact], condition="reference", part=0)["n_bursts"]}
        for cut in CUTS:
            rows = select(results[blocked], condition=condition, cut=cut)
            groups[f"{100 * theory.blocked_fraction(cut * pA):.1f}"] = rows["n_bursts"]
        strips(axes, groups)
        if condition == "excitable":
            paper_points(axes, [3.4], [0])
        label(axes, "Blocked neurons (%)", "Population spikes in a map", title)
    return figure


def _variations(results: Results) -> Figure:
    rows = {row.condition.capitalize(): row for row in _rows(results, "reference", part=0)}
    rows |= {row.condition.capitalize(): row for row in _rows(results, "variations")}
    return _maps(
        rows | {f"Cube from above, map {row.part + 1}": row for row in _rows(results, "cube")}
    )


def _delays(results: Results) -> Figure:
    rows = _rows(results, "authors-scheme", condition="reference")
    rows += _rows(results, "authors-scheme", condition=FINER) + _rows(results, "delays")
    return _maps({row.condition.capitalize(): row for row in rows})


def _extensions(results: Results) -> Figure:
    rows = _rows(results, "reference", part=1) + _rows(results, "extensions", part=1)
    return _maps({row.condition[0].upper() + row.condition[1:]: row for row in rows})


def _long_run(results: Results) -> Figure:
    figure, (axes,) = page(1, 1, width=6, height=3.4)
    for number, (_, rows) in enumerate(results["reference"].groupby("seed")):
        found = analyses.nucleation_map(origins(*rows.itertuples())).origins
        seen, text = (~found["label"].duplicated()).cumsum(), None if number else "A network"
        axes.step(found["time_s"], seen, where="post", color=BLUE, alpha=0.4, label=text)
    for row in first(results["reference"]):
        paper_value(axes, x=row.seconds, text="One map")
    paper_points(axes, [10, 50], [5, 6])
    label(axes, "Time (s)", "Sites seen so far", ylim=(0, None))
    axes.legend(fontsize=8, loc="lower right", ncols=3, frameon=False)
    return figure


FIGURES = (
    Illustration(
        "reference",
        "Fig. 2",
        "Population spikes, lettered by their sites (a); the map, with each site's share of them "
        "(b); and the neurons that fire in 2 ms as one wave spreads from its origin (c to f).",
        ("reference",),
        _reference,
    ),
    Illustration(
        "wave", "Supplementary Video 1", "That wave, in steps of 3 ms.", ("reference",), _wave
    ),
    Illustration(
        "structure",
        "Figs. 1 and 11",
        "Formulas (lines) against drawn networks (dots): Eqs. 1 and 3 (a), 12 (b), and 3 and 31 to "
        "33 in shapes of area or volume 1 (c). The small-world measures (d, e), and strong "
        "synapses by Eq. 25 (f).",
        ("structure",),
        _structure,
    ),
    Illustration(
        "two-neurons",
        "Fig. 1, bottom",
        "A neuron without background current, behind the strongest synapse of a 10 Hz pacemaker.",
        ("two-neurons",),
        _two_neurons,
    ),
    Illustration(
        "resampling",
        "Figs. 3 to 7 and 9",
        "One network, re-sampled at each dotted line, or from the first on after each spike. "
        "Darker sites start more population spikes.",
        ("reference", "resampling"),
        _resampling,
    ),
    Illustration(
        "pacemakers",
        "Figs. 3 to 6, bottom",
        "The density of pacemakers and the origins of population spikes (orange), in that network "
        "before and after each kind of re-sampling.",
        ("reference", "resampling"),
        _pacemaker_maps,
    ),
    Illustration(
        "changing-currents",
        "Fig. 7",
        "While currents are re-sampled after each spike: the activity (a), and the changes in 300 "
        "of the neurons, sampled every 20 ms (b).",
        ("resampling",),
        _changing_currents,
    ),
    Illustration(
        "connectomes",
        "Fig. 8",
        "The neurons of one network with equal synapses, under three wirings.",
        ("connectomes",),
        lambda r: _maps({f"Connectome {row.part}": row for row in _rows(r, "connectomes")}),
    ),
    Illustration(
        "similarity",
        "Figs. 3 to 9, measured",
        "How much of the map is left, with a dot for each network. Unperturbed runs, and those "
        "re-sampled after each spike, compare two consecutive maps.",
        ("reference", "resampling", "connectomes", "variations", "cube"),
        _similarity,
    ),
    Illustration(
        "blocked-maps",
        "Fig. 10",
        "One network without its most excitable non-pacemakers (left), and without as many at "
        "random (right). The population spike at the start is an artefact of the initial state.",
        ("blocking",),
        _blocked_maps,
    ),
    Illustration(
        "blocking",
        "Fig. 10, measured",
        "The same in all networks.",
        ("reference", "blocking", "authors-scheme"),
        _blocking,
    ),
    Illustration(
        "variations",
        "Figs. S3 and S4, and Discussion",
        "One network with a smaller step, other initial potentials and inhibition; and a cube.",
        ("reference", "variations", "cube"),
        _variations,
    ),
    Illustration(
        "delays",
        "Fig. S4",
        "That network in the authors' scheme, with the smaller step, and with shorter delays too.",
        ("authors-scheme", "delays"),
        _delays,
    ),
    Illustration(
        "extensions",
        "Discussion",
        "The second 10 s of that network, as it is and with the mechanisms that the paper "
        "suggests. STDP starts all release probabilities at their mean, also without learning.",
        ("reference", "extensions"),
        _extensions,
    ),
    Illustration(
        "long-run", "Fig. S2", "The sites that a longer run reveals.", ("reference",), _long_run
    ),
)
