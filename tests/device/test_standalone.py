"""Scripts that were written for cpp_standalone: ``device.build``, ``device.run``, and workers."""

import pickle
import subprocess
import sys
from unittest import mock

import brian2 as b2
import numpy as np
import pytest
from brian2 import ms, mV
from brian2.utils.logger import catch_logs

from neurozoo import InputError
from tests.device.generated import using


def script(device):
    """Two runs with changes between them, and the results for each of several `run_args`."""
    table = b2.TimedArray([0.0, 1.0, 2.0] * mV, 4 * ms)
    equations = "dv/dt = (drive + gain*table(t) - v)/(3*ms) : volt\ndrive : volt\ncopy : volt"
    cells = b2.NeuronGroup(9, equations, threshold="v > 9*mV", reset="v = 0*mV", method="euler")
    cells.drive, cells.v[2:] = 10 * mV, "i*mV"
    device.apply_run_args()
    cells.copy = "2*drive"
    source = b2.SpikeGeneratorGroup(1, [0], [2] * ms)
    links = b2.Synapses(cells, cells, "w : volt", on_pre="v += w", namespace={"most": 2})
    links.connect("abs(i - j) == most")
    links.delay, links.w["i < 4"] = "j*ms", 1 * mV
    feed = b2.Synapses(source, cells, on_pre="v += copy/10")
    feed.connect()
    spikes, trace = b2.SpikeMonitor(cells), b2.StateMonitor(cells, "v", [1])
    network = b2.Network(cells, source, links, feed, spikes, trace)
    network.run(8 * ms, namespace={"gain": 1, "table": table})
    part = cells[5:]
    part.v, trace.active, links.namespace["most"] = "v/2", False, 3
    links.w = "w + drive/20"
    cells.run_regularly("v += 0.01*mV")
    network.run(7 * ms, namespace={"gain": 2, "table": table})
    device.build(directory=None, run=False, with_output=False)
    found = []
    for run_args in (
        None,
        {cells.drive: 20 * mV},
        {cells.v: np.arange(9)[::-1] * mV, table: [3, 0, 1] * mV},
        [f"{cells.name}.drive=0.013"],
        None,
    ):
        device.run(run_args=run_args, with_output=False)
        found.append([spikes.i[:], spikes.t[:], cells.v[:], links.w[:], trace.v[0]])
    return found


def test_device_run_gives_what_cpp_standalone_gives():
    with using("cpp_standalone") as device:
        expected = script(device)
    with using("neurozoo") as device:
        device.activate(build_on_run=False, fallback=False)
        with catch_logs() as logs:
            found = script(device)
    assert not logs
    for ours, theirs in zip(found, expected, strict=True):
        for values, right in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(np.asarray(values), np.asarray(right), rtol=1e-9)
    assert len({np.asarray(results[2]).tobytes() for results in found}) == 4


@pytest.mark.parametrize("seed", [None, 3])
def test_each_repeat_draws_all_anew_unless_there_is_a_seed(seed):
    with using("neurozoo") as device:
        b2.seed(seed)
        cells = b2.NeuronGroup(50, "x : 1\ny : 1")
        cells.x = "rand()"
        np.random.rand(7)  # noqa: NPY002
        cells.run_regularly("y = rand()")
        links = b2.Synapses(cells, cells)
        links.connect(p=0.3)
        b2.Network(cells, links).run(1 * ms)
        first = cells.x[:], cells.y[:], links.j[:]
        device.run()
        again = cells.x[:], cells.y[:], links.j[:]
    assert [*map(np.array_equal, first, again)] == [seed is not None] * 3


def test_run_args_set_synapses_but_nothing_that_is_made_after_they_take_effect():
    for is_early in (False, True):
        with using("neurozoo") as device:
            cells = b2.NeuronGroup(2, "x : 1", threshold="t == 0*ms")
            if is_early:
                device.apply_run_args()
            links = b2.Synapses(cells, cells, "w : 1", on_pre="x += w")
            links.connect()
            b2.Network(cells, links).run(1 * ms)
            if is_early:
                with pytest.raises(InputError, match="w, which does not exist yet"):
                    device.run(run_args={links.w: 3})
                continue
            device.run(run_args={links.w: [1, 2, 3, 4]})
            assert list(cells.x[:]) == [4, 6]
            device.run(run_args={links.w: 3, links.delay: 2 * ms})
            assert list(cells.x[:]) == [0, 0]


