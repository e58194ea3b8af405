"""Each keeps one part of Brian2's state in step with a loaded program, and only on demand."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable
from numpy.typing import NDArray

from neurozoo.engine.live.watching import Queue, digest, lengthened, unwatched
from neurozoo.engine.tuned import needs
from neurozoo.engine.tuned.inputs import InFlight, Inputs, Rows
from neurozoo.engine.tuned.library import Array, Column, Library

_ONE = np.int32(1)


class Exchange:
    """What the watchers of one program have in common.

    Attributes
    ----------
    age
        A count that rises whenever the program advances.
    touched
        The watchers whose part Python may have changed since then.
    is_outdated
        Whether the program has to be set up anew.
    has_new_constants
        Whether something has changed from which it may have worked out values ahead.
    lock
        Is held while it advances, so that another thread waits for a whole state.
    surrender
        Hands all state back to Brian2, and ends the program.
    """

    def __init__(self, library: Library, inputs: Inputs, surrender: Callable[[], None]) -> None:
        self.library, self.inputs, self.surrender = library, inputs, surrender
        self.age, self.touched, self.lock = 0, set["Part"](), threading.RLock()
        self.is_outdated = self.has_new_constants = True


class Part:
    """A watcher of some `variables`. By itself it copies nothing, as suits a shared array."""

    def __init__(self, exchange: Exchange, variables: Sequence[ArrayVariable]) -> None:
        self.variables, self._exchange, self._age = variables, exchange, exchange.age
        self.lasting = variables
        """Those of which a view that Python keeps has to stay up to date."""

    def look(self) -> None:
        """Python is about to read or write it."""
        self.fetch()
        self._exchange.touched.add(self)

    def before_resize(self) -> None:
        """It is about to move to other memory."""
        self._exchange.surrender()

    def give_way(self) -> None:
        """Something else is about to simulate it."""
        self._exchange.surrender()

    def fetch(self) -> None:
        """Bring Brian2's version up to the program's."""
        with self._exchange.lock:
            if self._age != self._exchange.age:
                self._pull()
                self._age = self._exchange.age

    def hand_over(self) -> None:
        """Bring the program's version up to Brian2's, unless that is the older one."""
        if self._age == self._exchange.age:
            self._push()

    def _pull(self) -> None:
        pass

    def _push(self) -> None:
        pass


class Shared(Part):
    """An array that the program works on where it lies."""

    def __init__(self, exchange: Exchange, key: str, variable: ArrayVariable) -> None:
        super().__init__(exchange, [variable])
        exchange.library.lend(key, unwatched(variable))

    def look(self) -> None:
        pass


class Mirror(Part):
    """An array of which the program has its own copy, perhaps in another order or precision.

    If it `is_open`, nothing has been worked out from it.
    """

    def __init__(
        self, exchange: Exchange, key: str, variable: ArrayVariable, is_open: bool
    ) -> None:
        super().__init__(exchange, [variable])
        self._key, self._is_open, self._size = key, is_open, len(unwatched(variable))
        self._entry = exchange.inputs.manifest["arrays"][key]
        self._order = exchange.inputs.layout_of(key)
        exchange.library.give(key, exchange.inputs.stored(key))

    def before_resize(self) -> None:
        if self._entry["synapses"] or self._entry["written"]:
            super().before_resize()
        else:
            self.look()

    def _stored(self) -> Array:
        return self._exchange.library.array(self._key, self._entry["dtype"])

    def _pull(self) -> None:
        if self._entry["written"]:
            stored = self._stored()
            values = stored[self._order.position] if self._order else stored[: self._size]
            unwatched(self.variables[0])[: self._size] = values

    def _push(self) -> None:
        exchange, values = self._exchange, unwatched(self.variables[0])
        if len(values) != self._size:
            exchange.is_outdated = exchange.has_new_constants = True
            exchange.library.lend(self._key, exchange.inputs.stored(self._key))
            self._size = len(values)
            return
        values = values[self._order.element] if self._order else values
        stored, values = (
            self._stored()[: len(values)],
            values.astype(self._entry["dtype"], copy=False),
        )
        if not self._is_open:
            bits = f"u{values.itemsize}"  # by which NaN equals NaN, and 0 differs from -0
            if np.array_equal(stored.view(bits), values.view(bits)):
                return
            exchange.is_outdated = True
            exchange.has_new_constants |= not self._entry["written"]
        stored[:] = values


class Wiring(Part):
    """An array from which the program's tables were made, such as the delays."""

    def __init__(self, exchange: Exchange, variable: ArrayVariable) -> None:
        super().__init__(exchange, [variable])
        self._digest, self._is_doubtful = digest(variable), False

    def look(self) -> None:
        self._is_doubtful = True

    def has_changed(self, is_held: bool) -> bool:
        """Whether the tables are out of date."""
        if self._is_doubtful or is_held:
            if digest(self.variables[0]) != self._digest:
                return True
            self._is_doubtful = is_held
        return False


