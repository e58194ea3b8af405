"""What the paper says, and how each statement is measured. Figure numbers are the preprint's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from neurozoo import analyses
from neurozoo.models.vardi2015 import theory
from neurozoo.models.vardi2015.experiments import EXPERIMENTS
from neurozoo.models.vardi2015.figures import FIGURES, independent_patterns
from neurozoo.reproduction.claims import Claim, Expected, at_least, at_most, near
from neurozoo.reproduction.study import Results, Study, each, select

_PERIODIC, _APERIODIC, _NETWORKS = ("periodic",), ("aperiodic",), ("networks",)
_CULTURE = "The paper's value is from a cultured cell."
_LOW = Expected("below the lowest f_c, 6.66", 1, 6.66)


def _at(rate: int, measure: Callable[[Any], Any]) -> Callable[[Results], Any]:
    return lambda r: each(select(r["periodic"], rate=rate), measure)


def _aperiodic(measure: Callable[[Any], Any]) -> Callable[[Results], Any]:
    return lambda r: each(r["aperiodic"], measure)


def _networks(condition: str, column: str = "rate", factor: float = 1) -> Callable[[Results], Any]:
    return lambda r: factor * select(r["networks"], condition=condition)[column]


def _relative(condition: str) -> Callable[[Results], Any]:
    return lambda r: _networks(condition)(r).to_numpy() / _networks("b")(r).to_numpy()


CLAIMS = (
    Claim(
        "low-pass",
        "Fig. 2c",
        "Mean interval between spikes under stimuli at 12 Hz (ms)",
        near(130, 6.5),
        _PERIODIC,
        _at(12, lambda row: 1e3 / (row.rate * row.answered.mean())),
        note="The caption prints tau (1 - P) for tau / (1 - P).",
    ),
    Claim(
        "saturation",
        "Methods, Eq. 2",
        "Firing rate under stimuli at 100 Hz (Hz)",
        near(7.7, 0.4),
        _PERIODIC,
        _at(100, lambda row: row.rate * row.answered.mean()),
    ),
    Claim(
        "no-failures-below",
        "Fig. 2b",
        "Share of failures at 7 Hz, below the critical frequency",
        at_most(0, 0),
        _PERIODIC,
        _at(7, lambda row: row.failures),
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
    ),
    Claim(
        "spike-runs",
        "Fig. 2f",
        "Mean run of spikes at 9 Hz, relative to that of independent ones",
        near(1, 0.05),
        _PERIODIC,
        _at(9, lambda row: analyses.response_runs(row.answered, True).mean() * row.failures),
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
        near(5.4, 0.27),
        _NETWORKS,
        _networks("b"),
    ),
    Claim(
        "failures-make-low-rates",
        "Introduction",
        "Mean rate without response failures (Hz)",
        at_least(50, "extremely high"),
        _NETWORKS,
        _networks("no failures"),
    ),
    Claim(
        "uniform-critical",
        "Fig. 4c",
        "Mean rate with uniform f_c (Hz)",
        _LOW,
        _NETWORKS,
        _networks("c"),
    ),
    Claim(
        "spontaneous",
        "Fig. 4e",
        "Mean rate with spontaneous stimuli (Hz)",
        _LOW,
        _NETWORKS,
        _networks("e"),
    ),
    Claim(
        "bound-formula",
        "Text on Fig. 4d",
        "The p at which 2 (1 - p)^9 is 1",
        near(0.075, 0.001),
        (),
        lambda _: theory.survival_bound(),
    ),
    *(
        Claim(
            name,
            "Fig. 4d",
            f"Networks that survive 59 s {text} (%)",
            expected,
            _NETWORKS,
            _networks(condition, "survived", 100),
        )
        for name, condition, text, expected in (
            ("survival-0.05", "p = 0.05", "at p = 0.05", at_least(80, "robust below 0.075")),
            ("survival-0.07", "p = 0.07", "at the figure's p = 0.07", at_least(80, "robust")),
            ("survival-0.09", "p = 0.09", "at p = 0.09", at_most(20, "not above 0.075")),
            (
                "survival-large",
                "d, five times as large",
                "at p = 0.07 with N = 10,000",
                at_least(80, "robust"),
            ),
        )
    ),
    *(
        Claim(
            name,
            source,
            f"Mean rate with {text}, relative to Fig. 4b",
            Expected("insensitive", 0.8, 1.2),
            _NETWORKS,
            _relative(condition),
        )
        for name, source, condition, text in (
            ("alpha-0.1", "Text on Fig. 4", "alpha = 0.1", "alpha = 0.1"),
            ("alpha-0.5", "Text on Fig. 4", "alpha = 0.5", "alpha = 0.5"),
            ("alpha-3", "Text on Fig. 4", "alpha = 3.0", "alpha = 3"),
            ("weak-start", "Methods", "weak start", "a hundredth of the initial stimuli"),
            ("one-stimulus", "Methods", "one stimulus", "a single initial stimulus"),
        )
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {"seeds": 5, "survival_seeds": 20, "seconds": 59, "stimuli": 2000},
        "quick": {"seeds": 1, "survival_seeds": 1, "seconds": 6, "stimuli": 200},
    },
    limits=(
        "The response latencies and their microsecond precision (Figs. 1, 2a, 2b and the lower "
        "panel of 3c) are out of reach: they were measured in cultures, and the paper has no "
        "model of them.",
        "Figs. 2 and 3 are also from cultures. We show what the paper's model of failures makes "
        "of the same protocols.",
        "Figure numbers are those of the preprint, arXiv:1411.5258.",
    ),
)
