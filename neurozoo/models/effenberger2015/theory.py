"""The analytic results for two neurons and a delta synapse, whose weight `w` is a jump in mV."""

import numpy as np
from brian2 import Hz, Quantity, mV

from neurozoo.models.effenberger2015.parameters import Parameters
from neurozoo.utilities.arrays import Floats

__all__ = [
    "diffusion",
    "firing_probability",
    "inhibited_rate",
    "inhibitory_delay",
    "mean_weight_change",
    "stationary_weight",
]

_PAPER = Parameters()


def inhibitory_delay(w: Floats | float, rate: Quantity, p: Parameters = _PAPER) -> Quantity:
    """Return the time by which a spike of weight `w` delays a perfect integrator (Eq. 1).

    Without the spike, it fires at `rate`.

    Examples
    --------
    >>> from neurozoo.models.effenberger2015 import theory
    >>> print(round(theory.inhibitory_delay(1.0, 10 * Hz) / ms, 1))
    10.0
    """
    return w * mV / (rate * (p.v_threshold - p.v_rest))


def stationary_weight(rate: Quantity, p: Parameters = _PAPER) -> Floats:
    """Return the weight at which inhibitory STDP settles (Eq. 2).

    Its target alone would fire at `rate`.

    Examples
    --------
    >>> from neurozoo.models.effenberger2015 import theory
    >>> print(round(theory.stationary_weight(10 * Hz), 2))
    2.77
    """
    return rate * p.tau_stdp * (p.v_threshold - p.v_rest) / mV * np.log(p.potentiation_ratio_inh)


def inhibited_rate(rate: Quantity, inhibitory_rate: Quantity, p: Parameters = _PAPER) -> Quantity:
    """Return the rate of a neuron once its inhibitory weight has settled, by the paper.

    Alone it would fire at `rate`, and the synapse's source fires at `inhibitory_rate`.

    Examples
    --------
    >>> from neurozoo.models.effenberger2015 import theory
    >>> print(round(theory.inhibited_rate(20 * Hz, 10 * Hz) / Hz, 1))
    15.7
    """
    return rate / (1 + inhibitory_rate * inhibitory_delay(stationary_weight(rate, p), rate, p))


def firing_probability(
    w: Floats | float,
    input_rate: Quantity = 1650 * Hz,
    jump: Quantity = 0.5 * mV,
    p: Parameters = _PAPER,
) -> Floats:
    """Return the chance that a Poisson-driven neuron is within `w` mV of threshold (Eq. 5).

    The density of its potential is that of the diffusion approximation (Brunel 2000).

    Examples
    --------
    >>> from neurozoo.models.effenberger2015 import theory
    >>> print(round(theory.firing_probability(2.0), 3))
    0.196
    """
    from scipy.integrate import cumulative_trapezoid
    from scipy.special import dawsn

    count = float(input_rate * p.tau_membrane)
    mean, sd = float(p.v_rest + count * jump), float(jump) * count**0.5
    top, reset = ((float(v) - mean) / sd for v in (p.v_threshold, p.v_reset))
    depth = np.linspace(0, top - min(reset, 0) + 6, 4001)
    y = top - depth
    density = sum(
        sign * np.exp(u**2 - y**2) * dawsn(u) for sign, u in ((1, top), (-1, np.maximum(y, reset)))
    )
    mass = cumulative_trapezoid(density, depth, initial=0)
    # The density is per unit of the neuron's rate, and the refractory period takes the rest.
    whole = mass[-1] + float(p.refractory / p.tau_membrane) / 2
    return np.interp(np.asarray(w) * float(mV) / sd, depth, mass) / whole


def mean_weight_change(
    w: float, rate: Quantity, rate_gain: Quantity, p: Parameters = _PAPER
) -> float:
    """Return the mean change of the weight `w` for each presynaptic spike (Eqs. 3, 4 and 6).

    Both neurons fire at `rate`, and the synapse adds `rate_gain` to the second. The printed
    integral is over a whole interval, so we divide it by the mean interval. The intervals are
    inverse Gaussian, with a shape in the middle of the paper's range.

    Examples
    --------
    >>> from neurozoo.models.effenberger2015 import theory
    >>> print(round(theory.mean_weight_change(5.0, 10 * Hz, 1 * Hz), 5))
    0.00991
    """
    from scipy.stats import invgauss

    tau, mean = float(p.tau_stdp), float(1 / rate)
    rise = p.learning_rate_exc * p.max_weight_exc
    fall = rise * p.depression_ratio_exc
    T = invgauss(1 / 0.75, scale=0.75 * mean).ppf((np.arange(2000) + 0.5) / 2000)
    shift = np.minimum(max(float(rate_gain / (rate * (rate + rate_gain))), 0), T / 2)
    potentiation = -np.expm1(-(T - 2 * shift) / tau) + np.exp(-T / tau) * np.expm1(shift / tau)
    depression = -np.expm1(-(T - shift) / tau)
    paired = tau * np.mean(rise * potentiation - fall * depression) / mean
    return float(paired + firing_probability(w, p=p) * rise * np.exp(-p.dt / p.tau_stdp))


def diffusion(
    source_rate: Quantity, target_rate: Quantity, duration: Quantity, p: Parameters = _PAPER
) -> Floats:
    """Return the variance that additive STDP gives a weight whose neurons fire at unrelated times.

    Pairs at each lag come at the product of the rates, and each adds the square of its change.
    The bounds of the weight are left out, so this holds while it stays well inside them.

    Examples
    --------
    >>> from neurozoo.models.effenberger2015 import theory
    >>> print(theory.diffusion(5 * Hz, 5 * Hz, 300 * second).round(3))
    0.063
    """
    potentiation = p.learning_rate_exc * p.max_weight_exc
    squares = potentiation**2 * (1 + p.depression_ratio_exc**2) * p.tau_stdp / 2
    return np.asarray(source_rate * target_rate * duration * squares)
