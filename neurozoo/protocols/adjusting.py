"""Change a constant, a weight or a parameter while the simulation goes on."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, Neurons, Projection, flow, names
from neurozoo.errors import InputError, note, unknown
from neurozoo.protocols import retuning
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import FOREVER, Adjust, Effect, Retune, Window
from neurozoo.protocols.selection import among, choose, positions, selection
from neurozoo.utilities.arrays import Flags


@dataclass(frozen=True, eq=False)
class _Adjustment(Protocol):
    name: str
    value: Any
    _: KW_ONLY
    start: Quantity | str | None = None
    stop: Quantity | str | None = None
    ramp: Quantity | str | None = None
    neurons: Any = "all"
    onto: Any = None
    synapses: Any = None

    _scales: ClassVar[bool]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(
                f'{type(self).__name__} takes a name first, such as "tau_m"; got {self.name!r}.'
            )
        ramp = None if self.ramp is None else units.scalar(self.ramp, "ramp", second)
        if ramp is not None and ramp < 0:
            raise InputError(f"ramp must not be negative; got {units.show(ramp)}.")
        self._set(
            value=units.scalar(self.value, *(("The factor", 1.0) if self._scales else ("value",))),
            ramp=ramp,
            neurons=selection(self.neurons),
            onto=None if self.onto is None else selection(self.onto),
            synapses=None if self.synapses is None else positions(self.synapses, "synapses"),
        )
        self._check_window()
        if self._scales and self.value < 0:
            note(f"The factor {self.value:g} reverses the sign of {self.name}. For half, give 0.5.")

    def _choose(self, context: Context) -> NDArray[np.intp]:
        chosen, owner = choose(self.neurons, context), self.name.rpartition(".")[0]
        if owner in context.model.populations and owner not in context.circuit.groups:
            members = context.model.populations[owner]
            if not len(chosen := np.intersect1d(chosen, members)):
                raise InputError(
                    f"None of these neurons is in {owner}. Indices count among all neurons, and "
                    f"those of {owner} lie from {members.min()} to {members.max()}."
                )
        return chosen

    def apply(self, context: Context) -> Applied:
        onto = None if self.onto is None else choose(self.onto, context)
        return dataclasses.replace(super().apply(context), onto=onto)

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Adjust | Retune]:
        on, off = (int(edge[0]) for edge in self._window(applied, context.dt))
        ramp = 0 if self.ramp is None else int(units.steps(self.ramp, context.dt))
        window, groups = Window(on, off, on, ramp), context.circuit.groups

        @functools.cache
        def chosen(group: str) -> Flags:
            return self._elements(groups[group], applied, context)

        if self.name in context.model.parameters.declarations():
            if isinstance(getattr(context.model.parameters, self.name), bool | str):
                raise InputError(f"{self.name} is no number, so it is fixed during a run.")
            yield Retune(self.name, self.value, self._scales, window, chosen)
            return
        line = (float(self.value), 0.0) if self._scales else (0.0, float(self.value))
        for group in self._having(context):
            parts = names.parts(group, self.name.rpartition(".")[2], chosen(group.name))
            for variable, mask in parts.items():
                self._check_value(context, group.name, variable)
                yield Adjust(group.name, variable, mask, window, *line)

    def _elements(self, group: Neurons | Projection, applied: Applied, context: Context) -> Flags:
        """Which of the group's neurons or synapses are chosen."""
        chosen = np.zeros(context.model.n_neurons, bool)
        chosen[applied.neurons] = True
        if isinstance(group, Neurons):
            chosen[context.roles.blocked] = False
            return chosen & (self.onto is None)
        mask = chosen[group.sources]
        if applied.onto is not None:
            mask &= np.isin(group.targets, applied.onto)
        if self.synapses is not None:
            mask &= np.isin(np.arange(len(group)), among(self.synapses, len(group), group.name))
        return mask

    def _having(self, context: Context) -> list[Neurons | Projection]:
        """The groups that have a constant or a weight of this name."""
        owner, _, name = self.name.rpartition(".")
        groups = context.circuit.groups
        if owner and owner not in groups and owner not in context.model.populations:
            raise unknown("group", owner, [*groups, *context.model.populations])
        among = [groups.get(owner, groups[NEURONS])] if owner else list(groups.values())
        numbers = {group.name: context.numbers[group.name].keys() for group in among}
        found = [g for g in among if numbers[g.name] & {a.variable for a in names.find(g, name)}]
        # A name of the user's never means a constant that we have added under the same.
        found = [g for g in found if any(alias.name == name for alias in g.aliases)] or found
        if not found:
            known = {n for own in numbers.values() for n in own}
            known |= {a.name for g in among for a in g.aliases if a.variable in numbers[g.name]}
            known |= set() if owner else set(context.model.parameters.declarations())
            if name in ("delay", "refractory"):
                raise InputError(f"The {name} of {owner or 'a model'} is fixed during a run.")
            for group in among:
                if {a.variable for a in names.find(group, name)} & {
                    *group.constants,
                    *names.stored(group),
                }:
                    raise InputError(
                        f"{name} is a flag, a count, a table or a formula, which cannot be set or "
                        "scaled. Multiply it by a constant in the equations, and change that."
                    )
            raise unknown(f"constant of {owner or context.model.name}", name, known)
        self._require_one_projection([group.name for group in found])
        return found

    def _require_one_projection(self, groups: Sequence[str]) -> None:
        if self.synapses is not None and (len(groups) > 1 or NEURONS in groups):
            raise InputError(
                'Synapses are numbered within a projection, so name one, as in "exc_to_exc.w".'
            )

    def _check_value(self, context: Context, group: str, variable: str) -> None:
        context.require_adjustable(group, variable)
        built = context.numbers[group][variable]
        if not self._scales:
            units.scalar(self.value, f"The new {self.name}", np.ravel(built)[0] * 1.0)
        is_time = get_dimensions(built) == second.dim and np.all(np.asarray(built) > 0)
        if is_time and float(self.value) < 0:
            raise InputError(f"{self.name} is a length of time, and cannot become negative.")

    def _review(
        self, applied: Applied, context: Context, effects: Sequence[Effect], others: list[Effect]
    ) -> None:
        """Refuse if its `effects` reach nothing, and say what they leave out."""
        own = [effect for effect in effects if isinstance(effect, Adjust | Retune)]
        if own and isinstance(retune := own[0], Retune):
            if not (moved := retuning.reach(context, retune, others)):
                return
            self._require_one_projection(sorted({group for group, _ in moved}))
            reached = [
                node for node, mask in moved.items() if (mask & retune.chosen(node[0])).any()
            ]
        else:
            reached = [(e.group, e.variable) for e in own if isinstance(e, Adjust)]
        if not reached:
            raise InputError(f"None of the chosen neurons or synapses has {self.name}.")
        on, off, _, ramp = own[0].window[:4]
        if (steps := min(off, context.stop_step) - on) < ramp:
            note(f"The ramp of {self.name} gets only {steps / ramp:.0%} of its way here.")
        changed, groups = {group for group, _ in reached}, context.circuit.groups
        if isinstance(own[0], Adjust) and "." not in self.name and NEURONS not in changed:
            left = [
                group.name
                for group in context.circuit.projections
                if group.name not in changed and self._elements(group, applied, context).any()
            ]
            if left:
                note(f"There is no {self.name} in {', '.join(left)}, so nothing changes there.")
        for name in {name for p in context.circuit.projections for name in p.tied}:
            if any(variable == name for _, variable in reached):
                self._review_tied(context, name, own, on)
        late = sorted({g for g, name in reached if name in flow.event_driven(groups[g])})
        if late and (on or ramp or off < FOREVER):
            note(
                f"In {', '.join(late)}, {self.name} acts only at a spike (it is event-driven), and "
                "then for all the time since the last. So this change reaches back to the spike "
                "before it, and has no effect where no spike arrives while it holds."
            )

    def _review_tied(
        self, context: Context, name: str, own: Sequence[Adjust | Retune], on: int
    ) -> None:
        """The neurons store traces with a time constant, and their synapses read them with it."""
        holders = [NEURONS, *(p.name for p in context.circuit.projections if name in p.tied)]
        reached = {e.group for e in own if isinstance(e, Adjust)} or set(holders)
        is_narrow = (self.neurons, self.onto, self.synapses) != ("all", None, None)
        if is_narrow or any(len(context.circuit.groups[g]) for g in set(holders) - reached):
            raise InputError(
                f"{' and '.join(holders)} share their traces, and so their {name}. Change it for "
                "all, or give one projection a window of its own with mechanisms.STDP."
            )
        if on or own[0].window.ramp or own[0].window.off < FOREVER:
            note(f"Pairs of spikes within five times {name} of its change are not counted rightly.")


