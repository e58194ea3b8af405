"""Build the effects of all protocols into a circuit.

Only the kinds of effect change the equations. Who is affected, when and how much is data, so a
scan over neurons compiles once.
"""

import collections
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo.circuit import NEURONS, Changes, Table, clamp
from neurozoo.errors import InputError
from neurozoo.protocols import delivery, stretches, variables
from neurozoo.protocols.base import Applied
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import (
    Adjust,
    Effect,
    Hits,
    Hold,
    Redraw,
    RedrawAtSpikes,
    Volleys,
)
from neurozoo.protocols.stretches import Stretch
from neurozoo.utilities.arrays import Indices

# Functions of time alone, which are worked out afresh at the start of each run.
_SWITCHES = ("is_clamped", "is_cut", "is_forced", "own_drive", "is_redrawing", "I_injected")


Values = NDArray[Any]
Writer = Callable[[Stretch], Changes]


def effects(context: Context, protocols: Sequence[Applied]) -> list[tuple[int, Effect]]:
    """What the protocols that are in force do, each with its place among `protocols`."""
    numbered: list[tuple[int, Effect]] = []
    twins = collections.Counter[type]()
    for number, applied in enumerate(protocols):
        if applied.until is None:
            own = applied.protocol.effects(applied, context, twins[type(applied.protocol)])
            numbered += [(number, effect) for effect in own]
        twins[type(applied.protocol)] += 1
    return numbered


