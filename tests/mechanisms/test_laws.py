"""Each mechanism against an answer that our code did not make."""

import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, Synapses, ms, mV, nS, pA, second

import neurozoo
from neurozoo import InputError, Record
from neurozoo import components as c
from neurozoo import mechanisms as M
from neurozoo import protocols as P
from tests.helpers import Bench, assert_same_spikes, small


def pairs(run, projection):
    """For each synapse, the distances in steps from each arrival to each spike of its target."""
    own, dt = run.model.circuit().groups[projection], run.parameters.dt
    steps = np.rint(run.spikes.t / dt).astype(int)
    delays = np.rint(own.delay * np.ones(len(own)) / dt).astype(int)
    for source, target, delay in list(zip(own.sources, own.targets, delays, strict=True))[:400]:
        arrivals = steps[run.spikes.i == source] + delay
        arrivals = arrivals[arrivals < round(run.t_stop / dt)]
        yield np.subtract.outer(steps[run.spikes.i == target], arrivals) * float(dt), len(arrivals)


@pytest.mark.parametrize("name", ["zendrikov2024", "bauermeister2020", "luccioli2014"])
def test_stdp_is_the_sum_over_all_pairs_by_their_arrival(name):
    rule = M.STDP("exc_to_exc", tau=15 * ms, potentiation=2e-4, depression=3e-4)
    together = P.ForceSpikes("excitatory", at=[100, 100.5 + 3.5, 150] * ms)
    run = small(name).with_mechanisms(rule).run(0.6 * second, [together])
    expected = [
        (np.where(d > 0, 2e-4, -3e-4) * np.exp(-abs(d) / 0.015)).sum()
        for d, _ in pairs(run, "exc_to_exc")
    ]
    assert np.count_nonzero(expected) == 400
    np.testing.assert_allclose(run.state["exc_to_exc.efficacy"][:400] - 1, expected, atol=1e-12)


def test_inhibitory_stdp_is_the_sum_over_all_pairs():
    rule = M.InhibitorySTDP("inh_to_exc", learning_rate=1e-3, target=7 * Hz)
    together = P.ForceSpikes("all", at=[100, 111, 150] * ms)
    run = small("bauermeister2020").with_mechanisms(rule).run(0.6 * second, [together])
    expected = [
        1e-3 * (np.exp(-abs(d) / 0.02).sum() - n * 2 * 7 * 0.02)
        for d, n in pairs(run, "inh_to_exc")
    ]
    np.testing.assert_allclose(run.state["inh_to_exc.efficacy"][:400] - 1, expected, atol=1e-12)


def listening(on_pre, weight="J : siemens"):
    """Neuron 1 adds up what neuron 0 sends it, 2 ms later."""
    equations = "dv/dt = g/(1e9*nS*second) : 1\ng : siemens"
    cells = NeuronGroup(2, equations, threshold="v > 1", reset="v = 0", method="euler")
    links = Synapses(cells, cells, weight, on_pre=on_pre, delay=2 * ms, name="links")
    links.connect(i=0, j=1)
    links.J = 3 * nS
    return neurozoo.from_brian2(Network(cells, links))


def sent(model, protocols):
    run = model.run(1.6 * second, protocols, record=[Record("g", 50 * ms, [1])])
    return run, np.diff(run.samples["g"].values[0] / (3 * nS))


EVERY_50_MS = P.Train(0, np.arange(32) * 50 * ms)


@pytest.mark.parametrize("on_pre", ["g_post += J", "g = g + J"])
def test_depression_reaches_the_steady_state_of_tsodyks_and_markram(on_pre):
    rule = M.ShortTermPlasticity(
        "links", release=0.4, tau_recovery=0.3 * second, tau_inactivation="1 us"
    )
    _, sizes = sent(listening(on_pre).with_mechanisms(rule), [EVERY_50_MS])
    left = np.exp(-50 / 300)
    assert sizes[[0, -1]] == pytest.approx([1, (1 - left) / (1 - 0.6 * left)], rel=1e-4)


def test_facilitation_reaches_its_steady_state():
    times = {"tau_recovery": "2 us", "tau_inactivation": "1 us", "tau_facilitation": "100 ms"}
    rule = M.ShortTermPlasticity("links", release=0.1, **times)
    _, sizes = sent(listening("g_post += J").with_mechanisms(rule), [EVERY_50_MS])
    assert sizes[[0, -1]] == pytest.approx([1, 1 / (1 - 0.9 * np.exp(-0.5))], rel=1e-6)


def test_a_synapse_transmits_its_weight_times_its_efficacy_times_a_drug():
    model = listening("g_post += J").with_mechanisms(
        M.STDP("links", potentiation=0.5, depression=0)
    )
    given = [EVERY_50_MS, P.Train(1, 12 * ms), P.Scale("links.J", 3, start=100 * ms)]
    run, sizes = sent(model, given)
    learnt = 1 + 0.5 * np.exp(-10 / 20)
    assert sizes[:3] == pytest.approx([1, learnt, 3 * learnt])
    assert run.state["links.efficacy"] == pytest.approx(learnt)


@pytest.mark.parametrize("name", ["bauermeister2020", "luccioli2014"])
def test_a_normalised_sum_stays(name):
    rules = M.Normalisation("exc_to_exc", every=50 * ms), M.STDP("exc_to_exc", potentiation=0.05)
    model = small(name).with_mechanisms(*rules)
    # All are held in the last step, in which the weights are normalised once more.
    quiet = [P.ForceSpikes("all", at=[100, 110] * ms), P.Silence("all", start=480 * ms)]
    efficacy = model.run(0.5 * second + model.parameters.dt, quiet).state["exc_to_exc.efficacy"]
    targets = model.circuit().groups["exc_to_exc"].targets
    assert np.std(efficacy) > 0.005
    np.testing.assert_allclose(np.bincount(targets, efficacy), np.bincount(targets))


