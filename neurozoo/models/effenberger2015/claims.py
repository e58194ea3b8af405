"""What the paper says, and how each statement is measured."""

from collections.abc import Callable
from typing import Any

import numpy as np
from brian2 import Hz

from neurozoo.models.effenberger2015 import theory
from neurozoo.models.effenberger2015.experiments import EXPERIMENTS, VARIANTS
from neurozoo.models.effenberger2015.figures import (
    FIGURES,
    LAGS,
    beside,
    developed,
    overlap,
    predicted_drift,
    spelt_out,
    three_sd_share,
)
from neurozoo.models.effenberger2015.motifs import TARGET_RATES
from neurozoo.reproduction.claims import Claim, Expected, at_least, at_most, near
from neurozoo.reproduction.study import Results, Study, each, select

_BASE, _GENERAL = ("development",), "Generality of the model"
# Outgoing weights cluster on drivers if they spread at least twice as widely as shuffled ones.
_CLUSTERED = 2
_NO_TAIL = "The weights grow no long tail, so these drivers are far weaker than the base model's."


def _base(
    name: str,
    source: str,
    text: str,
    expected: Expected,
    measure: Callable[[Any], Any],
    note: str = "",
) -> Claim:
    return Claim(
        name, source, text, expected, _BASE, lambda r: each(developed(r), measure), note=note
    )


def _variant(
    name: str,
    variant: str,
    source: str,
    text: str,
    expected: Expected,
    measure: Callable[[Any, Any], Any],
    note: str = "",
) -> Claim:
    """`measure` takes the variant, and the base model of the same age."""
    return Claim(
        name,
        source,
        f"{spelt_out(variant)}: {text}",
        expected,
        ("development", "variants"),
        lambda r: [measure(*pair) for pair in beside(r, variant)],
        note=note,
    )


def _skew(values: Any) -> float:
    return np.mean((values - values.mean()) ** 3) / values.std() ** 3


def _of_drivers(name: str) -> Callable[[Any], float]:
    """The drivers' mean, relative to all excitatory neurons."""
    return lambda row: getattr(row, name)[row.drivers].mean() / np.nanmean(getattr(row, name))


def _rise(curve: Any, start: float = 5, stop: float = 20) -> float:
    return curve[(start < LAGS) & (stop > LAGS)].mean() / curve[LAGS < -10].mean()


def _asymmetry(curve: Any) -> float:
    return curve[(LAGS > 1) & (LAGS < 11)].mean() / curve[(LAGS > -10) & (LAGS < 0)].mean()


def _an_hour_before(measure: Callable[[Any, Any], float]) -> Callable[[Results], Any]:
    def values(results: Results) -> list[float]:
        return [
            measure(end, earlier)
            for end in developed(results).itertuples()
            for earlier in select(
                results["development"], seed=end.seed, time_s=end.time_s - 3600
            ).itertuples()
        ]

    return values


