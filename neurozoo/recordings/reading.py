"""Spikes from other people's files: one reader, which tells the format from the content."""

import os
import struct
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import h5py
from brian2 import Quantity

from neurozoo.errors import InputError
from neurozoo.recordings.assembly import assemble
from neurozoo.recordings.formats import arrays, excel, mcs, mea, neo, nest, nwb, phy, sonata, tables
from neurozoo.recordings.found import Found, Options
from neurozoo.recordings.recording import Recording
from neurozoo.run import Run, load
from neurozoo.utilities import outputs

_NEO = "Read it with Neo, and give its spike trains to read_recording."
# How other files begin, what they are, and what to do with them.
_UNREAD = {
    b"\xd0\xcf\x11\xe0": ("an old Office file, such as .xls", "Save it as .xlsx or CSV."),
    b"\x80\x02": (
        _PICKLE := ("a Python pickle, which could run code", "Save arrays with np.savez.")
    ),
    b"\x80\x03": _PICKLE,
    b"\x80\x04": _PICKLE,
    b"\x80\x05": _PICKLE,
    b"NEX": ("a binary file of NeuroExplorer", f"Export its timestamps as text. Or: {_NEO}"),
    b"PLEX": ("a binary file of Plexon", _NEO),
    b"NEURALEV": ("a binary file of Blackrock", _NEO),
    b"MCSSTRM": ("a binary file of MC_Rack", "Export its spikes as HDF5 or with MC_DataTool."),
    b"AxionBio": ("a binary file of Axion", "Export its spike list as CSV."),
    b"PAR1": ("a Parquet file", "Save it as CSV."),
    b"%PDF": ("a PDF document", "Name a file of spikes."),
    b"\x89PNG": ("a picture", "Name a file of spikes."),
    b"\xff\xd8\xff": ("a picture", "Name a file of spikes."),
}
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, EOFError)
_DAMAGE += (zipfile.BadZipFile, zlib.error, struct.error, ParseError)  # type: ignore[assignment]


