"""From a network's blocks to one C++ program that follows Brian2's schedule."""

import abc
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import brian2 as b2
from brian2.core.variables import ArrayVariable
from brian2.utils.stringtools import word_substitute

from neurozoo.engine.tuned import build, phases, planning, schedule, storage
from neurozoo.engine.tuned.capture import PYTHON, Block, Untunable
from neurozoo.engine.tuned.frame import Frame
from neurozoo.engine.tuned.manifest import Manifest
from neurozoo.engine.tuned.symbols import Found, Symbols
from neurozoo.engine.tuned.writing import Writer

# What a user's function finds included on Brian2's standalone device.
_USUAL_HEADERS = ("algorithm", "climits", "ctime", "fstream", "iostream", "random", "vector")


class Hook(b2.BrianObject, abc.ABC):
    """A client's own C++, with a place in the schedule. It declares the arrays that it uses."""

    template, header = "hook", "server.h"

    def __init__(
        self,
        group: b2.Group,
        reads: Sequence[ArrayVariable] = (),
        writes: Sequence[ArrayVariable] = (),
        **place: object,
    ) -> None:
        super().__init__(clock=group.clock, **place)
        self.group, self.reads, self.writes = group, reads, writes

    @abc.abstractmethod
    def make(self, symbols: Symbols) -> str:
        """C++ for an object whose ``apply()`` is called in each step."""


@dataclass(frozen=True)
class Hints:
    """What a client knows of its network and the engine could not show, and what it wants.

    Attributes
    ----------
    subsets
        As for `schedule.plan`.
    active
        For the name of a group, the input that says how many of its first neurons ever change.
    is_library
        Whether Python will load the program. Only then can it wait for Python code.
    is_timed
        Whether a library is to time its loops. It then runs on one thread.
    """

    subsets: Mapping[str, str] = field(default_factory=dict)
    active: Mapping[str, str] = field(default_factory=dict)
    is_library: bool = False
    is_timed: bool = False


@dataclass(frozen=True)
class Program:
    """What is compiled, what it needs, and for each source the object that it was found in."""

    recipe: build.Recipe
    manifest: Manifest
    objects: Mapping[str, Found]
    foreign: list[str]
    """The names of the functions whose C++ is a user's."""
    indexed: list[tuple[ArrayVariable, ArrayVariable]]
    """Each array that some code reaches through another, with that other. The code trusts it."""
    open: set[str]
    """As in `Symbols`."""
    operations: list[b2.BrianObject]
    laps: list[tuple[str, ...]]
    """These two are as in `Writer`."""
    n_opening: int
    """How many of the operations come before all else in a step."""

    @property
    def has_own_files(self) -> bool:
        """Whether users' functions bring headers, sources or libraries."""
        included = set(re.findall(r'#\s*include\s*[<"](.*)[>"]', self.recipe.source))
        is_linked = any(word.startswith("-l") for word in self.recipe.arguments)
        usual = {"library.h", *_USUAL_HEADERS}
        return bool(self.recipe.files or included - usual or is_linked)


def generate(
    blocks: Sequence[Block], periods: Mapping[object, int], single_precision: bool, hints: Hints
) -> Program:
    """The program for a network's `blocks`, given the `clocks.periods` of its clocks."""
    symbols = Symbols(periods, single_precision)
    passes = schedule.plan(blocks, symbols, hints.subsets)
    storage.choose(passes, symbols)
    shared_out = [phases.Phase(False, passes)] if hints.is_timed else phases.plan(passes, symbols)
    writer = Writer(Frame(symbols, hints.is_library), hints.is_timed)
    for phase in planning.plan(shared_out, symbols, hints.active):
        writer.add(phase)
    symbols.manifest["is_random"] = symbols.n_sites > 0
    recipe, foreign = _recipe(writer), {n for k in writer.kernels for n in k.support.foreign}
    indexed = {
        (id(access.variable), id(index)): (access.variable, index)
        for kernel in writer.kernels
        for access in kernel.code.accesses
        if isinstance(index := kernel.code.variables.get(access.at), ArrayVariable)
    }
    for _, index in indexed.values():
        if symbols.changes(index):
            raise Untunable(f"some code changes {index.owner.name}.{index.name}, which is an index")
    return Program(
        recipe=recipe,
        manifest=symbols.manifest,
        objects=symbols.objects,
        foreign=sorted(foreign),
        indexed=[*indexed.values()],
        open=symbols.open,
        operations=writer.operations,
        laps=writer.laps,
        n_opening=len([*itertools.takewhile(lambda one: one.kind == PYTHON, passes)]),
    )


def _recipe(writer: Writer) -> build.Recipe:
    foreign = [function for k in writer.kernels for function in k.support.foreign.values()]
    headers, arguments, files = build.needs_of(foreign)
    headers = [*(f"<{name}>" for name in _USUAL_HEADERS), *headers] if foreign else []
    writer.frame.headers |= dict.fromkeys(headers)
    # Brian2 numbers these as they are made, which is no reason to compile again.
    binomials = (
        v.name
        for k in writer.kernels
        for v in k.code.variables.values()
        if isinstance(v, b2.BinomialFunction)
    )
    names = {name: f"_binomial_number_{n}" for n, name in enumerate(dict.fromkeys(binomials))}
    source = word_substitute(writer.frame.source(), names)
    return build.Recipe(source, bool(foreign), arguments, files, writer.frame.is_library)
