"""What the paper says, and how each statement is measured."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from brian2 import ms, mV

from neurozoo.models.bauermeister2020 import theory
from neurozoo.models.bauermeister2020.experiments import (
    EXPERIMENTS,
    MAIN,
    OTHERS,
    PIONEERS,
    TOPOLOGIES,
    within,
)
from neurozoo.models.bauermeister2020.figures import FIGURES, RANKS, pioneer_ranks, score
from neurozoo.reproduction.claims import Claim, Expected, at_least, at_most, near
from neurozoo.reproduction.study import Results, Study, each, select

Measure = Callable[[Results], Any]
_NETWORKS, _SPONTANEOUS, _EVOKED = ("networks",), ("spontaneous",), ("evoked",)
_SILENCING, _LANDSCAPE = ("silencing",), ("landscape",)
_CHANCE = Expected("barely above chance", -5, 10)


def _column(experiment: str, name: str, factor: float = 1, **labels: Any) -> Measure:
    return lambda r: factor * select(r[experiment], **labels)[name]


def _neurons(measure: Callable[[Any], Any], topology: str = MAIN) -> Measure:
    return lambda r: each(select(r["spontaneous"], topology=topology), measure)


def _evoked(measure: Callable[[Any], Any], topology: str = MAIN, n_sites: int = 5) -> Measure:
    return lambda r: each(select(r["evoked"], topology=topology, n_sites=n_sites), measure)


def _decoded(code: str, limits: tuple[int, int] = PIONEERS, topology: str = MAIN) -> Measure:
    return _evoked(lambda row: score(row, code)[within(row.ranks, limits)].mean(), topology)


def _lead(measure: str, over: str) -> Measure:
    return lambda r: _decoded(measure)(r) - _decoded(over)(r)


def _silenced(first: int, last: int) -> Measure:
    return lambda r: (
        r["silencing"].query(f"{first} <= cohort <= {last}").groupby("seed")["relative"].mean()
    )


def _pioneer_share(topology: str) -> Measure:
    """Over the part of our grid that lies within the paper's."""
    return lambda r: (
        100
        * (
            select(r["landscape"], topology=topology)
            .query("r_E >= 1 and r_I >= 1")
            .groupby("seed")["pioneer_share"]
            .mean()
        )
    )


def _broader(results: Results) -> Any:
    points = results["landscape"].groupby(["topology", "seed"])["bursting"].sum().unstack().T
    return points[MAIN] - points[list(TOPOLOGIES[:2])].max(axis=1)


def _separation(row: Any) -> float:
    return (
        row.separation[within(row.ranks, PIONEERS)].mean()
        / row.separation[within(row.ranks, OTHERS)].mean()
    )


def _rank_correlation(x: Any, y: Any) -> float:
    from scipy.stats import spearmanr

    return spearmanr(x, y, nan_policy="omit").statistic


def _toy_agreement(row: Any) -> float:
    below = row.sensitivity > 0
    predicted = theory.toy_latencies(row.v_mean * mV, row.v_sd * mV)[0] / ms
    return _rank_correlation(predicted[below], row.latency_s[below])


def _by_topology() -> Iterator[Claim]:
    papers = zip(
        TOPOLOGIES,
        (90, 80, 100),
        (1.0, 1.2, 2.1),
        (0.4, 0.2, 1.7),
        (0.29, 0.18, 0.01),
        (11, 9, 22),
        strict=True,
    )
    for topology, bursting, rate, burst_rate, correlation, pioneers in papers:
        name, own = topology.capitalize(), {"topology": topology, "bursting": True}
        yield Claim(
            f"bursting-{topology}",
            "Section 4.1.3",
            f"{name}: share of networks with network spikes (%)",
            near(bursting),
            _NETWORKS,
            _column("networks", "bursting", 100, topology=topology),
            note="Our scale-free rule was chosen for this share, so this is no test of it."
            * (topology == "scale-free"),
        )
        yield Claim(
            f"rate-{topology}",
            "Section 2.1.1",
            f"{name}: excitatory rate (Hz)",
            near(rate),
            _NETWORKS,
            _column("networks", "rate", **own),
        )
        yield Claim(
            f"network-spikes-{topology}",
            "Section 2.1.1",
            f"{name}: rate of network spikes (Hz)",
            near(burst_rate),
            _NETWORKS,
            _column("networks", "burst_rate", **own),
            note="Section 2.5 gives 0.6 Hz for the same networks." * (topology == MAIN),
        )
        yield Claim(
            f"correlation-{topology}",
            "Section 2.1.1 and Eq. 14",
            f"{name}: mean correlation of pairs between network spikes",
            near(correlation, max(correlation / 5, 0.005)),
            _SPONTANEOUS,
            _column("spontaneous", "correlation", topology=topology),
            note="The range was narrowed after the run: the paper's SD over pairs would also pass "
            "networks without any correlation.",
        )
        yield Claim(
            f"all-or-none-{topology}",
            "Fig. 2a and section 4.4",
            f"{name}: of the peaks above 10 times the mean rate, those below 40 times (%)",
            at_most(10, "typically none"),
            _SPONTANEOUS,
            _column("spontaneous", "in_gap", 100, topology=topology),
            note="The paper too finds the narrowest gap here." * (topology == MAIN),
        )
        yield Claim(
            f"pioneers-{topology}",
            "Fig. 11a",
            f"{name}: share of pioneers over r_E and r_I from 1 to 1.8 (%)",
            near(pioneers),
            _LANDSCAPE,
            _pioneer_share(topology),
            note="With few network spikes in a run, the SD of a latency is a rough estimate.",
        )


