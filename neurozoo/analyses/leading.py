"""Which neurons fire before a burst takes off more often than they do around other times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses import windows
from neurozoo.analyses.trains import preceding_intervals
from neurozoo.analyses.windows import Seconds
from neurozoo.spikes import EDGE, Spikes

_LARGEST_SHIFT_S, _RECRUITED, _FALSE_ALARMS, _HALVINGS = 2.0, 0.25, 0.05, 4


class Leading(NamedTuple):
    """For each neuron, whether it `joins` the events and whether it `leads` them; and of its most
    telling window the `share` of events with a spike there, the `chance` of that, and the mean
    `lead` of that spike in seconds."""

    joins: NDArray[np.bool_]
    leads: NDArray[np.bool_]
    share: NDArray[np.float64]
    chance: NDArray[np.float64]
    lead: Seconds


class _Shifted:
    """The chance of a spike in a window that is shifted by any time up to 2 s from an event.

    A window of length w holds a spike as its first for the shorter of w and the interval before
    that spike. So the sum of these gives all shifts at once, and nothing is drawn.
    """

    def __init__(self, spikes: Spikes, events: Seconds, span: float) -> None:
        reach, first = max(_LARGEST_SHIFT_S, 10 * span), float(spikes.t_start)
        starts, stops = np.clip(
            np.add.outer([-reach, reach], np.sort(events)), first, float(spikes.t_stop)
        )
        near = windows.covered(spikes.t_, starts, stops)
        self._time = np.sum(stops - np.maximum(starts, np.r_[first, stops[:-1]])) or np.inf
        self._gaps = np.minimum(preceding_intervals(spikes)[near], span)
        self._owners, self._n = spikes.i[near], spikes.n_neurons

    def of_each(self, length: float) -> NDArray[np.float64]:
        covered = np.bincount(self._owners, np.minimum(self._gaps, length), self._n)
        return np.minimum(covered / self._time, 1)

    def of_all(self, lengths: Seconds) -> NDArray[np.float64]:
        """The number of neurons that fire by chance in a window of each length."""
        gaps = np.sort(self._gaps)
        shorter = np.searchsorted(gaps, lengths)
        return (np.r_[0, np.cumsum(gaps)][shorter] + lengths * (len(gaps) - shorter)) / self._time


def _take_off(latencies: Seconds, before: float, shifted: _Shifted) -> float:
    """The latency by which a quarter of the neurons that an event recruits have fired."""
    lags = np.sort(latencies[np.isfinite(latencies)])
    if not len(lags):
        return 0.0
    recruited = np.arange(1, len(lags) + 1) / len(latencies) - shifted.of_all(lags + before)
    return min(float(lags[np.argmax(recruited >= _RECRUITED * recruited.max())]), 0.0)


def find(
    spikes: Spikes, events: Seconds, latencies: Seconds, before: float, after: float
) -> Leading:
    """Test each neuron in the time from `before` an event to its take-off.

    That time is tried whole and in halves, down to sixteenths, since a neuron that fires all the
    time can lead only by its timing. The binomial tests are corrected for their number.
    """
    n, n_events = spikes.n_neurons, len(events)
    best, (share, chance, lead) = np.full(n, -np.inf), np.full((3, n), np.nan)
    leads = np.zeros(n, bool)
    if not n_events:
        return Leading(leads, leads, share, chance, lead)
    shifted, fired = _Shifted(spikes, events, before + after), np.isfinite(latencies).sum(axis=0)
    joins = _beyond_chance(fired, n_events, shifted.of_each(before + after), n)
    length = before + _take_off(latencies, before, shifted)
    widths = length / 2 ** np.arange(_HALVINGS + 1) if length > EDGE else ()
    for width in widths:
        expected = shifted.of_each(width)
        for start in np.arange(round(length / width)) * width - before:
            hits, total = _first_spikes(spikes, events, start, width)
            usual = _as_the_followers(hits / n_events, expected, joins)
            passes = _beyond_chance(hits, n_events, usual, n * (2 ** len(widths) - 1))
            merit = hits / n_events - expected + 2 * passes
            better = (merit > best) & (hits > 0)
            best[better], leads[better] = merit[better], passes[better]
            share[better], chance[better] = hits[better] / n_events, expected[better]
            lead[better] = -total[better] / hits[better]
    return Leading(joins | leads, leads, share, chance, lead)


def _as_the_followers(
    shares: NDArray[np.float64], chance: NDArray[np.float64], joins: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Each neuron's chance of a spike in a window, if the events drew it in as they draw others.

    Someone has to be first in each event. Among equal neurons that is a matter of luck.
    """
    followers = joins & (shares < 0.5)
    drawn_in = np.sum((shares - chance)[followers]) / (np.sum(1 - chance[followers]) or 1)
    return chance + (1 - chance) * max(drawn_in, 0)


def _beyond_chance(
    hits: NDArray[np.intp], n_events: int, chance: NDArray[np.float64], n_tests: int
) -> NDArray[np.bool_]:
    """Whether each count is at least half of the events, and significantly above chance."""
    from scipy.stats import binom

    passes = (2 * hits >= n_events) & (hits > chance * n_events)
    passes[passes] = binom.sf(hits[passes] - 1, n_events, chance[passes]) < _FALSE_ALARMS / n_tests
    return passes


def _first_spikes(
    spikes: Spikes, events: Seconds, start: float, width: float
) -> tuple[NDArray[np.intp], Seconds]:
    """For each neuron, the events with a spike in this window, and the sum of their latencies."""
    n = spikes.n_neurons
    hits, total = np.zeros(n, np.intp), np.zeros(n)
    for event, spike in windows.around(spikes.t_, events + start, events + start + width):
        first = np.unique(event.astype(np.int64) * n + spikes.i[spike], return_index=True)[1]
        owners = spikes.i[spike[first]]
        hits += np.bincount(owners, minlength=n)
        total += np.bincount(owners, spikes.t_[spike[first]] - events[event[first]], n)
    return hits, total
