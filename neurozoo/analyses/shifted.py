"""How far channels fire together more than they would if each train were shifted in time.

A shift keeps all that a channel does on its own, and removes what it shares with the others. The
results here hold for all shifts at once, so nothing is drawn.
"""

from typing import NamedTuple, Self

import numpy as np
from brian2 import second
from numpy.typing import NDArray

from neurozoo.analyses.activity import bin_indices
from neurozoo.spikes import Spikes
from neurozoo.utilities.arrays import Floats

_FINEST_S, _WIDEST_S, _MOST_BINS = 1e-3, 4.1, 10_000_000
_HINTED, _AGREES = 2.5, 4.0  # in standard errors
_LOCAL = 5  # shifts within 2**5 bins keep a slow drift, which so does not count as agreement


class Counts(NamedTuple):
    """The number of `spikes` of each `channel` in each `bin` in which it has any."""

    channel: NDArray[np.int32]
    bin: NDArray[np.int32]
    spikes: NDArray[np.int32]
    n_bins: int

    @classmethod
    def of(cls, spikes: Spikes, width: float) -> Self:
        """Count the spikes, in the order of the channels and then of time."""
        (bins, n_bins), order = bin_indices(spikes, width * second), spikes.by_neuron()
        ones = np.ones(len(order), np.int32)
        return cls(spikes.i[order], bins.astype(np.int32)[order], ones, n_bins).joined(1)

    def summed(self) -> Floats:
        """Add up the spikes of all channels in each bin."""
        return np.bincount(self.bin, self.spikes, self.n_bins).astype(np.float64, copy=False)

    def joined(self, factor: int) -> Self:
        """Make the bins `factor` times as wide."""
        bins = self.bin // factor
        is_first = np.ones(len(bins), bool)
        is_first[1:] = (bins[1:] != bins[:-1]) | (self.channel[1:] != self.channel[:-1])
        first = np.flatnonzero(is_first)
        counts = np.add.reduceat(self.spikes, first, dtype=np.int32)
        return type(self)(self.channel[first], bins[first], counts, -(-self.n_bins // factor))

    def only(self, chosen: NDArray[np.bool_]) -> Self:
        """Drop the channels that are not `chosen`."""
        own = chosen[self.channel]
        return type(self)(self.channel[own], self.bin[own], self.spikes[own], self.n_bins)

    def within(self, spans: NDArray[np.intp]) -> Self:
        """Make each span of bins one bin, and drop the time between them."""
        edges = np.searchsorted(spans.ravel(), np.arange(self.n_bins), "right").astype(np.int32)
        places = edges[self.bin]
        inside = places % 2 == 1
        parts = self.channel[inside], places[inside] // 2, self.spikes[inside]
        return type(self)(*parts, len(spans)).joined(1)


def finest_bin(spikes: Spikes) -> float:
    """In seconds. Bins must not be finer than the step to which the times were rounded."""
    steps = np.diff(spikes.t_[:100_000])
    has_ties = np.sum(steps < 1e-7) > 0.2 * len(steps)
    step = steps[steps > 1e-7].min(initial=np.inf) if has_ties else 0
    is_grid = 0 < step < np.inf and np.allclose(steps / step, np.round(steps / step), atol=1e-3)
    finest = (
        round(step * np.ceil(_FINEST_S / step - 1e-6), 9) if is_grid and step < 0.2 else _FINEST_S
    )
    return float(finest * np.ceil(float(spikes.duration) / finest / _MOST_BINS or 1))


def best_bin(spikes: Spikes) -> float:
    """The bin, in seconds, in which the channels agree most significantly.

    Shifted trains add up their variances. What the sum of the real ones has beyond that is their
    agreement, and its standard error falls with the root of the number of bins. Each bin that is
    tried is twice the one before.
    """
    finest = finest_bin(spikes)
    if len(spikes) < 2:
        return finest
    counts, totals = Counts.of(spikes, finest), spikes.count
    weights = np.maximum(totals, np.quantile(totals[totals > 0], 0.25)) ** -0.5
    lengths, rows = np.ones(counts.n_bins), list[tuple[float, float, int]]()
    n_tried = max(int(np.log2(min(_WIDEST_S / finest, counts.n_bins / 20))) + 1, 1)
    for _ in range(n_tried + _LOCAL):
        values = weights[counts.channel] * counts.spikes / np.sqrt(lengths)[counts.bin]
        summed = np.bincount(counts.bin, values)
        rows.append((float(summed @ summed), float(values @ values), counts.n_bins))
        counts, lengths = counts.joined(2), np.add.reduceat(lengths, np.arange(0, len(lengths), 2))
    real, shifted, n_bins = (np.array(rows[:n_tried]) - rows[_LOCAL:]).T
    # Regular trains vary least at their own period, which must not favour that bin.
    poisson = weights**2 @ totals / lengths.sum() * n_bins
    significance = (real - shifted) / np.maximum(shifted, poisson + 1e-12) * np.sqrt(n_bins)
    return float(finest * 2 ** significance.argmax())


class Surprise:
    """How unusual a bin is, by Fisher's method of joining tests.

    A channel adds minus the logarithm of the share of all bins in which it has as many spikes as
    here. So a channel that fires all the time adds little, and none can add much alone.
    """

    def __init__(self, counts: Counts) -> None:
        self._most = np.zeros(int(counts.channel.max(initial=0)) + 1, np.int32)
        np.maximum.at(self._most, counts.channel, counts.spikes)
        # One table holds, channel after channel, an entry for each count from 1 to its highest.
        self._ends = np.cumsum(self._most)
        self._owners = np.repeat(np.arange(len(self._most)), self._most)
        sizes = np.bincount(self._entries(counts), minlength=len(self._owners))
        below = np.r_[0, np.cumsum(sizes)]
        self._values = np.log(counts.n_bins / (below[self._ends[self._owners]] - below[:-1]))
        self._shares = sizes / counts.n_bins

    def _entries(self, counts: Counts) -> NDArray[np.intp]:
        fewer = np.maximum(self._most[counts.channel] - counts.spikes, 0)
        return self._ends[counts.channel] - 1 - fewer

    def of_each(self, counts: Counts) -> Floats:
        """The surprise of each of these counts, which must be of the same channels."""
        return self._values[self._entries(counts)]

    def of(self, counts: Counts) -> Floats:
        """The surprise of each bin."""
        own = self.of_each(counts)
        return np.bincount(counts.bin, own, counts.n_bins).astype(np.float64, copy=False)

    def chance(self, heights: Floats) -> Floats:
        """The probability that a bin of shifted trains is as high as each, by the saddlepoint
        approximation."""
        from scipy.special import erfcx

        least, spread = np.zeros(len(heights)), np.zeros(len(heights))
        for tilt in np.geomspace(0.02, 8, 40):
            tilted = self._shares * np.exp(tilt * self._values)
            mass = 1 + np.bincount(self._owners, tilted - self._shares)
            mean, square = (
                np.bincount(self._owners, tilted * self._values**k) / mass for k in (1, 2)
            )
            bound = np.log(mass).sum() - tilt * heights
            spread[bound < least] = tilt * np.sqrt(max(np.sum(square - mean**2), 0) / 2)
            least = np.minimum(least, bound)
        return np.exp(least) * np.where(least < 0, erfcx(spread) / 2, 1)


def taking_part(counts: Counts) -> NDArray[np.bool_]:
    """Choose the channels whose surprise agrees with that of the others.

    Tonic and nearly silent channels only add noise. They are left out if all of them together agree
    under half as well as a typical one of the rest. Otherwise all that fired are chosen.
    """
    values, n = Surprise(counts).of_each(counts), counts.n_bins
    sums, squares = (np.bincount(counts.channel, values**power) for power in (1, 2))
    own, fired = squares - sums**2 / n, np.bincount(counts.channel) > 0

    def centred(chosen: NDArray[np.bool_]) -> Floats:
        summed = np.bincount(counts.bin, values * chosen[counts.channel], n)
        return summed - summed.mean()

    chosen = fired
    for least in (_HINTED, _AGREES, _AGREES):
        signal = centred(chosen)
        shared = np.bincount(counts.channel, values * signal[counts.bin])
        others = signal @ signal - chosen * (2 * shared - own)  # without the channel itself
        correlation = (shared - chosen * own) / np.sqrt(np.maximum(own * others, 1e-12))
        chosen = correlation * np.sqrt(n) > least
        if chosen.sum() < 2 or np.array_equal(chosen, fired):
            return fired
    signal, rest = centred(chosen), centred(fired & ~chosen)
    together = signal @ rest / np.sqrt(np.maximum((signal @ signal) * (rest @ rest), 1e-12))
    return chosen if together < np.median(correlation[chosen]) / 2 else fired
