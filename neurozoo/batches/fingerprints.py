"""The identity of a user's code: a digest of each function, class and value that it names."""

import collections
import dis
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path

import brian2

from neurozoo import description
from neurozoo.batches import sources
from neurozoo.model import Model
from neurozoo.parameters import Declaration
from neurozoo.run import Run
from neurozoo.runs import identity

Parts = dict[str, dict[str, str | None]]
"""Digests by section and name. None stands for what cannot be compared."""
SOFTWARE, MODULES = "software", "modules"
"""The sections for neurozoo with the libraries, and for the files that the user's code is in."""

# Through these names, code gets at what neither it nor `inputs` shows.
_UNSEEN = re.compile(
    r"eval|exec|globals|__import__|import_module|run_path|modules|_getframe|currentframe"
    r"|environb?|getenvb?|expandvars|argv|parse_(known_)?args|stdin|getcwd|cwd"
    r"|exists|is_?file|is_?dir|l?stat|get(size|mtime)|Parallel|ctypes|CDLL"
    r"|h5py|NWBHDF5IO|read_(hdf|parquet|feather|orc)|HDFStore|open_(file|dataset)"
    r"|netCDF4|pyarrow|polars|cv2"
)
_ANY_MEMBER = {"__dict__", "attrgetter", "getattr", "getmembers", "methodcaller", "vars"}
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(annotat\w+|builtins|cached|dataclass_fields|dict|doc|file|firstlineno|loader"
    r"|module|name|orig_bases|package|parameters|path|slotnames|spec|warningregistry|weakref)__"
)


