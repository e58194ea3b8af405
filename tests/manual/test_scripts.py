"""The scripts in protocols/ and analyses/: each on each model, on files, and with slips."""

import functools
import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from brian2 import ms, second
from matplotlib.figure import Figure

import neurozoo
from neurozoo import protocols as P
from tests.analyses import cultures
from tests.helpers import EXCITABILITY, ROOT, SMALL, STRENGTH, made_up, small

SCRIPTS = {p.stem: p for name in ("protocols", "analyses") for p in (ROOT / name).glob("*.py")}
EACH_MODEL = pytest.mark.parametrize("name", SMALL)
BRIEF = ["--start", "200ms", "--duration", "400ms"]


@pytest.fixture
def script(monkeypatch, capsys, tmp_path):
    """A script in this process: its exit status, what it printed, and its messages."""

    def script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [str(SCRIPTS[name]), *map(str, arguments)])
        try:
            runpy.run_path(str(SCRIPTS[name]), run_name="__main__")
        except SystemExit as stop:
            return stop.code, *capsys.readouterr()
        return 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return script


@pytest.fixture
def on_model(script, tmp_path, monkeypatch):
    """A script's table for a small model; or its message, if it refuses."""
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: save(*a, **k | {"dpi": 30}))

    def on_model(which, name, *options):
        settings = [f"--set={key}={value}" for key, value in SMALL[name].items()]
        status, _, message = script(which, name, *settings, *options, "--out", "out")
        if status:
            assert status == 2 and message.count("\n") == 1, message
            return message
        assert (tmp_path / "out" / f"{which}.png").read_bytes().startswith(b"\x89PNG")
        return pd.read_csv(f"out/{which}.csv")

    return on_model


@functools.cache
def plain(name, seconds):
    return small(name, seed=1).run(seconds * second)


def assert_counts(table, name, protocol):
    """The table of a `BRIEF` script has the spikes of the control, and of that protocol."""
    runs = plain(name, 0.6), small(name, seed=1).run(0.6 * second, [protocol])
    control, treated = (len(run.spikes.between(0.2 * second)) for run in runs)
    assert table["n_spikes"].tolist() == [control, treated] and control != treated


@pytest.mark.parametrize("which", sorted(SCRIPTS))
def test_help(script, which):
    status, printed, _ = script(which, "--help")
    assert status == 0
    assert all(word in printed for word in ("MODEL", "--seed", "--duration", "--set", "--out"))


@EACH_MODEL
def test_silence(on_model, name):
    table = on_model("silence", name, *BRIEF, "--mode", "clamp")
    assert table["n_spikes"][0] == len(plain(name, 0.6).spikes.between(0.2 * second))
    assert table["n_spikes_of_chosen"][0] > 0 == table["n_spikes_of_chosen"][1]
    assert table["spike_change"][1] == pytest.approx(
        table["n_spikes"][1] / table["n_spikes"][0] - 1
    )


@pytest.mark.parametrize("do", ["silence", "stimulate"])
def test_feedback(on_model, do):
    table = on_model("feedback", "luccioli2014", "--start", "0.2s", "--duration", "2s", "--do", do)
    rising = P.RateAbove("all", "20 Hz", window="5 ms")
    action = P.Silence("all") if do == "silence" else P.ForceSpikes("all", at="0 s")
    loop = P.When(rising, action, duration="30 ms", latency="2 ms", start="0.2 s")
    closed = small("luccioli2014", seed=1).run("2.2 s", [loop])
    assert table["n_spikes"][1] == len(closed.spikes.between(0.2 * second))
    assert table["n_actions"][2] == (closed.stimuli["kind"] == "feedback").sum() > 2
    assert table["n_spikes"].nunique() == 3


@EACH_MODEL
def test_stimulate(on_model, name):
    table = on_model("stimulate", name, *BRIEF, "--kind", "step")
    assert table["n_spikes_of_chosen"][1] > table["n_spikes_of_chosen"][0]