def test_a_models_own_weight_keeps_its_sum_in_its_unit():
    cells = NeuronGroup(
        4,
        "dv/dt = (g/nS + 1.2 + 0.1*i - v)/(10*ms) : 1\ndg/dt = -g/(3*ms) : siemens",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
    )
    links = Synapses(
        cells, cells, "J : siemens", on_pre="g += J", on_post="J += 0.01*nS*i", name="S"
    )
    links.connect("i != j")
    links.J = "0.05*(1 + j)*nS"
    model = neurozoo.from_brian2(Network(cells, links)).with_mechanisms(M.Normalisation("S"))
    learnt = model.run(100.1 * ms, [P.Silence("all", start=99 * ms)]).state["S.J"] / nS
    assert np.ptp(learnt[links.j[:] == 0]) > 0.01
    np.testing.assert_allclose(np.bincount(links.j[:], learnt), 0.15 * np.arange(1, 5))


def test_a_bauermeister_neuron_with_failures_is_vardis_low_pass_filter():
    model = small("bauermeister2020", current_exc=0 * pA, current_inh=0 * pA).with_links([0], [9])
    model, rates = model.with_mechanisms(M.ResponseFailures(critical=10 * Hz)), [4, 8, 20, 40]
    trains = [
        P.Train(1 + k, np.arange(100 * rate) / rate * second, jump=80 * mV)
        for k, rate in enumerate(rates)
    ]
    answered = model.run(100 * second, trains).rates[1:5] / Hz
    assert answered[:2].tolist() == [4, 8]
    assert answered[2:] == pytest.approx(10, abs=0.85)  # three SD of a binomial count


def test_adaptation_is_the_current_that_one_would_write_by_hand():
    model, record = small("luccioli2014"), [Record("I_a", 0.1 * ms, [0])]
    added = model.with_mechanisms(M.Adaptation(step=0.05 * mV, tau=80 * ms))
    run = added.run(0.5 * second, record=record)
    since = run.samples["I_a"].t[:, None] - run.spikes.t[run.spikes.i == 0] - 0.1 * ms
    expected = (0.05 * np.exp(-since / (80 * ms)) * (since > -0.05 * ms)).sum(axis=1)
    np.testing.assert_allclose(run.samples["I_a"].values[0] / mV, expected, atol=1e-12)
    written = model.with_current(
        "-a", equations="da/dt = -a/(80*ms) : volt", reset="a += 0.05*mV"
    ).run(0.5 * second)
    assert len(run.spikes) == pytest.approx(len(written.spikes), rel=0.05)
    alone = (own.run(0.5 * second, [P.Silence("all", mode="cut")]) for own in (added, model))
    assert len(next(alone).spikes) < len(next(alone).spikes)


def test_noise_moves_a_free_potential_as_theory_says():
    neurons = c.Neurons(
        n=400,
        equations="dv/dt = (I - v)/(10*ms) : 1",
        threshold="v > 1e9",
        reset="v = 0",
        constants={"I": 0.0},
    )
    model = Bench.of(c.Circuit(dt=0.1 * ms, neurons=neurons))
    kind = type(
        "Free", (Bench,), {"circuit": lambda _: model.circuit(), "roles": lambda _: model.roles()}
    )
    run = (
        kind.build(n_neurons=400)
        .with_mechanisms(M.Noise(sd=2, tau=5 * ms))
        .run(2 * second, record=[Record("v", 50 * ms)])
    )
    assert run.samples["v"].values[:, 2:].var() == pytest.approx(4 * 5 / (5 + 10), rel=0.04)


@pytest.mark.parametrize("name", ["bauermeister2020", "zendrikov2024"])
def test_a_mechanism_of_no_strength_changes_no_spike(name):
    model = small(name)
    idle = model.with_mechanisms(
        M.STDP("exc_to_exc", potentiation=0, depression=0),
        M.Normalisation("exc_to_exc"),
        M.Adaptation(step=0 * pA),
        M.Noise(sd=0 * pA),
    )
    assert_same_spikes(idle.run(1 * second).spikes, model.run(1 * second).spikes)


def test_the_component_counts_a_delayed_pair_once_on_a_weight_with_a_unit():
    equations = "dv/dt = (I - v)/(10*ms) : volt"
    neurons = c.Neurons(
        n=2, equations=equations, threshold="v > 10*mV", reset="v = 0*mV", constants={"I": 0 * mV}
    )
    ends = {"sources": np.array([0]), "targets": np.array([1])}
    links = c.Projection(
        name="S", **ends, on_pre="v_post += J", constants={"J": [0.5] * mV}, delay=4 * ms
    )
    links = c.pair_stdp(
        links, tau=20 * ms, potentiation=0.1, depression=0.1, w_max=1 * mV, weight="J"
    )
    model = Bench.of(c.Circuit(dt=0.1 * ms, neurons=neurons, projections=(links,)), 0 * mV)
    run = model.run(50 * ms, [P.Train([0, 1], [10, 12] * ms)])
    assert run.state["S.J"] / mV == pytest.approx(0.5 - 0.1 * np.exp(-2 / 20))


def test_traces_that_projections_share_have_one_window():
    with pytest.raises(InputError, match="share their traces"):
        small("effenberger2015").run(1 * ms, [P.Set("exc_to_exc.tau_trace", 40 * ms)])
