"""Enter in the manifest the tables that a loop walks, and the columns that it fills."""

import brian2 as b2
import numpy as np
from numpy.typing import DTypeLike

from neurozoo.engine.tuned import loops, phases
from neurozoo.engine.tuned.kernels import Kernel
from neurozoo.engine.tuned.schedule import event_space
from neurozoo.engine.tuned.symbols import Symbols

_WORK_OF_A_DRAW = 25
WHO = "_who"
"""The column with the neuron of each recorded event."""


def enter(loop: loops.Loop, symbols: Symbols, is_shared: bool) -> None:
    """Enter what a loop needs beside the arrays and constants of its code."""
    block, manifest = loop.block, symbols.manifest
    match loop:
        case loops.InTurn() | loops.Sum() if isinstance(block.space, b2.Synapses):
            manifest["storage"][symbols.group(block.space)]["in_turn"] = True
        case loops.Drawing(draw=draw) if draw.table is not None:
            manifest["data"].append(table(loop, symbols))
        case loops.SlicedSum():
            start, size = symbols.extent(block.runner.target)
            manifest["sums"][symbols.group(block.runner)] = {
                "ends": symbols.key(block.options["_index_var"]),
                "start": start,
                "size": size,
                "target": symbols.count(block.options["_target_var"].owner),
            }
        case loops.Pathway():
            _pathway(loop, symbols, is_shared)
        case loops.EventMonitor():
            _columns(loop, symbols, {WHO: np.int32})
        case loops.StateMonitor():
            _columns(loop, symbols, {"t": np.float64})
            source = block.runner.source
            manifest["selections"][symbols.group(block.runner)] = {
                "indices": symbols.key(block.runner.variables["_indices"]),
                "synapses": symbols.group(source) if isinstance(source, b2.Synapses) else None,
            }
        case loops.RateMonitor():
            _columns(loop, symbols, {"t": np.float64, "rate": np.float64})


def visits_all(loop: loops.Loop) -> bool:
    """Whether a loop goes over all the elements of its group, whatever fires."""
    if isinstance(loop, loops.Threshold):
        return loop.sweep is not None
    return isinstance(loop, loops.Vectors | loops.InTurn | loops.SlicedSum | loops.Drawing)


def count_work(loop: loops.Loop, kernels: list[Kernel], symbols: Symbols) -> None:
    """Note what each element costs in a loop that threads share in every step."""
    work = kernels[0].work if kernels else _WORK_OF_A_DRAW
    symbols.manifest["cuts"][symbols.cut(loop.block.space)]["work"] += work


def table(loop: loops.Drawing, symbols: Symbols) -> str:
    """The key of the table of a law."""
    name = f"{loop.draw.array.name}/table"
    return symbols.source("data", loop.block.space, name, loop.draw.table)


def column(loop: loops.Loop, symbols: Symbols, name: str) -> str:
    """The key of a monitor's column."""
    return symbols.source("data", loop.block.runner, name, loop.block.runner)


def _columns(loop: loops.Loop, symbols: Symbols, own: dict[str, DTypeLike]) -> None:
    recorded = loop.recorded if isinstance(loop, loops.Monitor) else {}
    for name, dtype in ({name: v.dtype for name, v in recorded.items()} | own).items():
        symbols.manifest["columns"][column(loop, symbols, name)] = np.dtype(dtype).name


def _pathway(loop: loops.Pathway, symbols: Symbols, is_shared: bool) -> None:
    runner, synapses = loop.block.runner, loop.block.space
    key = symbols.group(runner)
    symbols.objects[key] = runner
    symbols.manifest["pathways"][key] = {
        "name": f"{synapses.name}.{runner.objname}",
        "synapses": symbols.group(synapses),
        "senders": symbols.key(runner.synapse_sources),
        "receivers": symbols.key(runner.synapse_targets),
        "delay": symbols.key(runner.variables["delay"]),
        "dt": symbols.dt(runner.source.clock),
        "n_senders": symbols.count(event_space(loop.block).owner),
        "in_lanes": loop.is_staged,
        "targets": symbols.key(synapses.variables["_synaptic_post"]),
        "cut": symbols.cut(phases.receiving_group(loop.block)) if is_shared else None,
    }
