"""The population's rate around events."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from brian2 import Hz, Quantity, ms, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import windows
from neurozoo.analyses.activity import active_counts, bin_indices, population_activity
from neurozoo.analyses.windows import Times
from neurozoo.spikes import EDGE, SpikeSource, as_spikes

if TYPE_CHECKING:
    import pandas as pd

_BEFORE, _AFTER, _BIN = 20 * ms, 50 * ms, 1 * ms
_BRIEF_S = 0.025


class Triggered(NamedTuple):
    """The start of each bin as ``lags`` from the event, and the ``rates`` per neuron in them."""

    lags: Quantity
    rates: Quantity


def _offsets(before: Quantity, after: Quantity, size: float) -> NDArray[np.intp]:
    lead, tail = windows.span(before, after)
    return np.arange(-round(lead / size), round(tail / size))


def triggered_rate(
    spikes: SpikeSource,
    times: Times,
    *,
    before: Quantity = _BEFORE,
    after: Quantity = _AFTER,
    bin_size: Quantity = _BIN,
) -> Triggered:
    """The mean rate around `times`, or around the peaks of a table of bursts.

    Events whose window is not wholly observed are left out. With none left, the rates are NaN.
    For bursts that last longer than 25 ms, the window and the bin grow in proportion, unless one of
    them is given.
    """
    if before is _BEFORE and after is _AFTER and bin_size is _BIN:
        scale = max(round(windows.typical(times, "start_s", "stop_s") / _BRIEF_S), 1)
        before, after, bin_size = scale * before, scale * after, scale * bin_size
    observed, size = as_spikes(spikes), float(units.positive_time(bin_size, "bin_size"))
    offsets = _offsets(before, after, size)
    starts, length = windows.seconds(times) + offsets[0] * size, len(offsets) * size
    starts = starts[
        (starts > float(observed.t_start) - EDGE)
        & (starts + length < float(observed.t_stop) + EDGE)
    ]
    counts = [
        np.searchsorted(observed.t_, starts + edge * size - EDGE).sum()
        for edge in range(len(offsets) + 1)
    ]
    exposure = len(starts) * observed.n_neurons * size or np.nan
    return Triggered(offsets * size * second, np.diff(counts) / exposure * Hz)


def synchrony_events(spikes: SpikeSource, bin_size: Quantity = 1 * ms) -> "pd.DataFrame":
    """Each bin with a spike: its ``start_s``, and the ``n_neurons`` that fire in it."""
    import pandas as pd

    observed = as_spikes(spikes)
    active = active_counts(observed, bin_size)
    bins = np.flatnonzero(active)
    start = float(observed.t_start) + bins * float(units.positive_time(bin_size, "bin_size"))
    return pd.DataFrame({"start_s": start, "n_neurons": active[bins]})


def spike_triggered_deviation(
    spikes: SpikeSource,
    bursts: "pd.DataFrame",
    *,
    margin: Quantity = 35 * ms,
    before: Quantity = 80 * ms,
    after: Quantity = 0 * ms,
    bin_size: Quantity = 2 * ms,
) -> Triggered:
    """How far the population's rate is above its mean around each neuron's spikes (Eq. 16 of
    Bauermeister), with one row for each neuron.

    Time within `margin` of a burst's peak counts neither for the spikes nor for the rate. NaN for
    a neuron that fires only in bursts.
    """
    observed, size = as_spikes(spikes), float(units.positive_time(bin_size, "bin_size"))
    offsets, n = _offsets(before, after, size), observed.n_neurons
    t, activity = population_activity(observed, bin_size)
    peaks, reach = windows.seconds(bursts), float(units.positive_time(margin, "margin"))
    quiet = ~windows.covered(np.asarray(t) + size / 2, peaks - reach, peaks + reach)
    deviation = (activity - activity[quiet].sum() / max(int(quiet.sum()), 1)) / size * quiet
    bins = bin_indices(observed, bin_size)[0]
    owner, bins = observed.i[quiet[bins]], bins[quiet[bins]]
    room = int(np.abs(offsets).max())
    deviation, quiet = np.pad(deviation, room), np.pad(quiet, room)
    rates = np.empty((n, len(offsets)))
    for column, shift in enumerate(offsets + room):
        with np.errstate(invalid="ignore"):
            rates[:, column] = np.bincount(owner, deviation[bins + shift], n) / np.bincount(
                owner, quiet[bins + shift], n
            )
    return Triggered(offsets * size * second, rates * Hz)
