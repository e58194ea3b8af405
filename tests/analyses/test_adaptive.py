"""A recording's burst rule on made-up cultures with a known truth; and the measures of channels."""

import re

import numpy as np
import pytest
from brian2 import Hz, ms, second

import neurozoo
from neurozoo import analyses
from tests.analyses import cultures
from tests.analyses.cultures import spikes_of, steady
from tests.helpers import FIXTURES, made_up

RULE = analyses.Adaptive()


@pytest.mark.parametrize("duration", [0.02, 0.2, 2, 20])
@pytest.mark.parametrize("n_channels", [12, 60, 1000])
def test_known_bursts_are_found_over_three_decades(n_channels, duration):
    right = found = true = 0
    for seed in range(101, 111 if n_channels < 100 else 103):
        spikes, bursts = cultures.bursting(seed, n_channels, duration)
        table = RULE.table(spikes)
        right, found, true = right + cultures.matches(table, bursts), found + len(table), true + 20
    assert right / found >= 0.95 and right / true >= 0.95


@pytest.mark.parametrize("regular", [False, True])
@pytest.mark.parametrize("kind", cultures.NULLS)
def test_independent_channels_have_no_burst(kind, regular):
    for n_channels, n_seeds in ((4, 5), (12, 10), (60, 5), (1000, 1)):
        for seed in range(101, 101 + n_seeds):
            assert RULE.table(cultures.null(seed, n_channels, kind, regular)).empty, (
                n_channels,
                seed,
            )


def volleys(times, n_channels=16, length=0.01, count=2, t_stop=50):
    random = np.random.default_rng(1)
    trains = [
        np.repeat(times, count) + random.uniform(0, length, count * len(times))
        for _ in range(n_channels)
    ]
    return made_up(trains, t_stop)


def test_network_spikes_that_follow_closely_are_one_burst_and_are_counted():
    spikes = volleys(np.add.outer(np.arange(2, 50, 10), np.arange(4) * 0.15).ravel())
    table = RULE.table(spikes)
    assert table["n_network_spikes"].tolist() == [4] * 5
    assert table["n_spikes"].tolist() == [128] * 5 and 0.15 < table.attrs["merge_gap_s"] < 9
    np.testing.assert_allclose(table["stop_s"] - table["start_s"], 0.46, atol=0.005)
    assert len(analyses.Adaptive(merge_gap=0 * ms).table(spikes)) == 20


def test_a_count_that_depends_on_the_scale_gets_a_note():
    assert not RULE.table(volleys(np.arange(2, 50, 10))).attrs["notes"]
    pairs = volleys(np.add.outer(np.arange(2, 50, 10), [0, 0.3]).ravel(), count=6)
    remark, *_ = analyses.Adaptive("50 ms", "0 ms").table(pairs).attrs["notes"]
    assert "10 with bins of 50 ms, 5 with bins of 100 ms" in remark


@pytest.mark.parametrize(("name", "counts"), [("tc65_d73", (76, 79)), ("tc71_d41", (32, 33))])
def test_stem_cell_cultures_are_within_a_tenth_of_two_other_methods(data, name, counts):
    recording = neurozoo.read_recording(data / "recordings" / f"hiPSN_{name}_spikes6sd.h5")
    found = len(analyses.population_bursts(recording))
    assert all(abs(found / count - 1) <= 0.1 for count in counts)


@pytest.mark.parametrize(
    ("name", "count", "lasts"),
    [("hiPSN_tc31_d163_spikes6sd", 58, None), ("CTX_TC82_G2CEPHYS1_DIV25_B", 148, 2.5)],
)
def test_a_sparse_and_a_mature_culture_are_within_a_fifth_of_their_counts(data, name, count, lasts):
    table = analyses.population_bursts(neurozoo.read_recording(data / "recordings" / f"{name}.h5"))
    assert len(table) == pytest.approx(count, rel=0.2)
    assert lasts is None or median_length(table) == pytest.approx(lasts, rel=0.2)


def test_the_wells_with_long_bursts_keep_them_whole(data):
    (path,) = (data / "recordings").glob("exampleRecording*")
    wells = neurozoo.read_recording(path).wells
    found = [len(analyses.population_bursts(wells[name])) for name in ("B2", "B3", "D2", "D3")]
    assert found == [3, 3, 3, 2]  # as their rasters show


