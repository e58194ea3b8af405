"""The HDF5 that Multi Channel Systems' DataManager exports."""

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings import labels
from neurozoo.recordings.formats.datasets import read, texts
from neurozoo.recordings.found import MOST_CHANNELS, MOST_SPIKES, Found, Options, choose_dataset

# For each kind of stream: its table, the column of ids there, and the arrays of times.
_STREAMS = {
    "TimeStampStream": ("InfoTimeStamp", "TimeStampEntityID", "TimeStampEntity_"),
    "SegmentStream": ("InfoSegment", "SegmentID", "SegmentData_ts_"),
}


def _streams(file: h5py.File) -> list[str]:
    """Those of spikes. A recording's cutouts are left out if it has their times alone as well."""
    found = []
    for recording in file["Data"].values():
        for kind in (kind for kind in _STREAMS if kind in recording):
            subtypes = {
                stream.name: texts(np.asarray(stream.attrs.get("DataSubType", "Spike")))[0]
                for stream in recording[kind].values()
            }
            if own := [name for name, subtype in subtypes.items() if "spike" in subtype.lower()]:
                found += [name.removeprefix("/Data/") for name in own]
                break
    return found


def from_mcs(file: h5py.File, options: Options) -> Found:
    """One stream of spikes. Its times are microseconds."""
    if not (streams := _streams(file)):
        raise InputError(
            f"{file.filename} holds potentials or events, but no stream of spikes. Detect the "
            "spikes in Multi Channel Analyzer, and export again."
        )
    stream = file["Data"][choose_dataset(file.filename, "stream", streams, options)]
    table, column, prefix = _STREAMS[stream.parent.name.rpartition("/")[2]]
    info, trains, room = read(file, stream[table].name, MOST_CHANNELS), [], MOST_SPIKES
    for number in info[column]:
        name = f"{stream.name}/{prefix}{number}"
        trains.append(read(file, name, room).ravel() if name in file else np.zeros(0))
        room -= len(trains[-1])
    names = texts(
        info["SourceChannelLabels" if "SourceChannelLabels" in info.dtype.names else "Label"]
    )
    if "SourceChannelLabels" not in info.dtype.names and "SourceInfoChannel" in stream:
        sources = read(file, stream["SourceInfoChannel"].name, MOST_CHANNELS)
        known = dict(zip(texts(sources["ChannelID"]), texts(sources["Label"]), strict=True))
        ids = texts(info["SourceChannelIDs"])
        names = [known.get(id.strip(), name) for id, name in zip(ids, names, strict=True)]
    found = Found.of_trains("Multi Channel Systems", map(str.strip, names), trains)
    found.t /= options.per_second(file.filename, found.notes, stated="us")
    if (duration := stream.parent.parent.attrs.get("Duration", 0)) > 0:
        found.window = 0, float(duration) / 1e6
    groups = texts(info["GroupID"]) if "GroupID" in info.dtype.names else []
    is_plate = len(set(groups)) > 1 and len(set(found.names)) < len(found.names)
    labels.apply(found, file.filename, {"well": groups} if is_plate else {}, options)
    return found
