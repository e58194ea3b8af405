"""The C++ for each loop of a plan: its kernels, and its calls into ``runtime/``."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type
from brian2.core.variables import ArrayVariable

from neurozoo.engine.tuned import loops, needs, staging
from neurozoo.engine.tuned.frame import Frame
from neurozoo.engine.tuned.kernels import Kernel
from neurozoo.engine.tuned.refractoriness import FLAG
from neurozoo.engine.tuned.schedule import event_space
from neurozoo.engine.tuned.statements import Code

_ELEMENT = "size_t _idx"


class _Stages(NamedTuple):
    """The calls of a pathway, as ``runtime/pathway.h`` orders them. Some may be empty."""

    expect: str
    take: str
    look_ahead: str
    look_further: str
    deliver: str


class Writer:
    """Writes phases into a frame.

    Attributes
    ----------
    kernels
        Those that it has made.
    operations
        The objects that run Python code. The step waits for the first at position 1.
    laps
        If it `is_timed`: for each lap, the names of the objects whose code runs in it. The first
        has the most code.
    """

    def __init__(self, frame: Frame, is_timed: bool) -> None:
        self.frame, self.symbols, self._is_timed = frame, frame.symbols, is_timed
        self.kernels, self.operations = list[Kernel](), list[b2.BrianObject]()
        self.laps = list[tuple[str, ...]]()
        self._real = "float" if self.symbols.single_precision else "double"
        self._vectors = f"<{self._real}, {str(not self.symbols.open).lower()}>"
        self._candidates, self._periods = dict[loops.Sweep, str](), dict[str, tuple[str, str]]()

    def add(self, phase: loops.Phase) -> None:
        """Append a phase to the step."""
        self.frame.is_shared, lines = phase.is_shared, list[str]()
        for is_pathway, run in itertools.groupby(
            phase.loops, lambda loop: isinstance(loop, loops.Pathway)
        ):
            written = [self._lines(loop) for loop in run]
            # No pathway changes a list of events, so all can take theirs before any delivers.
            ordered = zip(*written, strict=True) if is_pathway else written
            lines += filter(None, itertools.chain(*ordered))
        self.frame.add_phase(phase.loops, lines)

    def _lines(self, loop: loops.Loop) -> list[str]:
        """Each call of a loop, with when it is due and with its lap."""
        due, lines = self.frame.when_due(loop), []
        for number, call in enumerate(self._written(loop)):
            line = call and due + call
            if isinstance(loop, loops.Python):
                line += f" case {len(self.operations)}:;"
            if call and self._is_timed:
                line += f" {due}nz::lap({self._lap(loop, number)});"
            lines.append(line)
        return lines

    def _lap(self, loop: loops.Loop, call: int) -> int:
        parts = loop.parts if isinstance(loop, loops.SlicedSum) else []
        if isinstance(loop, loops.Threshold) and loop.sweep and call == 0:
            parts = loop.sweep.parts
        longest_first = sorted(parts, key=lambda code: -len(code.vector))
        blocks = [code.block for code in longest_first] or [loop.block]
        self.laps.append(tuple(block.runner.name for block in blocks))
        return len(self.laps) - 1

    def _written(self, loop: loops.Loop) -> Sequence[str]:
        needs.enter(loop, self.symbols, self.frame.is_shared)
        n_before, calls = len(self.kernels), self._calls(loop)
        if self.frame.is_shared and needs.visits_all(loop) and not self.frame.when_due(loop):
            needs.count_work(loop, self.kernels[n_before:], self.symbols)
        return calls

    def _calls(self, loop: loops.Loop) -> Sequence[str]:
        frame, group = self.frame, loop.block.space
        match loop:
            case loops.Hooked():
                hook = loop.block.runner
                frame.headers[f'"{hook.header}"'] = None
                return [f"{frame.declare('hook', hook.make(self.symbols), 'auto')}.apply();"]
            case loops.Python():
                self.operations.append(loop.block.runner)
                return [f"return nz::position = {len(self.operations)}, false;"]
            case loops.Once():
                return [f"{self._element(loop.code)}();"]
            case loops.Vectors():
                flags = self._flags(loop.flags)
                arguments = self._element(loop.code, (), loop.flags), frame.part(group), *flags
                return [f"nz::vectorised{self._vectors}({', '.join(arguments)});"]
            case loops.InTurn():
                is_synapses = isinstance(group, b2.Synapses)
                elements = self._elements("all", group) if is_synapses else frame.part(group)
                return [f"nz::one_by_one({self._element(loop.code)}, {elements});"]
            case loops.Drawing():
                return self._drawing(loop)
            case loops.Release():
                listed, period = self._refractory(loop), self._element(loop.period, ["_period"])
                self._periods[group.name] = listed, period
                return [f"{listed}.release({period}, {frame.part(group)});"]
            case loops.Threshold():
                return self._threshold(loop)
            case loops.Reset():
                events = frame.events(loop, event_space(loop.block))
                return [f"nz::for_events({self._element(loop.code)}, {events});"]
            case loops.Generator():
                return self._generator(loop)
            case loops.Sum() | loops.SlicedSum():
                return self._sum(loop)
            case loops.Pathway():
                return self._pathway(loop)
        return self._monitor(loop)

    def _kernel(self, code: Code, results: Iterable[str] = ()) -> Kernel:
        self.kernels.append(Kernel(code, self.symbols, self.frame.name("code"), results))
        return self.kernels[-1]

    def _make(self, kernel: Kernel, source: str) -> Callable[[int], str]:
        """Define and make a kernel. The result gives C++ for each of its functions."""
        self.frame.definitions.append(source)
        made = self.frame.declare("made", f"{kernel.name}::make()")
        return lambda number: f"std::get<{number}>({made})"

    def _element(self, code: Code, results: Sequence[str] = (), flags: Iterable[str] = ()) -> str:
        """C++ for a kernel of one element, which returns whether any result holds."""
        kernel = self._kernel(code, results)
        lines = kernel.element_code(kernel.statements, flags=list(flags))
        lines += [f"return {' | '.join(results)};"] if results else []
        parameters = ", ".join([_ELEMENT, *(f"nz::Flag<{self._real}> {name}" for name in flags)])
        return self._make(kernel, kernel.source({"element": (parameters, lines)}))(0)

    def _flags(self, flags: loops.Flags) -> list[str]:
        return [self.frame.declare("flags", self.symbols.pointer(flag)) for flag in flags.values()]

    def _elements(self, stem: str, owner: b2.Group) -> str:
        """C++ for all synapses, or for those that a monitor records, in the user's order."""
        return self.frame.declare(stem, f'nz::Elements::of("{self.symbols.group(owner)}")')

    def _span(self, group: b2.Group) -> str:
        start, size = (self.symbols.scalar(key, np.int64) for key in self.symbols.extent(group))
        return self.frame.declare("range", f"nz::Range{{{start}, {size}}}")

    def _drawing(self, loop: loops.Drawing) -> list[str]:
        draw, table = loop.draw, ""
        if draw.table is not None:
            table = f'nz::view<double>("{needs.table(loop, self.symbols)}")'
        law = self.frame.declare("law", f"nz::{draw.law}({table})")
        drawn = self.frame.declare("drawn", self.symbols.pointer(draw.array))
        return [f"nz::draw({law}, {draw.site}, {drawn}, {self.frame.part(loop.block.space)});"]

    def _refractory(self, loop: loops.Loop) -> str:
        block, symbols = loop.block, self.symbols
        flag, time = (symbols.pointer(block.variables[n]) for n in ("not_refractory", "lastspike"))
        made = f"nz::Refractory({symbols.clock(block.runner.clock)}, {flag}, {time})"
        return self.frame.own("refractory", made)

    def _sweep(self, sweep: loops.Sweep, group: b2.Group) -> str:
        flags = [
            pointer if name == FLAG else f"nz::Rare{{{pointer}}}"
            for name, pointer in zip(sweep.flags, self._flags(sweep.flags), strict=True)
        ]
        limit = f'.below(nz::scalar<int64_t>("{sweep.active}"))' if sweep.active else ""
        made = self.frame.own("sweep", f"nz::Sweep{self._vectors}({self.frame.part(group)}{limit})")
        found = self._candidates[sweep] = self.frame.own("candidates", "nz::Events()")
        kernel = self._element(sweep.code, sweep.results, sweep.flags)
        return f"{made}.update_and_test({', '.join([kernel, found, *flags])});"

    def _threshold(self, loop: loops.Threshold) -> list[str]:
        group, events = loop.block.space, self.frame.events(loop, event_space(loop.block))
        calls = [self._sweep(loop.sweep, group)] if loop.sweep else []
        match loop.among:
            case loops.Sweep():
                among = self._candidates[loop.among]
            case ArrayVariable():
                among = self.frame.events(loop, loop.among)
            case _:
                among = self.frame.part(group)
        calls.append(f"nz::select({self._element(loop.code, ['_cond'])}, {among}, {events});")
        if loop.makes_refractory:
            listed, period = self._periods.get(group.name) or (self._refractory(loop), "")
            calls.append(f"{listed}.mark({events});")
            calls += [f"{listed}.hold({period}, {events});"] if period else []
        return calls

    def _generator(self, loop: loops.Generator) -> list[str]:
        symbols, block = self.symbols, loop.block
        names = ("neuron_index", "_timebins", "_period_bins", "_lastindex")
        arrays = ", ".join(symbols.pointer(block.variables[name]) for name in names)
        count = symbols.source("size", block.owner, "spikes", block.variables["_timebins"])
        count = symbols.scalar(count, np.int64)
        made = f"nz::Generator({symbols.clock(block.runner.clock)}, {arrays}, {count})"
        generator = self.frame.declare("generator", made)
        return [f"{generator}.emit({symbols.events(event_space(block))});"]

    def _sum(self, loop: loops.Sum | loops.SlicedSum) -> list[str]:
        symbols, frame, block = self.symbols, self.frame, loop.block
        totals = frame.declare("totals", symbols.pointer(block.options["_target_var"]))
        if isinstance(loop, loops.SlicedSum):
            kernel = self._element(loop.code, loop.results)
            is_last = "part + 1 == nz::n_parts" if frame.is_shared else "true"
            place = f'"{symbols.group(block.space)}", {frame.part(block.space)}, {is_last}'
            return [f"{frame.own('slices', f'nz::Slices({place})')}.sum({kernel}, {totals});"]
        kernel = self._element(loop.code, ["_synaptic_var"])
        ends = frame.declare("ends", symbols.pointer(block.options["_index_var"]))
        elements, span = self._elements("all", block.space), self._span(block.runner.target)
        return [f"nz::sum({kernel}, {elements}, {ends}, {totals}, {span});"]

    def _pathway(self, loop: loops.Pathway) -> _Stages:
        frame, key = self.frame, self.symbols.group(loop.block.runner)
        pathway = frame.own("pathway", f'nz::Pathway("{key}", {"part" if frame.is_shared else 0})')
        each = "for (size_t part = 0; part < nz::n_parts; part++) " if frame.is_shared else ""
        frame.save.append(f"{each}{pathway}.save(reply);")
        events, kernel = self.symbols.events(event_space(loop.block)), self._kernel(loop.code)
        own, take = kernel.own_arrays(), f"{pathway}.take({events});"
        if loop.is_staged:
            frame.set_up.insert(0, staging.interleave(kernel))
            stage, functions = staging.split(kernel)
            made = self._make(kernel, kernel.source(functions, staging.outermost(kernel), stage))
            staged = f"staged<{kernel.name}::Stage>({', '.join(map(made, range(4)))})"
            return _Stages("", take, "", "", f"{pathway}.{staged};")
        element = staging.SYNAPSE, kernel.element_code(kernel.statements, ends=True)
        made = self._make(kernel, kernel.source({"element": element}, own))
        how = f"in_turn<{loop.is_forwards}, {loop.is_independent}, {kernel.is_brief}>"
        how = how if loop.code.is_pure else f"with_noise<{loop.is_forwards}>"
        return _Stages(
            expect=f"{pathway}.expect({events});",
            take=take,
            look_ahead=f"{pathway}.look_ahead({made(1)});",
            look_further=f"{pathway}.look_further({made(1)});",
            deliver=f"{pathway}.{how.lower()}({made(0)});",
        )

    def _column(self, loop: loops.Loop, name: str) -> str:
        key = needs.column(loop, self.symbols, name)
        c_type = c_data_type(np.dtype(self.symbols.manifest["columns"][key]).type)
        return f'nz::column<{c_type}>("{key}")'

    def _recording(self, loop: loops.Monitor) -> str:
        """C++ for a kernel that appends an element's values to the monitor's columns."""
        pushes, kernel = [], self._kernel(loop.code, [f"_to_record_{n}" for n in loop.recorded])
        for number, name in enumerate(sorted(loop.recorded)):
            column = self._column(loop, name)
            kernel.support.set_up.append(f"const auto _column_{number} = {column};")
            pushes.append(f"_column_{number}.push(_to_record_{name});")
        lines = kernel.element_code(kernel.statements) + pushes
        return self._make(kernel, kernel.source({"element": (_ELEMENT, lines)}))(0)

    def _monitor(self, loop: loops.Loop) -> list[str]:
        symbols, frame, monitor = self.symbols, self.frame, loop.block.runner

        def column(name: str) -> str:
            return frame.declare("column", self._column(loop, name))

        if isinstance(loop, loops.StateMonitor):
            kernel, chosen = self._recording(loop), self._elements("chosen", monitor)
            times, clock = column("t"), frame.declare("clock", symbols.clock(monitor.clock))
            return [f"{times}.push({clock}.t());", f"nz::one_by_one({kernel}, {chosen});"]
        events = symbols.events(event_space(loop.block))
        if isinstance(loop, loops.EventMonitor):
            kernel, who, span = self._recording(loop), column(needs.WHO), self._span(monitor.source)
            return [f"nz::record_events({kernel}, {events}, {span}, {who});"]
        times, rates = column("t"), column("rate")
        clock = frame.declare("clock", symbols.clock(monitor.clock))
        span = self._span(monitor.source)
        rate = f"{span}.count({events}) / {clock}.dt / {span}.size"
        return [f"{times}.push({clock}.t());", f"{rates}.push({rate});"]