class Events(Part):
    """The list of the neurons that have an event. Brian2 keeps their number in the last entry."""

    def __init__(self, exchange: Exchange, key: str, variable: ArrayVariable) -> None:
        super().__init__(exchange, [variable])
        self._key, self._known = key, b""

    def lend(self) -> None:
        """Make the present list an input of the next set-up."""
        self.fetch()
        self._known = self._listed()
        self._exchange.library.lend(self._key, np.frombuffer(self._known, np.int32))

    def _listed(self) -> bytes:
        space = unwatched(self.variables[0])
        return space[: int(space[-1])].tobytes()

    def _pull(self) -> None:
        self._known, space = self._exchange.library.saved(self._key), unwatched(self.variables[0])
        events = np.frombuffer(self._known, np.int32)
        space[: len(events)], space[-1] = events, len(events)

    def _push(self) -> None:
        self._exchange.is_outdated |= self._listed() != self._known


class Spikes(Part):
    """The spikes in flight in a pathway."""

    def __init__(self, exchange: Exchange, key: str, queue: Queue) -> None:
        super().__init__(exchange, [])
        self.queue, self._key = queue, key
        self._n_restores: int | None = None  # of the queue, when the program took its spikes

    def look(self) -> None:
        self.fetch()

    @property
    def is_replaced(self) -> bool:
        """Whether the queue has other spikes than the program got from it."""
        return self._n_restores != getattr(self.queue, "n_restores", 0)

    def lend(self) -> None:
        """Tell the next set-up to go on with its spikes, or give it the queue's."""
        exchange, goes_on = self._exchange, not self.is_replaced
        exchange.library.lend(f"{self._key}/goes_on", np.array(goes_on, np.int64))
        if not goes_on:
            for name, rows in exchange.inputs.in_flight(self._key, InFlight(queued=self._rows())):
                exchange.library.lend(name, rows)

    def note_taken(self) -> None:
        """The program has been set up with them."""
        if self.is_replaced:
            self._n_restores, self._age = getattr(self.queue, "n_restores", 0), self._exchange.age

    def _rows(self) -> Rows:
        now, slots = self.queue._full_state()
        slots = slots[now:] + slots[:now]
        waits = np.repeat(np.arange(len(slots)), [len(slot) for slot in slots])
        synapses = [synapse for slot in slots for synapse in slot]
        return np.column_stack([waits, synapses]).astype(np.int64)

    def _pull(self) -> None:
        if self.is_replaced:
            return
        inputs, library, plain = self._exchange.inputs, self._exchange.library, Queue.__base__
        names = (f"{self._key}/queued{part}" for part in range(inputs.n_parts))
        rows = inputs.queued(self._key, {name: library.saved(name) for name in names})
        n_slots = max(len(plain._full_state(self.queue)[1]), int(rows[:, 0].max(initial=0)) + 1)
        slots = np.split(rows[:, 1], np.searchsorted(rows[:, 0], np.arange(1, n_slots)))
        plain._restore_from_full_state(self.queue, (0, [slot.tolist() for slot in slots]))


class _Batch(NamedTuple):
    """New rows for a monitor, with its length and the counts of `who` fired before them."""

    columns: list[Array]
    length: int
    who: NDArray[np.intp] | None = None
    counts: Array | None = None


class Recording(Part):
    """A monitor. `columns` has the name and type of each of its columns, by key.

    Python may read it in every step, so this spares what calls it can.
    """

    def __init__(
        self, exchange: Exchange, monitor: b2.Group, columns: Mapping[str, tuple[str, str]]
    ) -> None:
        own = {
            name: variable
            for name, variable in monitor.variables.items()
            if isinstance(variable, ArrayVariable) and variable.owner.id == monitor.id
        }
        super().__init__(exchange, list(own.values()))
        self.lasting = [own["count"]] if "count" in own else []  # the others move as they grow
        self._length = unwatched(own["N"])
        self._counts = unwatched(own["count"]) if "count" in own else None
        # The first has one entry for each row: the neuron of an event, or else the time.
        keys = sorted(columns, key=lambda k: (columns[k][0] != needs.WHO, columns[k][0] != "t"))
        self._columns = [exchange.library.column(key) for key in keys]
        self._types = [np.dtype(columns[key][1]) for key in keys]
        self._arrays = [own.get(columns[key][0]) for key in keys]
        self._batch: _Batch | None = None

    def before_resize(self) -> None:
        self.look()

    def _pull(self) -> None:
        """If an interrupt ends this halfway, the next call neither loses nor doubles a row."""
        if self._batch is None:
            if not self._columns[0].size:
                return
            columns = [*map(np.frombuffer, map(Column.copy, self._columns), self._types)]
            length = int(self._length[0])
            if self._counts is None:
                self._batch = _Batch(columns, length)
            else:
                who = columns[0].astype(np.intp)
                self._batch = _Batch(columns, length, who, self._counts[who])
        for column in self._columns:
            column.size = 0
        self._append(self._batch)
        self._batch = None

    def _append(self, batch: _Batch) -> None:
        if self._counts is not None and batch.who is not None and batch.counts is not None:
            self._counts[batch.who] = batch.counts
            np.add.at(self._counts, batch.who, _ONE)
        self._length[0] = length = batch.length + len(batch.columns[0])
        for variable, values in zip(self._arrays, batch.columns, strict=True):
            if variable is not None:
                rows = lengthened(variable, length)[batch.length :]
                rows[:] = values if rows.ndim == 1 else values.reshape(rows.shape)
