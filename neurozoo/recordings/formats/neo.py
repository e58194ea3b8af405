"""Neo's spike trains, and the makers' binary files that Neo reads for us."""

import functools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neurozoo.errors import InputError, optional
from neurozoo.recordings import labels, parts
from neurozoo.recordings.formats.contents import Array
from neurozoo.recordings.found import Found, Options, require_size

if TYPE_CHECKING:
    from neo import Block, Group, Segment, SpikeTrain
    from neo.rawio.baserawio import BaseRawIO
    from quantities import Quantity


class Maker(NamedTuple):
    """How its files begin or end, and Neo's reader. That takes the whole folder, for some."""

    name: str
    reader: str
    marks: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()
    reads_folder: bool = False


# Neo's other readers have no spikes, or unpickle, or fetch and run a maker's program.
_MAKERS = (
    Maker("NeuroExplorer", "NeuroExplorerRawIO", marks=(b"NEX1",)),
    Maker("Plexon", "PlexonRawIO", marks=(b"PLEX",)),
    Maker("Blackrock", "BlackrockRawIO", marks=(b"NEURALEV", b"BREVENTS")),
    Maker("Neuralynx", "NeuralynxRawIO", suffixes=(".nse", ".ntt"), reads_folder=True),
    Maker("Spike2", "Spike2RawIO", suffixes=(".smr",)),
    Maker("Tucker-Davis", "TdtRawIO", suffixes=(".tsq", ".tev", ".tbk")),
    Maker("Alpha Omega", "AlphaOmegaRawIO", suffixes=(".mpx",), reads_folder=True),
    Maker("Open Ephys", "OpenEphysRawIO", suffixes=(".spikes",), reads_folder=True),
)
_BLACKROCK_NOISE = re.compile(r"ch\d+#255")


def maker_of(path: Path) -> Maker | None:
    """The maker of a binary file, if Neo reads its spikes."""
    with path.open("rb") as file:
        head = file.read(1 << 14)
    is_binary = b"\0\0\0" in head or path.suffix.lower() == ".tbk"
    fitting = (m for m in _MAKERS if head.startswith(m.marks) or path.suffix.lower() in m.suffixes)
    return next(fitting, None) if is_binary else None


def file_in(folder: Path) -> Path | None:
    """A file that stands for the recording, where its maker keeps each in a folder."""
    suffixes = {".tsq"}.union(*(maker.suffixes for maker in _MAKERS if maker.reads_folder))
    files = (own for own in sorted(folder.iterdir()) if own.suffix.lower() in suffixes)
    return next((own for own in files if own.is_file() and maker_of(own)), None)


