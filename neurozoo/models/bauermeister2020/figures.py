"""The paper's figures, from our networks."""

import functools
from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from brian2 import ms, mV
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from neurozoo.models.bauermeister2020 import theory
from neurozoo.models.bauermeister2020.experiments import (
    BIN_COUNTS,
    CODES,
    COHORTS,
    FACTORS,
    GAPS,
    INHIBITION,
    LATENCY_EDGES,
    MAIN,
    OTHERS,
    PEAK_EDGES,
    PIONEERS,
    TOPOLOGIES,
    within,
)
from neurozoo.plotting.style import (
    BLUE,
    GREEN,
    GREY,
    PALE,
    VERMILION,
    band,
    label,
    page,
    paper_points,
    paper_value,
    strips,
)
from neurozoo.reproduction.study import Illustration, Results, Trial, each, first, select
from neurozoo.utilities.arrays import Floats

RANKS, _RANK = np.arange(1, 401), "Rank by rate"
_KINDS = dict(zip(TOPOLOGIES, (BLUE, GREEN, VERMILION), strict=True))
_SCORE = "Hits above chance (points)"


def score(row: Trial, measure: str) -> Floats:
    """A decoding score of each group of a network, in percentage points."""
    return 100 * row.scores[:, list(row.measures).index(measure)]


def _pioneer_range(
    axes: Axes, y: str, title: str = "", named: bool = False, **settings: Any
) -> None:
    paper_value(axes, x=PIONEERS, text="Paper's pioneers" * named)
    label(axes, _RANK, y, title, xlim=(0, 400), **settings)


def _along_ranks(
    axes: Axes, rows: pd.DataFrame, values: Callable[[Trial], Floats], colour: str, text: str = ""
) -> None:
    """The groups' mean ranks differ a little between networks, so their curves are interpolated."""
    x = RANKS[10:-10:10]
    band(axes, x, [np.interp(x, row.ranks, values(row)) for row in rows.itertuples()], colour, text)


def _typical_first(rows: pd.DataFrame) -> pd.DataFrame:
    """By how near their count of network spikes is to the median."""
    counts = rows["peaks"].map(len)
    return rows.iloc[np.argsort((counts - counts.median()).abs().to_numpy(), kind="stable")]


def _activity(results: Results) -> Figure:
    figure, panels = page(5, 3, height=2.3)
    for column, topology in enumerate(TOPOLOGIES):
        raster, counts, relative, spectrum, sizes = panels[column::3]
        rows = select(results["spontaneous"], topology=topology)
        for row in first(_typical_first(rows)):
            raster.plot(row.t, row.rank, ".", color=GREY, markersize=1, markeredgewidth=0)
            edges = np.arange(2, row.t.max() + 0.1, 0.1)
            counts.stairs(np.histogram(row.t, edges)[0], edges, color=_KINDS[topology])
            following = np.searchsorted(row.peaks, row.t - 0.035)
            lag = row.t - np.r_[row.peaks, np.inf][following]
            relative.plot(
                1e3 * lag[lag > -0.3],
                row.rank[lag > -0.3],
                ".",
                color=GREY,
                markersize=1.5,
                markeredgewidth=0,
            )
            paper_value(relative, x=-80, text="Paper's criterion" * (not column))
            label(raster, "Time (s)", _RANK, f"{topology}, seed {row.seed}")
            band(spectrum, row.frequencies, rows["power"], _KINDS[topology])
            paper_value(spectrum, y=1, text="Poisson" * (not column))
            sizes.stairs(
                np.sum(list(rows["peak_counts"]), axis=0),
                PEAK_EDGES,
                color=_KINDS[topology],
                fill=True,
            )
            paper_value(sizes, x=GAPS[topology], text="Paper's gap")
        label(counts, "Time (s)", "Spikes in 100 ms", yscale="log", ylim=(1, 1000))
        label(relative, "Time from the next peak (ms)", _RANK, xticks=[-300, -200, -100, 0])
        label(spectrum, "Frequency (Hz)", "Power / rate", xscale="log", ylim=(0, None))
        label(sizes, "Peak / mean rate", "Fluctuations", xscale="log", yscale="log")
        sizes.set_ylim(bottom=0.5)
    return figure


