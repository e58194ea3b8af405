"""Short-term plasticity."""

from typing import Any

import numpy as np
from brian2 import Quantity, second

from neurozoo.circuit import Projection
from neurozoo.circuit.edits import unclaimed
from neurozoo.description import Law

RESOURCES = Law(
    "A synapse's resources are recovered ($x$), active ($y$) or inactive ($z$). Each spike of the "
    "arriving train $S$ makes the share $u$ of the recovered ones active.",
    """
    dy/dt = -y/tau_I + u*x*S
    dz/dt = y/tau_I - z/tau_rec
    x = 1 - y - z
    """,
)
STEADY_USE = Law("The share $u$ that a spike releases is constant.", "u = U")
FACILITATION = Law(
    "The share $u$ that a spike releases decays between spikes. At a spike it rises first, and is "
    "then used.",
    "du/dt = -u/tau_facil + U*(1 - u)*S",
)

# The two differential equations, solved from one spike to the next. Brian2's own event-driven
# solution overflows after a long gap and divides by zero where tau_rec equals tau_I; this form of
# (exp(-b) - exp(-a))/(a - b) does neither.
_RELAX = """
    _decay_I = (t - t_last)*{rate_I}
    _decay_rec = (t - t_last)*{rate_rec}
    _active_left = exp(-_decay_I)
    _inactive_left = exp(-_decay_rec)
    z = z*_inactive_left + y*{inflow}_decay_I*{larger}*exprel(-abs(_decay_I - _decay_rec))
    y *= _active_left
    """
_LARGER = "clip(_inactive_left, _active_left, 1)"
# Brian2 lets no variable begin with an underscore, so these cannot collide with a user's names.
_RENAMED = {
    "_decay_I": "a",
    "_decay_rec": "b",
    "_active_left": "active_left",
    "_inactive_left": "inactive_left",
}


def tsodyks_markram(
    projection: Projection,
    *,
    U: Any,
    tau_I: Quantity,
    tau_rec: Quantity,
    tau_facil: Quantity | None = None,
    depression: bool = True,
    euler: bool = False,
) -> Projection:
    """Return `projection` with resources that spikes use up, and that then recover.

    A spike moves them from recovered (x) to active (y), from where they become inactive (z).

    Between spikes ``dy/dt = -y/tau_I``, ``dz/dt = y/tau_I - z/tau_rec`` and ``x = 1 - y - z``. A
    spike releases ``u*x``. The projection's own ``on_pre`` runs afterwards, and reads it as
    ``released``. ``y``, ``z`` and ``u`` hold their values at the last arrival, ``t_last``.

    Parameters
    ----------
    U
        The share that is released; None if the projection has a variable ``u`` of its own.
    tau_I, tau_rec
        The times of inactivation and recovery. Like `U`, one for all synapses or one for each.
    tau_facil
        If given, ``u`` decays with this time, and rises by ``U*(1 - u)`` before each release.
    depression
        If False, each spike finds all resources recovered.
    euler
        Follow a simulator that takes Euler steps: decay by ``(1 - dt/tau)`` a step, and release
        with ``u`` as it was before its rise.

    Examples
    --------
    >>> link = components.Projection(
    ...     name="exc_to_exc", sources=np.array([0]), targets=np.array([1]), equations="w : 1"
    ... )
    >>> link = link.replace(on_pre="v_post += w*released")
    >>> depressing = components.tsodyks_markram(link, U=0.5, tau_I=3 * ms, tau_rec=800 * ms)
    >>> "released = U*(1 - y - z)" in depressing.on_pre
    True
    """

    def rate(tau: str) -> str:
        return f"(-log(1 - dt/{tau})/dt)" if euler else f"(1/{tau})"

    # Summing Euler's steps gives the same form as the integral, with this factor.
    inflow = f"(1/((tau_I - dt)*{rate('tau_I')}*exprel(dt*({rate('tau_I')} - {rate('tau_rec')}))))*"
    code = _RELAX.format(
        rate_I=rate("tau_I"),
        rate_rec=rate("tau_rec"),
        inflow=inflow if euler else "",
        larger=_LARGER,
    )
    equations = "y : 1\nz : 1\nt_last : second"
    constants = {"tau_I": tau_I, "tau_rec": tau_rec} | ({} if U is None else {"U": U})
    use = "u" if U is None or tau_facil is not None else "U"
    release = [f"released = {use}*(1 - y - z)" if depression else f"released = {use}"]
    if tau_facil is not None:
        equations += "\nu : 1"
        constants["tau_facil"] = tau_facil
        rise = ["u += U*(1 - u)"]
        release = [
            f"u *= exp(-(t - t_last)*{rate('tau_facil')})",
            *(release + rise if euler else rise + release),
        ]
    own = projection.on_pre
    of_use = [FACILITATION] if tau_facil is not None else [STEADY_USE] * (U is not None)
    bare = projection.extend(
        equations=equations,
        constants=unclaimed(projection, constants),
        temporaries=["released"],
        reworded=[_RENAMED],
        laws=[RESOURCES, *of_use] if depression and not euler else [],
    )
    return bare.replace(on_pre="").extend(
        on_pre="\n".join(
            [code, *release, "y += released" if depression else "", "t_last = t", own]
        ),
        initial={"t_last": projection.initial.get("t_last", 0 * second)},
    )


def recovered(samples: Any, projection: str, tau_I: Quantity, tau_rec: Quantity) -> Any:
    """The recovered share x at each sample, with one row for each synapse.

    Parameters
    ----------
    samples
        Of a run that recorded the projection's ``y``, ``z`` and ``t_last`` at the same times.
    tau_I, tau_rec
        One for all recorded synapses, or one for each.
    """
    from scipy.special import exprel

    y, z, t_last = (samples[f"{projection}.{name}"] for name in ("y", "z", "t_last"))
    elapsed = np.asarray(y.t) - np.asarray(t_last.values)
    a, b = (elapsed / np.asarray(tau).reshape(-1, 1) for tau in (tau_I, tau_rec))
    moved = a * np.exp(-np.minimum(a, b)) * exprel(-np.abs(a - b))
    return 1 - y.values * (np.exp(-a) + moved) - z.values * np.exp(-b)
