"""The paper's figures, from our networks."""

from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz
from matplotlib.figure import Figure

from neurozoo import analyses
from neurozoo.models.effenberger2015 import theory
from neurozoo.models.effenberger2015.experiments import (
    BASE,
    GROUP_SIZES,
    INHIBITORY_EDGES,
    QUANTILES,
    RATE_EDGES,
    SYNCHRONY,
    WEIGHT_EDGES,
    X_MIN,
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
from neurozoo.reproduction.study import Illustration, Results, each, first, select

LAGS = np.arange(-20, 50) + 0.5
_HOURS, _OUTGOING, _RATE = "Time (h)", "Mean outgoing weight", "Firing rate (Hz)"
_MIDDLES = np.sqrt(WEIGHT_EDGES[1:] * WEIGHT_EDGES[:-1])


def developed(results: Results) -> pd.DataFrame:
    """The base model's networks at their end."""
    return select(results["development"], last=True)


def beside(results: Results, variant: str) -> list[tuple[Any, Any]]:
    """A variant at its end, with the base model of its seed at the nearest age."""
    pairs = []
    for row in select(results["variants"], variant=variant, last=True).itertuples():
        base = select(results["development"], seed=row.seed).itertuples()
        pairs.append((row, min(base, key=lambda own, row=row: abs(own.time_s - row.time_s))))  # type: ignore[misc]
    return pairs


def overlap(a: Any, b: Any) -> float:
    """The percentage of one row's drivers that are drivers in another."""
    return 100 * np.isin(a.drivers, b.drivers).mean()


def predicted_drift(row: Any) -> Any:
    """Eq. 6, with the gain in rate from a linear fit to the simulation, as in the paper."""
    slope = np.polyfit(DELTA_WEIGHTS, row.rates, 1)[0]
    return np.array(
        [theory.mean_weight_change(w, row.source_rate * Hz, slope * w * Hz) for w in DELTA_WEIGHTS]
    )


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
        ends = np.array([X_MIN, row.upper])
        middle = np.sqrt(ends.prod())
        height = np.interp(middle, _MIDDLES, row.weight_density)
        weights.plot(
            ends,
            height * (ends / middle) ** -row.exponent,
            color=BLUE,
            label=f"Fit, {-row.exponent:.2f}",
        )
        weights.plot(
            ends,
            4 * height * (ends / middle) ** -1.92,
            "--",
            color="black",
            linewidth=1,
            label="Paper, -1.92",
        )
        inhibitory.stairs(row.inhibitory_density, INHIBITORY_EDGES, fill=True, color=PALE)
    for seed, rows in results["development"].groupby("seed"):
        colour, hours = COLOURS[(seed - 1) % len(COLOURS)], rows["time_s"] / 3600
        variance.plot(
            hours, rows["variance"], color=colour, label="Excitatory variance" * (seed == 1)
        )
        variance.plot(
            hours,
            rows["inhibitory_mean"],
            "-.",
            color=colour,
            label="Inhibitory mean" * (seed == 1),
        )
        variance.plot(
            hours,
            rows["inhibitory_variance"],
            ":",
            color=colour,
            label="Inhibitory variance" * (seed == 1),
        )
        course.plot(hours, rows["rate"], ".-", color=colour, label=f"Seed {seed}")
        irregular.plot(hours[rows["cv"].notna()], rows["cv"].dropna(), "o-", color=colour)
    paper_value(course, y=5)
    paper_value(irregular, y=1)
    label(rates, _RATE, "Density (per decade)", "Seed 1", xscale="log")
    label(weights, "Excitatory weight", "Density", "Seed 1", xscale="log", yscale="log")
    label(inhibitory, "Inhibitory weight", "Density", "Seed 1")
    label(variance, _HOURS, "Weight, or its variance")
    label(course, _HOURS, "Mean excitatory rate (Hz)", ylim=(0, 6))
    label(irregular, _HOURS, "Mean CV of intervals", ylim=(0, 1.6))
    return figure


def _scatter(axes: Any, row: Any, x: Any, text: str, title: str = "") -> None:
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
    for seed, rows in results["development"].groupby("seed"):
        *_, end = rows.itertuples()
        stable.plot(
            rows["time_s"] / 3600,
            [overlap(end, row) for row in rows.itertuples()],
            label=f"Seed {seed}",
        )
    label(stable, _HOURS, "Final drivers among the drivers (%)", ylim=(0, 105))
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
        for k, curve in zip(
            SYNCHRONY, np.nanmean(list(table[f"{name}_spontaneous"]), axis=0), strict=True
        ):
            if np.isfinite(curve).all():
                spontaneous.plot(LAGS, curve, label=f"{k} in 1 ms")
        label(spontaneous, y="Rate (Hz)", title="Spontaneous synchrony")
        for k, curve in zip(GROUP_SIZES, curves.mean(axis=0), strict=False):
            forced.plot(LAGS, curve, label=f"{k} forced" * column)
        label(forced, "Time from the event (ms)", "Rate (Hz)", "One forced spike each")
    return figure


def _variant_rows(results: Results) -> list[Any]:
    rows = list(select(results["variants"], last=True).itertuples())
    return [beside(results, rows[0].variant)[0][1], *rows]


def spelt_out(variant: str) -> str:
    """A variant's name as a title."""
    return variant.replace("-", " ").replace("in degree", "in-degree").capitalize()


def _title(row: Any) -> str:
    return f"{spelt_out(row.variant)}, {row.time_s / 60:g} min"


def _variant_drivers(results: Results) -> Figure:
    rows = _variant_rows(results)
    figure, panels = page(-(-len(rows) // 3), 3, height=2.1)
    for axes, row in zip(panels, rows, strict=False):
        _scatter(axes, row, row.rates, _RATE, _title(row))
        axes.set(xlim=(0, None), ylim=(0, None))
    return figure


def _variant_weights(results: Results) -> Figure:
    _, *rows = _variant_rows(results)
    figure, panels = page(-(-len(rows) // 3), 3, height=2.1, sharey=True)
    for axes, row in zip(panels, rows, strict=False):
        for own, colour in zip(beside(results, row.variant)[0][::-1], (PALE, BLUE), strict=True):
            text = (BASE if colour == PALE else "variant") * (row is rows[0])
            look = {"baseline": None, "color": colour, "linewidth": 1.5, "label": text}
            axes.stairs(own.weight_density, WEIGHT_EDGES, **look)
        label(
            axes,
            "Excitatory weight",
            "Density",
            _title(row),
            xscale="log",
            yscale="log",
            ylim=(1e-5, 100),
        )
    for axes in panels[len(rows) :]:
        axes.remove()
    return figure


def _tori(results: Results) -> Figure:
    figure, (*maps, links) = page(1, 3, height=3.6)
    tori = {
        name: select(results["variants"], variant=name, last=True)
        for name in ("torus", "torus-grid")
    }
    for axes, table in zip(maps, tori.values(), strict=True):
        for row in first(table):
            axes.plot(*row.positions[len(row.rates) :].T, ".", color=GREY, markersize=1.5)
            axes.plot(*row.positions[row.drivers].T, "^", color=VERMILION, markersize=5)
            square = {"xlim": (0, 1), "ylim": (0, 1), "aspect": "equal"}
            label(axes, "x (torus lengths)", "y (torus lengths)", _title(row), **square)
    both = pd.concat(tori.values())
    strips(links, {"Drivers": both["links"], "Others": both["random_links"]})
    paper_points(links, [0.4, 1.4], [32.11, 18.11], [6.45, 5.47])
    label(links, y="Links among 40 neurons", ylim=(0, None))
    return figure


def _motifs(results: Results) -> Figure:
    figure, (inhibition, competition, stationary, drift) = page(2, 2, width=10)
    weights = np.array(list(results["inhibition"]["weights"]))
    times = np.linspace(0, results["inhibition"]["seconds"][0], weights.shape[2])
    for number, rate in enumerate(TARGET_RATES):
        band(inhibition, times, weights[:, number], COLOURS[number], f"{rate:g} Hz")
    label(inhibition, "Time (s)", "Inhibitory weight", ylim=(0, None))
    inhibition.legend(fontsize=8, loc="lower left", ncols=3, frameon=False)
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


def three_sd_share(row: Any) -> float:
    """The percentage of neurons that are drivers by the second definition."""
    return 100 * len(analyses.driver_neurons(row.outgoing, "three-sd")) / len(row.outgoing)


_BOTH = ("development", "variants")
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
        "(right). The rasters are one trial of seed 1; curves are means over trials and networks. "
        "The others seldom fire three or four at once, so those curves in f rest on few events.",
        ("development",),
        _impact,
    ),
    Illustration(
        "variant-drivers",
        "Fig. 2B and Generality of the model",
        "Outgoing weight against rate in each variant of seed 1. The top 0.5% are orange.",
        _BOTH,
        _variant_drivers,
    ),
    Illustration(
        "variant-weights",
        "Generality of the model",
        "The weights of each variant, beside the base model at the same age.",
        _BOTH,
        _variant_weights,
    ),
    Illustration(
        "tori",
        "Fig. 8",
        "Drivers (orange) and inhibitory neurons (grey) on the two tori, and the links among the "
        "drivers, with a dot for each torus.",
        _BOTH,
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
