"""From the values of our networks to an interval and a verdict, by one rule for each kind."""

import math
from dataclasses import dataclass

import numpy as np

from neurozoo.utilities.arrays import Floats

REPRODUCED, DIFFERS, INCONCLUSIVE = "reproduced", "differs", "inconclusive"
VERDICTS = (REPRODUCED, DIFFERS, INCONCLUSIVE)
LEVEL = 0.95
# The formula for a further draw assumes a bell curve. At 99% it still holds 95% of skewed values.
_LEVEL_OF_DRAWS = 0.99
_NO_INTERVAL = (-math.inf, math.inf)

Interval = tuple[float, float]


@dataclass(frozen=True)
class Judgement:
    """A verdict with its `interval`, and the `reason` if it is inconclusive.

    `n_reaching` is, for an example, how many of our networks go as far as the paper's.
    """

    verdict: str
    interval: Interval = _NO_INTERVAL
    reason: str = ""
    n_reaching: int | None = None


def _margin(values: Floats, level: float) -> tuple[float, float]:
    """Student's quantile, and the standard error of the mean."""
    from scipy.special import stdtrit

    return stdtrit(len(values) - 1, (1 + level) / 2), values.std(ddof=1) / math.sqrt(len(values))


def mean_interval(values: Floats, level: float = LEVEL) -> Interval:
    """Student's interval of the mean. One value bounds nothing.

    Student's is too short on the side of a long tail. From five values on, that side is lengthened
    as in Willink (2005), A confidence interval and test for the mean of an asymmetric distribution.
    """
    if (n := len(values)) < 2:
        return _NO_INTERVAL
    mean, (t, error) = values.mean(), _margin(values, level)
    ends = [-t, t]
    if n >= 5 and error > 0:
        skewness = n * np.sum(((values - mean) / values.std(ddof=1)) ** 3) / ((n - 1) * (n - 2))
        if abs(a := skewness / (6 * math.sqrt(n))) > 1e-9:
            ends += [(1 - np.cbrt(1 + 6 * a * (r - a))) / (2 * a) for r in (-t, t)]
    return float(mean + min(ends) * error), float(mean + max(ends) * error)


def share_interval(k: int, n: int, whole: int = 100) -> Interval:
    """Clopper and Pearson's exact interval of the share `k` of `n`, by default in percent."""
    from scipy.special import betaincinv

    low = betaincinv(k, n - k + 1, (1 - LEVEL) / 2) if k else 0
    high = betaincinv(k + 1, n - k, (1 + LEVEL) / 2) if k < n else 1
    return whole * float(low), whole * float(high)


def _apart(one: Interval, other: Interval) -> bool:
    return one[1] < other[0] or other[1] < one[0]


def by_interval(interval: Interval, accepted: Interval) -> Judgement:
    """Reproduced if the interval lies inside the accepted range, and differs if outside."""
    if accepted[0] <= interval[0] and interval[1] <= accepted[1]:
        return Judgement(REPRODUCED, interval)
    if _apart(interval, accepted):
        return Judgement(DIFFERS, interval)
    reason = "Too few networks: the interval crosses an end of the accepted range."
    return Judgement(INCONCLUSIVE, interval, reason)


def ensemble(values: Floats, accepted: Interval, yes: int) -> Judgement:
    """A mean over networks. Unless `yes` is 0, each value is that or 0, and the mean is a share."""
    if yes:
        interval = share_interval(int(np.count_nonzero(values)), len(values), yes)
        return by_interval(interval, accepted)
    if len(values) == 1:
        reason = (
            "Too few networks: one value has no interval. A measure gives one for each network."
        )
        return Judgement(INCONCLUSIVE, reason=reason)
    return by_interval(mean_interval(values), accepted)


def example(values: Floats, accepted: Interval, yes: int, n_tried: int, n_needed: int) -> Judgement:
    """Whether the paper's one network could be one of ours. `yes` is as for `ensemble`."""
    n = len(values)
    reaching = int(min((values >= accepted[0]).sum(), (values <= accepted[1]).sum()))
    if yes:
        interval = share_interval(int(np.count_nonzero(values)), n, yes)
        # Authors show their best network, so an event is excluded only if it must be rare.
        excluded = LEVEL**n < 1 - LEVEL
    else:
        mean = float(values.mean())
        half = math.prod(_margin(values, _LEVEL_OF_DRAWS)) * math.sqrt(n + 1) if n > 1 else math.inf
        interval = min(mean - half, float(values.min())), max(mean + half, float(values.max()))
        excluded = n >= n_needed and _apart(interval, accepted)
    if n_tried < n_needed:
        return Judgement(INCONCLUSIVE, interval, f"Fewer than {n_needed} networks.", reaching)
    if reaching or excluded:
        return Judgement(REPRODUCED if reaching else DIFFERS, interval, "", reaching)
    reason = "Too few networks: none of ours goes as far as the paper's, but another could."
    return Judgement(INCONCLUSIVE, interval, reason, reaching)


def count(values: Floats, paper: tuple[int, int]) -> Judgement:
    """The paper's k of n networks against those of ours that are not 0, by Fisher's exact test."""
    from scipy.stats import fisher_exact

    (k, n), own = paper, int(np.count_nonzero(values))
    interval = share_interval(own, len(values))
    if fisher_exact([[k, n - k], [own, len(values) - own]]).pvalue < 1 - LEVEL:
        return Judgement(DIFFERS, interval)
    if by_interval(interval, share_interval(k, n)).verdict == REPRODUCED:
        return Judgement(REPRODUCED, interval)
    reason = "Too few networks: the two counts are compatible, but leave room for a difference."
    return Judgement(INCONCLUSIVE, interval, reason)
