"""Build the effects of all protocols into a circuit.

Only the kinds of effect change the equations. Who is affected, when and how much is data, so a
scan over neurons compiles once.
"""

import collections
import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import NEURONS, Changes, Circuit, Table, clamp
from neurozoo.errors import InputError
from neurozoo.protocols.base import Applied
from neurozoo.protocols.context import Context
from neurozoo.protocols.delivery import Stimuli
from neurozoo.protocols.effects import Effect, Hits, Hold, Redraw, RedrawAtSpikes

# Functions of time alone, which are worked out afresh at the start of each run.
_SWITCHES = ("is_clamped", "is_cut", "is_forced", "own_drive", "is_redrawing", "I_injected")


def wire(context: Context, protocols: Sequence[Applied]) -> tuple[Circuit, Stimuli]:
    """The model's circuit under `protocols`, and the stimuli that it will be given."""
    numbered: list[tuple[int, Effect]] = []
    twins = collections.Counter[type]()
    for number, applied in enumerate(protocols):
        if applied.until is None:
            effects = applied.protocol.effects(applied, context, twins[type(applied.protocol)])
            numbered += [(number, effect) for effect in effects]
        twins[type(applied.protocol)] += 1

    def of(kind: type, *names: str) -> list[Any]:
        found = [effect for _, effect in numbered if isinstance(effect, kind)]
        return [e for e in found if getattr(e, "kind", None) in names] if names else found

    circuit = _inject(context.circuit, context, of(Hold, "current"), of(Hold, "drive"))
    circuit = _silence(circuit, context, of(Hold, "clamp"), of(Hold, "cut"))
    circuit = _hit(circuit, context, of(Hits), clamps=bool(of(Hold, "clamp")))
    circuit = _redraw(circuit, context, of(Redraw))
    circuit = _redraw_at_spikes(circuit, context, of(RedrawAtSpikes), of(Redraw))
    stimuli = Stimuli.collect(numbered, context.first_step, context.stop_step, circuit.neurons.n)
    return circuit, stimuli


