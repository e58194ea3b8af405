"""A whole Brian2 network as a circuit, with what protocols need to know of it."""

import contextlib
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import brian2 as b2
import numpy as np
from brian2.core.namespace import DEFAULT_UNITS
from brian2.groups.group import CodeRunner
from numpy.typing import NDArray

from neurozoo.adoption import parts, poisson, trial
from neurozoo.adoption.neurons import Merger, Population, values_of
from neurozoo.adoption.synapses import Translator
from neurozoo.circuit import Circuit, Operation, lines, names, syntax
from neurozoo.errors import InputError


@dataclass(frozen=True)
class Translation:
    """A network in the terms of a model.

    Attributes
    ----------
    populations
        Each group, and each subgroup that has a name.
    inputs
        The neurons of groups that only emit spikes.
    rests
        For each variable that a threshold tests, where each neuron's is when it does not fire.
    written
        Under a heading for each object, its code as the script has it.
    deaf
        For each variable that only some groups hold while they are refractory, those groups.
    """

    circuit: Circuit
    populations: dict[str, NDArray[np.intp]]
    inputs: NDArray[np.intp]
    rests: dict[str, b2.Quantity]
    written: dict[str, dict[str, str]]
    deaf: dict[str, list[NDArray[np.intp]]]


def translate(
    network: b2.Network, namespace: parts.Names, scopes: Mapping[int, parts.Names]
) -> Translation:
    """Nothing of `network` is changed, and nothing of it is kept."""
    found = parts.of(network, namespace, scopes)
    try:
        neurons, circuit = _merged(found)
    except InputError:  # A constant True is 1, which `Set` can change, unless logic needs a truth.
        neurons, circuit = _merged(dataclasses.replace(found, keeps_truths=True))
    populations = {name: p.indices for name, p in neurons.populations.items()}
    ends = [end for synapses in found.synapses for end in (synapses.source, synapses.target)]
    named = {end.name: end for end in ends if "_subgroup" not in end.name} | dict(namespace)
    ids = {group.id for group in found.groups}
    for name, group in named.items():
        if isinstance(group, b2.Subgroup) and _is_part(group, ids) and not name.startswith("_"):
            populations.setdefault(name, neurons.indices(group))
    sources = [p.indices for name, p in neurons.populations.items() if name not in neurons.steps]
    inputs = np.concatenate([np.zeros(0, np.intp), *sources])
    rests = _rests(neurons, found)
    deaf = dict[str, list[NDArray[np.intp]]]()
    for population in neurons.populations.values():
        for name in (name for name in population.held if not neurons.all_hold(name)):
            deaf.setdefault(name, []).append(population.indices)
    return Translation(circuit, populations, inputs, rests, _written(found), deaf)


def _merged(found: parts.Parts) -> tuple[Merger, Circuit]:
    """The circuit, under names that do not clash, if a program can be generated from it."""
    neurons = Merger(found, ())
    while clashes := _clashes(circuit := _circuit(found, neurons)) - neurons.avoided:
        neurons = Merger(found, neurons.avoided | clashes)
    try:
        trial.require_runnable(circuit)
    except InputError as error:
        where, words = getattr(error.__cause__, "_brian_objname", ""), str(error).split()
        links = [synapses.name for synapses in found.synapses]
        culprits = [name for name in links if where.startswith(f"{name}_") or name in words]
        parts.refuse(", ".join(culprits or neurons.populations), str(error).strip("."))
    return neurons, circuit


def _circuit(found: parts.Parts, neurons: Merger) -> Circuit:
    texts = neurons.code()
    translators = {s.name: Translator(s, found, neurons) for s in found.synapses}
    runners = sorted(found.runners, key=lambda run: parts.owner_of(run[0]).name in translators)
    for runner, when, order in runners:
        owner, general = translators.get(parts.owner_of(runner).name), None
        if isinstance(runner, b2.PoissonInput):
            code, general = poisson.statements(runner, neurons)
        elif owner:
            code = owner.block(runner.abstract_code)
        else:
            code = neurons.block(runner.group, runner.abstract_code)
        operation = Operation(code, when, _period(runner, found.dt), order, general)
        (owner or neurons).operations.append(operation)
    projections = tuple(translator.finish() for translator in translators.values())
    merged = neurons.finish(texts, set[str]().union(*(t.written for t in translators.values())))
    changes = tuple(neurons.changes)
    return Circuit(dt=found.dt, neurons=merged, projections=projections, changes=changes)


