"""Network bursts of any duration, as an electrode-array lab means them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import doubts, edges, network_spikes, shifted, timescales
from neurozoo.analyses.activity import population_activity
from neurozoo.analyses.network_spikes import CONTRAST, LONGEST_S
from neurozoo.analyses.rule import Rule, Signal, Spans, _highest, _peak_bins, _share
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes, joined

if TYPE_CHECKING:
    import pandas as pd

_EPISODE_S, _ARTEFACT_S = 15.0, 5e-4
_SURE, _POSSIBLE = 1e-5, 1e-2
_OTHER_COUNT, _SAMPLED_SPIKES, _SAMPLED_CHANNELS = 0.25, 1_000_000, 100
_FEW_SPIKES, _BRIEF, _RECURRING, _ABOVE_REST = 10, 0.05, 0.7, 10
_OF_TYPICAL, _OF_HIGHEST, _ABOVE_USUAL, _OF_SPIKES, _MARGIN = 1 / 3, 0.55, 6, 0.1, 1.4


class _Found(NamedTuple):
    """The mean `rate` of a channel in each bin, and the bursts, with what was left out."""

    rate: Signal
    spans: Spans
    n_network_spikes: NDArray[np.intp]
    merge_gap: float
    episodes: Signal  # how long each lasts
    n_unsure: int
    n_smaller: int
    n_marginal: int
    n_too_long: int
    n_cut_off: int


@dataclass(frozen=True)
class Adaptive(Rule):
    """A recording's default rule, which takes its time scales from the spikes.

    A *network spike* is a stretch in which channels fire together more than they would if each
    train were shifted in time. Network spikes that follow closely are one burst. The manual's page
    on bursts has each step. The rule's signal is the mean rate of a channel, in Hz.

    Parameters
    ----------
    bin_size
        By default, that in which the channels agree most significantly.
    merge_gap
        Network spikes that are less than this apart are one burst. By default it lies in the valley
        between short and long gaps, if there is one. Two that are closer than half the length of
        the longer are always one.
    participation
        The share of the active channels that must take part.

    Examples
    --------
    >>> run = neurozoo.build("luccioli2014").run(6 * second)
    >>> recording = neurozoo.virtual_array(run, 16)
    >>> bursts = analyses.population_bursts(recording, analyses.Adaptive(merge_gap=50 * ms))
    >>> len(bursts) > 5, bursts.attrs["merge_gap_s"]
    (True, 0.05)
    """

    bin_size: Quantity | str | None = None
    merge_gap: Quantity | str | None = None
    participation: float = 0.2
    is_relative: ClassVar[bool] = True

    @property
    def needs_spikes(self) -> bool:
        return True

    def find(self, binned: Signal, n_neurons: int) -> tuple[Signal, Spans]:
        raise InputError("Adaptive needs each channel's spikes. Give it to population_bursts.")

    def fixed_on(self, control: Iterable[Spikes]) -> Rule:
        windows = list(control)
        spikes = windows[0] if len(windows) == 1 else joined(windows)
        table = self.table(spikes)
        if table.empty:
            return self
        width = table.attrs["bin_s"]
        heights = _heights(spikes, table, width)
        least = float(min(heights.min(), np.median(heights) / 2))
        return _AsInControl(self.bin_size, self.merge_gap, self.participation, least, width)

    def notes(self, spikes: Spikes, table: "pd.DataFrame") -> list[str]:
        return list(table.attrs["notes"])

    def table(self, spikes: Spikes) -> "pd.DataFrame":
        """List all bursts. The table's ``attrs`` hold the ``bin_s`` and ``merge_gap_s`` that were
        used, ``n_episodes`` and ``notes``."""
        import pandas as pd

        seen, restore = spikes.without_gaps()
        sample, origin, t = _sample(seen), float(seen.t_start), seen.t_
        width = shifted.best_bin(sample) if self.bin_size is None else float(self.width)
        # Bins of half and of twice the width tell whether the count depends on them.
        finest = width / 2 if width / 2 >= shifted.finest_bin(seen) - EDGE else width
        counts = shifted.Counts.of(seen, finest)
        tried = {
            own: self._detect(seen, sample, counts.joined(round(own / finest)), own)
            for own in sorted({finest, width, 2 * width})
        }
        found = tried[width]
        first, last = edges.members(seen, origin + width * found.spans, width).T
        start, stop = t[first], np.minimum(t[last - 1] + 3 * EDGE, float(seen.t_stop))
        highest = _peak_bins(found.rate, found.spans)
        peaks = edges.peaks(seen, origin + width * (highest + 0.5), width)
        members = [seen.i[a:b] for a, b in zip(first, last, strict=True)]
        table = pd.DataFrame(
            {
                "start_s": restore(start),
                "stop_s": restore(stop),
                "peak_s": restore(np.clip(peaks, start, stop)),
                "peak": found.rate[highest],
                "n_spikes": last - first,
                "n_neurons": np.array([np.count_nonzero(np.bincount(i)) for i in members], int),
                "n_network_spikes": found.n_network_spikes,
            }
        )
        notes = _other_bins(tried, len(table)) + _notes(found, table)
        notes += _not_of_a_network(sample, np.column_stack([start, stop]), peaks)
        table.attrs = {
            "bin_s": width,
            "merge_gap_s": found.merge_gap,
            "n_episodes": len(found.episodes),
            "notes": notes,
        }
        return table

    def _detect(
        self, spikes: Spikes, sample: Spikes, counts: shifted.Counts, width: float
    ) -> _Found:
        summed, events = counts.summed(), network_spikes.find(spikes, counts, width)
        due = doubts.on_schedule(sample, float(spikes.t_start) + width * events.spans)[1]
        is_whole = (events.spans[:, 0] > 0) & (events.spans[:, 1] < counts.n_bins)
        # Pacemakers whose phases happen to lie close meet again and again, which proves no more
        # than one meeting does. A few spikes do not tell whether a channel is a pacemaker.
        may_recur = 2 * np.sum(due > 0.5) > len(due) or spikes.count.max() < _FEW_SPIKES
        evidence = np.sort(events.expected[is_whole])[: 1 if may_recur else None]
        chance = network_spikes.chance_of_all(evidence) * events.n_choices
        is_wide = events.share >= _share(self.participation, "participation")
        is_core, smaller = is_wide & (chance < _SURE), events.spans[~is_wide & (chance < _SURE)]

        cores = events.spans[is_core]
        spans, gap, episodes = self._grouped(cores, summed, width)
        if self.merge_gap is None:
            spans = _across_dips(spans, summed, width)
        firsts = np.searchsorted(cores[:, 0], spans[:, 0])
        heights = np.maximum.reduceat(events.height[is_core], firsts)
        is_event = _are_events(spans, counts.n_bins, width)
        least = _least_height(heights[is_event], events.usual)
        kept = is_event & (heights >= least)
        n_spikes = np.diff(np.r_[0, np.cumsum(summed)][spans]).ravel()
        kept &= n_spikes >= (_OF_SPIKES * np.median(n_spikes[kept]) if kept.any() else 0)
        spans = _with_tails(spans, smaller, gap / width)

        is_apart = np.searchsorted(spans.ravel(), smaller[:, 0], "right") % 2 == 0
        is_marginal = is_event & (heights > least / _MARGIN) & (heights < least * _MARGIN)
        is_long = np.diff(spans).ravel() * width >= LONGEST_S
        is_long &= spans[:, 0] > counts.bin.min(initial=counts.n_bins) + 2
        is_long &= spans[:, 1] < counts.bin.max(initial=0) - 2
        is_cut_off = is_wide & ~is_whole & (events.expected < _SURE) & (not kept.any())
        return _Found(
            _smoothed(summed) / width / spikes.n_neurons,
            spans[kept],
            np.diff(firsts, append=len(cores))[kept],
            gap,
            _lengths_with(episodes, spans[kept]) * width,
            n_unsure=int(is_wide.sum()) if _SURE <= chance < _POSSIBLE else 0,
            n_smaller=int(is_apart.sum() + np.sum(is_event & ~kept)),
            n_marginal=int(is_marginal.sum()),
            n_too_long=int(is_long.sum()),
            n_cut_off=int(is_cut_off.sum()),
        )

    def _grouped(self, cores: Spans, summed: Signal, width: float) -> tuple[Spans, float, Spans]:
        """Return the bursts, the gap below which they were joined, and any episodes of them."""
        lengths, longest = np.diff(cores).ravel(), timescales.LONGEST_GAP_S / width
        spans = _joined(cores, np.minimum(np.maximum(lengths[1:], lengths[:-1]) / 2, longest))
        used, total = 0.0, np.r_[0, np.cumsum(summed)]
        if self.merge_gap is not None:
            used = float(units.scalar(self.merge_gap, "merge_gap", second))
            spans = _joined(spans, used / width)
        while True:
            ends = np.r_[spans[:1, 0], len(summed) - spans[-1:, 1]]
            gap = timescales.short_gaps((spans[1:, 0] - spans[:-1, 1]) * width, ends * width)
            groups = _joined(spans, gap / width)
            if len(groups) == len(spans):
                return spans, used, spans[:0]
            lengths, within = np.diff(groups).ravel(), np.diff(total[groups]).sum()
            around = (total[-1] - within) / max(len(summed) - lengths.sum(), 1)
            is_filled = np.diff(spans).sum() > lengths.sum() / 2
            is_burst = within > CONTRAST * around * lengths.sum() and (
                is_filled or _typical(lengths * width) < _EPISODE_S
            )
            if not is_burst or self.merge_gap is not None:
                return spans, used, groups
            spans, used = groups, gap


@dataclass(frozen=True)
class _AsInControl(Adaptive):
    """A burst must also rise as far as a control's do, measured in that control's bins."""

    least_rise_hz: float = 0.0
    control_bin_s: float = 1.0

    def table(self, spikes: Spikes) -> "pd.DataFrame":
        table = super().table(spikes)
        is_low = _heights(spikes, table, self.control_bin_s) < self.least_rise_hz
        if is_low.any():
            table.attrs["notes"].append(
                f"{is_low.sum():,} of {len(table):,} events are not counted as bursts, since they "
                "have under half the height of the control's."
            )
        return table[~is_low]


def _sample(spikes: Spikes) -> Spikes:
    """Of a large recording, take enough channels to tell its time scale and their rhythm."""
    fired = np.flatnonzero(spikes.count)
    every = min(len(spikes) // _SAMPLED_SPIKES, len(fired) // _SAMPLED_CHANNELS)
    return spikes.of(fired[::every]) if every > 1 else spikes


def _smoothed(values: Signal) -> Signal:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, 1.0, mode="nearest")


def _heights(spikes: Spikes, table: "pd.DataFrame", width: float) -> Signal:
    """Measure how far a channel's rate rises above its median in each burst, in Hz."""
    rate = _smoothed(population_activity(spikes, width * second).values) / width
    bins = (table[["start_s", "stop_s"]].to_numpy(float) - float(spikes.t_start)) // width
    spans = np.clip(bins.astype(np.intp), 0, len(rate) - 1) + np.array([0, 1])
    return _highest(rate, spans) - np.median(rate)