CLAIMS = (
    _base(
        "mean-rate",
        "Methods, Simulation protocol",
        "Mean excitatory rate at the end (Hz)",
        near(5),
        lambda row: row.rate,
        "It passes through the paper's value in the first hour, and then falls.",
    ),
    _base(
        "fastest",
        "Fig. 1A",
        "Rate of the fastest excitatory neuron (Hz)",
        near(30),
        lambda row: row.rates.max(),
    ),
    _base(
        "log-normal-rates",
        "Fig. 1A",
        "Skewness of the logarithms of the rates",
        Expected("about log-normal: 0", -0.5, 0.5),
        lambda row: _skew(np.log(row.rates[row.rates > 0])),
        "The bulk is close to log-normal, but there are too many slow cells and too few fast ones.",
    ),
    _base(
        "power-law",
        "Fig. 1B",
        "Exponent of the power law of excitatory weights",
        near(1.92, 0.1),
        lambda row: row.exponent,
        "The paper calls 0.205 the upper cut-off; it is the lower.",
    ),
    _base(
        "inhibitory-weights",
        "Fig. 1C",
        "Skewness of the inhibitory weights",
        Expected("near Gaussian: 0", -0.5, 0.5),
        lambda row: row.inhibitory_skew,
    ),
    Claim(
        "settled",
        "Fig. 1D",
        "Growth of the variance of excitatory weights in the last hour (%)",
        Expected("settled after 5 h", -5, 5),
        _BASE,
        _an_hour_before(lambda end, earlier: 100 * (end.variance / earlier.variance - 1)),
    ),
    Claim(
        "irregular",
        "Methods, Simulation protocol",
        "Mean CV of intervals, at the hour at which it is furthest from 1",
        near(1),
        _BASE,
        lambda r: (
            r["development"].groupby("seed")["cv"].agg(lambda cv: cv[(cv - 1).abs().idxmax()])
        ),
    ),
    _base(
        "driver-rate",
        "Fig. 2A",
        "Mean rate of the 20 drivers (Hz)",
        near(25),
        lambda row: row.rates[row.drivers].mean(),
    ),
    _base(
        "three-sd",
        "Fig. 3",
        "Neurons three SDs above the mean outgoing weight (%)",
        near(3),
        three_sd_share,
    ),
    _base(
        "clustering",
        "Fig. 3",
        "Spread of the mean outgoing weights, relative to shuffled",
        at_least(_CLUSTERED, "far wider"),
        lambda row: row.clustering,
    ),
    _base(
        "few-inhibitory-inputs",
        "Fig. 7D",
        "Drivers' inhibitory in-degree, relative to all",
        at_most(0.8, "clearly lower"),
        _of_drivers("inh_degree"),
    ),
    _base(
        "ordinary-excitatory-inputs",
        "Fig. 7A",
        "Drivers' excitatory in-degree, relative to all",
        Expected("no different", 0.9, 1.1),
        _of_drivers("exc_degree"),
    ),
    _base(
        "strong-inhibitory-weights",
        "Fig. 7E",
        "Drivers' incoming inhibitory weights, relative to all",
        at_least(1.2, "much stronger"),
        _of_drivers("inh_weight"),
    ),
    _base(
        "less-inhibition",
        "Emergence of driver neurons",
        "Drivers' inhibitory current, relative to all",
        at_most(0.95, "reduced"),
        _of_drivers("inh_current"),
    ),
    _base(
        "rich-club",
        "Stability and topology",
        "Links among the 20 drivers",
        near(12.14, 2.65),
        lambda row: row.links,
    ),
    _base(
        "random-links",
        "Stability and topology",
        "Links among 20 other neurons",
        near(7.35, 3.3),
        lambda row: row.random_links,
    ),
    Claim(
        "stable-drivers",
        "Stability and topology",
        "Final drivers that were drivers an hour before (%)",
        at_least(80, "stable"),
        _BASE,
        _an_hour_before(overlap),
    ),
    _base(
        "drivers-ignite",
        "Fig. 5A",
        "Rate 5 to 20 ms after two forced spikes of all drivers, relative to before",
        at_least(1.5, "like a population spike"),
        lambda row: _rise(row.drivers_forced[-1]),
    ),
    _base(
        "others-do-not",
        "Fig. 5B",
        "The same for 20 other neurons",
        Expected("no lasting effect", 0.8, 1.2),
        lambda row: _rise(row.random_forced[-1]),
    ),
    _base(
        "driver-synchrony",
        "Fig. 6A",
        "Rate in the 10 ms after two drivers fire together, over the 10 ms before",
        at_least(1.05, "detectably higher"),
        lambda row: _asymmetry(row.drivers_spontaneous[1]),
    ),
    _base(
        "other-synchrony",
        "Fig. 6B",
        "The same for two of the others",
        Expected("symmetric", 0.95, 1.05),
        lambda row: _asymmetry(row.random_spontaneous[1]),
    ),
    *(
        _variant(
            f"same-drivers-{variant}",
            variant,
            "Fig. 7B",
            "drivers shared with the base model of the same wiring (%)",
            at_least(67, "20 of about 30"),
            overlap,
            "We compare the top 20 after one hour; by chance 0.5% would be shared.",
        )
        for variant in ("poisson-drive", "uniform-weights")
    ),
    *(
        _variant(
            f"drivers-{variant}",
            variant,
            _GENERAL,
            "clustering of outgoing weights",
            at_least(_CLUSTERED, "drivers emerge"),
            lambda own, _: own.clustering,
            note,
        )
        for variant, note in (
            ("poisson-drive", "The weight of the Poisson input is ours."),
            ("uniform-weights", ""),
            ("fast-learning", "Both learning rates are ten times as high."),
            ("partly-multiplicative", _NO_TAIL),
            ("multiplicative", _NO_TAIL),
            ("10000-neurons", "We keep the mean degree."),
            ("torus", ""),
            ("torus-grid", ""),
        )
    ),
    _variant(
        "static-inhibition-rate",
        "static-inhibition",
        "Inhibitory STDP",
        "mean excitatory rate (Hz)",
        near(15),
        lambda own, _: own.rate,
        "All inhibitory weights are 2, the base model's mean.",
    ),
    _variant(
        "static-inhibition-drivers",
        "static-inhibition",
        "Fig. 2B",
        "drivers' outgoing weight, relative to the base model",
        at_most(0.8, "much less pronounced"),
        lambda own, base: own.outgoing[own.drivers].mean() / base.outgoing[base.drivers].mean(),
    ),
    _variant(
        "no-normalisation-rate",
        "no-normalisation",
        "Discussion",
        "rate relative to the base model",
        at_least(2, "overly excited"),
        lambda own, base: own.rate / base.rate,
    ),
    _variant(
        "no-normalisation-weights",
        "no-normalisation",
        "Discussion",
        "weights within 1 of either bound (%)",
        at_least(80, "bimodal"),
        lambda own, _: 100 * own.at_bounds,
        "Weights gather at the upper bound, but many still lie between the two after one hour.",
    ),
    _variant(
        "vogels",
        "vogels",
        "Different STDP rules",
        "variance of the weights, relative to the base model",
        at_most(0.2, "no long tail"),
        lambda own, base: own.variance / base.variance,
        "The target rate is ours. Most rates draw together, but a few fast drivers remain.",
    ),
    _variant(
        "slow-scaling-rate",
        "slow-scaling",
        "Different forms of homeostatic plasticity",
        "rate relative to the base model",
        Expected("similar", 0.8, 1.2),
        lambda own, base: own.rate / base.rate,
        "The paper gives gamma no unit. Read with seconds and hertz, it is too weak to hold the "
        "weights, and the network is much like that without normalisation.",
    ),
    _variant(
        "slow-scaling-drivers",
        "slow-scaling",
        "Different forms of homeostatic plasticity",
        "drivers' rate, relative to all",
        at_least(2, "drivers emerge"),
        lambda own, _: _of_drivers("rates")(own),
        "This measure was chosen after the run. Outgoing weights do cluster, which is our test "
        "of the other variants, but here not on the fast neurons.",
    ),
    _variant(
        "fixed-in-degree",
        "fixed-in-degree",
        "Stability and topology",
        "variance of the weights, relative to the base model",
        at_most(0.1, "weights stay near 1"),
        lambda own, base: own.variance / base.variance,
        "Single weights still spread, but no neuron stands out as a driver does.",
    ),
    _variant(
        "pruned",
        "pruned",
        "Stability and topology",
        "drivers that are among the 50 pruned neurons (%)",
        at_least(80, "the group becomes drivers"),
        lambda own, _: 100 * np.isin(own.drivers, own.pruned).mean(),
    ),
    *(
        _variant(
            f"links-{torus}",
            torus,
            "Fig. 8",
            "links among the 40 drivers",
            near(32.11, 6.45),
            lambda own, _: own.links,
        )
        for torus in ("torus", "torus-grid")
    ),
    Claim(
        "inhibition-follows-rate",
        "Fig. 4A",
        "Inhibitory weight onto a cell of 25 Hz over that onto one of 5 Hz",
        at_least(1.2, "it grows with the rate"),
        ("inhibition",),
        lambda r: each(r["inhibition"], lambda row: row.weights[5, -1] / row.weights[1, -1]),
    ),
    Claim(
        "fast-sources-win",
        "Fig. 4B",
        "Weight of the ten fast sources over that of the others",
        at_least(2, "they win"),
        ("competition",),
        lambda r: each(
            r["competition"], lambda row: row.weights[:10, -1].mean() / row.weights[10:, -1].mean()
        ),
    ),
    Claim(
        "stationary-weight",
        "Fig. 9 and Eq. 2",
        "Stationary inhibitory weight over Eq. 2, mean of 2.5 to 15 Hz",
        Expected("a very good fit", 0.9, 1.1),
        ("stationary",),
        lambda r: each(
            r["stationary"],
            lambda row: np.mean((row.weights / theory.stationary_weight(TARGET_RATES * Hz))[:4]),
        ),
    ),
    Claim(
        "weight-drift",
        "Fig. 10 and Eq. 6",
        "Root-mean-square error of Eq. 6, as a share of the simulated range (%)",
        at_most(20, "a good fit"),
        ("drift",),
        lambda r: each(
            r["drift"],
            lambda row: (
                100
                * np.sqrt(np.mean((predicted_drift(row) - row.changes) ** 2))
                / np.ptp(row.changes)
            ),
        ),
        note="As printed, Eq. 6 lacks a division by the mean interval. With it, the sign changes "
        "at the right weight, and the growth of strong synapses is overrated.",
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {
            "seeds": 3,
            "minutes": 300,
            "probe_seconds": 60,
            "motif_seeds": 5,
            "motif_seconds": 500,
        }
        | {"variants": len(VARIANTS), "variant_minutes": 60, "large_minutes": 60},
        "quick": {
            "seeds": 1,
            "minutes": 1,
            "probe_seconds": 12,
            "motif_seeds": 1,
            "motif_seconds": 20,
        }
        | {"variants": 1, "variant_minutes": 1, "large_minutes": 1},
    },
    limits=(
        "The paper's statistics of drivers are over 1,000 networks, and its variants run for five "
        "hours. For that, add --size seeds=1000 --size variant_minutes=300 --size "
        "large_minutes=300.",
        "Each variant is one network, of seed 1, so its verdicts are less certain than the others.",
        "The paper's supplement was not available, so the forms of the multiplicative rules and "
        "other details that only it gives are our choices.",
    ),
)
