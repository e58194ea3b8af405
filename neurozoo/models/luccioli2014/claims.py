"""What the paper says, and how each statement is measured."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from brian2 import mV
from numpy.typing import NDArray

from neurozoo.models.luccioli2014 import theory
from neurozoo.models.luccioli2014.experiments import EXPERIMENTS, LARGE, MAIN, RANDOM, SETUPS
from neurozoo.models.luccioli2014.figures import FEWEST_RATIOS, FIGURES, TABLE_1, locked, sensitive
from neurozoo.reproduction.claims import (
    Case,
    Claim,
    Expected,
    Measure,
    at_least,
    at_most,
    happens,
    near,
    out_of,
    together,
)
from neurozoo.reproduction.study import Results, Sentence, Study, Trial, each, select

_METHODS, _PARAMETERS = "Methods, Population bursts", "Methods, Dependence on the model parameters"
_SURVEY, _SCANS, _CLIQUES = ("survey",), ("scans",), ("cliques",)
_BY_PEAK = "The build-up ends at the burst's fullest millisecond"
# Of the resources' samples: the second half of each 12 s before, during and after the stimulus.
_BEFORE, _DURING, _AFTER = (slice(start, start + 300) for start in (300, 900, 1500))

OfNetwork = Callable[[Trial], float]


def _bursting(
    setup: str, column: str, factor: float = 1, experiment: str = "survey"
) -> Callable[[Results], pd.Series]:
    return lambda r: factor * select(r[experiment], setup=setup, bursting=True)[column]


def _of_networks(measure: OfNetwork, setup: str = MAIN) -> Measure:
    return lambda r: each(select(r["cliques"], setup=setup), measure)


def _of_members(measure: OfNetwork, setup: str = MAIN) -> Measure:
    """NaN for a network without a clique."""
    return _of_networks(lambda row: measure(row) if len(row.members) else np.nan, setup)


def _of_silencers(measure: OfNetwork) -> Measure:
    """NaN for a network that no stimulated neuron silences."""
    return _of_networks(lambda row: measure(row) if row.silencer >= 0 else np.nan)


def _example(name: str, source: str, text: str, expected: Expected, measure: Measure) -> Claim:
    """Something of the clique in the paper's one network."""
    return Claim(name, source, text, expected, _CLIQUES, measure, kind="example")


def _in_build_up(
    name: str, source: str, text: str, expected: Expected, measure: Measure, by_peak: Measure
) -> Claim:
    """The same for the build-up, with the other reading of where that ends."""
    claim = _example(name, source, text, expected, measure)
    return replace(claim, readings=(Case(_BY_PEAK, by_peak),), chosen_after=True)


def _fixed_order(name: str, source: str, setup: str) -> Claim:
    return _in_build_up(
        name,
        source,
        f"{setup}: build-ups in which the whole clique keeps its order (%)",
        at_least(90, 100),
        _of_members(lambda row: 100 * row.order_25, setup),
        _of_members(lambda row: 100 * row.order_by_peak, setup),
    )


def _percentile(values: NDArray[np.float64], members: NDArray[np.intp]) -> NDArray[np.float64]:
    return 100 * (values[:, None] <= values[members]).mean(axis=0)


def _silenced(setup: str, **labels: str) -> Callable[[Results], pd.Series]:
    """For each network, how many perturbations of one neuron silence it."""
    return lambda r: select(r["scans"], setup=setup, **labels).groupby("seed")["n_silencing"].sum()


def _more_than_uncorrelated(setup: str) -> Measure:
    return lambda r: (
        _silenced(setup)(r).reset_index(drop=True) - _silenced(RANDOM)(r).reset_index(drop=True)
    )


def _shared_by_both(row: Trial) -> float:
    one, other = set(row.delete_silencing), set(row.stimulate_silencing)
    return 100 * len(one & other) / len(one | other) if one | other else np.nan


def _has_unlinked_pacemakers(row: Trial) -> bool:
    tonic = np.flatnonzero(row.excitability[row.members] > 15)
    return any(not (row.wiring[a, b] or row.wiring[b, a]) for a, b in combinations(tonic, 2))


def _followers_with_input(row: Trial) -> float:
    """Of the members below threshold, the percentage with a synapse from another member."""
    followers = row.excitability[row.members] <= 15
    return 100 * np.mean(row.wiring.any(axis=0)[followers]) if followers.any() else np.nan


