"""Each sentence of the manual on when a stored row is used, refused or done again."""

import functools
import importlib
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from brian2 import Network, NeuronGroup, ms, mV, second

import neurozoo
from neurozoo import InputError
from neurozoo.analyses import ActiveFraction
from neurozoo.batches import sources
from neurozoo.batches.fingerprints import Fingerprint
from neurozoo.models import luccioli2014
from neurozoo.reproduction import runner
from neurozoo.reproduction.study import Experiment, Study
from tests.helpers import FIXTURES, ROOT


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("lab", None)


def sweep(measure=None, model="luccioli2014", **options):
    options = {"duration": 0.3 * second, "out": "grid", "jobs": 1} | options
    return neurozoo.sweep(model, measure=measure, **options)


def n_run(*arguments, **options):
    table = sweep(*arguments, **options)
    assert table["error"].isna().all(), table["error"].tolist()
    return table.attrs["n_run"]


def lab(source):
    """A module of the user's, as a new process would import it."""
    Path("lab.py").write_text(source)
    sys.modules.pop("lab", None)
    importlib.invalidate_caches()
    return importlib.import_module("lab")


def builder(cut):
    def network():
        G = NeuronGroup(
            5, "dv/dt=(D-v)/(10*ms):1\nD:1", threshold="v>1", reset="v=0", method="euler", name="G"
        )
        G.D = "1.01 + 0.02*i"
        first = G[:cut]  # noqa: F841  a population by its name
        return Network(G)

    return network


