"""Ways to spare the compiler work that the tests would have it repeat."""

import os
import shlex
import subprocess
import threading
from pathlib import Path

import brian2
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from neurozoo.engine import toolchain
from neurozoo.engine.tuned import build


def precompile_at_first_build(folder):
    """GCC then reads the engine's headers once for all tests, and makes the same programs."""
    compiler, real_build, environment = toolchain.compiler(), toolchain.build, dict(os.environ)

    def build_with_headers(command, *arguments, **options):
        is_library = "-shared" in command
        name = "library.h" if is_library else "server.h"
        # Of the files in such a folder, GCC takes the one that was made with the same flags.
        header = folder / f"{name}.gch" / build.compiler_flags()[-1]
        if not header.exists():
            header.parent.mkdir(exist_ok=True)
            partial = folder / f"{os.getpid()}-{threading.get_ident()}"
            flags = [*build.compiler_flags(), *build.own_flags(is_library, False), "-c"]
            files = ["-x", "c++-header", build.RUNTIME / name, "-o", partial]
            subprocess.run([*compiler, *flags, *files], check=True, env=environment)
            partial.rename(header)
        real_build(command, *arguments, **options)

    folder.mkdir(exist_ok=True)
    toolchain.build = build_with_headers
    os.environ["CXX"] = shlex.join([*compiler, f"-I{folder}"])


def build_standalone_quickly():
    """Brian2's own programs are compiled without optimisation, and their blocks as one file.

    Each of the dozens of blocks would spend most of its time on the same headers. The code stays
    Brian2's: only the unnamed namespace of each block gets a name. Tests that start another Python
    build as users do.
    """
    brian2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0", "-std=c++17"]
    generate_makefile = CPPStandaloneDevice.generate_makefile

    def with_one_file(device, writer, *arguments, **options):
        blocks = sorted(name for name in writer.source_files if name.startswith("code_objects/"))
        parts = []
        for number, name in enumerate(blocks):
            file, usual = Path(writer.project_dir, name), "using namespace brian;"
            code = file.read_text().replace("namespace {", f"namespace block_{number} {{", 1)
            parts.append(code.replace(usual, f"{usual} using namespace block_{number};"))
            file.unlink()
        writer.source_files -= set(blocks)
        writer.write("code_objects/all.cpp", "\n".join(parts))
        generate_makefile(device, writer, *arguments, **options)

    CPPStandaloneDevice.generate_makefile = with_one_file
