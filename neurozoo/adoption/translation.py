"""A whole Brian2 network as a circuit, with what protocols need to know of it."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass

import brian2 as b2
import numpy as np
from brian2.core.namespace import DEFAULT_UNITS
from brian2.groups.group import CodeRunner
from brian2.utils.stringtools import get_identifiers
from numpy.typing import NDArray

from neurozoo.adoption import parts
from neurozoo.adoption.neurons import Merger, Population, values_of
from neurozoo.adoption.synapses import Translator
from neurozoo.circuit import Circuit, Operation, lines, syntax
from neurozoo.errors import InputError

_BINOMIAL = """
static inline double binomial_of(double n, double p, double u)
{
    const bool mirrored = p > 0.5;
    if (mirrored) p = 1 - p;
    double k = 0, term = exp(n*log1p(-p));
    for (; u >= term && k < n; k++) u -= term, term *= (n - k)*p/((k + 1)*(1 - p));
    return mirrored ? n - k : k;
}
"""


@dataclass(frozen=True)
class Translation:
    """A network in the terms of a model.

    Attributes
    ----------
    populations
        Each group, and each subgroup that has a name.
    inputs
        The neurons of groups that only emit spikes.
    having
        For each name of the neurons, those that have it.
    rests
        For each variable that a threshold tests, where each neuron's is when it does not fire.
    written
        Under a heading for each object, its code as the script has it.
    """

    circuit: Circuit
    populations: dict[str, NDArray[np.intp]]
    inputs: NDArray[np.intp]
    having: dict[str, NDArray[np.intp]]
    rests: dict[str, b2.Quantity]
    written: dict[str, dict[str, str]]


def translate(
    network: b2.Network, namespace: parts.Names, scopes: Mapping[int, parts.Names]
) -> Translation:
    """Nothing of `network` is changed, and nothing of it is kept."""
    found = parts.of(network, namespace, scopes)
    neurons = Merger(found)
    texts = neurons.code()
    own = [run for run in found.runners if not isinstance(parts.owner_of(run[0]), b2.Synapses)]
    for runner, when, order in own:
        is_input = isinstance(runner, b2.PoissonInput)
        code = (
            _poisson(runner, neurons)
            if is_input
            else neurons.block(runner.group, runner.abstract_code)
        )
        neurons.operations.append(Operation(code, when, _period(runner, found.dt), order))
    translators = {s.name: Translator(s, found, neurons) for s in found.synapses}
    for runner, when, order in found.runners:
        if translator := translators.get(parts.owner_of(runner).name):
            code = translator.block(runner.abstract_code)
            translator.operations.append(Operation(code, when, _period(runner, found.dt), order))
    projections = tuple(translator.finish() for translator in translators.values())
    merged = neurons.finish(texts, set[str]().union(*(t.written for t in translators.values())))
    circuit = Circuit(
        dt=found.dt, neurons=merged, projections=projections, changes=tuple(neurons.changes)
    )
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
    return Translation(circuit, populations, inputs, neurons.having(), rests, _written(found))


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


@functools.cache
def _binomial() -> b2.Function:
    """The count of `n` trials that a uniform number `u` stands for."""
    function = b2.Function(None, arg_units=[1, 1, 1], return_unit=1)
    function.implementations.add_implementation("cpp", _BINOMIAL, name="binomial_of")
    return function


def _poisson(source: b2.PoissonInput, neurons: Merger) -> str:
    """Brian2's binomial input, which is Gaussian where many spikes arrive in a step."""
    group, n, chance = parts.owner_of(source), source.N, float(source.rate * source.clock.dt)
    rate, count = (neurons.claim(f"{source.name}_{x}", source.name, "own") for x in ("rate", "N"))
    neurons.constants |= {rate: source.rate, count: float(n)}
    if min(n * chance, n * (1 - chance)) > 5:
        drawn = f"{count}*{rate}*dt + sqrt({count}*{rate}*dt*(1 - {rate}*dt))*randn()"
    else:
        neurons.constants["binomial_of"] = _binomial()
        drawn = f"binomial_of({count}, {rate}*dt, rand())"
    if isinstance(source.weight, str):
        weight = neurons.expression(group, source.weight)
    else:
        weight = neurons.claim(f"{source.name}_weight", source.name, "own")
        neurons.constants[weight] = source.weight
    name = neurons.population(group).names[source.target_var]
    statement = syntax.Statement(name, "+=", f"({drawn})*({weight})")
    return neurons.masked(statement, [neurons.mask(group), neurons.guard(group, name)], name)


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
    tested = sorted(get_identifiers(threshold) & population.names.keys(), key=threshold.index)
    reset = {s.name for s in syntax.statements(group.event_codes.get("spike", ""))}
    moving = [name for name in tested if name in group.equations.diff_eq_names | reset]
    return moving[0] if moving else None


def _rest(group: b2.NeuronGroup, potential: str, network: parts.Parts) -> b2.Quantity:
    """Where the reset puts the potential, or else where it starts."""
    for name, operator, right in reversed(syntax.statements(group.event_codes.get("spike", ""))):
        used = get_identifiers(right)
        fixed = used & group.equations.parameter_names
        if (name, operator) == (potential, "=") and not used & set(group.variables) - fixed:
            known = DEFAULT_UNITS | {n: values_of(group.variables[n]) for n in fixed}
            # This is the user's own code, from the running program.
            with contextlib.suppress(NameError, TypeError, InputError):
                return eval(right, {"__builtins__": {}}, known | network.external(group, used))
    return values_of(group.variables[potential])
