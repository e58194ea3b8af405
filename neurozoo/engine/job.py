"""What an engine is asked to do, and what it hands back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo.circuit import Changes, Circuit

Columns = dict[str, NDArray[Any]]
"""Newly recorded rows: ``spike_neuron``, ``spike_step``, and ``sample_K`` for sampling K."""

Report = Callable[[str, float], None]
"""Told the stage (``compiling`` or ``simulating``) and the fraction of it that is done."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """A variable that is copied at the start of each step that is a multiple of `period`."""

    group: str
    variable: str
    indices: NDArray[np.integer]
    period: int


@dataclass(frozen=True, eq=False)
class State:
    """Everything that changes during a simulation, at the start of `step`.

    Attributes
    ----------
    variables
        Each variable that something writes to, with units, as ``group.variable``.
    in_flight
        For each pathway with delays, the recent spikes as rows of step and neuron.
    random
        Four words, of which the first seeds all noise; None if the engine cannot be continued.
    shown
        What a user sees in the place of `variables`, or beside them: constants under `Set` and
        `Scale`, and the user's own names. None in a state of format version 1 or 2.
    """

    step: int
    variables: Mapping[str, Any]
    in_flight: Mapping[str, NDArray[np.int64]] = field(default_factory=dict)
    random: NDArray[np.uint64] | None = None
    shown: Mapping[str, Quantity] | None = field(default_factory=dict, compare=False)

    @property
    def seen(self) -> dict[str, Quantity]:
        """The `variables`, overlaid with what is `shown`."""
        return {**self.variables, **(self.shown or {})}


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """A circuit to be simulated up to the step `stop`, from its initial values or from `start`.

    A neuron that spikes must have finite values of the variables in `watched`, since its reset
    would hide an overflow. Those in `unbounded`, as ``group.variable``, are infinite on purpose.
    """

    circuit: Circuit
    stop: int
    seed: int
    start: State | None = None
    samplings: tuple[Sampling, ...] = ()
    keep_spikes: bool = True
    single_precision: bool = False
    threads: int = 1
    watched: tuple[str, ...] = ()
    unbounded: frozenset[str] = frozenset()

    @property
    def first_step(self) -> int:
        return self.start.step if self.start else 0


class Simulation(Protocol):
    """A job in progress."""

    step: int
    loop_seconds: float
    compiled: bool

    def feed(self, changes: Mapping[int, Changes]) -> None:
        """Put these in the place of the circuit's changes with the same numbers."""

    def advance(self, stop: int) -> Iterator[Columns]:
        """Simulate up to the step `stop`, handing over what is recorded on the way."""

    def state(self) -> State:
        """The state at `step`."""
