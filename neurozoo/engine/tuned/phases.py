"""Which passes threads can share, and where they must meet.

A *cut* divides elements among the threads. A pass can be shared if every array that it writes is
reached only along one cut, so that no thread sees what another writes. Shared passes form one
phase, without a meeting between them, if that also holds for all of them together.
"""

from dataclasses import dataclass, field

import brian2 as b2

from neurozoo.engine.tuned.capture import Block
from neurozoo.engine.tuned.schedule import DRAW, RELEASE, Pass, event_space
from neurozoo.engine.tuned.statements import OWN, Access
from neurozoo.engine.tuned.symbols import RANDOM, Symbols

Reach = dict[str, str | None]
"""For each key that is touched, the cut along which; None if a thread may touch any element."""
_OF_EVENTS = ("threshold", RELEASE, "reset")


@dataclass
class Phase:
    """Passes that all threads run at once, or else the main thread alone."""

    is_shared: bool
    passes: list[Pass] = field(default_factory=list)


def receiving_group(pathway: Block) -> b2.Group:
    """The neurons that a pathway's synapses end on. A synapse belongs to its target's thread."""
    target = pathway.space.target
    return target.source if isinstance(target, b2.groups.Subgroup) else target


def plan(passes: list[Pass], symbols: Symbols) -> list[Phase]:
    """The passes in phases. A pass moves only past those with which it commutes."""
    reaches = {one: _reach(one, symbols) for one in passes if _can_divide(one, symbols)}
    reaches = {one: reach for one, reach in reaches.items() if _is_safe(one.writes, reach)}
    # The passes of a group's events hand each other lists, for each thread or for the whole group.
    whole = {p.block.space.id for p in passes if p.kind in _OF_EVENTS[:2] and p not in reaches}
    phases = list[Phase]()
    for one in passes:
        is_shared = one in reaches and not (one.kind in _OF_EVENTS and one.block.space.id in whole)
        home = phases[-1] if phases else None
        if is_shared and home and not home.is_shared and all(map(one.commutes, home.passes)):
            home = phases[-2] if len(phases) > 1 else None
        if not (
            home
            and home.is_shared == is_shared
            and all(
                _is_safe(one.writes | other.writes, _both(reaches[one], reaches[other]))
                for other in (home.passes if is_shared else ())
            )
        ):
            phases.append(home := Phase(is_shared))
        home.passes.append(one)
    return phases


def _can_divide(one: Pass, symbols: Symbols) -> bool:
    """Whether the runtime has a loop over a part of the pass's elements."""
    space = one.block.space
    if RANDOM in one.writes:
        return False
    if one.kind == "synapses":
        return not isinstance(receiving_group(one.block), b2.Synapses)
    if one.kind == "summed_variable":
        storage = symbols.manifest["storage"][symbols.group(space)]
        return storage["sum"] == symbols.group(one.block.runner)
    if one.kind == "stateupdate":  # synapses that go one by one do so in the user's order
        in_order = isinstance(space, b2.Synapses) and not one.code.is_independent()
        return bool(one.code.vector) and not in_order
    return one.kind in (*_OF_EVENTS, DRAW)


def _reach(one: Pass, symbols: Symbols) -> Reach:
    space = one.block.space
    own = symbols.group(space)
    cuts = {OWN: own}
    if one.kind == "synapses":
        cuts = {
            OWN: f"{own} by target",
            "_postsynaptic_idx": symbols.group(receiving_group(one.block)),
        }
    elif one.kind == "summed_variable":
        cuts = {OWN: f"{own} by slice"}
    elif isinstance(space, b2.groups.Subgroup):
        cuts["_sub_idx"] = own

    accesses = [a for code in (one.code, *one.updates, *one.tests) for a in code.accesses]
    if one.kind == "synapses":
        accesses.append(Access("", event_space(one.block), "any", False))
    # What the loop itself touches, beside the code: flags, lists of events, totals, drawn numbers.
    by_loop = one.reads | one.writes
    by_loop -= {symbols.key(access.variable) for access in accesses}
    if one.kind in _OF_EVENTS[:2]:
        names = {"not_refractory", "lastspike"} & one.block.variables.keys()
        by_loop |= {symbols.key(one.block.variables[name]) for name in names}
    reach: Reach = dict.fromkeys(by_loop, cuts[OWN])
    for access in accesses:
        key, cut = symbols.key(access.variable), cuts.get(access.at)
        reach[key] = cut if reach.get(key, cut) == cut and not access.variable.scalar else None
    return reach


def _both(one: Reach, other: Reach) -> Reach:
    """How the two reach what they have in common."""
    return {key: cut if cut == other[key] else None for key, cut in one.items() if key in other}


def _is_safe(written: set[str], reach: Reach) -> bool:
    return all(reach[key] for key in written & reach.keys())
