"""Sweeps and scans, here and on Dask."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from brian2 import ms, mV, second

from neurozoo import InputError, analyses, scan, sweep
from neurozoo import protocols as P
from neurozoo.batches import ledger
from neurozoo.models import luccioli2014
from tests import helpers
from tests.helpers import COMMAND, FIXTURES, cli, wait_for

GRID = {
    "vary": {"coupling": [40, 50] * mV, "setup": ["T1", "T3"]},
    "seeds": [1, 2, 3],
    "duration": 30 * second,
}


def finished(folder):
    return (folder / "runs.jsonl").exists() and len(
        (folder / "runs.jsonl").read_text().split("\n")
    ) - 1


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one job")
    return sweep(luccioli2014, **GRID, jobs=1, out=folder), (folder / "results.csv").read_text()


def test_each_row_is_the_summary_of_its_run(expected):
    table, _ = expected
    assert (
        list(table)[:3] == ["coupling_V", "setup", "seed"]
        and len(table) == 12
        and table["error"].isna().all()
    )
    summary = luccioli2014.build(2, coupling=50 * mV, setup="T1").run(30 * second).summary()
    assert (
        table.query("coupling_V == 0.05 and setup == 'T1' and seed == 2")
        .iloc[0][list(summary)]
        .to_dict()
        == summary
    )


@pytest.mark.parametrize("version", range(1, ledger.FORMAT_VERSION + 1))
def test_a_later_release_adds_to_a_stored_sweep(version, call, tmp_path):
    folder = shutil.copytree(FIXTURES / f"sweep-v{version}", tmp_path / "old")
    before = pd.read_csv(folder / "results.csv")
    grid = ["--vary", "coupling=40mV,50mV,60mV", "--seeds", 1, "--duration", "1s", "--jobs", 1]
    status, printed, notice = call(
        "sweep", "luccioli2014", "--set", "n_neurons=30", *grid, "--out", folder, "--json"
    )
    n_run = 3 if "done again" in notice else 1  # the latter with the very code that stored it
    assert status == 0 and json.loads(printed)["n_run"] == n_run and (n_run == 3 or version > 2)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results.csv")[list(before)][:2], before)
    again = call("sweep", "luccioli2014", "--set", "n_neurons=30", *grid, "--out", folder, "--json")
    assert json.loads(again[1])["n_run"] == 0


def test_two_jobs_give_the_same_table(expected, tmp_path):
    assert sweep("luccioli2014", **GRID, jobs=2, out=tmp_path).equals(expected[0])
    assert (tmp_path / "results.csv").read_text() == expected[1]


def test_only_what_is_missing_is_run_again(expected, tmp_path):
    assert sweep(luccioli2014, **GRID | {"seeds": [1, 3]}, jobs=1, out=tmp_path).attrs["n_run"] == 8
    ledger = tmp_path / "runs.jsonl"
    ledger.write_bytes(ledger.read_bytes()[:-20])  # as a kill would leave it
    assert sweep(luccioli2014, **GRID, jobs=1, out=tmp_path).attrs["n_run"] == 5
    again = sweep(luccioli2014, **GRID, jobs=1, out=tmp_path)
    assert again.attrs["n_run"] == 0 and again.equals(expected[0])


def test_a_folder_with_other_results_is_never_mixed_or_replaced_unasked(tmp_path):
    def run(limit, **options):
        options = {"duration": 1 * second} | options
        return sweep(
            luccioli2014,
            measure=lambda run: (run.rates > limit / second).sum(),
            jobs=1,
            out=tmp_path,
            **options,
        )

    run(1)
    assert run(1).attrs["n_run"] == 0
    for limit, options, difference in (
        (2, {}, "measure"),
        (1, {"duration": 2 * second}, "duration"),
    ):
        with pytest.raises(InputError, match=f"differ in: {difference}"):
            run(limit, **options)
    assert run(2, overwrite=True).attrs["n_run"] == 1
    (tmp_path / "settings.json").unlink()
    with pytest.raises(InputError, match=r"results\.csv"):
        run(2)


def test_failures_are_recorded_and_the_rest_goes_on():
    def measure(run):
        if run.seed == 2:
            raise ValueError("no good")
        if run.seed == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        return {"last": run.spikes.t[-1], "odd": run.seed % 2}

    table = sweep(luccioli2014, seeds=range(1, 7), duration=1 * second, measure=measure, jobs=2)
    assert table["error"].notna().tolist() == [False, True, False, True, False, False]
    assert table["error"][1] == "ValueError: no good" and "died" in table["error"][3]
    assert table["last_s"].dropna().between(0.9, 1).all() and table["odd"].dropna().tolist() == [
        1,
        1,
        1,
        0,
    ]


def test_the_exit_status_tells_of_failed_points(tmp_path):
    result = cli(
        "sweep",
        "luccioli2014",
        "--vary",
        "n_neurons=50,0",
        "--seeds",
        "1-2",
        "--duration",
        "1s",
        "--out",
        tmp_path,
        "--jobs",
        1,
        "--json",
    )
    table = pd.read_csv(tmp_path / "results.csv")
    assert (
        result.returncode == 1
        and json.loads(result.stdout)["n_failed"] == 2
        and "2 of 4 runs failed" in result.stderr
    )
    assert (
        table["n_spikes"].notna().tolist() == [True, True, False, False]
        and "at least 2" in table["error"][2]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"copling": [1 * mV]}}, "Did you mean 'coupling'"),
        ({"vary": {"coupling": [40, 50]}}, "needs a unit"),
        ({"vary": {"coupling": []}}, "no values"),
        ({"seeds": [1, 1]}, "twice"),
        ({"vary": {"dt": [1 * ms]}, "parameters": {"dt": 1 * ms}}, "both varied and fixed"),
        ({"jobs": 0}, "at least 1"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_slips_are_refused_before_anything_runs(options, message):
    with pytest.raises(InputError, match=message):
        sweep(luccioli2014, **options)


def test_a_script_without_a_main_guard_sweeps_its_own_model(tmp_path):
    own = (helpers.ROOT / "benchmarks" / "own_model.py").read_text()
    own += """