def _dips(experiment: str, column: str) -> Measure:
    """The share of the testable ratios with under half the bursts of the lower flank."""

    def share(counts: NDArray[np.float64]) -> float:
        tested = locked(counts)[np.isfinite(locked(counts))]
        return 100 * np.mean(tested < 0.5) if len(tested) >= FEWEST_RATIOS else np.nan

    return lambda r: list(map(share, r[experiment][column]))


def _with_current(column: str) -> Measure:
    return lambda r: each(
        select(r["currents"], setup=MAIN).drop_duplicates("seed")
        if len(r["currents"])
        else r["currents"],
        lambda row: np.corrcoef(np.argsort(np.argsort(getattr(row, column))), row.levels)[0, 1],
    )


def _table_1(_: Results) -> float:
    currents, ratios = np.transpose(TABLE_1)
    computed = theory.firing_period(currents * mV) / theory.firing_period(15.30 * mV)
    return 100 * np.abs(computed / ratios - 1).max()


def _screen(results: Results) -> pd.DataFrame:
    """What the screen would have missed in the scans that ran without it."""
    whole = select(results["scans"], whole=True)
    return whole[["setup", "seed", "perturbation", "n_critical", "n_missed"]]


def _fragility(results: Results) -> pd.DataFrame:
    """How many networks one deletion silences, by setup and by whether they burst often."""
    rows = results["fragility"]
    return (
        rows.assign(
            two_bursts_a_second=rows["n_control"] >= 2 * rows["seconds"],
            silenced=rows["n_silencing"] > 0,
        )
        .groupby(["setup", "two_bursts_a_second"], as_index=False)["silenced"]
        .agg(n_networks="size", n_silenced="sum")
    )


def _still_sensitive(name: str, variation: str) -> Claim:
    return Claim(
        f"sensitive-{name}",
        _PARAMETERS,
        f"T1+T2 with {variation}: networks that one neuron can silence (%)",
        happens("it still happens"),
        _SCANS,
        lambda r: _silenced(variation)(r) > 0,
        kind="example",
        readings=(Case("Any change of over 90%", lambda r: sensitive(r, variation)),),
    )


def _asynchronous(name: str, source: str, text: str, setup: str) -> Claim:
    return Claim(
        name,
        source,
        f"{text}: SD over mean of the spikes in 10 ms",
        at_most(1, "no bursts"),
        ("controls", "networks"),
        lambda r: select(r["controls"], setup=setup)["activity_cv"],
        kind="qualitative",
        control=Case("The usual synapses", _bursting(MAIN, "activity_cv", experiment="networks")),
        chosen_after=True,
    )


_BURSTS = (
    Claim(
        "bursting-networks",
        "Results",
        "T1+T2: share of networks that burst (%)",
        at_least(80, "not stated"),
        _SURVEY,
        lambda r: select(r["survey"], setup=MAIN)["bursting"],
        note="All other claims are about the networks that do.",
        kind="ours",
    ),
    *(
        Claim(name, source, text, expected, _SURVEY, measure, kind="example")
        for name, source, text, expected, measure in (
            (
                "interval-correlated",
                _METHODS,
                "T1+T2: mean interval between bursts (ms)",
                near(586, 0.5),
                _bursting(MAIN, "interval_s", 1e3),
            ),
            (
                "interval-uncorrelated",
                _METHODS,
                "Uncorrelated: mean interval between bursts (ms)",
                near(208, 0.5),
                _bursting(RANDOM, "interval_s", 1e3),
            ),
            (
                "duration",
                _METHODS,
                "T1+T2: duration of a burst, between crossings of 25% active neurons (ms)",
                near(27, 0.5),
                _bursting(MAIN, "duration_s", 1e3),
            ),
            (
                "recruitment",
                _METHODS,
                "T1+T2: share of the neurons that fire in a burst (%)",
                at_least(80, "more than 80"),
                _bursting(MAIN, "recruited", 100),
            ),
            (
                "mean-rate",
                "Fig. 1C",
                "T1+T2: mean firing rate (Hz)",
                near(6, 0.5),
                lambda r: _bursting(MAIN, "rates")(r).map(np.mean),
            ),
        )
    ),
    _asynchronous("depression-makes-bursts", "Results", "Without depression", "no depression"),
    _asynchronous("slow-synapses", _PARAMETERS, "With a T_I of 30 ms", "T_I = 30 ms"),
)

