"""The analyses behind the claims, on made-up data with a known answer."""

import itertools

import numpy as np
import pandas as pd
import pytest
from brian2 import Hz, ms, second
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from neurozoo import InputError
from neurozoo import analyses as A
from neurozoo.analyses import windows
from tests.helpers import made_up, poisson


def bursts_at(*peaks, half=0.01):
    peaks = np.array(peaks, float)
    return pd.DataFrame({"start_s": peaks - half, "stop_s": peaks + half, "peak_s": peaks})


def test_windows_list_every_pair_across_chunks(monkeypatch):
    monkeypatch.setattr(windows, "_CHUNK", 7)
    random = np.random.default_rng(1)
    t, starts = np.sort(random.random(200)), random.random(40)
    found = [
        pair
        for chunk in windows.around(t, starts, starts + 0.1)
        for pair in zip(*chunk, strict=True)
    ]
    inside = (t >= starts[:, None]) & (t < starts[:, None] + 0.1)
    assert found == list(zip(*np.nonzero(inside), strict=True))
    assert_array_equal(
        windows.covered(t, starts, starts + 0.01),
        ((t >= starts[:, None]) & (t < starts[:, None] + 0.01)).any(axis=0),
    )


def test_interval_cv():
    spikes = made_up([np.arange(1, 50), [0, 1, 4], *poisson([50], 400), [1, 2], []], 400)
    assert_allclose(A.interval_cv(spikes), [0, 0.5, 1, np.nan, np.nan], atol=0.02)


def test_surrogate_trains():
    spikes = made_up([[0.1, 0.12, 0.14, 0.175, 0.3], [0.11]], 1)
    assert_array_equal(A.isolated_spikes(spikes).t_, [0.1, 0.11, 0.3])
    assert_array_equal(A.between_bursts(spikes, bursts_at(0.115)).t_, [0.1, 0.14, 0.175, 0.3])
    assert_array_equal(A.between_bursts(spikes, bursts_at(0.115), 35 * ms).t_, [0.175, 0.3])


def test_spectrum_of_poisson_and_regular_trains():
    flat = A.spike_spectrum(made_up([*poisson([10] * 9, 105), []], 105))
    assert flat.power.mean() / Hz == pytest.approx(9, rel=0.03)
    lines = A.spike_spectrum(made_up([np.arange(1000) / 50], 20))
    assert lines.frequencies[np.argmax(lines.power > 1 * Hz)] / Hz == pytest.approx(50)
    assert lines.power.max() / Hz == pytest.approx(1000**2 / 20)


def test_pair_correlations():
    found = A.pair_correlations(made_up([[1, 2, 3, 4], [1, 2, 3, 4], [1], [5], []], 6))
    assert_allclose(found[0], [1, 1, 0.5, 0, np.nan])


def test_triggered_rate_leaves_out_windows_that_are_cut_off():
    spikes = made_up([[0.003, 1.003, 2.003], [0.998]], 3)
    lags, rates = A.triggered_rate(spikes, [0, 1, 2] * second, before=2 * ms, after=4 * ms)
    assert_allclose(lags / ms, np.arange(-2, 4))
    assert_allclose(rates / Hz, [250, 0, 0, 0, 0, 500])


def test_synchrony_counts_neurons_not_spikes():
    events = A.synchrony_events(made_up([[0.0101, 0.0102, 0.5], [0.0109]], 1))
    assert_allclose(events, [[0.010, 2], [0.5, 1]])


def test_spike_triggered_deviation_finds_the_volley_before_a_neuron():
    times = np.arange(1, 100)
    burst = np.full(30, 50.5)  # which must count neither for the mean nor for the spikes
    spikes = made_up([times, burst, *[times - 0.05] * 8], 100)
    lags, rates = A.spike_triggered_deviation(spikes, bursts_at(50.5))
    mean = 9 * 99 / 10 / 99.93
    assert_allclose(rates[0] / Hz, np.where(np.isclose(lags / ms, -50), 400, 0) - mean, rtol=1e-3)
    assert np.isnan(rates[1]).all()


def test_fluctuation_peaks_are_the_heights_of_smoothed_volleys():
    peaks = A.fluctuation_peaks(made_up([[1, 2]] + [[2]] * 9, 3))
    assert_allclose(peaks / Hz, np.array([0.1, 1]) / (0.003 * (2 * np.pi) ** 0.5), rtol=1e-3)


def test_leading_neurons():
    peaks, jitter = np.arange(1.0, 5), np.array([1, -1, 1, -1]) * 1e-3
    early = np.r_[peaks - 0.03 + jitter, peaks]
    spikes = made_up([peaks + 0.01, early, [0.95], [0.5], peaks - 0.02 + 10 * jitter], 5)
    table = A.leading_neurons(spikes, bursts_at(*peaks))
    assert_allclose(table["participation"], [1, 1, 0.25, 0, 1])
    assert_allclose(table["latency_s"], [0.01, -0.03, -0.05, np.nan, -0.02])
    assert_allclose(table["order"], [3, 1, np.nan, np.nan, 2])
    assert_allclose(table["consistency"][[1, 4]], np.array([30, 2]) * 0.75**0.5)


