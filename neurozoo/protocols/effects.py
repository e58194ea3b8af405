"""The few things that protocols come down to. `wiring` combines them into a circuit."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from brian2 import Quantity

from neurozoo.utilities.arrays import Flags, Floats, Indices

FOREVER = 2**62


@dataclass(frozen=True, eq=False)
class Hold:
    """Something that is true of `neurons` from each step in `on` up to its step in `off`.

    ``current`` adds `amplitude` to the drive, and ``drive`` puts it in the drive's place.
    """

    kind: Literal["clamp", "cut", "current", "drive"]
    neurons: Indices
    on: Indices
    off: Indices
    amplitude: float = 1.0


@dataclass(frozen=True, eq=False)
class Hits:
    """One stimulus for each entry: a forced spike, or a jump of the potential by `amplitude`."""

    neurons: Indices
    steps: Indices
    amplitude: float | None = None
    sites: Any = -1


@dataclass(frozen=True, eq=False)
class Volleys:
    """`Hits` on whole `groups` of neurons, which are spelt out only as the run reaches them.

    `blocks` yields ascending steps, with the group that is hit at each. With `are_sites`, the
    record of stimuli names the group.
    """

    groups: tuple[Indices, ...]
    blocks: Callable[[], Iterator[tuple[Indices, Indices]]]
    amplitude: float | None = None
    are_sites: bool = False


@dataclass(frozen=True, eq=False)
class Redraw:
    """New values for some elements at `step`. `values` takes all present ones.

    It looks at them only if it `has_boundaries`.
    """

    group: str
    variable: str
    indices: Indices
    step: int
    values: Callable[[Quantity], Quantity]
    has_boundaries: bool

    def applied_to(self, present: Quantity) -> Quantity:
        """All values afterwards."""
        values = present.copy()
        values[self.indices] = self.values(present)
        return values


@dataclass(frozen=True, eq=False)
class RedrawAtSpikes:
    """A new value after each spike in `window`, from the row of `pools` for the neuron's group."""

    variable: str
    window: Hold
    boundaries: Any
    pools: Any
    first: Indices
    stride: Indices


class Window(NamedTuple):
    """A change holds from the step `on` up to `off`. It grows for `ramp` steps after `origin`.

    If the `Loop` with the number `loop` starts it, it holds in the `inner` window of each start.
    """

    on: int
    off: int
    origin: int
    ramp: int
    loop: int | None = None
    inner: "Window | None" = None

    def level(self, steps: Indices, began: Mapping[int, Indices]) -> Floats:
        """How far it has got in each step, from 0 to 1, given when each loop last `began`."""
        share = np.clip((steps - self.origin) / self.ramp, 0, 1) if self.ramp else 1.0
        if self.inner and self.loop is not None:
            share = self.inner.level(steps - began.get(self.loop, FOREVER), {})
        return np.asarray(share * ((self.on <= steps) & (steps < self.off)), np.float64)

    def meets(self, first: int, stop: int) -> bool:
        """Whether it may hold in any step from `first` up to `stop`."""
        return self.on < stop and first < self.off

    def is_steady(self, first: int, stop: int) -> bool:
        """Whether it holds in full in all those steps."""
        return (
            not self.inner and max(self.on, self.origin + self.ramp) <= first and stop <= self.off
        )

    @property
    def edges(self) -> tuple[int, ...]:
        """The steps at which it begins, stops growing and ends."""
        return self.on, min(self.origin + self.ramp, self.off), self.off


@dataclass(frozen=True, eq=False)
class Waveform:
    """A current for `neurons` in a `window`: a row of `values` for each `period` of steps.

    The rows have one value for all the neurons, or one for each, in SI units.
    """

    neurons: Indices
    window: Window
    values: Floats
    period: int


@dataclass(frozen=True, eq=False)
class Loop:
    """`actions` that begin whenever the `watched` neurons' count of spikes is in a range.

    Attributes
    ----------
    number
        Which of a run's loops it is.
    window, counts
        For how many steps a spike counts, and the least count and the first that is too high.
    span
        The first step in which the count is tested, and the first in which it no longer is.
    times
        The latency, the duration and the pause, in steps.
    actions
        Their steps count from the end of the latency.
    """

    number: int
    watched: Indices
    window: int
    counts: tuple[int, int]
    span: tuple[int, int]
    times: tuple[int, int, int]
    actions: tuple[Hold | Hits, ...]

    @property
    def busy(self) -> int:
        """The least number of steps from one start to the next."""
        return sum(self.times)


@dataclass(frozen=True, eq=False)
class Adjust:
    """The `chosen` elements of a variable go from ``x`` to ``gain*x + offset``, in SI units."""

    group: str
    variable: str
    chosen: Flags
    window: Window
    gain: float | Floats
    offset: float | Floats

    @property
    def is_null(self) -> bool:
        """Whether it would change no value at all."""
        return not np.any(self.chosen & ((self.gain != 1) | (self.offset != 0)))

    def moved(self, values: Floats, level: float | Floats = 1.0) -> Floats:
        """The `values`, with one for each element in their last axis, when it has got so far."""
        goal = np.where(self.gain, values, 0) * self.gain + self.offset
        with np.errstate(invalid="ignore"):
            between = np.where(level == 1, goal, values + (goal - values) * level)
        is_moved = self.chosen & (level != 0) & (goal != values)
        return np.where(is_moved, between, values).astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class Retune:
    """A parameter of the model becomes `value`, or is multiplied by it if that `scales`.

    `chosen` takes the name of a group, and returns a mask of the elements for which this holds.
    """

    parameter: str
    value: Quantity | float
    scales: bool
    window: Window
    chosen: Callable[[str], Flags]


Effect = Hold | Hits | Volleys | Redraw | RedrawAtSpikes | Adjust | Retune | Waveform | Loop
_Kind = TypeVar("_Kind", bound=Effect)


def of(effects: Iterable[Effect], kind: type[_Kind]) -> list[_Kind]:
    """Those of one kind."""
    return [effect for effect in effects if isinstance(effect, kind)]
