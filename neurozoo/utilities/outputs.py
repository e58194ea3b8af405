"""Files that appear whole or not at all, and replace nothing unasked."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from neurozoo.errors import InputError, SimulationError

Pathlike = str | os.PathLike[str]
CHECKPOINT_SUFFIX = ".checkpoint"
# How a file system says that it has no fsync, as SMB and WSL do for folders.
_NO_SYNC = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EBADF}


def check(path: Pathlike, overwrite: bool) -> Path:
    """Raise `InputError` unless a file can be written at `path`."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Name a file to write.")
        if target.exists() and not overwrite:
            raise InputError(
                f"{target} already exists. Choose another name, or replace it with --force "
                "(in Python, overwrite=True)."
            )
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not an ordinary file. Choose another name.")
        if not target.parent.is_dir():
            raise InputError(
                f"The folder {target.parent} does not exist. Create it, or choose another."
            )
        tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another place."
        ) from error
    return target


@contextlib.contextmanager
def atomically(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if all goes well."""
    target = path.resolve()
    partial = (scratch or target.parent) / f".{os.urandom(6).hex()}.partial"
    try:
        yield partial
        _sync(partial)
        partial.replace(target)
        with contextlib.suppress(PermissionError):  # a folder that may be written but not read
            _sync(target.parent)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise SimulationError(
            f"Cannot write {path}: {cause}. Make room, or choose another place."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def sync(descriptor: int) -> None:
    """Have what was written reach the disk, where the file system can be asked to."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _NO_SYNC:
            raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)
