"""The units table of an NWB file."""

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.datasets import channels, read, texts
from neurozoo.recordings.recording import Found, require_size

_ELECTRODES = "general/extracellular_ephys/electrodes"


def from_nwb(file: h5py.File) -> Found:
    """The spikes of its units."""
    if "units/spike_times" not in file:
        raise InputError(f"{file.filename} is NWB, but has no units table with spike times.")
    require_size(file.filename, file["units/spike_times"].size, n := file["units/id"].size)
    times = read(file, "units/spike_times").astype(float)
    counts = np.diff(read(file, "units/spike_times_index", n).astype(np.int64), prepend=0)
    column = next(name for name in ("unit_name", "name", "id") if name in file["units"])
    names = texts(read(file, f"units/{column}", n))
    found = Found("NWB", channels(file, counts, times, names), times, names)
    if "units/obs_intervals" in file and len(intervals := read(file, "units/obs_intervals")):
        found.window = float(intervals.min()), float(intervals.max())
        if len(np.unique(intervals, axis=0)) > 1:
            found.notes.append(
                "Its units were observed in several intervals. Rates count all the time from the "
                "first to the last."
            )
    if axes := [axis for axis in "xyz" if axis in file["units"]]:
        found.positions = np.column_stack([read(file, f"units/{axis}", n) for axis in axes])
    elif "units/electrodes" in file:
        _place_at_electrodes(file, found, n)
    return found


def _place_at_electrodes(file: h5py.File, found: Found, n: int) -> None:
    """Each unit at the mean of its electrodes."""
    rows = read(file, "units/electrodes")
    ends = (
        read(file, "units/electrodes_index", n)
        if "units/electrodes_index" in file
        else np.arange(1, n + 1)
    )
    for prefix in ("", "rel_"):
        names = [f"{_ELECTRODES}/{prefix}{axis}" for axis in "xyz"]
        axes = [
            values
            for name in names
            if name in file and np.isfinite(values := read(file, name)).any()
        ]
        if len(axes) >= 2:
            counts = np.diff(ends.astype(np.int64), prepend=0)
            owner = np.repeat(np.arange(n), np.clip(counts, 0, len(rows)))
            with np.errstate(invalid="ignore"):
                found.positions = np.column_stack(
                    [np.bincount(owner, a[rows], n) / counts for a in axes]
                )
            found.position_unit = "\N{MICRO SIGN}m"
            return
