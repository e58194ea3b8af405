"""What a name means in a circuit, and which names are taken."""

import numbers as abstract

import numpy as np
from brian2 import Quantity
from brian2.equations.equations import SUBEXPRESSION
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import syntax
from neurozoo.circuit.data import Alias, Circuit, Group, Neurons, Projection
from neurozoo.errors import InputError
from neurozoo.utilities.arrays import Flags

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
        for ending in filter(name.endswith, ENDINGS):
            end = circuit.groups[group.source if ending == "_pre" else group.target]
            if name.removesuffix(ending) in stored(end):
                return end.name, name.removesuffix(ending)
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


def parts(group: Neurons | Projection, name: str, chosen: Flags) -> dict[str, Flags]:
    """Each variable that holds a user's `name` for some `chosen` elements, with their mask."""
    found = dict[str, Flags]()
    for alias in find(group, name):
        if (mask := chosen & _mask(group, alias)).any():
            found[alias.variable] = found.get(alias.variable, False) | mask
    return found


def alike(group: Neurons | Projection, name: str, owner: str = "") -> list[str]:
    """The variables that hold a user's `name`, but for those whose unit is not the first one's."""
    declared, aliases = syntax.equations(group.equations), find(group, name)
    owned = [alias.variable for alias in aliases if owner and alias.owner == owner]
    found = sorted(owned or {alias.variable for alias in aliases}, key=lambda v: (v != name, v))
    units = [
        declared[held].dim if held in declared else get_dimensions(group.constants.get(held, 0))
        for held in found
    ]
    return [held for held, unit in zip(found, units, strict=True) if unit == units[0]]


def holders(group: Neurons | Projection, name: str, owner: str = "") -> dict[str, Flags]:
    """The `alike` variables of a name, each with the elements for which it holds that name."""
    masks, found = parts(group, name, np.ones(len(group), bool)), alike(group, name, owner)
    if len(found) < len(masks):
        variable(group, name, owner)  # which refuses if none of them has a claim to the name
    return {held: masks[held] & having(group, held) for held in found if masks}


def having(group: Neurons | Projection, variable: str) -> Flags:
    """The elements for which a variable means something."""
    aliases = [a for a in group.aliases if a.variable == variable] or [Alias(variable, variable)]
    return np.any([_mask(group, alias) for alias in aliases], axis=0)


def _mask(group: Neurons | Projection, alias: Alias) -> Flags:
    found = np.zeros(len(group), bool)
    found[slice(None) if alias.elements is None else alias.elements] = True
    return found


def first_values(group: Neurons | Projection) -> dict[str, Quantity]:
    """The first value of each constant and variable of a group, unless an expression gives it."""
    found = {}
    for name, equation in syntax.equations(group.equations).items():
        first = group.initial.get(name, 0)
        if equation.type != SUBEXPRESSION and not isinstance(first, str):
            if equation.var_type == "float":
                values = first + Quantity(0.0, dim=equation.dim)
            else:
                values = np.asarray(first, bool if equation.var_type == "boolean" else int)
            if "shared" in equation.flags:
                found[name] = np.ravel(values)[0]
            else:
                found[name] = np.broadcast_to(values, len(group), subok=True)
    constants = group.constants.items()
    return found | {n: v for n, v in constants if isinstance(v, abstract.Real | np.ndarray)}


def numbers(group: Neurons | Projection) -> dict[str, Quantity]:
    """Those `first_values` that can be scaled: no flags, and no variables that are integers."""
    return {
        name: values
        for name, values in first_values(group).items()
        if np.asarray(values).dtype.kind in ("fiu" if name in group.constants else "f")
    }