def read_recording(
    source: Any,
    *,
    time_unit: str | None = None,
    neuron_column: str | int | None = None,
    time_column: str | int | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    t_start: Any = None,
    t_stop: Any = None,
    n_neurons: int | None = None,
    sampling_rate: Quantity | str | None = None,
    dataset: str | None = None,
    split_by: str | Sequence[str] | None = None,
    ignore_column: str | Sequence[str] | None = None,
    keep_noise: bool = False,
    part_duration: Quantity | str | Sequence[Quantity | str] | None = None,
) -> Recording:
    """Read spikes, with the names and positions of their channels.

    An option is only needed where the file leaves something open, and the error then names it. One
    that the file's format has no use for is refused.

    Parameters
    ----------
    source
        A file or folder, a run, or Neo spike trains (a list, ``Segment`` or ``Block``).
    time_unit
        ``s``, ``ms``, ``us``, ``ns`` or ``min``.
    neuron_column, time_column
        Of a table: a name in its header, or a number from 1. Or the names of two arrays.
    layout
        ``rows`` if each row is a spike; ``columns`` or ``lines`` if each of these is a channel.
    decimal
        Of a table: ``point`` or ``comma``.
    t_start, t_stop
        The window to keep. Where the file has none, it is by default from zero to the next whole
        second after the last spike, and `Recording.notes` says so.
    n_neurons
        How many neurons were observed, silent ones included.
    sampling_rate
        For times that count samples, such as ``30*kHz``.
    dataset
        The sheet, stream or cell array to read, if the file has several.
    split_by, ignore_column
        Columns, such as that of the trial, whose values are each analysed alone, as wells are; and
        columns whose values are pooled.
    keep_noise
        Whether to keep the units that the file marks as noise.
    part_duration
        How long each part of a split lasted, if they follow each other, as doses do: one time for
        all, or one for each in their order.
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    return _read(source, Options(**given))


def read_all(sources: Sequence[str], given: Mapping[str, Any]) -> list[Recording]:
    """Several files with one set of options, each of which must suit at least one of them."""
    distinct: dict[object, str] = {}
    for source in sources:  # the files of one NEST recorder are read once
        path = Path(source).expanduser()
        is_nest = path.is_file() and len(files := nest.together_with(path)) > 1
        distinct.setdefault(files[0] if is_nest else len(distinct), source)
    options = [Options(**given, is_shared=len(distinct) > 1) for _ in distinct]
    recordings = list(map(_read, distinct.values(), options))
    if len(distinct) < len(sources) and not any(
        tables.TOGETHER in str(r.notes) for r in recordings
    ):
        options = [Options(**given, is_shared=len(sources) > 1) for _ in sources]
        recordings = list(map(_read, sources, options))
    if set.intersection(*(set(own.unused) for own in options)):
        return [_read(recording.source, Options(**given)) for recording in recordings]
    return recordings


def _read(source: Any, options: Options) -> Recording:
    if isinstance(source, Run):
        return assemble(_of_run(source, options), source.model_name, options)
    if not isinstance(source, str | os.PathLike):
        return assemble(neo.from_neo(source), "Neo spike trains", options)
    path = Path(source).expanduser()
    if path.name in phy.FILES and phy.is_folder(path.parent):
        path = path.parent
    if path.is_dir() and not phy.is_folder(path):
        path = _file_in(path)
    if not (path.is_file() or path.is_dir()):
        if Path(f"{path}{outputs.CHECKPOINT_SUFFIX}").is_dir():
            load(path)  # which says how to finish it
        problem = "it is not an ordinary file" if path.exists() else "it does not exist"
        raise InputError(f"Cannot read {path}: {problem}.")
    if not os.access(path, os.R_OK):
        raise InputError(f"Cannot read {path}: Permission denied.")
    try:
        found = _from_binary(path, options)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged ({error}). Copy it again from where it came."
        ) from error
    return assemble(found or tables.read(path, options), str(path), options)


def _file_in(folder: Path) -> Path:
    recorders = nest.recorders(folder)
    if found := tables.raster_in(folder) or (len(recorders) == 1 and recorders[0][0]):
        return found
    if recorders:
        names = ", ".join(files[0].name for files in recorders[:8])
        raise InputError(
            f"{folder} holds the files of several NEST recorders. Name one of: {names}."
        )
    raise InputError(
        f"{folder} is a folder, but not one of Kilosort, Phy, NEST or NeuroSim-TM. Name a file."
    )


def _from_binary(path: Path, options: Options) -> Found | None:
    """None if it is taken for text."""
    if path.is_dir():
        return phy.from_phy(path, options)
    if h5py.is_hdf5(path):
        return _from_hdf5(path, options) or _of_run(load(path), options)
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"MATLAB 5"):
        return arrays.from_arrays(path, "MATLAB", arrays.of_matlab(path), options)
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return excel.from_excel(path, options)
        if not all(name.endswith(".npy") for name in members):
            raise InputError(f"{path} is a zip archive, and neither .xlsx nor .npz. Unpack it.")
    if head.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        return arrays.from_arrays(path, "NumPy", arrays.of_numpy(path), options)
    for mark, (what, remedy) in _UNREAD.items():
        if head.startswith(mark) and (b"\0" in head or mark[:1] in b"\x80%"):
            raise InputError(f"{path} is {what}, and is not read. {remedy}")
    return None


def _from_hdf5(path: Path, options: Options) -> Found | None:
    """None if it is one of neurozoo's own."""
    with h5py.File(path, "r", locking=False) as file:
        if "format_version" in file.attrs and "format" in file.attrs:
            return None
        if "nwb_version" in file.attrs:
            return nwb.from_nwb(file, options)
        if "spikes" in file and "sCount" in file:
            return mea.from_mea(file, options)
        if "McsHdf5ProtocolType" in file.attrs:
            return mcs.from_mcs(file, options)
        spikes = file.get("spikes")
        if isinstance(spikes, h5py.Group) and any(
            isinstance(g, h5py.Group) and "timestamps" in g for g in (spikes, *spikes.values())
        ):
            return sonata.from_sonata(file, options)
        if "report" in file:
            raise InputError(f"{path} is a SONATA report of potentials or currents, not of spikes.")
        kind = "MATLAB" if file.userblock_size else "HDF5"
        return arrays.from_arrays(path, kind, arrays.of_hdf5(file), options)


def _of_run(run: Run, options: Options) -> Found:
    options.per_second("A run", [], stated="s")
    return Found(
        "neurozoo run",
        run.spikes.i,
        run.spikes.t_,
        [str(neuron) for neuron in range(run.n_neurons)],
        (float(run.t_start), float(run.t_stop)),
        run.positions,
        "L",
        notes=run._unsound,
        run=run,
    )
