"""Arrange the kernels of a network into one C++ program that follows Brian2's schedule."""

import abc
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type
from brian2.core.variables import ArrayVariable
from brian2.utils.stringtools import word_substitute

from neurozoo.engine.tuned import build, phases, schedule, staging, storage
from neurozoo.engine.tuned.capture import Block, Untunable
from neurozoo.engine.tuned.frame import Frame
from neurozoo.engine.tuned.kernels import Kernel
from neurozoo.engine.tuned.manifest import Manifest
from neurozoo.engine.tuned.schedule import Pass, event_space
from neurozoo.engine.tuned.statements import OWN, Code, fuse
from neurozoo.engine.tuned.symbols import Symbols

_ELEMENT = "size_t _idx"
_WORK_OF_A_DRAW = 25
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
    """What a client knows of its network, and the engine could not show.

    Attributes
    ----------
    subsets
        As for `schedule.plan`.
    active
        For the name of a group, the input that says how many of its first neurons ever change.
    """

    subsets: Mapping[str, str] = field(default_factory=dict)
    active: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Program:
    """What is compiled, what it needs, and for each source the object that it was found in."""

    recipe: build.Recipe
    manifest: Manifest
    objects: Mapping[str, object]
    foreign: list[str]
    """The names of the functions whose C++ is a user's."""
    indexed: list[tuple[ArrayVariable, ArrayVariable]]
    """Each array that some code reaches through another, with that other. The code trusts it."""


def generate(
    blocks: Sequence[Block], periods: Mapping[object, int], single_precision: bool, hints: Hints
) -> Program:
    """The program for a network's `blocks`, given the `clocks.periods` of its clocks."""
    symbols = Symbols(periods, single_precision)
    passes = schedule.plan(blocks, symbols, hints.subsets)
    storage.choose(passes, symbols)
    writer = _Writer(symbols, hints, phases.plan(passes, symbols))
    symbols.manifest["is_random"] = symbols.n_sites > 0
    recipe, foreign = writer.recipe(), {n for k in writer.kernels for n in k.support.foreign}
    indexed = {
        (id(access.variable), id(index)): (access.variable, index)
        for kernel in writer.kernels
        for access in kernel.code.accesses
        if isinstance(index := kernel.code.variables.get(access.at), ArrayVariable)
    }
    for _, index in indexed.values():
        if symbols.changes(index):
            raise Untunable(f"some code changes {index.owner.name}.{index.name}, which is an index")
    return Program(recipe, symbols.manifest, symbols.objects, sorted(foreign), [*indexed.values()])


