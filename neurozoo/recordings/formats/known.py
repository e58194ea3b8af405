"""The table of formats. A file is read as the first one whose test it passes."""

from collections.abc import Callable
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import h5py

from neurozoo.errors import InputError
from neurozoo.recordings.formats import (
    arrays,
    excel,
    mcs,
    mea,
    neo,
    nwb,
    phy,
    runs,
    sonata,
    sortings,
    tables,
)
from neurozoo.recordings.found import Found, Options
from neurozoo.run import load
from neurozoo.utilities.shared_files import open_hdf5

Source = TypeVar("Source", Path, h5py.File)
# How other files begin, what they are, and what to do with them.
_UNREAD = {
    (b"\xd0\xcf\x11\xe0",): ("an old Office file, such as .xls", "Save it as .xlsx or CSV."),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which could run code",
        "Save arrays with np.savez.",
    ),
    (b"NEX5",): ("a .nex5 file of NeuroExplorer", "Save it as .nex, or its timestamps as text."),
    (b"MCSSTRM",): ("a binary file of MC_Rack", "Export its spikes as HDF5 or with MC_DataTool."),
    (b"AxionBio",): ("a binary file of Axion", "Export its spike list as CSV."),
    (b"PAR1",): (
        "a Parquet file",
        "Read it with pandas, and give that to read_recording, or save it as CSV.",
    ),
    (b"%PDF",): ("a PDF document", "Name a file of spikes."),
    (b"\x89PNG", b"\xff\xd8\xff"): ("a picture", "Name a file of spikes."),
}


class Format(NamedTuple, Generic[Source]):
    """How to know a format, and how to read it."""

    fits: Callable[[Source], bool]
    read: Callable[[Source, Options], Found]


def read(path: Path, options: Options) -> Found:
    """Read a file, or a folder of a spike sorter."""
    return next(own for own in _FILES if own.fits(path)).read(path, options)


def is_sorted_folder(folder: Path) -> bool:
    """Whether Kilosort, Phy or SpikeInterface keeps its spikes in it."""
    return phy.is_folder(folder) or sortings.is_folder(folder)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(128)


def _from_hdf5(path: Path, options: Options) -> Found:
    with open_hdf5(path) as file:
        if not {"format", "format_version"} <= file.attrs.keys():
            return next(own for own in _HDF5 if own.fits(file)).read(file, options)
    return runs.from_run(load(path), options)


def _from_text(path: Path, options: Options) -> Found:
    head = _head(path)
    for marks, (what, remedy) in _UNREAD.items():
        if head.startswith(marks) and (b"\0" in head or head[:1] in b"\x80%"):
            raise InputError(f"{path} is {what}, and is not read. {remedy}")
    return tables.read(path, options)


_FILES: list[Format[Path]] = [
    Format(sortings.is_folder, sortings.from_folder),
    Format(Path.is_dir, phy.from_phy),
    Format(h5py.is_hdf5, _from_hdf5),
    Format(lambda path: _head(path).startswith(b"MATLAB 5"), arrays.from_matlab),
    Format(lambda path: _head(path).startswith(b"PK\3\4") and excel.fits(path), excel.from_excel),
    Format(lambda path: _head(path).startswith((b"PK\3\4", b"\x93NUMPY")), arrays.from_numpy),
    Format(lambda path: neo.maker_of(path) is not None, neo.from_file),
    Format(Path.is_file, _from_text),
]
_HDF5: list[Format[h5py.File]] = [
    Format(lambda file: "nwb_version" in file.attrs, nwb.from_nwb),
    Format(lambda file: "spikes" in file and "sCount" in file, mea.from_mea),
    Format(lambda file: "McsHdf5ProtocolType" in file.attrs, mcs.from_mcs),
    Format(sonata.fits, sonata.from_sonata),
    Format(lambda file: True, arrays.from_hdf5),
]
