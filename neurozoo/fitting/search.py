"""The course of a fit: waves of runs that close in on each culture, and then its checks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from neurozoo import randomness
from neurozoo.batches import parallel, tables
from neurozoo.errors import InputError, SimulationError
from neurozoo.fitting import inference, ranges
from neurozoo.fitting.cultures import Culture
from neurozoo.fitting.inference import Answer, Question
from neurozoo.fitting.measuring import RATE
from neurozoo.fitting.ranges import Range
from neurozoo.fitting.simulating import Simulator
from neurozoo.utilities.arrays import Floats

N_SAMPLES = 1000
SEEDS_APART = 1_000_000
"""A fit with the seed s gives its runs the seeds from s times this."""
_WAVE, _MOST_CLOSING, _FEWEST_CLOSING, _N_CANDIDATES = 40, 60, 6, 6
_EXPLODED, _LOWEST_LIMIT_HZ = 10, 20


@dataclass(frozen=True)
class Found:
    """What the search has found for one culture.

    Attributes
    ----------
    draws, best
        Places of the parameters: many from their distribution, and the one that fitted best.
    spread, check
        The rows of runs with new seeds: of some of the draws, and of the best point.
    check_errors
        The `inference.misfits` of the latter.
    is_informed
        Whether enough runs had all measures for the draws to be a distribution.
    """

    draws: Floats
    best: Floats
    spread: list[tables.Cells]
    check: list[tables.Cells]
    check_errors: Floats
    is_informed: bool


def fewest_runs(n_cultures: int) -> int:
    """Return the smallest `n_runs` with which a search can be made."""
    return _WAVE + 10 * n_cultures


def highest_rate_hz(cultures: Sequence[Culture]) -> float:
    """Return the mean rate above which a run has exploded."""
    return max(_EXPLODED * max(own.measured[RATE] for own in cultures), _LOWEST_LIMIT_HZ)


class Search:
    """Spends `n_runs` runs of a batch on some cultures. `rows` has the row of each so far."""

    def __init__(
        self,
        simulator: Simulator,
        batch: tables.Batch,
        fitted: Sequence[Range],
        cultures: Sequence[Culture],
        n_runs: int,
        seed: int,
    ) -> None:
        self._simulator, self._batch, self._ranges = simulator, batch, fitted
        self._cultures, self._n_runs, self._seed = cultures, n_runs, seed
        self._names = simulator.measurer.fitted(cultures[0].measured)
        self._places, self.rows = np.zeros((0, len(fitted))), list[tables.Cells]()
        self._sizes = np.ones(len(self._names))
        self._limit_hz = highest_rate_hz(cultures)

    def carry_out(self) -> list[Found]:
        """Do all runs, and return what was found for each culture."""
        n_cultures = len(self._cultures)
        closing = int(np.clip(self._n_runs // 4 // n_cultures, _FEWEST_CLOSING, _MOST_CLOSING))
        self._waves(self._n_runs - closing * n_cultures)
        answers = self._answers([N_SAMPLES] * n_cultures)
        n_seeds = closing // (2 * _N_CANDIDATES)
        best = self._best(answers, n_seeds) if n_seeds > 1 else [own.best[0] for own in answers]
        left = (self._n_runs - len(self.rows)) // n_cultures
        n_checks = max(left // 3, 3)
        spreads = self._for_each("spread", [own.draws[: left - n_checks] for own in answers])
        checks = self._for_each("check", [np.tile(place, (n_checks, 1)) for place in best])
        return [
            Found(own.draws, place, spread, check, self._misfits(number, check), own.is_informed)
            for number, (own, place, spread, check) in enumerate(
                zip(answers, best, spreads, checks, strict=True)
            )
        ]

    def _waves(self, n_runs: int) -> None:
        """Cover the ranges evenly, and then run ever nearer to what fits."""
        n_cultures, random = len(self._cultures), randomness.stream(self._seed, "fit")
        first = min(max(15 * len(self._ranges), _WAVE, 5 * n_cultures), max(n_runs // 2, 30))
        rows = self._run(
            [{"stage": "wave 1", "well": ""}] * first,
            qmc.LatinHypercube(len(self._ranges), seed=random).random(first),
        )
        if all(tables.ERROR in row for row in rows):
            raise InputError(
                f"Each of the first {first} runs failed. The first: {rows[0]['error']}"
            )
        self._sizes = np.array([_usual_size(column) for column in self._measured(rows).T])
        wave = 1
        while left := n_runs - len(self.rows):
            size = min(max(_WAVE, 5 * n_cultures, len(self.rows) // 10), left)
            counts = np.bincount(np.resize(random.permutation(n_cultures), size), None, n_cultures)
            wave += 1
            self._for_each(f"wave {wave}", [own.draws for own in self._answers(counts.tolist())])

    def _best(self, answers: Sequence[Answer], n_seeds: int) -> list[Floats]:
        """Try each culture's likeliest points with several seeds, and keep the best."""
        tried = self._for_each("candidates", [np.repeat(own.best, n_seeds, 0) for own in answers])
        best = []
        for number, (own, rows) in enumerate(zip(answers, tried, strict=True)):
            squares = inference.distances(self._misfits(number, rows)) ** 2
            best.append(own.best[squares.reshape(-1, n_seeds).mean(axis=1).argmin()])
        return best

    def _answers(self, counts: Sequence[int]) -> list[Answer]:
        """Draw so many places for each culture, from all runs so far."""
        seeds = randomness.stream(self._seed, "fit", len(self.rows)).integers(
            2**31, size=len(counts)
        )
        questions = [
            Question(self._places, self._misfits(number, self.rows), count, int(seeds[number]))
            for number, count in enumerate(counts)
        ]
        found: dict[int, Answer] = {}
        for number, outcome in self._batch.workers.run_all(inference.answer, questions):
            if isinstance(outcome, parallel.Failure):
                raise SimulationError(f"The fit could not learn from its runs. {outcome.message}")
            found[number] = outcome
        return [found[number] for number in range(len(questions))]

    def _for_each(self, stage: str, places: Sequence[Floats]) -> list[list[tables.Cells]]:
        """Run some places for each culture, all at once, and return the rows of each."""
        labels = [
            {"stage": stage, "well": culture.well}
            for culture, own in zip(self._cultures, places, strict=True)
            for _ in own
        ]
        rows = iter(self._run(labels, np.vstack(places)))
        return [[next(rows) for _ in own] for own in places]

    def _run(self, labels: Sequence[dict[str, str]], places: Floats) -> list[tables.Cells]:
        done = len(self.rows)
        tasks = [
            self._simulator.task(
                own,
                ranges.point(self._ranges, place),
                SEEDS_APART * self._seed + number,
                highest_rate_hz=self._limit_hz,
            )
            for number, (own, place) in enumerate(zip(labels, places, strict=True), done)
        ]
        rows = self._batch.rows(tasks, done, self._n_runs - done - len(tasks))
        self._places, self.rows = np.vstack([self._places, places]), self.rows + rows
        return rows

    def _measured(self, rows: Sequence[tables.Cells]) -> Floats:
        values = [[row.get(name) for name in self._names] for row in rows]
        return np.array(values, float).reshape(len(rows), len(self._names))

    def _misfits(self, culture: int, rows: Sequence[tables.Cells]) -> Floats:
        target = np.array([self._cultures[culture].measured[name] for name in self._names])
        return inference.misfits(self._measured(rows), target, self._sizes)


def _usual_size(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0
