"""The folders of Kilosort and Phy."""

import re
from pathlib import Path

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.formats.contents import load_npy
from neurozoo.recordings.found import MICROMETRES, SAMPLES, Found, Options, require_size
from neurozoo.recordings.text.dialect import cells
from neurozoo.utilities import text

TIMES, FILES = "spike_times.npy", ("spike_times.npy", "spike_clusters.npy", "params.py")
_RATE = re.compile(r"(?m)^\s*sample_rate\s*=\s*(\d[\d_]*\.?\d*(?:[eE]\+?\d+)?)\s*(#.*)?$")
_ALIGNMENT_S = 0.01
# Later ones overrule earlier ones: a person's labels those of the sorter.
_TABLES = ("cluster_KSLabel.tsv", "cluster_info.tsv", "cluster_groups.csv", "cluster_group.tsv")


def is_folder(folder: Path) -> bool:
    """Whether it has the times of spikes, and their clusters."""
    clusters = any((folder / f"spike_{kind}.npy").is_file() for kind in ("clusters", "templates"))
    return clusters and (folder / TIMES).is_file()


def _table(path: Path) -> dict[str, dict[str, str]]:
    lines = text.read(path).strip().split("\n") if path.is_file() else [""]
    delimiter = next((d for d in "\t;," if d in lines[0]), " ")
    header, *rows = (cells(line, delimiter) for line in lines)
    return {row[0]: dict(zip(map(str.lower, header), row, strict=False)) for row in rows if row}


def from_phy(folder: Path, options: Options) -> Found:
    """``params.py`` is Python, but only its sampling rate is read, and as text."""
    sorted_ = folder / "spike_clusters.npy"
    samples = load_npy(folder / TIMES).ravel()
    clusters = load_npy(sorted_ if sorted_.is_file() else folder / "spike_templates.npy").ravel()
    if len(samples) != len(clusters):
        raise InputError(
            f"{folder} has {len(samples):,} spike times for {len(clusters):,} clusters."
        )
    params, notes = folder / "params.py", list[str]()
    match = _RATE.search(text.read(params)) if params.is_file() else None
    is_given = options.time_unit or (options.sampling_rate and not options.is_shared)
    if match and float(match[1]) > 0 and not is_given:
        per_second = float(match[1])
    else:
        per_second = options.per_second(folder, notes, usual=SAMPLES)
    samples = samples.astype(np.int64) if samples.dtype.kind == "u" else samples  # may wrap around
    if (early := (samples < 0) & (samples > -_ALIGNMENT_S * per_second)).any():
        samples[early] = 0
        notes.append(
            f"The sorter has aligned {early.sum():,} of the spikes to just before the first "
            "sample. They count at 0 s."
        )
    numbers, i = np.unique(clusters, return_inverse=True)
    require_size(folder, len(i), len(numbers))
    found = Found("Kilosort or Phy", i, samples / per_second, list(map(str, numbers)), notes=notes)
    about: dict[str, dict[str, str]] = {name: {} for name in found.names}
    for table in (_table(folder / name) for name in _TABLES):
        for name in about.keys() & table.keys():
            about[name] |= {key: value for key, value in table[name].items() if value}
    found.quality = [own.get("group", own.get("kslabel", "")) for own in about.values()]
    if (folder / "spike_positions.npy").is_file():
        places = load_npy(folder / "spike_positions.npy").T
        found.positions = np.column_stack(
            [np.bincount(i, axis) / np.bincount(i) for axis in places]
        )
    elif (folder / "channel_positions.npy").is_file() and all(
        "ch" in own for own in about.values()
    ):
        places, channel_map = load_npy(folder / "channel_positions.npy"), folder / "channel_map.npy"
        channels = load_npy(channel_map).ravel() if channel_map.is_file() else range(len(places))
        known = dict(zip(map(str, channels), places, strict=False))
        found.positions = [known.get(own["ch"], places[0] * np.nan) for own in about.values()]
    found.position_unit = MICROMETRES
    return found