def _lengths_with(episodes: Spans, bursts: Spans) -> Signal:
    """Give the lengths of the episodes that hold bursts, unless most bursts stand alone."""
    if not len(episodes):
        return np.zeros(0)
    own = np.unique(np.searchsorted(episodes[:, 0], bursts[:, 0], "right") - 1)
    return np.diff(episodes[own]).ravel() * 1.0 if 2 * len(own) <= len(bursts) else np.zeros(0)


def _across_dips(spans: Spans, summed: Signal, width: float) -> Spans:
    """Join a burst to a longer one before it, if the firing between them stays far above rest."""
    total, lengths = np.r_[0, np.cumsum(summed)], np.diff(spans).ravel()
    starts, stops = np.r_[0, spans[:, 1]], np.r_[spans[:, 0], len(summed)]
    within, gaps = total[stops] - total[starts], np.maximum(stops - starts, 1)
    order = np.argsort(within / gaps)
    rest = (within / gaps)[order[np.searchsorted(np.cumsum(gaps[order]), gaps.sum() / 2)]]
    stays_high = (within > _ABOVE_REST * (rest * gaps + 1))[1:-1] & (lengths[1:] < lengths[:-1])
    reach = np.minimum(2 * lengths[:-1], timescales.LONGEST_GAP_S / width)
    return _joined(spans, np.where(stays_high, reach, 0))


