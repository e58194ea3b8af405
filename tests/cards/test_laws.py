"""The equations that cards print, integrated as they stand, against the code that solves them."""

import re

import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import neurozoo
from neurozoo import Record, protocols
from neurozoo.components import neurons, plasticity, synapses
from neurozoo.models import vardi2015
from neurozoo.models.bauermeister2020 import description as bauermeister
from neurozoo.models.effenberger2015 import description as effenberger
from neurozoo.models.luccioli2014 import description as luccioli
from neurozoo.models.vardi2015 import description as vardi
from neurozoo.models.zendrikov2024 import description as zendrikov
from neurozoo.models.zendrikov2024 import theory

FUNCTIONS = {"exp": np.exp, "ln": np.log, "sum": lambda chosen, terms: np.sum(chosen * terms)}


class System:
    """Laws as they are written. In ``sum(j, ...)``, `j` is a mask of the terms that count."""

    def __init__(self, *laws, **values):
        self.values, self.rates, self.plain = FUNCTIONS | {"j": 1, "k": 1} | values, {}, {}
        for line in (line for law in laws for line in law.lines()):
            left, right = line.split(" = ", 1)
            if rate := re.fullmatch(r"(?:(\w+)\*)?d(\w+)/dt", left):
                self.rates[rate[2]] = compile(f"({right})/{rate[1] or 1}", "law", "eval")
            else:
                self.plain[left] = compile(right, "law", "eval")
        self.silent = {
            name: 0 for code in self.rates.values() for name in code.co_names if name[0] == "S"
        }

    def scope(self, **changes):
        scope = self.values | self.silent | changes

        def define(name):
            for needed in self.plain[name].co_names:
                if needed in self.plain:
                    define(needed)
            scope[name] = eval(self.plain[name], scope)

        for name in self.plain:
            define(name)
        return scope

    def slopes(self, **changes):
        scope = self.scope(**changes)
        return {name: eval(code, scope) for name, code in self.rates.items()}

    def step(self, dt):
        """By the midpoint rule."""
        half = {k: self.values[k] + dt / 2 * slope for k, slope in self.slopes().items()}
        self.values |= {k: self.values[k] + dt * slope for k, slope in self.slopes(**half).items()}

    def spike(self, first=(), **trains):
        """The variables in `first` jump before the others do."""
        for names in (first, [name for name in self.rates if name not in first]):
            before, after = self.slopes(), self.slopes(**trains)
            self.values |= {k: self.values[k] + (after[k] - before[k]) for k in names}


def plain(mapping, own=slice(None)):
    """In SI units, and of arrays only some elements."""
    return {k: np.asarray(v)[own] if np.ndim(v) else float(v) for k, v in mapping.items()}


def inputs(circuit, target):
    """Each synapse onto the target: its source, its delay in steps, and its constants."""
    columns = {}
    for projection in circuit.projections:
        own = np.flatnonzero(projection.targets == target)
        steps = np.round(projection.delay / circuit.dt)
        row = {"source": projection.sources, "lag": steps, "tau_facil": np.inf}
        row |= {"facilitates": "tau_facil" in projection.constants, "w": 1, "u": 0, "y": 0, "z": 0}
        for name, value in plain(row | projection.constants | projection.initial, own).items():
            columns.setdefault(name, []).append(np.broadcast_to(value, len(own)))
    return {name: np.concatenate(parts) for name, parts in columns.items()}


def assert_follows(model, target, system_of, volleys, duration=60 * ms):
    """The target's potential under forced spikes of all its sources, until it first fires."""
    circuit = model.circuit()
    own = inputs(circuit, target)
    sources = np.unique(own["source"]).astype(int)
    forced = [
        protocols.ForceSpikes(sources[k :: len(volleys)], at=at) for k, at in enumerate(volleys)
    ]
    run = model.run(duration, forced, record=[Record("v", circuit.dt, [target])])
    simulated, dt = np.asarray(run.samples["v"].values[0]), float(circuit.dt)
    values = plain(circuit.neurons.constants | circuit.neurons.initial, target) | own
    system, fired = system_of(values), np.round(run.spikes.t_ / dt).astype(int)
    end = fired[run.spikes.i == target].min(initial=len(simulated))
    spiking, integrated = np.zeros((len(simulated), model.n_neurons), bool), []
    spiking[fired, run.spikes.i] = True
    for step in range(end):
        integrated.append(system.values["v"])
        system.step(dt)
        sent = step - own["lag"].astype(int)
        if (
            arriving := spiking[np.maximum(sent, 0), own["source"].astype(int)] & (sent >= 0)
        ).any():
            system.spike(["u"] * ("u" in system.rates), S=arriving)
    unconnected = system_of(values | {k: 0 * values[k] for k in ("w", "J", "G") if k in values})
    effect = 0
    for v in integrated:
        effect = max(effect, abs(v - unconnected.values["v"]))
        unconnected.step(dt)
    assert end * dt > 0.03 and np.abs(integrated - simulated[:end]).max() < 0.01 * effect


VOLLEYS = [[2, 12, 20, 50] * ms, [6, 10, 30, 47] * ms]
FINE = {"dt": 0.01 * ms}


