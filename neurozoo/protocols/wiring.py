"""Build the effects of all protocols into a circuit, for one segment of a run.

A run is cut into segments wherever a protocol needs other constants or other code. So until one
begins, the engine does just what it does in the control.
"""

import collections
import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import NEURONS, Changes, Table
from neurozoo.circuit.edits import Editor
from neurozoo.circuit.flow import Node
from neurozoo.engine.job import State
from neurozoo.errors import InputError
from neurozoo.protocols import retuning, switches, variables
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import (
    Adjust,
    Effect,
    Loop,
    Redraw,
    RedrawAtSpikes,
    Retune,
    Waveform,
    of,
)
from neurozoo.protocols.loops import Closed
from neurozoo.protocols.stretches import Stretch
from neurozoo.utilities.arrays import Floats


def edges(effects: Collection[Effect]) -> set[int]:
    """The steps at which the code or a constant changes."""
    found = {step for e in effects if isinstance(e, Adjust | Retune) for step in e.window.edges}
    found |= {int(e.window.on[0]) for e in effects if isinstance(e, RedrawAtSpikes)}
    found |= {e.span[0] for e in effects if isinstance(e, Loop)}
    found |= {e.window.on for e in effects if isinstance(e, Waveform) and e.values.any()}
    for kind in "current", "drive":
        found |= set(sorted(switches.beginnings(effects, kind))[:1])
    return found


