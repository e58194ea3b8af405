"""Pieces of the engine's C++, compiled by themselves."""

import subprocess

import numpy as np

from neurozoo.engine import toolchain
from neurozoo.engine.tuned.build import RUNTIME, compiler_flags


def program(folder, body, header="server.h"):
    """A function that runs `body` as main(), with an array as its input, and returns its output.

    The body finds its arguments in `words`.
    """
    (folder / "main.cpp").write_text(f'#include "{header}"\nint main(int, char** words) {{{body}}}')
    flags = [*compiler_flags(), f"-I{RUNTIME}"]
    toolchain.build([*toolchain.compiler(), *flags, "main.cpp", "-o", "main"], folder, lambda: None)

    def run(*words, given=(), dtype=float):
        command, data = [folder / "main", *map(str, words)], np.asarray(given, float).tobytes()
        done = subprocess.run(command, input=data, capture_output=True, check=True)
        return np.frombuffer(done.stdout, dtype)

    return run
