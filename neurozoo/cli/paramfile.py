"""The TOML file behind ``--params``."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from neurozoo.errors import InputError
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.plain import from_plain
from neurozoo.utilities import text
from neurozoo.utilities.outputs import Pathlike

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
    entries = []
    for name in ("protocols", "protocol"):
        found = content.pop(name, [])
        entries += found if isinstance(found, list) else [found]
    request = Request(*(content.pop(name, None) for name in ("model", "seed", "duration")))
    for name in content.keys() & tables["parameters"].keys():
        raise InputError(f"{source} sets {name} twice.")
    request.parameters, request.redraw = content | tables["parameters"], tables["redraw"]
    for number, entry in enumerate(entries, 1):
        try:
            request.protocols.append(from_plain(entry, Protocol, "protocol"))
        except InputError as error:
            raise InputError(f"{source}, protocol {number}: {error}") from error
    return request
