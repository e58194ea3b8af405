"""All that a file of named arrays holds: NumPy's, MATLAB's of any version, or plain HDF5."""

import functools
import math
import re
import struct
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import h5py
import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from neurozoo.errors import InputError
from neurozoo.recordings.formats import datasets
from neurozoo.recordings.formats.stated import OF_AN_ARRAY, Settings, is_setting
from neurozoo.recordings.found import MOST_CHANNELS, MOST_SPIKES, require_size
from neurozoo.utilities import text

Array = NDArray[Any]
_Value: TypeAlias = "Array | dict[str, _Value] | None"
"""An array of objects is a cell array, a dictionary a struct, and None what cannot be read."""
SIGNALS = re.compile(r"raw|sig(nals?)?|traces?|lfp|.*(wave_?|spike)forms?|frame_nos", re.I)
"""Arrays of these names hold no spikes, and are often far larger than those that do."""
_LARGEST_MATRIX = 20_000_000


class Pickled(InputError):
    """An array of Python objects."""


class Channels(NamedTuple):
    """The channels that were recorded, silent ones too, and the intervals in which they were."""

    names: list[str]
    positions: Array | None = None
    observed: Array | None = None


@dataclass
class Contents:
    """Everything is under a dotted name, such as ``A1.spikes.channel``.

    Attributes
    ----------
    arrays
        Arrays of numbers or of text. Each field of a table is one.
    cells
        Cell arrays of arrays of numbers. Each field of several structs is one.
    settings
        Single values, which are among the `arrays` too, and attributes.
    unread
        The names of all else.
    roles
        ``neuron`` or ``time``, for the arrays of which a maker's conventions say so.
    channels, unassigned, wells
        For a table whose maker's conventions are known: all its channels; those that stand for no
        neuron or electrode; and its well.
    """

    path: Path
    format: str
    arrays: dict[str, Array] = field(default_factory=dict)
    cells: dict[str, Array] = field(default_factory=dict)
    settings: dict[str, float | str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    channels: dict[str, Channels] = field(default_factory=dict)
    unassigned: dict[str, set[str]] = field(default_factory=dict)
    wells: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @functools.cached_property
    def stated(self) -> Settings:
        """The settings, once all of them have been added."""
        return Settings(self.path, self.settings)

    def add(self, name: str, value: _Value) -> None:
        """Take a value apart into arrays, cell arrays and settings."""
        if isinstance(value, dict):
            for key, own in value.items():
                self.add(f"{name}.{key}", own)
        elif value is None or value.dtype.kind not in "biufSUOV":
            self.unread.append(name)
        elif value.dtype.kind == "V":
            self.add(name, {k: _decoded(value[k]) for k in value.dtype.names or ()} or None)
        elif value.dtype.kind == "O":
            self._add_cells(name, value)
        else:
            self.arrays[name] = value
            self.add_setting(name, value)

    def add_setting(self, name: str, value: Array) -> None:
        """Keep a single number or text, and pass over all else."""
        if value.size == 1 and value.dtype.kind in "iufSU":
            is_text = value.dtype.kind in "SU"
            self.settings[name] = datasets.texts(value)[0] if is_text else float(value.item())

    def _add_cells(self, name: str, cells: Array) -> None:
        filled = [cell for cell in cells.flat if not isinstance(cell, np.ndarray) or cell.size]
        kinds = set(map(_kind, filled))
        if cells.size == 1 and kinds - {"numbers"}:
            self.add(name, filled[0])
        elif kinds == {"struct"}:
            for key in dict.fromkeys(key for cell in filled for key in cell):
                own = [c.get(key, np.zeros(0)) if isinstance(c, dict) else c for c in cells.flat]
                self.add(f"{name}.{key}", _of_structs(key, _cells(own, cells.shape)))
        elif kinds == {"text"}:
            self.add(name, np.array(["".join(datasets.texts(cell)) for cell in cells.flat]))
        elif kinds == {"cells"} and len({cell.size for cell in cells.flat}) == 1:
            self.add(name, np.stack([cell.ravel() for cell in cells.flat]))
        elif kinds <= {"numbers"}:
            self.cells[name] = _cells(
                [c if c.size else np.zeros(0) for c in cells.flat], cells.shape
            )
        elif cells.ndim == 2 and cells.shape[1] == 2 and {*map(_kind, cells[:, 0])} == {"text"}:
            self.add(name, {"names": cells[:, 0], "times": cells[:, 1]})
        else:
            self.add(name, {str(number): cell for number, cell in enumerate(cells.flat, 1)})


def _kind(value: _Value) -> str:
    if not isinstance(value, np.ndarray):
        return "struct" if isinstance(value, dict) else "other"
    kinds = {"numbers": "biuf", "text": "SU", "cells": "O"}
    return next((kind for kind, codes in kinds.items() if value.dtype.kind in codes), "other")


def _cells(values: list[_Value], shape: tuple[int, ...]) -> Array:
    return np.fromiter(values, object, len(values)).reshape(shape)


def _of_structs(key: str, cells: Array) -> Array:
    """A field with one value in each struct is an array, or a setting that they all repeat."""
    if {*map(_kind, cells.flat)} not in ({"numbers"}, {"text"}):
        return cells
    if any(cell.size != 1 for cell in cells.flat):
        return cells
    values = np.array([cell.item() for cell in cells.flat])
    return values[:1] if is_setting(key) and np.all(values == values[0]) else values


def _decoded(values: Array) -> Array:
    """HDF5 gives texts of varying length as objects."""
    is_text = values.dtype == object and all(isinstance(v, bytes | str) for v in values.flat)
    return np.array(datasets.texts(values), str).reshape(values.shape) if is_text else values


def require_unpackable(path: Path, size: int) -> None:
    """Compressed data have the limits of compressed text."""
    if size > (limit := text.most_unpacked(path)):
        raise InputError(
            f"{path} unpacks to over {limit / 1e6:,.0f} MB, the limit for its size. Split it."
        )


def read_npy(file: IO[bytes], source: Path | str, size: int) -> Array:
    """One array of at most `size` bytes, after a look at what its header claims."""
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise Pickled(
            f"{source} holds pickled Python objects, which could run code and so are not read. "
            "Save plain arrays instead, such as np.savez(file, i=..., t=...)."
        )
    require_size(source, (count := int(np.prod(shape, dtype=object))) // 2, 0)
    if count * dtype.itemsize > size:
        raise ValueError("an array is cut off")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def load_npy(path: Path) -> Array:
    """The array in a ``.npy`` file."""
    with path.open("rb") as file:
        return read_npy(file, path, path.stat().st_size)


def of_numpy(path: Path) -> Contents:
    """The contents of a ``.npz`` or ``.npy`` file."""
    contents = Contents(path, "NumPy")
    if not zipfile.is_zipfile(path):
        contents.add("array", load_npy(path))
        return contents
    with zipfile.ZipFile(path) as archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(f"{path} is a zip archive, and neither .xlsx nor .npz. Unpack it.")
        require_unpackable(path, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy").replace("/", ".")
            with archive.open(member) as file:
                try:
                    contents.add(name, read_npy(file, path, member.file_size))
                except Pickled:
                    if not re.search("meta|info|param|setting|config", name, re.I):
                        raise
                    contents.unread.append(f"{name} (pickled)")
    return contents


def _unpacked_size(path: Path) -> int:
    """Of a MAT-file of version 5 to 7, in which each variable may be compressed."""
    total, limit = 0, text.most_unpacked(path)
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8 and total <= limit:
            kind, size = struct.unpack(f"{order}II", tag)
            data, unpacker = file.read(size), zlib.decompressobj()
            while kind == 15 and data and total <= limit:
                total += len(unpacker.decompress(data, 1 << 24))
                data = unpacker.unconsumed_tail
    return total


def _from_scipy(value: Array) -> _Value:
    if type(value) is not np.ndarray:  # a sparse matrix, a function or an object
        return None
    if names := value.dtype.names:
        structs: list[_Value] = [{k: _from_scipy(own[k]) for k in names} for own in value.flat]
        return _cells(structs, value.shape)
    if value.dtype == object:
        return _cells([_from_scipy(cell) for cell in value.flat], value.shape)
    return value


def of_matlab(path: Path) -> Contents:
    """The contents of a MAT-file of version 5 to 7."""
    from scipy.io import loadmat

    require_unpackable(path, _unpacked_size(path))
    contents = Contents(path, "MATLAB")
    for name, value in loadmat(path).items():
        if not name.startswith("__"):
            contents.add(name, _from_scipy(value))
    return contents


class _Hdf5Reader:
    """Reads the datasets of one file, within a limit for them all."""

    def __init__(self, file: h5py.File) -> None:
        self._file, self._room, self._cells_left = file, 2 * MOST_SPIKES, 10 * MOST_CHANNELS

    def plain(self, dataset: h5py.Dataset) -> Array | None:
        """The values, unless they are sampled signals or need a maker's plug-in."""
        shape = dataset.shape or ()
        is_matrix = sum(length > 3 for length in shape) > 1
        is_large = math.prod(shape) > _LARGEST_MATRIX // 20
        is_signal = is_large and SIGNALS.fullmatch(dataset.name.rpartition("/")[2])
        if is_signal or (is_matrix and math.prod(shape) > _LARGEST_MATRIX):
            return None
        if dataset.shape is None or datasets.needs_plugin(dataset):
            return None
        values = np.asarray(datasets.read(self._file, dataset.name, self._room))
        self._room -= values.size
        return _decoded(values)

    def matlab(self, node: h5py.Group | h5py.Dataset) -> _Value:
        """A variable of a MAT-file of version 7.3, which stores each array transposed."""
        self._cells_left -= 1
        if self._cells_left < 0:
            raise InputError(f"{self._file.filename} has too many cells. Split it.")
        if {"MATLAB_sparse", "MATLAB_object_decode"} & node.attrs.keys():
            return None
        if isinstance(node, h5py.Group):
            fields = {key: self.matlab(own) for key, own in node.items()}
            for key, own in node.items():  # the fields of several structs have no class
                value = fields[key]
                if "MATLAB_class" not in own.attrs and _kind(value) == "cells":
                    fields[key] = _of_structs(key, np.asarray(value))
            return fields
        if node.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        if h5py.check_ref_dtype(node.dtype):
            references = np.asarray(datasets.read(self._file, node.name, MOST_CHANNELS)).T
            return _cells([self.matlab(self._file[r]) for r in references.flat], references.shape)
        if (values := self.plain(node)) is None:
            return None
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values.T)])
        return values.T


