"""Experiments in a closed loop: the network's own spikes start a protocol."""

import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from brian2 import Hz, Quantity, second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import (
    FOREVER,
    Adjust,
    Effect,
    Hits,
    Hold,
    Loop,
    Retune,
    Volleys,
    Waveform,
    Window,
)
from neurozoo.protocols.plain import Declared, from_plain
from neurozoo.protocols.resampling import Resample, ResampleAfterSpike
from neurozoo.protocols.selection import Choice, choose, selection
from neurozoo.protocols.stimulation import PoissonSites


@dataclass(frozen=True, eq=False)
class _Condition(Declared):
    neurons: Choice
    rate: Quantity
    _: KW_ONLY
    window: Quantity

    _is_above: ClassVar[bool]

    def __post_init__(self) -> None:
        self._set(neurons=selection(self.neurons), rate=units.scalar(self.rate, "rate", Hz))
        self._set(window=units.positive_time(self.window, "window"))
        if self.rate < 0 or (self.rate == 0 and not self._is_above):
            raise InputError(f"No rate is below {units.show(self.rate)}. Give a higher one.")


@dataclass(frozen=True, eq=False)
class RateAbove(_Condition):
    """For `When`: the mean rate of some neurons has just been above a limit.

    Parameters
    ----------
    neurons
        Whose spikes count. Forced spikes and those of cut neurons do too.
    rate
        The limit, for each of them on average. With 0 Hz, any one spike is enough.
    window
        How far back the spikes count, a whole number of time steps.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> fired = protocols.RateAbove(9, 0 * Hz, window=1 * ms)  # any spike of neuron 9
    >>> run = model.run(1 * second, [protocols.When(fired, protocols.ForceSpikes(3, at=0 * ms))])
    >>> "feedback" in set(run.stimuli["kind"])
    True
    """

    _is_above = True


@dataclass(frozen=True, eq=False)
class RateBelow(_Condition):
    """For `When`: the mean rate of some neurons has just been below a limit.

    It is first tested when one `window` has passed.

    Parameters
    ----------
    neurons, rate, window
        As for `RateAbove`.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> quiet = protocols.RateBelow("all", 50 * Hz, window=100 * ms)
    >>> run = model.run(1 * second, [protocols.When(quiet, protocols.ForceSpikes(3, at=0 * ms))])
    >>> print(round(run.stimuli["start_s"].min(), 3))
    0.1
    """

    _is_above = False