class Wiring:
    """A model under protocols, for one run.

    Attributes
    ----------
    circuit
        Its last `Changes` are the protocols'. They are empty, and `stretches` has their content.
    adjusted
        The first values of what `Set` and `Scale` add to the state.
    has_hits
        Whether there are stimuli that a spike can answer.
    """

    def __init__(
        self,
        context: Context,
        protocols: Sequence[Applied],
        recorded: Mapping[str, Quantity] = MappingProxyType({}),
    ) -> None:
        self.circuit, self._context = context.circuit, context
        self._effects, self._writers = effects(context, protocols), list[Writer]()
        self._inject(self._holds("current"), self._holds("drive"))
        self._silence(self._holds("clamp"), self._holds("cut"))
        amplitudes = [e.amplitude for _, e in self._effects if isinstance(e, Hits | Volleys)]
        self.has_hits = bool(amplitudes)
        self._hit(amplitudes)
        self._adjust([e for _, e in self._effects if isinstance(e, Adjust)], recorded)
        redraws = [e for _, e in self._effects if isinstance(e, Redraw)]
        for group, variable in dict.fromkeys((redraw.group, redraw.variable) for redraw in redraws):
            self._redraw([r for r in redraws if (r.group, r.variable) == (group, variable)])
        if at_spikes := [e for _, e in self._effects if isinstance(e, RedrawAtSpikes)]:
            self._redraw_at_spikes(at_spikes, redraws)
        self._own_changes = len(self.circuit.changes)
        nothing = Stretch(context.first_step, context.first_step)
        self.circuit = self.circuit.with_changes(*(write(nothing) for write in self._writers))

    def stretches(self, whole: bool) -> Iterator[tuple[int, dict[int, Changes], delivery.Rows]]:
        """For each stretch in turn: where it stops, its `Changes` by their place in the circuit,
        and its stimuli. It can be gone through once."""
        run = self._context.first_step, self._context.stop_step
        for stretch in stretches.cut(self._effects, *run, whole):
            changes = tuple(write(stretch) for write in self._writers)
            self.circuit.check_changes(changes)
            rows = delivery.rows(self._effects, stretch, *run)
            yield stretch.stop, dict(enumerate(changes, self._own_changes)), rows

    def carried_over(self, final: Mapping[str, Any]) -> dict[str, Any]:
        """What a branch starts with, given the final variables of the run before."""
        switches = {f"{NEURONS}.{name}" for name in _SWITCHES}
        kept = {k: v for k, v in variables.unadjusted(final).items() if k not in switches}
        return kept | self.adjusted

    def _adjust(self, adjusts: list[Adjust], recorded: Mapping[str, Quantity]) -> None:
        context = self._context
        adjuster = variables.Adjuster(self.circuit, context.stop_step - 1, recorded)
        neurons_first = sorted(adjusts, key=lambda adjust: adjust.group != NEURONS)
        for group, variable in dict.fromkeys((a.group, a.variable) for a in neurons_first):
            own = [a for a in adjusts if (a.group, a.variable) == (group, variable)]
            adjuster.add(own, context.unadjusted(group, variable))
        self.circuit, self.adjusted = adjuster.circuit, adjuster.first_values

    def _holds(self, kind: str) -> list[Hold]:
        return [e for _, e in self._effects if isinstance(e, Hold) and e.kind == kind]

    def _hold(
        self, name: str, holds: Sequence[Hold], level: Callable[[Indices, Values], Values]
    ) -> None:
        """Add a variable whose `level` follows from how many holds act, and from their sum."""
        n = self.circuit.neurons.n

        def write(stretch: Stretch) -> Changes:
            steps, neurons, count, total = _levels(holds, stretch, n)
            return Changes(variable=name, steps=steps, indices=neurons, values=level(count, total))

        self.circuit = self.circuit.extend_neurons(
            constants={name: level(np.zeros(n, int), np.zeros(n))}
        )
        self._writers.append(write)

    def _switch(self, name: str, holds: Sequence[Hold]) -> None:
        """Add a flag that is set while any of `holds` acts on a neuron."""
        self._hold(name, holds, lambda count, _: count > 0)

    def _inject(self, currents: list[Hold], drives: list[Hold]) -> None:
        if not currents and not drives:
            return
        context = self._context
        context.require_role("drive", np.concatenate([hold.neurons for hold in currents + drives]))
        drive, dimensions = context.roles.drive, get_dimensions(context.roles.stimulus)
        term = f"({drive} + I_injected)"
        if drives:
            run = Stretch(context.first_step, context.stop_step)
            if _levels(drives, run, self.circuit.neurons.n)[2].max(initial=0) > 1:
                raise InputError(
                    "Two StimulateNeuron protocols set the drive of one neuron at the same time."
                )
            # A number and not a flag, which Brian2's exact solver cannot handle.
            self._hold("own_drive", drives, lambda count, _: 1.0 - count)
            term = f"({drive}*own_drive + I_injected)"
        neurons = self.circuit.neurons.with_term(drive, term)
        self.circuit = dataclasses.replace(self.circuit, neurons=neurons)
        self._hold("I_injected", currents + drives, lambda _, sum: Quantity(sum, dim=dimensions))

    def _silence(self, clamps: list[Hold], cuts: list[Hold]) -> None:
        if clamps:
            self._switch("is_clamped", clamps)
            roles = self._context.roles
            neurons = self.circuit.neurons
            if roles.held is None:
                neurons = clamp(neurons, "is_clamped", roles.rest, roles.potential)
            else:
                neurons = neurons.replace(threshold=f"({neurons.threshold}) and not is_clamped")
                for name, level in roles.held.items():
                    neurons = clamp(neurons, "is_clamped", level, name, f"{name}_clamp_level")
            self.circuit = dataclasses.replace(self.circuit, neurons=neurons)
        if cuts:
            self._switch("is_cut", cuts)
            own = self.circuit.neurons.transmits
            self.circuit = self.circuit.with_neurons(
                transmits=f"({own}) and not is_cut" if own else "not is_cut"
            )

    def _hit(self, amplitudes: list[float | None]) -> None:
        if not amplitudes:
            return
        roles, n = self._context.roles, self.circuit.neurons.n
        raised = np.zeros(0, np.int64)

        def landing(stretch: Stretch, forced: bool) -> tuple[Indices, Indices, Values]:
            hits = [hit for _, hit in stretch.hits if (hit.amplitude is None) == forced]
            steps = np.concatenate([np.zeros(0, np.int64), *(hit.steps for hit in hits)])
            neurons = np.concatenate([np.zeros(0, np.int64), *(hit.neurons for hit in hits)])
            sizes = np.repeat([h.amplitude or 0.0 for h in hits], [len(h.steps) for h in hits])
            free = ~np.isin(neurons, roles.blocked)
            return steps[free], neurons[free], sizes[free]

        def jump(stretch: Stretch) -> Changes:
            steps, neurons, sizes = landing(stretch, forced=False)
            self._context.require_role("potential", neurons)
            values = Quantity(sizes, dim=get_dimensions(roles.rest))
            return Changes(
                variable=roles.potential, steps=steps, indices=neurons, values=values, add=True
            )

        def force(stretch: Stretch) -> Changes:
            nonlocal raised  # each flag is lowered one step later, maybe in the next stretch
            steps, neurons, _ = landing(stretch, forced=True)
            keys = steps * n + neurons
            edges = np.union1d(keys, np.r_[raised, keys] + n)
            edges, raised = edges[edges < stretch.stop * n], keys[steps == stretch.stop - 1]
            steps, neurons = np.divmod(edges, n)
            return Changes(
                variable="is_forced", steps=steps, indices=neurons, values=np.isin(edges, keys)
            )

        if any(amplitude is not None for amplitude in amplitudes):
            self._writers.append(jump)
        if None in amplitudes:
            self._writers.append(force)
            condition = "is_forced and not is_clamped" if self._holds("clamp") else "is_forced"
            own = self.circuit.neurons.forced
            self.circuit = self.circuit.extend_neurons(
                constants={"is_forced": np.zeros(n, bool)}
            ).with_neurons(forced=f"({own}) or ({condition})" if own else condition)

    def _redraw(self, redraws: list[Redraw]) -> None:
        group, variable = redraws[0].group, redraws[0].variable
        present = self._context.present(group, variable).copy()
        variable += variables.UNCHANGED * (f"{group}.{variable}" in self.adjusted)
        redraws = sorted(redraws, key=lambda redraw: redraw.step)

        def write(stretch: Stretch) -> Changes:
            steps, indices, values = (list[Any]([np.zeros(0, kind)]) for kind in (int, int, float))
            for redraw in redraws:
                if stretch.first <= redraw.step < stretch.stop:
                    present[redraw.indices] = redraw.values(present)
                    steps.append(np.full(len(redraw.indices), redraw.step))
                    indices.append(redraw.indices)
                    values.append(np.asarray(present)[redraw.indices])
            return Changes(
                group=group,
                variable=variable,
                steps=np.concatenate(steps),
                indices=np.concatenate(indices),
                values=Quantity(np.concatenate(values), dim=get_dimensions(present)),
            )

        self._writers.append(write)

    def _redraw_at_spikes(self, effects: list[RedrawAtSpikes], timed: list[Redraw]) -> None:
        effect, (n_groups, size) = effects[0], effects[0].pools.shape
        first_step = self._context.first_step
        if len(effects) > 1 or any(r.group == NEURONS and r.step >= first_step for r in timed):
            raise InputError(
                "ResampleAfterSpike cannot be combined with another re-sampling of excitability, "
                "since each would move neurons between the other's groups."
            )
        x = effect.variable
        if f"{NEURONS}.{x}" in self.adjusted:
            x += variables.UNCHANGED
        edges = {f"pool_edge_{number}": effect.boundaries[number] for number in range(n_groups - 1)}
        group = " + ".join(f"int({x} >= {edge})" for edge in edges) or "0"
        self._switch("is_redrawing", [effect.window])
        self.circuit = self.circuit.extend_neurons(
            constants={
                "pool": Table(effect.pools.ravel(), 1 * second),
                "pool_offset": np.zeros(self.circuit.neurons.n, int),
                "pool_first": effect.first,
                "pool_stride": effect.stride,
                **edges,
            },
            reset=f"""
            pool_offset = (pool_offset + pool_stride*int(is_redrawing)) % {size}
            _pool_entry = (pool_first + pool_offset) % {size} + {size}*({group})
            {x} = {x}*int(not is_redrawing) + pool((_pool_entry + 0.5)*second)*int(is_redrawing)
            """,
            reworded=[{"_pool_entry": "pool_entry"}],
        )


def _levels(
    holds: Sequence[Hold], stretch: Stretch, n: int
) -> tuple[Indices, Indices, Indices, Values]:
    """At each edge of each hold: the step, the neuron, how many holds act, and their sum."""
    keys = []
    for hold in holds:
        edges = np.unique(np.maximum(np.r_[hold.on, hold.off], stretch.first))
        keys.append((edges[edges < stretch.stop, None] * n + hold.neurons).ravel())
    steps, neurons = np.divmod(np.unique(np.concatenate(keys)), n)
    count, total = np.zeros(len(steps), int), np.zeros(len(steps))
    for hold in holds:
        begun, ended = (np.searchsorted(edge, steps, "right") for edge in (hold.on, hold.off))
        acting = (begun - ended) * np.isin(neurons, hold.neurons)
        count += acting
        total += acting * hold.amplitude
    return steps, neurons, count, total
