"""Compare a device with Brian2's NumPy target on generated networks.

Ours runs each on one thread and on two, which must agree to the last digit.

Run it as `python -m tests.device.generated --count 2000 --seed 1`.
"""

import argparse
import contextlib
import functools
import gc
import importlib
import multiprocessing
import sys
import time
import traceback
import weakref
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import brian2 as b2
import numpy as np
from brian2.core.variables import ArrayVariable, Variable
from brian2.devices.device import previous_devices
from brian2.utils import caching

from neurozoo.engine.tuned import cuts
from tests.device import faults, grammar
from tests.engine import compiled

RTOL, ATOL = 1e-9, 1e-11
ORACLE = "Brian2's NumPy target"


class Verdict(NamedTuple):
    number: int
    failure: str  # Empty if the network passed.
    spikes: bool = False
    transmits: bool = False


@contextlib.contextmanager
def using(name, threads=1):
    """Work on this device with a new default clock, and then put everything back."""
    before, history, preferences = b2.get_device(), list(previous_devices), dict(b2.prefs)
    restored = dict(before.build_options, build_on_run=before.build_on_run)
    options = {"runtime": {}, "cpp_standalone": {"build_on_run": False}}
    if name == "neurozoo":
        importlib.import_module("neurozoo.device")
    b2.set_device(name, **options.get(name, {"fallback": False, "threads": threads}))
    device, level = b2.get_device(), b2.BrianLogger.console_handler.level
    clock = device.defaultclock
    try:
        b2.prefs.codegen.target = "numpy"
        # Brian2 warns of odd schedules and of possible dependence on order, which are intended.
        b2.BrianLogger.console_handler.setLevel("ERROR")
        device.defaultclock = b2.Clock(0.1 * b2.ms, name="defaultclock")
        yield device
    finally:
        device.defaultclock = clock
        if name == "cpp_standalone":
            if device.has_been_run:
                device.delete(force=True)
            device.reinit()
            device.defaultclock = None
        b2.set_device(before, **restored)
        previous_devices[:] = history
        b2.BrianLogger.console_handler.setLevel(level)
        for key, value in preferences.items():
            if b2.prefs[key] != value:
                b2.prefs[key] = value


def threads_for_all():
    """Within this, even the smallest network gets the threads that are asked for."""
    return mock.patch.object(cuts, "n_parts", lambda threads, work: threads)


def snapshot(objects):
    """Every public array of these objects and of their pathways, by "object.variable"."""
    owners, state = dict(objects), {}
    for symbol, owner in objects.items():
        for pathway in getattr(owner, "_pathways", ()):
            owners[f"{symbol}.{pathway.objname}"] = pathway
    for symbol, owner in owners.items():
        for name, variable in sorted(owner.variables.items()):
            if isinstance(variable, ArrayVariable) and not name.startswith("_"):
                is_own = getattr(variable.owner, "name", None) == owner.name
                if is_own or name == "t":
                    state[f"{symbol}.{name}"] = np.array(variable.get_value())
    return state


def simulate(descriptions, device_name, one_run=False, threads=1):
    """Run these networks as one, and return the state of each."""
    gc.collect()  # Brian2 numbers its automatic names by the objects that are still alive.
    with using(device_name, threads) as device:
        network, spaces, members = b2.Network(), [], []
        for position, description in enumerate(descriptions):
            space = {"prefix": f"n{position}_"}
            exec(f"{grammar.IMPORTS}\n{description.setup}\n{description.python}", space)
            spaces.append(space)
            members.append({symbol: space[symbol] for symbol in description.symbols})
            network.add(*members[-1].values(), *map(space.get, description.operations))
        network.run(grammar.DURATIONS_MS[0] * b2.ms, namespace={})
        undone = [{} for _ in members]
        for gap, duration in enumerate(() if one_run else grammar.DURATIONS_MS[1:]):
            if "restore" in grammar.AFTER[gap]:
                undone = [{f"undone {k}": v for k, v in snapshot(o).items()} for o in members]
            exec(grammar.AFTER[gap], {"network": network})
            for description, space in zip(descriptions, spaces, strict=True):
                exec(description.changes[gap], space)
            network.run(duration * b2.ms, namespace={})
        if device_name == "cpp_standalone":
            device.build(directory=None, with_output=False)
        return [
            earlier | snapshot(objects) | {"log": np.array(space["log"], float)}
            for earlier, objects, space in zip(undone, members, spaces, strict=True)
        ]


def difference(expected, found):
    """The first variable that differs and how, or an empty string."""
    if expected.keys() != found.keys():
        return f"only one side has {sorted(expected.keys() ^ found.keys())}"
    for name, right in expected.items():
        value = found[name]
        if (value.shape, value.dtype.kind) != (right.shape, right.dtype.kind):
            return f"{name} is {value.dtype}{value.shape}, not {right.dtype}{right.shape}"
        if right.dtype.kind == "f" and not name.endswith((".t", ".lastspike")):
            wrong = ~np.isclose(value, right, rtol=RTOL, atol=ATOL)
        else:
            wrong = value != right
        if wrong.any():
            at = tuple(np.argwhere(wrong)[0].tolist())
            return (
                f"{name}{list(at)} is {value[at].item()!r}, not {right[at].item()!r} "
                f"({wrong.sum()} of {wrong.size} differ)"
            )
    return ""


def changed_by_threads(one, two):
    changed = [name for name in one if one[name].tobytes() != two[name].tobytes()]
    return f"two threads give other values than one in {changed}" if changed else ""


