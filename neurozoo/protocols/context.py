"""The model and the stretch of time that protocols are applied to."""

import functools
import typing
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo.circuit import NEURONS, Circuit
from neurozoo.engine.job import State
from neurozoo.errors import InputError, unknown
from neurozoo.roles import Redrawable, Roles
from neurozoo.spikes import Spikes

PRIVILEGED = ("pioneers", "drivers", "functional hubs")


class Subject(typing.Protocol):
    """What protocols and runs need of a `neurozoo.Model`, which describes each member."""

    name: typing.ClassVar[str]
    parameters: Any
    seed: int
    redraw: dict[str, int]
    origin: str
    transient: typing.ClassVar[Quantity]
    burst_rule: typing.ClassVar[Any]
    default_duration: Quantity

    @property
    def n_neurons(self) -> int: ...
    @property
    def drawn(self) -> Mapping[str, NDArray[Any]]: ...
    @property
    def positions(self) -> NDArray[np.float64] | None: ...
    @property
    def populations(self) -> Mapping[str, NDArray[np.intp]]: ...
    def circuit(self) -> Circuit: ...
    def roles(self) -> Roles: ...
    def bursting(self, spikes: Spikes) -> Spikes: ...
    def stream(self, name: str, *purpose: object) -> np.random.Generator: ...


class Context:
    """A model, from its initial values or from `start`, up to the step `stop_step`."""

    def __init__(
        self,
        model: Subject,
        start: State | None,
        stop_step: int,
        measure_rates: Callable[[Quantity], Quantity] | None = None,
        find_privileged: Callable[[str, "Context"], NDArray[np.intp]] | None = None,
    ) -> None:
        self.model, self.dt, self._start = model, model.parameters.dt, start
        self.first_step, self.stop_step = start.step if start else 0, stop_step
        self._measure_rates, self._rates = measure_rates, dict[float, Quantity]()
        self._find_privileged, self._privileged = find_privileged, dict[str, NDArray[np.intp]]()

    @functools.cached_property
    def circuit(self) -> Circuit:
        circuit = self.model.circuit()
        circuit.check_indices()
        return circuit

    @functools.cached_property
    def roles(self) -> Roles:
        return self.model.roles()

    def from_the_beginning(self) -> "Context":
        """The same model up to the same step, from its initial values."""
        whole = Context(self.model, None, self.stop_step)
        whole.circuit = self.circuit
        return whole

    def rates(self, over: Quantity) -> Quantity:
        """Each neuron's rate in a run without the new protocols."""
        assert self._measure_rates
        if float(over) not in self._rates:
            self._rates[float(over)] = self._measure_rates(over)
        return self._rates[float(over)]

    def privileged(self, name: str) -> NDArray[np.intp]:
        """One of the `PRIVILEGED` groups, as it is without the new protocols."""
        assert self._find_privileged
        if name not in self._privileged:
            self._privileged[name] = self._find_privileged(name, self)
        return self._privileged[name]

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
