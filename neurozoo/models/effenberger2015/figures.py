"""The paper's figures, from our networks."""

from itertools import combinations

import numpy as np
import pandas as pd
from brian2 import Hz
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.models.effenberger2015 import theory
from neurozoo.models.effenberger2015.experiments import (
    BASE,
    DISTANCE_EDGES,
    GROUP_SIZES,
    INHIBITORY_EDGES,
    LINEAR_EDGES,
    QUANTILES,
    RATE_EDGES,
    SYNCHRONY,
    WEIGHT_EDGES,
    X_MIN,
)
from neurozoo.models.effenberger2015.measures import (
    LAGS,
    beside,
    developed,
    ends,
    overlap,
    predicted_drift,
)
from neurozoo.models.effenberger2015.motifs import DELTA_WEIGHTS, TARGET_RATES
from neurozoo.plotting.style import (
    BLUE,
    COLOURS,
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
from neurozoo.reproduction.study import (
    FRESH,
    FRESH_AGAIN,
    Illustration,
    Results,
    Trial,
    each,
    first,
    select,
)
from neurozoo.utilities.arrays import Floats

_HOURS, _OUTGOING, _RATE = "Time (h)", "Mean outgoing weight", "Firing rate (Hz)"
_FEWEST_EVENTS = 200
_MIDDLES = np.sqrt(WEIGHT_EDGES[1:] * WEIGHT_EDGES[:-1])


def _distributions(results: Results) -> Figure:
    figure, (rates, weights, inhibitory, variance, course, irregular) = page(2, 3)
    for row in first(developed(results)):
        logs, x = np.log10(row.rates[row.rates > 0]), np.log10(RATE_EDGES)
        rates.stairs(
            np.histogram(logs, x)[0] / len(logs) / np.diff(x), RATE_EDGES, fill=True, color=PALE
        )
        fit = np.exp(-(((x - logs.mean()) / logs.std()) ** 2) / 2) / (
            logs.std() * (2 * np.pi) ** 0.5
        )
        rates.plot(RATE_EDGES, fit, color=BLUE, label="Log-normal fit")
        weights.plot(
            _MIDDLES, np.where(row.weight_density, row.weight_density, np.nan), ".", color=GREY
        )
        span = np.array([X_MIN, row.upper])
        middle = np.sqrt(span.prod())
        height = np.interp(middle, _MIDDLES, row.weight_density)
        weights.plot(
            span,
            height * (span / middle) ** -row.exponent,
            color=BLUE,
            label=f"Fit, {-row.exponent:.2f}",
        )
        weights.plot(
            span,
            4 * height * (span / middle) ** -1.92,
            "--",
            color="black",
            linewidth=1,
            label="Paper, -1.92",
        )
        inhibitory.stairs(row.inhibitory_density, INHIBITORY_EDGES, fill=True, color=PALE)
    courses = {
        "variance": "Excitatory variance",
        "inhibitory_mean": "Inhibitory mean",
        "inhibitory_variance": "Inhibitory variance",
    }
    for number, (_, rows) in enumerate(results["development"].groupby("seed")):
        hours = rows["time_s"] / 3600
        for (name, text), colour in zip(courses.items(), COLOURS, strict=False):
            variance.plot(hours, rows[name], color=colour, lw=0.8, label=None if number else text)
        course.plot(hours, rows["rate"], color=BLUE, linewidth=0.8)
        irregular.plot(hours[rows["cv"].notna()], rows["cv"].dropna(), ".-", color=BLUE, lw=0.8)
    paper_value(course, y=5)
    paper_value(irregular, y=1)
    rates.margins(y=0.25)
    label(rates, _RATE, "Density (per decade)", f"Seed {FRESH_AGAIN}", xscale="log")
    label(
        weights, "Excitatory weight", "Density", f"Seed {FRESH_AGAIN}", xscale="log", yscale="log"
    )
    label(inhibitory, "Inhibitory weight", "Density", f"Seed {FRESH_AGAIN}")
    label(variance, _HOURS, "Weight, or its variance")
    label(course, _HOURS, "Mean excitatory rate (Hz)", ylim=(0, 6))
    label(irregular, _HOURS, "Mean CV of intervals", ylim=(0, 1.6))
    return figure


def _scatter(axes: Axes, row: Trial, x: Floats, text: str, title: str = "") -> None:
    axes.plot(x, row.outgoing, ".", color=PALE, markersize=2)
    axes.plot(x[row.drivers], row.outgoing[row.drivers], ".", color=VERMILION, markersize=5)
    label(axes, text, _OUTGOING, title)


def _drivers(results: Results) -> Figure:
    figure, (rates, quantiles, stable, *degrees) = page(2, 3)
    for row in first(developed(results)):
        paper_value(rates, x=25, text="Paper's drivers")
        rates.axhline(
            np.nanmean(row.outgoing) + 3 * np.nanstd(row.outgoing),
            color=BLUE,
            linestyle=":",
            label="3 SD",
        )
        _scatter(rates, row, row.rates, _RATE, f"Seed {row.seed}")
        quantiles.plot(
            100 * (1 - QUANTILES), np.nanquantile(row.outgoing, QUANTILES), label="Developed"
        )
        quantiles.plot(100 * (1 - QUANTILES), row.shuffled, label="Shuffled")
        paper_value(quantiles, x=0.5, text="Drivers")
        names = {
            "inh_degree": "Inhibitory in-degree",
            "exc_degree": "Excitatory in-degree",
            "out_degree": "Out-degree",
        }
        for axes, (name, text) in zip(degrees, names.items(), strict=True):
            _scatter(axes, row, getattr(row, name), text)
    label(quantiles, "Neurons with a higher weight (%)", _OUTGOING, xscale="log")
    for _, rows in results["development"].groupby("seed"):
        *_, end = rows.itertuples()
        stable.plot(
            rows["time_s"] / 3600,
            [overlap(end, row) for row in rows.itertuples()],
            color=BLUE,
            alpha=0.5,
        )
    label(stable, _HOURS, "Final drivers in place (%)", ylim=(0, 105))
    return figure


def _wiring(results: Results) -> Figure:
    figure, (*panels, links) = page(2, 3, height=2.7)
    names = {
        "outgoing": _OUTGOING,
        "inh_degree": "Inhibitory in-degree",
        "inh_weight": "Mean inhibitory weight",
        "inh_current": "Inhibitory current (mV)",
        "exc_current": "Excitatory current (mV)",
    }
    table = developed(results)
    for axes, (name, text) in zip(panels, names.items(), strict=True):
        values = [(getattr(row, name), row.drivers) for row in table.itertuples()]
        groups = {"Drivers": [v[own].mean() for v, own in values]}
        strips(axes, groups | {"Others": [np.nanmean(np.delete(v, own)) for v, own in values]})
        label(axes, y=text, ylim=(0, 1.15 * axes.get_ylim()[1]))
    strips(links, {"Drivers": table["links"], "Others": table["random_links"]})
    paper_points(links, [0.4, 1.4], [12.14, 7.35], [2.65, 3.30])
    label(links, y="Links among 20 neurons", ylim=(0, None))
    return figure


def _impact(results: Results) -> Figure:
    figure, panels = page(4, 2, height=2.4, sharex=True, sharey="row")
    table = developed(results)
    for column, name in enumerate(("drivers", "random")):
        raster, burst, spontaneous, forced = panels[column::2]
        for row in first(table):
            lag, neuron, own = getattr(row, f"{name}_raster").T
            raster.plot(1e3 * lag, neuron, ".", color=BLUE, markersize=1.5)
            raster.plot(1e3 * lag[own > 0], neuron[own > 0], ".", color=VERMILION, markersize=4)
        label(
            raster, y="Excitatory neuron", title="20 drivers" if name == "drivers" else "20 others"
        )
        curves = np.array(list(table[f"{name}_forced"]))
        band(burst, LAGS, curves[:, -1], BLUE)
        label(burst, y="Rate (Hz)", title="Two forced spikes each")
        means = np.nanmean(list(table[f"{name}_spontaneous"]), axis=0)
        counts = np.sum(list(table[f"{name}_events"]), axis=0)
        for k, curve, n_events in zip(SYNCHRONY, means, counts, strict=True):
            if n_events >= _FEWEST_EVENTS:
                spontaneous.plot(LAGS, curve, label=f"{k} in 1 ms")
        label(spontaneous, y="Rate (Hz)", title="Spontaneous synchrony")
        for k, curve in zip(GROUP_SIZES, curves.mean(axis=0), strict=False):
            forced.plot(LAGS, curve, label=f"{k} forced")
        label(forced, "Time from the event (ms)", "Rate (Hz)", "One forced spike each")
    return figure


def _first_networks(table: pd.DataFrame) -> list[Trial]:
    return list(select(table, last=True, seed=FRESH).itertuples())


def _rasters(results: Results) -> Figure:
    figure, panels = page(1, 2, sharey=True)
    rows = [*ends(results, "static")[:1], *first(developed(results))]
    for axes, row, title in zip(panels, rows, ("Without plasticity", "Developed"), strict=True):
        axes.plot(*row.raster.T, ".", color=GREY, markersize=1.5)
        label(axes, "Time (s)", "Excitatory neuron", title)
    return figure


def spelt_out(variant: str) -> str:
    """A variant's name as a title."""
    words = variant.replace("-", " ").capitalize()
    return words.replace("in degree", "in-degree").replace(" hz", " Hz")


def _title(row: Trial) -> str:
    return f"{spelt_out(row.variant)}, {row.time_s / 60:g} min"


def _variant_drivers(results: Results) -> Figure:
    rows = _first_networks(results["variants"])
    figure, panels = page(-(-len(rows) // 3), 3, height=2.1)
    for axes, row in zip(panels, rows, strict=False):
        _scatter(axes, row, row.rates, _RATE, _title(row))
        axes.set(xlim=(0, None), ylim=(0, None))
    for axes in panels[len(rows) :]:
        axes.remove()
    return figure


def _variant_weights(results: Results) -> Figure:
    rows = [row for row in _first_networks(results["variants"]) if row.variant != BASE]
    figure, panels = page(-(-len(rows) // 3), 3, height=2.1, sharey=True)
    for axes, row in zip(panels, rows, strict=False):
        for own, colour in zip(beside(results, row.variant)[0][::-1], (PALE, BLUE), strict=True):
            text = (BASE if colour == PALE else "variant") * (row is rows[0])
            look = {"baseline": None, "color": colour, "linewidth": 1.5, "label": text}
            axes.stairs(100 * own.weight_counts / own.weight_counts.sum(), LINEAR_EDGES, **look)
        label(
            axes, "Excitatory weight", "Synapses (%)", _title(row), yscale="log", ylim=(1e-3, 120)
        )
    for axes in panels[len(rows) :]:
        axes.remove()
    return figure


def _large(results: Results) -> Figure:
    figure, panels = page(1, 2)
    for axes, row in zip(panels, _first_networks(results["large"]), strict=False):
        _scatter(axes, row, row.rates, _RATE, _title(row))
    return figure


def _tori(results: Results) -> Figure:
    figure, (*panels, profile, links) = page(2, 2, width=9, height=3.6)
    rows = {row.variant: row for row in _first_networks(results["tori"])}
    for axes, row in zip(panels, rows.values(), strict=False):
        axes.plot(*row.positions[len(row.rates) :].T, ".", color=GREY, markersize=1.5)
        axes.plot(*row.positions[row.drivers].T, "^", color=VERMILION, markersize=5)
        square = {"xlim": (0, 1), "ylim": (0, 1), "aspect": "equal"}
        label(axes, "x (torus lengths)", "y (torus lengths)", _title(row), **square)
    if "torus" in rows:
        for kind, text in (("exc", "Excitatory source"), ("inh", "Inhibitory source")):
            profile.stairs(getattr(rows["torus"], f"{kind}_profile"), DISTANCE_EDGES, label=text)
        both = ends(results, "torus") + ends(results, "torus-grid")
        others = [row.random_links for row in both]
        strips(links, {"Drivers": [row.links for row in both], "Others": others})
        paper_points(links, [0.4, 1.4], [32.11, 18.11], [6.45, 5.47])
    label(profile, "Distance (torus lengths)", "Probability of a link")
    label(links, y="Links among 40 neurons", ylim=(0, None))
    return figure


def _inputs(results: Results) -> Figure:
    figure, (chances, course) = page(1, 2)
    table = results["inputs"]
    runs = select(table, last=True)["drivers"]
    counts = np.sort(np.unique(np.concatenate(list(runs)), return_counts=True)[1])[::-1]
    chances.bar(np.arange(1, len(counts) + 1), counts / len(runs), color=BLUE)
    paper_value(chances, x=30, text="Paper: about 30 in 1,000 runs")
    label(chances, "Neuron, sorted", "Share of runs in which it is a driver", ylim=(0, 1.2))
    shared = {
        time / 3600: np.mean([overlap(*two) for two in combinations(rows.itertuples(), 2)])
        for time, rows in table.groupby("time_s")
    }
    course.plot(list(shared), list(shared.values()), ".-")
    label(course, _HOURS, "Drivers that two runs share (%)", ylim=(0, 105))
    return figure


def _motifs(results: Results) -> Figure:
    figure, (inhibition, competition, stationary, drift) = page(2, 2, width=10)
    weights = np.array(list(results["inhibition"]["weights"]))
    times = np.linspace(0, results["inhibition"]["seconds"][0], weights.shape[2])
    for number, rate in enumerate(TARGET_RATES):
        band(inhibition, times, weights[:, number], COLOURS[number], f"{rate:g} Hz")
    label(inhibition, "Time (s)", "Inhibitory weight", ylim=(0, 2.2))
    inhibition.legend(fontsize=8, loc="upper left", ncols=3, frameon=False)
    times = np.linspace(0, results["competition"]["seconds"][0], weights.shape[2])
    mesh = competition.pcolormesh(
        times, np.arange(1, 81), results["competition"]["weights"][0], cmap="cividis"
    )
    figure.colorbar(mesh, label="Excitatory weight")
    label(competition, "Time (s)", "Source (1 to 10 are fast)")
    band(stationary, TARGET_RATES, results["stationary"]["weights"], BLUE, "Simulated")
    stationary.plot(
        TARGET_RATES,
        theory.stationary_weight(TARGET_RATES * Hz),
        "--",
        color="black",
        label="Eq. 2",
    )
    stationary.axhline(5, color=GREY, linestyle=":", label="Largest weight")
    label(stationary, "Rate without inhibition (Hz)", "Stationary weight (mV)")
    band(drift, DELTA_WEIGHTS, 1e3 * results["drift"]["changes"], BLUE, "Simulated")
    drift.plot(
        DELTA_WEIGHTS,
        1e3 * each(results["drift"], predicted_drift).mean(axis=0),
        "--",
        color="black",
        label="Eq. 6",
    )
    drift.axhline(0, color=PALE, linewidth=1, zorder=0)
    label(drift, "Weight (mV)", "Change for each spike (0.001)")
    return figure


def three_sd_share(row: Trial) -> float:
    """The percentage of neurons that are drivers by the second definition."""
    return 100 * len(analyses.driver_neurons(row.outgoing, "three-sd")) / len(row.outgoing)


FIGURES = (
    Illustration(
        "drivers",
        "Figs. 2A, 3 and 7A",
        "Drivers (orange) fire fast and own the strong synapses (a, b), stay drivers (c), and "
        "differ from other neurons in their inhibitory inputs (d to f).",
        ("development",),
        _drivers,
    ),
    Illustration(
        "distributions",
        "Fig. 1",
        "Rates and weights in the developed network (a to c), and their course in each network "
        "(d to f). The paper's slope in b is drawn above the data.",
        ("development",),
        _distributions,
    ),
    Illustration(
        "rasters",
        "Results",
        "One second of 400 neurons, without plasticity and after the development.",
        ("development", "controls"),
        _rasters,
    ),
    Illustration(
        "inputs",
        "Fig. 7B",
        "The same wiring under other Poisson input: how often each neuron ends as a driver (a), "
        "and how far the runs agree as they develop (b).",
        ("inputs",),
        _inputs,
    ),
    Illustration(
        "wiring",
        "Fig. 7C to E",
        "Drivers against the other excitatory neurons, with a dot for each network.",
        ("development",),
        _wiring,
    ),
    Illustration(
        "impact",
        "Figs. 5 and 6",
        "The other excitatory neurons around spikes of drivers (left) and of as many others "
        "(right). The rasters are one trial; curves are means over trials and networks. "
        "Curves that would rest on fewer than 200 events are left out.",
        ("development",),
        _impact,
    ),
    Illustration(
        "variant-drivers",
        "Fig. 2B and Generality of the model",
        "Outgoing weight against rate in the first network of each variant. The top 0.5% are "
        "orange.",
        ("variants",),
        _variant_drivers,
    ),
    Illustration(
        "variant-weights",
        "Generality of the model",
        "The weights of each variant, beside the base model at the same age. The last bin also "
        "holds weights above 20.",
        ("variants",),
        _variant_weights,
    ),
    Illustration(
        "large",
        "Generality of the model",
        "Outgoing weight against rate in the first network of each larger size. The top 0.5% are "
        "orange.",
        ("large",),
        _large,
    ),
    Illustration(
        "tori",
        "Fig. 8",
        "Drivers (orange) and inhibitory neurons (grey) on the two tori (a, b); the links that "
        "were drawn there (c); and the links among the drivers, with a dot for each network (d).",
        ("tori",),
        _tori,
    ),
    Illustration(
        "motifs",
        "Figs. 4, 9 and 10",
        "Inhibitory weights onto cells of different rates (a); fast sources win the competition "
        "(b); and the two analytic results against two-neuron simulations (c, d). Bands are the "
        "SD over seeds.",
        ("inhibition", "competition", "stationary", "drift"),
        _motifs,
    ),
)
