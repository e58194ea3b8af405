"""The protocols of a sweep, which may depend on the values of each point."""

import collections
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from brian2 import Quantity

from neurozoo import units
from neurozoo.errors import InputError
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.plain import from_plain
from neurozoo.runs import simulation

Value: TypeAlias = Quantity | float | str
Protocols = Iterable[Protocol] | Protocol
Dependent = Callable[..., Protocols]
"""Takes varied values by their names, and returns the protocols of that point."""


class Treatment:
    """Protocols that are the same at all points but for their varied fields, or a function's.

    Attributes
    ----------
    fixed
        The protocols as they were given; None for a function.
    variables
        What can be varied, with its present value if it has one. A field is named after its
        protocol, as in ``scale.value``, and that of a second `Scale` as in ``scale_2.value``.
    required
        The function's arguments that have no default.
    """

    def __init__(self, protocols: Protocols | Dependent) -> None:
        self.fixed: tuple[Protocol, ...] | None = None
        self.variables: dict[str, Value | None] = {}
        self.required: list[str] = []
        if isinstance(protocols, Protocol) or not callable(protocols):
            self.fixed = simulation.listed(protocols, Protocol, "protocols")
            for label, protocol in zip(_labels(self.fixed), self.fixed, strict=True):
                self.variables |= {f"{label}.{name}": v for name, v in vars(protocol).items()}
            return
        if isinstance(protocols, type):
            raise InputError(f"protocols takes objects such as {protocols.__name__}(...).")
        self._function = protocols
        for name, argument in inspect.signature(protocols).parameters.items():
            if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                raise InputError(
                    "The function for protocols must name each varied value that it takes, as in "
                    "lambda dose: [...]."
                )
            has_default = argument.default is not argument.empty
            self.variables[name] = argument.default if has_default else None
            if not has_default:
                self.required.append(name)

    def at(self, point: Mapping[str, Value]) -> tuple[Protocol, ...]:
        """Return the protocols of a point."""
        own = {name: value for name, value in point.items() if name in self.variables}
        try:
            if self.fixed is None:
                return simulation.listed(self._function(**own), Protocol, "protocols")
            labelled = zip(_labels(self.fixed), self.fixed, strict=True)
            return tuple(_changed(protocol, label, own) for label, protocol in labelled)
        except InputError as error:
            shown = ", ".join(f"{name} = {units.show(value)}" for name, value in own.items())
            raise InputError(f"The protocols for {shown} cannot be made. {error}") from error


def _labels(protocols: Iterable[Protocol]) -> list[str]:
    counts, labels = collections.Counter[str](), []
    for protocol in protocols:
        label = re.sub(r"(?<=.)(?=[A-Z])", "_", type(protocol).__name__).lower()
        counts[label] += 1
        labels.append(label if counts[label] == 1 else f"{label}_{counts[label]}")
    return labels


def _changed(protocol: Protocol, label: str, point: Mapping[str, Value]) -> Protocol:
    prefix = f"{label}."
    fields = {name.removeprefix(prefix): v for name, v in point.items() if name.startswith(prefix)}
    return from_plain(protocol.to_plain() | fields, Protocol, "protocol") if fields else protocol
