"""What a culture and a model are compared in, and the array through which the model is seen."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from brian2 import Quantity

from neurozoo import analyses, units
from neurozoo.analyses import doubts
from neurozoo.batches import tables
from neurozoo.errors import InputError, unknown
from neurozoo.recordings.recording import Recording
from neurozoo.recordings.virtual import virtual_array
from neurozoo.run import Run
from neurozoo.utilities.arrays import Floats

Own = Callable[[Recording], Mapping[str, float | Quantity] | float | Quantity]
Measures = Iterable[str | Own] | str | Own
RATE, BURST_RATE = "active_rate_hz", "burst_rate_hz"
OF_BURSTS = (
    BURST_RATE,
    "median_burst_duration_s",
    "burst_interval_cv",
    "spikes_in_network_bursts_percent",
)
USUAL = (RATE, *OF_BURSTS)
"""The measures that are fitted by default. All but the regularity are those of ``analyze``."""
UNFITTED = ("burst_participation_percent", "channel_rate_cv")
"""These are always measured too, as a test of the fit."""
N_BURSTS = "n_bursts"
_TAKEN = ("stage", "well", "seed", tables.NOTE, tables.ERROR)
_OPTIONS = ("neurons", "neurons_per_electrode", "dead_time")


def standard(recording: Recording) -> dict[str, float]:
    """Measure a recording by neurozoo's own measures. NaN stands for no value."""
    spikes = recording.spikes
    seen = spikes.without_gaps()[0]
    bursts = analyses.population_bursts(seen, analyses.Adaptive(), discard=seen.t_start)
    active = np.asarray(analyses.firing_rates(spikes))[analyses.active_channels(spikes)]
    return {
        RATE: float(active.mean()) if len(active) else 0.0,
        BURST_RATE: len(bursts) / float(seen.duration),
        "median_burst_duration_s": float((bursts["stop_s"] - bursts["start_s"]).median()),
        "burst_interval_cv": _cv(np.diff(bursts["peak_s"])),
        "spikes_in_network_bursts_percent": 100 * bursts["n_spikes"].sum() / max(len(spikes), 1),
        "burst_participation_percent": 100 * bursts["n_neurons"].median() / max(len(active), 1),
        "channel_rate_cv": _cv(active),
        N_BURSTS: len(bursts),
    }


def _cv(values: Floats) -> float:
    return float(values.std(ddof=1) / values.mean()) if len(values) > 2 else math.nan


class Measurer:
    """Takes the standard measures and the user's own, and knows which of them are fitted."""

    def __init__(self, measures: Measures | None) -> None:
        given = [measures] if isinstance(measures, str) or callable(measures) else measures
        self._standard, self._own = list[str](), list[Own]()
        for entry in USUAL if given is None else given:
            if callable(entry):
                self._own.append(entry)
            elif entry not in (*USUAL, *UNFITTED):
                raise unknown("measure", entry, (*USUAL, *UNFITTED))
            elif entry not in self._standard:
                self._standard.append(entry)
        if not self._standard and not self._own:
            raise InputError("measures is empty. Name at least one, or leave it out.")

    def __call__(self, recording: Recording) -> dict[str, float]:
        """Return all measures, with a unit as part of the name. NaN stands for no value."""
        found = standard(recording)
        for measure in self._own:
            result = measure(recording)
            name = getattr(measure, "__name__", "value").strip("<>").replace("lambda", "value")
            for column, value in (
                tables.cell(str(k), v)
                for k, v in (result if isinstance(result, Mapping) else {name: result}).items()
            ):
                if isinstance(value, str):
                    raise InputError(f"The measure {column} must be a number; got {value!r}.")
                if column in (*found, *_TAKEN):
                    raise InputError(
                        f"The name {column} is taken. Let your measure return a dict with another."
                    )
                found[column] = math.nan if value is None or math.isinf(value) else float(value)
        return found

    def fitted(self, names: Iterable[str]) -> list[str]:
        """Of the names that a call has given, return those that are fitted."""
        return self._standard + [n for n in names if n not in (*USUAL, *UNFITTED, N_BURSTS)]


@dataclass(frozen=True)
class Array:
    """Electrodes at these `places` in the unit square, with more `options` of `virtual_array`."""

    places: tuple[tuple[float, ...], ...]
    options: Mapping[str, Quantity | str | Sequence[int] | int]

    @classmethod
    def like(cls, recording: Recording, options: Mapping[str, Quantity | str | int]) -> Self:
        """Make an electrode for each active one of a recording, laid out alike if that is known."""
        for name in (name for name in options if name not in _OPTIONS):
            raise unknown("option of the array", name, _OPTIONS)
        active = analyses.active_channels(recording.spikes)
        count, given = max(int(active.sum()), 1), recording.positions
        side = math.ceil(math.sqrt(count))
        if given is None or given.shape[1] < 2 or not np.isfinite(given).all():
            cells = np.column_stack(np.divmod(np.arange(count), side))
            places = (cells + 0.5) / side
        else:
            low, high = given[:, :2].min(axis=0), given[:, :2].max(axis=0)
            width = float((high - low).max()) or 1.0
            places = 0.5 + (given[active, :2] - (low + high) / 2) / width * (1 - 1 / side)
        own = {"neurons_per_electrode": 1, **options}
        return cls(tuple(map(tuple, places.round(4).tolist())), own)

    def to_plain(self) -> dict[str, object]:
        """Return it for JSON."""
        return {"places": self.places} | {k: units.to_plain(v) for k, v in self.options.items()}

    def hear(self, run: Run, t_start: Quantity) -> Recording:
        """Return what the array records of a run from this time on."""
        places = np.array(self.places)
        if run.positions is not None:
            plane = np.pad(run.positions.reshape(run.n_neurons, -1), ((0, 0), (0, 1)))[:, :2]
            places = plane.min(axis=0) + places * np.ptp(plane, axis=0)
        heard = virtual_array(run, places, **self.options)  # type: ignore[arg-type]
        return dataclasses.replace(heard, spikes=heard.spikes.between(t_start))


@dataclass(frozen=True)
class Observer:
    """Measures a run through an array, from `t_start` on."""

    array: Array
    measurer: Measurer
    t_start: Quantity

    def __call__(self, run: Run) -> tables.Cells:
        with doubts.collected():  # most runs of a fit are meant to be unlike any culture
            found = self.measurer(self.array.hear(run, self.t_start))
        return dict(tables.cell(name, value) for name, value in found.items())
