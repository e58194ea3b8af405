"""The text of a program around its kernels: the set-up, the threads' phases, and the step."""

import itertools
from collections.abc import Iterable

import brian2 as b2
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.core.variables import ArrayVariable

from neurozoo.engine.tuned.loops import Loop, Threshold
from neurozoo.engine.tuned.schedule import event_space
from neurozoo.engine.tuned.symbols import Symbols


class Frame:
    """Collects C++, and gives the names under which a step finds what was set up.

    Attributes
    ----------
    is_shared
        Whether the code that is being written runs in a phase of all threads, for a ``part``.
    is_library
        Whether Python loads the program, and does not start it as a process.
    """

    def __init__(self, symbols: Symbols, is_library: bool) -> None:
        self.symbols, self.is_library, self.is_shared = symbols, is_library, False
        self.headers = {'"library.h"' if is_library else '"server.h"': None}
        self.definitions: list[str] = []
        self.set_up: list[str] = []
        self.save: list[str] = []
        self._phases: list[str] = []
        self._ticks: list[str] = []
        self._step: list[str] = []
        self._numbers = itertools.count()
        self._due = dict[int, str]()
        self._shares = dict[str, str]()

    def name(self, stem: str) -> str:
        """A new name."""
        return f"{stem}_{next(self._numbers)}"

    def declare(self, stem: str, value: str, kind: str = "const auto") -> str:
        """Set something up, and return its name."""
        name = self.name(stem)
        self.set_up.append(self._declaration(kind, name, value))
        return name

    def own(self, stem: str, value: str) -> str:
        """Declare an object of which each thread needs its own. `value` may name the ``part``."""
        if not self.is_shared:
            return self.declare(stem, value, "auto")
        return self.declare(stem, f"nz::Each([&](size_t part) {{ return {value}; }})") + "[part]"

    def part(self, group: b2.Group) -> str:
        """C++ for the range of a group's elements that falls to this thread."""
        if self.is_shared:
            return self.declare("cut", self._cut(group)) + "[part]"
        return self.declare("whole", f"nz::Range{{0, {self.symbols.size(group)}}}")

    def events(self, one: Loop, space: ArrayVariable) -> str:
        """C++ for the events of this thread's neurons."""
        if self.is_shared:
            return f"{self._shares_of(one, space)}[part]"
        return self.symbols.events(space)

    def when_due(self, *loops: Loop) -> str:
        """C++ for the condition that any of these loops runs in this step."""
        clocks = {self.symbols.period(p.block.runner.clock): p.block.runner.clock for p in loops}
        if 1 in clocks:
            return ""
        for period, clock in clocks.items():
            if period not in self._due:
                made = f"nz::Period({self.symbols.clock(clock)}.period)"
                ticks = self.declare("ticks", made, "auto")
                self._due[period] = self.declare("due", "false", "bool")
                self._ticks.append(f"{self._due[period]} = {ticks}.due();")
        return f"if ({' || '.join(self._due[period] for period in clocks)}) "

    def add_phase(self, loops: list[Loop], calls: list[str]) -> None:
        """Append the `calls` of some loops to the step."""
        if self.is_shared:
            name = self.name("phase")
            self._phases += self._function(name, "size_t part", calls)
            calls = [f"{self.when_due(*loops)}team.share({name});"] + [
                f"{self.when_due(one)}{self._shares_of(one, event_space(one.block))}.gather();"
                for one in loops
                if isinstance(one, Threshold)
            ]
        self._step += calls

    def source(self) -> str:
        """The whole program."""
        events, arrays = self.symbols.manifest["events"], self.symbols.manifest["arrays"]
        saved = [f'reply.add("{key}");' for key in sorted(arrays) if arrays[key]["written"]]
        saved += [f'reply.add("{key}", events_{n});' for n, key in enumerate(events)]
        step = [*self._step, "return true;"]
        if self.is_library:  # which takes up a step where it waited for Python
            step = _block("switch (std::exchange(nz::position, 0)) { default:;", step, "}")
        main = [
            self._declaration("auto", "team", "nz::Team()"),
            *(
                self._declaration("auto", f"events_{n}", f'nz::events("{key}")')
                for n, key in enumerate(events)
            ),
            *self.set_up,
            *self._phases,
            *self._function("step", "", [*self._ticks, *step]),
            *self._function("save", "nz::Reply& reply", saved + self.save),
            "return nz::serve(team, step, save);",
        ]
        opening = "void set_up() {" if self.is_library else "int main() {\n    nz::begin();"
        parts = [f"#include {header}" for header in self.headers]
        parts += [CPPCodeGenerator.universal_support_code, *self.definitions]
        return "\n".join([*parts, *_block(opening, main, "}"), ""])

    def _declaration(self, kind: str, name: str, value: str) -> str:
        """A library's objects outlast the function that sets them up."""
        if self.is_library:
            return f"{kind}& {name} = nz::keep(new auto({value}));"
        return f"{kind} {name} = {value};"

    def _function(self, name: str, parameters: str, body: list[str]) -> list[str]:
        value = "\n".join(_block(f"[&]({parameters}) {{", body, "}"))
        return self._declaration("const auto", name, value).splitlines()

    def _cut(self, group: b2.Group) -> str:
        return f'nz::Cut{{nz::array<int64_t>("{self.symbols.cut(group)}/bounds")}}'

    def _shares_of(self, one: Loop, space: ArrayVariable) -> str:
        if (events := self.symbols.events(space)) not in self._shares:
            made = f"nz::Shares({events}, {self._cut(one.block.space)})"
            self._shares[events] = self.declare("shares", made)
        return self._shares[events]


def _block(opening: str, lines: Iterable[str], closing: str) -> list[str]:
    return [opening, *(f"    {line}" for line in lines), closing]
