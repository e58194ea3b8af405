"""Random numbers of loops over a whole group, drawn ahead into arrays.

A call such as ``randn()`` becomes the name of an array, which a pass of its own fills in each step.
The code that is left is plain arithmetic, and can be fused and vectorised like any other.
"""

import ast
import dataclasses
from typing import Literal, NamedTuple

import brian2 as b2
import numpy as np
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.core.variables import Constant
from numpy.typing import NDArray

from neurozoo.engine.tuned import lines
from neurozoo.engine.tuned.capture import Block
from neurozoo.engine.tuned.statements import is_noise
from neurozoo.engine.tuned.symbols import Drawn, Symbols

Law = Literal["Uniform", "Normal", "Counts"]
_LAWS: dict[str, Law] = {"rand": "Uniform", "randn": "Normal"}
_NEARLY_NORMAL = 5  # from this mean on, Brian2 takes a binomial number from a Gaussian
_MOST_COUNTS = 60  # below that mean, more have a chance of under 1e-40


class Draw(NamedTuple):
    """An array with its law in ``runtime/random.h``, and the `table` that this may need."""

    array: Drawn
    site: int
    law: Law
    table: NDArray[np.float64] | None


def take_out(block: Block, symbols: Symbols) -> tuple[Block, list[Draw]]:
    """The block with arrays in the place of its random numbers, and how to fill these."""
    if block.template not in ("stateupdate", "threshold"):
        return block, []
    if not any(isinstance(v, b2.Function) and is_noise(v) for v in block.variables.values()):
        return block, []
    variables, draws = dict(block.variables), list[Draw]()

    def drawn(law: Law, table: NDArray[np.float64] | None = None) -> str:
        site = symbols.new_site()
        array = Drawn(f"_drawn_{site}", block.space, 0, None)
        variables[array.name] = array
        draws.append(Draw(array, site, law, table))
        return array.name

    def binomial(n: int, p: float) -> str:
        if min(n * p, n * (1 - p)) <= _NEARLY_NORMAL:
            return drawn("Counts", binomial_table(n, p))
        name = drawn("Normal")
        for label, value in (("mean", n * p), ("sd", (n * p * (1 - p)) ** 0.5)):
            variables[f"{name}_{label}"] = Constant(f"{name}_{label}", float(value))
        return f"{name}*{name}_sd + {name}_mean"

    class Taker(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            name, runner = ast.unparse(node.func), block.runner
            if name in _LAWS and variables.get(name) is DEFAULT_FUNCTIONS[name]:
                return lines.parse(drawn(_LAWS[name]))
            if isinstance(runner, b2.PoissonInput) and name in runner.variables:
                chance = float(runner.rate * runner.clock.dt)
                if 0 <= chance <= 1 and int(runner.N) == runner.N:
                    return lines.parse(binomial(int(runner.N), chance))
            return self.generic_visit(node)

    code = lines.join(
        (name, op, right if getattr(variables.get(name), "scalar", False) else Taker().visit(right))
        for name, op, right in lines.split(block.code)
    )
    return dataclasses.replace(block, code=code, variables=variables), draws


def binomial_table(n: int, p: float) -> NDArray[np.float64]:
    """The least count, then the chance of at most each count from there, which ends with 1."""
    rare, top = min(p, 1 - p), min(n, _MOST_COUNTS)
    k = np.arange(top)
    chances = np.cumprod(np.r_[1, (n - k) / (k + 1) * rare / (1 - rare)])
    least, chances = (0, chances) if p == rare else (n - top, chances[::-1])
    total = np.cumsum(chances)
    return np.r_[least, total / total[-1]]
