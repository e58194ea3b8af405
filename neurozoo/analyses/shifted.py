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
_LOCAL = 5  # shifts within 2**5 bins keep a slow drift, which so does not count as agreement


class Counts(NamedTuple):
    """The `count` of spikes of each `channel` in each `bin` in which it has any."""

    channel: NDArray[np.int32]
    bin: NDArray[np.int32]
    spikes: NDArray[np.int32]
    n_bins: int

    @classmethod
    def of(cls, spikes: Spikes, width: float) -> Self:
        """In the order of the channels, and then of time."""
        (bins, n_bins), order = bin_indices(spikes, width * second), spikes.by_neuron()
        ones = np.ones(len(order), np.int32)
        return cls(spikes.i[order], bins.astype(np.int32)[order], ones, n_bins).joined(1)

    def joined(self, factor: int) -> Self:
        """With bins that are `factor` times as wide."""
        bins = self.bin // factor
        is_first = np.ones(len(bins), bool)
        is_first[1:] = (bins[1:] != bins[:-1]) | (self.channel[1:] != self.channel[:-1])
        first = np.flatnonzero(is_first)
        counts = np.add.reduceat(self.spikes, first, dtype=np.int32)
        return type(self)(self.channel[first], bins[first], counts, -(-self.n_bins // factor))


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
        rows.append((summed @ summed, values @ values, counts.n_bins))
        counts, lengths = counts.joined(2), np.add.reduceat(lengths, np.arange(0, len(lengths), 2))
    real, shifted, n_bins = (np.array(rows[:n_tried]) - rows[_LOCAL:]).T
    # Regular trains vary least at their own period, which must not favour that bin.
    poisson = weights**2 @ totals / lengths.sum() * n_bins
    significance = (real - shifted) / np.maximum(shifted, poisson + 1e-12) * np.sqrt(n_bins)
    return float(finest * 2 ** significance.argmax())


class Surprise:
    """How unusual each bin is, by Fisher's method of joining tests.

    A channel adds minus the logarithm of the share of all bins in which it has as many spikes as
    here. So a channel that fires all the time adds little, and none can add much alone.
    """

    def __init__(self, counts: Counts) -> None:
        most = int(counts.spikes.max(initial=0)) + 1
        keys = counts.channel.astype(np.int64) * most + counts.spikes
        kinds, sizes = np.unique(keys, return_counts=True)
        self._owners, below = kinds // most, np.r_[0, np.cumsum(sizes)]
        as_many = below[np.searchsorted(self._owners, self._owners, "right")] - below[:-1]
        self._values, self._shares = np.log(counts.n_bins / as_many), sizes / counts.n_bins
        own = self._values[np.searchsorted(kinds, keys)]
        self.signal = np.bincount(counts.bin, own, counts.n_bins).astype(np.float64, copy=False)

    def chance(self, heights: Floats) -> Floats:
        """Chernoff's bound on the probability that a bin of shifted trains is as high as each."""
        least = np.zeros(len(heights))
        for tilt in np.geomspace(0.02, 8, 30):
            moments = np.bincount(self._owners, self._shares * np.expm1(tilt * self._values))
            least = np.minimum(least, np.log1p(moments).sum() - tilt * heights)
        return np.exp(least)
