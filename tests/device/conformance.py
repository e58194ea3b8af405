"""Run Brian2's own tests of point neurons on a device: python -m tests.device.conformance."""

import argparse
import contextlib
import importlib
import io
import multiprocessing
import os
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import pytest

MARKERS = "standalone_compatible and not long and not gsl"
MULTICOMPARTMENT = ("test_spatialneuron.py", "test_morphology.py")
MUST_PASS = 198
TRACEBACK_LINES = 30


class Outcome(NamedTuple):
    test: str
    kind: str  # "passed", "NotImplementedError", "skipped" or "failed"
    detail: str = ""


def refusal(error):
    """The NotImplementedError that is this error or its stated cause, if there is one."""
    while error is not None and not isinstance(error, NotImplementedError):
        error = error.__cause__
    return error


class Judge:
    """A pytest plugin that picks one worker's share of the tests and notes how each ends."""

    def __init__(self, options, worker):
        self.options, self.worker = options, worker
        self.outcomes = {}

    def note(self, test, kind, detail=""):
        if test not in self.outcomes or self.outcomes[test].kind != "failed":
            self.outcomes[test] = Outcome(test, kind, detail)

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        items.sort(key=lambda item: item.nodeid)
        if self.options.sample is not None:
            size = min(self.options.sample, len(items))
            items[:] = random.Random(self.options.seed).sample(items, size)
        items[:] = items[self.worker :: self.options.jobs]

    def pytest_collectreport(self, report):
        if report.failed:
            self.note(report.nodeid, "failed", report.longreprtext)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        options = {"directory": None, "with_output": False}
        if item.get_closest_marker("multiple_runs"):
            options["build_on_run"] = False
        if self.options.device != "cpp_standalone":
            options |= {"fallback": False, "threads": self.options.threads}
        item.config.device_options = options

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item, call):
        report = yield
        if report.failed and (error := refusal(call.excinfo and call.excinfo.value)):
            self.note(item.nodeid, "NotImplementedError", str(error))
        elif report.failed:
            lines = report.longreprtext.splitlines()[-TRACEBACK_LINES:]
            self.note(item.nodeid, "failed", "\n".join(lines))
        elif report.skipped:
            self.note(item.nodeid, "skipped", str(call.excinfo.value))
        elif report.when == "call":
            self.note(item.nodeid, "passed")
        if report.when == "teardown":
            kind = self.outcomes[item.nodeid].kind
            print("." if kind == "passed" else kind[0], end="", file=sys.__stderr__, flush=True)
        return report


def run_share(options, worker):
    """Run one worker's tests. This changes Brian2's settings, so it needs its own process."""
    import brian2
    from brian2.tests import PreferencePlugin

    from tests.device.generated import threads_for_all

    if options.device == "neurozoo":
        importlib.import_module("neurozoo.device")
    brian2.prefs.reset_to_defaults()
    brian2.prefs.codegen.target = "numpy"
    brian2.BrianLogger.console_handler.setLevel("ERROR")
    # Refusals must reach the judge as failures, or it could not tell them from skips.
    preferences = PreferencePlugin(brian2.prefs, fail_for_not_implemented=True)
    preferences.device = options.device
    judge, folder = Judge(options, worker), Path(brian2.__file__).parent / "tests"
    arguments = [str(folder), "-c", str(folder / "pytest.ini"), "-m", MARKERS, "-k", options.k]
    arguments += ["--confcutdir", str(folder.parent), "-p", "no:cacheprovider"]
    arguments += ["--tb=short", "--capture=sys", "--quiet"]
    arguments += [f"--ignore={folder / name}" for name in MULTICOMPARTMENT]
    with (
        threads_for_all(),
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(io.StringIO()) as output,
    ):
        status = pytest.main(arguments, plugins=[preferences, judge])
    codes = pytest.ExitCode
    if status not in (codes.OK, codes.TESTS_FAILED, codes.NO_TESTS_COLLECTED):
        judge.note(f"pytest (worker {worker})", "failed", output.getvalue())
    return list(judge.outcomes.values())


def report(outcomes, must_pass):
    """Print the outcomes, and return whether they are good enough."""
    counts = Counter(outcome.kind for outcome in outcomes)
    print(f"\npassed: {counts['passed']}")
    for kind in ("NotImplementedError", "skipped", "failed"):
        print(f"{kind}: {counts[kind]}")
        for outcome in sorted(outcomes):
            if outcome.kind == kind:
                print(f"  {outcome.test}", *outcome.detail.splitlines(), sep="\n      ")
    if counts["passed"] < must_pass:
        print(f"Too few tests passed: at least {must_pass} must.")
    skipped = counts["skipped"] + counts["NotImplementedError"]
    print(f"{counts['passed']} passed, {counts['failed']} failed, {skipped} skipped")
    return not counts["failed"] and counts["passed"] >= must_pass


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="neurozoo")
    parser.add_argument("--sample", type=int, help="run only this many tests, picked by --seed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="number of processes")
    parser.add_argument("--threads", type=int, default=1, help="of the device, in each process")
    parser.add_argument("-k", default="", metavar="EXPR", help="select tests as pytest does")
    options = parser.parse_args()

    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS", "PYTHONWARNINGS"):
        os.environ.pop(name, None)
    os.environ.update(PYTHONDONTWRITEBYTECODE="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(options.jobs, context, max_tasks_per_child=1) as pool:
        shares = pool.map(run_share, [options] * options.jobs, range(options.jobs))
        outcomes = [outcome for share in shares for outcome in share]
    is_full = options.sample is None and not options.k
    if not outcomes:
        parser.error("no test was selected")
    return 0 if report(outcomes, MUST_PASS if is_full else 0) else 1


if __name__ == "__main__":
    sys.exit(main())
