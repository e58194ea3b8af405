"""The option --quick, which runs the tests that need no compiler.

A test is skipped as soon as it asks for the compiler, in this process or in one that it starts, so
a new one needs no marker. Those with the marker ``compiles`` are not even begun.
"""

import os
import shlex
from pathlib import Path

import pytest

from neurozoo.engine import toolchain

_REASON = "needs the compiler, so only `make test` runs it"
_CALLS = "NEUROZOO_TEST_COMPILER_CALLS"


@pytest.fixture(scope="session", autouse=True)
def no_compiler(tmp_path_factory):
    """An empty cache, and in the compiler's place a program that notes each call and fails."""
    folder, real = tmp_path_factory.mktemp("no_compiler"), toolchain.compiler
    program = folder / "c++"
    program.write_text(f"#!/bin/sh\necho >> {shlex.quote(str(folder / 'calls'))}\nexit 1\n")
    program.chmod(0o755)

    def compiler():
        if real()[0] == str(program):
            pytest.skip(_REASON)
        return real()

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEUROZOO_CACHE", str(folder / "cache"))
        patch.setenv(_CALLS, str(folder / "calls"))
        for name in ("CC", "CXX"):
            patch.setenv(name, shlex.quote(str(program)))
        patch.setattr(toolchain, "compiler", compiler)
        yield


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("compiles")])
    items[:] = [item for item in items if not item.get_closest_marker("compiles")]


def compiler_was_called():
    return _CALLS in os.environ and Path(os.environ[_CALLS]).exists()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if compiler_was_called():
        Path(os.environ[_CALLS]).unlink()
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, f"Skipped: {_REASON}")
    return report
