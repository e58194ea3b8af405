"""The C++ compiler, and child processes that never outlive their use."""

import contextlib
import functools
import os
import platform
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from neurozoo.errors import InputError, SimulationError

_INSTALL = (
    "Install g++ and make (Debian, Ubuntu: apt install build-essential; "
    "macOS: xcode-select --install)"
)


def compiler() -> list[str]:
    """The command that compiles C++: ``$CXX``, or the first usual compiler on the path."""
    chosen = os.environ.get("CXX", "").strip()
    if chosen:
        name, *arguments = [chosen] if shutil.which(chosen) else shlex.split(chosen)
        if path := shutil.which(name):
            return [path, *arguments]
        raise InputError(
            f"The C++ compiler {name!r}, named by CXX, was not found. Correct or unset CXX."
        )
    for name in ("g++", "c++", "clang++"):
        if path := shutil.which(name):
            return [path]
    raise InputError(f"No C++ compiler was found. {_INSTALL}, or name yours in CXX.")


def make() -> str:
    """The path of ``make``."""
    if path := shutil.which("make"):
        return path
    raise InputError(f"The stock engine needs make, which was not found. {_INSTALL}.")


def compiler_identity() -> list[Any]:
    """What changes when the compiler does, found without running it."""
    command = compiler()
    # A wrapper such as ccache names the real compiler as an argument.
    programs = [Path(path).resolve() for word in command if (path := shutil.which(word))]
    return [command[1:], [(str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in programs]]


@functools.cache
def processor_identity() -> list[str]:
    """What ``-march=native`` depends on. Machines that share a home directory may differ."""
    identity = [platform.system(), platform.machine(), *platform.libc_ver()]
    try:
        first_core = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return [*identity, platform.processor(), platform.node()]
    keys = ("model name", "flags", "Features", "CPU part")
    return identity + [line for line in first_core.splitlines() if line.startswith(keys)]


@contextlib.contextmanager
def child(command: Sequence[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start a process that Ctrl-C does not reach, and end it, with its children, on leaving."""
    try:
        process = subprocess.Popen(command, start_new_session=True, **options)
    except OSError as error:
        raise SimulationError(f"Cannot start {command[0]}: {error.strerror}.") from error
    try:
        yield process
    finally:
        if process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        for stream in filter(None, (process.stdin, process.stdout, process.stderr)):
            with contextlib.suppress(OSError):
                stream.close()


def build(command: Sequence[str], directory: Path, tick: Callable[[], None]) -> None:
    """Run a build command in `directory`, calling `tick` several times a second."""
    # A compiler that is killed leaves its scratch files, so they go where we clean up.
    environment = {**os.environ, "TMPDIR": str(directory), "MAKEFLAGS": ""}
    with (
        tempfile.TemporaryFile(dir=directory) as log,
        child(command, cwd=directory, env=environment, stdout=log, stderr=log) as process,
    ):
        while process.poll() is None:
            tick()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
        if process.returncode:
            log.seek(0)
            output = log.read().decode(errors="replace").splitlines()
            shown = [line for line in output if "error" in line][:5] or output[-5:]
            raise SimulationError(
                "\n".join([f"The C++ compiler failed (exit status {process.returncode}).", *shown])
            )
