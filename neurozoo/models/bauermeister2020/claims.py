"""What the paper says, and how each statement is measured."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from neurozoo.models.bauermeister2020 import measures, topology_claims
from neurozoo.models.bauermeister2020.experiments import (
    EXPERIMENTS,
    GAPS,
    MAIN,
    OTHERS,
    PIONEERS,
    within,
)
from neurozoo.models.bauermeister2020.figures import FIGURES, RANKS, pioneer_ranks
from neurozoo.models.bauermeister2020.measures import (
    column,
    decoding,
    evoked,
    mean_at,
    neurons,
    ratio,
    similarity,
)
from neurozoo.reproduction.claims import Case, Claim, Expected, Measure, at_least, at_most, near
from neurozoo.reproduction.study import Results, Sentence, Study, each, select

_NETWORKS, _SPONTANEOUS, _EVOKED = ("networks",), ("spontaneous",), ("evoked",)
_SILENCING, _LANDSCAPE, _VARIANTS = ("silencing",), ("landscape",), ("variants",)
_FAR_ABOVE, _CHANCE = at_least(20, "far above chance"), Expected("barely above chance", -5, 10)
_OTHERS, _FASTEST = "Ranks 61 to 260", (341, 400)
_SHUFFLED = Case("Spike order with shuffled labels", evoked(decoding("shuffled")))
_ORDER = Case("Spike order of ranks 261 to 320", evoked(decoding("spike order")))
_DEFAULT_MACHINE = "An unscaled machine with a Gaussian kernel, which is scikit-learn's default"
_EARLY = "Only the spikes before the rate reaches its half-maximum"


def _silenced(first: int, last: int) -> Measure:
    return lambda r: (
        r["silencing"].query(f"{first} <= cohort <= {last}").groupby("seed")["relative"].mean()
    )


def _ignited(cohort: int) -> Measure:
    return lambda r: np.divide(
        *(select(r["silencing"], cohort=c)["ignited"].to_numpy() for c in (cohort, 0))
    )


def _gain(code: str) -> Measure:
    return evoked(lambda row: decoding(code)(row) - decoding("1 bins")(row))


def _by_site(shuffled: bool) -> Measure:
    same, other = (similarity("pioneers", flag, shuffled) for flag in (True, False))
    return evoked(lambda row: same(row) - other(row))


def _followed(name: str) -> Measure:
    return lambda r: each(
        r["gentle"], lambda row: np.mean(getattr(row, name)[1] < 0.1) / row.by_chance
    )


def _switch(name: str, text: str, variant: str, usual: str) -> Claim:
    def rates(results: Results, own: str) -> pd.Series:
        return select(results["variants"], switch=own).set_index("seed")["burst_rate"]

    return Claim(
        name,
        "Our switches",
        f"{text}: change in the rate of network spikes (Hz)",
        Expected("not tried", -0.1, 0.1),
        _VARIANTS,
        lambda r: rates(r, variant) - rates(r, usual),
        kind="ours",
    )


def _pioneer_share(topology: str, with_tonic: bool) -> Measure:
    return lambda r: measures.pioneer_shares(r, with_tonic)[topology].groupby("seed").mean()


def _of_topology(
    topology: str, bursting: int, rate: float, other_rate: float, correlation: float, pioneers: int
) -> Iterator[Claim]:
    name, own = topology.capitalize(), {"topology": topology, "bursting": True}
    low, high = GAPS[topology]
    yield Claim(
        f"bursting-{topology}",
        "Section 4.1.3",
        f"{name}: share of networks with network spikes (%)",
        near(bursting),
        _NETWORKS,
        lambda r: select(r["networks"], topology=topology)["bursting"],
    )
    yield Claim(
        f"rate-{topology}",
        "Section 2.1.1",
        f"{name}: excitatory rate (Hz)",
        near(rate, 0.05),
        _NETWORKS,
        column("networks", "rate", 1, **own),
        kind="example",
    )
    yield Claim(
        f"network-spikes-{topology}",
        "Section 2.1.1",
        f"{name}: rate of network spikes (Hz)",
        near(other_rate, 0.05),
        _NETWORKS + _SPONTANEOUS,
        column("networks", "burst_rate", 1, **own),
        note="The paper's SD is larger than this value, as it is for neurons' rates.",
        kind="example",
        readings=(
            Case(
                "The neurons' rate between network spikes",
                column("spontaneous", "rate_between", topology=topology),
            ),
        ),
        chosen_after=True,
    )
    yield Claim(
        f"matched-{topology}",
        "Section 2.5",
        f"{name}: rate of network spikes, as section 2.5 gives it (Hz)",
        near(0.6, 0.05),
        _NETWORKS,
        column("networks", "burst_rate", 1, **own),
        kind="example",
        counted_with=f"network-spikes-{topology}",
    )
    yield Claim(
        f"matched-rate-{topology}",
        "Section 2.5",
        f"{name}: excitatory rate, as section 2.5 gives it (Hz)",
        near(1, 0.5),
        _NETWORKS,
        column("networks", "rate", 1, **own),
        kind="example",
        counted_with=f"rate-{topology}",
    )
    yield Claim(
        f"correlation-{topology}",
        "Section 2.1.1 and Eq. 14",
        f"{name}: mean correlation of pairs between network spikes",
        near(correlation, 0.005),
        _SPONTANEOUS,
        column("spontaneous", "correlation", topology=topology),
        kind="example",
        readings=(
            Case(
                "With the network spikes left in",
                column("spontaneous", "whole_correlation", topology=topology),
            ),
        ),
    )
    yield Claim(
        f"all-or-none-{topology}",
        "Fig. 2a and sections 2.2 and 4.4",
        f"{name}: of the peaks above {low} times the mean rate, those below {high} times (%)",
        at_most(10, "none in the gap"),
        _SPONTANEOUS,
        column("spontaneous", "in_own_gap", 100, topology=topology),
        kind="example",
        chosen_after=topology == MAIN,
    )
    yield Claim(
        f"initiation-{topology}",
        "Fig. 13a",
        f"{name}: lead of the earliest twentieth of the neurons below threshold (ms)",
        near(40 if topology == MAIN else 20, 5),
        (*_SPONTANEOUS, "matched"),
        neurons(measures.initiation, topology),
        kind="example",
        readings=(
            Case("The earliest pioneer", neurons(measures.earliest_pioneer, topology)),
            Case("At a matched rate", neurons(measures.initiation, topology, "matched")),
        ),
    )
    yield Claim(
        f"pioneers-{topology}",
        "Fig. 11a",
        f"{name}: share of pioneers over the paper's grid of strengths, where not tonic (%)",
        near(pioneers),
        _LANDSCAPE,
        _pioneer_share(topology, False),
        note="Each topology has network spikes at other points of the grid. With few of them in a "
        "run, the SD of a latency is a rough estimate.",
        readings=(Case("With the tonic networks", _pioneer_share(topology, True)),),
        left_open=topology_claims.PROTOTYPE,
        chosen_after=True,
        preferred=topology_claims.TRANSITIONAL,
    )
    if topology == MAIN:
        return
    yield Claim(
        f"several-spikes-{topology}",
        "Section 2.1.1",
        f"{name}: of the neurons in a network spike, those that fire more than once (%)",
        at_least(10, "many"),
        _SPONTANEOUS,
        column("spontaneous", "repeating", 100, topology=topology),
        kind="qualitative",
        control=Case("Heterogeneous", column("spontaneous", "repeating", 100, topology=MAIN)),
    )
    yield Claim(
        f"decode-{topology}",
        "Section 2.3",
        f"{name}: decoding from spike order, mean of ranks 261 to 400 (points above chance)",
        at_most(10, "no significant capacity"),
        _EVOKED,
        evoked(decoding("spike order", (261, 400)), topology),
        kind="qualitative",
        headline=topology == "homogeneous",
        control=replace(_ORDER, name="Heterogeneous, ranks 261 to 320"),
        readings=tuple(
            Case(name, evoked(decoding(code, (261, 400)), topology))
            for name, code in ((_EARLY, "early order"), (_DEFAULT_MACHINE, "default machine"))
        ),
    )


_SPONTANEOUS_ACTIVITY = (
    Claim(
        "inhibitory-rate",
        "Section 2.1.1",
        "Inhibitory rate (Hz)",
        near(30, 1),
        _NETWORKS,
        column("networks", "inhibitory_rate", bursting=True),
        chosen_after=True,
    ),
    Claim(
        "irregular",
        "Section 2.1.1",
        "CV of the intervals between network spikes",
        near(0.6),
        _NETWORKS,
        column("networks", "interval_cv", bursting=True),
    ),
    Claim(
        "spectrum",
        "Fig. 1c",
        "Heterogeneous: peak of the spectrum between network spikes, over a Poisson train's",
        at_most(2, "resembles Poisson spikes"),
        _SPONTANEOUS,
        neurons(measures.spectral_peak("power")),
        kind="qualitative",
        control=Case("Unconnected neurons", neurons(measures.spectral_peak("clock_power"))),
        left_open="Our copy lacks the figure, which shows how close the resemblance is.",
        chosen_after=True,
    ),
    *_of_topology("homogeneous", 90, 1.0, 0.4, 0.29, 11),
    *(
        replace(claim, left_open=topology_claims.SCALE_FREE, chosen_after=True)
        for claim in _of_topology("scale-free", 80, 1.2, 0.2, 0.18, 9)
    ),
    *_of_topology(MAIN, 100, 2.1, 1.7, 0.01, 22),
    Claim(
        "evoked",
        "Fig. 3b",
        "Stimuli that a network spike follows within 100 ms, over the share expected by chance",
        at_least(2, "a distinct cluster"),
        ("gentle",),
        _followed("delays"),
        kind="qualitative",
        control=Case("Random times", _followed("surrogates")),
    ),
    Claim(
        "without-depression",
        "Our switches",
        "Without depression: rate of network spikes (Hz)",
        at_most(0.1, "not tried"),
        _VARIANTS,
        column("variants", "burst_rate", switch="no depression"),
        note="Inhibition then does not depress either, and in most networks no excitatory neuron "
        "fires. So this does not test the paper's remark that depression makes the network spikes.",
        kind="ours",
        chosen_after=True,
    ),
    _switch("shorter-hold", "Brian2's shorter refractory hold", "shorter hold", "usual"),
    _switch("reciprocal-links", "Scale-free links in both directions", "reciprocal", "scale-free"),
)

_PIONEERS = (
    Claim(
        "pioneer-ranks",
        "Section 4.10",
        "Heterogeneous: median rank of the pioneers",
        Expected("ranks 260 to 320", 260, 320),
        _SPONTANEOUS,
        pioneer_ranks,
        kind="example",
    ),
    Claim(
        "pioneers-lead",
        "Fig. 4a",
        "Neurons of ranks 261 to 320 that lead the network spikes (%)",
        at_least(50, "they fire consistently before"),
        _SPONTANEOUS,
        neurons(lambda row: 100 * mean_at("leads", PIONEERS)(row)),
        kind="qualitative",
        headline=True,
        control=Case(_OTHERS, neurons(lambda row: 100 * mean_at("leads", OTHERS)(row))),
        chosen_after=True,
    ),
    Claim(
        "pioneers-near-threshold",
        "Fig. 4b and Eq. 2",
        "Median distance of V* below threshold at ranks 261 to 320, in its SDs",
        Expected("about 1", 0.5, 1.5),
        _SPONTANEOUS,
        neurons(lambda row: np.median(1 / row.sensitivity[within(RANKS, PIONEERS)])),
        kind="example",
    ),
    Claim(
        "pioneers-are-sensitive",
        "Fig. 4c",
        "Rate above its mean in the 60 ms before spikes of ranks 281 to 320 (Hz)",
        at_least(0.5, "recruited by small rises"),
        _SPONTANEOUS,
        measures.deviation((281, 320), 60, 0),
        note="These 60 ms hold both readings of the paper's range; see the next claim.",
        kind="qualitative",
        headline=True,
        control=Case("Ranks 381 to 400", measures.deviation((381, 400), 60, 0)),
        chosen_after=True,
    ),
    Claim(
        "triggered-deviation",
        "Fig. 4c and Eq. 16",
        "Rate above its mean 60 to 40 ms before spikes of ranks 281 to 320 (Hz)",
        near(1.5, 0.5),
        _SPONTANEOUS,
        measures.deviation((281, 320), 60, 40),
        note="The paper's 30 extra spikes at 1.5 Hz would take 50 ms, so its range may say how far "
        "back the rise reaches.",
        kind="example",
        readings=(Case("The last 40 ms", measures.deviation((281, 320), 40, 0)),),
        chosen_after=True,
    ),
    Claim(
        "pioneer-resources",
        "Fig. 5a and Eq. 15",
        "Recovered resources at ranks 261 to 320, between network spikes",
        at_least(0.75, "at least 0.75"),
        _SPONTANEOUS,
        neurons(mean_at("resources", PIONEERS)),
        kind="example",
        chosen_after=True,
    ),
    Claim(
        "ordinary-influence",
        "Fig. 5b and Eq. 17",
        "Potential from one spike of ranks 261 to 320, relative to ranks 61 to 260",
        at_most(1.2, "not uniquely influential"),
        _SPONTANEOUS,
        ratio("peak_psp", PIONEERS, OTHERS),
        kind="qualitative",
        control=Case("Ranks 61 to 260 over 341 to 400", ratio("peak_psp", OTHERS, _FASTEST)),
        chosen_after=True,
    ),
    Claim(
        "silenced-pioneers",
        "Fig. 6a",
        "Network spikes with ranks 291 to 320 cut, relative to intact",
        at_most(0.1, "they cease"),
        _SILENCING,
        _silenced(291, 291),
        kind="qualitative",
        control=Case("Cohorts from ranks 21 to 230", _silenced(21, 201)),
    ),
    Claim(
        "silenced-others",
        "Fig. 6a",
        "Network spikes with a cohort from ranks 21 to 230 cut, relative to intact",
        at_least(0.5, "no drastic effect"),
        _SILENCING,
        _silenced(21, 201),
        kind="qualitative",
        control=Case("Ranks 291 to 320", _silenced(291, 291)),
    ),
    Claim(
        "raised-threshold",
        "Fig. 6b",
        "Volleys of five spikes that ignite with ranks 291 to 320 cut, relative to intact",
        at_most(0.5, "the threshold is far higher"),
        _SILENCING,
        _ignited(291),
        note="Without network spikes the paper's own measure is only a lower bound, so we probe "
        "the threshold instead.",
        kind="qualitative",
        control=Case("Ranks 141 to 170", _ignited(141)),
        chosen_after=True,
    ),
)

_DECODING = (
    *(
        Claim(
            f"decode-{code.replace(' ', '-')}",
            "Fig. 7",
            f"Decoding the site from {code} of ranks 261 to 320 (points above chance)",
            expected,
            _EVOKED,
            evoked(decoding(code)),
            kind="qualitative",
            headline=code == "spike order",
            control=control,
        )
        for code, expected, control in (
            ("spike order", _FAR_ABOVE, _SHUFFLED),
            ("spike time", _FAR_ABOVE, _SHUFFLED),
            ("neuronal rates", _CHANCE, _ORDER),
            ("temporal rates", _CHANCE, _ORDER),
        )
    ),
    Claim(
        "decode-wide-sites",
        "Section 4.5",
        "Decoding sites of 30 neurons from spike order of ranks 261 to 320 (points above chance)",
        _FAR_ABOVE,
        ("wide-sites", "evoked"),
        lambda r: each(r["wide-sites"], decoding("spike order")),
        kind="qualitative",
        control=_SHUFFLED,
    ),
    Claim(
        "decode-others",
        "Fig. 7 and Discussion",
        "Decoding from the spike order of ranks 61 to 260 (points above chance)",
        at_most(10, "little or no information"),
        _EVOKED,
        evoked(decoding("spike order", OTHERS)),
        note="Section 2.3 takes the first spikes after the stimulus, and section 4.5 those before "
        "the network spike.",
        kind="qualitative",
        control=_ORDER,
        readings=(Case(_EARLY, evoked(decoding("early order", OTHERS))),),
        chosen_after=True,
    ),
    Claim(
        "decode-bins",
        "Fig. 8",
        "Gain in decoding from ranks 261 to 320 with 20 bins over one (points)",
        at_least(10, "it hinges on resolution"),
        _EVOKED,
        _gain("20 bins"),
        note="The paper calls its fall beyond 20 bins an artefact, so we do not test for a peak.",
        kind="qualitative",
        control=Case("Shuffled labels over one bin", _gain("shuffled")),
    ),
    Claim(
        "others-keep-order",
        "Fig. 9a and b",
        "Similarity of order among ranks 61 to 260, between sites (0.5 is chance)",
        at_least(0.75, "high for all pairs"),
        _EVOKED,
        evoked(similarity("others", False)),
        kind="qualitative",
        control=Case("Ranks 261 to 320", evoked(similarity("pioneers", False))),
    ),
    Claim(
        "order-follows-site",
        "Fig. 9c and d",
        "Similarity of order among ranks 261 to 320, within sites minus between them",
        at_least(0.05, "high within, low between"),
        _EVOKED,
        _by_site(False),
        kind="qualitative",
        control=Case("Shuffled sites", _by_site(True)),
    ),
    *(
        Claim(
            f"order-{n}-sites",
            f"Fig. 9{panel} and Eq. 21",
            f"Networks in which the group with the highest z-score for {n} sites lies at ranks 261 "
            "to 320 (%)",
            at_least(50, "more informative than any other group"),
            _EVOKED,
            evoked(measures.best_group_in(PIONEERS), n_sites=n),
            note="These ranks are 15% of all.",
            kind="qualitative",
            control=Case("Ranks 131 to 190", evoked(measures.best_group_in((131, 190)), n_sites=n)),
            chosen_after=True,
        )
        for n, panel in ((5, "e"), (12, "f"))
    ),
)

CLAIMS = (*_SPONTANEOUS_ACTIVITY, *_PIONEERS, *_DECODING, *topology_claims.CLAIMS)

_CAUSES = {
    "decode-homogeneous": "We do not know it. The classifier is not the cause, since an unscaled "
    "one with the usual Gaussian kernel decodes nearly as well.",
    "order-5-sites": "The mean of our networks does peak at the pioneers, but with five sites one "
    "network's highest group often lies elsewhere. With twelve sites the claim holds.",
    "excitation-sets-spread": "We do not know it. Matching the rates of network spikes closes only "
    "a quarter of the gap.",
    "inhibition-sets-mean": "The paper's value lies between those of our two regressions, of V* on "
    "the in-degree and of the in-degree on V*.",
    "low-sensitivity": "Heterogeneous networks have more neurons above threshold, whose CV is "
    "negative. Among those below it they do have the larger fraction, but by less than our bound.",
}

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    tuple(replace(claim, cause=_CAUSES.get(claim.id, "")) for claim in CLAIMS),
    sizes={
        "paper": {"networks": 50, "seconds": 100, "evoked_seconds": 300}
        | {"silenced_seconds": 50, "landscape_seconds": 20},
        "quick": {"networks": 1, "seconds": 20, "evoked_seconds": 40}
        | {"silenced_seconds": 5, "landscape_seconds": 2},
    },
    limits=(
        "The paper's spectra and triggered averages use 1,000 s, and its landscape about 10,000 "
        "networks. For as much, add --size seconds=1000 --size landscape_seeds=140 --size "
        "landscape_seconds=100. Its spectra also use a step of 0.1 ms; ours keep 0.5 ms.",
        "The paper leaves out only the forced spikes when it decodes. We leave out the stimulated "
        "neurons, whose reset alone betrays the site.",
        "The responses of the supplementary figure are not drawn, since our copy lacks it.",
    ),
    verdict=(
        Sentence(
            "The pioneers are there: they fire before the network spikes, small rises of activity "
            "recruit them, and the closer a neuron hovers to its threshold, the earlier it fires.",
            dict.fromkeys(
                ("pioneers-lead", "pioneers-are-sensitive", "sensitive-fire-early"), "reproduced"
            ),
        ),
        Sentence(
            "The order in which they fire tells where the network was stimulated.",
            {"decode-spike-order": "reproduced"},
        ),
        Sentence(
            "We do not find that this needs heterogeneous wiring, since our homogeneous networks "
            "tell the site too. Nor is it the pioneers' alone: once the network spike is under "
            "way, the order of other neurons tells it two thirds as well.",
            {"decode-homogeneous": "differs", "decode-others": "inconclusive"},
        ),
        Sentence(
            "Heterogeneous networks have network spikes over a broader range of strengths, as the "
            "paper says. At equal strengths they also have more pioneers, unless the others fire "
            "tonically, but their lead is about half of the paper's.",
            {"broader-range": "reproduced", "more-pioneers": "inconclusive"},
        ),
    ),
)
