"""Signs that a run's numbers mean nothing: values that are not finite, and runaway firing."""

import contextlib
import logging
import time
from collections.abc import Iterator, Mapping
from contextvars import ContextVar

import numpy as np
from brian2.equations.equations import DIFFERENTIAL_EQUATION
from numpy.typing import NDArray

from neurozoo.circuit import Circuit, syntax
from neurozoo.engine.job import Columns, Job, Simulation, State
from neurozoo.errors import SimulationError, VoidRun
from neurozoo.runs.columns import Column
from neurozoo.runs.stimuli import Keys, among

log = logging.getLogger("neurozoo.runs")
"""Gets the `notes` of each run as it ends."""
RESTLESS = "restless"
"""The recorded column of the neurons that fired in every step for a while."""
EVERY_STEP = "fired in every time step"
_STREAK = 50  # steps; tested from each multiple on, so every streak of twice this is found
_WORK_PER_LOOK = 100
_HEAD_START_S = 10  # a run may begin with a burst, which alone passes any mean rate
_highest_rate_hz: ContextVar[float] = ContextVar("highest_rate_hz", default=np.inf)


class Exploded(SimulationError):
    """A run has fired faster than `limited` allows, and was cut short."""


@contextlib.contextmanager
def limited(rate_hz: float) -> Iterator[None]:
    """Cut a run short as soon as the mean rate of its neurons so far is clearly above this."""
    token = _highest_rate_hz.set(rate_hz)
    try:
        yield
    finally:
        _highest_rate_hz.reset(token)


@contextlib.contextmanager
def withheld() -> Iterator[None]:
    """For many runs at once, whose notes would each go to standard error."""
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before


def unbounded(circuit: Circuit) -> frozenset[str]:
    """The variables that are infinite on purpose: they start so, or a statement sets them so."""
    found = set()
    for group in circuit.groups.values():
        statements = syntax.statements("\n".join(group.blocks()))
        names = [s.name for s in statements if syntax.is_infinite(s.expression)]
        for name, value in {**group.constants, **group.initial}.items():
            values = np.asarray(value) if isinstance(value, float | np.ndarray) else np.zeros(0)
            if values.dtype.kind == "f" and np.isinf(values).any():
                names.append(name)
        found |= {f"{group.name}.{name}" for name in names}
    return frozenset(found)


def hidden_by_reset(circuit: Circuit, exempt: frozenset[str]) -> tuple[str, ...]:
    """The neurons' integrated variables that a statement overwrites, and any overflow with them."""
    neurons = circuit.neurons
    kinds = syntax.declared(neurons.equations)
    integrated = [name for name, kind in kinds.items() if kind == DIFFERENTIAL_EQUATION]
    statements = syntax.statements("\n".join(neurons.blocks()))
    overwritten = {statement.name for statement in statements if statement.operator == "="}
    return tuple(n for n in integrated if n in overwritten and f"{neurons.name}.{n}" not in exempt)


class Watch:
    """Looks at a run as it goes, and raises `VoidRun` soon after it has gone wrong."""

    def __init__(self, job: Job) -> None:
        self._job, self._next_look = job, 0.0
        self._restless = np.zeros(job.circuit.neurons.n, bool)
        self._n_spikes = 0

    def state(self, simulation: Simulation) -> State:
        """The simulation's state, if that is sound."""
        began, state = time.monotonic(), simulation.state()
        for key, values in state.variables.items():
            self._require_finite(key, np.asarray(values), state.step)
        now = time.monotonic()
        self._next_look = now + _WORK_PER_LOOK * (now - began)
        return state

    def look(self, simulation: Simulation, columns: Columns) -> None:
        """Check the new samples, and now and then the whole state, in a hundredth of the time."""
        for number, sampling in enumerate(self._job.samplings):
            key, values = f"{sampling.group}.{sampling.variable}", columns.get(f"sample_{number}")
            if values is not None:
                self._require_finite(key, values, simulation.step)
        if np.isfinite(limit := _highest_rate_hz.get()):
            self._require_slower(limit, columns.get("spike_step", np.zeros(0)))
        if simulation.step < self._job.stop and time.monotonic() >= self._next_look:
            self.state(simulation)

    def _require_slower(self, limit_hz: float, steps: NDArray[np.number]) -> None:
        """Each spike is checked, so the result does not depend on when the engine has paused."""
        seconds = (steps - self._job.first_step) * float(self._job.circuit.dt)
        counts = self._n_spikes + np.arange(len(steps))
        self._n_spikes += len(steps)
        if np.any(counts > limit_hz * len(self._restless) * (seconds + _HEAD_START_S)):
            raise Exploded(f"The run was cut short, since its mean rate passed {limit_hz:.3g} Hz.")

    def restless(self, spikes: Keys) -> NDArray[np.int64]:
        """The neurons that are first seen to fire in every step among these ascending spikes."""
        n = len(self._restless)
        going = spikes[spikes % (n * _STREAK) < n]
        going = going[~self._restless[going % n]]
        for _ in range(_STREAK):
            if len(going):
                going = going[among(spikes, going + n)] + n
        found = np.unique(going % n)
        self._restless[found] = True
        return found

    def _require_finite(self, key: str, values: NDArray[np.number], step: int) -> None:
        if values.dtype.kind == "f":
            wrong = np.isnan(values) if key in self._job.unbounded else ~np.isfinite(values)
            if wrong.any():
                raise VoidRun.of(key, step * float(self._job.circuit.dt))


def notes(counts: NDArray[np.int64], n_steps: int, columns: Mapping[str, Column]) -> list[str]:
    """What is suspect about a finished run, given each neuron's count of spikes."""
    # Counts alone tell of runs that are short, or that kept no better account.
    restless = counts >= max(0.9 * n_steps, 10)
    if RESTLESS in columns:
        restless |= np.isin(np.arange(len(counts)), columns[RESTLESS].read())
    if not restless.any():
        return []
    return [
        f"{restless.sum():,} of {len(counts):,} neurons {EVERY_STEP} for some or all "
        "of the run, so their rates are set by the step and not by the model. Weaken the "
        "excitation, or give them a refractory period."
    ]
