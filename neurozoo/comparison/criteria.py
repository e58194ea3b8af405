"""A score for each neuron by each paper's criterion. Higher is more privileged; NaN is none."""

from typing import Any

import numpy as np

from neurozoo import analyses
from neurozoo.run import Run

PIONEER, DRIVER, HUB = "pioneer", "driver", "functional hub"
RATE, DEGREE = "firing rate", "out-degree"
_FOLLOWERS = 200


def candidates(run: Run) -> Any:
    """The excitatory neurons that the model lets fire."""
    return np.setdiff1d(run.model.populations["excitatory"], run.model.roles().blocked)


def bursts(run: Run) -> Any:
    """By the paper's rule; None if it has none."""
    return (
        None
        if run.model.burst_rule is None
        else analyses.population_bursts(run.model.bursting(run.spikes), run.model.burst_rule)
    )


def _outgoing_weights(run: Run) -> Any:
    """The mean strength onto excitatory neurons, as it is now; None if synapses do not differ."""
    model, strength = run.model, run.model.roles().strength
    sources, weights = [], []
    for group in model.circuit().projections:
        if not isinstance(strength, str) and group.name in strength:
            variable, own = strength[group.name].variable, np.isin(group.targets, candidates(run))
            first = {**group.constants, **group.initial}[variable]
            values = np.asarray(run.state.get(f"{group.name}.{variable}", first))
            sources.append(group.sources[own])
            weights.append(np.broadcast_to(values, own.shape)[own])
    if not sources:
        return None
    return analyses.mean_outgoing_weights(
        np.concatenate(sources), np.concatenate(weights), run.n_neurons
    )


def scores(run: Run) -> dict[str, Any]:
    """Each criterion that applies to this run, with a score for each of the `candidates`."""
    model, pool, found = run.model, candidates(run), dict[str, Any]()
    if (table := bursts(run)) is not None:
        leading = analyses.leading_neurons(run, table)
        found[PIONEER] = leading["lead_s"].where(leading["leads"]).to_numpy()
    found[DRIVER] = _outgoing_weights(run)
    followers = np.sort(model.stream("input", "followers").permutation(len(pool))[:_FOLLOWERS])
    links = analyses.functional_connectivity(
        analyses.isolated_spikes(run.spikes.of(pool)), followers=followers
    )
    found[HUB] = np.zeros(run.n_neurons)
    found[HUB][pool] = links.out_degree
    found |= model.criteria()
    found |= {RATE: run.rates, DEGREE: np.bincount(model.drawn["sources"], minlength=run.n_neurons)}
    chosen = {name: np.asarray(v, float)[pool] for name, v in found.items() if v is not None}
    return {name: v for name, v in chosen.items() if len(np.unique(v[~np.isnan(v)])) > 1}
