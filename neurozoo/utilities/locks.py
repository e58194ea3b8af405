"""Locks between processes. The system frees them when their holder ends, even by a kill."""

import contextlib
import errno
import logging
from collections.abc import Iterator
from pathlib import Path

import filelock

# NFS without its lock service, Lustre mounted with noflock, and some FUSE and SMB mounts.
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP}
_unlockable: set[Path] = set()


class Busy(Exception):
    """Another process holds the lock."""


@contextlib.contextmanager
def held(path: Path, *, wait: bool) -> Iterator[None]:
    """Hold the lock on the file `path`, which is made if need be and may be deleted while held.

    If another process holds it, wait for that one or raise `Busy`. On a file system without locks,
    go on without one, and say so once. Any other `OSError` is the caller's to explain.
    """
    # filelock's own fallback is a marker file, which would outlive a killed process.
    lock = filelock.FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(timeout=-1 if wait else 0, poll_interval=0.005)
    except filelock.Timeout:
        raise Busy(f"Another process holds {path}.") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        if not _unlockable:
            logging.getLogger("neurozoo").warning(
                f"The file system of {path.parent} has no locks, so two commands that write to the "
                "same output at once would not be stopped, and could spoil it. Give each command "
                "its own output, or keep the outputs and NEUROZOO_CACHE on a local disk."
            )
        _unlockable.add(path)
    try:
        yield
    finally:
        lock.release()


def excludes_others(path: Path) -> bool:
    """False if `held` had to go on without the lock on `path`."""
    return path not in _unlockable