_SENSITIVITY = (
    Claim(
        "sensitive-T1+T2",
        "Figs. 1C and 2A",
        "T1+T2: bursting networks with a critical neuron (%)",
        out_of(6, 6),
        _SCANS,
        lambda r: sensitive(r, MAIN),
        kind="count",
        headline=True,
    ),
    Claim(
        "correlations-matter",
        "Figs. 1C and 1D",
        "Deletions and stimulations that silence a network: T1+T2 minus uncorrelated",
        at_least(1, "much more sensitive"),
        _SCANS,
        _more_than_uncorrelated(MAIN),
        kind="qualitative",
        headline=True,
        control=Case("T1+T3 minus uncorrelated", _more_than_uncorrelated("T1+T3")),
    ),
    *(
        Claim(
            f"insensitive-{setup}",
            figure,
            f"{setup.replace('unc', 'Unc')}: bursting networks without a critical neuron (%)",
            happens("its one network has none"),
            _SCANS,
            lambda r, setup=setup: ~sensitive(r, setup),  # type: ignore[misc]
            kind="example",
            counted_with="only-both-correlations" if setup == "T2" else "",
        )
        for setup, figure in zip(
            SETUPS, ("Figs. 1D and S3", "Fig. S4", "Fig. S5", "Fig. S6", "Fig. S7"), strict=False
        )
    ),
    Claim(
        "only-both-correlations",
        "Other correlation setups",
        "T2 alone: bursting networks that one neuron can silence (%)",
        at_most(10, "only T1 and T2 together allow it"),
        _SCANS,
        lambda r: _silenced("T2")(r) > 0,
        note="The paper concludes this from one network of each setup.",
        kind="qualitative",
        control=Case("T1+T2", lambda r: _silenced(MAIN)(r) > 0),
        cause="T2 alone makes about half of the networks fragile, so one network easily misses it. "
        "Of 50 further ones each, a deletion silenced 6 without correlations, 24 with T2 and 37 "
        "with both. T2 does so also where the bursts are frequent.",
    ),
    Claim(
        "silencing",
        "Fig. 1B",
        "T1+T2: bursting networks that stimulating one neuron silences (%)",
        happens("three neurons do"),
        _SCANS,
        lambda r: _silenced(MAIN, perturbation="stimulate")(r) > 0,
        kind="example",
    ),
    Claim(
        "reversible",
        "Fig. 1B",
        "Bursts in the 12 s after such a stimulation, relative to control",
        Expected("completely reversible", 0.8, 1.2),
        _CLIQUES,
        _of_silencers(lambda row: row.after),
        kind="qualitative",
        control=Case("During it", _of_silencers(lambda row: row.during)),
    ),
    Claim(
        "same-neurons",
        "Fig. 2C",
        "Of the neurons that silence when deleted or stimulated, those that do so both ways (%)",
        at_least(75, "3 of 4"),
        _CLIQUES,
        _of_networks(_shared_by_both),
        kind="example",
    ),
    _still_sensitive("200", LARGE),
    _still_sensitive("dense", "50% linked"),
    _still_sensitive("excitable", "20% above threshold"),
    _still_sensitive("fast-synapses", "T_I = 1.5 ms"),
    _still_sensitive("slow-synapses", "T_I = 4.5 ms"),
)

