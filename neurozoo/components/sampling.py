"""Random values within bounds."""

import math
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions

from neurozoo import randomness, units
from neurozoo.errors import InputError
from neurozoo.utilities.arrays import Floats


def bounded_normal(
    random: np.random.Generator,
    size: int,
    mean: Any,
    sd: Any,
    low: Any = -np.inf,
    high: Any = np.inf,
) -> Any:
    """Draw Gaussian values, each again until it lies strictly between `low` and `high`.

    Clipping instead would pile values up at the bounds. The result has the unit of `mean`.

    Parameters
    ----------
    random
        A NumPy generator, as from `Model.stream`.
    size
        The number of values.
    mean, sd
        Those of the Gaussian before it is cut.

    Examples
    --------
    >>> values = components.bounded_normal(np.random.default_rng(1), 1000, 1 * mV, 2 * mV, 0 * mV)
    >>> print(len(values), values.min() > 0 * mV)
    1000 True
    """
    law = _Bounded(float(mean), abs(float(sd)), float(low), float(high))
    if law.width and np.ptp(law.shares) < 1e-3:
        raise InputError(
            f"A Gaussian with mean {units.show(mean)} and SD {units.show(abs(sd))} has next to "
            f"no values between {units.show(low)} and {units.show(high)}. Change the mean or "
            "the bounds."
        )
    first = _Bounded(*randomness.first_law(random, size, law))
    if not first.width or (law.width and np.allclose(first.shares, law.shares, 0, 1e-12)):
        values = law.draw(random, size)
    else:
        values = law.at_the_ranks(first.draw(random, size), first)
    return Quantity(values, dim=get_dimensions(mean)) if isinstance(mean, Quantity) else values


class _Bounded(NamedTuple):
    centre: float
    width: float
    lower: float
    upper: float

    @property
    def shares(self) -> list[float]:
        """The share of the whole Gaussian that lies below each bound."""
        bounds = self.lower, self.upper
        return [math.erfc((self.centre - bound) / self.width / 2**0.5) / 2 for bound in bounds]

    def draw(self, random: np.random.Generator, size: int) -> Floats:
        values, pending = np.full(size, self.centre), np.arange(size if self.width else 0)
        while len(pending):
            values[pending] = drawn = random.normal(self.centre, self.width, len(pending))
            pending = pending[(drawn <= self.lower) | (drawn >= self.upper)]
        return values

    def at_the_ranks(self, values: Floats, other: "_Bounded") -> Floats:
        """The values of this distribution with the quantiles that `values` have in the `other`."""
        from scipy.special import ndtr, ndtri

        if not self.width:
            return np.full(len(values), self.centre)
        shares = np.interp(ndtr((values - other.centre) / other.width), other.shares, self.shares)
        return self.centre + self.width * ndtri(shares)


def successes(random: np.random.Generator, n_trials: int, probability: float) -> Any:
    """Which of `n_trials` independent trials succeed, in time proportional to the successes."""
    if probability >= 1:
        return np.arange(n_trials)
    found, last = [np.zeros(0, np.int64)], -1
    while probability > 0 and last < n_trials - 1:
        expected = (n_trials - last) * probability
        gaps = random.geometric(probability, int(expected + 4 * expected**0.5) + 1)
        found.append(last + np.cumsum(np.minimum(gaps, n_trials + 1)))
        last = found[-1][-1]
    positions = np.concatenate(found)
    return positions[positions < n_trials]