def test_luccioli():
    model = neurozoo.build("luccioli2014", n_neurons=30, coupling=2 * mV, **FINE)
    target = np.argmin(model.drawn["v"] + model.drawn["I_b"])

    def system(values):
        coupling = float(model.drawn["G"][target]) * values["w"].any()
        laws = luccioli.NEURON, luccioli.CURRENT, synapses.RESOURCES, synapses.STEADY_USE
        return System(*laws, **values, G=coupling, K=len(values["w"]))

    assert_follows(model, target, system, VOLLEYS)


@pytest.mark.parametrize("target", [0, 59], ids=["excitatory", "inhibitory"])
def test_bauermeister(target):
    quiet = {
        "current_exc": "0 pA",
        "current_inh": "0 pA",
        "exc_to_inh": "1 nS",
        "v_reset": -70 * mV,
    }
    model = neurozoo.build("bauermeister2020", n_neurons=60, density=0.4, **quiet, **FINE)
    use = synapses.FACILITATION if target else synapses.STEADY_USE

    def system(values):
        laws = bauermeister.NEURON, bauermeister.CURRENT, synapses.RESOURCES, use
        inhibits = model.drawn["inhibitory"][values["source"].astype(int)]
        assert inhibits.any() and not inhibits.all()
        return System(*laws, **values, j=~inhibits, k=inhibits)

    assert_follows(model, target, system, VOLLEYS)


@pytest.mark.parametrize("fraction", [0.0, 0.9], ids=["depressing", "facilitating"])
def test_zendrikov(fraction):
    small = {"n_neurons": 20, "connection_length": 0.3, "current_max": "8 pA", "inhibition": True}
    model = neurozoo.build(
        "zendrikov2024", inhibitory_fraction=fraction, strength_exc_to_exc="3 pA", **small, **FINE
    )
    inhibitory = model.drawn["inhibitory"]
    target = next(n for n in range(20) if len(set(inputs(model.circuit(), n)["facilitates"])) == 1)
    use = synapses.FACILITATION if inhibitory.any() else synapses.STEADY_USE

    def system(values):
        return System(zendrikov.NEURON, zendrikov.CURRENT, synapses.RESOURCES, use, **values)

    assert_follows(model, target, system, VOLLEYS)


def test_effenberger():
    static = {"excitatory_stdp": "none", "inhibitory_stdp": "none", "homeostasis": "none"}
    given = {
        "n_neurons": 50,
        "density": 0.3,
        "depolarisation": 0 * mV,
        "initial_weights": "uniform",
    }
    model = neurozoo.build("effenberger2015", **given, **static, **FINE)
    p = model.parameters

    def system(values):
        inhibits = model.drawn["inhibitory"][values["source"].astype(int)]
        more = plain({"c_e": p.strength_exc, "c_i": p.strength_inh, "I_exc": 0, "I_inh": 0})
        return System(
            effenberger.NEURON, effenberger.CURRENT, **values, **more, j=~inhibits, k=inhibits
        )

    assert_follows(model, 0, system, VOLLEYS)


def test_vardi():
    model = vardi2015.chain([10, 10] * Hz, strength=0.1, **FINE)
    assert_follows(
        model, 1, lambda values: System(vardi.NEURON, **values | {"J": values["J"][0]}), VOLLEYS[:1]
    )


@pytest.mark.parametrize("variant", "bd")
def test_failures(variant):
    times = np.cumsum(np.random.default_rng(1).integers(10, 160, 40)) * ms
    model = vardi2015.chain([8] * Hz, variant=variant)
    run = model.run(
        times[-1] + 9 * ms, [protocols.Train(0, times, jump=3)], record=[Record("p_fail", 1 * ms)]
    )
    recorded = run.samples["p_fail"].values[0][np.round(times / ms).astype(int) + 2]
    values, expected = plain(model.circuit().neurons.constants, 0), []
    for last in range(2, len(times) + 1):
        intervals = np.diff(times[:last] / second)[::-1]
        own = {"T_k": intervals, "k": np.arange(len(intervals)), "sum": lambda _, x: np.sum(x)}
        expected.append(System(neurons.FAILURES, **values, **own).scope()["P_fail"])
    assert recorded == pytest.approx([values["C"], *expected], abs=1e-6) and np.ptp(recorded) > 0.2


def forced_pair(model, name, record="w"):
    """A run with random spikes at the two ends of a projection's first synapse."""
    projection, random = model.circuit().groups[name], np.random.default_rng(1)
    times = [np.sort(random.choice(np.arange(5, 495, 5), 20, False)) * ms for _ in range(2)]
    ends = projection.sources[0], projection.targets[0]
    forced = [protocols.ForceSpikes(end, at=at) for end, at in zip(ends, times, strict=True)]
    run = model.run(0.5 * second, forced)
    trains = [run.spikes.t_[run.spikes.i == end] for end in ends]
    return plain(projection.constants, 0), *trains, run.state[f"{name}.{record}"][0]


