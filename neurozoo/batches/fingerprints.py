"""The identity of Python code: a digest of each function, class and value that it can reach.

joblib hashes the values. It takes a function for its name, so we follow code ourselves: all of a
user's, and those parts of neurozoo that decide what a model is and what is measured.
"""

import collections
import contextlib
import dataclasses
import dis
import functools
import importlib
import importlib.util
import itertools
import os
import pickle
import re
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, NoReturn

import numpy as np
from brian2 import Quantity
from joblib.hashing import NumpyHasher

from neurozoo.batches.libraries import FOLLOWED, is_own, library_of, named
from neurozoo.model import Model
from neurozoo.runs import identity

Fingerprint = dict[str, str]
# How the digest of what cannot be hashed begins. The name of a class's member ends in a colon.
_UNKNOWN, _ANY = "?", "any member of the user's"
_INTERPRETER, _PYTHON = "the interpreter", str(sys.implementation.cache_tag)

_BOOKKEEPING = re.compile(
    r"_abc_impl|__(abstractmethods|annotat\w+|dict|doc|firstlineno|module|orig_bases|parameters"
    r"|slotnames|static_attributes|weakref|dataclass_params|dataclass_transform|dataclass_fields|match_args)__"
    r"|_(value2member_map|member_names|hashable_values|unhashable_values(_map)?)_"
)
# The methods of our own classes that act without being mentioned.
_SPECIAL = ("__call__", "__getitem__", "__init__", "__iter__", "__post_init__")
# Those of a user's model that always count. Its circuit counts by what it returns.
_ALWAYS = ("build", "draw", "parameter_class", "run")
_GENERATED = ("__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__")
# Code that uses these can depend on anything.
_BOUNDLESS = re.compile(r"eval|exec|globals|import_module|__import__")
_READS_FILES = re.compile(r"load(txt|mat)?|genfromtxt|fromfile|memmap|File|read(_\w+|lines?)?")
_WRITING_MODE = re.compile(r"[awx][bt]?")
# Run is not followed, and calls these members of a model.
_CALLS = {"summary": {"measure"}}
SIMULATED = ("build", "circuit", "draw", "expected_synapses", "parameter_class", "roles")
"""The members of a model that a run uses."""


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


class _Uses(NamedTuple):
    """The names that a function mentions, and those whose values it hands on."""

    words: list[str]
    handed_on: set[object]


