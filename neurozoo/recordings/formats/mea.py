"""The HDF5 of multi-electrode arrays, with the arrays ``spikes`` and ``sCount``."""

from pathlib import Path

import h5py
import numpy as np

from neurozoo.recordings.formats.contents import Contents
from neurozoo.recordings.formats.datasets import channels, read, texts, unused
from neurozoo.recordings.formats.stated import Settings
from neurozoo.recordings.found import MICROMETRES, Found, Options, require_size

_KNOWN = "spikes|sCount|names|epos|well|array|recordingtime|summary|meta"


def _settings(file: h5py.File) -> Settings:
    """The attributes of the file, and those of its times."""
    contents = Contents(Path(file.filename), "MEA HDF5")
    for prefix, node in (("", file), ("spikes.", file["spikes"])):
        for key, value in node.attrs.items():
            contents.add_setting(f"{prefix}{key}", np.asarray(value))
    return contents.stated


def from_mea(file: h5py.File, options: Options) -> Found:
    """The spikes of its electrodes."""
    require_size(file.filename, file["spikes"].size, n := file["sCount"].size)
    times, counts = read(file, "spikes").ravel().astype(float), read(file, "sCount").ravel()
    notes, about = unused(file, _KNOWN), _settings(file).of("spikes")
    in_samples = file["spikes"].dtype.kind in "iu" and about.has_rate
    per_second = about.per_second(
        options, notes, is_whole=in_samples, usual=None if in_samples else "s"
    )
    times /= per_second
    names = texts(read(file, "names", n) if "names" in file else np.arange(n))
    found = Found("MEA HDF5", channels(file, counts, times, names), times, names, notes=notes)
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
