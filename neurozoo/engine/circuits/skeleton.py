"""The tuned program for a circuit, made from its skeleton: the circuit without its numbers.

The program is generated from the skeleton alone, so nothing else can have shaped it. Circuits with
one skeleton therefore share a program, and find it in the cache without making a Brian2 object.
"""

import dataclasses
import functools
import hashlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import brian2 as b2
import numpy as np
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo.circuit import Circuit, Neurons, Projection, Table, syntax
from neurozoo.circuit.data import Controller
from neurozoo.engine import cache
from neurozoo.engine.network import with_refractory_constant
from neurozoo.engine.tuned.build import Recipe
from neurozoo.engine.tuned.capture import Untunable
from neurozoo.engine.tuned.manifest import Manifest

_Group = TypeVar("_Group", Controller, Neurons, Projection)
_PAIR, _NONE = np.array([0, 1]), np.zeros(0, int)
_KEPT = 4  # programs, for which a sweep asks again and again
_last: dict[tuple[Path, str], tuple[Recipe, Manifest]] = {}


def _like(value: object, number: float = 1) -> object:
    """A value of the same unit, type and number of dimensions, with two elements in each."""
    kind = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}.get(
        np.asarray(value).dtype.kind
    )
    if kind is None:
        return value  # Brian2 will say what is wrong with it
    plain: NDArray[np.generic] = np.full((2,) * np.asarray(value).ndim, number, kind)
    if isinstance(value, b2.Quantity):
        return b2.Quantity(plain, dim=value.dim)
    return plain.tolist() if not isinstance(value, np.ndarray) or not plain.ndim else plain


def of(circuit: Circuit) -> Circuit:
    """The same code on two neurons and two synapses a projection, with ones for its numbers."""
    circuit = with_refractory_constant(circuit)
    steps = itertools.count(2)  # each period gets its own, so that no two are taken to be equal

    def period(value: b2.Quantity | None) -> object:
        return None if value is None else _like(value, next(steps))

    exponents = syntax.exponents("\n".join(t for g in circuit.groups.values() for t in g.texts()))

    def constant(name: str, value: object) -> object:
        if isinstance(value, b2.TimedArray):
            value = Table(b2.Quantity(value.values, dim=value.dim), value.dt * b2.second)
        if isinstance(value, Table):
            # Brian2's exact solver asks whether a table is constant within each step.
            ratio = float(value.dt) / float(circuit.dt)
            on_grid = ratio >= 1 and np.floor(ratio) == ratio
            return Table(_like(b2.Quantity(value.values)), _like(value.dt, 2 if on_grid else 1.5))
        # The unit of a power depends on the value of its exponent.
        keep = callable(value) or (name in exponents and not np.asarray(value).ndim)
        return value if keep or value is b2.core.namespace.DEFAULT_UNITS.get(name) else _like(value)

    def bare(group: _Group, **fields: object) -> _Group:
        if any(isinstance(value, str) for value in group.initial.values()):
            raise Untunable("an initial value is an expression")
        return group.replace(
            constants={name: constant(name, value) for name, value in group.constants.items()},
            initial=dict.fromkeys(group.initial, 0),
            operations=tuple(
                dataclasses.replace(o, every=period(o.every), general=None)
                for o in group.operations
            ),
            reworded=(),
            aliases=(),
            **fields,
        )

    def delay(value: object) -> object:
        return (
            _like(value)
            if np.any(np.asarray(value)) or isinstance(value, b2.Quantity)
            else b2.second
        )

    projections = tuple(
        bare(
            p,
            sources=_PAIR if len(p) else _NONE,
            targets=_PAIR if len(p) else _NONE,
            delay=delay(p.delay),
            post_delay=delay(p.post_delay),
            sum_every=period(p.sum_every),
        )
        for p in circuit.projections
    )
    return Circuit(
        dt=_like(circuit.dt),
        neurons=bare(circuit.neurons, n=2, n_idle=0),
        projections=projections,
        controllers=tuple(bare(controller, n=2) for controller in circuit.controllers),
        changes=tuple(
            dataclasses.replace(c, steps=_NONE, indices=_NONE, values=0) for c in circuit.changes
        ),
        drives=tuple(dataclasses.replace(d, rate=_like(d.rate), weight=0) for d in circuit.drives),
    )


def _described(value: object) -> object:
    """For JSON, all that there is to a part of a skeleton."""
    if dataclasses.is_dataclass(value):
        return [type(value).__name__, vars(value)]
    if isinstance(value, np.ndarray | np.generic):
        return [np.asarray(value).tolist(), str(value.dtype), str(get_dimensions(value))]
    if isinstance(value, b2.Function):
        if CPPStandaloneCodeObject not in value.implementations:
            return "a function without C++"
        code = value.implementations[CPPStandaloneCodeObject]
        if code.dynamic or code.get_namespace(None) or code.compiler_kwds:
            raise Untunable("a function brings its own data or compiler options")
        declared = {
            k: repr(v)
            for k, v in vars(value).items()
            if k not in ("pyfunc", "implementations", "sympy_func", "_id")
        }
        return [code.name, code.get_code(None), code.dependencies, declared]
    raise Untunable(f"the circuit holds a {type(value).__name__}")


@functools.cache
def _generator_digest() -> str:
    engine = Path(__file__).parents[1]
    files = sorted([*engine.rglob("*.py"), *(engine.parent / "circuit").glob("*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def key(skeleton: Circuit, single_precision: bool) -> str:
    """A digest of all that `program` depends on."""
    identity = [skeleton, single_precision, b2.__version__, _generator_digest()]
    return hashlib.sha256(json.dumps(identity, default=_described).encode()).hexdigest()[:32]


def program(
    circuit: Circuit, single_precision: bool, generating: Callable[[], None]
) -> tuple[Recipe, Manifest]:
    """The program for a circuit. `generating` is called if the cache does not have it."""
    skeleton = of(circuit)

    def generate(folder: Path) -> None:
        from neurozoo.engine.circuits import hooks

        generating()
        made = hooks.generate(skeleton, single_precision)
        (folder / cache.SOURCE).write_text(json.dumps([made.recipe, made.manifest]))

    place = cache.directory(), key(skeleton, single_precision)
    found = _last.get(place)
    if not found:
        with cache.entry(place[1], generate) as folder:
            recipe, manifest = json.loads((folder / cache.SOURCE).read_text())
        for old in list(_last)[: -_KEPT + 1]:
            del _last[old]
        found = _last[place] = Recipe(*recipe), manifest
    return found
