"""Brian2's equations and statements as LaTeX, through Brian2's own translation to SymPy."""

import re
from collections.abc import Iterator
from typing import Any

import sympy
from brian2.equations.equations import DIFFERENTIAL_EQUATION, SUBEXPRESSION, Equations
from brian2.parsing.sympytools import str_to_sympy
from sympy.printing.latex import LatexPrinter, translate

from neurozoo.circuit import syntax


def _word(word: str) -> str:
    greek = translate(word)
    return word if len(word) == 1 else greek if greek == f"\\{word}" else rf"\mathrm{{{word}}}"


def symbol(name: str) -> str:
    """``tau_rec_post`` as a tau with the subscript "rec,post"."""
    head, *rest = filter(None, name.split("_"))
    return _word(head) + (f"_{{{','.join(map(_word, rest))}}}" if rest else "")


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        return symbol(expr.name)

    def _print_Float(self, expr: Any) -> str:
        return f"{float(expr):g}"

    def _print_Function(self, expr: Any, exp: Any = None) -> str:
        name = type(expr).__name__.strip("_").replace("_", "-")
        arguments = [] if name.startswith("rand") else map(self._print, expr.args)
        call = rf"\mathrm{{{name}}}\left({', '.join(arguments)}\right)"
        return f"{{{call}}}^{{{exp}}}" if exp else call


def expression(code: str) -> str:
    """One of Brian2's expressions or conditions."""
    try:
        return _Printer({"mul_symbol": r"\,"}).doprint(str_to_sympy(code))
    except (SyntaxError, TypeError, sympy.SympifyError):  # such as arithmetic on a condition
        return rf"\texttt{{{re.sub(r'[_%&#]', lambda match: chr(92) + match[0], code)}}}"


def dynamics(code: str) -> Iterator[str]:
    """The differential equations and subexpressions of a group, in the order written."""
    for name, equation in Equations(code).items() if code.strip() else ():
        if equation.type in (DIFFERENTIAL_EQUATION, SUBEXPRESSION):
            left = symbol(name)
            if equation.type == DIFFERENTIAL_EQUATION:
                left = rf"\frac{{\mathrm{{d}}{left}}}{{\mathrm{{d}}t}}"
            flags = "".join(rf"\quad\text{{({flag})}}" for flag in equation.flags)
            yield f"{left} = {expression(equation.expr.code)}{flags}"


def statements(code: str) -> Iterator[str]:
    """Assignments, in the order in which they run."""
    for name, operator, value in syntax.statements(code):
        whole = value if operator == "=" else f"{name} {operator[:-1]} ({value})"
        yield rf"{symbol(name)} \leftarrow {expression(whole)}"
