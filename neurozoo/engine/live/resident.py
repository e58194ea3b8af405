"""A network's program, loaded, with the state that it holds from run to run."""

import dataclasses
import weakref
from collections import defaultdict
from collections.abc import Mapping

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable

from neurozoo.engine.live import reading, watchers
from neurozoo.engine.live.signature import Resolved
from neurozoo.engine.live.watching import Queue, WatchingDevice
from neurozoo.engine.tuned.capture import Untunable
from neurozoo.engine.tuned.inputs import BadDelay, Inputs
from neurozoo.engine.tuned.library import Library
from neurozoo.engine.tuned.manifest import Source
from neurozoo.engine.tuned.program import Program
from neurozoo.engine.tuned.symbols import Found
from neurozoo.errors import CompilerError


class Resident:
    """Loads a `program` whose objects are weak references, and feeds it.

    Attributes
    ----------
    externals
        The present meaning of the names in namespaces. It is only set during a run.
    is_gone
        Whether it has handed its state back to Brian2 for good.
    is_watchful
        Whether it learns of all changes. It does not if objects were made on another device.
    laps
        For a profile: the seconds that each lap of the program has taken.
    """

    def __init__(
        self, device: WatchingDevice, program: Program, periods: Mapping[object, int], threads: int
    ) -> None:
        self._device, self._program, self._periods = device, program, periods
        self.externals: Mapping[tuple[str, str], Resolved] = {}
        self.is_gone, self.laps = False, np.zeros(len(program.laps))
        self._constants: dict[str, bytes] = {}
        owners = (getattr(found, "owner", None) for found in program.objects.values())
        self._generators = list(
            {o.id: o for o in owners if isinstance(o, b2.SpikeGeneratorGroup) and o.active}.values()
        )
        self._take_over()
        try:
            inputs = Inputs(program.manifest, self._value, threads)
            self.library = _load(program)
            for name, values in inputs.tables():
                self.library.give(name, values)
        except BadDelay as error:
            raise Untunable(str(error)[0].lower() + str(error)[1:].rstrip(".")) from None
        self._exchange = watchers.Exchange(self.library, inputs, self.surrender)
        self._watch()

    def _take_over(self) -> None:
        """Have Brian2's own arrays and queues up to date, and checked."""
        program = self._program
        for found in program.objects.values():
            if isinstance(found, ArrayVariable):
                self._device.release(found)
        for key in program.manifest["columns"]:
            self._device.release(program.objects[key].variables["N"])
        for pathway in (program.objects[key] for key in program.manifest["pathways"]):
            pathway.initialise_queue()  # which makes Brian2's checks, and follows a change of dt
            pathway.eventspace = None  # a loan, which would have to be kept up to date
        if fault := reading.index_fault(program):
            raise Untunable(fault)

    def _watch(self) -> None:
        exchange, objects, manifest = self._exchange, self._program.objects, self._program.manifest
        self._parts = [self._array(key) for key in manifest["arrays"]]
        self._events = [watchers.Events(exchange, key, objects[key]) for key in manifest["events"]]
        self._queues = [
            watchers.Spikes(exchange, k, objects[k].queue) for k in manifest["pathways"]
        ]
        self._wiring = [watchers.Wiring(exchange, objects[key]) for key in exchange.inputs.wiring()]
        columns = defaultdict[str, dict[str, tuple[str, str]]](dict)
        for key, dtype in manifest["columns"].items():
            source = manifest["sources"][key]
            columns[source["owner"]][key] = source["name"], dtype
        self._recordings = [
            watchers.Recording(exchange, objects[next(iter(own))], own) for own in columns.values()
        ]
        self._parts += [*self._events, *self._queues, *self._wiring, *self._recordings]
        self.is_watchful = all(isinstance(spikes.queue, Queue) for spikes in self._queues) and all(
            variable.device is self._device for part in self._parts for variable in part.variables
        )
        if self._program.operations and not self.is_watchful:
            raise Untunable("it runs Python code, and has objects from before set_device")
        for part in self._parts:
            for variable in part.variables:
                self._device.watch(variable, part)
            if self._is_held(part):
                part.look()
        for spikes in self._queues:
            if isinstance(spikes.queue, Queue):
                spikes.queue.watcher = spikes

    def _array(self, key: str) -> watchers.Part:
        variable, entry = self._program.objects[key], self._program.manifest["arrays"][key]
        is_open = key in self._program.open
        if is_open and np.dtype(variable.dtype) == entry["dtype"]:
            return watchers.Shared(self._exchange, key, variable)
        return watchers.Mirror(self._exchange, key, variable, is_open)

    def _value(self, key: str, source: Source) -> object:
        found = self.externals.get((source["owner"], source["name"]))
        if found is None or source["kind"] not in ("constant", "table"):
            found = self._program.objects[key]
        return reading.value(found, source, self._periods)

    def _is_held(self, part: watchers.Part) -> bool:
        return any(map(self._device.is_held, part.lasting))

    @property
    def has_new_spikes(self) -> bool:
        """Whether a generator has been given spikes that it has not yet sorted into steps."""
        return bool(self._generators) and any(g._spikes_changed for g in self._generators)

    def still_fits(self) -> bool:
        """Whether its tables are those of the network as it is wired now."""
        return not (
            self.is_gone
            or any(part.has_changed(self._is_held(part)) for part in self._wiring)
            or reading.index_fault(self._program, only_writable=True)
        )

    def begin(self, step: int, position: int, stop: int, seed: int) -> None:
        """Take the present values, and get ready to go on from this place in this step."""
        library, exchange = self.library, self._exchange
        library.lend("stop", np.array(stop, np.int64))
        library.lend("seed", np.array(seed, np.uint64))
        library.lend("laps", self.laps)
        constants = {}
        for key, values in exchange.inputs.settings():
            library.lend(key, values)
            constants[key] = values.tobytes() if not values.ndim else b""
        has_tables = self._program.manifest["tables"]  # whose values can change unseen
        exchange.has_new_constants |= bool(has_tables) or constants != self._constants
        self._constants, exchange.is_outdated = constants, True
        library.step.value, library.position.value = step, position
        self.take_changes()

    def take_changes(self) -> None:
        """Give the program whatever Python has changed."""
        exchange = self._exchange
        for part in list(exchange.touched):
            part.hand_over()
            if not self._is_held(part):
                exchange.touched.discard(part)
        for spikes in self._queues:
            exchange.is_outdated |= spikes.is_replaced
        if exchange.is_outdated:
            with exchange.lock:
                self._set_up()

    def _set_up(self) -> None:
        library, exchange = self.library, self._exchange
        if fault := reading.index_fault(self._program, only_writable=True):
            raise IndexError(f"{fault}.")
        for events in self._events:
            events.lend()
        for spikes in self._queues:
            spikes.lend()
        library.lend("step", np.array(library.step.value, np.int64))
        library.lend("position", np.array(library.position.value, np.int64))
        library.lend("has_same_constants", np.array(not exchange.has_new_constants, np.int64))
        library.set_up()
        for spikes in self._queues:
            spikes.note_taken()
        exchange.is_outdated = exchange.has_new_constants = False

    def advance(self, stop: int) -> int:
        """As `Library.advance`. Afterwards, the arrays that Python holds on to are up to date."""
        exchange = self._exchange
        with exchange.lock:
            try:
                position = self.library.advance(stop)
            finally:  # also if a signal's handler raises an exception as soon as it is back
                exchange.age += 1
        if exchange.touched:
            self._fetch_held()
        if not position:
            self._fetch_recordings()
        return position

    def rest(self) -> None:
        """After a run, however it has ended."""
        self.externals = {}
        if not self.is_gone:
            self.library.rest()
            self._fetch_held()
            self._fetch_recordings()

    def _fetch_held(self) -> None:
        for part in list(self._exchange.touched):
            part.fetch()

    def _fetch_recordings(self) -> None:
        for recording in self._recordings:
            recording.fetch()

    def surrender(self) -> None:
        """Hand all state back to Brian2, and let go of the program."""
        if self.is_gone:
            return
        with self._exchange.lock:
            self.library.rest()
        for part in self._parts:
            part.fetch()
        for variable in (variable for part in self._parts for variable in part.variables):
            self._device.unwatch(variable)
        for spikes in self._queues:
            if isinstance(spikes.queue, Queue):
                spikes.queue.watcher = None
        self.is_gone = True
        # Each of these leads back here, and the memory should not wait for the garbage collector.
        self._parts, self._events, self._queues, self._wiring, self._recordings = [], [], [], [], []
        self._exchange.touched.clear()
        del self._exchange


def _load(program: Program) -> Library:
    try:
        return Library(program.recipe)
    except CompilerError as error:
        culprits = ", ".join(program.foreign) or "this network"
        reason = f"the C++ of {culprits} does not compile here ({error.first_line})"
        raise Untunable(reason) from None


def weakened(program: Program) -> Program:
    """The program without anything that would keep a Brian2 object or a function alive."""

    def weak(found: Found) -> Found:
        is_owner = isinstance(found, b2.BrianObject | b2.Function)
        return (
            found if not is_owner or isinstance(found, weakref.ProxyTypes) else weakref.proxy(found)
        )

    return dataclasses.replace(
        program,
        objects={key: weak(found) for key, found in program.objects.items()},
        operations=[weak(runner) for runner in program.operations],
    )
