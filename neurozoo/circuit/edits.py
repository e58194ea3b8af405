"""The one way to edit a circuit. Nothing that is added can take a name which is in use."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from types import MappingProxyType
from typing import TypeVar

import numpy as np
from brian2 import Quantity
from brian2.equations.equations import PARAMETER, SUBEXPRESSION, SingleEquation
from brian2.units.fundamentalunits import Dimension, get_dimensions

from neurozoo.circuit import names, syntax
from neurozoo.circuit.data import (
    NEURONS,
    Alias,
    Circuit,
    Constant,
    Neurons,
    Operation,
    Projection,
)
from neurozoo.circuit.syntax import lines
from neurozoo.errors import InputError

_Group = TypeVar("_Group", bound=Neurons | Projection)
TRANSMITS = "transmits"
"""In a reset, whether the spike reached the synapses; unless the neurons have that name."""


class Editor:
    """Edits of `circuit`, which is replaced by each. They act on the neurons unless told otherwise.

    Examples
    --------
    >>> from neurozoo.circuit import Circuit, Neurons
    >>> from neurozoo.circuit.edits import Editor
    >>> neurons = Neurons(n=1, equations="dv/dt = (I - v)/ms : 1", threshold="v > 1", reset="v = 0")
    >>> edit = Editor(Circuit(dt=0.1 * ms, neurons=neurons.extend(constants={"I": 2.0})))
    >>> edit.add_term("I", f"(I + {edit.constant('I', 0.5)})")
    >>> edit.circuit.neurons.equations
    'dv/dt = ((I + I_1) - v)/ms : 1'
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._taken = names.used(*circuit.groups.values())

    def fresh(self, wanted: str) -> str:
        """`wanted`, or that with a number if the circuit or an earlier edit has it."""
        self._taken.add(name := _free(wanted, self._taken))
        return name

    def constant(self, wanted: str, value: Constant, group: str = NEURONS) -> str:
        """Declare a constant, and return the name that it got."""
        name = self.fresh(wanted)
        self._put(self.circuit.groups[group].extend(constants={name: value}))
        return name

    def variable(
        self, wanted: str, dimensions: Dimension, group: str = NEURONS, shared: bool = False
    ) -> str:
        """Declare a variable that starts at zero, and return the name that it got."""
        name = self.fresh(wanted)
        equation = SingleEquation(PARAMETER, name, dimensions, flags=["shared"] * shared)
        self._put(self.circuit.groups[group].extend(equations=syntax.declarations([equation])))
        return name

    def add_operation(self, operation: Operation, group: str = NEURONS) -> None:
        """Let statements run regularly."""
        self._put(self.circuit.groups[group].extend(operations=[operation]))

    def add_reset(self, code: str, reworded: Collection[Mapping[str, str]] = ()) -> None:
        """Let statements run after the neurons' reset."""
        self._put(self.circuit.neurons.extend(reset=code, reworded=reworded))

    def add_term(self, name: str, term: str) -> None:
        """Let `term` stand wherever the potential's course depends on `name`."""
        self._put(self.circuit.neurons.with_term(name, term))

    def add_condition(self, field: str, joint: str, condition: str) -> None:
        """Join a condition to the neurons' ``threshold``, ``forced`` or ``transmits``."""
        own = getattr(self.circuit.neurons, field)
        whole = f"({own}) {joint} {condition}" if own else condition
        self._put(self.circuit.neurons.replace(**{field: whole}))

    def add_current(
        self, drive: str, term: str, equations: str, reset: str, constants: Mapping[str, Constant]
    ) -> None:
        """Add a user's `term` to the drive, with the user's code and constants.

        A new variable whose name the synapses have for something else is renamed, and aliased.
        """
        added = self.circuit.neurons.replace(equations=equations, constants=constants)
        own = names.stored(added) - names.stored(self.circuit.neurons)
        self._taken |= names.used(added.replace(reset=reset)) | syntax.identifiers(term)
        hidden = names.used(*self.circuit.projections) | {TRANSMITS}
        new = {n: self.fresh(n) for n in sorted(own & hidden | constants.keys() & {TRANSMITS})}
        if new.keys() & syntax.declared(equations):
            found = syntax.equations(equations).values()
            equations = syntax.declarations(syntax.renamed(equation, new) for equation in found)
        for alias in names.alike(self.circuit.neurons, drive):
            self.add_term(alias, f"({alias} + ({syntax.substituted(term, new)}))")
        neurons = self.circuit.neurons
        self._put(
            neurons.extend(
                equations=syntax.substituted(equations, new),
                reset=syntax.substituted(reset, new),
                constants=unclaimed(neurons, {new.get(k, k): v for k, v in constants.items()}),
                aliases=[Alias(name, variable) for name, variable in new.items()],
            )
        )

    def graft(
        self,
        part: Neurons | Projection,
        wanted: Mapping[str, str] = MappingProxyType({}),
        known: Mapping[str, str] = MappingProxyType({}),
        first: bool = False,
    ) -> dict[str, str]:
        """Add all code of `part` to the group of its name, and return the names that it got.

        Parameters
        ----------
        wanted
            Other names for some that the part declares.
        known
            For those that it takes from the circuit, what they are called there.
        first
            Whether its statements run before the group's own.
        """
        group, statements = self.circuit.groups[part.name], syntax.statements(lines(*part.blocks()))
        declared = {*syntax.declared(part.equations), *part.constants, *part.temporaries}
        declared |= {statement.name for statement in statements if statement.name[0] == "_"}
        # One projection does not see the names of another.
        seen = (
            self.circuit.groups.values() if part.name == NEURONS else (group, self.circuit.neurons)
        )
        taken = names.used(*seen) | {alias.name for other in seen for alias in other.aliases}
        new = dict(known)
        for name in sorted(declared - known.keys()):
            new[name] = _free(wanted.get(name, name), taken | declared - {name})
            taken.add(new[name])
        self._taken |= taken
        events = {f: syntax.substituted(code, new) for f, code in part.events().items() if code}
        own = group.events()
        group = group.replace(
            **{f: lines(c, own[f]) if first else lines(own[f], c) for f, c in events.items()}
        )
        equations = (syntax.renamed(e, new) for e in syntax.equations(part.equations).values())
        group = group.extend(
            equations=syntax.declarations(equations),
            constants={new[name]: value for name, value in part.constants.items()},
            initial={new[name]: value for name, value in part.initial.items()},
            temporaries=[new[name] for name in part.temporaries],
            operations=[
                dataclasses.replace(op, code=syntax.substituted(op.code, new))
                for op in part.operations
            ],
            laws=part.laws,
        )
        period = getattr(part, "sum_every", None)
        self._put(group if period is None else group.replace(sum_every=period))
        return {name: new[name] for name in declared - known.keys()}

    def multiply(self, projection: str, targets: Collection[str], factor: str) -> None:
        """Multiply by `factor` the change that an arriving spike makes in each of `targets`."""
        own, found = self.circuit.groups[projection], []
        for name, operator, right in syntax.statements(own.events()["on_pre"]):
            if name in targets and operator in ("+=", "-="):
                right = f"({right})*{factor}"
            elif name in targets:
                goal = right if operator == "=" else f"{name} {operator[:-1]} ({right})"
                operator, right = "+=", f"(({goal}) - {name})*{factor}"
            found.append(f"{name} {operator} {right}")
        self._put(own.replace(on_pre=lines(*found)))

    def clamp(self, variable: str, flag: str, level: Constant, level_name: str) -> None:
        """Hold a variable of the neurons at `level` wherever `flag` is set."""
        self._put(clamp(self.circuit.neurons, flag, level, variable, self.fresh(level_name)))

    def assign(self, group: str, name: str, values: Quantity) -> None:
        """Give a constant, or a variable at the start, other values."""
        own = self.circuit.groups[group]
        field = "constants" if name in own.constants else "initial"
        self._put(own.replace(**{field: {**getattr(own, field), name: values}}))

    def can_assign(self, group: str, name: str, values: Quantity) -> bool:
        """Whether all code that reads a name would read `values` once they are assigned."""
        own = self.circuit.groups[group]
        if np.ndim(values) != np.ndim(names.numbers(own)[name]):
            return False
        # Synapses take the single values in a subexpression of the neurons from their own.
        behind = (e for e in syntax.equations(own.equations).values() if e.type == SUBEXPRESSION)
        is_copied = group == NEURONS and any(name in p.constants for p in self.circuit.projections)
        return not is_copied or all(name not in equation.identifiers for equation in behind)

    def redirect(self, group: str, name: str, new: str) -> None:
        """Let all code that reads a variable or a constant of a group read `new` in its place."""
        circuit = self.circuit
        for reader in circuit.groups.values():
            spellings = {
                name + ending: new + ending
                for ending in names.ENDINGS
                if names.meaning(circuit, reader, name + ending) == (group, name)
            }
            self._put(_rewritten(reader, lambda _, text, s=spellings: syntax.substituted(text, s)))  # type: ignore[misc]

    def wrap(self, group: str, name: str, template: str, unless: Collection[str] = ()) -> bool:
        """Put each read of `name` in a group's code into the ``{}`` of `template`.

        What is assigned to the names in `unless` is left. Returns whether there was another read.
        """
        own = self.circuit.groups[group]
        changed = _rewritten(
            own, lambda to, text: text if to in unless else syntax.wrapped(text, name, template)
        )
        self._put(changed)
        return changed.texts() != own.texts()

    def generalise(self, group: str, name: str) -> None:
        """Put the general form in the place of each operation that counts on `name` staying."""
        own, operations = self.circuit.groups[group], []
        for operation in own.operations:
            if (general := operation.general) and name in general.names:
                own = own.extend(constants=general.constants)
                operation = dataclasses.replace(operation, code=general.code, general=None)
            operations.append(operation)
        self._put(own.replace(operations=tuple(operations)))

    def _put(self, group: Neurons | Projection) -> None:
        if isinstance(group, Neurons):
            self.circuit = dataclasses.replace(self.circuit, neurons=group)
        else:
            others = (group if p.name == group.name else p for p in self.circuit.projections)
            self.circuit = dataclasses.replace(self.circuit, projections=tuple(others))


