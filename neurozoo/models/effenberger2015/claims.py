"""What the paper says, and how each statement is measured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from brian2 import Hz

from neurozoo.models.effenberger2015 import measures, theory, variant_claims
from neurozoo.models.effenberger2015.experiments import EXPERIMENTS, VARIANTS, skewness
from neurozoo.models.effenberger2015.figures import FIGURES, three_sd_share
from neurozoo.models.effenberger2015.measures import (
    asymmetry,
    developed,
    ends,
    of_drivers,
    overlap,
    predicted_drift,
    rise,
)
from neurozoo.models.effenberger2015.motifs import TARGET_RATES
from neurozoo.models.effenberger2015.parameters import Parameters
from neurozoo.reproduction.claims import (
    Case,
    Claim,
    Expected,
    Measure,
    at_least,
    at_most,
    near,
    together,
)
from neurozoo.reproduction.study import Results, Sentence, Study, Trial, each, select

_BASE: tuple[str, ...] = ("development",)
_CONTROLLED = (*_BASE, "controls")
_TOPOLOGY, _PROTOCOL = "Stability and topology", "Methods, Simulation protocol"
_CONTROLS = {
    "no-learning": "Gaussian weights that do not learn",
    "homogeneous": "Equal in-degrees, without plasticity",
}

OfNetwork = Callable[[Trial], float]


def _developed(measure: OfNetwork) -> Measure:
    return lambda results: each(developed(results), measure)


def _example(name: str, source: str, text: str, expected: Expected, measure: OfNetwork) -> Claim:
    """A value of the paper's one developed network."""
    return Claim(
        name, source, text, expected, _BASE, _developed(measure), kind="example", slow=True
    )


def _words(
    name: str, source: str, text: str, expected: Expected, measure: OfNetwork, control: str | Case
) -> Claim:
    """A qualitative claim. A `control` that is a name takes the same measure of those networks."""
    if isinstance(control, Case):
        needs, case = _BASE, control
    else:
        needs = _CONTROLLED
        case = Case(_CONTROLS[control], lambda r: [measure(row) for row in ends(r, control)])
    return Claim(
        name,
        source,
        text,
        expected,
        needs,
        _developed(measure),
        kind="qualitative",
        control=case,
        slow=True,
    )


def _since(earlier_s: int | None, measure: Callable[[Trial, Trial], float]) -> Measure:
    """The end of each network against itself at that age, or else an hour before the end."""
    return lambda results: [
        measure(end, earlier)
        for end in developed(results).itertuples()
        for earlier in select(
            results["development"], seed=end.seed, time_s=earlier_s or end.time_s - 3600
        ).itertuples()
    ]


def _growth(end: Trial, earlier: Trial) -> float:
    return 100 * (end.variance / earlier.variance - 1) * 3600 / (end.time_s - earlier.time_s)


def _of_another_network(results: Results) -> list[float]:
    rows = list(developed(results).itertuples())
    return [overlap(row, rows[number - 1]) for number, row in enumerate(rows)]


def _runaway_over_static(results: Results) -> list[float]:
    pairs = zip(ends(results, "runaway"), ends(results, "static"), strict=True)
    return [own.rate / static.rate for own, static in pairs]


def _exponential_rates(row: Trial) -> float:
    drawn = np.random.default_rng(row.seed).exponential(row.rate, len(row.rates))
    return measures.over_other_fits(drawn)


def _forced(group: str) -> OfNetwork:
    return lambda row: rise(getattr(row, f"{group}_forced")[-1])


def _in_pairs(group: str) -> OfNetwork:
    return lambda row: asymmetry(getattr(row, f"{group}_spontaneous")[1])


def _over_equation_2(ratio: float) -> Measure:
    p = Parameters.create({"potentiation_ratio_inh": ratio})
    predicted = theory.stationary_weight(TARGET_RATES * Hz, p)
    return lambda r: each(r["stationary"], lambda row: np.mean((row.weights / predicted)[:4]))


def _share_of_first_ten(column: str) -> Measure:
    return lambda r: [100 * w[:10, -1].sum() / w[:, -1].sum() for w in r["competition"][column]]


