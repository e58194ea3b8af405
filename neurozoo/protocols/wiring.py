"""Build the effects of all protocols into a circuit, for one segment of a run.

A run is cut into segments wherever a protocol needs other constants or other code. So until one
begins, the engine does just what it does in the control. Only the kinds of effect change the code.
Who is affected, when and how much is data, so a scan over neurons compiles once.
"""

import collections
import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo.circuit import NEURONS, Changes, Table, names
from neurozoo.circuit.edits import Editor
from neurozoo.circuit.flow import Node
from neurozoo.engine.job import State
from neurozoo.errors import InputError
from neurozoo.protocols import retuning, variables
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import (
    Adjust,
    Effect,
    Hits,
    Hold,
    Redraw,
    RedrawAtSpikes,
    Retune,
    Volleys,
)
from neurozoo.protocols.stretches import Stretch
from neurozoo.utilities.arrays import Floats, Indices

# Functions of time alone, which are worked out afresh at the start of each segment.
_SWITCHES = ("is_clamped", "is_cut", "is_forced", "own_drive", "is_redrawing", "I_injected")

Values = NDArray[np.generic]
Writer = Callable[[Stretch], Changes]
_Effect = TypeVar("_Effect", bound=Effect)


def edges(effects: Collection[Effect]) -> set[int]:
    """The steps at which the code or a constant changes."""
    found = {step for e in effects if isinstance(e, Adjust | Retune) for step in e.window.edges}
    found |= {int(e.window.on[0]) for e in effects if isinstance(e, RedrawAtSpikes)}
    for kind in "current", "drive":
        found |= set(sorted(_beginnings(effects, kind))[:1])
    return found


