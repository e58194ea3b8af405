"""One block of Brian2's abstract code as a C++ kernel, rendered by Brian2's generator.

A kernel is three nested functions. The outer runs once and works out what never changes, the
middle runs once a step, and the inner is Brian2's code for one element.
"""

import copy
import textwrap
from collections.abc import Iterable
from typing import Any

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator, c_data_type
from brian2.codegen.statements import Statement
from brian2.codegen.translation import make_statements
from brian2.core.functions import DEFAULT_FUNCTIONS, Function
from brian2.core.variables import ArrayVariable, AuxiliaryVariable, Constant
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.parsing.bast import brian_ast
from brian2.parsing.rendering import CPPNodeRenderer
from brian2.utils.stringtools import get_identifiers, word_substitute

from neurozoo.circuit import NEURONS
from neurozoo.engine.tuned import hoisting
from neurozoo.engine.tuned.capture import Block, Untunable
from neurozoo.engine.tuned.symbols import CLOCK, Symbols, on_clock, size

_VECTOR_FUNCTIONS = {"exp": "nz::exp", "exprel": "nz::exprel", "clip": "nz::clip"}
_ENDS = {"_synaptic_pre": "_source", "_synaptic_post": "_target"}


class _Renderer(CPPNodeRenderer):
    single_precision = False

    def render_Constant(self, node: Any) -> str:
        text = super().render_Constant(node)
        return f"float({text})" if self.single_precision and isinstance(node.value, float) else text


class _Generator(CPPCodeGenerator):
    """Brian2's generator, on our arrays, and with float literals where they are wanted."""

    narrow = False

    @staticmethod
    def get_array_name(var: Any, access_data: bool = True) -> str:
        return f"_ptr_{var.owner.name}_{var.name}"

    def translate_expression(self, expr: str) -> str:
        renderer = _Renderer(auto_vectorise=self.auto_vectorise)
        renderer.single_precision = self.narrow
        code = renderer.render_expr(word_substitute(expr, self.func_name_replacements))
        return word_substitute(code.strip(), self.vector_functions)

    def translate_statement(self, statement: Any) -> str:
        self.narrow = getattr(statement, "narrow", False)
        return super().translate_statement(statement)


