"""What protocols do to networks that are drawn from a fit."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from brian2 import Quantity, second

from neurozoo import units
from neurozoo.batches import ledger, tables
from neurozoo.batches.points import Point
from neurozoo.errors import InputError, SimulationError, note
from neurozoo.fitting import findings
from neurozoo.fitting.measuring import N_BURSTS
from neurozoo.fitting.simulating import Simulator, Where
from neurozoo.model import Model
from neurozoo.protocols.base import Protocol
from neurozoo.runs import simulation


def _ready(protocols: Sequence[Protocol]) -> float:
    """The time in seconds by which all have begun, and their ramps are over."""
    return max(min(p._times(), default=0) + float(vars(p).get("ramp") or 0) for p in protocols)


def check(model: Model, protocols: Sequence[Protocol]) -> None:
    """Refuse protocols that this model cannot take, before a fit has spent its runs."""
    dt = model.parameters.dt
    simulation.plan(model, units.steps(_ready(protocols) + 1, dt) * dt, protocols)


def timed(
    simulator: Simulator,
    model: Model,
    protocols: Sequence[Protocol],
    t_start: Quantity | str | None,
    duration: Quantity | str | None,
) -> Simulator:
    """Return the simulator with the time in which the protocols are measured.

    By default that begins when all have begun, their ramps are over and the network has settled.
    It lasts as long as the fit's runs, or until the first of them stops.
    """
    dt, settling = model.parameters.dt, float(simulator.t_start)
    stops = [float(stop) for p in protocols if (stop := vars(p).get("stop")) is not None]
    if t_start is None:
        ready = _ready(protocols)
        # A stimulus is measured from its start, but a drug only once the network has settled.
        is_lasting = not stops and all("at" not in vars(p) for p in protocols)
        begin = ready + settling if is_lasting else max(ready, settling)
    elif (begin := float(units.scalar(t_start, "t_start", second))) < 0:
        raise InputError("t_start must not be negative.")
    if duration is not None:
        length = float(units.positive_time(duration, "The duration"))
    elif (length := min([float(simulator.duration), *(stop - begin for stop in stops)])) <= 0:
        raise InputError(
            f"A protocol stops by {begin:g} s, when the measuring would begin. Say when to measure "
            "with t_start and duration."
        )
    window = {"t_start": units.steps(begin, dt) * dt, "duration": units.steps(length, dt) * dt}
    simulation.plan(model, sum(window.values()), protocols)  # so that a slip is refused at once
    return dataclasses.replace(simulator, **window)


def predict(
    simulator: Simulator,
    draws: Mapping[str, Sequence[Point]],
    names: Sequence[str],
    protocols: Sequence[Protocol],
    first_seed: int,
    where: Where,
) -> dict[str, pd.DataFrame]:
    """Run each well's draws with and without the protocols, and tabulate these measures."""
    tasks = [
        simulator.task({"well": well, "condition": condition}, point, seed, own)
        for well, points in draws.items()
        for seed, point in enumerate(points, first_seed)
        for condition, own in (("control", ()), ("treated", protocols))
    ]
    settings = {"prediction of": [protocol.to_plain() for protocol in protocols]}
    some = next(iter(draws.values()))[0]
    with simulator.batch(where, settings, (ledger.TABLE,), some, protocols) as batch:
        rows = batch.rows(tasks)
        batch.ledger.write_table(tables.frame(rows))
    if errors := [row[tables.ERROR] for row in rows if tables.ERROR in row]:
        if all(tables.ERROR in row for row in rows[1::2]):
            raise SimulationError(f"Every treated run failed. The first: {rows[1][tables.ERROR]}")
        note(f"{len(errors)} of {len(rows)} runs failed, and are left out. The first: {errors[0]}")
    return {well: _compared([row for row in rows if row["well"] == well], names) for well in draws}


def _compared(rows: Sequence[tables.Cells], names: Sequence[str]) -> pd.DataFrame:
    """The `rows` have each control before its treated run."""
    found = {}
    for name in (name for name in names if name != N_BURSTS):
        control, treated = findings.column(rows[::2], name), findings.column(rows[1::2], name)
        with np.errstate(divide="ignore", invalid="ignore"):
            kinds = {"control": control, "treated": treated, "ratio": treated / control}
        found[name] = {
            f"{kind}{end}": value
            for kind, values in kinds.items()
            for end, value in zip(("", "_low", "_high"), findings.interval(values), strict=True)
        } | {"n_draws": int(np.sum(np.isfinite(control) & np.isfinite(treated)))}
    return pd.DataFrame.from_dict(found, orient="index").rename_axis("measure")
