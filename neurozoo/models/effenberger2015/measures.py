"""What the claims read from one network's row."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from neurozoo.models.effenberger2015.figures import LAGS
from neurozoo.reproduction.study import Trial

Curve = NDArray[np.float64]


def of_drivers(name: str) -> Callable[[Trial], float]:
    """The drivers' mean of a column, relative to all excitatory neurons."""
    return lambda row: getattr(row, name)[row.drivers].mean() / np.nanmean(getattr(row, name))


def emergence(row: Trial) -> float:
    """High only if the strong synapses cluster, and do so on fast neurons."""
    return min(row.clustering, of_drivers("rates")(row))


def rise(curve: Curve) -> float:
    """The rate 5 to 20 ms after an event, relative to that before."""
    return curve[(LAGS > 5) & (LAGS < 20)].mean() / curve[LAGS < -10].mean()


def asymmetry(curve: Curve) -> float:
    """The rate in the 10 ms after an event over that in the 10 ms before."""
    return curve[(LAGS > 1) & (LAGS < 11)].mean() / curve[(LAGS > -10) & (LAGS < 0)].mean()


def from_log_normal(rates: Curve) -> float:
    """The largest gap between the cumulative distributions of the rates and of their log-normal
    fit, in percent of the neurons that fire."""
    from scipy.stats import kstest

    logs = np.log(rates[rates > 0])
    return 100 * kstest((logs - logs.mean()) / logs.std(), "norm").statistic


def second_mode(row: Trial) -> float:
    """The weights in the top twentieth of their range, over those in its emptiest twentieth."""
    return (row.weight_counts[-1] + 1) / (row.weight_counts.min() + 1)


def follows_rate(weights: Curve) -> float:
    """The rank correlation of the cells' order with their weights in the second half of a run."""
    from scipy.stats import spearmanr

    late = weights[:, weights.shape[1] // 2 :].mean(axis=1)
    return spearmanr(np.arange(len(late)), late).statistic
