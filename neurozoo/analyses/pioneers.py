"""Which neurons lead bursts, and in which order."""

from typing import TYPE_CHECKING

import numpy as np
from brian2 import Quantity, ms, second
from numpy.typing import ArrayLike, NDArray

from neurozoo.analyses import leading, windows
from neurozoo.analyses.windows import Times
from neurozoo.errors import InputError
from neurozoo.spikes import SpikeSource, as_spikes

if TYPE_CHECKING:
    import pandas as pd

_MOST_CELLS = 200_000_000
_LEAST_BEFORE = 80 * ms


def _look_back(before: Quantity, times: Times) -> Quantity:
    """A long burst takes off long before its peak."""
    if before is not _LEAST_BEFORE:
        return before
    return max(before, 2 * windows.typical(times, "start_s", "peak_s") * second)


def first_spike_latencies(
    spikes: SpikeSource,
    times: Times,
    *,
    before: Quantity = _LEAST_BEFORE,
    after: Quantity = 35 * ms,
) -> Quantity:
    """Find the time of each neuron's first spike around each event, counted from that event.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    times
        The events: times, or a table of bursts, whose peaks are taken.
    before, after
        The window. The defaults are Bauermeister's, but for a table of bursts `before` is by
        default at least twice the median time from start to peak.

    Returns
    -------
    Quantity
        One row for each event and one column for each neuron; NaN where it did not fire.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> print(analyses.first_spike_latencies(spikes, [11, 55] * ms, before=10 * ms) / ms)
    [[-1.  1.]
     [-5. -3.]]
    """
    observed, events = as_spikes(spikes), windows.seconds(times)
    lead, tail = windows.span(_look_back(before, times), after)
    if len(events) * observed.n_neurons > _MOST_CELLS:
        raise InputError(
            f"{len(events):,} events of {observed.n_neurons:,} neurons are more than "
            f"{_MOST_CELLS:.0e} latencies. Take fewer of either."
        )
    latencies = np.full((len(events), observed.n_neurons), np.nan)
    for event, spike in windows.around(observed.t_, events - lead, events + tail):
        np.fmin.at(latencies, (event, observed.i[spike]), observed.t_[spike] - events[event])
    return Quantity(latencies, dim=second.dim)


def leading_neurons(
    spikes: SpikeSource,
    bursts: Times,
    *,
    before: Quantity = _LEAST_BEFORE,
    after: Quantity = 35 * ms,
) -> "pd.DataFrame":
    """Find which neurons lead the bursts, and how early each fires; one row for each neuron.

    A burst takes off when a quarter of the neurons that it recruits have fired. A neuron leads if
    it fires before that in at least half of the bursts, and significantly more often than when the
    bursts' times are shifted by up to 2 s, plus what the bursts add for the neurons that follow. So
    a neuron does not lead if it simply fires all the time, or if it is first only by luck among
    equals. With only a few bursts nobody leads. The window is that of `first_spike_latencies`.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    bursts
        From `population_bursts`; or the times of their peaks.
    before, after
        The window around each peak.

    Returns
    -------
    DataFrame
        ``leads`` is that answer. The evidence is from the window in which the neuron most exceeds
        chance: ``early_share`` of the bursts have a spike there, ``chance_share`` of the shifted
        times do, and the spike comes ``lead_s`` before the peak on average.

        ``order`` counts from 1: first the leaders, the earliest first, and then by their mean
        latency the others that fire in half of the bursts and more often than by chance.

        The other columns describe each neuron's first spike in the whole window, with no test:
        ``participation`` (the share of bursts with one), ``latency_s`` and ``latency_sd_s`` from
        the peak, and ``consistency`` (minus the mean over the SD: Bauermeister's Eq. 1). Beware
        that a tonic neuron has a high consistency around any time. NaN where there is no value.

    Examples
    --------
    >>> random = np.random.default_rng(1)
    >>> peaks = np.cumsum(random.uniform(1, 3, 30))
    >>> t = peaks[:, None] + random.uniform(-0.002, 0.002, (30, 40))
    >>> t[:, 0] = peaks - 0.02  # neuron 0 is 20 ms early
    >>> i = np.tile(np.arange(40), 30)
    >>> spikes = Spikes(i, t.ravel() * second, n_neurons=40, t_stop=90 * second)
    >>> table = analyses.leading_neurons(spikes, peaks * second)
    >>> table.query("leads")["lead_s"].round(3).to_dict()
    {0: 0.02}
    """
    import pandas as pd

    observed, events = as_spikes(spikes), windows.seconds(bursts)
    span = windows.span(_look_back(before, bursts), after)
    first = leading.Latencies(observed, events, *span)
    found = leading.find(observed, events, first, *span)
    mean, sd = pd.Series(first.mean), pd.Series(first.sd).round(10)  # below that lies only rounding
    place = (mean + sum(span)).mask(found.leads, -found.lead - sum(span)).where(found.joins)
    table = pd.DataFrame(
        {
            "participation": first.count / (len(events) or np.nan),
            "latency_s": mean,
            "latency_sd_s": sd,
            "consistency": -mean / sd,
            "order": place.round(9).rank(method="min"),
            "leads": pd.Series(found.leads if len(events) else None, mean.index, "boolean"),
            "lead_s": found.lead,
            "early_share": found.share,
            "chance_share": found.chance,
        }
    )
    return table.rename_axis("neuron")