class Fingerprint:
    """The identity of some named roots, such as a measure and a model.

    Its `parts` are `SOFTWARE`, `MODULES`, and for each root what no earlier root reaches.
    """

    def __init__(self, roots: Mapping[str, object]) -> None:
        self.parts: Parts = {SOFTWARE: sources.of_software(), MODULES: {}}
        self._names: dict[object, tuple[str, object]] = {}
        self._counts, self._words = collections.Counter[str](), set[str]()
        self._waiting = collections.deque[tuple[str, Callable[[], object]]]()
        self._modules: dict[str, types.ModuleType] = {}
        for label, root in roots.items():
            self._section = self.parts[label] = {}
            self._part(label, f"the {label}", root)
            while self._waiting:
                name, content = self._waiting.popleft()
                try:
                    self._section[name] = self._digest(content())
                except Exception:  # a lock, a generator, or a value that holds itself
                    self._section[name] = None
                if not self._waiting:
                    self._take_members()

    def _part(
        self, key: object, name: str, value: object, content: Callable[[], object] | None = None
    ) -> str:
        """Give a value a digest of its own, so that a change in it can be named."""
        if key not in self._names:
            self._counts[name] += 1
            name += f" ({self._counts[name]})" if self._counts[name] > 1 else ""
            self._names[key] = name, value  # which stays alive, and so keeps its id
            self._waiting.append((name, content or (lambda: value)))
        return self._names[key][0]

    def _variable(self, owner: object, name: str, value: object) -> object:
        if vars(brian2).get(name, self) is value:  # as after "from brian2 import *"
            return name
        is_code = isinstance(value, type | types.FunctionType | types.ModuleType)
        return value if is_code else self._part((id(owner), name), name, value)

    def _take_members(self) -> None:
        """Take up those members of the user's modules that any code has named by now."""
        takes_any = not self._words.isdisjoint(_ANY_MEMBER)
        for home, module in self._modules.items():
            for name, value in sorted(vars(module).items()):
                if (takes_any or name in self._words) and not _BOOKKEEPING.fullmatch(name):
                    self._part((id(vars(module)), name), f"{home}.{name}", value)

    def _digest(self, value: object) -> str:
        """Digest a value's pickle, in which stand-ins take the place of code."""
        found = hashlib.sha256()

        class Pickler(pickle.Pickler):
            persistent_id = self._stand_in

        pickler = Pickler(types.SimpleNamespace(write=found.update), protocol=4)
        pickler.fast = True  # whether two equal values are one object is an accident
        pickler.dump(value)
        return found.hexdigest()[:16]

    def _stand_in(self, value: object) -> object:
        """Say what counts of a value, or None if its pickle does."""
        match value:
            case None | int() | float() | str() | bytes() | tuple() | list():
                return None
            case types.ModuleType():
                if not self._is_library(value.__name__):
                    self._modules[value.__name__] = value
                return value.__name__
            case type() | types.FunctionType():
                return self._code(value)
            case types.MethodType():
                return "method", value.__func__, value.__self__
            case classmethod() | staticmethod() | functools._lru_cache_wrapper():
                if hasattr(value, "cache_clear") and not sources.is_library(value.__module__):
                    value.cache_clear()  # so that a file behind it is read again, and seen
                return type(value), value.__wrapped__
            case property():
                return "property", value.fget, value.fset
            case functools.cached_property():
                return "property", value.func
            case types.MappingProxyType():
                return dict(value)
            case set() | frozenset():
                return type(value), sorted(map(self._digest, sorted(value, key=repr)))
            case brian2.Quantity():
                return "quantity", identity.digest(value)
            case brian2.Function():
                return identity.digest(value), value.pyfunc and inspect.unwrap(value.pyfunc)
            case Declaration():
                return value.default, value.choices, value.bounds, value.formerly
            case description.Law():
                return "prose"
        if value is os.environ:
            raise TypeError("The environment differs from one process to the next.")
        if callable(value) and isinstance(home := getattr(value, "__module__", None), str):
            self._is_library(home, getattr(value, "__name__", ""))  # it may be compiled code
        # What is worked out at its first use must count the same before and after.
        late = {
            name: None if sources.is_library(kind.__module__) else getattr(value, name)
            for kind in type(value).__mro__
            for name, member in vars(kind).items()
            if isinstance(member, functools.cached_property)
        }
        if isinstance(value, Run):  # how long it took is no part of it
            late |= {"loop_seconds": None, "compiled": None, "_model": value.model}
        if not late:
            return None
        maker, arguments, state, items, entries = (*value.__reduce_ex__(4), None, None, None)[:5]
        if isinstance(state, dict | None):
            state = sorted(((state or {}) | late).items())
        return maker, arguments, state, list(items or ()), list(entries or ())

    def _is_library(self, module: str, name: str = "") -> bool:
        """Tell whose a module is, and take note of it and of the name that is used in it."""
        top, spec = module.partition(".")[0], getattr(sys.modules.get(module), "__spec__", None)
        if is_library := sources.is_library(module):
            self._note_unseen({top, name})
            if top not in sys.stdlib_module_names:
                self.parts[SOFTWARE][top] = sources.of_library(top)
        elif spec and spec.has_location and module != "__main__":
            # Workers import the file as it is on disk, whatever this process has made of it.
            file = Path(spec.origin)
            self.parts[MODULES][module] = sources.of_file(file.read_bytes(), file.suffix)
        return is_library

    def _note_unseen(self, names: set[str]) -> None:
        self._section |= {f"what {n} gives": None for n in sorted(names) if _UNSEEN.fullmatch(n)}

    def _code(self, value: type | types.FunctionType) -> object:
        name = value.__qualname__
        if isinstance(value, type):
            is_named = self._is_library(value.__module__, name) and not issubclass(value, Model)
            if is_named and _is_offered(value):
                return value.__module__, name
            return self._part(id(value), name, value, lambda: self._class(value))
        home = value.__globals__.get("__name__", "")
        if not self._is_library(home, name):
            return self._part(id(value), f"{name}()", value, lambda: self._function(value))
        if _is_offered(value) and value.__module__ == home:
            return home, name
        # One that a library has made, such as a wrapper, is known by what it was made of.
        made_of = value.__defaults__, value.__kwdefaults__, [*map(_held, value.__closure__ or ())]
        return home, value.__code__.co_qualname, made_of

    def _class(self, kind: type) -> object:
        members = getattr(kind, "__dataclass_fields__", {}) | dict(vars(kind))
        prose = sources.TITLES if issubclass(kind, Model) else ()
        return [type(kind), kind.__bases__] + [
            self._part((id(kind), name), f"{kind.__name__}.{name}", member)
            for name, member in members.items()
            if not _BOOKKEEPING.fullmatch(name) and name not in prose
        ]

    def _function(self, function: types.FunctionType) -> object:
        """List its text and the values that it names, and import what it would when it runs."""
        code, scope = function.__code__, function.__globals__
        named, found = set[str](), list[object]()
        for inner in sources.within(code):
            self._words.update(inner.co_names)
            self._note_unseen(set(inner.co_names))
            steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
            for place, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    named.add(step.argval)
                elif step.opname == "LOAD_CONST" and isinstance(step.argval, str):
                    named.update(re.findall(r"@(\w+)", step.argval))  # as in pandas' query
                elif step.opname == "IMPORT_NAME":
                    level, members = steps[place - 2].argval, steps[place - 1].argval
                    module = __import__(step.argval, scope, None, members, level)
                    found += [module, *(getattr(module, name) for name in members or ())]
        names = sorted(named & scope.keys() - {"__name__", "__file__"})
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        values = [self._variable(scope, name, scope[name]) for name in names]
        values += [self._variable(cell, name, _held(cell)) for name, cell in cells]
        own = function.__defaults__, function.__kwdefaults__, vars(function)
        return sources.of_function(code), own, found, values


def _is_offered(value: type | types.FunctionType) -> bool:
    """Tell whether its name leads to it, as it does unless it was made while the program ran."""
    found: object = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    is_built_in = isinstance(value, type) and not value.__flags__ & (1 << 9)  # not a heap type
    return is_built_in or getattr(found, "__func__", found) is value


def _held(cell: types.CellType) -> object:
    return "no value yet" if cell == types.CellType() else cell.cell_contents
