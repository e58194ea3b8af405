"""Mechanisms that can be added to any neurons."""

from typing import Any

from brian2 import Quantity, get_dimensions, second

from neurozoo.circuit import Neurons, Operation, clamp, syntax
from neurozoo.circuit.edits import unclaimed
from neurozoo.description import Law

__all__ = ["adaptation", "clamp", "response_failures"]
ADAPTATION = Law(
    "A current $I_a$ is taken from the drive. It rises with each of the neuron's own spikes "
    "$S_post$.",
    "dI_a/dt = -I_a/tau_a + Delta_I_a*S_post",
)
FAILURES = Law(
    "A crossing of the threshold fails with the probability $P_fail$. $Q$ is a mean of how much "
    "too short the recent intervals were for the critical frequency $f_c$. Its sums run over the "
    "intervals between all crossings so far, failed ones and this one included: $T_k$ is the last "
    "for $k == 0$, the one before it for $k == 1$, and so on. At the first crossing, $Q == 0$. To "
    "update either sum, multiply it by $exp(-alpha)$ and add the new term.",
    """
    Q = sum(k, (1 - T_k*f_c)*exp(-alpha*k))/sum(k, exp(-alpha*k))
    P_fail = C + (1 - C)*max(Q, 0)
    """,
)


def adaptation(
    neurons: Neurons, *, step: Quantity | float, tau: Quantity, apart: bool = False
) -> Neurons:
    """Return `neurons` with a current ``I_a`` that rises at each spike, for them to subtract.

    Parameters
    ----------
    step, tau
        Its rise at a spike, which gives it its unit, and the time in which it decays.
    apart
        Whether it decays exactly after each of the neurons' steps. It is then no burden on their
        method: for ``exact``, one more equation can take Brian2 minutes to solve.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> print(components.adaptation(cells, step=0.1, tau=1 * second).reset)
    v = 0
    I_a += Delta_I_a
    """
    unit = syntax.unit_text(get_dimensions(step))
    return neurons.extend(
        equations=f"I_a : {unit}" if apart else f"dI_a/dt = -I_a/tau_a : {unit}",
        operations=[Operation("I_a *= exp(-dt/tau_a)", "after_groups")] * apart,
        reset="I_a += Delta_I_a",
        constants=unclaimed(neurons, {"tau_a": tau, "Delta_I_a": step}),
        laws=[ADAPTATION],
    )


def response_failures(
    neurons: Neurons, *, f_c: Quantity, alpha: float, after_failure: Any, floor: float = 0.0
) -> Neurons:
    """Return `neurons` whose threshold crossings may fail, the more likely the faster they come.

    The probability is a mean of ``1 - interval*f_c`` over all intervals between crossings so far,
    each weighted ``exp(-alpha)`` less than the next (Vardi et al. 2015, Methods, Eq. 1). Only the
    result is clipped at zero: clipping the terms gives other rates.

    Parameters
    ----------
    f_c
        The critical frequency, of each neuron or of all.
    alpha
        How fast intervals are forgotten.
    after_failure
        The potential ``v`` after a failure.
    floor
        A probability of failure that comes on top, at any rate.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> failing = components.response_failures(cells, f_c=10 * Hz, alpha=1.4, after_failure=0.0)
    >>> "p_fail" in failing.equations
    True
    """
    return neurons.extend(
        equations="""
            failure_sum : 1
            failure_weight : 1
            p_fail : 1
            t_crossing : second
            """,
        on_crossing="""
            _has_interval = int(t_crossing >= 0*second)
            failure_sum = exp(-alpha)*failure_sum + _has_interval*(1 - (t - t_crossing)*f_c)
            failure_weight = exp(-alpha)*failure_weight + _has_interval
            p_fail = C + (1 - C)*clip(failure_sum/clip(failure_weight, 1, inf), 0, 1)
            _fails = int(rand() < p_fail)
            v = _fails*v_failure + (1 - _fails)*v
            t_crossing = t
            """,
        constants=unclaimed(
            neurons, {"f_c": f_c, "alpha": alpha, "C": floor, "v_failure": after_failure}
        ),
        initial={"t_crossing": -1 * second},
        reworded=[{"_has_interval": "has_interval", "_fails": "fails"}],
        laws=[FAILURES],
    )
