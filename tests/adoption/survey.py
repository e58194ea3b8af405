"""Which of Brian2's example scripts can be adopted and silenced, and why the others are refused.

    pip download --no-deps --no-binary brian2 brian2 && tar xf brian2-*.tar.gz
    python -m tests.adoption.survey brian2-*/examples

Each script runs in a process of its own, without `set_device` and without the internet, up to its
first `run`. What it would run there is adopted. Verdicts are kept in a folder, so the same command
goes on where it was stopped. It exits 1 if a network fails after it was adopted.
"""

import argparse
import collections
import multiprocessing.dummy
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

import brian2 as b2
import numpy as np

import neurozoo
from neurozoo.circuit import names, syntax
from neurozoo.errors import VoidRun
from neurozoo.protocols import Silence
from tests.experiments import generated

N_COMPARED, N_SILENCED, MOST_SECONDS = 200, 1000, 600  # time steps, and real seconds
RANDOM = {"rand", "randn", "poisson"}


def is_random(circuit):
    used = names.used(*circuit.groups.values())
    return bool(used & RANDOM) or any(map(syntax.is_noise, used))


def differences(run, circuit, network):
    """The variables that ended elsewhere than in `network`, which has run as long."""
    for group in circuit.groups.values():
        prefix = "" if group is circuit.neurons else f"{group.name}."
        for name, variable, owner, elements in group.aliases:
            if variable in group.initial and len(group):
                ours = np.asarray(run.state[prefix + variable])
                ours = ours if elements is None or ours.size == 1 else ours[elements]
                theirs = network[owner or group.name].variables[name].get_value()
                if not np.allclose(ours, theirs, rtol=1e-6, atol=1e-9 * np.abs(theirs).max()):
                    yield f"{owner or group.name}.{name}"


def silence(model, dt):
    """Silence the busiest population halfway. Returns whether it would have fired after that."""
    control, start = model.run(2 * N_SILENCED * dt).spikes, N_SILENCED * dt
    late = {name: len(control.of(own).between(start)) for name, own in model.populations.items()}
    busiest = max(late, key=late.get)
    silenced = model.run(2 * start, [Silence(busiest, start=start)]).spikes
    assert not len(silenced.of(model.populations[busiest]).between(start))
    early, usual = silenced.between(None, start), control.between(None, start)
    np.testing.assert_array_equal([early.i, early.t_], [usual.i, usual.t_])
    return bool(late[busiest])


def judge(network, namespace, really_run):
    """A kind of verdict, and what more there is to say."""
    if any(isinstance(found, b2.SpatialNeuron) for found in network.objects):
        return "no point neurons", ""
    try:
        model = neurozoo.from_brian2(network, namespace=namespace)
    except neurozoo.InputError as refusal:
        return "refused", str(refusal)
    circuit = model.circuit()
    try:
        kind = "silenced" if silence(model, circuit.dt) else "silenced, but silent anyway"
    except VoidRun:
        really_run(network, 2 * N_SILENCED * circuit.dt, namespace=namespace)
        groups = (found for found in network.objects if isinstance(found, b2.NeuronGroup))
        states = (
            g.variables[name].get_value() for g in groups for name in g.equations.diff_eq_names
        )
        if all(np.isfinite(values).all() for values in states):
            raise
        return "not finite in Brian2 either", ""
    if is_random(circuit):
        return kind, "(random, so not compared)"
    really_run(network, duration := N_COMPARED * circuit.dt, namespace=namespace)
    if wrong := list(differences(model.run(duration), circuit, network)):
        return "failed", f"it differs from Brian2 in {wrong}"
    return kind, "(the control is as in Brian2)"


def explicit(network):
    """What a plain `run` has collected, as the `Network` that `from_brian2` takes."""
    if network is not b2.magic_network:
        return network
    for found in network.sorted_objects:
        found._network = None
    collected = b2.Network(*network.objects)
    collected.schedule = network.schedule
    return collected


def forbid_connections(event, _):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise OSError("the survey does not use the internet")


def intercept(script, verdict, headers):
    """Run a script in this process, which ends at the script's first `run`."""
    really_run = b2.Network.run

    def finish(kind, detail):
        verdict.write_text(f"{kind}\n{' '.join(detail.split())}")
        os._exit(0)

    def run(network, duration, *_, namespace=None, **__):
        frame = sys._getframe(1)
        while frame.f_globals["__name__"].startswith("brian2"):
            frame = frame.f_back
        namespace = frame.f_globals | frame.f_locals if namespace is None else namespace
        try:
            with generated.unoptimised(headers):
                finish(*judge(explicit(network), dict(namespace), really_run))
        except Exception:
            finish("failed", traceback.format_exc())

    b2.Network.run, b2.set_device = run, lambda *_, **__: None
    b2.prefs.codegen.target = "numpy"
    b2.seed(1)
    multiprocessing.Pool = lambda *_, **__: multiprocessing.dummy.Pool(1)
    sys.addaudithook(forbid_connections)
    sys.argv, sys.path[0] = [str(script)], str(script.parent)
    os.chdir(script.parent)
    try:
        runpy.run_path(str(script), run_name="__main__")
    except (Exception, SystemExit) as error:
        finish("stops before its run", f"{type(error).__name__}: {error}")
    finish("runs nothing", "")


def survey(examples, folder):
    """For each script, its verdict."""
    if not (folder / "headers" / "server.h.gch").exists():
        generated.precompile(folder / "headers")
    environment = os.environ | {"MPLBACKEND": "agg", "JOBLIB_MULTIPROCESSING": "0"}
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(examples, Path(scratch) / "examples")  # some scripts write files
        for script in sorted(copy.rglob("*.py")):
            name = script.relative_to(copy)
            verdict = folder / f"{'.'.join(name.parts)}.txt"
            if not verdict.exists():
                command = [sys.executable, "-m", __spec__.name, script, "--folder", folder]
                command += ["--verdict", verdict]
                quiet = {"stdin": subprocess.DEVNULL, "capture_output": True, "env": environment}
                try:
                    subprocess.run(command, timeout=MOST_SECONDS, check=True, **quiet)
                except subprocess.SubprocessError as error:
                    verdict.write_text(f"failed\n{type(error).__name__}")
            yield name, *verdict.read_text().split("\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("examples", type=Path, help="the folder of examples")
    parser.add_argument("--folder", type=Path, default=Path("build/survey"), help="for verdicts")
    parser.add_argument("--verdict", type=Path, help=argparse.SUPPRESS)  # of one script
    given = parser.parse_args()
    examples, folder = given.examples.resolve(), given.folder.resolve()
    if given.verdict:
        intercept(examples, given.verdict, folder / "headers")
    counts = collections.Counter()
    for name, kind, detail in survey(examples, folder):
        print(f"{name}: {kind} {detail}", flush=True)
        counts[kind] += 1
    print(dict(counts))
    sys.exit(bool(counts["failed"]))


if __name__ == "__main__":
    main()
