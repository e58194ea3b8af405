"""luccioli2014 against an integration from event to event, which has no time step."""

import itertools

import numpy as np
from brian2 import ms, second
from scipy.optimize import brentq

from neurozoo.models import luccioli2014


def exact_spikes(model, duration):
    d = {name: np.array(values) for name, values in model.drawn.items()}
    n, post, tau_m, T_I, T_R = model.n_neurons, d["targets"], 0.03, d["T_I"], d["T_R"]
    weight = d["G"][post] / np.bincount(post)[post]
    v, Y, Z, now, spikes = d["v"], np.zeros(len(post)), np.zeros(len(post)), 0.0, []

    def potentials(s):
        response = weight * Y * T_I / (T_I - tau_m) * (np.exp(-s / T_I) - np.exp(-s / tau_m))
        return d["I_b"] + (v - d["I_b"]) * np.exp(-s / tau_m) + np.bincount(post, response, n)

    while now < duration:
        s = 2e-5  # only to bracket the next crossing
        while potentials(s).max() < 0.015:
            s += 2e-5
        s = brentq(lambda s: potentials(s).max() - 0.015, s - 2e-5, s, xtol=1e-15)
        v, now = potentials(s), now + s
        Z = Z * np.exp(-s / T_R) + Y * T_R / (T_R - T_I) * (np.exp(-s / T_R) - np.exp(-s / T_I))
        Y = Y * np.exp(-s / T_I)
        neuron = v.argmax()
        v[neuron] = 0.0135
        Y = Y + (d["sources"] == neuron) * d["u"] * (1 - Y - Z)
        spikes.append((neuron, now))
    return np.array(spikes[:-1]).T


def test_spike_times_converge_as_the_step_shrinks():
    neurons, times = exact_spikes(luccioli2014.build(101), 0.3)
    assert len(set(neurons)) > 80  # a burst is among them
    errors = []
    for dt in (0.1, 0.01, 0.001, 0.0001):
        spikes = luccioli2014.build(101, dt=dt * ms).run(0.3 * second).spikes
        nearest = [
            np.abs(spikes.t_[spikes.i == i] - t).min(initial=1)
            for i, t in zip(neurons, times, strict=True)
        ]
        errors.append(np.median(nearest))
    assert all(finer < coarser / 4 for coarser, finer in itertools.pairwise(errors))
    np.testing.assert_array_equal(spikes.count, np.bincount(neurons.astype(int), minlength=100))
    assert errors[-1] < 1e-6
