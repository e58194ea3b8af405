"""One run of a user's own Brian2 network on the tuned engine: its state in, and back again."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable
from brian2.synapses.synapses import SynapticPathway

from neurozoo.engine.tuned import clocks, process, program
from neurozoo.engine.tuned.capture import Block, Untunable
from neurozoo.engine.tuned.inputs import Arrays, InFlight, Inputs, Rows
from neurozoo.engine.tuned.manifest import Source
from neurozoo.engine.tuned.schedule import event_space
from neurozoo.errors import CompilerError, InputError


class LiveNetwork:
    """The `blocks` of a network whose clocks are set for a run up to `t_stop`, in seconds."""

    _process: process.Process

    def __init__(
        self,
        network: b2.Network,
        blocks: Sequence[Block],
        t_stop: float,
        single_precision: bool,
        threads: int,
    ) -> None:
        self._network, self._blocks, self._t_stop = network, blocks, t_stop
        self._periods = clocks.periods(network._clocks)
        self._program = program.generate(blocks, self._periods, single_precision, program.Hints())
        self._manifest = self._program.manifest
        self._objects: Mapping[str, Any] = self._program.objects
        self._pathways: Mapping[str, SynapticPathway] = {
            key: self._objects[key] for key in self._manifest["pathways"]
        }
        for pathway in self._pathways.values():
            pathway.initialise_queue()  # which makes Brian2's checks, and follows a change of dt
        for array, index in self._program.indexed:
            _require_within(index, len(array), f"{array.owner.name}.{array.name}")
        for monitor in (block.runner for block in blocks if block.template == "statemonitor"):
            _require_within(monitor.variables["_indices"], len(monitor.source), monitor.source.name)
        try:
            self._inputs = Inputs(self._manifest, self._value, threads)
        except InputError as error:
            raise Untunable(str(error)[0].lower() + str(error)[1:].rstrip(".")) from None
        spans = [
            (c.variables["timestep"].get_value()[0], c._i_end, self._periods[c.id])
            for c in network._clocks
        ]
        self._first = min(int(first) * period for first, _, period in spans)
        self._stop = min(int(stop) * period for _, stop, period in spans)

    @contextlib.contextmanager
    def started(self) -> Iterator[None]:
        """Compile the program if need be, and keep it running."""
        with contextlib.ExitStack() as stack:
            recipe, span = self._program.recipe, (self._first, self._stop)
            try:
                self._process = stack.enter_context(
                    process.start(recipe, *span, self._arrays(), lambda *_: None)
                )
            except CompilerError as error:
                culprits = ", ".join(self._program.foreign) or "this network"
                raise Untunable(
                    f"the C++ of {culprits} does not compile here ({error.first_line})"
                ) from None
            yield

    @property
    def has_ended(self) -> bool:
        """Whether the last step is done."""
        return self._process.step >= self._stop

    @property
    def share_done(self) -> float:
        """Of the steps."""
        return (
            1.0
            if self.has_ended
            else (self._process.step - self._first) / (self._stop - self._first)
        )

    def advance(self) -> None:
        """Simulate for a moment, and append what was recorded to the monitors."""
        self._record(self._process.advance(self._stop))

    def clear_events(self) -> None:
        """As Brian2 does after a run, so that the last events do not act twice."""
        for block in self._blocks:
            if block.template == "threshold":
                event_space(block).get_value()[-1] = 0

    def _value(self, key: str, source: Source) -> object:
        found = self._objects[key]
        match source["kind"]:
            case "array" | "constant":
                return found.get_value()
            case "events":  # the last entry is their number
                return found.get_value()[: found.get_value()[-1]]
            case "size":
                return len(found)
            case "start":
                return getattr(found, "start", 0)
            case "dt":
                return found.dt_
            case "period":
                return self._periods[found.id]
            case "table":
                return found.values, found.dt
        return found

    def _arrays(self) -> Arrays:
        """All that the program reads when it starts.

        Its generator is seeded from NumPy's, which ``seed``, ``store`` and ``restore`` govern.
        """
        seed = 0
        if self._manifest["is_random"]:
            seed = int(np.random.randint(2**64, dtype=np.uint64))  # noqa: NPY002
        in_flight = {key: InFlight(queued=_queued(p)) for key, p in self._pathways.items()}
        return self._inputs.arrays(seed, in_flight)

    def _record(self, columns: Mapping[str, bytes]) -> None:
        monitors: dict[object, tuple[b2.Group, dict[str, Any]]] = {}
        for key, dtype in self._manifest["columns"].items():
            monitor, name = self._objects[key], self._manifest["sources"][key]["name"]
            monitors.setdefault(monitor.id, (monitor, {}))[1][name] = np.frombuffer(
                columns[key], dtype
            )
        for monitor, new in monitors.values():
            who, before = new.pop("_who", None), int(monitor.variables["N"].get_value().item())
            added = len(new["t"] if who is None else who)
            if not added:
                continue
            if who is not None:
                counts = monitor.variables["count"].get_value()
                counts += np.bincount(who, minlength=len(counts)).astype(counts.dtype)
            monitor.resize(before + added)
            monitor.variables["N"].set_value(before + added)
            for name, values in new.items():
                rows = monitor.variables[name].get_value()[before:]
                rows[:] = values.reshape(rows.shape)

    def synchronise(self) -> None:
        """Bring the clocks, the arrays, the events and the spikes in flight up to the program's."""
        reply, network = self._process.state(), self._network
        for clock in network._clocks:
            count = -(-self._process.step // self._periods[clock.id])
            clock.variables["timestep"].set_value(count)
            clock.variables["t"].set_value(count * clock.dt_)
        network.t_ = (
            self._t_stop if self.has_ended else min(float(c.t_[:]) for c in network._clocks)
        )
        for key, values in self._inputs.written(reply):
            self._objects[key].get_value()[:] = values
        for key in self._manifest["events"]:
            events, space = np.frombuffer(reply[key], np.int32), self._objects[key].get_value()
            space[: len(events)], space[-1] = events, len(events)
        for key, pathway in self._pathways.items():
            _restore_queue(pathway, self._inputs.queued(key, reply))


def _require_within(index: ArrayVariable, size: int, what: str) -> None:
    values = index.get_value()
    if len(values) and not 0 <= values.min() <= values.max() < size:
        raise Untunable(
            f"{index.owner.name}.{index.name} holds an index beyond the {size} of {what}"
        )


def _queued(pathway: SynapticPathway) -> Rows:
    now, slots = pathway.queue._full_state()
    slots = slots[now:] + slots[:now]
    waits = np.repeat(np.arange(len(slots)), [len(slot) for slot in slots])
    return np.column_stack([waits, [synapse for slot in slots for synapse in slot]]).astype(
        np.int64
    )


def _restore_queue(pathway: SynapticPathway, queued: Rows) -> None:
    n_slots = max(len(pathway.queue._full_state()[1]), int(queued[:, 0].max(initial=0)) + 1)
    slots = np.split(queued[:, 1], np.searchsorted(queued[:, 0], np.arange(1, n_slots)))
    pathway.queue._restore_from_full_state((0, [slot.tolist() for slot in slots]))
