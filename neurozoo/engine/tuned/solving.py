"""Keep what Brian2's integration methods make of a set of equations, from process to process.

Solving even three linear equations can take longer than simulating them for a minute.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import brian2 as b2
import sympy
from brian2.core.variables import Variable
from brian2.stateupdaters.base import StateUpdateMethod, UnsupportedEquationsException

from neurozoo.engine import cache

Variables = Mapping[str, Variable | b2.Function]
Options = Mapping[str, bool] | None
Solve = Callable[[StateUpdateMethod, b2.Equations, Variables | None, Options], str]

_NAMES = ("exact", "linear", "exponential_euler", "euler", "rk2", "rk4", "heun", "milstein")
_METHODS = {getattr(b2, name): name for name in _NAMES}
"""Those that come with Brian2. A user's own may depend on anything."""
_EXPONENTIAL = sympy.Matrix.exp


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    """Within this, Brian2's own methods look into the build cache before they solve."""
    originals = {type(method): type(method).__call__ for method in _METHODS}
    exponential = sympy.Matrix.exp
    try:
        for kind, original in originals.items():
            kind.__call__ = functools.partialmethod(_solve, original)  # type: ignore[assignment]
        sympy.Matrix.exp = lambda matrix: _exponential(matrix.as_immutable()).copy()
        yield
    finally:
        sympy.Matrix.exp = exponential
        for kind, original in originals.items():
            kind.__call__ = original


@functools.lru_cache(maxsize=256)
def _exponential(matrix: sympy.ImmutableMatrix) -> sympy.Matrix:
    """Most of the work of the exact method. A protocol that adds an input leaves it as it was."""
    return _EXPONENTIAL(matrix.as_mutable())


def _solve(
    method: StateUpdateMethod,
    original: Solve,
    equations: b2.Equations,
    variables: Variables | None = None,
    method_options: Options = None,
) -> str:
    variables = variables or {}
    kinds = map(type, _functions(equations, variables).values())
    if method not in _METHODS or not all(kind.__module__.startswith("brian2.") for kind in kinds):
        return original(method, equations, variables, method_options)

    def solve(folder: Path) -> None:
        try:
            answer = {"code": original(method, equations, variables, method_options)}
        except UnsupportedEquationsException as error:  # Brian2 then tries its next method
            answer = {"refusal": str(error)}
        (folder / cache.SOURCE).write_text(json.dumps(answer))

    asked = _METHODS[method], sorted((method_options or {}).items()), _posed(equations, variables)
    key = hashlib.sha256(repr((b2.__version__, sympy.__version__, asked)).encode()).hexdigest()
    with cache.entry(f"solved-{key[:32]}", solve) as folder:
        answer = json.loads((folder / cache.SOURCE).read_text())
    if "refusal" in answer:
        raise UnsupportedEquationsException(answer["refusal"])
    return answer["code"]


def _posed(equations: b2.Equations, variables: Variables) -> str:
    """All that a method reads: the equations, and how each function depends on time.

    The values of constants stay symbols in its answer.
    """
    lines = [
        (line.type, line.varname, line.var_type, line.expr and line.expr.code, sorted(line.flags))
        for line in equations.values()
    ]
    functions = [
        (name, found.stateless, isinstance(found, b2.TimedArray) and (found.dt, _dt(variables)))
        for name, found in _functions(equations, variables).items()
    ]
    return repr((lines, functions))


def _functions(equations: b2.Equations, variables: Variables) -> dict[str, b2.Function]:
    found = ((name, variables.get(name)) for name in sorted(equations.identifiers))
    return {name: function for name, function in found if isinstance(function, b2.Function)}


def _dt(variables: Variables) -> float | None:
    return float(variables["dt"].get_value()[0]) if "dt" in variables else None
