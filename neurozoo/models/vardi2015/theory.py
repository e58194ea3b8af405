"""Closed forms for a stimulated neuron, and for the survival of activity in the network."""

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo.utilities.arrays import Floats

__all__ = [
    "cyclic_failure_probability",
    "failure_probability",
    "fit_forgetting",
    "output_rate",
    "survival_bound",
]


def failure_probability(rate: Quantity, critical: Quantity) -> Floats:
    """Return the probability that a periodic stimulus fails (Methods, Eq. 2).

    The stimuli come at `rate`, and `critical` is the neuron's critical frequency.

    Examples
    --------
    >>> from neurozoo.models.vardi2015 import theory
    >>> print(round(theory.failure_probability(20 * Hz, 5 * Hz), 3))
    0.75
    """
    return np.maximum(1 - np.asarray(critical / rate), 0)


def output_rate(rate: Quantity, critical: Quantity) -> Quantity:
    """Return the rate of a neuron that is stimulated at `rate`: the low-pass of Fig. 2c.

    Examples
    --------
    >>> from neurozoo.models.vardi2015 import theory
    >>> print(round(theory.output_rate(20 * Hz, critical=5 * Hz) / Hz, 2))
    5.0
    """
    return rate * (1 - failure_probability(rate, critical))


def cyclic_failure_probability(
    intervals: Quantity, critical: Quantity, alpha: float
) -> NDArray[np.float64]:
    """Return the probability of failure at each stimulus of an endless cycle (Eq. 1).

    `intervals` holds the time before each stimulus, `critical` is the critical frequency, and
    `alpha` says how fast intervals are forgotten.

    Examples
    --------
    >>> from neurozoo.models.vardi2015 import theory
    >>> print(round(theory.cyclic_failure_probability([20, 80] * ms, 10 * Hz, 1.4)[0], 3))
    0.681
    """
    terms, lags = 1 - np.asarray(intervals / second) * float(critical), np.arange(len(intervals))
    weights = np.exp(-alpha * lags)
    return np.maximum(terms[lags[:, None] - lags] @ weights / weights.sum(), 0)


def fit_forgetting(intervals: Quantity, failures: Floats, critical: Quantity) -> float:
    """Return the alpha whose `cyclic_failure_probability` is nearest to the measured `failures`.

    Examples
    --------
    >>> from neurozoo.models.vardi2015 import theory
    >>> print(round(theory.fit_forgetting([20, 80] * ms, np.array([0.68, 0.32]), 10 * Hz), 2))
    1.39
    """
    from scipy.optimize import minimize_scalar

    def error(alpha: float) -> float:
        return np.sum((cyclic_failure_probability(intervals, critical, alpha) - failures) ** 2)

    return float(minimize_scalar(error, bounds=(0.01, 10), method="bounded").x)


def survival_bound(chain_length: float = 9, branches: float = 2) -> float:
    """Return the probability of failure p at which ``branches * (1 - p)**chain_length`` is 1.

    Examples
    --------
    >>> from neurozoo.models.vardi2015 import theory
    >>> print(round(theory.survival_bound(), 4))
    0.0741
    """
    return 1 - branches ** (-1 / chain_length)
