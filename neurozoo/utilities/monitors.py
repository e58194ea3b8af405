"""The time over which a Brian2 monitor recorded.

The monitor does not know it, and its clock is usually shared with every other network. Its own
network knows the end, but a monitor does not keep that alive. Brian2's log names the objects
and the times of each run.
"""

import contextlib
import math
import re
from dataclasses import dataclass
from pathlib import Path

from brian2 import BrianObject, Network
from brian2.utils.logger import BrianLogger

_TIME = r"([\d.e+-]+) ([pnumkM]?)s"
_RUN = re.compile(
    rf"Preparing network .* objects: (.*)|Simulating network .* from time {_TIME} to {_TIME}"
)
_SLACK = 0.02
_SCALE = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}


@dataclass(eq=False)
class _Run:
    objects: list[str]
    start: float
    stop: float


def _logged_runs() -> list[_Run]:
    text, runs, objects = "", [], list[str]()
    with contextlib.suppress(OSError):
        text = Path(BrianLogger.tmp_log or "").read_text(errors="replace")
    for names, start, start_unit, stop, stop_unit in _RUN.findall(text):
        if names:
            objects = names.split(", ")
        else:
            runs.append(
                _Run(objects, float(start) * _SCALE[start_unit], float(stop) * _SCALE[stop_unit])
            )
    return runs


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-8)  # the log has eight decimals


def window(monitor: BrianObject, last_event: float) -> tuple[float, float] | None:
    """Its start and end in seconds, or None if the end can no longer be told."""
    if monitor._network is None:
        return 0.0, 0.0
    runs = _logged_runs()
    own = [run for run in runs if monitor.name in run.objects]
    start = own[-1].start if own else 0.0
    for run in reversed(runs[: runs.index(own[-1])] if own else []):
        if run.start < start <= run.stop * (1 + 1e-8) and set(run.objects) & set(own[-1].objects):
            if monitor.name not in run.objects:
                break  # it was added after this run
            start = run.start
    networks = (reference() for reference in list(Network.__instances__()))
    network = next((n for n in networks if n is not None and n.id == monitor._network), None)
    # After `stop()`, a network's time is only a view of its clock.
    if network is not None and isinstance(network.t_, float):
        stop = float(network.t_)
        if own and stop > own[-1].stop and not _same(stop, own[-1].stop):
            stop = own[-1].stop  # the network has gone on without it
    else:
        stop = float(monitor.clock.t_[:])
        if not own:
            return None
        if own[-1] is not runs[-1] and not _same(stop, own[-1].stop):
            # The log has the end that was asked for, and `stop()` may have come before it.
            stop = own[-1].stop
            if stop - last_event > _SLACK * (stop - start):
                return None
    return min(start, stop), stop
