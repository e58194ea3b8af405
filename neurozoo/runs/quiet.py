"""Why a run of a bursting model may have no burst."""

from collections.abc import Iterable

from brian2 import Quantity, second

from neurozoo import units
from neurozoo.analyses.bursts import burst_statistics
from neurozoo.errors import InputError
from neurozoo.protocols.subject import Subject
from neurozoo.runs.provenance import Setup
from neurozoo.spikes import Spikes

_SHORTEST = 1 * second  # after the transient; a shorter run is a trial, and needs no note
_OTHER_DEGREE = 0.2


def notes(model: Subject, setup: Setup, windows: Iterable[Spikes], n_spikes: int) -> list[str]:
    """A note if the `windows`, which follow the model's transient, hold no burst."""
    settled = setup.stop_step * setup.dt - max(model.transient, setup.first_step * setup.dt)
    if not model.is_bursting or not setup.keep_spikes or settled < _SHORTEST - setup.dt / 2:
        return []
    for window in windows:  # most runs are done with after the first
        if burst_statistics([model.bursting(window)], model.burst_rule)["n_bursts"]:
            return []
    found = "no burst" if n_spikes else "no spike, and so no burst,"
    return [f"This run has {found} in {units.show(settled)}. {_cause(model, setup, settled)}"]


def _cause(model: Subject, setup: Setup, settled: Quantity) -> str:
    declared = model.parameters.declarations()
    changed = [
        name
        for name, entry in declared.items()
        if units.to_plain(getattr(model.parameters, name)) != units.to_plain(entry.default)
    ]
    degree, usual = len(model.drawn["sources"]) / model.n_neurons, _usual_degree(model)
    if usual and abs(degree / usual - 1) > _OTHER_DEGREE:
        remedy = " For another size with the same degree, give keep_degree=True or --keep-degree."
        return (
            f"The likely cause is that a neuron has {degree:.3g} links on average, and about "
            f"{usual:.2g} with the default parameters." + remedy * ("n_neurons" in changed)
        )
    lasting = (type(a.protocol).__name__ for a in setup.protocols if a.until is None)
    causes = ["the feedback of When" if name == "When" else name for name in lasting]
    causes += [f"{name} = {units.show(getattr(model.parameters, name))}" for name in changed]
    causes += ["your own links or values"] * (model.origin != "drawn")
    short = settled + model.transient < model.default_duration - setup.dt
    other = (
        f"A run of the usual {units.show(model.default_duration)}, or another seed, may have some."
        if short
        else "Not every network bursts, so try another seed."
    )
    return f"The likely cause is {' or '.join(dict.fromkeys(causes))}. {other}" if causes else other


def _usual_degree(model: Subject) -> float | None:
    """The model's estimate for its default parameters."""
    try:
        usual = type(model)(type(model.parameters)(), 0, drawn={})  # type: ignore[call-arg]
        return usual.expected_synapses() / usual.n_neurons
    except (InputError, KeyError):
        return None
