"""The papers' formulas, against sampling, direct integration and simulation."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV, nS, pA, second
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

from neurozoo import Record
from neurozoo.components import space
from neurozoo.components.synapses import recovered
from neurozoo.models import (
    bauermeister2020,
    effenberger2015,
    luccioli2014,
    vardi2015,
    zendrikov2024,
)

Z, L, V = zendrikov2024.theory, luccioli2014.theory, vardi2015.theory
B, E = bauermeister2020.theory, effenberger2015.theory


@pytest.mark.parametrize("shape", space.DIMENSIONS)
def test_distances_between_random_points(shape):
    points = space.scatter(np.random.default_rng(1), 800_000, shape)
    distances = np.linalg.norm(points[::2] - points[1::2], axis=1)
    for r in (0.3, 0.9, 1.1, 1.42, 2):
        share = quad(Z.distance_density, 0, r, (shape,), limit=200)[0]
        assert share == pytest.approx(np.mean(distances < r), abs=0.003 if r < 1.4 else 1e-4)


def test_pacemakers_rates_and_their_density():
    currents = [15.01, 17, 20] * pA
    assert_allclose(Z.current_for_rate(Z.pacemaker_rate(currents)) / pA, currents / pA)
    assert Z.pacemaker_rate(14 * pA) == 0 * Hz
    for inhibitory in (False, True):
        top = float(Z.pacemaker_rate(20 * pA, inhibitory=inhibitory))
        share = quad(lambda v, i=inhibitory: float(Z.rate_density(v * Hz, inhibitory=i)), 1, top)[0]
        assert share == pytest.approx(Z.pacemaker_fraction(), rel=1e-5)


@pytest.mark.parametrize("tau", [3, 20])
def test_the_threshold_pulse_just_reaches_threshold(tau):
    p = zendrikov2024.Parameters(tau_inactivation=tau * ms)
    pulse = float(Z.threshold_amplitude(9 * pA, p) / pA)
    solved = solve_ivp(
        lambda t, v: (9 - v + pulse * np.exp(-t / tau)) / 20, (0, 60), [9], max_step=0.05
    )
    assert solved.y.max() == pytest.approx(15, abs=1e-3)


def test_shares_of_a_drawn_network():
    model = zendrikov2024.build(
        seed=1, n_neurons=20_000, connection_length=0.016, inhibitory_fraction=0
    )
    drawn, p = model.drawn, model.parameters
    onto = drawn["I_b"][drawn["targets"]]
    assert model.n_synapses / 20_000 == pytest.approx(
        19_999 * Z.mean_connection_probability(p), rel=0.01
    )
    lengths = space.distances(drawn["positions"], drawn["sources"], drawn["targets"])
    assert np.mean(lengths >= 0.05) == pytest.approx(Z.long_link_fraction(0.05, p), rel=0.02)
    for x0 in (1, 0.5):
        strong = (drawn["J"] * 0.5 * x0 >= Z.threshold_amplitude(onto)) & (onto < 15 * pA)
        assert strong.mean() == pytest.approx(Z.mean_strong_probability(x0), rel=0.08)
        excitable = (onto > Z.lowest_excitable_current(x0)) & (onto < 15 * pA)
        assert excitable.mean() == pytest.approx(Z.excitable_fraction(x0), abs=0.01)


def test_periods_and_resources_of_a_regular_luccioli_neuron():
    model = luccioli2014.build(seed=1, coupling=0 * mV, synaptic_spread=0)
    drawn = model.drawn
    own = np.flatnonzero(drawn["I_b"][drawn["sources"]] > 15.1 * mV)[:5]
    record = [Record(f"exc_to_exc.{name}", 0.7 * ms, own) for name in ("y", "z", "t_last")]
    run = model.run(3 * second).branch(10 * second, record=record)
    periods = L.firing_period(drawn["I_b"][drawn["sources"][own]])
    assert_allclose(run.rates[drawn["sources"][own]] * periods, 1, atol=0.01)
    assert_allclose(L.current_for_period(periods) / mV, drawn["I_b"][drawn["sources"][own]] / mV)
    x = recovered(run.samples, "exc_to_exc", 3 * ms, 800 * ms)
    assert_allclose(x.mean(axis=1), L.mean_resources(periods), rtol=0.02)
    assert_allclose(0.5 * x.max(axis=1), Z.stationary_amplitude(1 / periods), rtol=0.04)


def test_two_oscillators_burst_only_at_the_right_lag():
    random, period = np.random.default_rng(1), L.firing_period(15.3 * mV)
    assert (
        L.two_oscillator_bursts(15.3 * mV, random) == L.two_oscillator_bursts(14 * mV, random) == 0
    )
    current = L.current_for_period(period / 2**0.5)
    expected = (
        84 * second / period * (8 * ms / (period / 2**0.5)) * L.mean_resources(period / 2**0.5)
    )
    counts = [L.two_oscillator_bursts(current, random) for _ in range(50)]
    assert np.mean(counts) == pytest.approx(expected, rel=0.1)


def test_vardis_cycle_and_its_fit():
    intervals, total, weight, direct = np.repeat([1 / 12, 1 / 7], 40), 0, 0, []
    for interval in np.tile(intervals, 3):
        total, weight = np.exp(-0.8) * total + 1 - 5.5 * interval, np.exp(-0.8) * weight + 1
        direct.append(total / weight)
    assert_allclose(V.cyclic_failure_probability(intervals * second, 5.5 * Hz, 0.8), direct[-80:])
    assert V.fit_forgetting(intervals * second, direct[-80:], 5.5 * Hz) == pytest.approx(
        0.8, abs=1e-3
    )
    assert 2 * (1 - V.survival_bound()) ** 9 == pytest.approx(1)


def test_bauermeisters_potentials_against_integration():
    synapse = (1 * nS, 0.3, 800 * ms, 5 * Hz, -52 * mV)
    pulse = 40e6 * 1e-9 * 52 * 0.3 / (1 + 0.3 * 0.8 * 5)
    solved = solve_ivp(lambda t, v: (pulse * np.exp(-t / 3) - v) / 30, (0, 400), [0], max_step=0.1)
    assert B.peak_potential(*synapse) / mV == pytest.approx(solved.y.max(), rel=1e-3)
    assert B.peak_time() / ms == pytest.approx(solved.t[solved.y.argmax()], abs=0.1)
    area = np.trapezoid(solved.y[0], solved.t) / 1e3
    assert B.steady_potential(*synapse) / mV == pytest.approx(5 * area, rel=1e-3)


def test_toy_latencies_against_sampled_neurons():
    gaps = np.random.default_rng(1).normal(0.3, 0.15, 400_000)
    crossings = -23 * np.sqrt(2 * np.log(0.56 / gaps[(gaps > 0) & (gaps < 0.56)]))
    mean, sd = B.toy_latencies([-50.3] * mV, [0.15] * mV)
    assert_allclose([mean[0] / ms, sd[0] / ms], [crossings.mean(), crossings.std()], rtol=0.01)


def test_effenbergers_stationary_weight_balances_the_two_windows():
    delay = float(E.inhibitory_delay(E.stationary_weight(10 * Hz), 10 * Hz))
    net = quad(lambda t: 4 * np.exp(-(0.1 - t + delay) / 0.02) - np.exp(-t / 0.02), 0, 0.1)[0]
    assert net == pytest.approx(0, abs=1e-9)
    assert E.inhibited_rate(10 * Hz, 5 * Hz) / Hz == pytest.approx(10 / (1 + 5 * 0.02 * np.log(4)))


def test_the_spread_of_a_weight_against_all_pairs_of_poisson_spikes():
    random, changes = np.random.default_rng(1), []
    for _ in range(4000):
        pre, post = (random.uniform(0, 10, random.poisson(10 * rate)) for rate in (3, 8))
        lags = post[:, None] - pre
        changes.append(np.sum(np.where(lags > 0, 0.02, -0.021) * np.exp(-abs(lags) / 0.02)))
    expected = E.diffusion(3 * Hz, 8 * Hz, 10 * second)
    assert np.var(changes) == pytest.approx(expected, rel=4 * (2 / len(changes)) ** 0.5)


def test_the_chance_of_being_near_threshold_against_a_diffusion():
    random, v, held, gaps = np.random.default_rng(1), np.zeros(3000), np.zeros(3000), []
    for step in range(12_000):  # of 0.01 ms
        v += (held <= 0) * ((16.5 - v) / 2000 + 0.5 * 0.0165**0.5 * random.normal(size=3000))
        held = np.where(v > 10, 200, held - 1)
        v[v > 10] = 0
        gaps += [10 - v] * (step > 7000 and step % 50 == 0)
    assert_allclose(
        E.firing_probability([1, 2, 5]), [np.mean(np.array(gaps) < w) for w in (1, 2, 5)], rtol=0.06
    )
    # Without a weight, only the 5% surplus of depression is left.
    assert (
        -0.001
        < E.mean_weight_change(0, 50 * Hz, 0 * Hz)
        < 0
        < E.mean_weight_change(2, 50 * Hz, 5 * Hz)
    )
