"""What all mechanisms share."""

import abc
import dataclasses
from typing import Any, ClassVar

from neurozoo import units
from neurozoo.circuit.edits import Editor
from neurozoo.description import Law
from neurozoo.errors import InputError
from neurozoo.parameters import Declaration
from neurozoo.protocols.plain import Declared
from neurozoo.protocols.subject import Subject


def required(meaning: str, source: str, **bounds: float) -> Any:
    """Declare a parameter that has no default, because its unit is the model's."""
    declaration = Declaration(None, meaning, source, (), bounds)
    return dataclasses.field(metadata={"declaration": declaration})


class Mechanism(Declared, abc.ABC):
    """Base class of the mechanisms. Give them to `Model.with_mechanisms`.

    Attributes
    ----------
    label
        What the names of its parameters begin with in a model.
    laws
        Its equations.

    Examples
    --------
    >>> noise = mechanisms.Noise(sd=1 * mV)
    >>> noise.label, list(noise.declarations())
    ('noise', ['sd', 'tau'])
    """

    label: ClassVar[str]
    laws: tuple[Law, ...]

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            self._set(**{name: declaration.check(f"{self.label}.{name}", getattr(self, name))})

    def declarations(self) -> dict[str, Declaration]:
        """Default, meaning, source and range of each parameter."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {f.name: f.metadata["declaration"] for f in fields if "declaration" in f.metadata}

    @abc.abstractmethod
    def add(self, edit: Editor, model: Subject) -> None:
        """Build it into the circuit of `model`, or say why it makes no sense there."""

    def _refusal(self, model: Subject, reason: str) -> InputError:
        return InputError(f"{type(self).__name__} cannot be added to {model.name}: {reason}.")

    def __repr__(self) -> str:
        def shown(value: object) -> str:
            return repr(units.show(value) if hasattr(value, "dim") else value)

        settings = ", ".join(f"{name}={shown(value)}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"
