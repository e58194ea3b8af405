"""Brian2's statements and equations as things to take apart and to write again."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from brian2 import get_unit
from brian2.equations.codestrings import Expression
from brian2.equations.equations import DIFFERENTIAL_EQUATION, SUBEXPRESSION, SingleEquation
from brian2.parsing.statements import parse_statement
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.stringtools import word_substitute

_BASE_UNITS = ("metre", "kilogram", "second", "amp", "kelvin", "mole", "candle")


class Statement(NamedTuple):
    """Such as ``v``, ``+=`` and ``2*w``."""

    name: str
    operator: str
    expression: str

    def __str__(self) -> str:
        return " ".join(self)


def statements(block: str) -> list[Statement]:
    """Those of a block of code, without its comments."""
    parts = (part for line in block.splitlines() for part in line.partition("#")[0].split(";"))
    return [Statement(*parse_statement(part.strip())[:3]) for part in parts if part.strip()]


def with_expression(equation: SingleEquation, expression: str) -> SingleEquation:
    """The same equation with another right-hand side."""
    kind, name, unit = equation.type, equation.varname, equation.dim
    return SingleEquation(
        kind, name, unit, equation.var_type, Expression(expression), equation.flags
    )


def renamed(equation: SingleEquation, names: Mapping[str, str]) -> SingleEquation:
    """The same equation with other names."""
    right = equation.expr and Expression(word_substitute(equation.expr.code, names))
    name = names.get(equation.varname, equation.varname)
    return SingleEquation(
        equation.type, name, equation.dim, equation.var_type, right, equation.flags
    )


def unit_text(dimensions: Dimension) -> str:
    """A unit as equations declare it."""
    if dimensions == DIMENSIONLESS:
        return "1"
    if (name := repr(get_unit(dimensions))).isidentifier():
        return name
    powers = zip(_BASE_UNITS, dimensions._dims, strict=True)
    return "*".join(f"{unit}**{power!r}" for unit, power in powers if power)


def declarations(equations: Iterable[SingleEquation]) -> str:
    """As text."""
    found = []
    for equation in equations:
        left = equation.varname
        if equation.type in (DIFFERENTIAL_EQUATION, SUBEXPRESSION):
            left = left if equation.type == SUBEXPRESSION else f"d{left}/dt"
            left += f" = {equation.expr.code}"
        unit = unit_text(equation.dim) if equation.var_type == "float" else equation.var_type
        flags = f" ({', '.join(equation.flags)})" if equation.flags else ""
        found.append(f"{left} : {unit}{flags}")
    return "\n".join(found)
