"""Small networks and tools that several test files use."""

import contextlib
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import psutil
from brian2 import Hz, is_dimensionless, ms, mV, pA, second

from neurozoo import Model, Spikes, parameters, registry, units
from neurozoo import protocols as P
from neurozoo.parameters import parameter
from neurozoo.roles import Roles
from tests import quick

FIXTURES = Path(__file__).with_name("fixtures")
ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "neurozoo"]


def _settings(name):
    path = ROOT / "neurozoo" / "models" / name / "zoo.toml"
    return tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def _of_tests(key):
    return {name: own["tests"][key] for name, own in ZOO.items() if key in own.get("tests", {})}


# Each model's zoo.toml, which docs/own-model.md explains.
ZOO = {name: _settings(name) for name in registry.names()}
SMALL = {name: {} for name in ZOO} | _of_tests("small")
VARIANTS, EXCITABILITY, STRENGTH = map(_of_tests, ("variants", "excitability", "strength"))
SKIPPED = _of_tests("skip")


def small(name, seed=3, **changes):
    return registry.find(name).build(seed, **SMALL[name] | changes)


class _Amounts(dict):
    """For each model what its zoo.toml gives, or else what follows from its roles."""

    def __init__(self, key, default):
        super().__init__({name: units.parse(str(own), key) for name, own in _of_tests(key).items()})
        self.default = default

    def __missing__(self, name):
        return self.setdefault(name, self.default(small(name).roles()))


CURRENT = _Amounts("current", lambda roles: 2 * roles.stimulus)
JUMP = _Amounts("jump", lambda roles: 3.0 if is_dimensionless(roles.rest) else 80 * mV)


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
        assert not quick.compiler_was_called()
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
