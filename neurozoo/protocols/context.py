"""The model and the stretch of time that protocols are applied to."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo.circuit import NEURONS, Circuit, flow, names
from neurozoo.engine.job import State
from neurozoo.errors import InputError, unknown
from neurozoo.protocols.subject import Subject
from neurozoo.protocols.variants import Variants
from neurozoo.roles import Redrawable, Roles

PRIVILEGED = ("pioneers", "drivers", "functional hubs")


class Context:
    """A model, from its initial values or from `start`, up to the step `stop_step`.

    While a protocol that begins later chooses its neurons, `ahead` gives each of their constants
    as it will be by then.
    """

    ahead: Callable[[str], Quantity] | None = None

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

    @functools.cached_property
    def numbers(self) -> dict[str, dict[str, Quantity]]:
        """For each group, the values with which the model was built."""
        return {name: names.numbers(group) for name, group in self.circuit.groups.items()}

    @functools.cached_property
    def written(self) -> set[flow.Node]:
        """All that the model itself changes as it runs."""
        return flow.written(self.circuit)

    def require_adjustable(self, group: str, variable: str) -> None:
        """Of what the model itself changes, only a synapse's can be adjusted."""
        is_number = variable in self.numbers[group]
        if not is_number or (group == NEURONS and (group, variable) in self.written):
            raise InputError(
                f"{variable} is no constant: the model itself changes it. To push the potential, "
                "use Train with a jump, and to hold it, Silence."
            )

    def from_the_beginning(self) -> "Context":
        """The same model up to the same step, from its initial values."""
        whole = Context(self.model, None, self.stop_step)
        whole.circuit = self.circuit
        return whole

    @functools.cached_property
    def variants(self) -> Variants:
        """The same network with other parameters."""
        return Variants(self.model, self.circuit)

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
                f"{self.model.name}, or have it in another unit. Choose a population that has it."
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

    def own(
        self, group: str, variable: str, variables: Mapping[str, Quantity] | None = None
    ) -> Quantity:
        """A variable beneath `Set` and `Scale`: as in `variables`, or else as the model was built.

        They are by default those with which the run begins.
        """
        if variables is None:
            variables = self._start.variables if self._start else {}
        found = {**self.numbers[group], **self.circuit.groups[group].constants}.get(variable)
        if (values := variables.get(f"{group}.{variable}", found)) is None:
            raise unknown(f"constant of {group}", variable, self.numbers[group])
        return values

    def present(
        self, group: str, name: str, values: Callable[[str], Quantity] | None = None
    ) -> Quantity:
        """What a user's name holds when the run begins, or by the `values` of each variable.

        It is NaN where an element does not have it.
        """
        declared, shown = self.circuit.groups[group], self._start.seen if self._start else {}
        owner, _, name = name.rpartition(".")
        found = np.full(len(declared), np.nan)
        for variable, mask in names.holders(declared, name, owner).items():
            own = values(variable) if values else self.own(group, variable, shown)
            merged = np.where(mask, np.asarray(own), np.asarray(found))
            found = Quantity(merged, dim=get_dimensions(own))
        return found if len(declared) else self.own(group, name) * found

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
        neurons = self.circuit.neurons
        arrays = neurons.arrays().keys()
        aliases = [alias for alias in neurons.aliases if alias.variable in arrays]
        constants = arrays | {alias.name for alias in aliases}
        if name in constants | {f"{alias.owner}.{alias.name}" for alias in aliases}:
            is_ahead = name.rpartition(".")[2] in constants - {n for _, n in self.written}
            return self.present(NEURONS, name, self.ahead if is_ahead else None)
        incoming, outgoing = (
            np.bincount(model.drawn[end], minlength=model.n_neurons)
            for end in ("targets", "sources")
        )
        known = {"in_degree": incoming, "out_degree": outgoing, "degree": incoming + outgoing}
        if model.positions is not None:
            known |= dict(zip("xyz", model.positions.T, strict=False))
        if name not in known:
            raise unknown("property of neurons", name, [*known, "excitability", *constants])
        return known[name]
