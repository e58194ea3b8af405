"""Keep neurons from firing, or from being heard."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from neurozoo.errors import unknown
from neurozoo.parameters import whole_number
from neurozoo.protocols.base import Applied, Protocol
from neurozoo.protocols.context import Context
from neurozoo.protocols.effects import Effect, Hold
from neurozoo.protocols.selection import choose, selection


@dataclass(frozen=True, eq=False)
class Silence(Protocol):
    """Silence neurons, from a time on or for a window. Spikes already under way still arrive.

    Parameters
    ----------
    neurons
        Who is silenced.
    mode
        ``"clamp"`` holds the potential at rest, so that the neurons do not fire. With ``"cut"``
        they fire as before, but their spikes reach no synapse.
    start, stop
        From the start of the run and for ever, by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(2 * second, [protocols.Silence(range(50), start=1 * second)])
    >>> int(run.spikes.between(1 * second).count[:50].sum())
    0
    """

    neurons: Any
    _: KW_ONLY
    mode: Literal["clamp", "cut"] = "clamp"
    start: Any = None
    stop: Any = None

    def __post_init__(self) -> None:
        if self.mode not in ("clamp", "cut"):
            raise unknown("mode of silencing", self.mode, ("clamp", "cut"))
        self._set(neurons=selection(self.neurons))
        self._check_window()

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        yield Hold(self.mode, applied.neurons, *self._window(applied, context.dt))


@dataclass(frozen=True, eq=False)
class DeleteNeuron(Protocol):
    """Single-neuron deletion (SND): one neuron stops firing. Degrees and weights stay as they are.

    Parameters
    ----------
    neuron
        Its index.
    start, stop
        From the start of the run and for ever, by default.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> run = model.run(1 * second, [protocols.DeleteNeuron(9)])
    >>> int(run.spike_counts[9])
    0
    """

    neuron: int
    _: KW_ONLY
    start: Any = None
    stop: Any = None

    def __post_init__(self) -> None:
        self._set(neuron=whole_number(self.neuron, "neuron", at_least=0))
        self._check_window()

    def _choose(self, context: Context) -> NDArray[np.intp]:
        return choose((self.neuron,), context)

    def effects(self, applied: Applied, context: Context, twin: int) -> Iterator[Effect]:
        yield Hold("clamp", applied.neurons, *self._window(applied, context.dt))
