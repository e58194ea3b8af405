"""Brian2's abstract code for a circuit, in the order of Brian2's schedule."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import brian2 as b2
import numpy as np
from brian2.core.functions import Function
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import NEURONS, Circuit, Group, Table
from neurozoo.engine.network import dynamics
from neurozoo.errors import InputError


class Untunable(Exception):
    """The circuit uses something that only Brian2's own device provides."""


@dataclass(frozen=True)
class Block:
    """One of Brian2's code objects."""

    runner: Any
    group: str
    template: str
    code: str
    variables: dict[str, Any]
    indices: Any
    unconditional: frozenset[str] = frozenset()


class TunedDevice(CPPStandaloneDevice):
    """Brian2's standalone device, keeping the abstract code behind each code object."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks: dict[str, Block] = {}

    def code_object(self, **arguments: Any) -> Any:
        result = super().code_object(**arguments)
        self.blocks[result.name] = Block(
            runner=None,
            group=arguments["owner"].name,
            template=arguments["template_name"],
            code="\n".join(arguments["abstract_code"].values()),
            variables=dict(arguments["variables"]),
            indices=arguments["variable_indices"],
            unconditional=frozenset(arguments.get("override_conditional_write") or ()),
        )
        return result

    def capture(self, circuit: Circuit) -> tuple[dict[str, Any], list[Block]]:
        """The Brian2 groups of a small copy of `circuit`, and their code. Call while active."""
        groups = dynamics(_miniature(circuit), b2.Clock(circuit.dt, name="step_clock"))
        written = [(c.group, c.variable, c.values) for c in circuit.changes if c.group in groups]
        written += [(NEURONS, drive.variable, drive.weight) for drive in circuit.drives]
        for group, name, values in written:
            variable = groups[group].variables.get(name)
            if variable is None or variable.dim != get_dimensions(values):
                raise InputError(f"{group} has no variable {name!r} in the unit of its input.")
        network = b2.Network(*groups.values())
        network.run(circuit.dt, namespace={})
        blocks = [
            dataclasses.replace(self.blocks[code_object.name], runner=runner)
            for runner in network.sorted_objects
            for code_object in runner.code_objects
        ]
        return groups, [block for block in blocks if block.template != "synapses_push_spikes"]


def structure(circuit: Circuit) -> list[Any]:
    """All of a circuit that its generated code depends on."""
    return [
        [_describe(group) for group in circuit.groups.values() if len(group)],
        [(c.group, c.variable, c.add, _kind(c.values)) for c in circuit.changes],
        [(drive.variable, _kind(drive.weight)) for drive in circuit.drives],
    ]


def _describe(group: Group) -> dict[str, Any]:
    described = {name: value for name, value in vars(group).items() if isinstance(value, str)}
    if any(isinstance(value, str) for value in group.initial.values()):
        raise Untunable("an initial value is an expression")
    return described | {
        "constants": {name: _kind(value) for name, value in sorted(group.constants.items())},
        "initial": {name: str(get_dimensions(value)) for name, value in group.initial.items()},
        "operations": [(op.code, op.when, op.every is None) for op in group.operations],
        "sums": getattr(group, "sum_every", None) is None,
    }


def _kind(value: Any) -> Any:
    if isinstance(value, Table):
        return ["table", _kind(value.values)]
    if isinstance(value, Function):
        implementation = value.implementations[CPPStandaloneCodeObject]
        if implementation.dynamic or implementation.get_namespace(None):
            raise Untunable("a function brings its own data")
        if implementation.compiler_kwds or implementation.dependencies:
            raise Untunable("a function needs other functions or compiler options")
        signature = [repr(value._arg_units), repr(value._return_unit), value.stateless]
        return ["function", implementation.name, implementation.get_code(None), signature]
    return [np.ndim(value), np.asarray(value).dtype.kind, str(get_dimensions(value))]


def _miniature(circuit: Circuit) -> Circuit:
    """The same code on two neurons and two synapses a projection."""

    def shrink(value: Any) -> Any:
        if isinstance(value, Table):
            return Table(value.values[:2], value.dt)
        return value[[0, 0]] if isinstance(value, np.ndarray) and value.ndim else value

    def small(group: Any, **fields: Any) -> Any:
        return dataclasses.replace(
            group,
            constants={name: shrink(value) for name, value in group.constants.items()},
            initial={name: shrink(value) for name, value in group.initial.items()},
            **fields,
        )

    ends = {"sources": np.array([0, 1]), "targets": np.array([1, 0])}
    projections = tuple(
        small(p, **ends, delay=shrink(p.delay), post_delay=shrink(p.post_delay))
        for p in circuit.projections
        if len(p)
    )
    return dataclasses.replace(
        circuit, neurons=small(circuit.neurons, n=2), projections=projections
    )
