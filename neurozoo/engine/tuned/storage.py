"""Choose the order in which each group of synapses is stored."""

import brian2 as b2

from neurozoo.engine.tuned import schedule, staging
from neurozoo.engine.tuned.capture import PYTHON
from neurozoo.engine.tuned.kernels import Kernel
from neurozoo.engine.tuned.schedule import Pass
from neurozoo.engine.tuned.statements import OWN
from neurozoo.engine.tuned.symbols import Symbols


def choose(passes: list[Pass], symbols: Symbols) -> None:
    """Enter each group's storage in the manifest. Updates may be joined to sums."""
    spaces = (one.block.space for one in passes)
    groups = {symbols.group(space): space for space in spaces if isinstance(space, b2.Synapses)}
    for key, group in groups.items():
        own = [p for p in passes if p.block.space.id == group.id and p.kind != "statemonitor"]
        storage = symbols.manifest["storage"][key] = {
            "size": symbols.count(group),
            "pathway": None,
            "sum": None,
            "in_turn": False,
            "is_noisy": any(one.draw or not one.code.is_pure for one in own),
        }
        if not _is_private(key, passes, symbols):
            continue
        sums = [one for one in own if one.kind == "summed_variable"]
        arrivals = [p for p in own if p.kind == "synapses" and p.block.runner.prepost == "pre"]
        in_each_step = [
            p for p in own if p.kind != "synapses" and symbols.period(p.block.runner.clock) == 1
        ]
        if len(sums) == 1 and sums[0] in in_each_step and _can_slice(sums[0]):
            storage["sum"] = symbols.group(sums[0].block.runner)
            schedule.join_update_to_sum(sums[0], passes, symbols)
        elif arrivals:
            storage["pathway"] = symbols.group(arrivals[0].block.runner)
            # Records suit synapses that only spikes touch; a pass in each step wants plain arrays.
            if in_each_step or storage["is_noisy"]:
                continue
            if staging.suits(Kernel(arrivals[0].code, symbols, "trial")):
                symbols.interleaved.add(key)


def _is_private(key: str, passes: list[Pass], symbols: Symbols) -> bool:
    """Whether the synapses' arrays are only ever indexed by a loop over these synapses, and those
    loops index nothing else so. Then nobody can tell their order."""
    for one in passes:
        if one.kind == PYTHON:
            return False
        is_own_loop = symbols.group(one.block.space) == key
        if (
            one.kind == "summed_variable"
            and symbols.synapses(one.block.options["_target_var"]) == key
        ):
            return False
        for code in (one.code, *one.updates):
            for access in code.accesses:
                is_own_array = symbols.synapses(access.variable) == key
                if is_own_array != (
                    is_own_loop and access.at == OWN and not access.variable.scalar
                ):
                    return False
    return True


def _can_slice(total: Pass) -> bool:
    options = total.block.options
    onto_neurons = not isinstance(total.block.runner.target, b2.Synapses)
    return onto_neurons and total.code.is_pure and not total.code.touches(options["_target_var"])
