"""What every format is read into, the options that readers take, and the limits that all share."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz, Quantity, second
from numpy.typing import ArrayLike, NDArray

from neurozoo import units
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import whole_number

if TYPE_CHECKING:
    from neurozoo.run import Run

MOST_SPIKES, MOST_CHANNELS, LARGEST_INDEX, LATEST_SECOND = 200_000_000, 2_000_000, 10**9, 10**7
MOST_WELLS = 10_000
PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60}
SAMPLES = "samples"
UNASSIGNED = "unassigned"
"""The quality of a channel that collects the spikes of no neuron, or of no electrode."""
LAYOUTS, DECIMALS = ("rows", "columns", "lines", "cells"), ("point", "comma")
MICROMETRES = "\N{MICRO SIGN}m"


@dataclass
class Options:
    """The keywords of `read_recording`, checked.

    Attributes
    ----------
    used
        Those that a reader has asked for. The others would be ignored, and so are refused.
    is_shared
        Whether they were given for several files. A file's own unit then wins.
    """

    time_unit: str | None = None
    neuron_column: str | int | None = None
    time_column: str | int | None = None
    layout: str | None = None
    decimal: str | None = None
    t_start: Any = None
    t_stop: Any = None
    n_neurons: int | None = None
    sampling_rate: Any = None
    dataset: str | None = None
    split_by: Sequence[str] | None = None
    ignore_column: Sequence[str] | None = None
    keep_noise: bool | None = None
    part_duration: Sequence[Quantity | str] | None = None
    is_shared: bool = False
    used: set[str] = field(default_factory=lambda: {"t_start", "t_stop", "n_neurons"})

    def __post_init__(self) -> None:
        for name, known in (("time_unit", PER_SECOND), ("layout", LAYOUTS), ("decimal", DECIMALS)):
            if getattr(self, name) not in (None, *known):
                raise unknown(name.replace("_", " "), getattr(self, name), known)
        for name in ("t_start", "t_stop"):
            if getattr(self, name) is not None:
                time = float(units.scalar(getattr(self, name), name, second))
                if abs(time) > LATEST_SECOND:
                    raise InputError(f"{name} is beyond the limit of {LATEST_SECOND:.0e} s.")
                setattr(self, name, time)
        if self.n_neurons is not None:
            self.n_neurons = whole_number(self.n_neurons, "n_neurons", 1)
            require_size("n_neurons", 0, self.n_neurons)
        if self.sampling_rate is not None:
            self.sampling_rate = float(
                units.scalar(self.sampling_rate, "The sampling rate", 1 * Hz)
            )
            if self.sampling_rate <= 0 or self.time_unit:
                raise InputError("Give a sampling rate above zero or a time unit, but not both.")
        for name in ("split_by", "ignore_column"):
            names = getattr(self, name)
            setattr(self, name, (names,) if isinstance(names, str) else tuple(names or ()) or None)
        if isinstance(self.part_duration, str | Quantity) and not np.ndim(self.part_duration):
            self.part_duration = [self.part_duration]
        if self.part_duration is not None and not len(self.part_duration):
            self.part_duration = None
        self.keep_noise = bool(self.keep_noise) or None

    def take(self, name: str) -> Any:
        """An option that the reader will honour."""
        self.used.add(name)
        return getattr(self, name)

    @property
    def unused(self) -> list[str]:
        """Those that were given, and that no reader has asked for."""
        names = (f.name for f in dataclasses.fields(self) if f.name not in ("is_shared", "used"))
        return [name for name in names if getattr(self, name) is not None and name not in self.used]

    def per_second(
        self,
        source: object,
        notes: list[str],
        *,
        stated: str | None = None,
        usual: str | None = None,
        why: str = "",
    ) -> float:
        """What the file's times are divided by.

        A unit that the file has `stated` cannot be changed. One that is `usual`, for the reason
        `why` if that is no part of the format, gives way to an option.
        """
        given = SAMPLES if self.sampling_rate else self.time_unit
        own = stated or usual
        if own and given not in (None, own) and self.is_shared and (stated or not why):
            given = None
        else:
            self.used |= {"time_unit", "sampling_rate"}
        if stated and given not in (None, stated):
            raise InputError(f"{source} gives its times in {stated}, not in {given}.")
        if (unit := given or own) == SAMPLES and not self.sampling_rate:
            raise InputError(
                f"{source} counts its times in samples or steps. Say how many make a second with "
                f"{option('sampling_rate')}, such as 30kHz."
            )
        if unit is None:
            raise InputError(
                f"{source} does not say the unit of its times. Give it with {option('time_unit')}: "
                "s, ms or us. For times in samples, give --sampling-rate."
            )
        if why and not (given or stated):
            notes.append(
                f"It names no unit, so times are read in {unit}, {why}. --time-unit changes that."
            )
        return float(self.sampling_rate if unit == SAMPLES else PER_SECOND[unit])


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
class Well:
    """What is known of a well, or of another part of a file that is analysed alone."""

    treatment: str = ""
    active: bool = True
    window: tuple[float, float] | None = None
    phase_of: str = ""  # the well, of a part that has a window


@dataclass
class Found:
    """What a format holds. Times are in seconds, and `window` is None where it does not say.

    Attributes
    ----------
    wells, populations, quality
        For each channel, if the file tells them.
    plate
        Each well, also those without a channel.
    unobserved
        Rows of a channel, or -1 for all, and the start and stop of a time in which it was not.
    indexed
        Whether the names are the numbers of neurons.
    complete
        Whether it lists silent channels too.
    likely_window
        Without a `window`, the start and the stop that its settings suggest, or None for either.
        The user may choose times beyond these.
    """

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
    populations: Sequence[str] = ()
    quality: Sequence[str] = ()
    plate: dict[str, Well] = field(default_factory=dict)
    unobserved: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 3)))
    indexed: bool = False
    complete: bool = True
    likely_window: tuple[float | None, float | None] = (None, None)

    @classmethod
    def of_trains(cls, format: str, names: Iterable[str], trains: Sequence[ArrayLike]) -> "Found":
        """Join the times of each channel. They keep the unit that they have."""
        i = np.repeat(np.arange(len(trains), dtype=np.int32), [np.size(own) for own in trains])
        return cls(format, i, np.concatenate([np.zeros(0), *map(np.ravel, trains)]), list(names))

    def keep(self, channels: NDArray[np.intp]) -> None:
        """Only these channels, in this order."""
        number = np.full(len(self.names) + 1, -1, np.int32)
        number[channels] = np.arange(len(channels))
        self.i = number[self.i]
        if len(channels) < len(self.names):
            self.i, self.t = self.i[self.i >= 0], self.t[self.i >= 0]
        for name in ("names", "wells", "populations", "quality"):
            if len(labels := getattr(self, name)):
                setattr(self, name, [labels[channel] for channel in channels])
        self.positions = None if self.positions is None else np.asarray(self.positions)[channels]
        who = self.unobserved[:, 0].astype(int)
        renumbered = np.column_stack([number[who], self.unobserved[:, 1:]])
        self.unobserved = renumbered[(who < 0) | (number[who] >= 0)]
