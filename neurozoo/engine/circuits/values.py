"""The numbers of a job, under the names by which its program asks for them. Each is checked."""

import functools
from typing import Any

import brian2 as b2
import numpy as np
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, Neurons, Projection, Table
from neurozoo.engine.job import Job
from neurozoo.engine.network import with_refractory_constant
from neurozoo.engine.tuned.manifest import Manifest, Source
from neurozoo.errors import InputError

_REFRACTORY = {"lastspike": -1e4, "not_refractory": True}  # as Brian2 starts them


def require_unit(values: object, dimensions: list[float], what: str) -> None:
    """As in Brian2, a zero needs no unit."""
    found = [float(power) for power in get_dimensions(values)._dims]
    if found != dimensions and (any(found) or np.any(np.asarray(values))):
        unit = b2.get_unit(b2.units.fundamentalunits.get_or_create_dimension(dimensions))
        raise InputError(
            f"{what} must have the units {unit!r}." if any(dimensions) else f"{what} takes no unit."
        )


class CircuitValues:
    """The `manifest.Values` of a job."""

    def __init__(self, job: Job, manifest: Manifest) -> None:
        self._job, self._manifest = job, manifest
        self._groups = with_refractory_constant(job.circuit).groups

    def __call__(self, key: str, source: Source) -> Any:
        kind, owner, name = source["kind"], source["owner"], source["name"]
        if kind == "array":
            return self._array(key, self._groups[owner], name)
        if kind in ("dt", "period"):
            return self._periods[owner] * (float(self._job.circuit.dt) if kind == "dt" else 1)
        if kind in ("start", "events"):
            return 0 if kind == "start" else ()
        if kind == "size":
            return len(self._groups[owner])
        value = self._groups[owner].constants.get(name)
        if isinstance(value, Table | b2.TimedArray):
            return np.asarray(value.values, float), float(value.dt)
        if value is None:  # Brian2's own: a count of neurons, or where a subgroup would start
            return 0 if "offset" in name else len(self._groups[NEURONS])
        return np.asarray(value)

    @functools.cached_property
    def _periods(self) -> dict[str, int]:
        """The steps in each clock's, by the names that `network` gives them."""
        found = {"step_clock": 1}
        for name, group in self._groups.items():
            periods = {f"{name}_operation_{n}": op.every for n, op in enumerate(group.operations)}
            periods[f"{name}_sums"] = getattr(group, "sum_every", None)
            for owner, period in periods.items():
                if period is not None:
                    what = f"The period of {owner}"
                    found[f"{owner}_clock"] = units.whole_steps(period, self._job.circuit.dt, what)
        return found

    def _array(self, key: str, group: Neurons | Projection, name: str) -> NDArray[Any]:
        if (built_in := self._built_in(group, name)) is not None:
            return np.asarray(built_in)
        entry, start, label = self._manifest["arrays"][key], self._job.start, f"{group.name}.{name}"
        if start and label in start.variables:
            values = start.variables[label]
        elif start and entry["written"] and name not in {*group.arrays(), *_REFRACTORY}:
            raise InputError(
                f"The stored state lacks {label}, so the model's equations have changed since. "
                "Continue it with the code that made it."
            )
        elif name in group.initial or name in group.constants:
            values = {**group.constants, **group.initial}[name]
            require_unit(values, entry["dimensions"], f"The initial value of {label}")
        else:
            values = _REFRACTORY.get(name, 0)
        size = 1 if entry["shared"] else len(group)
        if np.shape(values) not in ((), (size,)) and (
            name in group.constants or np.size(values) != 1
        ):
            raise InputError(f"{label} has {np.size(values)} values, not {size}.")
        return np.broadcast_to(np.asarray(values), size)

    def _built_in(self, group: Neurons | Projection, name: str) -> object:
        if isinstance(group, Neurons):
            return np.arange(len(group)) if name == "i" else None
        if name.endswith("/delay"):
            delay = group.delay if name.startswith("pre") else group.post_delay
            if np.shape(delay) not in ((), (len(group),)):
                raise InputError(f"{group.name} has {np.size(delay)} delays, not {len(group)}.")
            return delay
        if len(group.sources) != len(group.targets):
            raise InputError(
                f"{group.name} has {len(group.sources)} sources for {len(group.targets)} targets."
            )
        if name in ("N_incoming", "N_outgoing"):
            ends = group.targets if name == "N_incoming" else group.sources
            return np.bincount(ends, minlength=len(self._groups[NEURONS]))
        return {
            "_synaptic_pre": group.sources,
            "_synaptic_post": group.targets,
            "N": len(group),
        }.get(name)
