"""Isolated neurons, and the two-oscillator model of the paper's Fig. 8."""

import numpy as np
from brian2 import Quantity, ms, mV, second

from neurozoo.models.luccioli2014.parameters import Parameters
from neurozoo.utilities.arrays import Floats

__all__ = ["current_for_period", "firing_period", "mean_resources", "two_oscillator_bursts"]

_PAPER = Parameters()


def firing_period(current: Quantity, p: Parameters = _PAPER) -> Quantity:
    """Return the period of an isolated neuron with this `current` (Table 1).

    It is infinite at or below the threshold.

    Examples
    --------
    >>> from neurozoo.models.luccioli2014 import theory
    >>> print(round(theory.firing_period(15.9 * mV) / ms, 1))
    29.4
    """
    above = np.maximum(np.asarray(current - p.v_threshold), 0)
    with np.errstate(divide="ignore"):
        return p.tau_membrane * np.log1p(float(p.v_threshold - p.v_reset) / above)


def current_for_period(period: Quantity, p: Parameters = _PAPER) -> Quantity:
    """Return the current, as a voltage, with which an isolated neuron fires with this `period`.

    Examples
    --------
    >>> from neurozoo.models.luccioli2014 import theory
    >>> print(round(theory.current_for_period(50 * ms) / mV, 1))
    15.3
    """
    return p.v_threshold + (p.v_threshold - p.v_reset) / np.expm1(period / p.tau_membrane)


def mean_resources(period: Quantity, p: Parameters = _PAPER) -> Floats:
    """Return the time average of X in a mean synapse whose source fires with this `period`.

    The active state is taken to be instantaneous, as T_I is far below T_R.

    Examples
    --------
    >>> from neurozoo.models.luccioli2014 import theory
    >>> print(round(theory.mean_resources(100 * ms), 3))
    0.159
    """
    relative = np.asarray(period / p.tau_recovery)
    recovery = -np.expm1(-relative)
    released = p.release * recovery / (1 - (1 - p.release) * (1 - recovery))
    return 1 - released / relative


def two_oscillator_bursts(
    current: Quantity,
    random: np.random.Generator,
    *,
    partner: Quantity = 15.30 * mV,
    lag: Quantity = 14 * ms,
    lag_sd: Quantity = 4 * ms,
    duration: Quantity = 84 * second,
    phase: float = 0,
    probability: float | None = None,
    p: Parameters = _PAPER,
) -> int:
    """Count the bursts in the paper's simple model of stimulating the leader c0.

    The leader, driven by `current`, and c2, driven by `partner`, fire independently. At the start
    the leader is ahead by `phase` of its period. A burst may follow if c2 fires `lag` after the
    leader, give or take `lag_sd`. It does with this `probability`, which by default is the
    leader's `mean_resources`, and lasts 27 ms.

    Examples
    --------
    >>> from neurozoo.models.luccioli2014 import theory
    >>> theory.two_oscillator_bursts(14.9 * mV, np.random.default_rng(1))
    0
    """
    leader, follower = float(firing_period(current, p)), float(firing_period(partner, p))
    if not np.isfinite(leader + follower):
        return 0
    times = np.arange(1, float(duration) / follower) * follower
    since_leader = (times + phase * leader + 1e-9) % leader
    fitting = times[np.abs(since_leader - float(lag)) <= float(lag_sd)]
    count, free = 0, 0.0
    chance = mean_resources(leader * second, p) if probability is None else probability
    for time in fitting[random.random(len(fitting)) < chance]:
        if time >= free:
            count, free = count + 1, time + 0.027
    return count
