"""Brian2's blocks as the passes of one step.

A block is moved only past blocks that touch nothing that it writes, and write nothing that it
reads. Blocks are fused only if no element can see another's writes. All else stays in Brian2's
order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from brian2.core.variables import ArrayVariable, Constant

from neurozoo.engine.tuned import noise, refractoriness
from neurozoo.engine.tuned.capture import PYTHON, Block
from neurozoo.engine.tuned.statements import OWN, Code, fuse, is_pure
from neurozoo.engine.tuned.symbols import RANDOM, Drawn, Symbols

RELEASE, DRAW = "release", "draw"


@dataclass(eq=False)
class Pass:
    """One loop of a step.

    Attributes
    ----------
    kind
        Brian2's template; or ``release``, which frees the neurons whose refractory period is over,
        and whose `code` gives that period; or ``draw``, which fills the array of its `draw`.
    reads, writes
        The keys of arrays and lists of events.
    updates
        State updates that run within this loop: before a threshold, or after a summed term.
    tests
        For a threshold that sweeps over its group: the conditions that make a neuron a candidate.
    among
        For a threshold that does not sweep: the one whose candidates it tests.
    within
        Or the event, of which its own are known to be a part.
    """

    kind: str
    block: Block
    code: Code
    reads: set[str]
    writes: set[str]
    updates: list[Code] = field(default_factory=list)
    tests: list[Code] = field(default_factory=list)
    among: "Pass | None" = None
    within: ArrayVariable | None = None
    draw: noise.Draw | None = None

    def commutes(self, other: "Pass") -> bool:
        """Whether the two give the same in either order."""
        if PYTHON in (self.kind, other.kind):
            return False
        return not (self.writes & (other.reads | other.writes) or other.writes & self.reads)


def event_space(block: Block) -> ArrayVariable:
    """The list of events that a block makes or answers."""
    if block.template == "synapses":
        return block.runner.source.variables[block.runner.eventspace_name]
    return block.options.get("eventspace_variable") or block.variables["_spikespace"]


def _pass(kind: str, block: Block, code: Code, symbols: Symbols) -> Pass:
    read = [access.variable for access in code.accesses]
    written = [access.variable for access in code.accesses if access.written]
    if kind in ("reset", "synapses", "spikemonitor", "ratemonitor"):
        read.append(event_space(block))
    if kind in ("threshold", "spikegenerator"):
        written.append(event_space(block))
    if kind == "spikegenerator":
        written.append(block.variables["_lastindex"])
    if kind == "summed_variable":
        written.append(block.options["_target_var"])
    if kind == RELEASE or block.options.get("_uses_refractory"):
        read.append(block.variables["lastspike"])
        written.append(block.variables["not_refractory"])
        written += [] if kind == RELEASE else [block.variables["lastspike"]]
    if kind == "hook":
        read, written = list(block.runner.reads), list(block.runner.writes)
    writes = {*map(symbols.key, written), *[RANDOM] * code.is_foreign}
    return Pass(kind, block, code, set(map(symbols.key, read)), writes)


def plan(blocks: Sequence[Block], symbols: Symbols, subsets: Mapping[str, str]) -> list[Pass]:
    """The passes of a step, in order. It also tells `symbols` what is written.

    Parameters
    ----------
    subsets
        Events that a neuron can only have in the step in which it has another, as long as no code
        writes ``lastspike``; each with that other.
    """
    for block in blocks:
        if block.template == "synapses":  # each pathway has an array called delay
            symbols.key(block.runner.variables["delay"], f"{block.runner.objname}/delay")
    passes = list[Pass]()
    for block, draws in (noise.take_out(block, symbols) for block in blocks):
        for draw in draws:
            written = {symbols.key(draw.array)}
            passes.append(Pass(DRAW, block, Code.of(block, ""), set(), written, draw=draw))
        code = Code.of(block, refractoriness.as_if_free(block, block.code))
        passes.append(_pass(block.template, block, code, symbols))
    if any(one.kind == PYTHON for one in passes):
        symbols.open = _open_to_python(passes, symbols)
    symbols.written = symbols.open.union(*(one.writes for one in passes))
    for one in list(passes):
        if one.kind == "stateupdate":
            _list_refractory_neurons(one, passes, symbols)
    passes = [p for p in passes if p.kind != "stateupdate" or p.code.scalar or p.code.vector]
    for one in [one for one in passes if one.kind == "threshold"]:
        _plan_threshold(one, passes, symbols, subsets)
    return passes


def _open_to_python(passes: list[Pass], symbols: Symbols) -> set[str]:
    """The keys of the arrays that Python may write at no cost, so nothing is worked out from them.

    After a write to any other, such as an index, the program has to be set up anew.
    """
    accesses = [(one.code, access) for one in passes for access in one.code.accesses]
    indices = {id(code.variables.get(access.at)) for code, access in accesses}
    arrays = [access.variable for _, access in accesses]
    arrays += [one.block.options["_target_var"] for one in passes if one.kind == "summed_variable"]
    return {
        symbols.key(array)
        for array in arrays
        if not (array.read_only or isinstance(array, Drawn) or id(array) in indices)
        and array.name not in ("lastspike", refractoriness.FLAG)
    }


def _together(one: Pass, other: Pass, symbols: Symbols) -> bool:
    """Whether two passes go over the same elements in the same steps."""
    periods = {symbols.period(p.block.runner.clock) for p in (one, other)}
    return len(periods) == 1 and one.block.space.id == other.block.space.id


def _spike_threshold(one: Pass, passes: list[Pass], symbols: Symbols) -> Pass | None:
    """The threshold that makes neurons of this group refractory, if only it writes their times."""
    if "lastspike" not in one.block.variables:
        return None
    lastspike = symbols.key(one.block.variables["lastspike"])
    match [other for other in passes if lastspike in other.writes]:
        case [Pass(kind="threshold") as threshold] if _together(one, threshold, symbols):
            return threshold
    return None


def _list_refractory_neurons(update: Pass, passes: list[Pass], symbols: Symbols) -> None:
    """If the period never changes, note when each neuron recovers instead of testing them all."""
    block = update.block
    split, threshold = refractoriness.split_period(block), _spike_threshold(update, passes, symbols)
    if not split or not threshold or passes.index(threshold) < passes.index(update):
        return
    if not refractoriness.has_own_flag(threshold.block):
        return  # a neuron may fire again before it recovers
    flag = symbols.key(block.variables[refractoriness.FLAG])
    period = Code.of(block, f"_period = {split[0]}")
    fixed = all(
        not symbols.changes(variable)
        if isinstance(variable, ArrayVariable)
        else isinstance(variable, Constant) or not callable(variable) or is_pure(variable)
        for variable in period.variables.values()
    )
    if fixed and all(p in (update, threshold) for p in passes if flag in p.writes):
        rest = Code.of(block, refractoriness.as_if_free(block, split[1]))
        at = passes.index(update)
        passes[at : at + 1] = (
            _pass(RELEASE, block, period, symbols),
            _pass("stateupdate", block, rest, symbols),
        )


def _plan_threshold(
    threshold: Pass, passes: list[Pass], symbols: Symbols, subsets: Mapping[str, str]
) -> None:
    earlier = passes[: passes.index(threshold)]
    spike = _spike_threshold(threshold, passes, symbols)
    if (
        spike in earlier
        and spike
        and subsets.get(threshold.block.runner.event) == spike.block.runner.event
    ):
        threshold.within = event_space(spike.block)
        return
    test = Code.of(threshold.block, refractoriness.without_flag(threshold.block))
    if not fuse([test]):
        return  # each neuron is tested in turn
    for sweep in reversed(earlier):
        if sweep.tests and _can_share(sweep, threshold, test, earlier, symbols):
            sweep.tests.append(test)
            threshold.among = sweep
            return
    threshold.tests, passed = [test], list[Pass]()
    for other in reversed(earlier):
        if (
            other.kind == "stateupdate"
            and _together(other, threshold, symbols)
            and all(map(other.commutes, passed))
            and fuse([other.code, *threshold.updates, test])
        ):
            threshold.updates.insert(0, other.code)
            threshold.reads |= other.reads
            threshold.writes |= other.writes
            passes.remove(other)
        else:
            passed.append(other)


def _can_share(
    sweep: Pass, threshold: Pass, test: Code, earlier: list[Pass], symbols: Symbols
) -> bool:
    """Whether a neuron that fails `test` in an earlier sweep still fails it at the `threshold`.

    So it is if, in between, what the test reads is written only for that sweep's candidates.
    """
    if not (_together(sweep, threshold, symbols) and fuse([*sweep.updates, *sweep.tests, test])):
        return False
    read = {symbols.key(a.variable) for a in test.accesses}
    elsewhere = {symbols.key(a.variable) for a in test.accesses if a.at != OWN}
    candidates = set[int]()
    for other in earlier[earlier.index(sweep) :]:
        chosen = other is sweep or other.among is sweep
        candidates |= {id(event_space(other.block))} if chosen else set()
        answers = other.kind == "reset" and id(event_space(other.block)) in candidates
        local = chosen or (answers and all(a.at == OWN for a in other.code.accesses if a.written))
        if other.kind == PYTHON or other.writes & (elsewhere if local else read):
            return False
    sweep.reads |= read
    return True


def join_update_to_sum(total: Pass, passes: list[Pass], symbols: Symbols) -> None:
    """Let a sum's loop also do the next state update of its synapses, if that can move there."""
    passed = list[Pass]()
    for other in passes[passes.index(total) + 1 :]:
        if (
            other.kind == "stateupdate"
            and _together(other, total, symbols)
            and all(map(other.commutes, passed))
            and not other.code.touches(total.block.options["_target_var"])
            and fuse([total.code, other.code])
        ):
            total.updates.append(other.code)
            total.reads |= other.reads
            total.writes |= other.writes
            passes.remove(other)
            return
        passed.append(other)
