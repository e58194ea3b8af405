"""The record of the stimuli that a run was given."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from brian2 import Quantity
from numpy.typing import NDArray

from neurozoo.protocols.effects import Effect, Hits, Hold

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("current", "drive", "jump", "forced")  # stored by position: only ever add to the end
_JUMP, _FORCED = KINDS.index("jump"), KINDS.index("forced")
_COLUMNS = ("protocol", "kind", "neuron", "start_step", "stop_step", "amplitude", "site")


class Stimuli:
    """One row for each stimulus of each neuron."""

    def __init__(self, rows: Mapping[str, NDArray[Any]], n_neurons: int) -> None:
        self.rows, self._n_neurons = {name: rows[name] for name in _COLUMNS}, n_neurons
        self._keys = self._key(rows["neuron"], rows["start_step"])
        self._watched = np.unique(self._keys[rows["kind"] >= _JUMP])

    @classmethod
    def collect(
        cls, effects: Iterable[tuple[int, Effect]], first_step: int, stop_step: int, n_neurons: int
    ) -> Self:
        """The stimuli among `effects`, as far as they fall within the run."""
        parts = [[np.zeros(0, float if name == "amplitude" else np.int64) for name in _COLUMNS]]
        for number, effect in effects:
            if isinstance(effect, Hits):
                kind, amplitude = (
                    (_FORCED, np.nan) if effect.amplitude is None else (_JUMP, effect.amplitude)
                )
                row = (
                    number,
                    kind,
                    effect.neurons,
                    effect.steps,
                    effect.steps + 1,
                    amplitude,
                    effect.sites,
                )
            elif isinstance(effect, Hold) and effect.kind in KINDS:
                on, off = (np.repeat(edge, len(effect.neurons)) for edge in (effect.on, effect.off))
                neurons = np.tile(effect.neurons, len(effect.on))
                row = number, KINDS.index(effect.kind), neurons, on, off, effect.amplitude, -1
            else:
                continue
            parts.append(list(np.broadcast_arrays(*row)))
        rows = dict(zip(_COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
        for edge in ("start_step", "stop_step"):
            rows[edge] = np.clip(rows[edge], first_step, stop_step)
        order = np.lexsort((rows["neuron"], rows["start_step"]))
        order = order[(rows["start_step"] < rows["stop_step"])[order]]
        return cls({name: column[order] for name, column in rows.items()}, n_neurons)

    def _key(self, neurons: Any, steps: Any) -> NDArray[np.int64]:
        return np.asarray(steps, np.int64) * self._n_neurons + neurons

    @property
    def await_responses(self) -> bool:
        """Whether the engine must report spikes, to tell which stimuli were answered."""
        return bool(len(self._watched))

    def responses(self, columns: Mapping[str, NDArray[Any]]) -> NDArray[np.int64]:
        """The newly recorded spikes that fell on a stimulus, each as step * n_neurons + neuron."""
        if not self.await_responses:
            return np.zeros(0, np.int64)
        keys = self._key(columns["spike_neuron"], columns["spike_step"])
        return keys[_contains(self._watched, keys)]

    def is_forced(self, neurons: Any, steps: Any) -> NDArray[np.bool_] | None:
        """Whether each spike was forced; None if none was."""
        forced = np.unique(self._keys[self.rows["kind"] == _FORCED])
        return _contains(forced, self._key(neurons, steps)) if len(forced) else None

    def table(self, dt: Quantity, responses: NDArray[np.int64]) -> "pd.DataFrame":
        """The rows for users."""
        import pandas as pd

        rows = self.rows
        spiked = pd.arrays.BooleanArray(np.isin(self._keys, responses), mask=rows["kind"] < _JUMP)
        return pd.DataFrame(
            {
                "protocol": rows["protocol"],
                "kind": np.array(KINDS)[rows["kind"]],
                "neuron": rows["neuron"],
                "start_s": rows["start_step"] * float(dt),
                "stop_s": rows["stop_step"] * float(dt),
                "amplitude": rows["amplitude"],
                "site": pd.arrays.IntegerArray(rows["site"], mask=rows["site"] < 0),
                "spiked": spiked,
            }
        )


def _contains(ascending: NDArray[np.int64], keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    return ascending[np.minimum(np.searchsorted(ascending, keys), len(ascending) - 1)] == keys
