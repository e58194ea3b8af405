"""Network spikes: brief times in which channels fire together beyond chance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses.channels import active_channels
from neurozoo.analyses.doubts import discoveries
from neurozoo.analyses.rule import Signal, Spans, _highest, _peak_bins, _runs
from neurozoo.analyses.shifted import Counts, Surprise, taking_part
from neurozoo.spikes import Spikes

LONGEST_S = 45.0
_LOW, _HIGH = 0.1, 0.35  # as shares of the typical height
CONTRAST, _FEWEST_CHANNELS = 4, 1.5
_SETTLED, _ROUNDS = 1e-6, 6


class Events(NamedTuple):
    """The `spans` of bins, the `height` of each one's surprise above the `usual`, and the `share`
    of the channels that it recruits. `expected` is how many as extreme chance would give, on
    channels that could have been picked in `n_choices` ways."""

    spans: Spans
    height: Signal
    usual: float
    share: Signal
    expected: Signal
    n_choices: float


def find(spikes: Spikes, of_all: Counts, width: float) -> Events:
    """The stretches that are surprising, and in which channels fire far more than around them."""
    from scipy.special import comb

    chosen, n_fired = taking_part(of_all), np.count_nonzero(spikes.count)
    counts = of_all.only(chosen) if chosen.sum() < n_fired else of_all
    surprise = Surprise(counts)
    signal = surprise.of(counts)
    spans = _stretches(signal, width)
    shifted = counts.n_bins * surprise.chance(_highest(signal, spans))
    unsure = shifted > _SETTLED
    shifted[unsure] = np.minimum(shifted[unsure], _as_a_whole(counts, spans[unsure]))
    n_active = int(active_channels(spikes).sum() or n_fired)
    # The background is all but the events known so far, so noise cannot lower its own yardstick.
    kept, fired = discoveries(shifted), counts.within(spans)
    for _ in range(_ROUNDS):
        recruited, free, chance = _recruitment(counts, fired, spans, kept, n_active)
        local = chance * counts.n_bins / np.diff(spans).ravel()
        known, kept = kept, (recruited >= _FEWEST_CHANNELS) & discoveries(local)
        if np.array_equal(known, kept):
            break
    if counts is not of_all:  # participation is a share of all channels
        free = _recruitment(of_all, of_all.within(spans), spans, kept, n_active)[1]
    spans, usual = spans[kept], float(np.median(signal))
    return Events(
        _trimmed(signal, spans),
        _highest(signal, spans) - usual,
        usual,
        recruited[kept] / np.maximum(free, recruited)[kept],
        np.maximum(shifted, local)[kept],
        float(min(comb(n_fired, chosen.sum()), 1e300)),
    )


def _as_a_whole(counts: Counts, spans: Spans) -> Signal:
    """How many windows as long as each span, and as surprising, shifted trains would have."""
    lengths, fired = np.diff(spans).ravel(), counts.within(spans)
    factors = np.ceil(2 ** (np.ceil(2 * np.log2(lengths)) / 2) - 1e-9).astype(int)
    expected = np.zeros(len(spans))
    for factor in np.unique(factors):
        wider, own = counts.joined(int(factor)), factors == factor
        surprise = Surprise(wider)
        expected[own] = wider.n_bins * surprise.chance(surprise.of(fired)[own])
    return expected


def _trimmed(signal: Signal, spans: Spans) -> Spans:
    """Without the margins that are no higher than the time between the spans often is."""
    quiet = signal[~_inside(spans, len(signal))]
    total = np.r_[0, np.cumsum(signal - (quiet.mean() + quiet.std() if len(quiet) else 0))]
    cut = [
        (
            peak - total[first : peak + 1][::-1].argmin(),
            peak + 1 + total[peak + 1 : last + 1].argmax(),
        )
        for (first, last), peak in zip(spans, _peak_bins(signal, spans), strict=True)
    ]
    return np.array(cut, np.intp).reshape(-1, 2)


def chance_of_all(expected: Signal) -> float:
    """The chance of k events as extreme as the k-th, for the k that makes it least.

    Only a k that is four times what chance gives is tried, since each event was tested twice and
    at a length that suits it.
    """
    from scipy.special import gammainc

    ranks, ordered = np.arange(1, len(expected) + 1), np.sort(expected)
    return float(gammainc(ranks, ordered)[ordered < ranks / 4].min(initial=1))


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


def _recruitment(
    counts: Counts, fired: Counts, spans: Spans, known: NDArray[np.bool_], n_active: int
) -> tuple[Signal, Signal, Signal]:
    """For each span: how many channels fire far above their own background, beyond chance; how
    many would be silent without it; and the chance of so many."""
    from scipy.special import bdtrc, gammainc, pdtrc

    if not len(spans):
        return np.zeros(0), np.zeros(0), np.zeros(0)
    totals = np.bincount(counts.channel, counts.spikes)
    quiet = totals - np.bincount(fired.channel, fired.spikes * known[fired.bin], len(totals))
    own = quiet / (quiet.sum() or 1)  # each channel's part of the background
    usual = _background(counts.summed(), spans, known)
    is_above = fired.spikes > CONTRAST * own[fired.channel] * usual[fired.bin]
    above = np.bincount(fired.bin[is_above], minlength=len(spans))
    # A sample of the channels tells how many would be by chance.
    heard = np.sort(own[totals > 0])
    sample = np.outer(usual, heard[np.linspace(0, len(heard) - 1, min(len(heard), 64), dtype=int)])
    luck = pdtrc(np.floor(CONTRAST * sample), sample).mean(axis=1)
    free = np.exp(-sample).mean(axis=1) * len(heard) - (len(heard) - n_active)
    # Of a few channels, the number tells little. Their spikes do, if the busiest is left out.
    busiest = np.zeros(len(spans))
    np.maximum.at(busiest, fired.bin, fired.spikes)
    others = np.bincount(fired.bin, fired.spikes, len(spans)) - busiest
    chance = np.minimum(bdtrc(above - 1, len(heard), luck), gammainc(others + 1e-9, usual))
    return above - luck * len(heard), free, chance


def _background(summed: Signal, spans: Spans, known: NDArray[np.bool_]) -> Signal:
    """The spikes that each span would hold at the rate before it or after it, whichever is higher.
    The spans that are `known` to be events are no part of that rate."""
    is_quiet = ~_inside(spans[known], len(summed))
    total, lengths = np.r_[0, np.cumsum(summed[is_quiet])], np.diff(spans).ravel()
    (first, last), n = np.r_[0, np.cumsum(is_quiet)][spans.T], len(total) - 1
    reach = np.maximum(3 * lengths, max(min(round(50 * n / (total[-1] + 1)), n // 10), 10))
    sides = (np.maximum(first - reach, 0), first), (last, np.minimum(last + reach, n))
    return np.maximum(*((total[b] - total[a]) / np.maximum(b - a, 1) for a, b in sides)) * lengths


def _inside(spans: Spans, n_bins: int) -> NDArray[np.bool_]:
    """For each bin, whether a span holds it."""
    lengths = np.diff(spans.ravel(), prepend=0, append=n_bins)
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
