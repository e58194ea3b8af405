"""Perturb one neuron at a time, and compare each run with a control."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.batches import parallel, tables
from neurozoo.batches.controls import Control
from neurozoo.errors import InputError, unknown
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.protocols.context import Context
from neurozoo.protocols.silencing import DeleteNeuron, Silence
from neurozoo.protocols.stimulation import StimulateNeuron
from neurozoo.runs import simulation
from neurozoo.utilities import memory
from neurozoo.utilities.outputs import Pathlike

if TYPE_CHECKING:
    import pandas as pd

PERTURBATIONS = ("delete", "stimulate")


def scan(
    model: Any,
    perturbation: str,
    *,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    neurons: Any = "all",
    currents: Any = None,
    duration: Quantity | str | None = None,
    protocols: Iterable[Protocol] = (),
    measure: tables.Measure | None = None,
    out: Pathlike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> "pd.DataFrame":
    """Single-neuron deletion (SND) or stimulation (SNS), for each of some neurons in turn.

    Every run first passes the model's transient unperturbed, so all begin from the same state.

    Parameters
    ----------
    model
        A network from ``build``, or a model's name, module or class.
    perturbation
        ``"delete"`` or ``"stimulate"``.
    seed, parameters
        With which the network is built, or built anew.
    neurons
        Any choice of neurons that a protocol takes. Those that the model blocks are left out.
    currents
        The currents with which to stimulate each; the model's usual stimulus by default.
    duration
        How long the perturbation lasts, after the transient.
    protocols
        Applied in every run, the control too.
    measure, out, overwrite, jobs, scheduler, progress
        As for `neurozoo.sweep`.

    Returns
    -------
    DataFrame
        The control, and then one row for each run. ``burst_change`` is the relative change of
        ``n_bursts`` from the control, where that is measured and the control has bursts. A
        threshold that the rule for bursts takes from the data is the control's in every row.
        ``n_spikes`` and ``mean_rate_hz`` are of the whole run, with its unperturbed transient.

    Examples
    --------
    >>> table = neurozoo.scan("luccioli2014", "delete", neurons=[8, 9], duration="5 s", jobs=1)
    >>> table[["perturbation", "neuron"]]
      perturbation  neuron
    0      control    <NA>
    1       delete       8
    2       delete       9
    """
    if isinstance(model, Model):
        model = model.rebuilt(seed, **parameters or {})
    else:
        model = registry.model_class(model).build(1 if seed is None else seed, **parameters or {})
    if perturbation not in PERTURBATIONS:
        raise unknown("perturbation", perturbation, PERTURBATIONS)
    if perturbation == "delete" and currents is not None:
        raise InputError("Currents are for stimulation. Leave them out, or stimulate.")
    roles, dt = model.roles(), model.parameters.dt
    start = units.steps(model.transient, dt) * dt
    total = (
        start
        + units.whole_steps(
            model.default_duration if duration is None else duration, dt, "The duration"
        )
        * dt
    )
    shared = simulation.listed(protocols, Protocol, "protocols")
    chosen = simulation.plan(model, total, [*shared, Silence(neurons)]).protocols[-1].neurons
    if perturbation == "stimulate":
        context = Context(model, None, 0)
        context.require_role("drive", chosen)
        given = context.stimulus() if currents is None else currents
        levels = units.sequence(given, "A current", roles.stimulus)
        if len(set(np.asarray(levels).tolist())) != len(levels) or not len(levels):
            raise InputError("Give at least one current, and each only once.")

    build = functools.partial(_given, model)
    control = Control(build, {"duration": total, "protocols": shared})

    def point(kind: str, neuron: int | None, level: Any, *own: Protocol) -> tables.Task:
        labels = {"perturbation": kind, "neuron": neuron}
        if perturbation == "stimulate":
            column, value = tables.cell("current", levels[0] if level is None else level)
            labels[column] = None if level is None else value
        options = {"duration": total, "protocols": [*shared, *own]}
        key = [protocol.to_plain() for protocol in own]
        return tables.Task(labels, key, build, options, control=control if own else None)

    points = [point("control", None, None)]
    for neuron in chosen[~np.isin(chosen, roles.blocked)].tolist():
        if perturbation == "delete":
            points.append(point(perturbation, neuron, None, DeleteNeuron(neuron, start=start)))
        else:
            points += [
                point(perturbation, neuron, i, StimulateNeuron(neuron, i, start=start))
                for i in levels
            ]
    settings = {
        "model": model.name,
        "parameters": model.parameters.as_released(model.parameters.to_plain()),
        "seed": model.seed,
        "perturbation": perturbation,
        "duration": units.to_plain(total - start),
        "protocols": [protocol.to_plain() for protocol in shared],
    }
    need = memory.needed(model.n_neurons, model.n_synapses)
    return tables.tabulate(
        points,
        measure,
        model,
        settings,
        out=out,
        overwrite=overwrite,
        workers=parallel.Workers(jobs, scheduler, [need] * len(points)),
        progress=progress,
        finish=_against_control,
    )


def _given(model: Model) -> Model:
    return model


def _against_control(table: "pd.DataFrame") -> "pd.DataFrame":
    if "n_bursts" not in table:
        return table
    counts = table["n_bursts"].to_numpy(float, na_value=np.nan)
    return table.assign(burst_change=counts / counts[0] - 1 if counts[0] > 0 else np.nan)