_CLIQUE = (
    _example(
        "clique-size",
        "Fig. 2A",
        "T1+T2: neurons whose deletion silences the bursts",
        near(4, 0.5),
        _of_networks(lambda row: len(row.members)),
    ),
    _example(
        "critical-are-fast",
        "Fig. 2A",
        "Percentile by rate of the clique's slowest member",
        at_least(67, "all in the fastest third"),
        _of_members(lambda row: _percentile(row.rates, row.members).min()),
    ),
    _example(
        "critical-have-few-links",
        "Fig. 2B",
        "Highest total structural degree in the clique",
        at_most(16, "at most 16; all neurons 23"),
        _of_members(lambda row: row.degree[row.members].max()),
    ),
    _example(
        "functional-hubs",
        "Fig. 2B",
        "Mean functional out-degree of the clique",
        Expected("83 to 90", 83, 90),
        _of_members(lambda row: row.functional_degree[row.members].mean()),
    ),
    Claim(
        "critical-are-hubs",
        "Fig. 2B",
        "Mean percentile of the clique by functional out-degree",
        at_least(80, "functional hubs"),
        _CLIQUES,
        _of_members(lambda row: _percentile(row.functional_degree, row.members).mean()),
        kind="qualitative",
        headline=True,
        control=Case(
            "The four structural hubs",
            _of_members(
                lambda row: _percentile(row.functional_degree, np.argsort(row.degree)[-4:]).mean()
            ),
        ),
    ),
    Claim(
        "hubs-are-dispensable",
        "Fig. 2C",
        "Bursts with a structural hub deleted, relative to control",
        Expected("no significant effect", 0.8, 1.2),
        _CLIQUES,
        _of_networks(lambda row: row.hubs_delete.mean()),
        kind="qualitative",
        headline=True,
        control=Case(
            "The neuron whose deletion matters most",
            _of_networks(lambda row: 1 + np.nanmin(row.delete_change)),
        ),
    ),
    _example(
        "hubs-promote",
        "Fig. S1C",
        "Bursts with a structural hub stimulated, relative to control, the highest of four",
        Expected("up to 1.3 or 1.4", 1.3, 1.4),
        _of_networks(lambda row: row.hubs_stimulate.max()),
    ),
    _example(
        "narrow-windows",
        "Fig. 3D to F",
        "Followers in the clique that silence when their current rises by 0.1 to 0.3 mV (%)",
        at_least(100, "all three"),
        _of_members(lambda row: 100 * np.mean(row.raised < 0.1)),
    ),
    _in_build_up(
        "build-up",
        "Fig. 5",
        "Build-ups in which a member of the clique fires, mean of the members (%)",
        at_least(95, 100),
        _of_members(lambda row: 100 * row.participation[row.members].mean()),
        _of_members(lambda row: 100 * row.participation_by_peak[row.members].mean()),
    ),
    _in_build_up(
        "no-leader-uncorrelated",
        "The functional clique",
        "Uncorrelated: neurons that fire in the build-up of every burst",
        at_most(0.5, 0),
        _of_networks(lambda row: np.sum(row.participation == 1), RANDOM),
        _of_networks(lambda row: np.sum(row.participation_by_peak == 1), RANDOM),
    ),
    replace(_fixed_order("fixed-order", "Figs. 4 and 5", MAIN), headline=True),
    _fixed_order("fixed-order-200", "Fig. S2G", LARGE),
    _example(
        "unlinked-pacemakers",
        "Fig. 4B",
        "Networks whose clique has two neurons above threshold with no synapse between them (%)",
        happens("c0 and c2"),
        _of_networks(_has_unlinked_pacemakers),
    ),
    _example(
        "followers-are-wired",
        "Fig. 4B",
        "Members below threshold that get a synapse from another member (%)",
        at_least(100, "c1 and c3 both"),
        _of_members(_followers_with_input),
    ),
    _example(
        "precise-lags",
        "Figs. 4 and 7",
        "SD of the lag between successive members of the clique in the build-up (ms)",
        at_most(3.3, "0.5 to 3.3"),
        _of_members(lambda row: 1e3 * row.lag_sd_s),
    ),
    replace(
        _example(
            "no-order-between",
            "Fig. 4",
            "Pairs of the clique that keep a precise lag between bursts (%)",
            at_most(34, "2 of 6"),
            _of_members(lambda row: 100 * row.locked_between),
        ),
        note="A lag is precise if 30% of the spikes of the slower neuron lie within 3 ms of it.",
    ),
)

