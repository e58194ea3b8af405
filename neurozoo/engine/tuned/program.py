"""Arrange a circuit's kernels into one C++ program that follows Brian2's schedule."""

import copy
import dataclasses
import itertools
import re
import textwrap
from typing import Any

import brian2 as b2
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.parsing.statements import parse_statement
from brian2.utils.stringtools import get_identifiers

from neurozoo.circuit import NEURONS, Circuit, lines
from neurozoo.engine.isolation import using
from neurozoo.engine.network import SPIKE_SUBSETS
from neurozoo.engine.tuned import staging
from neurozoo.engine.tuned.capture import Block, TunedDevice
from neurozoo.engine.tuned.kernels import Kernel
from neurozoo.engine.tuned.symbols import REFRACTORY_STATE, Symbols, size

_REFRACTORY_LINE = re.compile(
    r"not_refractory = timestep\(t - lastspike, dt\) >= (timestep\(.*, dt\))\n"
)
_SCHEDULE = [
    prefix + slot
    for slot in ("start", "groups", "thresholds", "synapses", "resets", "end")
    for prefix in ("before_", "", "after_")
]
_DRIVE_SLOT = (_SCHEDULE.index("synapses"), 0)  # that of Brian2's PoissonInput


def generate(circuit: Circuit, single_precision: bool) -> tuple[str, dict[str, Any]]:
    """The C++ source for every circuit of this structure, and the manifest of its inputs."""
    device = TunedDevice()
    with using(device):
        groups, blocks = device.capture(circuit)
        program = _Program(Symbols(circuit, groups, single_precision), blocks)
        return program.source(), program.manifest()


