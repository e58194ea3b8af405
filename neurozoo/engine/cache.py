"""Compiled programs, shared safely between processes.

Each entry is a folder named by its key. It is built under another name and renamed when whole, so
a killed build is never used. A lock for each key lets one process build while the others wait.
Where the file system has no locks, each builds its own and the first to finish is kept.

A key is 32 hexadecimal digits. What a build needs on its way has a word before them, as in
``support-``, and so has locks of its own: a build may ask for such an entry, but for no other.
"""

import contextlib
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import platformdirs

from neurozoo.errors import InputError
from neurozoo.utilities import locks

DEFAULT_LIMIT_MB = 200
SOURCE = "program.json"
"""The one file of an entry that holds generated code, and no compiled program."""
_CHECKSUM = "checksum"
_ENTRY = re.compile(r"([a-z]+-)?[0-9a-f]{32}(\.partial)?")


def directory() -> Path:
    """``$NEUROZOO_CACHE``, or the platform's usual place."""
    chosen = os.environ.get("NEUROZOO_CACHE")
    return (
        Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("neurozoo")
    )


def limit() -> int:
    """The size in bytes above which the entries used longest ago are removed."""
    text = os.environ.get("NEUROZOO_CACHE_MB") or str(DEFAULT_LIMIT_MB)
    if not re.fullmatch(r"\d+(\.\d*)?", text):
        raise InputError(f"NEUROZOO_CACHE_MB must be a number of megabytes; got {text!r}.")
    return int(float(text) * 1e6)


@contextlib.contextmanager
def entry(key: str, build: Callable[[Path], None]) -> Iterator[Path]:
    """The folder for `key`, filled by `build` if need be, and safe from removal meanwhile."""
    folder, bound = _builds() / key, limit()
    with contextlib.ExitStack() as stack:
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locks.held(_lock_file(key), wait=True))
            if not _intact(folder):
                _build(folder, build)
                if _is_program(folder):  # other entries are small, and a program follows
                    _trim(bound, keep=key)
            os.utime(folder)
        except OSError as error:
            if not _intact(folder):  # a cache that can only be read still serves what it has
                raise InputError(
                    f"This model has to be compiled, but the build cache {directory()} cannot be "
                    f"written: {error.strerror}. Name another folder in NEUROZOO_CACHE."
                ) from error
        yield folder


def entries() -> list[tuple[Path, int]]:
    """Each compiled program with its size in bytes, the one used longest ago first."""
    return [(folder, size) for folder, size in _everything() if _is_program(folder)]


def _is_program(folder: Path) -> bool:
    return "-" not in folder.name and not (folder / SOURCE).exists()


def _everything() -> list[tuple[Path, int]]:
    found = []
    for folder in _builds().glob("*"):
        if _ENTRY.fullmatch(folder.name):
            with contextlib.suppress(OSError):  # another process may just be removing it
                size = sum(file.stat().st_size for file in folder.iterdir())
                found.append((folder.stat().st_mtime_ns, folder, size))
    return [(folder, size) for _, folder, size in sorted(found)]


def clear() -> int:
    """Remove every entry that is not being built or started, and count the programs among them."""
    try:
        programs = dict(entries())
        return sum(_remove(folder) and folder in programs for folder, _ in _everything())
    except OSError as error:
        raise InputError(
            f"Cannot clear the build cache {directory()}: {error.strerror}. Ask its owner to, or "
            "name a folder of your own in NEUROZOO_CACHE."
        ) from error


def _builds() -> Path:
    return directory() / "builds"


def _lock_file(key: str) -> Path:
    # Keys of a kind share 256 lock files, so that these never pile up and need never be deleted.
    kind, dash, digits = key.rpartition("-")
    return _builds() / f"{kind}{dash}{digits[:2]}.lock"


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(folder.iterdir()):
        if file.name != _CHECKSUM:
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()


def _intact(folder: Path) -> bool:
    try:
        return (folder / _CHECKSUM).read_bytes() == _digest(folder).encode()
    except OSError:
        return False


def _build(folder: Path, build: Callable[[Path], None]) -> None:
    partial = folder.with_suffix(".partial")
    alone = locks.excludes_others(_lock_file(folder.name))
    # The compiler of a killed build may still be writing, so each attempt has its own folder.
    attempt = partial / os.urandom(8).hex()
    attempt.mkdir(parents=True)
    try:
        build(attempt)
        (attempt / _CHECKSUM).write_text(_digest(attempt))
        if folder.exists() and not _intact(folder):
            shutil.rmtree(folder, ignore_errors=True)
        attempt.rename(folder)  # fails if another came first, whose build `entry` then takes
    finally:
        shutil.rmtree(partial if alone else attempt, ignore_errors=True)
        with contextlib.suppress(OSError):
            partial.rmdir()


def _remove(folder: Path) -> bool:
    try:
        with locks.held(_lock_file(folder.name), wait=False):
            shutil.rmtree(folder, ignore_errors=True)
    except locks.Busy:
        return False
    return True


def _trim(bound: int, keep: str) -> None:
    present = _everything()
    total = sum(size for _, size in present)
    for folder, size in present:
        if total > bound and _lock_file(folder.name) != _lock_file(keep) and _remove(folder):
            total -= size
