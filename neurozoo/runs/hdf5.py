"""Checked HDF5: the pieces that run files and checkpoints share."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_or_create_dimension
from numpy.typing import NDArray

from neurozoo.engine.job import State
from neurozoo.errors import InputError, NeurozooError
from neurozoo.protocols.plain import UnknownType
from neurozoo.runs.columns import CHUNK, Column
from neurozoo.utilities.shared_files import InUse, open_hdf5
from neurozoo.utilities.sink import Sink

FORMAT_VERSION = 3
_READ_AT_ONCE_BYTES = 1 << 27


class Damaged(InputError):
    """A file that cannot be read as what it should be."""


@contextlib.contextmanager
def writing(path: Path, kind: str) -> Iterator[h5py.File]:
    """A new file. This version of HDF5's layout has checksums on its own structures."""
    with Sink(path, "w+") as sink:
        try:
            with h5py.File(sink, "w", libver=("v110", "v110")) as file:
                file.attrs["format"] = np.bytes_(f"neurozoo {kind}")
                file.attrs["format_version"] = FORMAT_VERSION
                yield file
        finally:
            if sink.error:
                raise sink.error


@contextlib.contextmanager
def guarded(path: Path, kind: str) -> Iterator[None]:
    """Report whatever goes wrong in reading as damage to the file."""
    try:
        yield
    except (Damaged, InUse):
        raise
    except UnknownType as error:
        raise InputError(
            f"Cannot read {path}. {error} If it is your own, import it first."
        ) from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        cause = {FileNotFoundError: "it does not exist", IsADirectoryError: "it is a folder"}
        raise InputError(
            f"Cannot read {path}: {cause.get(type(error), 'permission denied')}."
        ) from None
    except (
        OSError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
        AttributeError,
        NeurozooError,
    ) as error:
        raise Damaged(
            f"{path} is damaged, and cannot be read as a neurozoo {kind} ({error}). Copy it again "
            "from where it came, or repeat the run."
        ) from error


def open_checked(path: Path, kind: str) -> h5py.File:
    """Open a file that says it is of this kind, in a version that we know. Call when `guarded`."""
    path.open("rb").close()
    foreign = Damaged(f"{path} is not a neurozoo {kind} file. Name one that neurozoo wrote.")
    if not h5py.is_hdf5(path):
        raise foreign
    file = open_hdf5(path)
    if not np.array_equal(file.attrs.get("format"), f"neurozoo {kind}".encode()):
        raise foreign
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise Damaged(
            f"{path} has format version {file.attrs['format_version']}, and this neurozoo reads up "
            f"to {FORMAT_VERSION}. Upgrade neurozoo."
        )
    return file


def write_array(parent: h5py.Group, name: str, values: Any) -> None:
    """Store an array with a checksum, and its unit if it has one."""
    plain = np.asarray(values)
    options = _options(plain.dtype, plain.shape) if plain.size else {}
    dataset = parent.create_dataset(name, data=plain, **options)
    if isinstance(values, Quantity):
        dataset.attrs["si_exponents"] = np.array(values.dim._dims, float)


def write_column(parent: h5py.Group, name: str, column: Column) -> None:
    """Store a column without holding it in memory."""
    shape = (len(column),)
    options = _options(column.dtype, shape) if len(column) else {}
    dataset = parent.create_dataset(name, shape, column.dtype, **options)
    for number, chunk in enumerate(column.chunks()):
        dataset[number * CHUNK : number * CHUNK + len(chunk)] = chunk


def _options(dtype: np.dtype[Any], shape: tuple[int, ...]) -> dict[str, Any]:
    options = {"fletcher32": True, "chunks": (min(shape[0], CHUNK), *shape[1:])}
    if dtype.kind != "f":  # floats hardly shrink
        options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    return options


def _dataset(parent: h5py.Group, name: str) -> h5py.Dataset:
    """A dataset of plain numbers that lies in this file and needs no plug-in."""
    for depth in range(name.count("/") + 1):
        link = parent.get("/".join(name.split("/")[: depth + 1]), getlink=True)
        if not isinstance(link, h5py.HardLink):
            raise ValueError(f"{name} is missing")
    dataset = parent[name]
    properties = dataset.id.get_create_plist()
    filters = {properties.get_filter(n)[0] for n in range(properties.get_nfilters())}
    ours = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
    if dataset.external or dataset.is_virtual or dataset.dtype.kind not in "biuf" or filters - ours:
        raise ValueError(f"{name} is not an array of numbers")
    if dataset.nbytes > 2000 * dataset.id.get_storage_size():  # deflate shrinks by 1,032 at most
        raise ValueError(f"{name} is incomplete")
    return dataset


def read_array(parent: h5py.Group, name: str) -> Any:
    """The inverse of `write_array`."""
    dataset = _dataset(parent, name)
    if "si_exponents" not in dataset.attrs:
        return dataset[()]
    exponents = [int(e) if e.is_integer() else e for e in dataset.attrs["si_exponents"].tolist()]
    return Quantity(dataset[()], dim=get_or_create_dimension(exponents))


class _StoredColumn(Column):
    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        with guarded(Path(self._values.file.filename), "run"):
            return super().read(start, stop)


def read_column(parent: h5py.Group, name: str) -> Column:
    """A column in memory; or, if it is large, one that keeps the file open and reads on demand."""
    dataset = _dataset(parent, name)
    return _StoredColumn(dataset) if dataset.nbytes > _READ_AT_ONCE_BYTES else Column(dataset[()])


def write_arrays(parent: h5py.Group, name: str, arrays: Mapping[str, Any]) -> None:
    """Store arrays as one group."""
    group = parent.create_group(name)
    for key, values in arrays.items():
        write_array(group, key, values)


def read_arrays(parent: h5py.Group, name: str) -> dict[str, Any]:
    """The inverse of `write_arrays`."""
    return {key: read_array(parent, f"{name}/{key}") for key in parent[name]}


def write_json(parent: h5py.Group, name: str, value: Any) -> None:
    """Store JSON as bytes, which unlike HDF5's strings can have a checksum."""
    write_array(parent, name, np.frombuffer(json.dumps(value, indent=1).encode(), np.uint8))


def read_json(parent: h5py.Group, name: str) -> Any:
    """The inverse of `write_json`."""
    return json.loads(read_array(parent, name).tobytes())


def write_state(parent: h5py.Group, state: State) -> None:
    """Store a state in the group ``state``."""
    write_array(parent, "state/step", [state.step])
    write_arrays(parent, "state/variables", state.variables)
    write_arrays(parent, "state/in_flight", state.in_flight)
    if state.shown is not None:
        write_arrays(parent, "state/shown", state.shown)
    if state.random is not None:
        write_array(parent, "state/random", state.random)


def read_state(parent: h5py.Group) -> State:
    """The inverse of `write_state`."""
    random = read_array(parent, "state/random") if "state/random" in parent else None
    if random is not None and (random.shape != (4,) or random.dtype != np.uint64):
        raise ValueError("the random generator's state has the wrong size")
    return State(
        int(read_array(parent, "state/step")[0]),
        read_arrays(parent, "state/variables"),
        read_arrays(parent, "state/in_flight"),
        random,
        read_arrays(parent, "state/shown") if "state/shown" in parent else None,
    )
