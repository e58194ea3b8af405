"""What some programs leave unsaid in their arrays, put in the terms that any other file uses.

Neo reads the potentials of Maxwell and 3Brain, but not their spikes.
"""

import json
import math
import re

import h5py
import numpy as np

from neurozoo.recordings.formats.columns import is_whole
from neurozoo.recordings.formats.contents import Array, Channels, Contents
from neurozoo.recordings.formats.datasets import needs_plugin, texts
from neurozoo.recordings.formats.trains import is_vector, leaf, parent
from neurozoo.recordings.text.dialect import NEURON, TIME, with_unit

_MAXONE_HZ = 20_000.0
_MAXONE_ROWS = 1028


def explain(contents: Contents, file: h5py.File | None = None) -> Contents:
    """Add what the conventions of the file's maker say, if these are known."""
    _wave_clus(contents)
    _spikeinterface(contents)
    _pynapple(contents)
    _meartools(contents)
    _ragged(contents)
    _tables_in_structs(contents)
    if file is not None:
        _maxwell(contents, file)
        _three_brain(contents)
    return contents


def _forget(contents: Contents, pattern: str) -> None:
    """Leave out what is known to hold no spikes, so that no note lists it."""
    for name in [name for name in contents.arrays if re.fullmatch(pattern, name)]:
        del contents.arrays[name]
    contents.unread = [name for name in contents.unread if not re.fullmatch(pattern, name)]


def _wave_clus(contents: Contents) -> None:
    """Each row is a cluster and a time in ms. The cluster 0 takes the spikes that fit no other."""
    table = contents.arrays.get("cluster_class")
    if table is None or table.ndim != 2 or table.shape[1] != 2:
        return
    _forget(contents, r"cluster_class|spikes|inspk|ipermut|forced|Temp|(par|gui_status)\..*")
    contents.format = "Wave_clus"
    contents.arrays |= {"cluster_class.1": table[:, 0], "cluster_class.2": table[:, 1]}
    contents.roles |= {"cluster_class.1": "neuron", "cluster_class.2": "time"}
    contents.settings = {"cluster_class.2.unit": "ms"}
    contents.unassigned["cluster_class"] = {"0"}


def _spikeinterface(contents: Contents) -> None:
    """Each segment has the samples and the units of its spikes."""
    arrays = contents.arrays
    if not {"unit_ids", "spike_indexes_seg0", "spike_labels_seg0"} <= arrays.keys():
        return
    contents.format, units = "SpikeInterface", Channels(texts(arrays.pop("unit_ids")))
    for name in [name for name in arrays if name.startswith("spike_indexes_seg")]:
        labels, segment = name.replace("indexes", "labels"), f"segment {name.rpartition('g')[2]}"
        for own, role in ((name, "time"), (labels, "neuron")):
            arrays[f"{segment}.{own}"], contents.roles[f"{segment}.{own}"] = arrays.pop(own), role
        contents.settings[f"{segment}.unit"], contents.channels[segment] = "samples", units


def _pynapple(contents: Contents) -> None:
    """A saved ``TsGroup`` has its times in seconds, and lists its units and its epochs."""
    if contents.settings.get("type") != "TsGroup":
        return
    arrays = contents.arrays
    contents.format, contents.settings = "pynapple", {"unit": "s"}
    epochs = np.column_stack([arrays.pop("start"), arrays.pop("end")])
    units = arrays.pop("keys", np.unique(arrays["index"]))
    contents.channels[""] = Channels(texts(units), observed=epochs)


def _meartools(contents: Contents) -> None:
    """A group may hold what is otherwise a whole file: trains in a row, beside their lengths."""
    arrays = contents.arrays
    for group in [name.removesuffix("sCount") for name in arrays if name.endswith(".sCount")]:
        if f"{group}spikes" in arrays:
            arrays[f"{group}times"] = arrays.pop(f"{group}spikes")
            arrays[f"{group}times_counts"] = arrays.pop(f"{group}sCount")


def _tables_in_structs(contents: Contents) -> None:
    """In ``trial(k).channel`` beside ``trial(k).time``, each struct is a table, not a channel."""
    fields: dict[str, list[str]] = {}
    for name in contents.cells:
        fields.setdefault(parent(name), []).append(name)
    for group, names in fields.items():
        sizes = {name: [cell.size for cell in contents.cells[name].flat] for name in names}
        for neuron in (name for name in names if _names_several(contents, name)):
            alike = [name for name in names if sizes[name] == sizes[neuron]]
            if any(TIME.fullmatch(with_unit(leaf(name))[0]) for name in alike):
                for name in alike:
                    for number, cell in enumerate(contents.cells.pop(name).flat, 1):
                        contents.arrays[f"{group}.{number}.{leaf(name)}".lstrip(".")] = cell
                break


def _names_several(contents: Contents, name: str) -> bool:
    """Whether a cell array has neurons, and more than one in some cell."""
    cells = contents.cells[name].flat
    return bool(NEURON.fullmatch(leaf(name))) and any(len(np.unique(c)) > 1 for c in cells)


def tables_in_cells(contents: Contents) -> None:
    """For a user who names a column of neurons, each cell that holds a matrix is a table."""
    for name, cells in list(contents.cells.items()):
        if not all(map(is_vector, cells.flat)):
            del contents.cells[name]
            for number, cell in enumerate(cells.ravel(order="F"), 1):
                if is_vector(cell):  # of one spike, or of none
                    columns = cell.reshape(-1, 1)
                else:
                    widths = {own.shape[1] for own in cells.flat if own.ndim == 2 and own.size}
                    columns = cell.T if len(widths) == 1 else cell
                for column, values in enumerate(columns, 1):
                    contents.arrays[f"{name}.{number}.{column}"] = values


