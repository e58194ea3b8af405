"""Ways to spare the compiler work that the tests would have it repeat."""

import os
import shlex
import subprocess
import threading
import zlib
from pathlib import Path

import brian2
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from neurozoo.engine import toolchain
from neurozoo.engine.tuned import build


def precompile_at_first_build(folder):
    """GCC then reads the engine's headers once for all tests, and makes the same programs.

    It would take a header of another level of optimisation too, and crash. So each set of flags has
    its own folder. Other processes get that of the usual flags, through CXX.
    """
    compiler, real_build, environment = toolchain.compiler(), toolchain.build, dict(os.environ)

    def folder_for_flags():
        return folder / str(zlib.crc32(shlex.join(build.compiler_flags()).encode()))

    usual = f"-I{folder_for_flags()}"

    def build_with_headers(command, *arguments, **options):
        is_library, own = "-shared" in command, folder_for_flags()
        name = "library.h" if is_library else "server.h"
        # In such a folder, GCC passes over a header that does not suit the kind of program.
        header = own / f"{name}.gch" / "header"
        if not header.exists():
            header.parent.mkdir(parents=True, exist_ok=True)
            partial = folder / f"{os.getpid()}-{threading.get_ident()}"
            flags = [*build.compiler_flags(), *build.own_flags(is_library, False), "-c"]
            files = ["-x", "c++-header", build.RUNTIME / name, "-o", partial]
            subprocess.run([*compiler, *flags, *files], check=True, env=environment)
            partial.rename(header)
        command = [f"-I{own}" if word == usual else word for word in command]
        real_build(command, *arguments, **options)

    toolchain.build = build_with_headers
    os.environ["CXX"] = shlex.join([*compiler, usual])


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
