"""Sort the objects of a Brian2 network, and refuse by name what a circuit cannot hold."""

import itertools
import keyword
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

import brian2 as b2
from brian2.codegen.translation import get_identifiers_recursively
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Variable
from brian2.devices.device import RuntimeDevice
from brian2.groups.group import CodeRunner
from brian2.groups.neurongroup import Resetter, StateUpdater, Thresholder
from brian2.stateupdaters.base import StateUpdateMethod, UnsupportedEquationsException
from brian2.synapses.synapses import StateUpdater as SynapticUpdater
from brian2.synapses.synapses import SummedVariableUpdater, SynapticPathway

from neurozoo.circuit import Operation, lines, syntax
from neurozoo.circuit.names import ENDINGS
from neurozoo.errors import InputError

Spiking: TypeAlias = b2.NeuronGroup | b2.PoissonGroup | b2.SpikeGeneratorGroup
Names = Mapping[str, object]
CLASH = object()
"""Stands for a name that has one value in a helper and another in the function that calls it."""
_GIVEN = {*DEFAULT_UNITS, *DEFAULT_CONSTANTS, *DEFAULT_FUNCTIONS, *keyword.kwlist}
_MONITORS = b2.EventMonitor, b2.StateMonitor, b2.PopulationRateMonitor
_SCHEDULE = ["start", "groups", "thresholds", "synapses", "resets", "end"]
_PLACES = {
    StateUpdater: ("groups", 0),
    SynapticUpdater: ("groups", 0),
    Thresholder: ("thresholds", 0),
    Resetter: ("resets", 0),
    b2.SpikeGeneratorGroup: ("thresholds", 0),
}


def refuse(culprit: b2.BrianObject | str, reason: str) -> NoReturn:
    """Say which object stands in the way, and what still works."""
    raise InputError(
        f"Cannot adopt {getattr(culprit, 'name', culprit)}: {reason}. To run the script as it is, "
        'only faster, use set_device("neurozoo").'
    )


