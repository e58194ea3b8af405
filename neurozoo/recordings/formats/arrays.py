"""Spikes in named arrays: NumPy's ``.npz`` and ``.npy``, MATLAB's ``.mat``, and plain HDF5."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from neurozoo.errors import InputError, unknown
from neurozoo.recordings import labels
from neurozoo.recordings.formats import datasets
from neurozoo.recordings.found import (
    MOST_CHANNELS,
    MOST_SPIKES,
    SAMPLES,
    Found,
    Options,
    choose_dataset,
    option,
    require_size,
)
from neurozoo.recordings.text.dialect import NEURON, TIME, with_unit
from neurozoo.recordings.text.trains import require_times
from neurozoo.utilities import text

Array = NDArray[Any]
Named = Mapping[str, Array | list[Array]]
"""A list is a cell array, with the times of one channel in each cell."""
_RATE = re.compile(r"fs|sr|sampl(e|ing)[ _]?(rate|freq(uency)?)", re.I)


def require_unpackable(path: Path, size: int) -> None:
    """Compressed data have the limits of compressed text."""
    if size > (limit := text.most_unpacked(path)):
        raise InputError(
            f"{path} unpacks to over {limit / 1e6:,.0f} MB, the limit for its size. Split it."
        )


def read_npy(file: IO[bytes], source: object, size: int) -> Array:
    """One array of at most `size` bytes, after a look at what its header claims."""
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{source} holds pickled Python objects, which could run code and so are not read. "
            "Save plain arrays instead, such as np.savez(file, i=..., t=...)."
        )
    require_size(source, (count := int(np.prod(shape, dtype=object))) // 2, 0)
    if count * dtype.itemsize > size:
        raise ValueError("an array is cut off")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def from_numpy(path: Path, options: Options) -> Found:
    """Read a ``.npz`` or ``.npy`` file."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            found = {path.stem: read_npy(file, path, path.stat().st_size)}
        return from_arrays(path, "NumPy", found, options)
    found = {}
    with zipfile.ZipFile(path) as archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError(f"{path} is a zip archive, and neither .xlsx nor .npz. Unpack it.")
        require_unpackable(path, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                found[member.filename.removesuffix(".npy")] = read_npy(file, path, member.file_size)
    return from_arrays(path, "NumPy", found, options)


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


def from_matlab(path: Path, options: Options) -> Found:
    """Read the numeric arrays and cell arrays of a MAT-file, also those within structs."""
    from scipy.io import loadmat

    def flat(name: str, value: object) -> Iterator[tuple[str, Array | list[Array]]]:
        if not isinstance(value, np.ndarray):
            return
        for field in value.dtype.names or ():
            own = value[field].ravel()
            yield from flat(f"{name}.{field}", own[0] if len(own) == 1 else value[field])
        if value.dtype == object:
            cells = [np.asarray(cell) for cell in value.ravel()]
            if min(value.shape) > 1 and all(cell.dtype.kind in "fiu" for cell in cells):
                raise InputError(
                    f"{path}: {name} has {value.shape} cells, so they may be channels and trials. "
                    "Save one row of cells, with a channel in each."
                )
            if all(cell.dtype.kind in "fiu" for cell in cells):
                yield name, cells
        elif not value.dtype.names:
            yield name, value

    require_unpackable(path, _unpacked_size(path))
    found = dict(pair for name, value in loadmat(path).items() for pair in flat(name, value))
    return from_arrays(path, "MATLAB", {k: v for k, v in found.items() if k[:2] != "__"}, options)


def _is_numeric(dtype: np.dtype[np.generic]) -> bool:
    """Of a table with named fields, whether all of them are."""
    parts = [field[0] for field in dtype.fields.values()] if dtype.fields else [dtype]
    return all(part.kind in "fiu" for part in parts)


def from_hdf5(file: h5py.File, options: Options) -> Found:
    """Read its numeric arrays, and the cell arrays of a MAT-file of version 7.3."""
    names, found, room = list[str](), dict[str, Array | list[Array]](), 2 * MOST_SPIKES

    def numbers(dataset: h5py.Dataset) -> Array:
        nonlocal room
        values = np.asarray(datasets.read(file, dataset.name, room)).T
        room -= values.size
        return np.zeros(0) if dataset.attrs.get("MATLAB_empty") else values

    file.visit(names.append)
    for name in (n for n in names if not n.startswith("#") and isinstance(file[n], h5py.Dataset)):
        if h5py.check_ref_dtype(file[name].dtype):
            cells = [file[r] for r in datasets.read(file, name, MOST_CHANNELS).ravel()]
            if all(
                isinstance(c, h5py.Dataset) and c.attrs.get("MATLAB_class") != b"char"
                for c in cells
            ):
                found[name.replace("/", ".")] = list(map(numbers, cells))
        elif _is_numeric(file[name].dtype) and file[name].attrs.get("MATLAB_class") != b"char":
            found[name.replace("/", ".")] = numbers(file[name])
    kind = "MATLAB" if file.userblock_size else "HDF5"
    return from_arrays(Path(file.filename), kind, found, options)


def _columns(named: Named) -> dict[str, Array]:
    """All arrays of one dimension. The fields of a record array, and the columns of a matrix of
    two or three, are such too."""
    found: dict[str, Array] = {}
    for name, values in named.items():
        if isinstance(values, list):
            continue
        if values.dtype.names:
            found |= {field: values[field].ravel() for field in values.dtype.names}
        elif values.size == max(values.shape, default=0):
            found[name] = values.ravel()
        elif values.ndim == 2 and min(values.shape) <= 3:
            rows = values.T if values.shape[1] <= 3 else values
            own = "" if len(named) == 1 else f"{name}."
            found |= {f"{own}{number}": row for number, row in enumerate(rows, 1)}
    return found


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _is_whole(values: Array) -> bool:
    return not np.any(values % 1)


def _pick(path: Path, columns: Mapping[str, Array], role: str, options: Options) -> list[str]:
    if (given := options.take(f"{role}_column")) is not None:
        if not (found := [n for n in columns if str(given) in (n, _leaf(n))]):
            raise unknown(f"array of {path}", given, columns)
        return found
    pattern = TIME if role == "time" else NEURON
    return [n for n in columns if pattern.fullmatch(with_unit(_leaf(n))[0])]


def _per_second(
    path: Path, name: str, t: Array, named: Named, options: Options, notes: list[str]
) -> float:
    stated, whole = with_unit(_leaf(name))[1], _is_whole(t)
    rates = [(k, v) for k, v in named.items() if _RATE.fullmatch(_leaf(k)) and np.size(v) == 1]
    is_given = options.time_unit or options.sampling_rate
    if whole and rates and stated in (None, SAMPLES) and not is_given:
        notes.append(
            f"Its times are whole numbers, and are read as samples at the rate {rates[0][0]}."
        )
        return float(np.ravel(rates[0][1])[0])
    usual = None if whole else "s"
    return options.per_second(
        path, notes, stated=stated, usual=usual, why="the usual unit of such arrays"
    )


def _texts(values: Array) -> Array:
    whole = values.dtype.kind == "f" and np.isfinite(values).all() and not np.any(values % 1)
    return np.array(datasets.texts(values.astype(np.int64) if whole else values))


def _from_trains(
    path: Path, kind: str, name: str, trains: Mapping[str, Array], named: Named, options: Options
) -> Found:
    require_size(path, sum(train.size for train in trains.values()), len(trains))
    for label, train in trains.items():
        if train.size > max(train.shape, default=1):
            raise InputError(f"{path}: {name} holds a matrix for channel {label}, not spike times.")
    found = Found.of_trains(kind, trains, list(trains.values()))
    require_times(path, found)
    found.t /= _per_second(path, name, found.t, named, options, found.notes)
    return found


def _from_asdf(path: Path, cells: list[Array], options: Options) -> Found | None:
    """The Beggs lab's cell array, which ends with its bin in ms, and its units and bins."""
    *trains, size, shape = [cell.ravel() for cell in cells] if len(cells) > 2 else [np.zeros(0)] * 2
    if (len(size), len(shape)) != (1, 2) or shape[0] != len(trains):
        return None
    options.per_second(path, [], stated="ms")
    require_size(path, sum(map(len, trains)), len(trains))
    found = Found.of_trains("ASDF", map(str, range(1, len(trains) + 1)), trains)
    seconds = float(size[0]) / 1e3
    found.t, found.window = found.t * seconds, (0, float(shape[1]) * seconds)
    return found


def from_arrays(path: Path, kind: str, named: Named, options: Options) -> Found:
    """Two arrays of neurons and times, or one train for each channel."""
    columns, cells = _columns(named), [k for k, v in named.items() if isinstance(v, list) and v]
    if options.take("layout") in ("columns", "lines"):
        return _from_trains(path, kind, "", columns, named, options)
    times, neurons = (_pick(path, columns, role, options) for role in ("time", "neuron"))
    if (cells and not (times and neurons)) or (cells and options.dataset):
        name = choose_dataset(path, "cell array", cells, options)
        trains = {str(number): train for number, train in enumerate(named[name], 1)}
        asdf = _from_asdf(path, list(trains.values()), options)
        return asdf or _from_trains(path, kind, name, trains, named, options)
    n = len(columns[times[0]]) if len(times) == 1 else None
    alike = {k: v for k, v in columns.items() if len(v) == n and k != times[0]}
    neurons = [name for name in neurons if name in alike]
    if not neurons and options.neuron_column is None:
        free = {k: v for k, v in alike.items() if not labels.role(k)}
        neurons = [k for k, v in free.items() if v.dtype.kind in "iuUS"]
        neurons = neurons or [k for k, v in free.items() if v.dtype.kind == "f" and _is_whole(v)]
    if len(times) != 1 or len(neurons) != 1 or columns[times[0]].dtype.kind not in "fiu":
        _refuse(path, named, columns, times, options)
    t, notes = columns[times[0]].astype(float), list[str]()
    require_size(path, len(t), 0)
    others = {_leaf(k): v for k, v in alike.items() if k != neurons[0]}
    labels.require_spikes(path, list(others))
    told = labels.chosen(path, list(others), options, notes)
    i, parts = np.zeros(len(t), np.int64), []
    for values in (columns[neurons[0]], *(others[name] for name in told)):
        distinct, codes = np.unique(values, return_inverse=True)
        require_size(path, 0, len(distinct))
        _, first, i = np.unique(i * len(distinct) + codes, return_index=True, return_inverse=True)
        parts.append((_texts(distinct), codes))
    require_size(path, 0, len(first))
    names, *cells_of = (texts[codes[first]].tolist() for texts, codes in parts)
    if columns[neurons[0]].dtype.kind == "f" and not all(n.lstrip("-").isdecimal() for n in names):
        raise InputError(f"{path}: {neurons[0]} holds fractions, so it does not name neurons.")
    t /= _per_second(path, times[0], t, named, options, notes)
    found = Found(kind, i, t, names, notes=notes, complete=False)
    found.indexed = all(map(str.isdecimal, names))
    labels.apply(found, path, dict(zip(told, cells_of, strict=True)), options)
    return found


def _refuse(
    path: Path, named: Named, columns: Mapping[str, Array], times: list[str], options: Options
) -> None:
    t = columns[times[0]] if len(times) == 1 else np.zeros(0)
    steps = np.diff(t) if t.dtype.kind == "f" else np.zeros(0)
    matrices = [
        k for k, v in named.items() if not isinstance(v, list) and v.ndim > 1 and min(v.shape) > 3
    ]
    if (len(steps) > 10 and np.ptp(steps) < 1e-3 * steps.mean()) or (matrices and not columns):
        raise InputError(
            f"{path} holds sampled values such as potentials or counts, not spikes. Save the "
            "neuron and the time of each spike instead."
        )
    missing = [name for name in ("neuron_column", "time_column") if getattr(options, name) is None]
    advice = "They must be numbers, and equally many."
    if missing:
        advice = f"Name them with {' and '.join(map(option, missing))}."
    if numbered := [name for name in columns if name.isdecimal() and name not in named]:
        advice += f" The numbers 1 to {len(numbered)} stand for the columns of {next(iter(named))}."
    elif options.layout is None:
        advice += " If each array is a channel, give --layout columns."
    raise InputError(
        f"Cannot tell the neurons and the times among the arrays of {path} "
        f"({', '.join(list(columns)[:12]) or 'none of one dimension'}). {advice}"
    )
