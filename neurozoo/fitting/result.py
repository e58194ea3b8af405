"""What `neurozoo.fit` returns."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.batches.points import Point
from neurozoo.errors import InputError, SimulationError, note
from neurozoo.fitting import figures, findings, prediction, ranges
from neurozoo.fitting.cultures import Culture
from neurozoo.fitting.ranges import Range
from neurozoo.fitting.search import N_SAMPLES, SEEDS_APART, Found, highest_rate_hz
from neurozoo.fitting.simulating import Simulator, Where
from neurozoo.model import Model
from neurozoo.parameters import whole_number
from neurozoo.protocols.base import Protocol
from neurozoo.recordings.recording import Recording
from neurozoo.run import Run
from neurozoo.runs import provenance, simulation, soundness
from neurozoo.utilities.outputs import Pathlike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_DRAWS = 19  # whose lowest and highest hold nine in ten further ones


@dataclass(frozen=True)
class Part:
    """One culture, and what was found for it."""

    culture: Culture
    found: Found


class Fit:
    """A model that was fitted to a culture, or to each well of a plate. `neurozoo.fit` makes it.

    Values are in SI units, which the names state: ``tau_synapse_s``. Each interval is for 90%. Of
    a plate, every table also has the ``well``, and `wells` has the fit of each.

    Attributes
    ----------
    runs
        One row for each run: its ``stage``, the ``well`` for which it was made, its parameters,
        its ``seed`` and its measures. A run that was cut short has only a ``note``.
    left_out
        For each well that could not be fitted, the reason.

    Examples
    --------
    A small simulation stands in for the culture here, and only its rate is fitted.

    >>> model = neurozoo.build("generic_culture", n_neurons=50)
    >>> culture = neurozoo.virtual_array(model.run("20 s"), 16, neurons_per_electrode=1)
    >>> ranges = {"drive": ("3 mV", "15 mV")}
    >>> result = neurozoo.fit(model, culture, ranges, measures="active_rate_hz", n_runs=60)
    >>> print(result.samples.shape, result.best.parameters.n_neurons)
    (1000, 1) 50
    """

    def __init__(
        self,
        simulator: Simulator,
        fitted: Sequence[Range],
        parts: Sequence[Part],
        runs: pd.DataFrame,
        left_out: Mapping[str, str],
        seed: int,
        is_plate: bool,
    ) -> None:
        self._simulator, self._ranges, self._parts = simulator, fitted, parts
        self._seed, self._is_plate = seed, is_plate
        self._name = registry.model_class(simulator.model).name
        self._fitted = simulator.measurer.fitted(parts[0].culture.measured)
        self.runs, self.left_out = runs, dict(left_out)

    @functools.cached_property
    def wells(self) -> dict[str, "Fit"]:
        """The fit of each well of a plate; empty if this is no plate."""
        return {
            part.culture.well: Fit(
                self._simulator, self._ranges, [part], self.runs, {}, self._seed, False
            )
            for part in self._parts
            if self._is_plate
        }

    def _joined(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, names=["well"]) if self._is_plate else next(iter(tables.values()))

    def _of_each(self, table: Callable[[Part], pd.DataFrame]) -> pd.DataFrame:
        return self._joined({part.culture.well: table(part) for part in self._parts})

    @functools.cached_property
    def samples(self) -> pd.DataFrame:
        """1,000 draws from the distribution of the parameters, with a column for each."""
        table = self._of_each(lambda part: findings.samples(self._ranges, part.found))
        return table.reset_index("well").reset_index(drop=True) if self._is_plate else table

    @functools.cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each fitted parameter.

        It has the ``best`` value; the ``median``, ``low`` and ``high`` of the samples; ``is_open``
        if that interval spans most of the range; and ``at_end``, which is ``low`` or ``high`` if
        the samples crowd at that end of the range.
        """
        return self._of_each(lambda part: findings.parameters(self._ranges, part.found))

    @functools.cached_property
    def measures(self) -> pd.DataFrame:
        """A row for each measure, also for those that were not fitted.

        It has the ``culture``'s value; that of the ``best`` model, as a median over new seeds; the
        ``median``, ``low`` and ``high`` of models drawn from the fit; ``is_fitted``; and
        ``is_reached``.
        """
        return self._of_each(lambda part: findings.measures(part.culture, part.found, self._fitted))

    @property
    def reaches(self) -> bool:
        """Whether the best model gives every fitted measure of the recording, or of all wells.

        A measure is reached if it is within a quarter of the culture's. Where seeds differ by more
        than that, it may be twice their standard deviation away, but no more than a factor of two.
        """
        return bool(self.measures["is_reached"].all())

    @functools.cached_property
    def notes(self) -> list[str]:
        """What is not reached, what the data leave open, and what lies at an end of its range."""
        if self._is_plate:
            said = [f"{name}: {text}" for name, own in self.wells.items() for text in own.notes]
            return said + [f"{name} is left out. {why}" for name, why in self.left_out.items()]
        ((culture, found),) = ((part.culture, part.found) for part in self._parts)
        said = findings.notes(self._name, self._ranges, found, self.parameters, self.measures)
        return said + [f"On the culture's bursts: {text}" for text in culture.doubts]

    @property
    def _only(self) -> Part:
        if len(self._parts) > 1:
            raise InputError(
                f"Each well has a best model of its own. Take one, as in "
                f'fit.wells["{self._parts[0].culture.well}"].best.'
            )
        return self._parts[0]

    @property
    def _best_point(self) -> Point:
        return ranges.point(self._ranges, self._only.found.best)

    @functools.cached_property
    def best(self) -> Model:
        """The model that fitted best, built with the fit's seed. `Model.rebuilt` takes another."""
        return self._simulator.build(self._seed, self._best_point)

    def through_array(self, run: Run) -> Recording:
        """Return what the fit's electrodes record of a run, once the network has settled.

        Its ``summary()`` can stand beside the culture's.
        """
        if not isinstance(run, Run) or run.t_stop <= self._simulator.t_start:
            raise InputError(
                f"Give a run of over {units.show(self._simulator.t_start)}, since the fit leaves "
                "out that much at the start."
            )
        return self._simulator.array.hear(run, max(self._simulator.t_start, run.t_start))

    def predict(
        self,
        protocols: Iterable[Protocol] | Protocol,
        *,
        n_draws: int = 39,
        t_start: Quantity | str | None = None,
        duration: Quantity | str | None = None,
        out: Pathlike | None = None,
        overwrite: bool = False,
        jobs: int | None = None,
        scheduler: object = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Run protocols, such as a drug, on networks that are drawn from the fit.

        Each draw has a new seed, and runs with and without the protocols.

        Parameters
        ----------
        protocols
            From `neurozoo.protocols`.
        n_draws
            How many networks; at least 19.
        t_start, duration
            When the runs are measured. By default that begins once the protocols have begun, their
            ramps are over and the network has settled. It lasts as long as the fit's runs, or
            until a protocol stops.
        out, overwrite, jobs, scheduler, progress
            As for `neurozoo.sweep`. The table in `out` has each run.

        Returns
        -------
        DataFrame
            A row for each measure. ``control``, ``treated`` and their ``ratio`` are medians over
            the draws, each with its 90% interval in ``_low`` and ``_high``. ``n_draws`` counts
            those with a value: a network without bursts has no duration of them. Under nine
            values give no interval. A ratio is infinite where the control's value is zero.
        """
        given = simulation.listed(protocols, Protocol, "protocols")
        if not given:
            raise InputError("Give a protocol. What the model does without one is in measures.")
        count = whole_number(n_draws, "n_draws", at_least=_FEWEST_DRAWS)
        if count > N_SAMPLES:
            raise InputError(f"n_draws can be at most {N_SAMPLES:,}, the number of samples.")
        if out is not None and (Path(out).expanduser() / "fit.json").exists():
            raise InputError(f"{out} holds a fit. Give the prediction a folder of its own.")
        if not self.reaches:
            note("The model does not reach the recording, so this may not tell what it will do.")
        draws = {
            part.culture.well: [
                ranges.point(self._ranges, place) for place in part.found.draws[::-1][:count]
            ]
            for part in self._parts
        }
        some = self._simulator.build(self._seed, next(iter(draws.values()))[0])
        found = prediction.predict(
            prediction.timed(self._simulator, some, given, t_start, duration),
            draws,
            list(dict.fromkeys([*self._fitted, *self._parts[0].culture.measured])),
            given,
            SEEDS_APART * self._seed + SEEDS_APART // 2,
            Where(out, overwrite, jobs, scheduler, progress),
        )
        return self._joined(found)

    @functools.cached_property
    def _example(self) -> Recording | None:
        """The best model through the array, unless it explodes."""
        limit = highest_rate_hz([self._only.culture])
        try:
            with soundness.withheld(), soundness.limited(limit):
                run = self.best.run(self._simulator.t_start + self._simulator.duration)
        except SimulationError:
            return None
        return self.through_array(run)

    def plot(self) -> "Figure":
        """Draw the culture's raster beside the best model's, the measures, and the parameters.

        Of a plate, draw each well's measures against those of its fit.
        """
        if self._is_plate:
            return figures.of_plate(self.measures)
        return figures.of_culture(
            self._only.culture.recording,
            self._example,
            self.measures,
            self._ranges,
            self.samples,
            self.parameters,
        )

    def summary(self) -> dict[str, object]:
        """Return all but the samples and the runs as plain data, as ``fit.json`` holds it."""

        def rows(table: pd.DataFrame) -> object:
            return json.loads(table.reset_index().to_json(orient="records", double_precision=15))

        return {
            **self._simulator.to_plain(),
            "recordings": list(dict.fromkeys(p.culture.recording.source for p in self._parts)),
            "ranges": {own.name: units.to_plain([own.low, own.high]) for own in self._ranges},
            "seed": self._seed,
            "n_runs": len(self.runs),
            "reaches": self.reaches,
            "estimates": rows(self.parameters),
            "measures": rows(self.measures),
            "notes": self.notes,
            "versions": provenance.versions(),
        }

    def __repr__(self) -> str:
        first = self._parts[0].culture
        what = first.well or first.recording.source
        what = f"{len(self._parts)} wells" if len(self._parts) > 1 else what
        verdict = "reaches" if self.reaches else "does not reach"
        return f"<Fit of {self._name} to {what}, in {len(self.runs):,} runs: it {verdict} it>"
