"""What a name means in a circuit, and which names are taken."""

import numbers as abstract

import numpy as np
from brian2 import Quantity
from brian2.equations.equations import SUBEXPRESSION

from neurozoo.circuit import syntax
from neurozoo.circuit.data import NEURONS, Alias, Circuit, Group, Neurons, Projection
from neurozoo.errors import InputError

ENDINGS = ("", "_pre", "_post")
"""With which a synapse reads a variable of its neurons. Without one, it reads its target's."""
_OF_CPP = """
    alignas alignof and_eq asm auto bitand bitor bool case catch char char16_t char32_t compl const
    const_cast constexpr decltype default delete do double dynamic_cast enum explicit export extern
    false float friend goto inline long mutable namespace new noexcept not_eq nullptr operator or_eq
    private protected public register reinterpret_cast short signed sizeof static static_assert
    static_cast struct switch template this thread_local throw true typedef typeid typename union
    unsigned using virtual void volatile wchar_t xor xor_eq int32_t int64_t size_t
"""
OF_CPP = frozenset(_OF_CPP.split())
"""Words that Brian2 takes for names, but that the compiler cannot."""


def stored(group: Group) -> set[str]:
    """The names that Brian2 takes for variables of a group. Synapses see those of the neurons."""
    return syntax.declared(group.equations).keys() | group.arrays().keys()


def used(*groups: Neurons | Projection) -> set[str]:
    """All names that occur in these groups, each also without an ending ``_pre`` or ``_post``."""
    found = set[str]()
    for group in groups:
        found |= syntax.identifiers("\n".join(group.texts())) | stored(group)
        found |= {*group.constants, *group.temporaries}
    return found | {name.removesuffix(ending) for name in found for ending in ENDINGS}


def meaning(circuit: Circuit, group: Neurons | Projection, name: str) -> tuple[str, str]:
    """The group that owns what `name` stands for in the code of `group`, and its name there."""
    if isinstance(group, Projection):
        of_neurons = stored(circuit.neurons)
        for ending in ENDINGS:
            if name.endswith(ending) and name.removesuffix(ending) in of_neurons:
                return NEURONS, name.removesuffix(ending)
    return group.name, name


def find(group: Neurons | Projection, name: str) -> list[Alias]:
    """Where a group holds what its user calls `name`. The variable may not exist."""
    return [alias for alias in group.aliases if alias.name == name] or [Alias(name, name)]


def variable(group: Neurons | Projection, name: str, owner: str = "") -> str:
    """The one variable of a group that its user calls `name`, within `owner` if that is given."""
    aliases = find(group, name)
    found = {a.variable for a in aliases if a.owner == owner} or {a.variable for a in aliases}
    if len(found) > 1 and name not in found:
        choices = " or ".join(f"{alias.owner}.{name}" for alias in aliases)
        raise InputError(f"Several populations have a {name} of their own. Name {choices}.")
    return name if name in found else found.pop()


def numbers(group: Neurons | Projection) -> dict[str, Quantity]:
    """The first value of each constant and variable of a group that holds numbers."""
    found = {}
    for name, equation in syntax.equations(group.equations).items():
        first = group.initial.get(name, 0)
        is_number = equation.type != SUBEXPRESSION and equation.var_type == "float"
        if is_number and not isinstance(first, str):
            shape = () if "shared" in equation.flags else len(group)
            found[name] = first + Quantity(np.zeros(shape), dim=equation.dim)
    return found | {
        name: value
        for name, value in group.constants.items()
        if isinstance(value, abstract.Real | np.ndarray) and np.asarray(value).dtype.kind != "b"
    }
