"""Check the laws of an experiment on generated models, protocols and ways of running.

Run it as `python -m tests.experiments.generated --count 1000 --seed 1`. Verdicts are kept in a
folder, so the same command goes on where it was stopped. Each failure leaves a script there.
"""

import argparse
import collections
import concurrent.futures
import contextlib
import dataclasses
import functools
import itertools
import json
import logging
import multiprocessing
import os
import re
import sys
from pathlib import Path

import brian2 as b2

from tests.device import generated
from tests.engine.compiled import precompile, unoptimised
from tests.experiments import faults, grammar, laws

OPTIMISED = 12  # One family in so many is compiled as a user's programs are.


def check(numbers, seed, folder):
    """A line for each of these experiments of a seed."""
    lines = []
    for number in numbers:
        before, experiment = sum(os.times()[:4]), grammar.experiment(seed, number)
        is_optimised = number // grammar.FAMILY % OPTIMISED == OPTIMISED - 1
        with contextlib.nullcontext() if is_optimised else unoptimised(folder / "headers"):
            verdict = laws.judge(experiment)
        if verdict.failures:
            told = "\n".join(f"{name}: {text}" for name, text in verdict.failures.items())
            head = "".join(f"# {line}\n" for line in told.splitlines())
            (folder / f"failed-{seed}-{number}.py").write_text(f"{head}\n{experiment.script()}")
        traits = {experiment.subject.kind, f"{experiment.precision} precision"}
        traits |= {action.kind for action in experiment.actions}
        traits |= {leg.fate for leg in experiment.legs}
        flags = {
            "ramp": any(action.ramp for action in experiment.actions),
            "When": any(action.loop for action in experiment.actions),
            "mechanisms": "with_mechanisms" in experiment.subject.source,
            "branched": len(experiment.legs) > 1,
            "protocols ended": not all(leg.keeps_protocols for leg in experiment.legs),
            "threads": any(leg.threads > 1 for leg in experiment.legs),
            "recorded": experiment.record,
            "noise": experiment.subject.is_noisy,
            "our names": experiment.names,
            "optimised": is_optimised,
        }
        traits |= {trait for trait, flag in flags.items() if flag}
        line = {"number": number, "traits": sorted(traits), "cpu": sum(os.times()[:4]) - before}
        lines.append(line | dataclasses.asdict(verdict))
    return lines


def prepare_worker(fault):
    logging.getLogger("neurozoo").setLevel("ERROR")
    b2.prefs.codegen.cpp.extra_compile_args_gcc = ["-w", "-O0", "-std=c++17"]
    if fault:
        faults.FAULTS[fault]()
    generated.prepare_worker(None)


def in_workers(work, families, jobs, fault):
    """Brian2's caches only grow, so the processes are soon replaced.

    The pool's own `max_tasks_per_child` can leave it without any.
    """
    for first in range(0, len(families), 20 * jobs):
        pool = concurrent.futures.ProcessPoolExecutor(
            jobs, multiprocessing.get_context("spawn"), prepare_worker, (fault,)
        )
        try:
            yield from pool.map(work, families[first : first + 20 * jobs])
        finally:
            pool.shutdown(cancel_futures=True)


def report(lines):
    def tally(title, items):
        print(f"\n{title}")
        for item, count in collections.Counter(items).most_common():
            print(f"{count:6} {item}")

    def reason(message):
        return re.sub(r"network_\d+|(?<![A-Za-z_])\d[\d.]*", "#", message)

    ran = [line for line in lines if not line["refusal"]]
    failed = [line["number"] for line in lines if line["failures"]]
    tally("Of those that ran:", (trait for line in ran for trait in line["traits"]))
    tally("Held:", (name for line in ran for name in line["checked"]))
    tally("Broken:", (name for line in ran for name in line["failures"]))
    tally("Refused:", (reason(line["refusal"]) for line in lines if line["refusal"]))
    tally("Remarks:", (reason(remark) for line in ran for remark in line["remarks"]))
    fires, acts = (sum(line[key] for line in ran) / max(len(ran), 1) for key in ("fires", "acts"))
    print(f"\nThe control fired in {fires:.0%}, and protocols changed the spikes in {acts:.0%}.")
    print(
        f"{len(ran) - len(failed)} passed, {len(failed)} failed, {len(lines) - len(ran)} refused, "
        f"in {sum(line['cpu'] for line in lines):.0f} s of processor time"
    )
    if failed:
        print(f"The first to fail was number {min(failed)}.")
    return failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0, help="number of the first experiment")
    parser.add_argument("--each", type=int, default=grammar.FAMILY, help="most of one family")
    parser.add_argument("--jobs", type=int, default=1, help="number of processes")
    parser.add_argument("--out", type=Path, default=Path("build/experiments"))
    parser.add_argument("--afresh", action="store_true", help="forget the verdicts of this seed")
    parser.add_argument("--having", metavar="REGEX", help="only models with it in their source")
    parser.add_argument("--fault", choices=faults.FAULTS, help="put in a fault, until it is found")
    options = parser.parse_args()
    if min(options.count, options.each, options.jobs) < 1:
        parser.error("--count, --each and --jobs must be at least 1")

    precompile(options.out / "headers")
    ledger = options.out / f"{options.fault or 'verdicts'}-{options.seed}.jsonl"
    kept = ledger.read_text().splitlines() if ledger.exists() and not options.afresh else []
    ledger.write_text("".join(f"{text}\n" for text in kept))
    known = {line["number"]: line for line in map(json.loads, kept)}
    wanted = (n for n in itertools.count(options.start) if n % grammar.FAMILY < options.each)
    if options.having:
        models = ((n, grammar.family(options.seed, n // grammar.FAMILY).subject) for n in wanted)
        wanted = (n for n, subject in models if re.search(options.having, subject.source))
    numbers = list(itertools.islice(wanted, options.count))
    missing = (number for number in numbers if number not in known)
    families = [list(own) for _, own in itertools.groupby(missing, lambda n: n // grammar.FAMILY)]
    work = functools.partial(check, seed=options.seed, folder=options.out)
    with contextlib.closing(in_workers(work, families, options.jobs, options.fault)) as results:
        for lines in results:
            with ledger.open("a") as file:
                file.writelines(f"{json.dumps(line)}\n" for line in lines)
            known |= {line["number"]: line for line in lines}
            for line in lines:
                for name, text in line["failures"].items():
                    print(f"FAILED {line['number']}, {name}: {text.strip().splitlines()[-1]}")
            print(f"{len(known.keys() & numbers)}/{options.count}", flush=True)
            if options.fault and any(line["failures"] for line in lines):
                break
    lines = [known[number] for number in numbers if number in known]
    failed = report(lines)
    if failed:
        print(f"Each failure has a script in {options.out} that shows it again.")
    return int(bool(failed) or sum(bool(line["refusal"]) for line in lines) > 0.2 * len(lines))


if __name__ == "__main__":
    sys.exit(main())
