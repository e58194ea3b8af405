"""An experiment through neurozoo's public interface, in each way of running."""

import collections
import functools
import importlib.util
import os
import signal
import sys
import tempfile
import warnings
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from brian2 import second

import neurozoo
from neurozoo import protocols
from tests.device.generated import threads_for_all, using
from tests.experiments.description import CHANGES, IMPORTS, Action, Leg


@functools.cache
def scripts():
    return tempfile.TemporaryDirectory(prefix="experiments-")


@functools.lru_cache(maxsize=8)
def model_of(source):
    """The model that a script makes. It is a file, as a user's is."""
    name = f"script_{zlib.crc32(source.encode())}"
    path = Path(scripts().name, f"{name}.py")
    path.write_text(f"{IMPORTS}\n{source}\n")
    spec = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    with using("runtime"):
        spec.loader.exec_module(module)
    return module.model


def protocols_of(actions, subject):
    space = {}
    exec(IMPORTS, space)
    space |= vars(protocols) | {"dt": subject.dt * second}
    return [eval(action.source(subject), space) for action in actions]


def spikes_of(run):
    """Pairs of a step and a neuron."""
    steps = np.rint(np.asarray(run.spikes.t / run.parameters.dt)).astype(int)
    return sorted(zip(steps.tolist(), run.spikes.i.tolist(), strict=True))


@dataclass
class Outcome:
    """What all legs of an experiment gave together."""

    spikes: list = field(default_factory=list)
    samples: dict = field(default_factory=lambda: collections.defaultdict(dict))
    hits: list = field(default_factory=list)  # Protocol, step, site, neuron and answer.
    state: dict = field(default_factory=dict)
    kills: int = 0

    def add(self, run, dt):
        self.spikes += spikes_of(run)
        for key, samples in run.samples.items():
            steps = np.rint(np.asarray(samples.t) / dt).astype(int).tolist()
            self.samples[key] |= dict(zip(steps, np.asarray(samples.values).T, strict=True))
        self.hits += [
            (row.protocol, round(row.start_s / dt), row.site, row.neuron, bool(row.spiked))
            for row in run.stimuli.itertuples()
            if row.kind in ("jump", "forced")
        ]


