"""The time scales of a recording, taken from its spikes."""

import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses.channels import active_channels
from neurozoo.spikes import Spikes
from neurozoo.utilities.arrays import Floats

LONGEST_GAP_S = 3.0
"""No longer gap lies within a burst, unless the user says so."""
_MOST_SPIKES = 1_000_000
_FINEST_S, _WIDEST_S, _MOST_BINS = 1e-3, 4.1, 10_000_000
_LONGEST_SHORT_GAP_S, _VOID, _APART = 1.0, 0.7, 10


def channel_weights(spikes: Spikes) -> Floats:
    """Weights with which no channel counts for more than twice the upper quartile of the active."""
    counts, active = spikes.count, active_channels(spikes)
    usual = np.sort(counts[active if active.sum() >= 3 else counts > 0])
    # Among a few, the quartile must not lean on the busiest, which may be noise.
    most = 2 * min(np.quantile(usual, 0.75), usual[-2:][0]) if len(spikes) else 1
    return np.minimum(most / np.maximum(counts, 1), 1)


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


def best_bin(spikes: Spikes, weights: Floats) -> float:
    """The bin, in seconds, whose histogram is closest to the unknown rate behind the spikes.

    Shimazaki and Shinomoto (2007), A method for selecting the bin size of a time histogram. With
    the mean k and the variance v of the counts, it has the lowest (2k - v)/bin^2. Each bin that is
    tried is twice the one before.
    """
    width = finest_bin(spikes)
    if len(spikes) < 2:
        return width
    own, duration = weights[spikes.i], float(spikes.duration)
    squares = own @ own
    bins = ((spikes.t_ - float(spikes.t_start)) / width + 1e-6).astype(np.int64)
    counts, costs = np.bincount(bins, own, int(duration / width) + 1), dict[float, float]()
    while not costs or (width < _WIDEST_S and len(counts) >= 20):
        # The paper's cost times the duration, less a constant: its minimum is the same.
        costs[width] = float(2 * squares - counts @ counts) / width
        counts, width = np.add.reduceat(counts, np.arange(0, len(counts), 2)), 2 * width
    return min(costs, key=costs.__getitem__)


def short_gaps(gaps: Floats, ends: Floats) -> float:
    """The length below which gaps lie within a burst; 0 if they are all of one kind.

    Pasquale et al. (2010), A self-adapting approach for the detection of bursts and network bursts
    in neuronal cultures: the histogram of the gaps' logarithms must have a peak below 1 s, and a
    deep valley after it. The `ends` are the quiet times before and after all, and count as long.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    if not len(gaps):
        return 0.0
    edges = 10 ** np.arange(-4, 7, 0.1)
    every = np.r_[gaps, ends[ends > np.median(gaps)]]
    density = gaussian_filter1d(np.histogram(every, edges)[0].astype(float), 1.5)
    peaks = find_peaks(density)[0]
    short = peaks[edges[peaks] < _LONGEST_SHORT_GAP_S]
    for first in sorted(short, key=lambda peak: -density[peak])[:1]:
        for later in peaks[edges[peaks] > _APART * edges[first]]:
            between = density[first:later]
            is_typical = density[later] * edges[later] > 0.5 * density[first] * edges[first]
            deep = 1 - between.min() / np.sqrt(density[first] * density[later]) > _VOID
            if deep and is_typical:
                valley = first + np.flatnonzero(between == between.min()).mean()
                return float(min(edges[round(valley)], LONGEST_GAP_S))
    return 0.0


def synchrony(
    spikes: Spikes, weights: Floats, bins: NDArray[np.int64], n_joined: int
) -> tuple[float, float]:
    """In windows of `n_joined` bins: the variance of the summed count over the sum of the channels'
    variances, which is 1 for independent channels; and the mean number of channels that fire."""
    windows, n, every = bins // n_joined, spikes.n_neurons, len(spikes) // _MOST_SPIKES + 1
    n_windows, sampled = int(windows[-1]) // every + 1, windows % every == 0
    windows, i = windows[sampled] // every, spikes.i[sampled]
    pairs, counts = np.unique(windows * n + i, return_counts=True)
    squares = np.sum((counts * weights[pairs % n]) ** 2) / n_windows
    apart = squares - np.sum((np.bincount(i, minlength=n) * weights / n_windows) ** 2)
    together = np.bincount(windows, weights[i], n_windows).var()
    return float(together / apart) if apart > 0 else np.inf, len(pairs) / n_windows