def _statistics(results: Results) -> Figure:
    figure, panels = page(2, 3)
    table, detail = select(results["networks"], bursting=True), results["spontaneous"]
    for axes, (rows, name, text, paper) in zip(
        panels,
        (
            (table, "rate", "Excitatory rate (Hz)", (1.0, 1.2, 2.1)),
            (table, "inhibitory_rate", "Inhibitory rate (Hz)", (30, 30, 30)),
            (table, "burst_rate", "Network spikes (Hz)", (0.4, 0.2, 1.7)),
            (detail, "rate_between", "Neurons' rate between them (Hz)", (0.4, 0.2, 1.7)),
            (table, "interval_cv", "CV of network spikes' intervals", (0.6, 0.6, 0.6)),
            (detail, "correlation", "Pair correlation between them", (0.29, 0.18, 0.01)),
        ),
        strict=True,
    ):
        strips(axes, {kind: select(rows, topology=kind)[name] for kind in TOPOLOGIES})
        paper_points(axes, np.arange(3) + 0.38, paper)
        label(axes, y=text, ylim=(0, 1.2 * axes.get_ylim()[1]))
    return figure


def _evoked(results: Results) -> Figure:
    figure, (course, delays) = page(1, 2, height=3.3, width_ratios=[1.6, 1])
    for row in first(results["gentle"]):
        course.plot(2 + 0.01 * np.arange(len(row.activity)), 100 * row.activity, linewidth=0.8)
        shown = row.stimulus_times[row.stimulus_times < 22]
        course.plot(
            shown,
            np.full(len(shown), -0.04 * course.get_ylim()[1]),
            "^",
            color=VERMILION,
            label="Stimuli",
        )
        label(course, "Time (s)", "Excitatory rate (Hz)", f"{MAIN}, seed {row.seed}")
        delays.plot(*row.surrogates, "x", color=GREY, markersize=3, label="Random times")
        delays.plot(*row.delays, ".", color=VERMILION, markersize=4, label="Stimuli")
        delays.axhline(0.1, color=BLUE, linewidth=1)
    label(delays, "Time since the last network spike (s)", "Time to the next (s)", yscale="log")
    return figure


def _pioneers(results: Results) -> Figure:
    figure, (latency, consistency, potential, deviation, resources, *effects) = page(
        3, 3, height=2.8
    )
    rows = select(results["spontaneous"], topology=MAIN)
    for row in first(rows):
        density = row.latency_counts.T / np.maximum(row.latency_counts.max(axis=1), 1)
        mesh = latency.pcolormesh(np.arange(401) + 0.5, LATENCY_EDGES, density, cmap="Blues")
        figure.colorbar(mesh, label="Relative density")
        _pioneer_range(latency, "First spike from the peak (ms)", f"Seed {row.seed}")
        shown = np.where(row.n_between >= 10, row.deviation.T, np.nan)
        mesh = deviation.pcolormesh(
            np.arange(401) + 0.5, np.arange(-80, 1, 2), shown, cmap="PuOr_r", vmin=-2, vmax=2
        )
        figure.colorbar(mesh, label="Rate above its mean (Hz)", extend="both")
        label(deviation, _RANK, "Time from a spike (ms)", f"Seed {row.seed}", xlim=(240, 400))
    band(consistency, RANKS, np.clip(list(rows["consistency"]), -5, 5), BLUE)
    paper_value(consistency, y=1, text="Eq. 1")
    _pioneer_range(consistency, "-mean / SD of latency", named=True)
    band(potential, RANKS, rows["v_mean"], BLUE, "Mean")
    band(potential, RANKS, rows["v_mean"] + rows["v_sd"], VERMILION, "Mean + SD")
    potential.axhline(-50, color=GREY, linestyle=":", label="Threshold")
    _pioneer_range(potential, "V* between network spikes (mV)")
    band(resources, RANKS, rows["resources"], BLUE)
    paper_value(resources, y=0.75, text="Paper's least")
    _pioneer_range(resources, "Recovered resources", ylim=(0, 1))
    names = {"peak_psp": "Peak of one spike", "steady_psp": "Steady effect"}
    for axes, (summed, (name, text)) in zip(
        effects, [(s, n) for s in (0, 1) for n in names.items()], strict=True
    ):
        band(axes, RANKS, rows[name] * rows["out_degree"] if summed else rows[name], BLUE)
        _pioneer_range(axes, f"{text}, {'summed' if summed else 'mean'} (mV)", ylim=(0, None))
    return figure


