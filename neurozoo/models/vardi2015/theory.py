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
    """Methods, Eq. 2: for periodic stimuli at `rate`, and the critical frequency `critical`."""
    return np.maximum(1 - np.asarray(critical / rate), 0)


def output_rate(rate: Quantity, critical: Quantity) -> Quantity:
    """The low-pass relation of Fig. 2c."""
    return rate * (1 - failure_probability(rate, critical))


def cyclic_failure_probability(
    intervals: Quantity, critical: Quantity, alpha: float
) -> NDArray[np.float64]:
    """Eq. 1 for a cycle that repeats for ever; `intervals` holds the time before each stimulus."""
    terms, lags = 1 - np.asarray(intervals / second) * float(critical), np.arange(len(intervals))
    weights = np.exp(-alpha * lags)
    return np.maximum(terms[lags[:, None] - lags] @ weights / weights.sum(), 0)


def fit_forgetting(intervals: Quantity, failures: Floats, critical: Quantity) -> float:
    """The alpha whose `cyclic_failure_probability` is nearest to the measured `failures`."""
    from scipy.optimize import minimize_scalar

    def error(alpha: float) -> float:
        return np.sum((cyclic_failure_probability(intervals, critical, alpha) - failures) ** 2)

    return float(minimize_scalar(error, bounds=(0.01, 10), method="bounded").x)


def survival_bound(chain_length: float = 9, branches: float = 2) -> float:
    """The probability of failure p at which ``branches * (1 - p)**chain_length`` is 1."""
    return 1 - branches ** (-1 / chain_length)
