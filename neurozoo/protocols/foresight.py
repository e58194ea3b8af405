"""The value that a constant will have later in a run, worked out before it starts."""

from collections.abc import Sequence

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions

from neurozoo.circuit import NEURONS
from neurozoo.circuit.flow import Node
from neurozoo.errors import note
from neurozoo.protocols import retuning, variables
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Adjust, Effect, Redraw, RedrawAtSpikes, Retune


def own(context: Context, effects: Sequence[Effect], node: Node, step: int) -> Quantity:
    """Its values in a step, beneath `Set` and `Scale`."""
    values = context.own(*node)
    redraws = (e for e in effects if isinstance(e, Redraw) and (e.group, e.variable) == node)
    for redraw in sorted(redraws, key=lambda redraw: redraw.step):
        if context.first_step <= redraw.step <= step:
            values = redraw.applied_to(values)
    return values


def adjusts(context: Context, effects: Sequence[Effect], node: Node, step: int) -> list[Adjust]:
    """What `Set` and `Scale` do to it in a step."""
    changes = [effect for effect in effects if isinstance(effect, Adjust | Retune)]
    found = retuning.resolved(
        context, changes, step, step + 1, lambda n: np.asarray(own(context, effects, n, step))
    )
    return [adjust for adjust in found if (adjust.group, adjust.variable) == node]


def of_neurons(context: Context, effects: Sequence[Effect], step: int, variable: str) -> Quantity:
    """Each neuron's value in a step, as a record would show it."""
    node, everyone = (NEURONS, variable), np.arange(context.circuit.neurons.n)
    for effect in (effect for effect in effects if isinstance(effect, RedrawAtSpikes)):
        if effect.variable == variable and effect.window.on[0] <= step:
            note(
                f"Neurons are chosen by {variable} without what ResampleAfterSpike draws in this "
                "run. To choose by those values, begin a branch at that time."
            )
    values, acting = own(context, effects, node, step), adjusts(context, effects, node, step)
    moved = variables.course(acting, np.asarray(values), np.array([step]), everyone)[0]
    return Quantity(moved, dim=get_dimensions(values))
