"""Which names of a circuit are worked out from which."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from brian2.equations.equations import DIFFERENTIAL_EQUATION, PARAMETER, SUBEXPRESSION

from neurozoo.circuit import names, syntax
from neurozoo.circuit.data import NEURONS, Circuit, Neurons, Projection
from neurozoo.errors import InputError

Node = tuple[str, str]
"""A group, and a name in it."""
_SPIKE = NEURONS, "the spike"


class _Assignment(NamedTuple):
    """A statement, an equation or a condition, with the group in whose code it stands."""

    group: str
    target: Node
    reads: set[Node]


def _assignments(circuit: Circuit) -> Iterator[_Assignment]:
    for group in circuit.groups.values():
        equations = syntax.equations(group.equations).values()
        pairs = [(eq.varname, eq.expr.code) for eq in equations if eq.expr]
        pairs += [(s.name, s.expression) for s in syntax.statements("\n".join(group.blocks()))]
        pairs += [(_SPIKE[1], condition) for condition in group.conditions().values()]
        for name, expression in pairs:
            reads = {names.meaning(circuit, group, n) for n in syntax.identifiers(expression)}
            yield _Assignment(group.name, names.meaning(circuit, group, name), reads)


def written(circuit: Circuit) -> set[Node]:
    """All that the circuit itself changes as it runs."""
    found = {(changes.group, changes.variable) for changes in circuit.changes}
    found |= {(NEURONS, drive.variable) for drive in circuit.drives}
    return found | {assignment.target for assignment in _assignments(circuit)}


def _sources(
    known: Collection[_Assignment], end: Node, passes: Callable[[Node], bool]
) -> set[Node]:
    """All from which `end` is worked out, directly or by way of nodes that `passes` accepts."""
    found, pending = set[Node](), [end]
    while pending:
        node = pending.pop()
        new = {read for a in known if a.target == node for read in a.reads} - found
        found |= new
        pending += filter(passes, new)
    return found


def learning(circuit: Circuit, projection: Projection, weight: str) -> set[str]:
    """The names in a projection's code to which a plastic `weight` goes only in order to learn.

    They are those from which the weight is worked out, and which act on a spike through nothing
    but such weights. Wherever else the weight goes, it is transmitted.
    """
    known, own = list(_assignments(circuit)), (projection.name, weight)
    feeding = _sources(known, own, lambda _: True)
    weights = {own} | {n for p in circuit.projections for n in _lasting(p) if n in feeding}
    acting = _sources(known, _SPIKE, lambda node: node not in weights) - weights
    passing = {
        (group.name, name)
        for group in circuit.groups.values()
        for name in names.used(group) - _holding(group)
    }
    for node in _sources(known, own, passing.__contains__) & passing & acting:
        if own in _sources(known, node, passing.__contains__):
            raise InputError(
                f"{node[1]} in {projection.name} is both what {weight} transmits and what it "
                f"learns from, so {weight} cannot be changed for the one alone. Work the two out "
                "apart, or name a constant that multiplies what is transmitted."
            )
    found = {own} | feeding - acting
    return {n for n in names.used(projection) if names.meaning(circuit, projection, n) in found}


def _holding(group: Neurons | Projection) -> set[str]:
    """The names that keep their value from one block of code to the next."""
    kinds = syntax.declared(group.equations)
    return {name for name in names.stored(group) if kinds.get(name) != SUBEXPRESSION}


def _lasting(projection: Projection) -> set[Node]:
    """A projection's variables that are not integrated, by an equation or by statements."""
    stepped = "\n".join(op.code for op in projection.operations if op.when == "groups")
    kinds = syntax.declared(projection.equations)
    found = {name for name in _holding(projection) if kinds.get(name, PARAMETER) == PARAMETER}
    return {(projection.name, n) for n in found - {s.name for s in syntax.statements(stepped)}}


def event_driven(group: Neurons | Projection) -> set[str]:
    """The names that a group reads at a spike, to make up for the time since an earlier one."""
    equations = syntax.equations(group.equations)
    found = {
        name
        for equation in equations.values()
        if equation.type == DIFFERENTIAL_EQUATION and "event-driven" in equation.flags
        for name in equation.identifiers
    }
    for _ in equations:
        found |= {read for name in found & equations.keys() for read in equations[name].identifiers}
    for block in group.events().values():
        elapsed = set[str]()
        for statement in syntax.statements(block):
            reads = syntax.identifiers(statement.expression)
            if reads & elapsed or syntax.has_elapsed_time(statement.expression):
                is_passing = statement.name not in names.stored(group)
                elapsed |= {statement.name} if is_passing else set()
                found |= {name for name in reads if syntax.divides_by(statement.expression, name)}
    return found
