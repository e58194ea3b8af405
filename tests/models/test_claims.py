"""For each paper a claim by simulation, which must fail without its mechanism; and the records."""

import json

import numpy as np
import pandas as pd
import pytest
from brian2 import second

from neurozoo import analyses, registry
from neurozoo.models import bauermeister2020, effenberger2015, luccioli2014, zendrikov2024
from neurozoo.models.bauermeister2020 import experiments as bauermeister
from neurozoo.models.effenberger2015 import experiments as effenberger
from neurozoo.models.luccioli2014 import experiments as luccioli
from neurozoo.models.vardi2015 import experiments as vardi
from neurozoo.reproduction import study
from tests.helpers import ROOT, SMALL


def holds(model, name, **results):
    (claim,) = (c for c in study.find(registry.find(model)).claims if c.id == name)
    tables = {experiment: pd.DataFrame(rows) for experiment, rows in results.items()}
    return claim.assess(tables, judge=True)["verdict"] == "reproduced"


@pytest.mark.parametrize("depression", [True, False])
def test_zendrikov_bursts_recur_only_with_depression(depression):
    model = zendrikov2024.build(seed=1, depression=depression)
    run = model.run((10 if depression else 1.5) * second)
    row = {"part": 0, "n_bursts": run.summary()["n_bursts"] * 10 * second / run.duration}
    assert holds("zendrikov2024", "population-spikes", reference=[row]) == depression


@pytest.mark.parametrize("setup", ["T1+T2", "no depression"])
def test_luccioli_intervals_need_depression(setup):
    row = luccioli.control(setup, seed=1, seconds=20 if setup == "T1+T2" else 2) | {
        "setup": "T1+T2"
    }
    assert holds("luccioli2014", "interval-correlated", networks=[row]) == (setup == "T1+T2")


def test_the_screen_finds_what_a_whole_scan_does():
    whole, screened = (luccioli.scan("T1+T2", 1, "delete", 21, 25, flag) for flag in (True, False))
    assert whole["n_critical"] > 0 and whole["critical"].tolist() == screened["critical"].tolist()
    neuron, model = int(whole["critical"][0]), luccioli2014.build(seed=1)
    direct = model.run(23 * second, [luccioli.DeleteNeuron(neuron, start=2 * second)]).summary()
    assert whole["change"][neuron] == pytest.approx(direct["n_bursts"] / whole["n_control"] - 1)


@pytest.mark.parametrize("condition", ["b", "no failures"])
def test_vardi_low_rates_need_response_failures(condition):
    row = vardi.network(condition, seed=1, seconds=15) | {"condition": "b"}
    assert holds("vardi2015", "network-rate", networks=[row]) == (condition == "b")


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("depression", [True, False])
def test_bauermeister_pioneers_need_depression(depression):
    run = bauermeister2020.build(seed=1, depression=depression).run(
        (60 if depression else 5) * second
    )
    spikes = run.spikes.between(2 * second).of(range(400))
    leading = analyses.leading_neurons(
        spikes, analyses.population_bursts(spikes, run.model.burst_rule)
    )
    row = {
        "topology": bauermeister.MAIN,
        "consistency": leading["consistency"].to_numpy()[np.argsort(spikes.count, kind="stable")],
    }
    assert holds("bauermeister2020", "pioneers-lead", spontaneous=[row]) == depression


@pytest.mark.parametrize("rate", [1e-2, 0])
def test_effenberger_weights_cluster_only_with_stdp(rate):
    """A tenth of the neurons, and the tenfold learning rates of the paper's own variant."""
    rates = {"learning_rate_exc": rate, "learning_rate_inh": rate, "initial_weights": "gaussian"}
    model = effenberger2015.build(1, **SMALL["effenberger2015"], **rates)
    row = effenberger._snapshot(model.run(200 * second, keep_spikes=False), 0) | {"last": True}
    assert holds("effenberger2015", "clustering", development=[row]) == bool(rate)


@pytest.mark.parametrize("name", registry.names())
def test_the_record_is_that_of_the_declared_claims(name):
    folder, plan = ROOT / "models" / name, study.find(registry.find(name))
    record = json.loads((folder / "claims.json").read_text())
    assert not record["reduced"] and record["size"] == plan.sizes["paper"]
    assert [entry["id"] for entry in record["claims"]] == [claim.id for claim in plan.claims]
    assert len({claim.id for claim in plan.claims}) == len(plan.claims) >= 15
    for entry, claim in zip(record["claims"], plan.claims, strict=True):
        low, high = claim.expected.low, claim.expected.high
        assert (entry["statement"], entry["paper"], entry["note"]) == (
            claim.statement,
            claim.expected.paper,
            claim.note,
        )
        assert entry["accepted"] == pytest.approx(
            [None if np.isinf(end) else end for end in (low, high)]
        )
        agrees = entry["measured"] is not None and low <= entry["measured"] <= high
        assert entry["verdict"] == ("reproduced" if agrees else "differs")
    assert [e["method"] for e in record["experiments"]] == [
        e.method.format(**record["size"]) for e in plan.experiments
    ]
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert files == {"claims.json", *(figure["file"] for figure in record["figures"])}
