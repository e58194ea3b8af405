"""From the values of our networks to an interval and a verdict, by one rule for each kind."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neurozoo.utilities.arrays import Floats

REPRODUCED, DIFFERS, INCONCLUSIVE = "reproduced", "differs", "inconclusive"
VERDICTS = (REPRODUCED, DIFFERS, INCONCLUSIVE)
LEVEL = 0.95
# The formula for a further draw assumes a bell curve. At 99% it still holds 95% of skewed values.
_LEVEL_OF_DRAWS = 0.99
PLAUSIBLE = 2.5
"""One network's value is plausible if more than this percentage of ours go at least as far."""
_MOST_NETWORKS, _ENOUGH_TO_TELL = 1000, 20
AFFORDABLE = 50
"""The most networks that a record runs, where each takes minutes."""
_NO_INTERVAL = (-math.inf, math.inf)

Interval = tuple[float, float]


@dataclass(frozen=True)
class Judgement:
    """A verdict with its `interval`, and the `reason` if it is inconclusive.

    `n_reaching` is, for an example, how many of our networks go as far as the paper's. `n_enough`
    is about how many networks would decide it, if these are too few.
    """

    verdict: str
    interval: Interval = _NO_INTERVAL
    reason: str = ""
    n_reaching: int | None = None
    n_enough: int = 0


class Sample(NamedTuple):
    """What the intervals take from `n` values. Under five values, the `skewness` is taken as 0."""

    n: int
    mean: float
    sd: float
    skewness: float

    @classmethod
    def of(cls, values: Floats) -> "Sample":
        """Sum up two or more values."""
        n, mean, sd = len(values), float(values.mean()), float(values.std(ddof=1))
        if n < 5 or not sd:
            return cls(n, mean, sd, 0.0)
        return cls(n, mean, sd, n * float(np.sum(((values - mean) / sd) ** 3)) / (n - 1) / (n - 2))

    def _quantile(self, level: float) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(self.n - 1, (1 + level) / 2))

    def of_mean(self, level: float = LEVEL) -> Interval:
        """The interval of the mean, as `mean_interval` describes it."""
        t, error = self._quantile(level), self.sd / math.sqrt(self.n)
        ends = [-t, t]
        if abs(a := self.skewness / (6 * math.sqrt(self.n))) > 1e-9:
            ends += [(1 - math.cbrt(1 + 6 * a * (r - a))) / (2 * a) for r in (-t, t)]
        return self.mean + min(ends) * error, self.mean + max(ends) * error

    def of_another(self) -> Interval:
        """Where one more value would lie."""
        half = self._quantile(_LEVEL_OF_DRAWS) * self.sd * math.sqrt(1 + 1 / self.n)
        return self.mean - half, self.mean + half


def mean_interval(values: Floats, level: float = LEVEL) -> Interval:
    """Student's interval of the mean. One value bounds nothing.

    Student's is too short on the side of a long tail. From five values on, that side is lengthened
    as in Willink (2005), A confidence interval and test for the mean of an asymmetric distribution.
    """
    return Sample.of(values).of_mean(level) if len(values) > 1 else _NO_INTERVAL


def share_interval(k: float, n: int, whole: int = 100) -> Interval:
    """Clopper and Pearson's exact interval of the share `k` of `n`, by default in percent."""
    from scipy.special import betaincinv

    low = betaincinv(k, n - k + 1, (1 - LEVEL) / 2) if k else 0
    high = betaincinv(k + 1, n - k, (1 + LEVEL) / 2) if k < n else 1
    return whole * float(low), whole * float(high)


def _apart(one: Interval, other: Interval) -> bool:
    return one[1] < other[0] or other[1] < one[0]


def _side(interval: Interval, accepted: Interval) -> str:
    if accepted[0] <= interval[0] and interval[1] <= accepted[1]:
        return REPRODUCED
    return DIFFERS if _apart(interval, accepted) else INCONCLUSIVE


def by_interval(interval: Interval, accepted: Interval) -> Judgement:
    """Reproduced if the interval lies inside the accepted range, and differs if outside."""
    if (verdict := _side(interval, accepted)) != INCONCLUSIVE:
        return Judgement(verdict, interval)
    reason = "Too few networks: the interval crosses an end of the accepted range."
    return Judgement(verdict, interval, reason)


