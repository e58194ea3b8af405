"""Random values within bounds."""

import math
from typing import Any

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions

from neurozoo import units
from neurozoo.errors import InputError


def bounded_normal(
    random: np.random.Generator,
    size: int,
    mean: Any,
    sd: Any,
    low: Any = -np.inf,
    high: Any = np.inf,
) -> Any:
    """Gaussian values, each drawn again until it lies strictly between `low` and `high`.

    Clipping instead would pile values up at the bounds. The result has the unit of `mean`.
    """
    centre, width, lower, upper = float(mean), abs(float(sd)), float(low), float(high)
    values = np.full(size, centre)
    if width:
        share = (
            math.erf((upper - centre) / width / 2**0.5)
            - math.erf((lower - centre) / width / 2**0.5)
        ) / 2
        if share < 1e-3:
            raise InputError(
                f"A Gaussian with mean {units.show(mean)} and SD {units.show(abs(sd))} has next to "
                f"no values between {units.show(low)} and {units.show(high)}. Change the mean or "
                "the bounds."
            )
        pending = np.arange(size)
        while len(pending):
            values[pending] = drawn = random.normal(centre, width, len(pending))
            pending = pending[(drawn <= lower) | (drawn >= upper)]
    return Quantity(values, dim=get_dimensions(mean)) if isinstance(mean, Quantity) else values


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
