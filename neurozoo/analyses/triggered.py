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
    """What `triggered_rate` and `spike_triggered_deviation` return.

    Attributes
    ----------
    lags
        The time from the event at which each bin starts.
    rates
        The rate of a neuron in each bin, in Hz.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> window = {"before": 0 * ms, "after": 8 * ms, "bin_size": 4 * ms}
    >>> lags, rates = analyses.triggered_rate(spikes, [10, 50] * ms, **window)
    >>> print(lags / ms, rates / Hz)
    [0. 4.] [250. 0.]
    """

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
    """Average the population's rate around some events.

    Events whose window is not wholly observed are left out. With none left, the rates are NaN.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    times
        The events: times, or a table of bursts, whose peaks are taken.
    before, after, bin_size
        The window and its bins. For bursts that last longer than 25 ms, all three grow in
        proportion, unless one of them is given.

    Returns
    -------
    Triggered
        The lags, and the mean rate of a neuron at each.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> window = {"before": 2 * ms, "after": 4 * ms, "bin_size": 2 * ms}
    >>> print(analyses.triggered_rate(spikes, [10, 50] * ms, **window).rates / Hz)
    [  0. 250. 250.]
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
    """Count the neurons that fire together in each bin.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bin_size
        The width of a bin.

    Returns
    -------
    DataFrame
        A row for each bin with a spike: its ``start_s``, and the ``n_neurons`` that fire in it.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> analyses.synchrony_events(spikes, 5 * ms)
       start_s  n_neurons
    0     0.01          2
    1     0.05          2
    """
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
    """Measure how far the population's rate is above its mean around each neuron's spikes.

    This is Bauermeister's Eq. 16.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bursts, margin
        Time within `margin` of a burst's peak counts neither for the spikes nor for the rate.
    before, after, bin_size
        The window around each spike, and its bins.

    Returns
    -------
    Triggered
        Its ``rates`` have a row for each neuron. It is NaN for one that fires only in bursts.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> no_bursts = pd.DataFrame({"peak_s": []})
    >>> lags, rates = analyses.spike_triggered_deviation(spikes, no_bursts, before=4 * ms)
    >>> print(lags / ms, rates[1] / Hz)  # neuron 0 fires 2 ms before neuron 1
    [-4. -2.] [-20. 230.]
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
