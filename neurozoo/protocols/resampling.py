"""Draw excitability or synaptic strength anew while the simulation goes on."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.circuit import NEURONS, names
from neurozoo.errors import InputError, note, unknown
from neurozoo.parameters import whole_number
from neurozoo.protocols import foresight, wiring
from neurozoo.protocols.base import Applied, Protocol, times
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Effect, Hold, Redraw, RedrawAtSpikes
from neurozoo.protocols.selection import selection
from neurozoo.roles import Redrawable
from neurozoo.utilities.arrays import Indices

_ROLES = ("excitability", "strength")
POOL_SIZE = 1 << 16  # a power of two, so that every odd stride visits the whole pool
_MOST_DRAWS = 10_000
_BENEATH = (
    "The boundaries divide the values as they are drawn, before Set or Scale acts on them. So a "
    "value as the run shows it may cross one."
)


@dataclass(frozen=True, eq=False)
class Resample(Protocol):
    """Draw values anew from the model's own distribution. All other state carries across.

    Parameters
    ----------
    role
        ``"excitability"`` of neurons, or ``"strength"`` of synapses.
    at
        When.
    neurons
        Whose excitability, or whose outgoing synapses.
    boundaries
        Values that divide the distribution into groups which nobody leaves. Zendrikov's ``15*pA``
        keeps pacemakers pacemakers, and the others not.
    seed
        Of the new values; the model's by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, [protocols.Resample("excitability", at=0.5 * second)])
    >>> print(np.any(run.state["I_b"] == model.drawn["I_b"]))
    False
    """

    role: str
    _: KW_ONLY
    at: Any
    neurons: Any = "all"
    boundaries: Any = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.role not in _ROLES:
            raise unknown("role", self.role, _ROLES)
        self._set(at=times(self.at, "at"), **_checked(self))

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        for group, role, chosen in self._targets(applied, context):
            for variable in _variables(context, group, role, chosen):
                edges = _edges(self.boundaries, context.own(group, variable))
                for step in np.unique(units.steps(self.at, context.dt)).tolist():
                    random = functools.partial(self._stream, context, twin, group, step)
                    values = functools.partial(_new_values, role, random, chosen, edges)
                    yield Redraw(group, variable, chosen, step, values, bool(len(edges)))

    def _review(
        self, applied: Applied, context: Context, effects: Sequence[Effect], others: list[Effect]
    ) -> None:
        redraws = [e for e in effects if isinstance(e, Redraw) and e.has_boundaries]
        if any(foresight.adjusts(context, others, (r.group, r.variable), r.step) for r in redraws):
            note(_BENEATH)

    def _targets(
        self, applied: Applied, context: Context
    ) -> list[tuple[str, Redrawable, NDArray[np.intp]]]:
        if self.role == "excitability":
            return [(NEURONS, context.excitability(), applied.neurons)]
        roles = context.roles.strength
        if isinstance(roles, str):
            raise InputError(
                f"{context.model.name} has no synaptic strength to draw anew: {roles}."
            )
        found = [
            (p.name, roles[p.name], np.flatnonzero(np.isin(p.sources, applied.neurons)))
            for p in context.circuit.projections
            if p.name in roles
        ]
        if not any(len(chosen) for _, _, chosen in found):
            raise InputError("The chosen neurons have no synapse whose strength can be drawn anew.")
        return [target for target in found if len(target[2])]


@dataclass(frozen=True, eq=False)
class ResampleAfterSpike(Protocol):
    """Draw a neuron's excitability anew after each of its spikes (Zendrikov, Fig. 7).

    Each neuron walks in its own order through a pool of 65,536 values drawn for its group.

    Parameters
    ----------
    role
        ``"excitability"``.
    neurons, boundaries, seed
        As for `Resample`.
    start, stop
        From the start of the run and for ever, by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, [protocols.ResampleAfterSpike(boundaries=15 * mV)])
    >>> int(np.sum(run.state["I_b"] > 15 * mV))  # as many pacemakers as before
    10
    """

    role: str = "excitability"
    _: KW_ONLY
    neurons: Any = "all"
    boundaries: Any = None
    start: Any = None
    stop: Any = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.role != "excitability":
            raise InputError(
                "Only excitability belongs to a neuron and can follow its spikes; got "
                f"{self.role!r}. Use Resample for strength."
            )
        self._set(**_checked(self))
        self._check_window()

    def _review(
        self, applied: Applied, context: Context, effects: Sequence[Effect], others: list[Effect]
    ) -> None:
        for own in (e for e in effects if isinstance(e, RedrawAtSpikes) and len(e.boundaries)):
            first, node = int(own.window.on[0]), (NEURONS, own.variable)
            steps = {first, *(s for s in wiring.edges(others) if first < s < own.window.off[0])}
            if any(foresight.adjusts(context, others, node, step) for step in steps):
                note(_BENEATH)

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        role, random, n = (
            context.excitability(),
            self._stream(context, twin),
            context.model.n_neurons,
        )
        variable, *others = _variables(context, NEURONS, role, applied.neurons)
        if others:
            raise InputError(f"Choose neurons of one population: each has its own {role.variable}.")
        present = context.own(NEURONS, variable)
        edges = _edges(self.boundaries, present)
        groups = np.digitize(np.asarray(present)[applied.neurons], edges)
        pools = np.zeros((len(edges) + 1, POOL_SIZE))
        for group in np.unique(groups):
            members = np.resize(applied.neurons[groups == group], POOL_SIZE)
            pools[group] = _draw_within(role, random, members, edges, np.full(POOL_SIZE, group))
        dimensions = get_dimensions(present)
        yield RedrawAtSpikes(
            variable,
            Hold("clamp", applied.neurons, *self._window(applied, context.dt)),
            Quantity(edges, dim=dimensions),
            Quantity(pools, dim=dimensions),
            first=random.integers(POOL_SIZE, size=n),
            stride=2 * random.integers(POOL_SIZE // 2, size=n) + 1,
        )


def _checked(protocol: Resample | ResampleAfterSpike) -> dict[str, Any]:
    boundaries, seed = protocol.boundaries, protocol.seed
    return {
        "neurons": selection(protocol.neurons),
        "boundaries": None if boundaries is None else units.sequence(boundaries, "boundaries"),
        "seed": None if seed is None else whole_number(seed, "seed", at_least=0),
    }


def _variables(context: Context, group: str, role: Redrawable, chosen: Indices) -> list[str]:
    """The variables in which the chosen elements hold what a role names."""
    declared = context.circuit.groups[group]
    found = list(names.parts(declared, role.variable, np.isin(np.arange(len(declared)), chosen)))
    if not found or not all(np.ndim(context.own(group, variable)) for variable in found):
        raise InputError(
            f"To be drawn anew, {role.variable} must be a variable of which each chosen element of "
            f"{group} has its own value."
        )
    return found


def _edges(boundaries: Any, present: Any) -> NDArray[np.float64]:
    if boundaries is None:
        return np.zeros(0)
    return np.unique(np.asarray(units.sequence(boundaries, "A boundary", present[0])))


def _new_values(
    role: Redrawable,
    stream: Callable[[], np.random.Generator],
    chosen: NDArray[np.intp],
    edges: Any,
    present: Any,
) -> Quantity:
    groups = np.digitize(np.asarray(present)[chosen], edges)
    values = _draw_within(role, stream(), chosen, edges, groups)
    return Quantity(values, dim=get_dimensions(present))


def _draw_within(
    role: Redrawable, random: np.random.Generator, chosen: Any, edges: Any, groups: Any
) -> NDArray[np.float64]:
    """Draw again for each element until its value lies in its group."""
    values, pending = np.empty(len(chosen)), np.arange(len(chosen))
    for _ in range(_MOST_DRAWS):
        values[pending] = np.asarray(role.draw(random, chosen[pending]))
        pending = pending[np.digitize(values[pending], edges) != groups[pending]]
        if not len(pending):
            return values
    raise InputError(
        f"One of the groups holds next to nothing of the distribution of {role.variable}. Move "
        "the boundaries."
    )
