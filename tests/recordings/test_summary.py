"""Python and the command measure a recording alike, at the time scales of its bursts."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from brian2 import ms, second

import neurozoo
from neurozoo import analyses
from tests.analyses import cultures
from tests.helpers import FIXTURES


def doses(path, *channel_counts):
    """A well under successive doses of 100 s, with ten bursts on as many of its 20 channels."""
    random, rows = np.random.default_rng(1), []
    for dose, count in enumerate(channel_counts):
        starts = np.arange(5, 100, 10) + random.uniform(-2, 2, 10)
        for channel in range(20):
            own = np.repeat(starts, 10 * (channel < count))
            own = np.r_[own + random.uniform(0, 0.1, len(own)), cultures.steady(random, 0.3, 100)]
            rows += [("A1", dose, channel, 100 * dose + t) for t in own]
    pd.DataFrame(rows, columns=["well", "dose", "channel", "time_s"]).to_csv(path, index=False)
    return neurozoo.read_recording(path, split_by="dose")


def test_the_summary_is_what_the_command_prints_and_its_doubts_are_logged(call, caplog):
    path = FIXTURES / "bursts" / "with_rippling_tail.csv.gz"
    facts = neurozoo.read_recording(path).summary()
    assert "two time scales" in caplog.text and "two time scales" in str(facts["notes"])
    assert facts == json.loads(call("analyze", path, "--json")[1])


def test_later_doses_take_the_least_height_from_the_first(call):
    plate = doses("doses.csv", 20, 16, 6)
    facts = plate.summary()
    assert facts == json.loads(call("analyze", "doses.csv", "--split-by", "dose", "--json")[1])
    assert [well["n_bursts"] for well in facts["wells"]] == [10, 10, 0]
    assert "10 of 10 events are not counted" in str(facts["notes"])
    assert [len(analyses.population_bursts(well)) for well in plate.wells.values()] == [10] * 3


def test_the_functions_take_their_windows_from_slow_bursts():
    spikes = cultures.slow()
    bursts = analyses.population_bursts(spikes, analyses.Adaptive())
    assert np.flatnonzero(analyses.leading_neurons(spikes, bursts)["leads"]).tolist() == [0, 1, 2]
    assert not analyses.leading_neurons(spikes, bursts, before=80 * ms)["leads"].any()
    lags, rates = analyses.triggered_rate(spikes, bursts)
    assert rates[0] < rates.max() / 20 > rates[-1]  # the whole of the mean burst is in view
    assert analyses.triggered_rate(spikes, bursts, before=20 * ms).lags[-1] < 50 * ms < lags[-1]


@pytest.mark.parametrize("period", [4, 30])
def test_the_spectrum_resolves_the_rhythm_of_the_bursts(period):
    frequencies, power = analyses.spike_spectrum(cultures.slow(period=period, t_stop=600))
    assert float(frequencies[power.argmax()]) == pytest.approx(1 / period, rel=0.1)


def test_the_leaders_latencies_are_those_of_the_full_table():
    spikes = cultures.slow()
    bursts = analyses.population_bursts(spikes, analyses.Adaptive())
    table = analyses.leading_neurons(spikes, bursts)
    full = pd.DataFrame(np.asarray(analyses.first_spike_latencies(spikes, bursts)))
    np.testing.assert_allclose(table["latency_s"], full.mean())
    np.testing.assert_allclose(table["latency_sd_s"], full.std(), atol=1e-9)
    np.testing.assert_allclose(table["participation"], full.notna().mean())


def test_the_search_for_leaders_holds_no_table_of_events_by_neurons():
    random, n = np.random.default_rng(1), 5000
    spikes = cultures.spikes_of([cultures.steady(random, 0.004, n) for _ in range(n)], n)
    analyses.leading_neurons(spikes, [1, 2] * second)  # imports what it needs
    tracemalloc.start()
    try:
        analyses.leading_neurons(spikes, np.arange(n) * second)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * n / 4