class _Program:
    def __init__(self, symbols: Symbols, blocks: list[Block]) -> None:
        self.symbols = symbols
        self.kernels: list[str] = []
        self.set_up: list[str] = []
        self.step: list[str] = []
        self.save: list[str] = []
        self.pathways: list[tuple[str, str, bool]] = []
        self.sliced: dict[str, str] = {}
        self.n_named = 0
        self.refractory_period = ""
        self.candidates_known = False

        self.has_refractory = REFRACTORY_STATE[0] in symbols.arrays
        blocks = [_as_if_free(block) for block in self._list_refractory_neurons(blocks)]
        self._choose_layouts(blocks)
        self._timed_inputs()
        self.step.append("recorder.sample();")
        pending, drives_placed = self._synapses_first(blocks), False
        while pending:
            runner = pending[0].runner
            if not drives_placed and (_SCHEDULE.index(runner.when), runner.order) >= _DRIVE_SLOT:
                drives_placed = self._drives()
            pending = getattr(self, f"_{pending[0].template}")(pending)
        if not drives_placed:
            self._drives()

    def _name(self, stem: str) -> str:
        self.n_named += 1
        return f"{stem}_{self.n_named}"

    def _kernel(self, block: Block) -> Kernel:
        return Kernel(block, self.symbols, self._name("code"))

    def _add(self, kernel: Kernel, functions: dict[str, Any], **options: Any) -> list[str]:
        """Define and make a kernel's functions, and return C++ for each."""
        self.kernels.append(kernel.source(functions, **options))
        self.set_up.append(f"const auto {kernel.name}_made = {kernel.name}::make();")
        return [
            f"std::get<{n}>({kernel.name}_made)"
            for n in range(len(functions) + ("fetched" in options))
        ]

    def _plain(self, kernel: Kernel, result: str = "") -> str:
        code = kernel.element_code(kernel.statements) + ([f"return {result};"] if result else [])
        return self._add(kernel, {"element": ("size_t _idx", code)})[0]

    def _list_refractory_neurons(self, blocks: list[Block]) -> list[Block]:
        """Note all that is written, and drop the test of every neuron if the period is fixed."""
        symbols, stripped, period = self.symbols, [], None
        for block in blocks:
            match = block.group == NEURONS and _REFRACTORY_LINE.match(block.code)
            if match:
                period = dataclasses.replace(block, code=f"_period = {match[1]}")
                block = dataclasses.replace(block, code=block.code[match.end() :])
            stripped.append(block)
            symbols.written |= symbols.writes(block)
        tampered = bool(symbols.written & set(REFRACTORY_STATE))
        if self.has_refractory:
            symbols.written |= set(REFRACTORY_STATE)
            self.set_up.append("nz::Refractory refractory;")
        if period is None or tampered:
            return blocks
        kernel = self._kernel(period)
        if kernel.each_step or not all(
            get_identifiers(s.expr) <= kernel.unchanging for s in kernel.statements
        ):
            return blocks
        self.refractory_period = self._plain(kernel, "_period")
        self.set_up.append(f"refractory.restore({self.refractory_period}, n_{NEURONS});")
        return stripped

    def _choose_layouts(self, blocks: list[Block]) -> None:
        for group in sorted(self.symbols.groups.keys() - {NEURONS}):
            own = [block for block in blocks if block.group == group]
            passes = [block for block in own if block.template != "synapses"]
            sums = [block for block in passes if block.template == "summed_variable"]
            # Slices have gaps, which only their one sum knows to leave out.
            reaches_out = any(
                not key.startswith(f"{group}.")
                for block in passes
                if block.template == "stateupdate"
                for key in self.symbols.writes(block)
            )
            if len(sums) == 1 and _every_step(sums[0]) and not (_random(sums[0]) or reaches_out):
                self.sliced[group] = sums[0].runner.template_kwds["_index_var"].name
            # Records suit synapses that only spikes touch; a pass in each step wants plain arrays.
            arrivals = [b for b in own if b.template == "synapses" and b.runner.prepost == "pre"]
            if (
                arrivals
                and not any(map(_every_step, passes))
                and staging.suits(self._kernel(arrivals[0]))
            ):
                self.symbols.interleaved.add(group)

    def _synapses_first(self, blocks: list[Block]) -> list[Block]:
        """Move state updates of synapses ahead of that of the neurons, if neither sees the other.

        Each then lies next to the loop that it can be fused with.
        """
        blocks = list(blocks)
        for at in range(1, len(blocks)):
            before, block = blocks[at - 1], blocks[at]
            if _updates(before, NEURONS) and _updates(block) and block.group != NEURONS:
                seen = self.symbols.keys(block.variables.values()) & self.symbols.written
                if all(key.startswith(f"{block.group}.") for key in seen) and not _random(block):
                    blocks[at - 1 : at + 1] = block, before
        return blocks

    def _target(self, key: str) -> tuple[str, str]:
        c_type = self.symbols.c_type(key)
        guarded = self.symbols.arrays[key].conditional_write is not None
        return c_type, f'nz::Target<{c_type}>("{key}", {str(guarded).lower()})'

    def _timed_inputs(self) -> None:
        for number, changes in enumerate(self.symbols.circuit.changes):
            if changes.group in self.symbols.groups:
                c_type, target = self._target(f"{changes.group}.{changes.variable}")
                name, add = f"changes_{number}", str(changes.add).lower()
                self.set_up.append(f'nz::Changes<{c_type}> {name}("{name}", {target}, {add});')
                self.step.append(f"{name}.apply();")

    def _drives(self) -> bool:
        for number, drive in enumerate(self.symbols.circuit.drives):
            c_type, target = self._target(f"{NEURONS}.{drive.variable}")
            name = f"drive_{number}"
            self.set_up.append(
                f'nz::PoissonDrive<{c_type}> {name}("{name}", {target}, n_{NEURONS});'
            )
            self.step.append(f"{name}.apply();")
        return True

    def _when_due(self, block: Block, call: str) -> None:
        if not _every_step(block):
            clock, period = block.runner.clock.name, self._name("period")
            self.set_up.append(f'nz::Period {period}("{clock}");')
            call = f"if ({period}.due()) {call}"
        self.step.append(call)
        self.candidates_known = False

    def _release(self, blocks: list[Block]) -> None:
        updater = self.symbols.groups[NEURONS].state_updater
        if self.refractory_period and any(block.runner is updater for block in blocks):
            self.step.append("refractory.release();")

    # One method for each of Brian2's templates. It takes blocks off the front and returns the rest.

    def _stateupdate(self, pending: list[Block]) -> list[Block]:
        n_updates, updater = 0, self.symbols.groups[NEURONS].state_updater
        for block in pending:
            # What comes before the state update must not yet see neurons recover.
            if not self._fusable(block, NEURONS) or (n_updates and block.runner is updater):
                break
            n_updates += 1
        rest = pending[n_updates:]
        if n_updates and rest and rest[0].template == "threshold":
            self._release(pending[:n_updates])
            self._find_candidates(pending[:n_updates], rest)
            return rest
        self._release(pending[:1])
        kernel = self._kernel(pending[0])
        written = kernel.accessed(kernel.statements)[1]
        independent = not kernel.is_random and all(map(kernel.is_own, written))
        loop = "vectorised" if independent else "one_by_one"
        self._when_due(pending[0], f"nz::{loop}({self._plain(kernel)}, n_{pending[0].group});")
        return pending[1:]

    def _fusable(self, block: Block, group: str) -> bool:
        if not _updates(block, group) or _random(block):
            return False
        keys = self.symbols.writes(block)
        return all(k.startswith(f"{group}.") and not self.symbols.arrays[k].scalar for k in keys)

    def _find_candidates(self, updates: list[Block], rest: list[Block]) -> None:
        """Run `updates`, and list the neurons that meet the condition of any coming event."""
        tests = [
            b for b in rest if b.template == "threshold" and b.runner.event not in SPIKE_SUBSETS
        ]
        if any(map(_random, tests)):
            if updates:
                self.step.append(
                    f"nz::vectorised({self._plain(self._kernel(_fuse(updates)))}, n_{NEURONS});"
                )
            self.step.append(f"nz::select_all(n_{NEURONS}, candidates);")
        else:
            # Refractory neurons are sorted out by the thresholds themselves, which come next.
            conditions = dict.fromkeys(_condition(test) for test in tests)
            test = dataclasses.replace(_fuse(tests), code=f"_cond = {' or '.join(conditions)}")
            kernel = self._plain(self._kernel(_fuse([*updates, test])), "_cond")
            self.step.append(f"sweep.update_and_test({kernel}, candidates);")
        self.candidates_known = True

    def _threshold(self, pending: list[Block]) -> list[Block]:
        event = pending[0].runner.event
        among = "spike_events" if event in SPIKE_SUBSETS else "candidates"
        if among == "candidates" and not self.candidates_known:
            self._find_candidates([], pending)
        kernel = self._plain(self._kernel(pending[0]), "_cond")
        self.set_up.append(f"nz::Events {event}_events;")
        self.step.append(f"nz::select({kernel}, {among}, {event}_events);")
        if event == "spike":
            self.step.append("recorder.record(spike_events);")
            if self.has_refractory:
                self.step.append("refractory.mark(spike_events);")
            if self.refractory_period:
                self.step.append(f"refractory.hold({self.refractory_period}, spike_events);")
        return pending[1:]

    def _reset(self, pending: list[Block]) -> list[Block]:
        kernel = self._plain(self._kernel(pending[0]))
        self.step.append(f"nz::for_events({kernel}, {pending[0].runner.event}_events);")
        return pending[1:]

    def _summed_variable(self, pending: list[Block]) -> list[Block]:
        block, rest = pending[0], pending[1:]
        totals = self._name("totals")
        target = self.symbols.pointer(self.symbols.key(block.runner.target_var))
        self.set_up.append(f"auto* const {totals} = {target};")
        end = block.runner.template_kwds["_index_var"]
        if block.group in self.sliced:
            if rest and self._fusable(rest[0], block.group):
                block, rest = _fuse([block, rest[0]]), rest[1:]
            kernel, slices = self._plain(self._kernel(block), "_synaptic_var"), self._name("slices")
            self.set_up.append(f'const nz::Slices {slices}("{block.group}");')
            self._when_due(block, f"{slices}.sum({kernel}, {totals});")
        else:
            kernel, ends = self._plain(self._kernel(block), "_synaptic_var"), self._name("ends")
            self.set_up.append(
                f"const auto {ends} = {self.symbols.pointer(self.symbols.key(end))};"
            )
            call = f"nz::sum({kernel}, n_{block.group}, {ends}, {totals}, n_{NEURONS});"
            self._when_due(block, call)
        return rest

    def _synapses(self, pending: list[Block]) -> list[Block]:
        blocks = list(itertools.takewhile(lambda block: block.template == "synapses", pending))
        for phase in zip(*map(self._pathway, blocks), strict=True):
            self.step += filter(None, phase)
        self.candidates_known = False
        return pending[len(blocks) :]

    def _pathway(self, block: Block) -> list[str]:
        """The call for each phase of ``runtime/pathway.h``."""
        pathway = self._name("pathway")
        side, events = block.runner.prepost, f"{block.runner.event}_events"
        self.set_up.append(f'nz::Pathway {pathway}("{block.group}.{side}");')
        self.save.append(f"{pathway}.save(reply);")
        kernel = self._kernel(block)
        own, is_staged = (
            kernel.own_arrays(),
            side == "pre" and block.group in self.symbols.interleaved,
        )
        self.pathways.append((block.group, side, is_staged))
        if is_staged:
            fields = sorted(own.values(), key=lambda field: -field[1])
            listed = ", ".join(f'{{"{key}", {width}}}' for key, width in fields)
            self.set_up.insert(0, f"nz::interleave(nz::padded(n_{block.group}), {{{listed}}});")
            stage, functions = staging.split(kernel)
            made = self._add(kernel, functions, fetched=list(own)[:1], before=stage)
            calls = ["", f"take({events})", "", ""]
            calls.append(f"staged<{kernel.name}::Stage>({', '.join(made)})")
        else:
            element = staging.SYNAPSE, kernel.element_code(kernel.statements, ends=True)
            code, fetch = self._add(kernel, {"element": element}, fetched=own)
            calls = [f"expect({events})", f"take({events})"]
            calls += [f"look_ahead({fetch})", f"look_further({fetch})"]
            receiver = "_postsynaptic_idx" if side == "pre" else "_presynaptic_idx"
            flags = f"{side == 'pre'}, {kernel.is_independent(receiver)}".lower()
            calls.append(f"in_turn<{flags}>({code})")
        return [call and f"{pathway}.{call};" for call in calls]

    def source(self) -> str:
        sizes = [f"const size_t n_{group} = {size(group)};" for group in self.symbols.groups]
        saved = [
            f'reply.add("{key}");'
            for key in sorted(self.symbols.written & self.symbols.arrays.keys())
        ]
        main = ["nz::begin();", *sizes, "nz::Recorder recorder;", "nz::Events candidates;"]
        main.append('const nz::Sweep sweep(nz::scalar<int64_t>("n_active"));')
        main += [*self.set_up, "const auto step = [&] {", *(f"    {line}" for line in self.step)]
        main += ["};", "const auto save = [&](nz::Reply& reply) {"]
        main += [*(f"    {line}" for line in saved + self.save), "};"]
        main.append("return nz::serve(recorder, step, save);")
        headers = ["server.h", *["poisson.h"] * bool(self.symbols.circuit.drives)]
        parts = [
            *(f'#include "{header}"' for header in headers),
            CPPCodeGenerator.universal_support_code,
            *self.kernels,
        ]
        parts += ["int main() {", textwrap.indent("\n".join(main), "    "), "}", ""]
        return "\n".join(parts)

    def manifest(self) -> dict[str, Any]:
        return {
            "arrays": self.symbols.manifest(),
            "pathways": self.pathways,
            "sliced": self.sliced,
        }


