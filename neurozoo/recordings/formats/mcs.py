"""The HDF5 that Multi Channel Systems' DataManager exports."""

import h5py
import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings import labels, parts
from neurozoo.recordings.formats.datasets import read, texts
from neurozoo.recordings.found import MOST_CHANNELS, MOST_SPIKES, Found, Options

# For each kind of stream: its table, the column of ids there, and the arrays of times.
_STREAMS = {
    "TimeStampStream": ("InfoTimeStamp", "TimeStampEntityID", "TimeStampEntity_"),
    "SegmentStream": ("InfoSegment", "SegmentID", "SegmentData_ts_"),
}


def _streams(file: h5py.File) -> tuple[list[str], list[str]]:
    """Those of spikes; and apart, the cutouts of a recording that has the times alone as well."""
    found, cutouts = list[str](), list[str]()
    for recording in file["Data"].values():
        before = len(found)
        for kind in (kind for kind in _STREAMS if kind in recording):
            subtypes = {
                stream.name: texts(np.asarray(stream.attrs.get("DataSubType", "Spike")))[0]
                for stream in recording[kind].values()
            }
            own = [name for name, subtype in subtypes.items() if "spike" in subtype.lower()]
            (cutouts if len(found) > before else found).extend(
                n.removeprefix("/Data/") for n in own
            )
    return found, cutouts


def from_mcs(file: h5py.File, options: Options) -> Found:
    """The spikes of its streams."""
    streams, cutouts = _streams(file)
    if not streams:
        raise InputError(
            f"{file.filename} holds potentials or events, but no stream of spikes. Detect the "
            "spikes in Multi Channel Analyzer, and export again."
        )
    if options.dataset is not None and not parts.matching(str(options.dataset), streams):
        streams, cutouts = streams + cutouts, []
    found = parts.read(
        file.filename, "stream", streams, lambda n: _from_stream(file["Data"][n], options), options
    )
    if cutouts:
        found.notes.append(f"Its cutouts are not used: {', '.join(cutouts)}. --dataset reads them.")
    return found


def _from_stream(stream: h5py.Group, options: Options) -> Found:
    """Times are microseconds, unless the stream's table has another power of ten."""
    file, recording = stream.file, stream.parent.parent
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
    if table == "InfoTimeStamp" and "Exponent" in info.dtype.names:
        found.t *= 10.0 ** (np.where(info["Exponent"], info["Exponent"], -6) + 6)[found.i]
    start, duration = (
        np.ravel(recording.attrs.get(k, 0))[0] / 1e6 for k in ("TimeStamp", "Duration")
    )
    if found.t.min(initial=start) < start - 1 and found.t.max() <= (duration or np.inf):
        start = 0  # the times count from the start of this recording
    found.likely_window = start, None
    if duration > 0:
        found.window = start, start + duration
    groups = texts(info["GroupID"]) if "GroupID" in info.dtype.names else []
    is_plate = len(set(groups)) > 1 and len(set(found.names)) < len(found.names)
    labels.apply(found, file.filename, {"well": groups} if is_plate else {}, options)
    return found
