"""The scripts in protocols/, on the two models that compile fastest, and those in analyses/."""

import re
import runpy
import sys

import pytest
from brian2 import second

from tests.helpers import ROOT, SMALL, small

EXPECTED = {
    "resample": ("spikes in each 2 s", "to draw anew"),
    "scan": ("stimulate",),
    "silence": (", 0 of them from the silenced",),
    "stimulate": ("were forced",),
}
ANALYSES = {
    "activity": ("luccioli2014", r"correlation is 0\.\d"),
    "bursts": ("luccioli2014", r"[1-9]\d* bursts"),
    "connectivity": ("luccioli2014", r"shortest path 2\."),
    "decoding": (None, r"spike order: \d+% right; chance is 20%"),
    "nucleation": ("zendrikov2024", "similarity of the halves"),
    "pioneers": ("luccioli2014", r"their order [01]\.\d"),
    "responses": (None, r"3\d% of the stimuli fail"),
    "weights": ("effenberger2015", "2 drivers fire at"),
}


@pytest.mark.parametrize("script", sorted((ROOT / "protocols").glob("*.py")), ids=lambda p: p.stem)
@pytest.mark.parametrize("name", ["luccioli2014", "vardi2015"])
def test_script(script, name, monkeypatch, capsys):
    settings = [f"{key}={value}" for key, value in SMALL[name].items()]
    monkeypatch.setattr(sys, "argv", [str(script), name, *settings])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert any(text in printed for text in EXPECTED[script.stem])


@pytest.mark.parametrize("script", sorted((ROOT / "analyses").glob("*.py")), ids=lambda p: p.stem)
def test_analysis_script(script, monkeypatch, capsys, tmp_path):
    name, expected = ANALYSES[script.stem]
    monkeypatch.setattr(sys, "argv", [str(script)])
    if name:
        small(name, seed=1).run(6 * second, out=tmp_path / "run.h5")
        sys.argv.append(str(tmp_path / "run.h5"))
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out)
