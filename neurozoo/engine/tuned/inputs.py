"""All the numbers of a job, as the arrays that the tuned program reads when it starts."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import brian2 as b2
import numpy as np
from brian2.units.fundamentalunits import get_or_create_dimension
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, Changes, Projection, Table
from neurozoo.engine.job import Job, State
from neurozoo.engine.tuned import layout
from neurozoo.errors import InputError

Named = Iterator[tuple[str, NDArray[Any]]]
_REFRACTORY = {"lastspike": -1e4, "not_refractory": True}  # as Brian2 starts them
_LONGEST_DELAY = 20_000_000  # steps; each costs 24 bytes in the queue


class Inputs:
    """Translates between a job and a program with the given manifest."""

    def __init__(self, job: Job, manifest: Mapping[str, Any]) -> None:
        self.job, self.manifest = job, manifest
        self.groups = {name: group for name, group in job.circuit.groups.items() if len(group)}
        self.n_neurons = job.circuit.neurons.n
        self.layouts = {NEURONS: layout.as_given(self.n_neurons)}
        for name, group in self.groups.items():
            if not isinstance(group, Projection):
                continue
            if name in manifest["sliced"]:
                ends = self._ends(group, manifest["sliced"][name].removeprefix("_synaptic_"))
                self.layouts[name] = layout.in_slices(ends, self.n_neurons)
            else:
                self.layouts[name] = layout.by_source(group.sources, self._delays(group, "pre"))

    def arrays(self) -> Named:
        """Each input by name, made as it is needed so that they are never all in memory."""
        job = self.job
        yield "step", np.array(job.first_step, np.int64)
        yield "stop", np.array(job.stop, np.int64)
        yield "dt", np.array(float(job.circuit.dt))
        yield "n_active", np.array(self.n_neurons - job.circuit.neurons.n_idle, np.int64)
        yield "keep_spikes", np.array(job.keep_spikes, np.int64)
        fresh = np.random.SeedSequence(job.seed).generate_state(4, np.uint64)
        yield "random", job.start.random if job.start and job.start.random is not None else fresh
        for name in self.groups:
            yield from self._group(name)
        for key, entry in self.manifest["arrays"].items():
            yield key, self._variable(key, entry)
        for name, side, in_lanes in self.manifest["pathways"]:
            yield from self._pathway(name, side, in_lanes)
        yield from self._timed()

    def dtype(self, group: str, variable: str) -> np.dtype[Any]:
        """The type in which the program holds a variable."""
        return np.dtype(self.manifest["arrays"][f"{group}.{variable}"]["dtype"])

    def state(self, step: int, reply: Mapping[str, bytes]) -> State:
        """The program's answer to a request for its state."""
        variables = {}
        for key, entry in self.manifest["arrays"].items():
            if entry["written"]:
                stored = np.frombuffer(reply[key], entry["dtype"])
                positions = [0] if entry["shared"] else self.layouts[key.split(".")[0]].position
                values = stored[positions]
                if values.dtype.kind == "f":
                    values = b2.Quantity(values, dim=get_or_create_dimension(entry["dimensions"]))
                variables[key] = values
        in_flight = {
            f"{name}.{side}": np.frombuffer(reply[f"{name}.{side}/in_flight"], np.int64).reshape(
                -1, 2
            )
            for name, side, _ in self.manifest["pathways"]
        }
        return State(step, variables, in_flight, np.frombuffer(reply["random"], np.uint64))

    def _group(self, name: str) -> Named:
        group, dt = self.groups[name], self.job.circuit.dt
        yield f"{name}/size", np.array(len(self.layouts[name].element), np.int64)
        for table, values in self.layouts[name].tables.items():
            yield f"{name}/{table}", values
        for constant, value in group.constants.items():
            if isinstance(value, Table):
                yield f"{name}:{constant}", np.asarray(value.values, np.float64)
                yield f"{name}:{constant}/dt", np.array(float(value.dt))
            elif not isinstance(value, b2.Function) and np.ndim(value) == 0:
                yield f"{name}:{constant}", np.array(float(value))
        periods = {f"{name}_operation_{n}": op.every for n, op in enumerate(group.operations)}
        periods[f"{name}_sums"] = getattr(group, "sum_every", None)
        for owner, period in periods.items():
            if period is not None:
                n_steps = units.whole_steps(period, dt, f"The period of {owner}")
                yield f"{owner}_clock", np.array(n_steps, np.int64)

    def _variable(self, key: str, entry: Mapping[str, Any]) -> NDArray[Any]:
        name, variable = key.split(".")
        group, start = self.groups[name], self.job.start
        if isinstance(group, Projection) and variable in ("N_incoming", "N_outgoing"):
            ends = group.targets if variable == "N_incoming" else group.sources
            return self.layouts[NEURONS].store(
                np.bincount(ends, None, self.n_neurons), entry["dtype"]
            )
        if start and key in start.variables:
            values = start.variables[key]
        elif start and entry["written"] and variable not in {*group.arrays(), *_REFRACTORY}:
            raise InputError(
                f"The stored state lacks {key}, so the model's equations have changed since. "
                "Continue it with the code that made it."
            )
        else:
            values = {**group.constants, **group.initial}.get(variable)
        if values is None:
            values = self._built_in(name, variable)
        if entry["shared"]:
            return np.array(values, entry["dtype"])
        if np.ndim(values) and len(values) != len(group):
            raise InputError(f"{key} has {len(values)} values, not {len(group)}.")
        return self.layouts[name].store(values, entry["dtype"])

    def _built_in(self, name: str, variable: str) -> Any:
        group = self.groups[name]
        if isinstance(group, Projection) and variable.startswith("_synaptic_"):
            return self._ends(group, variable.removeprefix("_synaptic_"))
        if variable == "i":
            return np.arange(len(group))
        return {"N": len(group), **_REFRACTORY}.get(variable, 0)

    @staticmethod
    def _ends(projection: Projection, side: str) -> NDArray[np.integer]:
        return projection.sources if side == "pre" else projection.targets

    def _delays(self, projection: Projection, side: str) -> NDArray[np.integer]:
        delay = projection.delay if side == "pre" else projection.post_delay
        n_steps = np.floor(np.asarray(delay) / float(self.job.circuit.dt) + 0.5)  # as Brian2 rounds
        if not 0 <= n_steps.min() <= n_steps.max() <= _LONGEST_DELAY:
            raise InputError(
                f"The delays of {projection.name} must be from 0 to {_LONGEST_DELAY:,} time steps."
            )
        return np.broadcast_to(n_steps.astype(np.int32), len(projection))

    def _pathway(self, name: str, side: str, in_lanes: bool) -> Named:
        projection, start = self.groups[name], self.job.start
        assert isinstance(projection, Projection)
        ends = projection.sources, projection.targets
        senders, receivers = ends if side == "pre" else ends[::-1]
        tables = layout.pathway_tables(
            senders,
            receivers,
            self._delays(projection, side),
            self.n_neurons,
            self.layouts[name],
            in_lanes,
        )
        recent = np.array(start.in_flight.get(f"{name}.{side}", ()) if start else (), np.int64)
        steps, neurons = recent.reshape(-1, 2).T
        if np.any((neurons < 0) | (neurons >= self.n_neurons) | (steps >= self.job.first_step)):
            raise InputError("The stored spikes in flight do not fit this network.")
        for table, values in (tables | {"in_flight": recent}).items():
            yield f"{name}.{side}/{table}", values

    def changes(self, numbered: Iterable[tuple[int, Changes]], first_step: int) -> Named:
        """The timed writes from `first_step` on."""
        for number, changes in numbered:
            if changes.group not in self.groups:
                continue
            order = np.argsort(changes.steps, kind="stable")
            order = order[changes.steps[order] >= first_step]
            positions = self.layouts[changes.group].position[changes.indices[order]]
            values = np.broadcast_to(np.asarray(changes.values), len(changes.steps))[order]
            yield f"changes_{number}/steps", changes.steps[order].astype(np.int64)
            yield f"changes_{number}/indices", positions.astype(np.int64)
            yield (
                f"changes_{number}/values",
                values.astype(self.dtype(changes.group, changes.variable)),
            )

    def _timed(self) -> Named:
        job = self.job
        yield from self.changes(enumerate(job.circuit.changes), job.first_step)
        for number, variable in enumerate(job.watched):
            yield f"watch_{number}", np.frombuffer(f"{NEURONS}.{variable}".encode(), np.uint8)
            yield (
                f"watch_{number}/width",
                np.array(self.dtype(NEURONS, variable).itemsize, np.int64),
            )
        for number, drive in enumerate(job.circuit.drives):
            yield f"drive_{number}/rate", np.array(float(drive.rate))
            yield f"drive_{number}/weight", np.array(float(drive.weight))
        for number, sampling in enumerate(job.samplings):
            name, key = f"sample_{number}", f"{sampling.group}.{sampling.variable}"
            positions = self.layouts[sampling.group].position[sampling.indices]
            width = self.dtype(sampling.group, sampling.variable).itemsize
            yield name, np.frombuffer(key.encode(), np.uint8)
            yield f"{name}/width", np.array(width, np.int64)
            yield f"{name}/indices", positions.astype(np.int64)
            yield f"{name}/period", np.array(sampling.period, np.int64)