def test_order_similarity_counts_inversions():
    latencies = np.random.default_rng(2).random((6, 9))
    found = A.order_similarity(latencies)
    for a, b in itertools.combinations(range(6), 2):
        assert found[a, b] == pytest.approx(
            (1 + stats.kendalltau(latencies[a], latencies[b])[0]) / 2
        )
    assert_allclose(A.order_similarity([[1, 2, 3], [3, 2, 1], [1, 2, np.nan]])[0], [1, 0, 1])


def test_order_separation():
    similarity = np.zeros((4, 4))
    similarity[np.triu_indices(4, 1)] = [0.9, 0.4, 0.6, 0.4, 0.6, 0.7]
    assert A.order_separation(similarity, [0, 0, 1, 1]) == pytest.approx((0.8 - 0.5) / (0.1 + 0.1))
    assert np.isnan(A.order_separation(similarity, [0] * 4))


def test_correlograms_agree_with_a_direct_sum():
    trains = poisson([30, 80], 5)
    a, b = (np.bincount((train * 1e3).astype(int), minlength=5000) > 0 for train in trains)
    direct = np.correlate(b.astype(int), a.astype(int), "full")[4999 - 50 : 4999 + 51]
    assert_allclose(A.cross_correlograms(made_up(trains, 5), 0).values[1], direct / a.sum())


def test_functional_links_need_a_lag():
    leader, other = poisson([3, 3], 200)
    leader, random = leader[(leader > 1) & (leader < 199)], np.random.default_rng(3)
    follower, together = (leader + random.normal(lag, 0.001, len(leader)) for lag in (0.008, 0))
    links = A.functional_connectivity(made_up([leader, follower, together, other, []], 200))
    assert np.argwhere(links.linked).tolist() == [[0, 1], [2, 1]]
    assert links.lags[0, 1] / ms == pytest.approx(8) and links.lags[1, 0] / ms == pytest.approx(-8)
    assert links.out_degree.tolist() == [1, 0, 1, 0, 0] and links.in_degree[1] == 2


def test_independent_trains_are_rarely_linked():
    linked = A.functional_connectivity(made_up(poisson([8] * 30, 100), 100)).linked
    assert linked.sum() / (30 * 29 / 2) < 0.05


def test_all_pairs_of_a_huge_network_are_refused():
    with pytest.raises(InputError, match="too many pairs"):
        A.functional_connectivity(made_up([[]] * 3000, 1))


def test_graph_measures_of_a_ring_and_a_complete_graph():
    ring = np.tile(np.arange(10), 2), np.r_[np.arange(1, 11), np.arange(2, 12)] % 10
    assert A.clustering(*ring, 10) == A.clustering(*ring, 10, among=[3]) == 0.5
    assert A.path_length(*ring, 10) == pytest.approx(np.mean([1, 1, 2, 2, 3, 3, 4, 4, 5]))
    complete = np.nonzero(1 - np.eye(5))
    assert A.clustering(*complete, 5) == A.path_length(*complete, 5) == 1
    assert A.links_within(*ring, [0, 1, 2, 7]) == 3
    none = np.zeros((2, 0), int)
    assert np.isnan([A.clustering(*none, 3), A.path_length(*none, 3)]).all()


@pytest.mark.parametrize("exponent", [-0.5, 0.7, 1.0, 1.92, 3.5])
def test_the_power_law_fit_recovers_the_exponent(exponent):
    share, (low, high) = np.random.default_rng(4).random(200_000), (0.205, 4.0)
    rise = 1 - exponent
    x = (
        low * (high / low) ** share
        if not rise
        else (low**rise + share * (high**rise - low**rise)) ** (1 / rise)
    )
    outside = np.repeat([0, 0.1, 20], 50_000)
    assert A.power_law_exponent(np.r_[x, outside], low, high) == pytest.approx(exponent, abs=0.015)


def test_drivers_by_both_definitions():
    means = A.mean_outgoing_weights([0, 0, 2], [1, 3, 5], 4)
    assert_array_equal(means, [2, np.nan, 5, np.nan])
    values = np.r_[np.ones(397), 9, 30, 20, np.full(200, np.nan)]
    assert A.driver_neurons(values).tolist() == [398, 399]
    assert A.driver_neurons(values, "three-sd").tolist() == [398, 399, 397]
    assert not len(A.driver_neurons([np.nan], "three-sd")) and np.isnan(
        A.power_law_exponent([], 1, 2)
    )


