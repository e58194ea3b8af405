"""The identity of Python code: a digest of each function, class and value that it can reach.

joblib hashes the values. It takes a function for its name, so we follow code ourselves: all of a
user's, and those parts of neurozoo that decide what a model is and what is measured.
"""

import collections
import contextlib
import dataclasses
import dis
import functools
import hashlib
import importlib
import importlib.util
import os
import pickle
import re
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np
from brian2 import Quantity
from joblib.hashing import NumpyHasher

from neurozoo.model import Model
from neurozoo.runs import identity

Fingerprint = dict[str, str]
# How the names of neurozoo's own parts begin, and the digests of what cannot be hashed. The name of
# a class's member ends in a colon.
_OWN, _UNKNOWN = "neurozoo.", "?"
_INTERPRETER, _PYTHON = "the interpreter", str(sys.implementation.cache_tag)

_FOLLOWED = ("analyses", "comparison", "components", "model", "models", "protocols")
# Known by name alone, as the standard library is: their results are meant not to change.
_FIXED = {"brian2", "matplotlib", "numpy", "pandas", "scipy", "sklearn"}
_INSTALLED = {"site-packages", "dist-packages"}
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(abstractmethods|annotat\w+|dict|doc|firstlineno|module|orig_bases|parameters"
    r"|slotnames|static_attributes|weakref|dataclass_params|dataclass_transform)__"
)
# The methods of our own classes that act without being mentioned.
_SPECIAL = ("__call__", "__getitem__", "__init__", "__iter__", "__post_init__")
# Run is not followed, and calls these members of a model.
_CALLS = {"summary": {"measure"}}
SIMULATED = ("build", "circuit", "draw", "expected_synapses", "parameter_class", "roles")
"""The members of a model that a run uses."""


@functools.cache
def _library(module: str) -> str | None:
    """What stands for a module whose code is not followed; None for one whose code is."""
    top, _, rest = module.partition(".")
    if top == "neurozoo":
        return None if rest.partition(".")[0] in _FOLLOWED else top
    file = getattr(sys.modules.get(top), "__file__", None)
    if top not in sys.modules:
        with contextlib.suppress(ImportError, ValueError):
            file = getattr(importlib.util.find_spec(top), "origin", None)
    installed = file is not None and bool(_INSTALLED & set(Path(file).parts))
    standard = top in sys.stdlib_module_names and top != "__main__"
    if standard and (
        not Path(file or "").is_absolute()
        or Path(file or "").is_relative_to(sysconfig.get_path("stdlib"))
    ):
        return top
    if file is None or not installed or top == "__main__":
        return None
    if top in _FIXED:
        return top
    # Another package may be a lab's own, installed again after each edit.
    source = Path(file)
    files = sorted(source.parent.rglob("*.py")) if source.stem == "__init__" else [source]
    return f"{top} {hashlib.sha256(b''.join(f.read_bytes() for f in files)).hexdigest()}"


def _is_own(module: str) -> bool:
    return f"{module}.".startswith(_OWN)


def _named(value: object) -> str | None:
    """The name of a function or class that a library offers under that name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", "")
    if not isinstance(module, str) or (library := _library(module)) is None:
        return None
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    # What a library makes at run time, such as a wrapper, holds values that must be looked into.
    offered = getattr(found, "__func__", found) is value
    return (
        f"{library}:{name}"
        if offered
        or (isinstance(value, type) and "<" not in name and module != "abc" and module != "types")
        else None
    )


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


class _Unhashable:
    def __reduce__(self) -> NoReturn:
        raise TypeError("what this code uses cannot be told")


class _Hasher(NumpyHasher):
    """Hashes one value, in which the walk's names stand for code."""

    _batch_setitems = pickle._Pickler._batch_setitems  # type: ignore[attr-defined]  # keeps the order

    def __init__(self, walk: "_Walk") -> None:
        super().__init__("sha256")
        self._walk = walk

    def memoize(self, value: object) -> None:
        if not isinstance(value, tuple):  # whether two equal tuples are one is an accident
            super().memoize(value)

    def save(self, value: object) -> None:
        super().save(self._walk.stand_in(value))


