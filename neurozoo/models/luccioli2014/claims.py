"""What the paper says, and how each statement is measured."""

from collections.abc import Callable
from typing import Any

import numpy as np
from brian2 import mV

from neurozoo.models.luccioli2014 import theory
from neurozoo.models.luccioli2014.experiments import EXPERIMENTS, MAIN, RANDOM, SETUPS
from neurozoo.models.luccioli2014.figures import FIGURES, TABLE_1, sensitive
from neurozoo.reproduction.claims import Claim, at_least, at_most, near
from neurozoo.reproduction.study import Results, Study, each, select

_METHODS, _PARAMETERS = "Methods, Population bursts", "Methods, Dependence on the model parameters"
_NETWORKS, _SCANS, _CLIQUES = ("networks",), ("scans",), ("cliques",)


def _bursting(setup: str, column: str, factor: float = 1) -> Callable[[Results], Any]:
    return lambda r: factor * select(r["networks"], setup=setup, bursting=True)[column]


def _of_members(measure: Callable[[Any], Any]) -> Callable[[Results], Any]:
    """A measure of each T1+T2 network that has neurons critical under deletion."""
    return lambda r: [
        measure(row) for row in select(r["cliques"], setup=MAIN).itertuples() if len(row.members)
    ]


def _among_the_top(values: Any, members: Any, share: float) -> float:
    return float(np.mean(values[members] >= np.quantile(values, 1 - share)))


def _dips(row: Any) -> float:
    """The share of ratios with under half the bursts of the lower flank, itself of 5 or more."""
    flank = row.counts[:, [0, 2]].min(axis=1)
    return 100 * np.mean((row.counts[:, 1] < flank / 2) & (flank >= 5))


def _table_1(_: Results) -> float:
    currents, ratios = np.transpose(TABLE_1)
    computed = theory.firing_period(currents * mV) / theory.firing_period(15.30 * mV)
    return 100 * np.abs(computed / ratios - 1).max()


def _screen(results: Results) -> Any:
    """What the screen would have missed in the scans that ran without it."""
    whole = select(results["scans"], whole=True)
    return whole[["setup", "seed", "perturbation", "n_critical", "n_missed"]]


def _still_sensitive(name: str, variation: str) -> Claim:
    return Claim(
        f"sensitive-{name}",
        _PARAMETERS,
        f"T1+T2 with {variation}: share of networks with a critical neuron (%)",
        at_least(20, "it still happens"),
        _SCANS,
        lambda r: 100 * sensitive(r, variation),
        note="The paper says that it can happen, so one network in five is enough.",
    )


