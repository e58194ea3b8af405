"""What the claims and figures read from the experiments' tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from brian2 import Hz

from neurozoo.models.effenberger2015 import theory
from neurozoo.models.effenberger2015.experiments import BASE, experiment_of
from neurozoo.models.effenberger2015.motifs import DELTA_WEIGHTS
from neurozoo.reproduction.study import Results, Trial, select
from neurozoo.utilities.arrays import Floats

LAGS = np.arange(-20, 50) + 0.5


def developed(results: Results) -> pd.DataFrame:
    """The base model's networks at their end."""
    return select(results["development"], last=True)


def ends(results: Results, variant: str) -> list[Trial]:
    """The networks of a variant or a control at their end."""
    return list(select(results[experiment_of(variant)], variant=variant, last=True).itertuples())


def beside(results: Results, variant: str) -> list[tuple[Trial, Trial]]:
    """A variant's networks at their end, each with its seed's base model at the nearest age."""
    rows = select(results[experiment_of(variant)], variant=variant, last=True)
    return _with_base(rows, select(results["variants"], variant=BASE))


def beside_development(
    results: Results, experiment: str, variant: str
) -> list[tuple[Trial, Trial]]:
    """As `beside`, for an experiment that has the seeds of the base model's development."""
    return _with_base(
        select(results[experiment], variant=variant, last=True), results["development"]
    )


def _with_base(rows: pd.DataFrame, base: pd.DataFrame) -> list[tuple[Trial, Trial]]:
    pairs = []
    for row in rows.itertuples():
        own = select(base, seed=row.seed)
        pairs.append((row, list(own.itertuples())[(own["time_s"] - row.time_s).abs().argmin()]))
    return pairs


def overlap(a: Trial, b: Trial) -> float:
    """The percentage of one row's drivers that are drivers in another."""
    return 100 * np.isin(a.drivers, b.drivers).mean()


def predicted_drift(row: Trial) -> Floats:
    """Eq. 6, with the gain in rate from a linear fit to the simulation, as in the paper."""
    slope = np.polyfit(DELTA_WEIGHTS, row.rates, 1)[0]
    return np.array(
        [theory.mean_weight_change(w, row.source_rate * Hz, slope * w * Hz) for w in DELTA_WEIGHTS]
    )


def of_drivers(name: str) -> Callable[[Trial], float]:
    """The drivers' mean of a column, relative to all excitatory neurons."""
    return lambda row: getattr(row, name)[row.drivers].mean() / np.nanmean(getattr(row, name))


def emergence(row: Trial) -> float:
    """High only if the strong synapses cluster, and do so on fast neurons."""
    return min(row.clustering, of_drivers("rates")(row))


def rise(curve: Floats) -> float:
    """The rate 5 to 20 ms after an event, relative to that before."""
    return curve[(LAGS > 5) & (LAGS < 20)].mean() / curve[LAGS < -10].mean()


def asymmetry(curve: Floats) -> float:
    """The rate in the 10 ms after an event over that in the 10 ms before."""
    return curve[(LAGS > 1) & (LAGS < 11)].mean() / curve[(LAGS > -10) & (LAGS < 0)].mean()


def from_log_normal(rates: Floats) -> float:
    """The largest gap between the cumulative distributions of the rates and of their log-normal
    fit, in percent of the neurons that fire."""
    from scipy.stats import kstest

    logs = np.log(rates[rates > 0])
    return 100 * kstest((logs - logs.mean()) / logs.std(), "norm").statistic


def over_other_fits(rates: Floats) -> float:
    """That gap, over the smaller of those that a Gaussian and an exponential fit leave."""
    from scipy.stats import kstest

    firing = rates[rates > 0].astype(float)
    gaussian = kstest(firing, "norm", (firing.mean(), firing.std())).statistic
    exponential = kstest(firing, "expon", (0, firing.mean())).statistic
    return from_log_normal(rates) / (100 * min(gaussian, exponential))


def second_mode(row: Trial) -> float:
    """The weights in the top twentieth of their range, over those in its emptiest twentieth."""
    return (row.weight_counts[-1] + 1) / (row.weight_counts.min() + 1)


def follows_rate(weights: Floats) -> float:
    """The rank correlation of the cells' order with their weights in the second half of a run."""
    from scipy.stats import spearmanr

    late = weights[:, weights.shape[1] // 2 :].mean(axis=1)
    return spearmanr(np.arange(len(late)), late).statistic