def counting():
    cells = b2.NeuronGroup(2, "dx/dt = rate : 1\nrate : Hz", method="euler", name="cells")
    network = b2.Network(cells)
    network.run(1 * ms)
    return network, cells


@pytest.mark.skipif(not b2.__version__.startswith("2.9."), reason="later ones cannot pickle arrays")
def test_a_pickled_device_repeats_its_script():
    with using("neurozoo") as device:
        table = b2.TimedArray([1.0, 2.0], 5 * ms)
        equations = "dx/dt = rate*table(t) : 1\nrate : Hz\nheard : 1"
        cells = b2.NeuronGroup(4, equations, threshold="x > 1", reset="x = 0", method="euler")
        links = b2.Synapses(cells[:2], cells, on_pre="heard += 1", delay=1 * ms)
        links.connect()
        network = b2.Network(cells, links)
        network.run(10 * ms, namespace={"table": table})
        copy, theirs, _ = pickle.loads(pickle.dumps((device, cells, network)))
        with mock.patch.object(sys.modules["brian2.devices.device"], "active_device", copy):
            copy.run(run_args={theirs.rate: 0.51 / ms})
        assert not cells.heard[:].any()
        device.run(run_args={cells.rate: 0.51 / ms})
        assert list(theirs.heard[:]) == list(cells.heard[:]) == [12] * 4


def test_wrong_run_args_and_scripts_that_cannot_be_repeated_are_named():
    with using("neurozoo") as device:
        network, cells = counting()
        device.run(run_args={cells.rate: 1 / ms})
        for run_args, error, message in (
            ({cells.rate: 3}, b2.DimensionMismatchError, "gives rate the wrong unit"),
            ({cells.x: [1, 2, 3]}, TypeError, r"shape \(3,\), not \(2,\)"),
            ({cells.x: "i"}, TypeError, "no expression"),
            ({"x": 1}, TypeError, "such as group.v"),
            (["cells.rates=1"], InputError, "Did you mean 'cells.rate'"),
            (["cells.rate=fast"], InputError, "neither a number nor a file"),
        ):
            with pytest.raises(error, match=message):
                device.run(run_args=run_args)
        assert cells.x[:] == pytest.approx(1)
        network.run(1 * ms)
        assert cells.x[:] == pytest.approx(2)
        with pytest.raises(NotImplementedError, match="build_on_run=False"):
            device.run()
        b2.start_scope()
        network, cells = counting()
        device.run(run_args={cells.rate: 4 / ms})
        assert cells.x[:] == pytest.approx(4)
        b2.start_scope()
        cells = b2.NeuronGroup(2, "dx/dt = rate : 1\nrate : Hz", method="euler")
        cells.rate_[:][0] = 5
        (network := b2.Network(cells)).run(1 * ms)
        with pytest.raises(NotImplementedError, match="writes into a view of rate"):
            device.run()
    with using("neurozoo") as device:
        counting()
        with pytest.raises(NotImplementedError, match="cells no longer exists"):
            device.run()


def test_a_function_with_only_cython_code_can_connect():
    gap = b2.Function(None, arg_units=[1, 1], return_unit=1)
    code = "cdef double gap(double a, double b):\n    return a - b"
    gap.implementations.add_implementation("cython", code)
    with using("neurozoo"):
        b2.prefs.codegen.target = "auto"
        cells = b2.NeuronGroup(5, "v : 1")
        links = b2.Synapses(cells, cells)
        links.connect("gap(i, j) > 0")
        assert np.all(links.i[:] > links.j[:]) and len(links) == 10


def test_the_two_lines_work_in_joblibs_workers_inside_the_function(tmp_path):
    (tmp_path / "script.py").write_text(
        """
from brian2 import *
from joblib import Parallel, delayed

def trial(rate):
    import neurozoo.device
    set_device("neurozoo", fallback=False)
    cells = NeuronGroup(2, "dx/dt = rate : 1", method="euler")
    run(1*ms)
    return type(get_device()).__module__, round(float(cells.x[0]), 9)

print(Parallel(n_jobs=2)(delayed(trial)(k/ms) for k in range(3)))
"""
    )
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str([("neurozoo.device", float(k)) for k in range(3)])
