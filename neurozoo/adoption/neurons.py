"""Several Brian2 groups as the one group of a circuit, in which each is a population.

Groups with the same equations keep them. Otherwise each group's step is written out as statements
that act on its own neurons alone.
"""

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable
from brian2.equations.codestrings import Expression
from brian2.equations.equations import (
    DIFFERENTIAL_EQUATION,
    PARAMETER,
    SUBEXPRESSION,
    SingleEquation,
)
from brian2.parsing.expressions import is_boolean_expression
from brian2.units.fundamentalunits import get_dimensions
from numpy.typing import NDArray

from neurozoo.adoption import parts
from neurozoo.adoption.parts import Parts, Spiking
from neurozoo.circuit import Changes, Neurons, Operation, Table, lines, syntax
from neurozoo.circuit.data import Alias
from neurozoo.circuit.names import ENDINGS, OF_CPP

_HELD = "unless refractory"
# Stored runs have a user's variables of these names with their owner's name as an ending.
_RESERVED = ("spike_count", "transmits", "is_clamped", "is_cut", "is_forced", "I_injected", "pool")


def values_of(variable: ArrayVariable) -> Any:
    """A copy, with the unit."""
    kind = {"f": float, "b": bool}.get(np.dtype(variable.dtype).kind, int)
    plain = np.array(variable.get_value(), kind)
    plain = plain.reshape(-1)[0] if variable.scalar else plain
    return plain if variable.dim.is_dimensionless else b2.Quantity(plain, dim=variable.dim)


def constant(value: object) -> object:
    """A value from a script's namespace as a circuit holds it."""
    if isinstance(value, b2.TimedArray):
        return Table(b2.Quantity(value.values.copy(), dim=value.dim), value.dt * b2.second)
    return value.item() if isinstance(value, np.generic) else value


@dataclass
class Population:
    """A group, its first index among all neurons, and what its variables (`names`) and the
    `constants` that it reads are called there."""

    group: Spiking
    first: int
    names: dict[str, str] = dataclasses.field(default_factory=dict)
    constants: dict[str, str] = dataclasses.field(default_factory=dict)
    held: set[str] = dataclasses.field(default_factory=set)

    @property
    def known(self) -> dict[str, str]:
        return self.names | self.constants

    @property
    def indices(self) -> NDArray[np.intp]:
        return self.first + np.arange(len(self.group))


