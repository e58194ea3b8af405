"""Network bursts of any duration, as an electrode-array lab means them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import timescales
from neurozoo.analyses.activity import bin_indices
from neurozoo.analyses.channels import active_channels
from neurozoo.analyses.rule import Rule, Signal, Spans, _highest, _runs, _share
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_S, _SLOW_S, _BRIEF_S = 45.0, 10.0, 0.5
_FALSE_ALARMS = 1e-3  # of any burst in a whole recording of independent channels
_LOW, _HIGH = 0.1, 0.35  # as shares of the typical height
_CONTRAST, _SLOW_CONTRAST = 3, 5
_FEWEST_CHANNELS, _SYNCHRONY = 3, 2.5
_OTHER_SCALE, _OTHER_COUNT = 3, 0.25
_LESSER_SHARE, _ARTEFACT_S = 0.5, 1e-3


class _Found(NamedTuple):
    rate: Signal
    spans: Spans
    n_network_spikes: NDArray[np.intp]
    merge_gap: float
    n_local: int
    n_too_long: int


@dataclass(frozen=True)
class Adaptive(Rule):
    """A recording's default rule, which takes its time scales from the spikes.

    A *network spike* is a stretch in which the rate is far above that before and after it, and in
    which many channels take part. Network spikes that follow closely are one burst. The manual's
    page on recordings has each step. The rule's signal is the mean rate of a channel, in Hz.

    Parameters
    ----------
    bin_size
        By default, that of Shimazaki and Shinomoto (2007).
    merge_gap
        Network spikes that are less than this apart are one burst. By default it lies in the valley
        between short and long gaps (Pasquale et al. 2010), and is at least half of a network
        spike's own length.
    participation
        The share of the active channels that must take part.
    """

    bin_size: Quantity | str | None = None
    merge_gap: Quantity | str | None = None
    participation: float = 0.2

    @property
    def needs_spikes(self) -> bool:
        return True

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        raise InputError("Adaptive needs each channel's spikes. Give it to population_bursts.")

    def table(self, spikes: Spikes) -> "pd.DataFrame":
        """Its ``attrs`` hold the ``bin_s`` and ``merge_gap_s`` that were used, and ``notes``."""
        import pandas as pd

        joined, restore = spikes.without_gaps()
        weights = timescales.channel_weights(joined)
        width = timescales.best_bin(joined, weights) if self.bin_size is None else float(self.width)
        found = self._detect(joined, weights, width)
        origin, t = float(joined.t_start), joined.t_
        first, last = np.searchsorted(t, origin + width * found.spans.T - EDGE)
        last[found.spans[:, 1] == len(found.rate)] = len(t)
        peaks = np.array([a + found.rate[a:b].argmax() for a, b in found.spans], int)
        start, stop = t[first], np.minimum(t[last - 1] + 3 * EDGE, float(joined.t_stop))
        table = pd.DataFrame(
            {
                "start_s": restore(start),
                "stop_s": restore(stop),
                "peak_s": restore(np.clip(origin + width * (peaks + 0.5), start, stop)),
                "peak": found.rate[peaks],
                "n_spikes": last - first,
                "n_neurons": np.array(
                    [
                        np.count_nonzero(np.bincount(joined.i[a:b]))
                        for a, b in zip(first, last, strict=True)
                    ],
                    int,
                ),
                "n_network_spikes": found.n_network_spikes,
            }
        )
        notes = self._doubts(joined, weights, width, len(table))
        notes += _left_out(found, stop - start)
        table.attrs = {"bin_s": width, "merge_gap_s": found.merge_gap, "notes": notes}
        return table

    def _doubts(self, spikes: Spikes, weights: Signal, width: float, count: int) -> list[str]:
        widths = [max(width / _OTHER_SCALE, timescales.finest_bin(spikes)), width * _OTHER_SCALE]
        counts = [len(self._detect(spikes, weights, other).spans) for other in widths]
        if all(abs(other - count) <= max(_OTHER_COUNT * count, 1) for other in counts):
            return []
        low, high = (units.show(float(f"{other:.2g}") * second) for other in widths)
        return [
            f"The count of bursts depends on the time scale: it is {count}, but {counts[0]} with "
            f"bins of {low} and {counts[1]} with bins of {high}. Look at the raster, and set the "
            "bin if you disagree."
        ]

    def _detect(self, spikes: Spikes, weights: Signal, width: float) -> _Found:
        from scipy.ndimage import gaussian_filter1d

        bins, n_bins = bin_indices(spikes, width * second)
        counts = np.bincount(bins, weights[spikes.i], n_bins).astype(np.float64, copy=False)
        smooth = gaussian_filter1d(counts, 1.0, mode="nearest")
        share = _share(self.participation, "participation")
        cores, n_local = np.zeros((0, 2), np.intp), 0
        rises = _Rises(counts, smooth, width)
        # A few giants would hide all other bursts, so the time between them is searched again.
        for least in (share, max(share, _LESSER_SHARE)):
            spans = _in_order(cores, rises.far_from(cores))
            for _ in range(2):  # what fails the first time belongs to the background of the others
                background = _background(counts, spans)
                is_known = np.isin(spans[:, 0], cores[:, 0])
                kept = is_known | _stand_out(counts, smooth, spans, background, width)
                spans, background, is_new = spans[kept], background[kept], ~is_known[kept]
            if not is_new.any():
                break
            shares = _shares(spikes, weights, bins, counts, spans, background)
            n_local = max(n_local, int(np.count_nonzero(is_new & (shares < least))))
            if not len(cores := spans[~is_new | (shares >= least)]):
                break
        gaps, lengths = (cores[1:, 0] - cores[:-1, 1]) * width, np.diff(cores).ravel() * width
        if self.merge_gap is None:
            ends = np.r_[cores[:1, 0], n_bins - cores[-1:, 1]] * width
            gap = timescales.short_gaps(gaps, ends)
            longer = np.maximum(lengths[1:], lengths[:-1])
            own = longer * np.where(_stay_active(counts, cores), 2, 0.5)
            close = gaps < np.maximum(gap, np.minimum(own, timescales.LONGEST_GAP_S))
        else:
            gap = float(units.scalar(self.merge_gap, "merge_gap", second))
            close = gaps < gap
        firsts = np.flatnonzero(np.r_[True, ~close][: len(cores)])
        sizes = np.diff(firsts, append=len(cores))
        spans = np.column_stack([cores[firsts, 0], cores[firsts + sizes - 1, 1]])
        kept = _are_events(spans, bins, smooth, width)
        kept &= (
            kept.sum() >= 10 or rises.share_of_time < 0.6
        )  # or else the quiet times are the exception
        is_inner = (spans[:, 0] > bins[:1].sum() + 2) & (spans[:, 1] < bins[-1:].sum() - 2)
        n_too_long = np.count_nonzero(is_inner & (np.diff(spans).ravel() * width >= _LONGEST_S))
        rate = smooth / width / max(weights.sum(), 1)
        return _Found(rate, spans[kept], sizes[kept], gap, n_local, int(n_too_long))


def _left_out(found: _Found, durations: Signal) -> list[str]:
    """Notes on events that someone who looks at the raster might count otherwise."""
    notes, n_instant = [], np.count_nonzero(durations < _ARTEFACT_S)
    if found.n_local > max(_OTHER_COUNT * len(durations), 2):
        notes.append(
            f"{found.n_local:,} smaller events are not counted as bursts, since too few of the "
            "active channels take part."
        )
    if found.n_too_long:
        notes.append(
            f"Times of high activity that last {_LONGEST_S:g} s or more are not counted as bursts. "
            f"This recording has {found.n_too_long:,}."
        )
    if n_instant:
        notes.append(
            f"{n_instant:,} of the bursts last under 1 ms. In a culture, that is the mark of an "
            "electrical artefact, as from a stimulus."
        )
    return notes


def _in_order(*parts: Spans) -> Spans:
    spans = np.concatenate(parts)
    return spans[np.argsort(spans[:, 0])]


class _Rises:
    """The high stretches above a baseline that follows slow changes."""

    def __init__(self, counts: Signal, smooth: Signal, width: float) -> None:
        from scipy.ndimage import percentile_filter

        every = max(round(1 / width), 1)  # a sample a second is enough
        every = min(every, max(len(smooth) // 200, 1))
        size = min(max(round(3 * _LONGEST_S / width / every), 3), 2 * len(smooth[::every]))
        low = percentile_filter(smooth[::every], 25, size | 1, mode="reflect")
        baseline = np.repeat(low, every)[: len(smooth)]
        self._excess, self._noise = np.maximum(smooth - baseline, 0), 1.5 * np.sqrt(baseline)
        self._raw_excess, self._width = counts - baseline, width
        self.share_of_time = float(np.mean(self._excess > self._levels(self._excess)[0]))

    def _levels(self, excess: Signal) -> tuple[Signal, float]:
        """Where a stretch begins and ends, and how high it must get."""
        height = float(excess @ excess / (excess.sum() or 1))  # that of the typical spike
        return np.maximum(_LOW * height, self._noise), _HIGH * height

    def far_from(self, known: Spans) -> Spans:
        """Those that cannot be the onset or the tail of a `known` stretch."""
        excess, lengths = self._excess, np.diff(known).ravel()
        reach = np.clip(lengths / 2, 1 / self._width, timescales.LONGEST_GAP_S / self._width)
        ends = np.clip(known + np.ceil(reach).astype(int)[:, None] * [-1, 1], 0, len(excess))
        opened, closed = (np.bincount(side, minlength=len(excess) + 1) for side in ends.T)
        is_near = np.cumsum(opened - closed)[:-1] > 0
        level, high = self._levels(excess[~is_near])
        spans, near = _runs(excess > level), np.r_[0, np.cumsum(is_near)]
        spans = spans[(_highest(excess, spans) > high) & (near[spans[:, 1]] == near[spans[:, 0]])]
        # Smoothing has widened each stretch.
        full = np.flatnonzero(self._raw_excess > level)
        first, last = np.searchsorted(full, spans.T)
        return np.column_stack([full[first[last > first]], full[last[last > first] - 1] + 1])


def _stay_active(counts: Signal, spans: Spans) -> NDArray[np.bool_]:
    """Whether the firing in each gap stays far above that in the quiet half of the gaps' time."""
    total = np.r_[0, np.cumsum(counts)]
    starts, stops = np.r_[0, spans[:, 1]], np.r_[spans[:, 0], len(counts)]
    within, lengths = total[stops] - total[starts], np.maximum(stops - starts, 1)
    order = np.argsort(within / lengths)
    usual = (within / lengths)[order[np.searchsorted(np.cumsum(lengths[order]), lengths.sum() / 2)]]
    return (within > 10 * (usual * lengths + 1))[1:-1]


