"""A job on the tuned engine."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping

import brian2 as b2
import numpy as np
from brian2.units.fundamentalunits import get_or_create_dimension

from neurozoo.circuit import NEURONS, Changes
from neurozoo.engine.circuits import skeleton
from neurozoo.engine.circuits.values import CircuitValues, require_unit
from neurozoo.engine.job import Columns, Job, Report, State
from neurozoo.engine.tuned import process
from neurozoo.engine.tuned.inputs import Arrays, InFlight, Inputs
from neurozoo.engine.tuned.manifest import Manifest
from neurozoo.errors import InputError, VoidRun


class TunedSimulation:
    """A job in progress."""

    _process: process.Process

    def __init__(self, job: Job, manifest: Manifest, report: Report) -> None:
        self._job, self._manifest, self._report = job, manifest, report
        self._n_active = job.circuit.neurons.n - job.circuit.neurons.n_idle
        sources = manifest["sources"]
        values = CircuitValues(job, manifest)
        self._inputs = Inputs(manifest, values, job.threads, {NEURONS: self._n_active})
        fresh = np.random.SeedSequence(job.seed).generate_state(4, np.uint64).astype(np.uint64)
        self._random = job.start.random if job.start and job.start.random is not None else fresh
        self._keys = {f"{sources[k]['owner']}.{sources[k]['name']}": k for k in manifest["arrays"]}
        self._types = {"spike_neuron": "int32", "spike_step": "int64"}
        for number, sampling in enumerate(job.samplings):
            self._types[f"sample_{number}"] = self._dtype(sampling.group, sampling.variable).name
        self.step, self.loop_seconds, self.compiled = job.first_step, 0.0, False

    def arrays(self) -> Arrays:
        """All that the program reads when it starts."""
        yield from self._inputs.arrays(int(self._random[0]), dict(self._in_flight()))
        yield "n_active", np.array(self._n_active, np.int64)
        yield from self._changes(enumerate(self._job.circuit.changes))
        yield from itertools.chain(self._drives(), self._recordings())

    def attach(self, running: process.Process) -> None:
        """Take the program that has been started with `arrays`."""
        self._process, self.compiled = running, running.compiled

    def feed(self, changes: Mapping[int, Changes]) -> None:
        self._process.feed(self._changes(changes.items()))

    def advance(self, stop: int) -> Iterator[Columns]:
        job = self._job
        while self.step < stop:
            reply = self._process.advance(stop)
            self.step, self.loop_seconds = self._process.step, self._process.loop_seconds
            for number in np.frombuffer(reply.pop("overflow"), np.int64):
                raise VoidRun.of(
                    f"{NEURONS}.{job.watched[number]}", self.step * float(job.circuit.dt)
                )
            self._report("simulating", (self.step - job.first_step) / (job.stop - job.first_step))
            yield {name: np.frombuffer(data, self._types[name]) for name, data in reply.items()}

    def state(self) -> State:
        reply, variables, manifest = self._process.state(), {}, self._manifest
        labels = {key: label for label, key in self._keys.items()}
        for key, values in self._inputs.written(reply):
            unit = get_or_create_dimension(
                [int(p) if p.is_integer() else p for p in manifest["arrays"][key]["dimensions"]]
            )
            variables[labels[key]] = (
                b2.Quantity(values, dim=unit) if values.dtype.kind == "f" else values
            )
        in_flight = {
            p["name"]: self._inputs.recent(key, reply) for key, p in manifest["pathways"].items()
        }
        return State(self.step, variables, in_flight, self._random)

    def _dtype(self, group: str, variable: str) -> np.dtype[np.generic]:
        return np.dtype(self._manifest["arrays"][self._keys[f"{group}.{variable}"]]["dtype"])

    def _checked(self, group: str, variable: str, values: object) -> str:
        """The key of a variable to which `values` will be written."""
        key = self._keys[f"{group}.{variable}"]
        require_unit(
            values, self._manifest["arrays"][key]["dimensions"], f"An input to {group}.{variable}"
        )
        return key

    def _in_flight(self) -> Iterator[tuple[str, InFlight]]:
        job = self._job
        for key, pathway in self._manifest["pathways"].items() if job.start else ():
            assert job.start
            recent = np.array(job.start.in_flight.get(pathway["name"], ()), np.int64).reshape(-1, 2)
            steps, neurons = recent.T
            if np.any(
                (neurons < 0) | (neurons >= job.circuit.neurons.n) | (steps >= job.first_step)
            ):
                raise InputError("The stored spikes in flight do not fit this network.")
            yield key, InFlight(recent=recent)

    def _changes(self, numbered: Iterable[tuple[int, Changes]]) -> Arrays:
        for number, changes in numbered:
            if not len(self._job.circuit.groups[changes.group]):
                continue
            key = self._checked(changes.group, changes.variable, changes.values)
            order = np.argsort(changes.steps, kind="stable")
            order = order[changes.steps[order] >= self.step]
            values = np.broadcast_to(np.asarray(changes.values), len(changes.steps))[order]
            yield f"changes_{number}/steps", changes.steps[order].astype(np.int64)
            yield f"changes_{number}/indices", self._inputs.positions(key, changes.indices[order])
            yield (
                f"changes_{number}/values",
                values.astype(self._dtype(changes.group, changes.variable)),
            )

    def _drives(self) -> Arrays:
        circuit = self._job.circuit
        for number, drive in enumerate(circuit.drives):
            self._checked(NEURONS, drive.variable, drive.weight)
            n, dt, name = circuit.neurons.n, float(circuit.dt), f"drive_{number}"
            rates, alike = np.asarray(drive.for_each(n)[0]), not np.ndim(drive.rate)
            yield f"{name}/size", np.array(n, np.int64)
            yield f"{name}/mean", np.array(rates[0] * dt * n if alike else rates.sum() * dt)
            yield f"{name}/weights", np.asarray(drive.weight, np.float64)
            total = np.cumsum(rates)
            yield f"{name}/shares", np.zeros(0) if alike or not total[-1] else total / total[-1]

    def _recordings(self) -> Arrays:
        named = {f"watch_{n}": (NEURONS, variable) for n, variable in enumerate(self._job.watched)}
        for number, sampling in enumerate(self._job.samplings):
            name, key = f"sample_{number}", self._keys[f"{sampling.group}.{sampling.variable}"]
            named[name] = sampling.group, sampling.variable
            yield f"{name}/indices", self._inputs.positions(key, sampling.indices)
            yield f"{name}/period", np.array(sampling.period, np.int64)
        for name, (group, variable) in named.items():
            yield name, np.frombuffer(self._keys[f"{group}.{variable}"].encode(), np.uint8)
            yield f"{name}/width", np.array(self._dtype(group, variable).itemsize, np.int64)


@contextlib.contextmanager
def start(job: Job, report: Report) -> Iterator[TunedSimulation]:
    """Start `job`, compiling only if the cache has no program for its code.

    It hands over its spikes whether or not they are to be kept, since that costs no memory.
    """
    recipe, manifest = skeleton.program(
        job.circuit, job.single_precision, lambda: report("compiling", 0.0)
    )
    simulation = TunedSimulation(job, manifest, report)
    with process.start(recipe, job.first_step, job.stop, simulation.arrays(), report) as running:
        simulation.attach(running)
        yield simulation
