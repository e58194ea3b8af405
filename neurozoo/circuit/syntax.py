"""Brian2's statements and equations as things to take apart and to write again."""

import functools
import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from brian2 import get_unit
from brian2.equations.codestrings import Expression
from brian2.equations.equations import (
    DIFFERENTIAL_EQUATION,
    PARAMETER,
    SUBEXPRESSION,
    EquationError,
    SingleEquation,
    parse_string_equations,
)
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from neurozoo.errors import InputError

# Brian2's own parsers take longer than a small run does, so what each run needs is scanned here.
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_STATEMENT = re.compile(r"(\w+)\s*((?:\*\*|//|<<|>>|[-+*/%&|^])?=)(?!=)\s*(.+)")
_DECLARATION = re.compile(r"(?m)^[ \t]*(?:d(\w+)\s*/\s*dt\s*=|(\w+)[ \t]*(:|=(?!=)))")
_REJECTED = "Brian2 rejects the model's equations"
_BASE_UNITS = ("metre", "kilogram", "second", "amp", "kelvin", "mole", "candle")


class Statement(NamedTuple):
    """Such as ``v``, ``+=`` and ``2*w``."""

    name: str
    operator: str
    expression: str

    def __str__(self) -> str:
        return " ".join(self)


def lines(*blocks: str) -> str:
    """Blocks of code, each indented in its own way, as one."""
    return "\n".join(
        line.strip()
        for block in blocks
        for line in textwrap.dedent(block).splitlines()
        if line.strip()
    )


def _bare(code: str) -> str:
    return re.sub("#.*", "", code)


def identifiers(code: str) -> set[str]:
    """The names in any code, without those in its comments."""
    return set(_NAME.findall(_bare(code)))


def statements(block: str) -> list[Statement]:
    """The statements of a block of code, without its comments."""
    found = []
    for part in filter(None, map(str.strip, re.split("[;\n]", _bare(block)))):
        if not (match := _STATEMENT.fullmatch(part)):
            raise InputError(f"{_REJECTED}: {part!r} is no statement, such as 'v = 0*mV'.")
        found.append(Statement(*match.groups()))
    return found


def inputs(block: str) -> set[str]:
    """The names that statements read without having set them."""
    found, assigned = set[str](), set[str]()
    for statement in statements(block):
        found |= identifiers(statement.expression) - assigned
        assigned.add(statement.name)
    return found


def on_one_line(expression: str) -> str:
    """An expression without its comments and line breaks."""
    return " ".join(map(str.strip, _bare(expression).splitlines())).strip()


def is_noise(name: str) -> bool:
    """Whether a name is one of Brian2's for white noise."""
    return name == "xi" or name.startswith("xi_")


@functools.lru_cache(256)
def declared(text: str) -> Mapping[str, str]:
    """The names that equations define, each with Brian2's word for its kind."""
    kinds = {"": DIFFERENTIAL_EQUATION, ":": PARAMETER, "=": SUBEXPRESSION}
    found, is_open = {}, False
    for line in _bare(text).splitlines():
        if not is_open and (match := _DECLARATION.match(line)):
            found[match[1] or match[2]], is_open = kinds[match[3] or ""], True
        is_open &= ":" not in line  # an equation goes on up to its unit
    return found


def equations(text: str) -> dict[str, SingleEquation]:
    """The equations of a text, by the names that they define."""
    try:
        return dict(parse_string_equations(lines(text))) if _bare(text).strip() else {}
    except (EquationError, SyntaxError) as error:
        raise InputError(f"{_REJECTED}: {error}") from error


def substituted(code: str, names: Mapping[str, str]) -> str:
    """Any code with other names."""
    return _NAME.sub(lambda match: names.get(match[0], match[0]), code)


def replaced_in_use(code: str, name: str, term: str) -> str:
    """With `term` in the place of `name`, but for where that is defined, and for comments."""
    pattern = rf"(?m)(^[ \t]*{name}[ \t]*[:=]|#.*)|\b{name}\b"
    return re.sub(pattern, lambda match: match[1] or term, code)


def wrapped(expression: str, name: str, template: str) -> str:
    """With each use of `name`, and its arguments if it is called, in the ``{}`` of `template`."""
    for match in reversed([m for m in _NAME.finditer(expression) if m[0] == name]):
        start, stop = match.span()
        if expression[stop:].lstrip().startswith("("):
            ends = (at + 1 for at, sign in enumerate(expression) if sign == ")" and at > start)
            stop = next(e for e in ends if _is_balanced(expression[start:e]))
        expression = (
            expression[:start] + template.format(expression[start:stop]) + expression[stop:]
        )
    return expression


def _is_balanced(text: str) -> bool:
    return text.count("(") == text.count(")")


def exponents(code: str) -> set[str]:
    """The names that may stand in an exponent."""
    return {
        name for power in re.findall(r"\*\*\s*(\(.*\)|[-\w]+)", code) for name in identifiers(power)
    }


def limit(condition: str, name: str) -> str | float | None:
    """The name or number that `name` must reach, if that is all there is to a condition."""
    match = re.fullmatch(rf"{name} *>=? *(?:([A-Za-z_]\w*)|(\d+\.?\d*))", on_one_line(condition))
    return match and (match[1] or float(match[2]))


def is_infinite(expression: str) -> bool:
    """Whether an expression is infinity, with any sign and unit."""
    return bool(re.match(r"[-+]?\s*inf\b", expression))


def has_elapsed_time(expression: str) -> bool:
    """Whether an expression takes the difference between now and a time that it names."""
    return bool(re.search(r"\bt\s*-\s*[A-Za-z_]|\w\s*-\s*t\b", expression))


def divides_by(expression: str, name: str) -> bool:
    """Whether `name` follows a sign of division, as a time constant does."""
    return bool(re.search(rf"/[\s(]*{name}\b", expression))


def with_expression(equation: SingleEquation, expression: str) -> SingleEquation:
    """The same equation with another right-hand side."""
    kind, name, unit = equation.type, equation.varname, equation.dim
    return SingleEquation(
        kind, name, unit, equation.var_type, Expression(expression), equation.flags
    )


def renamed(equation: SingleEquation, names: Mapping[str, str]) -> SingleEquation:
    """The same equation with other names."""
    right = equation.expr and Expression(substituted(equation.expr.code, names))
    name = names.get(equation.varname, equation.varname)
    return SingleEquation(
        equation.type, name, equation.dim, equation.var_type, right, equation.flags
    )


def unit_text(dimensions: Dimension) -> str:
    """A unit as equations declare it."""
    if dimensions == DIMENSIONLESS:
        return "1"
    if (name := repr(get_unit(dimensions))).isalpha():  # equations do not take volt2
        return name
    powers = zip(_BASE_UNITS, dimensions._dims, strict=True)
    return "*".join(f"{unit}**{power}" for unit, power in powers if power)


def declarations(equations: Iterable[SingleEquation]) -> str:
    """The equations as text that Brian2 reads."""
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