_MECHANISM = (
    _example(
        "inputs-recover",
        "Fig. 6A",
        "Recovered share of the synapses into a neuron while its stimulation silences the network",
        at_least(0.9, "almost complete"),
        _of_silencers(lambda row: row.x_in[_DURING].mean()),
    ),
    Claim(
        "outputs-deplete",
        "Fig. 6B",
        "Recovered share of that neuron's own synapses, relative to before",
        at_most(0.8, "noticeably reduced"),
        _CLIQUES,
        _of_silencers(lambda row: row.x_out[_DURING].mean() / row.x_out[_BEFORE].mean()),
        kind="qualitative",
        control=Case(
            "After the stimulation",
            _of_silencers(lambda row: row.x_out[_AFTER].mean() / row.x_out[_BEFORE].mean()),
        ),
    ),
    Claim(
        "resources-fall",
        "Fig. 6C",
        "Rank correlation of a leader's outgoing resources with its current",
        at_most(-0.9, "a smooth decrease"),
        ("currents",),
        _with_current("outgoing"),
        kind="qualitative",
        control=Case("Its incoming resources", _with_current("incoming")),
    ),
    Claim(
        "table-1",
        "Table 1",
        "Largest deviation of the eleven ratios of periods from the formula (%)",
        at_most(3, "rounded to simple fractions"),
        (),
        _table_1,
        note="Rounding 15.04 mV to two decimals alone moves its ratio by 3%.",
    ),
    Claim(
        "anti-resonances",
        "Fig. 3C and Table 1",
        "Share of locking ratios at which bursts fall below half of those 7% to either side (%)",
        at_least(60, "at each ratio"),
        ("resonances",),
        _dips("resonances", "counts"),
        kind="example",
        readings=(Case("The slower neuron is driven", _dips("resonances", "slower_counts")),),
        chosen_after=True,
    ),
    Claim(
        "two-oscillators",
        "Fig. 8",
        "Share of locking ratios with such a dip in the two-oscillator model (%)",
        at_least(60, "more than 60"),
        ("oscillators",),
        _dips("oscillators", "shifted_counts"),
        note="The paper gives no initial phase, so we draw one for each current.",
        readings=(Case("The two neurons start together", _dips("oscillators", "counts")),),
        chosen_after=True,
    ),
)
_OF_ONE_NETWORK = (
    *("clique-size", "interval-correlated", "duration", "recruitment", "mean-rate", "same-neurons"),
    *("critical-are-fast", "critical-have-few-links", "functional-hubs", "narrow-windows"),
    *("build-up", "fixed-order", "unlinked-pacemakers", "followers-are-wired", "no-order-between"),
)
_BY_ID = {claim.id: claim for claim in (*_BURSTS, *_SENSITIVITY, *_CLIQUE, *_MECHANISM)}
CLAIMS = (
    *_BY_ID.values(),
    together(
        "one-network",
        "Figs. 1 to 5",
        "T1+T2: networks that show 15 properties of the paper's network all at once (%)",
        [_BY_ID[name] for name in _OF_ONE_NETWORK],
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {"networks": 20, "varied_networks": 5, "seconds": 84, "neurons": 200}
        | {"whole_scans": 0, "currents": 34, "map_seconds": 10},
        "quick": {"networks": 1, "varied_networks": 1, "seconds": 8, "neurons": 24}
        | {"whole_scans": 0, "currents": 5, "map_seconds": 2},
    },
    tables={"screen": _screen, "fragility": _fragility},
    limits=(
        "The paper's own networks cannot be had, so ours have other critical neurons.",
        "The paper integrates from event to event; we take steps of 0.1 ms.",
        "The screen can miss a critical neuron, so the shares of sensitive networks are lower "
        "bounds. For scans without it, and the paper's 84 s in the map, add --size whole_scans=20 "
        "--size neurons=600 --size map_seconds=84.",
    ),
    verdict=(
        Sentence(
            "The paper's main result holds. With its two correlations in the wiring, most "
            "networks that burst have a single neuron on which the bursts depend, and far more "
            "such neurons than random networks have.",
            {"sensitive-T1+T2": "reproduced", "correlations-matter": "reproduced"},
        ),
        Sentence(
            "These neurons are functional hubs, and the structural hubs can be spared.",
            {"critical-are-hubs": "reproduced", "hubs-are-dispensable": "reproduced"},
        ),
        Sentence(
            "They can fire in one fixed order before nearly every burst, but do so in only one in "
            "seven of our networks that have several such neurons.",
            {"fixed-order": "reproduced"},
        ),
        Sentence(
            "We do not find that both correlations are needed: many networks in which only the "
            "excitability falls with the degree can be silenced by one neuron too.",
            {"only-both-correlations": "differs"},
        ),
        Sentence(
            "Nor have we confirmed the anti-resonances, which are the paper's evidence for its "
            "mechanism: most of our cliques that can be tested lack them.",
            {"anti-resonances": "inconclusive"},
        ),
    ),
)
