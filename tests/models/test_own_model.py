"""A user's model, in a file or behind an entry point, and `compare`."""

import gc
import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from brian2 import second
from brian2.utils.logger import catch_logs

import neurozoo
from neurozoo import analyses
from neurozoo.comparison import criteria
from tests.helpers import ROOT, assert_same_spikes, cli

TUTORIAL = ROOT / "docs" / "culture.py"


def test_a_file_reaches_workers_and_its_runs_need_it(tmp_path):
    path, out = shutil.copy(TUTORIAL, tmp_path / "my model.py"), tmp_path / "run.h5"
    grid = ["--seeds", "1-2", "--duration", "5s", "--jobs", 2, "--out", tmp_path / "grid"]
    assert cli("sweep", path, *grid).returncode == 0
    facts = json.loads(cli("run", path, "--duration", "5s", "--out", out, "--json").stdout)
    assert facts["engine"] == "tuned" and facts["n_bursts"] > 0
    assert pd.read_csv(tmp_path / "grid" / "results.csv")["n_spikes"][0] == facts["n_spikes"]
    refused = cli("resume", out)
    assert refused.returncode == 2 and "--model-file" in refused.stderr
    assert "not installed" in json.loads(cli("analyze", out, "--json").stdout)["notes"][0]


def test_an_entry_point(tmp_path):
    shutil.copy(TUTORIAL, tmp_path)
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[neurozoo.models]\nculture = culture:Culture\nbroken = gone:Model\n"
    )
    options = {"env": {**os.environ, "PYTHONPATH": str(tmp_path)}}
    listed = cli("list", **options)
    assert "Bursts from synaptic depression" in listed.stdout and "gone:Model" in listed.stderr
    assert (
        cli("run", "culture", "--duration", "2s", "--out", tmp_path / "a.h5", **options).returncode
        == 0
    )
    assert cli("plot", tmp_path / "a.h5", tmp_path / "a.png", **options).returncode == 0
    assert "neurozoo.build('culture'" in cli("card", "culture", **options).stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x = 1\ny = z\n", "line 2: NameError"),
        ("def (:\n", "SyntaxError"),
        ("x = 1\n", "it has 0"),
        (TUTORIAL.read_text().replace('"culture"', '"vardi2015"'), "is taken"),
    ],
    ids=range(4),
)
def test_a_faulty_file(call, tmp_path, content, message):
    (tmp_path / "mine.py").write_text(content)
    status, _, error = call("info", "mine.py")
    assert status == 2 and message in error
    assert neurozoo.build("vardi2015", n_neurons=5).title.startswith("Response failures")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("tau_I : volt", "tau_I : vlt", "refers to 'vlt'"),
        ("w*released", "w*(released", "never closed|Unbalanced parentheses"),
        ("I_syn_post +=", "I_sin_post +=", "'I_sin_post' is not declared"),
        ("n=self.n_neurons,", 'n=self.n_neurons, initial={"v": 3 * ms},', "units volt"),
    ],
)
def test_a_slip_in_the_equations_is_named_and_nothing_else(right, wrong, message):
    exec(TUTORIAL.read_text().replace(right, wrong), module := {"__name__": __name__})
    gc.collect()  # what other tests left
    with catch_logs() as warnings:
        with pytest.raises(neurozoo.InputError, match=message):
            module["Culture"].build(1).run(2 * second)
        gc.collect()
    assert not warnings


def test_a_summary_counts_bursts_as_the_table_does(monkeypatch):
    model = neurozoo.build("luccioli2014")
    run, counts = model.run(10 * second), []
    for share in (0.2, 1):
        monkeypatch.setattr(model, "burst_rule", analyses.AboveBaseline(share, "10 ms"))
        counts.append(
            len(analyses.population_bursts(run.spikes.between(2 * second), model.burst_rule))
        )
        assert run.summary()["n_bursts"] == counts[-1]
    assert counts[0] > counts[1]


def test_criteria_are_those_that_apply():
    model = neurozoo.build("luccioli2014")
    run, drawn = model.run(20 * second), model.drawn
    found = criteria.scores(run)
    assert list(found) == [
        "pioneer",
        "driver",
        "functional hub",
        "trigger",
        "firing rate",
        "out-degree",
    ]
    weights = (
        np.asarray(drawn["G"])[drawn["targets"]] / np.bincount(drawn["targets"])[drawn["targets"]]
    )
    assert found["driver"][7] == pytest.approx(weights[drawn["sources"] == 7].mean())
    assert np.isnan(found["trigger"]).sum() == 10
    whole = analyses.functional_connectivity(analyses.isolated_spikes(run))
    some = analyses.functional_connectivity(analyses.isolated_spikes(run), followers=[9, 3])
    np.testing.assert_array_equal(found["functional hub"], whole.out_degree)
    np.testing.assert_array_equal(some.linked, whole.linked[:, [9, 3]])
    chains = neurozoo.build("vardi2015", n_neurons=300).run(5 * second)
    assert list(criteria.scores(chains)) == [
        "functional hub",
        "slowest link",
        "firing rate",
        "out-degree",
    ]
    assert_same_spikes(model.bursting(run.spikes), run.spikes)


def test_compare_silences_the_top_neurons(tmp_path):
    record = neurozoo.compare("luccioli2014", out=tmp_path, scale="quick", jobs=1)
    causal = pd.DataFrame(record["tables"]["causal"]).set_index("criterion")
    causal = causal.drop("pioneer")  # the second network has too few bursts to have any
    assert (causal["n_seeds"] == 2).all() and len(record["tables"]["agreement"]) == 15
    assert (causal["low"] <= causal["difference"]).all() and record["reduced"]
    # The same by hand, for the first network and the three fastest neurons.
    trials = [dict(np.load(path)) for path in (tmp_path / "trials").iterdir()]
    (first,) = (trial for trial in trials if trial["0/seed"] % 1000 == 101)
    start = neurozoo.build("luccioli2014", int(first["0/seed"])).run(2 * second)
    intact = start.branch(5 * second)
    silenced = start.branch(
        5 * second, [neurozoo.protocols.Silence(np.argsort(-intact.spike_counts)[:3])]
    )
    expected = silenced.summary()["n_bursts"] / intact.summary()["n_bursts"]
    assert first["4/criterion"] == "firing rate" and first["4/silenced"] == pytest.approx(expected)