QUIET = {"n_neurons": 20, "density": 0.3, "depolarisation": 0 * mV, "homeostasis": "none"}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("exc_to_exc", {}),
        ("inh_to_exc", {}),
        ("exc_to_exc", {"excitatory_stdp": "partly-multiplicative"}),
        ("exc_to_exc", {"excitatory_stdp": "multiplicative"}),
        ("inh_to_exc", {"inhibitory_stdp": "vogels"}),
    ],
)
def test_stdp_over_all_pairs(name, changes):
    model = neurozoo.build("effenberger2015", **QUIET, **changes)
    (law,) = model.circuit().groups[name].laws
    values, pre, post, learnt = forced_pair(model, name)
    first = values["w"]

    def change(lags, which="Delta_w"):
        return sum(System(law, **values, Delta_t=lag).scope().get(which, 0) for lag in lags)

    for time, is_post in sorted([*((t, False) for t in pre), *((t, True) for t in post)]):
        lags = time - pre[pre < time] if is_post else post[post <= time] - time
        values["w"] += change(lags) + (not is_post) * change([0], "Delta_w_pre")
    assert learnt - first == pytest.approx(values["w"] - first, rel=1e-6) and learnt != first


STATIC = QUIET | {
    "excitatory_stdp": "none",
    "inhibitory_stdp": "none",
    "initial_weights": "uniform",
}


def test_normalisation():
    model = neurozoo.build("effenberger2015", **STATIC | {"homeostasis": "normalisation"})
    projection = model.circuit().groups["exc_to_exc"]
    own = projection.targets == projection.targets[0]
    w = projection.constants["w"][own]
    expected = System(plasticity.NORMALISATION, w=w, K=len(w)).scope()["w_new"]
    assert model.run(0.15 * second).state["exc_to_exc.w"][own] == pytest.approx(expected)
    assert expected != pytest.approx(w)


def test_scaling():
    slow = {"homeostasis": "scaling", "scaling_rate": 0.02, "scaling_window": 0.2 * second}
    model = neurozoo.build(
        "effenberger2015", **STATIC | slow, scaling_target=5 * Hz, scaling_interval=1 * ms
    )
    values, _, post, learnt = forced_pair(model, "exc_to_exc")
    system = System(plasticity.RATE_SCALING, **values)
    for time in np.arange(0.0005, 0.5, 0.001):
        system.values["nu"] = np.sum((post <= time) & (post > time - 0.2)) / 0.2
        system.step(0.001)
    assert learnt - values["w"] == pytest.approx(system.values["w"] - values["w"], rel=0.01)


PAIR = {
    "n_neurons": 2,
    "connection_length": 100.0,
    "current_max": "8 pA",
    "inhibitory_fraction": 0.0,
}


def test_zendrikovs_stdp():
    model = neurozoo.build(
        "zendrikov2024", **PAIR, stdp=True, stdp_rate_post=0.02, tau_stdp_post=30 * ms
    )
    values, pre, post, learnt = forced_pair(model, "exc_to_exc", "u")
    values = {name.removesuffix("_trace"): value for name, value in values.items()}
    system = System(zendrikov.STDP, **values, u=0.5, a_pre=0, a_post=0)
    arrivals = np.round((pre + float(model.circuit().groups["exc_to_exc"].delay[0])) * 1e4)
    for step in range(5000):
        for train, steps in (("S", arrivals), ("S_post", np.round(post * 1e4))):
            if step in steps:
                system.spike(**{train: 1})
        system.step(1e-4)
    assert learnt - 0.5 == pytest.approx(system.values["u"] - 0.5, rel=1e-3)


def test_zendrikovs_adaptation():
    model = neurozoo.build("zendrikov2024", **PAIR, adaptation=True, strength_exc_to_exc="0 pA")
    run = model.run(0.2 * second, [protocols.ForceSpikes(0, at=[20, 50] * ms)])
    values = plain(model.circuit().neurons.constants, 0)
    drive = values["I_b"]
    system = System(zendrikov.NEURON, zendrikov.ADAPTATION, **values, I_a=0, v=0, I_syn=0)
    for step in range(2000):
        system.values["I_b"] = drive - system.values["I_a"]
        system.step(1e-4)
        if step in (200, 500):
            system.spike(S_post=1)
    assert [float(run.state[name][0]) for name in ("I_a", "v")] == pytest.approx(
        [system.values["I_a"], system.values["v"]], rel=0.01, abs=0
    )


def test_zendrikovs_links():
    model = neurozoo.build("zendrikov2024", **PAIR)
    p, projection = neurozoo.models.zendrikov2024.Parameters(), model.circuit().groups["exc_to_exc"]
    names = {"l_con": p.connection_length, "p_min": p.long_range_probability}
    names |= {"L": p.side, "v_sp": p.spike_speed, "tau_min": p.min_delay}
    system = System(zendrikov.LINKS, **plain(names))
    for r in (0.01, 0.1, 0.11, 1):
        assert system.scope(r=r)["p_con"] == pytest.approx(theory.connection_probability(r))
    length = np.linalg.norm(np.diff(model.positions, axis=0))
    assert system.scope(r=length)["tau_del"] == pytest.approx(float(projection.delay[0]))
