"""States of format versions 1 and 2, which hold an adjusted constant in the place of its own."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from neurozoo.engine.job import State
from neurozoo.protocols import base
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Redraw, RedrawAtSpikes


def upgraded(state: State, context: Context, protocols: Sequence[base.Applied]) -> State:
    """The state as it is stored today. Only `protocols` can have drawn its constants anew."""
    if state.shown is not None:
        return state
    redrawn = {
        (getattr(effect, "group", context.circuit.neurons.name), effect.variable)
        for _, effect in base.effects(context, protocols)
        if isinstance(effect, Redraw | RedrawAtSpikes)
    }
    variables, shown = dict(state.variables), {}
    for group, numbers in context.numbers.items():
        for name in (name for name in numbers if (group, name) not in context.written):
            key = stored = f"{group}.{name}"
            if f"{name}_of_synapse" not in numbers and f"{key}_of_synapse" in variables:
                stored += "_of_synapse"
            if (seen := variables.pop(stored, None)) is None:
                continue
            shown[key], own = seen, seen if (group, name) in redrawn else ()
            if f"{name}_unchanged" not in numbers:
                own = variables.pop(f"{stored}_unchanged", own)
            if np.size(own) and np.ndim(numbers[name]):
                variables[key] = own
    return dataclasses.replace(state, variables=variables, shown=shown)