def _silencing(results: Results) -> Figure:
    figure, (rate, threshold, ignition) = page(1, 3, height=3.3)
    table, middles = results["silencing"], np.array(COHORTS) + 14.5
    cut = table.query("cohort > 0")
    for _, rows in cut.groupby("seed"):
        rate.plot(middles, rows["relative"], color=PALE, linewidth=0.7)
    rate.plot(middles, cut.groupby("cohort")["relative"].mean(), "o-", color=BLUE, label="Mean")
    paper_points(rate, [305.5], [0])
    found, bound = cut.query("burst_rate > 0"), cut.query("burst_rate == 0")
    threshold.plot(found["cohort"] + 12, found["threshold"], ".", color=BLUE, label="Threshold")
    look = {"color": VERMILION, "fillstyle": "none", "markersize": 4, "label": "Only a lower bound"}
    threshold.plot(bound["cohort"] + 18, bound["threshold"], "^", **look)
    threshold.axhline(select(table, cohort=0)["threshold"].median(), color=GREY, label="Intact")
    _pioneer_range(rate, "Network spikes / intact", named=True)
    _pioneer_range(
        threshold, "Highest peak that fails (Hz)", ylim=(0, 1.4 * threshold.get_ylim()[1])
    )
    names = {0: "Intact", 141: "141 to 170", 291: "291 to 320"}
    strips(ignition, {text: 100 * select(table, cohort=c)["ignited"] for c, text in names.items()})
    label(ignition, "Ranks that are cut", "Volleys that ignite (%)", ylim=(0, None))
    return figure


def _decoding(results: Results) -> Figure:
    figure, (*codes, control, bins) = page(2, 3)
    table = select(results["evoked"], n_sites=5)
    for axes, code in zip(codes, CODES, strict=True):
        for topology, colour in _KINDS.items():
            text = topology * (code == "neuronal rates")
            _along_ranks(
                axes,
                select(table, topology=topology),
                functools.partial(score, measure=code),
                colour,
                text,
            )
        _pioneer_range(axes, _SCORE, code.capitalize(), code == "temporal rates", ylim=(-15, 80))
    main = select(table, topology=MAIN)
    _along_ranks(
        control, main, lambda row: score(row, "early order"), VERMILION, "Before half-maximum"
    )
    _along_ranks(control, main, lambda row: score(row, "shuffled"), GREY, "Shuffled labels")
    _pioneer_range(control, _SCORE, f"Spike order, {MAIN}", ylim=(-15, 80))
    for limits, colour in ((PIONEERS, VERMILION), (OTHERS, GREY)):
        curves = [
            [score(row, f"{n} bins")[within(row.ranks, limits)].mean() for n in BIN_COUNTS]
            for row in main.itertuples()
        ]
        band(bins, BIN_COUNTS, curves, colour, f"Ranks {limits[0]} to {limits[1]}")
    paper_value(bins, x=20, text="Paper's best")
    label(bins, "Bins in 100 ms", _SCORE, f"Binned counts, {MAIN}", xscale="log", ylim=(-15, 80))
    return figure


def _order(results: Results) -> Figure:
    figure, panels = page(2, 3, height=3.1)
    for (others, pioneers, separation), n_sites in ((panels[:3], 5), (panels[3:], 12)):
        rows = select(results["evoked"], topology=MAIN, n_sites=n_sites)
        for row in first(rows):
            for axes, name in ((others, "others"), (pioneers, "pioneers")):
                image = axes.imshow(
                    getattr(row, f"{name}_similarity"),
                    vmin=0.4,
                    vmax=1,
                    cmap="cividis",
                    interpolation="antialiased",
                )
                edges = np.flatnonzero(np.diff(row.classes)) + 0.5
                axes.set_xticks(edges, minor=True)
                axes.set_yticks(edges, minor=True)
                axes.grid(which="minor", color="white", linewidth=0.5)
                label(
                    axes, "Network spike", "Network spike", f"{name.capitalize()}, {n_sites} sites"
                )
            figure.colorbar(image, ax=pioneers, label="Similarity of order", extend="min")
        _along_ranks(separation, rows, lambda row: row.separation, BLUE)
        _pioneer_range(
            separation, "z, within against between", f"{n_sites} sites", True, ylim=(0, None)
        )
    return figure