class Wiring:
    """A model under `effects` from the step `first` up to `stop`, given the state so far.

    Attributes
    ----------
    circuit
        Its last `Changes` are the protocols'. They are empty, and `changes` has their content.
    start
        The state as the engine needs it.
    adjusts
        For each constant, what `Set` and `Scale` do to it.
    loops
        The closed loops that have begun, by their numbers.
    count
        The variable of the neurons that counts their spikes.
    """

    def __init__(
        self,
        context: Context,
        effects: Collection[Effect],
        first: int,
        stop: int,
        state: State | None = None,
    ) -> None:
        self._context, self._effects, self._span = context, effects, (first, stop)
        self._edit = edit = Editor(context.circuit)
        loops = (loop for loop in of(effects, Loop) if loop.span[0] < stop)
        self.loops = {loop.number: Closed(loop, edit, stop) for loop in loops}
        self._switches = switches.Switches(context, edit, effects, self._span, self.loops)
        self._writers, self.count = self._switches.writers, self._switches.names["spike_count"]
        timed = {f"{NEURONS}.{self._switches.names[name]}" for name in switches.TIMED}
        given = state.variables if state else {}
        self._own = {key: values for key, values in given.items() if key not in timed}
        adjuster = variables.Adjuster(context, edit, first, stop, self.loops)
        self._switches.add(adjuster)
        at_spikes = self._checked_at_spikes()
        self._redraw(at_spikes)
        self._adjust(adjuster)
        self._switches.keep_clamped_silent(self._is_changed)
        if at_spikes:
            self._redraw_at_spikes(at_spikes)
        circuit = self._edit.circuit.extend_neurons(
            equations=f"{self.count} : integer", reset=f"{self.count} += 1"
        )
        for closed in self.loops.values():
            circuit = closed.added_to(circuit)
        self._own_changes = len(circuit.changes)
        self.circuit = circuit.with_changes(*(w(Stretch(first, first)) for w in self._writers))
        fixed = {".".join(node) for node in self.adjusts if not self.is_live(node)}
        self._hidden = fixed | adjuster.scratch.keys()
        start = {key: values for key, values in self._own.items() if key not in fixed}
        self.start = state and dataclasses.replace(state, variables=start | adjuster.scratch)

    def changes(self, stretch: Stretch) -> dict[int, Changes]:
        """For each stretch in turn, the `Changes` by their place in the circuit."""
        changes = tuple(write(stretch) for write in self._writers)
        self.circuit.check_changes(changes)
        return dict(enumerate(changes, self._own_changes))

    def is_live(self, node: Node) -> bool:
        """Whether something changes within the segment, beneath `Set` and `Scale`."""
        return node in self._redrawn or node in self._context.written

    def _is_changed(self, name: str) -> bool:
        """Whether a number of the neurons may be another than the model was built with."""
        node = NEURONS, name
        return node in self.adjusts or self.is_live(node) or ".".join(node) in self._own

    def own(self, node: Node, state: Mapping[str, Quantity] | None = None) -> Quantity:
        """A number beneath `Set` and `Scale`, at the start or in a `settled` state."""
        return self._context.own(*node, self._own if state is None else state)

    def settled(self, state: State) -> State:
        """A state of the engine, as it is stored and carried on: beneath `Set` and `Scale`."""
        found = {key: values for key, values in state.variables.items() if key not in self._hidden}
        return dataclasses.replace(state, variables=self._own | found)

    def _adjust(self, adjuster: variables.Adjuster) -> None:
        def own(node: Node) -> Floats | None:
            return None if self.is_live(node) else np.asarray(self.own(node), float)

        changes = [effect for effect in self._effects if isinstance(effect, Adjust | Retune)]
        self.adjusts = collections.defaultdict[Node, list[Adjust]](list)
        for adjust in retuning.resolved(self._context, changes, *self._span, own):
            self.adjusts[adjust.group, adjust.variable].append(adjust)
            adjuster.step(adjust.window)  # a record needs to know when a loop began it
        for (group, name), adjusts in self.adjusts.items():
            if self.is_live((group, name)) or name not in self._context.numbers[group]:
                adjuster.following(adjusts, name)
            else:
                adjuster.fixed(adjusts, self.own((group, name)))

    def _checked_at_spikes(self) -> RedrawAtSpikes | None:
        """The effect of `ResampleAfterSpike`, once that has begun."""
        found, first = of(self._effects, RedrawAtSpikes), self._context.first_step
        timed = any(r.group == NEURONS and r.step >= first for r in of(self._effects, Redraw))
        if len(found) > 1 or (found and timed and len(found[0].boundaries)):
            raise InputError(
                "ResampleAfterSpike cannot be combined with another re-sampling of excitability, "
                "since each would move neurons between the other's groups."
            )
        return found[0] if found and found[0].window.on[0] < self._span[1] else None

    def _redraw(self, at_spikes: RedrawAtSpikes | None) -> None:
        """Put in all values that were drawn anew up to the first step, and write the later ones."""
        (first, stop), later = self._span, collections.defaultdict[Node, list[Redraw]](list)
        drawn = dict[Node, None]()
        for redraw in sorted(of(self._effects, Redraw), key=lambda redraw: redraw.step):
            node = redraw.group, redraw.variable
            if redraw.step == first:
                self._own[".".join(node)] = redraw.applied_to(self.own(node))
                drawn[node] = None
            elif first < redraw.step < stop:
                later[node].append(redraw)
        self._redrawn = [*later, *([(NEURONS, at_spikes.variable)] if at_spikes else [])]
        self._own |= {".".join(node): self.own(node) for node in self._redrawn}
        for group, _, name in (key.partition(".") for key in self._own):
            is_kept = (group, name) in drawn or (group, name) not in self._context.written
            if is_kept and name in self._context.numbers.get(group, ()):
                self._edit.generalise(group, name)
                self._edit.assign(group, name, self.own((group, name)))
        for node, redraws in later.items():
            is_moving = node in self._context.written or self._redrawn.count(node) > 1
            if is_moving and any(redraw.has_boundaries for redraw in redraws):
                raise InputError(
                    f"The stock engine cannot keep {node[1]} within boundaries while that changes "
                    "by itself. Use the tuned engine."
                )
            self._writers.append(_rewriter(self.own(node), redraws))

    def _redraw_at_spikes(self, effect: RedrawAtSpikes) -> None:
        edit, x, size = self._edit, effect.variable, effect.pools.shape[1]
        bounds = [edit.constant(f"pool_edge_{n}", edge) for n, edge in enumerate(effect.boundaries)]
        group = " + ".join(f"int({x} >= {bound})" for bound in bounds) or "0"
        on = self._switches.switch("is_redrawing", [effect.window])
        offset = self._switches.declare("pool_offset", np.zeros(len(effect.first), int))
        pool = edit.constant("pool", Table(effect.pools.ravel(), 1 * second))
        first = edit.constant("pool_first", effect.first)
        stride, entry = edit.constant("pool_stride", effect.stride), edit.fresh("_pool_entry")
        code = f"""
        {offset} = ({offset} + {stride}*int({on})) % {size}
        {entry} = ({first} + {offset}) % {size} + {size}*({group})
        {x} = {x}*int(not {on}) + {pool}(({entry} + 0.5)*second)*int({on})
        """
        edit.add_reset(code, reworded=[{entry: "pool_entry"}])


def _rewriter(present: Quantity, redraws: Sequence[Redraw]) -> switches.Writer:
    """For an engine that cannot stop at each of these, which concern one variable."""
    values = []
    for redraw in redraws:
        present = redraw.applied_to(present)
        values.append(np.asarray(present)[redraw.indices])
    changes = Changes(
        group=redraws[0].group,
        variable=redraws[0].variable,
        steps=np.concatenate([np.full(len(redraw.indices), redraw.step) for redraw in redraws]),
        indices=np.concatenate([redraw.indices for redraw in redraws]),
        values=Quantity(np.concatenate(values), dim=get_dimensions(present)),
    )
    return lambda _: changes
