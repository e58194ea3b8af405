"""Statistics of single spike trains, and of pairs."""

from typing import NamedTuple

import numpy as np
from brian2 import Hz, Quantity, ms, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.analyses.activity import bin_indices
from neurozoo.analyses.adaptive import Adaptive
from neurozoo.errors import InputError
from neurozoo.spikes import EDGE, Spikes, SpikeSource, as_spikes

MOST_PAIRED = 2000
_SEGMENT, _INTERVALS = 20 * second, 5


class Spectrum(NamedTuple):
    """What `spike_spectrum` returns.

    Attributes
    ----------
    frequencies
        The frequencies, in Hz.
    power
        The power at each, also in Hz: a Poisson train has its rate as its power.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> frequencies, power = analyses.spike_spectrum(spikes, 100 * ms)
    >>> print(frequencies[:3] / Hz)
    [10. 20. 30.]
    """

    frequencies: Quantity
    power: Quantity


def preceding_intervals(spikes: Spikes) -> NDArray[np.float64]:
    """For each spike the seconds since that neuron's last; infinite for its first."""
    order = spikes.by_neuron()
    gaps = np.empty(len(spikes))
    gaps[order] = np.where(
        np.diff(spikes.i[order], prepend=-1) == 0, np.diff(spikes.t_[order], prepend=0), np.inf
    )
    return gaps


def _across_gaps(spikes: Spikes) -> NDArray[np.bool_]:
    """For each spike, whether its neuron was unobserved for a time since its last."""
    across = np.zeros(len(spikes), bool)
    if len(spikes._unobserved):
        trains = np.split(spikes.by_neuron(), np.cumsum(spikes.count)[:-1])
        who, starts, stops = spikes._unobserved.T
        middles = (starts + stops) / 2
        for neuron, own in enumerate(trains):
            after = np.searchsorted(spikes.t_[own], middles[(who < 0) | (who == neuron)])
            across[own[after[after < len(own)]]] = True
    return across


def interval_cv(spikes: SpikeSource) -> NDArray[np.float64]:
    """Measure how irregularly each neuron fires: 0 for a clock, and 1 for a Poisson train.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.

    Returns
    -------
    ndarray
        For each neuron, the standard deviation of its intervals over their mean. It is NaN if there
        are fewer than two intervals.

    Examples
    --------
    >>> spikes = Spikes([0, 0, 0, 1], [0, 10, 40, 5] * ms, n_neurons=2, t_stop=50 * ms)
    >>> print(analyses.interval_cv(spikes))
    [0.5 nan]
    """
    observed = as_spikes(spikes, pooled=False)
    gaps = np.where(_across_gaps(observed), np.inf, preceding_intervals(observed))
    owner, gaps, n = observed.i[np.isfinite(gaps)], gaps[np.isfinite(gaps)], observed.n_neurons
    count = np.bincount(owner, minlength=n)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.bincount(owner, gaps, n) / count
        sd = np.sqrt(np.bincount(owner, (gaps - mean[owner]) ** 2, n) / count)
        return np.where(count >= 2, sd / mean, np.nan)


def isolated_spikes(spikes: SpikeSource, gap: Quantity = 35 * ms) -> Spikes:
    """Keep the spikes that follow a silence of their neuron: of a burst, each neuron's first.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    gap
        The silence must be longer than this.

    Returns
    -------
    Spikes
        They have the same neurons and window as before.

    Examples
    --------
    >>> spikes = Spikes([0, 0, 0], [100, 105, 200] * ms, n_neurons=1, t_stop=1 * second)
    >>> print(analyses.isolated_spikes(spikes).t / ms)
    [100. 200.]
    """
    observed = as_spikes(spikes, pooled=False)
    least = float(units.positive_time(gap, "gap")) + EDGE
    return observed.where(preceding_intervals(observed) > least)


