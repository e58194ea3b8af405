"""The times at which each channel was observed, where a source lists them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses.windows import covered
from neurozoo.recordings.found import LATEST_SECOND, Found
from neurozoo.spikes import EDGE

Intervals = NDArray[np.float64]
"""Each row is a start and a stop, in seconds."""
NONE: Intervals = np.zeros((0, 2))


def _gaps(intervals: Intervals, window: tuple[float, float]) -> Intervals:
    """The parts of a window that lie in none of some intervals, which may overlap."""
    starts, stops = intervals[np.argsort(intervals[:, 0])].T
    ends = np.maximum.accumulate(np.r_[window[0], stops])
    found = np.column_stack([ends, np.r_[starts, window[1]]])
    return found[found[:, 1] - found[:, 0] > EDGE]


def observe(found: Found, own: Sequence[Intervals], invalid: Intervals = NONE) -> None:
    """Count each channel within its `own` intervals, if it has any, and none at `invalid` times.

    The spikes must be in the order of their channels.
    """
    if len(listed := np.concatenate([NONE, *own])):
        found.window = float(listed.min()), float(listed.max())
    elif not len(invalid):
        return
    window = found.window or (-LATEST_SECOND, LATEST_SECOND)
    own = [seen if len(seen) else np.array([window]) for seen in own]
    unseen = np.r_[_gaps(np.concatenate([NONE, *own]), window), invalid]
    common = _gaps(_gaps(unseen, window), window)
    rows = [np.insert(common, 0, -1, axis=1)]
    outside = covered(found.t, *(np.add(common, [2 * EDGE, 0])).T)
    firsts = np.searchsorted(found.i, np.arange(len(own) + 1))
    for unit, seen in enumerate(own):
        gaps, spikes = _gaps(np.r_[seen, common], window), slice(*firsts[unit : unit + 2])
        rows.append(np.insert(gaps, 0, unit, axis=1))
        outside[spikes] |= covered(found.t[spikes], *(np.add(gaps, [2 * EDGE, 0])).T)
    found.unobserved, found.i, found.t = np.concatenate(rows), found.i[~outside], found.t[~outside]
    if len(invalid):
        found.notes.append(
            f"Its invalid_times, {np.ptp(invalid, axis=1).sum():g} s in all, are left out."
        )
    if len(found.unobserved) > len(invalid):
        found.notes.append("Each unit's rate is over the time for which it was observed.")
    if outside.any():
        found.notes.append(f"{outside.sum():,} spikes at times that do not count are left out.")
