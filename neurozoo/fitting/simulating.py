"""The runs of a fit or a prediction, as tasks of a batch."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.batches import parallel, points, sweeps, tables
from neurozoo.batches.points import SEED, Point
from neurozoo.fitting.measuring import Array, Measurer, Observer
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.utilities.outputs import Pathlike


@dataclass(frozen=True)
class Where:
    """Where runs are done and kept. The fields are the arguments of `neurozoo.sweep`."""

    out: Pathlike | None
    overwrite: bool
    jobs: int | None
    scheduler: object
    progress: bool


@dataclass(frozen=True)
class Simulator:
    """Runs a `model` with the `fixed` parameters, and measures it through an array.

    Attributes
    ----------
    t_start, duration
        From when a run is measured, and for how long.
    """

    model: Model | type[Model]
    fixed: Point
    array: Array
    measurer: Measurer
    t_start: Quantity
    duration: Quantity

    def build(self, seed: int, point: Point) -> Model:
        """Draw the network of a point."""
        return sweeps.build(self.model, seed, self.fixed | point)

    def task(
        self,
        labels: Mapping[str, str],
        point: Point,
        seed: int,
        protocols: Sequence[Protocol] = (),
        highest_rate_hz: float = math.inf,
    ) -> tables.Task:
        """Describe one run. Its row begins with the `labels`, the point and the seed."""
        return tables.Task(
            {**labels, **dict(map(tables.cell, point, point.values())), SEED: seed},
            [points.plain(point), seed, [protocol.to_plain() for protocol in protocols]],
            functools.partial(sweeps.build, self.model, seed, self.fixed | point),
            {"duration": self.t_start + self.duration, "protocols": tuple(protocols)},
            highest_rate_hz=highest_rate_hz,
        )

    def to_plain(self) -> dict[str, object]:
        """Return what all runs share, for JSON."""
        kind = registry.model_class(self.model)
        return {
            "model": kind.name,
            "mechanisms": [mechanism.to_plain() for mechanism in kind._mechanisms],
            "parameters": points.plain(self._changed()),
            "t_start": units.to_plain(self.t_start),
            "duration": units.to_plain(self.duration),
            "array": self.array.to_plain(),
        }

    def _changed(self) -> Point:
        """The parameters that are not at their defaults."""
        if not isinstance(self.model, Model):
            return self.fixed
        now, usual = self.model.parameters, self.model.parameter_class().to_plain()
        own = {name: value for name, value in now.items() if units.to_plain(value) != usual[name]}
        return own | self.fixed

    @contextlib.contextmanager
    def batch(
        self,
        where: Where,
        settings: Mapping[str, object],
        files: tuple[str, ...],
        largest: Point,
        protocols: Sequence[Protocol] = (),
    ) -> Iterator[tables.Batch]:
        """Open a batch for its tasks, of which those at the point `largest` need most memory."""
        kind = registry.model_class(self.model)
        needs = [sweeps.need(kind, self._changed() | largest)] * (where.jobs or _MOST_CORES)
        roots = {
            "measure": self.measurer,
            "model": tables.of_the_user(self.model),
            "protocols": [type(protocol) for protocol in protocols],
        }
        with tables.batch(
            Observer(self.array, self.measurer, self.t_start),
            roots,
            self.to_plain() | dict(settings),
            out=where.out,
            overwrite=where.overwrite,
            workers=parallel.Workers(where.jobs, where.scheduler, needs),
            progress=where.progress,
            own=files,
        ) as opened:
            yield opened


_MOST_CORES = 1024
