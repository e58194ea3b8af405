"""From runs and their measures to the distribution of a culture's parameters.

The method is a synthetic likelihood from Gaussian processes (Meeds and Welling 2014), learnt in
waves that close in on the culture (Wilkinson 2014). The chance that a point gives the culture's
measures has two factors. A forest tells whether its run comes near them at all, and a Gaussian
process for each measure tells where it then lies. Both learn a chance for each point, so it does
not matter by which rule the runs were placed, and all cultures can use the same runs.

Nothing here knows a model. A point has a *place* from 0 to 1 for each parameter.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.spatial.distance import cdist
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

from neurozoo.utilities.arrays import Floats, Indices

_MISSING = 3.0  # a measure without a value counts as twenty times off
_NEAR, _FEWEST, _USUAL, _MOST = 0.6, 10, 40, 250
_LEAST_ERROR = 0.02
"""No model is right to better than this, however little its runs differ."""
_FREEDOM = 8  # of Student's distribution, since a rule for bursts now and then jumps
_N_TRIED, _WIDTH, _MOST_BEST = 4000, 0.08, 6


def misfits(measured: Floats, target: Floats, sizes: Floats) -> Floats:
    """Return how far each measure lies from its target: near it, the logarithm of their ratio.

    Unlike a logarithm, this also takes zero and negative values. For a target of zero, `sizes`
    has a usual size of each measure.
    """
    scale = np.where(target != 0, np.abs(target) / 10, sizes)
    return np.arcsinh(measured / scale) - np.arcsinh(target / scale)


def distances(errors: Floats) -> Floats:
    """Return the root mean square of each row of `misfits`."""
    return np.sqrt(np.mean(np.nan_to_num(errors, nan=_MISSING) ** 2, axis=-1))


@dataclass(frozen=True)
class Question:
    """What is asked of the runs so far, for one culture.

    Attributes
    ----------
    places, errors
        For each run, its place and its `misfits`.
    n_draws
        How many places to draw.
    """

    places: Floats
    errors: Floats
    n_draws: int
    seed: int


@dataclass(frozen=True)
class Answer:
    """Places drawn from the distribution, and a few that should fit best, the likeliest first.

    `is_informed` is False if too few runs had all measures. The draws then lie around the nearest.
    """

    draws: Floats
    best: Floats
    is_informed: bool


def answer(question: Question) -> Answer:
    """Estimate a culture's parameters."""
    random, far = np.random.default_rng(question.seed), distances(question.errors)
    order = np.argsort(far, kind="stable")
    whole = order[np.isfinite(question.errors[order]).all(axis=1)]
    if len(whole) < _FEWEST:
        nearest = question.places[order[:_FEWEST]]
        return Answer(_around(nearest, question.n_draws, random), nearest[:_MOST_BEST], False)
    n_near = max(int(np.sum(far[whole] < _NEAR)), len(whole) // 5, _USUAL)
    near = whole[: min(n_near, _MOST)]
    with threadpool_limits(1):  # which is faster at this size, and rounds the same everywhere
        emulator = _Emulator(question.places, question.errors, near, question.seed)
        walkers = _sample(emulator, question.places[near], max(question.n_draws, 200), random)
        best = walkers[np.argsort(emulator.expected_error(walkers), kind="stable")]
    # Walkers that have not moved apart would be one candidate several times.
    firsts = np.unique(best.round(2), axis=0, return_index=True)[1]
    return Answer(walkers[: question.n_draws], best[np.sort(firsts)[:_MOST_BEST]], True)


class _Emulator:
    """Predicts, for any place, what a run there would measure."""

    def __init__(self, places: Floats, errors: Floats, near: Indices, seed: int) -> None:
        is_near = np.isin(np.arange(len(places)), near)
        self._forest = ExtraTreesClassifier(40, min_samples_leaf=3, max_features=None)
        self._forest.set_params(random_state=seed % 2**32).fit(places, is_near)
        self._plausible = np.median(self._forest.predict_proba(places[near])[:, -1]) / 2
        self._processes = [_process(places[near], column) for column in errors[near].T]
        # A run with more bursts has more spikes too, so the measures' errors go together.
        surprises = np.column_stack([_left_out(process) for process in self._processes])
        together = surprises.T @ surprises + _FEWEST * np.eye(errors.shape[1])
        sizes = np.sqrt(np.diag(together))
        self._inverse = np.linalg.inv(together / np.outer(sizes, sizes))

    def _predict(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the chance of coming near, and the mean and the SD of each misfit there."""
        found = [process.predict(places, return_std=True) for process in self._processes]
        mean, sd = np.transpose(found, (1, 2, 0))
        chance = self._forest.predict_proba(places)[:, -1]
        # Where no run has come near, the forest still gives a small chance. Over so much room that
        # would outweigh the few places that are known to fit, so each wave rules it out.
        chance *= np.minimum(chance / self._plausible, 1) ** 6
        return np.maximum(chance, 1e-30), mean, np.hypot(sd, _LEAST_ERROR)

    def log_likelihood(self, places: Floats) -> Floats:
        """Return that of the culture's measures at each place, but for a constant."""
        chance, mean, sd = self._predict(places)
        squares = np.sum((mean / sd) @ self._inverse * (mean / sd), axis=1)
        tail = (_FREEDOM + mean.shape[1]) / 2 * np.log1p(squares / (_FREEDOM - 1))
        return np.log(chance) - np.log(sd).sum(axis=1) - tail

    def expected_error(self, places: Floats) -> Floats:
        """Return the mean square misfit that a run at each place should have."""
        chance, mean, sd = self._predict(places)
        return chance * np.mean(mean**2 + sd**2, axis=1) + (1 - chance) * _NEAR**2


def _process(places: Floats, errors: Floats) -> GaussianProcessRegressor:
    shape = Matern(np.full(places.shape[1], 0.5), (0.03, 30), nu=2.5)
    kernel = ConstantKernel(1, (0.01, 100)) * shape + WhiteKernel(0.1, (1e-4, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a parameter without an effect
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(places, errors)


def _left_out(process: GaussianProcessRegressor) -> Floats:
    """Return how many SDs each run lies from what the others predict of it."""
    inverse = cho_solve((process.L_, True), np.eye(len(process.L_)))
    return process.alpha_ / np.sqrt(np.diag(inverse))


def _around(centres: Floats, n: int, random: np.random.Generator) -> Floats:
    """Draw places near the centres. One that leaves the ranges is reflected back."""
    chosen = centres[random.integers(len(centres), size=n)]
    return 1 - np.abs(1 - np.abs(chosen + _WIDTH * random.standard_normal(chosen.shape)))


def _sample(emulator: _Emulator, centres: Floats, n: int, random: np.random.Generator) -> Floats:
    """Draw `n` places in proportion to the likelihood.

    Walkers start from weighted tries, half anywhere and half near the `centres`. Each then steps
    by the difference of two others (differential evolution; ter Braak 2006).
    """
    d = centres.shape[1]
    tries = np.vstack([random.random((_N_TRIED // 2, d)), _around(centres, _N_TRIED // 2, random)])
    heights = emulator.log_likelihood(tries)
    kernels = np.exp(-cdist(tries, centres, "sqeuclidean") / (2 * _WIDTH**2)).mean(axis=1)
    weights = np.exp(heights - heights.max()) / (1 + kernels / (2 * np.pi * _WIDTH**2) ** (d / 2))
    weights = np.minimum(weights, np.sort(weights)[-20] + 1e-300)  # so that a few are not all
    chosen = random.choice(len(tries), n, p=weights / weights.sum())
    walkers, heights = tries[chosen], heights[chosen]
    for _ in range(10 + 6 * d):
        apart = walkers[random.permutation(n)] - walkers[random.permutation(n)]
        stride = random.choice([0.1, 0.3, 1.0], (n, 1))
        steps = stride * (apart + 0.02 * random.standard_normal((n, d)))
        inside = np.flatnonzero(np.all(np.abs(walkers + steps - 0.5) <= 0.5, axis=1))
        if not len(inside):
            continue
        there = emulator.log_likelihood((walkers + steps)[inside])
        is_taken = np.log(1 - random.random(len(inside))) < there - heights[inside]
        moved = inside[is_taken]
        walkers[moved], heights[moved] = walkers[moved] + steps[moved], there[is_taken]
    return walkers
