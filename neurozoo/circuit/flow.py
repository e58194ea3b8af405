"""Which names of a circuit are worked out from which."""

import dataclasses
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


class Transmission(NamedTuple):
    """How a projection carries a spike, in the names of its own code.

    Attributes
    ----------
    targets
        What an arriving spike changes in order to act on the target's firing.
    passing
        The variables that this depends on and that only arriving spikes change.
    learnt
        Those that it depends on and that the target's spikes change.
    weights
        Of these, all that the passing variables do not depend on in turn.
    """

    targets: set[str]
    passing: set[str]
    learnt: set[str]
    weights: set[str]


def transmission(circuit: Circuit, projection: Projection) -> Transmission:
    """What `projection` transmits, and what that depends on."""
    between_spikes = tuple(
        p.replace(on_pre="", on_post="", operations=tuple(o for o in p.operations if not o.every))
        for p in circuit.projections
    )
    steady = list(_assignments(dataclasses.replace(circuit, projections=between_spikes)))
    acting = _sources(steady, _SPIKE, lambda _: True)
    arriving = {statement.name for statement in syntax.statements(projection.on_pre)}
    delivered = acting - _lasting(projection)
    nodes = {n: names.meaning(circuit, projection, n) for n in arriving if not n.endswith("_pre")}
    targets = {name for name, node in nodes.items() if node in delivered}
    own = [a for a in _assignments(circuit) if a.group == projection.name]
    answering = {(projection.name, s.name) for s in syntax.statements(projection.on_post)}

    def behind(ends: Collection[Node]) -> set[str]:
        found = {n for end in ends for n in _sources(own, end, lambda n: n not in answering)}
        return {name for group, name in found if group == projection.name} & _holding(projection)

    read = behind([nodes[name] for name in targets])
    read |= {name for group, name in acting if group == projection.name} & _holding(projection)
    learnt = {name for name in read - targets if (projection.name, name) in answering}
    passing = (read & arriving) - learnt - targets
    weights = learnt - behind([(projection.name, name) for name in passing])
    return Transmission(targets, passing, learnt, weights)


def has_sums(projection: Projection) -> bool:
    """Whether it has a ``(summed)`` variable."""
    return any("summed" in eq.flags for eq in syntax.equations(projection.equations).values())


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
