"""Brian2's code for refractory neurons, and the shorter code that means the same."""

import ast

from brian2.groups.neurongroup import StateUpdater

from neurozoo.engine.tuned import lines
from neurozoo.engine.tuned.capture import Block
from neurozoo.engine.tuned.lines import names, parse

FLAG = "not_refractory"
_TEST = ast.dump(parse("timestep(t - lastspike, dt)"))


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
    match lines.split(block.code):
        case [
            ("not_refractory", "=", ast.Compare(left=left, ops=[ast.GtE()], comparators=[steps])),
            *rest,
        ]:
            return (ast.unparse(steps), lines.join(rest)) if ast.dump(left) == _TEST else None
    return None


def as_if_free(block: Block, code: str) -> str:
    """A state update without Brian2's factor ``int(not_refractory)``, where that changes nothing.

    It changes nothing if it reaches only variables that are not written during the refractory
    period. Without it, the coefficients of an exact solution are constants.
    """
    if not isinstance(block.runner, StateUpdater) or not has_own_flag(block):
        return code
    statements, reached = lines.split(code), {FLAG}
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

    return lines.join([(name, op, Free().visit(expression)) for name, op, expression in statements])


def without_flag(threshold: Block) -> str:
    """A condition that holds wherever the threshold's does, and need not read the flag."""
    match lines.split(threshold.code):
        case [(name, op, ast.BoolOp(op=ast.And(), values=[rest, ast.Name(id="not_refractory")]))]:
            return lines.join([(name, op, rest)])
    return threshold.code
