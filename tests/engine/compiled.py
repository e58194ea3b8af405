"""Pieces of the engine's C++, compiled by themselves, and programs that are compiled in haste."""

import contextlib
import os
import shlex
import subprocess
from unittest import mock

import numpy as np

from neurozoo.engine import toolchain
from neurozoo.engine.tuned import build
from neurozoo.engine.tuned.build import RUNTIME, compiler_flags


def program(folder, body, header="server.h"):
    """A function that runs `body` as main(), with an array as its input, and returns its output.

    The body finds its arguments in `words`.
    """
    (folder / "main.cpp").write_text(f'#include "{header}"\nint main(int, char** words) {{{body}}}')
    build.copy_support(build.Recipe("", False, [], [], False), folder / "support.o", lambda: None)
    flags = [*compiler_flags(), f"-I{RUNTIME}", "support.o"]
    toolchain.build([*toolchain.compiler(), *flags, "main.cpp", "-o", "main"], folder, lambda: None)

    def run(*words, given=(), dtype=float):
        command, data = [folder / "main", *map(str, words)], np.asarray(given, float).tobytes()
        done = subprocess.run(command, input=data, capture_output=True, check=True)
        return np.frombuffer(done.stdout, dtype)

    return run


def precompile(folder, is_library=False):
    """The engine's headers for `unoptimised`."""
    folder.mkdir(parents=True, exist_ok=True)
    flags = [
        *compiler_flags(),
        "-O0",
        *build.own_flags(is_library, False),
        "-c",
        "-x",
        "c++-header",
    ]
    name = "library.h" if is_library else "server.h"
    command = [*toolchain.compiler(), *flags, RUNTIME / name, "-o", folder / f"{name}.gch"]
    subprocess.run(command, check=True)


@contextlib.contextmanager
def unoptimised(headers):
    """Within this, programs compile in a fraction of the time. They round as before."""
    compiler = shlex.join([*toolchain.compiler(), f"-I{headers.resolve()}"])
    with (
        mock.patch.object(build, "compiler_flags", return_value=[*compiler_flags(), "-O0"]),
        mock.patch.dict(os.environ, CXX=compiler),
    ):
        yield