def _judged(n: int, verdict_of: Callable[[int], str], interval: Interval) -> Judgement:
    """The verdict of `n` networks. `verdict_of` also gives that of more, if they are like these."""
    if (verdict := verdict_of(n)) != INCONCLUSIVE:
        return Judgement(verdict, interval)
    sizes = (m for m in range(n + 1, _MOST_NETWORKS + 1) if m < 20 or m % 10 == 0)
    if enough := next((m for m in sizes if verdict_of(m) != INCONCLUSIVE), 0):
        reason = f"Too few networks: about {enough} like these would decide it."
    elif n < _ENOUGH_TO_TELL:
        reason = "Too few networks, and these lie on the very line between the verdicts."
    else:
        reason = (
            "Our networks lie on the line between the verdicts, so near that "
            f"{_MOST_NETWORKS:,} like these would not decide it."
        )
    return Judgement(INCONCLUSIVE, interval, reason, n_enough=enough)


def unaffordable(found: Judgement) -> Judgement:
    """For networks that take minutes each: say so if no sample that we can run would decide."""
    if found.n_enough <= AFFORDABLE:
        return found
    reason = (
        f"No sample that we can afford decides it: that would take about {found.n_enough} "
        "networks like these, and each takes minutes."
    )
    return dataclasses.replace(found, reason=reason)


def _by_mean(sample: Sample, accepted: Interval) -> Judgement:
    return _judged(
        sample.n, lambda m: _side(sample._replace(n=m).of_mean(), accepted), sample.of_mean()
    )


def _by_share(k: int, n: int, accepted: Interval, whole: int) -> Judgement:
    def verdict_of(m: int) -> str:
        return _side(share_interval(k * m / n, m, whole), accepted)

    return _judged(n, verdict_of, share_interval(k, n, whole))


def ensemble(values: Floats, accepted: Interval, yes: int) -> Judgement:
    """A mean over networks. Unless `yes` is 0, each value is that or 0, and the mean is a share."""
    if yes:
        return _by_share(int(np.count_nonzero(values)), len(values), accepted, yes)
    if len(values) == 1:
        reason = (
            "Too few networks: one value has no interval. A measure gives one for each network."
        )
        return Judgement(INCONCLUSIVE, reason=reason)
    return _by_mean(Sample.of(values), accepted)


def example(values: Floats, accepted: Interval, yes: int, n_tried: int, n_needed: int) -> Judgement:
    """Whether the paper's one network could be one of ours. `yes` is as for `ensemble`."""
    n = len(values)
    reaching = int(min((values >= accepted[0]).sum(), (values <= accepted[1]).sum()))
    if yes:
        return _event(reaching, n, share_interval(int(np.count_nonzero(values)), n, yes))
    low, high = Sample.of(values).of_another() if n > 1 else _NO_INTERVAL
    others = min(low, float(values.min())), max(high, float(values.max()))
    if n_tried < n_needed or n == 1:
        return Judgement(INCONCLUSIVE, others, f"Fewer than {n_needed} networks.", reaching)
    found = _judged(n, _of_value(Sample.of(values), reaching, accepted, n_needed), others)
    return dataclasses.replace(found, n_reaching=reaching)


def _of_value(sample: Sample, k: int, accepted: Interval, n_needed: int) -> Callable[[int], str]:
    """For a number of networks like the `sample`, in which `k` reach the paper's value."""

    def verdict_of(m: int) -> str:
        if not k and m >= n_needed and _apart(sample._replace(n=m).of_another(), accepted):
            return DIFFERS
        return _side(share_interval(k * m / sample.n, m), (PLAUSIBLE, math.inf))

    return verdict_of


def _event(n_reaching: int, n: int, interval: Interval) -> Judgement:
    """Authors show their best network, so an event is excluded only if it must be rare."""
    if n_reaching:
        return Judgement(REPRODUCED, interval, "", n_reaching)
    if n >= (enough := math.ceil(math.log(1 - LEVEL, LEVEL))):
        return Judgement(DIFFERS, interval, "", 0)
    reason = f"Too few networks: it happens in none of ours, but another could. {enough} decide."
    return Judgement(INCONCLUSIVE, interval, reason, 0)


def count(values: Floats, paper: tuple[int, int]) -> Judgement:
    """The paper's k of n networks against those of ours that are not 0, by Fisher's exact test."""
    from scipy.stats import fisher_exact

    (k, n), own = paper, int(np.count_nonzero(values))
    interval = share_interval(own, len(values))
    if fisher_exact([[k, n - k], [own, len(values) - own]]).pvalue < 1 - LEVEL:
        return Judgement(DIFFERS, interval)
    if _side(interval, share_interval(k, n)) == REPRODUCED:
        return Judgement(REPRODUCED, interval)
    reason = "Too few networks: the two counts are compatible, but leave room for a difference."
    return Judgement(INCONCLUSIVE, interval, reason)