_DRIVERS, _OTHERS = "The drivers", "20 other neurons"
_CLAIMS = (
    replace(
        _example(
            "mean-rate",
            "Fig. 2A",
            "Mean excitatory rate at the end (Hz)",
            near(5, 0.5),
            lambda row: row.rate,
        ),
        note="This and the next two rates rise and fall together, so they are one finding.",
        readings=(Case("With the inhibitory neurons", _developed(lambda row: row.rate_of_all)),),
        cause="The gap is there before any learning: without plasticity our networks fire at 4 Hz "
        "too, where the paper's are close to 5 Hz. We have not found why. In three such networks, "
        "time steps from 0.02 to 1 ms gave the same rate.",
    ),
    replace(
        _example(
            "driver-rate",
            "Fig. 2A",
            "Mean rate of the 20 drivers (Hz)",
            near(25, 2.5),
            lambda row: row.rates[row.drivers].mean(),
        ),
        cause="Most of the gap is that of the mean rate. Our drivers fire 4.6 times as fast as the "
        "mean, and the paper's about 5 times.",
        counted_with="mean-rate",
    ),
    replace(
        _example(
            "fastest",
            "Fig. 1A",
            "Rate of the fastest excitatory neuron (Hz)",
            Expected("up to 30", 25, 35),
            lambda row: row.rates.max(),
        ),
        counted_with="mean-rate",
    ),
    Claim(
        "rate-barely-changes",
        "Results",
        "Mean excitatory rate, relative to the network without plasticity",
        Expected("only very slightly higher", 1, 1.2),
        _CONTROLLED,
        _developed(lambda row: row.rate / row.static_rate),
        kind="qualitative",
        control=Case("No normalisation", _runaway_over_static),
        slow=True,
    ),
    replace(
        _words(
            "long-tailed-rates",
            "Fig. 1A",
            "Skewness of the excitatory rates",
            at_least(1, "long-tailed"),
            lambda row: skewness(row.rates),
            "homogeneous",
        ),
        note="A symmetric distribution has 0, and an exponential one 2.",
        headline=True,
    ),
    replace(
        _words(
            "log-normal-rates",
            "Fig. 1A",
            "Misfit of a log-normal to the rates, over that of a Gaussian or an exponential",
            at_most(1, "approximately log-normal"),
            lambda row: measures.over_other_fits(row.rates),
            Case("As many rates from an exponential", _developed(_exponential_rates)),
        ),
        note="A misfit is the largest gap between the cumulative distributions, among the neurons "
        "that fire. We take the better of the two other fits.",
    ),
    replace(
        _words(
            "long-tailed-weights",
            "Fig. 1B",
            "Skewness of the excitatory weights",
            at_least(1, "long-tailed"),
            lambda row: row.skew,
            "no-learning",
        ),
        headline=True,
    ),
    replace(
        _example(
            "power-law",
            "Fig. 1B",
            "Exponent of the power law of excitatory weights",
            near(1.92, 0.005),
            lambda row: row.exponent,
        ),
        note="Our copy calls 0.205 the upper cut-off; we take it as the lower.",
    ),
    _words(
        "inhibitory-weights",
        "Fig. 1C",
        "Skewness of the inhibitory weights",
        Expected("near Gaussian: 0", -0.5, 0.5),
        lambda row: row.inhibitory_skew,
        Case("The excitatory weights", _developed(lambda row: row.skew)),
    ),
    Claim(
        "settled",
        "Fig. 1D",
        "Growth of the variance of excitatory weights in the last hour (%)",
        Expected("settled after 5 h", -5, 5),
        _BASE,
        _since(None, _growth),
        kind="qualitative",
        control=Case("The mean of the hours after the first", _since(3600, _growth)),
    ),
    Claim(
        "irregular",
        _PROTOCOL,
        "Mean CV of intervals, at the hour at which it is furthest from 1",
        near(1),
        _BASE,
        lambda r: (
            r["development"].groupby("seed")["cv"].agg(lambda cv: cv[(cv - 1).abs().idxmax()])
        ),
    ),
    _example(
        "three-sd",
        "Fig. 3",
        "Neurons three SDs above the mean outgoing weight (%)",
        near(3, 0.5),
        three_sd_share,
    ),
    replace(
        _words(
            "clustering",
            "Fig. 3",
            "Spread of the mean outgoing weights, relative to shuffled",
            at_least(2, "far wider"),
            lambda row: row.clustering,
            "no-learning",
        ),
        headline=True,
    ),
    _words(
        "few-inhibitory-inputs",
        "Fig. 7D",
        "Drivers' inhibitory in-degree, relative to all",
        at_most(0.8, "clearly lower"),
        of_drivers("inh_degree"),
        "no-learning",
    ),
    _words(
        "ordinary-excitatory-inputs",
        "Fig. 7A",
        "Drivers' excitatory in-degree, relative to all",
        Expected("no different", 0.9, 1.1),
        of_drivers("exc_degree"),
        Case("Their inhibitory in-degree", _developed(of_drivers("inh_degree"))),
    ),
    _words(
        "strong-inhibitory-weights",
        "Fig. 7E",
        "Drivers' incoming inhibitory weights, relative to all",
        at_least(1.2, "much stronger"),
        of_drivers("inh_weight"),
        "no-learning",
    ),
    _words(
        "less-inhibition",
        "Emergence of driver neurons",
        "Drivers' inhibitory current, relative to all",
        at_most(0.8, "reduced"),
        of_drivers("inh_current"),
        "no-learning",
    ),
    _words(
        "slower-interneurons",
        "Emergence of driver neurons",
        "Rate of the inhibitory neurons that reach the drivers, relative to those that reach all",
        at_most(0.9, "lower than average"),
        of_drivers("inh_source_rate"),
        "no-learning",
    ),
    _words(
        "inhibited-interneurons",
        "Emergence of driver neurons",
        "Inhibitory in-degree of those neurons, relative to those that reach all",
        at_least(1.03, "higher on average"),
        of_drivers("inh_source_degree"),
        "no-learning",
    ),
    Claim(
        "rich-club",
        _TOPOLOGY,
        "Links among the 20 drivers, against the 7.6 of chance",
        at_least(7.6, "significantly more"),
        _BASE,
        _developed(lambda row: row.links),
        headline=True,
        slow=True,
    ),
    Claim(
        "rich-club-links",
        _TOPOLOGY,
        "Links among the 20 drivers",
        near(12.14, 2.65),
        _BASE,
        _developed(lambda row: row.links),
        slow=True,
        counted_with="rich-club",
    ),
    _words(
        "recruitment",
        _TOPOLOGY,
        "Chance to join the top 3% after ten minutes: targets of that time's drivers over others",
        at_least(1.5, "drivers recruit their targets"),
        lambda row: row.drivers_recruit,
        Case("Targets of 20 other neurons", _developed(lambda row: row.random_recruit)),
    ),
    _words(
        "strong-club",
        _TOPOLOGY,
        "Mean weight of the links among the drivers",
        at_least(2, "predominantly strong"),
        lambda row: row.club_weight,
        "no-learning",
    ),
    Claim(
        "random-links",
        _TOPOLOGY,
        "Links to be expected among 20 other neurons",
        near(7.6, 0.05),
        _BASE,
        _developed(lambda row: row.random_links),
        note="It follows from the probability of a link, 0.02.",
        kind="formula",
    ),
    Claim(
        "stable-drivers",
        _TOPOLOGY,
        "Final drivers that were drivers an hour before (%)",
        at_least(80, "stable"),
        _BASE,
        _since(None, overlap),
        kind="qualitative",
        control=Case("The drivers of another network", _of_another_network),
    ),
    replace(
        _words(
            "drivers-ignite",
            "Fig. 5A",
            "Rate 5 to 20 ms after two forced spikes of all drivers, relative to before",
            at_least(1.5, "like a population spike"),
            _forced("drivers"),
            Case(_OTHERS, _developed(_forced("random"))),
        ),
        headline=True,
    ),
    _words(
        "others-do-not",
        "Fig. 5B",
        "Rate 5 to 20 ms after two forced spikes of 20 other neurons, relative to before",
        Expected("no lasting effect", 0.8, 1.2),
        _forced("random"),
        Case(_DRIVERS, _developed(_forced("drivers"))),
    ),
    _words(
        "three-percent",
        "Dynamical impact",
        "Rate 5 to 20 ms after two forced spikes of 20 neurons from the top 3%, relative to before",
        at_least(1.2, "smaller, but qualitatively unchanged"),
        _forced("wider"),
        Case(_OTHERS, _developed(_forced("random"))),
    ),
    _words(
        "driver-synchrony",
        "Fig. 6A",
        "Rate in the 10 ms after two drivers fire together, over the 10 ms before",
        at_least(1.05, "detectably higher"),
        _in_pairs("drivers"),
        Case(_OTHERS, _developed(_in_pairs("random"))),
    ),
    _words(
        "other-synchrony",
        "Fig. 6B",
        "Rate in the 10 ms after two of 20 other neurons fire together, over the 10 ms before",
        Expected("symmetric", 0.95, 1.05),
        _in_pairs("random"),
        Case(_DRIVERS, _developed(_in_pairs("drivers"))),
    ),
    *variant_claims.CLAIMS,
    Claim(
        "inhibition-follows-rate",
        "Fig. 4A",
        "Rank correlation of six cells' rates with the inhibitory weights onto them",
        at_least(0.8, "it grows with the rate"),
        ("inhibition",),
        lambda r: list(map(measures.follows_rate, r["inhibition"]["weights"])),
        kind="qualitative",
        control=Case(
            "Six cells of one rate",
            lambda r: list(map(measures.follows_rate, r["inhibition"]["equal_weights"])),
        ),
        chosen_after=True,
    ),
    Claim(
        "fast-sources-win",
        "Fig. 4B",
        "Share of all weight that the ten fast sources of 80 hold (%)",
        at_least(50, "they win"),
        ("competition",),
        _share_of_first_ten("weights"),
        kind="qualitative",
        control=Case("All sources at 5 Hz", _share_of_first_ten("equal_weights")),
    ),
    Claim(
        "stationary-weight",
        "Fig. 9 and Eq. 2",
        "Stationary inhibitory weight over Eq. 2, mean of 2.5 to 15 Hz",
        Expected("a very good fit", 0.9, 1.1),
        ("stationary",),
        _over_equation_2(4),
        kind="qualitative",
        control=Case("Eq. 2 with an A+/A- of 3 for 4", _over_equation_2(3)),
    ),
    Claim(
        "strong-synapses-grow",
        "Fig. 10",
        "Mean change of a synapse of 2 mV for each spike (0.001)",
        at_least(0, "positive above a threshold"),
        ("drift",),
        lambda r: each(r["drift"], lambda row: 1e3 * row.changes[-1]),
        kind="qualitative",
        control=Case(
            "A synapse of 0 mV", lambda r: each(r["drift"], lambda row: 1e3 * row.changes[0])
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
        note="In our copy, Eq. 6 lacks a division by the mean interval. With it, the sign changes "
        "at the right weight, and the growth of strong synapses is overrated.",
        left_open="Our copy of Eq. 6 is garbled, so we may not have the paper's formula.",
    ),
)

CLAIMS = (
    *_CLAIMS,
    together(
        "one-network",
        "Figs. 1 to 3",
        "Networks that show all five values of the paper's one network (%)",
        [claim for claim in _CLAIMS if claim.kind == "example"],
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {
            "seeds": 12,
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
        "A network takes minutes, so one network's value is judged on 12 of ours, not on 20.",
        "The paper's statistics of drivers are over 1,000 networks, and its variants run for five "
        "hours. For that, add --size seeds=1000 --size variant_seeds=1000 --size "
        "variant_minutes=300 --size large_minutes=300.",
        "The paper's supplement was not available, so the forms of the multiplicative rules and "
        "other details that only it gives are our choices.",
    ),
    verdict=(
        Sentence(
            "The paper's main result holds. Rates and weights develop long tails, and the strong "
            "synapses gather on a few neurons.",
            dict.fromkeys(("long-tailed-rates", "long-tailed-weights", "clustering"), "reproduced"),
        ),
        Sentence(
            "These drivers get little inhibition, and their joint spikes raise the rate of the "
            "whole network.",
            dict.fromkeys(("less-inhibition", "drivers-ignite"), "reproduced"),
        ),
        Sentence(
            "They have more links among themselves than chance would give.",
            {"rich-club": "reproduced"},
        ),
        Sentence(
            "Our networks are slower than the paper's: they fire at 4 Hz for its 5, and their "
            "drivers at 19 Hz for its 25.",
            dict.fromkeys(("mean-rate", "driver-rate"), "differs"),
        ),
        Sentence(
            "With the same number of inputs for every neuron no drivers emerge, as in the paper, "
            "but the weights do not stay near 1.",
            {"fixed-in-degree-drivers": "reproduced", "fixed-in-degree": "differs"},
        ),
        Sentence(
            "Where the paper leaves a setting open, three variants fail with ours: unequal "
            "learning rates do not make the rate run away, the inhibitory rule of Vogels et al. "
            "leaves the weights widely spread, and slow scaling gives drivers only at 20 times "
            "our default speed.",
            dict.fromkeys(("unequal-learning", "vogels", "slow-scaling-drivers"), "inconclusive"),
        ),
        Sentence(
            "Its Eq. 6, as far as we can read it, overrates the growth of strong synapses.",
            {"weight-drift": "inconclusive"},
        ),
    ),
)
