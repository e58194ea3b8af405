"""Reasons to doubt a count of bursts, whatever the rule, and how they reach the user."""

import contextlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import note
from neurozoo.spikes import EDGE, Spikes
from neurozoo.utilities.arrays import Floats

_SMALL, _MANY, _CLOCKWORK, _FALSE_SHARE = 0.25, 0.25, 0.95, 0.1
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def tell(notes: Iterable[str]) -> None:
    """Log each note, unless notes are being `collected`."""
    kept = _collected.get()
    for text in notes:
        if kept is None:
            note(text)
        elif text not in kept:
            kept.append(text)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Gather the doubts that would be logged meanwhile, as for the row of a table."""
    kept = list[str]()
    token = _collected.set(kept)
    try:
        yield kept
    finally:
        _collected.reset(token)


def discoveries(expected: Floats) -> NDArray[np.bool_]:
    """Choose the most events of which chance explains at most a tenth (Benjamini and Hochberg).

    For each event, `expected` is the number of events as extreme that chance would give.
    """
    ordered = np.sort(expected)
    passed = ordered[ordered <= _FALSE_SHARE * np.arange(1, len(ordered) + 1)]
    return expected <= passed.max(initial=-1)


def on_schedule(spikes: Spikes, times: Floats) -> tuple[Floats, Floats]:
    """Count, for each row of a start and a stop, the neurons that fire then, and the share of them
    that do so as pacemakers would.

    A pacemaker's spike is as far from the one before as from the next, within a tenth.
    """
    order = spikes.by_neuron()
    i, t = spikes.i[order], spikes.t_[order]
    places = np.searchsorted(spikes.t_, times.ravel() - EDGE)
    edges = np.repeat(np.arange(len(places) + 1), np.diff(places, prepend=0, append=len(t)))[order]
    is_new = (np.diff(edges, prepend=-1) != 0) | (np.diff(i, prepend=-1) != 0)
    first = np.flatnonzero(is_new & (edges % 2 == 1))
    earlier, later = np.maximum(first - 1, 0), np.minimum(first + 1, len(t) - 1)
    before, after = t[first] - t[earlier], t[later] - t[first]
    is_known = (i[earlier] == i[later]) & (earlier < first) & (first < later)
    is_due = is_known & (np.abs(before - after) < 0.1 * before)
    n, known, due = (
        np.bincount(edges[first] // 2, w, len(times)) for w in (None, is_known, is_due)
    )
    return n.astype(float), due / np.maximum(known, 1)


def recurring(spikes: Spikes, times: Floats) -> Floats:
    """Measure, for each burst, the share of its spikes that their channel repeats like clockwork.

    An electrode mixes the spikes of several pacemakers, so the one before is looked for a usual
    interval between bursts earlier. The next must come as much later, within half a percent of
    that interval and within 1 ms.
    """
    if len(times) < 3 or not len(spikes):
        return np.zeros(len(times))
    period = float(np.median(np.diff(times.mean(axis=1))))
    edges = np.searchsorted(times.ravel() - EDGE, spikes.t_, "right")
    places = spikes.i * (3 * float(spikes.duration)) + spikes.t_  # channel after channel
    line, own, bursts = np.sort(places), places[edges % 2 == 1], edges[edges % 2 == 1] // 2

    def nearest(wanted: Floats) -> Floats:
        after = np.clip(np.searchsorted(line, wanted), 1, len(line) - 1)
        return line[after - (wanted - line[after - 1] < line[after] - wanted)]

    before = nearest(own - period)
    is_due = np.abs(nearest(2 * own - before) - (2 * own - before)) <= min(period / 200, 1e-3)
    is_due &= np.abs(own - before - period) < period / 2
    return np.bincount(bursts, is_due, len(times)) / np.bincount(bursts, None, len(times)).clip(1)


def clockwork_note(count: int, total: int) -> str:
    """Say that `count` of all bursts are on the schedule of pacemakers."""
    return (
        f"In {count:,} of the {total:,} bursts, the neurons fire just when their own rhythm "
        "is due. Uncoupled pacemakers that keep their phases would give them too, so they may not "
        "be network bursts."
    )


def _is_near(count: int, other: int) -> bool:
    return abs(count - other) <= max(_MANY * other, 2)


def of_start(count: int, later: int, discard: Quantity) -> list[str]:
    """Say if the `count` is far from that among the spikes after the discarded time."""
    if _is_near(count, later):
        return []
    return [
        f"A burst in the first {units.show(discard)} is left out, but has set the threshold. "
        f"Without those spikes the count is {later:,}, not {count:,}. Give only the spikes after "
        "the network has settled, with spikes.between."
    ]


def of_threshold(count: int, by_own: int) -> list[str]:
    """Say if the `count` by a control's threshold is far from that by the spikes' own."""
    if _is_near(count, by_own):
        return []
    return [
        f"The count of bursts is {count:,} by the control's threshold. A threshold from these "
        f"spikes alone would give {by_own:,}, so the events differ from the control's in size."
    ]


def of_bursts(windows: Iterable[Spikes], times: Floats) -> list[str]:
    """Say if many bursts are too small, or if uncoupled neurons would give them too.

    The spikes come in consecutive `windows`, and `times` has a start and a stop for each burst.
    """
    total = len(times)
    if not total:
        return []
    n_neurons, n_spikes, due = np.zeros((3, total))
    counts, duration = np.zeros(1, int), 0.0
    for window in windows:
        counts, duration = counts + window.count, duration + float(window.duration)
        own = (times[:, 1] > float(window.t_start)) & (times[:, 0] < float(window.t_stop))
        if own.any():
            n, share = on_schedule(window, times[own])
            due[own] = np.where(n > n_neurons[own], share, due[own])
            n_neurons[own] = np.maximum(n_neurons[own], n)
            n_spikes[own] += np.diff(np.searchsorted(window.t_, times[own] - EDGE)).ravel()
    # Chernoff's bound on the chance that independent Poisson trains have so many spikes.
    shares = np.maximum(np.diff(times).ravel(), EDGE) / duration
    usual = np.maximum(counts.sum() * shares, EDGE)
    found = np.maximum(n_spikes, usual)
    expected = np.exp(found - usual - found * np.log(found / usual)) / shares
    is_small = n_neurons < _SMALL * np.count_nonzero(counts)
    notes, many = [], _MANY * total
    if (count := int(is_small.sum())) > many:
        notes.append(
            f"In {count:,} of the {total:,} bursts, under a quarter of the active neurons fire. "
            "Such events may be too small to be bursts. Look at the raster. A comparison needs a "
            "threshold that is fixed from the control."
        )
    if (count := int(np.sum(due > _CLOCKWORK))) > total / 2:
        notes.append(clockwork_note(count, total))
    elif (count := int(np.sum(~discoveries(expected)))) > many:
        notes.append(
            f"{count:,} of the {total:,} bursts hold hardly more spikes than other times do. "
            "Uncoupled neurons would give them too, so they may not be network bursts."
        )
    return notes
