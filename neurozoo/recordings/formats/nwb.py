"""The units table of an NWB file."""

import h5py
import numpy as np
from numpy.typing import NDArray

from neurozoo.analyses.windows import covered
from neurozoo.errors import InputError
from neurozoo.recordings.formats.datasets import channels, read, texts
from neurozoo.recordings.found import LATEST_SECOND, MICROMETRES, Found, Options, require_size
from neurozoo.spikes import EDGE

_ELECTRODES = "general/extracellular_ephys/electrodes"
_QUALITY = ("quality", "KSLabel", "kslabel", "ks_label", "cluster_group", "group", "label")


def from_nwb(file: h5py.File, options: Options) -> Found:
    """The spikes of its units."""
    if "units/spike_times" not in file:
        what = "potentials or images" if len(file.get("acquisition", ())) else "other data"
        raise InputError(
            f"{file.filename} is NWB with {what}, but no units table with spike times."
        )
    require_size(file.filename, file["units/spike_times"].size, n := file["units/id"].size)
    per_second = options.per_second(file.filename, [], usual="s")
    times = read(file, "units/spike_times").astype(float) / per_second
    counts = np.diff(read(file, "units/spike_times_index", n).astype(np.int64), prepend=0)
    column = next(name for name in ("unit_name", "name", "id") if name in file["units"])
    names = texts(read(file, f"units/{column}", n))
    found = Found("NWB", channels(file, counts, times, names), times, names)
    _observe(file, found, per_second)
    for column in (f"units/{name}" for name in _QUALITY if name in file["units"]):
        if file[column].dtype.kind in "OS" and not h5py.check_ref_dtype(file[column].dtype):
            found.quality = found.quality or texts(read(file, column, n))
    for column in (
        f"units/{name}" for name in ("well", "well_name", "well_id") if name in file["units"]
    ):
        found.wells = found.wells or texts(read(file, column, n))
    if axes := [axis for axis in "xyz" if axis in file["units"]]:
        found.positions = np.column_stack([read(file, f"units/{axis}", n) for axis in axes])
    elif "units/electrodes" in file:
        _place_at_electrodes(file, found, n)
    return found


def _gaps(intervals: NDArray[np.float64], window: tuple[float, float]) -> NDArray[np.float64]:
    """The parts of a window that lie in none of some intervals, which may overlap."""
    starts, stops = intervals[np.argsort(intervals[:, 0])].T
    ends = np.maximum.accumulate(np.r_[window[0], stops])
    found = np.column_stack([ends, np.r_[starts, window[1]]])
    return found[found[:, 1] - found[:, 0] > EDGE]


def _observe(file: h5py.File, found: Found, per_second: float) -> None:
    """Each unit counts within its ``obs_intervals``, and none within ``invalid_times``."""
    n, invalid = len(found.names), np.zeros((0, 2))
    if "intervals/invalid_times" in file:
        edges = [read(file, f"intervals/invalid_times/{end}_time") for end in ("start", "stop")]
        invalid = np.column_stack(edges) / per_second
    own = [np.zeros((0, 2))] * n
    if "units/obs_intervals" in file and len(
        intervals := read(file, "units/obs_intervals") / per_second
    ):
        found.window = float(intervals.min()), float(intervals.max())
        own = np.split(intervals, read(file, "units/obs_intervals_index", n).astype(np.int64)[:-1])
    elif not len(invalid):
        return
    window = found.window or (-LATEST_SECOND, LATEST_SECOND)
    own = [seen if len(seen) else np.array([window]) for seen in own]
    unseen = np.r_[_gaps(np.concatenate(own), window), invalid]
    common = _gaps(_gaps(unseen, window), window)
    rows = [np.insert(common, 0, -1, axis=1)]
    outside = covered(found.t, *(np.add(common, [2 * EDGE, 0])).T)
    firsts = np.searchsorted(found.i, np.arange(n + 1))
    for unit, seen in enumerate(own):
        gaps, spikes = _gaps(np.r_[seen, common], window), slice(*firsts[unit : unit + 2])
        rows.append(np.insert(gaps, 0, unit, axis=1))
        outside[spikes] |= covered(found.t[spikes], *(np.add(gaps, [2 * EDGE, 0])).T)
    found.unobserved, found.i, found.t = np.concatenate(rows), found.i[~outside], found.t[~outside]
    if len(invalid):
        found.notes.append(
            f"Its invalid_times, {np.ptp(invalid, axis=1).sum():g} s in all, are left out."
        )
    if len(found.unobserved) > len(invalid):
        found.notes.append("Each unit's rate is over the time for which it was observed.")
    if outside.any():
        found.notes.append(f"{outside.sum():,} spikes at times that do not count are left out.")


def _place_at_electrodes(file: h5py.File, found: Found, n: int) -> None:
    """Each unit at the mean of its electrodes."""
    rows = read(file, "units/electrodes")
    is_ragged = "units/electrodes_index" in file
    ends = read(file, "units/electrodes_index", n) if is_ragged else np.arange(1, n + 1)
    for prefix in ("", "rel_"):
        names = [f"{_ELECTRODES}/{prefix}{axis}" for axis in "xyz"]
        stored = (read(file, name) for name in names if name in file)
        axes = [values for values in stored if np.isfinite(values).any()]
        if len(axes) >= 2 and any(np.nanmax(a) > np.nanmin(a) for a in axes):  # or placeholders
            counts = np.diff(ends.astype(np.int64), prepend=0)
            owner = np.repeat(np.arange(n), np.clip(counts, 0, len(rows)))
            with np.errstate(invalid="ignore"):
                found.positions = np.column_stack(
                    [np.bincount(owner, a[rows], n) / counts for a in axes]
                )
            found.position_unit = MICROMETRES
            return
