"""Where each of Brian2's variables lives in the program, and whether it ever changes."""

from collections.abc import Mapping
from typing import TypeAlias

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type
from brian2.core.variables import ArrayVariable, Constant, Variable

from neurozoo.engine.tuned import manifest
from neurozoo.engine.tuned.capture import Untunable

Found: TypeAlias = Variable | b2.Nameable
"""What a source's value is taken from: a variable, a group, a clock, a table or plain data."""
RANDOM = "random"
"""Stands among written keys for what a user's function may keep from call to call."""


class Drawn(ArrayVariable):
    """Random numbers for each element of a group. They exist only inside the program."""


class Symbols:
    """Gives each thing its key, and enters in the manifest what the program's code asks for.

    Attributes
    ----------
    objects
        For each source in the manifest, the Brian2 object that it was found in.
    written
        The keys of all that some code writes.
    open
        Those among them that Python may write during a run. They are its own arrays, unpadded.
    interleaved
        The keys of the synapses that are stored as records.
    """

    def __init__(self, periods: Mapping[object, int], single_precision: bool) -> None:
        self.single_precision, self._periods = single_precision, periods
        self.manifest = manifest.empty()
        self.objects: dict[str, Found] = {}
        self.written: set[str] = set()
        self.open: set[str] = set()
        self.interleaved: set[str] = set()
        self._groups: dict[object, str] = {}
        self._variables: dict[int, str] = {}
        self.n_sites = 0

    def new_site(self) -> int:
        """A number for a place in the code that draws random numbers, which gives it its own."""
        self.n_sites += 1
        return self.n_sites

    def group(self, owner: b2.BrianObject | b2.Clock) -> str:
        """The key of a group, monitor or clock."""
        return self._groups.setdefault(owner.id, f"g{len(self._groups)}")

    def source(self, kind: manifest.Kind, owner: b2.BrianObject, name: str, found: Found) -> str:
        """The key of a value that a client must be able to give."""
        key = stem = f"{self.group(owner)}{'.' if kind == 'array' else f':{kind}:'}{name}"
        while key in self.objects and not _same(self.objects[key], found):
            key = f"{stem}_{len(self.objects)}" if key == stem else f"{key}_"
        self.manifest["sources"][key] = {"kind": kind, "owner": owner.name, "name": name}
        self.objects[key] = found
        return key

    def key(self, variable: ArrayVariable, name: str = "") -> str:
        """The key of an array. A `name` tells it from others of its group that are called alike."""
        if id(variable) not in self._variables:
            if getattr(variable, "ndim", 1) > 1:
                raise Untunable(
                    f"some code reads the recorded {variable.owner.name}.{variable.name}"
                )
            kind: manifest.Kind = "events" if is_event_space(variable) else "array"
            key = self.source(kind, variable.owner, name or variable.name, variable)
            self._variables[id(variable)] = key
        return self._variables[id(variable)]

    def changes(self, variable: ArrayVariable) -> bool:
        """Whether an array can differ from one step to the next."""
        return variable.name != "dt" if on_clock(variable) else self.key(variable) in self.written

    def dtype(self, variable: ArrayVariable) -> np.dtype[np.generic]:
        """The type of an array's elements. Times, shared values and noise are always double."""
        dtype = np.dtype(variable.dtype)
        if isinstance(variable, Drawn):  # which rounding could take up to 1
            return dtype
        narrow = dtype.kind == "f" and not variable.scalar and variable.dim != b2.second.dim
        return np.dtype(np.float32) if narrow and self.single_precision else dtype

    def c_type(self, variable: ArrayVariable) -> str:
        """The C++ type of an array's elements."""
        return c_data_type(self.dtype(variable).type)

    def synapses(self, variable: ArrayVariable) -> str | None:
        """The key of the synapses for each of which an array has one value."""
        if isinstance(variable, Drawn) and isinstance(variable.owner, b2.Synapses):
            return self.group(variable.owner)
        registered = getattr(variable.owner, "_registered_variables", ())
        return self.group(variable.owner) if variable in registered else None

    def held(self, variable: ArrayVariable) -> str:
        """The key of an array that the program holds."""
        key = self.key(variable)
        self.manifest["arrays"][key] = {
            "dtype": self.dtype(variable).name,
            "shared": bool(variable.scalar),
            "written": key in self.written,
            "dimensions": [float(power) for power in variable.dim._dims],
            "synapses": self.synapses(variable),
        }
        return key

    def pointer(self, variable: ArrayVariable) -> str:
        """C++ for an array."""
        if isinstance(variable, Drawn):
            return f'nz::scratch<double>("{self.key(variable)}", {self.size(variable.owner)})'
        return self.accessor(self.held(variable), self.c_type(variable), self.synapses(variable))

    def accessor(self, key: str, c_type: str, group: str | None) -> str:
        """C++ for something that can be indexed: a pointer, or a field of the group's records."""
        return f'nz::{"field" if group in self.interleaved else "array"}<{c_type}>("{key}")'

    def events(self, space: ArrayVariable) -> str:
        """C++ for the list of the elements that have an event."""
        key = self.key(space)
        if key not in self.manifest["events"]:
            self.manifest["events"].append(key)
        return f"events_{self.manifest['events'].index(key)}"

    def scalar(self, key: str, dtype: type | np.dtype[np.generic]) -> str:
        """C++ for an input of one number."""
        self.manifest["scalars"][key] = np.dtype(dtype).name
        return f'nz::scalar<{c_data_type(np.dtype(dtype).type)}>("{key}")'

    def constant(self, owner: b2.Group, name: str, constant: Constant) -> str:
        """C++ for a constant that `owner` knows by `name`."""
        return self.scalar(self.source("constant", owner, name, constant), constant.dtype)

    def count(self, group: b2.Group) -> str:
        """The key of a group's number of elements."""
        return self.source("size", group, "", group)

    def extent(self, group: b2.Group) -> tuple[str, str]:
        """The keys of where a group or subgroup starts in its arrays, and of its size."""
        return self.source("start", group, "", group), self.count(group)

    def size(self, group: b2.Group) -> str:
        """C++ for the number of elements that are stored for a group, which may have gaps."""
        if isinstance(group, b2.Synapses):
            return f'nz::scalar<int64_t>("{self.group(group)}/stored")'
        return self.scalar(self.count(group), np.int64)

    def cut(self, group: b2.Group) -> str:
        """The key of a group whose elements are divided among the threads."""
        key = self.group(group)
        size = None if isinstance(group, b2.Synapses) else self.count(group)
        self.manifest["cuts"].setdefault(key, {"name": group.name, "size": size, "work": 0})
        return key

    def period(self, clock: b2.Clock) -> int:
        """The program's steps in one of the clock's, in the network that it was generated from.

        Only whether it is 1, and which clocks share it, may decide what code is made.
        """
        if clock.id not in self._periods:
            raise Untunable(f"some code reads the clock {clock.name}, which is not in the network")
        return self._periods[clock.id]

    def dt(self, clock: b2.Clock) -> str:
        """The key of a clock's step."""
        return self.source("dt", clock, "", clock)

    def clock(self, clock: b2.Clock) -> str:
        """C++ that makes an ``nz::Clock``."""
        dt = self.scalar(self.dt(clock), np.float64)
        if self.period(clock) == 1:
            return f"nz::Clock<true>{{{dt}, 1}}"
        period = self.scalar(self.source("period", clock, "", clock), np.int64)
        return f"nz::Clock<false>{{{dt}, {period}}}"


def _same(one: object, other: object) -> bool:
    if isinstance(one, Constant) and isinstance(other, Constant):
        return one.dtype == other.dtype and np.array_equal(one.value, other.value, equal_nan=True)
    return one is other or getattr(one, "id", 0) == getattr(other, "id", 1)


def on_clock(variable: object) -> bool:
    """Whether a variable is the time, the count of steps or their length."""
    return isinstance(variable, ArrayVariable) and isinstance(variable.owner, b2.Clock)


def is_event_space(variable: ArrayVariable) -> bool:
    """Whether an array lists the elements that have an event."""
    return variable.name.startswith("_") and variable.name.endswith("space")