class Merger:
    """Collects the populations' variables, constants and code. None gets an `avoided` name."""

    def __init__(self, network: Parts, avoided: Collection[str]) -> None:
        self._parts, self._counter, self.avoided = network, 0, {*avoided, *OF_CPP}
        firsts = np.cumsum([0, *map(len, network.groups)]).tolist()
        self.n = firsts.pop()
        self.populations = {
            g.name: Population(g, first) for g, first in zip(network.groups, firsts, strict=True)
        }
        self.equations: dict[str, SingleEquation] = {}
        self.constants: dict[str, object] = {}
        self.operations: list[Operation] = []
        self.changes: list[Changes] = []
        self._values: dict[str, list[tuple[NDArray[np.intp], Any]]] = {}
        self._signatures: dict[str, object] = dict.fromkeys(_RESERVED)
        self.steps = {
            name: network.solved(p.group)
            for name, p in self.populations.items()
            if isinstance(p.group, b2.NeuronGroup)
        }
        self.alike = self._are_alike()
        for population in self.populations.values():
            self._declare(population)
        for population in self.populations.values():
            self._define(population)

    def _are_alike(self) -> bool:
        """Whether one set of equations, with one method, serves all groups."""
        in_turn = self._parts.in_turn or any(map(reads_neurons, self._parts.synapses))
        if in_turn or len(self.steps) < len(self.populations):
            return False
        first, *others = (
            (syntax.declarations(self.equations_of(p.group)), self.steps[name][0], self._usable(p))
            for name, p in self.populations.items()
        )
        return first[1] is not None and all(other == first for other in others)

    def _usable(self, population: Population) -> dict[str, object]:
        """What tells apart two groups whose equations read the same."""
        group = population.group
        used = group.equations.identifiers
        found = self._parts.external(group, used)
        shared = [n for n, eq in group.equations.items() if "shared" in eq.flags]
        return {k: self._signature(v) for k, v in found.items()} | dict.fromkeys(
            [*shared, *used & {"i", "N"}], group.name
        )

    @staticmethod
    def equations_of(group: Spiking) -> list[SingleEquation]:
        """Those of a group, without what Brian2 adds for its refractory period."""
        if isinstance(group, b2.PoissonGroup):
            rates = Expression(group._rates) if isinstance(group._rates, str) else None
            kind = SUBEXPRESSION if rates else PARAMETER
            return [SingleEquation(kind, "rates", b2.Hz.dim, expr=rates)]
        if isinstance(group, b2.SpikeGeneratorGroup):
            return []
        # A subexpression that is constant over dt has become a variable with its own operation.
        own = group.user_equations
        return [
            own[name] if own[name].type == eq.type else eq
            for name, eq in group.equations.items()
            if name in own
        ]

    @staticmethod
    def _signature(value: object) -> object:
        if isinstance(value, b2.Function):
            return id(value)
        return get_dimensions(value), "boolean" if np.asarray(value).dtype.kind == "b" else "float"

    def claim(self, name: str, signature: object, owner: str = "own", *taken: str) -> str:
        """`name`, or else with its owner's, so that all that share it can share their storage."""
        while name in self.avoided:
            name = f"{name.lstrip('_')}_own"
        if name in taken or self._signatures.setdefault(name, signature) != signature:
            return self.claim(f"{name}_{owner}", signature, owner, *taken)
        return name

    def _claim_for(self, population: Population, name: str, signature: object) -> str:
        """What a group's variable or constant is called. No two of one group are called alike."""
        first, own = next(iter(self.populations.values())), population.known
        if self.alike and name in first.group.equations.names | first.group.equations.identifiers:
            own |= first.known
        return own.get(name) or self.claim(name, signature, population.group.name, *own.values())

    def _declare(self, population: Population) -> None:
        group = population.group
        for equation in self.equations_of(group):
            signature: object = equation.dim, equation.var_type
            if equation.type == SUBEXPRESSION or "shared" in equation.flags:
                signature = SUBEXPRESSION, group.name
            name = self._claim_for(population, equation.varname, signature)
            population.names[equation.varname] = name
            if _HELD in equation.flags and group._refractory is not False:
                population.held.add(name)
            if equation.type != SUBEXPRESSION:
                variable = group.variables[equation.varname]
                self._values.setdefault(name, []).append((population.indices, values_of(variable)))
        last = group.variables.get("lastspike")
        last = last if population.names.get("lastspike", "lastspike") == "lastspike" else None
        times = -1e4 * b2.second if last is None else values_of(last)  # as Brian2 starts it
        self._values.setdefault("lastspike", []).append((population.indices, times))

    def _define(self, population: Population) -> None:
        for equation in self.equations_of(population.group):
            used = equation.identifiers if equation.expr else ()
            names = self.names(population.group, used) | population.names
            names |= self._size(population.group, used) if "shared" in equation.flags else {}
            equation = syntax.renamed(equation, names)
            name = equation.varname
            flags = [flag for flag in equation.flags if flag == "shared"]
            flags += [_HELD] if self.all_hold(name) else []
            kind, right = equation.type, equation.expr
            if kind == DIFFERENTIAL_EQUATION and not self.alike:
                still = f"0*{syntax.unit_text(equation.dim)}/second"
                right = Expression(still)
            if name not in self.equations or kind == DIFFERENTIAL_EQUATION:
                self.equations[name] = SingleEquation(
                    kind, name, equation.dim, equation.var_type, right, flags
                )

    def all_hold(self, name: str) -> bool:
        """Whether a variable ignores writes while refractory, in each population that has it."""
        having = [p for p in self.populations.values() if name in p.names.values()]
        return all(name in population.held for population in having)

    def population(self, group: b2.Group) -> Population:
        """That of a group, or of which it is a subgroup."""
        return self.populations[parts.parent(group).name]

    def indices(self, group: b2.Group) -> NDArray[np.intp]:
        """Of a group or subgroup, among all neurons."""
        return self.population(group).indices[group.start : group.stop]

    def shadows(self, name: str) -> bool:
        """Whether synapses see something of the neurons by this name."""
        name = min((name.removesuffix(ending) for ending in ENDINGS), key=len)
        differ = len({np.asarray(v).tobytes() for _, v in self._values.get(name, ())}) > 1
        is_array = isinstance(self.constants.get(name), np.ndarray)
        return name in self.equations or name in _RESERVED or differ or is_array

    def behind(self, name: str) -> set[str]:
        """The names that a subexpression reads, also by way of others."""
        equation = self.equations.get(name)
        used = equation.identifiers if equation and equation.type == SUBEXPRESSION else ()
        return set(used).union(*map(self.behind, used))

    def single(self, name: str) -> dict[str, object]:
        """A constant by its name, if it is one value for all neurons, which synapses do not see."""
        value: Any = self.constants.get(name) or self._joined(self._values[name], False, fill=True)
        return {} if name in self.equations or np.ndim(value) else {name: value}

    def aliases(self) -> tuple[Alias, ...]:
        """Each variable and constant of each group, under the name that its script gave it."""
        return tuple(
            Alias(name, variable, owner, p.indices if len(p.group) < self.n else None)
            for owner, p in self.populations.items()
            for name, variable in p.known.items()
        )

    def _for_each(self, label: str, group: b2.Group, values: NDArray[np.generic]) -> str:
        """A constant that has `values` in a group or subgroup, and zero elsewhere."""
        indices = self.indices(group)
        name = self.claim(f"{label}_{group.name}", (label, indices[0], len(indices)))
        self.constants[name] = whole = np.zeros(self.n, values.dtype)
        whole[indices] = values
        return name

    def mask(self, group: b2.Group) -> str:
        """The flag of a group's neurons; empty if those are all."""
        return "" if len(group) == self.n else self._for_each("in", group, np.ones(1, bool))

    def names(self, group: b2.Group, used: Iterable[str]) -> dict[str, str]:
        """What the names in a group's code are called among all neurons."""
        population, used = self.population(group), set(used)
        found = {name: population.names[name] for name in used & population.names.keys()}
        if "i" in used and len(group) < self.n:
            found["i"] = self._for_each("i", group, np.arange(len(group)))
        if "N" in used and len(group) < self.n:
            found["N"] = self._for_each("N", group, np.array([len(group)]))
        for name, value in self._parts.external(group, used).items():
            found[name] = self._claim_for(population, name, self._signature(value))
            population.constants[name] = found[name]
            if isinstance(value, b2.Function):
                self.constants[found[name]] = constant(value)
            else:
                self._values.setdefault(found[name], []).append((population.indices, value))
        return found

    def _size(self, group: b2.Group, used: Collection[str]) -> dict[str, str]:
        """A group's ``N`` as one value, from which a shared variable can be worked out."""
        if "N" not in used or len(group) == self.n:
            return {}
        self.constants[name := self.claim(f"size_{group.name}", len(group))] = len(group)
        return {"N": name}

    def expression(self, group: b2.Group, text: str) -> str:
        """An expression of a group."""
        text = syntax.on_one_line(text)
        return syntax.substituted(text, self.names(group, syntax.identifiers(text)))

    def temporary(self, name: str) -> str:
        """A name that nothing else has."""
        self._counter += 1
        return self.claim(f"_{name.strip('_')}_{self._counter}", "a temporary")

    def block(self, group: b2.Group, code: str, *, while_refractory: bool = False) -> str:
        """A group's statements, which now act on its neurons alone."""
        statements = syntax.statements(code)
        assigned = {statement.name for statement in statements}
        own = {name: self.temporary(name) for name in sorted(assigned - set(group.variables))}
        names = self.names(group, syntax.inputs(code) | assigned - own.keys()) | own
        found = []
        for statement in statements:
            name, conditions = names.get(statement.name, statement.name), []
            variable, size = group.variables.get(statement.name), {}
            if isinstance(variable, ArrayVariable) and variable.scalar:
                size = self._size(group, syntax.identifiers(statement.expression))
            elif isinstance(variable, ArrayVariable):  # which a temporary and noise are not
                conditions = [self.mask(group), "" if while_refractory else self.guard(group, name)]
            right = syntax.substituted(statement.expression, names | size)
            renamed = syntax.Statement(name, statement.operator, right)
            found.append(self.masked(renamed, conditions, name))
        return "\n".join(found)

    def guard(self, group: b2.Group, name: str) -> str:
        """The condition for a write to a variable, where Brian2 does not see to that itself."""
        is_ours = name in self.population(group).held and not self.all_hold(name)
        return "not_refractory" if is_ours else ""

    def masked(self, statement: syntax.Statement, conditions: list[str], variable: str) -> str:
        """A statement that changes nothing where one of the `conditions` fails."""
        if not (where := " and ".join(filter(None, conditions))):
            return str(statement)
        name, operator, right = statement
        is_truth = variable in self.equations and self.equations[variable].var_type == "boolean"
        given = (value for n in syntax.identifiers(right) for _, value in self._values.get(n, ()))
        if is_truth and any(type(value) is bool for value in given):
            # Brian2 would work out the type of a temporary before it knows that of the constant.
            return f"{name} = ({where} and ({right})) or (not ({where}) and {name})"
        new = self.temporary(name)
        right = right if operator == "=" else f"{name} {operator[:-1]} ({right})"
        # Brian2 makes a branch of this, so a value that is undefined elsewhere does no harm.
        choice = f"int({where})*{new} + int(not ({where}))*{name}"
        if is_truth:
            choice = f"({where} and {new}) or (not ({where}) and {name})"
        return f"{new} = {right}\n{name} = {choice}"

    def _either(self, conditions: Mapping[str, str]) -> str:
        """For each population, its own condition."""
        if len(conditions) == len(self.populations) and len(set(conditions.values())) == 1:
            return next(iter(conditions.values()))
        terms = (
            f"({self.mask(self.populations[k].group)} and ({c}))" for k, c in conditions.items()
        )
        return " or ".join(terms) or "False"

    def _threshold(self) -> str:
        found = {}
        for name, population in self.populations.items():
            group = population.group
            if isinstance(group, b2.SpikeGeneratorGroup):
                found[name] = self._generated(population)
            elif "spike" in group.events:
                found[name] = self.expression(group, group.events["spike"])
        return self._either(found)

    def _generated(self, population: Population) -> str:
        """Each spike of a generator is a timed write of its step."""
        group, name = population.group, self.claim("step_due", "the generators")
        times, neurons = (group.variables[v].get_value() for v in ("spike_time", "neuron_index"))
        steps = np.array((times + 1e-3 * group.clock.dt_) / group.clock.dt_, np.int64)
        if len(np.unique(steps * len(group) + neurons)) < len(steps):
            parts.refuse(group, "one of its neurons spikes twice in a time step")
        self.constants[name] = np.full(self.n, -1.0)
        indices = population.first + neurons.astype(np.intp)
        self.changes += [Changes(variable=name, steps=steps, indices=indices, values=steps * 1.0)]
        return f"abs({name} - timestep(t, dt)) < 0.5"

    def _refractory(self) -> str:
        given: dict[str, Any] = {
            k: getattr(p.group, "_refractory", False) for k, p in self.populations.items()
        }
        if all(period is False for period in given.values()):
            return ""
        periods, conditions = {}, {}
        fixed = self.claim("refractory_period", "the given periods")
        for name, period in given.items():
            population, is_text = self.populations[name], isinstance(period, str)
            known = self._parts.resolved(
                population.group, syntax.identifiers(period) if is_text else ()
            )
            if is_text and is_boolean_expression(period, known):
                conditions[name] = self.expression(population.group, period)
                continue
            periods[name] = self.expression(population.group, period) if is_text else fixed
            if not is_text:
                value = 0 * b2.second if period is False else period
                self._values.setdefault(fixed, []).append((population.indices, value))
        if conditions:
            still = "timestep(t - lastspike, dt) < timestep({}, dt)".format
            return self._either(conditions | {k: still(v) for k, v in periods.items()})
        if len(set(periods.values())) == 1:
            return next(iter(periods.values()))
        masks = {name: self.mask(self.populations[name].group) for name in periods}
        return " + ".join(f"int({masks[name]})*({period})" for name, period in periods.items())

    def _reset(self) -> str:
        groups = [p.group for p in self.populations.values() if isinstance(p.group, b2.NeuronGroup)]
        codes = [lines(group.event_codes.get("spike", "")) for group in groups]
        if self.alike and len(set(codes)) == 1:
            free = syntax.inputs(codes[0])
            passing = {s.name for s in syntax.statements(codes[0])} - {*groups[0].variables, *free}
            first, *others = (self.names(g, syntax.identifiers(codes[0]) - passing) for g in groups)
            if all(other == first for other in others):
                first |= {name: self.claim(name, "a temporary") for name in sorted(passing)}
                return syntax.substituted(codes[0], first)
        blocks = (
            self.block(g, c, while_refractory=True) for g, c in zip(groups, codes, strict=True)
        )
        return lines(*blocks)

    def code(self) -> dict[str, str]:
        """The texts of the neurons. Each group's step becomes an operation, if they differ."""
        for name, (_, step) in self.steps.items():
            if step and not self.alike:
                group = self.populations[name].group
                self.operations.append(self._parts.step(group, self.block(group, step)))
        method = next(iter(self.steps.values()))[0] if self.alike else "euler"
        texts = {"threshold": self._threshold(), "reset": self._reset(), "method": str(method)}
        return texts | {"refractory": self._refractory()}

    def finish(self, texts: Mapping[str, str], written: set[str]) -> Neurons:
        """The neurons. `written` has their variables that synapses change."""
        blocks = lines(texts["reset"], *(operation.code for operation in self.operations))
        written = written | {statement.name for statement in syntax.statements(blocks)}
        equations, constants = dict(self.equations), dict(self.constants)
        initial: dict[str, object] = {}
        for name, pieces in self._values.items():
            equation = equations.get(name)
            changes = name in written or (equation and equation.type == DIFFERENTIAL_EQUATION)
            is_shared = bool(equation and "shared" in equation.flags)
            each = name == "lastspike" or bool(equation and not is_shared)
            values = self._joined(pieces, each, fill=not changes)
            if name == "lastspike":
                initial |= {name: values} if np.any(np.asarray(values) != -1e4) else {}
            elif changes or is_shared:  # synapses can read a shared variable
                initial[name] = values
            else:
                equations.pop(name, None)
                constants[name] = values
        return Neurons(
            n=self.n,
            equations=syntax.declarations(equations.values()),
            constants=constants,
            initial=initial,
            operations=tuple(self.operations),
            aliases=self.aliases(),
            **texts,  # type: ignore[arg-type]
        )

    def _joined(self, pieces: list[tuple[NDArray[np.intp], Any]], each: bool, fill: bool) -> Any:
        """One value for all, or one for `each`. Neurons without one get zero, or the first."""
        first = pieces[0][1]
        if not each and all(np.all(value == first) for _, value in pieces):
            return constant(first)
        plain = [np.asarray(value) for _, value in pieces]
        whole = np.full(self.n, plain[0].reshape(-1)[0] * fill, np.result_type(*plain))
        for (indices, _), values in zip(pieces, plain, strict=True):
            whole[indices] = values
        return b2.Quantity(whole, dim=first.dim) if isinstance(first, b2.Quantity) else whole


def reads_neurons(synapses: b2.Synapses) -> bool:
    """Whether what the synapses integrate in each step depends on their neurons."""
    used = synapses.equations.identifiers if synapses.equations.diff_eq_names else ()
    indices = synapses.variables.indices
    return any(name in synapses.variables and "synaptic_idx" in indices[name] for name in used)
