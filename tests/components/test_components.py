"""Each mechanism against a direct computation that shares no code with it."""

import numpy as np
import pytest
from brian2 import Hz, ms, pA, second
from scipy.integrate import solve_ivp

from neurozoo import Record
from neurozoo import protocols as P
from neurozoo.circuit import Circuit, Neurons, Projection
from neurozoo.components import plasticity
from neurozoo.components.synapses import tsodyks_markram
from neurozoo.models import vardi2015, zendrikov2024
from tests.helpers import Bench, small


def puppets(n):
    """Neurons that fire only when they are told to."""
    return Neurons(n=n, equations="v : 1", threshold="v > 1", reset="v = 0")


def integrate_releases(times, U, tau_I, tau_rec, tau_facil):
    """Zendrikov's Eqs. 15 and 16, by a general solver."""

    def slopes(_, state):
        _, y, z, u = state
        return [
            z / tau_rec,
            -y / tau_I,
            y / tau_I - z / tau_rec,
            -u / tau_facil if tau_facil else 0,
        ]

    state, now, releases = [1, 0, 0, 0 if tau_facil else U], 0, []
    for time in times:
        x, y, z, u = solve_ivp(slopes, (now, time), state, "LSODA", rtol=1e-11, atol=1e-14).y[:, -1]
        u += U * (1 - u) if tau_facil else 0
        releases.append(u * x)
        state, now = [x - u * x, y + u * x, z, u], time
    return releases


@pytest.mark.parametrize("tau_facil", [None, 1.0])
def test_synapse_against_integration_also_after_minutes_and_with_equal_time_constants(tau_facil):
    tau_rec = np.array(
        [0.8, 0.1, 1e-3, 3e-3, 3e-3 * (1 + 1e-13), 3e-3 * (1 - 1e-8), 3e-3 * (1 + 1e-4), 200]
    )
    steps = np.array([5, 6, 9, 12, 40, 300, 2000, 2002, 242_000, 242_003])
    synapses = Projection(
        name="link",
        sources=np.zeros(8, int),
        targets=np.ones(8, int),
        equations="last : 1",
        on_pre="last = released",
    )
    facilitation = tau_facil and tau_facil * second
    synapses = tsodyks_markram(
        synapses, U=0.4, tau_I=3 * ms, tau_rec=tau_rec * second, tau_facil=facilitation
    )
    model = Bench.of(Circuit(dt=1 * ms, neurons=puppets(2), projections=(synapses,)))
    run = model.run(242_010 * ms, [P.Train(0, steps * ms)], record=[Record("link.last", 1 * ms)])
    expected = [integrate_releases(steps * 1e-3, 0.4, 3e-3, tau, tau_facil) for tau in tau_rec]
    np.testing.assert_allclose(run.samples["link.last"].values[:, steps + 1], expected, rtol=1e-7)


@pytest.mark.parametrize("conventions", ["equations", "neurosim"])
def test_isolated_neurons_fire_at_the_rate_of_eq_8(conventions):
    model = small(
        "zendrikov2024", n_neurons=10, dt=0.01 * ms, conventions=conventions, connection_length=0.3
    )
    currents = np.tile([14.9, 15.05, 16, 18, 20], 2)
    model = model.with_arrays(I_b=currents * pA, J=model.drawn["J"] * 0)
    trains = model.run(1 * second).spikes.spike_trains()
    for neuron, current in enumerate(currents):
        if current < 15:
            assert len(trains[neuron]) == 0
        else:
            period = (3 if neuron < 8 else 2) + 20 * np.log((current - 13.5) / (current - 15))
            np.testing.assert_allclose(np.diff(trains[neuron] / ms), period, atol=0.02)


def random_trains(n, n_steps, count):
    keys = np.random.default_rng(4).choice(n * n_steps, count, replace=False)
    keys = np.union1d(keys, [500 * n, 500 * n + 1])  # a pair within one step
    return keys % n, keys // n


