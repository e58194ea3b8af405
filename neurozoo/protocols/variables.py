"""Turn a circuit's constants into variables that follow `Set` and `Scale`.

A constant ``x`` keeps its name, and is worked out from ``x_unchanged`` and the time before each
use. So no state depends on when a run was split, and a ramp is exact in every step.
"""

import dataclasses
import numbers as abstract
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from brian2 import Quantity
from brian2.equations.equations import (
    DIFFERENTIAL_EQUATION,
    PARAMETER,
    SUBEXPRESSION,
    SingleEquation,
    parse_string_equations,
)
from brian2.units.fundamentalunits import get_dimensions
from brian2.utils.stringtools import get_identifiers, word_substitute

from neurozoo.circuit import Circuit, Neurons, Operation, Projection, lines, syntax
from neurozoo.errors import InputError
from neurozoo.protocols.effects import Adjust

UNCHANGED = "_unchanged"
_ORDER = -2  # in the slot "start": after timed writes, and before samples are taken
_Group = TypeVar("_Group", bound=Neurons | Projection)


def _declared(group: Neurons | Projection) -> dict[str, SingleEquation]:
    text = lines(group.equations)
    return dict(parse_string_equations(text)) if text else {}  # a copy of what Brian2 has cached


def numbers(group: Neurons | Projection) -> dict[str, Any]:
    """The first value of each constant and variable of a group that holds numbers."""
    found = {
        name: group.initial.get(name, 0) + Quantity(np.zeros(len(group)), dim=equation.dim)
        for name, equation in _declared(group).items()
        if equation.type != SUBEXPRESSION
        and equation.var_type == "float"
        and not isinstance(group.initial.get(name), str)
    }
    for name in (name for name, eq in _declared(group).items() if "shared" in eq.flags):
        found |= {name: found[name][0]} if len(found.get(name, ())) else {}
    return found | {
        name: value
        for name, value in group.constants.items()
        if isinstance(value, abstract.Real | np.ndarray) and np.asarray(value).dtype.kind != "b"
    }


def _assignments(circuit: Circuit) -> Iterator[tuple[Neurons | Projection, str, set[str]]]:
    """For each statement and equation: its group, the name that it sets and those that it reads."""
    for group in circuit.groups.values():
        for statement in syntax.statements(lines(*group.blocks())):
            yield group, statement.name, get_identifiers(statement.expression)
        for name, equation in _declared(group).items():
            if equation.type != PARAMETER:
                yield group, name, set(equation.identifiers)


def is_written(circuit: Circuit, group: Neurons | Projection, variable: str) -> bool:
    """Whether the model itself changes a variable."""
    if any((c.group, c.variable) == (group.name, variable) for c in circuit.changes):
        return True
    if isinstance(group, Neurons) and any(d.variable == variable for d in circuit.drives):
        return True
    is_seen = isinstance(group, Neurons) and variable in {*_declared(group), *group.arrays()}
    return any(
        name == variable if owner is group else is_seen and _bare(name) == variable
        for owner, name, _ in _assignments(circuit)
    )


def _bare(name: str) -> str:
    return re.sub("_(pre|post)$", "", name)


def require_adjustable(circuit: Circuit, group: Neurons | Projection, variable: str) -> None:
    """Of what the model itself changes, only a synapse's can be adjusted."""
    if isinstance(group, Neurons) and is_written(circuit, group, variable):
        raise InputError(
            f"{variable} is no constant: the model itself changes it. To push the potential, use "
            "Train with a jump, and to hold it, Silence."
        )


def unadjusted(variables: Mapping[str, Any]) -> dict[str, Any]:
    """A final state, with each adjusted constant as it would be without `Set` and `Scale`."""
    found = dict(variables)
    for key in (key for key in variables if key.endswith(UNCHANGED)):
        name, values = key.removesuffix(UNCHANGED), found.pop(key)
        found.pop(name, None)
        found |= {name: values} if np.size(values) else {}
    return found