import neurozoo
print("started")
sizes = {"n_neurons": [100, 200]}
table = neurozoo.sweep(Adex, sizes, duration="0.2 s", measure=lambda run: run.n_neurons, jobs=2)
print(table["value"].tolist())
"""
    (tmp_path / "script.py").write_text(own)
    result = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=300
    )
    assert result.stdout == "started\n[100, 200]\n", result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_keeps_its_runs_and_leaves_no_process(tmp_path, number):
    command = [
        *COMMAND,
        "sweep",
        "luccioli2014",
        "--seeds",
        "1-500",
        "--out",
        str(tmp_path),
        "--jobs",
        "2",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        wait_for(lambda: finished(tmp_path) >= 2)
        children = helpers.descendants(process)
        os.killpg(process.pid, number) if number == signal.SIGINT else process.kill()
        message = process.communicate()[1]
    wait_for(lambda: helpers.all_gone(children))
    assert number == signal.SIGKILL or (
        process.returncode == 130 and "kept" in message and "Traceback" not in message
    )
    assert not (tmp_path / "results.csv").exists()
    assert sweep(luccioli2014, seeds=1, out=tmp_path).attrs["n_run"] == 0


@contextlib.contextmanager
def cluster(folder):
    """A scheduler and two workers on loopback, as in the manual, each with its own cache."""
    with contextlib.ExitStack() as stack:

        def launch(name, *arguments):
            (folder / name).mkdir(parents=True)
            environment = os.environ | {"NEUROZOO_CACHE": str(folder / name / "cache")}
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(
                subprocess.Popen(
                    command, cwd=folder / name, env=environment, stderr=subprocess.DEVNULL
                )
            )
            stack.callback(process.kill)
            return process

        contact = folder / "scheduler.json"
        launch("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(contact))
        wait_for(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        yield (
            address,
            [launch(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in "ab"],
        )


def test_dask_gives_the_same_table_also_when_a_worker_is_killed(expected, tmp_path):
    import distributed

    with (
        cluster(tmp_path / "cluster") as (address, workers),
        distributed.Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        assert sweep(luccioli2014, **GRID, scheduler=client).equals(expected[0])
        assert len(list(tmp_path.glob("cluster/*/cache/builds/*/neurozoo-simulation"))) == 2
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(
                sweep, luccioli2014, **GRID, scheduler=address, out=tmp_path / "out"
            )
            wait_for(lambda: finished(tmp_path / "out") >= 2)
            workers[0].kill()
            assert finished(tmp_path / "out") < 12
            assert running.result(300).equals(expected[0])
    assert (tmp_path / "out" / "results.csv").read_text() == expected[1]


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        result = cli("sweep", "luccioli2014", "--scheduler", address, "--out", tmp_path)
    assert result.returncode == 2 and result.stderr.startswith(
        f"Error: No Dask scheduler answers at {address}"
    )


def test_a_scan_compares_each_deletion_with_the_control():
    model = luccioli2014.build()
    excitable = np.argsort(np.asarray(model.drawn["I_b"]))[-10:]
    table = scan(model, "delete", neurons=excitable, duration=20 * second, jobs=1)
    assert (
        table["perturbation"].tolist() == ["control"] + ["delete"] * 10
        and table["neuron"][1:].tolist() == excitable.tolist()
    )

    def n_bursts(*protocols):
        return len(
            analyses.population_bursts(
                model.run(22 * second, protocols), analyses.ActiveFraction(), discard=2 * second
            )
        )

    row = table.loc[table["burst_change"].idxmin()]
    assert (
        row["burst_change"]
        == n_bursts(P.DeleteNeuron(row["neuron"], start=2 * second)) / n_bursts() - 1
        < -0.3
    )


def test_a_scan_over_currents_from_the_command_line(tmp_path):
    options = [
        "--neurons",
        "3,7-8",
        "--currents",
        "14mV,18mV",
        "--duration",
        "3s",
        "--set",
        "coupling=0mV",
    ]
    result = cli(
        "scan",
        "luccioli2014",
        "--perturbation",
        "stimulate",
        *options,
        "--out",
        tmp_path,
        "--jobs",
        2,
    )
    table = pd.read_csv(tmp_path / "results.csv")
    assert result.returncode == 0 and table["neuron"][1:].tolist() == [3, 3, 7, 7, 8, 8]
    strong, weak = (
        table["n_spikes"][np.isclose(table["current_V"], level)].to_numpy()
        for level in (0.018, 0.014)
    )
    np.testing.assert_allclose(strong - weak, 3 / (0.03 * np.log(4.5 / 3)), atol=4)


@pytest.mark.parametrize("name", helpers.SMALL)
def test_every_model_can_be_scanned(name):
    def late_spikes(run):
        return run.spikes.between(run.model.transient).count[neuron]

    model = helpers.small(name)
    neuron = model.run(model.transient + 1 * second).spikes.between(model.transient).count.argmax()
    values = scan(
        model, "delete", neurons=neuron, duration=1 * second, measure=late_spikes, jobs=1
    )["value"]
    assert values[0] > 0 == values[1]
