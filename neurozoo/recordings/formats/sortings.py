"""SpikeInterface's sortings, in memory or in the folder that ``save`` writes, and pynapple's."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from neurozoo.recordings import intervals, labels, parts
from neurozoo.recordings.formats.contents import Array, Pickled, load_npy
from neurozoo.recordings.formats.stated import Settings
from neurozoo.recordings.found import MICROMETRES, SAMPLES, Found, Options, require_size
from neurozoo.utilities import text

if TYPE_CHECKING:
    from pynapple import TsGroup
    from spikeinterface import BaseSorting, SortingAnalyzer

_INFO = "numpysorting_info.json"
FILES = (_INFO, "spikes.npy", "si_folder.json")


def is_folder(folder: Path) -> bool:
    """Whether SpikeInterface saved a sorting in it."""
    return (folder / _INFO).is_file() and (folder / "spikes.npy").is_file()


def _segments(count: int) -> dict[str, int]:
    return {f"segment {number}": number for number in range(count)}


def _describe(found: Found, properties: Mapping[str, Array], options: Options) -> None:
    plain = {key: own.tolist() for key, own in properties.items() if own.ndim == 1}
    labels.describe(found, "This sorting", plain, options)
    places = (properties.get(name) for name in ("unit_locations", "location"))
    if fitting := [p for p in places if p is not None and p.ndim == 2 and p.dtype.kind in "fiu"]:
        found.positions, found.position_unit = fitting[0], MICROMETRES


def from_folder(folder: Path, options: Options) -> Found:
    """Only its arrays and its JSON are read, so SpikeInterface need not be installed."""
    info, spikes = json.loads(text.read(folder / _INFO)), load_npy(folder / "spikes.npy")
    names, notes, properties = list(map(str, info["unit_ids"])), list[str](), dict[str, Array]()
    require_size(folder, len(spikes), max(len(names), info["num_segments"]))
    if len(spikes) and not 0 <= spikes["unit_index"].min() <= spikes["unit_index"].max() < len(
        names
    ):
        raise ValueError("it has spikes of units that it does not list")
    about = Settings(folder, {"sampling_frequency": info["sampling_frequency"]}).of()
    rate = about.per_second(options, notes, is_whole=True, unit=SAMPLES)
    for path in sorted(folder.glob("properties/*.npy")):
        with contextlib.suppress(Pickled):
            properties[path.stem] = load_npy(path)
        if path.stem not in properties and labels.role(path.stem):
            notes.append(f"The property {path.stem} is pickled, and so is not read.")
    segments = _segments(info["num_segments"])

    def read(segment: str) -> Found:
        own = spikes[spikes["segment_index"] == segments[segment]]
        found = Found("SpikeInterface", own["unit_index"], own["sample_index"] / rate, names)
        found.notes += notes
        _describe(found, properties, options)
        return found

    return parts.read(folder, "segment", list(segments), read, options)


def _start(sorting: "BaseSorting", segment: int, found: Found) -> float:
    """The time of the sample 0. Older versions tell it only through a spike's sample and time."""
    if hasattr(sorting, "get_start_time"):
        return float(sorting.get_start_time(segment))
    if not len(found.t):
        return 0.0
    sample = sorting.get_unit_spike_train(sorting.get_unit_ids()[found.i[0]], segment)[0]
    return round(float(found.t[0] - sample / sorting.sampling_frequency), 9)


def from_sorting(source: "BaseSorting | SortingAnalyzer", options: Options) -> Found:
    """Its window is known if it has its recording."""
    sorting = getattr(source, "sorting", source)
    segments, units = _segments(sorting.get_num_segments()), sorting.get_unit_ids()
    properties = {key: np.asarray(sorting.get_property(key)) for key in sorting.get_property_keys()}

    def read(name: str) -> Found:
        segment = segments[name]
        trains = [sorting.get_unit_spike_train(u, segment, return_times=True) for u in units]
        found = Found.of_trains("SpikeInterface", map(str, units), trains)
        start = _start(sorting, segment, found)
        found.likely_window = start, None
        if source is not sorting or sorting.has_recording():
            length = source.get_num_samples(segment) / sorting.sampling_frequency
            if found.t.max(initial=start) <= start + length:  # else its clock has gaps
                found.window = start, start + length
        _describe(found, properties, options)
        return found

    return parts.read("This sorting", "segment", list(segments), read, options)


def from_tsgroup(group: "TsGroup", options: Options) -> Found:
    """The units were observed during the epochs of its ``time_support``."""
    keys = list(group.keys())
    found = Found.of_trains("pynapple", map(str, keys), [group[key].times() for key in keys])
    intervals.observe(found, [np.asarray(group.time_support.values, float)] * len(keys))
    if len(found.t) and found.window == (found.t.min(), found.t.max()):
        found.notes.append(
            "Its time_support is from the first spike to the last, as when none was given. Rates "
            "count only that time."
        )
    metadata = {str(key): own.tolist() for key, own in group.metadata.items()}
    labels.describe(found, "This TsGroup", metadata, options)
    return found
