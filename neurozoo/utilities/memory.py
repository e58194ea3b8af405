"""Refuse a network that cannot fit, before anything is drawn."""

import contextlib
import resource
from pathlib import Path

import psutil

from neurozoo.errors import InputError

# Peak use of Python and the simulation together, rounded up from the benchmark's largest runs.
_BYTES_PER_SYNAPSE, _BYTES_PER_NEURON = 260, 500
_MOST_ELEMENTS = 2**31 - 1024  # Brian2 indexes with 32 bits


def limit() -> int:
    """The bytes that this process may use: all memory, or a job's or container's share."""
    limits = [psutil.virtual_memory().total, resource.getrlimit(resource.RLIMIT_AS)[0]]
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


def require_room(n_neurons: int, n_synapses: float) -> None:
    """Raise `InputError` if a network of this size is beyond the machine."""
    needed = n_synapses * _BYTES_PER_SYNAPSE + n_neurons * _BYTES_PER_NEURON
    if needed < 2e8:
        return
    available, size = limit(), f"{n_neurons:,} neurons with about {n_synapses:.2g} synapses"
    if needed > available:
        raise InputError(
            f"{size} need about {needed / 1e9:,.1f} GB of memory. The limit here is "
            f"{available / 1e9:.1f} GB, or about {available / _BYTES_PER_SYNAPSE:.2g} synapses. "
            "Lower n_neurons or the connectivity."
        )
    if max(n_neurons, n_synapses) > _MOST_ELEMENTS:
        raise InputError(f"{size} exceed the limit of 2^31 of either. Lower n_neurons.")
