"""A generated experiment as plain data. Times are counts of steps, and values are in SI units."""

import dataclasses
import re
from dataclasses import dataclass

IMPORTS = """\
import numpy as np
from brian2 import *

import neurozoo
from neurozoo import mechanisms
from neurozoo.components import Redrawable
"""
CHANGES, REDRAWS = ("Set", "Scale"), ("Resample", "ResampleAfterSpike")


@dataclass(frozen=True)
class Place:
    """A variable of one Brian2 object, and how it follows the name that `Set` is given.

    It is the "same" number, is "proportional" to it, or lies at an "offset" from it.
    """

    owner: str
    variable: str
    relation: str = "same"
    population: str = ""


@dataclass(frozen=True)
class Target:
    """A name for `Set` and `Scale`. Without places, nobody can say by hand what it does."""

    name: str
    places: tuple
    usual: float  # Of a parameter, the value that the model was built with.
    unit: str = "1"
    spread: float = 0.4  # The largest share by which it is changed.
    selections: tuple = ("neurons",)  # The arguments that can narrow it down.


@dataclass(frozen=True)
class Subject:
    """A model, and all that its user knows of it.

    `source` defines `model`, and `by_hand` then defines the plain Brian2 network `plain`. There,
    each of the `plastic` weights transmits `w*hand_gain + hand_shift`.
    """

    kind: str
    source: str
    by_hand: str
    dt: float
    steps: int
    n_cells: int  # The first neurons, which have the potential and the drive.
    populations: tuple  # Those among the cells.
    drive: str
    current: float  # Enough to make a difference.
    stimulus: float
    jump: float
    rests: tuple  # Pairs of a group and the potential at which it is clamped.
    targets: tuple
    current_unit: str = "1"
    potential_unit: str = "1"
    excitability: str = ""
    boundary: float = 0.0
    strengths: tuple = ()  # Places.
    plastic: tuple = ()  # Places.
    outgoing: tuple = ()  # Variables of the neurons that count the spikes which reach synapses.
    blocked: tuple = ()
    is_noisy: bool = False
    is_written: bool = True  # Whether `by_hand` has all its mechanisms.
    words: tuple = ()  # The names that its user has chosen.
    edits: tuple = ()  # Pairs of a piece of `source` and another that changes the model.

    def target(self, name):
        return next(target for target in self.targets if target.name == name)


@dataclass(frozen=True)
class Loop:
    """An action begins when the `watched` neurons have had more than `count` spikes in a `window`.

    Its `start` and `stop` are then those of the loop.
    """

    watched: tuple = ()
    count: int = 0
    window: int = 0
    latency: int = 0
    duration: int = 0
    pause: int = 0


