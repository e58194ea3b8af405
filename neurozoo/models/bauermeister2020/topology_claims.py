"""What the paper says where it compares its topologies, in sections 2.4 and 2.5."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from neurozoo.models.bauermeister2020 import measures
from neurozoo.models.bauermeister2020.experiments import MAIN, OTHERS, PIONEERS, TOPOLOGIES, within
from neurozoo.models.bauermeister2020.figures import RANKS
from neurozoo.models.bauermeister2020.measures import OfNetwork, by_topology, column, neurons, ratio
from neurozoo.reproduction.claims import Case, Claim, Expected, Measure, at_least, at_most, near
from neurozoo.reproduction.study import Results, Trial

_SPONTANEOUS, _LANDSCAPE = ("spontaneous",), ("landscape",)
_MATCHED, _OTHERS = ("matched", "spontaneous"), "Ranks 61 to 260"
_PRINTED = "With the paper's weights, whatever the rate"
_BY_RATE = "Section 2.5 chose its weights for the sake of equal rates, so those come first."
PROTOTYPE = "The paper does not say which strengths its factors multiply."
SCALE_FREE = "The paper does not say how its scale-free links are directed."
TRANSITIONAL = "Section 2.4 counts pioneers in the transitional regime, between silence and tonic."

Table = Callable[[Results], pd.DataFrame]


def _lead(table: Table) -> Measure:
    return lambda r: table(r)[MAIN] - table(r)[list(TOPOLOGIES[:2])].max(axis=1)


def _heterogeneous_leads(
    name: str, source: str, text: str, expected: Expected, needs: tuple[str, ...], table: Table
) -> Claim:
    return Claim(
        name,
        source,
        f"{text}: heterogeneous minus the higher of the others",
        expected,
        needs,
        _lead(table),
        kind="qualitative",
        control=Case(
            "Less another heterogeneous network",
            lambda r: table(r)[MAIN] - np.roll(table(r)[MAIN], 1),
        ),
        chosen_after=True,
    )


def _at_matched_rates(
    name: str, source: str, text: str, expected: Expected, measure: OfNetwork, *readings: Case
) -> Claim:
    table = by_topology(measure, "matched")
    claim = _heterogeneous_leads(name, source, text, expected, _MATCHED, table)
    other = Case(_PRINTED, _lead(by_topology(measure)))
    return replace(claim, readings=(other, *readings), preferred=_BY_RATE)


def _regression(
    name: str,
    source: str,
    text: str,
    expected: Expected,
    measure: Callable[[pd.DataFrame], float],
    *readings: Case,
) -> Claim:
    return Claim(
        name,
        source,
        f"One network of each topology together: {text}",
        expected,
        _MATCHED,
        measures.over_all_topologies("matched", measure),
        kind="example",
        readings=(Case(_PRINTED, measures.over_all_topologies("spontaneous", measure)), *readings),
        chosen_after=True,
        preferred=_BY_RATE,
    )


def _more_pioneers(name: str, other: str, left_open: str) -> Claim:
    return Claim(
        name,
        "Fig. 11a",
        f"Pioneers at the same strengths, where not tonic (%): heterogeneous minus {other}",
        at_least(5, "about twice as many"),
        _LANDSCAPE,
        measures.lead_in_pioneers(other),
        note="A network is tonic if its network spikes are under 230 ms apart, twice the window of "
        "a latency.",
        kind="qualitative",
        control=Case("Less another heterogeneous network", measures.lead_in_pioneers(MAIN)),
        readings=(Case("With the tonic networks", measures.lead_in_pioneers(other, True)),),
        left_open=left_open,
        chosen_after=True,
        preferred=TRANSITIONAL,
    )


def _insensitive(row: Trial) -> float:
    return 100 * np.mean(row.sensitivity[row.sensitivity > 0] < 0.4)


def _afference(ranks: tuple[int, int]) -> Measure:
    def measure(row: Trial) -> float:
        values = row.exc_degree / np.maximum(row.inh_degree, 1)
        return np.median(values[within(RANKS, ranks)]) / np.median(values)

    return neurons(measure)


_weights = by_topology(lambda row: row.w_ee, "matched")
CLAIMS = (
    Claim(
        "transition",
        "Fig. 10c",
        "Peak over mean rate that all three topologies reach in the landscape",
        at_least(30, "above 30"),
        _LANDSCAPE,
        measures.highest_ratio,
        kind="qualitative",
        control=Case("The most excited point", measures.corner("peak_ratio", 1.8, 0.8)),
        left_open=PROTOTYPE,
        chosen_after=True,
    ),
    Claim(
        "asynchronous-regime",
        "Fig. 10c",
        "Peak over mean rate at the most inhibited point, the highest of the three topologies",
        at_most(30, "small"),
        _LANDSCAPE,
        measures.corner("peak_ratio", 0.6, 1.8),
        note="Where hardly a neuron fires, a few spikes are many times the mean rate.",
        kind="qualitative",
        control=Case("The highest that all three reach anywhere", measures.highest_ratio),
        left_open=PROTOTYPE,
        chosen_after=True,
    ),
    Claim(
        "tonic-regime",
        "Fig. 10b",
        "CV of intervals at the most excited point, the highest of the three topologies",
        at_most(0.3, "regular"),
        _LANDSCAPE,
        measures.corner("interval_cv", 1.8, 0.8),
        kind="qualitative",
        control=Case(
            "Heterogeneous, at the usual strengths",
            column("landscape", "interval_cv", topology=MAIN, r_E=1, r_I=1),
        ),
        left_open=PROTOTYPE,
    ),
    _more_pioneers("more-pioneers", "homogeneous", PROTOTYPE),
    _more_pioneers("more-pioneers-than-scale-free", "scale-free", f"{PROTOTYPE} {SCALE_FREE}"),
    _heterogeneous_leads(
        "broader-range",
        "Fig. 11b",
        "Points of the 18 with network spikes",
        at_least(2, "a broader range"),
        _LANDSCAPE,
        measures.landscape("bursting", "sum"),
    ),
    Claim(
        "disparate-rates",
        "Fig. 11c",
        "Highest rate of network spikes over the lowest among the topologies, median of the grid",
        at_least(2, "highly disparate, up to fivefold"),
        _LANDSCAPE,
        lambda r: measures.disparity(r, True),
        kind="qualitative",
        control=Case("Among three heterogeneous networks", lambda r: measures.disparity(r, False)),
    ),
    Claim(
        "broad-in-degrees",
        "Fig. 12a and b",
        "SD of the in-degrees: heterogeneous, over the higher of the others",
        at_least(1, "broadest"),
        _SPONTANEOUS,
        lambda r: (
            (table := by_topology(lambda row: np.std(row.exc_degree + row.inh_degree))(r))[MAIN]
            / table[list(TOPOLOGIES[:2])].max(axis=1)
        ),
        kind="formula",
    ),
    Claim(
        "pioneers-are-no-hubs",
        "Fig. 12a",
        "Excitatory in-degree of ranks 261 to 320, relative to all",
        Expected("intermediate", 0.8, 1.2),
        _SPONTANEOUS,
        ratio("exc_degree", PIONEERS, (1, 400)),
        kind="qualitative",
        control=Case(
            "The 60 neurons with most inputs",
            neurons(lambda row: np.sort(row.exc_degree)[-60:].mean() / row.exc_degree.mean()),
        ),
    ),
    Claim(
        "afference-ratio",
        "Fig. 12c",
        "Median ratio of excitatory to inhibitory inputs at ranks 261 to 320, relative to all",
        at_least(1.1, "above average"),
        _SPONTANEOUS,
        _afference(PIONEERS),
        kind="qualitative",
        control=Case(_OTHERS, _afference(OTHERS)),
    ),
    Claim(
        "weaker-excitation",
        "Section 2.5",
        "Excitatory weight that gives 0.6 network spikes a second: heterogeneous over the lower of "
        "the others",
        at_most(0.95, "significantly weaker: 1.0 for 1.15 nS"),
        ("matched",),
        lambda r: (table := _weights(r))[MAIN] / table[list(TOPOLOGIES[:2])].min(axis=1),
        kind="qualitative",
        control=Case(
            "Over another heterogeneous network",
            lambda r: _weights(r)[MAIN] / np.roll(_weights(r)[MAIN], 1),
        ),
    ),
    _regression(
        "excitation-sets-spread",
        "Fig. 12d",
        "SD of V* over w_ee sqrt(D_exc) (mV/nS)",
        near(0.021, 0.0005),
        lambda own: own.v_sd.sum() / (1e9 * own.w_ee * np.sqrt(own.exc_degree)).sum(),
    ),
    _regression(
        "inhibition-sets-mean",
        "Fig. 12e",
        "change of the mean V* with each inhibitory input (mV)",
        near(-0.12, 0.005),
        lambda own: np.polyfit(own.inh_degree, own.v_mean, 1)[0],
        Case(
            "The in-degree regressed on V*",
            measures.over_all_topologies(
                "matched", lambda own: 1 / np.polyfit(own.v_mean, own.inh_degree, 1)[0]
            ),
        ),
    ),
    _at_matched_rates(
        "low-sensitivity",
        "Fig. 12f",
        "Neurons with a CV(V*) from 0 to 0.4 (%)",
        at_least(5, "an even larger fraction"),
        lambda row: 100 * np.mean((row.sensitivity > 0) & (row.sensitivity < 0.4)),
        Case("Of the neurons below threshold alone", _lead(by_topology(_insensitive, "matched"))),
    ),
    Claim(
        "sensitive-fire-early",
        "Fig. 13a",
        "Heterogeneous: rank correlation of CV(V*) with the lead over the peak, below threshold",
        at_least(0.7, "a systematic rise"),
        _SPONTANEOUS,
        measures.with_sensitivity(lambda row: -row.latency_s),
        kind="qualitative",
        headline=True,
        control=Case(
            "Shuffled neurons", measures.with_sensitivity(lambda row: -row.latency_s, True)
        ),
    ),
    Claim(
        "sensitive-are-consistent",
        "Fig. 13b",
        "Heterogeneous: rank correlation of CV(V*) with -mean/SD of the latency, below threshold",
        at_least(0.7, "a systematic rise"),
        _SPONTANEOUS,
        measures.with_sensitivity(lambda row: row.consistency),
        kind="qualitative",
        control=Case(
            "Shuffled neurons", measures.with_sensitivity(lambda row: row.consistency, True)
        ),
    ),
    _at_matched_rates(
        "toy-latencies",
        "Fig. 13c and Eq. 25",
        "SD over the neurons of the toy theory's latency (ms)",
        at_least(1, "a wider range"),
        lambda row: measures.toy_latencies(row).std(),
    ),
    _at_matched_rates(
        "toy-consistency",
        "Fig. 13d and Eq. 25",
        "SD over the neurons of the toy theory's -mean/SD of latency",
        at_least(0.05, "a wider range"),
        measures.toy_spread,
    ),
    Claim(
        "toy-theory",
        "Fig. 13c and Eq. 25",
        "Heterogeneous: rank correlation of the toy theory's latencies with simulated ones",
        at_least(0.7, "not stated"),
        _SPONTANEOUS,
        neurons(
            lambda row: measures.rank_correlation(
                measures.toy_latencies(row), row.latency_s[row.sensitivity > 0]
            )
        ),
        note="Almost any pulse keeps the neurons' order, so this is no test of the theory.",
        kind="ours",
    ),
)
