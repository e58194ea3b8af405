"""Arrays in other people's HDF5 files, read within limits."""

import re
from typing import Any

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.found import MOST_SPIKES
from neurozoo.recordings.text.dialect import time_unit

_MOST_BYTES = 16 * MOST_SPIKES


def read(file: h5py.File, name: str, most: int = MOST_SPIKES) -> Any:
    """An array that the file itself holds, after a look at the size that it claims."""
    dataset = file[name]
    if dataset.file != file or dataset.external or dataset.is_virtual:
        raise InputError(f"{file.filename} keeps {name} in another file. Save it as one file.")
    if dataset.size > most or dataset.nbytes > _MOST_BYTES:
        raise InputError(
            f"{file.filename}: {name} has {dataset.size:,} values of {dataset.dtype.itemsize} "
            f"bytes; the limit is {most:,} values, and {_MOST_BYTES / 1e9:g} GB."
        )
    if needs_plugin(dataset):
        raise InputError(
            f"{file.filename}: {name} is compressed with a plug-in of HDF5 that is not installed. "
            "Set HDF5_PLUGIN_PATH to the folder that has it, or save the file without it."
        )
    return dataset[()]


def needs_plugin(dataset: h5py.Dataset) -> bool:
    """Whether it is compressed in a way that this HDF5 does not know."""
    properties = dataset.id.get_create_plist()
    filters = (properties.get_filter(n)[0] for n in range(properties.get_nfilters()))
    return not all(map(h5py.h5z.filter_avail, filters))


def unit_of(dataset: h5py.Dataset) -> str | None:
    """The unit of time that its attributes name."""
    words = (texts(np.asarray(dataset.attrs.get(key, ""))) for key in ("unit", "units"))
    return next((unit for own in words for word in own if (unit := time_unit(word))), None)


def unused(file: h5py.File, known: str) -> list[str]:
    """A note on the groups and arrays at the top of a file whose names do not fit a pattern."""
    rest = [name for name in file if not re.fullmatch(known, name)]
    return [not_used(rest)] if rest else []


def not_used(names: list[str]) -> str:
    """The note that names these parts of a file."""
    more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
    return f"These parts of the file are not used: {', '.join(names[:10])}{more}."


def texts(values: Any) -> list[str]:
    """Names, whether they are stored as bytes or as numbers."""
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.ravel()]


def channels(file: h5py.File, counts: Any, times: Any, names: Any) -> Any:
    """The channel of each spike, where the times are stored channel after channel."""
    are_counts = np.all(counts >= 0) and not np.any(counts % 1)
    if not are_counts or counts.sum() != len(times) or len(names) != len(counts):
        raise InputError(
            f"{file.filename} has {len(times):,} spike times and {len(names):,} names, which do "
            f"not fit its {len(counts):,} counts that add up to {counts.sum():,}."
        )
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts.astype(np.int64))
