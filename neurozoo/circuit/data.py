"""A network as Brian2 equations and NumPy arrays, before any Brian2 object exists.

The text of a circuit decides what is compiled. Its numbers (sizes, constants, initial values,
timed changes) are read when the simulation starts, so changing them needs no compiler.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from brian2 import Function, Quantity, second
from numpy.typing import NDArray

from neurozoo.circuit import syntax
from neurozoo.circuit.syntax import lines
from neurozoo.description import Law
from neurozoo.errors import InputError

NEURONS = "neurons"


@dataclass(frozen=True, eq=False)
class Table:
    """Values that equations look up by time, as with Brian2's ``TimedArray``."""

    values: Quantity
    dt: Quantity


Constant: TypeAlias = Quantity | float | NDArray[np.generic] | Table | Function


class Alias(NamedTuple):
    """The `variable` of a group that a user knows by `name`.

    Where it belongs to one population of the user's, that is its `owner`, with these `elements`.
    """

    name: str
    variable: str
    owner: str = ""
    elements: NDArray[np.integer] | None = None


class General(NamedTuple):
    """An operation's `code` for any values of the constants in `names`, and what more it needs."""

    names: tuple[str, ...]
    code: str
    constants: Mapping[str, Constant]


@dataclass(frozen=True, eq=False)
class Operation:
    """Brian2 statements that run for every element of a group, as with ``run_regularly``.

    Attributes
    ----------
    code
        The statements.
    when
        A slot of Brian2's schedule. Operations in one slot run in the order given.
    every
        The period, a multiple of the time step; every step if None.
    order
        Brian2's order within the slot, if not that in which the operations are given.
    general
        What takes the place of `code`, if that holds only for the present values of some constants.
    checks_units
        False for the step of one of Brian2's solvers, which drop units as they go.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> halving = components.Operation("v *= 0.5", every=10 * ms)
    >>> cells.extend(operations=[halving]).blocks()[-1]
    'v *= 0.5'
    """

    code: str
    when: str = "start"
    every: Quantity | None = None
    order: int | None = None
    general: General | None = field(default=None, compare=False)
    checks_units: bool = field(default=True, compare=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Group:
    """What `Neurons` and `Projection` share. A group never changes: its methods return a copy.

    Attributes
    ----------
    equations
        Brian2 equations.
    constants
        The other names that the code uses: a single value, an array with one value for each
        element (declared for you), a `Table` or a Brian2 ``Function``.
    initial
        Starting values of the variables in `equations`. The rest start at zero.
    method
        Brian2's integration method.
    operations
        Statements that run regularly.
    temporaries
        Names that the statements use for passing values, and that must mean nothing else.
    reworded
        For each time that the code was reworded with the same meaning: pieces of today's text, and
        what stood in their place. Runs that were stored with that wording can still be continued.
    laws
        The equations that its code solves, in the form that a card shows. They change no run.
    aliases
        The user's names, where the code has others, or where only some elements have them.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> print(cells.extend(equations="n_spikes : 1", reset="n_spikes += 1").reset)
    v = 0
    n_spikes += 1
    """

    equations: str = ""
    constants: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)
    method: str = "exact"
    operations: tuple[Operation, ...] = ()
    temporaries: tuple[str, ...] = ()
    reworded: tuple[Mapping[str, str], ...] = ()
    laws: tuple[Law, ...] = ()
    aliases: tuple[Alias, ...] = field(default=(), compare=False)

    _EVENTS: ClassVar[tuple[str, ...]] = ()
    _CONDITIONS: ClassVar[tuple[str, ...]] = ()

    def replace(self, **fields: Any) -> Self:
        """A copy with these fields replaced."""
        return dataclasses.replace(self, **fields)

    def extend(self, **additions: Any) -> Self:
        """A copy with lines added to its code, and entries to its mappings and operations."""
        merged: dict[str, Any] = {}
        for name, addition in additions.items():
            present = getattr(self, name)
            if isinstance(present, str):
                merged[name] = lines(present, addition)
            elif isinstance(present, tuple):
                merged[name] = (*present, *addition)
            else:
                merged[name] = {**present, **addition}
        return dataclasses.replace(self, **merged)

    def events(self) -> dict[str, str]:
        """The statements that run at a spike, by the field that holds them."""
        return {name: getattr(self, name) for name in self._EVENTS}

    def conditions(self) -> dict[str, str]:
        """The expressions that decide on a spike, by the field that holds them."""
        found = {name: getattr(self, name) for name in self._CONDITIONS}
        return {name: text for name, text in found.items() if isinstance(text, str)}

    def blocks(self) -> list[str]:
        """Each block of statements."""
        return [*self.events().values(), *(operation.code for operation in self.operations)]

    def texts(self) -> list[str]:
        """All of its code."""
        return [self.equations, *self.conditions().values(), *self.blocks()]

    def arrays(self) -> dict[str, Any]:
        """The constants that have one value for each element."""
        return {
            name: value
            for name, value in self.constants.items()
            if isinstance(value, np.ndarray) and value.ndim == 1
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Neurons(Group):
    """All neurons of a model: one Brian2 ``NeuronGroup``, named ``neurons``.

    It also takes what every `Group` has, such as `equations` and `constants`.

    Attributes
    ----------
    n
        Their number.
    threshold, reset, refractory
        As in Brian2. `refractory` is an expression, a time, or a time for each neuron.
    on_crossing
        Runs when the threshold is crossed, before the spike is final. The threshold is then
        tested again, so this code can cancel the spike.
    on_spike
        Runs at a spike before the synapses do; `reset` runs after them.
    forced
        A condition that makes a neuron spike whatever its threshold says.
    transmits
        A condition for a spike to reach the neuron's synapses; `reset` reads it as ``transmits``.
    n_idle
        The last so many neurons never change: they cannot fire, and nothing reaches them. The tuned
        engine skips them.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> len(cells), cells.conditions()["threshold"]
    (2, 'v > 1')
    """

    n: int
    threshold: str
    reset: str
    refractory: str | Quantity = ""
    on_crossing: str = ""
    on_spike: str = ""
    forced: str = ""
    transmits: str = ""
    n_idle: int = 0

    name = NEURONS
    _EVENTS = "reset", "on_crossing", "on_spike"
    _CONDITIONS = "threshold", "refractory", "forced", "transmits"

    def __len__(self) -> int:
        return self.n

    def with_term(self, name: str, term: str) -> Self:
        """A copy in which `term` stands wherever the potential's course depends on `name`."""

        def replaced(text: str) -> str:
            return syntax.replaced_in_use(text, name, term)

        operations = tuple(
            dataclasses.replace(op, code=replaced(op.code)) if op.when == "groups" else op
            for op in self.operations
        )
        changed = self.replace(equations=replaced(self.equations), operations=operations)
        if changed.texts() == self.texts():
            raise InputError(f"The drive {name!r} is not in the equations of the neurons.")
        return changed


@dataclass(frozen=True, kw_only=True, eq=False)
class Projection(Group):
    """Synapses that share their equations: one Brian2 ``Synapses`` object.

    It also takes what every `Group` has, such as `equations` and `constants`.

    Attributes
    ----------
    name
        The name of the Brian2 object.
    sources, targets
        The neurons at the two ends of each synapse.
    on_pre, on_post
        As in Brian2.
    delay, post_delay
        Delays of the two pathways, for all synapses or for each.
    sum_every
        The period at which ``(summed)`` variables are updated; every step if None.
    sum_orders
        Each ``(summed)`` variable that does not come first in its slot, with Brian2's order for it.
    tied
        Constants that must always equal the neurons' constants of the same names.

    Examples
    --------
    >>> link = components.Projection(
    ...     name="exc_to_exc", sources=np.array([0]), targets=np.array([1]), equations="w : 1"
    ... )
    >>> link.replace(on_pre="v_post += w", delay=2 * ms).events()["on_pre"]
    'v_post += w'
    """

    name: str
    sources: NDArray[np.integer]
    targets: NDArray[np.integer]
    on_pre: str = ""
    on_post: str = ""
    delay: Quantity = field(default_factory=lambda: 0 * second)
    post_delay: Quantity = field(default_factory=lambda: 0 * second)
    sum_every: Quantity | None = None
    sum_orders: tuple[tuple[str, int], ...] = field(default=(), compare=False)

    tied: tuple[str, ...] = field(default=(), compare=False)

    source = target = NEURONS
    _EVENTS = "on_pre", "on_post"

    def __len__(self) -> int:
        return len(self.sources)


@dataclass(frozen=True, kw_only=True, eq=False)
class Controller(Neurons):
    """Neurons that are not the model's. They fire, and are reset, before a time step begins."""

    name: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Relay(Projection):
    """Synapses from or to a `Controller`, by its name. Those from one act before the step too."""

    source: str = NEURONS
    target: str = NEURONS


@dataclass(frozen=True, kw_only=True, eq=False)
class Changes:
    """Values written to a variable at the start of given steps.

    A variable marked ``(unless refractory)`` ignores them while its neuron is refractory.

    Attributes
    ----------
    steps, indices, values
        One entry for each write. Writes at one step take place in this order.
    add
        Whether the values are added, rather than assigned.
    """

    variable: str
    steps: NDArray[np.integer]
    indices: NDArray[np.integer]
    values: Any
    add: bool = False
    group: str = NEURONS


@dataclass(frozen=True, eq=False)
class PoissonDrive:
    """An independent Poisson train for each neuron; each event adds `weight` to `variable`.

    `rate` and `weight` are each one value, or one for each neuron.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> drive = components.PoissonDrive("v", rate=100 * Hz, weight=0.1)
    >>> circuit = components.Circuit(dt=0.1 * ms, neurons=cells, drives=(drive,))
    >>> print(drive.for_each(len(cells))[0] / Hz)
    [100. 100.]
    """

    variable: str
    rate: Quantity
    weight: Any

    def for_each(self, n: int) -> tuple[Quantity, Quantity]:
        """The rate and the weight of each of `n` neurons."""
        for name, values in (("rate", self.rate), ("weight", self.weight)):
            if np.shape(values) not in ((), (n,)) or not np.isfinite(np.asarray(values)).all():
                raise InputError(
                    f"The drive onto {self.variable} needs one finite {name}, or one for each of "
                    f"{n} neurons."
                )
        if np.any(np.asarray(self.rate) < 0):
            raise InputError(f"The rate of the drive onto {self.variable} must not be negative.")
        return Quantity(self.rate) * np.ones(n), Quantity(self.weight) * np.ones(n)


@dataclass(frozen=True, kw_only=True, eq=False)
class Circuit:
    """Everything that an engine simulates. `Model.circuit` returns it.

    Attributes
    ----------
    dt
        The time step.
    neurons
        All neurons, as one group.
    projections
        The synapses.
    drives
        Poisson input.
    changes, controllers
        What protocols add. A model leaves them empty.

    Examples
    --------
    >>> cells = components.Neurons(
    ...     n=2, equations="dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0"
    ... )
    >>> link = components.Projection(
    ...     name="exc_to_exc", sources=np.array([0]), targets=np.array([1]), equations="w : 1"
    ... )
    >>> list(components.Circuit(dt=0.1 * ms, neurons=cells, projections=(link,)).groups)
    ['neurons', 'exc_to_exc']
    """

    dt: Quantity
    neurons: Neurons
    projections: tuple[Projection, ...] = ()
    changes: tuple[Changes, ...] = ()
    drives: tuple[PoissonDrive, ...] = ()
    controllers: tuple[Controller, ...] = field(default=(), compare=False)

    @property
    def groups(self) -> dict[str, Neurons | Projection]:
        """The neurons and each projection, by name."""
        found: list[Neurons | Projection] = [self.neurons, *self.controllers, *self.projections]
        return {group.name: group for group in found}

    def check_indices(self) -> None:
        """The compiled code trusts every index, and a model's arrays may have come from a file."""
        for projection in self.projections:
            for ends in (projection.sources, projection.targets):
                _check_range(projection.name, ends, self.neurons.n)
        self.check_changes(self.changes)

    def check_changes(self, changes: tuple[Changes, ...]) -> None:
        """The same for `changes`."""
        for change in changes:
            _check_range(change.variable, change.indices, len(self.groups[change.group]))

    def with_neurons(self, **replacements: Any) -> Self:
        """A copy whose neurons have these fields replaced."""
        return dataclasses.replace(self, neurons=self.neurons.replace(**replacements))

    def extend_neurons(self, **additions: Any) -> Self:
        """A copy whose neurons are extended, as by `Group.extend`."""
        return dataclasses.replace(self, neurons=self.neurons.extend(**additions))

    def with_changes(self, *changes: Changes) -> Self:
        """A copy with more timed changes."""
        return dataclasses.replace(self, changes=(*self.changes, *changes))


def _check_range(name: str, indices: NDArray[np.integer], n: int) -> None:
    if len(indices) and not 0 <= indices.min() <= indices.max() < n:
        raise InputError(f"The indices of {name} must be from 0 to {n - 1}.")
