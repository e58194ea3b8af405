"""Formats that describe themselves: NWB, the HDF5 of multi-electrode arrays, and Neo."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.io.recordings.model import MOST_SPIKES, Found, require_size

_ELECTRODES = "general/extracellular_ephys/electrodes"
_LONGEST_NAME = 1024


def from_hdf5(path: Path) -> Found | None:
    """The spikes of an HDF5 file; None if it is one of neurozoo's own."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            if "format_version" in file.attrs and "format" in file.attrs:
                return None
            if "nwb_version" in file.attrs:
                return _nwb(file)
            if "spikes" in file and "sCount" in file:
                return _array(file)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Copy it again from where it came."
        ) from error
    raise InputError(
        f"{path} is HDF5, but neither a run, nor NWB, nor a file with the arrays spikes and sCount."
    )


def _read(file: h5py.File, name: str, most: int = MOST_SPIKES) -> Any:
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


def _texts(values: Any) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values.ravel()]


def _channels(file: h5py.File, counts: Any, times: Any, names: Any) -> Any:
    if (
        np.any(counts < 0)
        or np.any(counts % 1)
        or counts.sum() != len(times)
        or len(names) != len(counts)
    ):
        raise InputError(
            f"{file.filename} has {len(times):,} spike times and {len(names):,} names, which do "
            f"not fit its {len(counts):,} counts that add up to {counts.sum():,}."
        )
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts.astype(np.int64))


def _array(file: h5py.File) -> Found:
    require_size(file.filename, file["spikes"].size, n := file["sCount"].size)
    times, counts = _read(file, "spikes").ravel().astype(float), _read(file, "sCount").ravel()
    names = _texts(_read(file, "names", n) if "names" in file else np.arange(n))
    found = Found("MEA HDF5", _channels(file, counts, times, names), times, names)
    if "recordingtime" in file:
        start, stop = _read(file, "recordingtime", 2).ravel()
        found.window = float(start), float(stop)
    if "epos" in file:
        places = _read(file, "epos", 3 * n)
        found.positions = (places.T if places.shape[-1] == n else places).reshape(n, -1)
        found.position_unit = "\N{MICRO SIGN}m"
    return found


def _nwb(file: h5py.File) -> Found:
    if "units/spike_times" not in file:
        raise InputError(f"{file.filename} is NWB, but has no units table with spike times.")
    require_size(file.filename, file["units/spike_times"].size, n := file["units/id"].size)
    times = _read(file, "units/spike_times").astype(float)
    counts = np.diff(_read(file, "units/spike_times_index", n).astype(np.int64), prepend=0)
    column = next(name for name in ("unit_name", "name", "id") if name in file["units"])
    names = _texts(_read(file, f"units/{column}", n))
    found = Found("NWB", _channels(file, counts, times, names), times, names)
    if "units/obs_intervals" in file and len(intervals := _read(file, "units/obs_intervals")):
        found.window = float(intervals.min()), float(intervals.max())
        if len(np.unique(intervals, axis=0)) > 1:
            found.notes.append(
                "Its units were observed in several intervals. Rates count all the time from the "
                "first to the last."
            )
    if axes := [axis for axis in "xyz" if axis in file["units"]]:
        found.positions = np.column_stack([_read(file, f"units/{axis}", n) for axis in axes])
    elif "units/electrodes" in file:
        _place_at_electrodes(file, found, n)
    return found


def _place_at_electrodes(file: h5py.File, found: Found, n: int) -> None:
    """Each unit at the mean of its electrodes."""
    rows = _read(file, "units/electrodes")
    ends = (
        _read(file, "units/electrodes_index", n)
        if "units/electrodes_index" in file
        else np.arange(1, n + 1)
    )
    for prefix in ("", "rel_"):
        names = [f"{_ELECTRODES}/{prefix}{axis}" for axis in "xyz"]
        axes = [
            values
            for name in names
            if name in file and np.isfinite(values := _read(file, name)).any()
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


def from_neo(source: Any) -> Found:
    """The spikes of Neo spike trains, or of a ``Segment``, or of a ``Block`` that has one."""
    if hasattr(source, "segments"):
        if len(source.segments) != 1:
            raise InputError(f"This Block has {len(source.segments)} segments. Pass one of them.")
        (source,) = source.segments
    source = getattr(
        source,
        "spiketrains",
        [source] if hasattr(source, "t_stop") and hasattr(source, "rescale") else source,
    )
    trains = list(source) if hasattr(source, "__iter__") else [source]
    if not trains or not all(
        hasattr(train, "t_stop") and hasattr(train, "rescale") for train in trains
    ):
        raise InputError(
            f"Expected a file, a run or Neo spike trains; got {type(source).__name__}."
        )
    times = [np.asarray(train.times.astype(float).rescale("s").magnitude) for train in trains]
    windows = np.array(
        [[float(end.astype(float).rescale("s")) for end in (t.t_start, t.t_stop)] for t in trains]
    )
    if np.ptp(windows, axis=0).max() > 1e-6:
        raise InputError("The spike trains differ in t_start or t_stop. Cut them with time_slice.")
    places = [train.annotations.get("coordinates") for train in trains]
    return Found(
        "Neo",
        np.repeat(np.arange(len(trains)), [len(own) for own in times]),
        np.concatenate(times),
        [str(number if train.name is None else train.name) for number, train in enumerate(trains)],
        (windows[0, 0], windows[0, 1]),
        None if any(place is None for place in places) else _coordinates(places),
    )


def _coordinates(places: list[Any]) -> Any:
    """In the unit of the first, if they have one."""
    unit = getattr(places[0][0], "units", None)
    return [[float(x if unit is None else x.rescale(unit)) for x in place] for place in places]
