"""The units tables of an NWB file."""

import posixpath

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings import intervals, parts
from neurozoo.recordings.formats.datasets import channels, read, texts, unit_of
from neurozoo.recordings.found import MICROMETRES, Found, Options, require_size

_ELECTRODES = "general/extracellular_ephys/electrodes"
_QUALITY = ("quality", "KSLabel", "kslabel", "ks_label", "cluster_group", "group", "label")
_MAIN = "units"


def _search(file: h5py.File) -> tuple[list[str], list[str]]:
    """The tables with spike times, wherever they are; and the series of unsorted spikes."""
    names, series = list[str](), list[str]()
    file.visit(names.append)
    for name in (name for name in names if name.endswith("/timestamps")):
        owner = posixpath.dirname(name)
        if texts(np.asarray(file[owner].attrs.get("neurodata_type", ""))) == ["SpikeEventSeries"]:
            series.append(owner)
    owners = [posixpath.dirname(name) for name in names if name.endswith("/spike_times")]
    tables = [
        name for name in owners if f"{name}/spike_times_index" in file and f"{name}/id" in file
    ]
    filled = [name for name in tables if file[name]["id"].size] or tables
    return sorted(filled, key=lambda name: name != _MAIN), series


def from_nwb(file: h5py.File, options: Options) -> Found:
    """The spikes of its units, of all probes."""
    tables, series = _search(file)
    if not tables:
        what = "potentials or images" if len(file.get("acquisition", ())) else "other data"
        what = f"the waveforms of unsorted spikes ({series[0]})" if series else what
        raise InputError(
            f"{file.filename} is NWB with {what}, but no units table with spike times."
        )
    if tables[0] == _MAIN and not (options.dataset or options.split_by or options.ignore_column):
        found = _with_other_probes(file, tables[1:], options)
    else:
        found = parts.read(
            file.filename, "units table", tables, lambda n: _from_table(file[n], options), options
        )
    if series:
        found.notes.append(f"Its unsorted spikes are not used: {', '.join(series[:5])}.")
    return found


def _with_other_probes(file: h5py.File, others: list[str], options: Options) -> Found:
    """The main table, and those of further probes. Any other may be its spikes, sorted anew."""
    main = _from_table(file[_MAIN], options)
    probes = {name: parts.label(parts.PROBE, name) for name in others}
    labels = list(probes.values())
    own = {
        n: _from_table(file[n], options) for n, p in probes.items() if p and labels.count(p) == 1
    }
    new = {name: part for name, part in own.items() if not _repeats(part, main)}
    joined = {_MAIN: main} | {probes[name]: part for name, part in new.items()}
    found = parts.as_populations(joined, file.filename) if new else main
    for name in (name for name in others if name not in new):
        found.notes.append(
            f"The {file[name]['id'].size:,} units in {name} are not used, since they may be the "
            f"same spikes again. --dataset {name} reads them."
        )
    return found


def _repeats(part: Found, main: Found) -> bool:
    """Whether far more of its times are among those of the main table than chance would have."""
    shifted = np.isin(np.round(part.t + 1, 6), np.round(main.t, 6)).sum()
    same = np.isin(np.round(part.t, 6), np.round(main.t, 6)).sum()
    return bool(same - shifted >= 0.5 * (len(part.t) - shifted))


def _from_table(table: h5py.Group, options: Options) -> Found:
    file, n = table.file, table["id"].size
    require_size(file.filename, table["spike_times"].size, n)
    unit = unit_of(table["spike_times"])
    per_second = options.per_second(
        file.filename, [], stated=None if unit == "s" else unit, usual="s"
    )
    times = read(file, f"{table.name}/spike_times").astype(float) / per_second
    counts = np.diff(read(file, f"{table.name}/spike_times_index", n).astype(np.int64), prepend=0)
    column = next(name for name in ("unit_name", "name", "id") if name in table)
    names = texts(read(file, f"{table.name}/{column}", n))
    found = Found("NWB", channels(file, counts, times, names), times, names)
    _observe(table, found, per_second)
    for column in (f"{table.name}/{name}" for name in _QUALITY if name in table):
        if file[column].dtype.kind in "OS" and not h5py.check_ref_dtype(file[column].dtype):
            found.quality = found.quality or texts(read(file, column, n))
    found.wells = _wells(table, n)
    if axes := [axis for axis in "xyz" if axis in table]:
        found.positions = np.column_stack([read(file, f"{table.name}/{axis}", n) for axis in axes])
    elif "electrodes" in table:
        _place_at_electrodes(table, found, n)
    return found


def _wells(table: h5py.Group, n: int) -> list[str]:
    """From a column of wells, or from groups of electrodes that are all named like wells."""
    file = table.file
    for column in (name for name in ("well", "well_name", "well_id") if name in table):
        return texts(read(file, f"{table.name}/{column}", n))
    if "electrode_group" not in table or not h5py.check_ref_dtype(table["electrode_group"].dtype):
        return []
    groups = [file[own].name for own in read(file, f"{table.name}/electrode_group", n) if own]
    wells = [parts.label(parts.WELL, posixpath.basename(group)) for group in groups]
    return wells if len(wells) == n and all(wells) and len(set(wells)) > 1 else []


def _observe(table: h5py.Group, found: Found, per_second: float) -> None:
    """Each unit counts within its ``obs_intervals``, and none within ``invalid_times``."""
    file, n, invalid = table.file, len(found.names), intervals.NONE
    if "intervals/invalid_times" in file:
        edges = [read(file, f"intervals/invalid_times/{end}_time") for end in ("start", "stop")]
        invalid = np.column_stack(edges) / per_second
    own, name = [intervals.NONE] * n, f"{table.name}/obs_intervals"
    if name in file and len(listed := read(file, name) / per_second):
        own = np.split(listed, read(file, f"{name}_index", n).astype(np.int64)[:-1])
    intervals.observe(found, own, invalid)


def _place_at_electrodes(table: h5py.Group, found: Found, n: int) -> None:
    """Each unit at the mean of its electrodes."""
    file, name = table.file, f"{table.name}/electrodes"
    rows = read(file, name)
    ends = read(file, f"{name}_index", n) if f"{name}_index" in file else np.arange(1, n + 1)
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
