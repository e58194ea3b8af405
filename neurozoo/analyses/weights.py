"""Distributions of synaptic weights, and the neurons that own the strong ones."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurozoo.errors import InputError, unknown

_DEFINITIONS = ("top", "three-sd")


def power_law_exponent(values: ArrayLike, low: float, high: float) -> float:
    """The most likely ``a`` of a density ``x**-a`` that is cut off at both `low` and `high`.

    Values outside them are left out. NaN if fewer than two different ones remain.
    """
    from scipy.optimize import brentq

    if not 0 < low < high < np.inf:
        raise InputError(f"The cut-offs must be finite, with 0 < low < high; got {low} and {high}.")
    x = np.asarray(values, float)
    # On a log scale from 0 to 1 the law is an exponential, whose mean fixes its rate.
    places = np.log(x[(x >= low) & (x <= high)] / low) / np.log(high / low)
    if len(places) < 2 or np.ptp(places) == 0:
        return np.nan
    mean = places.mean()

    def excess(rate: float) -> float:
        if abs(rate) < 1e-4:
            return 0.5 - rate / 12 - mean
        return 0.5 + 1 / rate - 0.5 / np.tanh(rate / 2) - mean

    return float(1 + brentq(excess, -2 / (1 - mean), 2 / mean) / np.log(high / low))


def mean_outgoing_weights(
    sources: ArrayLike, weights: ArrayLike, n_neurons: int
) -> NDArray[np.float64]:
    """The mean weight of each neuron's synapses; NaN if it has none."""
    senders = np.asarray(sources, int)
    with np.errstate(invalid="ignore"):
        return np.bincount(senders, np.asarray(weights, float), n_neurons) / np.bincount(
            senders, minlength=n_neurons
        )


def driver_neurons(
    mean_weights: ArrayLike, definition: str = "top", *, share: float = 0.005
) -> NDArray[np.intp]:
    """Effenberger's drivers, the strongest first.

    Parameters
    ----------
    mean_weights
        From `mean_outgoing_weights`. Neurons with NaN do not count.
    definition
        ``"top"`` takes the highest `share`; ``"three-sd"`` all that are three standard deviations
        above the mean.
    """
    if definition not in _DEFINITIONS:
        raise unknown("definition of a driver", definition, _DEFINITIONS)
    if not 0 <= share <= 1:
        raise InputError(f"share must be from 0 to 1; got {share}.")
    values = np.asarray(mean_weights, float)
    ranked = np.argsort(-values, kind="stable")[: np.isfinite(values).sum()]
    if definition == "top" or not len(ranked):
        return ranked[: round(share * len(ranked))]
    return ranked[values[ranked] > np.nanmean(values) + 3 * np.nanstd(values)]
