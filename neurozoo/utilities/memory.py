"""Refuse a network that cannot fit, before anything is drawn."""

import contextlib
import heapq
import itertools
import resource
from collections.abc import Sequence
from pathlib import Path

import psutil

from neurozoo.errors import InputError, note

# Peak use of Python and the simulation together, rounded up from the benchmark's largest runs.
_BYTES_PER_SYNAPSE, _BYTES_PER_NEURON = 260, 500
_BYTES_PER_PROCESS, _TRIFLE = 1.6e8, 2e8
_MOST_ELEMENTS = 2**31 - 1024  # Brian2 indexes with 32 bits


_n_sharers = 1


def limit() -> int:
    """The bytes that this process may use: all memory, or a job's or container's share."""
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(_shared_limit(), own) if own > 0 else _shared_limit()


def _shared_limit() -> int:
    """The bytes for this process and all that it starts."""
    limits = [psutil.virtual_memory().total]
    groups = [Path("/")]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            own = Path(line.split(":", 2)[-1])
            groups += [own, *own.parents]
    for group in set(groups):
        for pattern in (
            "/sys/fs/cgroup{}/memory.max",
            "/sys/fs/cgroup/memory{}/memory.limit_in_bytes",
        ):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(Path(pattern.format(group)).read_text()))
    return min(value for value in limits if value > 0)


def needed(n_neurons: int, n_synapses: float) -> float:
    """The bytes that a network of this size takes while it runs."""
    return n_synapses * _BYTES_PER_SYNAPSE + n_neurons * _BYTES_PER_NEURON


def share_among(n_processes: int) -> None:
    """Say that this process is one of so many, which each run a network at once."""
    global _n_sharers
    _n_sharers = n_processes


def require_room(n_neurons: int, n_synapses: float) -> None:
    """Raise `InputError` if a network of this size is beyond the machine."""
    need = needed(n_neurons, n_synapses)
    if need < _TRIFLE:
        return
    available, size = limit(), f"{n_neurons:,} neurons with about {n_synapses:.2g} synapses"
    if need > available:
        raise InputError(
            f"{size} need about {need / 1e9:,.1f} GB of memory. The limit here is "
            f"{available / 1e9:.1f} GB, or about {available / _BYTES_PER_SYNAPSE:.2g} synapses. "
            "Lower n_neurons or the connectivity."
        )
    if max(n_neurons, n_synapses) > _MOST_ELEMENTS:
        raise InputError(f"{size} exceed the limit of 2^31 of either. Lower n_neurons.")
    if _n_sharers > 1:
        jobs_that_fit([need] * _n_sharers, _n_sharers, chosen=True)


def jobs_that_fit(needs: Sequence[float], jobs: int, chosen: bool) -> int:
    """How many runs with these `needs` may go at once, up to `jobs`.

    Fewer are an error if the user has `chosen` that number, and otherwise get a note.
    """
    available = _shared_limit()
    # One that does not fit even alone is refused when its turn comes.
    largest = heapq.nlargest(jobs, (need for need in needs if need <= available))
    totals = list(itertools.accumulate(need + _BYTES_PER_PROCESS for need in largest))
    if not totals or totals[-1] <= available:
        return jobs
    fit = max(sum(total <= available for total in totals), 1)
    problem = (
        f"{len(totals)} runs at once need about {totals[-1] / 1e9:,.1f} GB of memory, and the "
        f"limit here is {available / 1e9:.1f} GB."
    )
    if fit < jobs and chosen:
        raise InputError(f"{problem} Use --jobs {fit} (in Python, jobs={fit}).")
    if fit < jobs:
        note(f"{problem} They run {fit} at a time.")
    return fit
