"""Arrays in other people's HDF5 files, read within limits."""

from typing import Any

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.found import MOST_SPIKES

_LONGEST_NAME = 1024


def read(file: h5py.File, name: str, most: int = MOST_SPIKES) -> Any:
    """An array that the file itself holds, after a look at the size that it claims."""
    dataset = file[name]
    if dataset.file != file or dataset.external or dataset.is_virtual:
        raise InputError(f"{file.filename} keeps {name} in another file. Save it as one file.")
    if dataset.size > most or dataset.dtype.itemsize > _LONGEST_NAME:
        raise InputError(
            f"{file.filename}: {name} has {dataset.size:,} values of {dataset.dtype.itemsize} "
            f"bytes; the limit is {most:,} values."
        )
    return dataset[()]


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