class Kernel:
    """The statements of a block, with what is constant taken out."""

    def __init__(self, block: Block, symbols: Symbols, name: str) -> None:
        self.block, self.symbols, self.name = block, symbols, name
        self.variables = {key: self._stored(value) for key, value in block.variables.items()}
        scalar, vector = copy.deepcopy(make_statements(block.code, block.variables, np.float64))
        for statement in scalar + vector:
            self.variables.setdefault(
                statement.var,
                AuxiliaryVariable(statement.var, dtype=statement.dtype, scalar=statement.scalar),
            )
        self.unchanging = {n for n, v in block.variables.items() if self._unchanging(v)}
        self.once: list[Any] = []
        self.each_step: list[Any] = []
        for statement in scalar:
            settled = self._settled(statement)
            (self.once if settled else self.each_step).append(statement)
            self.unchanging |= {statement.var} if settled else set()
        self.precomputed: dict[tuple[str, bool], str] = {}
        self.narrowed: dict[str, str] = {}
        self.statements = self._optimise(vector)
        self.generator = self._generator()

    def _stored(self, variable: Any) -> Any:
        if isinstance(variable, ArrayVariable) and self.symbols.single_precision:
            variable = copy.copy(variable)
            variable.dtype = self.symbols.dtype(variable).type
        return variable

    def _unchanging(self, variable: Any) -> bool:
        if isinstance(variable, ArrayVariable):
            return not variable.name.endswith("space") and not self.symbols.changes(variable)
        return isinstance(variable, Constant) or getattr(variable, "stateless", False)

    def _settled(self, statement: Any) -> bool:
        """Whether a statement defines a temporary that never changes."""
        defines = statement.op == ":=" and statement.constant
        return defines and get_identifiers(statement.expr) <= self.unchanging

    def _optimise(self, statements: list[Any]) -> list[Any]:
        times = {
            name
            for name, variable in self.variables.items()
            if isinstance(variable, ArrayVariable)
            and name not in self.unchanging
            and (variable.dim == b2.second.dim or on_clock(variable))
        }
        for statement in (self.each_step + statements) * 2:  # twice, as temporaries are reused
            if self._is_temporary(statement.var) and get_identifiers(statement.expr) & times:
                times.add(statement.var)
        kept, definitions = [], dict[str, str]()
        for statement in statements:
            statement.expr = hoisting.inline(statement.expr, definitions)
            plain = not statement.used_boolean_variables
            named = statement.var.startswith("_") or np.dtype(statement.dtype).kind == "b"
            if plain and self._settled(statement) and not named:
                definitions[statement.var] = statement.expr
                continue
            timed = bool((get_identifiers(statement.expr) | {statement.var}) & times)
            statement.narrow = self.symbols.single_precision and not timed
            if plain:
                statement.expr = self._hoist(statement.expr, statement.narrow)
            else:  # Brian2 has a simpler expression for each value of the flags
                cases = statement.boolean_simplified_expressions
                for flags, case in cases.items():
                    cases[flags] = self._hoist(hoisting.inline(case, definitions), statement.narrow)
                names = set(statement.used_boolean_variables).union(
                    *map(get_identifiers, cases.values())
                )
                statement.expr = " + ".join(sorted(names))  # from here on only its names are read
            if statement.narrow and np.dtype(statement.dtype).kind == "f":
                statement.dtype = np.float32
            kept.append(statement)
        return kept

    def _is_temporary(self, name: str) -> bool:
        return not isinstance(self.variables[name], ArrayVariable)

    def _hoist(self, expression: str, narrow: bool) -> str:
        arrays = {n for n in self.unchanging if not getattr(self.variables[n], "scalar", True)}

        def store(part: str) -> str | None:
            if brian_ast(part, self.variables).dtype != "float":
                return None
            if get_identifiers(part) & arrays:
                name = self.precomputed.setdefault((part, narrow), f"_own_{len(self.precomputed)}")
                self.variables[name] = AuxiliaryVariable(name, dtype=np.float64)
                return name
            name = next((s.var for s in self.once if s.expr == part), f"_all_{len(self.once)}")
            if name not in self.variables:
                self.once.append(Statement(name, ":=", part, "", np.float64, True, scalar=True))
                self.variables[name] = AuxiliaryVariable(name, dtype=np.float64, scalar=True)
            return name

        expression = hoisting.hoist(expression, self.unchanging, arrays, store)
        if not narrow:
            return expression
        for name in sorted(get_identifiers(expression)):
            variable: Any = self.variables.get(name)
            if getattr(variable, "scalar", False) and np.dtype(variable.dtype).kind == "f":
                self.narrowed[name] = f"_single_{name}"
        return word_substitute(expression, self.narrowed)

    def _generator(self) -> Any:
        block = self.block
        generator = _Generator(
            self.variables,
            block.indices,
            self.symbols.groups[block.group],
            iterate_all=[],
            codeobj_class=CPPStandaloneCodeObject,
            name=self.name,
            template_name=block.template,
            override_conditional_write=block.unconditional,
            allows_scalar_write=True,
        )
        generator.vector_functions = {}
        for name, variable in self.variables.items():
            own = name in _VECTOR_FUNCTIONS and variable is DEFAULT_FUNCTIONS[name]
            if own or isinstance(variable, b2.TimedArray):
                generator.func_name_replacements.pop(name, None)
                generator.vector_functions[name] = _VECTOR_FUNCTIONS[name] if own else name
        return generator

    @property
    def is_random(self) -> bool:
        """Whether the code calls a function with a state, such as ``rand``."""
        functions = [v for v in self.variables.values() if isinstance(v, Function)]
        return not all(function.stateless for function in functions)

    @property
    def is_costly(self) -> bool:
        """Whether an element's arithmetic outweighs its memory traffic."""
        return any(hoisting.is_costly(hoisting.parse(s.expr)) for s in self.statements)

    def accessed(self, statements: Iterable[Any]) -> tuple[set[str], set[str]]:
        """The arrays that statements read, indices included, and those that they write."""
        read, written, indices, _ = self.generator.arrays_helper(list(statements))
        return read | indices, written

    def is_own(self, name: str) -> bool:
        """Whether an array belongs to the element itself, and not to a neuron at its end."""
        return self.block.indices[name] == "_idx"

    def is_independent(self, index: str) -> bool:
        """Whether synapses that differ in the neuron at `index` can run in any order."""
        read, written = self.accessed(self.statements)
        changed = self.symbols.keys(map(self.block.variables.get, written))
        return not self.is_random and all(
            self.is_own(name) or self.block.indices[name] == index
            for name in read | written
            if self.symbols.keys([self.block.variables.get(name)]) & changed
        )

    def reads(self, statements: list[Any], ends: bool = False) -> tuple[list[str], dict[str, str]]:
        """Code that reads an element's values for `statements`, and the C++ type of each value.

        With `ends`, a synapse's two neurons are the arguments ``_source`` and ``_target``.
        """
        read, written, indices, _ = self.generator.arrays_helper(statements)
        read = {name for name in read if not self.variables[name].scalar}
        given = {n: _ENDS.get(self.variables[n].name) for n in sorted(indices)} if ends else {}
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

    def arithmetic(self, statements: list[Any]) -> list[str]:
        """Brian2's translation of `statements`."""
        conditions = self.generator.get_conditional_write_vars()
        return self.generator.translate_to_statements(statements, conditions)

    def element_code(self, statements: list[Any], ends: bool = False) -> list[str]:
        """Brian2's code for one element: read, compute, write."""
        writes = self.generator.translate_to_write_arrays(self.accessed(statements)[1])
        return self.reads(statements, ends)[0] + self.arithmetic(statements) + writes

    def own_arrays(self) -> dict[str, tuple[str, int]]:
        """The key and element width of each of the element's own arrays, by pointer."""
        read, written = self.accessed(self.statements)
        found = {}
        for name in sorted(read | written):
            variable = self.variables[name]
            if self.is_own(name) and variable.name not in _ENDS:
                width = np.dtype(variable.dtype).itemsize
                found[self.generator.get_array_name(variable)] = (
                    self.symbols.key(self.block.variables[name]),
                    width,
                )
        for (_, narrow), name in self.precomputed.items():
            found[f"_ptr{name}"] = f"{self.name}{name}", 4 if narrow else 8
        return found

    def source(
        self,
        functions: dict[str, tuple[str, list[str]]],
        fetched: Iterable[str] | None = None,
        before: Iterable[str] = (),
    ) -> str:
        """C++ for ``<name>::make()``, which returns a kernel for each (parameters, code) given.

        With `fetched`, it also returns a function that asks the processor for those arrays'
        elements.
        """
        step_code = self._step_code()
        body = self._once_code()
        for name, (parameters, code) in functions.items():
            inner = ["[[maybe_unused]] const size_t _vectorisation_idx = _idx;", *code]
            inner = [f"return [=]({parameters}) NZ_KERNEL {{", _indent(inner), "};"]
            body += [f"const auto _{name} = [=]() NZ_KERNEL {{", _indent(step_code + inner), "};"]
        returned = [f"_{name}" for name in functions]
        if fetched is not None:
            body += ["const auto _fetch = [=](size_t _idx) NZ_KERNEL {"]
            body += [
                _indent([f"nz::prefetch(&{pointer}[_idx]);" for pointer in fetched]),
                "};",
            ]
            returned.append("_fetch")
        body.append(f"return std::make_tuple({', '.join(returned)});")
        parts = [
            f"// {self.block.runner.name}",
            f"namespace {self.name} {{",
            *self._support_code(),
            *before,
        ]
        return "\n".join([*parts, "NZ_SET_UP auto make() {", _indent(body), "}", "}"])

    def _support_code(self) -> list[str]:
        code, added = list[str](), set[Any]()

        def define(name: str, function: Function) -> None:
            called = function.implementations[self.generator.codeobj_class].dependencies or {}
            for other in called.items():  # first, as `poisson` needs `_rand`
                define(*other)
            found = self.generator._add_user_function(name, function, added)
            if found and found[1]:
                raise Untunable(f"the function {name} brings its own data")
            code.extend([*found[2], *found[0]] if found else [])

        for name, variable in list(self.variables.items()):
            if isinstance(variable, Function) and name not in self.generator.vector_functions:
                define(name, variable)
        return [part for part in code if part.strip()]

    def _once_code(self) -> list[str]:
        symbols, group = self.symbols, self.block.group
        code, pointers = ["[[maybe_unused]] const size_t _vectorisation_idx = 0;"], {}
        for name, variable in sorted(self.block.variables.items()):
            if isinstance(variable, b2.TimedArray):
                code.append(f'const nz::Table {name}("{group}:{name}");')
            elif isinstance(variable, Constant):
                code.append(f"const {c_data_type(variable.dtype)} {name} = {self._constant(name)};")
            elif isinstance(variable, ArrayVariable):
                for key in symbols.keys([variable]):
                    pointers[self.generator.get_array_name(variable)] = symbols.pointer(key)
        code += [f"const auto {name} = {start};" for name, start in pointers.items()]
        code += self._read_shared(unchanging=True)
        code += self.generator.translate_to_statements(self.once, {})
        for (part, narrow), name in self.precomputed.items():
            statement = Statement("_value", ":=", part, "", np.float64, constant=True)
            self.variables["_value"] = AuxiliaryVariable("_value")
            inner = [*self.element_code([statement]), "return _value;"]
            key, c_type = f"{self.name}{name}", "float" if narrow else "double"
            call = f'nz::precompute<{c_type}>("{key}", {size(group)}, [=](size_t _idx) {{'
            values = symbols.accessor(key, c_type, group in symbols.interleaved)
            code += [call, _indent(inner), "});", f"const auto _ptr{name} = {values};"]
        return code

    def _constant(self, name: str) -> str:
        if name in self.symbols.circuit.groups[self.block.group].constants:
            return f'nz::scalar<double>("{self.block.group}:{name}")'
        variable = self.variables[name]
        if variable.name == "N" or name in ("N_pre", "N_post"):
            return size(NEURONS)
        return CPPNodeRenderer().render_expr(repr(np.asarray(variable.value).item()))

    def _read_shared(self, unchanging: bool) -> list[str]:
        code = []
        for name, variable in sorted(self.variables.items()):
            shared = isinstance(variable, ArrayVariable) and variable.scalar
            if shared and (name in self.unchanging) == unchanging:
                pointer = f"*{self.generator.get_array_name(variable)}"
                value = CLOCK[variable.name] if on_clock(variable) else pointer
                code.append(f"{c_data_type(variable.dtype)} {name} = {value};")
        return code

    def _step_code(self) -> list[str]:
        code = self._read_shared(unchanging=False)
        code += self.generator.translate_to_statements(self.each_step, {})
        code += self.generator.translate_to_write_arrays(self.accessed(self.each_step)[1])
        return code + [f"const float {alias} = {name};" for name, alias in self.narrowed.items()]


def _indent(code: list[str]) -> str:
    return textwrap.indent("\n".join(code), "    ")
