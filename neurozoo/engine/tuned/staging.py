"""A pathway's code in three parts, so that its arithmetic can run on whole vectors.

The first part copies a synapse's values onto a stage, the second computes there, and the third
copies back and adds the results to neurons. That is the same as Brian2's synapse-by-synapse order
if all that the code does to neurons is to add to variables that it does not read.
"""

import copy
import itertools

import numpy as np
from brian2.codegen.statements import Statement
from brian2.core.variables import AuxiliaryVariable
from brian2.utils.stringtools import get_identifiers

from neurozoo.engine.tuned.kernels import Kernel

SYNAPSE = "size_t _idx, int32_t _source, int32_t _target"


def _added_to(kernel: Kernel) -> list[str]:
    return sorted(name for name in kernel.accessed(kernel.statements)[1] if not kernel.is_own(name))


def suits(kernel: Kernel) -> bool:
    """Whether staging gives the same result, and has enough arithmetic to gain from."""
    code, added = kernel.code, _added_to(kernel)
    arrays = [code.variables[name] for name in added]
    for statement in kernel.statements:
        read = (code.variables.get(name) for name in get_identifiers(statement.expr))
        if any(variable is array for variable in read for array in arrays):
            return False
    for name in added:
        # Two additions in turn round otherwise than one of their sum.
        operators = [statement.op for statement in kernel.statements if statement.var == name]
        if operators not in (["+="], ["-="]) or np.dtype(kernel.variables[name].dtype).kind != "f":
            return False
    return kernel.is_costly and bool(kernel.own_arrays())


def interleave(kernel: Kernel) -> str:
    """C++ that makes records of the synapses' arrays. The kernel is told where each then lies."""
    fields = sorted(kernel.own_arrays().items(), key=lambda field: -field[1][1])
    *offsets, end = itertools.accumulate((width for _, (_, width) in fields), initial=0)
    stride, size = -(-end // 8) * 8, kernel.symbols.size(kernel.code.block.space)
    for (pointer, _), offset in zip(fields, offsets, strict=True):
        kernel.members[pointer] = f"_records, {stride}, {offset}"
    listed = ", ".join(f'{{"{key}", {width}}}' for _, (key, width) in fields)
    return f"{kernel.name}::_records = nz::interleave(nz::padded({size}), {stride}, {{{listed}}});"


def outermost(kernel: Kernel) -> list[str]:
    """The first and last member of a record. To fetch both is to fetch a short one whole."""
    pointers = list(kernel.members)
    return [pointers[0], pointers[-1]]


def split(kernel: Kernel) -> tuple[list[str], dict[str, tuple[str, list[str]]]]:
    """The definitions that it needs, and the parameters and code of the three parts."""
    pulses = {name: f"_pulse_{number}" for number, name in enumerate(_added_to(kernel))}
    kernel.variables.update({pulse: AuxiliaryVariable(pulse) for pulse in pulses.values()})
    local = [copy.copy(statement) for statement in kernel.statements]
    for statement in local:
        statement.var = pulses.get(statement.var, statement.var)
    additions = [Statement(name, "+=", pulse, "", np.float64) for name, pulse in pulses.items()]

    reading, inputs = kernel.reads(local, ends=True)
    written = sorted(kernel.accessed(local)[1])
    outputs = {name: kernel.symbols.c_type(kernel.code.variables[name]) for name in written}
    outputs |= dict.fromkeys(pulses.values(), "double")
    fields = [
        f"    alignas(64) {kind} {name}[nz::batch];" for name, kind in (inputs | outputs).items()
    ]

    def from_stage(names: dict[str, str]) -> list[str]:
        return [f"{kind} {name} = _stage.{name}[_lane];" for name, kind in names.items()]

    def to_stage(names: dict[str, str]) -> list[str]:
        return [f"_stage.{name}[_lane] = {name};" for name in names]

    fresh = [f"{kind} {name} = 0;" for name, kind in outputs.items() if name not in inputs]
    compute = from_stage(inputs) + fresh + kernel.arithmetic(local) + to_stage(outputs)
    store = from_stage(outputs) + kernel.generator.translate_to_write_arrays(written)
    store += ["{", *kernel.element_code(additions, ends=True), "}"]
    ends = {name: kernel.end(kernel.code.indices[name]) for name in pulses}
    early = [f"__builtin_prefetch(&{kernel.pointer(n)}[{end}]);" for n, end in ends.items() if end]
    place = "Stage& _stage, size_t _lane"
    return ["char* _records;", "struct Stage {", *fields, "};"], {
        "load": (f"{SYNAPSE}, {place}", reading + to_stage(inputs) + early),
        "compute": (f"size_t _idx, {place}", compute),
        "store": (f"{SYNAPSE}, {place}", store),
    }
