import gc
import os
import shlex
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from neurozoo import cli as command_line
from neurozoo.engine import toolchain
from neurozoo.engine.tuned import build
from tests import quick
from tests.helpers import SKIPPED

DATA = Path(os.environ.get("NEUROZOO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
TESTS = Path(__file__).parent
# These would work for seconds before they ask for the compiler, so --quick does not begin them.
COMPILING = (
    "batches/test_sweeps.py",
    "device/test_conformance.py",
    "device/test_generated.py",
    "engine/test_cache.py",
    "engine/test_machines.py",
    "experiments",
    "fitting/test_fit.py",
    "manual/test_site.py",
    "manual/test_wheel.py",
    "models/test_own_model.py",
    "plotting/test_notebook.py",
    "runs/test_checkpoints.py",
)
# These compile many small programs and run each briefly, so optimising would be most of their cost.
# What the optimiser could break is tried in engine/, device/ and models/.
IN_HASTE = (
    "adoption",
    "cards/test_laws.py",
    "components",
    "experiments/test_cases.py",
    "mechanisms",
    "protocols/test_adjusting.py",
    "protocols/test_feedback.py",
    "released/test_experiments.py",
)


def is_among(item, names):
    return any(item.path.is_relative_to(TESTS / name) for name in names)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that need no compiler")


def pytest_configure(config):
    if config.getoption("quick"):
        config.pluginmanager.register(quick)


@pytest.fixture(scope="session", autouse=True)
def build_cache(tmp_path_factory, pytestconfig):
    """One empty cache for the whole session, unless NEUROZOO_CACHE names a warm one."""
    root = tmp_path_factory.getbasetemp()
    shared = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    if "NEUROZOO_CACHE" not in os.environ and not pytestconfig.getoption("quick"):
        os.environ["NEUROZOO_CACHE"] = str(shared / "build cache")
        precompile_at_first_build(shared / "headers")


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


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if is_among(item, COMPILING):
            item.add_marker("compiles")
        own = getattr(item, "callspec", None) and item.callspec.params.get("name")
        if isinstance(own, str) and (reason := SKIPPED.get(own, {}).get(item.originalname)):
            item.add_marker(pytest.mark.skip(reason))
    # The longest test begins first, so that no core waits for it at the end.
    items.sort(key=lambda item: item.path.name != "test_site.py")


def pytest_collection_finish():
    """Brian2 often collects garbage, which need not look through all that was imported."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def in_haste(request):
    flags = [*build.compiler_flags(), "-Og"]
    with pytest.MonkeyPatch.context() as patch:
        if is_among(request.node, IN_HASTE):
            patch.setattr(build, "compiler_flags", lambda: flags)
        yield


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
