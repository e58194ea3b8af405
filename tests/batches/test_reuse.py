"""A folder never hands back a result of another model, protocol or measure."""

import functools
import json
import os
import random
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from brian2 import TimedArray, ms, mV, second

import neurozoo
from neurozoo import InputError, analyses, registry
from neurozoo.batches import fingerprints
from neurozoo.models import luccioli2014
from neurozoo.utilities import memory
from tests.helpers import FIXTURES, ROOT

CULTURE = (ROOT / "docs" / "culture.py").read_text()
STUDY = """
import dataclasses, functools
import numpy as np
from neurozoo import protocols

LIMIT = 3
class Window:
    scale = 1.0
    def __init__(self, start): self.start = start
    @property
    def spikes(self): return lambda run: len(run.spikes.between(self.start)) * self.scale

@functools.lru_cache
def weight(): return 2

def make(rule, k, cells, named):
    window = Window(100 * ms)
    def measure(run, offset=0):
        return {
            "bursts": len(analyses.population_bursts(run.spikes, rule, discard=0 * ms)) * weight(),
            "one": int(run.spike_counts[k]) + offset,
            "some": int(run.spike_counts[sorted(cells)].sum()),
            "busy": sum(int(n > LIMIT) for n in run.spike_counts),
            "late": window.spikes(run),
            "first": float(next(iter(named.values())) / ms),
            "state": float(np.mean(run.state["v"])),
            **run.summary(),
        }
    return measure

RULE = analyses.ActiveChannels(min_active=3)
MEASURE = make(RULE, np.int64(0), {0, 1}, {"a": 1 * ms, "b": 2 * ms})
PROTOCOLS = [
    protocols.CurrentStep([0, 1], 1 * mV, start=0.2 * second),
    protocols.Resample("excitability", at=0.4 * second),
    protocols.Silence([5], start=0.3 * second),
]
"""
# A place in the source, and how to make up another value for it. None calls for the compiler.
EDITS = {
    '"tau_m": 30 * ms': lambda r: f'"tau_m": {r.uniform(10, 29)} * ms',
    '"tau_I": 3 * ms}': lambda r: f'"tau_I": {r.uniform(1, 2.9)} * ms}}',
    "U=0.5": lambda r: f"U={r.uniform(0.1, 0.4)}",
    "14.7 * mV, 0.25": lambda r: f"{r.uniform(14.8, 15)} * mV, 0.25",
    'stream("topology")': lambda r: f'stream("topology", {r.randrange(99)})',
    "parameter(3 * mV": lambda r: f"parameter({r.uniform(1, 2.9)} * mV",
    "rest=13.5 * mV": lambda r: f"rest={r.uniform(1, 13)} * mV",
    "transient = 1 *": lambda r: f"transient = {r.choice([0.1, 0.2])} *",
    "ActiveFraction()": lambda r: f"ActiveChannels(min_active={r.randrange(2, 9)})",
    "[0, 1], 1 * mV": lambda r: f"[0, 1], {r.uniform(2, 5)} * mV",
    "at=0.4 * second": lambda r: f"at=0.4 * second, seed={r.randrange(2, 99)}",
    "Silence([5]": lambda r: f"Silence([{r.randrange(6, 99)}]",
    "LIMIT = 3": lambda r: f"LIMIT = {r.randrange(4, 9)}",
    "n > LIMIT": lambda r: f"n {r.choice(['<', '>=', '=='])} LIMIT",
    "scale = 1.0": lambda r: f"scale = {r.random()}",
    "return 2": lambda r: f"return {r.randrange(3, 9)}",
    "Window(100 * ms)": lambda r: f"Window({r.randrange(200, 900)} * ms)",
    "offset=0": lambda r: f"offset={r.randrange(1, 9)}",
    "min_active=3": lambda r: f"min_active={r.randrange(150, 199)}",
    "np.int64(0)": lambda r: f"np.int64({r.randrange(2, 99)})",
    "{0, 1}": lambda r: f"{{0, {r.randrange(2, 99)}}}",
    '"a": 1 * ms, "b": 2 * ms': lambda r: r.choice(['"b": 2 * ms, "a": 1 * ms', '"a": 1 * second']),
    "np.mean(": lambda r: f"np.{r.choice(['median', 'max'])}(",
}


