"""How much the network fires."""

import math
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, ms
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes, SpikeSource, as_spikes

_MOST_BINS = 200_000_000


class Activity(NamedTuple):
    """What `population_activity` returns.

    Attributes
    ----------
    t
        The time at which each bin starts.
    values
        The spikes in each bin, divided by the number of neurons.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> t, values = analyses.population_activity(spikes, 25 * ms)
    >>> print(t / ms, values)
    [ 0. 25. 50. 75.] [1. 0. 1. 0.]
    """

    t: Quantity
    values: NDArray[np.float64]


def bin_indices(spikes: Spikes, bin_size: Quantity) -> tuple[NDArray[np.int64], int]:
    """The bin of each spike, and the number of bins. A spike on an edge is in the later bin."""
    size = float(units.positive_time(bin_size, "bin_size"))
    n_bins = max(math.ceil((float(spikes.duration) - EDGE) / size), 1)
    if n_bins > _MOST_BINS:
        raise InputError(
            f"{units.show(spikes.duration)} make {n_bins:.3g} bins of {units.show(bin_size)}; the "
            f"limit is {_MOST_BINS:.0e}. Use wider bins or a shorter window."
        )
    bins = ((spikes.t_ - float(spikes.t_start) + EDGE) / size).astype(np.int64)
    return np.minimum(bins, n_bins - 1), n_bins


def active_counts(spikes: Spikes, bin_size: Quantity) -> NDArray[np.intp]:
    """How many different neurons fire in each bin."""
    (bins, n_bins), n = bin_indices(spikes, bin_size), spikes.n_neurons
    keys = np.sort(bins * n + spikes.i)
    return np.bincount(keys[np.diff(keys, prepend=-1) > 0] // n, minlength=n_bins)


def population_activity(spikes: SpikeSource, bin_size: Quantity = 2 * ms) -> Activity:
    """The spikes in each bin, divided by the number of neurons (Zendrikov, Eq. 26).

    The last bin is shorter if the window is no multiple of `bin_size`.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0], [0, 1, 2] * ms, n_neurons=4, t_stop=6 * ms)
    >>> analyses.population_activity(spikes).values
    array([0.5 , 0.25, 0.  ])
    """
    observed, size = as_spikes(spikes), units.positive_time(bin_size, "bin_size")
    bins, n_bins = bin_indices(observed, size)
    counts = np.bincount(bins, minlength=n_bins)
    return Activity(observed.t_start + np.arange(n_bins) * size, counts / observed.n_neurons)


def firing_rates(spikes: SpikeSource) -> Quantity:
    """Measure the mean rate of each neuron over the window, or over the time it was observed.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.

    Returns
    -------
    Quantity
        One rate for each neuron, in Hz.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> print(analyses.firing_rates(spikes) / Hz)
    [20. 20.]
    """
    observed = as_spikes(spikes, pooled=False)
    if observed.duration <= 0:
        raise InputError("The window has no length, so there are no rates. Run the network first.")
    with np.errstate(invalid="ignore"):
        return observed.count / observed.observed
