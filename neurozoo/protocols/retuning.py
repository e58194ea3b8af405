"""Turn a change of a parameter into changes of the constants that it sets.

A constant that nothing else has touched takes the value that the model would be built with. One
that was learnt, drawn anew or changed by name moves from there as the built one would move.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from brian2 import Quantity

from neurozoo.circuit.flow import Node
from neurozoo.errors import InputError, note
from neurozoo.protocols import lines
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Adjust, Effect, Retune
from neurozoo.protocols.variants import Setting
from neurozoo.utilities.arrays import Flags, Floats

Own = Callable[[Node], Floats | None]
"""The values of a constant beneath `Set` and `Scale`; None if they change as the run goes on."""


class _Move(NamedTuple):
    """A parameter's `old` and `new` value, and the constants that differ from the built ones."""

    old: float
    new: float
    before: dict[Node, Floats]
    after: dict[Node, Floats]


def _setting(context: Context, retunes: Sequence[Retune]) -> Setting:
    found = dict[str, Quantity | float]()
    for retune in retunes:
        name = retune.parameter
        old = found.get(name, getattr(context.model.parameters, name))
        found[name] = old * retune.value if retune.scales else retune.value
    return found


def _move(context: Context, retune: Retune, beneath: Sequence[Retune]) -> _Move:
    name, settings = retune.parameter, [_setting(context, r) for r in (beneath, [*beneath, retune])]
    old, new = (s.get(name, getattr(context.model.parameters, name)) for s in settings)
    before, after = (context.variants.of(s, retune.window.on, name).constants for s in settings)
    return _Move(np.nan if old is None else float(old), float(new), before, after)


def _classes(
    group: str, retune: Retune, earlier: Sequence[Retune]
) -> Iterator[tuple[Flags, list[Retune]]]:
    """The group's chosen elements, divided by which `earlier` changes hold for them."""
    found: list[tuple[Flags, list[Retune]]] = [(retune.chosen(group), [])]
    for other in earlier:
        covered = other.chosen(group)
        inside = [(mask & covered, [*beneath, other]) for mask, beneath in found]
        found = [(mask & ~covered, beneath) for mask, beneath in found] + inside
        found = [part for part in found if part[0].any()]
    yield from (part for part in found if part[0].any())


def reach(context: Context, retune: Retune, others: Sequence[Effect]) -> dict[Node, Flags]:
    """The elements of each constant that `retune` would move as it begins, if it chose them all.

    It refuses a change that cannot be made, and says what one leaves out.
    """
    name, on = retune.parameter, retune.window.on
    ordered = sorted((r for r in others if isinstance(r, Retune)), key=lambda r: r.window.on)
    earlier = [r for r in ordered[: ordered.index(retune)] if r.window.meets(on, on + 1)]
    groups, variants = context.circuit.groups, context.variants
    chains = [beneath for g in groups for _, beneath in _classes(g, retune, earlier)]
    found, is_null = dict[Node, Flags](), True
    for beneath in dict.fromkeys(map(tuple, chains)):
        move = _move(context, retune, beneath)
        is_null &= move.old == move.new
        for node in move.before | move.after:
            before, after = (v.get(node, variants.built[node]) for v in (move.before, move.after))
            differs = (before != after).any() if node in variants.tables else before != after
            if np.any(differs):
                found[node] = found.get(node, np.zeros(len(groups[node[0]]), bool)) | differs
    if not found and not is_null:
        raise InputError(
            f"With these parameters, {name} sets no constant of {context.model.name}: it is not "
            "in use, or only for the first state."
        )
    for node in found.keys() - variants.tables:
        context.require_adjustable(*node)
    if found and not chains[0]:
        _note_what_is_left(context, retune)
    return found


def _note_what_is_left(context: Context, retune: Retune) -> None:
    name, on, variants = retune.parameter, retune.window.on, context.variants
    setting = _setting(context, [retune])
    variant = variants.of(setting, on, name)
    if starts := [
        f"{g}.{v}" for g, v in variant.starts if not on or g != context.circuit.neurons.name
    ]:
        note(f"{name} also sets the first values of {', '.join(starts)}. These are left alone.")
    for node, after in variant.constants.items():
        before = np.broadcast_to(variants.built[node], np.shape(after))
        before, after = before[before != after], after[before != after]
        if len(np.unique(before[:100])) > 20 and node not in variants.tables:
            ranks = [values[:10_000].argsort().argsort() for values in (before, after)]
            if abs(np.corrcoef(ranks)[0, 1]) < 0.95 and np.ptp(after):
                note(
                    f"With another {name}, {context.model.name} gives its {'.'.join(node)} in "
                    "another order: some that were high become low. If it draws them anew, scale "
                    f"{node[1]} itself to keep each one's draw."
                )


