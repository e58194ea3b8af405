"""Translate between the values of a network and the arrays of its program."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurozoo.engine.tuned import cuts, layout
from neurozoo.engine.tuned.manifest import Manifest, Pathway, Storage, Values
from neurozoo.errors import InputError

Arrays = Iterator[tuple[str, NDArray[Any]]]
Rows = NDArray[np.int64]
LONGEST_DELAY = 20_000_000  # steps; each costs 24 bytes in the queue


class BadDelay(InputError):
    """A delay is negative, or longer than the program's queue can be."""


class InFlight(NamedTuple):
    """The spikes that a pathway holds at the start, in either or both of two forms.

    Attributes
    ----------
    recent
        Rows of the step at which a neuron spiked, and that neuron.
    queued
        Rows of the steps until a synapse is reached, and that synapse, as in Brian2's queue.
    """

    recent: Rows = np.zeros((0, 2), np.int64)
    queued: Rows = np.zeros((0, 2), np.int64)


class Inputs:
    """The inputs of a program with this manifest, for one run on at most so many `threads`.

    `active` says of some groups, by name, how many of their first neurons ever change.
    """

    def __init__(
        self,
        manifest: Manifest,
        values: Values,
        threads: int,
        active: Mapping[str, int] | None = None,
    ) -> None:
        self.manifest, self._values, self._active = manifest, values, active or {}
        self.n_parts = cuts.n_parts(threads, self._work())
        self._orders: dict[str, NDArray[np.integer]] = {}
        self.layouts = {key: self._layout(storage) for key, storage in manifest["storage"].items()}

    def value(self, key: str) -> Any:
        """The present value of a source."""
        return self._values(key, self.manifest["sources"][key])

    def arrays(self, seed: int, in_flight: Mapping[str, InFlight]) -> Arrays:
        """Each input by name, made as it is needed so that they are never all in memory."""
        yield "seed", np.array(seed, np.uint64)
        yield from itertools.chain(self.tables(), self.settings())
        yield from ((key, self.stored(key)) for key in self.manifest["arrays"])
        for key in self.manifest["events"]:
            yield key, np.asarray(self.value(key), np.int32)
        for key in self.manifest["pathways"]:
            yield from self.in_flight(key, in_flight.get(key, InFlight()))

    def tables(self) -> Arrays:
        """The inputs that follow from how the network is wired."""
        manifest = self.manifest
        yield "n_parts", np.array(self.n_parts, np.int64)
        yield from ((f"{key}/bounds", self._bounds(key)) for key in manifest["cuts"])
        for key, stored in self.layouts.items():
            yield f"{key}/stored", np.array(len(stored.element), np.int64)
            yield from ((f"{key}/{name}", table) for name, table in stored.tables.items())
            if manifest["storage"][key]["in_turn"]:
                yield from self._elements(key, stored.position)
        for key, selection in manifest["selections"].items():
            chosen = self.value(selection["indices"])
            order = self.layouts.get(selection["synapses"] or "")
            yield from self._elements(key, order.position[chosen] if order else chosen)
        for key, pathway in manifest["pathways"].items():
            yield from self._pathway(key, pathway)

    def wiring(self) -> list[str]:
        """The keys of the arrays from which the `tables` are made."""
        manifest = self.manifest
        keys = [total["ends"] for total in manifest["sums"].values()]
        keys += [selection["indices"] for selection in manifest["selections"].values()]
        for pathway in manifest["pathways"].values():
            keys += [pathway["senders"], pathway["receivers"], pathway["delay"]]
        return list(dict.fromkeys(keys))

    def settings(self) -> Arrays:
        """The constants, and the numbers that functions look up."""
        for key, dtype in self.manifest["scalars"].items():
            yield key, np.array(self.value(key), dtype)
        for key in self.manifest["data"]:
            yield key, np.asarray(self.value(key))
        for key, clock in self.manifest["tables"].items():
            yield from self._table(key, self.value(clock))

    def layout_of(self, key: str) -> layout.Layout | None:
        """That of an array, if it is not stored in the user's order."""
        found = self.layouts.get(self.manifest["arrays"][key]["synapses"] or "")
        return found if found and found.is_reordered else None

    def stored(self, key: str) -> NDArray[np.number | np.bool_]:
        """An array as the program holds it."""
        values, order = np.atleast_1d(self.value(key)), self.layout_of(key)
        dtype = self.manifest["arrays"][key]["dtype"]
        return layout.padded(values[order.element] if order else values, dtype)

    def in_flight(self, key: str, held: InFlight) -> Arrays:
        """The inputs with the spikes that a pathway holds."""
        yield f"{key}/recent", held.recent
        rows = held.queued
        if len(rows):
            senders = self.value(self.manifest["pathways"][key]["senders"])
            places = layout.inverse(self._orders[key])[rows[:, 1]]
            rows = np.column_stack([rows[:, 0], places, senders[rows[:, 1]]]).astype(np.int64)
        yield f"{key}/queued", rows

    def positions(self, key: str, indices: NDArray[np.integer]) -> NDArray[np.int64]:
        """Where some elements of an array are stored."""
        order = self.layout_of(key)
        return np.asarray(order.position[indices] if order else indices, np.int64)

    def written(self, reply: Mapping[str, bytes]) -> Arrays:
        """From a program's state, each array that can have changed, in the user's order."""
        for key, entry in self.manifest["arrays"].items():
            if entry["written"]:
                stored = np.frombuffer(reply[key], entry["dtype"])
                order = self.layout_of(key)
                yield (
                    key,
                    stored[order.position] if order else stored[: np.size(self.value(key))].copy(),
                )

    def recent(self, key: str, reply: Mapping[str, bytes]) -> Rows:
        """From a program's state, the `InFlight.recent` of a pathway."""
        return np.frombuffer(reply[f"{key}/recent"], np.int64).reshape(-1, 2)

    def queued(self, key: str, reply: Mapping[str, bytes]) -> Rows:
        """And its `InFlight.queued`."""
        parts = b"".join(reply.get(f"{key}/queued{part}", b"") for part in range(self.n_parts))
        spans = np.frombuffer(parts, np.int64).reshape(-1, 3)
        if not len(spans):
            return InFlight().queued
        wait, begin, end = spans[np.argsort(spans[:, 0], kind="stable")].T
        lengths = end - begin
        places = np.arange(lengths.sum()) + np.repeat(
            begin - (np.cumsum(lengths) - lengths), lengths
        )
        return np.column_stack([np.repeat(wait, lengths), self._orders[key][places]])

    def _work(self) -> float:
        manifest = self.manifest
        synapses = {
            key: self.value(storage["size"]) for key, storage in manifest["storage"].items()
        }
        return sum(
            cut["work"] * (self.value(cut["size"]) if cut["size"] else synapses[key])
            for key, cut in manifest["cuts"].items()
        ) + sum(
            cuts.WORK_OF_A_SYNAPSE * synapses[pathway["synapses"]]
            for pathway in manifest["pathways"].values()
            if pathway["cut"]
        )

    def _bounds(self, key: str) -> NDArray[np.int64]:
        cut, turn = self.manifest["cuts"][key], list(self.manifest["cuts"]).index(key)
        size = self.value(cut["size"]) if cut["size"] else len(self.layouts[key].element)
        return cuts.bounds(size, self._active.get(cut["name"], size), self.n_parts, turn)

    def _senders(self, pathway: Pathway) -> NDArray[np.integer]:
        """Of each synapse. In each further part, the neurons' numbers go on from the last's."""
        senders = self.value(pathway["senders"])
        if not pathway["cut"] or self.n_parts == 1:
            return senders
        ends = self._bounds(pathway["cut"])[1:]
        part = np.searchsorted(ends, self.value(pathway["targets"]), side="right")
        return senders + part * self.value(pathway["n_senders"])

    def _order(self, key: str) -> NDArray[np.integer]:
        """The synapses of a pathway in the order in which it walks them."""
        if key not in self._orders:
            pathway = self.manifest["pathways"][key]
            self._orders[key] = layout.arrival_order(self._senders(pathway), self._delays(pathway))
        return self._orders[key]

    def _layout(self, storage: Storage) -> layout.Layout:
        size = self.value(storage["size"])
        if storage["sum"]:
            total = self.manifest["sums"][storage["sum"]]
            return layout.in_slices(
                *(self.value(total[k]) for k in ("ends", "start", "size", "target"))
            )
        if storage["pathway"]:
            pathway = self.manifest["pathways"][storage["pathway"]]
            if storage["is_noisy"] and self.n_parts > 1:
                senders = self.value(pathway["senders"])
                return layout.by_source(layout.arrival_order(senders, self._delays(pathway)))
            return layout.by_source(self._order(storage["pathway"]))
        return layout.as_given(size)

    @staticmethod
    def _elements(key: str, positions: NDArray[np.integer]) -> Arrays:
        yield f"{key}/count", np.array(len(positions), np.int64)
        if not np.array_equal(positions, np.arange(len(positions))):
            yield f"{key}/positions", np.asarray(positions, np.int32)

    def _table(self, key: str, clock_dt: float) -> Arrays:
        values, dt = self.value(key)
        # As Brian2 does, round a time to this fraction of the table's step, and then down.
        parts = max(int(2 ** math.ceil(math.log2(8 / clock_dt * dt))), 1)
        yield key, np.asarray(values, np.float64)
        yield f"{key}/shape", np.array([dt / parts, parts, *np.shape(values), 1][:4], np.float64)

    def _delays(self, pathway: Pathway) -> NDArray[np.integer]:
        delays, size = np.asarray(self.value(pathway["delay"])), len(self.value(pathway["senders"]))
        if delays.size > size:  # Brian2's restore() leaves the delays of synapses that it removes
            delays = delays.reshape(-1)[:size]
        n_steps = np.trunc(
            delays.astype(float) / self.value(pathway["dt"]) + 0.5
        )  # as Brian2 rounds
        if not 0 <= n_steps.min(initial=0) <= n_steps.max(initial=0) <= LONGEST_DELAY:
            raise BadDelay(
                f"The delays of {pathway['name'].rpartition('.')[0]} must be from 0 to "
                f"{LONGEST_DELAY:,} time steps."
            )
        return np.broadcast_to(n_steps.astype(np.int32), size)

    def _pathway(self, key: str, pathway: Pathway) -> Arrays:
        tables = layout.pathway_tables(
            self._order(key),
            self._senders(pathway),
            self.value(pathway["receivers"]),
            self._delays(pathway),
            self.value(pathway["n_senders"]),
            self.n_parts if pathway["cut"] else 1,
            self.layouts[pathway["synapses"]],
            pathway["in_lanes"],
        )
        for table, values in tables.items():
            yield f"{key}/{table}", values
