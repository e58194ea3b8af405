import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

from neurozoo import cli as command_line
from neurozoo.engine import toolchain
from neurozoo.engine.tuned import build

DATA = Path(os.environ.get("NEUROZOO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session", autouse=True)
def build_cache(tmp_path_factory):
    """One empty cache for the whole session, unless NEUROZOO_CACHE names a warm one."""
    root = tmp_path_factory.getbasetemp()
    shared = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    if "NEUROZOO_CACHE" not in os.environ:
        os.environ["NEUROZOO_CACHE"] = str(shared / "build cache")
        precompile_runtime(shared / "headers")


def precompile_runtime(folder):
    """GCC then reads the engine's headers once for all tests, and makes the same programs."""
    compiler, header = toolchain.compiler(), folder / "server.h.gch"
    folder.mkdir(exist_ok=True)
    with filelock.FileLock(folder / "lock"):
        if not header.exists():
            flags = [*build.compiler_flags(), "-fno-exceptions", "-x", "c++-header"]
            subprocess.run(
                [*compiler, *flags, build.RUNTIME / "server.h", "-o", header], check=True
            )
    os.environ["CXX"] = shlex.join([*compiler, f"-I{folder}"])


def pytest_collection_modifyitems(items):
    """The longest test begins first, so that no core waits for it at the end."""
    items.sort(key=lambda item: item.path.name != "test_site.py")


@pytest.fixture(scope="session", autouse=True)
def stock_compiles_quickly():
    """The stock engine's runs are short here, so to optimise them would be most of their cost."""
    import brian2

    brian2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0", "-std=c++17"]


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("needs other people's data, which is not part of neurozoo (NEUROZOO_TEST_DATA)")
    return DATA


@pytest.fixture
def call(monkeypatch, capsys, tmp_path):
    """The command in this process, which saves importing Brian2 for each call."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["neurozoo", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as stop:
            command_line.main()
        signal.signal(signal.SIGTERM, handler)
        return stop.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return call
