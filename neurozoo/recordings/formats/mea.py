"""The HDF5 of multi-electrode arrays, with the arrays ``spikes`` and ``sCount``."""

import h5py
import numpy as np

from neurozoo.recordings.formats.datasets import channels, read, texts, unit_of
from neurozoo.recordings.found import MICROMETRES, Found, Options, require_size


def from_mea(file: h5py.File, options: Options) -> Found:
    """The spikes of its electrodes."""
    require_size(file.filename, file["spikes"].size, n := file["sCount"].size)
    times, counts = read(file, "spikes").ravel().astype(float), read(file, "sCount").ravel()
    unit = unit_of(file["spikes"])
    times /= (per_second := options.per_second(file.filename, [], stated=unit, usual="s"))
    names = texts(read(file, "names", n) if "names" in file else np.arange(n))
    found = Found("MEA HDF5", channels(file, counts, times, names), times, names)
    if "recordingtime" in file:
        start, stop = read(file, "recordingtime", 2).ravel()
        found.window = float(start) / per_second, float(stop) / per_second
    elif "summary/duration" in file:
        found.window = 0, float(read(file, "summary/duration", 1).item()) / per_second
    if "well" in file and len(set(wells := texts(read(file, "well", n)))) > 1 and len(wells) == n:
        found.wells = wells
    if "epos" in file:
        places = read(file, "epos", 3 * n)
        found.positions = (places.T if places.shape[-1] == n else places).reshape(n, -1)
        found.position_unit = MICROMETRES
    return found