@dataclasses.dataclass
class Adjuster:
    """Builds adjustments into `circuit`, for a run that ends at `last_step`.

    Attributes
    ----------
    recorded
        The sampling period of each recorded variable, as ``group.variable``.
    first_values
        What the adjusted constants add to the state.
    """

    circuit: Circuit
    last_step: int
    recorded: Mapping[str, Quantity]
    first_values: dict[str, Any] = dataclasses.field(default_factory=dict)

    def add(self, adjusts: Sequence[Adjust], base: Quantity) -> None:
        """All adjustments of one variable, whose values would else be `base`."""
        adjusts = sorted(adjusts, key=lambda adjust: adjust.on)
        _require_apart(adjusts)
        group, variable = self.circuit.groups[adjusts[0].group], adjusts[0].variable
        if isinstance(group, Projection) and is_written(self.circuit, group, variable):
            self._replace(self._transmitting(group, variable, adjusts))
            return
        key = f"{group.name}.{variable}"
        if any(a.chosen is not None or np.ndim(a.value) for a in adjusts) or key in self.recorded:
            first = base * np.ones(len(group))
        else:
            first = base * np.float64(1)
        if isinstance(group, Neurons):
            self._free(variable)
        elif variable not in group.constants and variable not in _declared(group):
            variable = _synaptic(variable)
        own = f"{group.name}.{variable}"
        kept = base if np.ndim(base) else np.zeros(0)  # one value for all is the model's own
        self.first_values |= {own: np.atleast_1d(first), own + UNCHANGED: kept}
        self._replace(self._following(group, variable, adjusts, base, first, key))

    def _replace(self, group: Neurons | Projection) -> None:
        if isinstance(group, Neurons):
            self.circuit = dataclasses.replace(self.circuit, neurons=group)
        else:
            others = (group if p.name == group.name else p for p in self.circuit.projections)
            self.circuit = dataclasses.replace(self.circuit, projections=tuple(others))

    def _free(self, variable: str) -> None:
        """Synapses see their neurons' variables, so their constants cannot share a name."""
        for projection in self.circuit.projections:
            if variable in projection.constants or variable in _declared(projection):
                self._replace(_renamed(projection, variable))

    def _following(
        self,
        group: _Group,
        name: str,
        adjusts: Sequence[Adjust],
        base: Quantity,
        first: Quantity,
        key: str,
    ) -> _Group:
        equations = _declared(group)
        flags = [] if np.ndim(first) else ["shared"]
        refresh, constants = _course(name, adjusts, self.circuit.dt)
        is_continuous = any(name in eq.identifiers for eq in equations.values()) or any(
            name in get_identifiers(op.code) for op in group.operations
        )
        equations[name] = SingleEquation(PARAMETER, name, get_dimensions(first), flags=flags)
        group = group.replace(  # type: ignore[assignment]
            equations=syntax.declarations(equations.values()),
            constants={k: v for k, v in group.constants.items() if k != name}
            | {name + UNCHANGED: base, **constants},
            initial={**group.initial, name: first},
        )
        periods: list[Quantity | None] = [None]
        if isinstance(group, Projection) and np.ndim(first) and not is_continuous:
            # To visit all synapses in each step would cost many times the simulation.
            blocks = {side: getattr(group, side) for side in ("on_pre", "on_post")}
            used = {k: lines(refresh, v) for k, v in blocks.items() if name in get_identifiers(v)}
            group = group.replace(**used)
            periods = [max(self.last_step, 1) * self.circuit.dt]
            periods += [self.recorded[key]] if key in self.recorded else []
        operations = [Operation(refresh, every=every, order=_ORDER) for every in periods]
        return group.extend(operations=operations)  # type: ignore[return-value]

    def _transmitting(self, group: Projection, name: str, adjusts: Sequence[Adjust]) -> Projection:
        """With a plastic variable adjusted where it acts, but not where it learns."""
        stepped = {
            variable
            for variable, equation in _declared(self.circuit.neurons).items()
            if equation.type == DIFFERENTIAL_EQUATION
        }
        learning, known = {name}, list(_assignments(self.circuit))
        for _ in known:
            learning |= {
                _bare(read)
                for owner, written, reads in known
                if _bare(written) in learning and (owner is group or isinstance(owner, Neurons))
                for read in reads
            } - stepped
        expression, constants = _inline(name, adjusts, self.circuit.dt)

        def acting(written: str, text: str) -> str:
            return text if _bare(written) in learning else word_substitute(text, {name: expression})

        def block(text: str) -> str:
            found = syntax.statements(text)
            return lines(*(str(s._replace(expression=acting(s.name, s.expression))) for s in found))

        equations = [
            syntax.with_expression(eq, acting(eq.varname, eq.expr.code)) if eq.expr else eq
            for eq in _declared(group).values()
        ]
        changed = group.replace(
            equations=syntax.declarations(equations),
            on_pre=block(group.on_pre),
            on_post=block(group.on_post),
        )
        if expression not in changed.equations + changed.on_pre + changed.on_post:
            raise InputError(
                f"{group.name}.{name} is changed by the model itself, and what it transmits cannot "
                "be told from how it changes. Name a constant that multiplies it."
            )
        return changed.extend(constants=constants)