def from_file(path: Path, options: Options) -> Found:
    """Read the spikes alone, and leave the potentials and the waveforms on the disk."""
    maker = maker_of(path)
    assert maker is not None
    rawio = optional("neo.rawio", "neo", f"{path} is a binary file of {maker.name}. Reading it")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            reader = getattr(rawio, maker.reader)(str(path.parent if maker.reads_folder else path))
            reader.progress_bar = False
            reader.parse_header()
            if not reader.spike_channels_count():
                raise InputError(
                    f"{path} is a file of {maker.name} with potentials or events, but no spikes. "
                    "Detect the spikes first."
                )
            places = [
                (block, segment)
                for block in range(reader.block_count())
                for segment in range(reader.segment_count(block))
            ]
            segments = {f"segment {number}": place for number, place in enumerate(places)}
            read = functools.partial(_from_reader, path, maker, reader)
            found = parts.read(path, "segment", [*segments], lambda n: read(*segments[n]), options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Neo's readers raise whatever their parsing runs into
        raise InputError(
            f"Neo cannot read {path} as a file of {maker.name} ({error}). If it is not damaged, "
            "export its spike times as text."
        ) from error
    found.notes += dict.fromkeys(f"Neo warns: {' '.join(str(w.message).split())}" for w in caught)
    if maker.reads_folder:
        found.notes.append(f"All files of {maker.name} in its folder are read together.")
    return found


def _from_reader(path: Path, maker: Maker, reader: "BaseRawIO", block: int, segment: int) -> Found:
    names = [str(name) for name in reader.header["spike_channels"]["name"]]
    counts = [int(reader.spike_count(block, segment, k)) for k in range(len(names))]
    require_size(path, sum(counts), len(names))
    stamps = (reader.get_spike_timestamps(block, segment, k, None, None) for k in range(len(names)))
    trains = [reader.rescale_spike_timestamp(np.asarray(own), "float64") for own in stamps]
    if any(len(train) < count for train, count in zip(trains, counts, strict=True)):
        raise ValueError("it has fewer spikes than its header says")
    if len(set(names)) < len(names):  # the sorted units of one electrode
        ids = reader.header["spike_channels"]["id"]
        names = [f"{name} {own}" for name, own in zip(names, ids, strict=True)]
    found = Found.of_trains(f"{maker.name}, through Neo", names, trains)
    start, stop = (
        float(end(block, segment)) for end in (reader.segment_t_start, reader.segment_t_stop)
    )
    # Some readers give the first and the last spike where the file has no window.
    is_known = stop > found.t.max(initial=start) + 1e-3
    found.likely_window = min(start, found.t.min(initial=start)), stop if is_known else None
    if any(map(_BLACKROCK_NOISE.fullmatch, names)):
        found.quality = ["noise" if _BLACKROCK_NOISE.fullmatch(name) else "" for name in names]
    _drop_repeats(found, trains)
    return found


def _drop_repeats(found: Found, trains: Sequence[Array]) -> None:
    """Neo lists a unit again for each wire of a tetrode, and for NeuroExplorer's waveforms."""
    first: dict[bytes | int, int] = {}
    for number, train in enumerate(trains):
        first.setdefault(train.tobytes() if len(train) > 1 else number, number)
    if repeats := [found.names[k] for k in sorted({*range(len(trains))} - {*first.values()})]:
        found.notes.append(
            f"{len(repeats):,} units have the very spikes of another, and are left out "
            f"({', '.join(repeats[:5])})."
        )
        found.keep(np.array(list(first.values())))


def from_neo(
    source: "Block | Segment | Group | SpikeTrain | Sequence[SpikeTrain]", options: Options
) -> Found:
    """The spikes of Neo spike trains, or of what holds them."""
    if not hasattr(source, "segments"):
        return _from_trains(getattr(source, "spiketrains", source), options)
    if not len(source.segments):
        raise InputError("This Block has no segments, and so no spikes.")
    segments = {f"segment {k}": own.spiketrains for k, own in enumerate(source.segments)}
    return parts.read(
        "This Block",
        "segment",
        list(segments),
        lambda name: _from_trains(segments[name], options),
        options,
    )


def _from_trains(source: "SpikeTrain | Sequence[SpikeTrain]", options: Options) -> Found:
    listed: list[SpikeTrain] = [source] if hasattr(source, "annotations") else list(source)
    trains = [own.load() if hasattr(own, "load") else own for own in listed]  # if read lazily
    if not trains or not all(hasattr(own, "t_stop") and hasattr(own, "rescale") for own in trains):
        raise InputError("Expected one or more Neo spike trains, and nothing else among them.")
    times = [np.asarray(train.times.astype(float).rescale("s").magnitude) for train in trains]
    windows = np.array(
        [[float(end.astype(float).rescale("s")) for end in (t.t_start, t.t_stop)] for t in trains]
    )
    if np.ptp(windows, axis=0).max() > 1e-6:
        raise InputError("The spike trains differ in t_start or t_stop. Cut them with time_slice.")
    places = [train.annotations.get("coordinates") for train in trains]
    names = [str(k if train.name is None else train.name) for k, train in enumerate(trains)]
    found = Found.of_trains("Neo", names, times)
    found.window = windows[0, 0], windows[0, 1]
    found.positions = None if any(place is None for place in places) else _coordinates(places)
    keys = dict.fromkeys(key for train in trains for key in train.annotations)
    annotations = {key: [train.annotations.get(key, "") for train in trains] for key in keys}
    labels.describe(found, "This set of spike trains", annotations, options)
    return found


def _coordinates(places: Sequence[Sequence["Quantity"]]) -> list[list[float]]:
    """In the unit of the first, if they have one."""
    unit = getattr(places[0][0], "units", None)
    return [[float(x if unit is None else x.rescale(unit)) for x in place] for place in places]