def table(source, folder, kind, out):
    (folder / "study.py").write_text(source)
    model = registry.from_file(str(folder / "study.py"))
    names = vars(sys.modules[model.__module__])
    options = {"protocols": names["PROTOCOLS"], "measure": names["MEASURE"], "jobs": 1, "out": out}
    if kind == "sweep":
        return neurozoo.sweep(model, duration=1.5 * second, **options)
    return neurozoo.scan(model.build(), "delete", neurons=0, duration=0.5 * second, **options)


@pytest.mark.parametrize("kind", ["sweep", "scan"])
def test_one_random_change_never_gets_the_old_result(kind, tmp_path):
    chance, source = random.Random(kind), CULTURE + STUDY
    old = table(source, tmp_path, kind, tmp_path / "stored")
    assert old["error"].isna().all()
    assert (
        table(f"# Moved down.\n\n{source}", tmp_path, kind, tmp_path / "stored").attrs["n_run"] == 0
    )
    n_different = 0
    for number, place in enumerate([*EDITS, *chance.choices(list(EDITS), k=20)]):
        assert source.count(place) == 1, place
        edited = source.replace(place, EDITS[place](chance))
        truth = table(edited, tmp_path, kind, None)
        n_different += not truth.equals(old)
        try:
            found = table(
                edited, tmp_path, kind, shutil.copytree(tmp_path / "stored", tmp_path / str(number))
            )
        except InputError as refusal:
            assert "results that differ in" in str(refusal)
        else:
            assert found.equals(truth) and found.attrs["n_run"], place
    assert n_different > 35


def sweep(out, measure=None, model="luccioli2014", **options):
    return neurozoo.sweep(model, duration=0.5 * second, measure=measure, out=out, jobs=1, **options)


def test_an_edit_of_the_zoos_own_model_is_named(tmp_path, monkeypatch):
    kind, circuit = luccioli2014.Luccioli2014, luccioli2014.Luccioli2014.circuit
    sweep(tmp_path)
    slow = {"constants": {"tau_m": 40 * ms}}
    monkeypatch.setattr(kind, "circuit", lambda self: circuit(self).extend_neurons(**slow))
    with pytest.raises(InputError, match=r"differ in: model \(the constant neurons\.tau_m\)"):
        sweep(tmp_path)


def test_a_setting_that_is_changed_on_the_zoos_own_class_is_named(tmp_path, monkeypatch):
    sweep(tmp_path)
    monkeypatch.setattr(luccioli2014.Luccioli2014, "transient", 0.1 * second)
    with pytest.raises(InputError, match=r"differ in: model \(Luccioli2014.transient\)"):
        sweep(tmp_path)


def test_a_file_that_the_model_reads(tmp_path, caplog):
    path = tmp_path / "shift.txt"

    class Reading(luccioli2014.Luccioli2014):
        def draw(self):
            drawn = super().draw()
            return drawn | {"I_b": drawn["I_b"] + float(path.read_text()) * mV}

    counts = []
    for shift in ("0", "1"):
        path.write_text(shift)
        counts.append(sweep(tmp_path / "out", model=Reading)["n_spikes"][0])
    assert counts[1] == sweep(None, model=Reading)["n_spikes"][0] > counts[0]
    assert "differ in the drawn I_b" in caplog.text


def test_a_helper_in_another_file_also_if_it_is_imported_late(tmp_path, monkeypatch):
    def measure(run):
        import lab_helpers

        return lab_helpers.count(run)

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def with_factor(factor):
        sys.modules.pop("lab_helpers", None)
        (tmp_path / "lab_helpers.py").write_text(f"K = {factor}\ndef count(run): return K")
        return sweep(tmp_path / "out", measure)

    assert [with_factor(1).attrs["n_run"] for _ in range(2)] == [1, 0]
    with pytest.raises(InputError, match=r"measure \(K\)"):
        with_factor(2)


