"""A program that is loaded into this process. The other side is ``runtime/library.h``."""

import ctypes
import shutil
import tempfile
import weakref
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

from neurozoo.engine import cache
from neurozoo.engine.tuned import build
from neurozoo.errors import CompilerError, InputError, SimulationError

Array = NDArray[np.number | np.bool_]


class _Buffer(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.c_void_p),
        ("bytes", ctypes.c_size_t),
        ("width", ctypes.c_size_t),
        ("stride", ctypes.c_size_t),
    )


class Column(ctypes.Structure):
    """What a program has recorded. To empty it, set its `size` in bytes to 0."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_size_t))

    def copy(self) -> bytes:
        """Its content."""
        return ctypes.string_at(self.data, self.size) if self.size else b""


_NUMBER, _NAME, _FOUND = ctypes.c_int64, ctypes.c_char_p, ctypes.POINTER(_Buffer)
_FUNCTIONS = {
    "nz_step": (ctypes.c_void_p, []),
    "nz_position": (ctypes.c_void_p, []),
    "nz_give": (_NUMBER, [_NAME, ctypes.c_void_p, _NUMBER, _NUMBER]),
    "nz_set_up": (_NUMBER, []),
    "nz_advance": (_NUMBER, [_NUMBER]),
    "nz_rest": (None, []),
    "nz_array": (_NUMBER, [_NAME, _FOUND]),
    "nz_saved": (_NUMBER, [_NAME, _FOUND]),
    "nz_column": (ctypes.c_void_p, [_NAME]),
    "nz_close": (None, []),
}


class Library:
    """One copy of a program, with state of its own. It is unloaded when nothing refers to it.

    Attributes
    ----------
    step
        Its ``value`` is the step that comes next, or that is under way.
    position
        Its ``value`` is the number of the Python code that this step waits for, or else 0.
    """

    def __init__(self, recipe: build.Recipe) -> None:
        with build.program(recipe, lambda *_: None) as (path, _):
            self._code = code = _load(path)
        for name, (result, arguments) in _FUNCTIONS.items():
            function = getattr(code, name)
            function.restype, function.argtypes = result, arguments
        self._lent: dict[str, Array] = {}
        weakref.finalize(self, _unload, code).atexit = False
        self.step = _NUMBER.from_address(code.nz_step())
        self.position = _NUMBER.from_address(code.nz_position())

    def give(self, name: str, values: Array) -> None:
        """Have it copy an input. Its memory is not used again, so do this once for each name."""
        values = np.ascontiguousarray(values)
        _checked(self._code.nz_give(name.encode(), values.ctypes.data, values.nbytes, True))

    def lend(self, name: str, values: Array) -> None:
        """From the next set-up on, it uses this very array, if that lies in one piece."""
        values = np.ascontiguousarray(values)
        _checked(self._code.nz_give(name.encode(), values.ctypes.data, values.nbytes, False))
        self._lent[name] = values

    def set_up(self) -> None:
        """Work out all that follows from the inputs, and start the threads."""
        _checked(self._code.nz_set_up())

    def advance(self, stop: int) -> int:
        """Go towards the step `stop` for up to a fifth of a second, and return the position."""
        position = self._code.nz_advance(stop)
        return position if position >= 0 else _checked(position)

    def rest(self) -> None:
        """End the threads."""
        self._code.nz_rest()

    def array(self, name: str, dtype: DTypeLike) -> Array:
        """A view of one of its arrays."""
        found = _Buffer()
        self._code.nz_array(name.encode(), found)
        width = np.dtype(dtype).itemsize
        count, stride = found.bytes // width, found.stride or width
        memory = (ctypes.c_char * (max(count - 1, 0) * stride + width)).from_address(found.data)
        memory.library = self  # type: ignore[attr-defined]  # which must outlive the view
        return np.ndarray(count, dtype, memoryview(memory), strides=(stride,))

    def saved(self, name: str) -> bytes:
        """A list of events, or a part of a queue."""
        found = _Buffer()
        _checked(self._code.nz_saved(name.encode(), found))
        return ctypes.string_at(found.data, found.bytes) if found.bytes else b""

    def column(self, name: str) -> Column:
        """One of its columns. It must not be used longer than the library."""
        return Column.from_address(self._code.nz_column(name.encode()))


def _checked(result: int) -> int:
    if result < 0:
        cause = "ran out of memory" if result == -1 else "met an exception in a function's C++"
        raise SimulationError(f"The simulation {cause} before it was finished.")
    return result


def _load(path: Path) -> ctypes.CDLL:
    """The system loads one file only once, so each library is loaded from a copy."""
    for place in (None, cache.directory()):
        try:
            with tempfile.TemporaryDirectory(prefix="neurozoo-", dir=place) as folder:
                return ctypes.CDLL(shutil.copy(path, folder))
        except OSError as error:
            cause = str(error).partition(": ")[2]
    if "symbol" in cause or "cannot open shared object" in cause:  # of a user's library
        raise CompilerError(f"The compiled program cannot be loaded.\n{cause}")
    raise InputError(
        f"Cannot load the compiled program: {cause}. The file system may forbid running programs "
        "(noexec). Name a folder on another in TMPDIR."
    )


def _unload(code: ctypes.CDLL) -> None:
    code.nz_close()
    ctypes.CDLL(None).dlclose(ctypes.c_void_p(code._handle))
