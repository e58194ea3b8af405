"""What was simulated, as a digest of each named part, so that a change can be found and named.

Identities are stored, and every later release must compute the same ones. They therefore rest on
text and on the bytes of numbers alone, never on a pickle or on Python's bytecode.
"""

import dataclasses
import hashlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from neurozoo.circuit import Circuit, Group, Neurons, Projection
from neurozoo.circuit.digests import digest
from neurozoo.protocols import base
from neurozoo.protocols.base import Applied
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Adjust, Effect, Redraw, Retune, Volleys
from neurozoo.protocols.subject import Subject

Identity = Mapping[str, str]
START, _DRAWN = "the state at the start", "the drawn "
# In the order in which checkpoints of version 1 list them.
_CODE_V1 = (
    "equations",
    "method",
    "threshold",
    "reset",
    "refractory",
    "on_crossing",
    "on_spike",
    "forced",
    "transmits",
    "name",
    "on_pre",
    "on_post",
)
_MOST_NAMED = 6
_Group = TypeVar("_Group", bound=Group)


def _words(code: str) -> list[str]:
    """Each line without its comment and layout."""
    found = (" ".join(re.findall(r"\w+|\S", line.partition("#")[0])) for line in code.splitlines())
    return [line for line in found if line]


def _text_parts(group: Neurons | Projection) -> Iterator[tuple[str, object]]:
    for field, value in vars(group).items():
        if isinstance(value, str) and field != "name" and (words := _words(value)):
            yield f"{group.name}.{field}", " ".join(words) if field == "equations" else words
    if group.operations:
        yield (
            f"{group.name}.operations",
            [
                (_words(o.code), o.when, o.every, o.order)[: 3 + (o.order is not None)]
                for o in group.operations
            ],
        )


def _number_parts(group: Neurons | Projection) -> Iterator[tuple[str, object]]:
    for field, value in vars(group).items():
        if field == "constants":
            yield from ((f"the constant {group.name}.{k}", v) for k, v in value.items())
        elif field == "initial":
            yield from ((f"the initial {group.name}.{k}", v) for k, v in value.items())
        # What is left at nothing is left out, so that a field can be added.
        elif not isinstance(value, str | tuple | None) and (
            np.ndim(value) or np.asarray(value).any()
        ):
            yield f"{group.name}.{field}", value


def _protocol_parts(run: Context, protocols: Sequence[Applied]) -> Iterator[tuple[str, object]]:
    """What each protocol does when it is applied from the model's initial values."""
    context, done = run.from_the_beginning(), dict[int, list[object]]()
    redrawn = set[tuple[int, str]]()

    def action(number: int, effect: Effect) -> object:
        if isinstance(effect, Volleys):
            return effect.groups, effect.amplitude, next(effect.blocks(), None)
        if isinstance(effect, Redraw):  # the first draw stands for the distribution
            first = (number, effect.group) not in redrawn
            redrawn.add((number, effect.group))
            present = context.own(effect.group, effect.variable) if first else None
            drawn = (effect.indices, effect.values(present)) if first else None
            return effect.group, effect.variable, effect.step, drawn
        return effect

    for number, effect in base.effects(context, protocols):
        done.setdefault(number, []).append(action(number, effect))
    for number, actions in done.items():
        protocol = protocols[number].protocol
        # What an adjustment does follows from the constants, each of which is a part of its own.
        if actions := [own for own in actions if not isinstance(own, Adjust | Retune)]:
            name = f"protocol {number + 1} ({type(protocol).__name__})"
            yield name, [protocol.to_plain(), actions]
    if done:
        roles = context.roles
        held = [roles.held] if roles.held is not None else []
        yield "the roles", [roles.potential, roles.rest, roles.drive, roles.blocked, *held]


def identify(context: Context, protocols: Sequence[Applied]) -> dict[str, str]:
    """The identity of the context's model under `protocols`."""
    model, circuit = context.model, context.circuit
    parts: list[tuple[str, object]] = [("dt", circuit.dt)]
    for group in circuit.groups.values():
        parts += [*_text_parts(group), *_number_parts(group)]
    parts += [(f"the model's {n}", v) for n in ("changes", "drives") if (v := getattr(circuit, n))]
    parts += [(f"{_DRAWN}{name}", values) for name, values in model.drawn.items()]
    parts.append(("the seed", str(model.redraw.get("input", model.seed))))
    parts += _protocol_parts(context, protocols)
    return {name: digest(value) for name, value in parts}


def changes(stored: Identity, context: Context, protocols: Sequence[Applied]) -> list[str]:
    """The parts that are no longer what they were. Text that was only reworded is the same."""
    now, earlier = identify(context, protocols), set[tuple[str, str]]()
    for circuit in wordings(context.circuit):
        for group in circuit.groups.values():
            earlier |= {(name, digest(value)) for name, value in _text_parts(group)}
    return [
        name
        for name in {**now, **stored}
        if name != START
        and not name.endswith(("(Set)", "(Scale)"))  # which format version 2 stored
        and now.get(name) != stored.get(name)
        and (name, stored.get(name)) not in earlier
    ]


def of_measuring(model: Subject) -> dict[str, str]:
    """The settings of a model that change its summary, but no spike."""
    rule = getattr(model, "burst_rule", None)
    settings = vars(rule) if dataclasses.is_dataclass(rule) else None
    return {
        "its transient": digest(getattr(model, "transient", None)),
        "its burst_rule": digest([type(rule).__name__, settings]),
    }


def is_drawn(name: str) -> bool:
    """Whether a part is one of the model's drawn arrays."""
    return name.startswith(_DRAWN)


def listing(names: Sequence[str]) -> str:
    """The first few, for a message."""
    more = f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def wordings(circuit: Circuit) -> Iterator[Circuit]:
    """The circuit as it is, and with each choice of its rewordings undone."""
    groups = circuit.groups.values()
    known = list({tuple(r.items()): r for g in groups for r in reversed(g.reworded)}.values())
    for count in range(len(known) + 1):
        for undone in itertools.combinations(known, count):
            projections = tuple(_undo(projection, undone) for projection in circuit.projections)
            neurons = _undo(circuit.neurons, undone)
            yield dataclasses.replace(circuit, neurons=neurons, projections=projections)


def _undo(group: _Group, rewordings: Sequence[Mapping[str, str]]) -> _Group:
    def earlier(text: str) -> str:
        for rewording in rewordings:
            for now, before in rewording.items() if rewording in group.reworded else ():
                text = text.replace(now, before)
        return text

    texts = {k: earlier(v) for k, v in vars(group).items() if isinstance(v, str) and k != "name"}
    operations = tuple(dataclasses.replace(op, code=earlier(op.code)) for op in group.operations)
    return group.replace(operations=operations, **texts)


def of_equations_v1(circuit: Circuit) -> str:
    """All that a checkpoint of version 1 holds of its identity: one digest of the code."""
    code = []
    for group in circuit.groups.values():
        texts = [text for f in _CODE_V1 if isinstance(text := vars(group).get(f), str)]
        for line in "\n".join([*texts, *(op.code for op in group.operations)]).splitlines():
            code.append("".join(line.partition("#")[0].split()))
    return hashlib.sha256(json.dumps([line for line in code if line]).encode()).hexdigest()
