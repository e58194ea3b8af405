"""Each library at work once. ``make lowest`` runs this on the oldest that we allow."""

import importlib.metadata
import signal
import subprocess
import sys

import pytest
from brian2 import second
from numpy.testing import assert_allclose, assert_array_equal
from packaging.requirements import Requirement
from packaging.version import Version

import neurozoo
from neurozoo import registry
from tests.helpers import COMMAND, ROOT, SMALL, assert_same_runs, cli, small, wait_for


def succeed(*arguments):
    done = cli(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("lowest") / "run.h5"
    succeed("run", "zendrikov2024", "--set", "n_neurons=10000", "--duration", "2s", "--out", path)
    return path


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="a later Python needs later libraries")
def test_what_is_installed_is_exactly_each_lower_bound():
    declared, installed = {}, {}
    for needed in map(Requirement, importlib.metadata.requires("neurozoo")):
        extras = ({"extra": extra} for extra in ("dask", "docs", "neo", "nwb"))
        if not needed.marker or any(map(needed.marker.evaluate, extras)):
            (bound,) = (limit.version for limit in needed.specifier if limit.operator == ">=")
            declared[needed.name] = Version(bound)
            installed[needed.name] = Version(importlib.metadata.version(needed.name))
    assert declared and installed == declared


@pytest.mark.parametrize("name", SMALL)
def test_each_model_runs(name):
    assert small(name).run(1 * second).summary()["n_spikes"] > 0


def test_an_interrupted_run_resumes(tmp_path):
    out = tmp_path / "a.h5"
    command = [*COMMAND, "run", "luccioli2014", "--duration", "300s", "--checkpoint-every", "1s"]
    with subprocess.Popen([*command, "--out", out], stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: list(tmp_path.glob("*/state-*.h5")) or process.poll() is not None)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 128 + signal.SIGTERM
    succeed("resume", out)
    assert_same_runs(neurozoo.load(out), registry.build("luccioli2014").run(300 * second))


def test_sweeps_on_two_processes_and_on_dask_agree(tmp_path):
    import distributed

    options = {"seeds": [1, 2, 3], "duration": 2 * second, "progress": True}
    options["measure"] = lambda run: {"n": len(run.spikes)}
    table = neurozoo.sweep("luccioli2014", **options, jobs=2, out=tmp_path)
    assert (table["n"] > 0).all() and (tmp_path / "results.csv").exists()
    assert neurozoo.sweep("luccioli2014", **options, out=tmp_path).attrs["n_run"] == 0
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert neurozoo.sweep("luccioli2014", **options, scheduler=client).equals(table)


def test_plot_and_analyze(stored, tmp_path):
    succeed("plot", stored, tmp_path / "a.png")
    succeed("analyze", stored, "--out", tmp_path / "findings")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert list(tmp_path.glob("findings/*.html"))


def test_a_reproduction_with_its_figures_and_report(tmp_path):
    succeed("reproduce", "vardi2015", "periodic", "--scale", "quick", "--out", tmp_path)
    assert list(tmp_path.glob("figures/*.png")) and list(tmp_path.glob("*.html"))


def test_nwb_and_neo_come_back_the_same(stored, tmp_path):
    run = neurozoo.load(stored)
    succeed("export", stored, tmp_path / "a.nwb")
    for source in (tmp_path / "a.nwb", run.to_neo()):
        back = neurozoo.read_recording(source)
        assert_array_equal(back.spikes.count, run.spike_counts)
        assert_allclose(back.spikes.t_, run.spikes.t_)


def test_the_manual_builds(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-W", "--keep-going", "-q", ROOT / "docs", tmp_path]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
