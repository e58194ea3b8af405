"""A block's statements, with their types and with what they read and write."""

import copy
import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import brian2 as b2
from brian2.codegen.statements import Statement
from brian2.codegen.translation import make_statements
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.variables import ArrayVariable, AuxiliaryVariable, Constant, Variable
from brian2.utils.stringtools import get_identifiers, word_substitute

from neurozoo.engine.tuned.capture import MONITORS, Block
from neurozoo.engine.tuned.symbols import on_clock

OWN = "_idx"
Names = dict[str, Variable | b2.Function]


class Access(NamedTuple):
    """An array as some code reaches it: under `name`, at the value of the variable `at`."""

    name: str
    variable: ArrayVariable
    at: str
    written: bool


def is_pure(function: b2.Function) -> bool:
    """Whether a function is known to have no effect, and to bear any argument."""
    known = isinstance(function, b2.TimedArray) or function in DEFAULT_FUNCTIONS.values()
    return known and function.stateless


def is_noise(function: b2.Function) -> bool:
    """Whether a function is one of Brian2's that draw random numbers."""
    known = isinstance(function, b2.BinomialFunction) or function in DEFAULT_FUNCTIONS.values()
    return known and not function.stateless


def expressions(statement: Statement) -> list[str]:
    """Its right side, and the simpler ones that Brian2 has for each value of its flags."""
    return [statement.expr, *(statement.boolean_simplified_expressions or {}).values()]


def names_read(statement: Statement) -> set[str]:
    """The variables and functions on its right side, and on its left if it changes that."""
    found = set().union(*map(get_identifiers, expressions(statement)))
    return found | {statement.var} if statement.inplace else found


@dataclass(eq=False)
class Code:
    """The statements that run once, those that run for each element, and the names in them."""

    block: Block
    scalar: list[Statement]
    vector: list[Statement]
    variables: Names
    indices: defaultdict[str, str]

    @classmethod
    def of(cls, block: Block, text: str | None = None) -> Self:
        """What Brian2 makes of the block's code, or of other `text` with the block's names."""
        made = make_statements(
            block.code if text is None else text,
            dict(block.variables),
            b2.prefs.core.default_float_dtype,
        )
        scalar, vector = copy.deepcopy(made)  # Brian2 caches them
        indices = defaultdict(lambda: OWN, block.indices)
        variables: Names = {}
        for statement in scalar + vector:
            statement.comment = ""  # a user's comment has no business in C++
            if statement.op in ("%=", "//=", "**="):  # which C++ lacks, or means otherwise
                _spell_out(statement)
            if statement.op == ":=":
                indices[statement.var] = "0" if statement.scalar else OWN
                variables[statement.var] = AuxiliaryVariable(
                    statement.var, dtype=statement.dtype, scalar=statement.scalar
                )
        wanted = [n for s in scalar + vector for n in sorted({s.var, *names_read(s)})]
        written = {statement.var for statement in scalar + vector}
        for name in wanted:  # which grows by the indices and conditions of those before
            if name in block.variables and name not in variables:
                variable = variables[name] = block.variables[name]
                condition = (
                    getattr(variable, "conditional_write", None) if name in written else None
                )
                wanted += [indices[name], *([condition.name] if condition is not None else [])]
        return cls(block, scalar, vector, variables, indices)

    @functools.cached_property
    def accesses(self) -> list[Access]:
        """Each array that the code reads or writes, with the indices and conditions of these."""
        statements = self.scalar + self.vector
        written = {statement.var for statement in statements}
        used = written.union(*map(names_read, statements))
        for name in written:
            condition = getattr(self.variables[name], "conditional_write", None)
            if condition is not None and condition.name not in self.block.unconditional:
                used.add(condition.name)
        used |= {self.indices[name] for name in used}
        return [
            Access(name, variable, self.indices[name], name in written)
            for name, variable in self.variables.items()
            if name in used and isinstance(variable, ArrayVariable) and not on_clock(variable)
        ]

    @property
    def is_pure(self) -> bool:
        """Whether it calls no random function, and none of a user's."""
        return all(is_pure(v) for v in self.variables.values() if isinstance(v, b2.Function))

    @property
    def is_foreign(self) -> bool:
        """Whether it calls a user's function, of which we know nothing."""
        functions = (v for v in self.variables.values() if isinstance(v, b2.Function))
        return not all(is_pure(function) or is_noise(function) for function in functions)

    @property
    def spans_a_group(self) -> bool:
        """Whether ``_idx`` counts all the elements of a group, whose arrays are padded alike."""
        part = isinstance(self.block.space, b2.groups.Subgroup)
        return not part and self.block.template not in MONITORS

    def is_independent(self, *also: str) -> bool:
        """Whether elements can run in any order, or at once.

        That holds if each array that is written is reached under one name only, and at the
        element's own index, or at one of the indices `also` that no two elements share.
        """
        changed = {id(a.variable): a.name for a in self.accesses if a.written}
        return self.is_pure and all(
            changed[id(a.variable)] == a.name and a.at in (OWN, *also) and not a.variable.scalar
            for a in self.accesses
            if id(a.variable) in changed
        )

    def touches(self, variable: ArrayVariable) -> bool:
        """Whether it reads or writes an array."""
        return any(access.variable is variable for access in self.accesses)


