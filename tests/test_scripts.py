"""The scripts in protocols/ on the two models that compile fastest."""

import runpy
import sys

import pytest

from tests.helpers import ROOT, SMALL

EXPECTED = {
    "resample": ("spikes in each 2 s", "to draw anew"),
    "scan": ("stimulate",),
    "silence": (", 0 of them from the silenced",),
    "stimulate": ("were forced",),
}


@pytest.mark.parametrize("script", sorted((ROOT / "protocols").glob("*.py")), ids=lambda p: p.stem)
@pytest.mark.parametrize("name", ["luccioli2014", "vardi2015"])
def test_script(script, name, monkeypatch, capsys):
    settings = [f"{key}={value}" for key, value in SMALL[name].items()]
    monkeypatch.setattr(sys, "argv", [str(script), name, *settings])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert any(text in printed for text in EXPECTED[script.stem])
