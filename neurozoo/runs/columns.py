"""Recorded values that may be too many for memory."""

import bisect
import tempfile
import weakref
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.errors import SimulationError

CHUNK = 1 << 18
_SPOOL_BYTES = 1 << 22


class Column:
    """A one-dimensional array that is read in parts."""

    def __init__(self, values: Any) -> None:
        self._values, self.dtype = values, values.dtype

    def __len__(self) -> int:
        return len(self._values)

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """The values from `start` up to `stop`."""
        return self._values[start:stop]

    def chunks(self) -> Iterator[NDArray[Any]]:
        """All values, a bounded number at a time."""
        return (self.read(start, start + CHUNK) for start in range(0, len(self), CHUNK))

    def first_from(self, value: int) -> int:
        """In an ascending column, the position of the first value that is not below `value`."""
        return bisect.bisect_left(range(len(self)), value, key=lambda at: self.read(at, at + 1)[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return Column, (self.read(),)


class Spool(Column):
    """A column that grows at its end, in a file."""

    def __init__(self, file: IO[bytes], dtype: Any, length: int = 0, checksum: int = 0) -> None:
        self.file, self.dtype, self.length, self.checksum = file, np.dtype(dtype), length, checksum
        weakref.finalize(self, _close, file)

    def __len__(self) -> int:
        return self.length

    def append(self, values: NDArray[Any]) -> None:
        """Write values behind the last."""
        data = np.ascontiguousarray(values, self.dtype).data
        self.file.seek(self.length * self.dtype.itemsize)
        self.file.write(data)
        self.length += len(values)
        self.checksum = zlib.crc32(data, self.checksum)

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        count = min(self.length, self.length if stop is None else stop) - start
        self.file.seek(start * self.dtype.itemsize)
        return np.frombuffer(self.file.read(count * self.dtype.itemsize), self.dtype)


class Spools:
    """The columns of a run in progress: files in `folder`, or temporary ones in `scratch`."""

    def __init__(self, folder: Path | None = None, scratch: Path | None = None) -> None:
        self.folder, self._scratch = folder, scratch
        self.columns: dict[str, Spool] = {}

    def append(self, rows: Mapping[str, NDArray[Any]]) -> None:
        """Add to each named column."""
        try:
            for name, values in rows.items():
                if name not in self.columns:
                    self.columns[name] = Spool(self._open(name), values.dtype)
                self.columns[name].append(values)
        except OSError as error:
            where = self.folder or self._scratch or tempfile.gettempdir()
            raise SimulationError(
                f"Cannot store the recording in {where}: {error.strerror}. Make room there."
            ) from error

    def _open(self, name: str) -> IO[bytes]:
        if self.folder:
            return (self.folder / f"{name}.raw").open("w+b")
        return tempfile.SpooledTemporaryFile(
            _SPOOL_BYTES, dir=str(self._scratch) if self._scratch else None
        )


def _close(file: IO[bytes]) -> None:
    try:
        file.close()
    except OSError:  # on a full disk; whoever needed the data has been told
        return
