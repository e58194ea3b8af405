"""Long-term plasticity: STDP, and rules that keep it in bounds."""

import numpy as np
from brian2 import Quantity

from neurozoo.circuit import Neurons, Operation, Projection
from neurozoo.circuit.edits import unclaimed
from neurozoo.description import Law

RATE_NORMALISING_STDP = Law(
    "Each pair of a spike of the source and a spike of the target raises the weight $w$ by "
    "$Delta_w$, whichever comes first; $Delta_t$ is the time between them. Each spike of the "
    "source also changes it by $Delta_w_pre$. It stays between 0 and $w_max$.",
    """
    Delta_w = eta*exp(-abs(Delta_t)/tau_trace)
    Delta_w_pre = -2*eta*rho_0*tau_trace
    """,
)
NORMALISATION = Law(
    "At regular times, the $K$ weights onto each neuron that follow this rule are replaced by "
    "values whose mean is 1.",
    "w_new = K*w/sum(j, w)",
)
RATE_SCALING = Law(
    "Each weight $w$ shrinks while its target's rate $nu$ is above $nu_0$, and grows while it is "
    "below.",
    "dw/dt = -gamma*(nu - nu_0)*w**2",
)
_FADE = "exp(-(t - trace_origin{end})/tau_trace)"


def spike_traces(neurons: Neurons, *, tau: Quantity, dt: Quantity) -> Neurons:
    """One pair of STDP traces for each neuron, exact for synapses that have no delay.

    The traces are held as of the time ``trace_origin``, so that they need no work in each step: the
    value now is the stored one times ``exp(-(t - trace_origin)/tau)``. ``post_trace`` rises before
    the synapses act and ``pre_trace`` after, so a pair within one step counts once, as post before
    pre.
    """
    fade, period = _FADE.format(end=""), max(round(float(5 * tau / dt)), 1) * dt
    return neurons.extend(
        equations="pre_trace : 1\npost_trace : 1\ntrace_origin : second (shared)",
        on_spike=f"post_trace += 1/{fade}",
        reset=f"pre_trace += int(transmits)/{fade}",
        operations=[
            Operation(f"pre_trace *= {fade}\npost_trace *= {fade}", every=period),
            Operation("trace_origin = t", every=period),
        ],
        constants=unclaimed(neurons, {"tau_trace": tau}),
    )


def pair_law(soft_potentiation: bool = False, soft_depression: bool = False) -> Law:
    """What `pair_stdp` does with these arguments."""
    up, down = "(w_max - w)" if soft_potentiation else "w_max", "w" if soft_depression else "w_max"
    return Law(
        "Each pair of a spike of the source and a spike of the target changes the weight $w$ by "
        "$Delta_w$, when the later of the two comes. $Delta_t$ is the target's time less the "
        "source's. The weight stays between 0 and $w_max$.",
        f"Delta_w = A_plus*{up}*exp(-Delta_t/tau_trace) if Delta_t > 0 "
        f"else -A_minus*{down}*exp(Delta_t/tau_trace)",
    )


def _trace_rule(
    projection: Projection, law: Law, on_pre: str, on_post: str, **constants: float | Quantity
) -> Projection:
    fade = _FADE.format(end="_post")
    return projection.extend(
        on_pre=f"w = clip(w + {on_pre.format(trace=f'post_trace_post*{fade}')}, 0, w_max)",
        on_post=f"w = clip(w + {on_post.format(trace=f'pre_trace_pre*{fade}')}, 0, w_max)",
        constants=unclaimed(projection, constants),
        laws=[law],
    )


def pair_stdp(
    projection: Projection,
    *,
    tau: Quantity,
    potentiation: float,
    depression: float,
    w_max: float,
    soft_potentiation: bool = False,
    soft_depression: bool = False,
) -> Projection:
    """Hebbian STDP over all pairs of spikes, on the weight ``w``. The neurons need `spike_traces`.

    Parameters
    ----------
    tau
        That of the traces.
    potentiation, depression
        The change for a pair at no distance, as a share of `w_max`.
    soft_potentiation, soft_depression
        Whether the change is in proportion to ``w_max - w``, or to ``w``, instead of to `w_max`.
    """
    return _trace_rule(
        projection,
        pair_law(soft_potentiation, soft_depression),
        f"-A_minus*{'w' if soft_depression else 'w_max'}*{{trace}}",
        f"A_plus*{'(w_max - w)' if soft_potentiation else 'w_max'}*{{trace}}",
        tau_trace=tau,
        A_plus=potentiation,
        A_minus=depression,
        w_max=w_max,
    )


def rate_normalising_stdp(
    projection: Projection, *, tau: Quantity, learning_rate: float, target: Quantity, w_max: float
) -> Projection:
    """The inhibitory rule of Vogels et al. 2011, which drives each target towards a rate.

    Pairs in either order potentiate, and each presynaptic spike depresses by ``2*target*tau``. The
    neurons need `spike_traces`.
    """
    return _trace_rule(
        projection,
        RATE_NORMALISING_STDP,
        "eta*({trace} - 2*rho_0*tau_trace)",
        "eta*{trace}",
        tau_trace=tau,
        eta=learning_rate,
        rho_0=target,
        w_max=w_max,
    )


def normalisation(
    neurons: Neurons, projection: Projection, *, every: Quantity
) -> tuple[Neurons, Projection]:
    """At regular times, scale the weights ``w`` onto each neuron so that their mean is 1."""
    degree = np.bincount(projection.targets, minlength=neurons.n).astype(float)
    neurons = neurons.extend(
        equations="w_total : 1\nw_factor : 1",
        constants=unclaimed(neurons, {"w_target": degree}),
        operations=[
            Operation(
                "w_factor = w_target/(w_total + int(w_total == 0))", "after_thresholds", every
            )
        ],
    )
    projection = projection.replace(sum_every=every).extend(
        equations="w_total_post = w : 1 (summed)",
        operations=[Operation("w *= w_factor_post", "before_synapses", every)],
        laws=[NORMALISATION],
    )
    return neurons, projection


def rate_scaling(
    neurons: Neurons,
    projection: Projection,
    *,
    gamma: float,
    target: Quantity,
    window: Quantity,
    every: Quantity,
) -> tuple[Neurons, Projection, Projection]:
    """Slow synaptic scaling, ``dw/dt = -gamma*(rate - target)*w**2``, in Euler steps of `every`.

    The rate is the count of the target's spikes in the last `window`, over `window`. The third
    result is the loop from each neuron to itself through which a spike leaves that count again.
    """
    own = np.arange(neurons.n)
    expiry = Projection(
        name="rate_window",
        sources=own,
        targets=own,
        on_post="recent_spikes_post -= 1",
        post_delay=window,
    )
    change = "gamma*scaling_step*(recent_spikes_post/scaling_window - nu_0)*w**2"
    projection = projection.extend(
        constants=unclaimed(
            projection,
            {"gamma": gamma, "nu_0": target, "scaling_window": window, "scaling_step": every},
        ),
        operations=[Operation(f"w = clip(w - {change}, 0, inf)", "end", every)],
        laws=[RATE_SCALING],
    )
    return (
        neurons.extend(equations="recent_spikes : integer", reset="recent_spikes += 1"),
        projection,
        expiry,
    )
