"""How often the intervals of a fit hold the truth, on made-up cultures with known parameters."""

import dataclasses
import logging

import numpy as np
from brian2 import ms, mV, second

import neurozoo
from benchmarks.tools import header, row
from neurozoo import protocols
from neurozoo.fitting import measuring

N_CULTURES, N_RUNS = 100, 1500
FIXED = {"n_neurons": 100, "tau_adaptation": 1 * second}
RANGES = {
    "excitation": (40 * mV, 160 * mV),
    "drive": (6 * mV, 12 * mV),
    "tau_synapse": (8 * ms, 80 * ms),
    "drive_sd": (0.1 * mV, 1 * mV),  # which is too small for any measure to tell
}
DRUG = [protocols.Scale("exc_to_exc.w", 0.7)]


def recorded(model, given=()):
    heard = neurozoo.virtual_array(model.run(40 * second, given), 16, neurons_per_electrode=1)
    return dataclasses.replace(heard, spikes=heard.spikes.between(10 * second))


def cultures():
    """Draw from the ranges as a fit assumes, until enough have the five bursts that it needs."""
    random, found, seed = np.random.default_rng(1), {}, 0
    while len(found) < N_CULTURES:
        seed += 1
        values = {
            k: low * float(high / low) ** random.random() for k, (low, high) in RANGES.items()
        }
        model = neurozoo.build("generic_culture", seed, **FIXED, **values)
        if measuring.standard(recording := recorded(model))["n_bursts"] >= 5:
            found[str(seed)] = model, recording
    return found


def percent(flags):
    return f"{100 * np.mean(flags):.0f}% of {len(flags)}"


def main():
    logging.getLogger("neurozoo").setLevel(logging.ERROR)
    made = cultures()
    recordings = {name: recording for name, (_, recording) in made.items()}
    result = neurozoo.fit("generic_culture", recordings, RANGES, parameters=FIXED, n_runs=N_RUNS)

    header("Parameter", "Intervals that hold the truth", "Their width, of the range", "Left open")
    for (name, (low, high)), column in zip(RANGES.items(), list(result.samples)[1:], strict=True):
        table = result.parameters.xs(column, level="parameter")
        truth = [float(getattr(made[well][0].parameters, name)) for well in table.index]
        width = np.log(table["high"] / table["low"]).median() / np.log(high / low)
        holds = (table["low"] <= truth) & (truth <= table["high"])
        row(f"`{name}`", percent(holds), f"{width:.0%}", percent(table["is_open"]))
    print(f"\nReached: {percent([own.reaches for own in result.wells.values()])}")

    predicted = result.predict(DRUG, n_draws=19)
    before = {well: measuring.standard(recording) for well, recording in recordings.items()}
    after = {well: measuring.standard(recorded(model, DRUG)) for well, (model, _) in made.items()}
    header("Measure under the drug", "Intervals that hold it", "And its ratio to the control")
    for name in measuring.USUAL:
        table = predicted.xs(name, level="measure")
        treated = np.array([after[well][name] for well in table.index])
        truths = {
            "treated": treated,
            "ratio": treated / [before[well][name] for well in table.index],
        }
        holds = []
        for kind, truth in truths.items():
            low, high = table[f"{kind}_low"], table[f"{kind}_high"]
            holds.append(((low <= truth) & (truth <= high))[low.notna() & ~np.isnan(truth)])
        row(f"`{name}`", *map(percent, holds))