def order_similarity(latencies: ArrayLike) -> NDArray[np.float64]:
    """For each two events, find the share of pairs of neurons that fire in the same order in both.

    This is Bauermeister's Eq. 21: 1 for the same order, 0 for the reverse, and 0.5 by chance. A
    missing spike (NaN) comes last, and a pair that is tied in either event counts half.

    Parameters
    ----------
    latencies
        From `first_spike_latencies`, for a small group of at least two neurons.

    Returns
    -------
    ndarray
        A matrix with a row and a column for each event.

    Examples
    --------
    >>> print(analyses.order_similarity([[1, 2, 3], [2, 4, 6], [3, 2, 1]] * ms)[0])
    [1. 1. 0.]
    """
    times = np.asarray(latencies, float)
    if times.ndim != 2 or times.shape[1] < 2:
        raise InputError("An order needs one row for each event, with at least two neurons in it.")
    times = np.nan_to_num(times, nan=1e30).round(9)
    n = times.shape[1]
    agreement = np.zeros((len(times), len(times)))
    for neuron in range(n - 1):
        signs = np.sign(times[:, neuron + 1 :] - times[:, [neuron]])
        agreement += signs @ signs.T
    return (1 + agreement / (n * (n - 1) / 2)) / 2


def order_separation(similarity: ArrayLike, classes: ArrayLike) -> float:
    """Measure how much more alike events are within their classes than between them, as a z-score.

    It is ``|mean_within - mean_between| / (sd_within + sd_between)`` (Bauermeister, section 2.3),
    and NaN if there is no pair of either kind.

    Parameters
    ----------
    similarity
        A matrix with a value for each two events, as from `order_similarity`.
    classes
        The class of each event, such as the stimulated site.

    Examples
    --------
    >>> similarity = np.full((4, 4), 0.5)
    >>> similarity[0, 1], similarity[2, 3] = 0.9, 0.7
    >>> round(analyses.order_separation(similarity, ["a", "a", "b", "b"]), 2)
    3.0
    """
    labels = np.asarray(classes)
    first, other = np.triu_indices(len(labels), 1)
    values, same = np.asarray(similarity)[first, other], labels[first] == labels[other]
    if same.all() or not same.any():
        return np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        distance = abs(values[same].mean() - values[~same].mean())
        return float(distance / (values[same].std() + values[~same].std()))
