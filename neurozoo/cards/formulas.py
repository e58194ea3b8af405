"""The formulas of a `Law` as LaTeX, with their terms in the order in which they were written."""

import ast
import re
from collections.abc import Mapping

from neurozoo.cards.equations import symbol
from neurozoo.errors import InputError

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Eq: "=", ast.Gt: ">", ast.Lt: "<"}
_SIGNS |= {ast.GtE: r"\ge", ast.LtE: r"\le"}
_USUAL = {
    "A_plus": "A_{+}",
    "A_minus": "A_{-}",
    "Delta_t": r"\Delta t",
    "Delta_w": r"\Delta w",
    "Delta_w_pre": r"\Delta w_{\mathrm{pre}}",
}


def latex(formula: str, notation: Mapping[str, str] | None = None) -> str:
    """An equation, a condition or an expression. `notation` has LaTeX for some of its names."""
    code = re.sub(r"\bd(\w+)/dt\b", r"_rate(\1)", re.sub(r"(?<![=<>])=(?!=)", " == ", formula))
    left, equals, right = code.partition(" == ")
    writer = _Writer(_USUAL | dict(notation or {}))
    try:
        sides = [ast.parse(side.strip(), mode="eval").body for side in (left, right) if side]
    except SyntaxError:
        raise InputError(f"{formula!r} is no formula in Python's syntax.") from None
    return " = ".join(map(writer.write, sides[: 1 + bool(equals)]))


class _Writer:
    def __init__(self, notation: Mapping[str, str]) -> None:
        self._notation = notation

    def write(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return self._notation.get(name) or symbol(name)
            case ast.Constant(int() | float() as value):
                return f"{value:g}"
            case ast.UnaryOp(ast.USub(), operand):
                return f"-{self._factor(operand)}"
            case ast.BinOp(ast.UnaryOp(ast.USub(), above), ast.Div(), below):
                return f"-{self.write(ast.BinOp(above, ast.Div(), below))}"
            case ast.BinOp(above, ast.Div(), below):
                return rf"\frac{{{self.write(above)}}}{{{self.write(below)}}}"
            case ast.BinOp(left, ast.Mult(), right):
                return rf"{self._factor(left)}\,{self._factor(right)}"
            case ast.BinOp(base, ast.Pow(), power):
                return f"{{{self._factor(base)}}}^{{{self.write(power)}}}"
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return f"{self.write(left)} {_SIGNS[type(sign)]} {self._factor(right)}"
            case ast.Compare(left, [sign], [right]) if type(sign) in _SIGNS:
                return f"{self.write(left)} {_SIGNS[type(sign)]} {self.write(right)}"
            case ast.IfExp(condition, first, other):
                return (
                    rf"\begin{{cases}} {self.write(first)} & \text{{if }} {self.write(condition)} "
                    rf"\\ {self.write(other)} & \text{{otherwise}} \end{{cases}}"
                )
            case ast.Call(ast.Name(name), arguments):
                return self._call(name, arguments)
        raise InputError(f"A card cannot typeset {ast.unparse(node)!r}.")

    def _factor(self, node: ast.expr) -> str:
        is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
        return rf"\left({self.write(node)}\right)" if is_sum else self.write(node)

    def _call(self, name: str, arguments: list[ast.expr]) -> str:
        first = self.write(arguments[0]) if arguments else ""
        if name == "_rate":
            return rf"\frac{{\mathrm{{d}}{first}}}{{\mathrm{{d}}t}}"
        if name == "sum" and len(arguments) == 2:
            return rf"\sum_{{{first}}} {self._factor(arguments[1])}"
        if name == "abs":
            return rf"\left\lvert {first}\right\rvert"
        return rf"{symbol(name)}\left({', '.join(map(self.write, arguments))}\right)"
