"""Network spikes: brief times in which channels fire together beyond chance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses.channels import active_channels
from neurozoo.analyses.rule import Signal, Spans, _highest, _runs
from neurozoo.analyses.shifted import Counts, Surprise
from neurozoo.spikes import Spikes

LONGEST_S = 45.0
_LOW, _HIGH = 0.1, 0.35  # as shares of the typical height
CONTRAST, _FEWEST_CHANNELS = 4, 1.5
_FALSE_SHARE = 0.2


class Events(NamedTuple):
    """The `spans` of bins, the `height` of each one's surprise above the `usual`, and the `share`
    of the channels that it recruits. `expected` is how many as extreme chance would give."""

    spans: Spans
    height: Signal
    usual: float
    share: Signal
    expected: Signal


def find(spikes: Spikes, counts: Counts, width: float) -> Events:
    """The stretches that are surprising, and in which channels fire far more than around them."""
    surprise = Surprise(counts)
    spans = _stretches(surprise.signal, width)
    n_active = np.count_nonzero(active_channels(spikes)) or np.count_nonzero(spikes.count)
    for _ in range(2):  # what fails the first time belongs to the background of the others
        recruited, free, chance = _recruitment(counts, spans, n_active)
        local = chance * counts.n_bins / np.diff(spans).ravel()
        kept = (recruited >= _FEWEST_CHANNELS) & _discoveries(local)
        spans, recruited, free, local = spans[kept], recruited[kept], free[kept], local[kept]
    peaks, usual = _highest(surprise.signal, spans), float(np.median(surprise.signal))
    expected = np.maximum(counts.n_bins * surprise.chance(peaks), local)
    expected[(spans[:, 0] == 0) | (spans[:, 1] == counts.n_bins)] = np.inf  # seen from one side
    return Events(spans, peaks - usual, usual, recruited / np.maximum(free, recruited), expected)


def chance_of_all(expected: Signal) -> float:
    """The chance of k events as extreme as the k-th, for the k that makes it least."""
    from scipy.special import gammainc

    ranks, ordered = np.arange(1, len(expected) + 1), np.sort(expected)
    return float(gammainc(ranks, ordered)[ordered < ranks / 2].min(initial=1))


def _discoveries(expected: Signal) -> NDArray[np.bool_]:
    """The most events of which chance explains only a small share (Benjamini and Hochberg)."""
    ordered = np.sort(expected)
    passed = ordered[ordered <= _FALSE_SHARE * np.arange(1, len(ordered) + 1)]
    return expected <= passed.max(initial=-1)


def _stretches(signal: Signal, width: float) -> Spans:
    """The high stretches above a baseline that follows slow changes."""
    from scipy.ndimage import gaussian_filter1d, percentile_filter

    smooth = gaussian_filter1d(signal, 1.0, mode="nearest")
    every = max(min(round(1 / width), len(smooth) // 200), 1)  # a sample a second is enough
    size = min(max(round(3 * LONGEST_S / width / every), 3), 2 * len(smooth[::every]))
    low = percentile_filter(smooth[::every], 25, size | 1, mode="reflect")
    baseline = np.repeat(low, every)[: len(smooth)]
    excess = np.maximum(smooth - baseline, 0)
    height = float(excess @ excess / (excess.sum() or 1))  # each bin weighs as much as it is high
    level = np.maximum(_LOW * height, 2 * np.sqrt(baseline))
    spans = _runs(excess > level)
    spans = spans[_highest(excess, spans) > _HIGH * height]
    full = np.flatnonzero(signal - baseline > level)  # smoothing has widened each stretch
    first, last = np.searchsorted(full, spans.T)
    return np.column_stack([full[first[last > first]], full[last[last > first] - 1] + 1])


def _recruitment(counts: Counts, spans: Spans, n_active: int) -> tuple[Signal, Signal, Signal]:
    """For each span: how many channels fire far above their own background, beyond chance; how
    many would be silent without it; and the chance of so many."""
    from scipy.special import bdtrc, pdtrc

    if not len(spans):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    n = int(counts.channel[-1]) + 1
    edges = np.searchsorted(spans.ravel(), np.arange(counts.n_bins), "right")
    is_quiet = edges % 2 == 0
    is_inside = ~is_quiet[counts.bin]
    quiet = np.bincount(counts.channel[~is_inside], counts.spikes[~is_inside], n)
    own = quiet / (quiet.sum() or 1)  # each channel's part of the background
    usual = _background(np.bincount(counts.bin, counts.spikes, counts.n_bins)[is_quiet], spans)
    numbers = (edges // 2).astype(np.int32)[counts.bin[is_inside]]
    fired = Counts(counts.channel[is_inside], numbers, counts.spikes[is_inside], 0).joined(1)
    is_above = fired.spikes > CONTRAST * own[fired.channel] * usual[fired.bin]
    above = np.bincount(fired.bin[is_above], minlength=len(spans))
    # A sample of the channels tells how many would be by chance.
    heard = np.sort(own[np.bincount(counts.channel) > 0])
    sample = np.outer(usual, heard[np.linspace(0, len(heard) - 1, min(len(heard), 64), dtype=int)])
    luck = pdtrc(np.floor(CONTRAST * sample), sample).mean(axis=1)
    free = np.exp(-sample).mean(axis=1) * len(heard) - (len(heard) - n_active)
    return above - luck * len(heard), free, bdtrc(above - 1, len(heard), luck)


def _background(quiet: Signal, spans: Spans) -> Signal:
    """The spikes that each span would hold at the rate of the `quiet` bins before it or after it,
    whichever is higher."""
    total, lengths, n = np.r_[0, np.cumsum(quiet)], np.diff(spans).ravel(), len(quiet)
    place = spans[:, 0] - (np.cumsum(lengths) - lengths)
    reach = np.maximum(3 * lengths, max(min(round(50 * n / (total[-1] + 1)), n // 10), 10))
    sides = np.maximum(place - reach, 0), np.minimum(place + reach, n)
    means = [abs(total[side] - total[place]) / np.maximum(abs(side - place), 1) for side in sides]
    return np.maximum(*means) * lengths
