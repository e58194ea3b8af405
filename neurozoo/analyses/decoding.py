"""Reading a stimulus from the response to it (Bauermeister, sections 2.3 and 4.5)."""

from typing import NamedTuple

import numpy as np
from brian2 import Quantity, ms
from numpy.typing import ArrayLike, NDArray

from neurozoo import units
from neurozoo.analyses import windows
from neurozoo.analyses.pioneers import first_spike_latencies
from neurozoo.analyses.windows import Times
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import whole_number
from neurozoo.spikes import EDGE, SpikeSource, as_spikes

CODES = ("spike time", "spike order", "neuronal rates", "temporal rates", "binned")


class Decoding(NamedTuple):
    """What `decode` returns.

    Attributes
    ----------
    accuracy
        The share of unseen trials that were told right, averaged over the classes.
    chance
        The accuracy that guessing would give.

    Examples
    --------
    >>> result = analyses.decode([[0], [1]] * 4, ["left", "right"] * 4)
    >>> result.accuracy - result.chance
    0.5
    """

    accuracy: float
    chance: float


def response_features(
    spikes: SpikeSource, times: Times, code: str, *, window: Quantity = 100 * ms, n_bins: int = 50
) -> NDArray[np.float64]:
    """Describe the response to each stimulus by a row of numbers. Forced spikes never count.

    Parameters
    ----------
    spikes
        A run, a recording, `Spikes` or a ``SpikeMonitor``.
    times
        When each stimulus was given.
    window
        How long a response lasts.
    code
        ``"spike time"``: each neuron's first spike, or the window's end, in seconds.
        ``"spike order"``: the ranks of these, ties sharing their mean.
        ``"neuronal rates"``: each neuron's count.
        ``"temporal rates"``: the count of all neurons in each of `n_bins`.
        ``"binned"``: each neuron's count in each of `n_bins`.

    Returns
    -------
    ndarray
        A row for each stimulus, which `decode` takes.

    Examples
    --------
    >>> spikes = Spikes([0, 1, 0, 1], [10, 12, 50, 52] * ms, n_neurons=2, t_stop=100 * ms)
    >>> analyses.response_features(spikes, [0, 11] * ms, "neuronal rates", window=20 * ms)
    array([[1., 1.],
           [0., 1.]])
    """
    from scipy.stats import rankdata

    if code not in CODES:
        raise unknown("code", code, CODES)
    observed, starts = as_spikes(spikes), windows.seconds(times)
    observed, length = observed.where(~observed.forced), units.positive_time(window, "window")
    if code.startswith("spike"):
        first = first_spike_latencies(observed, times, before=0 * ms, after=length)
        first = np.nan_to_num(np.asarray(first), nan=float(length)).round(9)
        return first if code == "spike time" or not first.size else rankdata(first, axis=1)
    n_bins = 1 if code == "neuronal rates" else whole_number(n_bins, "n_bins", at_least=1)
    n_rows = 1 if code == "temporal rates" else observed.n_neurons
    counts = np.zeros((len(starts), n_rows, n_bins))
    for trial, spike in windows.around(observed.t_, starts, starts + float(length)):
        bins = ((observed.t_[spike] - starts[trial] + EDGE) / float(length) * n_bins).astype(int)
        np.add.at(counts, (trial, observed.i[spike] % n_rows, np.minimum(bins, n_bins - 1)), 1)
    return counts.reshape(len(starts), n_rows * n_bins)


def decode(features: ArrayLike, labels: ArrayLike, *, n_folds: int = 4) -> Decoding:
    """Measure how well a linear support vector machine tells each trial's class from its features.

    The scaling and the machine are both fitted on the training folds alone, and folds keep the
    order of the trials. Classes weigh the same however often they occur; one with fewer than
    `n_folds` trials is left out. With fewer than two classes left, the result is NaN.

    Parameters
    ----------
    features
        A row of numbers for each trial, as from `response_features`.
    labels
        The class of each trial, such as the stimulated site.
    n_folds
        The trials are split into so many parts, each of which is told from the others.

    Returns
    -------
    Decoding
        The accuracy on unseen trials, and that of guessing, from 0 to 1.

    Examples
    --------
    >>> analyses.decode([[0, 5], [3, 1]] * 4, ["left", "right"] * 4)
    Decoding(accuracy=1.0, chance=0.5)
    """
    from sklearn.model_selection import StratifiedKFold
    from sklearn.svm import SVC

    x, y = np.asarray(features, float), np.asarray(labels)
    if x.ndim != 2 or y.shape != x.shape[:1] or not np.isfinite(x).all():
        raise InputError("Give one row of finite features for each label.")
    n_folds = whole_number(n_folds, "n_folds", at_least=2)
    classes, counts = np.unique(y, return_counts=True)
    classes = classes[counts >= n_folds]
    if len(classes) < 2:
        return Decoding(np.nan, np.nan)
    x, y = x[np.isin(y, classes)], y[np.isin(y, classes)]
    guessed = np.empty_like(y)
    for train, test in StratifiedKFold(n_folds).split(x, y):
        spread = x[train].std(axis=0)
        scaled = (x - x[train].mean(axis=0)) / np.where(spread > 1e-12, spread, 1)
        machine = SVC(kernel="linear", class_weight="balanced").fit(scaled[train], y[train])
        guessed[test] = machine.predict(scaled[test])
    recalls = [np.mean(guessed[y == label] == label) for label in classes]
    return Decoding(float(np.mean(recalls)), 1 / len(classes))
