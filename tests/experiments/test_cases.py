"""Combinations that once gave a wrong answer in silence, or were refused without need."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, Quantity, Synapses, TimedArray, ms, mV, pA, second

import neurozoo
from neurozoo import InputError, Model, Record
from neurozoo import components as c
from neurozoo.protocols import (
    Between,
    CurrentStep,
    Resample,
    ResampleAfterSpike,
    Scale,
    Set,
    Silence,
    Train,
)
from tests.experiments import ways
from tests.helpers import FIXTURES, assert_same_spikes, small

FIRING = {"threshold": "v > 1", "reset": "v = 0", "method": "euler"}


class Driven(Model):
    """Two neurons whose input is a constant, under one of our names, and a table."""

    name = "driven_twice"

    class parameter_class(c.Parameters):
        n_neurons: int = c.parameter(2, "Neurons", "Ours")
        dt: Quantity = c.parameter(0.1 * ms, "Step", "Ours")
        gain: float = c.parameter(1.0, "Factor on all input", "Ours")

    def expected_synapses(self):
        return 0

    def draw(self):
        return {"sources": np.zeros(0, int), "targets": np.zeros(0, int)}

    def circuit(self):
        gain = self.parameters.gain
        wave = TimedArray(gain * np.array([1.5, 1.0, 2.0]), 70 * ms)
        neurons = c.Neurons(
            n=2,
            equations="dv/dt = (I_injected + wave(t) - v)/(10*ms) : 1",
            constants={"I_injected": 0.5 * gain, "wave": wave},
            **FIRING,
        )
        return c.Circuit(dt=0.1 * ms, neurons=neurons)

    def roles(self):
        return c.Roles(rest=0.0, drive="I_injected", stimulus=2.0)


def test_a_current_leaves_a_users_constant_of_our_name_alone():
    model, record = Driven.build(), [Record("I_injected", 10 * ms)]
    run = model.run(100 * ms, [CurrentStep(0, 1.0, start=50 * ms)], record=record)
    control = model.run(100 * ms)
    assert_same_spikes(*(r.spikes.between(0 * ms, 50 * ms) for r in (run, control)))
    assert run.spike_counts[0] > run.spike_counts[1] == control.spike_counts[1]
    assert np.all(run.samples["I_injected"].values == 0.5)
    assert run.state["I_injected"].tolist() == [0.5, 0.5]


def test_a_parameter_reaches_the_tables_that_it_sets():
    model = Driven.build()
    doubled = model.run(200 * ms, [Scale("gain", 2)])
    assert_same_spikes(doubled.spikes, Driven.build(gain=2).run(200 * ms).spikes)
    stopped = model.run(200 * ms, [Set("gain", 0.0, start=50 * ms)])
    assert_same_spikes(stopped.spikes, model.run(50 * ms).spikes)


@pytest.mark.parametrize("start", [100 * ms, 300 * ms])
@pytest.mark.parametrize("factor", [1.0, 1.25])
def test_a_scaled_parameter_acts_on_what_was_drawn_anew(start, factor):
    model, anew = small("luccioli2014"), Resample("strength", at=200 * ms)
    by_parameter = model.run(0.6 * second, [anew, Scale("coupling", factor, start=start)])
    by_name = model.run(0.6 * second, [anew, Scale("w", factor, start=start)])
    assert_same_spikes(by_parameter.spikes, by_name.spikes)
    drawn = model.run(0.3 * second, [anew]).state["exc_to_exc.w"]
    np.testing.assert_allclose(by_parameter.state["exc_to_exc.w"] / drawn, factor)


def test_a_parameter_and_its_constant_are_changed_together():
    model = small("luccioli2014")
    both = [Scale("w", 2), Set("coupling", 9 * mV, start=1 * ms)]
    expected = 2 * model.rebuilt(coupling=9 * mV).run(1 * ms).state["exc_to_exc.w"]
    np.testing.assert_allclose(model.run(2 * ms, both).state["exc_to_exc.w"] / expected, 1)
    back = [Scale("tau_m", 2), Set("tau_membrane", model.parameters.tau_membrane, start=1 * ms)]
    assert np.all(model.run(2 * ms, back).state["tau_m"] == model.parameters.tau_membrane)


@pytest.mark.parametrize("before", [[], [Resample("excitability", at=0 * ms)]])
def test_a_scaled_mean_keeps_each_neurons_draw(before):
    model = small("zendrikov2024")
    old, new = (
        np.asarray(model.run(1 * ms, before + more).state["I_b"])
        for more in ([], [Scale("current_mean", 1.01)])
    )
    np.testing.assert_array_equal(old.argsort(), new.argsort())
    assert np.all(new >= old) and 1.003 < new.mean() / old.mean() < 1.01


def test_what_cannot_follow_each_spike_is_refused_before_the_run():
    protocols = [ResampleAfterSpike(), Scale("current_mean", 1.1, start=100 * second)]
    with pytest.raises(InputError, match="or scale I_b itself"):
        small("zendrikov2024").run(1e6 * second, protocols)


def test_a_branch_of_a_resumed_run_has_its_drug_once(tmp_path):
    model, path = small("luccioli2014"), tmp_path / "run.h5"
    drug = [Scale("exc_to_exc.w", 0.5, start=0.1 * second)]

    def start(**more):
        model.run(1 * second, drug, out=path, checkpoint_every=0.2 * second, **more)

    ways.kill(start, checkpoints=2)
    resumed, whole = neurozoo.resume(path), model.run(1 * second, drug)
    built = model.circuit().groups["exc_to_exc"].constants["w"]
    for keep, factor in (True, 0.5), (False, 1):
        branch = resumed.branch(1 * second, keep_protocols=keep)
        np.testing.assert_allclose(branch.state["exc_to_exc.w"] / built, factor)
        assert_same_spikes(branch.spikes, whole.branch(1 * second, keep_protocols=keep).spikes)


def test_single_precision_is_the_controls_until_a_change_begins():
    model = small("effenberger2015")
    control = model.run(0.9 * second, precision="single")
    run = model.run(1 * second, [Scale("tau_membrane", 2, start=0.9 * second)], precision="single")
    assert_same_spikes(run.spikes.between(0 * second, 0.9 * second), control.spikes)


def test_a_constant_of_neurons_and_synapses_is_shown_changed_in_both():
    record = [Record("exc_to_exc.tau_I", 5 * ms, [0]), Record("tau_I", 5 * ms, [0])]
    change = Scale("tau_inactivation", 2, start=5 * ms)
    run = small("zendrikov2024").run(10 * ms, [change], record=record)
    for name in "exc_to_exc.tau_I", "tau_I":
        np.testing.assert_allclose(run.samples[name].values / ms, [[3, 6]])
        np.testing.assert_allclose(run.state[name] / ms, 6)


def test_a_plastic_weight_is_scaled_in_all_that_it_transmits():
    equations = "dv/dt = (I - v + h)/(10*ms) : 1\nI : 1\nh : 1"
    cells = NeuronGroup(2, equations, **FIRING | {"reset": "v = 0; h = 0"})
    cells.I = [2, 0.5]
    rule = "v_post += 0.3*w\nh_post += w\nw = clip(w + 0.05*(h_post - 0.5), 0, 1)"
    links = Synapses(cells, cells, "w : 1", on_pre=rule, name="links")
    links.connect(i=0, j=1)
    links.w = 0.4
    model = neurozoo.from_brian2(Network(cells, links))
    assert model.run(200 * ms).spike_counts[1] > 0
    assert model.run(200 * ms, [Scale("links.w", 0)]).spike_counts[1] == 0


def test_a_name_reaches_synapses_although_some_neurons_have_it_too():
    def network(factor):
        A = NeuronGroup(3, "dv/dt = (2 - v)/tau : 1\ntau : second", name="A", **FIRING)
        B = NeuronGroup(3, "dv/dt = (0.9 + x - v)/(10*ms) : 1\nx : 1", name="B", **FIRING)
        A.tau, trace = [5, 6, 7] * ms * factor, "ds/dt = -s/tau : 1 (clock-driven)"
        trace += "\nx_post = s : 1 (summed)"
        C = NeuronGroup(3, "dv/dt = (1.5 + 0.1*i - v)/(10*ms) : 1", name="C", **FIRING)
        constants = {"tau": 10 * ms * factor}
        S = Synapses(C, B, trace, on_pre="s += 0.1", method="euler", namespace=constants)
        S.connect()
        return neurozoo.from_brian2(Network(A, B, C, S))

    model = network(1)
    assert_same_spikes(
        model.run(200 * ms, [Scale("tau", 2)]).spikes, network(2).run(200 * ms).spikes
    )
    with pytest.raises(InputError, match="None of the chosen neurons or synapses has B"):
        model.run(200 * ms, [Scale("B.tau", 2)])


def test_a_window_on_an_event_driven_time_constant_is_noted(caplog):
    change = Scale("tau_rec", 2, start=10 * ms, stop=20 * ms)
    with caplog.at_level(logging.WARNING):
        neurozoo.runs.simulation.plan(
            small("zendrikov2024"), 30 * ms, [replace(change, start=None, stop=None)]
        )
        assert not caplog.text
        neurozoo.runs.simulation.plan(small("zendrikov2024"), 30 * ms, [change])
    assert "no effect where no spike arrives" in caplog.text


def test_a_parameter_is_set_back_to_zero():
    model = neurozoo.build("vardi2015", 1, n_neurons=20, variant="d", extra_failures=0.0)
    twice = [Set("extra_failures", x, start=at * ms) for x, at in ((0.1, 10), (0.0, 20))]
    window = [Set("extra_failures", 0.1, start=10 * ms, stop=20 * ms)]
    assert_same_spikes(model.run(2 * second, twice).spikes, model.run(2 * second, window).spikes)


def test_the_currents_of_two_populations_are_scaled_at_once():
    model = small("bauermeister2020")
    names = "current_exc", "current_inh"
    built = model.rebuilt(**{name: 1.1 * getattr(model.parameters, name) for name in names})
    run = model.run(0.3 * second, [Scale(name, 1.1) for name in names])
    assert_same_spikes(run.spikes, built.run(0.3 * second).spikes)


def test_own_arrays_stay_in_a_network_with_as_many_links_as_neurons():
    model = neurozoo.build("vardi2015", 1, n_neurons=20, extra_links=0)
    assert np.all(model.with_arrays(f_c=np.full(20, 5) * Hz).rebuilt(seed=2).drawn["f_c"] == 5 * Hz)


def test_a_torus_keeps_its_degree_from_size_to_size():
    model = neurozoo.build("effenberger2015", 1, topology="torus", n_neurons=5000, keep_degree=True)
    smaller = model.rebuilt(n_neurons=2500, keep_degree=True)
    assert smaller.n_synapses / 2500 == pytest.approx(model.n_synapses / 5000, rel=0.05)


def test_a_released_run_without_a_burst_has_its_note():
    assert "no burst" in neurozoo.load(FIXTURES / "without-burst-v1.h5").notes[0]


@pytest.mark.parametrize(
    "earlier",
    [
        Resample("excitability", at=10 * ms),
        Scale("I_b", 1.02, start=5 * ms, ramp=30 * ms),
        Set("v_threshold", 15.2 * mV),
    ],
)
def test_neurons_are_chosen_as_they_are_when_the_protocol_begins(earlier):
    model, silence = small("luccioli2014"), Silence(Between("I_b", 15 * mV), start=20 * ms)
    first = model.run(20 * ms, [earlier])
    expected = np.flatnonzero(first.state["I_b"] >= 15 * mV).tolist()
    assert expected != np.flatnonzero(model.drawn["I_b"] >= 15 * mV).tolist()
    for protocols, start in ([silence, earlier], None), ([silence], first._final):
        setup = neurozoo.runs.simulation.plan(model, 30 * ms, protocols, start=start)
        assert setup.protocols[0].neurons.tolist() == expected


def test_boundaries_beneath_a_change_are_noted(caplog):
    anew = Resample("excitability", at=10 * ms, boundaries=15 * mV)
    with caplog.at_level(logging.WARNING):
        for change, is_noted in (Scale("w", 2), False), (Scale("I_b", 1.02), True):
            neurozoo.runs.simulation.plan(small("luccioli2014"), 30 * ms, [anew, change])
            assert ("may cross one" in caplog.text) == is_noted


def test_one_name_in_two_units_is_never_mixed():
    A = NeuronGroup(2, "dv/dt = (I - v)/(10*ms) : 1\nI : 1", name="A", **FIRING)
    B = NeuronGroup(2, "dv/dt = (I/mV - v)/(10*ms) : 1\nI : volt", name="B", **FIRING)
    A.I, B.I = [0.5, 1.5], [0.5, 1.5] * mV
    model = neurozoo.from_brian2(Network(A, B), drive="I")
    with pytest.raises(InputError, match="in another unit"):
        model.run(50 * ms, [CurrentStep("all", 1.0)])
    model = neurozoo.from_brian2(Network(A, B), drive="B.I")
    high = [Silence(Between("I", 1.0)), CurrentStep(Between("B.I", high=1 * mV), 1 * mV)]
    run = model.run(50 * ms, high)
    assert [chosen.tolist() for chosen in run.protocol_neurons] == [[1], [2]]
    assert run.spike_counts.tolist() == [0, 0, 4, 4]  # one in each 10*log(3) ms
    assert run.state["B.I"][2] == 0.5 * mV


def test_a_parameter_of_one_population_is_set_over_a_change_of_all():
    model = small("bauermeister2020")
    changes = [Scale("I_b", 2), Set("current_inh", 600 * pA, start=1 * ms)]
    found = model.run(2 * ms, changes).state["I_b"]
    assert np.all(found[model.populations["inhibitory"]] == 600 * pA)
    assert np.all(found[model.populations["excitatory"]] == 2 * model.parameters.current_exc)


def test_a_jump_or_a_clamp_is_lost_only_on_the_groups_that_are_held_while_refractory():
    equations, how = "dv/dt = -v/(1e9*second) : 1", FIRING | {"refractory": 5 * ms}
    A = NeuronGroup(1, f"{equations} (unless refractory)", name="A", **how)
    B = NeuronGroup(1, equations, name="B", **how)
    A.v, B.v = 2, 2
    jumps = Train([0, 1, 0, 1], [2, 2, 8, 8] * ms, jump=0.25)
    model = neurozoo.from_brian2(Network(A, B), potential="v", rest=-1.0)
    np.testing.assert_allclose(model.run(10 * ms, [jumps]).state["v"], [0.25, 0.5])
    clamp = Silence("all", start=1 * ms, stop=3 * ms)
    np.testing.assert_allclose(model.run(10 * ms, [clamp]).state["v"], [0, -1])


def test_a_clamped_neuron_is_silent_also_under_a_threshold_below_its_rest():
    changes = [Silence([0]), Set("V_th", 13 * mV, start=1 * ms, stop=2 * ms)]
    counts = small("luccioli2014").run(3 * ms, changes).spike_counts
    assert counts[0] == 0 and counts[1] >= 10