def test_response_features():
    forced = [False, False, True, False]
    spikes = made_up([[1.03, 1.07], [1.0, 1.01], []], 2, forced)

    def features(code, **options):
        return A.response_features(spikes, [1] * second, code, **options)[0].tolist()

    assert features("spike time") == [0.03, 0.01, 0.1]
    assert features("spike order") == [2, 1, 3]
    assert features("neuronal rates") == [2, 1, 0]
    assert features("temporal rates", n_bins=2) == [2, 1]
    assert features("binned", n_bins=2) == [1, 1, 1, 0, 0, 0]


def test_decoding_reads_a_signal_and_nothing_else():
    random, labels = np.random.default_rng(5), np.repeat(range(5), [200, 40, 40, 40, 40])
    assert A.decode(10 * np.eye(5)[labels] + random.normal(size=(360, 5)), labels) == (1, 0.2)
    # With more features than trials any training set is learnt, so a leak would give far more.
    scores = [A.decode(random.normal(size=(360, 400)), labels).accuracy for _ in range(3)]
    assert np.mean(scores) == pytest.approx(0.2, abs=0.04)
    assert A.decode(np.eye(9), [0] * 4 + [1] * 4 + [2]).chance == 0.5
    assert np.isnan(A.decode(np.zeros((0, 3)), []).accuracy)


def test_patterns_and_runs_of_answers():
    answers = [0, 1, 1, 0, 0, 0, 1, 0, 1, 1]
    assert_allclose(9 * A.response_patterns(answers, 2), [2, 3, 2, 2])
    assert A.response_patterns([1, 0, 0], 3)[0b100] == 1
    assert A.response_runs(answers, True).tolist() == [2, 1]
    assert A.response_runs(answers, False).tolist() == [3, 1]
    assert np.isnan(A.response_patterns([1])).all() and not len(A.response_runs([], True))


def test_map_similarity():
    def at(*x):
        return pd.DataFrame({"x": x, "y": 0.5})

    assert A.map_similarity(at(0.1, 0.5), at(0.52, 0.12)) == 1
    assert A.map_similarity(at(0.1), at(0.2)) == 0
    assert A.map_similarity(at(0.1, 0.1, 0.1, 0.9), at(0.1, 0.5)) == (0.75 + 0.5) / 2
    assert np.isnan(A.map_similarity(at(), at(0.1)))


def test_active_channels_and_where_their_bursts_begin():
    event = [[1.0005 + 0.003 * k, 1.012] for k in range(4)] + [[1.012]] * 7
    spikes = made_up([train + [2.0] * (k < 10) for k, train in enumerate(event)], 3)
    bursts = A.population_bursts(spikes, A.ActiveChannels())
    assert_allclose(bursts[["start_s", "stop_s", "peak"]], [[0.999, 1.014, 11]])
    assert len(A.population_bursts(spikes, A.ActiveChannels(10))) == 2
    onsets = A.burst_onsets(spikes, np.column_stack([np.arange(11), np.ones(11)]), bursts)
    assert_allclose(onsets, [[0, 1.0005, 0, 1]])


@pytest.mark.parametrize(
    "trains", [[[], []], [[0.5], []], poisson([5, 5], 1)], ids=["none", "one", "no bursts"]
)
def test_with_next_to_no_spikes(trains):
    spikes = made_up(trains, 1)
    bursts, n = A.population_bursts(spikes, A.ActiveChannels()), len(spikes)
    assert not len(bursts) and len(A.between_bursts(spikes, bursts)) == n
    assert min(n, 1) <= len(A.isolated_spikes(spikes)) <= n
    assert np.isnan(A.interval_cv(spikes)).all() == (n < 2)
    assert A.spike_spectrum(spikes, 1 * second).power.mean() / Hz == pytest.approx(n / 2, rel=0.1)
    assert np.isnan(A.pair_correlations(spikes)[0, 1]) == (n < 2)
    assert np.isnan(A.triggered_rate(spikes, bursts).rates).all()
    assert A.synchrony_events(spikes)["n_neurons"].sum() == n
    assert np.isnan(A.spike_triggered_deviation(spikes, bursts).rates[1]).all() == (n < 2)
    assert min(n, 1) <= len(A.fluctuation_peaks(spikes)) <= n
    assert A.leading_neurons(spikes, bursts).isna().all(axis=None)
    latencies = A.first_spike_latencies(spikes, bursts)
    assert latencies.shape == (0, 2) and A.order_similarity(latencies).shape == (0, 0)
    assert not A.functional_connectivity(spikes).linked.any()
    assert A.cross_correlograms(spikes, 0).values[0, 50] == min(n, 1)
    assert not len(A.burst_onsets(spikes, [0, 1], bursts))
    for code in ("spike order", "binned"):
        assert not len(A.response_features(spikes, bursts, code))
        assert np.isfinite(A.response_features(spikes, [0.45] * second, code)).all()
