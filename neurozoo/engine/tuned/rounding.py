"""Where arithmetic may be regrouped, which changes its last digits.

``c/n`` is exactly 1 if the two are equal, and ``c*(1/n)`` need not be. A threshold or ``floor``
can turn that digit into a spike, so a statement is computed as Brian2 wrote it. The exception is a
statement whose result depends on a function such as ``exp`` anyway: no two libraries agree on the
last digit of those, so nothing can rest on it.
"""

import ast
from collections.abc import Iterable, Sequence

import numpy as np
from brian2.codegen.statements import Statement

from neurozoo.engine.tuned.lines import literal, names, parse
from neurozoo.engine.tuned.statements import expressions, names_read

_TRANSCENDENTAL = {"exp", "expm1", "exprel", "log", "log10", "log1p", "sinh", "cosh", "tanh"}
_TRANSCENDENTAL |= {"sin", "cos", "tan", "arcsin", "arccos", "arctan"}
_CONTINUOUS = _TRANSCENDENTAL | {"abs", "clip", "sqrt"}
FUSED = "_fused"


def is_abrupt(node: ast.AST) -> bool:
    """Whether the last digit of a node's operands can change its value by much."""
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) not in _CONTINUOUS
    whole = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod | ast.FloorDiv)
    return whole or isinstance(node, ast.Compare | ast.BoolOp)


def _abruptly_read(statement: Statement) -> set[str]:
    if np.dtype(statement.dtype).kind != "f":
        return names_read(statement)
    trees = map(parse, expressions(statement))
    return {n for tree in trees for node in ast.walk(tree) if is_abrupt(node) for n in names(node)}


def approximate(statements: Sequence[Statement], results: Iterable[str], always: bool) -> set[int]:
    """The ids of the statements that may be regrouped; with `always`, as far as it is safe at all.

    `results` are the temporaries that are used after the last statement.
    """
    found, inexact = set[int](), set(_TRANSCENDENTAL)
    for statement in statements:
        if np.dtype(statement.dtype).kind != "f":
            continue
        if always or (names_read(statement) - _abruptly_read(statement)) & inexact:
            found.add(id(statement))
            inexact.add(statement.var)
        else:
            inexact.discard(statement.var)
    # Backwards: a temporary that only such statements read, and none of them abruptly.
    exact, abrupt = set(results), set[str]()
    for statement in reversed(statements):
        is_temporary = statement.op == ":=" and np.dtype(statement.dtype).kind == "f"
        if is_temporary and statement.constant and statement.var not in exact | abrupt:
            found.add(id(statement))
        abrupt |= _abruptly_read(statement)
        if id(statement) not in found:
            exact |= names_read(statement)
    return found


def merge_powers(expression: str) -> str:
    """With each ``exp(a)**c`` as ``exp(c*a)``. Brian2's solvers make many of the first."""

    class Merger(ast.NodeTransformer):
        def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
            match self.generic_visit(node):
                case ast.BinOp(ast.Call(ast.Name("exp") as exp, [a]), ast.Pow(), c) if literal(c):
                    return ast.Call(exp, [ast.BinOp(c, ast.Mult(), a)], [])
            return node

    return ast.unparse(Merger().visit(parse(expression)))


def fuse_products(expression: str) -> str:
    """With each ``a*b + c`` as one operation, which rounds once and takes half the time."""

    class Fuser(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            if is_abrupt(node):
                return node
            node = self.generic_visit(node)
            if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)):
                return node
            adds = isinstance(node.op, ast.Add)
            match node.left, node.right:
                case rest, ast.BinOp(a, ast.Mult(), b):
                    a = a if adds else ast.UnaryOp(ast.USub(), a)
                    return ast.Call(ast.Name(FUSED), [a, b, rest], [])
                case ast.BinOp(a, ast.Mult(), b), rest:
                    rest = rest if adds else ast.UnaryOp(ast.USub(), rest)
                    return ast.Call(ast.Name(FUSED), [a, b, rest], [])
            return node

    return ast.unparse(Fuser().visit(parse(expression)))