@dataclass(frozen=True)
class Action:
    """One protocol. `value` is its amplitude, jump, factor or new value."""

    kind: str
    name: str = ""  # A target, a role, or a mode of silencing.
    value: float | None = None
    neurons: tuple | str = "all"
    start: int | None = None
    stop: int | None = None
    ramp: int = 0
    at: tuple = ()
    width: int = 0
    onto: tuple | None = None
    every_other: bool = False
    sites: tuple = ()
    chance: float = 0.0  # Of a stimulus in each step.
    boundary: float | None = None
    seed: int | None = None
    wave: tuple = ()  # Factors on `value`, each of which lasts for `width`.
    loop: Loop | None = None

    @property
    def begins(self):
        return min(self.at) if self.at else self.start or 0

    def source(self, subject):
        """The call that makes the protocol."""
        kind, neurons = self.kind, repr(self.neurons)
        current = f"{self.value}*{subject.current_unit}"
        options = {
            key: f"{steps}*dt"
            for key, steps in (("start", self.start), ("stop", self.stop))
            if steps is not None
        }
        if loop := self.loop:
            inner = dataclasses.replace(self, start=None, stop=None, loop=None).source(subject)
            rate = f"{(loop.count + 0.5) / len(loop.watched) / loop.window}/dt"
            options |= {key: f"{getattr(loop, key)}*dt" for key in ("latency", "duration", "pause")}
            given = "".join(f", {key}={text}" for key, text in options.items())
            return (
                f"When(RateAbove({loop.watched}, {rate}, window={loop.window}*dt), {inner}{given})"
            )
        if self.at:
            options["at"] = f"{list(self.at)}*dt"
        if self.seed is not None:
            options["seed"] = self.seed
        if kind in CHANGES + REDRAWS and self.neurons != "all":
            options["neurons"] = neurons
        if kind in ("Train", "PoissonSites") and self.value is not None:
            options["jump"] = f"{self.value}*{subject.potential_unit}"
        if self.boundary is not None:
            unit = subject.target(subject.excitability).unit
            options["boundaries"] = f"{self.boundary}*{unit}"
        if self.ramp:
            options["ramp"] = f"{self.ramp}*dt"
        if self.width:
            options["dt" if self.wave else "width"] = f"{self.width}*dt"
        if self.onto:
            options["onto"] = self.onto
        if self.every_other:
            options["synapses"] = "slice(0, None, 2)"
        match kind:
            case "Silence":
                first = f"{neurons}, mode={self.name!r}"
            case "DeleteNeuron":
                first = self.neurons[0]
            case "StimulateNeuron":
                first = self.neurons[0] if self.value is None else f"{self.neurons[0]}, {current}"
            case "CurrentStep" | "CurrentPulses":
                first = f"{neurons}, {current}"
            case "CurrentWaveform":
                first = f"{neurons}, np.array({self.wave})*{current}"
            case "ForceSpikes" | "Train":
                first = neurons
            case "PoissonSites":
                first = f"{self.sites}, {self.chance}/dt"
            case "Set":
                first = f"{self.name!r}, {self.value}*{subject.target(self.name).unit}"
            case "Scale":
                first = f"{self.name!r}, {self.value}"
            case _:
                first = repr(self.name)
        return f"{kind}({first}{''.join(f', {key}={text}' for key, text in options.items())})"


@dataclass(frozen=True)
class Leg:
    """A run or a branch, which is given the protocols that begin in it.

    Its `fate` is to be "plain", "saved" and loaded, or "killed" at a checkpoint and resumed.
    """

    stop: int
    fate: str = "plain"
    threads: int = 1
    keeps_protocols: bool = True
    checkpoint_every: int = 0
    checkpoints: int = 0  # Before the kill.


@dataclass(frozen=True)
class Experiment:
    """A model, protocols, a way of running them, and what is tried beside it."""

    subject: Subject
    actions: tuple
    legs: tuple
    precision: str = "double"
    record: tuple = ()  # Names as `Record` takes them.
    record_every: int = 1
    names: tuple = ()  # Pairs of one of the subject's words and what the user calls it.
    neutral: Action | None = None  # It changes nothing.
    stored: tuple | None = None  # The actions of a sweep that the folder already holds.
    stored_edit: tuple = ()  # And the edit of its model.
    also: tuple = ()  # Of "unrecorded", "renamed" and "stock".

    def ends(self, action):
        """The step at which a branch ends an action, or else the last."""
        pairs = zip(self.legs, self.legs[1:], strict=False)
        ends = [before.stop for before, leg in pairs if not leg.keeps_protocols]
        return next((end for end in ends if end > action.begins), self.legs[-1].stop)

    def named(self):
        """The same in the user's names."""
        names = dict(self.names)
        words = re.compile(rf"(?:\b|(?<=\bd)(?=\w+/dt))({'|'.join(names)})(?=(_pre|_post)?\b)")

        def rename(part):
            if dataclasses.is_dataclass(part):
                return type(part)(*map(rename, vars(part).values()))
            if isinstance(part, tuple):
                return tuple(map(rename, part))
            return words.sub(lambda word: names[word[1]], part) if isinstance(part, str) else part

        return rename(dataclasses.replace(self, names=())) if names else self

    def script(self):
        """A program that checks this experiment again, below what its user would have written."""
        named = self.named()
        subject = named.subject
        told = [
            *subject.source.splitlines(),
            f"dt = {subject.dt}*second",
            *(action.source(subject) for action in named.actions),
            *([f"Neutral: {named.neutral.source(subject)}"] if named.neutral else []),
            *map(str, self.legs),
            f"{self.precision} precision, recording {named.record}",
        ]
        return "\n".join(
            [
                *(f"# {line}" for line in told),
                "from tests.experiments import laws",
                "from tests.experiments.description import *",
                "",
                f"verdict = laws.judge({self!r})",
                "print(verdict)",
                "raise SystemExit(bool(verdict.failures))",
                "",
            ]
        )
