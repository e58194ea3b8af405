"""What labs report of single channels and of pairs: activity, bursts and tiling."""

from typing import TYPE_CHECKING

import numpy as np
from brian2 import Hz, Quantity, ms
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import windows
from neurozoo.errors import InputError
from neurozoo.parameters import whole_number
from neurozoo.spikes import EDGE, Spikes, as_spikes

if TYPE_CHECKING:
    import pandas as pd

ACTIVE_RATE = 5 / 60 * Hz
_MOST_PAIRED = 2000


def active_channels(spikes: object, min_rate: Quantity = ACTIVE_RATE) -> NDArray[np.bool_]:
    """Tell which channels fire often enough to count as active.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    min_rate
        The lowest rate of an active channel; by default five spikes a minute.

    Returns
    -------
    ndarray
        True or False for each channel.

    Examples
    --------
    >>> spikes = Spikes([0, 0, 1], [1, 2, 3] * second, n_neurons=3, t_stop=4 * second)
    >>> print(analyses.active_channels(spikes, 0.5 * Hz))
    [ True False False]
    """
    observed = as_spikes(spikes, pooled=False)
    least = float(units.scalar(min_rate, "min_rate", Hz)) * np.asarray(observed.observed)
    return (observed.count >= least * (1 - 1e-9)) & (observed.count > 0)


def _by_channel(spikes: Spikes) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    order = spikes.by_neuron()
    return spikes.i[order], spikes.t_[order]


def channel_bursts(
    spikes: object,
    *,
    begin: Quantity = 100 * ms,
    end: Quantity = 250 * ms,
    merge_gap: Quantity = 800 * ms,
    min_duration: Quantity = 50 * ms,
    min_spikes: int = 6,
) -> "pd.DataFrame":
    """Find the bursts of each single channel, by the MaxInterval method.

    A burst begins at an interval below `begin`, and ends at one above `end`. Bursts less than
    `merge_gap` apart are joined. Those that then have `min_duration` and `min_spikes` are kept.
    The defaults are those of Charlesworth et al. (2015).

    Returns
    -------
    DataFrame
        ``neuron``, ``start_s``, ``stop_s`` (its last spike) and ``n_spikes``, for each burst.

    Examples
    --------
    >>> spikes = Spikes([0] * 8, np.arange(8) * 20 * ms, n_neurons=1, t_stop=1 * second)
    >>> analyses.channel_bursts(spikes)
       neuron  start_s  stop_s  n_spikes
    0       0      0.0    0.14         8
    """
    import pandas as pd

    given = {"begin": begin, "end": end, "merge_gap": merge_gap, "min_duration": min_duration}
    low, high, gap, shortest = (float(units.scalar(v, k, ms)) for k, v in given.items())
    if not 0 < low <= high:
        raise InputError("begin must be above zero, and not above end.")
    channel, t = _by_channel(as_spikes(spikes, pooled=False))
    following = np.where(np.diff(channel, append=-1) == 0, np.diff(t, append=0), np.inf)
    ends, quick = np.flatnonzero(following > high), np.flatnonzero(following < low)
    stretch = np.searchsorted(ends, quick)
    opens = np.diff(stretch, prepend=-1) > 0
    first, last = quick[opens], ends[stretch[opens]]
    apart = (channel[first[1:]] != channel[last[:-1]]) | (t[first[1:]] - t[last[:-1]] >= gap)
    first, last = first[np.r_[True, apart][: len(first)]], last[np.r_[apart, True][: len(last)]]
    kept = last - first + 1 >= whole_number(min_spikes, "min_spikes", at_least=2)
    kept &= t[last] - t[first] >= shortest
    first, last = first[kept], last[kept]
    columns = {"start_s": t[first], "stop_s": t[last], "n_spikes": last - first + 1}
    return pd.DataFrame({"neuron": channel[first], **columns})


def tiling_coefficients(spikes: object, window: Quantity = 5 * ms) -> NDArray[np.float64]:
    """Measure the spike time tiling coefficient (STTC) of each pair (Cutts and Eglen 2014).

    It is 1 if each spike of two channels has one of the other within `window`, and about 0 if
    they are independent, whatever their rates.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    window
        Spikes that are at most this far apart count as coincident.

    Returns
    -------
    ndarray
        A matrix with a row and a column for each channel. It has NaN on the diagonal, and for a
        silent channel.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> print(analyses.tiling_coefficients(spikes)[0])
    [nan 1.]
    """
    observed = as_spikes(spikes).without_gaps()[0]
    n, reach = observed.n_neurons, float(units.positive_time(window, "window"))
    if n > _MOST_PAIRED:
        raise InputError(
            f"{n:,} channels are too many to pair. Choose {_MOST_PAIRED:,} with .of()."
        )
    near, tiled = np.zeros((n, n)), np.zeros(n)
    trains = np.split(_by_channel(observed)[1], np.cumsum(observed.count)[:-1])
    for channel, t in enumerate(trains):
        is_new = np.diff(t, prepend=-np.inf) > 2 * (reach + EDGE)
        starts, stops = t[is_new] - reach, t[np.roll(is_new, -1)] + reach
        limits = float(observed.t_start), float(observed.t_stop)
        tiled[channel] = np.sum(np.clip(stops, *limits) - np.clip(starts, *limits))
        for _, spike in windows.around(observed.t_, starts, stops + 2 * EDGE):
            # At exactly `window`, rounding decides, as it does in the authors' own program.
            other = observed.t_[spike]
            place = np.searchsorted(t, other)
            nearest = np.minimum(
                *(abs(other - t[np.clip(k, 0, len(t) - 1)]) for k in (place - 1, place))
            )
            near[:, channel] += np.bincount(observed.i[spike[nearest <= reach]], minlength=n)
    with np.errstate(invalid="ignore", divide="ignore"):
        share, tiled = near / observed.count[:, None], tiled / float(observed.duration)
        half = np.where(share * tiled == 1, 1, (share - tiled) / (1 - share * tiled))
    return np.where(np.eye(n), np.nan, (half + half.T) / 2)
