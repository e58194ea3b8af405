"""Brian2's code for refractory neurons, and the shorter code that means the same."""

import ast
import re

from brian2.groups.neurongroup import StateUpdater
from brian2.parsing.statements import parse_statement

from neurozoo.engine.tuned.capture import Block
from neurozoo.engine.tuned.hoisting import names, parse

FLAG = "not_refractory"
_TEST = ast.dump(parse("timestep(t - lastspike, dt)"))


def _statements(code: str) -> list[tuple[str, str, ast.expr]]:
    lines = (line.partition("#")[0].strip() for line in code.splitlines())
    parts = (part for line in lines for part in re.split(";", line) if part.strip())
    return [(name, op, parse(expr)) for name, op, expr, _ in map(parse_statement, parts)]


def _text(statements: list[tuple[str, str, ast.expr]]) -> str:
    return "\n".join(f"{name} {op} {ast.unparse(expr)}" for name, op, expr in statements)


def has_own_flag(block: Block) -> bool:
    """Whether each neuron's code has that neuron's flag.

    Brian2 gives it another's if the code also reads, through a link with an index, a variable that
    is held during the refractory period.
    """
    return FLAG in block.variables and block.indices.get(FLAG, "_idx") == "_idx"


def split_period(block: Block) -> tuple[str, str] | None:
    """If a state update begins by timing the refractory period: its steps, and the other code."""
    if not isinstance(block.runner, StateUpdater) or not has_own_flag(block):
        return None
    match _statements(block.code):
        case [
            ("not_refractory", "=", ast.Compare(left=left, ops=[ast.GtE()], comparators=[steps])),
            *rest,
        ]:
            return (ast.unparse(steps), _text(rest)) if ast.dump(left) == _TEST else None
    return None


def as_if_free(block: Block, code: str) -> str:
    """A state update without Brian2's factor ``int(not_refractory)``, where that changes nothing.

    It changes nothing if it reaches only variables that are not written during the refractory
    period. Without it, the coefficients of an exact solution are constants.
    """
    if not isinstance(block.runner, StateUpdater) or not has_own_flag(block):
        return code
    statements, reached = _statements(code), {FLAG}
    for name, _, expression in statements:
        if names(expression) & reached:
            if name not in block.variables:
                reached.add(name)
            elif (
                getattr(block.variables[name], "conditional_write", None)
                is not block.variables[FLAG]
            ):
                return code

    class Free(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            free = ast.unparse(node) == f"int({FLAG})"
            return ast.Constant(1) if free else self.generic_visit(node)

    return _text([(name, op, Free().visit(expression)) for name, op, expression in statements])


def without_flag(threshold: Block) -> str:
    """A condition that holds wherever the threshold's does, and need not read the flag."""
    match _statements(threshold.code):
        case [(name, op, ast.BoolOp(op=ast.And(), values=[rest, ast.Name(id="not_refractory")]))]:
            return _text([(name, op, rest)])
    return threshold.code
