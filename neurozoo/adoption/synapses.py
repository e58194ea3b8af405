"""Brian2's ``Synapses`` as a projection between merged neurons."""

import contextlib
from collections.abc import Collection, Iterable

import brian2 as b2
import numpy as np
from brian2.equations.codestrings import Expression
from brian2.equations.equations import (
    DIFFERENTIAL_EQUATION,
    PARAMETER,
    SUBEXPRESSION,
    SingleEquation,
)

from neurozoo.adoption import parts
from neurozoo.adoption.neurons import Merger, constant, reads_neurons, values_of
from neurozoo.adoption.parts import Parts
from neurozoo.circuit import NEURONS, Operation, Projection, lines, syntax
from neurozoo.circuit.data import Alias
from neurozoo.circuit.digests import digest
from neurozoo.errors import InputError

_TIMES = {"t", "dt", "t_in_timesteps"}
_BUILT_IN = {*_TIMES, "N", "N_incoming", "N_outgoing", "lastupdate"}


class Translator:
    """Collects one projection.

    Attributes
    ----------
    written
        The neurons' variables that it changes.
    operations
        Its own.
    """

    def __init__(self, synapses: b2.Synapses, network: Parts, neurons: Merger) -> None:
        self._synapses, self._parts, self._neurons = synapses, network, neurons
        self.name = f"{NEURONS}_synapses" if synapses.name == NEURONS else synapses.name
        self.written, self.operations = set[str](), list[Operation]()
        self._constants: dict[str, object] = {}
        self._known, self._copies, self._orders = dict[str, str](), set[Alias](), dict[str, int]()
        self._declared = dict(synapses.equations) | {
            name: equation
            for name, equation in (synapses.event_driven or {}).items()
            if equation.type == DIFFERENTIAL_EQUATION
        }

    def _own(self, name: str) -> str:
        """A synapse sees the variables of all neurons, so it cannot have their names."""
        own, ending, taken = name, f"_{self.name}", {*self._neurons.avoided, *self._known.values()}
        while name not in self._known and (own in taken or self._neurons.shadows(own)):
            own, ending = own.lstrip("_") + ending, "_1"
        return self._known.setdefault(name, own)

    def _end(self, name: str) -> tuple[b2.Group, str, str]:
        """For a name of the neurons at one end: their group, its name there, and the ending."""
        synapses = self._synapses
        if name in ("i", "j"):
            name = "i_pre" if name == "i" else "i_post"
        if name.endswith("_pre") and name.removesuffix("_pre") in synapses.source.variables:
            return synapses.source, name.removesuffix("_pre"), "_pre"
        if name.endswith("_post") and name.removesuffix("_post") in synapses.target.variables:
            return synapses.target, name.removesuffix("_post"), "_post"
        if name not in synapses.target.variables:
            parts.refuse(synapses, f"its code uses {name}")
        return synapses.target, name, "_post"

    def _names(self, used: Collection[str]) -> dict[str, str]:
        synapses, found = self._synapses, {}
        for name, value in self._parts.external(synapses, used).items():
            found[name] = self._own(name)
            self._constants[found[name]] = constant(value)
        for name in sorted(set(used) & set(synapses.variables)):
            if name in self._declared:
                found[name] = self._own(name)
            elif name not in _BUILT_IN and not syntax.is_noise(name):
                found[name] = self._of_neurons(*self._end(name))
        return found

    def _of_neurons(self, group: b2.Group, name: str, ending: str) -> str:
        """A variable of the neurons at one end, as the synapses read it."""
        neurons, owner = self._neurons, self._neurons.population(group)
        if name == "N":
            size = neurons.claim(f"n{ending}synaptic", "a count")
            self._constants[size] = len(group)
            self._copies.add(Alias(f"N{ending}", size))
            return size
        if name in _TIMES:
            return name
        merged = neurons.names(group, [name]).get(name, name)
        for used, own in owner.constants.items():
            if own in neurons.behind(merged):
                self._require_same(group, name, used)
                self._constants |= (copy := neurons.single(own))
                self._copies |= {Alias(used, own, owner.group.name) for own in copy}
        return merged + ending

    def _require_same(self, group: b2.Group, subexpression: str, name: str) -> None:
        """Brian2 looks up the constants of a subexpression among the names of who reads it."""
        here = there = self._parts.external(group, [name])
        with contextlib.suppress(InputError):
            here = self._parts.external(self._synapses, [name])
        if digest(here) != digest(there):
            reason = f"it reads {subexpression} of {group.name}, and has another {name} than that"
            parts.refuse(self._synapses, f"{reason} uses, so rename one of the two")

    def block(self, code: str) -> str:
        """Statements of the synapses."""
        statements, variables = syntax.statements(code), self._synapses.variables
        assigned = {statement.name for statement in statements}
        own = {name: self._neurons.temporary(name) for name in sorted(assigned - set(variables))}
        names, found = self._names(syntax.inputs(code) | assigned - own.keys()) | own, []
        for name, operator, right in statements:
            statement = syntax.Statement(
                names.get(name, name), operator, syntax.substituted(right, names)
            )
            if name in own or name in (*self._declared, *_BUILT_IN) or syntax.is_noise(name):
                found.append(str(statement))
                continue
            group, _, ending = self._end(name)
            self.written.add(there := statement.name.removesuffix(ending))
            guard = self._neurons.guard(group, there)
            found.append(self._neurons.masked(statement, [guard and guard + ending], there))
        return lines(*found)

    def _sums(self) -> Iterable[SingleEquation]:
        """A sum covers all neurons, so each gets a variable from which its own group takes it."""
        neurons = self._neurons
        for name, updater in self._synapses.summed_updaters.items():
            group, there, ending = self._end(name)
            total = target = neurons.population(group).names[there]
            unit = group.variables[there].dim
            order = self._parts.order(updater) if self._parts.in_turn else -1
            # An engine leaves out a projection without synapses, whose sum must still be 0.
            is_stale = not len(self._synapses) and self._parts.leaves_zero(group, there)
            if (mask := neurons.mask(group)) or is_stale:
                total = neurons.claim(f"{target}_from_{self.name}", (self.name, name))
                neurons.equations[total] = SingleEquation(PARAMETER, total, unit)
                taking = neurons.masked(syntax.Statement(target, "=", total), [mask], target)
                neurons.operations.append(Operation(taking, "groups", order=order + 1))
            self._orders |= {total + ending: order} if self._parts.in_turn else {}
            self.written.add(total)
            right = syntax.substituted(
                updater.expression.code, self._names(updater.expression.identifiers)
            )
            yield SingleEquation(
                SUBEXPRESSION, total + ending, unit, expr=Expression(right), flags=["summed"]
            )

    def finish(self) -> Projection:
        """The projection, once all its operations have been added."""
        synapses, neurons = self._synapses, self._neurons
        method, step = self._parts.solved(synapses)
        if spelt_out := method is None or reads_neurons(synapses):
            self.operations.append(self._parts.step(synapses, self.block(step)))
        code = {f"on_{p.prepost}": self.block(p.code) for p in synapses._pathways}
        blocks = lines(*code.values(), *(operation.code for operation in self.operations))
        written = {statement.name for statement in syntax.statements(blocks)}
        equations, initial = list(self._sums()), {}
        for name, original in self._declared.items():
            equation = syntax.renamed(original, self._names({name, *original.identifiers}))
            flags = [flag for flag in equation.flags if flag != "constant"]
            own, kind, right = equation.varname, equation.type, equation.expr
            if kind == DIFFERENTIAL_EQUATION and "event-driven" not in flags:
                kind, right, flags = (
                    (PARAMETER, None, []) if spelt_out else (kind, right, ["clock-driven"])
                )
            if kind != SUBEXPRESSION:
                values = values_of(synapses.variables[name])
                if kind == PARAMETER and own not in written:
                    self._constants[own] = constant(values)
                    continue
                initial[own] = values
            equations.append(
                SingleEquation(kind, own, equation.dim, equation.var_type, right, flags)
            )
        delays = {
            "delay" if p.prepost == "pre" else "post_delay": values_of(p.variables["delay"])
            for p in synapses._pathways
        }
        sources, targets = (
            (neurons.population(end).first + synapses.variables[name].get_value()).astype(np.int32)
            for end, name in (
                (synapses.source, "_synaptic_pre"),
                (synapses.target, "_synaptic_post"),
            )
        )
        return Projection(
            name=self.name,
            sources=sources,
            targets=targets,
            equations=syntax.declarations(equations),
            constants=self._constants,
            initial=initial,
            method="euler" if spelt_out else str(method),
            operations=tuple(self.operations),
            aliases=(*(Alias(*pair) for pair in self._known.items()), *sorted(self._copies)),
            sum_orders=tuple(self._orders.items()),
            **code,  # type: ignore[arg-type]
            **delays,
        )
