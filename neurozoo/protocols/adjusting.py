"""Change a constant, a weight or a parameter while the simulation goes on."""

import dataclasses
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, Circuit, Neurons, Projection, Table
from neurozoo.errors import InputError, note, unknown
from neurozoo.protocols import variables
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Adjust
from neurozoo.protocols.selection import among, choose, positions, selection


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
        applied = super().apply(context)
        if self.onto is not None:
            applied = dataclasses.replace(applied, onto=choose(self.onto, context))
        effects = list(self.effects(applied, context, 0))
        changed, first = {effect.group for effect in effects}, effects[0]
        if (steps := min(first.off, context.stop_step) - first.on) < first.ramp:
            note(f"The ramp of {self.name} gets only {steps / first.ramp:.0%} of its way here.")
        if "." not in self.name and NEURONS not in changed and not self._is_parameter(context):
            groups = context.circuit.projections
            left = [g.name for g in groups if self._elements(g, applied, context).any()]
            if left := [name for name in left if name not in changed]:
                note(f"There is no {self.name} in {', '.join(left)}, so nothing changes there.")
        return applied

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Adjust]:
        on, off = (int(edge[0]) for edge in self._window(applied, context.dt))
        ramp = 0 if self.ramp is None else int(units.steps(self.ramp, context.dt))
        targets = self._through(context, on) if self._is_parameter(context) else self._own(context)
        if self.synapses is not None and [group.name != NEURONS for group, *_ in targets] != [True]:
            raise InputError(
                'Synapses are numbered within a projection, so name one, as in "exc_to_exc.w".'
            )
        reached = False
        for group, variable, value, parameter in targets:
            if (chosen := self._elements(group, applied, context)).any():
                is_one = not np.ndim(variables.numbers(group)[variable])
                everyone = chosen | np.isin(np.arange(len(group)), context.roles.blocked)
                whole = (everyone if isinstance(group, Neurons) and is_one else chosen).all()
                how = on, off, ramp, value, self._scales and not parameter, parameter
                yield Adjust(
                    group.name, variable, None if whole else chosen, *how, not self._scales
                )
                reached = True
        if not reached:
            raise InputError(f"None of the chosen neurons or synapses has {self.name}.")

    def _is_parameter(self, context: Context) -> bool:
        return self.name in context.model.parameters.declarations()

    def _elements(
        self, group: Neurons | Projection, applied: Applied, context: Context
    ) -> NDArray[np.bool_]:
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

    def _own(self, context: Context) -> list["_Target"]:
        """The constant or weight of this name, in each group that has it."""
        owner, _, variable = self.name.rpartition(".")
        groups = context.circuit.groups
        if owner and owner not in groups and owner not in context.model.populations:
            raise unknown("group", owner, [*groups, *context.model.populations])
        among = [groups.get(owner, groups[NEURONS])] if owner else list(groups.values())
        found: list[_Target] = []
        for group in among:
            if (present := variables.numbers(group).get(variable)) is not None:
                variables.require_adjustable(context.circuit, group, variable)
                if not self._scales:
                    like = np.ravel(present)[0] if np.size(present) else self.value
                    units.scalar(self.value, f"The new {self.name}", like)
                is_time = get_dimensions(present) == second.dim and np.all(np.asarray(present) > 0)
                if is_time and float(self.value) < 0:
                    raise InputError(f"{variable} is a length of time, and cannot become negative.")
                found.append((group, variable, self.value, ""))
        if not found:
            known = {name for group in among for name in variables.numbers(group)}
            known |= set() if owner else set(context.model.parameters.declarations())
            if variable in ("delay", "refractory"):
                raise InputError(f"The {variable} of {owner or 'a model'} is fixed during a run.")
            raise unknown(f"constant of {owner or context.model.name}", variable, known)
        return found

    def _through(self, context: Context, on: int) -> list["_Target"]:
        """The constants that differ in a model that is built with the parameter's new value."""
        old = getattr(context.model.parameters, self.name)
        if isinstance(old, bool | str):
            raise InputError(f"{self.name} is no number, so it is fixed during a run.")
        new = old * self.value if self._scales else self.value
        circuit, other = context.circuit, context.circuit_with(self.name, new)
        differing = _differing(circuit, other, on, self.name)
        if not differing and not _same(old, new):
            raise InputError(
                f"With these parameters, {self.name} sets no constant of {context.model.name}: it "
                "is not in use, or only for the first state."
            )
        if not differing:  # the parameter is set back to the value that it was built with
            nearby = context.circuit_with(self.name, old * (1 - 1e-6))
            differing = _differing(circuit, nearby, on, self.name)
        found: list[_Target] = []
        for name, variable in differing:
            group, value = circuit.groups[name], variables.numbers(other.groups[name])[variable]
            variables.require_adjustable(circuit, group, variable)
            if _same(variables.numbers(group)[variable], old) and _same(value, new):
                found.append((group, variable, self.value, ""))
            else:
                found.append((group, variable, value, self.name))
        return found


_Target = tuple[Neurons | Projection, str, object, str]
"""A group, its variable, the value or factor, and the parameter from which that was worked out."""


def _same(one: object, other: object) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if dataclasses.is_dataclass(one) and dataclasses.is_dataclass(other):
        compared = (field.name for field in dataclasses.fields(one) if field.compare)
        return all(_same(getattr(one, name), getattr(other, name)) for name in compared)
    if callable(one):
        return callable(other)
    if one is None or other is None:
        return one is other
    same_unit = isinstance(one, str) or get_dimensions(one) == get_dimensions(other)
    return same_unit and np.array_equal(np.asarray(one), np.asarray(other))


def _differing(old: Circuit, new: Circuit, on: int, parameter: str) -> list[tuple[str, str]]:
    """The constants in which two circuits differ, if nothing else does from the step `on`."""

    def fixed(circuit: Circuit) -> Iterator[tuple[str, object]]:
        yield "the time step", circuit.dt
        yield "the Poisson drive", circuit.drives
        for name, group in circuit.groups.items():
            for field, value in vars(group).items():
                if field not in ("constants", "initial", "reworded"):
                    yield f"the {_FIELDS.get(field, field)} of {name}", value
            tables = [v for v in group.constants.values() if isinstance(v, Table)]
            yield f"a table of {name}", tuple(tables)
        for c in circuit.changes:
            columns = c.steps, c.indices, np.broadcast_to(np.asarray(c.values), len(c.steps))
            yield "the model's own stimuli", tuple(column[c.steps >= on] for column in columns)

    for (what, one), (_, other) in zip(fixed(old), fixed(new), strict=False):
        if not _same(one, other):
            raise InputError(
                f"{parameter} also sets {what}, which cannot change during a run. Build the model "
                "with the new value, or name a constant of its equations."
            )
    return [
        (name, variable)
        for name, group in old.groups.items()
        for variable, value in variables.numbers(group).items()
        if (variable in group.constants or not variables.is_written(old, group, variable))
        and not _same(value, variables.numbers(new.groups[name])[variable])
    ]


_FIELDS = {"n": "number", "sources": "links", "targets": "links", "sum_every": "timing"}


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
    """

    _scales = False


@dataclass(frozen=True, eq=False)
class Scale(_Adjustment):
    """Multiply a constant, a weight or a parameter by `value`. The arguments are those of `Set`.

    A weight that is plastic goes on learning as before, and what it transmits is multiplied.
    """

    _scales = True