def _with_tails(spans: Spans, smaller: Spans, gap: float) -> Spans:
    """Let each burst last through the smaller events that follow it by less than `gap`."""
    spans = spans.copy()
    before = np.searchsorted(spans[:, 0], smaller[:, 0]) - 1
    for burst, (start, stop) in zip(before, smaller, strict=True):
        if burst >= 0 and 0 <= start - spans[burst, 1] < gap:
            spans[burst, 1] = stop
    return spans


def _joined(spans: Spans, gaps: Signal | float) -> Spans:
    """Join the spans that are closer than `gaps`."""
    is_apart = spans[1:, 0] - spans[:-1, 1] >= gaps
    edge = np.ones(min(len(spans), 1), bool)
    return np.column_stack([spans[np.r_[edge, is_apart], 0], spans[np.r_[is_apart, edge], 1]])


def _typical(values: Signal) -> float:
    """The median if each value weighs as much as it is large, so that many small ones do not
    lower it."""
    ordered = np.sort(values)
    return float(ordered[np.argmax(np.cumsum(ordered) >= ordered.sum() / 2)]) if len(values) else 0


def _least_height(heights: Signal, usual: float) -> float:
    """Find the surprise that a burst must reach.

    In a network that is never quiet, events of all sizes merge into its `usual` firing. There the
    line is drawn at about half of the highest, as it is by Bauermeister's rule.
    """
    if not len(heights):
        return 0.0
    clear = min(_ABOVE_USUAL * usual, _OF_HIGHEST * float(np.quantile(heights, 0.95)))
    return max(clear, _OF_TYPICAL * _typical(heights))


