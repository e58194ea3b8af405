"""Protocols and selections as plain data, for run files and parameter files."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from neurozoo import units
from neurozoo.errors import InputError, unknown


class UnknownType(InputError):
    """No class has this name."""


class Declared:
    """A frozen dataclass whose fields, once checked, are all that there is to it."""

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def to_plain(self) -> dict[str, Any]:
        """The fields for JSON or TOML, with the class as ``type``."""
        fields = {name: _plain(value) for name, value in vars(self).items() if value is not None}
        return {"type": type(self).__name__, **fields}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Declared) and self.to_plain() == other.to_plain()

    def __hash__(self) -> int:
        return hash(repr(self.to_plain()))


def _plain(value: Any) -> Any:
    if isinstance(value, Declared):
        return value.to_plain()
    return [_plain(item) for item in value] if isinstance(value, tuple) else units.to_plain(value)


def from_plain(plain: Any, base: type, what: str) -> Any:
    """The subclass of `base` that ``plain["type"]`` names, made from the other entries."""
    subclasses: list[Any] = base.__subclasses__()
    for subclass in subclasses:  # which grows by theirs
        subclasses += subclass.__subclasses__()
    kinds = {kind.__name__: kind for kind in subclasses if kind.__name__[0] != "_"}
    if not isinstance(plain, Mapping) or "type" not in plain:
        raise InputError(
            f"A {what} needs a type, one of {', '.join(sorted(kinds))}; got {plain!r}."
        )
    spelt = str(plain["type"]).replace("_", "").replace("-", "").strip().lower()
    kind = next((kind for name, kind in kinds.items() if name.lower() == spelt), None)
    if kind is None:
        raise UnknownType(str(unknown(what, plain["type"], kinds)))
    given = {name: value for name, value in plain.items() if name != "type"}
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for name in given.keys() - fields.keys():
        raise unknown(f"setting of {kind.__name__}", name, fields)
    for name, field in fields.items():
        if name not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{kind.__name__} needs the setting {name!r}.")
    return kind(**given)