def _synaptic(name: str) -> str:
    return f"{name}_of_synapse"


def _renamed(projection: Projection, name: str) -> Projection:
    names = {name: _synaptic(name)}
    texts = {k: word_substitute(getattr(projection, k), names) for k in ("on_pre", "on_post")}
    equations = syntax.declarations(
        syntax.renamed(e, names) for e in _declared(projection).values()
    )
    return projection.replace(
        equations=equations,
        constants={names.get(k, k): v for k, v in projection.constants.items()},
        initial={names.get(k, k): v for k, v in projection.initial.items()},
        operations=tuple(
            dataclasses.replace(op, code=word_substitute(op.code, names))
            for op in projection.operations
        ),
        **texts,
    )


def _levels(
    name: str, adjusts: Sequence[Adjust], dt: Quantity
) -> Iterator[tuple[Adjust, str, str, dict[str, object]]]:
    """For each adjustment: how far it has got from 0 to 1, its value, and their constants."""
    for number, adjust in enumerate(adjusts):
        own = f"{name}_change_{number}"
        step = f"timestep(t, {own}_dt)"
        level = f"clip(({step} - {own}_origin)/{own}_steps, 0, 1)*int({step} < {own}_off)"
        constants: dict[str, object] = {
            own: adjust.value,
            f"{own}_dt": dt,
            f"{own}_origin": float(adjust.on - (not adjust.ramp)),
            f"{own}_steps": float(adjust.ramp or 1),
            f"{own}_off": float(adjust.off),
        }
        if adjust.chosen is not None:
            level, constants[f"{own}_where"] = f"({level})*{own}_where", adjust.chosen * 1.0
        yield adjust, level, own, constants


def _course(name: str, adjusts: Sequence[Adjust], dt: Quantity) -> tuple[str, dict[str, object]]:
    """Statements that set a variable. Before and after a ramp they do not round."""
    statements, constants, value = [], dict[str, object](), name + UNCHANGED
    for adjust, level, own, more in _levels(name, adjusts, dt):
        target = f"{value}*{own}" if adjust.scales else own
        statements.append(f"{name} = {value}*(1 - {level}) + {target}*({level})")
        value, constants = name, constants | more
    return "\n".join(statements), constants


def _inline(name: str, adjusts: Sequence[Adjust], dt: Quantity) -> tuple[str, dict[str, object]]:
    """The same as one expression, which an equation can hold too."""
    constants, value = dict[str, object](), name
    for adjust, level, own, more in _levels(name, adjusts, dt):
        if adjust.scales:
            value = f"({value}*(1 + ({own} - 1)*{level}))"
        else:
            value = f"({value}*(1 - {level}) + {own}*{level})"
        constants |= more
    return value, constants


def _require_apart(adjusts: Collection[Adjust]) -> None:
    """Values that were worked out from a parameter hold only while nothing else is changed."""
    for later in (adjust for adjust in adjusts if adjust.parameter):
        for other in adjusts:
            masks = [a.chosen for a in (later, other) if a.chosen is not None]
            meet = len(masks) < 2 or (masks[0] & masks[1]).any()
            during = other.on <= later.on < other.off
            replaces = other.parameter == later.parameter and later.sets_parameter
            if other is not later and meet and during and not replaces:
                raise InputError(
                    f"{later.parameter} would change {later.group}.{later.variable} while another "
                    f"change of it holds. Stop that first, or scale {later.variable} itself."
                )