def _are_events(spans: Spans, n_bins: int, width: float) -> NDArray[np.bool_]:
    """Steady firing that starts late, ends early or pauses is no burst."""
    lengths, room = np.diff(spans).ravel(), np.minimum(spans[:, 0], n_bins - spans[:, 1])
    is_brief = lengths * width < LONGEST_S
    stands_out = (room > lengths) | (lengths < _BRIEF * n_bins)
    is_sure = is_brief & stands_out & (len(spans) >= 10 or lengths.sum() < n_bins / 2)
    return is_brief & (lengths <= 3 * lengths[is_sure].max(initial=0))


def _shown(seconds: float) -> str:
    return units.show(float(f"{seconds:.2g}") * second)


def _several(count: int, thing: str) -> str:
    return f"one {thing}" if count == 1 else f"{count:,} {thing}s"


def _other_bins(tried: dict[float, _Found], count: int) -> list[str]:
    others = {width: len(found.spans) for width, found in tried.items()}
    if all(abs(other - count) <= max(_OTHER_COUNT * count, 1) for other in others.values()):
        return []
    listed = ", ".join(f"{n} with bins of {_shown(width)}" for width, n in others.items())
    return [
        f"The count of bursts depends on the time scale: it is {listed}. Look at the raster, and "
        "set the bin if you disagree."
    ]


def _notes(found: _Found, table: "pd.DataFrame") -> list[str]:
    """Say what someone who looks at the raster might count otherwise."""
    durations = (table["stop_s"] - table["start_s"]).to_numpy()
    notes, count, n_spikes = [], len(durations), int(found.n_network_spikes.sum())
    many = max(_OTHER_COUNT * count, 2)
    if count and found.merge_gap and n_spikes > count + many:
        notes.append(
            f"There are two time scales: {n_spikes:,} network spikes come in "
            f"{_several(count, 'burst')} of about {_shown(float(np.median(durations)))}. The "
            "bursts are counted; a merge gap of 0 s parts them."
        )
    if len(found.episodes):
        notes.append(
            f"There are two time scales: {count:,} bursts come in "
            f"{_several(len(found.episodes), 'episode')} of about "
            f"{_shown(_typical(found.episodes))}. The bursts are counted."
        )
    if found.n_unsure:
        notes.append(
            f"Possible bursts ({found.n_unsure:,}) are not counted, since independent channels "
            "could have given them. A longer recording would tell."
        )
    if found.n_smaller > many:
        notes.append(
            f"{found.n_smaller:,} smaller events are not counted as bursts, since too few of the "
            "active channels take part, or they are much lower than the largest bursts."
        )
    if found.n_marginal > many:
        notes.append(
            f"The bursts have no one size: {found.n_marginal:,} events lie near the threshold, so "
            f"another rule may count more or fewer than {count:,}."
        )
    if found.n_too_long:
        notes.append(
            f"Times of high activity that last {LONGEST_S:g} s or more are not counted as bursts. "
            f"This recording has {found.n_too_long:,}."
        )
    if found.n_cut_off:
        notes.append(
            "The high activity at the start or the end of the recording is not counted, since it "
            "cannot be told from steady firing."
        )
    if count and table["n_neurons"].median() < 3:
        notes.append(
            "Most of these bursts are on only two channels, which may hear the same neuron."
        )
    return notes


def _not_of_a_network(spikes: Spikes, times: Signal, peaks: Signal) -> list[str]:
    """Say if pacemakers or artefacts may have made the bursts with these starts and stops."""
    notes = []
    if (n_due := int(np.sum(doubts.recurring(spikes, times) > _RECURRING))) > len(times) / 2:
        notes.append(doubts.clockwork_note(n_due, len(times)))
    instant, whole = (
        np.diff(np.searchsorted(spikes.t_, own - EDGE))
        for own in (np.add.outer(peaks, [-_ARTEFACT_S, _ARTEFACT_S]), times)
    )
    if n_instant := int(np.sum((instant > 0.9 * whole) & (whole > 0))):
        notes.append(
            f"{n_instant:,} of the bursts last under 1 ms. In a culture, that is the mark of an "
            "electrical artefact, as from a stimulus."
        )
    return notes