@dataclass(frozen=True)
class Parts:
    """What acts in a network. Monitors do not, and are left out.

    Attributes
    ----------
    groups
        Those with equations first, then the sources of input.
    runners
        Regular operations and Poisson inputs, each with its slot and its order there.
    ranks
        The place of each object in a time step, by its name. The place after a sum is free.
    in_turn
        Whether the sums must keep their places, as some come after a group's step or read another.
    """

    groups: list[Spiking]
    synapses: list[b2.Synapses]
    runners: list[tuple[CodeRunner, str, int]]
    ranks: dict[str, int]
    in_turn: bool
    dt: b2.Quantity
    namespace: Names
    scopes: Mapping[int, Names]
    keeps_truths: bool = False

    def names(self, owner: b2.Group) -> Names:
        """Those with which a group or its synapses were written."""
        whole = parent(owner)
        found = (o for o in (*self.groups, *self.synapses) if o.id == whole.id)
        return self.scopes.get(id(next(found)), self.namespace)

    def order(self, runner: CodeRunner) -> int:
        """Of a step or a sum that is written out: after the refractory flags, as in the network."""
        return 1 + self.ranks[runner.name]

    def step(self, owner: b2.Group, code: str) -> Operation:
        """A step of `solved` as an operation."""
        return Operation(code, "groups", order=self.order(owner.state_updater), checks_units=False)

    def leaves_zero(self, group: b2.Group, name: str) -> bool:
        """Whether a variable starts elsewhere than at 0, or statements may take it from there."""
        codes = [code for g in self.groups for code in getattr(g, "event_codes", {}).values()]
        codes += [pathway.code for synapses in self.synapses for pathway in synapses._pathways]
        codes += [runner.abstract_code for runner, _, _ in self.runners]
        assigned = {statement.name for statement in syntax.statements(lines(*codes))}
        is_assigned = any(name + ending in assigned for ending in ENDINGS)
        return is_assigned or bool(group.variables[name].get_value().any())

    def external(self, owner: b2.Group, names: Iterable[str]) -> dict[str, object]:
        """The values of those `names` that neither `owner` nor Brian2 defines."""
        found = {}
        for name in sorted(set(names) - set(owner.variables) - _GIVEN):
            if syntax.is_noise(name):
                continue
            if self.names(owner).get(name) is CLASH and name not in (parent(owner).namespace or ()):
                raise InputError(
                    f"{owner.name} uses {name!r}, which has one value in the function that makes "
                    "it and another in the one that you adopt. Rename one, or give it a namespace."
                )
            try:
                value = owner.resolve_all([name], self.names(owner), user_identifiers=set())[name]
            except KeyError:
                raise InputError(
                    f"{owner.name} uses {name!r}, which is not one value or function where the "
                    f"network is built. Define it, or give it in namespace={{{name!r}: ...}}."
                ) from None
            found[name] = value if isinstance(value, b2.Function) else value.get_value_with_unit()
            if self.keeps_truths and getattr(value, "is_boolean", False):
                found[name] = bool(found[name])
        return found

    def resolved(self, owner: b2.Group, names: Collection[str]) -> dict[str, Variable]:
        """What Brian2 takes these names for."""
        self.external(owner, names)
        wanted = {n for n in names if not keyword.iskeyword(n) and not syntax.is_noise(n)}
        return owner.resolve_all(wanted, self.names(owner), user_identifiers=set())

    def solved(self, owner: b2.NeuronGroup | b2.Synapses) -> tuple[str | None, str]:
        """The name of the method that Brian2 would take, if a name says it all, and one step."""
        if not owner.equations.diff_eq_names:
            return "euler", ""
        updater, equations = owner.state_updater, owner.equations
        known = self.resolved(owner, equations.names | equations.identifiers | {"dt"})
        try:
            equations.check_units(owner, self.names(owner))
        except b2.DimensionMismatchError as error:
            raise InputError(f"Cannot adopt {owner.name}: {error}") from None
        choice, options = updater.method_choice, updater.method_options
        for method in choice if isinstance(choice, list | tuple) else [choice]:
            if isinstance(method, str) and method.lower().startswith("gsl"):
                refuse(owner, "it is integrated by GSL")
            solver = StateUpdateMethod.stateupdaters[method] if isinstance(method, str) else method
            try:
                step = solver(equations, known, options)
            except UnsupportedEquationsException as error:
                reason = error
                continue
            return method if isinstance(method, str) and not options else None, step
        raise InputError(f"Brian2 cannot integrate {owner.name} with {choice!r}: {reason}")


def parent(group: b2.Group) -> b2.Group:
    """The whole group of a subgroup."""
    return group.source if isinstance(group, b2.Subgroup) else group


def owner_of(runner: CodeRunner) -> b2.Group:
    """The group in whose names a regular operation is written."""
    return runner._group if isinstance(runner, b2.PoissonInput) else runner.group


def _by_number(found: b2.BrianObject) -> list[object]:
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", found.name)]


def of(network: b2.Network, namespace: Names, scopes: Mapping[int, Names]) -> Parts:
    """The parts of a network that has not run yet."""
    if network.t_ != 0:
        raise InputError(
            f"This network has already run for {network.t}. Adopt it before it runs, or restore a "
            "state that you stored at the start."
        )
    if list(network.schedule) != _SCHEDULE:
        raise InputError("A network with a schedule of its own cannot be adopted.")
    every = [o for o in network.sorted_objects if not isinstance(o, _MONITORS)]
    groups = [o for o in every if isinstance(o, Spiking)]
    groups.sort(key=lambda g: (not isinstance(g, b2.NeuronGroup), _by_number(g)))
    if not groups:
        raise InputError("The network has no group of neurons. Add its objects to the Network.")
    if not isinstance(groups[0].variables["i"].device, RuntimeDevice):
        raise InputError(
            "This network was built for a standalone device, where its values cannot be read. "
            "Leave out set_device, or give from_brian2 a function that builds the network."
        )
    synapses = sorted((o for o in every if isinstance(o, b2.Synapses)), key=_by_number)
    for found in every:
        _check(found, groups)
    if len({found.name for found in every}) < len(every):
        raise InputError("Two objects of the network have the same name. Give each its own.")
    sums = [found for found in every if isinstance(found, SummedVariableUpdater)]
    # Brian2 places a sum onto a subgroup among the groups' steps, by its name.
    in_turn = any(found.order >= 0 for found in sums) or any(
        _reads(later, first.target_var) and len(first.target) < sum(map(len, groups))
        for first, later in itertools.combinations(sums, 2)
    )
    places = [place for o in every for place in ([o, None] if in_turn and o in sums else [o])]
    ranks = {found.name: rank for rank, found in enumerate(places) if found is not None}
    runners = [(o, *_place(o, every)) for o in every if _is_runner(o) and o.active]
    return Parts(groups, synapses, runners, ranks, in_turn, groups[0].clock.dt, namespace, scopes)


