"""What all protocols share."""

import abc
import collections
import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo import randomness, units
from neurozoo.errors import InputError
from neurozoo.protocols import foresight
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import FOREVER, Effect
from neurozoo.protocols.plain import Declared, from_plain
from neurozoo.protocols.selection import choose


class Protocol(Declared, abc.ABC):
    """Base class of the protocols. They hold no state, and can be used on any number of runs.

    Give a list of them to `Model.run`, `Run.branch` or `neurozoo.sweep`. The run keeps them in
    `Run.protocols`.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> (given,) = model.run(1 * second, [protocols.DeleteNeuron(9)]).protocols
    >>> isinstance(given, protocols.Protocol), given.neuron
    (True, 9)
    """

    def apply(self, context: Context) -> "Applied":
        """Choose the neurons, and refuse what could have no effect in this run."""
        name, model = type(self).__name__, context.model
        neurons = self._choose(context)
        if np.isin(neurons, context.roles.blocked).all():
            raise InputError(
                f"{name} addresses only neurons that {model.name} blocks with these parameters."
            )
        steps = units.steps(self._times(), context.dt)
        if len(steps) and not context.first_step <= steps.min() < context.stop_step:
            begin, end = (
                units.show(n * context.dt) for n in (context.first_step, context.stop_step)
            )
            raise InputError(
                f"{name} begins at {units.show(steps.min() * context.dt)}, outside this run from "
                f"{begin} to {end}. Times count from the start of the simulation."
            )
        return Applied(self, neurons, context.first_step)

    def _choose(self, context: Context) -> NDArray[np.intp]:
        return choose(vars(self)["neurons"], context)

    def _times(self) -> Any:
        """The times at which it begins to act."""
        times = vars(self).get("at", vars(self).get("start"))
        return [] if times is None else np.atleast_1d(np.asarray(times))

    @abc.abstractmethod
    def effects(self, applied: "Applied", context: Context, twin: int) -> Iterable[Effect]:
        """What it does. `twin` counts the protocols of its type that come before it."""

    def _review(
        self, applied: "Applied", context: Context, effects: Sequence[Effect], others: list[Effect]
    ) -> None:
        """Check its `effects` once more when a run is planned, beside those of all protocols."""

    def _stream(self, context: Context, twin: int, *purpose: object) -> np.random.Generator:
        seed = vars(self)["seed"]
        base = context.model.seed if seed is None else seed
        return randomness.stream(base, "protocol", type(self).__name__, twin, *purpose)

    def _check_window(self) -> None:
        start, stop = (vars(self)[name] for name in ("start", "stop"))
        start = None if start is None else units.scalar(start, "start", second)
        stop = None if stop is None else units.positive_time(stop, "stop")
        if start is not None and stop is not None and stop <= start:
            raise InputError(
                f"stop ({units.show(stop)}) must come after start ({units.show(start)})."
            )
        self._set(start=start, stop=stop)

    def _window(
        self, applied: "Applied", dt: Quantity
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        start, stop = (vars(self)[name] for name in ("start", "stop"))
        on = applied.since if start is None else int(units.steps(start, dt))
        off = FOREVER if stop is None else int(units.steps(stop, dt))
        if off <= on:
            raise InputError(f"{type(self).__name__} stops before it has lasted one time step.")
        return np.array([on]), np.array([off])


def times(value: Any, name: str) -> Quantity:
    """One time or many, at least one."""
    found = units.sequence(value, name, second)
    if not len(found):
        raise InputError(f"{name} is empty. Give at least one time.")
    return found


@dataclass(frozen=True, eq=False)
class Applied:
    """A protocol with the neurons it chose, in force from `since` until a branch ends it."""

    protocol: Protocol
    neurons: NDArray[np.intp]
    since: int
    until: int | None = None
    onto: NDArray[np.intp] | None = None
    watched: NDArray[np.intp] | None = None

    def ended(self, step: int) -> Self:
        """No longer in force from `step` on."""
        return dataclasses.replace(self, until=step if self.until is None else self.until)

    def to_plain(self) -> dict[str, Any]:
        """The entry for JSON."""
        plain = {"protocol": self.protocol.to_plain(), "neurons": self.neurons.tolist()}
        plain |= {"since": self.since, "until": self.until}
        more = {"onto": self.onto, "watched": self.watched}
        return plain | {name: own.tolist() for name, own in more.items() if own is not None}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_plain`."""
        protocol = from_plain(plain["protocol"], Protocol, "protocol")
        chosen = {
            k: np.array(plain[k], np.intp) for k in ("neurons", "onto", "watched") if k in plain
        }
        return cls(protocol, since=plain["since"], until=plain["until"], **chosen)


def effects(context: Context, protocols: Sequence[Applied]) -> list[tuple[int, Effect]]:
    """What the protocols that are in force do, each with its place among `protocols`."""
    return _effects(
        context, [applied.protocol for applied in protocols], dict(enumerate(protocols))
    )


def _effects(
    context: Context, listed: Sequence[Protocol], known: Mapping[int, Applied]
) -> list[tuple[int, Effect]]:
    """The same for those of the `listed` protocols that are `known` to have chosen neurons."""
    numbered: list[tuple[int, Effect]] = []
    twins = collections.Counter[type]()
    for number, protocol in enumerate(listed):
        if number in known and known[number].until is None:
            own = protocol.effects(known[number], context, twins[type(protocol)])
            numbered += [(number, effect) for effect in own]
        twins[type(protocol)] += 1
    return numbered


def apply(
    context: Context, earlier: Sequence[Applied], new: Iterable[Protocol]
) -> tuple[Applied, ...]:
    """The `earlier` protocols of a run, and the `new` ones once they are checked together.

    Each chooses its neurons as it would in a branch that begins when it does.
    """
    listed, known = [*(applied.protocol for applied in earlier), *new], dict(enumerate(earlier))

    def begins(number: int) -> int:
        steps = units.steps(listed[number]._times(), context.dt)
        return int(steps.min()) if len(steps) else context.first_step

    def ahead(step: int, variable: str) -> Quantity:
        so_far = [effect for _, effect in _effects(context, listed, known)]
        return foresight.of_neurons(context, so_far, step - 1, variable)

    for number in sorted(range(len(earlier), len(listed)), key=begins):
        step = begins(number)
        context.ahead = functools.partial(ahead, step) if step > context.first_step else None
        known[number] = listed[number].apply(context)
    context.ahead, numbered = None, _effects(context, listed, known)
    everything = [effect for _, effect in numbered]
    for place in range(len(earlier), len(listed)):
        own = [effect for number, effect in numbered if number == place]
        listed[place]._review(known[place], context, own, everything)
    return tuple(known[number] for number in range(len(listed)))