def test_every_kind_of_stimulus(on_model):
    table = on_model("stimulate", "luccioli2014", "--neurons", "90-93", "--rate", "5Hz")
    forced = table.set_index("condition")["n_forced"]
    assert forced[:5].tolist() == [0, 0, 0, 4 * 15, 15] and 10 < forced["poisson"] < 60


@pytest.mark.parametrize("name", sorted(STRENGTH | EXCITABILITY))
def test_resample(on_model, name):
    kind = "strength" if name in STRENGTH else "excitability"
    table = on_model("resample", name, *BRIEF, "--kind", kind)
    assert table["condition"].tolist() == ["control", kind]
    assert_counts(table, name, P.Resample(kind, at=0.2 * second))


@EACH_MODEL
def test_scan(on_model, name):
    options = ["--perturbation", "stimulate", "--neurons", "50", "--duration", "400ms", "--jobs", 1]
    table = on_model("scan", name, *options)
    model = small(name, seed=1)
    start = model.transient
    runs = [model.run(start + 400 * ms, own) for own in ([], [P.StimulateNeuron(50, start=start)])]
    control, treated = (run.spikes for run in runs)
    assert table["neuron"][1] == 50 and treated.count[50] > control.count[50]
    assert table["n_spikes"].tolist() == [len(control), len(treated)]


@EACH_MODEL
def test_change(on_model, name):
    table, roles = on_model("change", name, *BRIEF), small(name).roles()
    if table["condition"][1] == f"{roles.drive} times 1.1":
        assert_counts(table, name, P.Scale(roles.drive, 1.1, start=0.2 * second))
    else:
        assert not np.any(np.asarray(plain(name, 0.6).state[roles.drive]))
        assert_counts(table, name, P.Set(roles.drive, roles.stimulus, start=0.2 * second))
    assert table["spike_change"][1] > 0


@EACH_MODEL
def test_activity(on_model, name):
    table = on_model("activity", name, "--duration", "600ms")
    np.testing.assert_allclose(table["rate_hz"], np.asarray(plain(name, 0.6).rates))


@EACH_MODEL
def test_bursts(on_model, name):
    table = on_model("bursts", name, "--duration", "2s")
    expected = neurozoo.analyses.population_bursts(plain(name, 2))["peak_s"]
    found = table.query("rule == 'above-baseline'")["peak_s"]
    assert found.tolist() == pytest.approx(expected.tolist())


@EACH_MODEL
def test_pioneers(on_model, name):
    seconds = 8 if name in ("bauermeister2020", "luccioli2014") else 2  # beyond their transients
    table, run = on_model("pioneers", name, "--duration", f"{seconds}s"), plain(name, seconds)
    if neurozoo.read_recording(run).summary()["n_bursts"]:
        assert len(table) == run.n_neurons and table["participation"].max() == 1
    else:
        assert table["leads"].isna().all()


@EACH_MODEL
def test_connectivity(on_model, name):
    table = on_model("connectivity", name, "--duration", "2s", "--busiest", 40)
    assert table["name"][0] == plain(name, 2).spike_counts.argmax() and len(table) == 40
    assert table["followers"].sum() == table["follows"].sum()


@EACH_MODEL
def test_nucleation(on_model, name):
    table = on_model("nucleation", name, "--duration", "3s", "--seed", 4)
    if small(name).positions is not None:
        assert table["intensity"].sum() >= 0.999 and table["x"].between(0, 1).all()
    else:
        assert "has no positions" in table


@EACH_MODEL
def test_weights(on_model, name):
    table = on_model("weights", name, "--duration", "600ms")
    if isinstance(table, str):
        assert name not in STRENGTH and "the same at all synapses" in table
    else:
        assert table["driver"][table["mean_outgoing_weight"].idxmax()] and table["driver"].sum() < 9


@EACH_MODEL
def test_decoding(on_model, name):
    table = on_model("decoding", name, "--duration", "2s", "--rate", "10Hz", "--sites", 2)
    assert table["chance"].tolist() == [0.5, 0.5] and 8 <= table["n_stimuli"][0] < 40