def _reads(updater: SummedVariableUpdater, variable: Variable) -> bool:
    known = updater.group.variables
    used = get_identifiers_recursively([updater.expression.code], known)
    return any(known.get(name) is variable for name in used)


def _is_runner(found: b2.BrianObject) -> bool:
    placed = SynapticPathway, SummedVariableUpdater, *_PLACES
    return isinstance(found, CodeRunner) and not isinstance(found, placed)


def _check(found: b2.BrianObject, groups: list[Spiking]) -> None:
    if isinstance(found, b2.SpatialNeuron | b2.NetworkOperation) or not isinstance(
        found, CodeRunner | Spiking | b2.Synapses | b2.Subgroup
    ):
        refuse(found, f"a model cannot hold a {type(found).__name__}")
    ends = [found.source, found.target] if isinstance(found, b2.Synapses) else []
    ends += [owner_of(found)] if isinstance(found, b2.PoissonInput) else []
    for end in ends:
        if not any(parent(end).id == group.id for group in groups):
            refuse(found, f"it reaches {end.name}, which is no group of neurons in the network")
    if _is_runner(found) or isinstance(found, b2.Subgroup):
        return
    if not found.active:
        refuse(found, "it is switched off, so take it out of the network")
    if found.clock.dt_ != groups[0].clock.dt_:
        refuse(found, f"its time step is not that of {groups[0].name}")
    usual = next((place for kind, place in _PLACES.items() if isinstance(found, kind)), None)
    if isinstance(found, SummedVariableUpdater):
        usual = "groups", 0 if isinstance(found.target, b2.Subgroup) else -1
    if isinstance(found, SynapticPathway):
        usual = "synapses", -1 if found.prepost == "pre" else 1
        if sum(p.prepost == found.prepost for p in found.synapses._pathways) > 1:
            refuse(found.synapses, f"it has more than one on_{found.prepost}")
    if usual and (found.when, found.order) != usual:
        refuse(found, "it has been moved in the schedule")
    if isinstance(found, b2.NeuronGroup) and set(found.events) - {"spike"}:
        refuse(found, "it has events other than spikes")
    if getattr(found, "_linked_variables", None):
        refuse(found, "it has a linked variable")
    if isinstance(found, b2.SpikeGeneratorGroup) and found.variables["period"].get_value()[0]:
        refuse(found, "its spikes repeat with a period, so list them all instead")


def _place(runner: CodeRunner, every: list[b2.BrianObject]) -> tuple[str, int]:
    """A slot and an order that do not depend on how the neurons and synapses are named."""
    rank = every.index(runner)
    others = [
        (number, found)
        for number, found in enumerate(every)
        if found.when == runner.when and isinstance(found, CodeRunner) and not _is_runner(found)
    ]
    if runner.when == "synapses":  # on_pre has the order -1, and on_post 1
        sides = {-1: ("before_synapses", rank), 0: ("synapses", 0), 1: ("after_synapses", rank)}
        if abs(runner.order) != 1:
            return sides[(runner.order > 0) - (runner.order < 0)]
    if not others:
        return runner.when, rank
    if rank < others[0][0] or rank > others[-1][0]:
        return f"{'before' if rank < others[0][0] else 'after'}_{runner.when}", rank
    refuse(runner, f"it runs amid the slot {runner.when}, so move it before or after that")