CLAIMS = (
    Claim(
        "bursting-networks",
        "Results",
        "T1+T2: share of networks that burst (%)",
        at_least(80, "6 of 6 shown"),
        _NETWORKS,
        lambda r: 100 * select(r["networks"], setup=MAIN)["bursting"],
        note="The paper mentions no selection of networks.",
    ),
    Claim(
        "interval-correlated",
        _METHODS,
        "T1+T2: mean interval between bursts (ms)",
        near(586, 183),
        _NETWORKS,
        _bursting(MAIN, "interval_s", 1e3),
        note="The paper's value and spread are those of one network.",
    ),
    Claim(
        "interval-uncorrelated",
        _METHODS,
        "Uncorrelated: mean interval between bursts (ms)",
        near(208, 74),
        _NETWORKS,
        _bursting(RANDOM, "interval_s", 1e3),
        note="The paper's value and spread are those of one network.",
    ),
    Claim(
        "duration",
        _METHODS,
        "T1+T2: duration of a burst (ms)",
        near(27, 3),
        _NETWORKS,
        _bursting(MAIN, "duration_s", 1e3),
        note="Between interpolated crossings of 25% active neurons in bins of 10 ms.",
    ),
    Claim(
        "recruitment",
        _METHODS,
        "T1+T2: share of the neurons that fire in a burst (%)",
        at_least(80, "more than 80"),
        _NETWORKS,
        _bursting(MAIN, "recruited", 100),
    ),
    Claim(
        "mean-rate",
        "Fig. 1C",
        "T1+T2: mean firing rate (Hz)",
        near(6),
        _NETWORKS,
        lambda r: [rates.mean() for rates in _bursting(MAIN, "rates")(r)],
    ),
    Claim(
        "depression-makes-bursts",
        "Results",
        "Without depression: share of networks that burst (%)",
        at_most(0, "depression is crucial"),
        ("controls",),
        lambda r: 100 * select(r["controls"], setup="no depression")["bursting"],
    ),
    Claim(
        "slow-synapses",
        _PARAMETERS,
        "With a T_I of 30 ms: share of networks that burst (%)",
        at_most(0, "bursting is destroyed"),
        ("controls",),
        lambda r: 100 * select(r["controls"], setup="T_I = 30 ms")["bursting"],
    ),
    Claim(
        "sensitive-T1+T2",
        "Figs. 1C and 2A",
        "T1+T2: share of bursting networks with a critical neuron (%)",
        at_least(80, "6 of 6"),
        _SCANS,
        lambda r: 100 * sensitive(r, MAIN),
    ),
    *(
        Claim(
            f"insensitive-{setup}",
            figure,
            f"{setup.replace('unc', 'Unc')}: share of bursting networks with a critical neuron (%)",
            at_most(10, "none"),
            _SCANS,
            lambda r, setup=setup: 100 * sensitive(r, setup),  # type: ignore[misc]
        )
        for setup, figure in zip(
            SETUPS, ("Figs. 1D and S3", "Fig. S4", "Fig. S5", "Fig. S6", "Fig. S7"), strict=False
        )
    ),
    Claim(
        "clique-size",
        "Fig. 2A",
        "T1+T2: neurons critical under deletion, in networks that have any",
        near(4, 2),
        _CLIQUES,
        _of_members(lambda row: len(row.members)),
    ),
    Claim(
        "silencing",
        "Fig. 1B",
        "Bursts during 12 s of stimulating the most critical neuron, relative to control",
        at_most(0.1, 0),
        _CLIQUES,
        lambda r: select(r["cliques"], setup=MAIN)["during"],
    ),
    Claim(
        "reversible",
        "Fig. 1B",
        "Bursts in the 12 s after that, relative to control",
        near(1),
        _CLIQUES,
        lambda r: select(r["cliques"], setup=MAIN)["after"],
    ),
    Claim(
        "critical-are-fast",
        "Fig. 2A",
        "Share of critical neurons that are in the fastest third (%)",
        at_least(80, 100),
        _CLIQUES,
        _of_members(lambda row: 100 * _among_the_top(row.rates, row.members, 1 / 3)),
    ),
    Claim(
        "critical-have-few-links",
        "Fig. 2B",
        "Total structural degree of critical neurons",
        at_most(16, "below 16; all neurons 23"),
        _CLIQUES,
        _of_members(lambda row: row.degree[row.members].mean()),
    ),
    Claim(
        "functional-hubs",
        "Fig. 2B",
        "Functional out-degree of critical neurons",
        near(86.5),
        _CLIQUES,
        _of_members(lambda row: row.functional_degree[row.members].mean()),
        note="The paper's range is 83 to 90. It gives no largest lag; we take 50 ms.",
    ),
    Claim(
        "build-up",
        "Fig. 5",
        "Share of bursts in whose 25 ms of build-up a critical neuron fires (%)",
        at_least(95, 100),
        _CLIQUES,
        _of_members(lambda row: 100 * row.participation[row.members].mean()),
    ),
    Claim(
        "no-leader-uncorrelated",
        "The functional clique",
        "Uncorrelated: neurons that fire in the build-up of every burst",
        at_most(0.5, 0),
        _CLIQUES,
        lambda r: each(select(r["cliques"], setup=RANDOM), lambda c: np.sum(c.participation == 1)),
    ),
    Claim(
        "fixed-order",
        "Figs. 4 and 5",
        "Share of bursts before which the whole clique fires in its commonest order, in 25 ms (%)",
        at_least(90, 100),
        _CLIQUES,
        _of_members(lambda row: 100 * row.order_25),
        note="The figure of the clique also shows a window of 40 ms.",
    ),
    Claim(
        "precise-lags",
        "Figs. 4 and 7",
        "SD of the lag between successive members of the clique in the build-up (ms)",
        at_most(3.3, "0.5 to 3.3"),
        _CLIQUES,
        _of_members(lambda row: 1e3 * row.lag_sd_s),
    ),
    Claim(
        "resources-fall",
        "Fig. 6C",
        "Rank correlation of a leader's outgoing resources with its current",
        at_most(-0.9, "a smooth decrease"),
        ("currents",),
        lambda r: each(
            r["currents"].drop_duplicates("seed"),
            lambda row: np.corrcoef(np.argsort(np.argsort(row.outgoing)), row.levels)[0, 1],
        ),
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
        lambda r: each(r["resonances"], _dips),
        note="We also tried driving the one that fires first, in four T1+T2 networks. One of them "
        "then had a dip at all seven ratios, and the others at none.",
    ),
    Claim(
        "two-oscillators",
        "Fig. 8",
        "The same share in the two-oscillator model (%)",
        at_least(60, "more than 60"),
        ("oscillators",),
        lambda r: each(r["oscillators"], _dips),
        note="The paper gives no initial phase; we start the two neurons together. Our "
        "probability is not rescaled, so the counts are lower than the paper's.",
    ),
    _still_sensitive("200", "N = 200"),
    _still_sensitive("dense", "50% linked"),
    _still_sensitive("excitable", "20% above threshold"),
    _still_sensitive("fast-synapses", "T_I = 1.5 ms"),
    _still_sensitive("slow-synapses", "T_I = 4.5 ms"),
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
    tables={"screen": _screen},
    limits=(
        "The paper's own networks cannot be had, so ours have other critical neurons.",
        "The paper integrates from event to event; we take steps of 0.1 ms.",
        "The screen can miss a critical neuron, so the shares of sensitive networks are lower "
        "bounds. For scans without it, and the paper's 84 s in the map, add --size whole_scans=20 "
        "--size neurons=600 --size map_seconds=84.",
    ),
)