def resolved(
    context: Context, changes: Sequence[Adjust | Retune], first: int, stop: int, own: Own
) -> list[Adjust]:
    """The `changes` from the step `first` up to `stop`, in the order in which they apply."""
    acting = (change for change in changes if isinstance(change, Retune) or not change.is_null)
    changes = sorted(acting, key=lambda change: change.window.on)
    edges = {edge for change in changes for edge in change.window.edges if first < edge < stop}
    found = []
    for place, change in enumerate(changes):
        if isinstance(change, Adjust):
            found += [change] if change.window.meets(first, stop) else []
            continue
        for span in itertools.pairwise(sorted({first, stop, *edges})):
            if change.window.meets(*span):
                earlier = [other for other in changes[:place] if other.window.meets(*span)]
                window = change.window._replace(on=span[0], off=span[1])
                adjusts = _adjusts(context, change, earlier, span, own)
                found += [dataclasses.replace(adjust, window=window) for adjust in adjusts]
    return found


def _adjusts(
    context: Context,
    retune: Retune,
    earlier: Sequence[Adjust | Retune],
    span: tuple[int, int],
    own: Own,
) -> Iterator[Adjust]:
    """What `retune` does in a span of steps in which no change begins or ends."""
    named = [change for change in earlier if isinstance(change, Adjust)]
    retunes = [change for change in earlier if isinstance(change, Retune)]
    for group in context.circuit.groups:
        for mask, beneath in _classes(group, retune, retunes):
            # What lies beneath may be anywhere along its ramps, so each end of each counts.
            ends = [([r],) if r.window.is_steady(*span) else ([], [r]) for r in beneath]
            chains = [list(itertools.chain(*chain)) for chain in itertools.product(*ends)]
            moves = [_move(context, retune, chain) for chain in chains]
            nodes = {node: None for move in moves for node in move.before | move.after}
            if named and not retune.scales and all(move.old == move.new for move in moves):
                yield from _set_again(context, retune, group, mask)
            for node in (node for node in nodes if node[0] == group):
                masks = [a.chosen for a in named if (a.group, a.variable) == node]
                touched = np.any([np.zeros_like(mask), *masks], axis=0)
                for chosen, line in _lines(context, retune, node, moves, touched, own):
                    if (chosen := chosen & mask).any():
                        yield Adjust(*node, chosen, retune.window, *line)


def _set_again(context: Context, retune: Retune, group: str, mask: Flags) -> Iterator[Adjust]:
    """A `Set` to the value that a parameter has still sets the constants that are that value."""
    value = retune.value * (1 - 1e-6)
    try:
        nearby = context.variants.of({retune.parameter: value}, retune.window.on, retune.parameter)
    except InputError:
        return
    for node, values in nearby.constants.items():
        if node[0] == group and node not in {*context.written, *context.variants.tables}:
            chosen = mask & (values == float(value))
            yield Adjust(*node, chosen, retune.window, 0.0, float(retune.value))


def _lines(
    context: Context, retune: Retune, node: Node, moves: Sequence[_Move], touched: Flags, own: Own
) -> Iterator[tuple[Flags, lines.Line]]:
    """How `moves` change a constant, of which some elements were `touched` by name."""
    built, is_table = context.variants.built[node], node in context.variants.tables
    shape = built.shape if is_table else touched.shape
    before = np.array([np.broadcast_to(m.before.get(node, built), shape) for m in moves])
    after = np.array([np.broadcast_to(m.after.get(node, built), shape) for m in moves])
    if np.array_equal(before, after, equal_nan=True):
        return
    refusal = InputError(
        f"{retune.parameter} sets {'.'.join(node)} in a way that cannot be followed while "
        + ("it is a table." if is_table else "something else changes that too.")
        + f" Build the model with the new value, or scale {node[1]} itself."
    )
    if is_table:
        if not (line := _line_for_all(retune, moves, before, after, may_set=False)):
            raise refusal
        yield np.ones_like(touched), line
        return
    values, moved = own(node), (before != after).any(axis=0)
    is_built = np.zeros_like(moved) if values is None else (values == built) & np.ones_like(moved)
    untouched = is_built & ~touched & (after == after[0]).all(axis=0)
    yield untouched & moved, (0.0, after[0])
    # A weight of 0 stays 0 under a factor, but not once it has learnt or was drawn anew.
    grown = ~is_built & ~before.any(axis=0) & ~moved
    if not (moved & ~untouched | grown).any():
        return
    pair = before[:, moved], after[:, moved]
    if line := _line_for_all(retune, moves, *pair, may_set=node not in context.written):
        yield moved & ~untouched | grown & (line[1] == 0), line
        return
    if values is None:
        raise refusal
    values, built = (np.broadcast_to(v, shape)[moved] for v in (values, built))
    for rows in before, after:
        rows[:, moved] = [lines.carried(values, built, row[moved]) for row in rows]
    if not (line := lines.first_fitting(lines.for_each(before, after), before, after)):
        raise refusal
    yield moved & ~untouched, line


def _line_for_all(
    retune: Retune, moves: Sequence[_Move], before: Floats, after: Floats, may_set: bool
) -> lines.Line | None:
    """The parameter's own change, where the constant shares it; or else any line that fits."""
    old, new = moves[-1][:2]
    own: list[lines.Line] = [(1.0, new - old)]
    if retune.scales or old:
        own.insert(0, (float(retune.value) if retune.scales else new / old, 0.0))
    if may_set and not retune.scales and np.all(after == new) and np.all(before[-1] == old):
        return 0.0, new
    return lines.first_fitting(itertools.chain(own, lines.for_all(before, after)), before, after)
