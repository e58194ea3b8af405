"""The full account of how a run is made, which is stored with it."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from brian2 import Quantity

import neurozoo
from neurozoo import units
from neurozoo.engine import toolchain
from neurozoo.protocols.base import Applied
from neurozoo.runs.samples import Record


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """Plain data: no part of it is code, and none is ever executed or compiled."""

    model: str
    parameters: Mapping[str, Any]
    seed: int
    redraw: Mapping[str, int]
    origin: str
    first_step: int
    stop_step: int
    protocols: tuple[Applied, ...]
    record: tuple[Record, ...]
    keep_spikes: bool
    engine: str
    precision: str
    checkpoint_steps: int | None
    versions: Mapping[str, str]
    # Version 1 of the formats has none of these. The identity is set when the run begins.
    model_class: str | None = None
    identity: Mapping[str, str] | None = None
    measuring: Mapping[str, str] | None = None
    mechanisms: Sequence[Mapping[str, object]] | None = None

    @functools.cached_property
    def dt(self) -> Quantity:
        return units.positive_time(self.parameters["dt"], "dt")

    def to_plain(self) -> dict[str, Any]:
        """The account for JSON."""
        plain = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in ("protocols", "record"):
            plain[name] = [item.to_plain() for item in plain[name]]
        for name in ("model_class", "identity", "measuring", "mechanisms"):
            if plain[name] is None:
                del plain[name]  # so that a checkpoint of version 1 keeps its digest
        return plain

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_plain`."""
        protocols = tuple(Applied.from_plain(item) for item in plain["protocols"])
        record = tuple(Record(**item) for item in plain["record"])
        return cls(**{**plain, "protocols": protocols, "record": record})

    @functools.cached_property
    def digest(self) -> str:
        """Differs between any two runs that are not the same."""
        return hashlib.sha256(json.dumps(self.to_plain(), sort_keys=True).encode()).hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    """The software that a result depends on."""
    libraries = {name: importlib.metadata.version(name) for name in ("brian2", "numpy", "scipy")}
    own = {"neurozoo": neurozoo.__version__, "python": platform.python_version()}
    return own | libraries | {"platform": f"{platform.system()} {platform.machine()}"}


def processor() -> str:
    """The name of this machine's processor, for a record of cost."""
    named = [line for line in toolchain.processor_identity() if line.startswith("model name")]
    return named[0].partition(":")[2].strip() if named else platform.machine()
