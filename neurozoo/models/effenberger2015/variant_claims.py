"""What the paper says of its variants, and how each statement is measured."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from neurozoo.models.effenberger2015.experiments import BASE, STATIC_WEIGHTS, TORI, experiment_of
from neurozoo.models.effenberger2015.figures import spelt_out
from neurozoo.models.effenberger2015.measures import (
    beside,
    beside_development,
    emergence,
    ends,
    overlap,
    rise,
    second_mode,
)
from neurozoo.reproduction.claims import Case, Claim, Expected, Measure, at_least, at_most, near
from neurozoo.reproduction.study import Trial, each, select

_GENERAL, _TOPOLOGY = "Generality of the model", "Stability and topology"
_RULES, _SLOW = "Different STDP rules", "Different forms of homeostatic plasticity"
_SUPPLEMENT = "The form of this rule is in the paper's supplement, which we do not have."
_TARGET = "The paper gives neither the target rate nor the learning rate of this rule."
_YOUNG = "Our networks are an hour old and the paper's five, and links among drivers grow late."
_NAMES = {
    "vogels": "A target of 5 Hz",
    "vogels-3-hz": "A target of 3 Hz",
    "slow-scaling": "Gamma for each second",
    BASE: "The base model",
}

Comparison = Callable[[Trial, Trial], float]


def _own(variant: str, measure: Callable[[Trial], float]) -> Measure:
    return lambda results: [measure(row) for row in ends(results, variant)]


def _beside_base(variant: str, measure: Comparison) -> Measure:
    return lambda results: [measure(*pair) for pair in beside(results, variant)]


def _variant(
    name: str,
    source: str,
    text: str,
    expected: Expected,
    measure: Callable[[str], Measure],
    variants: tuple[str, ...],
    control: str,
) -> Claim:
    """A qualitative claim on the first of `variants`; the others are its other readings."""

    def case(variant: str) -> Case:
        return Case(_NAMES.get(variant, spelt_out(variant)), measure(variant))

    return Claim(
        name,
        source,
        f"{spelt_out(variants[0])}: {text}",
        expected,
        tuple(dict.fromkeys(map(experiment_of, (*variants, control)))),
        measure(variants[0]),
        kind="qualitative",
        control=case(control),
        readings=tuple(map(case, variants[1:])),
    )


def _emergence(variant: str) -> Measure:
    return _own(variant, emergence)


def _relative(name: str) -> Callable[[str], Measure]:
    return lambda v: _beside_base(v, lambda own, base: getattr(own, name) / getattr(base, name))


def _drivers(name: str, *variants: str, left_open: str = "") -> Claim:
    control = "fixed-in-degree" if experiment_of(variants[0]) == "variants" else "no-learning"
    text, expected = "emergence of drivers", at_least(2, "drivers emerge")
    claim = _variant(name, _GENERAL, text, expected, _emergence, variants, control)
    return replace(claim, chosen_after=True, left_open=left_open)


def _no_drivers(name: str, source: str, *variants: str) -> Claim:
    text, expected = "emergence of drivers", at_most(2, "no drivers")
    claim = _variant(name, source, text, expected, _emergence, variants, BASE)
    return replace(claim, chosen_after=True)


def _pruned(variant: str) -> Measure:
    return lambda results: [
        100 * np.isin(own.drivers, pruned.pruned).mean()
        for own, pruned in zip(ends(results, variant), ends(results, "pruned"), strict=True)
    ]


def _strength(row: Trial) -> float:
    return row.outgoing[row.drivers].mean()


def _over_development(experiment: str, variant: str, measure: Callable[[Trial], float]) -> Measure:
    """A measure of each network, over that of the base model's development at the same age."""
    return lambda results: [
        measure(own) / measure(base)
        for own, base in beside_development(results, experiment, variant)
    ]