def _landscape(results: Results) -> Figure:
    figure, panels = page(5, 3, height=2.4, width=10)
    table = results["landscape"]
    table = table.assign(
        bursting=100 * table["bursting"],
        pioneer_share=100 * table["pioneer_share"],
        peak_ratio=table["peak_ratio"].where(table["bursting"]),
    )
    measures: dict[str, tuple[str, dict[str, Any]]] = {
        "bursting": ("Networks that burst (%)", {"vmin": 0, "vmax": 100}),
        "interval_s": ("Interval (s)", {"norm": LogNorm(0.1, 5)}),
        "interval_cv": ("CV of intervals", {"vmin": 0, "vmax": 1}),
        "peak_ratio": ("Peak / mean rate", {"norm": LogNorm(3, 300)}),
        "pioneer_share": ("Pioneers (%)", {"vmin": 0, "vmax": 40}),
    }
    for line, (name, (text, scale)) in enumerate(measures.items()):
        for axes, topology in zip(panels[3 * line :], TOPOLOGIES, strict=False):
            means = select(table, topology=topology).groupby(["r_I", "r_E"])[name].mean().unstack()
            mesh = axes.pcolormesh(FACTORS, INHIBITION, means, cmap="cividis", **scale)
            for (r_I, r_E), value in means.stack().dropna().items():
                colour = "black" if mesh.norm(value) > 0.55 else "white"
                axes.text(
                    r_E,
                    r_I,
                    f"{float(f'{value:.2g}'):g}",
                    ha="center",
                    va="center",
                    fontsize=8,
                    color=colour,
                )
            label(axes, "$r_E$", "$r_I$", topology * (not line), xticks=FACTORS, yticks=INHIBITION)
        figure.colorbar(mesh, ax=axes, label=text)
    return figure


def _disparity(results: Results) -> Figure:
    figure, (axes,) = page(1, 1, width=6.5, height=3.8)
    table = select(results["landscape"], bursting=True).query("r_E >= 1")
    rates = table.pivot_table("burst_rate", ["r_E", "r_I"], "topology").reindex(columns=TOPOLOGIES)
    for (one, other), marker in zip(permutations(TOPOLOGIES, 2), "os^vDx", strict=True):
        look = {"color": _KINDS[one], "fillstyle": "none", "label": f"{one} / {other}"}
        axes.plot(rates[other], rates[one] / rates[other], marker, **look)
    paper_value(axes, y=(0.2, 5), text="Paper: up to fivefold")
    label(axes, "Network spikes of the second topology (Hz)", "Ratio of their rates")
    axes.set(xscale="log", yscale="log", xlim=(0.05, 20), ylim=(0.01, 100))
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _topology(results: Results) -> Figure:
    figure, (exc, inh, ratio, sd, mean, spread, *latencies) = page(4, 3, height=2.6)
    for axes in latencies[2::3]:
        axes.set_visible(False)
    for topology, colour in _KINDS.items():
        rows = select(results["matched"], topology=topology)
        if not len(rows):
            continue
        pooled = {
            name: np.concatenate(list(rows[name]))
            for name in ("exc_degree", "inh_degree", "sensitivity")
        }
        w_ee = 1e9 * np.repeat(rows["w_ee"].to_numpy(), len(RANKS))
        line = {"histtype": "step", "density": True, "color": colour}
        exc.hist(pooled["exc_degree"], range(0, 250, 8), label=topology, **line)
        inh.hist(pooled["inh_degree"], range(0, 66, 2), **line)
        ratio.hist(
            w_ee * pooled["exc_degree"] / np.maximum(pooled["inh_degree"], 1),
            np.arange(0, 15, 0.5),
            **line,
        )
        spread.hist(np.abs(pooled["sensitivity"]), np.arange(0, 3, 0.1), log=True, **line)
        (row,), dots = (
            first(rows),
            {"color": colour, "markersize": 2, "marker": ".", "linestyle": ""},
        )
        sd.plot(1e9 * row.w_ee * np.sqrt(row.exc_degree), row.v_sd, **dots)
        mean.plot(row.inh_degree, row.v_mean, **dots)
        toy_mean, toy_sd = theory.toy_latencies(row.v_mean * mV, row.v_sd * mV)
        below, curves = (
            row.sensitivity > 0,
            (-1e3 * row.latency_s, row.consistency, -toy_mean / ms, -toy_mean / toy_sd),
        )
        for axes, values in zip(latencies[:2] + latencies[3:5], curves, strict=True):
            axes.plot(row.sensitivity[below], values[below], **dots)
            axes.plot(
                row.sensitivity[below & row.pioneer],
                values[below & row.pioneer],
                **dots | {"markersize": 7},
            )
    sd.axline((0, 0), (10, 0.21), color="black", linestyle="--", linewidth=1, label="Paper")
    mean.axline((0, -48.3), slope=-0.12, color="black", linestyle="--", linewidth=1, label="Paper")
    paper_value(spread, x=0.64, text="Pioneers' criterion")
    label(exc, "Excitatory in-degree", "Density")
    label(inh, "Inhibitory in-degree", "Density")
    label(ratio, r"$w_{ee} D_\mathrm{exc} / D_\mathrm{inh}$ (nS)", "Density")
    label(sd, r"$w_{ee} \sqrt{D_\mathrm{exc}}$ (nS)", "SD of V* (mV)")
    label(mean, "Inhibitory in-degree", "Mean of V* (mV)")
    label(spread, "|CV(V*)|", "Density")
    for letters, (lead, steady), title in (
        ("gh", latencies[:2], "Simulated"),
        ("ij", latencies[3:5], "Toy theory"),
    ):
        for letter, axes, text in zip(
            letters,
            (lead, steady),
            ("Lead over the peak (ms)", "-mean / SD of latency"),
            strict=True,
        ):
            axes.set_title(letter, loc="left", fontweight="bold")
            label(axes, "CV(V*)", text, title, xscale="log", xlim=(0.03, 30))
    return figure


