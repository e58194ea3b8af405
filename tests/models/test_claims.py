"""For each paper a claim by simulation, which must fail without its mechanism; and the records."""

import json

import numpy as np
import pandas as pd
import pytest
from brian2 import second

from neurozoo import Record, analyses, registry
from neurozoo.models import bauermeister2020, effenberger2015, luccioli2014, zendrikov2024
from neurozoo.models.bauermeister2020 import experiments as bauermeister
from neurozoo.models.effenberger2015 import experiments as effenberger
from neurozoo.models.luccioli2014 import trials as luccioli
from neurozoo.models.vardi2015 import experiments as vardi
from neurozoo.protocols import DeleteNeuron, Silence
from neurozoo.reproduction import records, study
from tests.helpers import ROOT, SMALL, made_up


def holds(model, name, **results):
    """Whether the claim's measure, of the one network given, lies in its range."""
    (claim,) = (c for c in study.find(registry.find(model)).claims if c.id == name)
    tables = {experiment: pd.DataFrame(rows) for experiment, rows in results.items()}
    return claim.expected.low <= np.mean(claim.measure(tables)) <= claim.expected.high


@pytest.mark.parametrize("depression", [True, False])
def test_zendrikov_bursts_recur_only_with_depression(depression):
    model = zendrikov2024.build(seed=1, n_neurons=10_000, keep_degree=True, depression=depression)
    run = model.run((10 if depression else 1.5) * second)
    row = {"part": 0, "n_bursts": run.summary()["n_bursts"] * 10 * second / run.duration}
    assert holds("zendrikov2024", "population-spikes", reference=[row]) == depression


@pytest.mark.parametrize("setup", ["T1+T2", "no depression"])
def test_luccioli_bursts_need_depression(setup):
    row = luccioli.control(setup, seed=1, seconds=4) | {"setup": "no depression"}
    assert holds("luccioli2014", "depression-makes-bursts", controls=[row]) == (setup != "T1+T2")


def test_a_build_up_ends_where_the_burst_passes_a_twentieth_of_the_neurons():
    volleys = np.repeat([1.0005, 1.0015, 1.0025, 1.0035], [2, 8, 20, 70])
    _, crossings, peaks = luccioli._origins(made_up(volleys[:, None], 2))
    assert crossings / second == pytest.approx([1.001]) and peaks / second == pytest.approx(
        [1.0035]
    )


def test_the_screen_finds_what_a_whole_scan_does():
    whole, screened = (luccioli.scan("T1+T2", 1, "delete", 21, 25, flag) for flag in (True, False))
    assert whole["n_critical"] > 0 and whole["critical"].tolist() == screened["critical"].tolist()
    neuron, model = int(whole["critical"][0]), luccioli2014.build(seed=1)
    direct = model.run(23 * second, [DeleteNeuron(neuron, start=2 * second)]).summary()
    assert whole["change"][neuron] == pytest.approx(direct["n_bursts"] / whole["n_control"] - 1)


@pytest.mark.parametrize("condition", ["b", "no failures"])
def test_vardi_low_rates_need_response_failures(condition):
    row = vardi.network(condition, seed=1, seconds=15) | {"condition": "b"}
    assert holds("vardi2015", "below-lowest-critical", networks=[row]) == (condition == "b")


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_bauermeister_pioneers_lead_and_the_network_spikes_need_them():
    warm = bauermeister2020.build(seed=1).run(2 * second)

    def excitatory(*protocols):
        spikes = warm.branch(60 * second, protocols).spikes.of(range(400))
        return spikes, analyses.population_bursts(spikes, warm.model.burst_rule)

    spikes, bursts = excitatory()
    by_rate = np.argsort(spikes.count, kind="stable")
    leads = analyses.leading_neurons(spikes, bursts)["leads"].to_numpy(bool, na_value=False)
    row = {"topology": bauermeister.MAIN, "leads": leads[by_rate]}
    assert holds("bauermeister2020", "pioneers-lead", spontaneous=[row])
    for cohort, are_pioneers in ((by_rate[290:320], True), (by_rate[100:130], False)):
        left, remaining = excitatory(Silence(cohort, mode="cut"))
        assert len(left) > len(spikes) / 2  # the network has not just fallen silent
        row = {"seed": 1, "cohort": 291, "relative": len(remaining) / len(bursts)}
        assert holds("bauermeister2020", "silenced-pioneers", silencing=[row]) == are_pioneers