def _free(wanted: str, taken: Collection[str]) -> str:
    name, number = wanted, 0
    while name in taken:
        number += 1
        name = f"{wanted}_{number}"
    return name


def _rewritten(group: _Group, change: Callable[[str, str], str]) -> _Group:
    """With each expression as `change` returns it, given the name that it is assigned to."""

    def block(code: str) -> str:
        old = syntax.statements(code)
        new = [s._replace(expression=change(s.name, s.expression)) for s in old]
        return code if new == old else lines(*map(str, new))

    texts = {field: change("", text) for field, text in group.conditions().items()}
    texts |= {field: block(code) for field, code in group.events().items()}
    equations = syntax.equations(group.equations)
    rights = {name: change(name, eq.expr.code) for name, eq in equations.items() if eq.expr}
    if any(right != equations[name].expr.code for name, right in rights.items()):
        equations |= {n: syntax.with_expression(equations[n], text) for n, text in rights.items()}
        texts["equations"] = syntax.declarations(equations.values())
    operations = tuple(dataclasses.replace(op, code=block(op.code)) for op in group.operations)
    return group.replace(operations=operations, **texts)  # type: ignore[return-value]


def unclaimed(
    group: Neurons | Projection, constants: Mapping[str, Constant]
) -> Mapping[str, Constant]:
    """The `constants`, unless the group has one of their names for another value."""
    for name, value in constants.items():
        own = group.constants.get(name, value)
        if get_dimensions(own) != get_dimensions(value) or not np.array_equal(
            np.asarray(own), np.asarray(value)
        ):
            raise InputError(
                f"{group.name} has a constant {name!r}, and the mechanism that you add to it needs "
                "that name for another value. Rename yours."
            )
    return constants


def clamp(
    neurons: Neurons, flag: str, level: Constant, potential: str = "v", level_name: str = ""
) -> Neurons:
    """Hold the potential at `level` wherever the boolean variable `flag` is set."""
    level_name = level_name or f"{flag}_level"
    code = f"{potential} = {potential}*int(not {flag}) + {level_name}*int({flag})"
    return neurons.extend(
        constants={level_name: level}, operations=[Operation(code, when="after_groups")]
    )