class _Writer:
    def __init__(self, symbols: Symbols, hints: Hints, planned: list[phases.Phase]) -> None:
        self.symbols, self.hints, self.manifest = symbols, hints, symbols.manifest
        self.kernels: list[Kernel] = []
        self.frame, self._real = Frame(symbols), "float" if symbols.single_precision else "double"
        self._candidates, self._periods = dict[Pass, str](), dict[object, tuple[str, str]]()
        for phase in planned:
            self.frame.is_shared = phase.is_shared
            self.frame.add_phase(phase.passes, self._calls(phase.passes))

    def _calls(self, passes: list[Pass]) -> list[str]:
        lines = []
        for is_pathway, run in itertools.groupby(passes, lambda one: one.kind == "synapses"):
            calls = [(one, self._counted(one)) for one in run]
            if is_pathway:  # no pathway changes a list of events, so all can take theirs first
                calls = [(one, [own[stage]]) for stage in range(5) for one, own in calls]
            lines += [self.frame.when_due(one) + call for one, own in calls for call in own if call]
        return lines

    def _counted(self, one: Pass) -> list[str]:
        """The calls of a pass. If it visits all its elements in each step, that is noted."""
        n_before, calls = len(self.kernels), getattr(self, f"_{one.kind}")(one)
        visits_all = one.kind in ("stateupdate", "summed_variable", schedule.DRAW) or one.tests
        if self.frame.is_shared and visits_all and not self.frame.when_due(one):
            work = _WORK_OF_A_DRAW if one.draw else self.kernels[n_before].work
            self.manifest["cuts"][self.symbols.cut(one.block.space)]["work"] += work
        return calls

    def _kernel(self, code: Code, results: Iterable[str] = ()) -> Kernel:
        self.kernels.append(Kernel(code, self.symbols, self.frame.name("code"), results))
        return self.kernels[-1]

    def _make(self, kernel: Kernel, source: str) -> Callable[[int], str]:
        """Define and make a kernel. The result gives C++ for each of its functions."""
        self.frame.definitions.append(source)
        made = self.frame.declare("made", f"{kernel.name}::make()")
        return lambda number: f"std::get<{number}>({made})"

    def _element(self, code: Code, results: Sequence[str] = (), flags: Sequence[str] = ()) -> str:
        """C++ for a kernel of one element, which returns whether any result holds."""
        kernel = self._kernel(code, results)
        lines = kernel.element_code(kernel.statements, flags=flags)
        lines += [f"return {' | '.join(results)};"] if results else []
        parameters = ", ".join([_ELEMENT, *(f"nz::Flag<{self._real}> {name}" for name in flags)])
        return self._make(kernel, kernel.source({"element": (parameters, lines)}))(0)

    def _flags(self, code: Code) -> dict[str, str]:
        """C++ for each array of truth values that a vector loop widens for its kernel, by name."""
        return {
            access.name: self.frame.declare("flags", self.symbols.pointer(access.variable))
            for access in code.accesses
            if access.variable.is_boolean
            and access.at == OWN
            and not (access.written or access.variable.scalar)
            and self.symbols.synapses(access.variable) not in self.symbols.interleaved
        }

    def _elements(self, group: b2.Synapses) -> str:
        """C++ for the synapses in the user's order."""
        key = self.symbols.group(group)
        self.manifest["storage"][key]["in_turn"] = True
        return self.frame.declare("all", f'nz::Elements::of("{key}")')

    def _column(self, monitor: b2.Group, name: str, dtype: type) -> str:
        key = self.symbols.source("data", monitor, name, monitor)
        self.manifest["columns"][key] = np.dtype(dtype).name
        return self.frame.declare("column", f'nz::column<{c_data_type(dtype)}>("{key}")')

    def _range(self, group: b2.Group) -> tuple[str, str]:
        """The keys of where a group or subgroup starts in its arrays, and of its size."""
        return self.symbols.source("start", group, "", group), self.symbols.count(group)

    def _span(self, group: b2.Group) -> str:
        start, size = (self.symbols.scalar(key, np.int64) for key in self._range(group))
        return self.frame.declare("range", f"nz::Range{{{start}, {size}}}")

    # One method for each kind of pass. It returns the calls for a step.

    def _hook(self, one: Pass) -> list[str]:
        hook = one.block.runner
        self.frame.headers[f'"{hook.header}"'] = None
        return [f"{self.frame.declare('hook', hook.make(self.symbols), 'auto')}.apply();"]

    def _stateupdate(self, one: Pass) -> list[str]:
        code, group = one.code, one.block.space
        if not code.vector:
            return [f"{self._element(code)}();"]
        if code.spans_a_group and code.is_independent():
            flags = self._flags(code)
            arguments = self._element(code, (), [*flags]), self.frame.part(group), *flags.values()
            return [f"nz::vectorised<{self._real}>({', '.join(arguments)});"]
        elements = (
            self._elements(group) if isinstance(group, b2.Synapses) else self.frame.part(group)
        )
        return [f"nz::one_by_one({self._element(code)}, {elements});"]

    def _draw(self, one: Pass) -> list[str]:
        assert one.draw
        (array, site, law, values), table = one.draw, ""
        if values is not None:
            key = self.symbols.source("data", one.block.space, f"{array.name}/table", values)
            self.manifest["data"].append(key)
            table = f'nz::view<double>("{key}")'
        made = self.frame.declare("law", f"nz::{law}({table})")
        drawn = self.frame.declare("drawn", self.symbols.pointer(array))
        return [f"nz::draw({made}, {site}, {drawn}, {self.frame.part(one.block.space)});"]

    def _refractory(self, block: Block) -> str:
        flag, time = (
            self.symbols.pointer(block.variables[n]) for n in ("not_refractory", "lastspike")
        )
        made = f"nz::Refractory({self.symbols.clock(block.runner.clock)}, {flag}, {time})"
        return self.frame.own("refractory", made)

    def _release(self, one: Pass) -> list[str]:
        listed, period = self._refractory(one.block), self._element(one.code, ["_period"])
        self._periods[one.block.space.id] = listed, period
        return [f"{listed}.release({period}, {self.frame.part(one.block.space)});"]

    def _threshold(self, one: Pass) -> list[str]:
        group, events, calls = one.block.space, self.frame.events(one, event_space(one.block)), []
        if one.tests:
            active = self.hints.active.get(group.name)
            limit = f'.below(nz::scalar<int64_t>("{active}"))' if active else ""
            code, results = _fused([*one.updates, *one.tests], "_cond")
            flags = self._flags(code)
            made = f"nz::Sweep<{self._real}>({self.frame.part(group)}{limit})"
            sweep = self.frame.own("sweep", made)
            found = self._candidates[one] = self.frame.own("candidates", "nz::Events()")
            arguments = self._element(code, results, [*flags]), found, *flags.values()
            calls.append(f"{sweep}.update_and_test({', '.join(arguments)});")
        if one.within is not None:
            among = self.frame.events(one, one.within)
        else:
            among = self._candidates.get(one.among or one) or self.frame.part(group)
        calls.append(f"nz::select({self._element(one.code, ['_cond'])}, {among}, {events});")
        if one.block.options["_uses_refractory"]:
            listed, period = self._periods.get(group.id) or (self._refractory(one.block), "")
            calls += [f"{listed}.mark({events});", period and f"{listed}.hold({period}, {events});"]
        return calls

    def _reset(self, one: Pass) -> list[str]:
        events = self.frame.events(one, event_space(one.block))
        return [f"nz::for_events({self._element(one.code)}, {events});"]

    def _spikegenerator(self, one: Pass) -> list[str]:
        symbols, variables = self.symbols, one.block.variables
        names = ("neuron_index", "_timebins", "_period_bins", "_lastindex")
        arrays = ", ".join(symbols.pointer(variables[name]) for name in names)
        count = symbols.scalar(
            symbols.source("size", one.block.owner, "spikes", variables["_timebins"]), np.int64
        )
        made = f"nz::Generator({symbols.clock(one.block.runner.clock)}, {arrays}, {count})"
        generator = self.frame.declare("generator", made)
        return [f"{generator}.emit({symbols.events(event_space(one.block))});"]

    def _summed_variable(self, one: Pass) -> list[str]:
        symbols, block, key = self.symbols, one.block, self.symbols.group(one.block.runner)
        target, ends = block.options["_target_var"], block.options["_index_var"]
        totals = self.frame.declare("totals", symbols.pointer(target))
        if self.manifest["storage"][symbols.group(block.space)]["sum"] == key:
            start, size = self._range(block.runner.target)
            self.manifest["sums"][key] = {
                "ends": symbols.key(ends),
                "start": start,
                "size": size,
                "target": symbols.count(target.owner),
            }
            kernel = self._element(*_fused([one.code, *one.updates], "_synaptic_var"))
            is_last = "part + 1 == nz::n_parts" if self.frame.is_shared else "true"
            place = f'"{symbols.group(block.space)}", {self.frame.part(block.space)}, {is_last}'
            slices = self.frame.own("slices", f"nz::Slices({place})")
            return [f"{slices}.sum({kernel}, {totals});"]
        kernel = self._element(one.code, ["_synaptic_var"])
        ends = self.frame.declare("ends", symbols.pointer(ends))
        elements, span = self._elements(block.space), self._span(block.runner.target)
        return [f"nz::sum({kernel}, {elements}, {ends}, {totals}, {span});"]

    def _synapses(self, one: Pass) -> list[str]:
        """The call for each of the five stages of ``runtime/pathway.h``."""
        symbols, runner = self.symbols, one.block.runner
        key, group = symbols.group(runner), symbols.group(one.block.space)
        space = event_space(one.block)
        is_staged = (
            group in symbols.interleaved and self.manifest["storage"][group]["pathway"] == key
        )
        symbols.objects[key] = runner
        self.manifest["pathways"][key] = {
            "name": f"{one.block.space.name}.{runner.objname}",
            "synapses": group,
            "senders": symbols.key(runner.synapse_sources),
            "receivers": symbols.key(runner.synapse_targets),
            "delay": symbols.key(runner.variables["delay"]),
            "dt": symbols.dt(runner.source.clock),
            "n_senders": symbols.count(space.owner),
            "in_lanes": is_staged,
            "targets": symbols.key(one.block.space.variables["_synaptic_post"]),
            "cut": symbols.cut(phases.receiving_group(one)) if self.frame.is_shared else None,
        }
        pathway = self.frame.own(
            "pathway", f'nz::Pathway("{key}", {"part" if self.frame.is_shared else 0})'
        )
        events, each = symbols.events(space), "for (size_t part = 0; part < nz::n_parts; part++) "
        self.frame.save.append(f"{each * self.frame.is_shared}{pathway}.save(reply);")
        kernel = self._kernel(one.code)
        own, forwards = kernel.own_arrays(), runner.prepost == "pre"
        if is_staged:
            self.frame.set_up.insert(0, staging.interleave(kernel))
            stage, functions = staging.split(kernel)
            made = self._make(kernel, kernel.source(functions, staging.outermost(kernel), stage))
            calls = ["", f"take({events})", "", ""]
            calls.append(f"staged<{kernel.name}::Stage>({', '.join(map(made, range(4)))})")
        else:
            element = staging.SYNAPSE, kernel.element_code(kernel.statements, ends=True)
            made = self._make(kernel, kernel.source({"element": element}, own))
            calls = [f"expect({events})", f"take({events})"]
            calls += [f"look_ahead({made(1)})", f"look_further({made(1)})"]
            receiver = "_postsynaptic_idx" if forwards else "_presynaptic_idx"
            flags = f"{forwards}, {one.code.is_independent(receiver)}, {kernel.is_brief}".lower()
            loop = f"in_turn<{flags}>" if one.code.is_pure else f"with_noise<{forwards}>".lower()
            calls.append(f"{loop}({made(0)})")
        return [call and f"{pathway}.{call};" for call in calls]

    def _recording(self, one: Pass, variables: Mapping[str, ArrayVariable]) -> str:
        """C++ for a kernel that appends an element's values to the monitor's columns."""
        pushes, kernel = [], self._kernel(one.code, [f"_to_record_{name}" for name in variables])
        for number, (name, variable) in enumerate(sorted(variables.items())):
            key = self.symbols.source("data", one.block.runner, name, one.block.runner)
            self.manifest["columns"][key] = np.dtype(variable.dtype).name
            column = f'nz::column<{c_data_type(variable.dtype)}>("{key}")'
            kernel.support.set_up.append(f"const auto _column_{number} = {column};")
            pushes.append(f"_column_{number}.push(_to_record_{name});")
        lines = kernel.element_code(kernel.statements) + pushes
        return self._make(kernel, kernel.source({"element": (_ELEMENT, lines)}))(0)

    def _spikemonitor(self, one: Pass) -> list[str]:
        monitor, events = one.block.runner, self.symbols.events(event_space(one.block))
        kernel = self._recording(one, one.block.options["record_variables"])
        who, span = self._column(monitor, "_who", np.int32), self._span(monitor.source)
        return [f"nz::record_events({kernel}, {events}, {span}, {who});"]

    def _statemonitor(self, one: Pass) -> list[str]:
        symbols, monitor = self.symbols, one.block.runner
        kernel = self._recording(one, one.block.options["_recorded_variables"])
        key, source = symbols.group(monitor), monitor.source
        self.manifest["selections"][key] = {
            "indices": symbols.key(monitor.variables["_indices"]),
            "synapses": symbols.group(source) if isinstance(source, b2.Synapses) else None,
        }
        chosen = self.frame.declare("chosen", f'nz::Elements::of("{key}")')
        times = self._column(monitor, "t", np.float64)
        clock = self.frame.declare("clock", symbols.clock(monitor.clock))
        return [f"{times}.push({clock}.t());", f"nz::one_by_one({kernel}, {chosen});"]

    def _ratemonitor(self, one: Pass) -> list[str]:
        monitor, events = one.block.runner, self.symbols.events(event_space(one.block))
        times, rates = (self._column(monitor, name, np.float64) for name in ("t", "rate"))
        clock = self.frame.declare("clock", self.symbols.clock(monitor.clock))
        span = self._span(monitor.source)
        rate = f"{span}.count({events}) / {clock}.dt / {span}.size"
        return [f"{times}.push({clock}.t());", f"{rates}.push({rate});"]

    def recipe(self) -> build.Recipe:
        foreign = [
            function for kernel in self.kernels for function in kernel.support.foreign.values()
        ]
        headers, arguments, files = build.needs_of(foreign)
        headers = [*(f"<{name}>" for name in _USUAL_HEADERS), *headers] if foreign else []
        self.frame.headers |= dict.fromkeys(headers)
        # Brian2 numbers these as they are made, which is no reason to compile again.
        binomials = (
            v.name
            for k in self.kernels
            for v in k.code.variables.values()
            if isinstance(v, b2.BinomialFunction)
        )
        names = {name: f"_binomial_number_{n}" for n, name in enumerate(dict.fromkeys(binomials))}
        source = word_substitute(self.frame.source(), names)
        return build.Recipe(source, bool(foreign), arguments, files)


def _fused(parts: Sequence[Code], result: str) -> tuple[Code, list[str]]:
    fused = fuse(parts, result)
    assert fused  # the schedule has tried it
    return fused
