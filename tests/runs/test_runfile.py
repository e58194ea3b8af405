import json
import pickle

import h5py
import numpy as np
import pytest
from brian2 import ms, mV, second

import neurozoo
from neurozoo import InputError, Record
from neurozoo import protocols as P
from neurozoo.runs import hdf5
from tests.helpers import FIXTURES, assert_same_runs, assert_same_spikes, every_protocol, small


@pytest.fixture(scope="module")
def run():
    protocols = [
        *every_protocol("luccioli2014"),
        P.Silence(P.Ranked("degree", -2, -1, among=P.Between("I_b", high=15 * mV))),
    ]
    return small("luccioli2014", coupling=44.4 * mV).run(
        2 * second, protocols, record=[Record("v", 3 * ms, [7, 2])]
    )


@pytest.fixture
def path(run, tmp_path):
    run.save(tmp_path / "a run.h5")
    return tmp_path / "a run.h5"


def assert_whole(loaded, run):
    assert_same_runs(loaded, run)
    for name in ("parameters", "seed", "protocols", "versions", "t_stop", "loop_seconds"):
        assert getattr(loaded, name) == getattr(run, name)
    assert loaded.stimuli.equals(run.stimuli) and np.array_equal(
        loaded.spikes.forced, run.spikes.forced
    )
    assert np.all(loaded.samples["v"].values == run.samples["v"].values)
    assert all(
        np.all(loaded.model.drawn[name] == values) for name, values in run.model.drawn.items()
    )


def test_a_run_reads_back_whole(run, path):
    assert_whole(neurozoo.load(path), run)
    assert {"neurozoo", "brian2", "numpy", "python", "compiler"} <= run.versions.keys()
    assert_whole(pickle.loads(pickle.dumps(run)), run)


def test_large_columns_are_read_on_demand_even_after_the_file_is_replaced(run, path, monkeypatch):
    monkeypatch.setattr(hdf5, "_READ_AT_ONCE_BYTES", 0)
    loaded = neurozoo.load(path)
    loaded.save(path, overwrite=True)
    assert_whole(loaded, run)
    assert_whole(neurozoo.load(path), run)


def test_counts_and_snapshots_without_spikes(tmp_path):
    model, record = (
        small("effenberger2015"),
        [Record("exc_to_exc.w", 0.5 * second), Record("spike_count", 0.5 * second)],
    )
    full = model.run(1.2 * second)
    model.run(1.2 * second, record=record, keep_spikes=False, out=tmp_path / "r.h5")
    lean = neurozoo.load(tmp_path / "r.h5")
    np.testing.assert_array_equal(lean.spike_counts, full.spikes.count)
    np.testing.assert_array_equal(
        lean.samples["spike_count"].values[:, 2], full.spikes.between(t_stop=1 * second).count
    )
    np.testing.assert_array_equal(
        lean.samples["exc_to_exc.w"].values[:, 2], model.run(1 * second).state["exc_to_exc.w"]
    )
    with pytest.raises(InputError, match="only counted"):
        _ = lean.spikes


def test_an_existing_file_is_replaced_only_on_request(run, path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="already exists"):
        run.branch(1 * second).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_damage_anywhere_is_reported_or_harmless(run, path):
    original, reported = path.read_bytes(), 0
    for place in np.random.default_rng(1).integers(len(original), size=150):
        path.write_bytes(original[:place] + bytes([original[place] ^ 0x10]) + original[place + 1 :])
        try:
            loaded = neurozoo.load(path)
        except InputError:
            reported += 1
        else:
            assert_whole(loaded, run)
    assert reported > 30  # the rest hit padding, of which each build of HDF5 has its own share


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:50_000]), "damaged"),
        (lambda p: p.write_bytes(b""), "not a neurozoo run"),
        (lambda p: p.write_text("neuron,time_s"), "not a neurozoo run"),
        (lambda p: h5py.File(p, "w").close(), "not a neurozoo run"),
        (lambda p: p.unlink(), "does not exist"),
    ],
)
def test_foreign_and_damaged_files(path, spoil, message):
    spoil(path)
    with pytest.raises(InputError, match=message):
        neurozoo.load(path)


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        neurozoo.load(path)


@pytest.mark.parametrize(
    "edit",
    [
        lambda setup: setup.update(model="this"),
        lambda setup: setup["parameters"].update(coupling="__import__('this')"),
        lambda setup: setup["parameters"].update(setup="T1; system(0)"),
        lambda setup: setup["protocols"][0]["protocol"].update(type="this.s"),
    ],
)
def test_text_in_a_file_is_never_imported_or_evaluated(path, edit, capsys):
    with h5py.File(path, "r+") as file:
        setup = json.loads(file["setup"][()].tobytes())
        edit(setup)
        del file["setup"]
        hdf5.write_json(file, "setup", setup)
    with pytest.raises(InputError):
        neurozoo.load(path).branch(1 * ms)
    assert "Zen of Python" not in capsys.readouterr().out


def test_links_to_other_files_and_indices_out_of_range_are_refused(path, tmp_path):
    with h5py.File(path, "r+") as file:
        file["drawn/sources"][0] = 10**6
    with pytest.raises(InputError, match="indices"):
        neurozoo.load(path).branch(1 * ms)
    with h5py.File(path, "r+") as file, h5py.File(tmp_path / "other.h5", "w") as other:
        other["x"] = file["drawn/u"][()]
        del file["drawn/u"]
        file["drawn/u"] = h5py.ExternalLink(other.filename, "x")
    with pytest.raises(InputError, match="damaged"):
        neurozoo.load(path)


def test_there_is_a_file_of_each_format_version():
    assert {file.name for file in FIXTURES.glob("run-v*.h5")} == {
        f"run-v{n + 1}.h5" for n in range(hdf5.FORMAT_VERSION)
    }


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("run-v*.h5")), ids=lambda file: file.name)
def test_every_format_version_loads_and_continues(file):
    """Each file holds 0.5 s of a 30-neuron luccioli2014, seed 1. Never write these files again."""
    stored = neurozoo.load(file)
    assert (stored.model_name, stored.seed, stored.n_neurons, stored.t_stop) == (
        "luccioli2014",
        1,
        30,
        0.5 * second,
    )
    assert stored.protocols == (
        P.ForceSpikes([1, 2], at=0.2 * second),
        P.Silence(P.Ranked("excitability", -1, -1), start=0.3 * second),
    )
    assert stored.spikes.forced.sum() == 2 and stored.samples["v"].values.shape == (2, 50)
    whole = stored.model.run(1 * second, stored.protocols)
    assert_same_spikes(stored.spikes, whole.spikes.between(t_stop=0.5 * second))
    assert_same_spikes(stored.branch(0.5 * second).spikes, whole.spikes.between(0.5 * second))
