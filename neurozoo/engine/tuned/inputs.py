"""Translate between the values of a network and the arrays of its program."""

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
        self.layouts = {key: self._layout(storage) for key, storage in manifest["storage"].items()}

    def value(self, key: str) -> Any:
        """The present value of a source."""
        return self._values(key, self.manifest["sources"][key])

    def arrays(self, seed: int, in_flight: Mapping[str, InFlight]) -> Arrays:
        """Each input by name, made as it is needed so that they are never all in memory."""
        manifest = self.manifest
        yield "seed", np.array(seed, np.uint64)
        yield "n_parts", np.array(self.n_parts, np.int64)
        yield from ((f"{key}/bounds", self._bounds(key)) for key in manifest["cuts"])
        for key, dtype in manifest["scalars"].items():
            yield key, np.array(self.value(key), dtype)
        for key, stored in self.layouts.items():
            yield f"{key}/stored", np.array(len(stored.element), np.int64)
            yield from ((f"{key}/{name}", table) for name, table in stored.tables.items())
            if manifest["storage"][key]["in_turn"]:
                yield from self._elements(key, stored.position)
        for key, entry in manifest["arrays"].items():
            values = np.atleast_1d(self.value(key))
            order = self.layouts.get(entry["synapses"] or "")
            yield key, layout.padded(values[order.element] if order else values, entry["dtype"])
        for key in manifest["events"]:
            yield key, np.asarray(self.value(key), np.int32)
        for key in manifest["data"]:
            yield key, np.asarray(self.value(key))
        for key, clock in manifest["tables"].items():
            yield from self._table(key, self.value(clock))
        for key, selection in manifest["selections"].items():
            chosen = self.value(selection["indices"])
            order = self.layouts.get(selection["synapses"] or "")
            yield from self._elements(key, order.position[chosen] if order else chosen)
        for key, pathway in manifest["pathways"].items():
            yield from self._pathway(key, pathway, in_flight.get(key, InFlight()))

    def positions(self, key: str, indices: NDArray[np.integer]) -> NDArray[np.int64]:
        """Where some elements of an array are stored."""
        order = self.layouts.get(self.manifest["arrays"][key]["synapses"] or "")
        return np.asarray(order.position[indices] if order else indices, np.int64)

    def written(self, reply: Mapping[str, bytes]) -> Arrays:
        """From a program's state, each array that can have changed, in the user's order."""
        for key, entry in self.manifest["arrays"].items():
            if entry["written"]:
                stored = np.frombuffer(reply[key], entry["dtype"])
                order = self.layouts.get(entry["synapses"] or "")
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
        pathway, lengths = self.manifest["pathways"][key], end - begin
        places = np.arange(lengths.sum()) + np.repeat(
            begin - (np.cumsum(lengths) - lengths), lengths
        )
        order = layout.arrival_order(self._senders(pathway), self._delays(pathway))
        return np.column_stack([np.repeat(wait, lengths), order[places]])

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

    def _layout(self, storage: Storage) -> layout.Layout:
        size = self.value(storage["size"])
        if storage["sum"]:
            total = self.manifest["sums"][storage["sum"]]
            return layout.in_slices(
                *(self.value(total[k]) for k in ("ends", "start", "size", "target"))
            )
        if storage["pathway"]:
            pathway = self.manifest["pathways"][storage["pathway"]]
            as_whole = storage["is_noisy"]
            senders = self.value(pathway["senders"]) if as_whole else self._senders(pathway)
            return layout.by_source(senders, self._delays(pathway))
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
        delays = np.asarray(self.value(pathway["delay"]))
        n_steps = np.trunc(
            delays.astype(float) / self.value(pathway["dt"]) + 0.5
        )  # as Brian2 rounds
        if not 0 <= n_steps.min(initial=0) <= n_steps.max(initial=0) <= LONGEST_DELAY:
            raise InputError(
                f"The delays of {pathway['name'].rpartition('.')[0]} must be from 0 to "
                f"{LONGEST_DELAY:,} time steps."
            )
        return np.broadcast_to(n_steps.astype(np.int32), len(self.value(pathway["senders"])))

    def _pathway(self, key: str, pathway: Pathway, held: InFlight) -> Arrays:
        tables = layout.pathway_tables(
            self._senders(pathway),
            self.value(pathway["receivers"]),
            self._delays(pathway),
            self.value(pathway["n_senders"]),
            self.n_parts if pathway["cut"] else 1,
            self.layouts[pathway["synapses"]],
            pathway["in_lanes"],
            held.queued,
        )
        for table, values in (tables | {"recent": held.recent}).items():
            yield f"{key}/{table}", values
