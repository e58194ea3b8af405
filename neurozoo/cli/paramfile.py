"""The TOML file behind ``--params``."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from neurozoo.errors import InputError
from neurozoo.mechanisms import Mechanism, attaching
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.plain import from_plain
from neurozoo.utilities import text
from neurozoo.utilities.outputs import Pathlike

_Entry = TypeVar("_Entry")
_CURLY_QUOTES = (
    "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}\N{DOUBLE LOW-9 QUOTATION MARK}"
)


@dataclass
class Request:
    """What a parameter file asks for."""

    model: str | None = None
    seed: Any = None
    duration: Any = None
    parameters: dict[str, Any] = field(default_factory=dict)
    redraw: dict[str, Any] = field(default_factory=dict)
    protocols: list[Protocol] = field(default_factory=list)
    mechanisms: list[Mechanism] = field(default_factory=list)

    def add(self, later: "Request") -> None:
        """Take in another file. Its values override these, and its lists follow these."""
        self.seed = self.seed if later.seed is None else later.seed
        self.duration = self.duration if later.duration is None else later.duration
        self.parameters |= later.parameters
        self.redraw |= later.redraw
        self.protocols += later.protocols
        self.mechanisms += later.mechanisms

    def model_class(self, kind: type[Model]) -> type[Model]:
        """That class with the file's mechanisms."""
        return attaching.attached(kind, (*kind._mechanisms, *self.mechanisms))


def read(path: Pathlike) -> Request:
    """Read a file. Parameters may stand at its top or under ``[parameters]``."""
    source = Path(path).expanduser()
    try:
        content = tomllib.loads(
            text.read(source).translate(dict.fromkeys(map(ord, _CURLY_QUOTES), '"'))
        )
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. A value with a unit needs quotes, as in "
            'dt = "0.1 ms".'
        ) from error
    tables = {name: content.pop(name, {}) for name in ("parameters", "redraw")}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{source}: write {name} as a table, under [{name}].")
    protocols: list[Protocol] = _entries(content, source, Protocol, "protocol")
    mechanisms: list[Mechanism] = _entries(content, source, Mechanism, "mechanism")
    request = Request(*(content.pop(name, None) for name in ("model", "seed", "duration")))
    for name in content.keys() & tables["parameters"].keys():
        raise InputError(f"{source} sets {name} twice.")
    for name, value in (content | tables["parameters"]).items():
        # To TOML, stdp.tau without quotes is the entry tau of a table stdp.
        own = {f"{name}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {}
        request.parameters |= own if own and mechanisms else {name: value}
    request.redraw, request.protocols, request.mechanisms = tables["redraw"], protocols, mechanisms
    return request


def _entries(content: dict[str, Any], source: Path, base: type, what: str) -> list[_Entry]:
    """Take the tables of this name out of the file's `content`."""
    entries, found = [], list[_Entry]()
    for own in (content.pop(name, []) for name in (f"{what}s", what)):
        entries += own if isinstance(own, list) else [own]
    for number, entry in enumerate(entries, 1):
        try:
            found.append(from_plain(entry, base, what))
        except InputError as error:
            raise InputError(f"{source}, {what} {number}: {error}") from error
    return found
