"""What must stay the same for a prepared network to be run again without Brian2's preparation."""

import weakref
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeAlias

import brian2 as b2
import numpy as np
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant, Variable, Variables
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

from neurozoo.circuit import syntax
from neurozoo.engine.tuned.capture import MONITORS, Block, is_python

Namespace = Mapping[str, object]
Resolved: TypeAlias = Variable | b2.Function | None
GENERATORS_OWN = ("_spike_time", "_neuron_index", "_spikes_changed", "_previous_dt")
"""What a ``SpikeGeneratorGroup`` keeps of its spikes, beside its arrays."""
_PREPARING = ("before_run", "update_abstract_code", "create_code_objects")
# What a preparation makes anew, a generator's spikes, and the names, which `Externals` follows.
_IGNORED = {"codeobj", "_code_objects", "_pushspikes_codeobj", "eventspace", "namespace"}
_IGNORED |= set(GENERATORS_OWN)
_DEPTH = 3  # of lists within lists


class Signature:
    """The schedule, each object's attributes, Brian2's preferences and the device's `options`.

    It keeps no Brian2 object alive.
    """

    def __init__(self, runners: Sequence[b2.BrianObject], options: Hashable) -> None:
        self._kept: list[object] = []  # so that no other thing can get the id of one of these
        self._facts: list[object] = [options, repr(b2.prefs.prefs)]
        for runner in runners:
            self._facts += (runner.id, runner.active, runner.clock.id, _step_of(runner.clock))
            if runner.active and not is_python(runner):
                self._add_all({k: v for k, v in vars(runner).items() if k not in _IGNORED}, _DEPTH)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Signature) and self._facts == other._facts

    def _add_all(self, values: Mapping[str, object] | Iterable[object], depth: int) -> None:
        facts = self._facts
        if isinstance(values, Mapping):
            facts += values.keys()
            values = values.values()
        for value in values:
            if value is None or type(value) in (str, int, bool, float):
                facts.append(value)
            elif type(value) in (dict, list, tuple, set) and depth:
                facts.append(len(value))  # type: ignore[arg-type]
                self._add_all(value, depth - 1)  # type: ignore[arg-type]
            elif isinstance(value, np.ndarray | np.generic) and value.size == 1:
                facts += (value.tobytes(), id(b2.get_dimensions(value)))
            elif isinstance(value, Variables):  # which linking changes
                self._kept.append(own := list(value.values()))
                facts += (*map(id, own), *map(value.indices.get, value, ["_idx"] * len(own)))
            else:
                self._kept.append(known := _weakly(value))
                facts.append(id(known))


def _step_of(clock: b2.Clock) -> float | None:
    return clock.dt_ if isinstance(clock, b2.Clock) else None


def _weakly(value: object) -> object:
    """Python gives the same weak reference to one object for as long as that reference lives."""
    try:
        return weakref.ref(value)
    except TypeError:
        return value


def is_predictable(runners: Sequence[b2.BrianObject]) -> bool:
    """Whether preparing these objects runs only Brian2's own code."""
    steps = [getattr(runner, name, None) for runner in runners for name in _PREPARING]
    for method in (getattr(runner, "method_choice", None) for runner in runners):
        steps += method if isinstance(method, list | tuple) else [method]
    return all(
        getattr(step, "__module__", "").startswith("brian2.") for step in steps if callable(step)
    )


class Externals:
    """The names that a network's code takes from namespaces. Most may change their values."""

    def __init__(self, blocks: Sequence[Block], namespace: Namespace) -> None:
        self._owners: dict[str, b2.Group] = {}
        self._is_fixed: dict[tuple[str, str], bool] = {}
        for block in blocks:
            owner, exponents = block.owner, syntax.exponents(block.code)
            inner = (
                owner.variables if block.variables else {},
                getattr(block.runner, "variables", {}),
            )
            spaces = (*inner, DEFAULT_UNITS, DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS)
            for name in block.variables:
                if not any(name in space for space in spaces):
                    self._owners[owner.name] = b2.core.base.weakproxy_with_fallback(owner)
                    # An exponent decides a unit, and a monitor can also record outside a run.
                    is_fixed = name in exponents or block.template in MONITORS
                    place = owner.name, name
                    self._is_fixed[place] = is_fixed or self._is_fixed.get(place, False)
        self._kept: list[object] = []
        self._kinds = self._kinds_of(self.resolve(namespace), self._kept)

    def resolve(self, namespace: Namespace) -> dict[tuple[str, str], Resolved]:
        """What each name means now, by its group's name and its own."""
        found: dict[tuple[str, str], Resolved] = {}
        for owner, name in self._is_fixed:
            try:
                found[owner, name] = self._owners[owner].resolve_all([name], namespace)[name]
            except KeyError:
                found[owner, name] = None
        return found

    def fit(self, resolved: Mapping[tuple[str, str], Resolved]) -> bool:
        """Whether these meanings give the same program as the first did."""
        return self._kinds_of(resolved, []) == self._kinds

    def _kinds_of(
        self, resolved: Mapping[tuple[str, str], Resolved], kept: list[object]
    ) -> list[object]:
        kinds: list[object] = []
        for place, found in resolved.items():
            is_fixed = self._is_fixed[place]
            if isinstance(found, Constant):
                kinds += (found.dtype, id(found.dim), found.value if is_fixed else None)
            elif isinstance(found, b2.TimedArray) and not is_fixed:
                kinds += (id(found.dim), found.dt, found.values.ndim)
            elif found is not None:
                kinds += _function_or_variable(found, self._owners[place[0]], kept)
            kinds.append(type(found))
        return kinds


def _function_or_variable(
    found: Variable | b2.Function, owner: b2.Group, kept: list[object]
) -> list[object]:
    kept.append(known := _weakly(found))
    kinds: list[object] = [id(known)]
    if isinstance(found, b2.Function) and CPPStandaloneCodeObject in found.implementations:
        code = found.implementations[CPPStandaloneCodeObject]
        kept.append(arrays := list((code.get_namespace(owner) or {}).values()))
        kinds += (code.get_code(owner), *map(id, arrays))
        for called in (code.dependencies or {}).values():
            kinds += _function_or_variable(called, owner, kept)
    return kinds
