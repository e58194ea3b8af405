"""When each closed loop of a run was set off, and the stimuli that it then gave."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from neurozoo.engine.job import State
from neurozoo.protocols import delivery
from neurozoo.protocols.effects import Effect, Loop, Waveform
from neurozoo.runs.columns import Column
from neurozoo.utilities.arrays import Indices


def column(loop: Loop) -> str:
    """The recorded column with the steps in which it was set off."""
    return f"triggers_{loop.number}"


def under_way(loop: Loop, controller: str, state: State | None) -> Indices:
    """The step in which it was last set off, if it is still busy in `state`."""
    wait = np.asarray(state.variables.get(f"{controller}.wait", ()) if state else (), np.int64)
    return (state.step if state else 0) - (loop.busy - wait[wait > 0])


def rows(
    numbered: Sequence[tuple[int, Effect]], steps: Mapping[int, Indices], first: int, stop: int
) -> delivery.Rows:
    """The stimuli from the step `first` up to `stop`, given each loop's `steps` by its number."""
    parts = list[delivery.Part]()
    for place, loop in numbered:
        if isinstance(loop, Loop) and loop.number in steps:
            own = [e for p, e in numbered if p == place and isinstance(e, Waveform)]
            parts += delivery.of_loop(place, loop, own, steps[loop.number], first, stop)
    return delivery.joined(parts)


def merged(given: Mapping[str, Column], more: Iterable[delivery.Rows]) -> dict[str, Column]:
    """The stimuli that were known beforehand, with `more` in their places."""
    parts = [{name: column.read() for name, column in given.items()}, *more]
    found = delivery.joined([[part[name] for name in delivery.COLUMNS] for part in parts])
    return {name: Column(values) for name, values in found.items()}
