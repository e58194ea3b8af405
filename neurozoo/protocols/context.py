"""The model and the stretch of time that protocols are applied to."""

import functools
import typing
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, Circuit
from neurozoo.engine.job import State
from neurozoo.errors import InputError, unknown
from neurozoo.protocols import variables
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
    @property
    def is_bursting(self) -> bool: ...
    def expected_synapses(self) -> float: ...
    def rebuilt(self, seed: int | None = None, **parameters: object) -> "Subject": ...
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
        self._others = dict[tuple[str, str], Circuit]()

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
        whole.circuit, whole._others = self.circuit, self._others
        return whole

    def circuit_with(self, parameter: str, value: object) -> Circuit:
        """That of the same network with another value of one parameter."""
        key = parameter, str(units.to_plain(value))
        if key not in self._others:
            self._others[key] = self.model.rebuilt(None, **{parameter: value}).circuit()
        return self._others[key]

    def stimulus(self) -> Quantity | float:
        """The drive of a stimulated neuron, unless another is asked for."""
        self.require_role("drive")
        if np.isnan(np.asarray(self.roles.stimulus)):
            raise InputError(
                f"{self.model.name} has no usual stimulus. Give a current, or name the role, as in "
                "from_brian2(..., stimulus=...)."
            )
        return self.roles.stimulus

    def require_role(self, role: str, neurons: NDArray[np.integer] | None = None) -> None:
        """Refuse if the model, or one of `neurons`, has no ``drive`` or no ``potential``."""
        if not (name := getattr(self.roles, role)):
            example = "I" if role == "drive" else "v"
            raise InputError(
                f"This needs the role {role!r}, which {self.model.name} does not name. Give it, as "
                f"in from_brian2(..., {role}={example!r})."
            )
        if neurons is not None and np.isin(neurons, self.roles.lacking.get(role, ())).any():
            raise InputError(
                f"Some of the chosen neurons have no {name}, which is the {role} of "
                f"{self.model.name}. Choose a population that has it."
            )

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
        declared = self.circuit.groups[group]
        return self.unadjusted(group, variable) * np.ones(len(declared), bool)

    def unadjusted(self, group: str, variable: str) -> Any:
        """The same, but one value where the model has one for all elements."""
        if (key := f"{group}.{variable}") in self._inherited:
            return self._inherited[key]
        declared = self.circuit.groups[group]
        if variable in declared.constants:
            return declared.constants[variable] * 1.0
        return variables.numbers(declared)[variable]

    @functools.cached_property
    def _inherited(self) -> dict[str, Any]:
        return variables.unadjusted(self._start.variables) if self._start else {}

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