def carried_over(variables: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a final state that a branch starts from."""
    switches = {f"{NEURONS}.{name}" for name in _SWITCHES}
    return {key: values for key, values in variables.items() if key not in switches}


def _levels(holds: Sequence[Hold], context: Context) -> tuple[Any, Any, Any, Any]:
    """At each edge of each hold: the step, the neuron, how many holds act, and their sum."""
    n = context.model.n_neurons
    keys = []
    for hold in holds:
        edges = np.unique(np.maximum(np.r_[hold.on, hold.off], context.first_step))
        keys.append((edges[edges < context.stop_step, None] * n + hold.neurons).ravel())
    steps, neurons = np.divmod(np.unique(np.concatenate(keys)), n)
    count, total = np.zeros(len(steps), int), np.zeros(len(steps))
    for hold in holds:
        open_windows = np.searchsorted(hold.on, steps, "right") - np.searchsorted(
            hold.off, steps, "right"
        )
        acting = open_windows * np.isin(neurons, hold.neurons)
        count += acting
        total += acting * hold.amplitude
    return steps, neurons, count, total


def _switch(circuit: Circuit, context: Context, name: str, holds: Sequence[Hold]) -> Circuit:
    """Add a flag that is set while any of `holds` acts on a neuron."""
    steps, neurons, count, _ = _levels(holds, context)
    circuit = circuit.extend_neurons(constants={name: np.zeros(circuit.neurons.n, bool)})
    return circuit.with_changes(
        Changes(variable=name, steps=steps, indices=neurons, values=count > 0)
    )


def _inject(
    circuit: Circuit, context: Context, currents: list[Hold], drives: list[Hold]
) -> Circuit:
    if not currents and not drives:
        return circuit
    drive, dimensions = context.roles.drive, get_dimensions(context.roles.stimulus)
    term = f"({drive} + I_injected)"
    if drives:
        steps, neurons, count, _ = _levels(drives, context)
        if count.max(initial=0) > 1:
            raise InputError(
                "Two StimulateNeuron protocols set the drive of one neuron at the same time."
            )
        # A number and not a flag, which Brian2's exact solver cannot handle.
        own = Changes(variable="own_drive", steps=steps, indices=neurons, values=1.0 - count)
        circuit = circuit.extend_neurons(
            constants={"own_drive": np.ones(circuit.neurons.n)}
        ).with_changes(own)
        term = f"({drive}*own_drive + I_injected)"
    # The name is replaced where it is used, but not where it is defined, nor in comments.
    pattern = rf"(?m)(^[ \t]*{drive}[ \t]*[:=]|#.*)|\b{drive}\b"
    equations = re.sub(pattern, lambda match: match[1] or term, circuit.neurons.equations)
    if equations == circuit.neurons.equations:
        raise InputError(f"The drive {drive!r} is not in the equations of {context.model.name}.")
    steps, neurons, _, total = _levels(currents + drives, context)
    injected = Quantity(np.zeros(circuit.neurons.n), dim=dimensions)
    circuit = circuit.with_neurons(equations=equations).extend_neurons(
        constants={"I_injected": injected}
    )
    values = Quantity(total, dim=dimensions)
    return circuit.with_changes(
        Changes(variable="I_injected", steps=steps, indices=neurons, values=values)
    )


def _silence(circuit: Circuit, context: Context, clamps: list[Hold], cuts: list[Hold]) -> Circuit:
    if clamps:
        circuit = _switch(circuit, context, "is_clamped", clamps)
        neurons = clamp(circuit.neurons, "is_clamped", context.roles.rest, context.roles.potential)
        circuit = dataclasses.replace(circuit, neurons=neurons)
    if cuts:
        condition = f"({circuit.neurons.transmits}) and " if circuit.neurons.transmits else ""
        circuit = _switch(circuit, context, "is_cut", cuts).with_neurons(
            transmits=f"{condition}not is_cut"
        )
    return circuit


def _hit(circuit: Circuit, context: Context, hits: list[Hits], clamps: bool) -> Circuit:
    roles, n = context.roles, circuit.neurons.n
    hits = [
        dataclasses.replace(hit, neurons=hit.neurons[free], steps=hit.steps[free])
        for hit in hits
        for free in [~np.isin(hit.neurons, roles.blocked)]
    ]
    if jumps := [hit for hit in hits if hit.amplitude is not None]:
        sizes = np.concatenate([np.full(len(hit.steps), hit.amplitude) for hit in jumps])
        circuit = circuit.with_changes(
            Changes(
                variable=roles.potential,
                steps=np.concatenate([hit.steps for hit in jumps]),
                indices=np.concatenate([hit.neurons for hit in jumps]),
                values=Quantity(sizes, dim=get_dimensions(roles.rest)),
                add=True,
            )
        )
    if forced := [hit for hit in hits if hit.amplitude is None]:
        keys = np.concatenate(
            [np.minimum(hit.steps, context.stop_step) * n + hit.neurons for hit in forced]
        )
        keys = np.unique(keys)
        edges = np.union1d(keys, keys + n)  # each flag is lowered one step later
        steps, neurons = np.divmod(edges, n)
        changes = Changes(
            variable="is_forced", steps=steps, indices=neurons, values=np.isin(edges, keys)
        )
        circuit = circuit.extend_neurons(constants={"is_forced": np.zeros(n, bool)}).with_changes(
            changes
        )
        condition = "is_forced and not is_clamped" if clamps else "is_forced"
        own = circuit.neurons.forced
        circuit = circuit.with_neurons(forced=f"({own}) or ({condition})" if own else condition)
    return circuit


def _redraw(circuit: Circuit, context: Context, redraws: list[Redraw]) -> Circuit:
    for group, variable in dict.fromkeys((redraw.group, redraw.variable) for redraw in redraws):
        present = context.present(group, variable)
        steps, indices, values = (list[Any]([np.zeros(0, kind)]) for kind in (int, int, float))
        for redraw in sorted(redraws, key=lambda redraw: redraw.step):
            due = context.first_step <= redraw.step < context.stop_step
            if due and (redraw.group, redraw.variable) == (group, variable):
                present = present.copy()
                present[redraw.indices] = redraw.values(present)
                steps.append(np.full(len(redraw.indices), redraw.step))
                indices.append(redraw.indices)
                values.append(np.asarray(present)[redraw.indices])
        circuit = circuit.with_changes(
            Changes(
                group=group,
                variable=variable,
                steps=np.concatenate(steps),
                indices=np.concatenate(indices),
                values=Quantity(np.concatenate(values), dim=get_dimensions(present)),
            )
        )
    return circuit


def _redraw_at_spikes(
    circuit: Circuit, context: Context, effects: list[RedrawAtSpikes], timed: list[Redraw]
) -> Circuit:
    if not effects:
        return circuit
    effect, (n_groups, size) = effects[0], effects[0].pools.shape
    if len(effects) > 1 or any(r.group == NEURONS and r.step >= context.first_step for r in timed):
        raise InputError(
            "ResampleAfterSpike cannot be combined with another re-sampling of excitability, since "
            "each would move neurons between the other's groups."
        )
    x = effect.variable
    edges = {f"pool_edge_{number}": effect.boundaries[number] for number in range(n_groups - 1)}
    group = " + ".join(f"int({x} >= {edge})" for edge in edges) or "0"
    return _switch(circuit, context, "is_redrawing", [effect.window]).extend_neurons(
        constants={
            "pool": Table(effect.pools.ravel(), 1 * second),
            "pool_offset": np.zeros(circuit.neurons.n, int),
            "pool_first": effect.first,
            "pool_stride": effect.stride,
            **edges,
        },
        reset=f"""
            pool_offset = (pool_offset + pool_stride*int(is_redrawing)) % {size}
            pool_entry = (pool_first + pool_offset) % {size} + {size}*({group})
            {x} = {x}*int(not is_redrawing) + pool((pool_entry + 0.5)*second)*int(is_redrawing)
            """,
    )
