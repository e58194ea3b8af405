"""Run the trials that a folder does not yet hold, and read all of them back as tables."""

import contextlib
import inspect
import os
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neurozoo import registry
from neurozoo.batches import fingerprints, parallel, tables
from neurozoo.batches.ledger import Ledger
from neurozoo.errors import SimulationError, note
from neurozoo.model import Model
from neurozoo.protocols.context import Context
from neurozoo.reproduction.study import Experiment, Row, Size
from neurozoo.runs import identity, soundness
from neurozoo.utilities import outputs
from neurozoo.utilities.progress import Progress

TRIALS, WORK, _MODELS = "trials", "work", "models"


class Trials:
    """The trials of one reproduction.

    Attributes
    ----------
    results
        The table of each experiment that is finished.
    costs
        For each of those, the number of trials and the seconds that they took on one core.
    n_run
        How many trials were not found done.
    notice
        What must be said of stored trials that could not be checked.
    """

    def __init__(
        self, ledger: Ledger, folder: Path, size: Size, models: Sequence[Model], **options: Any
    ) -> None:
        self._ledger, self._folder, self._size, self._options = ledger, folder, size, options
        self.results: dict[str, pd.DataFrame] = {}
        self.costs: dict[str, tuple[int, float]] = {}
        self.n_run, self.notice = 0, ""
        self._models, self._marks = models, dict[str, dict[str, str]]()

    def run(self, experiments: Sequence[Experiment]) -> None:
        """Finish the experiments, each once those that it needs are finished."""
        self._identify(experiments)
        used: list[str] = []
        while ready := [
            e
            for e in experiments
            if e.name not in self.results and set(e.needs) <= set(self.results)
        ]:
            plans = {
                e: {
                    f"{e.name}-{tables.digest(arguments)}": arguments
                    for arguments in e.plan(self._size, self.results)
                }
                for e in ready
            }
            used += [key for plan in plans.values() for key in plan]
            self._complete(
                [
                    (key, e, arguments)
                    for e, plan in plans.items()
                    for key, arguments in plan.items()
                    if self._read(key) is None
                ]
            )
            for e, plan in plans.items():
                rows = [{**plan[key], **row} for key in plan for row in self._read(key) or []]
                self.results[e.name] = pd.DataFrame(rows)
                seconds = sum(self._ledger.results[key]["seconds"] for key in plan)
                self.costs[e.name] = len(plan), seconds
        self.notice = self._ledger.unchecked(used)

    def _identify(self, experiments: Sequence[Experiment]) -> None:
        """Settle the identity that each experiment's trials must have, and tell what has changed.

        A trial draws its own networks, so it is known by all the code that it can reach, and by one
        network of each model, which shows what that code takes from elsewhere.
        """
        ledger, kinds = self._ledger, [type(model) for model in self._models]
        shared = fingerprints.of({_MODELS: kinds}, fingerprints.SIMULATED)
        for model in self._models:
            home = type(model).__module__ if model.name in registry.names() else model.name
            parts = identity.identify(Context(model, None, 1), ())
            shared[_MODELS] |= {f"{home} ({name})": value for name, value in parts.items()}
        # The zoo checks each of its long runs itself; a copy of an earlier release does not.
        if fingerprints.compare(ledger.code, shared).by_user.get(_MODELS):
            clear_work(self._folder)
        code, reasons = dict(shared), dict[str, list[str]]()
        for e in experiments:
            label = f"experiment {e.name}"
            own = fingerprints.of({_MODELS: kinds, label: e.trial}, fingerprints.SIMULATED)
            found = shared | {label: own[label]}
            code |= found
            mark = self._marks[e.name] = {"code": fingerprints.digest(found)}
            stored = (
                old for key, old in ledger.identities.items() if key.rpartition("-")[0] == e.name
            )
            if any(old not in (None, mark) for old in stored):
                reasons.setdefault(fingerprints.compare(ledger.code, found).reason, []).append(
                    e.name
                )
        for reason, names in reasons.items():
            note(f"Stored trials of {', '.join(names)} are done again, because {reason}.")
        ledger.adopt(code)

    def _mark(self, key: str) -> dict[str, str]:
        return self._marks[key.rpartition("-")[0]]

    def _complete(self, missing: list[tuple[str, Experiment, Row]]) -> None:
        jobs, scheduler = self._options["jobs"], self._options["scheduler"]
        work = (self._folder / WORK).resolve() if scheduler is None else None
        tasks = [
            (e.trial, arguments | ({"work": work} if _takes_work(e.trial) else {}))
            for _, e, arguments in missing
        ]
        stage, failures = ", ".join(dict.fromkeys(e.name for _, e, _ in missing)), []
        outcomes = parallel.run_all(_timed, tasks, jobs, scheduler)
        with contextlib.closing(outcomes), Progress(self._options["progress"]) as report:
            if missing:
                report(stage, 0.0)
            for count, (index, outcome) in enumerate(outcomes, 1):
                key, experiment, arguments = missing[index]
                if isinstance(outcome, parallel.Failure):
                    failures.append(f"{experiment.name} with {arguments}: {outcome.message}")
                else:
                    self._write(key, *outcome)
                report(stage, count / len(missing))
        self.n_run += len(missing)
        if failures:
            raise SimulationError(
                f"{len(failures)} of {len(missing)} trials failed. The others are kept, so the "
                f"same command tries only these again. The first was {failures[0]}"
            )

    def _path(self, key: str) -> Path:
        return self._folder / TRIALS / f"{key}.npz"

    def _write(self, key: str, rows: list[Row], seconds: float) -> None:
        cells = {f"{n}/{name}": cell for n, row in enumerate(rows) for name, cell in row.items()}
        self._path(key).parent.mkdir(exist_ok=True)
        with outputs.atomically(self._path(key)) as partial, partial.open("wb") as file:
            np.savez_compressed(file, **cells)
        self._ledger.add(key, {"seconds": seconds}, self._mark(key))

    def _read(self, key: str) -> list[Row] | None:
        """None for a trial that is missing, damaged or of other code, and so is done again."""
        if self._ledger.identities.get(key, {}) not in (None, self._mark(key)):
            return None
        rows: dict[str, Row] = {}
        try:
            with self._path(key).open("rb") as stored, np.load(stored, allow_pickle=False) as file:
                for entry, cell in file.items():
                    number, _, name = entry.partition("/")
                    rows.setdefault(number, {})[name] = cell if cell.ndim else cell.item()
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
        return list(rows.values())


def clear_work(folder: Path) -> None:
    """Remove the long runs that trials keep for themselves, and nothing else."""
    for path in folder.glob(f"{WORK}/*-*s.h5"):
        path.unlink()


def _takes_work(trial: Callable[..., Any]) -> bool:
    return "work" in inspect.signature(trial).parameters


def _timed(task: tuple[Callable[..., Any], Row]) -> tuple[list[Row], float]:
    began = _processor_seconds()
    with soundness.withheld():  # controls are often meant to have no burst
        result = task[0](**task[1])
    rows = result if isinstance(result, list) else [result]
    rows = [{name: np.asarray(cell) for name, cell in row.items()} for row in rows]
    for name in {name for row in rows for name, cell in row.items() if cell.dtype.hasobject}:
        raise TypeError(f"the cell {name} is not a number, text or an array of them")
    resumed = sum(float(row.pop("resumed_s", 0)) for row in rows)
    return rows, _processor_seconds() - began + resumed


def _processor_seconds() -> float:
    """Of this process and its simulations, so that a busy machine does not add to the cost."""
    return sum(os.times()[:4])
