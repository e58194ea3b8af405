"""Brian2's C++ generator, on our arrays and with NumPy's arithmetic."""

import ast
import copy
from collections.abc import Mapping, Sequence

import numpy as np
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.codegen.statements import Statement
from brian2.core.variables import ArrayVariable
from brian2.parsing.rendering import CPPNodeRenderer
from brian2.utils.stringtools import word_substitute

from neurozoo.engine.tuned.lines import literal, parse

# Brian2's own C++ divides integers in single precision, and a remainder of zero kills it.
_OPERATORS = {ast.Div: "nz::divide", ast.Mod: "nz::modulo", ast.FloorDiv: "nz::floor_divide"}
_WHOLE_POWERS = range(-8, 9)  # as products, each of which adds half a digit of error


class _Renderer(CPPNodeRenderer):
    single_precision = False

    def render_Constant(self, node: ast.Constant) -> str:
        text = super().render_Constant(node)
        return f"float({text})" if self.single_precision and isinstance(node.value, float) else text

    def render_BinOp(self, node: ast.BinOp) -> str:
        if function := _OPERATORS.get(type(node.op)):
            return f"{function}({self.render_node(node.left)}, {self.render_node(node.right)})"
        if isinstance(node.op, ast.Pow):
            return self._power(self.render_node(node.left), node.right)
        return super().render_BinOp(node)

    def _power(self, base: str, exponent: ast.expr) -> str:
        number = literal(exponent)
        if number == 0.5:
            return f"nz::root({base})"
        if number in _WHOLE_POWERS:
            return f"nz::power<{int(number or 0)}>({base})"
        return f"nz::pow({base}, {self.render_node(exponent)})"


class Generator(CPPCodeGenerator):
    """Renders statements. Those that are marked ``narrow`` get literals in single precision.

    Attributes
    ----------
    pointers
        The name in C++ of each array, by its id.
    functions
        The functions that our runtime has in Brian2's place.
    avoids_branches
        Whether a change that a refractory neuron ignores is worked out all the same.
    """

    pointers: Mapping[int, str]
    functions: Mapping[str, str]
    avoids_branches = _narrow = False

    def get_array_name(self, var: ArrayVariable, access_data: bool = True) -> str:
        return self.pointers[id(var)]

    def translate_expression(self, expr: str) -> str:
        renderer = _Renderer(auto_vectorise=self.auto_vectorise)
        renderer.single_precision = self._narrow
        code = renderer.render_expr(word_substitute(expr, self.func_name_replacements))
        return word_substitute(code.strip(), self.functions)

    def translate_to_statements(
        self, statements: Sequence[Statement], conditional_write_vars: Mapping[str, str]
    ) -> list[str]:
        lines = []
        for statement in statements:
            flag = conditional_write_vars.get(statement.var)
            adds = statement.op in ("+=", "-=") and np.dtype(statement.dtype).kind == "f"
            if self.avoids_branches and flag and adds and not statement.used_boolean_variables:
                self._narrow = getattr(statement, "narrow", False)
                change = f"{statement.op[0]}({self.translate_expression(statement.expr)})"
                lines.append(f"nz::add_if({flag}, {statement.var}, {change});")
            else:
                lines += super().translate_to_statements([statement], conditional_write_vars)
        return lines

    def translate_statement(self, statement: Statement) -> str:
        self._narrow = getattr(statement, "narrow", False)
        return super().translate_statement(self._rounded_before_clipping(statement))

    def _rounded_before_clipping(self, statement: Statement) -> Statement:
        """The same value either way. But if it is rounded last, the compiler branches at the
        bound, and the processor guesses wrongly once many weights lie there."""
        stored = self.variables.get(statement.var)
        if not (isinstance(stored, ArrayVariable) and stored.dtype == np.float32):
            return statement
        match statement.op, parse(statement.expr):
            case "=", ast.Call(ast.Name("clip"), parts) if "clip" in self.functions:
                statement = copy.copy(statement)
                statement.expr = f"clip({', '.join(f'float({ast.unparse(p)})' for p in parts)})"
        return statement