def _resolving(spikes: Spikes, bin_size: Quantity) -> Quantity:
    """Choose a segment of whole bins that resolves the rhythm of the bursts."""
    seconds, duration = float(_SEGMENT), float(spikes.duration)
    if duration > seconds and len(peaks := Adaptive().table(spikes)["peak_s"]) > 1:
        seconds = max(seconds, _INTERVALS * float(np.median(np.diff(peaks))))
    return max(int((min(seconds, duration) + EDGE) / float(bin_size)), 2) * bin_size


def spike_spectrum(
    spikes: SpikeSource, segment: Quantity = _SEGMENT, bin_size: Quantity = 2 * ms
) -> Spectrum:
    """Measure the power of single trains, as a mean of neurons and segments (Bauermeister, Eq. 13).

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    segment
        The trains are cut into pieces of this length, and what is left at the end is not used. By
        default it is 20 s, or five intervals between bursts if that is longer, and no longer than
        the window.
    bin_size
        The highest frequency is half of its inverse.

    Returns
    -------
    Spectrum
        The frequencies and the power. A Poisson train has its rate as its power everywhere.

    Examples
    --------
    >>> spikes = Spikes([0] * 20, np.arange(20) * 100 * ms, n_neurons=1, t_stop=2 * second)
    >>> frequencies, power = analyses.spike_spectrum(spikes, 1 * second)
    >>> print(frequencies[power > 1 * Hz][:3] / Hz)
    [10. 20. 30.]
    """
    observed = as_spikes(spikes, pooled=False)
    if segment is _SEGMENT:
        segment = _resolving(observed, units.positive_time(bin_size, "bin_size"))
    length = units.whole_steps(segment, units.positive_time(bin_size, "bin_size"), "segment")
    n_segments = int((float(observed.duration) + EDGE) / float(segment))
    if not n_segments:
        raise InputError(f"The window is shorter than one segment of {units.show(segment)}.")
    part, place = np.divmod(bin_indices(observed, bin_size)[0], length)
    trace, place = (
        (observed.i * np.int64(n_segments) + part)[part < n_segments],
        place[part < n_segments],
    )
    order, total = np.argsort(trace, kind="stable"), np.zeros(length // 2 + 1)
    for own in np.split(place[order], np.flatnonzero(np.diff(trace[order])) + 1):
        total += np.abs(np.fft.rfft(np.bincount(own, minlength=length))) ** 2
    power = total[1:] / (n_segments * observed.n_neurons * float(segment))
    return Spectrum(np.arange(1, len(total)) / float(segment) * Hz, power * Hz)


def require_few(n_neurons: int) -> None:
    """Refuse to form all pairs of very many neurons."""
    if n_neurons > MOST_PAIRED:
        raise InputError(
            f"{n_neurons:,} neurons make too many pairs; the limit is {MOST_PAIRED:,} "
            "neurons. Choose some with spikes.of(...)."
        )


def pair_correlations(spikes: SpikeSource, bin_size: Quantity = 0.5 * ms) -> NDArray[np.float64]:
    """Correlate each two binned trains, by their normalised product (Bauermeister, Eq. 14, lag 0).

    No mean is subtracted, so this is not Pearson's coefficient.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bin_size
        Spikes in one bin count as coincident.

    Returns
    -------
    ndarray
        A matrix of values from 0 to 1, with a row and a column for each neuron. It has NaN where a
        neuron is silent.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> [float(analyses.pair_correlations(spikes, size)[0, 1]) for size in (1 * ms, 5 * ms)]
    [0.0, 1.0]
    """
    from scipy.sparse import csr_array

    observed = as_spikes(spikes)
    require_few(observed.n_neurons)
    bins, n_bins = bin_indices(observed, bin_size)
    counts = csr_array((np.ones(len(bins)), (observed.i, bins)), (observed.n_neurons, n_bins))
    products = (counts @ counts.T).toarray()
    with np.errstate(invalid="ignore"):
        return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
