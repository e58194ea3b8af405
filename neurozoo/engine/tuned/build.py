"""Compile a program, or fetch it from the cache, whose key is all that is compiled."""

import contextlib
import functools
import hashlib
import json
import platform
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import brian2 as b2
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

from neurozoo.engine import cache, toolchain
from neurozoo.engine.job import Report

RUNTIME = Path(__file__).with_name("runtime")
_USUAL_BUILD_SECONDS = 8.0  # the compiler reports no progress, so the bar runs on this estimate
_PROGRAM = "neurozoo-simulation"
_SUPPORT = "support.o"
_OPTIONS = {"include_dirs": "-I", "library_dirs": "-L", "runtime_library_dirs": "-Wl,-rpath,"}


class Recipe(NamedTuple):
    """A program's C++, with the further `arguments` and `files` that users' functions ask for."""

    source: str
    has_foreign_code: bool
    arguments: list[str]
    files: list[str]
    is_library: bool


def needs_of(functions: Iterable[b2.Function]) -> tuple[list[str], list[str], list[str]]:
    """The headers, compiler arguments and source files of users' functions, by their own keywords
    and by Brian2's preferences."""
    asked = [f.implementations[CPPStandaloneCodeObject].compiler_kwds for f in functions]
    if asked:
        names = ("headers", "define_macros", "libraries", *_OPTIONS)
        asked.append({name: b2.prefs[f"codegen.cpp.{name}"] for name in names})

    def listed(name: str) -> list[str]:
        return list(dict.fromkeys(value for keywords in asked for value in keywords.get(name, ())))

    arguments = [
        f"{flag}{Path(p).absolute()}" for name, flag in _OPTIONS.items() for p in listed(name)
    ]
    for name, value in (macro for keywords in asked for macro in keywords.get("define_macros", ())):
        arguments.append(f"-D{name}" if value is None else f"-D{name}={value}")
    arguments += [f"-l{library}" for library in listed("libraries")]
    return listed("headers"), arguments, [str(Path(file).absolute()) for file in listed("sources")]


def compiler_flags() -> list[str]:
    """Vector instructions of this processor. Unlike Brian2's flags, these keep NaN detectable,
    and they round each operation as it is written."""
    flags = ["-std=c++17", "-O2", "-ftree-vectorize", "-fpeel-loops", "-w"]
    flags += ["-fno-math-errno", "-fno-trapping-math", "-fsigned-char"]
    flags += ["-ffp-contract=off", "-pthread"]
    if platform.machine().lower() in ("x86_64", "amd64"):
        return [*flags, "-march=native", "-mprefer-vector-width=512"]
    return flags


def own_flags(is_library: bool, has_foreign_code: bool) -> list[str]:
    """Those that depend on the kind of program."""
    if is_library:
        complete = ["-Wl,--no-undefined"] if platform.system() == "Linux" else []
        return ["-shared", "-fPIC", "-fvisibility=hidden", *complete]
    return [] if has_foreign_code else ["-fno-exceptions"]  # which compiles sooner


@functools.cache
def _runtime_digest() -> str:
    files = sorted([*RUNTIME.glob("*.h"), *RUNTIME.glob("*.cpp")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _foreign_digest(recipe: Recipe) -> str:
    """Of what the compiler makes of users' headers and files, which can change at any time."""
    if not recipe.has_foreign_code:
        return ""
    command = [*toolchain.compiler(), "-std=c++17", "-E", "-P", f"-I{RUNTIME}", *recipe.arguments]
    read = subprocess.run(
        [*command, *recipe.files, "-x", "c++", "-"],
        input=recipe.source.encode(),
        capture_output=True,
    )
    folders = [Path(word[2:]) for word in recipe.arguments if word.startswith("-L")]
    names = [word[2:] for word in recipe.arguments if word.startswith("-l")]
    archives = [file for f in folders for name in names if (file := f / f"lib{name}.a").exists()]
    return hashlib.sha256(
        read.stdout + b"".join(file.read_bytes() for file in archives)
    ).hexdigest()


def key(recipe: Recipe) -> str:
    """A digest of everything that the compiled program depends on."""
    identity = [
        [recipe, _runtime_digest(), _foreign_digest(recipe)],
        [toolchain.compiler_identity(), compiler_flags()],
        toolchain.processor_identity(),
    ]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:32]


def copy_support(recipe: Recipe, to: Path, tick: Callable[[], None]) -> None:
    """Write the object file of ``runtime/*.cpp``, which is compiled once for all programs."""
    own = ["library"] if recipe.is_library else ["server", "circuit"]
    parts = ["arrays", "loops", "team", "pathway", "steps", *own]
    source = "".join(f'#include "{part}.cpp"\n' for part in parts)
    # A user's macro can change the layout of the standard library's classes.
    macros = [word for word in recipe.arguments if word.startswith("-D")]
    support = Recipe(source, False, macros, [], recipe.is_library)
    compile_in = functools.partial(_compile, support, words=["-c", "-o", _SUPPORT], tick=tick)
    with cache.entry(f"support-{key(support)}", compile_in) as folder:
        shutil.copyfile(folder / _SUPPORT, to)


def _compile(recipe: Recipe, folder: Path, words: list[str], tick: Callable[[], None]) -> None:
    (folder / "main.cpp").write_text(recipe.source)
    command = [*toolchain.compiler(), *compiler_flags(), "main.cpp", f"-I{RUNTIME}", *words]
    command += own_flags(recipe.is_library, recipe.has_foreign_code)
    toolchain.build([*command, *recipe.files, *recipe.arguments], folder, tick)


@contextlib.contextmanager
def program(recipe: Recipe, report: Report) -> Iterator[tuple[Path, bool]]:
    """The executable or library, safe from removal meanwhile, and whether it had to be compiled."""
    began, built = time.monotonic(), []

    def tick() -> None:
        report("compiling", min((time.monotonic() - began) / _USUAL_BUILD_SECONDS, 0.95))

    def compile_in(folder: Path) -> None:
        built.append(folder)
        tick()
        copy_support(recipe, folder / _SUPPORT, tick)
        _compile(recipe, folder, [_SUPPORT, "-o", _PROGRAM], tick)
        (folder / _SUPPORT).unlink()
        report("compiling", 1.0)

    with cache.entry(key(recipe), compile_in) as folder:
        yield folder / _PROGRAM, bool(built)
