"""Functional links, read from who fires after whom."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, ms, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses import windows
from neurozoo.analyses.activity import bin_indices
from neurozoo.analyses.trains import require_few
from neurozoo.errors import InputError
from neurozoo.spikes import Spikes, SpikeSource, as_spikes
from neurozoo.utilities.arrays import Indices


class Correlograms(NamedTuple):
    """What `cross_correlograms` returns.

    Attributes
    ----------
    lags
        The time of each bin, which is positive after the spike of the reference neuron.
    values
        The coincidences, with a row for each neuron and a column for each lag.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> lags, values = analyses.cross_correlograms(spikes, 0, max_lag=5 * ms)
    >>> lags.shape, values.shape
    ((11,), (2, 11))
    """

    lags: Quantity
    values: NDArray[np.float64]


class FunctionalLinks(NamedTuple):
    """What `functional_connectivity` returns.

    Attributes
    ----------
    linked
        A matrix in which ``linked[a, b]`` is true if neuron b reliably fires after neuron a.
    lags
        For each pair, the time by which b most often follows a.

    Examples
    --------
    >>> linked = np.array([[False, True], [False, False]])
    >>> links = analyses.FunctionalLinks(linked, [[0, 2], [-2, 0]] * ms)
    >>> print(links.out_degree, links.in_degree)
    [1 0] [0 1]
    """

    linked: NDArray[np.bool_]
    lags: Quantity

    @property
    def out_degree(self) -> NDArray[np.intp]:
        """How many neurons reliably follow each."""
        return self.linked.sum(axis=1)

    @property
    def in_degree(self) -> NDArray[np.intp]:
        """How many neurons each reliably follows."""
        return self.linked.sum(axis=0)


class _Series:
    """Spike trains as binary series. Coincidences are counted with the neurons in `columns`."""

    def __init__(
        self, spikes: Spikes, max_lag: Quantity, bin_size: Quantity, columns: Indices
    ) -> None:
        size, self.n = units.positive_time(bin_size, "bin_size"), spikes.n_neurons
        self.reach = units.whole_steps(max_lag, size, "max_lag")
        self.lags = np.arange(-self.reach, self.reach + 1) * float(size)
        keys = np.unique(bin_indices(spikes, size)[0] * self.n + spikes.i)
        self.bins, self.owner = (keys // self.n).astype(float), keys % self.n
        self.counts = np.bincount(self.owner, minlength=self.n)
        by_neuron = self.bins[np.argsort(self.owner, kind="stable")]
        self.trains = np.split(by_neuron, np.cumsum(self.counts)[:-1])
        place = np.full(self.n, -1)
        place[columns], self.n = np.arange(len(columns)), len(columns)
        heard = place[self.owner] >= 0
        self.bins, self.owner = self.bins[heard], place[self.owner[heard]]

    def coincidences(self, neuron: int) -> NDArray[np.intp]:
        own, width = self.trains[neuron], len(self.lags)
        total = np.zeros(self.n * width, int)
        for event, spike in windows.around(
            self.bins, own - self.reach - 0.5, own + self.reach + 0.5
        ):
            column = (self.bins[spike] - own[event]).astype(int) + self.reach
            total += np.bincount(self.owner[spike] * width + column, minlength=len(total))
        return total.reshape(self.n, width)


def cross_correlograms(
    spikes: SpikeSource, neuron: int, *, max_lag: Quantity = 50 * ms, bin_size: Quantity = 1 * ms
) -> Correlograms:
    """Count how often each neuron fires at each time around the spikes of one (Luccioli, Eq. 7).

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    neuron
        The index of the reference neuron.
    max_lag, bin_size
        How far to look on each side, and in what steps.

    Returns
    -------
    Correlograms
        The coincidences of each pair are divided by the smaller of its two counts of spikes.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> lags, values = analyses.cross_correlograms(spikes, 0, max_lag=2 * ms)
    >>> print(lags / ms, values[1])
    [-2. -1. 0. 1. 2.] [0. 0. 0. 0. 1.]
    """
    observed = as_spikes(spikes)
    if not 0 <= neuron < observed.n_neurons:
        raise InputError(f"There is no neuron {neuron}: they run to {observed.n_neurons - 1}.")
    series = _Series(observed, max_lag, bin_size, np.arange(observed.n_neurons))
    fewer = np.clip(np.minimum(series.counts, series.counts[neuron]), 1, None)
    return Correlograms(series.lags * second, series.coincidences(int(neuron)) / fewer[:, None])


def functional_connectivity(
    spikes: SpikeSource,
    *,
    max_lag: Quantity = 50 * ms,
    bin_size: Quantity = 1 * ms,
    significance: float = 0.05,
    followers: Indices | Sequence[int] | None = None,
) -> FunctionalLinks:
    """Find which neurons reliably fire after which, by Luccioli's rule.

    A link runs from a to b if their correlogram peaks with b after a, a t-test rejects that the
    lags are centred on zero, and a Kolmogorov-Smirnov test that they are uniform.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``. Pass `isolated_spikes` to count each
        burst once.
    max_lag, bin_size
        The reach and the steps of the correlograms. The paper gives no `max_lag`.
    significance
        The level of both tests. As in the paper, it is not corrected for the number of pairs.
    followers
        In a large network, a sample of neurons. They are then the only columns.

    Returns
    -------
    FunctionalLinks
        A row for each neuron that leads, and a column for each that follows.

    Examples
    --------
    >>> first = np.arange(20) * 200
    >>> t = np.r_[first, first + np.tile([3, 4], 10)] * ms  # neuron 1 follows neuron 0
    >>> spikes = Spikes(np.repeat([0, 1], 20), t, n_neurons=2, t_stop=4 * second)
    >>> analyses.functional_connectivity(spikes).linked.tolist()
    [[False, True], [False, False]]
    """
    from scipy.special import kolmogorov, stdtr

    observed = as_spikes(spikes)
    columns = np.arange(observed.n_neurons)[slice(None) if followers is None else followers]
    require_few(len(columns))
    if not 0 < significance < 1:
        raise InputError(f"significance must be between 0 and 1; got {significance}.")
    series, shape = (
        _Series(observed, max_lag, bin_size, columns),
        (observed.n_neurons, len(columns)),
    )
    lags, uniform = series.lags, np.arange(1, len(series.lags) + 1) / len(series.lags)
    reliable, peaks = np.zeros(shape, bool), np.full(shape, np.nan)
    for neuron in np.flatnonzero(series.counts):
        counts = series.coincidences(int(neuron))
        size = counts.sum(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = counts @ lags / size
            variance = (counts * (lags - mean[:, None]) ** 2).sum(axis=1) / (size - 1)
            centred = 2 * stdtr(size - 1, -np.abs(mean) / np.sqrt(variance / size))
            distance = np.abs(counts.cumsum(axis=1) / size[:, None] - uniform).max(axis=1)
            root = np.sqrt(size)  # with Stephens' correction for small samples
            flat = kolmogorov((root + 0.12 + 0.11 / root) * distance)
            # Where several lags share the maximum, their mean favours neither neuron.
            highest = (counts == counts.max(axis=1, keepdims=True)) & (counts > 0)
            peaks[neuron] = (highest @ lags / highest.sum(axis=1)).round(12)
        reliable[neuron] = (centred < significance) & (flat < significance)
    peaks[columns, np.arange(len(columns))] = np.nan
    return FunctionalLinks(reliable & (peaks > 0), Quantity(peaks, dim=second.dim))
