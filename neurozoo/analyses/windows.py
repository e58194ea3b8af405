"""Spikes around given times: the one search that event-locked analyses share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes, SpikeSource, as_spikes

if TYPE_CHECKING:
    import pandas as pd

Seconds = NDArray[np.float64]
Times: TypeAlias = "Quantity | pd.DataFrame"
"""Times with their unit, or a table of bursts, which stands for their peaks."""
_CHUNK = 1 << 21


def seconds(times: Times, name: str = "times") -> Seconds:
    """Times with a unit, or the ``peak_s`` of a table of bursts, as plain seconds."""
    if hasattr(times, "columns"):
        return times["peak_s"].to_numpy(float)
    return np.asarray(units.sequence(times, name, second))


def span(before: Quantity, after: Quantity) -> tuple[float, float]:
    """The two sides of a window in seconds. Either may be zero."""
    lead, tail = (
        float(units.scalar(value, name, second))
        for value, name in ((before, "before"), (after, "after"))
    )
    if lead + tail <= 0:
        raise InputError("The window has no length. Raise before or after.")
    return lead, tail


def around(
    t: Seconds, starts: Seconds, stops: Seconds
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """In chunks, each pair of a window and a spike in it, as two arrays of indices."""
    first, last = np.searchsorted(t, starts - EDGE), np.searchsorted(t, stops - EDGE)
    counts = np.maximum(last - first, 0)
    breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _CHUNK)) + 1
    for windows in np.split(np.arange(len(counts)), breaks):
        own = counts[windows]
        offsets = np.repeat(first[windows] - (np.cumsum(own) - own), own)
        yield np.repeat(windows, own), np.arange(own.sum()) + offsets


def covered(t: Seconds, starts: Seconds, stops: Seconds) -> NDArray[np.bool_]:
    """Whether each time lies in any of the windows, which may overlap."""
    begun, ended = (np.searchsorted(np.sort(e) - EDGE, t, side="right") for e in (starts, stops))
    return begun > ended


def between_bursts(
    spikes: SpikeSource, bursts: "pd.DataFrame", margin: Quantity | None = None
) -> Spikes:
    """Keep only the spikes that lie outside the bursts.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bursts
        From `population_bursts`.
    margin
        If given, keep instead the spikes that are further than this from every burst's peak.

    Returns
    -------
    Spikes
        They have the same neurons and window as before.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> bursts = pd.DataFrame({"start_s": [0.005], "stop_s": [0.02]})
    >>> print(analyses.between_bursts(spikes, bursts).t / ms)
    [50. 52.]
    """
    observed = as_spikes(spikes)
    if margin is None:
        starts, stops = bursts["start_s"].to_numpy(float), bursts["stop_s"].to_numpy(float)
    else:
        reach = float(units.positive_time(margin, "margin"))
        starts, stops = seconds(bursts) - reach, seconds(bursts) + reach
    return observed.where(~covered(observed.t_, starts, stops))


def typical(times: Times, start: str, stop: str) -> float:
    """Measure the median seconds between two columns of a table of bursts; 0 for mere times."""
    if not hasattr(times, "columns") or not {start, stop} <= set(times.columns) or not len(times):
        return 0.0
    return float((times[stop] - times[start]).median())
