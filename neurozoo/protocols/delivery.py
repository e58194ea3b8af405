"""The rows in which a run records the stimuli that it was given."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from neurozoo.protocols.effects import Effect, Hold
from neurozoo.protocols.stretches import Stretch

KINDS = ("current", "drive", "jump", "forced")  # stored by position: only ever add to the end
JUMP, FORCED = KINDS.index("jump"), KINDS.index("forced")
COLUMNS = ("protocol", "kind", "neuron", "start_step", "stop_step", "amplitude", "site")
Rows = dict[str, NDArray[np.int64 | np.float64]]


def rows(
    effects: Iterable[tuple[int, Effect]], stretch: Stretch, first_step: int, stop_step: int
) -> Rows:
    """One row for each stimulus of each neuron that begins in `stretch`, in the order of time.

    The run lasts from `first_step` to `stop_step`, and currents are cut to that.
    """
    parts = [[np.zeros(0, float if name == "amplitude" else np.int64) for name in COLUMNS]]
    for number, hit in stretch.hits:
        kind, size = (FORCED, np.nan) if hit.amplitude is None else (JUMP, hit.amplitude)
        row = number, kind, hit.neurons, hit.steps, hit.steps + 1, size, hit.sites
        parts.append(list(np.broadcast_arrays(*row)))
    for number, hold in effects:
        if isinstance(hold, Hold) and hold.kind in KINDS:
            on, off = (np.clip(edge, first_step, stop_step) for edge in (hold.on, hold.off))
            own = (stretch.first <= on) & (on < np.minimum(off, stretch.stop))
            on, off = (np.repeat(edge[own], len(hold.neurons)) for edge in (on, off))
            neurons = np.tile(hold.neurons, own.sum())
            row = number, KINDS.index(hold.kind), neurons, on, off, hold.amplitude, -1
            parts.append(list(np.broadcast_arrays(*row)))
    found = dict(zip(COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    order = np.lexsort((found["protocol"], found["neuron"], found["start_step"]))
    return {name: column[order] for name, column in found.items()}