def _inside(spans: Spans, n_bins: int) -> NDArray[np.intp]:
    """For each bin, the span that holds it, or -1."""
    edges = np.searchsorted(spans.ravel(), np.arange(n_bins), "right")
    return np.where(edges % 2, edges // 2, -1)


def _background(counts: Signal, spans: Spans) -> Signal:
    """For each span, the mean count of a quiet bin before it or after it, whichever is higher."""
    quiet = np.r_[0, np.cumsum(counts[_inside(spans, len(counts)) < 0])]
    lengths, n = np.diff(spans).ravel(), len(quiet) - 1
    place = spans[:, 0] - (np.cumsum(lengths) - lengths)
    reach = np.maximum(3 * lengths, max(min(round(50 * n / (quiet[-1] + 1)), n // 10), 10))
    sides = np.maximum(place - reach, 0), np.minimum(place + reach, n)
    means = [abs(quiet[side] - quiet[place]) / np.maximum(abs(side - place), 1) for side in sides]
    return np.maximum(np.maximum(*means), 1 / np.maximum(sides[1] - sides[0], 1))


def _stand_out(
    counts: Signal, smooth: Signal, spans: Spans, background: Signal, width: float
) -> NDArray[np.bool_]:
    """Whether each span is far above its background, and more so than Poisson spikes ever are."""
    from scipy.special import gammainc

    lengths, total = np.diff(spans).ravel(), np.r_[0, np.cumsum(counts)]
    chance = gammainc(total[spans[:, 1]] - total[spans[:, 0]], background * lengths)
    contrast = np.where(lengths * width > _SLOW_S, _SLOW_CONTRAST, _CONTRAST)
    return (chance * len(counts) < _FALSE_ALARMS) & (
        _highest(smooth, spans) > contrast * background
    )


def _shares(
    spikes: Spikes,
    weights: Signal,
    bins: NDArray[np.int64],
    counts: Signal,
    spans: Spans,
    background: Signal,
) -> Signal:
    """The share of the active channels that fire above their own background in each span, beyond
    chance. NaN where they are only one or two, or may have met by chance."""
    from scipy.special import gammainc, pdtrc

    n, lengths = spikes.n_neurons, np.diff(spans).ravel()
    number = _inside(spans, len(counts))[bins]
    pairs, fired = np.unique(number[number >= 0] * n + spikes.i[number >= 0], return_counts=True)
    span, channel = np.divmod(pairs, n)
    quiet = np.bincount(spikes.i[number < 0], minlength=n)
    own = quiet / (quiet @ weights or 1)  # each channel's part of the background
    expected = own[channel] * (background * lengths)[span]
    recruited = np.bincount(span[fired > 2 * expected], minlength=len(spans))
    # A sample of the channels tells how many would do so by chance.
    sample = np.sort(own)[np.linspace(0, n - 1, min(n, 64)).round().astype(int)]
    usual = np.outer(background * lengths, sample)
    by_chance = n * pdtrc(np.floor(2 * usual), usual).mean(axis=1)
    n_active = np.count_nonzero(active_channels(spikes)) or np.count_nonzero(spikes.count)
    enough = recruited >= _FEWEST_CHANNELS
    # Regular trains of one rate meet again and again if their phases happen to lie close.
    n_spikes, total = np.bincount(span, fired, len(spans)), np.r_[0, np.cumsum(counts)]
    low, high = (
        np.maximum(spans[:, 0] - 20 * lengths, 0),
        np.minimum(spans[:, 1] + 20 * lengths, len(counts)),
    )
    mean = (total[high] - total[low]) / (high - low) * lengths
    is_single = n_spikes < 1.5 * np.bincount(span, minlength=len(spans))
    enough &= ~is_single | (gammainc(n_spikes, mean) < _FALSE_ALARMS**2)
    # Channels that burst on their own meet now and then, far more often than Poisson spikes do.
    ratio, busy = timescales.synchrony(spikes, weights, bins, math.ceil(np.median(lengths)))
    if ratio < _SYNCHRONY:
        mean = busy * np.maximum(lengths / np.median(lengths), 1)
        enough &= gammainc(recruited, mean) * len(counts) / lengths < _FALSE_ALARMS
    return np.where(
        enough, (recruited - by_chance) / np.maximum(n_active - by_chance, 1e-9), np.nan
    )


def _are_events(
    spans: Spans, bins: NDArray[np.int64], smooth: Signal, width: float
) -> NDArray[np.bool_]:
    """Steady firing that starts late, ends early or pauses is no burst."""
    if not len(spans):
        return np.zeros(0, bool)
    lengths, n_bins, total = np.diff(spans).ravel(), len(smooth), np.r_[0, np.cumsum(smooth)]
    seconds, room = lengths * width, np.minimum(spans[:, 0], n_bins - spans[:, 1])
    # Nothing shows that the firing was lower before the first spike, or after the last.
    is_outer = np.minimum(spans[:, 0] - bins[0], bins[-1] - spans[:, 1]) < lengths / 2
    is_brief = (seconds < _BRIEF_S) & (lengths < n_bins / 4)
    mean = (total[spans[:, 1]] - total[spans[:, 0]]) / lengths
    has_peak = (_highest(smooth, spans) > 2 * mean + 5 * np.sqrt(mean)) & (room > lengths / 4)
    sure = ~is_outer | is_brief | has_peak | ((room > lengths) & (seconds < _SLOW_S))
    sure &= seconds < _LONGEST_S
    return (lengths <= 3 * lengths[sure].max(initial=0)) & (seconds < _LONGEST_S)