@pytest.mark.parametrize(
    "expression",
    [
        "pick(settings)",
        "getattr(settings, 'K'.upper())",
        "importlib.import_module('lab_settings').K",
        "sys.modules['lab_settings'].K",
        "eval('settings.K')",
        "int(os.environ['LAB_' + 'k'.upper()])",
        "int(variables['LAB_K'])",
        "int(variable('LAB_K'))",
        "int(sys.argv[1])",
        "int(subprocess.check_output(['cat', path]))",
        "int(os.path.exists(path + '2')) + 1",
    ],
)
def test_a_value_that_comes_by_a_detour(expression, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for value in (1, 2):
        sys.modules.pop("lab_settings", None)
        (tmp_path / "lab_settings.py").write_text(f"K = {value}")
        (tmp_path / "k.txt").write_text(str(value))
        (tmp_path / f"k.txt{value}").touch()
        monkeypatch.setenv("LAB_K", str(value))
        monkeypatch.setattr(sys, "argv", ["script", str(value)])
        scope = {"__name__": "script", "path": str(tmp_path / "k.txt")}
        exec("import importlib, os, subprocess, sys, lab_settings as settings", scope)
        exec("from os import environ as variables, getenv as variable", scope)
        exec("def pick(m): return m.K", scope)
        try:
            found = sweep(tmp_path / "out", eval(f"lambda run: {expression}", scope))["value"][0]
        except InputError as refusal:
            assert value == 2 and "differ in: measure" in str(refusal)
        else:
            assert found == value


def test_what_changes_no_result_is_no_change_and_a_default_is_named(tmp_path):
    def n_run(old="", new=""):
        (tmp_path / "culture.py").write_text(CULTURE.replace(old, new) if old else CULTURE)
        return sweep(
            tmp_path / "out", model=registry.from_file(str(tmp_path / "culture.py"))
        ).attrs["n_run"]

    assert n_run() == 1
    assert n_run("tau_m : volt", "tau_m:volt  # membrane") == n_run("Bursts from", "By") == 0
    assert n_run("Time step", "The step") == n_run("Neurons near", "Cells near") == 0
    assert n_run("    def roles(self):", '    def roles(\n self,\n):\n        "Ours."') == 0
    with pytest.raises(InputError, match=r"model \(Parameters\.strength"):
        n_run("parameter(3 * mV", "parameter(2 * mV")


def test_what_cannot_be_compared_is_run_again(tmp_path, caplog):
    lock = threading.Lock()
    counts = [sweep(tmp_path, lambda run: int(lock.locked())).attrs["n_run"] for _ in range(2)]
    assert counts == [1, 1] and "lock cannot be compared" in caplog.text


def test_a_burst_rule_that_is_set_on_the_network_of_a_scan(tmp_path):
    model = luccioli2014.build()
    scan = functools.partial(neurozoo.scan, model, "delete", neurons=0, duration="1 s", jobs=1)
    assert [scan(out=tmp_path).attrs["n_run"] for _ in range(2)] == [2, 0]
    model.burst_rule = analyses.ActiveChannels()
    with pytest.raises(InputError, match="differ in: model"):
        scan(out=tmp_path)


def test_fingerprints_are_the_same_in_every_process_and_know_all_the_zoo(tmp_path):
    script = f"""{CULTURE}{STUDY}
from neurozoo import registry
from neurozoo.batches import fingerprints
from neurozoo.reproduction import study
words = {{"a", "b", "c", "d"}}
roots = {{"measure": (MEASURE, lambda x: x in {{"u", "v", "w"}} or x in words), "model": Culture}}
for kind in map(registry.find, registry.names()):
    roots[kind.name] = kind, [e.trial for e in study.find(kind).experiments]
roots["run"] = Culture.build().run(10 * ms)
parts = fingerprints.Fingerprint(roots).parts
assert all(all(section.values()) for section in parts.values()), parts
print(parts)
"""
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, tmp_path / "script.py"]
    first, other = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": n}) for n in "12"
    )
    assert first == other


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (1 * mV, 1 * ms),
        (np.ma.array([1, 2], mask=[0, 1]), np.ma.array([1, 2], mask=[1, 0])),
        (pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0])),
        (functools.partial(np.quantile, q=0.1), functools.partial(np.quantile, q=0.2)),
        (np.vectorize(lambda x: x), np.vectorize(lambda x: -x)),
        (np.sin, np.cos),
        (np.random.default_rng(1), np.random.default_rng(2)),
        (luccioli2014.build(1), luccioli2014.build(2)),
        ("ab".count, "abb".count),
        (range(3), range(4)),
        (1, 1.0),
        ([1], (1,)),
        (np.zeros((2, 3)), np.zeros((3, 2))),
        (np.array([1, "a"], object), np.array([1, "b"], object)),
        (pd.DataFrame({"a": ["x"]}), pd.DataFrame({"a": ["y"]})),
        (lambda x: x + 1, lambda x: x + 2),
        (TimedArray([1, 2], 1 * ms), TimedArray([1, 3], 1 * ms)),
        (
            neurozoo.Spikes([0], [1] * ms, n_neurons=1, t_stop=3 * ms),
            neurozoo.Spikes([0], [2] * ms, n_neurons=1, t_stop=3 * ms),
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_values_that_pickling_could_confuse(one, other):
    first, again, different = (
        fingerprints.Fingerprint({"x": x}).parts["x"] for x in (one, one, other)
    )
    assert first == again != different and all(first.values())


def test_any_changed_character_of_the_ledger_is_noticed(tmp_path, caplog):
    def measure(run):
        return {"value": 633, "share": 0.25}

    truth, ledger = sweep(tmp_path, measure), tmp_path / "runs.jsonl"
    line = ledger.read_bytes()
    places = [line.index(b"633"), *random.Random(1).sample(range(1, len(line)), 25)]
    for place in places:
        ledger.write_bytes(line[:place] + bytes([line[place] ^ 1]) + line[place + 1 :])
        caplog.clear()
        found = sweep(tmp_path, measure)
        assert found.equals(truth) and found.attrs["n_run"] == 1 and "changed" in caplog.text


def test_a_released_scan_goes_on_and_refuses_what_it_can_see(tmp_path, caplog):
    folder, model = (
        shutil.copytree(FIXTURES / "scan-v1", tmp_path / "old"),
        luccioli2014.build(n_neurons=30),
    )
    before = pd.read_csv(folder / "results.csv")
    scan = functools.partial(
        neurozoo.scan, perturbation="delete", duration="1 s", jobs=1, out=folder
    )
    stored = json.loads((folder / "settings.json").read_text())
    with pytest.raises(InputError, match="differ in: duration"):
        scan(model, neurons=[0], duration="2 s")
    assert json.loads((folder / "settings.json").read_text()) == stored
    assert [scan(model, neurons=[0, 1, 2]).attrs["n_run"] for _ in range(2)] == [4, 0]
    assert caplog.text.count("an earlier release of neurozoo stored them") == 1
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results.csv")[list(before)][:3], before)


def test_the_check_of_memory_counts_the_jobs(monkeypatch, caplog):
    options = {"seeds": [1, 2], "duration": 1 * ms, "parameters": {"n_neurons": 20_000}}
    one = memory.needed(20_000, 200_000) + 1.6e8
    monkeypatch.setattr(memory, "_shared_limit", lambda: 1.5 * one)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    with pytest.raises(InputError, match=r"2 runs at once need .* --jobs 1"):
        neurozoo.sweep("luccioli2014", jobs=2, **options)
    assert neurozoo.sweep("luccioli2014", **options)["error"].isna().all()
    assert "1 at a time" in caplog.text
    # A worker of a reproduction, whose networks are not known before.
    monkeypatch.setattr(memory, "_shared_limit", lambda: 1e9)
    memory.require_room(1000, 2e6)
    monkeypatch.setattr(memory, "_n_sharers", 2)
    with pytest.raises(InputError, match="--jobs 1"):
        memory.require_room(1000, 2e6)
