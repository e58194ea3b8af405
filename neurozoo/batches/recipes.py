"""``sweep.json``: how the table beside it was made, as plain data."""

import dataclasses
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from neurozoo import registry
from neurozoo.batches import points, sources, tables
from neurozoo.batches.points import SEED, Point
from neurozoo.errors import InputError
from neurozoo.mechanisms import attaching
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.runs import provenance
from neurozoo.utilities import text

FILE, FORMAT_VERSION = "sweep.json", 1
Entry = dict[str, points.Value]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of a sweep. Quantities are text, which is read back exactly.

    Attributes
    ----------
    network, parameters
        The values that a built model had, and those that were given for all points.
    vary
        The values along each axis of a grid, or else the list of points.
    seeds
        None if each point has its own.
    dependent
        If a function gave the protocols: for each of its calls the ``values`` and ``protocols``.
    own_model
        Whether the model is a user's, whose file must come with the folder.
    needs
        What else was a user's code or data, and so cannot be made again from here.
    meanings
        What each varied parameter is, by its column.
    """

    model: str
    mechanisms: list[Entry]
    redraw: dict[str, int]
    network: Entry
    parameters: Entry
    keep_degree: bool
    vary: dict[str, list[points.Value]] | list[Entry]
    seeds: list[int] | None
    control: Entry
    protocols: list[Entry]
    dependent: list[dict[str, Entry | list[Entry]]]
    duration: str
    record: list[Entry]
    keep_spikes: bool
    precision: str
    own_model: bool
    needs: list[str]
    meanings: dict[str, str]
    versions: dict[str, str]

    @classmethod
    def of(
        cls,
        model: Model | type[Model],
        settings: Mapping[str, object],
        network: Point,
        parameters: Point,
        listed: Sequence[Point],
        seeds: list[int],
        dependent: Sequence[tuple[Point, Sequence[Protocol]]],
        protocols: Sequence[Protocol],
        measure: tables.Measure | None,
    ) -> Self:
        """Write down a sweep. `protocols` are those of all its runs."""
        kind, own = tables.of_the_user(model)
        declared = kind.parameter_class.declarations()
        bare = kind.__bases__[0] if attaching.is_attached(kind) else kind
        needs = [_OWN.get(name, f"the model's own {name}") for name in own if name != "redraw"]
        if measure is not None:
            needs.append(f"the measure {getattr(measure, '__name__', type(measure).__name__)}")
        theirs = {type(p).__name__ for p in protocols if not sources.is_library(type(p).__module__)}
        shared = ("protocols", "duration", "record", "keep_spikes", "precision")
        return cls(
            model=kind.name,
            mechanisms=[mechanism.to_plain() for mechanism in kind._mechanisms],
            redraw=dict(model.redraw) if isinstance(model, Model) else {},
            network=points.plain(network),
            parameters=points.plain(parameters),
            keep_degree=bool(settings.get("keep_degree")),
            vary=_compact([points.plain(point) for point in listed]),
            seeds=None if SEED in listed[0] else seeds,
            dependent=[
                {"values": points.plain(values), "protocols": [p.to_plain() for p in given]}
                for values, given in dependent
            ],
            own_model=not (registry.is_installed(kind.name) and registry.find(kind.name) is bare),
            needs=[*needs, *(f"the protocol {name}" for name in sorted(theirs))],
            meanings={
                tables.cell(name, value)[0]: declared[name].meaning
                for name, value in listed[0].items()
                if name in declared
            },
            versions=provenance.versions(),
            **{"control": settings.get("control", {})} | {name: settings[name] for name in shared},  # type: ignore[arg-type]
        )

    def to_json(self) -> str:
        """Return the text of the file."""
        return json.dumps({"format_version": FORMAT_VERSION} | vars(self), indent=1) + "\n"

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read the file of a folder. Nothing in it is executed."""
        content = text.read(path := folder / FILE)
        try:
            stored = json.loads(content)
            if (version := stored["format_version"]) <= FORMAT_VERSION:
                recipe = cls(**{f.name: stored[f.name] for f in dataclasses.fields(cls)})
                recipe._check_types()
                return recipe
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Ask for another copy.") from error
        raise InputError(
            f"{path} has format version {version}, and this neurozoo reads up to "
            f"{FORMAT_VERSION}. Upgrade neurozoo."
        )

    def _check_types(self) -> None:
        kinds = {
            str: ("model", "duration", "precision"),
            dict: ("redraw", "network", "parameters", "control", "meanings", "versions"),
            list: ("mechanisms", "protocols", "dependent", "record", "needs"),
            dict | list: ("vary",),
            list | None: ("seeds",),
        }
        for kind, names in kinds.items():
            for name in (name for name in names if not isinstance(getattr(self, name), kind)):
                raise TypeError(f"{name} is of the wrong kind")


_OWN = {
    "arrays": "the model's own links or arrays",
    "burst_rule": "the model's own rule for bursts",
}


def _compact(listed: list[Entry]) -> dict[str, list[points.Value]] | list[Entry]:
    """The axes, if the points are their grid in its order."""
    axes = {name: list(dict.fromkeys(point[name] for point in listed)) for name in listed[0]}
    if SEED in axes or math.prod(map(len, axes.values())) != len(listed):
        return listed
    grid = (dict(zip(axes, own, strict=True)) for own in itertools.product(*axes.values()))
    return axes if all(map(dict.__eq__, grid, listed)) else listed
