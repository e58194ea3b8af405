"""The few things that protocols come down to. `wiring` combines them into a circuit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo.utilities.arrays import Indices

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
    """New values for some elements at `step`. `values` takes all present ones."""

    group: str
    variable: str
    indices: Indices
    step: int
    values: Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class RedrawAtSpikes:
    """A new value after each spike in `window`, from the row of `pools` for the neuron's group."""

    variable: str
    window: Hold
    boundaries: Any
    pools: Any
    first: Indices
    stride: Indices


@dataclass(frozen=True, eq=False)
class Adjust:
    """From the step `on` up to `off`, a variable is `value`, or is multiplied if that `scales`.

    Attributes
    ----------
    chosen
        A mask of the group's elements; None for all.
    ramp
        The steps that it takes to get there.
    parameter, sets_parameter
        The model's parameter from which `value` was worked out, if any, and whether by `Set`.
    """

    group: str
    variable: str
    chosen: NDArray[np.bool_] | None
    on: int
    off: int
    ramp: int
    value: Quantity
    scales: bool
    parameter: str
    sets_parameter: bool


Effect = Hold | Hits | Volleys | Redraw | RedrawAtSpikes | Adjust
