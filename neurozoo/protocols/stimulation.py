"""Currents, forced spikes and trains of stimuli."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from brian2 import Hz, Quantity, TimedArray, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError
from neurozoo.parameters import whole_number
from neurozoo.protocols.base import Applied, Protocol, times
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Effect, Hits, Hold, Volleys, Waveform, Window
from neurozoo.protocols.selection import Choice, choose, indices, selection
from neurozoo.utilities.arrays import Indices


def _current(value: Any, context: Context) -> float:
    context.require_role("drive")
    return float(units.scalar(value, f"A current for {context.model.name}", context.roles.stimulus))


def _jump(value: Any, context: Context) -> float | None:
    if value is None:
        return None
    context.require_role("potential")
    return float(
        units.scalar(value, f"A jump of the potential in {context.model.name}", context.roles.rest)
    )


@dataclass(frozen=True, eq=False)
class CurrentStep(Protocol):
    """Add a constant current.

    Parameters
    ----------
    neurons
        Who gets it.
    amplitude
        In the unit of the model's drive: a current, a voltage, or a plain number.
    start, stop
        From the start of the run and for ever, by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, [protocols.CurrentStep("all", -5 * mV, start=0.5 * second)])
    >>> len(run.spikes) > 0, len(run.spikes.between(0.6 * second))
    (True, 0)
    """

    neurons: Any
    amplitude: Any
    _: KW_ONLY
    start: Any = None
    stop: Any = None

    def __post_init__(self) -> None:
        self._set(
            neurons=selection(self.neurons), amplitude=units.scalar(self.amplitude, "amplitude")
        )
        self._check_window()

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        window = self._window(applied, context.dt)
        yield Hold("current", applied.neurons, *window, _current(self.amplitude, context))


@dataclass(frozen=True, eq=False)
class CurrentPulses(Protocol):
    """Add rectangular pulses of current. Pulses that overlap add up.

    Parameters
    ----------
    neurons, amplitude
        As for `CurrentStep`.
    at
        When each pulse begins.
    width
        How long each lasts, a whole number of time steps.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> pulses = protocols.CurrentPulses(5, 3 * mV, at=[100, 300] * ms, width=20 * ms)
    >>> model.run(1 * second, [pulses]).stimuli[["neuron", "start_s", "stop_s"]]
       neuron  start_s  stop_s
    0       5      0.1    0.12
    1       5      0.3    0.32
    """

    neurons: Any
    amplitude: Any
    _: KW_ONLY
    at: Any
    width: Any

    def __post_init__(self) -> None:
        self._set(
            neurons=selection(self.neurons), amplitude=units.scalar(self.amplitude, "amplitude")
        )
        self._set(at=times(self.at, "at"), width=units.positive_time(self.width, "width"))

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        on = np.sort(units.steps(self.at, context.dt))
        off = on + units.whole_steps(self.width, context.dt, "The width of a pulse")
        yield Hold("current", applied.neurons, on, off, _current(self.amplitude, context))


@dataclass(frozen=True, eq=False)
class CurrentWaveform(Protocol):
    """Add a current that follows given values. After the last, it is 0.

    Parameters
    ----------
    neurons
        Who gets it.
    values
        One for each time, in the unit of the model's drive; or a row for each time, with one value
        for each of `neurons` in their order. Or a Brian2 ``TimedArray`` of either.
    dt
        How long each value lasts, a whole number of time steps. A ``TimedArray`` has its own.
    start, stop
        When the first value begins, which is at the start of the run by default; and when to end
        early.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> sine = 0.5 * mV * np.sin(2 * np.pi * np.arange(100) / 20)  # 5 Hz, for one second
    >>> run = model.run(2 * second, [protocols.CurrentWaveform(3, sine, dt=10 * ms)])
    >>> run.stimuli[["kind", "start_s", "stop_s"]]
           kind  start_s  stop_s
    0  waveform      0.0     1.0
    """

    neurons: Choice
    values: Quantity | TimedArray
    _: KW_ONLY
    dt: Quantity | str | None = None
    start: Quantity | str | None = None
    stop: Quantity | str | None = None

    def __post_init__(self) -> None:
        values, dt = self.values, self.dt
        if isinstance(values, TimedArray):
            if dt is not None:
                raise InputError("A TimedArray has its own dt. Give no other.")
            values, dt = Quantity(values.values, dim=values.dim), values.dt * second
        if dt is None:
            raise InputError("CurrentWaveform needs dt, the time for which each value lasts.")
        is_listed = isinstance(values, list | tuple) and len(values) > 0
        if np.ndim(values[0]) if is_listed else np.ndim(values) > 1:
            first = units.sequence(values[0], "values")
            values = tuple(
                units.sequence(row, "values", np.ravel(first)[:1].sum()) for row in values
            )
            if len({len(row) for row in values}) > 1:
                raise InputError("The rows of values must all have the same length.")
        else:
            values = units.sequence(values, "values")
        if not len(values) or not np.size(values[0]):
            raise InputError("values is empty. Give at least one.")
        self._set(neurons=selection(self.neurons), values=values, dt=units.positive_time(dt, "dt"))
        self._check_window()

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        _current(np.ravel(self.values[0])[0], context)
        values = (
            np.array([np.asarray(row) for row in self.values])
            if isinstance(self.values, tuple)
            else np.asarray(self.values)[:, None]
        )
        if isinstance(self.values, tuple) and values.shape[1] != len(applied.neurons):
            raise InputError(
                f"values has {values.shape[1]:,} columns for {len(applied.neurons):,} neurons. It "
                "needs a row for each time, and a column for each neuron."
            )
        period = units.whole_steps(self.dt, context.dt, "The dt of a waveform")
        on, off = (int(edge[0]) for edge in self._window(applied, context.dt))
        window = Window(on, min(off, on + period * len(values)), on, 0)
        yield Waveform(applied.neurons, window, values, period)


@dataclass(frozen=True, eq=False)
class StimulateNeuron(Protocol):
    """Single-neuron stimulation (SNS): put a current in the place of one neuron's own drive.

    Parameters
    ----------
    neuron
        Its index.
    current
        The model's usual stimulus by default, such as Luccioli's 15.9 mV.
    start, stop
        From the start of the run and for ever, by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, [protocols.StimulateNeuron(5, 20 * mV)])
    >>> int(run.spike_counts.argmax())
    5
    """

    neuron: int
    current: Any = None
    _: KW_ONLY
    start: Any = None
    stop: Any = None

    def __post_init__(self) -> None:
        self._set(neuron=whole_number(self.neuron, "neuron", at_least=0))
        self._set(current=None if self.current is None else units.scalar(self.current, "current"))
        self._check_window()

    def _choose(self, context: Context) -> NDArray[np.intp]:
        return choose((self.neuron,), context)

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        current = context.stimulus() if self.current is None else self.current
        yield Hold(
            "drive", applied.neurons, *self._window(applied, context.dt), _current(current, context)
        )


@dataclass(frozen=True, eq=False)
class ForceSpikes(Protocol):
    """Make neurons spike together. One that is refractory or clamped just then does not.

    Parameters
    ----------
    neurons
        Who spikes.
    at
        When.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> spikes = model.run(1 * second, [protocols.ForceSpikes([3, 4], at=500 * ms)]).spikes
    >>> print(spikes.i[spikes.forced], spikes.t[spikes.forced] / ms)
    [3 4] [500. 500.]
    """

    neurons: Any
    _: KW_ONLY
    at: Any

    def __post_init__(self) -> None:
        self._set(neurons=selection(self.neurons), at=times(self.at, "at"))

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        steps = np.sort(units.steps(self.at, context.dt))
        yield Volleys((applied.neurons,), lambda: iter([(steps, np.zeros(len(steps), int))]))


@dataclass(frozen=True, eq=False)
class Train(Protocol):
    """Deliver given trains of stimuli, in the form of Brian2's ``SpikeGeneratorGroup``.

    Parameters
    ----------
    neurons
        The index of the neuron that gets each stimulus, or one index for all of them.
    at
        The time of each stimulus.
    jump
        If given, a stimulus raises the potential by this much, and the neuron may or may not
        answer. Otherwise it forces a spike.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, [protocols.Train([3, 4], [200, 700] * ms)])
    >>> run.stimuli[["neuron", "start_s", "spiked"]]
       neuron  start_s  spiked
    0       3      0.2    True
    1       4      0.7    True
    """

    neurons: Any
    at: Any
    _: KW_ONLY
    jump: Any = None

    def __post_init__(self) -> None:
        self._set(neurons=indices(self.neurons, "neurons"), at=times(self.at, "at"))
        self._set(jump=None if self.jump is None else units.scalar(self.jump, "jump"))
        if len(self.neurons) not in (1, len(self.at)):
            raise InputError(
                f"Train takes one neuron, or one for each time; got {len(self.neurons)} for "
                f"{len(self.at)}."
            )

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        neurons = np.broadcast_to(self.neurons, len(self.at))
        yield Hits(neurons, units.steps(self.at, context.dt), _jump(self.jump, context))


@dataclass(frozen=True, eq=False)
class PoissonSites(Protocol):
    """At Poisson times, stimulate one of several sites, chosen at random.

    Parameters
    ----------
    sites
        A list of indices for each site.
    rate
        Of stimuli at all sites together.
    jump
        As for `Train`.
    start, stop
        From the start of the run and for ever, by default.
    seed
        Of the times and sites; the model's by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(2 * second, [protocols.PoissonSites([[0, 1], [2, 3]], 20 * Hz)])
    >>> run.stimuli.groupby("neuron")["site"].first().tolist()
    [0, 0, 1, 1]
    """

    sites: Any
    rate: Any
    _: KW_ONLY
    jump: Any = None
    start: Any = None
    stop: Any = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.sites, list | tuple | np.ndarray) or not len(self.sites):
            raise InputError(
                f"sites must be a list with the neurons of each site; got {self.sites!r}."
            )
        self._set(
            sites=tuple(indices(site, "A site") for site in self.sites),
            rate=units.scalar(self.rate, "rate", Hz),
            jump=None if self.jump is None else units.scalar(self.jump, "jump"),
            seed=None if self.seed is None else whole_number(self.seed, "seed", at_least=0),
        )
        if self.rate <= 0:
            raise InputError(f"rate must be above zero; got {units.show(self.rate)}.")
        self._check_window()

    def _choose(self, context: Context) -> NDArray[np.intp]:
        return choose(sum(self.sites, ()), context)

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        (on,), (off,) = self._window(applied, context.dt)
        off, chance = min(off, context.stop_step), float(self.rate * context.dt)
        if chance > 1:
            raise InputError(
                f"A rate of {units.show(self.rate)} is more than one stimulus a time step."
            )

        def blocks() -> Iterator[tuple[Indices, Indices]]:
            # They are of one size, so that a longer run begins with the same stimuli.
            random, last = self._stream(context, twin), on - 1
            while last < off:
                steps = last + np.cumsum(np.minimum(random.geometric(chance, 256), 2**53))
                sites, last = random.integers(len(self.sites), size=256), steps[-1]
                yield steps[steps < off], sites[steps < off]

        groups = tuple(np.unique(site) for site in self.sites)
        yield Volleys(groups, blocks, _jump(self.jump, context), are_sites=True)
