"""The rows in which a run records the stimuli that it was given."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from neurozoo.protocols.effects import Effect, Hits, Hold, Loop, Waveform
from neurozoo.protocols.stretches import Stretch
from neurozoo.utilities.arrays import Indices

# These are stored by position: only ever add to the end.
KINDS = ("current", "drive", "jump", "forced", "waveform", "feedback")
JUMP, FORCED = KINDS.index("jump"), KINDS.index("forced")
COLUMNS = ("protocol", "kind", "neuron", "start_step", "stop_step", "amplitude", "site")
Rows = dict[str, NDArray[np.int64 | np.float64]]
Part = Sequence[NDArray[np.int64 | np.float64]]


def rows(
    effects: Iterable[tuple[int, Effect]], stretch: Stretch, first_step: int, stop_step: int
) -> Rows:
    """One row for each stimulus of each neuron that begins in `stretch`, in the order of time.

    The run lasts from `first_step` to `stop_step`, and currents are cut to that.
    """
    parts = [_of_hits(number, hit) for number, hit in stretch.hits]
    for number, effect in effects:
        if isinstance(effect, Hold) or (isinstance(effect, Waveform) and not effect.window.inner):
            kind, *edges, amplitude = _span(effect)
            on, off = (np.clip(edge, first_step, stop_step) for edge in edges)
            own = (stretch.first <= on) & (on < np.minimum(off, stretch.stop))
            parts += _of_spans(number, kind, effect.neurons, on[own], off[own], amplitude)
    return joined(parts)


def of_loop(
    number: int, loop: Loop, waveforms: Sequence[Waveform], triggers: Indices, first: int, stop: int
) -> Iterator[Part]:
    """What a loop gave from the step `first` up to `stop`, if it was set off at `triggers`."""
    starts = triggers[:, None] + loop.times[0]
    spans = [(np.array([-1]), "feedback", np.array([0]), np.array([loop.times[1]]), np.nan)]
    for action in (*loop.actions, *waveforms):
        if isinstance(action, Hits):
            steps = (starts + action.steps).ravel()
            own = (first <= steps) & (steps < stop)
            neurons = np.tile(action.neurons, len(triggers))
            yield _of_hits(number, Hits(neurons[own], steps[own], action.amplitude))
        else:
            spans.append((action.neurons, *_span(action)))
    for neurons, kind, *edges, amplitude in spans:
        on, off = (np.clip((starts + edge).ravel(), first, stop) for edge in edges)
        yield from _of_spans(number, kind, neurons, on[on < off], off[on < off], amplitude)


def joined(parts: Iterable[Part]) -> Rows:
    """All these rows, in the order of time."""
    none = [np.zeros(0, float if name == "amplitude" else np.int64) for name in COLUMNS]
    found = dict(zip(COLUMNS, map(np.concatenate, zip(none, *parts, strict=True)), strict=True))
    order = np.lexsort((found["protocol"], found["neuron"], found["start_step"]))
    return {name: column[order] for name, column in found.items()}


def _span(effect: Hold | Waveform) -> tuple[str, Indices, Indices, float]:
    if isinstance(effect, Hold):
        return effect.kind, effect.on, effect.off, effect.amplitude
    window = effect.window.inner or effect.window
    return "waveform", np.array([window.on]), np.array([window.off]), np.nan


def _of_hits(number: int, hits: Hits) -> Part:
    kind, size = (FORCED, np.nan) if hits.amplitude is None else (JUMP, hits.amplitude)
    row = number, kind, hits.neurons, hits.steps, hits.steps + 1, size, hits.sites
    return np.broadcast_arrays(*row)


def _of_spans(
    number: int, kind: str, neurons: Indices, on: Indices, off: Indices, amplitude: float
) -> Iterator[Part]:
    if kind in KINDS:
        who, on, off = np.tile(neurons, len(on)), on.repeat(len(neurons)), off.repeat(len(neurons))
        row = number, KINDS.index(kind), who, on, off, amplitude, -1
        yield np.broadcast_arrays(*row)