@pytest.mark.parametrize("rate", [1e-2, 0])
def test_effenberger_weights_cluster_only_with_stdp(rate):
    """A tenth of the neurons, and the tenfold learning rates of the paper's own variant."""
    rates = {"learning_rate_exc": rate, "learning_rate_inh": rate, "initial_weights": "gaussian"}
    model = effenberger2015.build(1, **SMALL["effenberger2015"], **rates)
    row = effenberger._snapshot(model.run(200 * second, keep_spikes=False), 0) | {"last": True}
    assert holds("effenberger2015", "clustering", development=[row]) == bool(rate)


@pytest.mark.parametrize("whole", [True, False])
def test_bauermeister_holds_the_reset_for_the_whole_period(whole):
    model = bauermeister2020.build(seed=1, whole_refractory=whole)
    run = model.run(0.1 * second, record=[Record("v", model.parameters.dt, [450])])
    after_spike = round(float(run.spikes.of([450]).t[0] / model.parameters.dt)) + 1
    at_reset = run.samples["v"].values[0, after_spike:] == model.parameters.v_reset
    assert (np.argmin(at_reset) - 1) * 0.5 == (2 if whole else 1.5)


def test_a_scale_free_hub_sends_many_links_but_gets_the_usual_number():
    spreads = {}
    for name, changes in {
        "heterogeneous": {},
        "outgoing": {"topology": "scale-free"},
        "reciprocal": {"topology": "scale-free", "scale_free_links": "reciprocal"},
    }.items():
        drawn = bauermeister2020.build(seed=1, **changes).drawn
        spreads[name] = [np.bincount(drawn[end]).std() for end in ("targets", "sources")]
        assert len(drawn["sources"]) / (500 * 499) == pytest.approx(0.2, abs=0.015)
    assert spreads["outgoing"][0] < spreads["heterogeneous"][0] < spreads["reciprocal"][0]
    assert spreads["outgoing"][1] == spreads["reciprocal"][1]


def record_of(name):
    return json.loads((ROOT / "models" / name / "claims.json").read_text())


@pytest.mark.parametrize("name", registry.names())
def test_the_record_is_that_of_the_declared_claims(name):
    folder, plan, record = ROOT / "models" / name, study.find(registry.find(name)), record_of(name)
    assert not record["reduced"] and record["size"] == plan.sizes["paper"]
    assert len({claim.id for claim in plan.claims}) == len(plan.claims) >= 15
    done = {e["name"]: e["method"] for e in record["experiments"]}
    assert (
        done.items()
        <= {e.name: e.method.format(**record["size"]) for e in plan.experiments}.items()
    )
    for entry, claim in zip(record["claims"], plan.claims, strict=True):
        declared = claim.declared()
        for key in ("id", "statement", "kind", "headline", "paper", "accepted", "note"):
            assert entry[key] == declared[key]
        assert bool(entry["verdict"]) == (set(claim.needs) <= done.keys())
        if entry["verdict"]:
            assert [r["name"] for r in entry["readings"]] == [r.name for r in claim.readings]
            assert (entry["control"] or {}).get("name") == getattr(claim.control, "name", None)
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert files == {"claims.json", *(figure["file"] for figure in record["figures"])}


@pytest.mark.parametrize("name", registry.names())
def test_each_verdict_follows_from_the_figures_beside_it(name):
    for entry in record_of(name)["claims"]:
        assert bool(entry["reason"]) == (entry["verdict"] == "inconclusive")
        if entry["verdict"] not in ("reproduced", "differs") or entry["kind"] == "count":
            continue
        low, high = np.nan_to_num(np.array(entry["accepted"], float), nan=0) + np.where(
            np.equal(entry["accepted"], None), [-np.inf, np.inf], 0
        )
        start, stop = entry["interval"]
        if entry["verdict"] == "differs":
            assert stop < low or high < start
            assert all(reading["verdict"] == "differs" for reading in entry["readings"])
        elif entry["kind"] == "example":
            assert entry["n_reaching"] > 0
        else:
            assert low <= start <= stop <= high
            assert entry["kind"] != "qualitative" or entry["control"]["verdict"] == "differs"


@pytest.mark.parametrize("name", registry.names())
def test_the_verdict_on_a_paper_is_that_of_its_headline_claims(name):
    plan, record = study.find(registry.find(name)), record_of(name)
    headlines = {claim["id"]: claim["verdict"] for claim in record["claims"] if claim["headline"]}
    cited = {id: verdict for sentence in plan.verdict for id, verdict in sentence.rests_on.items()}
    assert (
        3 <= len(headlines) <= 6 and all(headlines.values()) and headlines.items() <= cited.items()
    )
    assert record["verdict"] == " ".join(sentence.text for sentence in plan.verdict)
    assert record["verdict"] == records.verdict(plan, record["claims"])