RELAY = """
from brian2 import Network, NeuronGroup, Synapses, ms

import neurozoo


def relay(weight=2.0):
    "Each of two sites of ten neurons excites twenty others, which also fire by themselves."
    equations = "dv/dt = (I - v)/(100*ms) : 1\\nI : 1"
    cells = NeuronGroup(60, equations, threshold="v > 1", reset="v = 0", method="exact")
    cells.I = "int(i >= 20)*(1.1 + rand())"
    links = Synapses(cells, cells, "w : 1", on_pre="v += w")
    links.connect("i < 20 and j >= 20 and (i < 10) == (j < 40)")
    links.w = weight
    return Network(cells, links)


Relay = neurozoo.from_brian2(relay)
"""


@pytest.mark.parametrize(("weight", "low", "high"), [(2, 0.95, 1), (0, 0.3, 0.7)])
def test_decoding_tells_the_site_only_if_it_reaches_others(script, tmp_path, weight, low, high):
    (tmp_path / "relay.py").write_text(RELAY)
    options = ["--set", f"weight={weight}", "--sites", 2, "--window", "10ms", "--duration", "100s"]
    status, _, message = script("decoding", "relay.py", *options, "--out", "out")
    assert status == 0, message
    assert pd.read_csv("out/decoding.csv")["accuracy"].between(low, high).tolist() == [True, True]


@EACH_MODEL
def test_responses(on_model, name):
    table = on_model("responses", name, "--duration", "1s")
    assert table["share"].sum() == pytest.approx(1) == table["chance"].sum()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["silence"], r"luccioli2014, seed 1.*\ncontrol: \d+ spikes, \d+ bursts\nclamp: .*%"),
        (["silence", "luccioli2014", "n_neurons=50"], r"neurons: control \d+, clamp 0, cut [1-9]"),
        (
            ["resample", "vardi2015", "n_neurons=300"],
            r"no strength to draw anew(?s:.*)after-spike:",
        ),
        (["scan", "--jobs", 1], r"delete(?s:.*)critical(?s:.*)stimulate"),
        (["silence", *BRIEF], r"only after the transient of 2 s\ncontrol: \d+ spikes\n"),
        (["nucleation", "zendrikov2024", "--set=n_neurons=1500", "--duration=1s"], "no burst with"),
        (["responses"], r"3\d% of the stimuli fail"),
        (["decoding", "--duration", "80s"], r"spike order: \d+% right; chance is 20%"),
        (["silence", ROOT / "docs" / "culture.py", "--mode", "clamp"], "culture, seed 1"),
    ],
)
def test_positional_arguments_and_defaults(script, words, expected):
    status, printed, _ = script(*words)
    assert status == 0 and re.search(expected, printed), printed


@pytest.mark.parametrize(
    ("which", "status", "expected"),
    [
        ("activity", 0, r"correlation is 0\.\d"),
        ("bursts", 0, r"[1-9]\d* bursts"),
        ("connectivity", 0, r"shortest path 2\."),
        ("pioneers", 0, r"their order [01]\.\d"),
        ("weights", 0, "1 drivers fire at"),
        ("nucleation", 2, "has no positions"),
        ("decoding", 2, "has 0 such stimuli"),
        ("responses", 2, "two jumps or more"),
    ],
)
def test_a_run_file(script, which, status, expected):
    plain("luccioli2014", 6).save("run.h5")
    found, *printed = script(which, "run.h5")
    assert found == status and re.search(expected, "".join(printed))


def test_a_recording_takes_the_readers_options(script):
    table = made_up([[0.1, 0.5, 0.9], [0.3]], 1).to_pandas()
    table.assign(time_s=1000 * table["time_s"]).to_csv("a.csv", index=False, header=["unit", "t"])
    assert "mean rate 1 Hz" in script("activity", "a.csv", "--time-unit=ms", "--t-stop=2s")[1]


