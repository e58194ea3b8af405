"""What ``scan`` and ``sweep`` say and draw."""

import io
import json
import shutil

import pandas as pd

from tests.helpers import FIXTURES

SCAN = ["scan", "luccioli2014", "--perturbation", "delete", "--jobs", 1, "--quiet"]
SWEEP = ["sweep", "luccioli2014", "--duration", "1s", "--jobs", 1, "--quiet", "--out", "grid"]


def test_a_scan_names_its_critical_neurons(call, tmp_path):
    command = [*SCAN, "--neurons", "9,99", "--duration", "10s"]
    facts = json.loads(call(*command, "--out", "scan", "--json")[1])
    assert facts["critical_silencing"] == [9] and facts["critical_raising"] == []
    assert pd.read_csv("scan/results.csv")["burst_change"][1] < -0.9
    assert (tmp_path / facts["figure"]).read_bytes().startswith(b"\x89PNG")
    assert "Silencing them: 9. Raising their count: none." in call(*command, "--out", "scan")[1]
    _, table, remark = call(*command)
    assert len(pd.read_csv(io.StringIO(table))) == 3 and "Silencing them: 9." in remark


def test_a_scan_of_an_earlier_release_goes_on(call, tmp_path):
    shutil.copytree(FIXTURES / "scan-v1", tmp_path / "old")
    options = ["--set", "n_neurons=30", "--neurons", "0-2", "--duration", "1s", "--out", "old"]
    facts = json.loads(call(*SCAN, *options, "--json")[1])
    assert facts["n_run"] == 4 and facts["figure"] == "old/results.png"
    assert facts["critical_silencing"] is None and "control has no bursts" in facts["critical"]


def test_a_sweeps_figure_follows_its_table_and_replaces_no_other(call, tmp_path):
    figure = tmp_path / "grid" / "results.png"
    assert call(*SWEEP)[0] == 0
    first = figure.read_bytes()
    assert call(*SWEEP, "--vary", "n_neurons=30,40,0")[0] == 1 and figure.read_bytes() != first
    assert call(*SWEEP, "--vary", "n_neurons=0")[0] == 1 and not figure.exists()
    figure.write_text("mine")
    status, _, remark = call(*SWEEP)
    assert status == 0 and "not drawn by neurozoo" in remark and figure.read_text() == "mine"
    assert call(*SWEEP, "--force")[0] == 0 and figure.read_bytes().startswith(b"\x89PNG")