def _clashes(circuit: Circuit) -> set[str]:
    """The names that seemed free, but that Brian2 would refuse or misread in the whole circuit."""
    of_neurons, found = names.stored(circuit.neurons), set[str]()
    seen = {name + ending for name in of_neurons for ending in names.ENDINGS}
    for group in circuit.groups.values():
        given, refractory = {a.variable for a in group.aliases}, {"lastspike", "not_refractory"}
        if not circuit.neurons.refractory:
            refractory -= syntax.declared(group.equations).keys()
        stored = of_neurons | given & names.stored(group)
        found |= {n for n in stored if n.startswith("_") or n.endswith(("_pre", "_post"))}
        found |= given & refractory | stored & {"sources", "targets"}  # which `connect` uses
        if group is not circuit.neurons:
            own = {a.variable: a.name for a in group.aliases if not a.owner}
            found |= {a.variable for a in group.aliases if own.get(a.variable, a.name) != a.name}
            found |= given & seen | group.constants.keys() & {"delay", "lastupdate"}
    return found


def _written(found: parts.Parts) -> dict[str, dict[str, str]]:
    code: dict[str, dict[str, object]] = {}
    for group in found.groups:
        own = code[f"{group.name}: {type(group).__name__} of {len(group):,}"] = {}
        own["Equations"] = syntax.declarations(Merger.equations_of(group))
        own["Threshold"] = group.events.get("spike")
        own["Reset"] = lines(getattr(group, "event_codes", {}).get("spike", ""))
        own["Refractory"] = getattr(group, "_refractory", None)
    for synapses in found.synapses:
        ends = f"from {synapses.source.name} to {synapses.target.name}"
        own = code[f"{synapses.name}: {len(synapses):,} synapses {ends}"] = {}
        declared = dict(synapses.equations) | dict(synapses.event_driven or {})
        sums = [f"{k} = {v.expression} (summed)" for k, v in synapses.summed_updaters.items()]
        own["Equations"] = lines(syntax.declarations(declared.values()), *sums)
        own |= {f"on_{pathway.prepost}": lines(pathway.code) for pathway in synapses._pathways}
    for runner, _, _ in found.runners:
        if isinstance(runner, b2.PoissonInput):
            text = (
                f"{runner.target_var} += {runner.weight}, from {runner.N} trains of {runner.rate}"
            )
        else:
            text = lines(runner.abstract_code)
        code[f"{runner.name}: on {parts.owner_of(runner).name}"] = {
            f"Every {runner.clock.dt}": text
        }
    return {name: {k: str(v) for k, v in own.items() if v} for name, own in code.items()}


def _is_part(subgroup: b2.Subgroup, ids: set[object]) -> bool:
    try:
        return subgroup.source.id in ids
    except ReferenceError:  # of a network that is gone
        return False


def _period(runner: CodeRunner, dt: b2.Quantity) -> b2.Quantity | None:
    ratio = runner.clock.dt_ / float(dt)
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-9 * ratio:
        parts.refuse(runner, "its period is no multiple of the neurons' time step")
    return None if round(ratio) == 1 else runner.clock.dt


def _rests(neurons: Merger, network: parts.Parts) -> dict[str, b2.Quantity]:
    found: dict[str, b2.Quantity] = {}
    for name in neurons.steps:
        population = neurons.populations[name]
        if (potential := _potential(population)) is not None:
            levels = _rest(population.group, potential, network)
            whole = b2.Quantity(np.zeros(neurons.n), dim=population.group.variables[potential].dim)
            found.setdefault(population.names[potential], whole)[population.indices] = levels
    return found


def _potential(population: Population) -> str | None:
    """The first variable in the threshold that changes by itself, or else at all."""
    group = population.group
    threshold = group.events.get("spike", "")
    tested = sorted(syntax.identifiers(threshold) & population.names.keys(), key=threshold.index)
    reset = {s.name for s in syntax.statements(group.event_codes.get("spike", ""))}
    moving = [name for name in tested if name in group.equations.diff_eq_names | reset]
    return moving[0] if moving else None


def _rest(group: b2.NeuronGroup, potential: str, network: parts.Parts) -> b2.Quantity:
    """Where the reset puts the potential, or else where it starts."""
    for name, operator, right in reversed(syntax.statements(group.event_codes.get("spike", ""))):
        used = syntax.identifiers(right)
        fixed = used & group.equations.parameter_names
        if (name, operator) == (potential, "=") and not used & set(group.variables) - fixed:
            known = DEFAULT_UNITS | {n: values_of(group.variables[n]) for n in fixed}
            # This is the user's own code, from the running program.
            with contextlib.suppress(NameError, TypeError, InputError):
                return eval(right, {"__builtins__": {}}, known | network.external(group, used))
    return values_of(group.variables[potential])
