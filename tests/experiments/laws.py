"""The seven laws of an experiment, each as a check of one generated experiment."""

import contextlib
import functools
import re
import tempfile
import traceback
import zlib
from dataclasses import dataclass, field, replace

import numpy as np

from neurozoo import InputError
from tests.device.generated import ATOL, RTOL
from tests.experiments import reference, ways
from tests.experiments.description import CHANGES, Leg


@dataclass
class Verdict:
    """What became of an experiment. `checked` and `failures` go by the names of `Checks`."""

    refusal: str = ""
    checked: list = field(default_factory=list)
    failures: dict = field(default_factory=dict)
    remarks: list = field(default_factory=list)
    fires: bool = False  # The control does.
    acts: bool = False  # The protocols change the spikes.


class Broken(Exception):
    """A law does not hold."""


def same_spikes(right, found):
    if differing := sorted(set(right) ^ set(found)):
        step, neuron = differing[0]
        how = "is missing" if differing[0] in right else "is too many"
        raise Broken(f"A spike of neuron {neuron} in step {step} {how} ({len(differing)} differ).")
    if len(right) != len(found):
        raise Broken("A spike is listed twice.")


def same_values(what, right, found, rtol=0.0):
    """Exactly, or but for rounding. NaN in `right` stands for a value that means nothing."""
    if found is None:
        raise Broken(f"{what} is missing.")
    right, found = np.asarray(right, float), np.asarray(found, float)
    if found.size != 1 and found.shape != right.shape:
        raise Broken(f"{what} has the shape {found.shape}, not {right.shape}.")
    found, known = np.broadcast_to(found, right.shape), ~np.isnan(right)
    # Values have units, so the absolute tolerance is a share of the largest.
    atol = rtol * ATOL / RTOL * np.abs(right[known]).max(initial=0)
    wrong = np.flatnonzero(known & ~np.isclose(found, right, rtol=rtol, atol=atol))
    if len(wrong):
        at = wrong[0]
        raise Broken(
            f"{what}[{at}] is {found.flat[at].item()!r}, not {right.flat[at].item()!r} "
            f"({len(wrong)} of {right.size} differ)."
        )


def same_samples(right, found, rtol=0.0, keys=None, before=np.inf):
    """Those that were `found`, in the order of time."""
    taken = [(step, key) for key in found for step in found[key] if keys is None or key in keys]
    for step, key in sorted(taken):
        if step < before and step in right.get(key, ()):
            same_values(
                f"In step {step}, the recorded {key}", right[key][step], found[key][step], rtol
            )


def same_state(right, found, keys, rtol=0.0):
    for key in sorted(keys):
        same_values(f"The final {key}", right[key], found.get(key), rtol)