def _elsewhere(group: h5py.Group) -> list[str]:
    """The links to other files, which are never followed."""
    links = {key: group.get(key, getlink=True) for key in group}
    return [
        f"{group.name}/{key} (in {link.filename})".lstrip("/")
        for key, link in links.items()
        if isinstance(link, h5py.ExternalLink)
    ]


def of_hdf5(file: h5py.File) -> Contents:
    """The contents of plain HDF5, or of a MAT-file of version 7.3."""
    reader, is_matlab = _Hdf5Reader(file), bool(file.userblock_size) or "#refs#" in file
    contents = Contents(Path(file.filename), "MATLAB" if is_matlab else "HDF5")
    names = [""]
    file.visit(names.append)
    for name in (name for name in names if not name.startswith("#")):
        node, dotted = file[name or "/"], name.replace("/", ".")
        fields = getattr(getattr(node, "dtype", None), "names", None) or ()
        for key in (key for key in node.attrs if is_setting(key) or key in OF_AN_ARRAY):
            value = _decoded(np.asarray(node.attrs[key]))
            contents.add_setting(f"{dotted}.{key}".lstrip("."), value)
            if value.shape == (len(fields),):  # one for each field of a table
                for number, own in enumerate(fields):
                    contents.add_setting(f"{dotted}.{own}.{key}", value[number : number + 1])
        if is_matlab:
            if name and "/" not in name:
                contents.add(name, reader.matlab(node))
        elif isinstance(node, h5py.Group):
            contents.unread += _elsewhere(node)
        elif isinstance(node, h5py.Dataset):
            is_cells = h5py.check_ref_dtype(node.dtype)
            contents.add(dotted, reader.matlab(node) if is_cells else reader.plain(node))
    return contents
