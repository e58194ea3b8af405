"""The C++ behind the functions that some code calls."""

from dataclasses import dataclass, field

import brian2 as b2
import numpy as np
from brian2.codegen.generators.cpp_generator import c_data_type
from brian2.core.functions import DEFAULT_FUNCTIONS
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

from neurozoo.engine.tuned.capture import Untunable
from neurozoo.engine.tuned.rendering import Generator
from neurozoo.engine.tuned.rounding import FUSED
from neurozoo.engine.tuned.statements import Code
from neurozoo.engine.tuned.symbols import Symbols

# Those of Brian2's functions that we have in a form that vectorises, or that Brian2 finds a
# compiler for before it hands them out.
_VECTORISED = ("exp", "expm1", "exprel", "log", "sin", "cos", "tanh", "clip")
_OURS = {name: f"nz::{name}" for name in (*_VECTORISED, "poisson")} | {"log1p": "std::log1p"}


@dataclass
class Support:
    """Definitions that stand before a kernel, and statements for its set-up.

    `foreign` are the functions whose C++ is a user's.
    """

    definitions: list[str] = field(default_factory=list)
    set_up: list[str] = field(default_factory=list)
    foreign: dict[str, b2.Function] = field(default_factory=dict)


def provide(code: Code, generator: Generator, symbols: Symbols) -> Support:
    """Tell `generator` how each function is called, and return what must be defined for that."""
    support, added, owner = Support(), set[tuple[str, b2.Function]](), code.block.owner
    generator.functions = functions = {FUSED: "nz::fused"}

    def define(name: str, function: b2.Function) -> None:
        for called in (
            function.implementations[CPPStandaloneCodeObject].dependencies or {}
        ).items():
            define(*called)
        try:
            found = generator._add_user_function(name, function, added)
        except NotImplementedError as error:
            raise Untunable(f"the function {name} cannot be compiled ({error})") from None
        if found:
            defines, pointers, definitions, _ = found
            support.definitions += [part for part in (*definitions, *defines) if part.strip()]
            _take_data(name, function, code, support, symbols)
            support.set_up += pointers

    for name, function in list(code.variables.items()):
        if isinstance(function, b2.TimedArray):
            key = symbols.source("table", owner, name, function)
            symbols.manifest["tables"][key] = symbols.dt(owner.clock)
            generator.func_name_replacements.pop(name, None)
            support.set_up.append(f'const nz::Table {name}("{key}");')
        elif name in _OURS and function is DEFAULT_FUNCTIONS[name]:
            generator.func_name_replacements.pop(name, None)
            generator.auto_vectorise |= {name} if function.auto_vectorise else set()
            functions[name] = _OURS[name]
        elif isinstance(function, b2.Function):
            define(name, function)
    return support


def _take_data(
    called: str, function: b2.Function, code: Code, support: Support, symbols: Symbols
) -> None:
    """Make the arrays in a function's namespace inputs of the program."""
    if function not in DEFAULT_FUNCTIONS.values() and not isinstance(function, b2.BinomialFunction):
        support.foreign[called] = function
    owner = code.block.owner
    for name, values in (
        function.implementations[CPPStandaloneCodeObject].get_namespace(owner) or {}
    ).items():
        if not isinstance(values, np.ndarray):
            raise Untunable(f"{name} in the namespace of the function {called} is no NumPy array")
        key = symbols.source("data", owner, name, values)
        if key not in symbols.manifest["data"]:
            symbols.manifest["data"].append(key)
        support.set_up.append(
            f'auto* const {name} = nz::array<{c_data_type(values.dtype)}>("{key}");'
        )