@pytest.mark.parametrize("built", [False, True], ids=["function", "network"])
@pytest.mark.parametrize(
    "change",
    [
        {"burst_rule": ActiveFraction(0.9)},
        {"transient": 0.2 * second},
        {"cut": 4},
        {"inhibitory": "G"},
        {"drive": "D"},
        {"rest": 0.5},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_settings_and_populations_of_an_adopted_network_count(change, built):
    def adopted(cut=2, **settings):
        if not built:
            return neurozoo.from_brian2(builder(cut), **settings)
        network = builder(cut)()
        first = network["G"][:cut]  # noqa: F841
        return neurozoo.from_brian2(network, **settings)

    assert [n_run(model=adopted()) for _ in range(2)] == [1, 0]
    with pytest.raises(InputError, match="differ in: model"):
        sweep(model=adopted(**change))


@pytest.mark.parametrize("seeds", [1, 2])
@pytest.mark.parametrize("other", ["links", "arrays", "redraw", "none"])
def test_a_folder_of_other_links_or_arrays_is_refused(other, seeds, caplog):
    model, graphs = luccioli2014.build(), np.random.default_rng(0).integers(100, size=(2, 2, 900))
    assert [n_run(model=model.with_links(*graphs[0])) for _ in range(2)] == [1, 0]
    before = Path("grid/results.csv").read_bytes()
    others = {
        "links": model.with_links(*graphs[1]),
        "arrays": model.with_links(*graphs[0]).with_arrays(I_b=np.full(100, 16) * mV),
        "redraw": luccioli2014.build(redraw={"initial": 2}).with_links(*graphs[0]),
        "none": model,
    }
    with pytest.raises(InputError, match="differ in: model"):
        sweep(model=others[other], seeds=seeds)
    assert Path("grid/results.csv").read_bytes() == before
    assert all("settles for 2 s" in message for message in caplog.messages)


def test_a_released_folder_is_refused_to_other_links():
    shutil.copytree(FIXTURES / "sweep-v2", "grid")
    model = luccioli2014.build(n_neurons=30).with_links([0], [1])
    with pytest.raises(InputError, match="differ in: model"):
        sweep(model=model, vary={"coupling": [40 * mV]}, duration=1 * second)
    for file in (FIXTURES / "sweep-v2").iterdir():
        assert Path("grid", file.name).read_bytes() == file.read_bytes()


def by_open(run):
    with open("limit.txt") as file:  # noqa: PTH123
        return {"w": float(next(file))}


def by_h5py(run):
    with h5py.File("limit.h5") as file:
        return {"w": file["w"][()]}


def by_thread(run):
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as pool:
        return {"w": pool.submit(np.loadtxt, "limit.txt").result()}


@functools.cache
def limit():
    return float(Path("limit.txt").read_text())


READERS = {
    "open": by_open,
    "h5py": by_h5py,
    "thread": by_thread,
    "numpy": lambda run: {"w": np.load("limit.npy")},
    "pandas": lambda run: {"w": pd.read_csv("limit.txt", header=None)[0][0]},
    "listing": lambda run: {"w": max(int(file.name) for file in Path("limits").glob("*"))},
    "cached": lambda run: {"w": limit()},
}


@pytest.mark.parametrize(("reader", "jobs"), [*((name, 1) for name in READERS), ("open", 2)])
def test_a_measure_that_reads_a_file_is_done_again(reader, jobs, caplog):
    Path("limits").mkdir()
    for value in (3, 9):
        Path("limit.txt").write_text(str(value))
        Path("limits", str(value)).touch()
        np.save("limit.npy", value)
        with h5py.File("limit.h5", "w") as file:
            file.create_dataset("w", data=value, track_times=False)
        limit()
        table = sweep(READERS[reader], seeds=[1, 2], jobs=jobs)
        assert table["w"].tolist() == [value] * 2 and table.attrs["n_run"] == 2
    assert len(caplog.records) == 1 and "cannot be compared" in caplog.text


def test_a_row_that_read_nothing_itself_is_redone_with_the_others():
    def value(seeds):
        return sweep(READERS["cached"], seeds=seeds)["w"].tolist()

    Path("limit.txt").write_text("3")
    assert value([1, 2]) == [3, 3]
    Path("limit.txt").write_text("9")
    assert value([1]) == [9] and value([2]) == [9]


def test_a_stored_run_that_a_measure_loads_counts():
    def measure(run):
        return len(neurozoo.load("control.h5").spikes)

    for duration in (50 * ms, 100 * ms):
        control = luccioli2014.build().run(duration, out="control.h5", overwrite=True)
        assert sweep(measure)["value"][0] == len(control.spikes)


def test_what_a_measure_writes_or_simulates_is_no_input(caplog):
    def measure(run):
        with Path("log.txt").open("a") as log:
            log.write("called")
        np.save("scratch.npy", run.spike_counts)
        return len(run.branch(10 * ms).spikes)

    assert [n_run(measure, seeds=[1, 2]) for _ in range(2)] == [2, 0] and not caplog.text


def test_what_cannot_be_seen_is_redone_each_time(monkeypatch, caplog):
    for value in (1, 1, 2):
        monkeypatch.setenv("LAB_K", str(value))
        assert sweep(lambda run: int(os.environ["LAB_K"]))["value"][0] == value
    assert caplog.text.count("what environ gives cannot be compared") == 2


def test_rows_that_are_not_asked_for_do_not_outlive_their_software(monkeypatch):
    sweep(seeds=[1, 2])
    monkeypatch.setattr(sources, "of_software", lambda: {"numpy": "99"})
    assert n_run(seeds=1) == n_run(seeds=[1, 2]) == 1


MEASURE = "K = 2\ndef measure(run):\n    return K if run and K else None\n"


def test_comments_docstrings_and_layout_are_no_edit(caplog):
    assert n_run(lab(MEASURE).measure) == 1
    worded = '"Ours."\nK = (2)\ndef measure(run):  # why\n  "Doc."\n'
    worded += "  return (K if run\n and K\n else None)"
    assert n_run(lab(worded).measure) == 0 and not caplog.text


def test_an_edit_elsewhere_in_an_imported_file_is_redone(caplog):
    assert n_run(lab(MEASURE).measure) == n_run(lab(f"{MEASURE}L = 1").measure) == 1
    assert "because lab changed" in caplog.text


def test_what_a_measure_does_not_name_in_a_module_is_not_looked_at():
    module = lab(f"import sys, threading\nLOCK = threading.Lock()\ndef main(): sys.argv\n{MEASURE}")

    def measure(run):
        return module.measure(run)

    assert [n_run(measure) for _ in range(2)] == [1, 0]
    module.K = 5
    with pytest.raises(InputError, match=r"measure \(K\)"):
        sweep(measure)


def test_the_code_that_runs_counts_if_its_file_was_edited_since():
    source = "def measure(run):\n    return 41\n"
    imported = lab(source)
    Path("lab.py").write_text(source.replace("41", "420"))
    assert sweep(imported.measure)["value"][0] == 41
    with pytest.raises(InputError, match=r"measure \(measure\(\)\)"):
        sweep(lab(source.replace("41", "420")).measure)


def test_workers_that_import_an_edited_file_leave_no_rows_for_the_former():
    imported = lab(MEASURE)
    Path("lab.py").write_text(MEASURE.replace("2", "30"))
    assert sweep(imported.measure, seeds=[1, 2], jobs=2)["value"].tolist() == [30, 30]
    assert sweep(lab(MEASURE).measure, seeds=[1, 2])["value"].tolist() == [2, 2]


def test_code_without_source_counts_too():
    def typed(source):
        scope = {"__name__": "__main__"}
        exec(source, scope)
        return scope["measure"]

    assert n_run(typed(MEASURE)) == 1
    assert n_run(typed(f"# Moved.\n{MEASURE}")) == 0
    with pytest.raises(InputError, match="differ in: measure"):
        sweep(typed(MEASURE.replace("return K", "return -K")))


def test_an_installed_package_counts_by_its_files(monkeypatch):
    Path("site-packages").mkdir()
    monkeypatch.syspath_prepend(Path("site-packages").resolve())
    for value in (2, 30):
        Path("site-packages/lab.py").write_text(MEASURE.replace("2", str(value)))
        sys.modules.pop("lab", None)
        importlib.invalidate_caches()
        sources.of_library.cache_clear()
        assert sweep(importlib.import_module("lab").measure)["value"][0] == value


def test_a_script_goes_on_in_a_new_process_with_more_seeds():
    script = """
from brian2 import *
import neurozoo

def network(drive=1.1):
    defaultclock.dt = 0.1*ms
    stimulus = TimedArray([0, 0.1], 50*ms)
    G = NeuronGroup(5, "dv/dt=(drive+stimulus(t)-v)/(10*ms):1", threshold="v>1", reset="v=0",
                    method="euler")
    return Network(G)

model, words = neurozoo.from_brian2(network), {"a", "b", "c"}
table = neurozoo.sweep(model, seeds=SEEDS, duration=100*ms, jobs=1, out="grid",
    measure=lambda run: sum(run.spike_counts) + len(words) + (run.seed in {"u", "v"}))
print(table.attrs["n_run"], table["error"].count())
"""
    for seeds, printed in (("1", "1 0\n"), ("3", "2 0\n")):
        Path("script.py").write_text(script.replace("SEEDS", f"range({seeds})"))
        environment = os.environ | {"PYTHONHASHSEED": seeds}
        command = [sys.executable, "script.py"]
        assert subprocess.check_output(command, env=environment, text=True) == printed


@pytest.fixture
def own_source(tmp_path, monkeypatch):
    """A copy of the package stands for its source; returns how to edit a file and digest all."""
    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "neurozoo", copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(sources, "_PACKAGE", copy)
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path))

    def software(pattern=None, edit=None, imported_before=False):
        began = time.time() - 1
        if pattern:
            file = max(copy.glob(pattern), key=lambda file: file.stat().st_size)
            assert edit(file.read_text()) != file.read_text()
            file.write_text(edit(file.read_text()))
        sources.of_library.cache_clear()
        monkeypatch.setattr(neurozoo, "_IMPORTED", began if imported_before else time.time())
        return sources.of_software()

    yield software
    sources.of_library.cache_clear()


