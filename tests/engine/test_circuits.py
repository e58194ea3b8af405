"""Other circuits than ours give what Brian2's NumPy target gives, or a refusal with the reason."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, pF, second

from neurozoo import InputError
from neurozoo import components as parts
from neurozoo.circuit import Changes, Circuit, Neurons, Operation, PoissonDrive, Projection, Table
from tests.helpers import Bench

LIF = "dv/dt = (2 - v)/(5*ms) : 1\n"
PAIR = {"sources": np.array([0, 1]), "targets": np.array([1, 0])}


@pytest.fixture(autouse=True)
def numpy_target():
    before, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    yield
    b2.prefs.codegen.target = before


def model(*projections, changes=(), drives=(), **fields):
    usual = {"n": 2, "equations": LIF, "threshold": "v > 1", "reset": "v = 0", "method": "euler"}
    neurons = Neurons(**usual | fields)
    return Bench.of(
        Circuit(
            dt=0.1 * ms, neurons=neurons, projections=projections, changes=changes, drives=drives
        )
    )


def assert_like_brian2(probe, duration=20 * ms):
    """The same spikes, and the same final value of all that changes."""
    run, network = probe.run(duration), probe.network()
    network.add(monitor := b2.SpikeMonitor(network["neurons"]))
    network.run(duration, namespace={})
    assert run.engine == "tuned" and len(monitor.i)
    np.testing.assert_array_equal(run.spikes.i, monitor.i[:])
    np.testing.assert_array_equal(run.spikes.t_, monitor.t_[:])
    for name in run.state.keys() - {"spike_count"}:
        group, _, variable = name.rpartition(".")
        own = network[group or "neurons"]
        expected = own.namespace.get(variable)
        expected = own.variables[variable].get_value() if expected is None else np.asarray(expected)
        np.testing.assert_allclose(np.asarray(run.state[name]), expected, rtol=1e-11, err_msg=name)
    return run


def test_each_refractory_period_gives_its_own_spikes_without_compiling_again():
    runs = [assert_like_brian2(model(refractory=period)) for period in (4 * ms, 10 * ms)]
    assert len(runs[0].spikes) > len(runs[1].spikes) and not runs[1].compiled


def test_blocks_that_share_names_or_see_each_other():
    synapses = Projection(
        name="exc",  # which Brian2 sorts before "neurons"
        equations="dw/dt = (1 - wtot_post)/(5*ms) : 1 (clock-driven)\nwtot_post = w : 1 (summed)",
        initial={"w": 0.1},
        method="euler",
        **PAIR,
    )
    operations = (
        Operation("k = int(v > 0.5)\nx += k", when="after_groups"),
        Operation("k = 0.9*v\ny += k", when="after_groups"),
        Operation("z += v", when="after_thresholds"),  # between two events
    )
    equations = LIF + "u = v - 0.5 : 1\nover = u - 0.5 : 1\nwtot : 1\nx : 1\ny : 1\nz : 1"
    fields = {"threshold": "over > 0", "refractory": "over > 0", "transmits": "i >= 0"}
    assert_like_brian2(model(synapses, equations=equations, operations=operations, **fields))


def test_arithmetic_is_brian2s_to_the_last_digit():
    code = """
        c += 0
        w *= 1.01
        whole = floor(c/n)
        share = w*k/n
        exactly_one = x/size
        x += 0
        rest = (c - 100) % 7 + 1.0 % 0.1 + c // -2 + c % (k - 1)
        rest %= 3.5
        """
    probe = model(
        equations=LIF
        + "c : integer\n"
        + "".join(f"{n} : 1\n" for n in ("w", "x", "whole", "share", "exactly_one", "rest")),
        threshold="v > 1 and exactly_one >= 1",
        initial={"c": 49, "w": 0.5, "x": 49.0},
        constants={"n": np.array([49, 49]), "size": np.array([49.0, 49.0]), "k": np.array([2, 3])},
        operations=(Operation(code),),
    )
    assert assert_like_brian2(probe).state["whole"].tolist() == [1, 1]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_tables_off_the_grid_and_with_columns_and_infinite_values():
    constants = {
        "sound": Table(np.arange(2000.0), second / 44100),
        "drive": Table(np.tile([2.0, 3.0], (30, 1)) + np.arange(30)[:, None] / 30, 1 * ms),
        "EOF": 2,
    }
    probe = model(
        equations="dv/dt = (drive(t, i)*i - v)/(5*ms) : 1\nx : 1\nt_last : second",
        reset="v = 0\nt_last = t",
        constants=constants,
        initial={"t_last": -np.inf * second},
        operations=(Operation("x += sound(t)**EOF  # a comment that ends in \\"),),
    )
    assert_like_brian2(probe)


def test_the_poisson_function():
    run = model(n=500, equations=LIF + "x : 1", operations=(Operation("x += poisson(0.3)"),)).run(
        20 * ms
    )
    assert (run.state["x"].mean(), run.state["x"].var()) == pytest.approx((60, 60), rel=0.2)
    assert abs(run.state["x"].mean() - 60) < 4 * (60 / 500) ** 0.5


def test_our_components_leave_a_users_names_alone():
    synapses = parts.tsodyks_markram(
        Projection(name="s", on_pre="v_post += 0.1*released", **PAIR),
        U=0.5,
        tau_I=3 * ms,
        tau_rec=50 * ms,
    )
    equations = LIF + "a : 1\nb : 1\nactive_left : 1"
    run = assert_like_brian2(model(synapses, equations=equations, reset="v = 0\na += 1\nb += 2"))
    np.testing.assert_array_equal([run.state["a"], run.state["b"] / 2], [run.spike_counts] * 2)
    with pytest.raises(InputError, match="passes a value in 'released'"):
        model(synapses, equations=LIF + "released : 1").run(1 * ms)
    own = Neurons(n=2, equations=LIF, threshold="v > 1", reset="v = 0", constants={"C": 200 * pF})
    with pytest.raises(InputError, match="has a constant 'C'"):
        parts.response_failures(own, f_c=5 * Hz, alpha=1, after_failure=0)


def link(**fields):
    return Projection(**{"name": "s", "on_pre": "v_post += 0.3", **PAIR} | fields)


@pytest.mark.parametrize("engine", ["tuned", "stock"])
@pytest.mark.parametrize(
    ("probe", "reason"),
    [
        (lambda: model(link(), link()), "Two groups .* called 's'"),
        (lambda: model(link(name="neurons")), "called 'neurons'"),
        (lambda: model(link(constants={"N": 100})), "'N' of s has a name that Brian2 uses"),
        (lambda: model(constants={"e": 0.5}), "'e' of neurons has a name that Brian2 uses"),
        (lambda: model(constants={"v": 0.5}), "its equations use"),
        (lambda: model(link(constants={"v": 0.5})), "the neurons use"),
        (lambda: model(link(initial={"delay": 2 * ms})), "as the projection's delay"),
        (lambda: model(link(delay=2.0)), "delay needs the unit second"),
        (lambda: model(refractory=2), "refractory needs the unit second"),
        (lambda: model(operations=(Operation("v = 0", every=2),)), "needs the unit second"),
        (lambda: model(drives=(PoissonDrive("v", 5, 0.1),)), "needs the unit hertz"),
        (lambda: model(constants={"k": [1, 2]}), "one value, or a NumPy array"),
        (
            lambda: model(constants={"f": b2.Function(abs, arg_units=[1], return_unit=1)}),
            "no C\\+\\+ code",
        ),
    ],
)
def test_what_is_ambiguous_is_refused(probe, reason, engine):
    with pytest.raises(InputError, match=reason):
        probe().run(1 * ms, engine=engine)


def test_inputs_are_checked_also_when_the_program_is_cached():
    def probe(delay=2 * ms, start=0.0, kick=0.1, weight=0.1, k=(1.0, 2.0)):
        changes = Changes(
            variable="v", steps=np.array([3]), indices=np.array([0]), values=kick, add=True
        )
        fields = {"initial": {"v": start}, "constants": {"k": np.array(k)}}
        drives = (PoissonDrive("v", 5 * Hz, weight),)
        return model(link(delay=delay), changes=(changes,), drives=drives, **fields).run(1 * ms)

    probe()
    assert not probe(delay=0, start=0.5, kick=1, weight=np.array([0.1, 0.2])).compiled
    for wrong, reason in (
        ({"delay": 2.0}, "needs the unit"),
        ({"delay": -1 * ms}, "delays of s must be from 0"),
        ({"start": 1 * mV}, "initial value of neurons.v takes no unit"),
        ({"start": np.zeros(3)}, "3 values, not 2"),
        ({"k": (1.0, 2.0, 3.0)}, "3 values, not 2"),
        ({"kick": 1 * mV}, "input to neurons.v takes no unit"),
        ({"weight": 1 * mV}, "input to neurons.v takes no unit"),
        ({"weight": np.ones(3)}, "one for each of 2"),
    ):
        with pytest.raises(InputError, match=reason):
            probe(**wrong)


def test_a_drive_with_a_rate_and_a_weight_for_each_neuron():
    rates, weights = np.repeat([0, 500, 3000], 300) * Hz, np.tile([1.0, -2.0], 450)
    probe = model(
        n=900, equations="v : 1", threshold="v > 1e9", drives=(PoissonDrive("v", rates, weights),)
    )
    network = probe.network()
    network.run(20 * ms, namespace={})
    for values in (probe.run(20 * ms).state["v"], network["neurons"].v[:]):
        counts = (values / weights).reshape(3, -1)
        assert not counts[0].any() and np.all(counts == np.rint(counts)) and counts.min() >= 0
        for row, mean in zip(counts[1:], (10, 60), strict=True):
            assert abs(row.mean() - mean) < 4.5 * (mean / 300) ** 0.5
            assert abs(row.var() / mean - 1) < 4.5 * (2 / 300) ** 0.5


def test_what_is_clipped_in_single_precision_has_numpys_value():
    offsets = np.array([-5, 0.3, 1 / 3, 5])
    probe = model(
        n=4,
        equations="v : 1\nw : 1",
        threshold="v > 1e9",
        constants={"offset": offsets, "top": 0.7},
        operations=(Operation("w = clip(t/(7*ms) + offset*v, 0.1, top)"),),
        initial={"v": 1.0},
    )
    right = np.clip(0.9 / 7 + offsets.astype(np.float32).astype(float), 0.1, 0.7).astype(np.float32)
    np.testing.assert_array_equal(probe.run(1 * ms, precision="single").state["w"], right)