def _beginnings(effects: Collection[Effect], kind: str) -> list[int]:
    holds = (e for e in effects if isinstance(e, Hold) and e.kind == kind)
    return [int(hold.on.min()) for hold in holds if hold.amplitude or kind == "drive"]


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
        self._edit, self._writers = Editor(context.circuit), list[Writer]()
        # These are in stored states, so they must not depend on the protocols at hand.
        self._names = {n: self._edit.fresh(n) for n in ("spike_count", "pool_offset", *_SWITCHES)}
        switches = {f"{NEURONS}.{self._names[name]}" for name in _SWITCHES}
        given = state.variables if state else {}
        self._own = {key: values for key, values in given.items() if key not in switches}
        self.count = self._names["spike_count"]
        self._inject(self._holds("current"), self._holds("drive"))
        self._silence(self._holds("clamp"), self._holds("cut"))
        self._hit([e.amplitude for e in effects if isinstance(e, Hits | Volleys)])
        at_spikes = self._checked_at_spikes()
        self._redraw(at_spikes)
        adjuster = variables.Adjuster(context, self._edit, first, stop)
        self._adjust(adjuster)
        if at_spikes:
            self._redraw_at_spikes(at_spikes)
        circuit = self._edit.circuit.extend_neurons(
            equations=f"{self.count} : integer", reset=f"{self.count} += 1"
        )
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

    def own(self, node: Node, state: Mapping[str, Quantity] | None = None) -> Quantity:
        """A number beneath `Set` and `Scale`, at the start or in a `settled` state."""
        return self._context.own(*node, self._own if state is None else state)

    def settled(self, state: State) -> State:
        """A state of the engine, as it is stored and carried on: beneath `Set` and `Scale`."""
        found = {key: values for key, values in state.variables.items() if key not in self._hidden}
        return dataclasses.replace(state, variables=self._own | found)

    def _of(self, kind: type[_Effect]) -> list[_Effect]:
        return [effect for effect in self._effects if isinstance(effect, kind)]

    def _adjust(self, adjuster: variables.Adjuster) -> None:
        def own(node: Node) -> Floats | None:
            return None if self.is_live(node) else np.asarray(self.own(node), float)

        changes = [effect for effect in self._effects if isinstance(effect, Adjust | Retune)]
        self.adjusts = collections.defaultdict[Node, list[Adjust]](list)
        for adjust in retuning.resolved(self._context, changes, *self._span, own):
            self.adjusts[adjust.group, adjust.variable].append(adjust)
        for (group, name), adjusts in self.adjusts.items():
            if self.is_live((group, name)) or name not in self._context.numbers[group]:
                adjuster.following(adjusts, name)
            else:
                adjuster.fixed(adjusts, self.own((group, name)))

    def _holds(self, kind: str) -> list[Hold]:
        return [hold for hold in self._of(Hold) if hold.kind == kind]

    def _declare(self, wanted: str, values: Values) -> str:
        """Add one of the variables whose names were set aside."""
        name = self._names[wanted]
        self._edit.circuit = self._edit.circuit.extend_neurons(constants={name: values})
        return name

    def _hold(
        self, wanted: str, holds: Sequence[Hold], level: Callable[[Indices, Floats], Values]
    ) -> str:
        """Add a variable whose `level` follows from how many holds act, and from their sum."""
        n = self._context.circuit.neurons.n
        name = self._declare(wanted, level(np.zeros(n, int), np.zeros(n)))

        def write(stretch: Stretch) -> Changes:
            steps, neurons, count, total = _levels(holds, stretch, n)
            return Changes(variable=name, steps=steps, indices=neurons, values=level(count, total))

        self._writers.append(write)
        return name

    def _switch(self, wanted: str, holds: Sequence[Hold]) -> str:
        """Add a flag that is set while any of `holds` acts on a neuron."""
        return self._hold(wanted, holds, lambda count, _: count > 0)

    def _has_begun(self, kind: str) -> bool:
        return any(step < self._span[1] for step in _beginnings(self._effects, kind))

    def _inject(self, currents: list[Hold], drives: list[Hold]) -> None:
        if not currents and not drives:
            return
        context, share = self._context, ""
        context.require_role("drive", np.concatenate([hold.neurons for hold in currents + drives]))
        neurons, dimensions = context.circuit.neurons, get_dimensions(context.roles.stimulus)
        if drives:
            if _levels(drives, Stretch(*self._span), neurons.n)[2].max(initial=0) > 1:
                raise InputError(
                    "Two StimulateNeuron protocols set the drive of one neuron at the same time."
                )
            # A number and not a flag, which Brian2's exact solver cannot handle.
            own = self._hold("own_drive", drives, lambda count, _: 1.0 - count)
            share = f"*{own}" * self._has_begun("drive")
        added = self._hold(
            "I_injected", currents + drives, lambda _, x: Quantity(x, dim=dimensions)
        )
        if share or self._has_begun("current"):
            for drive in names.alike(neurons, context.roles.drive):
                self._edit.add_term(drive, f"({drive}{share} + {added})")

    def _silence(self, clamps: list[Hold], cuts: list[Hold]) -> None:
        edit, roles = self._edit, self._context.roles
        if clamps:
            flag, before = self._switch("is_clamped", clamps), edit.circuit.neurons.threshold
            edit.add_condition("threshold", "and", f"not {flag}")
            if roles.held is None:
                edit.clamp(roles.potential, flag, roles.rest, "is_clamped_level")
                earlier = {edit.circuit.neurons.threshold: before}
                edit.circuit = edit.circuit.extend_neurons(reworded=[earlier])
            for name, level in (roles.held or {}).items():
                edit.clamp(name, flag, level, f"{name}_clamp_level")
        if cuts:
            edit.add_condition("transmits", "and", f"not {self._switch('is_cut', cuts)}")

    def _hit(self, amplitudes: list[float | None]) -> None:
        if not amplitudes:
            return
        roles, n = self._context.roles, self._context.circuit.neurons.n
        flag, raised = self._names["is_forced"], np.zeros(0, np.int64)

        def landing(stretch: Stretch, forced: bool) -> tuple[Indices, Indices, Floats]:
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
            return Changes(variable=flag, steps=steps, indices=neurons, values=np.isin(edges, keys))

        if any(amplitude is not None for amplitude in amplitudes):
            self._writers.append(jump)
        if None in amplitudes:
            self._writers.append(force)
            condition = self._declare("is_forced", np.zeros(n, bool))
            condition += f" and not {self._names['is_clamped']}" * bool(self._holds("clamp"))
            is_joined = bool(self._edit.circuit.neurons.forced)
            self._edit.add_condition("forced", "or", f"({condition})" if is_joined else condition)

    def _checked_at_spikes(self) -> RedrawAtSpikes | None:
        """The effect of `ResampleAfterSpike`, once that has begun."""
        found, first = self._of(RedrawAtSpikes), self._context.first_step
        timed = any(r.group == NEURONS and r.step >= first for r in self._of(Redraw))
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
        for redraw in sorted(self._of(Redraw), key=lambda redraw: redraw.step):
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
        on = self._switch("is_redrawing", [effect.window])
        offset = self._declare("pool_offset", np.zeros(len(effect.first), int))
        pool = edit.constant("pool", Table(effect.pools.ravel(), 1 * second))
        first = edit.constant("pool_first", effect.first)
        stride, entry = edit.constant("pool_stride", effect.stride), edit.fresh("_pool_entry")
        code = f"""
        {offset} = ({offset} + {stride}*int({on})) % {size}
        {entry} = ({first} + {offset}) % {size} + {size}*({group})
        {x} = {x}*int(not {on}) + {pool}(({entry} + 0.5)*second)*int({on})
        """
        edit.add_reset(code, reworded=[{entry: "pool_entry"}])


def _rewriter(present: Quantity, redraws: Sequence[Redraw]) -> Writer:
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


def _levels(
    holds: Sequence[Hold], stretch: Stretch, n: int
) -> tuple[Indices, Indices, Indices, Floats]:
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