def replacing(old, new):
    return lambda text: text.replace(old, new, 1)


def test_of_neurozoo_what_simulates_and_measures_counts_and_prose_does_not(own_source):
    def more(text):
        return f"{text}\nMORE = 1\n"

    before = own_source()
    for pattern, edit in [
        ("spikes.py", replacing('"""', '# A remark.\n"""Other ')),
        ("engine/**/*.h", replacing("// ", "// Other\n// ")),
        ("components/synapses.py", replacing('Law("', 'Law("Other ')),
        ("models/luccioli2014/network.py", replacing('title = "', 'title = "Other ')),
        ("models/luccioli2014/network.py", replacing('citation = "', 'citation = "Other ')),
        ("models/luccioli2014/parameters.py", replacing("Time step", "Other")),
        ("models/vardi2015/experiments.py", replacing("A model neuron with", "Other")),
        *((f"models/vardi2015/{name}.py", more) for name in ("description", "claims", "figures")),
        *((f"{name}/*.py", more) for name in ("cards", "cli", "plotting")),
    ]:
        assert own_source(pattern, edit) == before, pattern
    for pattern in [
        *("spikes.py", "run.py", "engine/**/*.h", "engine/**/*.cpp", "engine/**/*.py"),
        "analyses/*.py",
        *("protocols/*.py", "adoption/*.py", "models/luccioli2014/network.py"),
        *("models/luccioli2014/parameters.py", "models/vardi2015/experiments.py"),
    ]:
        assert before != (before := own_source(pattern, more)), pattern
    assert own_source("spikes.py", more, imported_before=True)["neurozoo"] is None


