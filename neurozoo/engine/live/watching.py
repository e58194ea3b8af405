"""A device that knows when Python reaches for an array, and whether it still holds on to it."""

import hashlib
import weakref
from collections.abc import Callable
from typing import Protocol

import numpy as np
from brian2.core.variables import ArrayVariable, DynamicArrayVariable
from brian2.devices.device import RuntimeDevice
from brian2.synapses.cythonspikequeue import SpikeQueue
from numpy.typing import ArrayLike, DTypeLike

from neurozoo.engine.tuned.capture import CapturingDevice
from neurozoo.engine.tuned.library import Array

QueueState = tuple[int, list[list[int]]]


class Watcher(Protocol):
    """Has a newer version of something, or has to learn of changes to it."""

    def look(self) -> None:
        """Python is about to read or write it."""

    def before_resize(self) -> None:
        """It is about to move to other memory."""

    def give_way(self) -> None:
        """Something else is about to simulate it."""


class Queue(SpikeQueue):
    """Brian2's queue of spikes in flight, whose `watcher` may have the present ones."""

    watcher: Watcher | None = None
    n_restores = 0

    def _full_state(self) -> QueueState:
        if self.watcher:
            self.watcher.look()
        return super()._full_state()

    def _restore_from_full_state(self, state: QueueState | None) -> None:
        self.n_restores += 1
        super()._restore_from_full_state(state)

    def prepare(self, delays: Array, dt: float, sources: Array) -> None:
        if self.watcher:
            self.watcher.give_way()
        super().prepare(delays, dt, sources)

    def __reduce__(self) -> tuple[Callable[..., "Queue"], tuple[int, int], QueueState]:
        return Queue, self._state_tuple[:2], self._full_state()

    __setstate__ = _restore_from_full_state


class WatchingDevice(CapturingDevice):
    """Tells an array's watchers before each access.

    It never hands out an array itself, but a *loan*: a view that all further views keep alive. So
    while no loan lives, nobody can read or write the array unseen.
    """

    def __init__(self) -> None:
        super().__init__()
        self._forget()

    def _forget(self) -> None:
        self._watchers = weakref.WeakKeyDictionary[ArrayVariable, tuple[Watcher, ...]]()
        self._loans = weakref.WeakKeyDictionary[ArrayVariable, list[weakref.ref[Array]]]()

    def __getstate__(self) -> dict[str, object]:
        for variable in list(self._watchers):
            self.release(variable)
        arrays = {variable: own for variable, own in self.arrays.items() if has_owner(variable)}
        return super().__getstate__() | {"arrays": arrays, "_watchers": None, "_loans": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self._forget()

    def watch(self, variable: ArrayVariable, watcher: Watcher) -> None:
        """From now on, tell this watcher too."""
        self._watchers[variable] = (*self._watchers.get(variable, ()), watcher)

    def unwatch(self, variable: ArrayVariable) -> None:
        """From now on, tell none."""
        self._watchers.pop(variable, None)

    def release(self, variable: ArrayVariable) -> None:
        """Have an array's watchers give it up."""
        for watcher in self._watchers.get(variable, ()):
            watcher.give_way()

    def is_held(self, variable: ArrayVariable) -> bool:
        """Whether Python may read or write an array without our knowing."""
        if variable.device is not self:
            return True
        return any(loan() is not None for loan in self._loans.get(variable, ()))

    def get_value(self, var: ArrayVariable, access_data: bool = True) -> Array:
        self._look(var)
        values = super().get_value(var, access_data)
        if not access_data or not values.size:
            return values
        loan, loans = np.asarray(memoryview(values)), self._loans.get(var)
        if values.base is None and not values.flags.owndata:  # as in Brian2's C++ arrays, from 2.10
            weakref.finalize(loan, id, self.arrays[var]).atexit = False  # which keeps that alive
        if loans is None:
            loans = self._loans[var] = []
        elif loans[-1]() is None:
            loans.pop()
        if len(loans) % 64 == 63:
            loans[:] = [known for known in loans if known() is not None]
        loans.append(weakref.ref(loan))
        return loan

    def add_array(self, var: ArrayVariable) -> None:
        self.release(var)
        self._loans.pop(var, None)
        super().add_array(var)

    def set_value(self, var: ArrayVariable, value: ArrayLike) -> None:
        self.fill_with_array(var, value)

    def fill_with_array(self, var: ArrayVariable, arr: ArrayLike) -> None:
        self._look(var)
        super().fill_with_array(var, arr)

    def init_with_zeros(self, var: ArrayVariable, dtype: DTypeLike) -> None:
        self.fill_with_array(var, 0)

    def init_with_arange(self, var: ArrayVariable, start: int, dtype: DTypeLike) -> None:
        self.fill_with_array(var, np.arange(start, var.get_len() + start, dtype=dtype))

    def resize(self, var: ArrayVariable, new_size: int) -> None:
        for watcher in self._watchers.get(var, ()):
            watcher.look() if new_size == var.size else watcher.before_resize()
        super().resize(var, new_size)

    def resize_along_first(self, var: ArrayVariable, new_size: tuple[int, int]) -> None:
        self._look(var)
        super().resize_along_first(var, new_size)

    def spike_queue(self, source_start: int, source_end: int) -> Queue:
        return Queue(source_start, source_end)

    def _look(self, variable: ArrayVariable) -> None:
        for watcher in self._watchers.get(variable, ()):
            watcher.look()


def has_owner(variable: ArrayVariable) -> bool:
    """Whether the group of a variable still exists. Without it, the variable cannot be pickled."""
    try:
        return variable.owner is None or bool(variable.owner.name)
    except ReferenceError:
        return False


def digest(variable: ArrayVariable) -> bytes:
    """What tells an array's values from any others. This counts as no access."""
    return hashlib.sha256(np.ascontiguousarray(unwatched(variable)).data).digest()


def lengthened(variable: DynamicArrayVariable, length: int) -> Array:
    """A monitor's array with so many rows. This counts as no access."""
    array = variable.device.arrays[variable]
    if variable.ndim == 1:
        variable.size = length
        array.resize(length)
    else:
        variable.size = length, *variable.size[1:]
        array.resize_along_first(variable.size)
    return array.data


def unwatched(variable: ArrayVariable) -> Array:
    """Brian2's own array, as it is. This counts as no access."""
    return RuntimeDevice.get_value(variable.device, variable)
