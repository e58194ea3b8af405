"""Small networks and tools that several test files use."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from brian2 import Hz, ms, mV, pA, second

from neurozoo import Model, Spikes, parameters, registry
from neurozoo import protocols as P
from neurozoo.parameters import parameter
from neurozoo.roles import Roles

FIXTURES = Path(__file__).with_name("fixtures")
ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "neurozoo"]

# Small versions that keep each model's density of inputs, and so its kind of activity.
SMALL = {
    "bauermeister2020": {},
    "effenberger2015": {"n_neurons": 500, "density": 0.2},
    "luccioli2014": {},
    "vardi2015": {"n_neurons": 300},
    "zendrikov2024": {"n_neurons": 1500, "connection_length": 0.07, "inhibition": True},
}
CURRENT = {
    "bauermeister2020": 1500 * pA,
    "effenberger2015": 60 * mV,
    "luccioli2014": 2 * mV,
    "vardi2015": 3.0,
    "zendrikov2024": 40 * pA,
}
JUMP = {name: 3.0 if name == "vardi2015" else 80 * mV for name in SMALL}
EXCITABILITY = {"luccioli2014": "I_b", "vardi2015": "f_c", "zendrikov2024": "I_b"}
STRENGTH = {
    "bauermeister2020": "w",
    "effenberger2015": "w",
    "luccioli2014": "w",
    "zendrikov2024": "J",
}


def small(name, seed=3, **changes):
    return registry.find(name).build(seed, **SMALL[name] | changes)


def every_protocol(name, at=0.3 * second):
    """One protocol of each kind that the model takes, all under way between `at` and twice that."""
    current = CURRENT[name]
    found = [
        P.CurrentStep([0, 1], current / 4, start=at, stop=2 * at),
        P.CurrentPulses([1, 2], current, at=[at, 1.5 * at], width=5 * ms),
        P.StimulateNeuron(3, start=1.2 * at),
        P.ForceSpikes([4, 5], at=[1.1 * at, 3 * at]),
        P.Train([6, 7], [at, 2 * at], jump=JUMP[name]),
        P.PoissonSites([[8, 9], [10, 11]], 20 * Hz, start=at),
        P.Silence(range(12, 22), start=at, stop=2.5 * at),
        P.Silence(range(20, 30), mode="cut", start=1.3 * at),
        P.DeleteNeuron(31, start=at),
    ]
    if name in STRENGTH:
        found.append(P.Resample("strength", at=[1.4 * at, 4 * at]))
    if name == "zendrikov2024":
        found.append(P.ResampleAfterSpike(boundaries=15 * pA, start=at))
    elif name in EXCITABILITY:
        found.append(P.Resample("excitability", at=[1.6 * at, 5 * at]))
    return found


class Bench(Model):
    """Any circuit as a model, for tests of components and engines."""

    name = "bench"

    class parameter_class(parameters.Parameters):
        n_neurons: int = parameter(1, "", "")
        dt: object = parameter(0.1 * ms, "", "")

    @classmethod
    def of(cls, circuit, rest=0.0, seed=1):
        model = cls.build(seed, n_neurons=circuit.neurons.n, dt=circuit.dt)
        model.circuit = lambda: circuit
        model.roles = lambda: Roles(rest=rest, drive="I", stimulus=rest)
        return model

    def expected_synapses(self):
        return 0

    def draw(self):
        return {"sources": np.zeros(0, int), "targets": np.zeros(0, int)}

    def circuit(self):
        raise NotImplementedError

    def roles(self):
        raise NotImplementedError


def made_up(trains, t_stop, forced=None):
    """Spikes from a list of times in seconds for each neuron."""
    i = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    t = np.concatenate([np.asarray(train, float) for train in trains]) * second
    return Spikes(i, t, n_neurons=len(trains), t_stop=t_stop * second, forced=forced)


def poisson(rates, t_stop, seed=1):
    random = np.random.default_rng(seed)
    return [np.sort(random.uniform(0, t_stop, random.poisson(rate * t_stop))) for rate in rates]


def assert_same_spikes(one, other):
    assert len(one) > 0
    np.testing.assert_array_equal(one.i, other.i)
    np.testing.assert_array_equal(one.t_, other.t_)


def assert_same_runs(one, other):
    """Spike for spike, and in every bit of the final state."""
    assert_same_spikes(one.spikes, other.spikes)
    assert set(one.state) == set(other.state)
    for name in one.state:
        np.testing.assert_array_equal(
            np.asarray(one.state[name]), np.asarray(other.state[name]), name
        )


def cli(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)
    return result


def descendants(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def all_gone(processes):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return not any(map(alive, processes))