@dataclass(frozen=True, eq=False)
class Set(_Adjustment):
    """Give a constant, a weight or a parameter another value, from a time on or for a window.

    Parameters
    ----------
    name
        A parameter of the model (``"tau_membrane"``), a name in its equations (``"tau_m"``), or
        such a name in one projection or population (``"inh_to_exc.w"``).
    value
        The new value, with its unit.
    start, stop
        From the start of the run and for ever, by default. At `stop` the old value returns at once.
    ramp
        The time over which the value moves from the old to the new one, in a straight line.
    neurons
        Whose constant, or whose outgoing synapses.
    onto
        Only the synapses onto these neurons.
    synapses
        Only these synapses, by their index in the projection.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(6 * second, [protocols.Set("exc_to_exc.w", 0 * mV, start=1 * second)])
    >>> run.summary()["n_bursts"]  # they count from 2 s on
    0
    """

    _scales = False


@dataclass(frozen=True, eq=False)
class Scale(_Adjustment):
    """Multiply a constant, a weight or a parameter by `value`, as a drug would.

    A weight that is plastic goes on learning as before, and what it transmits is multiplied.

    Parameters
    ----------
    name, start, stop, ramp, neurons, onto, synapses
        As for `Set`.
    value
        The factor, a plain number.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(6 * second, [protocols.Scale("exc_to_exc.w", 0.1, start=1 * second)])
    >>> run.summary()["n_bursts"]  # they count from 2 s on
    0
    """

    _scales = True
