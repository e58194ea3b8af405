"""Build `Set` and `Scale` into a circuit, for the steps of one segment.

Most come down to other numbers for the same code. Only a ramp, or a change of something that
itself changes, needs new code. No value that was adjusted is ever carried on to the next segment.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np
from brian2 import Quantity, second
from brian2.units.fundamentalunits import Dimension, get_dimensions

from neurozoo.circuit import NEURONS, Operation, Projection, Table, flow, names
from neurozoo.circuit.edits import Editor
from neurozoo.errors import InputError
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Adjust, Waveform, Window
from neurozoo.protocols.loops import STEP, Closed
from neurozoo.utilities.arrays import Flags, Floats, Indices

_LEVEL_ORDER, _VALUE_ORDER = -3, -2  # after timed writes, and before all code of the model
_SLOT = "before_start"


def course(
    adjusts: Sequence[Adjust],
    own: Floats,
    steps: Indices,
    indices: Indices,
    began: Mapping[int, Indices] = MappingProxyType({}),
) -> Floats:
    """The values of some elements, with a row for each step, given their `own`.

    For each loop that may have started a change, `began` says in each step when it last did.
    """
    values = own * np.ones((len(steps), 1))
    for adjust in adjusts:
        n = len(adjust.chosen)
        gain, offset = (np.broadcast_to(x, n)[indices] for x in (adjust.gain, adjust.offset))
        part = Adjust("", "", adjust.chosen[indices], adjust.window, gain, offset)
        values = part.moved(values, adjust.window.level(steps, began)[:, None])
    return values


class Adjuster:
    """Makes the edits for the steps from `first` up to `stop`.

    Attributes
    ----------
    scratch
        The first values of the variables that it adds, which are worked out anew in each step.
    """

    def __init__(
        self, context: Context, edit: Editor, first: int, stop: int, loops: Mapping[int, Closed]
    ) -> None:
        self._context, self._edit, self._span, self._loops = context, edit, (first, stop), loops
        self.scratch = dict[str, Quantity]()

    def fixed(self, adjusts: Sequence[Adjust], own: Quantity) -> None:
        """All adjustments of a constant that has the values `own` throughout."""
        (group, name), values, rest = _node(adjusts), np.asarray(own, float), list(adjusts)
        while rest:
            moved = rest[0].moved(values)
            if not rest[0].window.is_steady(*self._span) and np.any(moved != values):
                break
            values, rest = moved, rest[1:]
        if np.any(values != np.asarray(own)):
            values = values if np.ndim(own) else self._single(values, group, name)
            new = Quantity(values, dim=get_dimensions(own))
            self._edit.generalise(group, name)
            if self._edit.can_assign(group, name, new):
                self._edit.assign(group, name, new)
            else:
                each = new * np.ones(len(self._edit.circuit.groups[group]))
                own_name, name = name, self._edit.constant(f"{name}_changed", each, group)
                self._edit.redirect(group, own_name, name)
        self.following(rest, name)

    def following(self, adjusts: Sequence[Adjust], name: str) -> None:
        """Adjustments that the engine applies to whatever `name` holds at the time."""
        if not (adjusts := [a for a in adjusts if not a.is_null]):
            return
        edit, (group, variable) = self._edit, _node(adjusts)
        edit.generalise(group, name)
        owner = edit.circuit.groups[group]
        own = names.numbers(owner).get(name)
        held = owner.constants[name] if own is None else own
        dimensions = get_dimensions(held.values if isinstance(held, Table) else held)
        template, is_shared = "{}", own is not None and not np.ndim(own)
        for adjust in adjusts:
            template, is_single = self._wrapped(template, adjust, dimensions)
            is_shared &= is_single
        built = self._context.circuit.groups[group]
        if isinstance(built, Projection) and (group, variable) in self._context.written:
            learning = flow.learning(self._context.circuit, built, name)
            if not edit.wrap(group, name, template, unless=learning):
                raise InputError(
                    f"{group}.{name} is changed by the model itself, and what it transmits cannot "
                    "be told from how it changes. Name a constant that multiplies it."
                )
        elif own is None or (group != NEURONS and not is_shared):
            edit.wrap(group, name, template)  # to visit all synapses in each step would be slow
        else:
            now = self._variable(f"{variable}_now", own, group, is_shared)
            edit.redirect(group, name, now)
            code = f"{now} = {template.format(name)}"
            edit.add_operation(Operation(code, _SLOT, order=_VALUE_ORDER), group)

    def _wrapped(self, template: str, adjust: Adjust, dimensions: Dimension) -> tuple[str, bool]:
        """The template with one more adjustment, and whether that is the same for all elements."""
        edit, group, name = self._edit, adjust.group, adjust.variable
        gains, offsets = (
            self._single(np.where(adjust.chosen, part, usual), group, name)
            for part, usual in ((adjust.gain, 1.0), (adjust.offset, 0.0))
        )
        gain = edit.constant(f"{name}_gain", Quantity(gains), group)
        offset = edit.constant(f"{name}_offset", Quantity(offsets, dim=dimensions), group)
        is_single = not np.ndim(gains) and not np.ndim(offsets) and not adjust.window.inner
        if not adjust.window.is_steady(*self._span):
            level = self._level(adjust.window, group)
            gain, offset = f"(1 - {level} + {gain}*{level})", f"{offset}*{level}"
        return f"({template}*{gain} + {offset})", is_single

    def _level(self, window: Window, group: str) -> str:
        """A variable that follows `Window.level`. If a loop starts it, it is the neurons'."""
        owner = NEURONS if window.inner else group
        level = self._variable("change_level", Quantity(0.0), owner, shared=not window.inner)
        code = f"{level} = {self._share(window._replace(inner=None), STEP, owner)}"
        if window.inner:
            code += f"*{self._share(window.inner, self.step(window), owner)}"
        self._edit.add_operation(Operation(code, _SLOT, order=_LEVEL_ORDER), owner)
        return level if owner == group else f"{level}_post"

    def _share(self, window: Window, step: str, group: str) -> str:
        numbers: dict[str, float] = {"on": window.on, "off": min(window.off, self._span[1])}
        # Brian2's own C++ would divide one integer by another in single precision.
        numbers |= {"origin": window.origin - (not window.ramp), "ramp": float(window.ramp or 1)}
        names = (self._edit.constant(f"change_{k}", n, group) for k, n in numbers.items())
        on, off, origin, ramp = names
        return f"clip(({step} - {origin})/{ramp}, 0, 1)*int({on} <= {step} and {step} < {off})"

    def step(self, window: Window) -> str:
        """The step as the window counts it, for the neurons' code."""
        return STEP if window.loop is None else f"({STEP} - {self._loops[window.loop].began()})"

    def waveform(self, effect: Waveform, dimensions: Dimension) -> str:
        """A variable of the neurons that follows it."""
        edit, window = self._edit, effect.window.inner or effect.window
        columns = np.zeros(edit.circuit.neurons.n, int)  # the first is for those who get nothing
        columns[effect.neurons] = 1 + np.arange(len(effect.neurons)) % effect.values.shape[1]
        values = Quantity(np.pad(effect.values, ((0, 0), (1, 0))), dim=dimensions)
        numbers = {"values": Table(values, 1 * second), "column": columns, "period": effect.period}
        numbers |= {"on": window.on, "off": window.off}
        table, column, period, on, off = (edit.constant(f"wave_{k}", v) for k, v in numbers.items())
        name, step = (
            self._variable("I_wave", values[0, 0], NEURONS, False),
            self.step(effect.window),
        )
        is_on = f"int({on} <= {step} and {step} < {off})"
        row = f"{is_on}*(({step} - {on})//{period})"
        code = f"{name} = {is_on}*{table}(({row} + 0.5)*second, {column})"
        edit.add_operation(Operation(code, _SLOT, order=_LEVEL_ORDER))
        return name

    def _variable(self, wanted: str, first: Quantity, group: str, shared: bool) -> str:
        name = self._edit.variable(wanted, get_dimensions(first), group, shared)
        self._edit.assign(group, name, first)
        self.scratch[f"{group}.{name}"] = first
        return name

    def _single(self, values: Floats, group: str, name: str) -> Floats:
        """One value for all, if those elements that matter have the same."""
        matters: Flags = names.having(self._context.circuit.groups[group], name)
        if group == NEURONS:
            matters[self._context.roles.blocked] = False
        own = np.broadcast_to(values, len(matters))[matters]
        return own[0] if len(own) and np.all(own == own[0]) else values


def _node(adjusts: Sequence[Adjust]) -> flow.Node:
    return adjusts[0].group, adjusts[0].variable