def run_rule(rule, w):
    sources, targets = np.array([0, 1, 2, 2]), np.array([1, 0, 0, 1])
    synapses = rule(
        Projection(name="link", sources=sources, targets=targets, constants={"w": np.full(4, w)})
    )
    neurons = plasticity.spike_traces(puppets(3), tau=20 * ms, dt=1 * ms)
    who, when = random_trains(3, 5000, 400)
    run = Bench.of(Circuit(dt=1 * ms, neurons=neurons, projections=(synapses,))).run(
        5 * second, [P.Train(who, when * ms)]
    )
    return run.state["link.w"], [
        (when[who == s], when[who == t]) for s, t in zip(sources, targets, strict=True)
    ]


def test_additive_stdp_is_the_sum_over_all_pairs():
    found, trains = run_rule(
        lambda s: plasticity.pair_stdp(
            s, tau=20 * ms, potentiation=1e-3, depression=1.05e-3, w_max=20.0
        ),
        10.0,
    )
    for weight, (pre, post) in zip(found, trains, strict=True):
        lag = np.subtract.outer(post, pre)
        assert weight - 10 == pytest.approx(
            np.sum(np.where(lag > 0, 0.02, -0.021) * np.exp(-np.abs(lag) / 20)), rel=1e-9
        )


def test_vogels_rule_is_the_sum_over_all_pairs():
    found, trains = run_rule(
        lambda s: plasticity.rate_normalising_stdp(
            s, tau=20 * ms, learning_rate=0.005, target=5 * Hz, w_max=5.0
        ),
        2.0,
    )
    for weight, (pre, post) in zip(found, trains, strict=True):
        pairs = np.exp(-np.abs(np.subtract.outer(post, pre)) / 20).sum()
        assert weight - 2 == pytest.approx(0.005 * (pairs - 0.2 * len(pre)), rel=1e-9)


@pytest.mark.parametrize(("soft_up", "soft_down"), [(False, False), (False, True), (True, True)])
def test_bounded_and_multiplicative_stdp_spike_by_spike(soft_up, soft_down):
    options = {"soft_potentiation": soft_up, "soft_depression": soft_down}
    found, trains = run_rule(
        lambda s: plasticity.pair_stdp(
            s, tau=20 * ms, potentiation=0.2, depression=0.2, w_max=3.0, **options
        ),
        1.0,
    )
    for weight, (pre, post) in zip(found, trains, strict=True):
        w = 1.0
        for time in np.union1d(pre, post):
            if time in pre:
                w = max(
                    w
                    - 0.2
                    * (w if soft_down else 3)
                    * np.exp((post[post <= time] - time) / 20).sum(),
                    0,
                )
            if time in post:
                w = min(
                    w
                    + 0.2 * (3 - w if soft_up else 3) * np.exp((pre[pre < time] - time) / 20).sum(),
                    3,
                )
        assert weight == pytest.approx(w, abs=1e-9)


def test_normalisation_restores_each_neurons_sum_and_keeps_proportions():
    model = small("effenberger2015", learning_rate_exc=0.01)
    before = model.run(1 * second)
    after = before.branch(0.1 * ms)  # the step in which it is due
    targets = model.circuit().groups["exc_to_exc"].targets
    quiet = ~np.isin(targets, after.spikes.i) & ~np.isin(
        model.circuit().groups["exc_to_exc"].sources, after.spikes.i
    )
    old, new = before.state["exc_to_exc.w"], after.state["exc_to_exc.w"]
    mean = np.bincount(targets, old) / np.bincount(targets)
    assert np.abs(mean - 1).max() > 0.01 and quiet.mean() > 0.9
    np.testing.assert_allclose(new[quiet], (old / mean[targets])[quiet], rtol=1e-12)


def test_slow_scaling_follows_the_spikes_in_a_sliding_window():
    synapses = Projection(
        name="link",
        sources=np.array([0]),
        targets=np.array([1]),
        on_pre="v_post += 0*w",
        constants={"w": np.array([2.0])},
    )
    neurons, *projections = plasticity.rate_scaling(
        puppets(2), synapses, gamma=0.01, target=3 * Hz, window=1 * second, every=50 * ms
    )
    who, when = random_trains(2, 2000, 80)
    model = Bench.of(Circuit(dt=1 * ms, neurons=neurons, projections=tuple(projections)))
    w, post = 2.0, when[who == 1]
    for time in range(0, 5000, 50):
        w -= 0.01 * 0.05 * (np.sum((post <= time) & (post > time - 1000)) - 3) * w**2
    assert model.run(5 * second, [P.Train(who, when * ms)]).state["link.w"][0] == pytest.approx(
        w, rel=1e-10
    )


