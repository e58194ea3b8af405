"""A finished run as plain data: what the engine leaves, and what a run file holds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurozoo.engine.job import State
from neurozoo.runs.columns import Column
from neurozoo.runs.provenance import Setup
from neurozoo.runs.stimuli import Stimuli


class Outcome(NamedTuple):
    """The arguments of `neurozoo.Run`, which gives them their meaning."""

    setup: Setup
    drawn: Mapping[str, NDArray[Any]]
    columns: Mapping[str, Column]
    final: State
    spike_counts: NDArray[np.int64]
    stimuli: Stimuli
    loop_seconds: float
    compiled: bool
