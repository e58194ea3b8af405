"""A run's spikes for other programs."""

import datetime
import decimal
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neurozoo.errors import InputError, optional
from neurozoo.run import Run
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike
from neurozoo.utilities.sink import Sink


def export(run: Run, path: Pathlike, overwrite: bool = False) -> None:
    """Write the spikes in the format that the name of `path` ends in."""
    target = outputs.check(path, overwrite)
    writer = {".csv": _write_csv, ".nwb": _write_nwb}.get(target.suffix.lower())
    if not writer:
        raise InputError(
            f"Cannot tell a format from the name {target.name}. End it in .csv or .nwb."
        )
    with outputs.atomically(target) as partial:
        writer(run, partial)


def _write_nwb(run: Run, path: Path) -> None:
    pynwb = optional("pynwb", "nwb", "Export to NWB")
    from hdmf.common import VectorData, VectorIndex

    def ragged(name: str, meaning: str, values: Any, ends: Any) -> list[Any]:
        column = VectorData(name=name, description=meaning, data=values)
        return [column, VectorIndex(name=f"{name}_index", data=ends, target=column)]

    spikes, n = run.spikes, run.n_neurons
    times, window = spikes.t_[np.argsort(spikes.i, kind="stable")], [run.t_start, run.t_stop]
    columns = ragged("spike_times", "In simulated seconds", times, np.cumsum(spikes.count))
    columns += ragged(
        "obs_intervals", "The run", np.tile(np.array(window), (n, 1)), np.arange(1, n + 1)
    )
    for axis, values in zip("xyz", () if run.positions is None else run.positions.T, strict=False):
        columns.append(
            VectorData(name=axis, description="In sides of the network", data=values.copy())
        )
    file = pynwb.NWBFile(
        session_description=f"A simulation of {run.model_name} with seed {run.seed}, by neurozoo",
        identifier=run._identifier,
        session_start_time=datetime.datetime.now(datetime.UTC),
        notes=json.dumps(run._setup.to_plain()),
    )
    file.units = pynwb.misc.Units(
        name="units",
        description="The model's neurons",
        id=np.arange(n),
        columns=columns,
        resolution=float(run._setup.dt),
    )
    with Sink(path, "w+") as sink:
        try:
            with (
                h5py.File(sink, "w") as container,
                pynwb.NWBHDF5IO(file=container, mode="w") as writer,
            ):
                writer.write(file)
        finally:
            if sink.error:
                raise sink.error


def _write_csv(run: Run, path: Path) -> None:
    neurons, steps = run._spike_columns()
    dt = float(run._setup.dt)
    # As many decimals as the step has, so that each time is written exactly.
    digits = max(0, -int(decimal.Decimal(f"{dt:.12g}").normalize().as_tuple().exponent))
    row = f"{{}},{{:.{digits}f}}\n".format
    with path.open("w", newline="") as file:
        file.write("neuron,time_s\n")
        for who, when in zip(neurons.chunks(), steps.chunks(), strict=True):
            file.writelines(map(row, who.tolist(), (when * dt).tolist()))
