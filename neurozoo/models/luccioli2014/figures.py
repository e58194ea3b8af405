"""The paper's figures, from our networks."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neurozoo.models.luccioli2014.experiments import (
    FRAGILE,
    LARGE,
    MAIN,
    RANDOM,
    RATIOS,
    SETUPS,
    VARIATIONS,
    showcases,
)
from neurozoo.plotting.style import (
    BLUE,
    COLOURS,
    GREY,
    PALE,
    VERMILION,
    label,
    page,
    paper_points,
    paper_value,
    strips,
)
from neurozoo.reproduction.study import Illustration, Results, Trial, each, first, select
from neurozoo.utilities.arrays import Floats

# The current on c0 in mV, and the ratio of the periods of c0 and c2.
TABLE_1 = (
    *((15.04, 2), (15.09, 8 / 5), (15.31, 1), (15.48, 4 / 5), (15.66, 2 / 3), (15.88, 0.565)),
    *((16.05, 1 / 2), (16.44, 2 / 5), (16.84, 1 / 3), (17.28, 0.282), (17.73, 1 / 4)),
)
FEWEST_RATIOS, _SHOWN = 3, 20
_MODEL_MINIMA = (15.04, 15.30, 15.53, 15.63, 16.03, 16.43, 16.83, 17.65)
_CURRENT, _BY_RATE = "Stimulation current (mV)", "Neuron, ranked by rate"


def sensitive(results: Results, setup: str) -> Floats:
    """For each network, whether a neuron is critical under deletion or stimulation."""
    return select(results["scans"], setup=setup).groupby("seed")["n_critical"].sum() > 0


def _bursts(results: Results) -> Figure:
    figure, (activity, own, incoming, outgoing, intervals, durations) = page(3, 2, height=2.6)
    for row in [row for row in showcases(results) if row.silencer >= 0][:1]:
        activity.plot(np.arange(len(row.active)) / 100, 100 * row.active, linewidth=0.6)
        own.stairs(row.own_rate, np.arange(37), color=BLUE, baseline=None)
        for axes, x, text in ((incoming, row.x_in, "into"), (outgoing, row.x_out, "out of")):
            axes.plot(0.02 * np.arange(len(x)), x, linewidth=0.6)
            label(axes, "Time (s)", f"Recovered share, {text} it", ylim=(0, 1))
        for axes in (activity, own, incoming, outgoing):
            axes.axvspan(12, 24, color=VERMILION, alpha=0.15, linewidth=0)
        paper_value(own, y=36, text="Paper, stimulated")
        label(activity, "Time (s)", "Neurons active in 10 ms (%)", f"T1+T2, seed {row.seed}")
        label(own, "Time (s)", "Rate (Hz)", f"Neuron {row.silencer:.0f}", ylim=(0, 45))
    bursting = {s: select(results["networks"], setup=s, bursting=True) for s in SETUPS}
    strips(intervals, {s: 1e3 * rows["interval_s"] for s, rows in bursting.items()})
    paper_points(intervals, [0.38, 5.38], [208, 586], [74, 183])
    label(intervals, "Setup", "Mean interval between bursts (ms)", ylim=(0, None))
    strips(durations, {s: 1e3 * rows["duration_s"] for s, rows in bursting.items()})
    paper_points(durations, [5.38], [27], [3])
    label(durations, "Setup", "Mean duration of a burst (ms)", ylim=(0, 38))
    durations.legend(fontsize=8, loc="lower left")
    return figure


def _scans(results: Results) -> Figure:
    figure, panels = page(4, 2, height=2.3)
    for axes, setup in zip(panels, (MAIN, *SETUPS[:-1], LARGE), strict=False):
        rows = select(results["whole-scans"], setup=setup)
        for row, marker in zip(rows.itertuples(), "ox", strict=False):
            order, text = np.argsort(row.rates, kind="stable"), row.perturbation
            axes.plot(
                1 + row.change[order], marker, markersize=3.5, label=text if setup == MAIN else None
            )
        for row in first(rows):
            axes.axhline(0.1, color=GREY, linestyle=":")
            top = max(1.8, axes.get_ylim()[1])
            label(
                axes, _BY_RATE, "Bursts / control", f"{setup}, seed {row.seed}", ylim=(-0.08, top)
            )
            if setup in (MAIN, RANDOM):
                panels[-1].plot(np.sort(row.rates), label=setup)
    label(panels[-1], _BY_RATE, "Rate (Hz)")
    return figure


def _fragility(results: Results) -> Figure:
    figure, panels = page(1, len(FRAGILE), sharex=True, sharey=True)
    for axes, setup in zip(panels, FRAGILE, strict=True):
        rows = select(results["fragility"], setup=setup)
        rates = each(rows, lambda row: row.n_control / row.seconds)
        axes.plot(rates, each(rows, lambda row: 1 + np.nanmin(row.change)), "o", markersize=3.5)
        axes.axhline(0.1, color=GREY, linestyle=":")
        label(axes, "Rate of bursts (Hz)", "Bursts / control, worst deletion", setup)
    return figure


def _sensitivity(results: Results) -> Figure:
    figure, panels = page(2, 2, height=3.3)
    for (shares, counts), names in zip((panels[:2], panels[2:]), (SETUPS, VARIATIONS), strict=True):
        scans = {name: select(results["scans"], setup=name) for name in names}
        for shift, kind in ((-0.2, "delete"), (0.2, "stimulate")):
            found = [select(rows, perturbation=kind)["n_critical"].gt(0) for rows in scans.values()]
            places = np.arange(len(names)) + shift
            bars = shares.bar(places, [100 * own.mean() for own in found], 0.38, label=kind)
            shares.bar_label(bars, [own.sum() for own in found], fontsize=8, padding=4)
        if names is SETUPS:
            paper_points(shares, range(6), [0, 0, 0, 0, 0, 100])
        shares.set_xticks(
            range(len(names)),
            [f"{name} (of {len(own)})" for name, own in zip(names, found, strict=True)],
            rotation=20,
            ha="right",
            fontsize=9,
        )
        label(
            shares,
            y="Networks with a critical neuron (%)",
            ylim=(-5, 140),
            yticks=range(0, 101, 25),
        )
        shares.legend(fontsize=8, loc="upper left", ncols=3)
        deleted = {
            n: select(rows, perturbation="delete")["n_critical"] for n, rows in scans.items()
        }
        strips(counts, deleted, turn=20)
        paper_value(counts, y=4, text="Paper, T1+T2")
        label(counts, y="Neurons critical under deletion")
    return figure


def _hubs(results: Results) -> Figure:
    figure, panels = page(2, 3, sharey=True)
    measures = {
        "functional_degree": "Functional out-degree",
        "excitability": "Excitability (mV)",
        "degree": "Total structural degree",
    }
    papers = ((83, 90), (14.89, 15.30), (0, 16))
    for number, (kind, (name, text)) in enumerate(
        itertools.product(("delete", "stimulate"), measures.items())
    ):
        for _, row in select(results["cliques"], setup=MAIN).head(_SHOWN).iterrows():
            x, y, critical = row[name], 1 + row[f"{kind}_change"], row[f"{kind}_critical"]
            panels[number].plot(x, y, ".", color=GREY, markersize=2, alpha=0.4)
            panels[number].plot(x[critical], y[critical], "o", color=VERMILION, markersize=3)
        paper_value(
            panels[number], x=papers[number % 3], text="Paper's critical neurons" * (not number)
        )
        label(panels[number], text, f"Bursts / control, {kind}" * (number % 3 == 0))
    return figure


def _structure(results: Results) -> Figure:
    figure, (excitability, degrees, hubs) = page(1, 3)
    for row in showcases(results)[:1]:
        excitability.plot(row.degree, row.excitability, ".")
        degrees.plot(row.in_degree, row.degree - row.in_degree, ".")
        excitability.axhline(15, color=GREY, linestyle=":", label="Threshold")
        label(excitability, "Total degree", "Excitability (mV)", f"T1+T2, seed {row.seed}")
    label(degrees, "In-degree", "Out-degree")
    main = select(results["cliques"], setup=MAIN)
    strips(hubs, {k: np.ravel(list(main[f"hubs_{k}"])) for k in ("delete", "stimulate")})
    paper_points(hubs, [0.4, 1.4], [1, 1.35])
    label(hubs, "Structural hubs of all networks", "Bursts / control", ylim=(0, None))
    return figure


def _current_map(axes: Axes, results: Results, setup: str) -> None:
    rows = select(results["map"], setup=setup)
    for shown in first(rows):
        (network,) = first(select(results["cliques"], setup=setup, seed=shown.seed))
        order = np.argsort(-network.functional_degree, kind="stable")
        ranks, relative = np.arange(1, len(order) + 1), np.stack(rows["relative"])[:, order]
        mesh = axes.pcolormesh(
            ranks, rows["level"], relative, cmap="PuOr", norm=TwoSlopeNorm(1, 0, 2)
        )
        label(
            axes, "Neuron, ranked by functional out-degree", _CURRENT, f"{setup}, seed {shown.seed}"
        )
        axes.figure.colorbar(mesh, label="Bursts / control", extend="max")


def _map(results: Results) -> Figure:
    figure, panels = page(1, 2, height=3.5)
    for axes, setup in zip(panels, (MAIN, RANDOM), strict=True):
        _current_map(axes, results, setup)
    return figure


def _large(results: Results) -> Figure:
    figure, (bursts, mesh, raster, close) = page(2, 2)
    for number, row in enumerate(select(results["currents"], setup=LARGE).itertuples()):
        bursts.plot(row.levels, row.rate, ".-", label=f"c{number}", linewidth=1)
        bursts.axvline(row.own_current, color=COLOURS[number], linestyle=":", linewidth=1)
    label(bursts, _CURRENT, "Rate of bursts (Hz)")
    _current_map(mesh, results, LARGE)
    for row in first(select(results["timing"], setup=LARGE)):
        _rasters(raster, close, row)
    return figure


def _rasters(whole: Axes, close: Axes, row: Trial) -> None:
    def n_in_build_up(origin: float) -> int:
        return int(np.isin(row.members, row.i[(origin - 0.025 <= row.t) & (row.t < origin)]).sum())

    origin = max(row.peaks[row.peaks < row.t.max()], key=n_in_build_up, default=0)
    for axes, x in ((whole, row.t), (close, 1e3 * (row.t - origin))):
        axes.plot(x, row.i, ".", color=PALE, markersize=2 + 2 * (axes is close))
        for number, neuron in enumerate(row.members):
            own, size = row.i == neuron, 2 + 3 * (axes is close)
            axes.plot(
                x[own],
                row.i[own],
                "osD^"[number],
                label=f"c{number}" * (axes is close),
                markersize=size,
            )
    label(whole, "Time (s)", "Neuron", f"{row.setup}, seed {row.seed}")
    paper_value(close, x=(-25, 0), text="Build-up")
    label(close, "Time from the burst's origin (ms)", "Neuron", xlim=(-50, 50))


def _currents(results: Results) -> Figure:
    figure, (bursts, outgoing, incoming) = page(1, 3)
    table = select(results["currents"], setup=MAIN)
    for one in first(table):
        for number, row in enumerate(select(table, seed=one.seed).itertuples()):
            bursts.plot(row.levels, row.rate, ".-", label=f"c{number}", linewidth=1)
            bursts.axvline(row.own_current, color=COLOURS[number], linestyle=":", linewidth=1)
            outgoing.plot(row.levels, row.outgoing)
            incoming.plot(row.levels, row.incoming)
        label(
            bursts,
            _CURRENT,
            "Rate of bursts (Hz)",
            f"T1+T2, seed {one.seed}",
            ylim=(-0.1, 1.5 * bursts.get_ylim()[1]),
        )
    label(outgoing, _CURRENT, "Recovered share, outgoing", ylim=(0, 1))
    label(incoming, _CURRENT, "Recovered share, incoming", ylim=(0, 1))
    return figure


def _correlograms(results: Results) -> Figure:
    figure, panels = page(2, 3, height=2.6)
    names = {
        "isolated": "After 35 ms of silence",
        "between": "Between bursts",
        "build_up": "Build-up",
    }
    for row in first(select(results["timing"], setup=MAIN)):
        for axes, (a, b) in zip(
            panels, itertools.combinations(range(len(row.members)), 2), strict=False
        ):
            for (name, text), colour in zip(names.items(), (PALE, VERMILION, BLUE), strict=True):
                curve, text = getattr(row, name)[a, b], text * (axes is panels[0])
                look = {"color": colour, "label": text, "linewidth": 3 if colour == PALE else 1.2}
                axes.step(range(-50, 51), curve, where="mid", **look)
            wiring = [f"c{x} to c{y}" for x, y in ((a, b), (b, a)) if row.links[x, y]]
            title = f"Synapse: {', '.join(wiring) or 'none'}"
            label(
                axes,
                f"Lag of c{b} after c{a} (ms)",
                "Coincidences per spike",
                title,
                xlim=(-30, 30),
            )
    return figure


def _clique(results: Results) -> Figure:
    figure, (raster, close, resources, lag, order, build_up) = page(3, 2, height=2.7)
    for row in first(select(results["timing"], setup=MAIN)):
        peaks = row.peaks[row.peaks < row.t.max()]
        _rasters(raster, close, row)
        resources.plot(2 + 0.002 * np.arange(len(row.resources)), row.resources, linewidth=0.8)
        leader = row.t[row.i == row.members[0]]
        for number, neuron in enumerate(row.members[1:3], 1):
            own = row.t[(row.i == neuron) & (row.t > leader[0])]
            since = own - leader[np.searchsorted(leader, own) - 1]
            lag.plot(
                own,
                1e3 * since,
                "osD"[number],
                color=COLOURS[number],
                markersize=3,
                label=f"c{number}",
            )
        for axes, peak in itertools.product((resources, lag), peaks):
            axes.axvline(peak, color=PALE, linewidth=1, zorder=0)
    label(resources, "Time (s)", "Recovered share, out of c0")
    label(lag, "Time (s)", "Lag after c0's last spike (ms)", ylim=(0, 1.3 * lag.get_ylim()[1]))
    main = select(results["cliques"], setup=MAIN)
    strips(
        order, {"25 ms, as in the paper": 100 * main["order_25"], "40 ms": 100 * main["order_40"]}
    )
    paper_value(order, y=100)
    label(order, "Window before the origin", "Bursts with the usual order (%)", ylim=(0, 105))
    shares = {
        "Critical": each(main, lambda c: 100 * np.mean(c.participation[c.members])),
        "Others": each(main, lambda c: 100 * np.mean(np.delete(c.participation, c.members))),
    }
    strips(build_up, shares)
    paper_points(build_up, [0.38], [100])
    label(build_up, "Neurons of T1+T2", "Build-ups fired in (%)", ylim=(0, 105))
    return figure


def _resonances(results: Results) -> Figure:
    figure, (model, network) = page(1, 2, height=3.4)
    curves = results["oscillators"]
    low, median, high = np.quantile(np.stack(curves["curve"].tolist()), [0.25, 0.5, 0.75], axis=0)
    model.plot(curves["levels"][0], median, color=BLUE)
    model.fill_between(curves["levels"][0], low, high, color=BLUE, alpha=0.2, linewidth=0)
    paper_points(model, _MODEL_MINIMA, np.zeros(len(_MODEL_MINIMA)))
    label(model, _CURRENT, "Bursts in 84 s", "Two oscillators, with the paper's minima")
    for row in results["resonances"].itertuples():
        if np.isfinite(relative := locked(row.counts)).sum() >= FEWEST_RATIOS:
            network.plot(relative, "o-", color=BLUE, alpha=0.4, linewidth=0.6, markersize=3)
    network.set_xticks(range(len(RATIOS)), ("2", "1", "2/3", "1/2", "2/5", "1/3", "1/4"))
    paper_value(network, y=0)
    label(network, "Ratio of the two periods", "Bursts, locked / 7% off", "A line for each network")
    return figure


def locked(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """At each ratio, the bursts over those of the lower flank; NaN if that has fewer than 5."""
    flank = counts[:, [0, 2]].min(axis=1)
    return counts[:, 1] / np.where(flank >= 5, flank, np.nan)


FIGURES = (
    Illustration(
        "bursts",
        "Figs. 1A, 1B, 6A, 6B and Methods",
        "Stimulating one neuron (shaded) stops the bursts, which return afterwards (a, b). The "
        "synapses into it recover, and its own are depleted (c, d). Intervals and durations of "
        "bursts, with a dot for each bursting network (e, f).",
        ("networks", "cliques"),
        _bursts,
    ),
    Illustration(
        "scans",
        "Figs. 1C, D, 2A and S2 to S7",
        "Deletion and stimulation of each neuron in one bursting network of each setup. A "
        "neuron below the dotted line is critical.",
        ("whole-scans",),
        _scans,
    ),
    Illustration(
        "fragility",
        "Other correlation setups",
        "What the worst deletion leaves of a network's bursts, against how often it bursts, with "
        "a dot for each network. One below the dotted line is silenced.",
        ("fragility",),
        _fragility,
    ),
    Illustration(
        "sensitivity",
        "Figs. S2 to S7 and Methods",
        "How many bursting networks have a critical neuron, and how many such neurons: in the six "
        "setups (a, b) and in variations of T1+T2 (c, d).",
        ("scans",),
        _sensitivity,
    ),
    Illustration(
        "hubs",
        "Fig. 2B, C",
        "The effect of each neuron of the first 20 T1+T2 networks against its functional degree, "
        "excitability and structural degree. Critical neurons are orange.",
        ("cliques",),
        _hubs,
    ),
    Illustration(
        "structure",
        "Fig. S1",
        "The two correlations in one network (a, b), and the bursts while a structural hub is "
        "deleted or stimulated (c).",
        ("cliques",),
        _structure,
    ),
    Illustration(
        "map",
        "Fig. 3A, B",
        "The rate of bursts while one neuron is held at one current.",
        ("map", "cliques"),
        _map,
    ),
    Illustration(
        "currents",
        "Figs. 3C to F and 6",
        "Bursts and synaptic resources as each member of one clique is stimulated. Dotted lines "
        "mark their own excitabilities.",
        ("currents",),
        _currents,
    ),
    Illustration(
        "correlograms",
        "Fig. 4",
        "Cross-correlograms within that clique, by the paper's three surrogate trains.",
        ("timing",),
        _correlograms,
    ),
    Illustration(
        "clique",
        "Figs. 5 and 7",
        "That clique in the raster (a), and at the first burst whose build-up has most of it (b). "
        "Its leader's resources and its lags; grey lines are bursts (c, d). Order and "
        "participation in all T1+T2 networks (e, f).",
        ("timing", "cliques"),
        _clique,
    ),
    Illustration(
        "large",
        "Fig. S2D to G",
        "A network of 200 neurons: stimulation of its clique (a) and of every neuron (b), and the "
        "clique in the raster (c) and at the first burst whose build-up has most of it (d).",
        ("timing", "currents", "map", "cliques"),
        _large,
    ),
    Illustration(
        "resonances",
        "Fig. 8 and Table 1",
        "Anti-resonances in the two-oscillator model, as median and quartiles over random phases "
        "(a), and in networks whose leader is locked to another member of the clique (b). Ratios "
        "with hardly a burst 7% to either side are left out of b.",
        ("oscillators", "resonances"),
        _resonances,
    ),
)
