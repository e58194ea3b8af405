"""A stored or finished run goes on only with the model that made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from brian2 import ms, mV, second

import neurozoo
from neurozoo import InputError, registry
from neurozoo import protocols as P
from neurozoo.models import luccioli2014
from neurozoo.protocols.context import Context
from neurozoo.runs import identity, simulation
from neurozoo.runs.workspace import Workspace
from tests.helpers import FIXTURES, ROOT, assert_same_spikes, every_protocol, small

CULTURE = (ROOT / "docs" / "culture.py").read_text()
EDITS = {
    "the constant neurons.tau_m": ('"tau_m": 30 * ms', '"tau_m": 10 * ms'),
    "neurons.threshold": ("v > 15*mV", "v > 14*mV"),
    "the constant exc_to_exc.U": ("U=0.5", "U=0.5000001"),
    "exc_to_exc.delay": ('name="exc_to_exc",', 'name="exc_to_exc", delay=1 * ms,'),
    "the initial neurons.v": ("n=self.n_neurons,", 'n=self.n_neurons, initial={"v": 1 * mV},'),
    "neurons.method": ("n=self.n_neurons,", 'n=self.n_neurons, method="euler",'),
    r"protocol 1 \(Resample\)": ("14.7 * mV, 0.25 * mV", "14.7 * mV, 0.2 * mV"),
}


@pytest.fixture
def culture(tmp_path):
    """Write the manual's model with some edits, and import it."""

    def define(*edits):
        source = CULTURE
        for old, new in edits:
            assert old in source
            source = source.replace(old, new)
        (tmp_path / "culture.py").write_text(source)
        return registry.from_file(str(tmp_path / "culture.py"))

    return define


def unfinished(start, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Workspace, "finish", lambda *_: 1 / 0)
        start()


@pytest.mark.parametrize("part", EDITS)
def test_an_edit_is_refused_by_name_until_it_is_undone(part, culture, tmp_path, monkeypatch):
    model, protocols = culture().build(), [P.Resample("excitability", at=[0.4, 1.2] * second)]
    whole, out = model.run(1.5 * second, protocols), tmp_path / "a.h5"
    model.run(1 * second, protocols, out=tmp_path / "first.h5")
    unfinished(
        lambda: model.run(1.5 * second, protocols, out=out, checkpoint_every=1 * second),
        monkeypatch,
    )
    continuations = (
        lambda: neurozoo.resume(out),
        lambda: neurozoo.load(tmp_path / "first.h5").branch(0.5 * second),
    )
    culture(EDITS[part])
    for go_on in continuations:
        with pytest.raises(InputError, match=f"have changed .* in {part},"):
            go_on()
    culture(("(I_b + I_syn - v)/tau_m : volt", "( I_b+I_syn-v ) / tau_m\n : volt  # a comment"))
    for go_on in continuations:
        assert_same_spikes(go_on().spikes.between(1 * second), whole.spikes.between(1 * second))


def test_a_run_of_an_edited_model_still_opens_with_a_note(culture, tmp_path, caplog):
    run = culture().build().run(2 * second, out=tmp_path / "a.h5")
    culture(EDITS["neurons.threshold"])
    assert neurozoo.load(tmp_path / "a.h5").summary() == run.summary()
    assert "has changed since this run was made, in neurons.threshold" in caplog.text


def test_another_transient_gets_a_note_but_stops_no_branch(culture, tmp_path, caplog):
    culture().build().run(2 * second, out=tmp_path / "a.h5")
    culture(("transient = 1 *", "transient = 0.5 *"))
    assert neurozoo.load(tmp_path / "a.h5").branch(1 * ms) and not caplog.text
    assert neurozoo.load(tmp_path / "a.h5").summary() and "in its transient" in caplog.text


def test_a_run_under_a_subclass_of_a_protocol_loads(tmp_path):
    class Blockade(P.Silence):
        pass

    run = luccioli2014.build().run(1 * ms, [Blockade([0])], out=tmp_path / "a.h5")
    assert neurozoo.load(tmp_path / "a.h5").protocols == run.protocols
    Blockade.__name__ = "Renamed"
    with pytest.raises(InputError, match=r"Unknown protocol 'Blockade'.* import it first"):
        neurozoo.load(tmp_path / "a.h5")


def test_a_run_in_memory_notices_a_changed_global(culture):
    kind = culture(
        ('"tau_m": 30 * ms', '"tau_m": TAU'), ("class Culture", "TAU = 30 * ms\nclass Culture")
    )
    run = kind.build().run(0.1 * second)
    kind.circuit.__globals__["TAU"] = 10 * ms
    with pytest.raises(InputError, match=r"neurons\.tau_m"):
        run.branch(0.1 * second)


FAST = """
from neurozoo.models import luccioli2014
class Fast(luccioli2014.Luccioli2014):
    def circuit(self):
        return super().circuit().with_neurons(threshold="v > V_th - 0.2*mV")
"""