def pioneer_ranks(results: Results) -> Floats:
    """The median rank of each heterogeneous network's pioneers."""
    return each(
        select(results["spontaneous"], topology=MAIN), lambda r: np.median(RANKS[r.pioneer])
    )


FIGURES = (
    Illustration(
        "pioneers",
        "Figs. 4 and 5",
        "Heterogeneous networks along the ranks: latencies (a, b), V* (c), the rate before a "
        "neuron's spikes between network spikes (d), resources (e), and postsynaptic effects (f to "
        "i). Curves are the mean and SD over networks.",
        ("spontaneous",),
        _pioneers,
    ),
    Illustration(
        "activity",
        "Figs. 1 and 2",
        "For each topology, in a network with the median rate of network spikes: a raster and "
        "its counts, and the same spikes aligned on the next network spike. Below, of all "
        "networks: the spectrum of single neurons between network spikes, and the sizes of all "
        "fluctuations.",
        ("spontaneous",),
        _activity,
    ),
    Illustration(
        "statistics",
        "Section 2.1.1",
        "Spontaneous activity, with a dot for each network that has network spikes. The "
        "paper's values in c and d are the same three, under two readings.",
        ("networks", "spontaneous"),
        _statistics,
    ),
    Illustration(
        "evoked",
        "Fig. 3",
        "Stimuli, and the network spikes that follow them. One within 100 ms (the line in b) "
        "counts as evoked.",
        ("gentle",),
        _evoked,
    ),
    Illustration(
        "silencing",
        "Fig. 6",
        "Cutting the synapses of 30 neighbours in rank, with a grey line or a mark for each "
        "network. Where no network spike is left, the threshold lies somewhere above the triangle "
        "(b). Volleys of five forced spikes test the threshold directly (c).",
        ("silencing",),
        _silencing,
    ),
    Illustration(
        "decoding",
        "Figs. 7 and 8",
        "Decoding one of five sites from groups of ten neurons, by four codes (a to d), with two "
        "controls (e) and by binned counts (f). Mean and SD over networks; 80 points is perfect.",
        ("evoked",),
        _decoding,
    ),
    Illustration(
        "order",
        "Fig. 9",
        "The similarity of the firing order between network spikes in one heterogeneous network, "
        "sorted as spontaneous, site 1, site 2 and so on; and its z-score in all of them.",
        ("evoked",),
        _order,
    ),
    Illustration(
        "landscape",
        "Figs. 10 and 11",
        "Means over networks at each strength of excitation and inhibition. Where it is white, too "
        "few network spikes occur.",
        ("landscape",),
        _landscape,
    ),
    Illustration(
        "disparity",
        "Fig. 11c",
        "The rates of network spikes in two topologies with the same strengths, with a mark for "
        "each point of the landscape at which both have any.",
        ("landscape",),
        _disparity,
    ),
    Illustration(
        "topology",
        "Figs. 12 and 13",
        "At matched rates of network spikes: degrees, V* and sensitivity in the three topologies "
        "(a to f). Latency against sensitivity for neurons below threshold in one network of each, "
        "simulated (g, h) and by Eqs. 22 to 25 (i, j); large dots are pioneers.",
        ("matched",),
        _topology,
    ),
)
