"""Analyses on made-up spikes with known answers."""

import numpy as np
import pytest
from brian2 import Hz, Network, SpikeGeneratorGroup, SpikeMonitor, mm, ms, prefs, second

from neurozoo import InputError, Spikes, analyses

RULES = [None, analyses.ActivityThreshold(), analyses.ActiveFraction(), analyses.HalfMaximum()]


def waves(origins, n=8000, dimensions=2, seed=0):
    """A wave at 0.02 L/ms from each (time, place), over pacemakers; a fifth are silent."""
    random = np.random.default_rng(seed)
    positions, firing = random.random((n, dimensions)), np.arange(n * 4 // 5)
    duration = max(time for group in origins for time, _ in group) + 0.4
    i = [random.integers(n // 30, size=int(1.6 * n * duration))]
    t = [random.uniform(0, duration, len(i[0]))]
    for group in origins:
        arrival = np.min(
            [
                time + np.linalg.norm(positions[firing] - place, axis=1) / 20
                for time, place in group
            ],
            axis=0,
        )
        for lag in (0, 0.004, 0.009):
            i.append(firing)
            t.append(arrival + lag + random.exponential(0.001, len(firing)))
    return Spikes(
        np.concatenate(i), np.concatenate(t) * second, n_neurons=n, t_stop=duration * second
    ), positions


def origins_of(spikes, positions, **options):
    return analyses.nucleation_sites(
        spikes, positions, analyses.population_bursts(spikes), **options
    )


def test_spikes_on_bin_edges_fall_in_the_later_bin():
    steps = np.arange(0, 100_000, 20)
    spikes = Spikes(np.zeros(len(steps), int), steps * (0.1 * ms), n_neurons=2, t_stop=10 * second)
    assert set(analyses.population_activity(spikes).values) == {0.5}
    assert len(spikes.between(0.6 * second, 1.2 * second)) == 300
    np.testing.assert_allclose(analyses.firing_rates(spikes) / Hz, [500, 0])


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_finds_the_made_up_bursts_and_not_the_one_at_the_start(rule):
    times = [0.02, 0.5, 1.1, 1.4]
    spikes, _ = waves([[(time, (0.5, 0.5))] for time in times])
    bursts = analyses.population_bursts(spikes, rule)
    np.testing.assert_allclose(bursts["peak_s"], np.array(times[1:]) + 0.028, atol=0.008)
    assert (bursts["start_s"] > np.array(times[1:]) - 0.004).all() and (
        bursts["n_neurons"] > 4000
    ).all()
    assert len(analyses.population_bursts(spikes, rule, discard=0 * ms)) == 4


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n_spikes", [0, 1, 20_000])
def test_no_spikes_one_spike_and_no_bursts(rule, n_spikes):
    random = np.random.default_rng(1)
    spikes = Spikes(
        random.integers(1000, size=n_spikes),
        random.uniform(0, 10, n_spikes) * second,
        n_neurons=1000,
        t_stop=10 * second,
    )
    bursts = analyses.population_bursts(spikes, rule)
    assert len(bursts) == 0 and "start_s" in bursts
    sites, origins = analyses.nucleation_map(
        analyses.nucleation_sites(spikes, random.random((1000, 2)), bursts)
    )
    assert len(sites) == len(origins) == 0


def test_luccioli_rule_counts_neurons_and_not_spikes():
    def n_bursts(neurons):
        spikes = Spikes(
            neurons, np.linspace(501, 509, len(neurons)) * ms, n_neurons=100, t_stop=1 * second
        )
        return len(analyses.population_bursts(spikes, analyses.ActiveFraction()))

    assert [n_bursts(np.arange(26)), n_bursts(np.arange(25)), n_bursts(np.arange(60) % 20)] == [
        1,
        0,
        0,
    ]


def test_bursts_stay_apart_where_the_baseline_is_above_the_onset():
    spikes, _ = waves([[(0.5, (0.5, 0.5))], [(1.0, (0.5, 0.5))]])
    bursts = analyses.population_bursts(
        spikes.between(0.2 * second), analyses.ActivityThreshold(onset=0.0)
    )
    assert len(bursts) == 2 and bursts["stop_s"][0] <= bursts["start_s"][1]


@pytest.mark.parametrize("seed", range(3))
def test_sites_are_found_labelled_and_weighted_and_two_at_once_stay_two(seed):
    a, b, c = (0.2, 0.3), (0.8, 0.7), (0.97, 0.04)
    spikes, positions = waves(
        [[(0.3, a)], [(0.8, b)], [(1.3, a), (1.303, b)], [(1.8, c)], [(2.3, a)]], seed=seed
    )
    sites, origins = analyses.nucleation_map(origins_of(spikes, positions))
    assert origins.groupby("burst")["label"].agg("".join).tolist() == ["A", "B", "AB", "C", "A"]
    np.testing.assert_allclose(sites[["x", "y"]], [a, b, c], atol=0.025)
    np.testing.assert_allclose(sites["intensity"], [0.6, 0.4, 0.2])


def test_a_site_that_ignites_late_is_no_origin():
    spikes, positions = waves([[(0.3, (0.1, 0.1)), (0.32, (0.9, 0.9))]])
    assert len(origins_of(spikes, positions)) == 1
    assert len(origins_of(spikes, positions, together=30 * ms)) == 2


def test_sites_in_three_dimensions_and_with_units():
    spikes, positions = waves(
        [[(0.3, (0.2, 0.3, 0.7)), (0.3, (0.8, 0.8, 0.2))]], n=30_000, dimensions=3
    )
    found = origins_of(spikes, positions * mm, separation=0.2 * mm).sort_values("x")
    np.testing.assert_allclose(
        found[["x", "y", "z"]], [[0.2e-3, 0.3e-3, 0.7e-3], [0.8e-3, 0.8e-3, 0.2e-3]], atol=0.04e-3
    )


def test_a_live_monitor_gives_what_its_spikes_give(monkeypatch):
    monkeypatch.setitem(prefs, "codegen.target", "numpy")
    made, positions = waves([[(0.2, (0.3, 0.6))]], n=2000)
    steps, neurons = np.unique(np.c_[np.floor(made.t / ms), made.i].astype(int), axis=0).T
    generator = SpikeGeneratorGroup(2000, neurons, steps * ms, dt=1 * ms)
    monitor = SpikeMonitor(generator)
    Network(generator, monitor).run(0.6 * second)
    found = origins_of(monitor, positions)
    assert len(found) == 1 and found.equals(
        origins_of(Spikes(neurons, steps * ms, n_neurons=2000, t_stop=0.6 * second), positions)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: analyses.population_activity(s, 2), "bin_size needs a unit"),
        (lambda s: analyses.population_activity(s, 1e-9 * ms), "limit"),
        (lambda s: analyses.population_activity([1, 2]), "SpikeMonitor"),
        (lambda s: analyses.population_bursts(s, "luccioli"), "rule must be"),
        (
            lambda s: analyses.nucleation_sites(s, np.zeros((3, 2)), analyses.population_bursts(s)),
            "each of 2 neurons",
        ),
        (lambda s: s.between(t_stop=2 * second), "observed from"),
        (lambda s: Spikes([2], [1] * ms, n_neurons=2, t_stop=1 * second), "from 0 to 1"),
        (lambda s: Spikes([0], np.array([1.0]), n_neurons=2, t_stop=1 * second), "needs a unit"),
        (lambda s: Spikes([0], [2] * second, n_neurons=2, t_stop=1 * second), "beyond the window"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(Spikes([0], [1] * ms, n_neurons=2, t_stop=1 * second))