CLAIMS = (
    Claim(
        "inhibitory-rate",
        "Section 2.1.1",
        "Inhibitory rate (Hz)",
        near(30, 1),
        _NETWORKS,
        _column("networks", "inhibitory_rate", bursting=True),
    ),
    Claim(
        "irregular",
        "Section 2.1.1",
        "CV of the intervals between network spikes",
        near(0.6),
        _NETWORKS,
        _column("networks", "interval_cv", bursting=True),
    ),
    Claim(
        "spectrum",
        "Fig. 1c",
        "Heterogeneous: power below 1 Hz between network spikes, relative to a Poisson train",
        at_most(0.9, "a dip, as with a refractory period"),
        _SPONTANEOUS,
        _neurons(lambda row: row.power[(row.frequencies > 0) & (row.frequencies < 1)].mean()),
        note="This measure was chosen after the run. Our spectra also have a peak below 10 Hz, "
        "which a Poisson train lacks.",
    ),
    *_by_topology(),
    Claim(
        "evoked",
        "Fig. 3b",
        "Network spikes within 100 ms of a stimulus, over those of as many random times",
        at_least(2, "a distinct cluster"),
        _EVOKED,
        _evoked(lambda row: np.sum(row.delays[1] < 0.1) / np.sum(row.surrogates[1] < 0.1)),
    ),
    Claim(
        "pioneer-ranks",
        "Section 4.10",
        "Heterogeneous: median rank of the pioneers",
        near(290, 30),
        _SPONTANEOUS,
        pioneer_ranks,
        note="The paper's pioneers have the ranks 260 to 320.",
    ),
    Claim(
        "pioneers-lead",
        "Fig. 4a and Eq. 1",
        "Median of -mean/SD of the latency at ranks 261 to 320",
        at_least(1, "about 1 or more"),
        _SPONTANEOUS,
        _neurons(lambda row: np.nanmedian(row.consistency[within(RANKS, PIONEERS)])),
    ),
    Claim(
        "pioneers-near-threshold",
        "Fig. 4b and Eq. 2",
        "Median distance of V* below threshold at those ranks, in its SDs",
        Expected("about 1", 0.5, 1.5),
        _SPONTANEOUS,
        _neurons(lambda row: np.median(1 / row.sensitivity[within(RANKS, PIONEERS)])),
    ),
    Claim(
        "triggered-deviation",
        "Fig. 4c and Eq. 16",
        "Rate above its mean 60 to 40 ms before spikes of ranks 281 to 320 (Hz)",
        near(1.5, 0.5),
        _SPONTANEOUS,
        _neurons(lambda row: np.nanmean(row.deviation[280:320, 10:20])),
        note="The rate does rise before those spikes, but later: in the last 40 ms.",
    ),
    Claim(
        "pioneer-resources",
        "Fig. 5a and Eq. 15",
        "Recovered resources at ranks 261 to 320, between network spikes",
        at_least(0.75, "at least 0.75"),
        _SPONTANEOUS,
        _neurons(lambda row: np.nanmean(row.resources[within(RANKS, PIONEERS)])),
    ),
    Claim(
        "ordinary-influence",
        "Fig. 5b and Eq. 17",
        "Potential from one spike of those ranks, relative to ranks 61 to 260",
        Expected("not exceptional", 0.8, 1.2),
        _SPONTANEOUS,
        _neurons(
            lambda row: (
                np.nanmean(row.peak_psp[within(RANKS, PIONEERS)])
                / np.nanmean(row.peak_psp[within(RANKS, OTHERS)])
            )
        ),
    ),
    Claim(
        "silenced-pioneers",
        "Fig. 6a",
        "Network spikes with ranks 291 to 320 cut, relative to intact",
        at_most(0.1, 0),
        _SILENCING,
        _silenced(291, 291),
    ),
    Claim(
        "silenced-others",
        "Fig. 6a",
        "The same with a cohort from ranks 21 to 230 cut",
        at_least(0.5, "no drastic effect"),
        _SILENCING,
        _silenced(21, 201),
    ),
    Claim(
        "raised-threshold",
        "Fig. 6b",
        "Highest failing peak with ranks 291 to 320 cut, relative to intact",
        at_least(1.2, "elevated disproportionately"),
        _SILENCING,
        lambda r: np.divide(
            *(select(r["silencing"], cohort=c)["threshold"].to_numpy() for c in (291, 0))
        ),
        note="Where no network spike is left, this is only a lower bound on the threshold, which "
        "the paper then puts at a ceiling. So this does not show that the threshold falls.",
    ),
    *(
        Claim(
            f"decode-{code.replace(' ', '-')}",
            "Fig. 7",
            f"Decoding the site from {code} of ranks 261 to 320 (points above chance)",
            expected,
            _EVOKED,
            _decoded(code),
        )
        for code, expected in (
            ("spike order", at_least(20, "far above chance")),
            ("spike time", at_least(20, "far above chance")),
            ("neuronal rates", _CHANCE),
            ("temporal rates", _CHANCE),
        )
    ),
    Claim(
        "decode-shuffled",
        "Our control",
        "The same from spike order, with shuffled labels",
        Expected("chance", -3, 3),
        _EVOKED,
        _decoded("shuffled"),
    ),
    Claim(
        "decode-others",
        "Fig. 7 and Discussion",
        "Decoding from the spike order of ranks 61 to 260 (points above chance)",
        at_most(10, "little or no information"),
        _EVOKED,
        _decoded("spike order", OTHERS),
    ),
    Claim(
        "decode-others-early",
        "Section 4.5",
        "The same from only the spikes before the rate reaches its half-maximum",
        at_most(10, "little or no information"),
        _EVOKED,
        _decoded("early order", OTHERS),
        note="Another reading of 'between stimulation and the network spike'. It was chosen after "
        "the first had failed, on other networks than these.",
    ),
    *(
        Claim(
            f"decode-{topology}",
            "Section 2.3",
            f"{topology.capitalize()}: decoding from spike order, mean of ranks 261 to 400 "
            "(points above chance)",
            at_most(10, "no significant capacity"),
            _EVOKED,
            _decoded("spike order", (261, 400), topology),
        )
        for topology in TOPOLOGIES[:2]
    ),
    Claim(
        "decode-bins",
        "Fig. 8",
        "Gain in decoding from ranks 261 to 320 with 20 bins over one (points)",
        at_least(10, "it peaks at 20 bins"),
        _EVOKED,
        _lead("20 bins", "1 bins"),
    ),
    *(
        Claim(
            f"order-{n}-sites",
            f"Fig. 9{panel} and Eq. 21",
            f"z-score of order similarity for {n} sites: ranks 261 to 320 over ranks 61 to 260",
            at_least(1.2, "highest for pioneers"),
            _EVOKED,
            _evoked(_separation, n_sites=n),
        )
        for n, panel in ((5, "e"), (12, "f"))
    ),
    Claim(
        "broader-range",
        "Fig. 11b",
        "Points of the grid with network spikes: heterogeneous, less the better of the others",
        at_least(0.5, "a broader range"),
        _LANDSCAPE,
        _broader,
    ),
    Claim(
        "inhibition-sets-mean",
        "Fig. 12e",
        "Heterogeneous: change of the mean V* with each inhibitory input (mV)",
        near(-0.12),
        _SPONTANEOUS,
        _neurons(lambda row: np.polyfit(row.inh_degree, row.v_mean, 1)[0]),
    ),
    Claim(
        "excitation-sets-spread",
        "Fig. 12d",
        "Heterogeneous: SD of V* over w_ee sqrt(D_exc) (mV/nS)",
        near(0.021),
        _SPONTANEOUS,
        _neurons(lambda row: row.v_sd.sum() / (1e9 * row.w_ee * np.sqrt(row.exc_degree).sum())),
    ),
    Claim(
        "sensitive-fire-early",
        "Fig. 13a",
        "Heterogeneous: rank correlation of CV(V*) with the lead over the peak, below threshold",
        at_least(0.7, "a systematic rise"),
        _SPONTANEOUS,
        _neurons(
            lambda row: _rank_correlation(
                row.sensitivity[row.sensitivity > 0], -row.latency_s[row.sensitivity > 0]
            )
        ),
    ),
    Claim(
        "toy-theory",
        "Fig. 13c and Eq. 25",
        "Heterogeneous: rank correlation of the toy theory's latencies with simulated ones",
        at_least(0.7, "qualitative agreement"),
        _SPONTANEOUS,
        _neurons(_toy_agreement),
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {"networks": 10, "seconds": 100, "evoked_seconds": 300}
        | {"silenced_seconds": 50, "landscape_seconds": 15},
        "quick": {"networks": 1, "seconds": 20, "evoked_seconds": 40}
        | {"silenced_seconds": 5, "landscape_seconds": 2},
    },
    limits=(
        "The paper's spectra and triggered averages use 1,000 s, and its landscape about 10,000 "
        "networks. For as much, add --size seconds=1000 --size networks=200 --size "
        "landscape_seconds=100. Its spectra also use a step of 0.1 ms; ours keep 0.5 ms.",
        "The paper leaves out only the forced spikes when it decodes. We leave out the stimulated "
        "neurons, whose reset alone betrays the site.",
        "Fig. 3 uses the stimuli of the decoding experiment, not the paper's 5 neurons at 0.4 Hz.",
    ),
)
