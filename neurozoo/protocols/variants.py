"""What a model's parameters set, found by building it with other values and comparing."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from brian2 import Quantity, TimedArray

from neurozoo import randomness
from neurozoo.circuit import Circuit, Table, flow, names
from neurozoo.circuit.digests import digest
from neurozoo.errors import InputError
from neurozoo.protocols.subject import Subject
from neurozoo.utilities.arrays import Floats

Setting = Mapping[str, Quantity | float]
"""The parameters that differ from those with which the model was built."""
_FIELDS = {"n": "number", "sources": "links", "targets": "links", "sum_every": "timing"}


class Variant(NamedTuple):
    """The `constants` and tables that differ, in SI units, and what only `starts` otherwise."""

    constants: dict[flow.Node, Floats]
    starts: list[flow.Node]


class Variants:
    """A model under other parameters. Each neuron and synapse keeps its own draw.

    Attributes
    ----------
    built
        Each number and table of the model itself.
    tables
        Which of them are tables.
    """

    def __init__(self, model: Subject, circuit: Circuit) -> None:
        self._model, self._circuit, self._laws = model, circuit, dict[str, randomness.Law]()
        self._known, self._written = dict[str, Variant](), flow.written(circuit)
        self._has_drawn = False
        self.built, self.tables = _numbers(circuit), _tables(circuit).keys()

    def of(self, setting: Setting, on: int, parameter: str) -> Variant:
        """The variant for a change of `parameter` at the step `on`, if a run can turn into it."""
        if (key := digest([setting, on])) not in self._known:
            is_built = self._model.parameters.changed(setting) == self._model.parameters
            self._known[key] = Variant({}, []) if is_built else self._build(setting, on, parameter)
        return self._known[key]

    def _build(self, setting: Setting, on: int, parameter: str) -> Variant:
        with randomness.remembering(self._laws):
            if not self._has_drawn:  # so that the model's own distributions come first
                self._model.draw(), self._model.circuit()
            self._has_drawn, other = True, self._model.rebuilt(None, **setting).circuit()
        self._require_same_frame(other, on, parameter)
        found = Variant({}, [])
        for (group, name), values in _numbers(other).items():
            if np.array_equal(values, self.built[group, name], equal_nan=True):
                continue
            if (group, name) in self._written and name not in other.groups[group].constants:
                found.starts.append((group, name))
            else:
                found.constants[group, name] = values
        return found

    def _require_same_frame(self, other: Circuit, on: int, parameter: str) -> None:
        own, new = dict(_frame(self._circuit, on)), dict(_frame(other, on))
        for what in own | new:
            if own.get(what) != new.get(what):
                raise InputError(
                    f"{parameter} also sets {what}, which cannot change during a run. Build the "
                    "model with the new value, or name a constant of its equations."
                )


def _tables(circuit: Circuit) -> dict[flow.Node, Table | TimedArray]:
    return {
        (group.name, name): value
        for group in circuit.groups.values()
        for name, value in group.constants.items()
        if isinstance(value, Table | TimedArray)
    }


def _numbers(circuit: Circuit) -> dict[flow.Node, Floats]:
    found = {node: table.values for node, table in _tables(circuit).items()}
    for group in circuit.groups.values():
        found |= {(group.name, name): values for name, values in names.numbers(group).items()}
    return {node: np.asarray(values, float) for node, values in found.items()}


def _frame(circuit: Circuit, on: int) -> Iterator[tuple[str, str]]:
    """A digest of each part that is fixed from the step `on`, by the words for it."""
    yield "the time step", digest(circuit.dt)
    yield "the Poisson drive", digest(circuit.drives)
    for name, group in circuit.groups.items():
        parts = dict[str, list[object]]()
        for field in dataclasses.fields(group):
            if field.compare and field.name not in ("constants", "initial", "reworded", "laws"):
                words = _FIELDS.get(field.name, field.name)
                parts.setdefault(words, []).append(getattr(group, field.name))
        yield from ((f"the {words} of {name}", digest(part)) for words, part in parts.items())
        numbers = names.numbers(group)
        for constant, value in {**group.constants, **dict.fromkeys(numbers)}.items():
            if isinstance(value, Table | TimedArray):
                value = np.shape(value.values), float(value.dt)
            yield f"the form of {name}.{constant}", digest(value)
    stimuli = []
    for c in circuit.changes:
        columns = c.steps, c.indices, np.broadcast_to(np.asarray(c.values), len(c.steps))
        stimuli.append([column[c.steps >= on] for column in columns])
    yield "the model's own stimuli", digest(stimuli)
