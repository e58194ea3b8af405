"""The HDF5 of multi-electrode arrays, with the arrays ``spikes`` and ``sCount``."""

import h5py
import numpy as np

from neurozoo.recordings.datasets import channels, read, texts
from neurozoo.recordings.recording import Found, require_size


def from_mea(file: h5py.File) -> Found:
    """The spikes of its electrodes."""
    require_size(file.filename, file["spikes"].size, n := file["sCount"].size)
    times, counts = read(file, "spikes").ravel().astype(float), read(file, "sCount").ravel()
    names = texts(read(file, "names", n) if "names" in file else np.arange(n))
    found = Found("MEA HDF5", channels(file, counts, times, names), times, names)
    if "recordingtime" in file:
        start, stop = read(file, "recordingtime", 2).ravel()
        found.window = float(start), float(stop)
    if "epos" in file:
        places = read(file, "epos", 3 * n)
        found.positions = (places.T if places.shape[-1] == n else places).reshape(n, -1)
        found.position_unit = "\N{MICRO SIGN}m"
    return found
