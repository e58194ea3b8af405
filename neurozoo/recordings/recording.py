"""What every format is read into, and the limits that all share."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import whole_number
from neurozoo.spikes import EDGE, Spikes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from neurozoo.run import Run

MOST_SPIKES, MOST_CHANNELS, LARGEST_INDEX, LATEST_SECOND = 200_000_000, 2_000_000, 10**9, 10**7
PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6}
LAYOUTS, DECIMALS = ("rows", "columns"), ("point", "comma")


@dataclass(frozen=True)
class Options:
    """The keywords of `read_recording`, checked."""

    time_unit: str | None
    neuron_column: str | int | None
    time_column: str | int | None
    layout: str | None
    decimal: str | None
    t_start: Any
    t_stop: Any
    n_neurons: int | None

    def __post_init__(self) -> None:
        for name, known in (("time_unit", PER_SECOND), ("layout", LAYOUTS), ("decimal", DECIMALS)):
            if getattr(self, name) not in (None, *known):
                raise unknown(name.replace("_", " "), getattr(self, name), known)
        for name in ("t_start", "t_stop"):
            if getattr(self, name) is not None:
                time = float(units.scalar(getattr(self, name), name, second))
                if abs(time) > LATEST_SECOND:
                    raise InputError(f"{name} is beyond the limit of {LATEST_SECOND:.0e} s.")
                object.__setattr__(self, name, time)
        if self.n_neurons is not None:
            object.__setattr__(self, "n_neurons", whole_number(self.n_neurons, "n_neurons", 1))
            require_size("n_neurons", 0, self.n_neurons)


def option(name: str) -> str:
    """How a message names an option of the reader."""
    return f"--{name.replace('_', '-')} (in Python, {name}=)"


def require_size(source: object, n_spikes: int, n_channels: int) -> None:
    """Refuse what is beyond the limits, before it is allocated."""
    for count, most, kind in (
        (n_spikes, MOST_SPIKES, "spikes"),
        (n_channels, MOST_CHANNELS, "channels"),
    ):
        if count > most:
            raise InputError(
                f"{source}: {count:,} {kind} are above the limit of {most:,}. Split it."
            )


@dataclass
class Found:
    """What a format holds. Times are in seconds, and `window` is None where it does not say."""

    format: str
    i: NDArray[np.integer]
    t: NDArray[np.float64]
    names: Sequence[str]
    window: tuple[float, float] | None = None
    positions: Any = None
    position_unit: str = ""
    wells: Sequence[str] = ()
    notes: list[str] = field(default_factory=list)
    run: "Run | None" = None


@dataclass(frozen=True, eq=False)
class Recording:
    """Spikes with their channels, from `read_recording`. Every analysis takes it as its spikes.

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

    @property
    def wells(self) -> dict[str, "Recording"]:
        """Each well of a plate as a recording of its own; empty if this is no plate."""
        found, labels = {}, np.array(self._wells)
        for well in dict.fromkeys(self._wells):
            own = np.flatnonzero(labels == well)
            found[well] = dataclasses.replace(
                self,
                spikes=self.spikes.of(own),
                names=tuple(self.names[channel] for channel in own),
                positions=None if self.positions is None else self.positions[own],
                _wells=(),
            )
        return found

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each spike: ``neuron``, ``time_s`` and the channel's ``name``."""
        table = self.spikes.to_pandas()
        return table.assign(name=np.array(self.names, object)[table["neuron"]])

    def to_neo(self) -> list[Any]:
        """A named ``neo.SpikeTrain`` for each channel."""
        return self.spikes.to_neo(self.names, self.positions)

    def plot(self) -> "Figure":
        """Activity and a raster, as `plotting.overview` draws them."""
        from neurozoo.plotting import overview

        return overview(self)

    def __repr__(self) -> str:
        return f"<Recording of {self.source!r} ({self.format}): {self.spikes!r}>"


def assemble(found: Found, source: str, options: Options) -> Recording:
    """Check what was found, settle its window, and put its spikes in order."""
    i, t, notes = found.i, found.t, found.notes
    if not len(found.names):
        raise InputError(f"{source} holds no spikes and no channels.")
    if len(t) and not np.abs(t).max() <= LATEST_SECOND:
        worst = np.argmax(~(np.abs(t) <= LATEST_SECOND))
        raise InputError(
            f"{source}: channel {found.names[i[worst]]!r} has a spike at {t[worst]:g} s. Times "
            f"must be finite, and within {LATEST_SECOND:.0e} s of zero."
        )
    first, last = (t.min(), t.max()) if len(t) else (np.inf, -np.inf)
    start, stop = found.window or (min(0, math.floor(min(first, 0))), math.floor(max(last, 0)) + 1)
    if found.window and not (-LATEST_SECOND <= start < stop <= LATEST_SECOND):
        raise InputError(f"{source} gives the impossible window from {start:g} to {stop:g} s.")
    if first < start - EDGE or last > stop + EDGE:
        notes.append(f"Its window from {start:g} to {stop:g} s was widened to hold all its spikes.")
        start, stop = min(start, first), max(stop, last)
    if not found.window and options.t_stop is None:
        notes.append(
            f"The file does not say how long it lasts. Rates take it to be from "
            f"{start if options.t_start is None else options.t_start:g} to {stop:g} s; "
            "--t-start and --t-stop change that."
        )
    known = (start, stop) if found.window else (-np.inf, np.inf)
    start = start if options.t_start is None else options.t_start
    stop = stop if options.t_stop is None else options.t_stop
    if not known[0] - EDGE <= start < stop <= known[1] + EDGE:
        observed = f", which lasts from {known[0]:g} to {known[1]:g} s" if found.window else ""
        raise InputError(f"{start:g} to {stop:g} s is no window of {source}{observed}.")
    end = stop + EDGE if options.t_stop is None else stop - EDGE
    kept = (t >= start - EDGE) & (t < end)
    if not kept.all():
        notes.append(f"{np.sum(~kept):,} spikes outside the chosen window are left out.")
    # In one order whatever that of the file: by time, and then by channel.
    order = np.flatnonzero(kept)
    if np.any((t[1:] < t[:-1]) | ((t[1:] == t[:-1]) & (i[1:] < i[:-1]))):
        order = order[np.lexsort((i[order], t[order]))]
    spikes = Spikes(
        i[order],
        t[order] * second,
        n_neurons=len(found.names),
        t_start=start * second,
        t_stop=stop * second,
        forced=found.run and found.run.spikes.forced[order],
    )
    positions = None if found.positions is None else np.asarray(found.positions, float)
    if positions is not None and not np.isfinite(positions).all():
        positions = None
        notes.append("Some channels have no position, so positions are not used.")
    return Recording(
        spikes,
        tuple(found.names),
        positions,
        found.position_unit,
        source,
        found.format,
        tuple(notes),
        found.run,
        tuple(found.wells),
    )
