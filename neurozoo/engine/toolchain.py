"""The C++ compiler, and child processes that never outlive their use."""

import contextlib
import functools
import os
import platform
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from neurozoo.engine import cache
from neurozoo.errors import CompilerError, InputError, NeurozooError, SimulationError

_INSTALL = (
    "Install g++ and make (Debian, Ubuntu: apt install build-essential; "
    "macOS: xcode-select --install)"
)


def compiler() -> list[str]:
    """The command that compiles C++: ``$CXX``, or the first usual compiler on the path."""
    settings = os.environ.get("CXX", "").strip(), os.environ.get("PATH")
    if not os.access(_find_compiler(*settings)[0], os.X_OK):
        _find_compiler.cache_clear()
    return list(_find_compiler(*settings))


@functools.lru_cache(maxsize=1)  # each run of a sweep asks several times
def _find_compiler(chosen: str, search_path: str | None) -> list[str]:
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


def description() -> str:
    """The compiler's name, version and arguments from ``CXX``, without paths, for the record."""
    try:
        command = compiler()
    except (InputError, ValueError):
        return "none"
    words = [*_name_and_version(tuple(command)).split(), *command[1:]]
    # Of an argument with a path, only the option stays: -I/home/ada/include becomes -I<path>.
    return " ".join(re.sub(r"(?s)^(-[\w-]+=|-\w)?.*/.*", r"\1<path>", word) for word in words)


@functools.cache
def _name_and_version(command: tuple[str, ...]) -> str:
    with (
        contextlib.suppress(NeurozooError, subprocess.TimeoutExpired),
        child(
            [*command, "--version"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process,
    ):
        line = process.communicate(timeout=5)[0].decode(errors="replace").partition("\n")[0]
        if not process.returncode and re.search(r"\d\.\d", line):
            return re.sub(r"\(.*?\)", "", line)  # in brackets is who built it, and where
    return f"{Path(command[0]).name} (unknown version)"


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
        process = subprocess.Popen(command, process_group=0, **options)
    except PermissionError as error:
        # The compiler and make were found as runnable, so this is a program that we built.
        cached = Path(command[0]).is_relative_to(cache.directory())
        setting = "NEUROZOO_CACHE" if cached else "TMPDIR"
        raise InputError(
            f"Cannot start {command[0]}: {error.strerror}. Its file system may forbid running "
            f"programs (noexec). Name a folder on another in {setting}."
        ) from error
    except OSError as error:
        raise SimulationError(f"Cannot start {command[0]}: {error.strerror}.") from error
    try:
        yield process
    finally:
        if process.poll() is None:
            # The group may have just ended, for which macOS gives PermissionError.
            with contextlib.suppress(ProcessLookupError, PermissionError):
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
            raise CompilerError(
                "\n".join([f"The C++ compiler failed (exit status {process.returncode}).", *shown])
            )