def test_a_subclass_that_keeps_its_parents_name_is_not_taken_for_the_parent(tmp_path):
    from tests.helpers import cli

    (tmp_path / "fast.py").write_text(FAST)
    kind = registry.from_file(str(tmp_path / "fast.py"), of_a_run=True)
    run = kind.build().run(2 * second, out=tmp_path / "fast.h5")
    parent = luccioli2014.build().run(2 * second, out=tmp_path / "parent.h5")
    for name, original in (("fast.h5", run), ("parent.h5", parent)):
        loaded = neurozoo.load(tmp_path / name)
        assert type(loaded.model) is type(original.model)
        assert_same_spikes(loaded.branch(2 * second).spikes, original.branch(2 * second).spikes)
    with pytest.MonkeyPatch.context() as patch:
        start = lambda: run.branch(2 * second, out=tmp_path / "b.h5", checkpoint_every=1 * second)  # noqa: E731
        unfinished(start, patch)
    refused = cli("resume", tmp_path / "b.h5")
    assert refused.returncode == 2 and "made with the class Fast" in refused.stderr
    assert cli("resume", tmp_path / "b.h5", "--model-file", tmp_path / "fast.py").returncode == 0
    assert_same_spikes(neurozoo.load(tmp_path / "b.h5").spikes, run.branch(2 * second).spikes)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_released_files_go_on_after_a_declared_rewording(version, tmp_path, monkeypatch, caplog):
    kind, stored = luccioli2014.Luccioli2014, neurozoo.load(FIXTURES / f"run-v{version}.h5")
    expected, circuit = stored.branch(0.5 * second).spikes, kind.circuit
    assert ("too little to check" in caplog.text) == (version == 1)
    out = tmp_path / "a.h5"
    shutil.copytree(FIXTURES / f"checkpoint-v{version}", f"{out}.checkpoint")

    def reword(*declared):
        changed = {"threshold": "V_th < v", "reworded": declared}
        monkeypatch.setattr(kind, "circuit", lambda self: circuit(self).with_neurons(**changed))

    reword()
    with pytest.raises(InputError, match="have changed"):
        neurozoo.resume(out)
    reword({"V_th < v": "v > V_th"})
    assert_same_spikes(neurozoo.resume(out).spikes, stored.spikes)
    assert_same_spikes(neurozoo.load(out).branch(0.5 * second).spikes, expected)


WORDINGS = json.loads((FIXTURES / "wordings.json").read_text())


@pytest.mark.parametrize("entry", WORDINGS, ids=lambda entry: entry["model"])
def test_the_zoo_declares_each_rewording_of_its_released_equations(entry):
    """If this fails, add to the group's `reworded`. The fixture is never written again."""
    model = small(entry["model"], **entry["parameters"])
    setup = simulation.plan(model, 2 * second, every_protocol(entry["model"]))
    wired = simulation.whole_circuit(model, setup)
    assert entry["version 1"] in map(identity.of_equations_v1, identity.wordings(wired))
    changed = identity.changes(entry["version 2"], Context(model, None, 1), ())
    assert len(entry["version 2"]) > 4 and not set(changed) & set(entry["version 2"])


def test_different_runs_have_different_nwb_identifiers(tmp_path):
    import h5py

    from neurozoo.recordings.export import export

    model, found = luccioli2014.build(), []
    shifted = [model.with_arrays(I_b=model.drawn["I_b"] + change * mV) for change in (0.1, -0.1)]
    runs = [m.run(0.5 * second) for m in shifted]
    starts = [model.run(0.2 * second, [P.Silence([k], stop=0.2 * second)]) for k in (1, 2)]
    runs += [start.branch(0.3 * second, keep_protocols=False) for start in starts]
    for number, run in enumerate([*runs, shifted[0].run(0.5 * second)]):
        export(run, tmp_path / f"{number}.nwb")
        with h5py.File(tmp_path / f"{number}.nwb") as file:
            found.append(file["identifier"][()])
    assert len(set(found)) == 4 and found[-1] == found[0]


def test_a_digest_sees_units_types_and_the_last_bit():
    values = [
        1.0,
        np.nextafter(1.0, 2),
        1,
        1 * second,
        1000 * mV,
        [1.0],
        np.ones(1),
        np.ones((1, 1)),
        "1",
    ]
    assert len({identity.digest(value) for value in values}) == len(values)
    assert identity.digest(np.arange(6, dtype=np.int32)[::2]) == identity.digest(
        np.array([0, 2, 4])
    )


@pytest.mark.parametrize("ending", [KeyboardInterrupt, neurozoo.SimulationError])
def test_resume_never_reports_the_file_that_was_to_be_replaced(ending, call, monkeypatch):
    def fail(*_):
        raise ending

    run = ["run", "luccioli2014", "--quiet", "--force", "--out", "b.h5", "--duration"]
    assert call(*run, "1s")[0] == 0
    with monkeypatch.context() as patch:
        patch.setattr(simulation.Segments, "advance", fail)
        assert call(*run, "2s")[0] != 0
    status, printed, message = call("resume", "b.h5")
    assert (status, printed) == (2, "") and "older run" in message
    assert neurozoo.load("b.h5").duration == 1 * second
    assert call(*run, "2s")[0] == 0 and not Path("b.h5.checkpoint").exists()
    status, _, message = call("resume", "b.h5")
    assert status == 0 and "Nothing was resumed" in message


def test_nor_after_a_kill_that_left_only_columns_of_version_1(tmp_path):
    out = shutil.copy(FIXTURES / "run-v1.h5", tmp_path / "b.h5")
    Path(f"{out}.checkpoint").mkdir()
    Path(f"{out}.checkpoint/spike_step.raw").touch()
    with pytest.raises(InputError, match="older run"):
        neurozoo.resume(out)
