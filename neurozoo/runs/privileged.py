"""The papers' privileged neurons, as groups that a protocol can name."""

from collections.abc import Callable

import numpy as np
from brian2 import Quantity, second
from numpy.typing import NDArray

from neurozoo import analyses
from neurozoo.errors import InputError
from neurozoo.protocols.context import Context
from neurozoo.spikes import Spikes

Indices = NDArray[np.intp]
_MOST_FOLLOWERS, _HUB_SHARE = 200, 0.03


def candidates(context: Context) -> Indices:
    """The excitatory neurons that the model lets fire."""
    model = context.model
    return np.setdiff1d(
        model.populations.get("excitatory", np.arange(model.n_neurons)), context.roles.blocked
    )


def outgoing_weights(context: Context) -> NDArray[np.float64] | None:
    """Each neuron's mean strength onto excitatory neurons; None if synapses do not differ."""
    strength, pool = context.roles.strength, candidates(context)
    sources, weights = [], []
    for group in context.circuit.projections:
        if not isinstance(strength, str) and group.name in strength:
            own = np.isin(group.targets, pool)
            sources.append(group.sources[own])
            weights.append(
                np.asarray(context.present(group.name, strength[group.name].variable))[own]
            )
    if not sources:
        return None
    return analyses.mean_outgoing_weights(
        np.concatenate(sources), np.concatenate(weights), context.model.n_neurons
    )


def functional_degrees(context: Context, spikes: Spikes) -> NDArray[np.intp]:
    """For each of the `candidates`, how many of a sample of them reliably fire after it."""
    pool = candidates(context)
    sample = context.model.stream("input", "followers").permutation(len(pool))[:_MOST_FOLLOWERS]
    isolated = analyses.isolated_spikes(spikes.of(pool))
    return analyses.functional_connectivity(isolated, followers=np.sort(sample)).out_degree


def find(name: str, context: Context, control: Callable[[Quantity], Spikes]) -> Indices:
    """The group of this name. `control` gives the spikes of a run without the new protocols."""
    model, pool = context.model, candidates(context)
    if name == "drivers":
        weights = outgoing_weights(context)
        if weights is None or not np.nanstd(weights[pool]):
            raise InputError(
                f"{model.name} has no drivers here, since its excitatory weights are all equal. If "
                "they are plastic, let them develop first, and name the drivers in a branch."
            )
        return pool[analyses.driver_neurons(weights[pool], share=max(0.005, 1 / len(pool)))]
    if name == "pioneers" and model.burst_rule is None:
        raise InputError(f"{model.name} defines no burst, so it has no pioneers.")
    begin = context.first_step * context.dt
    wait = max(np.ceil((model.transient - begin) / context.dt - 1e-6), 0) * context.dt
    spikes = control(wait + model.default_duration).between(begin + wait)
    if name == "functional hubs":
        ranked = np.argsort(-functional_degrees(context, spikes), kind="stable")
        return pool[ranked[: max(round(_HUB_SHARE * len(pool)), 1)]]
    bursts = analyses.population_bursts(
        model.bursting(spikes), model.burst_rule, discard=0 * second
    )
    table = analyses.leading_neurons(spikes, bursts)
    if not table["leads"].any():
        raise InputError(
            f"No neuron leads the {len(bursts)} bursts of a control run beyond chance, so this "
            "network has no pioneers. Find them in a longer run with analyses.leading_neurons."
        )
    return table[table["leads"]].sort_values("order").index.to_numpy()
