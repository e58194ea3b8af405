"""The plan of a step: which loop runs each piece of code. It knows no C++."""

from collections.abc import Mapping
from dataclasses import dataclass

from brian2.core.variables import ArrayVariable

from neurozoo.engine.tuned.capture import Block
from neurozoo.engine.tuned.noise import Draw
from neurozoo.engine.tuned.statements import Code

Flags = Mapping[str, ArrayVariable]
"""The truth values that a vector loop only reads, by the names that its code has for them."""


@dataclass(frozen=True, eq=False)
class Loop:
    """Something that a step does whenever the clock of the `block` ticks."""

    block: Block


@dataclass(frozen=True, eq=False)
class Hooked(Loop):
    """A client's own code. The block's runner is a `program.Hook`."""


@dataclass(frozen=True, eq=False)
class Python(Loop):
    """The step waits while Python runs the block's runner."""


@dataclass(frozen=True, eq=False)
class Once(Loop):
    """Code that only has shared values."""

    code: Code


@dataclass(frozen=True, eq=False)
class Vectors(Loop):
    """Code for all elements of a group, several at a time."""

    code: Code
    flags: Flags


@dataclass(frozen=True, eq=False)
class InTurn(Loop):
    """Code for all elements of a group, one by one in the user's order."""

    code: Code


@dataclass(frozen=True, eq=False)
class Drawing(Loop):
    """A random number for each element of a group."""

    draw: Draw


@dataclass(frozen=True, eq=False)
class Release(Loop):
    """Frees the neurons whose refractory period is over. The code gives the `period` in steps."""

    period: Code


@dataclass(frozen=True, eq=False)
class Sweep:
    """State updates and tests as one vector loop, which lists the candidates for an event.

    Attributes
    ----------
    results
        The temporaries of which any one makes a neuron a candidate.
    active
        The input that says how many of the group's first neurons ever change, if one does.
    parts
        The pieces that its code was fused from.
    """

    code: Code
    results: list[str]
    flags: Flags
    active: str | None
    parts: list[Code]


@dataclass(frozen=True, eq=False)
class Threshold(Loop):
    """Lists the neurons that have an event, after its own `sweep` if it has one.

    It tests only those `among` a sweep's candidates or another event, or else all.
    """

    code: Code
    sweep: Sweep | None
    among: Sweep | ArrayVariable | None
    makes_refractory: bool


@dataclass(frozen=True, eq=False)
class Reset(Loop):
    """Code for the neurons that have an event."""

    code: Code


@dataclass(frozen=True, eq=False)
class Generator(Loop):
    """The spikes of a ``SpikeGeneratorGroup``."""


@dataclass(frozen=True, eq=False)
class Sum(Loop):
    """A summed variable, synapse by synapse in the user's order."""

    code: Code


@dataclass(frozen=True, eq=False)
class SlicedSum(Loop):
    """A summed variable over synapses in columns. Among its `parts` may be their update."""

    code: Code
    results: list[str]
    parts: list[Code]


@dataclass(frozen=True, eq=False)
class Pathway(Loop):
    """Code for the synapses that spikes reach.

    Attributes
    ----------
    is_staged
        Whether its arithmetic runs on vectors, as `staging` explains.
    is_forwards
        Whether the spikes are those of the synapses' sources.
    is_independent
        Whether synapses with different receivers may run in any order.
    """

    code: Code
    is_staged: bool
    is_forwards: bool
    is_independent: bool


@dataclass(frozen=True, eq=False)
class Monitor(Loop):
    """Appends what its code works out to a column for each of the `recorded` variables."""

    code: Code
    recorded: Mapping[str, ArrayVariable]


@dataclass(frozen=True, eq=False)
class EventMonitor(Monitor):
    """Records the neurons that have an event."""


@dataclass(frozen=True, eq=False)
class StateMonitor(Monitor):
    """Records chosen elements."""


@dataclass(frozen=True, eq=False)
class RateMonitor(Loop):
    """Records how many neurons have a spike."""


@dataclass(frozen=True)
class Phase:
    """Loops that all threads run at once, each on its own part, or else the main thread alone."""

    is_shared: bool
    loops: list[Loop]