def test_real_channels_have_no_burst_once_they_are_shifted_apart(data):
    random = np.random.default_rng(101)
    for path in sorted((data / "recordings").glob("*.h5")):
        spikes = neurozoo.read_recording(path).spikes
        n, t_stop = spikes.n_neurons, float(spikes.t_stop)
        for _ in range(10):
            shifts = (random.permutation(n) + random.uniform(0, 0.5, n)) * t_stop / n
            trains = [(spikes.t_[spikes.i == k] + shifts[k]) % t_stop for k in range(n)]
            assert RULE.table(spikes_of(trains, t_stop)).empty, path.name


def median_length(table):
    return (table["stop_s"] - table["start_s"]).median()


def case(name):
    return neurozoo.read_recording(FIXTURES / "bursts" / f"{name}.csv.gz")


def test_bursts_on_five_electrodes():
    assert len(analyses.population_bursts(case("on_five_electrodes"))) == pytest.approx(55, abs=3)


def test_a_rippling_tail_belongs_to_its_burst_and_both_scales_are_told(caplog):
    table = analyses.population_bursts(case("with_rippling_tail"))
    assert len(table) == pytest.approx(30, abs=1)
    assert median_length(table) == pytest.approx(2.6, rel=0.1)
    both = f"{table['n_network_spikes'].sum()} network spikes come in {len(table)} bursts"
    assert both in caplog.text and "The bursts are counted" in caplog.text


def test_the_bursts_of_long_episodes_are_counted_and_the_episodes_told():
    facts = case("in_long_episodes").summary()
    assert (facts["n_bursts"], facts["n_episodes"]) == (284, 3)
    assert re.search("3 episodes of about (69|70) s. The bursts are counted", str(facts["notes"]))


def test_a_recording_loses_no_early_burst():
    recording = case("before_zero")
    assert recording.summary()["n_bursts"] == 10
    assert [len(analyses.population_bursts(x)) for x in (recording, recording.spikes)] == [10, 10]
    assert len(analyses.population_bursts(recording, discard=100 * ms)) == 5


@pytest.mark.parametrize(
    ("n_bursting", "n_others", "rate"),
    [(3, 0, 0), (4, 4, 0.2), (4, 8, 10), (4, 16, 2), (5, 55, 0.02)],
    ids=["three alone", "sparse", "fast tonic", "many tonic", "nearly silent"],
)
def test_other_channels_neither_hide_nor_add_to_the_bursts_of_a_few(n_bursting, n_others, rate):
    for seed in range(101, 106):
        spikes, bursts = cultures.on_a_few(seed, n_bursting, n_others, rate)
        table = RULE.table(spikes)
        assert cultures.matches(table, bursts) >= 0.9 * max(len(table), len(bursts)), seed


def test_a_burst_does_not_part_at_a_dip_in_which_the_firing_stays_high():
    rebounding = [(0, 1, 100), (1, 1.2, 4), (2.2, 0.4, 100)]
    events = [(s + lag, *rest, 16) for s in EVERY_TEN for lag, *rest in rebounding]
    table = culture(events[:15], 16, 0.02)
    assert len(table) == 5 and median_length(table) == pytest.approx(2.6, abs=0.1)


def test_the_tiling_coefficient_is_elephants_and_a_brute_force_one():
    from elephant.spike_train_correlation import spike_time_tiling_coefficient
    from quantities import s

    spikes = cultures.bursting(1, 12, 0.1, n_bursts=5)[0]
    found, trains = analyses.tiling_coefficients(spikes, 20 * ms), spikes.to_neo()
    grid = np.linspace(0, float(spikes.t_stop), 200_001)

    def half(a, b):
        share = np.mean(np.abs(np.subtract.outer(a, b)).min(axis=1) <= 0.02)
        tiled = np.mean(np.abs(np.subtract.outer(grid, b)).min(axis=1) <= 0.02)
        return (share - tiled) / (1 - share * tiled)

    for one, other in ((1, 2), (3, 7)):
        a, b = trains[one].magnitude, trains[other].magnitude
        assert found[one, other] == pytest.approx((half(a, b) + half(b, a)) / 2, abs=1e-4)
        theirs = spike_time_tiling_coefficient(trains[one], trains[other], dt=0.02 * s)
        assert found[one, other] == pytest.approx(theirs, abs=2e-3)


