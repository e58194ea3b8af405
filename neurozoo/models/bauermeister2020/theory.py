"""The postsynaptic effect of a spike (section 4.8), and the toy theory of latencies (4.11)."""

import numpy as np
from brian2 import Quantity, ms, mV

from neurozoo.models.bauermeister2020.parameters import Parameters
from neurozoo.utilities.arrays import Floats

__all__ = ["peak_potential", "peak_time", "sensitivity", "steady_potential", "toy_latencies"]

_PAPER = Parameters()


def sensitivity(mean: Quantity, sd: Quantity, p: Parameters = _PAPER) -> Floats:
    """Return the `sd` of V* over the distance of its `mean` from threshold (Eq. 2).

    It is a plain number, and negative above the threshold.

    Examples
    --------
    >>> from neurozoo.models.bauermeister2020 import theory
    >>> print(np.round(theory.sensitivity(-52 * mV, 1 * mV), 3))
    0.5
    """
    return np.asarray(sd / (p.v_threshold - mean))


def peak_time(p: Parameters = _PAPER) -> Quantity:
    """Return when the potential that a spike adds to an excitatory neuron is highest (Eq. 18).

    Examples
    --------
    >>> from neurozoo.models.bauermeister2020 import theory
    >>> print(round(theory.peak_time() / ms, 2))
    7.68
    """
    slow, fast = p.tau_membrane_exc, p.tau_inactivation_exc
    return slow * fast / (slow - fast) * np.log(slow / fast)


def _area(
    w: Quantity, U: Floats | float, tau_rec: Quantity, rate: Quantity, v: Quantity, p: Parameters
) -> Quantity:
    released = U / (1 + U * tau_rec * rate)
    return p.resistance_exc * w * (p.reversal_exc - v) * p.tau_inactivation_exc * released


def peak_potential(
    w: Quantity,
    U: Floats | float,
    tau_rec: Quantity,
    rate: Quantity,
    v: Quantity,
    p: Parameters = _PAPER,
) -> Quantity:
    """Return the height of the potential that one spike adds: Eq. 17 at `peak_time`.

    `w`, `U` and `tau_rec` are the synapse's weight, share of release and time of recovery. Its
    source fires at `rate`, and its target is at the potential `v`.

    Examples
    --------
    >>> from neurozoo.models.bauermeister2020 import theory
    >>> print(round(theory.peak_potential(1 * nS, 0.3, 800 * ms, 1 * Hz, -65 * mV) / mV, 4))
    0.0487
    """
    slow, fast, t = p.tau_membrane_exc, p.tau_inactivation_exc, peak_time(p)
    return (
        _area(w, U, tau_rec, rate, v, p) / (slow - fast) * (np.exp(-t / slow) - np.exp(-t / fast))
    )


def steady_potential(
    w: Quantity,
    U: Floats | float,
    tau_rec: Quantity,
    rate: Quantity,
    v: Quantity,
    p: Parameters = _PAPER,
) -> Quantity:
    """Return the mean potential that all Poisson spikes of one source add (Eq. 19).

    The arguments are those of `peak_potential`.

    Examples
    --------
    >>> from neurozoo.models.bauermeister2020 import theory
    >>> print(round(theory.steady_potential(1 * nS, 0.3, 800 * ms, 10 * Hz, -65 * mV) / mV, 5))
    0.00688
    """
    return _area(w, U, tau_rec, rate, v, p) * rate


def toy_latencies(
    mean: Quantity,
    sd: Quantity,
    *,
    height: Quantity = 0.56 * mV,
    width: Quantity = 23 * ms,
    p: Parameters = _PAPER,
) -> tuple[Quantity, Quantity]:
    """Return the mean and the SD of each neuron's latency from the peak (Eqs. 22 to 25).

    Every neuron's Gaussian V*, of this `mean` and `sd`, is lifted by one Gaussian pulse. It fires
    in proportion to the flux upward through threshold.

    Examples
    --------
    >>> from neurozoo.models.bauermeister2020 import theory
    >>> print(round(theory.toy_latencies(-51 * mV, 0.5 * mV)[0] / ms, 1))
    -22.7
    """
    x = np.linspace(-6, 0, 601)[:-1]  # time in units of the width
    lift = float(height) * np.exp(-(x**2) / 2)
    gap, spread = np.asarray(p.v_threshold - mean)[..., None], np.asarray(sd)[..., None]
    exponent = np.log(-x * lift) - (gap - lift) ** 2 / (2 * spread**2)
    density = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
    density /= density.sum(axis=-1, keepdims=True)
    latency = density @ x
    return latency * width, np.sqrt(density @ x**2 - latency**2) * width
