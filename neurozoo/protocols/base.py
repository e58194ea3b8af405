"""What all protocols share."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo import randomness, units
from neurozoo.circuit import NEURONS, Circuit
from neurozoo.errors import InputError, unknown
from neurozoo.protocols.effects import FOREVER, Effect
from neurozoo.protocols.plain import Declared, from_plain
from neurozoo.protocols.selection import choose
from neurozoo.roles import Redrawable, Roles

if TYPE_CHECKING:
    from neurozoo.engine.job import State
    from neurozoo.model import Model


class Context:
    """The model and the stretch of time that protocols are applied to."""

    def __init__(
        self,
        model: "Model",
        start: "State | None",
        stop_step: int,
        measure_rates: Callable[[Quantity], Quantity] | None = None,
    ) -> None:
        self.model, self.dt, self._start = model, model.parameters.dt, start
        self.first_step, self.stop_step = start.step if start else 0, stop_step
        self._measure_rates, self._rates = measure_rates, dict[float, Quantity]()

    @functools.cached_property
    def circuit(self) -> Circuit:
        return self.model.circuit()

    @functools.cached_property
    def roles(self) -> Roles:
        return self.model.roles()

    def rates(self, over: Quantity) -> Quantity:
        """Each neuron's rate in a run without the new protocols."""
        assert self._measure_rates
        if float(over) not in self._rates:
            self._rates[float(over)] = self._measure_rates(over)
        return self._rates[float(over)]

    def present(self, group: str, variable: str) -> Any:
        """A variable of a group as it is when the run begins."""
        if self._start and f"{group}.{variable}" in self._start.variables:
            return self._start.variables[f"{group}.{variable}"]
        declared = self.circuit.groups[group]
        return {**declared.constants, **declared.initial}[variable] * np.ones(len(declared))

    def excitability(self) -> Redrawable:
        """The role, or the reason why this model has none."""
        role = self.roles.excitability
        if isinstance(role, str):
            raise InputError(
                f"{self.model.name} has no excitability to choose by or draw anew: {role}."
            )
        return role

    def neuron_values(self, name: str) -> Any:
        """A named property of each neuron."""
        model = self.model
        if name == "excitability":
            name = self.excitability().variable
        if name in self.circuit.neurons.arrays():
            return self.present(NEURONS, name)
        incoming, outgoing = (
            np.bincount(model.drawn[end], minlength=model.n_neurons)
            for end in ("targets", "sources")
        )
        known = {"in_degree": incoming, "out_degree": outgoing, "degree": incoming + outgoing}
        if model.positions is not None:
            known |= dict(zip("xyz", model.positions.T, strict=False))
        if name not in known:
            raise unknown(
                "property of neurons",
                name,
                [*known, "excitability", *self.circuit.neurons.arrays()],
            )
        return known[name]


class Protocol(Declared, abc.ABC):
    """Base class of the protocols. They hold no state, and can be used on any number of runs."""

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

    def ended(self, step: int) -> Self:
        """No longer in force from `step` on."""
        return dataclasses.replace(self, until=step if self.until is None else self.until)

    def to_plain(self) -> dict[str, Any]:
        """The entry for JSON."""
        return vars(self) | {"protocol": self.protocol.to_plain(), "neurons": self.neurons.tolist()}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `to_plain`."""
        protocol = from_plain(plain["protocol"], Protocol, "protocol")
        return cls(protocol, np.array(plain["neurons"], np.intp), plain["since"], plain["until"])
