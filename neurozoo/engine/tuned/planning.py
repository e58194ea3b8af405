"""Choose the loop for each pass of a step."""

from collections.abc import Mapping, Sequence

from neurozoo.engine.tuned import capture, loops, phases, schedule
from neurozoo.engine.tuned.schedule import Pass
from neurozoo.engine.tuned.statements import OWN, Code, fuse
from neurozoo.engine.tuned.symbols import Symbols


def plan(
    shared_out: Sequence[phases.Phase], symbols: Symbols, active: Mapping[str, str]
) -> list[loops.Phase]:
    """The loops of each phase. `active` is as in `program.Hints`."""
    passes = [one for phase in shared_out for one in phase.passes]
    sweeps = {one: _sweep(one, symbols, active) for one in passes if one.tests}
    return [
        loops.Phase(phase.is_shared, [_loop(one, symbols, sweeps) for one in phase.passes])
        for phase in shared_out
    ]


def _loop(one: Pass, symbols: Symbols, sweeps: Mapping[Pass, loops.Sweep]) -> loops.Loop:
    block, code = one.block, one.code
    match one.kind:
        case "hook":
            return loops.Hooked(block)
        case capture.PYTHON:
            return loops.Python(block)
        case "stateupdate":
            return _update(one, symbols)
        case schedule.DRAW if one.draw:
            return loops.Drawing(block, one.draw)
        case schedule.RELEASE:
            return loops.Release(block, code)
        case "threshold":
            among = one.within if one.within is not None else sweeps.get(one.among or one)
            is_refractory = block.options["_uses_refractory"]
            return loops.Threshold(block, code, sweeps.get(one), among, is_refractory)
        case "reset":
            return loops.Reset(block, code)
        case "spikegenerator":
            return loops.Generator(block)
        case "summed_variable":
            return _sum(one, symbols)
        case "synapses":
            return _pathway(one, symbols)
        case "spikemonitor":
            return loops.EventMonitor(block, code, block.options["record_variables"])
        case "statemonitor":
            return loops.StateMonitor(block, code, block.options["_recorded_variables"])
        case "ratemonitor":
            return loops.RateMonitor(block)
    raise AssertionError(f"There is no loop for {one.kind}.")


def _update(one: Pass, symbols: Symbols) -> loops.Loop:
    if not one.code.vector:
        return loops.Once(one.block, one.code)
    if one.code.spans_a_group and one.code.is_independent():
        return loops.Vectors(one.block, one.code, _flags(one.code, symbols))
    return loops.InTurn(one.block, one.code)


def _sweep(one: Pass, symbols: Symbols, active: Mapping[str, str]) -> loops.Sweep:
    parts = [*one.updates, *one.tests]
    code, results = _fused(parts, "_cond")
    limit = active.get(one.block.space.name)
    return loops.Sweep(code, results, _flags(code, symbols), limit, parts)


def _sum(one: Pass, symbols: Symbols) -> loops.Loop:
    storage = symbols.manifest["storage"][symbols.group(one.block.space)]
    if storage["sum"] == symbols.group(one.block.runner):
        parts = [one.code, *one.updates]
        return loops.SlicedSum(one.block, *_fused(parts, "_synaptic_var"), parts)
    return loops.Sum(one.block, one.code)


def _pathway(one: Pass, symbols: Symbols) -> loops.Pathway:
    group, is_forwards = symbols.group(one.block.space), one.block.runner.prepost == "pre"
    is_staged = group in symbols.interleaved and (
        symbols.manifest["storage"][group]["pathway"] == symbols.group(one.block.runner)
    )
    receiver = "_postsynaptic_idx" if is_forwards else "_presynaptic_idx"
    is_independent = one.code.is_independent(receiver)
    return loops.Pathway(one.block, one.code, is_staged, is_forwards, is_independent)


def _flags(code: Code, symbols: Symbols) -> loops.Flags:
    return {
        access.name: access.variable
        for access in code.accesses
        if access.variable.is_boolean
        and access.at == OWN
        and not (access.written or access.variable.scalar)
        and symbols.synapses(access.variable) not in symbols.interleaved
    }


def _fused(parts: Sequence[Code], result: str) -> tuple[Code, list[str]]:
    fused = fuse(parts, result)
    assert fused  # the schedule has tried it
    return fused