@dataclass(frozen=True, eq=False)
class When(Protocol):
    """Start a protocol whenever a condition on the recent spikes holds.

    The condition is tested at the start of each time step, on the spikes since `start`. Once it
    has held, it is not tested again until `latency`, `duration` and `pause` have passed.

    Parameters
    ----------
    condition
        `RateAbove` or `RateBelow`.
    do
        A protocol. Its own times count from each of its beginnings, as in
        ``ForceSpikes(neurons, at=0*ms)``.
    duration
        How long it lasts. This can be left out if the protocol ends by itself.
    latency, pause
        The time before it begins, and that after its end.
    start, stop
        When the condition is tested: from the start of the run and for ever, by default.

    Examples
    --------
    Silence all neurons for 30 ms whenever a burst begins:

    >>> model = neurozoo.build("luccioli2014")
    >>> rising = protocols.RateAbove("all", 10 * Hz, window=5 * ms)
    >>> loop = protocols.When(rising, protocols.Silence("all"), duration=30 * ms)
    >>> model.run(6 * second, [loop]).summary()["n_bursts"]
    0
    """

    condition: RateAbove | RateBelow
    do: Protocol
    _: KW_ONLY
    duration: Quantity | str | None = None
    latency: Quantity | str = "0 s"
    pause: Quantity | str = "0 s"
    start: Quantity | str | None = None
    stop: Quantity | str | None = None

    def __post_init__(self) -> None:
        for name, base, what in (
            ("condition", _Condition, "condition"),
            ("do", Protocol, "protocol"),
        ):
            if isinstance(given := getattr(self, name), Mapping):
                self._set(**{name: from_plain(given, base, what)})
            elif not isinstance(given, base):
                example = "Silence(...)" if name == "do" else "RateAbove(...)"
                raise InputError(f"{name} must be one {what}, such as {example}; got {given!r}.")
        if isinstance(self.do, Resample | ResampleAfterSpike | PoissonSites | When):
            raise InputError(
                f"When cannot start {type(self.do).__name__}: what it does is settled before the "
                "run, so it must be the same each time and come to an end."
            )
        for name in "latency", "pause":
            self._set(**{name: (time := units.scalar(getattr(self, name), name, second))})
            if time < 0:
                raise InputError(f"{name} must not be negative; got {units.show(time)}.")
        if self.duration is not None:
            self._set(duration=units.positive_time(self.duration, "duration"))
        self._check_window()

    def _inner(self, context: Context) -> Context:
        """The context in which the times of `do` count."""
        inner, inner_stop = copy.copy(context), FOREVER
        if self.duration is not None:
            inner_stop = units.whole_steps(self.duration, context.dt, "The duration of When")
        inner.first_step, inner.stop_step = 0, inner_stop
        return inner

    def _choose(self, context: Context) -> NDArray[np.intp]:
        return self.do._choose(context)

    def apply(self, context: Context) -> Applied:
        if context.stop_step >= 2**31:
            raise InputError("When can count up to 2,147,483,647 time steps, and no further.")
        applied, inner = super().apply(context), self._inner(context)
        times = units.steps(self.do._times(), context.dt)
        if len(times) and not 0 <= times.min() <= times.max() < inner.stop_step:
            raise InputError(
                f"The times of {type(self.do).__name__} count from when it is started, so they "
                "must lie within the duration of When. For the first step, give 0*ms."
            )
        watched = choose(self.condition.neurons, context)
        return dataclasses.replace(applied, onto=self.do.apply(inner).onto, watched=watched)

    def _started(self, applied: Applied, context: Context) -> tuple[list[Effect], int]:
        """The effects of `do` in its own time, and for how many steps it lasts."""
        inner = self._inner(context)
        own = Applied(self.do, applied.neurons, 0, onto=applied.onto)
        found = [_spelt_out(effect) for effect in self.do.effects(own, inner, 0)]
        length = inner.stop_step if self.duration is not None else max(map(_end, found), default=1)
        if length == FOREVER:
            raise InputError(f"Give When a duration, since {type(self.do).__name__} has no end.")
        return [_until(effect, length) for effect in found], length

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        assert applied.watched is not None
        (on,), (off,) = self._window(applied, context.dt)
        started, length = self._started(applied, context)
        condition, dt = self.condition, context.dt
        count = round(float(condition.rate * condition.window) * len(applied.watched), 6)
        latency, pause = (int(units.steps(time, dt)) for time in (self.latency, self.pause))
        yield Loop(
            twin,
            applied.watched,
            units.whole_steps(condition.window, dt, "The window of a rate"),
            (math.floor(count) + 1, FOREVER) if condition._is_above else (0, math.ceil(count)),
            (int(on), int(off)),
            (latency, length, pause),
            tuple(effect for effect in started if isinstance(effect, Hold | Hits)),
        )
        for effect in started:
            if isinstance(effect, Adjust | Retune | Waveform):
                window = Window(int(on), FOREVER, int(on), 0, twin, effect.window)
                yield dataclasses.replace(effect, window=window)

    def _review(
        self, applied: Applied, context: Context, effects: Sequence[Effect], others: list[Effect]
    ) -> None:
        started, _ = self._started(applied, context)
        own = Applied(self.do, applied.neurons, 0, onto=applied.onto)
        self.do._review(own, self._inner(context), started, started)


def _spelt_out(effect: Effect) -> Effect:
    if not isinstance(effect, Volleys):
        return effect
    steps, neurons = np.unique(next(effect.blocks())[0]), effect.groups[0]
    return Hits(np.tile(neurons, len(steps)), np.repeat(steps, len(neurons)), effect.amplitude)


def _end(effect: Effect) -> int:
    if isinstance(effect, Hits):
        return int(effect.steps.max()) + 1
    assert isinstance(effect, Hold | Adjust | Retune | Waveform)
    return int(effect.off.max()) if isinstance(effect, Hold) else effect.window.off


def _until(effect: Effect, stop: int) -> Effect:
    if isinstance(effect, Hold):
        return dataclasses.replace(effect, off=np.minimum(effect.off, stop))
    if isinstance(effect, Adjust | Retune | Waveform):
        window = effect.window._replace(off=min(effect.window.off, stop))
        return dataclasses.replace(effect, window=window)
    return effect
