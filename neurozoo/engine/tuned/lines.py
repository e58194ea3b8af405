"""Abstract code as syntax trees, for rewriting it before Brian2 makes statements of it."""

import ast
from collections.abc import Iterable

from brian2.parsing.statements import parse_statement

Line = tuple[str, str, ast.expr]
"""The name that is assigned to, the operator, and the right side."""


def parse(expression: str) -> ast.expr:
    """The syntax tree of an expression."""
    return ast.parse(expression.strip(), mode="eval").body


def names(node: ast.AST) -> set[str]:
    """The variables and functions in an expression."""
    return {child.id for child in ast.walk(node) if isinstance(child, ast.Name)}


def literal(node: ast.expr) -> float | None:
    """The value of an expression that is just a number."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return None if (size := literal(node.operand)) is None else -size
    is_number = isinstance(node, ast.Constant) and isinstance(node.value, int | float)
    return float(ast.literal_eval(node)) if is_number else None


def split(code: str) -> list[Line]:
    """Each assignment in the code."""
    texts = (line.partition("#")[0].strip() for line in code.splitlines())
    parts = (part for text in texts for part in text.split(";") if part.strip())
    return [(name, op, parse(expr)) for name, op, expr, _ in map(parse_statement, parts)]


def join(lines: Iterable[Line]) -> str:
    """The code of these assignments."""
    return "\n".join(f"{name} {op} {ast.unparse(expr)}" for name, op, expr in lines)
