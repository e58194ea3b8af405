"""Distributions of synaptic weights, and the neurons that own the strong ones."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurozoo.errors import InputError, unknown

_DEFINITIONS = ("top", "three-sd")


def power_law_exponent(values: ArrayLike, low: float, high: float) -> float:
    """Estimate the exponent ``a`` of a density ``x**-a``, by maximum likelihood.

    Parameters
    ----------
    values
        Plain numbers, such as weights.
    low, high
        Where the law is cut off. Values outside them are left out.

    Returns
    -------
    float
        The exponent, or NaN if fewer than two different values remain.

    Examples
    --------
    >>> values = 1 + np.random.default_rng(1).pareto(2, 100_000)  # their density is 2 / x**3
    >>> round(analyses.power_law_exponent(values, 1, 10), 1)
    3.0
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
    """Average the weights of each neuron's outgoing synapses.

    Parameters
    ----------
    sources, weights
        For each synapse, the neuron that it comes from, and its weight.
    n_neurons
        The number of neurons.

    Returns
    -------
    ndarray
        A plain number for each neuron, in SI units. It is NaN for one without a synapse.

    Examples
    --------
    >>> print(analyses.mean_outgoing_weights([0, 0, 1], [1.0, 3.0, 5.0], 3))
    [ 2.  5. nan]
    """
    senders = np.asarray(sources, int)
    with np.errstate(invalid="ignore"):
        return np.bincount(senders, np.asarray(weights, float), n_neurons) / np.bincount(
            senders, minlength=n_neurons
        )


def driver_neurons(
    mean_weights: ArrayLike, definition: str = "top", *, share: float = 0.005
) -> NDArray[np.intp]:
    """Find Effenberger's drivers: the neurons with the strongest outgoing synapses.

    Parameters
    ----------
    mean_weights
        From `mean_outgoing_weights`. Neurons with NaN do not count.
    definition
        ``"top"`` takes the highest `share`; ``"three-sd"`` all that are three standard deviations
        above the mean.

    Returns
    -------
    ndarray
        Their indices, the strongest first.

    Examples
    --------
    >>> print(analyses.driver_neurons([0.5, 3.0, 1.0, 2.0], share=0.5))
    [1 3]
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
