"""Build currents, clamps, cuts and hits into a circuit, whether a time or a loop starts them.

Only their kinds change the code. Who is affected, when and how much is data, so a scan over
neurons compiles once.
"""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo.circuit import NEURONS, Changes, Operation, names, syntax
from neurozoo.circuit.edits import Editor
from neurozoo.errors import InputError
from neurozoo.protocols import variables
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Effect, Hits, Hold, Loop, Volleys, Waveform, of
from neurozoo.protocols.loops import Closed
from neurozoo.protocols.stretches import Stretch
from neurozoo.utilities.arrays import Floats, Indices

# Functions of time alone, which are worked out afresh at the start of each segment.
TIMED = ("is_clamped", "is_cut", "is_forced", "own_drive", "is_redrawing", "I_injected")

Values = NDArray[np.generic]
Writer = Callable[[Stretch], Changes]


def beginnings(effects: Collection[Effect], kind: str) -> list[int]:
    """The first step of each hold of a kind that does anything."""
    holds = (hold for hold in of(effects, Hold) if hold.kind == kind)
    return [int(hold.on.min()) for hold in holds if hold.amplitude or kind == "drive"]


class Switches:
    """Makes the edits for the steps of `span`.

    Attributes
    ----------
    names
        What the variables that are kept in a state are called, by the names that we would like.
    writers
        Each gives the timed writes to one variable, for one stretch after another.
    """

    def __init__(
        self,
        context: Context,
        edit: Editor,
        effects: Collection[Effect],
        span: tuple[int, int],
        loops: Mapping[int, Closed],
    ) -> None:
        self._context, self._edit, self._effects = context, edit, effects
        self._span, self._loops, self.writers = span, loops, list[Writer]()
        # These are in stored states, so they must not depend on the protocols at hand.
        self.names = {name: edit.fresh(name) for name in ("spike_count", "pool_offset", *TIMED)}

    def add(self, adjuster: variables.Adjuster) -> None:
        """Add all that the effects need."""
        self._inject(self._holds("current"), self._holds("drive"), adjuster)
        amplitudes = [e.amplitude for e in self._effects if isinstance(e, Hits | Volleys)]
        self._clamped = self._silence()
        self._hit(amplitudes)

    def keep_clamped_silent(self, is_changed: Callable[[str], bool]) -> None:
        """Switch off a clamped neuron's threshold, unless its rest is sure to lie below that.

        To test the clamp there would make a large network run at half its speed.
        """
        context, edit = self._context, self._edit
        if not self._clamped:
            return
        limit = syntax.limit(context.circuit.neurons.threshold, context.roles.potential)
        if context.roles.held is None and limit is not None:
            if isinstance(limit, str):
                is_known = limit in context.numbers[NEURONS] and not is_changed(limit)
                limit = np.min(np.asarray(context.numbers[NEURONS][limit])) if is_known else -np.inf
            if np.all(np.asarray(context.roles.rest) < limit):
                return
        before = edit.circuit.neurons.threshold
        edit.add_condition("threshold", "and", f"not {self._clamped}")
        earlier = {edit.circuit.neurons.threshold: before}
        edit.circuit = edit.circuit.extend_neurons(reworded=[earlier])

    def _holds(self, kind: str) -> list[Hold]:
        return [hold for hold in of(self._effects, Hold) if hold.kind == kind]

    def declare(self, wanted: str, values: Values) -> str:
        """Add one of the variables whose names were set aside."""
        name = self.names[wanted]
        self._edit.circuit = self._edit.circuit.extend_neurons(constants={name: values})
        return name

    def _hold(
        self, wanted: str, holds: Sequence[Hold], level: Callable[[Indices, Floats], Values]
    ) -> str:
        """Add a variable whose `level` follows from how many holds act, and from their sum."""
        n = self._context.circuit.neurons.n
        name = self.declare(wanted, level(np.zeros(n, int), np.zeros(n)))

        def write(stretch: Stretch) -> Changes:
            steps, neurons, count, total = _levels(holds, stretch, n)
            return Changes(variable=name, steps=steps, indices=neurons, values=level(count, total))

        self.writers.append(write)
        return name

    def switch(self, wanted: str, holds: Sequence[Hold]) -> str:
        """Add a flag that is set while any of `holds` acts on a neuron."""
        return self._hold(wanted, holds, lambda count, _: count > 0)

    def _has_begun(self, kind: str) -> bool:
        return any(step < self._span[1] for step in beginnings(self._effects, kind))

    def _looped(self, kind: str) -> list[tuple[str, float]]:
        """For each hold of a kind that a loop starts: a variable that counts it, and its size."""
        return [
            (closed.counter(action), action.amplitude)
            for closed in self._loops.values()
            for action in of(closed.loop.actions, Hold)
            if action.kind == kind and (action.amplitude or kind == "drive")
        ]

    def _inject(
        self, currents: list[Hold], drives: list[Hold], adjuster: variables.Adjuster
    ) -> None:
        context, edit, waveforms = self._context, self._edit, of(self._effects, Waveform)
        started = [hold for loop in of(self._effects, Loop) for hold in of(loop.actions, Hold)]
        given = [*currents, *drives, *(h for h in started if h.kind in ("current", "drive"))]
        if not given and not waveforms:
            return
        context.require_role(
            "drive", np.concatenate([h.neurons for h in given] + [w.neurons for w in waveforms])
        )
        neurons, dimensions = context.circuit.neurons, get_dimensions(context.roles.stimulus)
        share, terms = "", list[str]()
        taken = [n for hold in started if hold.kind == "drive" for n in hold.neurons]
        taken += {n for hold in drives for n in hold.neurons}
        if len(set(taken)) < len(taken) or (
            drives and _levels(drives, Stretch(*self._span), neurons.n)[2].max(initial=0) > 1
        ):
            raise InputError(
                "Two StimulateNeuron protocols set the drive of one neuron at the same time."
            )
        if drives:  # A number and not a flag, which Brian2's exact solver cannot handle.
            own = self._hold("own_drive", drives, lambda count, _: 1.0 - count)
            share = f"*{own}" * self._has_begun("drive")
        if holds := currents + drives:
            added = self._hold("I_injected", holds, lambda _, x: Quantity(x, dim=dimensions))
            terms += [added] if share or self._has_begun("current") else []
        for kind in "current", "drive":
            for count, size in self._looped(kind):
                terms += [f"{count}*{edit.constant('I_looped', Quantity(size, dim=dimensions))}"]
                share += f"*(1 - {count})" * (kind == "drive")
        begun = (w for w in waveforms if w.window.on < self._span[1] and w.values.any())
        if terms := terms + [adjuster.waveform(waveform, dimensions) for waveform in begun]:
            for drive in names.alike(neurons, context.roles.drive):
                edit.add_term(drive, f"({drive}{share} + {' + '.join(terms)})")

    def _flag(self, wanted: str, kind: str) -> str:
        """A condition that holds wherever a timed or a looped hold of a kind acts; or nothing."""
        found = [self.switch(wanted, holds)] if (holds := self._holds(kind)) else []
        for closed in self._loops.values():
            holds = of(closed.loop.actions, Hold)
            found += [closed.flag(hold) for hold in holds if hold.kind == kind]
        return _either(found)

    def _silence(self) -> str:
        """Returns the condition for a neuron to be clamped."""
        edit, roles = self._edit, self._context.roles
        if flag := self._flag("is_clamped", "clamp"):
            if roles.held is None:
                edit.clamp(roles.potential, flag, roles.rest, "is_clamped_level")
            for name, level in (roles.held or {}).items():
                own = (
                    f"({flag} and {self._hears})"
                    if name == roles.potential and self._hears
                    else flag
                )
                edit.clamp(name, own, level, f"{name}_clamp_level")
        if cut := self._flag("is_cut", "cut"):
            edit.add_condition("transmits", "and", f"not {cut}")
        return flag

    @functools.cached_property
    def _hears(self) -> str:
        """The condition for a write to the potential, where Brian2 does not see to that itself."""
        deaf, everyone = self._context.roles.deaf, np.arange(self._edit.circuit.neurons.n)
        if not len(deaf):
            return ""
        return f"(not_refractory or {self._edit.constant('is_open', ~np.isin(everyone, deaf))})"

    @functools.cached_property
    def _jumped(self) -> str:
        """The variable to which jumps are added: the potential, or one that passes them on."""
        edit, roles = self._edit, self._context.roles
        if not self._hears:
            return roles.potential
        none = Quantity(np.zeros(edit.circuit.neurons.n), dim=get_dimensions(roles.rest))
        due = edit.constant("jump_due", none)
        code = f"{roles.potential} += {due}*int({self._hears})\n{due} *= 0"
        edit.add_operation(Operation(code, "before_start", order=-4))
        return due

    def _hit(self, amplitudes: list[float | None]) -> None:
        found = self._timed_hits(amplitudes) if amplitudes else []
        for closed in self._loops.values():
            for hits in of(closed.loop.actions, Hits):
                roles = self._context.roles
                free = ~np.isin(hits.neurons, roles.blocked)
                neurons, steps = hits.neurons[free], hits.steps[free]
                if hits.amplitude is None:
                    found.append(f"({closed.counter(Hits(neurons, steps))} > 0)")
                    continue
                self._context.require_role("potential", neurons)
                sizes = Quantity(
                    np.full(len(steps), hits.amplitude), dim=get_dimensions(roles.rest)
                )
                closed.add(self._jumped, neurons, steps, sizes)
        if found:
            condition = _either(found) + f" and not {self._clamped}" * bool(self._clamped)
            is_joined = bool(self._edit.circuit.neurons.forced)
            self._edit.add_condition("forced", "or", f"({condition})" if is_joined else condition)

    def _timed_hits(self, amplitudes: list[float | None]) -> list[str]:
        """Returns the flag of forced spikes, if there are any."""
        roles, n = self._context.roles, self._context.circuit.neurons.n
        flag, raised = self.names["is_forced"], np.zeros(0, np.int64)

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
            return Changes(variable=jumped, steps=steps, indices=neurons, values=values, add=True)

        def force(stretch: Stretch) -> Changes:
            nonlocal raised  # each flag is lowered one step later, maybe in the next stretch
            steps, neurons, _ = landing(stretch, forced=True)
            keys = steps * n + neurons
            edges = np.union1d(keys, np.r_[raised, keys] + n)
            edges, raised = edges[edges < stretch.stop * n], keys[steps == stretch.stop - 1]
            steps, neurons = np.divmod(edges, n)
            return Changes(variable=flag, steps=steps, indices=neurons, values=np.isin(edges, keys))

        if any(amplitude is not None for amplitude in amplitudes):
            jumped = self._jumped
            self.writers.append(jump)
        if None not in amplitudes:
            return []
        self.writers.append(force)
        return [self.declare("is_forced", np.zeros(n, bool))]


def _either(conditions: Sequence[str]) -> str:
    return f"({' or '.join(conditions)})" if len(conditions) > 1 else "".join(conditions)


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
