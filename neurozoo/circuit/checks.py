"""Refuse a circuit that could mean two things, or that Brian2 would read otherwise than meant."""

import collections

import numpy as np
from brian2 import Function, Hz, second
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import names, syntax
from neurozoo.circuit.data import NEURONS, Circuit, Neurons, Projection, Table
from neurozoo.errors import InputError

_OF_NEURONS = {"N", "i", "t", "dt", "t_in_timesteps", "xi", "lastspike", "not_refractory"}
_OF_SYNAPSES = _OF_NEURONS | {"j", "N_incoming", "N_outgoing", "lastupdate", "delay"}


def require_unambiguous(circuit: Circuit) -> None:
    """Raise `InputError` for the first thing that is unclear. No value is looked at, only names,
    types and units, so a circuit that has passed need not be checked again for other numbers."""
    counts = collections.Counter(
        [NEURONS, *(projection.name for projection in circuit.projections)]
    )
    for name in (name for name, count in counts.items() if count > 1):
        raise InputError(f"Two groups of the circuit are called {name!r}. Give each its own name.")
    _require_unit(circuit.dt, second, "dt")
    for group in circuit.groups.values():
        _check_names(group, circuit.neurons)
        times = {"the period of an operation": [op.every for op in group.operations]}
        times["the step of a table"] = [
            v.dt for v in group.constants.values() if isinstance(v, Table)
        ]
        times |= {
            name: [getattr(group, name, None)] for name in ("delay", "post_delay", "sum_every")
        }
        if isinstance(group, Neurons) and not isinstance(group.refractory, str | bool):
            times["refractory"] = [group.refractory]
        for name, values in times.items():
            for value in (value for value in values if value is not None):
                _require_unit(value, second, f"In {group.name}, {name}")
    for drive in circuit.drives:
        _require_unit(drive.rate, Hz, f"The rate of the drive onto {drive.variable}")


def _require_unit(value: object, unit: object, what: str) -> None:
    if get_dimensions(value) != get_dimensions(unit) and (unit is Hz or np.any(np.asarray(value))):
        raise InputError(f"{what} needs the unit {unit!r}, as in 2*{'Hz' if unit is Hz else 'ms'}.")


def _check_names(group: Neurons | Projection, neurons: Neurons) -> None:
    own, is_projection = set(syntax.declared(group.equations)), isinstance(group, Projection)
    taken = dict.fromkeys([*DEFAULT_CONSTANTS, *DEFAULT_UNITS, *DEFAULT_FUNCTIONS], "Brian2")
    taken |= dict.fromkeys(_OF_SYNAPSES if is_projection else _OF_NEURONS, "Brian2")
    if is_projection:  # a synapse sees its target's variables, also without the ending _post
        theirs = names.stored(neurons) | {"N", "i"}
        taken = {name + end: "the neurons" for name in theirs for end in names.ENDINGS} | taken
    taken |= dict.fromkeys(own, "its equations")
    for name in set(group.temporaries) & {*taken, *group.constants}:
        raise InputError(
            f"A mechanism of {group.name} passes a value in {name!r}, so nothing else in it or in "
            "the neurons may have that name. Rename yours."
        )
    for name, value in group.constants.items():
        # A unit or function that is passed under its own name means what it always does.
        usual = DEFAULT_UNITS.get(name, DEFAULT_FUNCTIONS.get(name))
        if name in taken and value is not usual:
            raise InputError(
                f"The constant {name!r} of {group.name} has a name that {taken[name]} "
                f"{'uses' if taken[name] == 'Brian2' else 'use'} for something else. Rename it."
            )
        if callable(value) and CPPStandaloneCodeObject not in getattr(value, "implementations", ()):
            raise InputError(
                f"The function {name!r} of {group.name} has no C++ code. Give it some, with "
                "Brian2's decorator @implementation('cpp', ...)."
            )
        if (
            not isinstance(value, Table | Function)
            and not callable(value)
            and np.ndim(value) > (name in group.arrays())
        ):
            raise InputError(
                f"The constant {name!r} of {group.name} must be one value, or a NumPy array with "
                "one for each element."
            )
    settable = own | group.arrays().keys() | {"lastupdate" if is_projection else "lastspike"}
    for name in sorted(group.initial.keys() - settable - {"not_refractory"}):
        remedy = " Give delays as the projection's delay." if name == "delay" else ""
        raise InputError(
            f"{group.name} has an initial value for {name!r}, which its equations do not "
            f"declare.{remedy}"
        )
