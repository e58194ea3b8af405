"""What the paper says, and how each statement is measured. Figure numbers are the preprint's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from neurozoo import analyses
from neurozoo.models.vardi2015 import theory
from neurozoo.models.vardi2015.experiments import EXPERIMENTS
from neurozoo.models.vardi2015.figures import FIGURES, independent_patterns
from neurozoo.reproduction.claims import (
    Case,
    Claim,
    Expected,
    Measure,
    at_least,
    at_most,
    happens,
    near,
)
from neurozoo.reproduction.study import Results, Sentence, Study, Trial, each, select

_PERIODIC, _APERIODIC, _NETWORKS = ("periodic",), ("aperiodic",), ("networks",)
_CULTURE = "The paper's value is from a cultured cell."
_LOW = Expected("below the lowest f_c, 6.66", 1, 6.66)


def _at(rate: int, measure: Callable[[Trial], float]) -> Measure:
    return lambda r: each(select(r["periodic"], rate=rate), measure)


def _aperiodic(measure: Callable[[Trial], float]) -> Measure:
    return lambda r: each(r["aperiodic"], measure)


def _networks(condition: str, column: str = "rate") -> Measure:
    return lambda r: select(r["networks"], condition=condition)[column]


def _relative(condition: str) -> Measure:
    def measure(results: Results) -> ArrayLike:
        own, usual = (
            select(results["networks"], condition=name).set_index("seed")["rate"]
            for name in (condition, "b")
        )
        return own / usual.reindex(own.index)

    return measure


def _low(name: str, source: str, text: str, variant: str) -> Claim:
    return Claim(
        name,
        source,
        f"Mean rate with {text} (Hz)",
        _LOW,
        _NETWORKS,
        _networks(variant),
        kind="qualitative",
        headline=variant in "bc",
        control=Case("All neurons have the higher f_c", _networks("no slow neurons")),
    )


def _survival(p: float, expected: Expected, control: float) -> Claim:
    return Claim(
        f"survival-{p}",
        "Fig. 4d",
        f"Networks that survive 59 s at p = {p} (%)",
        expected,
        _NETWORKS,
        _networks(f"p = {p}", "survived"),
        kind="qualitative",
        control=Case(f"p = {control}", _networks(f"p = {control}", "survived")),
    )


def _insensitive(name: str, source: str, condition: str, text: str) -> Claim:
    return Claim(
        name,
        source,
        f"Mean rate with {text}, relative to Fig. 4b",
        Expected("insensitive", 0.8, 1.2),
        _NETWORKS,
        _relative(condition),
        kind="qualitative",
        control=Case("All neurons have the higher f_c", _relative("no slow neurons")),
    )


CLAIMS = (
    Claim(
        "low-pass",
        "Fig. 2c",
        "Mean interval between spikes under stimuli at 12 Hz (ms)",
        near(130, 6.5),
        _PERIODIC,
        _at(12, lambda row: 1e3 / (row.rate * row.answered.mean())),
        note="The caption prints tau (1 - P) for tau / (1 - P).",
        kind="formula",
        headline=True,
    ),
    Claim(
        "saturation",
        "Methods, Eq. 2",
        "Firing rate under stimuli at 100 Hz (Hz)",
        near(7.7, 0.4),
        _PERIODIC,
        _at(100, lambda row: row.rate * row.answered.mean()),
        kind="formula",
    ),
    Claim(
        "no-failures-below",
        "Fig. 2b",
        "Share of failures at 7 Hz, below the critical frequency",
        at_most(0, 0),
        _PERIODIC,
        _at(7, lambda row: row.failures),
        kind="formula",
    ),
    *(
        Claim(
            f"failures-{rate}",
            figure,
            f"Share of failures at {rate} Hz",
            near(value, 0.05),
            _PERIODIC,
            _at(rate, lambda row: row.failures),
            note=_CULTURE,
        )
        for rate, value, figure in ((9, 0.15, "Fig. 2f"), (12, 0.4, "Fig. 2d"))
    ),
    Claim(
        "independent-failures",
        "Fig. 2d",
        "Largest gap between the shares of 16 patterns and those of independent failures",
        at_most(0.03, "they agree"),
        _PERIODIC,
        _at(
            12,
            lambda row: np.abs(
                analyses.response_patterns(row.answered) - independent_patterns(row.failures)
            ).max(),
        ),
        kind="formula",
    ),
    Claim(
        "failure-runs",
        "Fig. 2e",
        "Mean run of failures at 12 Hz, relative to that of independent ones",
        near(1, 0.05),
        _PERIODIC,
        _at(
            12, lambda row: analyses.response_runs(row.answered, False).mean() * (1 - row.failures)
        ),
        kind="formula",
    ),
    Claim(
        "spike-runs",
        "Fig. 2f",
        "Mean run of spikes at 9 Hz, relative to that of independent ones",
        near(1, 0.05),
        _PERIODIC,
        _at(9, lambda row: analyses.response_runs(row.answered, True).mean() * row.failures),
        kind="formula",
    ),
    Claim(
        "alternating-lags",
        "Fig. 3a",
        "Firing rate under alternating lags of 20 and 300 ms (Hz)",
        near(4, 0.5),
        _APERIODIC,
        _aperiodic(lambda row: row.alternating_rate),
        note=f"{_CULTURE} Its estimate for instant adaptation is 4.3 Hz.",
    ),
    *(
        Claim(
            f"plateau-{rate}",
            "Fig. 3b",
            f"Share of failures late in the block at {rate} Hz",
            near(value, 0.05),
            _APERIODIC,
            _aperiodic(lambda row, part=part: row.profile[part].mean()),  # type: ignore[misc]
            note=f"{_CULTURE} Its own Eq. 2 gives {1 - 5.5 / rate:.2f} at f_c = 5.5 Hz.",
            readings=(
                Case(
                    "An f_c of 4.85 Hz, which both of the paper's values imply",
                    _aperiodic(lambda row, part=part: row.implied_profile[part].mean()),  # type: ignore[misc]
                ),
            ),
            chosen_after=True,
        )
        for rate, value, part in ((12, 0.6, slice(10, 40)), (7, 0.3, slice(50, 80)))
    ),
    Claim(
        "fitted-alpha",
        "Fig. 3b",
        "alpha, fitted to 200 cycles of a neuron that has 1.1",
        near(1.1),
        _APERIODIC,
        _aperiodic(lambda row: row.alpha),
        note="This shows that the protocol can measure alpha, not what alpha a real cell has.",
        kind="formula",
    ),
    *(
        Claim(
            f"chain-{place}",
            "Fig. 3c",
            f"Rate of the {place} neuron of the chain (Hz)",
            near(7.3, 0.4),
            _APERIODIC,
            _aperiodic(lambda row, k=k: row.chain_rates[k]),  # type: ignore[misc]
            note=_CULTURE,
        )
        for k, place in enumerate(("first", "second"))
    ),
    Claim(
        "network-rate",
        "Fig. 4b",
        "Mean rate of the network (Hz)",
        near(5.4, 0.05),
        _NETWORKS,
        _networks("b"),
        kind="example",
    ),
    Claim(
        "failures-make-low-rates",
        "Introduction",
        "Mean rate without response failures (Hz)",
        at_least(50, "extremely high"),
        _NETWORKS,
        _networks("no failures"),
        kind="qualitative",
        headline=True,
        control=Case("With them", _networks("b")),
    ),
    _low("below-lowest-critical", "Fig. 4b", "two critical frequencies", "b"),
    _low("uniform-critical", "Fig. 4c", "uniform f_c", "c"),
    _low("spontaneous", "Fig. 4e", "spontaneous stimuli", "e"),
    Claim(
        "bound-formula",
        "Text on Fig. 4d",
        "The p at which 2 (1 - p)^9 is 1",
        near(0.075, 0.001),
        (),
        lambda _: theory.survival_bound(),
    ),
    _survival(0.05, at_least(80, "robust below 0.075"), 0.09),
    replace(
        _survival(0.07, at_least(80, "robust below 0.075"), 0.09),
        cause="It is an effect of size. The bound holds on average, but near it few spikes are "
        "under way, and chance ends them. Networks five times as large survive; see below.",
    ),
    _survival(0.09, at_most(20, "not above 0.075"), 0.05),
    Claim(
        "survival-example",
        "Fig. 4d",
        "Networks that survive 59 s at the figure's p = 0.07 (%)",
        happens("its one network does"),
        _NETWORKS,
        _networks("p = 0.07", "survived"),
        kind="example",
        counted_with="survival-0.07",
    ),
    Claim(
        "survival-large",
        "Fig. 4d",
        "Networks that survive 59 s at p = 0.07 with N = 10,000 (%)",
        at_least(80, "not tried"),
        _NETWORKS,
        _networks("d, five times as large", "survived"),
        kind="ours",
    ),
    replace(
        _insensitive("alpha-0.1", "Text on Fig. 4", "alpha = 0.1", "alpha = 0.1"),
        note="The paper gives no range. Its cells adapt within 3 to 12 stimuli, and this "
        "neuron more slowly.",
        kind="ours",
        control=None,
    ),
    *(
        replace(
            _insensitive(
                f"alpha-{alpha:g}", "Text on Fig. 4", f"alpha = {alpha}", f"alpha = {alpha:g}"
            ),
            chosen_after=alpha == 0.25,
        )
        for alpha in (0.25, 0.5, 3.0)
    ),
    _insensitive("weak-start", "Methods", "weak start", "a hundredth of the initial stimuli"),
    _insensitive("one-stimulus", "Methods", "one stimulus", "a single initial stimulus"),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {"seeds": 10, "survival_seeds": 20, "seconds": 59, "stimuli": 2000},
        "quick": {"seeds": 1, "survival_seeds": 1, "seconds": 6, "stimuli": 200},
    },
    limits=(
        "The response latencies and their microsecond precision (Figs. 1, 2a, 2b and the lower "
        "panel of 3c) are out of reach: they were measured in cultures, and the paper has no "
        "model of them.",
        "Figs. 2 and 3 are also from cultures. We show what the paper's model of failures makes "
        "of the same protocols.",
        "The dense network with log-normal weights is not run: the preprint mentions it in one "
        "sentence, without a parameter.",
        "Figure numbers are those of the preprint, arXiv:1411.5258.",
    ),
    verdict=(
        Sentence(
            "The paper's main result holds. A neuron that fails to answer stimuli above a "
            "critical frequency acts as a low-pass filter, and a network of such neurons fires at "
            "a few spikes a second, where without failures it fires far faster.",
            {"low-pass": "reproduced", "failures-make-low-rates": "reproduced"},
        ),
        Sentence(
            "The mean rate stays below the lowest critical frequency in the network, whether the "
            "neurons have two such frequencies or a whole range.",
            {"below-lowest-critical": "reproduced", "uniform-critical": "reproduced"},
        ),
        Sentence(
            "It is less robust than the paper says: with the added failures of its Fig. 4d, most "
            "of our networks die out.",
            {"survival-0.07": "differs"},
        ),
        Sentence(
            "The paper's other result, the precision of microseconds, comes from cultures alone "
            "and is not tested. We follow the preprint, not the journal's version.",
            {"failures-make-low-rates": "reproduced"},
        ),
    ),
)
