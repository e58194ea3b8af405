"""Spikes with their channels, wells and notes."""

import copy
import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import second
from numpy.typing import NDArray

from neurozoo.recordings.found import Well
from neurozoo.spikes import Spikes
from neurozoo.utilities import frames

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from neurozoo.run import Run

NO_CHANNEL = "(no electrode fired)"
"""The name of the one silent channel that stands for a well of which a file lists none."""
_MOST_DRAWN = 8


@dataclass(frozen=True, eq=False)
class Recording:
    """Spikes with their channels, from `read_recording` or `virtual_array`.

    Every analysis takes it as its spikes. Of a plate, give one of its `wells`.

    Attributes
    ----------
    spikes
        The spikes; their ``i`` counts the channels from 0.
    names
        The name of each channel in the file.
    positions, position_unit
        One row of coordinates for each channel, or None; and their unit, if it is known.
    source, format
        Where it was read from, and as what.
    notes
        What the file left open, and how that was settled.
    run
        The run, if the source was one.
    treatment, active
        Of a well: what the file says that it was given, and whether it is marked as in use.

    Examples
    --------
    >>> table = pd.DataFrame({"channel": ["A1", "A2", "A1"], "time_s": [0.1, 0.4, 0.9]})
    >>> recording = neurozoo.read_recording(table, t_stop=1 * second)
    >>> print(recording.names, recording.spikes.count)
    ('A1', 'A2') [2 1]
    """

    spikes: Spikes
    names: tuple[str, ...]
    positions: NDArray[np.float64] | None
    position_unit: str
    source: str
    format: str
    notes: tuple[str, ...]
    run: "Run | None" = None
    _wells: tuple[str, ...] = ()
    treatment: str = ""
    active: bool = True
    _plate: Mapping[str, Well] = field(default_factory=dict)
    _populations: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        spikes = copy.copy(self.spikes)
        spikes._is_recorded = self.run is None
        object.__setattr__(self, "spikes", spikes)

    @functools.cached_property
    def wells(self) -> dict[str, "Recording"]:
        """Each well of a plate as a recording of its own; empty if this is no plate.

        The parts of a file that was read with ``split_by`` are here too.
        """
        found, labels = {}, np.array(self._wells)
        for name, well in self._plate.items():
            own = self._part(np.flatnonzero(labels == name))
            spikes = own.spikes
            if well.window:
                ends = np.clip(well.window, float(spikes.t_start), float(spikes.t_stop))
                spikes = spikes.between(*(ends * second))
            found[name] = dataclasses.replace(
                own, spikes=spikes, treatment=well.treatment, active=well.active
            )
        return found

    @property
    def populations(self) -> dict[str, NDArray[np.intp]]:
        """The channels of each population that the file names."""
        labels = np.array(self._populations)
        return {name: np.flatnonzero(labels == name) for name in dict.fromkeys(self._populations)}

    def _part(self, own: NDArray[np.intp]) -> "Recording":
        window = {"t_start": self.spikes.t_start, "t_stop": self.spikes.t_stop}
        return dataclasses.replace(
            self,
            spikes=self.spikes.of(own)
            if len(own)
            else Spikes([], [] * second, n_neurons=1, **window),
            names=tuple(self.names[channel] for channel in own) or (NO_CHANNEL,),
            positions=None if self.positions is None or not len(own) else self.positions[own],
            _wells=(),
            _plate={},
            _populations=tuple(self._populations[k] for k in own) if self._populations else (),
        )

    def summary(self) -> dict[str, Any]:
        """Measure what ``neurozoo analyze --json`` prints: counts, rates and the typical burst.

        A plate has each well's measures under ``wells``. All ``notes`` are in the result, and
        those that doubt a count of bursts are also logged.
        """
        from neurozoo.analyses import doubts
        from neurozoo.recordings.report.findings import Survey

        survey = Survey(self, None, [])
        doubts.tell(text for part in survey.parts for text in part.doubts)
        return survey.summary() | {"notes": survey.notes}

    def to_pandas(self) -> "pd.DataFrame":
        """Return a table with a row for each spike.

        It has ``neuron``, ``time_s``, the channel's ``name``, and any ``well`` or ``population``.
        """
        table = self.spikes.to_pandas()
        labels = {"name": self.names, "well": self._wells, "population": self._populations}
        table = table.assign(
            **{k: np.array(v, object)[table["neuron"]] for k, v in labels.items() if v}
        )
        about = {
            "names": self.names,
            "wells": self._wells,
            "populations": self._populations,
            "positions": None if self.positions is None else self.positions.tolist(),
            "position_unit": self.position_unit,
            "plate": {name: dataclasses.asdict(well) for name, well in self._plate.items()},
        }
        return frames.describe(table, self.spikes._about() | about)

    def to_neo(self) -> list[Any]:
        """A named ``neo.SpikeTrain`` for each channel."""
        return self.spikes.to_neo(self.names, self.positions)

    def plot(self) -> "Figure":
        """Activity and a raster, with the bursts marked; of a plate, its eight busiest wells."""
        from neurozoo.plotting import overview, plot_runs

        if len(self.wells) < 2:
            return overview(self)
        busiest = sorted(self.wells, key=lambda name: -len(self.wells[name].spikes))[:_MOST_DRAWN]
        return plot_runs({name: well for name, well in self.wells.items() if name in busiest})

    def __repr__(self) -> str:
        wells = f", in {len(self._plate)} wells" if self._plate else ""
        return f"<Recording of {self.source!r} ({self.format}): {self.spikes!r}{wells}>"
