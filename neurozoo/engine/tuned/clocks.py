"""A network's clocks as multiples of one step."""

import math
from collections.abc import Iterable
from fractions import Fraction

import brian2 as b2

from neurozoo.engine.tuned.capture import Untunable

_MOST_IDLE_STEPS = 100  # of the common step, to each step of the fastest clock


def periods(clocks: Iterable[b2.Clock]) -> dict[object, int]:
    """For the id of each clock, how many of the longest common step make its own."""
    known = sorted({clock.id: clock for clock in clocks}.values(), key=lambda clock: clock.dt_)
    ratios = {}
    for clock in known:
        exact = clock.dt_ / known[0].dt_
        ratios[clock.id] = Fraction(exact).limit_denominator(_MOST_IDLE_STEPS)
        common = math.lcm(*(ratio.denominator for ratio in ratios.values()))
        if not math.isclose(ratios[clock.id], exact, rel_tol=1e-13) or common > _MOST_IDLE_STEPS:
            raise Untunable(
                f"the steps of {known[0].name} ({known[0].dt}) and {clock.name} ({clock.dt}) are "
                "no multiples of a common one"
            )
    return {key: int(ratio * common) for key, ratio in ratios.items()}