def _every_step(block: Block) -> bool:
    return block.runner.clock.name == "step_clock"


def _updates(block: Block, group: str | None = None) -> bool:
    """Whether a block runs for every element of its group in every step."""
    return block.template == "stateupdate" and _every_step(block) and group in (None, block.group)


def _random(block: Block) -> bool:
    return any(isinstance(v, b2.Function) and not v.stateless for v in block.variables.values())


def _as_if_free(block: Block) -> Block:
    """A state update without Brian2's factor ``int(not_refractory)``, where it makes no difference.

    It makes none if it reaches only variables that are not written during the refractory period.
    Without it, the coefficients of an exact solution are constants.
    """
    if block.template != "stateupdate" or "int(not_refractory)" not in block.code:
        return block
    reached: set[str] = set()
    for line in lines(block.code).splitlines():
        name, _, expression, _ = parse_statement(line)
        if get_identifiers(expression) & {"not_refractory", *reached}:
            if name not in block.variables:
                reached.add(name)
            elif getattr(block.variables[name], "conditional_write", None) is None:
                return block
    return dataclasses.replace(block, code=block.code.replace("int(not_refractory)", "1"))


def _condition(threshold: Block) -> str:
    condition = threshold.code.removeprefix("_cond = ")
    if condition.startswith("(") and condition.endswith(") and not_refractory"):
        condition = condition[1 : -len(") and not_refractory")]
    return f"({condition})"


def _fuse(blocks: list[Block]) -> Block:
    """Blocks of one group as one."""
    variables, indices = dict[str, Any](), copy.copy(blocks[0].indices)
    for block in blocks:
        variables |= block.variables
        indices.update(block.indices)
    code = "\n".join(textwrap.dedent(block.code) for block in blocks)
    return dataclasses.replace(blocks[0], code=code, variables=variables, indices=indices)
