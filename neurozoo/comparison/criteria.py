"""A score for each neuron by each paper's criterion. Higher is more privileged; NaN is none."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import ms

from neurozoo import analyses
from neurozoo.protocols.context import Context
from neurozoo.run import Run
from neurozoo.runs import privileged
from neurozoo.utilities.arrays import Indices

if TYPE_CHECKING:
    import pandas as pd

PIONEER, DRIVER, HUB = "pioneer", "driver", "functional hub"
RATE, DEGREE = "firing rate", "out-degree"


def candidates(run: Run) -> Indices:
    """The excitatory neurons that the model lets fire."""
    return privileged.candidates(_at_end(run))


def _at_end(run: Run) -> Context:
    return Context(run.model, run._final, run._final.step)


def bursts(run: Run) -> "pd.DataFrame | None":
    """By the paper's rule; None if it has none."""
    return (
        None
        if run.model.burst_rule is None
        else analyses.population_bursts(run.model.bursting(run.spikes), run.model.burst_rule)
    )


def scores(run: Run) -> dict[str, Any]:
    """Each criterion that applies to this run, with a score for each of the `candidates`."""
    model, pool, found = run.model, candidates(run), dict[str, Any]()
    if (table := bursts(run)) is not None:
        leading = analyses.leading_neurons(run, table, before=80 * ms)  # Bauermeister's
        found[PIONEER] = leading["lead_s"].where(leading["leads"].fillna(False)).to_numpy()
    found[DRIVER] = privileged.outgoing_weights(_at_end(run))
    found[HUB] = np.zeros(run.n_neurons)
    found[HUB][pool] = privileged.functional_degrees(_at_end(run), run.spikes)
    found |= model.criteria()
    found |= {RATE: run.rates, DEGREE: np.bincount(model.drawn["sources"], minlength=run.n_neurons)}
    chosen = {name: np.asarray(v, float)[pool] for name, v in found.items() if v is not None}
    return {name: v for name, v in chosen.items() if len(np.unique(v[~np.isnan(v)])) > 1}