def test_no_model_or_trial_uses_a_file_that_does_not_count():
    script = """
import importlib, sys
from neurozoo import registry
for name in registry.names():
    importlib.import_module(f"neurozoo.models.{name}.experiments")
print(*(name for name in sys.modules if name.startswith("neurozoo.models.")))
"""
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    used = [name for name in modules if not name.endswith(".description")]
    assert len(used) > 15 and not list(filter(sources._SHOWING.search, used))


def test_a_file_counts_that_was_read_for_a_row_that_failed():
    def measure(run):
        return limit() / (run.model.seed - 1)

    for value in (3, 9):
        Path("limit.txt").write_text(str(value))
        assert sweep(measure, seeds=[1, 2])["value"][1] == value


def test_other_software_is_named_and_is_no_edit_or_correction(caplog):
    sweep()
    settings = json.loads(Path("grid/settings.json").read_text())
    assert {"Python", "brian2", "numpy", "scipy"} < set(settings["code"]["table"]["software"])
    settings["code"]["table"]["software"]["neurozoo"] = "another"
    settings["code"]["table"]["model"]["the model"] = "as another makes it"
    Path("grid/settings.json").write_text(json.dumps(settings))
    assert [n_run(), n_run()] == [1, 0] and not Path("grid/earlier").exists()
    assert "because neurozoo changed" in caplog.text and "corrected" not in caplog.text


def test_what_an_object_works_out_at_its_first_use_is_no_change():
    class Limit:
        @functools.cached_property
        def value(self):
            return Path("limit.txt").read_text()

    def parts(text, used):
        Path("limit.txt").write_text(text)
        limit, model = Limit(), luccioli2014.build()
        assert not used or (limit.value and model.populations)
        return Fingerprint({"x": (limit, model)}).parts

    assert parts("1", False) == parts("1", True) != parts("2", True)


def trial(work):
    long_run = work / "long-1s.h5"
    if not long_run.is_symlink():
        work.mkdir(exist_ok=True)
        long_run.symlink_to(Path("limit.txt").read_text())
    return {"w": float(long_run.readlink().name)}


def test_a_reproduction_redoes_its_trials_and_long_runs_(caplog):
    found = []
    study = Study(
        (Experiment("limit", "", trial, lambda *_: [{}]),),
        (),
        (),
        {"paper": {}, "quick": {}},
        tables={"w": lambda results: results["limit"]},
    )
    about = {"model": "toy", "title": "", "citation": ""}
    options = {"jobs": 1, "scheduler": None, "progress": False, "overwrite": False, "size": {}}
    for value in "3399":
        Path("limit.txt").write_text(value)
        record = runner.conduct(study, about, [], [], out="out", scale="paper", **options)
        found.append(record["tables"]["w"][0]["w"])
    assert found == [3, 3, 9, 9] and caplog.text.count("limit.txt cannot be compared") == 3
    assert Path("out/earlier/long-1s.h5").readlink().name == "9"
