"""The paper's closed forms. Distances are in units of L, and `p` is the model's parameters."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from brian2 import Quantity, amp

from neurozoo.components.space import DIMENSIONS, RADII
from neurozoo.errors import unknown
from neurozoo.models.zendrikov2024.parameters import Parameters
from neurozoo.utilities.arrays import Floats

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

__all__ = [
    "blocked_fraction",
    "connection_probability",
    "current_density",
    "current_for_rate",
    "distance_density",
    "eta",
    "excitable_fraction",
    "long_link_fraction",
    "lowest_excitable_current",
    "mean_connection_probability",
    "mean_strong_probability",
    "pacemaker_fraction",
    "pacemaker_rate",
    "rate_density",
    "stationary_amplitude",
    "strong_probability",
    "threshold_amplitude",
    "threshold_strength",
    "trigger_fraction",
]

_PAPER = Parameters()


def _integral(
    function: Callable[[float], Floats | float], low: float, high: float, *kinks: float
) -> float:
    from scipy.integrate import quad

    inside = [kink for kink in kinks if low < kink < high]
    return quad(lambda x: float(function(x)), low, high, points=inside or None, limit=200)[0]


def _bounded_normal(mean: Quantity, sd: Quantity, high: Quantity) -> "rv_frozen":
    from scipy.stats import truncnorm

    return truncnorm(-float(mean / sd), float((high - mean) / sd), float(mean), float(sd))


def diameter(geometry: str) -> float:
    """The longest distance within a shape of area or volume 1."""
    if geometry not in DIMENSIONS:
        raise unknown("geometry", geometry, DIMENSIONS)
    return 2 * RADII[geometry] if geometry in RADII else DIMENSIONS[geometry] ** 0.5


def distance_density(r: Floats | float, geometry: str = "square") -> Floats:
    """Return the density of the distance `r` between two random points (Eqs. 3, 31 to 33).

    `geometry` is ``square``, ``disk``, ``cube`` or ``ball``.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.distance_density(0.5), 2))
    1.39
    """
    longest, pi = diameter(geometry), np.pi
    inside, r = (np.asarray(r) >= 0) & (np.asarray(r) <= longest), np.clip(r, 0, longest)
    x, one, two = r / longest, np.sqrt(np.maximum(r**2 - 1, 0)), np.sqrt(np.maximum(r**2 - 2, 0))
    if geometry == "disk":
        density = 16 * x / (pi * longest) * (np.arccos(x) - x * np.sqrt(1 - x**2))
    elif geometry == "ball":
        density = 12 * x**2 / longest * (2 - 3 * x + x**3)
    elif geometry == "square":
        far = 4 * r * (2 * np.arcsin(1 / np.maximum(r, 1)) + 2 * one - pi / 2 - r**2 / 2 - 1)
        density = np.where(r <= 1, 2 * r * (pi - 4 * r + r**2), far)
    else:
        near = r**2 * (4 * pi - 6 * pi * r + 8 * r**2 - r**3)
        middle = (6 * pi - 1) * r - 8 * pi * r**2 + 6 * r**3 + 2 * r**5
        middle += 24 * r**3 * np.arctan(one) - 8 * r * (1 + 2 * r**2) * one
        far = (6 * pi - 5) * r - 8 * pi * r**2 + 6 * (pi - 1) * r**3 - r**5
        far += 8 * r * (1 + r**2) * (two - 3 * np.arctan(two)) + 24 * r**2 * np.arctan(r * two)
        density = np.select([r <= 1, r <= 2**0.5], [near, middle], far)
    return density * inside


def connection_probability(r: Floats | float, p: Parameters = _PAPER) -> Floats:
    """Return the probability of a link over the distance `r`, in units of L (Eq. 1).

    The second term begins at r_0, where the first has fallen to p_min.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.connection_probability(0.01), 3))
    0.368
    """
    local = np.exp(-np.asarray(r) / p.length_constant)
    return local + p.long_range_probability * (local < p.long_range_probability)


def _links_beyond(r: float, p: Parameters) -> float:
    r_0 = -p.length_constant * np.log(p.long_range_probability or 1e-12)
    return _integral(
        lambda x: connection_probability(x, p) * distance_density(x, p.geometry),
        r,
        max(diameter(p.geometry), r),
        *(r_0, 1, 2**0.5),
    )


def mean_connection_probability(p: Parameters = _PAPER) -> float:
    """Return the mean probability of a link (Eq. 4). Times N - 1, it is the mean degree.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.mean_connection_probability() * 49_999, 1))
    32.1
    """
    return _links_beyond(0, p)


def long_link_fraction(r: float, p: Parameters = _PAPER) -> float:
    """Return the share of the links that are at least `r` long, in units of L (Eq. 5).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.long_link_fraction(0.1), 4))
    0.0465
    """
    return _links_beyond(r, p) / _links_beyond(0, p)


def _reset_current(p: Parameters) -> Quantity:
    return (p.v_reset - p.v_rest) / p.resistance


def _refractory(p: Parameters, inhibitory: bool) -> Quantity:
    return p.refractory_inh if inhibitory else p.refractory_exc


def pacemaker_rate(current: Quantity, p: Parameters = _PAPER, inhibitory: bool = False) -> Quantity:
    """Return the rate of an isolated neuron with this `current` (Eq. 8).

    It is zero at or below the critical current.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.pacemaker_rate(16 * pA) / Hz, 1))
    46.9
    """
    excess = np.maximum(np.asarray(current - p.critical_current), 0)
    with np.errstate(divide="ignore"):
        charging = np.log1p(float(p.critical_current - _reset_current(p)) / excess)
    return 1 / (_refractory(p, inhibitory) + p.tau_membrane * charging)


def current_density(current: Quantity, p: Parameters = _PAPER) -> Quantity:
    """Return the density of background currents at `current`, per ampere (Eq. 9).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.current_density(7.7 * pA) * pA, 3))
    0.103
    """
    return _bounded_normal(p.current_mean, p.current_sd, p.current_max).pdf(current / amp) / amp


def current_for_rate(rate: Quantity, p: Parameters = _PAPER, inhibitory: bool = False) -> Quantity:
    """Return the current with which an isolated neuron fires at `rate` (Eq. 11).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.current_for_rate(20 * Hz) / pA, 1))
    15.2
    """
    exponent = (1 / rate - _refractory(p, inhibitory)) / p.tau_membrane
    return p.critical_current + (p.critical_current - _reset_current(p)) / np.expm1(exponent)


def rate_density(rate: Quantity, p: Parameters = _PAPER, inhibitory: bool = False) -> Quantity:
    """Return the density of pacemakers' rates at `rate`, per hertz (Eqs. 10 and 12).

    Its integral is their share of the neurons.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.rate_density(30 * Hz) * Hz, 6))
    0.000478
    """
    current = current_for_rate(rate, p, inhibitory)
    critical = p.critical_current
    reset = _reset_current(p)
    slope = (
        (current - critical) * (current - reset) / (critical - reset) / (p.tau_membrane * rate**2)
    )
    return current_density(current, p) * slope


def _share_between(low: Quantity, high: Quantity, p: Parameters) -> float:
    currents = _bounded_normal(p.current_mean, p.current_sd, p.current_max)
    return max(float(currents.cdf(high / amp) - currents.cdf(low / amp)), 0)


def pacemaker_fraction(p: Parameters = _PAPER) -> float:
    """Return the share of the neurons that fire on their own (Eq. 13).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.pacemaker_fraction(), 4))
    0.0339
    """
    return _share_between(p.critical_current, p.current_max, p)


def blocked_fraction(cut: Quantity, p: Parameters = _PAPER) -> float:
    """Return the share of neurons with a current from `cut` up to the critical one (Eq. 28).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.blocked_fraction(13.5 * pA), 4))
    0.0407
    """
    return _share_between(cut, p.critical_current, p)


def stationary_amplitude(rate: Quantity, p: Parameters = _PAPER) -> Floats:
    """Return the share of its resources that a synapse releases at a steady `rate` (Eq. 17).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.stationary_amplitude(10 * Hz), 3))
    0.1
    """
    return p.release_exc / (1 + p.release_exc * p.tau_recovery_exc * rate)


def _charge_factor(p: Parameters) -> float:
    ratio = float(p.tau_membrane / p.tau_inactivation)
    return np.e if abs(ratio - 1) < 1e-9 else ratio ** (ratio / (ratio - 1))


def threshold_amplitude(current: Quantity, p: Parameters = _PAPER) -> Quantity:
    """Return the least pulse that makes a resting neuron with this `current` fire (Eq. 19).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.threshold_amplitude(14 * pA) / pA, 2))
    9.32
    """
    return (p.critical_current - current) * _charge_factor(p)


def eta(x0: float = 1, p: Parameters = _PAPER) -> float:
    """Return eta of Eq. 21, for a synapse with the share `x0` of its resources recovered.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.eta(), 1))
    18.6
    """
    return _charge_factor(p) / (p.release_exc * x0)


def threshold_strength(current: Quantity, x0: float = 1, p: Parameters = _PAPER) -> Quantity:
    """Return the J from which a synapse onto a neuron with this `current` is strong (Eq. 20).

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.threshold_strength(14 * pA) / pA, 1))
    18.6
    """
    return eta(x0, p) * (p.critical_current - current)


def lowest_excitable_current(x0: float = 1, p: Parameters = _PAPER) -> Quantity:
    """Return the current I_*, below which even the strongest synapse is not strong.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.lowest_excitable_current() / pA, 2))
    6.84
    """
    return p.critical_current - 4 * p.strength_exc_to_exc / eta(x0, p)


def excitable_fraction(x0: float = 1, p: Parameters = _PAPER) -> float:
    """Return the share of neurons that one strong synapse can make fire (Eq. 22).

    The denominator has I_max where the paper prints J_max. `x0` is as for `eta`.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.excitable_fraction(), 3))
    0.567
    """
    return blocked_fraction(lowest_excitable_current(x0, p), p)


def strong_probability(current: Quantity, x0: float = 1, p: Parameters = _PAPER) -> Floats:
    """Return the probability that a synapse is strong (Eqs. 23 and 24).

    Its target has the background `current`. `x0` is as for `eta`.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.strong_probability(14 * pA), 3))
    0.866
    """
    mean = p.strength_exc_to_exc
    strengths = _bounded_normal(mean, p.synaptic_spread * mean, 4 * mean)
    return strengths.sf(threshold_strength(current, x0, p) / amp)


def mean_strong_probability(x0: float = 1, p: Parameters = _PAPER) -> float:
    """Return the share of all synapses that are strong and end on a non-pacemaker (Eq. 25).

    The paper calls it the probability that a neuron has at least one strong synapse, but the
    number of a neuron's synapses does not enter it.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.mean_strong_probability(), 4))
    0.071
    """
    from scipy.integrate import simpson

    low = max(float(lowest_excitable_current(x0, p)), 0)
    currents = np.linspace(low, float(min(p.critical_current, p.current_max)), 2001) * amp
    integrand = strong_probability(currents, x0, p) * current_density(currents, p)
    return float(simpson(np.asarray(integrand), x=np.asarray(currents)))


def trigger_fraction(x0: float = 1, p: Parameters = _PAPER) -> float:
    """Return the paper's share of trigger neurons, N_tr/N: the product of Eqs. 22 and 25.

    Examples
    --------
    >>> from neurozoo.models.zendrikov2024 import theory
    >>> print(round(theory.trigger_fraction(), 4))
    0.0402
    """
    return mean_strong_probability(x0, p) * excitable_fraction(x0, p)
