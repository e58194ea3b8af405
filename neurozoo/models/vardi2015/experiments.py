"""The paper's experiments: stimulated neurons in place of its cultures, and its networks."""

from typing import Any

import numpy as np
from brian2 import Hz, Quantity, ms, second

from neurozoo import analyses, randomness
from neurozoo.models.vardi2015 import theory
from neurozoo.models.vardi2015.network import Vardi2015
from neurozoo.protocols import Train
from neurozoo.reproduction.study import FRESH_AGAIN, Experiment, Results, Row, Size, grid, seeds
from neurozoo.run import Run

CRITICAL = 1 / (130 * ms)
INPUT_RATES = (2, 5, 7, 8, 9, 10, 12, 20, 40, 100)
BLOCK_INTERVALS, BLOCK_CRITICAL = np.repeat([1 / 12, 1 / 7], 40) * second, 5.5 * Hz
_IMPLIED_CRITICAL = 4.85 * Hz  # what Eq. 2 makes of the paper's own plateaus
FAILURES = (0.03, 0.05, 0.06, 0.07, 0.08, 0.09)
ALPHAS = (0.1, 0.25, 0.5, 1.4, 3.0)
RATE_EDGES = np.arange(0, 16.1, 0.5)
CONDITIONS: dict[str, dict[str, Any]] = {
    **{variant: {"variant": variant} for variant in "bce"},
    **{f"p = {p}": {"variant": "d", "extra_failures": p} for p in FAILURES},
    **{f"alpha = {alpha}": {"forgetting": alpha} for alpha in ALPHAS if alpha != 1.4},
    "no slow neurons": {"critical_low": 1 / (70 * ms)},
    "weak start": {"kick_rate": 0.5 * Hz},
    "one stimulus": {"kick_rate": 0 * Hz},
    "d, five times as large": {"variant": "d", "n_neurons": 10_000},
    "no failures": {"response_failures": False},
}


def _stimulate(critical: Quantity, intervals: Quantity, seed: int, **parameters: Any) -> Run:
    """A chain whose first neuron gets a stimulus after each interval."""
    times = np.cumsum(intervals)
    duration = np.ceil(times[-1] / ms + 20) * ms
    return Vardi2015.chain(critical, seed, **parameters).run(duration, [Train(0, times, jump=2)])


def periodic(seed: int, stimuli: int) -> list[Row]:
    """One neuron at each of `INPUT_RATES`."""
    rows = []
    for rate in INPUT_RATES:
        intervals = np.full(stimuli * max(rate // 10, 1) + 1, 1 / rate) * second
        answered = _stimulate(CRITICAL, intervals, seed).stimuli["spiked"][1:]
        flags = answered.to_numpy(bool)
        rows.append({"rate": rate, "answered": flags, "failures": 1 - flags.mean()})
    return rows


def aperiodic(seed: int, stimuli: int) -> Row:
    """The three protocols of Fig. 3."""
    random = randomness.stream(seed, "stimuli")
    repeats = random.integers(5, 10, 2 * (stimuli // 15), endpoint=True)
    lags = np.repeat(np.resize([20, 300], len(repeats)), repeats) * ms
    alternating = _stimulate(6.3 * Hz, lags, seed)

    cycles = stimuli // 10
    intervals = np.tile(np.asarray(BLOCK_INTERVALS), cycles + 1) * second
    profile, implied_profile = (
        1
        - _stimulate(critical, intervals, seed, forgetting=1.1)
        .stimuli["spiked"]
        .to_numpy(bool)
        .reshape(cycles + 1, -1)[1:]
        .mean(axis=0)
        for critical in (BLOCK_CRITICAL, _IMPLIED_CRITICAL)
    )

    chain = _stimulate([7.5, 15.5] * Hz, random.uniform(20, 110, stimuli) * ms, seed)
    return {
        "alternating_rate": alternating.rates[0],
        "alternating_input": 1 / lags.mean(),
        "alternating_course": analyses.population_activity(alternating, 10 * second).values[:-1]
        / 10,
        "profile": profile,
        "implied_profile": implied_profile,
        "alpha": theory.fit_forgetting(BLOCK_INTERVALS, profile, BLOCK_CRITICAL),
        "chain_rates": chain.rates,
        "chain_course": [
            analyses.population_activity(chain.spikes.of([k]), 5 * second).values[:-1] / 5
            for k in (0, 1)
        ],
    }


def network(condition: str, seed: int, seconds: int) -> Row:
    """The rates after the transient. A network that has died out is not run further."""
    model = Vardi2015.build(seed, **CONDITIONS[condition])
    kick = [Train(0, [1] * ms, jump=2)] if condition == "one stimulus" else []
    run, counts = model.run(model.transient, kick, keep_spikes=False), np.zeros(model.n_neurons)
    length = 1 if condition == "no failures" else seconds - int(model.transient / second)
    for piece in np.diff(np.r_[0:length:11, length]):
        if run.spike_counts.any():
            run = run.branch(piece * second, keep_spikes=False)
            counts += run.spike_counts
    return {
        "rate": counts.mean() / length,
        "survived": run.branch(100 * ms, keep_spikes=False).spike_counts.any(),
        "rate_shares": np.histogram(counts / length, RATE_EDGES)[0] / model.n_neurons,
        "critical_shares": np.histogram(model.drawn["f_c"] / Hz, RATE_EDGES)[0] / model.n_neurons,
    }


def _plan_networks(size: Size, _: Results) -> list[Row]:
    often = [*"ce", *(f"p = {p}" for p in FAILURES), "d, five times as large"]
    counts = dict.fromkeys(often, size["survival_seeds"]) | {"b": size["base_seeds"]}
    return [
        {"condition": condition, "seed": seed, "seconds": size["seconds"]}
        for condition in CONDITIONS
        for seed in seeds(counts.get(condition, size["seeds"]), FRESH_AGAIN)
    ]


EXPERIMENTS = (
    Experiment(
        "periodic",
        "A model neuron with the paper's critical interval of 130 ms gets {stimuli} stimuli or "
        "more at each of ten rates, for {periodic_seeds} seeds.",
        periodic,
        lambda size, _: grid(
            seed=seeds(size["periodic_seeds"], FRESH_AGAIN), stimuli=size["stimuli"]
        ),
        sizes={"periodic_seeds": (1, 45)},
    ),
    Experiment(
        "aperiodic",
        "Model neurons with the critical frequencies of the paper's cells get {stimuli} stimuli "
        "with alternating lags, a tenth as many cycles of 40 at 12 Hz and 40 at 7 Hz (with the "
        "paper's fitted alpha of 1.1), and {stimuli} at random lags into a chain of two.",
        aperiodic,
        lambda size, _: grid(seed=seeds(size["seeds"], FRESH_AGAIN), stimuli=size["stimuli"]),
    ),
    Experiment(
        "networks",
        "Networks of 2,000 neurons, with rates from 4 to {seconds} s: {base_seeds} seeds for Fig. "
        "4b, {survival_seeds} for its other panels and each added probability of failure p, and "
        "{seeds} for all else. One that fires in the next 100 ms has survived. The control without "
        "failures runs for 5 s.",
        network,
        _plan_networks,
        sizes={"base_seeds": (1, 100)},
    ),
)
