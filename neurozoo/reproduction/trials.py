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

from neurozoo.batches import inputs, parallel, reuse, tables
from neurozoo.batches.fingerprints import Fingerprint
from neurozoo.batches.ledger import EARLIER, Ledger
from neurozoo.errors import SimulationError, note
from neurozoo.model import Model
from neurozoo.protocols.context import Context
from neurozoo.reproduction.study import Experiment, Row, Size
from neurozoo.runs import identity, soundness
from neurozoo.utilities import outputs
from neurozoo.utilities.progress import Progress

TRIALS, WORK, _MODELS = "trials", "work", "the models"
_LONG_RUNS = f"{WORK}/*-*s.h5"


class _Noted(dict[str, int]):
    """Sizes that note under `name` which of them are read."""

    def __init__(self, size: Size, notes: dict[str, dict[str, int]], name: str) -> None:
        super().__init__(size)
        self._read = notes[name] = {}

    def __getitem__(self, key: str) -> int:
        self._read[key] = super().__getitem__(key)
        return self._read[key]


class Trials:
    """The trials of one reproduction.

    Attributes
    ----------
    results
        The table of each experiment that is finished.
    costs
        For each of those, the number of trials and the seconds that they took on one core.
    sizes
        For each of those, the counts and durations that its plan has read.
    """

    def __init__(
        self, ledger: Ledger, folder: Path, size: Size, models: Sequence[Model], **options: Any
    ) -> None:
        self._ledger, self._folder, self._size, self._options = ledger, folder, size, options
        self.results: dict[str, pd.DataFrame] = {}
        self.costs: dict[str, tuple[int, float]] = {}
        self.sizes: dict[str, dict[str, int]] = {}
        self._models = models

    def run(self, experiments: Sequence[Experiment]) -> None:
        """Finish the experiments, each once those that it needs are finished."""
        self._take_up(experiments)
        while ready := [
            e
            for e in experiments
            if e.name not in self.results and set(e.needs) <= set(self.results)
        ]:
            plans = {
                e: {
                    f"{e.name}-{tables.digest(arguments)}": arguments
                    for arguments in e.plan(_Noted(self._size, self.sizes, e.name), self.results)
                }
                for e in ready
            }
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

    def _take_up(self, experiments: Sequence[Experiment]) -> None:
        """Forget the stored trials that may be out of date, and tell why.

        A trial draws its own networks, so it is known by its code and the models', and by one
        network of each model, which shows what that code takes from elsewhere.
        """
        ledger, kinds = self._ledger, [type(model) for model in self._models]
        networks: dict[str, str | None] = {
            f"{name} of {model.name}": part
            for model in self._models
            for name, part in (
                identity.identify(Context(model, None, 1), ()) | reuse.populations(model)
            ).items()
        }
        code = {
            name: {"networks": networks} | Fingerprint({"models": kinds, "trial": trial}).parts
            for name, trial in {_MODELS: None, **{e.name: e.trial for e in experiments}}.items()
        }
        reasons = {name: reuse.compare(ledger.code.get(name), code[name])[1] for name in code}
        stale = [key for key in ledger.results if reasons.get(_experiment(key))]
        names = list(dict.fromkeys(map(_experiment, stale)))
        for reason in dict.fromkeys(reasons[name] for name in names):
            same = ", ".join(name for name in names if reasons[name] == reason)
            note(f"Stored trials of {same} are done again, because {reason}.")
        # Experiments share their long runs, which a trial that is done again must not find.
        sharing = [e.name for e in experiments if _takes_work(e.trial) and e.name in ledger.code]
        if any(reasons[name] for name in (_MODELS, *sharing)):
            for path in list(self._folder.glob(_LONG_RUNS)):
                (self._folder / EARLIER).mkdir(exist_ok=True)
                path.replace(self._folder / EARLIER / path.name)
        ledger.adopt(code, stale)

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
                    rows, seconds, read = outcome
                    outside = [name for name in read if not name.startswith(str(work))]
                    self._ledger.note_read(experiment.name, outside)
                    self._write(key, rows, seconds)
                report(stage, count / len(missing))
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
        self._ledger.add(key, {"seconds": seconds}, {})

    def _read(self, key: str) -> list[Row] | None:
        """None for a trial that is missing or damaged, and so is done again."""
        if key not in self._ledger.results:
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


def clear(folder: Path) -> None:
    """Remove the trials and the long runs of an earlier reproduction, and nothing else."""
    for path in (*folder.glob(f"{TRIALS}/*-*.npz"), *folder.glob(_LONG_RUNS)):
        path.unlink()


def _experiment(key: str) -> str:
    return key.rpartition("-")[0]


def _takes_work(trial: Callable[..., Any]) -> bool:
    return "work" in inspect.signature(trial).parameters


def _timed(task: tuple[Callable[..., Any], Row]) -> tuple[list[Row], float, list[str]]:
    began = _processor_seconds()
    with soundness.withheld():  # controls are often meant to have no burst
        result, read = inputs.watched(lambda: task[0](**task[1]))
    rows = result if isinstance(result, list) else [result]
    rows = [{name: np.asarray(cell) for name, cell in row.items()} for row in rows]
    for name in {name for row in rows for name, cell in row.items() if cell.dtype.hasobject}:
        raise TypeError(f"the cell {name} is not a number, text or an array of them")
    resumed = sum(float(row.pop("resumed_s", 0)) for row in rows)
    return rows, _processor_seconds() - began + resumed, read


def _processor_seconds() -> float:
    """Of this process and its simulations, so that a busy machine does not add to the cost."""
    return sum(os.times()[:4])
