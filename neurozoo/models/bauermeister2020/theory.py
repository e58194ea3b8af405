"""The postsynaptic effect of a spike (section 4.8), and the toy theory of latencies (4.11)."""

import numpy as np
from brian2 import Quantity, ms, mV

from neurozoo.models.bauermeister2020.parameters import Parameters
from neurozoo.utilities.arrays import Floats

__all__ = ["peak_potential", "peak_time", "sensitivity", "steady_potential", "toy_latencies"]

_PAPER = Parameters()


def sensitivity(mean: Quantity, sd: Quantity, p: Parameters = _PAPER) -> Floats:
    """Eq. 2: the SD of V* over the distance of its mean from threshold; negative above that."""
    return np.asarray(sd / (p.v_threshold - mean))


def peak_time(p: Parameters = _PAPER) -> Quantity:
    """Eq. 18: when the potential that one spike adds to an excitatory neuron is highest."""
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
    """Eq. 17 at `peak_time`, for a source that fires at `rate` and a target at potential `v`."""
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
    """Eq. 19: the mean potential that all Poisson spikes of that source add."""
    return _area(w, U, tau_rec, rate, v, p) * rate


def toy_latencies(
    mean: Quantity,
    sd: Quantity,
    *,
    height: Quantity = 0.56 * mV,
    width: Quantity = 23 * ms,
    p: Parameters = _PAPER,
) -> tuple[Quantity, Quantity]:
    """Eqs. 22 to 25: the mean and the SD of each neuron's latency from the peak.

    Every neuron's Gaussian V*, of this `mean` and `sd`, is lifted by one Gaussian pulse. It fires
    in proportion to the flux upward through threshold.
    """
    x = np.linspace(-6, 0, 601)[:-1]  # time in units of the width
    lift = float(height) * np.exp(-(x**2) / 2)
    gap, spread = np.asarray(p.v_threshold - mean)[..., None], np.asarray(sd)[..., None]
    exponent = np.log(-x * lift) - (gap - lift) ** 2 / (2 * spread**2)
    density = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
    density /= density.sum(axis=-1, keepdims=True)
    latency = density @ x
    return latency * width, np.sqrt(density @ x**2 - latency**2) * width