def kill(start, checkpoints):
    """Start a run in another process, which dies as it is about to keep one checkpoint more."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # The child uses no other thread.
        child = os.fork()
    if child == 0:
        left = iter(range(checkpoints, -1, -1))

        def watch(event, arguments):
            # The first of the names is that of a checkpoint, and the second that of a run file.
            is_kept = event == "os.rename" and Path(arguments[1]).name.startswith(("state-", "leg"))
            if is_kept and (not next(left) or Path(arguments[1]).name.startswith("leg")):
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.addaudithook(watch)
            start()
        finally:
            os._exit(1)
    if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
        start(overwrite=True)  # This raises the error that the child met.
        raise AssertionError("The run ended before it was killed.")


def is_recordable(key, actions, subject):
    """A constant that is one number for all can be recorded only while something changes it."""
    owner, _, variable = key.rpartition(".")
    places = [p for a in actions if a.kind in CHANGES for p in subject.target(a.name).places]
    if owner:
        return any(
            (p.owner, p.variable) == (owner, variable) for p in (*places, *subject.strengths)
        )
    groups = dict(subject.rests)
    return key == "v" or any(p.variable == key and p.owner in groups for p in places)


def run(experiment, **options):
    """Each leg in turn."""
    subject, outcome, last, first = experiment.subject, Outcome(), None, 0
    model, dt = model_of(subject.source), subject.dt * second
    with tempfile.TemporaryDirectory() as folder, threads_for_all():
        for leg in experiment.legs:
            begun = [a for a in experiment.actions if a.begins < leg.stop]
            in_force = [a for a in begun if experiment.ends(a) > first]
            given = protocols_of([a for a in begun if a.begins >= first], subject)
            record = [
                neurozoo.Record(key, experiment.record_every * dt)
                for key in experiment.record
                if is_recordable(key, in_force, subject)
            ]
            if last is None:
                start = functools.partial(model.run, precision=experiment.precision, **options)
            else:
                start = functools.partial(last.branch, keep_protocols=leg.keeps_protocols)
            start = functools.partial(start, (leg.stop - first) * dt, given, record=record)
            path = Path(folder, f"leg{leg.stop}.h5")
            if leg.fate == "killed":
                every = leg.checkpoint_every * dt
                kill(functools.partial(start, out=path, checkpoint_every=every), leg.checkpoints)
                last = neurozoo.resume(path, threads=leg.threads)
            else:
                last = start(threads=leg.threads)
            if leg.fate == "saved":
                last.save(path)
                last = neurozoo.load(path)
            outcome.add(last, subject.dt)
            first = leg.stop
        outcome.state = {key: np.asarray(values) for key, values in last.state.items()}
    return outcome


def plainly(experiment):
    """The experiment in one run, or in as few as are needed to end its protocols."""
    legs = []
    for leg in experiment.legs:
        if legs and leg.keeps_protocols:
            legs[-1] = replace(legs[-1], stop=leg.stop)
        else:
            legs.append(Leg(leg.stop, keeps_protocols=leg.keeps_protocols))
    return replace(experiment, legs=tuple(legs))


@dataclass
class Draws:
    """The random numbers of an experiment's protocols.

    New values come from runs with no other change, so that no mistake in combining changes can
    get into the reference.

    Attributes
    ----------
    sites
        By the number of a protocol and a step, the site that is stimulated.
    values
        For each variable that is re-sampled, a column for each step.
    walks
        For each neuron, the values that it takes after its spikes.
    """

    sites: dict
    values: dict = field(default_factory=dict)
    walks: dict = field(default_factory=dict)


def draws_of(experiment, outcome):
    subject, steps = experiment.subject, experiment.subject.steps
    draws = Draws({(number, step): site for number, step, site, *_ in outcome.hits})

    def probe(actions, keys, steps):
        dt = subject.dt * second
        record = [neurozoo.Record(key, dt) for key in keys]
        found = model_of(subject.source).run(
            steps * dt, protocols_of(actions, subject), record=record
        )
        return spikes_of(found), {key: np.asarray(found.samples[key].values) for key in keys}

    resamples = [
        replace(action, at=tuple(at for at in action.at if at < experiment.ends(action)))
        for action in experiment.actions
        if action.kind == "Resample"
    ]
    roles = {action.name for action in resamples}
    keys = [subject.excitability] if "excitability" in roles else []
    keys += [f"{p.owner}.{p.variable}" for p in subject.strengths if "strength" in roles]
    if resamples:
        draws.values = probe(resamples, keys, steps)[1]
    for action in experiment.actions:
        if action.kind == "ResampleAfterSpike":
            cells = tuple(n for n in range(subject.n_cells) if n not in subject.blocked)
            force = Action("ForceSpikes", neurons=cells, at=tuple(range(2 * steps)))
            always = replace(action, start=None, stop=None)
            spikes, values = probe([always, force], [subject.excitability], 2 * steps + 1)
            for step, neuron in spikes:
                if step < 2 * steps:
                    walk = draws.walks.setdefault(neuron, [])
                    walk.append(values[subject.excitability][neuron, step + 1])
    return draws


def checksum(run):
    """A measure that tells any two lists of spikes apart."""
    pairs = np.column_stack([np.rint(np.asarray(run.spikes.t / run.parameters.dt)), run.spikes.i])
    return {"checksum": zlib.crc32(str(sorted(map(tuple, pairs.astype(int).tolist()))).encode())}


def row(experiment, actions, source, folder):
    """The row of a sweep with one run."""
    subject = experiment.subject
    table = neurozoo.sweep(
        model_of(source),
        duration=subject.steps * subject.dt * second,
        protocols=protocols_of(actions, subject),
        precision=experiment.precision,
        measure=checksum,
        out=folder,
        jobs=1,
    )
    return table.iloc[0]
