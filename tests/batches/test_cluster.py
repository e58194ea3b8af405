"""Dask workers whose neurozoo is not the client's. All of it listens on loopback only."""

import contextlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import distributed
import pytest
from brian2 import second

import neurozoo
from neurozoo import InputError
from tests.helpers import ROOT, wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# What is added to which file of the worker's own copy of the package.
FAULTS = {
    "has neurozoo 99.0, not": ("__init__.py", "__version__ = '99.0'"),
    "has no neurozoo": ("__init__.py", "raise ModuleNotFoundError('neurozoo')"),
    "other source code": ("engine/tuned/runtime/maths.h", "// edited"),
}


@pytest.fixture
def client():
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def worker(client, folder, name, added):
    copy = shutil.copytree(ROOT / "neurozoo", folder / "neurozoo")
    with (copy / name).open("a") as file:
        file.write(added)
    command = [sys.executable, "-m", "dask", "worker", client.scheduler.address, *LOOPBACK]
    with subprocess.Popen(
        [*command, "--no-nanny", "--nthreads", "1"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield
        finally:
            process.kill()


def sweep(client, folder):
    return neurozoo.sweep(
        "luccioli2014", seeds=[1, 2], duration=0.1 * second, scheduler=client, out=folder / "out"
    )


def sweep_joined_late(client, folder, name, added):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(sweep, client, folder)
        wait_for(lambda: client.cluster.scheduler.tasks or running.done())
        with worker(client, folder, name, added):
            return running.result(300)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_different_worker_that_joins_late_is_named_and_gives_no_row(client, tmp_path, fault):
    with pytest.raises(InputError, match=rf"worker tcp://127.0.0.1:\d+ .*{fault}.*Install"):
        sweep_joined_late(client, tmp_path, *FAULTS[fault])
    assert not any(file.read_text() for file in tmp_path.glob("out/runs.jsonl"))
    assert not (tmp_path / "out" / "results.csv").exists()


def test_a_different_worker_that_is_already_there_is_named(client, tmp_path):
    with worker(client, tmp_path, *FAULTS["has no neurozoo"]):
        client.wait_for_workers(1, timeout=120)
        with pytest.raises(InputError, match=r"worker tcp://127.0.0.1:\d+ has no neurozoo"):
            sweep(client, tmp_path)


def test_an_equal_copy_in_another_place_may_join_late(client, tmp_path):
    table = sweep_joined_late(client, tmp_path, ".#model.py", "an editor's lock")
    assert len(table) == 2 and table["error"].isna().all()
