"""Build a closed loop into a circuit, out of Brian2's own parts.

A controller is one more neuron, outside the model's. It counts the watched spikes, and fires when
the count is in range. Its synapses then switch the protocol on and off, each after its delay. So
all that the loop remembers is in the state, as variables and as spikes under way.
"""

import dataclasses

import numpy as np
from brian2 import Quantity

from neurozoo.circuit import NEURONS, Circuit, Operation
from neurozoo.circuit.data import Controller, Relay
from neurozoo.circuit.edits import Editor
from neurozoo.engine.job import Sampling
from neurozoo.protocols.effects import Hits, Hold, Loop
from neurozoo.utilities.arrays import Indices

_NEVER = -(2**31) + 1
STEP = "timestep(t, dt)"
"""The present time step, in Brian2's words."""


class Closed:
    """The parts of one `loop`, which `added_to` puts into the circuit when all else is done."""

    def __init__(self, loop: Loop, edit: Editor, stop: int) -> None:
        self.loop, self._edit, self._stop = loop, edit, stop
        self.name, self._relays, self._began = f"when_{loop.number}", list[Relay](), ""
        while any(group.startswith(self.name) for group in edit.circuit.groups):
            self.name = f"{self.name}x"

    @property
    def sampling(self) -> Sampling:
        """Its value is `Loop.busy` in each step in which the controller fires."""
        return Sampling(self.name, "wait", np.zeros(1, int), 1)

    def counter(self, action: Hold | Hits) -> str:
        """A variable of the neurons that says how many of the action's holds or hits are on."""
        if isinstance(action, Hold):
            on, off = (np.repeat(edge, len(action.neurons)) for edge in (action.on, action.off))
            neurons = np.tile(action.neurons, len(action.on))
        else:
            neurons, on, off = action.neurons, action.steps, action.steps + 1
        name = self._edit.constant(f"{self.name}_on", np.zeros(self._edit.circuit.neurons.n))
        signs = np.repeat([1.0, -1.0], len(neurons))
        self.add(name, np.tile(neurons, 2), np.r_[on, off], Quantity(signs))
        return name

    def flag(self, hold: Hold) -> str:
        """The same as a truth, which is quicker to read, for a hold that is on only once."""
        name = self._edit.constant(f"{self.name}_on", np.zeros(self._edit.circuit.neurons.n, bool))
        edges = np.r_[hold.on, hold.off].repeat(len(hold.neurons))
        # Each edge turns it over, so it is right also where one ends just as the next begins.
        self._relay(f"{name}_post = not {name}_post", np.tile(hold.neurons, 2), edges, {})
        return name

    def add(self, variable: str, neurons: Indices, steps: Indices, amounts: Quantity) -> None:
        """Add to a variable of some neurons, each at its step of the protocol."""
        amount = self._edit.fresh(f"{self.name}_amount")
        self._relay(f"{variable}_post += {amount}", neurons, steps, {amount: amounts})

    def began(self) -> str:
        """A variable of the neurons with the step in which the protocol last began."""
        if not self._began:
            n = self._edit.circuit.neurons.n
            self._began = self._edit.constant(f"{self.name}_began", np.full(n, _NEVER))
            self._relay(f"{self._began}_post = {STEP}", np.arange(n), np.zeros(n, int), {})
        return self._began

    def _relay(
        self, code: str, neurons: Indices, steps: Indices, constants: dict[str, Quantity]
    ) -> None:
        self._relays.append(
            Relay(
                name=f"{self.name}_relay_{len(self._relays)}",
                source=self.name,
                sources=np.zeros(len(neurons), int),
                targets=neurons,
                on_pre=code,
                constants=constants,
                delay=(self.loop.times[0] + steps) * self._edit.circuit.dt,
            )
        )

    def added_to(self, circuit: Circuit) -> Circuit:
        """The circuit with the controller, and the synapses to it and from it."""
        loop, (on, off) = self.loop, self.loop.span
        least, beyond = loop.counts
        numbers = {"least": least, "beyond": min(beyond, 2**31 - 1), "busy": loop.busy}
        numbers |= {"opens": on + loop.window * (not least), "closes": min(off, self._stop)}
        controller = Controller(
            name=self.name,
            n=1,
            threshold=f"wait == 0 and least <= recent and recent < beyond and opens <= {STEP} "
            f"and {STEP} < closes",
            reset="wait = busy",
            operations=(Operation("wait -= int(wait > 0)", "end"),),
            constants={"wait": np.zeros(1, int), "recent": np.zeros(1, int), **numbers},
        )
        since = self._edit.fresh(f"{self.name}_since")
        sensors = (
            Relay(
                name=f"{self.name}_{label}",
                source=NEURONS,
                target=self.name,
                sources=loop.watched,
                targets=np.zeros(len(loop.watched), int),
                on_pre=f"recent_post {sign}= int({STEP} >= {since})",
                constants={since: on + delay},
                delay=delay * circuit.dt,
            )
            for label, sign, delay in (("counting", "+", 0), ("forgetting", "-", loop.window))
        )
        return dataclasses.replace(
            circuit,
            controllers=(*circuit.controllers, controller),
            projections=(*circuit.projections, *sensors, *self._relays),
        )