class Checks:
    """Each check returns False if it does not apply, and raises `Broken` if its law is."""

    NAMES = (
        *("law_1", "law_1_stock", "law_2", "law_3", "law_4"),
        *("law_5", "law_5_unrecorded", "law_6", "law_7"),
    )

    def __init__(self, experiment, verdict):
        self.unnamed, self.verdict = experiment, verdict
        self.experiment = experiment = experiment.named()
        self.subject, self.plain = experiment.subject, ways.plainly(experiment)
        self.whole = ways.run(self.plain)
        targets = [self.subject.target(a.name) for a in experiment.actions if a.kind in CHANGES]
        self.can_be_written = all(target.places for target in targets)
        self.is_exact = experiment.precision == "double" and not self.subject.is_noisy
        self.is_exact &= self.subject.is_written

    @functools.cached_property
    def hand(self):
        draws = ways.draws_of(self.experiment, self.whole)
        return reference.by_hand(self.experiment, ways.model_of(self.subject.source), draws)

    @functools.cached_property
    def state(self):
        return self.hand.state()

    def same_bits(self, found):
        same_samples(self.whole.samples, found.samples)
        same_spikes(self.whole.spikes, found.spikes)
        same_state(self.whole.state, found.state, self.state.keys() & self.whole.state.keys())

    def as_by_hand(self, found):
        same_samples(self.hand.samples, found.samples, RTOL)
        same_spikes(self.hand.spikes, found.spikes)
        same_state(self.state, found.state, self.state, RTOL)

    def law_1(self):
        """It gives what the same changes give by hand."""
        if not (self.is_exact and self.can_be_written):
            return False
        self.as_by_hand(self.whole)
        return True

    def law_1_stock(self):
        if "stock" not in self.experiment.also or len(self.plain.legs) > 1:
            return False
        if not self.subject.is_written:
            return False
        # Brian2's own device cannot compile a variable that has the name of a macro.
        if not self.can_be_written or re.search(r"\b(EOF|M_PI|NULL|errno)\b", self.subject.source):
            return False
        self.as_by_hand(ways.run(self.plain, engine="stock"))
        return True

    def law_2(self):
        """Until a protocol begins, all is as in the control.

        A short run would hide a difference in the last digit that changes the spikes of a long
        one, so here and in laws 3 and 5 values must be equal in every bit.
        """
        first = min(action.begins for action in self.experiment.actions)
        control = ways.run(replace(self.plain, actions=(), legs=(Leg(self.subject.steps),)))
        self.verdict.fires = bool(control.spikes)
        self.verdict.acts = control.spikes != self.whole.spikes
        same_samples(control.samples, self.whole.samples, before=first)
        same_spikes(*([s for s in o.spikes if s[0] < first] for o in (control, self.whole)))
        return first > 0

    def law_3(self):
        """A change that changes nothing changes nothing."""
        if not self.plain.neutral:
            return False
        try:
            found = ways.run(replace(self.plain, actions=(*self.plain.actions, self.plain.neutral)))
        except InputError as refusal:
            self.verdict.remarks.append(f"The neutral change was refused: {refusal}")
            return False
        self.same_bits(found)
        return True

    def law_4(self):
        """Each constant has the value that the changes give it, also with noise."""
        kinds = {action.kind for action in self.experiment.actions}
        if not self.can_be_written or not kinds & {*CHANGES, "Resample"}:
            return False
        if not self.is_exact and any(a.loop and a.kind in CHANGES for a in self.experiment.actions):
            return False  # By hand, other spikes would set it off.
        keys = self.hand.constants()
        if "ResampleAfterSpike" in kinds and not self.is_exact:  # It follows other spikes by hand.
            keys -= {self.subject.excitability}
        rtol = RTOL if self.experiment.precision == "double" else 1e-5
        same_samples(self.hand.samples, self.whole.samples, rtol, keys)
        same_state(self.state, self.whole.state, keys, rtol)
        return True

    def law_5(self):
        """Branching, killing and resuming, saving and loading, and threads change nothing."""
        if self.experiment.legs == self.plain.legs:
            return False
        found = ways.run(self.experiment)
        self.same_bits(found)
        if sorted(found.hits) != sorted(self.whole.hits):
            raise Broken("The stimuli, or the answers to them, differ.")
        return True

    def law_5_unrecorded(self):
        if "unrecorded" not in self.experiment.also:
            return False
        self.same_bits(ways.run(replace(self.plain, record=())))
        return True

    def law_6(self):
        """With names that are not ours, the spikes and the state are the same."""
        if "renamed" not in self.experiment.also:
            return False
        subject = self.unnamed.subject  # Of two models with one name, a stored run finds the newer.
        subject = replace(subject, source=subject.source.replace("'network_", "'twin_"))
        twin = ways.run(ways.plainly(replace(self.unnamed, subject=subject, names=())))
        same_spikes(twin.spikes, self.whole.spikes)
        names = dict(self.unnamed.names)
        for key, values in twin.state.items():
            owner, dot, variable = key.rpartition(".")
            renamed = f"{owner}{dot}{names.get(variable)}"
            if renamed in self.state:
                right = np.where(np.isnan(self.state[renamed]), np.nan, values)
                same_values(f"The final {renamed}", right, self.whole.state.get(renamed), RTOL)
        return True

    def law_7(self):
        """A stored row equals a fresh one, or is refused."""
        experiment, source = self.experiment, self.subject.source
        if experiment.stored is None:
            return False
        older = source.replace(*experiment.stored_edit) if experiment.stored_edit else source
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
            if older != source:  # The next experiment must again have the newest of its name.
                stack.callback(ways.model_of.cache_clear)
            try:
                ways.row(experiment, experiment.stored, older, folder)
            except InputError:
                return False
            try:
                row = ways.row(experiment, experiment.actions, source, folder)
            except InputError as refusal:
                if (experiment.stored, older) == (experiment.actions, source):
                    raise Broken(f"The same sweep was refused: {refusal}") from None
                self.verdict.remarks.append("The folder of another sweep was refused.")
                return True
        if row.get("checksum") != zlib.crc32(str(self.whole.spikes).encode()):
            raise Broken(f"The row is not that of a fresh run: {row.to_dict()}")
        return True


def judge(experiment):
    """The verdict on all laws. Only the plainest way of running may be refused."""
    verdict = Verdict()
    try:
        checks = Checks(experiment, verdict)
    except InputError as refusal:
        return Verdict(refusal=str(refusal))
    except Exception:
        return Verdict(failures={"run": traceback.format_exc(limit=-4)})
    for name in Checks.NAMES:
        try:
            if getattr(checks, name)():
                verdict.checked.append(name)
        except Broken as broken:
            verdict.failures[name] = str(broken)
        except Exception:
            verdict.failures[name] = traceback.format_exc(limit=-4)
    return verdict
