"""Someone who installs the wheel, and has no clone, has the models, the scripts and the cards."""

import json
import os
import subprocess
import sys

import pandas as pd

import neurozoo
from tests.helpers import ROOT


def test_the_wheel_in_a_new_environment(tmp_path):
    home = tmp_path / "my thèse"
    home.mkdir()
    unset = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unset}

    def run(*command):
        done = subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv, python, command = (sys.executable, "-m", "uv"), "new/bin/python", "new/bin/neurozoo"
    run(*uv, "build", "--python", sys.executable, "--out-dir", "dist", ROOT)  # through an sdist
    (wheel,) = home.glob("dist/*.whl")
    assert wheel.stat().st_size < 2e6
    run(*uv, "venv", "--python", sys.executable, "new")
    run(*uv, "pip", "install", "--python", python, wheel)
    assert run(python, "-c", "import neurozoo; print(neurozoo.__file__)").startswith(str(home))

    run(command, "run", "luccioli2014", "--duration", "6s", "--out", "run.h5")
    expected = neurozoo.build("luccioli2014").run("6 s")
    run(command, "analysis", "activity", "run.h5", "--out", "out")
    rates = pd.read_csv(home / "out/activity.csv")["rate_hz"]
    assert (6 * rates).round().tolist() == expected.spike_counts.tolist()
    options = ["--neurons", "all", "--mode", "clamp", "--duration", "4s", "--out", "out"]
    run(command, "protocol", "silence", *options)
    counts = pd.read_csv(home / "out/silence.csv")["n_spikes"]
    assert counts.tolist() == [len(expected.spikes.between("2 s")), 0]

    record = json.loads((ROOT / "models/luccioli2014/claims.json").read_text(encoding="utf-8"))
    assert (
        json.loads(run(command, "info", "luccioli2014", "--json"))["verdict"] == record["verdict"]
    )
    card = run(command, "card", "luccioli2014")
    assert "## Does the paper hold?" in card and card.count("reproduced") > 20
    assert "figures are not installed" in card and "![" not in card