def test_max_interval_bursts_by_hand():
    begins_late = [1, 1.2, 1.25, 1.45, 1.5, 1.55, 1.6, 1.9]  # 0.2 s cannot begin one, but goes on
    joined, brief = [4, 4.05, 4.1, 4.8, 4.85, 4.9], 7 + np.arange(8) * 0.005
    spikes = made_up([[*begins_late, *joined, *brief], [4.95, 5], [9]], 60)
    table = analyses.channel_bursts(spikes)
    assert table.to_numpy().tolist() == [[0, 1.2, 1.6, 6], [0, 4, 4.9, 6]]
    assert analyses.active_channels(spikes).tolist() == [True, False, False]
    assert analyses.active_channels(spikes, 2 / 60 * Hz).tolist() == [True, True, False]


def test_a_wave_on_an_array_is_traced_to_its_origin_and_no_wave_is_not():
    random, places = np.random.default_rng(1), np.indices((8, 8)).reshape(2, -1).T * 200.0
    origins, starts = random.uniform(0, 1400, (20, 2)), np.arange(1, 21)
    delays = np.linalg.norm(places[:, None] - origins, axis=2) / 20_000

    def onsets(delays):
        trains = [
            np.r_[
                np.add.outer(starts + own, np.arange(8) * 0.003).ravel(),
                cultures.steady(random, 5, 22),
            ]
            for own in delays
        ]
        spikes = cultures.spikes_of(trains, 22)
        return analyses.burst_onsets(spikes, places, RULE.table(spikes))

    found = onsets(delays)
    errors = np.linalg.norm(found[["x", "y"]].to_numpy() - origins[found["burst"]], axis=1)
    assert len(found) > 15 and np.median(errors) < 100  # half a spacing
    assert onsets(random.permuted(delays, axis=0)).empty
    steady_sites = onsets(np.tile(delays[:, :2], 10))
    # A background spike just before the wave misplaces one origin in about thirty.
    first, other = analyses.nucleation_map(steady_sites).sites["intensity"][:2]
    assert first + other >= 0.9 and other >= 0.4


def test_summaries_take_the_rule_too():
    spikes = volleys(np.arange(2, 50, 10))
    halves = [spikes.between(None, 25 * second), spikes.between(25 * second)]
    found = analyses.bursts.burst_statistics(halves, RULE)
    assert (found["n_bursts"], round(found["burst_interval_s"], 1)) == (5, 10)


def culture(events, n_channels=60, background=0.5, seed=0):
    """Each event is a start, a length, a channel's rate and the number of channels in it."""
    random = np.random.default_rng(seed)
    trains = [steady(random, background, 300) for _ in range(n_channels)]
    for start, length, rate, n in events:
        trains[:n] = [np.r_[t, start + steady(random, rate, length)] for t in trains[:n]]
    return analyses.population_bursts(spikes_of(trains, 300), analyses.Adaptive())


EVERY_TEN = np.arange(5, 295, 10.0)


@pytest.mark.parametrize(("n_active", "n_channels"), [(8, 60), (3, 16)])
def test_nearly_silent_electrodes_do_not_hide_the_bursts_of_the_others(n_active, n_channels):
    assert len(culture([(s, 0.3, 80, n_active) for s in EVERY_TEN], n_channels, 0.01)) == 29


def test_a_few_giants_do_not_hide_the_ordinary_bursts():
    giants = [(start, 3, 200, 60) for start in (48, 148, 248)]
    assert len(culture([(s, 0.2, 40, 60) for s in EVERY_TEN] + giants)) == 32


@pytest.mark.parametrize(
    ("events", "note"),
    [
        ([(s, 0.3, 80, 6) for s in EVERY_TEN], "too few of the active channels"),
        ([(s, 50, 20, 60) for s in (40, 190)], "45 s or more .* has 2"),
        ([(s, 2e-4, 1e4, 60) for s in EVERY_TEN], "29 of the bursts last under 1 ms"),
    ],
)
def test_what_may_be_counted_otherwise_gets_a_note(events, note):
    assert re.search(note, " ".join(culture(events).attrs["notes"]))