def _is_generated(method: object) -> bool:
    code = getattr(getattr(method, "__wrapped__", method), "__code__", None)
    return code is None or (code.co_filename == "<string>" and "__create_fn__" in code.co_qualname)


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
        self._mentioned, self._within, self._label = set(mentioned), "", ""
        self._names: dict[object, tuple[str, object]] = {}
        self._counts = collections.Counter[str]()
        self._queue = collections.deque[tuple[str, object]]()
        self._entered: list[str] = []
        self._dormant: list[tuple[str, str, object]] = []

    def parts(self, name: str, root: object) -> Fingerprint:
        """The digests of `root`, and of what it reaches that earlier roots did not."""
        self._queue.append((name, root))
        self._label = name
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
        """Take up the members of classes that some code has mentioned by now."""
        self._mentioned.update(*(_CALLS[name] for name in _CALLS.keys() & self._mentioned))
        dormant, self._dormant = self._dormant, []
        for member, name, value in dormant:
            if member in self._mentioned or (_ANY in self._mentioned and not is_own(name)):
                self._queue.append((name, value))
            else:
                self._dormant.append((member, name, value))

    def _name(self, key: object, module: str, name: str, keep: object) -> tuple[str, bool]:
        """A name for `key` that no other has, and whether it is new."""
        if key in self._names:
            return self._names[key][0], False
        if is_own(module):
            name = f"{module}.{name}"
        elif is_own(self._within) and library_of(module):  # what a library has made for our code
            name = f"{self._within}: {name}"
        self._counts[name] += 1
        name += f" ({self._counts[name]})" if self._counts[name] > 1 else ""
        self._names[key] = name, keep  # which stays alive, so that no other gets its id
        return name, True

    def stand_in(self, value: object) -> object:
        """What is hashed for `value`, where pickling would miss something or depend on chance."""
        if isinstance(value, type):
            return named(value) or self._class(value)
        if isinstance(value, types.FunctionType):
            return named(value) or self._function(value)
        if isinstance(value, types.ModuleType):
            return self._module(value, None)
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
            if "declaration" in value.metadata:
                return value.metadata["declaration"].default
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
        members = dict(vars(kind))
        if fields := members.get("__dataclass_fields__"):
            # Its fields say all that there is to the methods that were made from them.
            made = [m for m in _GENERATED if m in members and _is_generated(members[m])]
            members = {m: value for m, value in members.items() if m not in made} | fields
        for member, value in members.items():
            if _BOOKKEEPING.fullmatch(member) or isinstance(value, types.MemberDescriptorType):
                continue
            is_special = member.startswith("__") or isinstance(value, dataclasses.Field)
            if is_own(kind.__module__):
                counts = is_special and kind is not Model and member in (*_SPECIAL, *(fields or ()))
            else:
                counts = is_special or member in _ALWAYS or not issubclass(kind, Model)
            if counts:
                self._queue.append((f"{name}.{member}:", value))
            elif not is_special:
                self._dormant.append((member, f"{name}.{member}:", value))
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
        # A module that is handed on, and not just asked for a member, can be asked for any.
        handed_on = {
            step.argval
            for step, after in itertools.pairwise(steps)
            if step.opname.startswith("LOAD_") and after.opname not in ("LOAD_ATTR", "LOAD_METHOD")
        }
        uses = _Uses(words, handed_on)
        held: dict[str, object] = {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it has no value yet
                home = function.__module__ or ""
                held[variable] = self._variable(cell, home, variable, cell.cell_contents, uses)
        if library_of(module) is None:
            used = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            used.update(*(re.findall(r"@(\w+)", text) for text in texts))  # as in pandas' query
            for variable in sorted(used & scope.keys()):
                held[variable] = self._variable(scope, module, variable, scope[variable], uses)
            held |= self._imports(steps, scope, uses)
            if not is_own(module):
                held |= self._surroundings(
                    {n for inner in _codes(code) for n in inner.co_names}, used, texts
                )
        defaults = function.__defaults__, function.__kwdefaults__
        own = {k: v for k, v in vars(function).items() if not k.startswith("_")}
        self._queue.append((name, [self._code(code, function.__doc__), defaults, held, own]))
        return name

    def _surroundings(self, names: set[str], used: set[str], texts: list[str]) -> dict[str, object]:
        """What a user's function may take from outside Python."""
        found: dict[str, object] = {}
        if "argv" in names:
            found["the arguments"] = sys.argv[1:]
        if names & {"environ", "getenv"}:
            found["the environment"] = [
                os.environ.get(text)
                for text in texts
                if "\0" not in text and "=" not in text and text
            ]
        if names & {"getattr", "vars", "__dict__", "attrgetter", "methodcaller"}:
            self._mentioned.add(_ANY)
        opens = "open" in names and not any(map(_WRITING_MODE.fullmatch, texts))
        # What a model reads from a file shows in its network.
        reads = (opens or any(map(_READS_FILES.fullmatch, names))) and "model" not in self._label
        if reads or any(map(_BOUNDLESS.fullmatch, used | (names & {"import_module"}))):
            found["anything"] = _Unhashable()
        return found

    def _imports(
        self, steps: list[dis.Instruction], scope: Mapping[str, object], uses: _Uses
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
                    if name != "neurozoo" and (library := library_of(name)):
                        found[f"import {name}"] = library
                    else:
                        whole = None if not is_own(name) else uses
                        found[f"import {name}"] = self._module(importlib.import_module(name), whole)
        return found

    def _variable(
        self, owner: object, module: str, name: str, value: object, uses: _Uses | None
    ) -> object:
        """A global or enclosed variable, as a part of its own unless it is code."""
        if isinstance(value, types.ModuleType):
            return self._module(value, None if uses is None or name in uses.handed_on else uses)
        if isinstance(value, type | types.FunctionType):
            return value
        name, new = self._name((id(owner), name), module, name, owner)
        if new:
            self._queue.append((name, value))
        return name

    def _module(self, module: types.ModuleType, uses: _Uses | None) -> object:
        """Those of a module's members that a function `uses`; without one, all."""
        name = module.__name__
        if (library := library_of(name)) and name != "neurozoo":
            return library if is_own(name) else [library, name]
        if name in self._entered:
            return name
        words = uses.words if uses else sorted(FOLLOWED if name == "neurozoo" else vars(module))
        self._entered.append(name)
        found = {}
        for word in words:
            if word.startswith("__") or (name == "neurozoo" and word not in FOLLOWED):
                continue
            is_package, inner = hasattr(module, "__path__"), f"{name}.{word}"
            if word not in vars(module) and is_package and importlib.util.find_spec(inner):
                importlib.import_module(inner)
            if word in vars(module):
                found[word] = self._variable(vars(module), name, word, vars(module)[word], uses)
        self._entered.pop()
        return found


def of(roots: Mapping[str, object], mentioned: Iterable[str] = ()) -> dict[str, Fingerprint]:
    """For each root, the digest of each part that it reaches, by name.

    Of models and of neurozoo's own classes, those members count that some code mentions, or that
    `mentioned` names.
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
        by_user[label] = [name for name in names if not is_own(name)]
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
