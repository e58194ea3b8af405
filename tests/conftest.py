import gc
import logging
import os
import signal
import sys
from pathlib import Path

import pytest

from neurozoo import cli as command_line
from neurozoo.engine.tuned import build
from tests import quick, thrift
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
    "manual/test_scripts.py",
    "mechanisms",
    "protocols",
    "released/test_experiments.py",
)


def is_among(item, names):
    return any(item.path.is_relative_to(TESTS / name) for name in names)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that need no compiler")


def pytest_configure(config):
    # Brian2 warns of an unused object when it is collected, and so into the log of any later test.
    logging.getLogger("brian2.core.base.unused_brian_object").disabled = True
    if config.getoption("quick"):
        config.pluginmanager.register(quick)


@pytest.fixture(scope="session", autouse=True)
def build_cache(tmp_path_factory, pytestconfig):
    """One empty cache for the whole session, unless NEUROZOO_CACHE names a warm one."""
    root = tmp_path_factory.getbasetemp()
    shared = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    if "NEUROZOO_CACHE" not in os.environ and not pytestconfig.getoption("quick"):
        os.environ["NEUROZOO_CACHE"] = str(shared / "build cache")
        thrift.precompile_at_first_build(shared / "headers")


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
    thrift.build_standalone_quickly()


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
