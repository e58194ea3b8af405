"""Nothing void passes for a result."""

import json

import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import neurozoo
from neurozoo import InputError, Record, SimulationError
from neurozoo.circuit import Circuit, Neurons, Operation
from neurozoo.models import luccioli2014
from tests.helpers import Bench


def bench(equations, threshold="v > 1", reset="v = 0", **fields):
    neurons = Neurons(
        n=4, equations=equations, threshold=threshold, reset=reset, method="euler", **fields
    )
    return Bench.of(Circuit(dt=0.1 * ms, neurons=neurons))


@pytest.mark.parametrize("engine", ["tuned", "stock"])
def test_an_overflow_that_the_reset_would_hide(engine):
    with pytest.raises(SimulationError, match=r"neurons\.v became infinite"):
        bench("dv/dt = exp(900*v + 800)/ms : 1").run(1 * second, engine=engine)


UNDEFINED = "dv/dt = sqrt(1 - t/second)/second : 1"  # from 1 s on


@pytest.mark.parametrize("engine", ["tuned", "stock"])
def test_a_nan_stops_a_run_that_would_otherwise_take_years(engine):
    with pytest.raises(SimulationError, match=r"neurons\.v became infinite or undefined"):
        bench(UNDEFINED, "v > 100").run(1e11 * second, engine=engine)


def test_a_void_run_is_not_answered_with_resume(tmp_path):
    model = bench(UNDEFINED, "v > 100")
    with pytest.raises(SimulationError, match=r"by 1\.5 s") as raised:
        model.run(3 * second, out=tmp_path / "a.h5", checkpoint_every=0.5 * second)
    assert "resume" not in str(raised.value) and not list(tmp_path.iterdir())


def test_a_sample_that_was_undefined_for_a_while():
    model = bench("v : 1\nx : 1", operations=(Operation("x = sqrt(t/second - 0.001)"),))
    with pytest.raises(SimulationError, match=r"neurons\.x"):
        model.run(10 * ms, record=[Record("x", 0.1 * ms)])


def test_what_is_infinite_on_purpose_is_no_fault():
    model = bench(
        "dv/dt = i/ms : 1\nbefore : second\nnever : second",
        reset="v = 0\nbefore = t\nnever = inf*second",
        initial={"before": -np.inf * second},
    )
    state = model.run(5 * ms).state
    assert np.isinf(state["before"]).tolist() == [True, False, False, False]
    assert np.isinf(state["never"]).tolist() == [False, True, True, True]


@pytest.mark.parametrize("keep_spikes", [True, False])
def test_a_spell_of_firing_in_every_step_gets_a_note(keep_spikes, tmp_path, caplog):
    # Neuron 1 fires in each of 100 steps, and neuron 2 in every other step throughout.
    spell = "(i == 1 and timestep(t, dt) >= 5001 and timestep(t, dt) < 5101)"
    model = bench("v : 1", f"{spell} or (i == 2 and timestep(t, dt) % 2 == 0)")
    run = model.run(1 * second, keep_spikes=keep_spikes, out=tmp_path / "a.h5")
    assert run.spike_counts.tolist() == [0, 100, 5000, 0]
    assert run.notes[0].startswith("1 of 4 neurons fired in every") and run.notes[0] in caplog.text
    assert neurozoo.load(tmp_path / "a.h5").notes == run.notes
    assert not keep_spikes or run.notes[0] in neurozoo.read_recording(tmp_path / "a.h5").notes
    assert model.run(0.4 * second).notes == []


def test_a_runaway_is_noted_by_the_command_and_in_a_sweeps_row(call):
    options = ["luccioli2014", "--set", "depression=false", "--duration", "0.2s", "--quiet"]
    status, printed, message = call("run", *options, "--set", "coupling=100000mV", "--json")
    assert status == 0 and json.loads(printed)["notes"][0] in message
    for _ in range(2):
        table = neurozoo.sweep(
            "luccioli2014",
            {"coupling": [1, 100_000] * mV},
            parameters={"depression": False},
            duration=0.2 * second,
            jobs=1,
            out="grid",
        )
        assert table["note"].isna().tolist() == [True, False] and table["mean_rate_hz"][1] > 9000
    assert "every time step" in table["note"][1] and table.attrs["n_run"] == 0


@pytest.mark.parametrize("name", ["spikes.csv", "spikes.CSV.gz", "spikes.nwb"])
def test_a_run_file_is_not_written_under_the_name_of_another_format(name, call, tmp_path):
    status, _, message = call("run", "luccioli2014", "--duration", "1s", "--out", name)
    assert status == 2 and "neurozoo export" in message
    with pytest.raises(InputError, match="HDF5"):
        luccioli2014.build().run(1 * ms).save(name)
    assert not list(tmp_path.iterdir())


def test_an_assignment_to_a_built_model_does_not_pass_in_silence(caplog):
    class Keeping(luccioli2014.Luccioli2014):
        def circuit(self):
            self.coupling = self.parameters.coupling
            return super().circuit()

    model = luccioli2014.build()
    with pytest.raises(InputError, match=r"build\(seed=1, coupling=...\)"):
        model.coupling = 50 * mV
    with pytest.raises(AttributeError, match="with_arrays"):
        model.I_b = 15 * mV
    model.default_duration = 1 * second
    assert Keeping.build().circuit() and not caplog.text
    for name in ("copling", "seed"):
        setattr(model, name, 3 * Hz)
        assert name in caplog.text
