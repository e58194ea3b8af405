"""Long-term plasticity: STDP, and rules that keep it in bounds."""

from collections.abc import Callable

import numpy as np
from brian2 import Quantity, is_dimensionless, second

from neurozoo.circuit import Neurons, Operation, Projection, syntax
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
_OWN_FADE = """
            _trace_left = exp(-(t - t_traced)/tau_trace)
            arrival_trace *= _trace_left
            answer_trace *= _trace_left
            t_traced = t"""


def spike_traces(neurons: Neurons, *, tau: Quantity, dt: Quantity) -> Neurons:
    """Return `neurons` with a pair of traces for `pair_stdp`, exact for synapses without delay.

    The traces are held as of the time ``trace_origin``, so that they need no work in each step: the
    value now is the stored one times ``exp(-(t - trace_origin)/tau)``. ``post_trace`` rises before
    the synapses act and ``pre_trace`` after, so a pair within one step counts once, as post before
    pre.

    Parameters
    ----------
    tau, dt
        The time in which the traces decay, and the circuit's time step.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> "post_trace" in components.spike_traces(cells, tau=20 * ms, dt=0.1 * ms).equations
    True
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


Rule = Callable[[Projection], Projection]


def _trace_rule(
    projection: Projection,
    law: Law,
    at_arrival: str,
    at_answer: str,
    weight: str,
    own_traces: bool,
    **constants: float | Quantity,
) -> Projection:
    """The two changes of ``w`` each hold ``{trace}``, which is that of the other side's spikes."""
    low = "0*w_max" if isinstance(constants["w_max"], Quantity) else "0"

    def changed(change: str) -> str:
        return syntax.substituted(f"w = clip(w + {change}, {low}, w_max)", {"w": weight})

    projection = projection.extend(constants=unclaimed(projection, constants), laws=[law])
    if not own_traces and not np.any(np.asarray(projection.delay)):
        fade = _FADE.format(end="_post")
        return projection.extend(
            on_pre=changed(at_arrival.format(trace=f"post_trace_post*{fade}")),
            on_post=changed(at_answer.format(trace=f"pre_trace_pre*{fade}")),
            tied=["tau_trace"],
        )
    # A spike that arrives in the step in which the target fires comes too late to have caused it.
    late = f"({at_arrival.format(trace='_is_late')}) - ({at_arrival.format(trace='0')})"
    return projection.extend(
        equations="arrival_trace : 1\nanswer_trace : 1\nt_traced : second",
        initial={"t_traced": -1 * second},
        on_pre=f"""
            {_OWN_FADE}
            arrival_trace += 1
            {changed(at_arrival.format(trace="answer_trace"))}
            """,
        on_post=f"""
            _is_late = int(t - t_traced < dt/2)
            {_OWN_FADE}
            answer_trace += 1
            {changed(f"{at_answer.format(trace='(arrival_trace - _is_late)')} + {late}")}
            """,
    )


def pair_stdp(
    projection: Projection,
    *,
    tau: Quantity,
    potentiation: float,
    depression: float,
    w_max: float | Quantity,
    soft_potentiation: bool = False,
    soft_depression: bool = False,
    weight: str = "w",
    own_traces: bool = False,
) -> Projection:
    """Return `projection` with Hebbian STDP over all pairs of spikes.

    A source's spike counts from when it arrives.

    Parameters
    ----------
    tau
        That of the traces.
    potentiation, depression
        The change for a pair at no distance, as a share of `w_max`.
    soft_potentiation, soft_depression
        Whether the change is in proportion to ``w_max - w``, or to ``w``, instead of to `w_max`.
    weight
        The name of the weight, which has the unit of `w_max`.
    own_traces
        Whether each synapse keeps its own traces, as it always does if there are delays. If not,
        which is faster, the neurons need `spike_traces`.

    Examples
    --------
    >>> link = components.Projection(
    ...     name="exc_to_exc", sources=np.array([0]), targets=np.array([1]), equations="w : 1"
    ... )
    >>> rule = {"tau": 20 * ms, "potentiation": 0.01, "depression": 0.012, "w_max": 2.0}
    >>> components.pair_stdp(link, **rule, own_traces=True).constants["A_minus"]
    0.012
    """
    return _trace_rule(
        projection,
        pair_law(soft_potentiation, soft_depression),
        f"-A_minus*{'w' if soft_depression else 'w_max'}*{{trace}}",
        f"A_plus*{'(w_max - w)' if soft_potentiation else 'w_max'}*{{trace}}",
        weight,
        own_traces,
        tau_trace=tau,
        A_plus=potentiation,
        A_minus=depression,
        w_max=w_max,
    )


def rate_normalising_stdp(
    projection: Projection,
    *,
    tau: Quantity,
    learning_rate: float | Quantity,
    target: Quantity,
    w_max: float | Quantity,
    weight: str = "w",
    own_traces: bool = False,
) -> Projection:
    """The inhibitory rule of Vogels et al. 2011, which drives each target towards a rate.

    Pairs in either order potentiate, and each presynaptic spike depresses by ``2*target*tau``.
    `weight` and `own_traces` are as for `pair_stdp`.
    """
    return _trace_rule(
        projection,
        RATE_NORMALISING_STDP,
        "eta*({trace} - 2*rho_0*tau_trace)",
        "eta*{trace}",
        weight,
        own_traces,
        tau_trace=tau,
        eta=learning_rate,
        rho_0=target,
        w_max=w_max,
    )


def normalisation(
    neurons: Neurons, projection: Projection, *, every: Quantity, first: Quantity | None = None
) -> tuple[Neurons, Projection]:
    """At regular times, scale the weights ``w`` onto each neuron so that their mean is 1.

    If their `first` values are given, which may have a unit, they keep the sum of those instead.

    Returns
    -------
    neurons, projection
        Copies of both, with the code that does so once in `every`.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> link = components.Projection(
    ...     name="exc_to_exc", sources=np.array([0]), targets=np.array([1]), equations="w : 1"
    ... )
    >>> cells, link = components.normalisation(cells, link, every=100 * ms)
    >>> link.operations[0].code
    'w *= w_factor_post'
    """
    degree = np.bincount(
        projection.targets, None if first is None else np.asarray(first), neurons.n
    )
    unit = "" if first is None or is_dimensionless(first) else f"/({syntax.unit_text(first.dim)})"
    neurons = neurons.extend(
        equations="w_total : 1\nw_factor : 1",
        constants=unclaimed(neurons, {"w_target": degree.astype(float)}),
        operations=[
            Operation(
                "w_factor = w_target/(w_total + int(w_total == 0))", "after_thresholds", every
            )
        ],
    )
    projection = projection.replace(sum_every=every).extend(
        equations=f"w_total_post = w{unit} : 1 (summed)",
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