def test_failure_probability_is_methods_eq_1_summed_directly():
    steps = np.cumsum(np.random.default_rng(1).integers(5, 300, 300))
    run = vardi2015.chain([7] * Hz).run(
        (steps[-1] + 5) * ms, [P.Train(0, steps * ms, jump=2)], record=[Record("p_fail", 1 * ms)]
    )
    expected = [0.0]
    for n in range(1, len(steps)):
        weights = np.exp(-1.4 * (n - np.arange(n) + 1))
        expected.append(
            max(np.sum((1 - np.diff(steps[: n + 1]) * 7e-3) * weights) / weights.sum(), 0)
        )
    np.testing.assert_allclose(run.samples["p_fail"].values[0, steps + 1], expected, atol=1e-9)
    failures = (~run.stimuli["spiked"]).sum()
    assert failures == pytest.approx(
        sum(expected), abs=4 * sum(p * (1 - p) for p in expected) ** 0.5
    )


@pytest.mark.parametrize(("rate_in", "expected"), [(5, [5, 5]), (10, [7.5, 7.5]), (50, [7.5, 7.5])])
def test_a_chain_passes_no_more_than_its_critical_frequency(rate_in, expected):
    times = np.arange(0, 2000, 1 / rate_in) * second
    run = vardi2015.chain([7.5, 1000] * Hz, dt=0.5 * ms).run(
        2000 * second, [P.Train(0, times, jump=2)]
    )
    np.testing.assert_allclose(run.rates / Hz, expected, rtol=0.03)


def test_zendrikov_stdp_and_adaptation_follow_eqs_29_and_30():
    model = small(
        "zendrikov2024",
        stdp=True,
        stdp_rate_pre=0.1,
        stdp_rate_post=0.05,
        tau_stdp_post=30 * ms,
        adaptation=True,
    )
    run = model.run(1 * second)
    steps = {
        neuron: np.rint(train / (0.1 * ms)) for neuron, train in run.spikes.spike_trains().items()
    }
    decayed = [0.5 * np.sum((1 - 0.1 / 100) ** (9999 - own)) for own in steps.values()]
    np.testing.assert_allclose(run.state["I_a"] / pA, decayed, rtol=1e-9)

    links = model.circuit().groups["exc_to_exc"]
    assert run.state["exc_to_exc.u"].std() > 0.01
    for synapse in range(0, len(links), 200):
        arrivals = steps[links.sources[synapse]] + np.rint(links.delay[synapse] / (0.1 * ms))
        events = sorted(
            [(t, 0) for t in arrivals if t < 10_000]
            + [(t, 1) for t in steps[links.targets[synapse]]]
        )
        u, a_pre, a_post, now = 0.5, 0, 0, 0
        for time, is_post in events:
            a_pre, a_post, now = (
                a_pre * np.exp((now - time) / 200),
                a_post * np.exp((now - time) / 300),
                time,
            )
            if is_post:
                u, a_post = u + (1 - u) * a_pre, a_post + 0.05 * (1 - a_post)
            else:
                u, a_pre = u - u * a_post, a_pre + 0.1 * (1 - a_pre)
        assert run.state["exc_to_exc.u"][synapse] == pytest.approx(u, rel=1e-9)


def test_blocked_inhibitory_neurons_stay_at_rest():
    model = zendrikov2024.build(2, n_neurons=1500, connection_length=0.07, random_potentials=True)
    run, inhibitory = model.run(0.5 * second), model.populations["inhibitory"]
    assert run.spike_counts[inhibitory].sum() == 0 < run.spike_counts.sum()
    assert not np.any(np.asarray(run.state["v"][inhibitory]))
