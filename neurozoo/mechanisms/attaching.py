"""The class of a model with mechanisms, which is made again from their plain data when needed."""

import collections
import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import TypeVar

from neurozoo.circuit import Circuit
from neurozoo.circuit.digests import digest
from neurozoo.circuit.edits import Editor
from neurozoo.errors import InputError
from neurozoo.mechanisms.base import Mechanism
from neurozoo.mechanisms.synaptic import Normalisation
from neurozoo.parameters import Declaration, Parameters
from neurozoo.protocols.subject import Subject

MADE = "neurozoo_made"
"""The module of classes that are made while a program runs. Workers get their code, not a name."""
_Kind = TypeVar("_Kind", bound=type)


def _labelled(mechanisms: Sequence[Mechanism]) -> Iterator[tuple[str, Mechanism]]:
    """Each with what its parameters begin with: ``stdp``, and for a second one ``stdp_2``."""
    counts = collections.Counter[str]()
    for mechanism in mechanisms:
        counts[label := mechanism.label] += 1
        yield (label if counts[label] == 1 else f"{label}_{counts[label]}"), mechanism


def present(mechanisms: Sequence[Mechanism], parameters: Parameters) -> tuple[Mechanism, ...]:
    """The `mechanisms` of a model's class, with the values of one model."""
    return tuple(
        dataclasses.replace(  # type: ignore[type-var]
            mechanism,
            **{name: getattr(parameters, f"{label}.{name}") for name in mechanism.declarations()},
        )
        for label, mechanism in _labelled(mechanisms)
    )


def is_attached(kind: type) -> bool:
    """Whether `attached` made this very class."""
    return "_mechanisms" in vars(kind) and kind.__module__ == MADE


def attached(kind: _Kind, mechanisms: Sequence[Mechanism]) -> _Kind:
    """A subclass of a model that has these `mechanisms`, of which it may have the first already."""
    for mechanism in (item for item in mechanisms if not isinstance(item, Mechanism)):
        raise InputError(
            f"Give objects of neurozoo.mechanisms, such as STDP(...); got {mechanism!r}."
        )
    parent = kind.__bases__[0] if is_attached(kind) else kind
    is_new = len(mechanisms) > len(parent._mechanisms)  # type: ignore[attr-defined]
    return _subclass(parent, tuple(mechanisms)) if is_new else parent  # type: ignore[return-value]


@functools.lru_cache(64)
def _subclass(parent: type, mechanisms: tuple[Mechanism, ...]) -> type:
    first = len(parent._mechanisms)  # type: ignore[attr-defined]

    def circuit(model: Subject) -> Circuit:
        edit = Editor(parent.circuit(model))  # type: ignore[attr-defined]
        own = present(mechanisms, model.parameters)[first:]
        for mechanism in sorted(own, key=lambda mechanism: isinstance(mechanism, Normalisation)):
            mechanism.add(edit, model)
        return edit.circuit

    added = {
        f"{label}.{name}": dataclasses.replace(entry, default=getattr(mechanism, name))
        for label, mechanism in _labelled(mechanisms)
        for name, entry in mechanism.declarations().items()
    }
    members = {
        "__module__": MADE,
        "__qualname__": parent.__qualname__,  # by which a stored run finds the parent
        "__doc__": parent.__doc__,
        "_mechanisms": mechanisms,
        "parameter_class": _parameters(parent.parameter_class, added),  # type: ignore[attr-defined]
        "circuit": circuit,
    }
    label = f"{parent.__name__}With{digest([m.to_plain() for m in mechanisms])}"
    return type(parent)(label, (parent,), members)


def _parameters(parent: type[Parameters], added: dict[str, Declaration]) -> type[Parameters]:
    """With more parameters, whose names have a dot and so cannot be a dataclass's fields."""
    own = {name: entry for name, entry in added.items() if name not in parent.declarations()}

    def initialise(self: Parameters, **values: object) -> None:
        for name, entry in own.items():
            object.__setattr__(self, name, values.pop(name, entry.default))
        parent.__init__(self, **values)

    def declarations(_: type) -> dict[str, Declaration]:
        return parent.declarations() | added

    members = {"__module__": MADE, "declarations": classmethod(declarations)}
    kind = type(parent.__name__, (parent,), members)
    kind.__init__ = initialise  # type: ignore[misc]
    return kind
