"""Which neurons fire before a burst takes off more often than they do around other times."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses import windows
from neurozoo.analyses.trains import preceding_intervals
from neurozoo.analyses.windows import Seconds
from neurozoo.spikes import EDGE, Spikes
from neurozoo.utilities.arrays import Floats

_LARGEST_SHIFT_S, _RECRUITED, _FALSE_ALARMS, _HALVINGS = 2.0, 0.25, 0.05, 4
_LAG_CELLS = 1 << 16


class Leading(NamedTuple):
    """For each neuron, whether it `joins` the events and whether it `leads` them; and of its most
    telling window the `share` of events with a spike there, the `chance` of that, and the mean
    `lead` of that spike in seconds."""

    joins: NDArray[np.bool_]
    leads: NDArray[np.bool_]
    share: Floats
    chance: Floats
    lead: Seconds


class Latencies:
    """What the first spike of each neuron around each event adds up to, without holding them.

    For each neuron there is the `count` of events with a spike, and their `mean` and `sd`. The
    `lags` of all neurons are sorted into fine cells, with the number `up_to` each.
    """

    def __init__(self, spikes: Spikes, events: Seconds, before: float, after: float) -> None:
        n, span = spikes.n_neurons, before + after
        self.count, total = _hits(spikes, events, -before, span)
        self.mean = total / np.where(self.count, self.count, np.nan)
        squares, sizes, latest = np.zeros(n), np.zeros(_LAG_CELLS), np.full(_LAG_CELLS, -np.inf)
        for owners, lags in _first_spikes(spikes, events, -before, span):
            squares += np.bincount(owners, (lags - self.mean[owners]) ** 2, n)
            cells = np.clip((lags + before) / span * _LAG_CELLS, 0, _LAG_CELLS - 1).astype(int)
            sizes += np.bincount(cells, minlength=_LAG_CELLS)
            np.maximum.at(latest, cells, lags)
        self.sd = np.sqrt(squares / np.where(self.count > 1, self.count - 1, np.nan))
        self.lags, self.up_to = latest[sizes > 0], np.cumsum(sizes[sizes > 0])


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

    def of_each(self, length: float) -> Floats:
        covered = np.bincount(self._owners, np.minimum(self._gaps, length), self._n)
        return np.minimum(covered / self._time, 1)

    def of_all(self, lengths: Seconds) -> Floats:
        """The number of neurons that fire by chance in a window of each length."""
        gaps = np.sort(self._gaps)
        shorter = np.searchsorted(gaps, lengths)
        return (np.r_[0, np.cumsum(gaps)][shorter] + lengths * (len(gaps) - shorter)) / self._time


def _take_off(latencies: Latencies, n_events: int, before: float, shifted: _Shifted) -> float:
    """The latency by which a quarter of the neurons that an event recruits have fired."""
    lags = latencies.lags
    if not len(lags):
        return 0.0
    recruited = latencies.up_to / n_events - shifted.of_all(lags + before)
    return min(float(lags[np.argmax(recruited >= _RECRUITED * recruited.max())]), 0.0)


def find(
    spikes: Spikes, events: Seconds, latencies: Latencies, before: float, after: float
) -> Leading:
    """Test each neuron in the time from `before` an event to its take-off.

    That time is tried whole and in halves, down to sixteenths, since a neuron that fires all the
    time can lead only by its timing. The binomial tests are corrected for their number. At first
    all neurons count as followers; those that pass are taken out, and the rest are tested again.
    """
    n, n_events = spikes.n_neurons, len(events)
    leads, nothing = np.zeros(n, bool), np.full(n, np.nan)
    if not n_events:
        return Leading(leads, leads, nothing, nothing, nothing)
    shifted, fired = _Shifted(spikes, events, before + after), latencies.count
    anyway = shifted.of_each(before + after)
    joins = _beyond_chance(fired, n_events, anyway, n)
    length = before + _take_off(latencies, n_events, before, shifted)
    if length <= EDGE:
        return Leading(joins, leads, nothing, nothing, nothing)
    widths = np.repeat(length / 2 ** np.arange(_HALVINGS + 1), 2 ** np.arange(_HALVINGS + 1))
    starts = np.concatenate([np.arange(2**k) * length / 2**k for k in range(_HALVINGS + 1)])
    counted = [_hits(spikes, events, s - before, w) for s, w in zip(starts, widths, strict=True)]
    hits, totals = map(np.array, zip(*counted, strict=True))
    of_width = {width: shifted.of_each(width) for width in set(widths)}
    chance, shares = np.array([of_width[width] for width in widths]), hits / n_events
    passes = np.zeros(hits.shape, bool)
    while True:
        drawn_in = _drawn_in(
            shares[:, ~leads], chance[:, ~leads], fired[~leads] / n_events, anyway[~leads]
        )
        passes |= _beyond_chance(hits, n_events, chance + (1 - chance) * drawn_in, hits.size)
        if not passes[:, ~leads].any():
            break
        leads |= passes.any(axis=0)
    best = np.where(hits > 0, shares - chance + 2 * passes, -np.inf).argmax(axis=0), np.arange(n)
    known = np.where(hits[best] > 0, 1, np.nan)
    lead = -totals[best] / np.maximum(hits[best], 1)
    return Leading(joins | leads, leads, known * shares[best], known * chance[best], known * lead)


def _drawn_in(shares: Floats, chance: Floats, participation: Floats, anyway: Floats) -> Floats:
    """For each window, the probability that an event which recruits a follower does so there.

    Someone has to be first in each event, and among equal neurons that is a matter of luck. So the
    followers' `shares` of events with a spike in a window, beyond `chance`, are set against their
    `participation` in the whole event, beyond what they would do `anyway`. No follower is picked by
    its own spikes, since with few events that would keep the unlucky ones.
    """
    excess, room = shares - chance, 1 - chance
    in_window = (excess * (1 - anyway) / np.where(room, room, 1)).sum(axis=1)
    recruited = np.sum(participation - anyway)
    of_recruits = in_window / recruited if recruited > 0 else 0
    # Neurons that fire in any whole window hide their recruitment, but it is at most all of them.
    of_all = excess.sum(axis=1) / np.maximum(room.sum(axis=1), EDGE)
    return np.clip(np.maximum(of_recruits, of_all), 0, 1)[:, None]


def _beyond_chance(
    hits: NDArray[np.intp], n_events: int, chance: Floats, n_tests: int
) -> NDArray[np.bool_]:
    """Whether each count is at least half of the events, and significantly above chance."""
    from scipy.stats import binom

    passes = (2 * hits >= n_events) & (hits > chance * n_events)
    passes[passes] = binom.sf(hits[passes] - 1, n_events, chance[passes]) < _FALSE_ALARMS / n_tests
    return passes


def _first_spikes(
    spikes: Spikes, events: Seconds, start: float, width: float
) -> Iterator[tuple[NDArray[np.int32], Seconds]]:
    """Yield, a few events at a time, the neurons that fire in this window, and their latencies."""
    for event, spike in windows.around(spikes.t_, events + start, events + start + width):
        keys = event.astype(np.int64) * spikes.n_neurons + spikes.i[spike]
        first = np.unique(keys, return_index=True)[1]
        yield spikes.i[spike[first]], spikes.t_[spike[first]] - events[event[first]]


def _hits(
    spikes: Spikes, events: Seconds, start: float, width: float
) -> tuple[NDArray[np.intp], Seconds]:
    """For each neuron, the events with a spike in this window, and the sum of their latencies."""
    n = spikes.n_neurons
    hits, total = np.zeros(n, np.intp), np.zeros(n)
    for owners, lags in _first_spikes(spikes, events, start, width):
        hits += np.bincount(owners, minlength=n)
        total += np.bincount(owners, lags, n)
    return hits, total
