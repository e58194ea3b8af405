"""Statements as a C++ kernel, rendered by Brian2's generator.

A kernel is three nested functions. The outer runs once and works out what never changes, the
middle runs once a step, and the inner is Brian2's code for one element.
"""

import ast
import copy
import textwrap
from collections.abc import Collection, Iterable, Mapping

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type
from brian2.codegen.statements import Statement
from brian2.core.functions import DEFAULT_CONSTANTS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import ArrayVariable, AuxiliaryVariable, Constant
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.parsing.bast import brian_ast
from brian2.utils.stringtools import get_identifiers, word_substitute

from neurozoo.engine.tuned import functions, hoisting, rounding
from neurozoo.engine.tuned.lines import parse
from neurozoo.engine.tuned.rendering import Generator
from neurozoo.engine.tuned.statements import OWN, Code, is_pure, names_read
from neurozoo.engine.tuned.symbols import Symbols, on_clock

_ENDS = {"_synaptic_pre": "_source", "_synaptic_post": "_target"}
_CLOCK = {"t": "t()", "dt": "dt", "timestep": "timestep()"}


class Kernel:
    """Some code with what is constant taken out.

    Parameters
    ----------
    results
        The temporaries that the caller will use.
    """

    def __init__(
        self, code: Code, symbols: Symbols, name: str, results: Iterable[str] = ()
    ) -> None:
        self.code, self.symbols, self.name, self._results = code, symbols, name, set(results)
        self.variables = {key: self._stored(value) for key, value in code.variables.items()}
        self.unchanging = {name for name in code.variables if self._unchanging(name)}
        scalar, vector = copy.deepcopy((code.scalar, code.vector))
        self._approximate = rounding.approximate(
            scalar + vector, self._results, symbols.single_precision
        )
        self.once: list[Statement] = []
        self.each_step: list[Statement] = []
        for statement in scalar:
            settled = self._settled(statement)
            (self.once if settled else self.each_step).append(statement)
            self.unchanging |= {statement.var} if settled else set()
        self.precomputed: dict[tuple[str, bool], str] = {}
        self.narrowed: dict[str, str] = {}
        self.members: dict[str, str] = {}  # by pointer, where it lies in a record
        self.statements = self._optimise(vector)
        self.generator = self._generator()
        self.support = functions.provide(code, self.generator, symbols)

    def _stored(
        self, variable: b2.Function | Constant | ArrayVariable
    ) -> b2.Function | Constant | ArrayVariable:
        if isinstance(variable, ArrayVariable) and self.symbols.single_precision:
            variable = copy.copy(variable)
            variable.dtype = self.symbols.dtype(variable).type
        return variable

    def _unchanging(self, name: str) -> bool:
        variable, index = self.code.variables[name], self.code.indices[name]
        if not isinstance(variable, ArrayVariable):
            return isinstance(variable, Constant) or (
                isinstance(variable, b2.Function) and is_pure(variable)
            )
        if self.symbols.changes(variable):
            return False
        # A value for each element can only be worked out ahead where the elements are known.
        indexed = index == OWN or (index != "0" and self._unchanging(index))
        return variable.scalar or (indexed and self.code.spans_a_group)

    def _settled(self, statement: Statement) -> bool:
        """Whether a statement defines a temporary that never changes."""
        defines = statement.op == ":=" and statement.constant
        return defines and names_read(statement) <= self.unchanging

    def _times(self, statements: list[Statement]) -> set[str]:
        """The names that hold a time that moves, or something worked out from one."""
        times = {
            name
            for name, variable in self.variables.items()
            if isinstance(variable, ArrayVariable)
            and name not in self.unchanging
            and (variable.dim == b2.second.dim or on_clock(variable))
        }
        for statement in (self.each_step + statements) * 2:  # twice, as temporaries are reused
            is_temporary = isinstance(self.variables[statement.var], AuxiliaryVariable)
            if is_temporary and get_identifiers(statement.expr) & times:
                times.add(statement.var)
        return times

    def _can_inline(self, statement: Statement) -> bool:
        """Whether a temporary's expression can stand in its place, with its value and type."""
        return (
            not statement.used_boolean_variables
            and not statement.var.startswith("_")
            and self._settled(statement)
            and np.dtype(statement.dtype) == np.float64
            and brian_ast(statement.expr, self.variables).dtype == "float"
        )

    def _optimise(self, statements: list[Statement]) -> list[Statement]:
        kept, definitions, times = [], dict[str, str](), self._times(statements)
        for statement in statements:
            statement.expr = hoisting.inline(statement.expr, definitions)
            if self._can_inline(statement):
                definitions[statement.var] = statement.expr
                continue
            timed = bool((get_identifiers(statement.expr) | {statement.var}) & times)
            is_float = np.dtype(statement.dtype).kind == "f"
            statement.narrow = self.symbols.single_precision and not timed
            if not statement.used_boolean_variables:
                statement.expr = self._hoist(statement.expr, statement)
            else:  # Brian2 has a simpler expression for each value of the flags
                cases = statement.boolean_simplified_expressions
                for flags, case in cases.items():
                    cases[flags] = self._hoist(hoisting.inline(case, definitions), statement)
                names = set(statement.used_boolean_variables).union(
                    *map(get_identifiers, cases.values())
                )
                statement.expr = " + ".join(sorted(names))  # from here on only its names are read
            if statement.narrow and is_float:
                statement.dtype = np.float32
            kept.append(statement)
        return kept

    def _hoist(self, expression: str, statement: Statement) -> str:
        arrays = {n for n in self.unchanging if not getattr(self.variables[n], "scalar", True)}
        narrow, regroup = statement.narrow, id(statement) in self._approximate

        def store(part: str) -> str | None:
            if brian_ast(part, self.variables).dtype != "float":
                return None
            if get_identifiers(part) & arrays:
                name = self.precomputed.setdefault((part, narrow), f"_own_{len(self.precomputed)}")
                self.variables[name] = AuxiliaryVariable(name, dtype=np.float64)
                return name
            known = (s.var for s in self.once if s.expr == part and s.dtype == np.float64)
            name = next(known, f"_all_{len(self.once)}")
            if name not in self.variables:
                self.once.append(Statement(name, ":=", part, "", np.float64, True, scalar=True))
                self.variables[name] = AuxiliaryVariable(name, dtype=np.float64, scalar=True)
            return name

        expression = rounding.merge_powers(expression) if regroup else expression
        expression = hoisting.hoist(expression, self.unchanging, arrays, store, regroup)
        expression = rounding.fuse_products(expression) if regroup else expression
        if not narrow:
            return expression
        for name in sorted(get_identifiers(expression)):
            variable = self.variables.get(name)
            if (
                variable is not None
                and getattr(variable, "scalar", False)
                and np.dtype(variable.dtype).kind == "f"
            ):
                self.narrowed[name] = f"_single_{name}"
        return word_substitute(expression, self.narrowed)

    def _generator(self) -> Generator:
        block = self.code.block
        generator = Generator(
            self.variables,
            self.code.indices,
            block.owner,
            iterate_all=[],
            codeobj_class=CPPStandaloneCodeObject,
            name=self.name,
            template_name=block.template,
            override_conditional_write=block.unconditional,
            allows_scalar_write=True,
        )
        generator.avoids_branches = block.template == "synapses" and self.code.is_pure
        generator.pointers = {
            id(self.variables[name]): "_ptr_"
            + self.symbols.key(variable).replace(".", "_").replace("/", "_")
            for name, variable in self.code.variables.items()
            if isinstance(variable, ArrayVariable) and not on_clock(variable)
        }
        return generator

    @property
    def is_costly(self) -> bool:
        """Whether an element's arithmetic outweighs its memory traffic."""
        return any(hoisting.is_costly(parse(s.expr)) for s in self.statements)

    @property
    def is_brief(self) -> bool:
        """Whether a loop's own steps take a fair share of an element's time."""
        return len(self.statements) <= 3 and not self.is_costly

    @property
    def work(self) -> int:
        """Roughly the operations for one element."""
        nodes = (node for statement in self.statements for node in ast.walk(parse(statement.expr)))
        return 2 * len(self.code.accesses) + sum(map(hoisting.cost, nodes))

    def pointer(self, name: str) -> str:
        """C++ for the array of a name."""
        return self.generator.get_array_name(self.variables[name])

    def accessed(self, statements: Iterable[Statement]) -> tuple[set[str], set[str]]:
        """The arrays that statements read, indices included, and those that they write."""
        read, written, indices, _ = self.generator.arrays_helper(list(statements))
        return read | indices, written

    def is_own(self, name: str) -> bool:
        """Whether an array belongs to the element itself, and not to a neuron at its end."""
        return self.code.indices[name] == OWN and not self.variables[name].scalar

    def end(self, index: str) -> str | None:
        """``_source`` or ``_target``, if a name is that end of the synapse itself."""
        variable = self.code.variables.get(index)
        if not isinstance(variable, ArrayVariable) or not self.is_own(index):
            return None
        return _ENDS.get(variable.name) if variable.owner.id == self.code.block.owner.id else None

    def reads(
        self, statements: list[Statement], ends: bool = False, flags: Collection[str] = ()
    ) -> tuple[list[str], dict[str, str]]:
        """Code that reads an element's values for `statements`, and the C++ type of each value.

        With `ends`, a synapse's two neurons are the arguments ``_source`` and ``_target``. The
        `flags` are arguments too.
        """
        read, written, indices, _ = self.generator.arrays_helper(statements)
        read = read - set(flags)
        read, indices = (
            {n for n in names if not self.variables[n].scalar} for names in (read, indices)
        )
        given = {name: self.end(name) for name in sorted(indices)} if ends else {}
        code = [f"const int32_t {name} = {end};" for name, end in given.items() if end]
        looked_up = {name for name in indices if not given.get(name)}
        code += self.generator.translate_to_read_arrays(read, written, looked_up)
        code += self.generator.translate_to_declarations(read, written, indices)
        used = set().union(*(get_identifiers(statement.expr) for statement in statements))
        types = {n: c_data_type(self.variables[n].dtype) for n in sorted(read | (indices & used))}
        for (_, narrow), name in self.precomputed.items():
            if name in used:
                types[name] = "float" if narrow else "double"
                code.append(f"const {types[name]} {name} = _ptr{name}[_idx];")
        return code, types

    def arithmetic(self, statements: list[Statement]) -> list[str]:
        """Brian2's translation of `statements`."""
        conditions = self.generator.get_conditional_write_vars()
        return self.generator.translate_to_statements(statements, conditions)

    def element_code(
        self, statements: list[Statement], ends: bool = False, flags: Collection[str] = ()
    ) -> list[str]:
        """Brian2's code for one element: read, compute, write."""
        writes = self.generator.translate_to_write_arrays(self.accessed(statements)[1])
        return self.reads(statements, ends, flags)[0] + self.arithmetic(statements) + writes

    def own_arrays(self) -> dict[str, tuple[str, int]]:
        """The key and element width of each of the element's own arrays, by pointer."""
        read, written = self.accessed(self.statements)
        found = {}
        for name in sorted(read | written):
            if self.is_own(name) and not self.end(name):
                width = np.dtype(self.variables[name].dtype).itemsize
                found[self.pointer(name)] = self.symbols.key(self.code.variables[name]), width
        for (_, narrow), name in self.precomputed.items():
            found[f"_ptr{name}"] = f"{self.name}{name}", 4 if narrow else 8
        return found

    def source(
        self,
        functions: Mapping[str, tuple[str, list[str]]],
        fetched: Iterable[str] | None = None,
        before: Iterable[str] = (),
    ) -> str:
        """C++ for ``<name>::make()``, which returns a kernel for each (parameters, code) given.

        With `fetched`, it also returns a function that asks the processor for those arrays'
        elements.
        """
        step_code, body, aim = self._step_code(), self._once_code(), []
        if not self.code.is_pure:
            generator = f"brian::_random_generators->aim({self.symbols.new_site()}, "
            step_code.insert(0, f"{generator}-1);")
            aim.append(f"{generator}_idx);")
        for name, (parameters, code) in functions.items():
            inner = ["[[maybe_unused]] const size_t _vectorisation_idx = _idx;", *aim, *code]
            inner = [f"return [=]({parameters}) NZ_KERNEL {{", _indent(inner), "};"]
            body += [
                f"const auto _make_{name} = [=]() NZ_KERNEL {{",
                _indent(step_code + inner),
                "};",
            ]
        returned = [f"_make_{name}" for name in functions]
        if fetched is not None:
            body += ["const auto _make_fetch = [=](size_t _idx) NZ_KERNEL {"]
            body += [_indent([f"nz::prefetch(&{pointer}[_idx]);" for pointer in fetched]), "};"]
            returned.append("_make_fetch")
        body.append(f"return std::make_tuple({', '.join(returned)});")
        # A user's name may be a macro of the C library, as EOF is.
        names = [n for n, v in self.code.variables.items() if not isinstance(v, b2.Function)]
        names = sorted(n for n in names if not n.startswith("_") and n not in ("defined", "inf"))
        parts = [
            f"namespace {self.name} {{",
            *["using namespace std;"] * bool(self.support.foreign),
        ]
        parts += [
            *self.support.definitions,
            *(f'#pragma push_macro("{n}")\n#undef {n}' for n in names),
        ]
        parts += [*before, "NZ_SET_UP auto make() {", _indent(body), "}"]
        return "\n".join([*parts, *(f'#pragma pop_macro("{n}")' for n in names), "}"])

    def _once_code(self) -> list[str]:
        symbols, block = self.symbols, self.code.block
        code, pointers = ["[[maybe_unused]] const size_t _vectorisation_idx = 0;"], {}
        for name, variable in sorted(self.code.variables.items()):
            if isinstance(variable, Constant):
                code.append(f"const {c_data_type(variable.dtype)} {name} = {self._constant(name)};")
            elif on_clock(variable):
                pointers[f"_clock_of_{name}"] = symbols.clock(variable.owner)
            elif isinstance(variable, ArrayVariable):
                pointer, c_type = self.pointer(name), symbols.c_type(variable)
                pointers[pointer] = self._member(pointer, c_type, symbols.pointer(variable))
        code += [f"const auto {name} = {start};" for name, start in pointers.items()]
        code += self.support.set_up + self._read_shared(unchanging=True)
        code += self.generator.translate_to_statements(self.once, {})
        for (part, narrow), name in self.precomputed.items():
            statement = Statement("_value", ":=", part, "", np.float64, constant=True)
            self.variables["_value"] = AuxiliaryVariable("_value")
            inner = [*self.element_code([statement]), "return _value;"]
            key, c_type = f"{self.name}{name}", "float" if narrow else "double"
            size = symbols.size(block.space)
            call = f'nz::precompute<{c_type}>("{key}", {size}, [=](size_t _idx) {{'
            values = symbols.accessor(key, c_type, symbols.group(block.space))
            values = self._member(f"_ptr{name}", c_type, values)
            code += [call, _indent(inner), "});", f"const auto _ptr{name} = {values};"]
        return code

    def _member(self, pointer: str, c_type: str, otherwise: str) -> str:
        place = self.members.get(pointer)
        return f"nz::Member<{c_type}, {place}>()" if place else otherwise

    def _constant(self, name: str) -> str:
        """Units and numbers such as pi are written out; every other value is an input."""
        constant = self.code.variables[name]
        usual = (
            DEFAULT_CONSTANTS[name].value if name in DEFAULT_CONSTANTS else DEFAULT_UNITS.get(name)
        )
        if usual is not None and float(usual) == constant.value:
            return "INFINITY" if np.isinf(constant.value) else repr(float(usual))
        return self.symbols.constant(self.code.block.owner, name, constant)

    def _read_shared(self, unchanging: bool) -> list[str]:
        code, each_step = [], set().union(*map(names_read, self.each_step))
        for name, variable in sorted(self.variables.items()):
            if not isinstance(variable, ArrayVariable) or (name in self.unchanging) != unchanging:
                continue
            if on_clock(variable):
                value = f"_clock_of_{name}.{_CLOCK[variable.name]}"
            # Code that runs once may read a variable that is linked to a single neuron.
            elif variable.scalar or (name in each_step and self.code.indices[name] == "0"):
                value = f"{self.pointer(name)}[0]"
            else:
                continue
            code.append(f"{c_data_type(variable.dtype)} {name} = {value};")
        return code

    def _step_code(self) -> list[str]:
        code = self._read_shared(unchanging=False)
        code += self.generator.translate_to_statements(self.each_step, {})
        code += self.generator.translate_to_write_arrays(self.accessed(self.each_step)[1])
        return code + [f"const float {alias} = {name};" for name, alias in self.narrowed.items()]


def _indent(code: list[str]) -> str:
    return textwrap.indent("\n".join(code), "    ")