class _Walk:
    """Goes through all that some values can reach."""

    def __init__(self, mentioned: Iterable[str]) -> None:
        self._mentioned, self._within = set(mentioned), ""
        self._names: dict[object, tuple[str, object]] = {}
        self._counts = collections.Counter[str]()
        self._queue = collections.deque[tuple[str, object]]()
        self._dormant: list[tuple[str, str, object]] = []

    def parts(self, name: str, root: object) -> Fingerprint:
        """The digests of `root`, and of what it reaches that earlier roots did not."""
        self._queue.append((name, root))
        found = {}
        while self._queue:
            name, content = self._queue.popleft()
            self._within = name
            try:
                found[name] = self._digest(content)
            except Exception as error:  # a lock, a generator, an open file
                found[name] = f"{_UNKNOWN}{type(error).__name__}: {error}"
            if not self._queue:
                self._wake()
        return found

    def _digest(self, content: object) -> str:
        return _Hasher(self).hash(content)[:16]

    def _wake(self) -> None:
        """Take up the members of neurozoo's classes that some code has mentioned by now."""
        self._mentioned.update(*(_CALLS[name] for name in _CALLS.keys() & self._mentioned))
        self._queue += [
            (n, value) for member, n, value in self._dormant if member in self._mentioned
        ]
        self._dormant = [entry for entry in self._dormant if entry[0] not in self._mentioned]

    def _name(self, key: object, module: str, name: str, keep: object) -> tuple[str, bool]:
        """A name for `key` that no other has, and whether it is new."""
        if key in self._names:
            return self._names[key][0], False
        if _is_own(module):
            name = f"{module}.{name}"
        elif _is_own(self._within) and _library(module):  # what a library has made for our code
            name = f"{self._within}: {name}"
        self._counts[name] += 1
        name += f" ({self._counts[name]})" if self._counts[name] > 1 else ""
        self._names[key] = name, keep  # which stays alive, so that no other gets its id
        return name, True

    def stand_in(self, value: object) -> object:
        """What is hashed for `value`, where pickling would miss something or depend on chance."""
        if isinstance(value, type):
            return _named(value) or self._class(value)
        if isinstance(value, types.FunctionType):
            return _named(value) or self._function(value)
        if isinstance(value, types.ModuleType):
            return self._module(value, [name for name in vars(value) if name[0] != "_"])
        if isinstance(value, types.CodeType):
            return self._code(value)
        if isinstance(value, types.MethodType):
            return "method", value.__func__, value.__self__
        if isinstance(value, classmethod | staticmethod | functools._lru_cache_wrapper):
            return "wrapped", value.__wrapped__
        if isinstance(value, property):
            return "property", value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return "property", value.func
        if isinstance(value, dataclasses.Field):
            return [
                v for v in (value.default, value.default_factory) if v is not dataclasses.MISSING
            ]
        if isinstance(value, set | frozenset):
            return "set", sorted(self._digest(item) for item in sorted(value, key=repr))
        if isinstance(value, types.MappingProxyType):
            return dict(value)
        if isinstance(value, Quantity):
            return "quantity", [float(power) for power in value.dim._dims], np.asarray(value)
        if isinstance(value, np.ndarray) and type(value) is not np.ndarray:
            return type(value), np.asarray(value), getattr(value, "__dict__", None)
        if isinstance(value, np.ndarray):
            return value if value.flags.c_contiguous else value.copy()
        # What an object has worked out and cached says nothing new of it.
        cached = {
            name
            for kind in type(value).__mro__[:-1]
            if hasattr(value, "__dict__")
            for name, member in vars(kind).items()
            if isinstance(member, functools.cached_property)
        }
        if cached:
            return type(value), {k: v for k, v in vars(value).items() if k not in cached}
        return value

    @staticmethod
    def _code(code: types.CodeType, doc: str | None = None) -> tuple[object, ...]:
        """Without its place in a file, and so without comments."""
        constants = [None if k == 0 and c is doc else c for k, c in enumerate(code.co_consts)]
        arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars
        return code.co_code, code.co_exceptiontable, code.co_names, arguments, constants

    def _class(self, kind: type) -> str:
        name, new = self._name(id(kind), kind.__module__, kind.__qualname__, kind)
        if not new:
            return name
        self._queue.append((name, kind.__bases__))
        for member, value in vars(kind).items():
            if _BOOKKEEPING.fullmatch(member) or isinstance(value, types.MemberDescriptorType):
                continue
            entry = f"{name}.{member}:", value
            if not _is_own(kind.__module__) or (member in _SPECIAL and kind is not Model):
                self._queue.append(entry)
            elif not member.startswith("__"):
                self._dormant.append((member, *entry))
        return name

    def _function(self, function: types.FunctionType) -> str:
        code, scope = function.__code__, function.__globals__
        module = scope.get("__name__", "")
        name, new = self._name(
            id(function), function.__module__ or "", function.__qualname__, function
        )
        if not new:
            return name
        steps = [step for inner in _codes(code) for step in dis.get_instructions(inner)]
        texts = [c for inner in _codes(code) for c in inner.co_consts if isinstance(c, str)]
        words = sorted(
            {
                *(n for inner in _codes(code) for n in inner.co_names),
                *filter(str.isidentifier, texts),
            }
        )
        self._mentioned.update(words)
        held: dict[str, object] = {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it has no value yet
                held[variable] = self._variable(
                    cell, function.__module__ or "", variable, cell.cell_contents, words
                )
        if _library(module) is None:
            used = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            used.update(*(re.findall(r"@(\w+)", text) for text in texts))  # as in pandas' query
            for variable in sorted(used & scope.keys()):
                held[variable] = self._variable(scope, module, variable, scope[variable], words)
            if used & {"eval", "exec", "globals"} - scope.keys():
                held["globals"] = _Unhashable()  # they can reach anything
            held |= self._imports(steps, scope, words)
        defaults = function.__defaults__, function.__kwdefaults__
        own = {k: v for k, v in vars(function).items() if not k.startswith("_")}
        self._queue.append((name, [self._code(code, function.__doc__), defaults, held, own]))
        return name

    def _imports(
        self, steps: list[dis.Instruction], scope: Mapping[str, object], words: list[str]
    ) -> dict[str, object]:
        """The modules that a function imports when it runs."""
        found: dict[str, object] = {}
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level = next(s.argval for s in steps[at - 2 :: -1] if isinstance(s.argval, int))
                with contextlib.suppress(ImportError):
                    name = importlib.util.resolve_name(
                        "." * level + step.argval, str(scope.get("__package__"))
                    )
                    passed_over = _library(name) if name != "neurozoo" else None
                    found[f"import {name}"] = passed_over or self._module(
                        importlib.import_module(name), words
                    )
        return found

    def _variable(
        self, owner: object, module: str, name: str, value: object, words: list[str]
    ) -> object:
        """A global or enclosed variable, as a part of its own unless it is code."""
        if isinstance(value, types.ModuleType):
            return self._module(value, words)
        if isinstance(value, type | types.FunctionType):
            return value
        name, new = self._name((id(owner), name), module, name, owner)
        if new:
            self._queue.append((name, value))
        return name

    def _module(
        self, module: types.ModuleType, words: list[str], within: tuple[str, ...] = ()
    ) -> object:
        """Those of a module's members that are among `words`."""
        name = module.__name__
        if (library := _library(name)) and name != "neurozoo":
            return library if _is_own(name) else [library, name]
        found = {}
        for word in words:
            inner = f"{name}.{word}"
            if name == "neurozoo" and word not in _FOLLOWED:
                continue
            if (
                word not in vars(module)
                and hasattr(module, "__path__")
                and not word.startswith("_")
                and importlib.util.find_spec(inner)
            ):
                importlib.import_module(inner)
            if word in vars(module) and not word.startswith("__"):
                value = vars(module)[word]
                if not isinstance(value, types.ModuleType):
                    found[word] = self._variable(vars(module), name, word, value, words)
                elif value.__name__ not in within:
                    found[word] = self._module(value, words, (*within, name))
        return found


def of(roots: Mapping[str, object], mentioned: Iterable[str] = ()) -> dict[str, Fingerprint]:
    """For each root, the digest of each part that it reaches, by name.

    Of neurozoo's own classes only those members count that some code mentions, or `mentioned` does.
    """
    walk = _Walk(mentioned)
    return {
        label: walk.parts(f"the {label}", root) | {_INTERPRETER: _PYTHON}
        for label, root in roots.items()
    }


def digest(fingerprints: Mapping[str, Fingerprint]) -> str:
    """One for all of them. If a part could not be hashed, it is one that never comes again."""
    if _unknown(fingerprints):
        return os.urandom(8).hex()
    return identity.digest(fingerprints)


def _unknown(fingerprints: Mapping[str, Fingerprint]) -> list[str]:
    parts = [item for parts in fingerprints.values() for item in parts.items()]
    return [name.removesuffix(":") for name, found in parts if found.startswith(_UNKNOWN)]


@dataclasses.dataclass(frozen=True)
class Difference:
    """For each root, those of the user's parts that are shown to have changed; and in words, why
    stored results do not hold."""

    by_user: dict[str, list[str]]
    reason: str


def compare(old: Mapping[str, Mapping[str, str]], new: Mapping[str, Fingerprint]) -> Difference:
    """How code has changed, as far as `old` has the same roots."""
    by_user, everything, other_python = {}, [], False
    for label in (label for label in new if label in old):
        before, now = old[label], new[label]
        other_python |= before.get(_INTERPRETER) != _PYTHON
        # A part that came or went has changed the one that uses it, unless it is a class's member.
        names = [name for name in now if now[name] != before.get(name, now[name])]
        names += [n for n in {**now, **before} if n.endswith(":") and (n in now) != (n in before)]
        names = [name for name in names if not f"{now.get(name)}".startswith(_UNKNOWN)]
        names = list(dict.fromkeys(name.removesuffix(":") for name in names))
        everything += names
        by_user[label] = [name for name in names if not name.startswith(_OWN)]
    if other_python:
        return Difference(
            {}, "they are from another version of Python, whose code cannot be compared"
        )
    if unknown := _unknown(new):
        return Difference(
            by_user, f"{identity.listing(unknown)} cannot be compared with what it was"
        )
    named = identity.listing(list(dict.fromkeys(everything)))
    return Difference(by_user, f"the code has changed{f' in {named}' if named else ''}")