def _with_static_weight(variant: str, weight: int) -> Claim:
    return Claim(
        variant,
        "Inhibitory STDP",
        f"Inhibitory weights fixed at {weight}: clustering of outgoing weights, relative to the "
        "base model",
        at_most(0.8, "much less, whatever the weight"),
        ("static-weights", "development"),
        _over_development("static-weights", variant, lambda row: row.clustering),
        left_open="The paper does not say which weights it tried, and our networks are young.",
    )


def _impact(own: Trial, base: Trial) -> float:
    return (rise(own.drivers_forced[-1]) - 1) / (rise(base.drivers_forced[-1]) - 1)


_VOGELS, _SCALING = ("vogels", "vogels-3-hz"), ("scaling-per-step", "slow-scaling")
_GAMMA = (
    "The paper gives gamma no unit. We apply it once in each step of 50 ms, and as another reading "
    "once a second."
)
CLAIMS = (
    Claim(
        "same-drivers-poisson-drive",
        "Fig. 7B",
        "Drivers that two runs of one wiring share under Poisson drive (%)",
        at_least(66.6, "about 30 neurons make up the 20 drivers of all runs"),
        ("inputs",),
        lambda r: [
            overlap(*two) for two in combinations(select(r["inputs"], last=True).itertuples(), 2)
        ],
        note="Two groups of 20 out of 30 share two thirds on average, and by chance 0.5%. There is "
        "a value for each pair of runs, so the values are not independent.",
        left_open="The paper does not give the weight of its Poisson input, which sets the noise.",
        chosen_after=True,
    ),
    Claim(
        "same-drivers-uniform-weights",
        "Fig. 7B",
        "Uniform weights: drivers shared with the base model of the same wiring after an hour (%)",
        at_least(66.6, "not tried"),
        ("variants",),
        _beside_base("uniform-weights", overlap),
        kind="ours",
    ),
    *(
        _drivers(f"drivers-{variant}", variant)
        for variant in ("poisson-drive", "uniform-weights", "gaussian-weights", "fast-learning")
    ),
    _drivers(
        "drivers-slow-learning",
        "slow-learning",
        left_open="An hour at a tenth of the learning rates may be too short.",
    ),
    replace(
        _variant(
            "unequal-learning",
            "STDP learning rates",
            "rate relative to the base model",
            at_least(2, "pathologically high"),
            _relative("rate"),
            ("unequal-learning",),
            "fast-learning",
        ),
        note="The excitatory learning rate is ten times the base model's, and the inhibitory a "
        "tenth.",
        left_open="The paper does not say how unequal the rates must be.",
    ),
    *(
        claim
        for variant in ("partly-multiplicative", "multiplicative")
        for claim in (
            _drivers(f"drivers-{variant}", variant, left_open=_SUPPLEMENT),
            replace(
                _variant(
                    f"tail-{variant}",
                    _RULES,
                    "skewness of the excitatory weights",
                    at_least(1, "still long-tailed"),
                    lambda v: _own(v, lambda row: row.skew),
                    (variant,),
                    "no-learning",
                ),
                left_open=_SUPPLEMENT,
            ),
        )
    ),
    *(
        _drivers(f"drivers-{variant}", variant)
        for variant in ("10000-neurons", "20000-neurons", *TORI)
    ),
    Claim(
        "static-inhibition-rate",
        "Inhibitory STDP",
        "Static inhibition: mean excitatory rate (Hz)",
        near(15),
        ("variants",),
        _own("static-inhibition", lambda row: row.rate),
        note="All inhibitory weights are 2, the base model's mean.",
    ),
    _variant(
        "static-inhibition-drivers",
        "Fig. 2B",
        "drivers' outgoing weight, relative to the base model",
        at_most(0.8, "much less pronounced"),
        lambda v: _beside_base(v, lambda own, base: _strength(own) / _strength(base)),
        ("static-inhibition",),
        "gaussian-weights",
    ),
    _variant(
        "static-inhibition-impact",
        "Inhibitory STDP",
        "rise of the rate after two forced spikes of all drivers, relative to the base model",
        at_most(0.8, "much less pronounced"),
        lambda v: _beside_base(v, _impact),
        ("static-inhibition",),
        BASE,
    ),
    *(
        _with_static_weight(variant, int(changes["inhibitory_weight"]))
        for variant, changes in STATIC_WEIGHTS.items()
    ),
    _variant(
        "no-normalisation-rate",
        "Discussion",
        "rate relative to the base model",
        at_least(2, "overly excited"),
        _relative("rate"),
        ("no-normalisation",),
        "gaussian-weights",
    ),
    Claim(
        "no-normalisation-weights",
        "Discussion",
        "No normalisation: weights in the top twentieth of their range over those in its emptiest "
        "twentieth, relative to the base model",
        at_least(1.2, "it becomes bimodal"),
        ("unchecked", "development"),
        _over_development("unchecked", "no-normalisation", second_mode),
        note="The base model has a second mode at the largest weight too, so we ask for a higher "
        "one at the same age.",
    ),
    replace(
        _variant(
            "vogels",
            _RULES,
            "variance of the weights, relative to the base model",
            at_most(0.2, "no long tail"),
            _relative("variance"),
            _VOGELS,
            "gaussian-weights",
        ),
        note="The first reading has a target of 5 Hz.",
        left_open=_TARGET,
    ),
    replace(
        _variant(
            "vogels-rates",
            _RULES,
            "SD of the rates over their mean",
            at_most(0.3, "rates are normalised"),
            lambda v: _own(v, lambda row: row.rates.std() / row.rates.mean()),
            _VOGELS,
            BASE,
        ),
        left_open=_TARGET,
        chosen_after=True,
    ),
    replace(_no_drivers("vogels-drivers", _RULES, *_VOGELS), left_open=_TARGET),
    replace(
        _variant(
            "slow-scaling-rate",
            _SLOW,
            "rate relative to the base model",
            Expected("similar", 0.8, 1.2),
            _relative("rate"),
            _SCALING,
            "no-normalisation",
        ),
        note=_GAMMA,
        left_open="The paper gives gamma no unit.",
        chosen_after=True,
    ),
    _drivers("slow-scaling-drivers", *_SCALING, left_open="The paper gives gamma no unit."),
    replace(
        _variant(
            "fixed-in-degree",
            _TOPOLOGY,
            "variance of the weights, relative to the base model",
            at_most(0.1, "weights stay near 1"),
            _relative("variance"),
            ("fixed-in-degree",),
            "gaussian-weights",
        ),
        cause="Additive STDP makes each weight take a random walk, also between neurons whose "
        "spikes are unrelated. That alone gives most of the variance in the first five minutes, so "
        "with the paper's learning rate the weights cannot stay near 1.",
    ),
    Claim(
        "diffusion",
        _TOPOLOGY,
        "Equal in-degrees: share of the weights' variance that unrelated spikes would give (%)",
        at_least(50, "not tried"),
        ("diffusion",),
        lambda r: each(r["diffusion"], lambda row: 100 * row.by_chance / row.variance),
        kind="ours",
    ),
    _no_drivers("fixed-in-degree-drivers", _TOPOLOGY, "fixed-in-degree"),
    _variant(
        "pruned",
        _TOPOLOGY,
        "drivers that are among the 50 pruned neurons (%)",
        at_least(80, "the group becomes drivers"),
        _pruned,
        ("pruned",),
        "fixed-in-degree",
    ),
    *(
        Claim(
            f"links-{torus}",
            "Fig. 8",
            f"{spelt_out(torus)}: links among the 40 drivers",
            near(32.11, 6.45),
            ("tori",),
            _own(torus, lambda row: row.links),
            left_open=_YOUNG,
            slow=True,
        )
        for torus in TORI
    ),
    Claim(
        "torus-other-links",
        "Fig. 8",
        "Torus: links among 40 other neurons",
        near(18.11, 5.47),
        ("tori",),
        _own("torus", lambda row: row.random_links),
        note="It follows from the profile of Fig. 8C, with epsilon as a factor.",
        kind="formula",
    ),
)