def judge(pack, device, one_run=False):
    """A verdict for each network of a pack, which maps numbers to descriptions.

    Without a device, check only that the networks are valid and stay finite.
    """
    descriptions, culprit = list(pack.values()), ORACLE
    try:
        expected = simulate(descriptions, "runtime", one_run)
        culprit = f"The device {device}"
        found = threaded = simulate(descriptions, device, one_run) if device else expected
        if device == "neurozoo":
            culprit = "The device with two threads"
            with threads_for_all():
                threaded = simulate(descriptions, device, one_run, threads=2)
    except Exception:
        failure = f"{culprit} raised an error:\n{traceback.format_exc(limit=-4)}"
    else:
        return [
            Verdict(
                number,
                difference(right, state) or changed_by_threads(state, shared),
                any(
                    right[key].any()
                    for key in right
                    if key.startswith("spikes") and key.endswith(".count")
                ),
                any(
                    right[key].any()
                    for key in right
                    if key.startswith("group") and key.endswith(".hits")
                ),
            )
            for number, right, state, shared in zip(pack, expected, found, threaded, strict=True)
        ]
    if len(pack) == 1:
        return [Verdict(number, failure) for number in pack]
    items, middle = list(pack.items()), len(pack) // 2
    halves = dict(items[:middle]), dict(items[middle:])
    verdicts = [verdict for half in halves for verdict in judge(half, device, one_run)]
    if not any(verdict.failure for verdict in verdicts):
        failure = f"Only when networks {list(pack)} are packed together. {failure}"
        verdicts[0] = verdicts[0]._replace(failure=failure)
    return verdicts


def check(numbers, seed, device="neurozoo", one_run=False):
    """Verdicts on these networks of a seed, each failure with the source that reproduces it."""
    pack = {number: grammar.network(seed, number) for number in numbers}
    verdicts = judge(pack, device, one_run)
    for position, (number, failure, *_) in enumerate(verdicts):
        if failure:
            text = (
                f"# Network {number} of seed {seed}\n{pack[number]}\n\n"
                f"FAILED network {number}: {failure}\n"
                f"To run it alone: --seed {seed} --start {number} --count 1"
            )
            verdicts[position] = verdicts[position]._replace(failure=text)
    return verdicts


def check_in_haste(numbers, optimised, headers, **options):
    """Only one pair of packs in so many is compiled as a user's programs are."""
    is_optimised = numbers[0] // grammar.PACK // 2 % optimised == 0
    with contextlib.nullcontext() if is_optimised else compiled.unoptimised(headers):
        return check(numbers, **options)


def prepare_worker(fault):
    """Spare a worker the half of its time that would go to the keys of Brian2's caches, and to
    collecting garbage. The keys stay as telling as they were."""
    original, known, numbers = caching._hashable, weakref.WeakKeyDictionary(), {}

    def hashable(value):
        if not isinstance(value, Variable):
            return original(value)
        if value not in known:
            known[value] = "variable", numbers.setdefault(original(value), len(numbers))
        return known[value]

    caching._hashable = hashable
    importlib.import_module("neurozoo.device")
    if fault:
        faults.FAULTS[fault]()
    gc.freeze()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0, help="number of the first network")
    parser.add_argument("--pack", type=int, default=grammar.PACK, help="networks in one program")
    parser.add_argument("--jobs", type=int, default=1, help="number of processes")
    parser.add_argument("--device", default="neurozoo", help="'none' runs only the NumPy target")
    parser.add_argument("--one-run", action="store_true", help="leave out the later runs")
    parser.add_argument("--optimised", type=int, default=1, help="optimise one in so many")
    parser.add_argument("--fault", choices=faults.FAULTS, help="put a fault into the engine")
    options = parser.parse_args()
    if min(options.count, options.pack, options.jobs, options.optimised) < 1:
        parser.error("--count, --pack, --jobs and --optimised must be at least 1")

    numbers = range(options.start, options.start + options.count)
    packs = [numbers[k : k + options.pack] for k in range(0, options.count, options.pack)]
    device = None if options.device == "none" else options.device
    compiled.precompile(headers := Path("build/generated"), is_library=True)
    given = {"seed": options.seed, "device": device, "one_run": options.one_run}
    work = functools.partial(check_in_haste, optimised=options.optimised, headers=headers, **given)
    verdicts, failed, skipped, start = [], 0, 0, time.monotonic()
    context = multiprocessing.get_context("spawn")
    # Brian2's caches only grow, so each process is soon replaced.
    with context.Pool(options.jobs, prepare_worker, (options.fault,), maxtasksperchild=15) as pool:
        for batch in pool.imap(work, packs):
            verdicts += batch
            for verdict in batch:
                if device and f"{verdict.number}: {ORACLE} raised" in verdict.failure:
                    skipped += 1
                    print(f"{ORACLE} cannot run network {verdict.number}, so it is skipped.")
                elif verdict.failure:
                    failed += 1
                    print(f"\n{verdict.failure}\n")
            seconds = time.monotonic() - start
            print(f"{len(verdicts)}/{options.count}, {failed} failed, {seconds:.0f} s", flush=True)
    spiking, transmitting = np.mean([verdict[2:] for verdict in verdicts], axis=0)
    print(f"Neurons spiked in {spiking:.0%}, and counted arriving spikes in {transmitting:.0%}.")
    print(f"{len(verdicts) - failed - skipped} passed, {failed} failed, {skipped} skipped")
    return int(failed > 0 or skipped > 0.05 * len(verdicts))


if __name__ == "__main__":
    sys.exit(main())