def _ragged(contents: Contents) -> None:
    """All trains in a row, beside where each ends, as in NWB, or beside how long each is."""
    arrays = contents.arrays
    for key in list(arrays):
        name, _, ending = key.rpartition("_")
        if ending not in ("index", "indptr", "offsets", "counts") or name not in arrays:
            continue
        marks, times = arrays[key].ravel(), arrays[name].ravel()
        if not (TIME.fullmatch(name.rpartition(".")[2]) and len(marks) and is_whole(marks)):
            continue
        ends = (np.cumsum(marks) if ending == "counts" else marks).astype(np.int64)
        if ends[-1] == len(times) and np.all(np.diff(ends, prepend=0) >= 0):
            begins_with_zero = ending in ("indptr", "offsets") and ends[0] == 0
            trains = np.split(times, ends[1:-1] if begins_with_zero else ends[:-1])
            contents.cells[name] = np.fromiter(trains, object, len(trains))
            del arrays[name], arrays[key]


def _first_frame(file: h5py.File, group: str) -> float | None:
    """Frames count from when the instrument was switched on. Only the potentials have the first."""
    for routed in file.get(f"{group}/groups", {}).values():
        if (frames := routed.get("frame_nos")) is not None and frames.size:
            return None if needs_plugin(frames) else float(frames[0])
    old = file.get("sig")
    if old is not None and old.size and len(old) == _MAXONE_ROWS and not needs_plugin(old):
        return float(int(old[-1, 0]) << 16 | int(old[-2, 0]))
    return None


def _maxwell(contents: Contents, file: h5py.File) -> None:
    """Each recording of a well is a group with its spikes, its settings and its clock times."""
    arrays, settings = contents.arrays, contents.settings
    form = re.compile(r"(((?:data_store|wells|recordings)\..*\.)spikes|proc0\.spikeTimes)\.frameno")
    tables = {match[1]: match[2] or "" for name in arrays if (match := form.fullmatch(name))}
    for table, group in tables.items():
        contents.format, frames = "Maxwell", arrays[f"{table}.frameno"]
        contents.roles |= {f"{table}.frameno": "time", f"{table}.channel": "neuron"}
        settings[f"{table}.unit"] = "samples"
        rate = float(settings.setdefault(f"{group}settings.sampling", _MAXONE_HZ))
        clock = [float(settings.pop(f"{group}{end}_time", math.nan)) for end in ("start", "stop")]
        seconds = (clock[1] - clock[0]) / 1e3
        if seconds > 0:
            settings[f"{table}.duration_s"] = seconds
        if (first := _first_frame(file, group.replace(".", "/"))) is not None:
            settings[f"{table}.start_s"] = first / rate
        elif len(frames):
            settings[f"{table}.start_s"] = _start(frames / rate, seconds)
            contents.notes.append(
                "Its frames do not count from 0, and it does not store the first. It is taken to "
                "begin just before its first spike."
            )
        if f"{group}well_id" in settings:
            contents.wells[table] = f"well{int(settings[f'{group}well_id']):03}"
        for mapping in (f"{group}settings.mapping", "mapping"):
            if f"{mapping}.electrode" in arrays:
                _route(contents, table, mapping)
    if tables:
        _forget(contents, rf"(?!({'|'.join(map(re.escape, tables))})\.).*")


def _route(contents: Contents, table: str, mapping: str) -> None:
    """Only the channels that are routed to an electrode were recorded."""
    fields = (contents.arrays[f"{mapping}.{name}"] for name in ("channel", "electrode", "x", "y"))
    channel, electrode, x, y = fields
    routed = np.flatnonzero((channel >= 0) & (electrode >= 0))
    routed = routed[np.unique(channel[routed], return_index=True)[1]]
    contents.channels[table] = Channels(texts(channel[routed]), np.column_stack([x, y])[routed])
    strays = np.setdiff1d(contents.arrays[f"{table}.channel"], channel[routed])
    contents.unassigned[table] = set(texts(strays))


def _start(times: Array, seconds: float) -> float:
    """The whole second before the first spike, or later if the last would then be too late."""
    first, earliest = float(times.min()), float(times.max()) - seconds
    return first if earliest >= math.floor(first) else math.floor(first)


def _three_brain(contents: Contents) -> None:
    """Each well is a group. The table of contents has the first and last frame of each chunk."""
    arrays, settings = contents.arrays, contents.settings
    form = re.compile(r"(Well_\w+|3BResults\.3BChEvents)\.Spike(ChIdxs|ChIDs|PlateElIdxs)")
    if not (matches := [match for name in arrays if (match := form.fullmatch(name))]):
        return
    contents.format = "3Brain"
    if isinstance(about := settings.get("ExperimentInfo"), str):  # from BrainWave 6 on
        clock = json.loads(about).get("SignalConverter", {}).get("SampleToTimeConverter", {})
        for key in {"FrameRateHertz", "FrameRateHerz"} & clock.keys():
            settings["SamplingRate"] = clock[key]
    if (chunks := arrays.get("TOC", np.zeros(0))).size:
        settings |= {"first_frame": float(chunks.min()), "last_frame": float(chunks.max())}
    for match in matches:
        table = match[1]
        contents.roles |= {match[0]: "neuron", f"{table}.SpikeTimes": "time"}
        settings[f"{table}.unit"] = "samples"
        if (stored := arrays.get(f"{table}.StoredChIdxs")) is not None:
            contents.channels[table] = Channels(texts(stored))
    _forget(contents, r".*(TOC|StoredChIdxs|Forms)|3B(RecInfo|UserInfo|Results\.3BInfo)\..*")