def _spell_out(statement: Statement) -> None:
    start = f"{statement.var} {statement.op.removesuffix('=')} "
    statement.op, statement.inplace, statement.expr = "=", False, f"{start}({statement.expr})"
    for flags, case in (statement.boolean_simplified_expressions or {}).items():
        statement.boolean_simplified_expressions[flags] = f"{start}({case})"


def _renamed(statement: Statement, names: Mapping[str, str]) -> Statement:
    new = copy.copy(statement)
    new.var, new.expr = names.get(new.var, new.var), word_substitute(new.expr, names)
    if new.used_boolean_variables:
        new.used_boolean_variables = [names.get(flag, flag) for flag in new.used_boolean_variables]
        new.boolean_simplified_expressions = {
            tuple((names.get(flag, flag), value) for flag, value in flags): word_substitute(
                e, names
            )
            for flags, e in new.boolean_simplified_expressions.items()
        }
    return new


def _agree(one: object, other: object) -> bool:
    if isinstance(one, Constant) and isinstance(other, Constant):
        return one.dtype == other.dtype and bool(one.value == other.value)
    return one is other


def _fresh(name: str, taken: set[str]) -> Iterator[str]:
    return (new for k in range(len(taken) + 1) if (new := f"{name}_in{k}") not in taken)


def fuse(parts: Sequence[Code], result: str = "") -> tuple[Code, list[str]] | None:
    """The parts as one pass in which each element runs them in turn, if that gives the same.

    Each part keeps its own temporaries. Also returns the new names of the temporary `result`.
    """
    first = parts[0]
    fused = Code(first.block, [], [], {}, defaultdict(lambda: OWN))
    taken, results = {name for part in parts for name in part.variables}, []
    for part in parts:
        if part.block.space.id != first.block.space.id or part.block.unconditional:
            return None
        names = {}
        for name, variable in part.variables.items():
            if isinstance(variable, AuxiliaryVariable):
                names[name] = next(_fresh(name, taken))
                taken.add(names[name])
            elif name in fused.variables and not (
                _agree(fused.variables[name], variable)
                and fused.indices[name] == part.indices[name]
            ):
                return None
            fused.variables[names.get(name, name)] = variable
            fused.indices[names.get(name, name)] = part.indices[name]
        fused.scalar += [_renamed(statement, names) for statement in part.scalar]
        fused.vector += [_renamed(statement, names) for statement in part.vector]
        results += [names[result]] if result in names else []
    return (fused, results) if fused.spans_a_group and fused.is_independent() else None
