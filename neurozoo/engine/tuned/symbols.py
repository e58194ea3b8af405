"""Where each of Brian2's variables lives in the tuned program, and whether it ever changes."""

from collections.abc import Iterable, Mapping
from typing import Any

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type
from brian2.codegen.translation import make_statements
from brian2.core.variables import ArrayVariable

from neurozoo.circuit import NEURONS, Circuit
from neurozoo.engine.network import declared_variables
from neurozoo.engine.tuned.capture import Block, Untunable

CLOCK = {"t": "nz::step * nz::dt", "dt": "nz::dt", "timestep": "nz::step"}
REFRACTORY_STATE = (f"{NEURONS}.lastspike", f"{NEURONS}.not_refractory")
_BUILT_IN = {"i", "lastspike", "not_refractory", "lastupdate", "N", "N_incoming", "N_outgoing"}
_BUILT_IN |= {"_synaptic_pre", "_synaptic_post"}


class Symbols:
    """The arrays of a program. Each is known by its key, ``group.variable``."""

    def __init__(self, circuit: Circuit, groups: Mapping[str, Any], single_precision: bool) -> None:
        self.circuit, self.groups, self.single_precision = circuit, groups, single_precision
        self.arrays: dict[str, Any] = {}
        self.interleaved: set[str] = set()
        self.written = {f"{changes.group}.{changes.variable}" for changes in circuit.changes}
        self.written |= {f"{NEURONS}.{drive.variable}" for drive in circuit.drives}
        for group in groups.values():
            for name in sorted(declared_variables(group) | {"lastspike", "not_refractory"}):
                variable = group.variables.get(name)
                if isinstance(variable, ArrayVariable) and variable.owner.name == group.name:
                    self.key(variable)

    def key(self, variable: Any) -> str:
        """The key of an array, which from now on is among the program's inputs."""
        group = self.groups.get(variable.owner.name)
        if group is None or variable.name not in declared_variables(group) | _BUILT_IN:
            raise Untunable(f"the code uses Brian2's internal variable {variable.name}")
        key = f"{group.name}.{variable.name}"
        self.arrays.setdefault(key, variable)
        return key

    def writes(self, block: Block) -> set[str]:
        """The arrays that a block of code writes to."""
        scalar, vector = make_statements(block.code, block.variables, np.float64)
        keys = self.keys(block.variables.get(statement.var) for statement in scalar + vector)
        if block.template == "summed_variable":
            keys.add(self.key(block.runner.target_var))
        return keys

    def keys(self, variables: Iterable[Any]) -> set[str]:
        """The keys of those variables that are arrays of a group."""
        return {
            self.key(variable)
            for variable in variables
            if isinstance(variable, ArrayVariable)
            and not on_clock(variable)
            and not variable.name.endswith("space")
        }

    def changes(self, variable: Any) -> bool:
        """Whether an array can differ from one step to the next."""
        return variable.name != "dt" if on_clock(variable) else self.key(variable) in self.written

    def dtype(self, variable: Any) -> np.dtype[Any]:
        """The type of an array's elements. Times and shared values are never single precision."""
        dtype = np.dtype(variable.dtype)
        narrow = dtype.kind == "f" and not variable.scalar and variable.dim != b2.second.dim
        return np.dtype(np.float32) if narrow and self.single_precision else dtype

    def c_type(self, key: str) -> str:
        """The C++ type of an array's elements."""
        return c_data_type(self.dtype(self.arrays[key]).type)

    def pointer(self, key: str) -> str:
        """C++ for an array."""
        scattered = key.split(".")[0] in self.interleaved and not self.arrays[key].scalar
        return self.accessor(key, self.c_type(key), scattered)

    @staticmethod
    def accessor(key: str, c_type: str, scattered: bool) -> str:
        """C++ for something that can be indexed: a pointer, or a field of records."""
        return f'nz::{"field" if scattered else "array"}<{c_type}>("{key}")'

    def manifest(self) -> dict[str, Any]:
        """What Python must know to feed the program without Brian2's help."""
        return {
            key: {
                "dtype": self.dtype(variable).name,
                "shared": bool(variable.scalar),
                "written": key in self.written,
                "dimensions": list(variable.dim._dims),
            }
            for key, variable in self.arrays.items()
        }


def on_clock(variable: Any) -> bool:
    """Whether an array is the time, the step or its length."""
    return isinstance(variable.owner, b2.Clock)


def size(group: str) -> str:
    """C++ for the number of elements that are stored for a group."""
    return f'nz::scalar<int64_t>("{group}/size")'
