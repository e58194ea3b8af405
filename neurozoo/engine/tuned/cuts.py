"""How many parts a network is cut into for its threads, and where."""

import os

import numpy as np
from numpy.typing import NDArray

from neurozoo.engine.tuned.layout import BLOCK

LEAST_WORK = 75_000
"""The operations in a step that make a thread worth its meetings; some 5 microseconds."""
WORK_OF_A_SYNAPSE = 0.06  # at some ten spikes a second


def usable_cores() -> int:
    """Those that this process is allowed to run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def n_parts(threads: int, work: float) -> int:
    """At most `threads`, for a step of so many operations."""
    if threads == 1:
        return 1
    return max(min(threads, usable_cores(), int(work / LEAST_WORK) if LEAST_WORK else threads), 1)


def bounds(size: int, n_active: int, parts: int, turn: int) -> NDArray[np.int64]:
    """Where each part begins, at a whole block, and then the `size`.

    The first `n_active` elements are shared out evenly. Blocks that are left over go to the parts
    from `turn` on, so that many small groups do not all fall to one thread.
    """
    each, extra = divmod(-(-n_active // BLOCK), parts)
    counts = each + ((np.arange(parts) - turn) % parts < extra)
    return np.r_[0, np.minimum(np.cumsum(counts)[:-1] * BLOCK, size), size].astype(np.int64)
