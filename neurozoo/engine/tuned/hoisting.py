"""Find the parts of an expression that never change during a run.

Brian2 moves work out of the loop over elements only if it is the same for all of them. This also
moves out what differs between elements but not between steps, such as ``exp(-dt/tau)`` with a
``tau`` for each synapse. Where `rounding` allows, it gathers a product's constant factors too,
which turns division by a constant into multiplication.
"""

import ast
import functools
from collections.abc import Callable, Mapping, Set
from typing import cast

from neurozoo.engine.tuned.lines import names, parse
from neurozoo.engine.tuned.rounding import FUSED, is_abrupt

_CHEAP_FUNCTIONS = frozenset({"int", "abs", "clip", "sign", FUSED})


def cost(node: ast.AST) -> int:
    """Roughly the operations that a node takes, without its operands."""
    if isinstance(node, ast.Call):
        return 1 if ast.unparse(node.func) in _CHEAP_FUNCTIONS else 20
    if isinstance(node, ast.BinOp):
        return 5 if isinstance(node.op, ast.Div | ast.Pow) else 1
    return 0


def is_costly(node: ast.AST) -> bool:
    """Whether an expression divides, raises to a power or calls a real function."""
    return any(cost(child) > 1 for child in ast.walk(node))


def inline(expression: str, definitions: Mapping[str, str]) -> str:
    """`expression` with each defined name replaced by its definition."""

    class Inliner(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            return parse(definitions[node.id]) if node.id in definitions else node

    return ast.unparse(Inliner().visit(parse(expression)))


def hoist(
    expression: str,
    unchanging: Set[str],
    arrays: Set[str],
    store: Callable[[str], str | None],
    regroup: bool,
) -> str:
    """Replace the constant parts that are worth it.

    Parameters
    ----------
    unchanging
        The names that keep their value through a run, pure functions included.
    arrays
        Those of them that differ between elements.
    store
        Given a constant part, returns the name that will hold it, or None to leave it in place.
    regroup
        Whether the factors of a product may change places.
    """

    def constant(node: ast.AST) -> bool:
        return names(node) <= unchanging

    def stored(node: ast.expr) -> ast.expr | None:
        if is_costly(node) or len(names(node) & arrays) > 1:
            name = store(ast.unparse(node))
            return ast.Name(name) if name else None
        return None

    class Hoister(ast.NodeTransformer):
        def __init__(self, regroup: bool) -> None:
            self.regroup = regroup

        def visit(self, node: ast.AST) -> ast.AST:
            if isinstance(node, ast.BinOp | ast.Call | ast.UnaryOp) and constant(node):
                return stored(node) or node
            if self.regroup and is_abrupt(node):
                return Hoister(False).visit(node)
            if (
                self.regroup
                and isinstance(node, ast.BinOp)
                and isinstance(node.op, ast.Mult | ast.Div)
            ):
                factors = _factors(node)
                fixed = [factor for factor in factors if constant(factor[0])]
                if fixed and (gathered := stored(_product(fixed))):
                    rest = [
                        (cast(ast.expr, self.visit(f)), up) for f, up in factors if not constant(f)
                    ]
                    return _product([(gathered, True), *rest])
            return self.generic_visit(node)

    return ast.unparse(Hoister(regroup).visit(parse(expression)))


def _factors(node: ast.expr, multiplies: bool = True) -> list[tuple[ast.expr, bool]]:
    """The factors of a product, each with whether it multiplies or divides."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        right = multiplies == isinstance(node.op, ast.Mult)
        return _factors(node.left, multiplies) + _factors(node.right, right)
    return [(node, multiplies)]


def _product(factors: list[tuple[ast.expr, bool]]) -> ast.expr:
    if not factors[0][1]:
        factors = [(ast.Constant(1.0), True), *factors]
    return functools.reduce(
        lambda left, factor: ast.BinOp(left, ast.Mult() if factor[1] else ast.Div(), factor[0]),
        factors[1:],
        factors[0][0],
    )
