"""Hypothesis strategies for small, deterministic networks, written as ordinary Brian2 source."""

import random
from dataclasses import dataclass, replace

import hypothesis
from hypothesis import strategies as st

from tests.device import grammar_sequels
from tests.device.expressions import SLOTS, Choices, Scope
from tests.device.grammar_groups import constants, generator, neurons, part_of
from tests.device.grammar_synapses import synapses

# The networks of a pack run together, so all have these durations. The first ends between two
# steps of every slower clock. `AFTER` is what is done with the `Network` after each but the last.
DURATIONS_MS = (8.3, 4.7, 0.1, 1.3, 0, 2.1, 1.9)
AFTER = ("", "", "network.store()", "", "", "network.restore()")
IMPORTS = "import numpy as np\nfrom brian2 import *"
PACK = 10


@dataclass(frozen=True)
class Description:
    """One network. Its source puts `prefix` before every object's name."""

    setup: str
    changes: tuple  # Between each two runs.
    symbols: tuple
    python: str = ""  # What follows the set-up: the `log`, views, and the `operations`.
    operations: tuple = ()

    def __str__(self):
        head = f"{IMPORTS}\nprefs.codegen.target = 'numpy'\nprefix = ''"
        network = f"network = Network({', '.join(self.symbols + self.operations)})"
        first, *later = (f"network.run({time}*ms, namespace={{}})" for time in DURATIONS_MS)
        rest = (line for lines in zip(AFTER, self.changes, later, strict=True) for line in lines)
        return "\n".join(filter(None, (head, self.setup, self.python, network, first, *rest)))


class Script:
    """The source of a network while it is being drawn."""

    def __init__(self, choose):
        self.choose = choose
        self.lines, self.changes, self.symbols, self.tables = [], [], [], []
        self.scope, self.n_names = Scope(), 0

    def add(self, *lines):
        self.lines += lines

    def symbol(self, kind):
        self.symbols.append(f"{kind}{len(self.symbols)}")
        return self.symbols[-1]

    def name(self):
        """A `name` argument. Brian2 runs objects of one slot and order sorted by their names."""
        self.n_names += 1
        stem = self.choose.pick("A", "Z", "a", "exc", "exc_s", "neurons", "syn", "z")
        return f"name=prefix + '{stem}{self.n_names}'"

    def values(self, size, low, high):
        bulk = self.choose.bulk()
        if size > 8:
            return f"{low} + {high - low:.2f}*((np.arange({size}) + 1)*{bulk.random():.7f} % 1)"
        return str([round(bulk.uniform(low, high), 5) for _ in range(size)])

    @staticmethod
    def quote(lines):
        return "'''\n    " + "\n".join(lines).replace("\n", "\n    ") + "\n    '''"

    def regularly(self, owner, lines):
        place = self.choose.schedule()
        self.add(f"{owner}.run_regularly({self.quote(lines)}{place}, {self.name()})")

    def move(self, runner):
        self.add(f"{runner}.when = {self.choose.pick(*SLOTS)!r}")
        self.add(f"{runner}.order = {self.choose.pick(0, -2, 1, 2)}")

    def maybe_change(self, *options, probability=0.3):
        if self.choose.chance(probability):
            self.changes.append(self.choose.pick(*options))


def monitor(script, owners):
    choose = script.choose
    owner = part_of(script, choose.pick(*owners))
    kinds = ["SpikeMonitor", "PopulationRateMonitor"] if owner.events else []
    kinds += ["StateMonitor"] * 2 if owner.readable else []
    kinds += ["EventMonitor"] * 4 if "cross" in owner.events else []
    kind, arguments = choose.pick(*kinds), ""
    variables = sorted({choose.pick(*owner.readable) for _ in range(3)} if owner.readable else ())
    if kind == "StateMonitor":
        record = choose.pick(True, [0], [owner.size - 1, 0, owner.size // 2])
        arguments = f", {variables}, record={record}{choose.schedule()}"
    elif kind != "PopulationRateMonitor":
        # An event monitor does not see its group's namespace, which these may read.
        variables = [name for name in variables if name not in ("mixed", "code", "test")]
        arguments = ", 'cross'" if kind == "EventMonitor" else ""
        arguments += f", variables={variables}" if choose.chance(0.8) else ", record=False"
        arguments += choose.schedule(dt=False) if choose.chance(0.4) else ""
    script.add(f"{script.symbol('monitor')} = {kind}({owner.symbol}{arguments}, {script.name()})")


@st.composite
def networks(draw):
    """One to three groups of neurons, with inputs, synapses and monitors."""
    choose = Choices(draw)
    script, groups = Script(choose), []
    constants(script)
    for _ in range(choose.pick(1, 1, 1, 1, 1, 1, 2, 2, 3)):
        groups.append(neurons(script, groups))
    sources = groups + ([generator(script)] if choose.chance(0.3) else [])
    projections = [
        synapses(script, sources, groups) for _ in range(choose.pick(1, 1, 1, 1, 1, 1, 2, 2, 3))
    ]
    for group in groups:
        script.add(f"{script.symbol('spikes')} = SpikeMonitor({group.symbol}, {script.name()})")
    for _ in range(choose.pick(0, 0, 1, 1, 2)):
        monitor(script, sources + [projection for projection in projections if projection.size])
    return Description("\n".join(script.lines), ("\n".join(script.changes),), tuple(script.symbols))


def network(seed, number):
    """The network with this number among those of a seed.

    Each has a Hypothesis run of its own. Within one run, many examples are variations of earlier
    ones, and which they are depends on how many were asked for.
    """
    drawn = []

    @hypothesis.seed(f"{seed}/{number}")
    @hypothesis.settings(
        max_examples=2,  # The first is always the simplest.
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(networks())
    def collect(description):
        drawn.append(description)

    collect()
    found, has_python = drawn[-1], number // PACK % 2  # which changes the program of a whole pack
    python, operations, changes = grammar_sequels.draw(
        random.Random(f"{seed}/{number}"), found.setup, found.symbols, len(AFTER) - 1, has_python
    )
    return replace(found, changes=found.changes + changes, python=python, operations=operations)
