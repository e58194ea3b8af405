"""Runs that are stopped, killed and continued."""

import contextlib
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from brian2 import ms, second

import neurozoo
from neurozoo import InputError, Record, SimulationError
from neurozoo import protocols as P
from neurozoo.models import luccioli2014
from neurozoo.runs.workspace import Workspace
from tests import helpers
from tests.helpers import (
    COMMAND,
    SMALL,
    assert_same_runs,
    assert_same_spikes,
    cli,
    every_protocol,
    wait_for,
)

PLASTIC = {
    "effenberger2015": {"drive": "poisson"},
    "vardi2015": {"variant": "e"},
    "zendrikov2024": {"stdp": True, "adaptation": True},
}


def plastic(name):
    return helpers.small(name, **PLASTIC.get(name, {}))


def states(out):
    return sorted(Path(f"{out}.checkpoint").glob("state-*.h5"))


@contextlib.contextmanager
def forked(work):
    """`work` in a process that need not import anything, killed outright on leaving."""
    if (pid := os.fork()) == 0:
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    try:
        yield psutil.Process(pid)
    finally:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def die_at_call(owner, name, number):
    """In a forked process: be killed just before the given call of a function."""
    original, calls = getattr(owner, name), iter(range(1, 10**9))

    def counted(*arguments, **options):
        if next(calls) == number:
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*arguments, **options)

    setattr(owner, name, counted)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", SMALL)
def test_a_run_killed_at_many_moments_equals_an_uninterrupted_one(name, tmp_path):
    from neurozoo.runs import hdf5, runfile

    model, out, chance = plastic(name), tmp_path / "run.h5", random.Random(1)
    options = {"protocols": every_protocol(name), "record": [Record("v", 7 * ms, [1, 5])]}
    whole = model.run(4 * second, **options)

    def begin():
        model.run(4 * second, out=out, checkpoint_every=37 * ms, **options)

    # Within a checkpoint's arrays, before it is synced, before and after it gets its name.
    traps = [(hdf5, "write_array", 45), (os, "fsync", 9), (Path, "replace", 3), (Path, "unlink", 4)]
    traps = [*traps, *[None] * 6, (runfile, "write", 1), (Workspace, "_empty", 1)]
    for number, trap in enumerate(traps):

        def work(trap=trap, first=number == 0):
            if trap:
                die_at_call(*trap)
            else:  # should the test be slow to kill it, it must not finish the run
                die_at_call(Workspace, "save", 8)
            begin() if first else neurozoo.resume(out)

        before = states(out)
        with forked(work) as process:
            if trap:
                wait_for(lambda process=process: helpers.all_gone([process]))
            else:
                wait_for(lambda before=before: states(out)[-1:] != before[-1:])
                time.sleep(chance.uniform(0, 0.03))
            children = process.children()
        wait_for(lambda children=children: helpers.all_gone(children))
        assert Workspace.holds_checkpoint(out) and out.exists() == (trap == traps[-1])
    neurozoo.resume(out)
    resumed = neurozoo.load(out)
    assert_same_runs(resumed, whole)
    assert resumed.stimuli.equals(whole.stimuli) and np.all(
        resumed.samples["v"].values == whole.samples["v"].values
    )
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize("name", SMALL)
def test_a_run_in_pieces_equals_a_whole_one(name, tmp_path):
    model, protocols = plastic(name), every_protocol(name)
    whole = model.run(2 * second, protocols)
    busiest = (
        500
        + np.bincount(
            np.rint(whole.spikes.between(0.5 * second, 1 * second).t / ms).astype(int) - 500
        ).argmax()
    )
    model.run(busiest * ms, protocols).save(tmp_path / "first.h5")
    first = neurozoo.load(tmp_path / "first.h5")
    for _ in range(2):
        rest = first.branch(0.5 * ms).branch(2 * second - first.t_stop - 0.5 * ms)
        assert_same_spikes(rest.spikes, whole.spikes.between(rest.t_start))
        np.testing.assert_array_equal(rest.spike_counts, rest.spikes.count)
        for key in whole.state:
            np.testing.assert_array_equal(
                np.asarray(rest.state[key]), np.asarray(whole.state[key]), key
            )


def test_a_branch_under_new_protocols_equals_a_run_that_had_them_from_the_start():
    model = plastic("luccioli2014")
    early = [P.Silence(range(5), start=0.2 * second), P.Resample("excitability", at=0.5 * second)]
    late = [P.StimulateNeuron(9, start=1.2 * second), P.Resample("strength", at=1 * second)]
    first = model.run(1 * second, early)
    assert_same_spikes(
        first.branch(1 * second, late).spikes,
        model.run(2 * second, early + late).spikes.between(1 * second),
    )
    early[0] = P.Silence(range(5), start=0.2 * second, stop=1 * second)
    lifted = first.branch(0.5 * second, keep_protocols=False).branch(0.5 * second)
    assert_same_spikes(lifted.spikes, model.run(2 * second, early).spikes.between(1.5 * second))
    with pytest.raises(InputError, match="Times count from the start"):
        first.branch(1 * second, [P.ForceSpikes(0, at=0.1 * second)])


@pytest.fixture(scope="module")
def reference():
    return luccioli2014.build().run(300 * second)