def test_files_are_replaced_only_with_force(script, tmp_path):
    (tmp_path / "silence.png").write_text("mine")
    status, printed, message = script("silence", *BRIEF, "--out", ".")
    assert (status, printed) == (2, "") and "--force" in message
    assert (tmp_path / "silence.png").read_text() == "mine"
    assert script("silence", *BRIEF, "--out", ".", "--force")[0] == 0
    assert (tmp_path / "silence.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("silence lucioli2014", "Did you mean 'luccioli2014'"),
        ("silence missing.py", "Cannot read"),
        ("silence luccioli2014 coupling", "NAME=VALUE"),
        ("silence --set seed=2", "Use --seed"),
        ("silence --seed x", "seed"),
        ("silence --duration 5", "needs a unit"),
        ("silence --start -1s", "negative"),
        ("silence --neurons 100", "no neuron 100"),
        ("silence --neurons inhibitory", "Unknown population"),
        ("silence --mode hush", "--help"),
        ("stimulate --rate 0Hz", "above zero"),
        ("stimulate --amplitude 3pA", "wrong unit"),
        ("resample vardi2015 --kind strength", "no synaptic strength"),
        ("scan --perturbation delete --currents 1mV --neurons 0", "for stimulation"),
        ("change --scale tau_m", "NAME=VALUE"),
        ("bursts", "Missing argument"),
        ("bursts missing.h5", "does not exist"),
        ("bursts run.h5 --seed 2", "are for a model"),
        ("weights run.h5 --t-start 1s", "whole run"),
        ("responses --set seed=2", "Use --seed"),
    ],
)
def test_a_slip_gets_one_message(script, words, expected):
    status, printed, message = script(*words.split())
    assert (status, printed) == (2, "") and message.count("\n") == 1 and expected in message


def test_the_scripts_take_the_time_scales_of_slow_bursts_as_analyze_does(script, call):
    cultures.slow().to_pandas().to_csv("slow.csv", index=False)
    assert call("analyze", "slow.csv", "--out", "a")[0] == 0
    assert sorted(pd.read_csv("a/leaders.csv")["neuron"]) == [0, 1, 2]
    assert "3 of 20 neurons lead the 59 bursts" in script("pioneers", "slow.csv")[1]
    assert "0 of 20 neurons" in script("pioneers", "slow.csv", "--before", "80ms")[1]
    assert "peaks at 0.25 Hz" in script("activity", "slow.csv")[1]
    assert "resolves no peak above 2 Hz" in script("activity", "slow.csv", "--segment", "500ms")[1]


def test_blocked_synapses_are_not_said_to_raise_the_count_of_bursts(script):
    blocked = ["--scale", "r_E=0", "--scale", "r_I=0", "--duration", "10s", "--out", "out"]
    status, printed, message = script("change", "bauermeister2020", *blocked)
    assert status == 0, message
    control, treated = pd.read_csv("out/change.csv").itertuples()
    assert control.n_bursts > 0 and pd.isna(control.note) and treated.note in printed
    assert treated.n_bursts == 0 or "Uncoupled pacemakers" in treated.note


@pytest.mark.parametrize(
    ("command", "folder"), [("protocol", "protocols"), ("analysis", "analyses")]
)
def test_the_command_lists_the_scripts(call, command, folder):
    status, printed, _ = call(command)
    listed = re.findall(r"^(\w+)  +[A-Z]", printed, re.MULTILINE)
    assert status == 0 and listed == sorted(path.stem for path in (ROOT / folder).glob("*.py"))


def test_the_command_and_a_copy_do_what_the_script_does(script, call, tmp_path):
    expected = script("silence", *BRIEF)
    assert expected[0] == 0 and call("protocol", "silence", *BRIEF) == expected
    assert call("protocol", "silence", "--copy", "my own.py")[0] == 0
    assert (tmp_path / "my own.py").read_bytes() == SCRIPTS["silence"].read_bytes()
    (tmp_path / "my own.py").write_text("mine")
    status, _, message = call("protocol", "silence", "--copy", "my own.py")
    assert status == 2 and "already exists" in message
    assert (tmp_path / "my own.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("protocol silense", "Did you mean 'silence'"),
        ("analysis ../protocols/silence", "Unknown analysis script"),
        ("protocol silence --duration 5", "needs a unit"),
    ],
)
def test_a_slip_in_the_command_gets_one_message(call, words, expected):
    status, printed, message = call(*words.split())
    assert (status, printed) == (2, "") and message.count("\n") == 1 and expected in message