def start(out, *options):
    arguments = ["run", "luccioli2014", "--duration", "300s", "--out", str(out), *options]
    return subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, start_new_session=True
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_run_and_leaves_no_process(reference, tmp_path, number):
    out = tmp_path / "my run.h5"
    with start(out) as process:
        wait_for(lambda: any(file.stat().st_size for file in tmp_path.glob("*/spike_step.raw")))
        children = helpers.descendants(process)
        os.killpg(process.pid, number)
        message = process.communicate()[1]
    assert (
        process.returncode == 128 + number
        and "neurozoo resume '" in message
        and "Traceback" not in message
    )
    assert children and helpers.all_gone(children) and not out.exists()
    with pytest.raises(InputError, match="not finished"):
        neurozoo.load(out)
    assert cli("resume", out).returncode == 0
    assert_same_runs(neurozoo.load(out), reference)


def test_a_long_run_checkpoints_unasked_and_admits_no_second_process(tmp_path):
    out = tmp_path / "run.h5"
    with start(out, "--duration", "100h") as process:
        try:
            wait_for(lambda: states(out))
            for attempt in (
                lambda: neurozoo.resume(out),
                lambda: luccioli2014.build().run(out=out, overwrite=True),
            ):
                with pytest.raises(InputError, match="Another process"):
                    attempt()
            children = helpers.descendants(process)
        finally:
            process.kill()
    wait_for(lambda: helpers.all_gone(children))
    with pytest.raises(InputError, match="unfinished run"):
        luccioli2014.build(2).run(out=out)
    refused = cli("resume", out, "--set", "coupling=1mV")
    assert refused.returncode == 2 and "begun with" in refused.stderr and states(out)


@pytest.fixture
def unfinished(tmp_path, monkeypatch):
    def stop(self, run):
        raise KeyboardInterrupt

    def make(name="run.h5", seed=1):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Workspace, "finish", stop)
            luccioli2014.build(seed).run(
                10 * second, out=tmp_path / name, checkpoint_every=3 * second
            )
        return tmp_path / name

    return make


@pytest.mark.parametrize("victim", ["state", "spikes"])
def test_a_damaged_checkpoint_is_reported_and_the_one_before_is_used(unfinished, reference, victim):
    out = unfinished()
    latest = states(out)[-1]
    if victim == "state":
        latest.write_bytes(latest.read_bytes()[:-4000])
    else:
        with (latest.parent / "spike_neuron.raw").open("r+b") as file:
            file.seek(4 * len(reference.spikes.between(t_stop=8 * second)))
            file.write(b"\xff")
    with pytest.raises(InputError, match=r"damaged.*go on from 6 s"):
        neurozoo.resume(out)
    assert_same_spikes(neurozoo.resume(out).spikes, reference.spikes.between(t_stop=10 * second))


def test_a_checkpoint_of_other_parameters_or_equations_is_refused(unfinished, monkeypatch):
    out, other = unfinished(), unfinished("other.h5", seed=2)
    shutil.copy(Path(f"{other}.checkpoint/start.h5"), f"{out}.checkpoint")
    with pytest.raises(InputError, match="other parameters"):
        neurozoo.resume(out)
    kind = type(luccioli2014.build())
    monkeypatch.setattr(
        kind,
        "circuit",
        lambda self, circuit=kind.circuit: circuit(self).with_neurons(threshold="v > 2*V_th"),
    )
    with pytest.raises(InputError, match=r"equations .* have changed"):
        neurozoo.resume(other)


@pytest.mark.parametrize("room", [30_000, 200_000, 500_000])
def test_a_full_disk_is_reported_and_the_run_can_be_finished_later(reference, tmp_path, room):
    # A limit on the size of files fails the same writes as a full disk: of the first checkpoint,
    # or of the spikes after several.
    out, limits = tmp_path / "run.h5", resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(SimulationError, match=r"too large\. Make room") as raised:
            luccioli2014.build().run(300 * second, out=out, checkpoint_every=20 * second)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not out.exists()
    if room == 30_000:
        assert list(tmp_path.iterdir()) == []
    else:
        assert "neurozoo resume" in str(raised.value) and states(out)
        assert_same_runs(neurozoo.resume(out), reference)


def test_a_checkpoint_of_each_format_version_resumes(tmp_path):
    """Each folder holds 0.3 of 0.5 s of a 30-neuron luccioli2014. Never write them again."""
    for finished in helpers.FIXTURES.glob("run-v*.h5"):
        shutil.copytree(
            helpers.FIXTURES / finished.name.replace("run", "checkpoint").removesuffix(".h5"),
            tmp_path / f"{finished.name}.checkpoint",
        )
        assert_same_spikes(
            neurozoo.resume(tmp_path / finished.name).spikes, neurozoo.load(finished).spikes
        )
    assert list(tmp_path.glob("*.h5"))


def test_a_resumed_branch_keeps_what_it_inherited(tmp_path, monkeypatch):
    first = luccioli2014.build().run(1 * second, [P.Resample("excitability", at=0.5 * second)])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Workspace, "finish", lambda *_: 1 / 0)
        first.branch(
            3 * second, keep_protocols=False, out=tmp_path / "b.h5", checkpoint_every=1 * second
        )
    (tmp_path / "b.h5").write_text("somebody else's")
    with pytest.raises(InputError, match="has appeared"):
        neurozoo.resume(tmp_path / "b.h5")
    (tmp_path / "b.h5").unlink()
    resumed, whole = neurozoo.resume(tmp_path / "b.h5"), first.branch(3 * second)
    assert_same_runs(resumed, whole)
    np.testing.assert_array_equal(resumed.spike_counts, whole.spike_counts)
