"""A run's spikes for other programs."""

import datetime
import decimal
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from neurozoo.errors import InputError, optional, unknown
from neurozoo.run import Run
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike
from neurozoo.utilities.sink import Sink

_OF_FILE = ("session_description", "session_id", "experiment_description", "institution", "lab")
_LISTS = ("experimenter", "keywords", "related_publications")
_OF_SUBJECT = ("subject_id", "species", "sex", "age", "description", "strain", "genotype")
# Archives ask for a species. This is the taxonomy's entry for what is no organism.
_SYNTHETIC = "http://purl.obolibrary.org/obo/NCBITaxon_32630"


def export(
    run: Run, path: Pathlike, overwrite: bool = False, metadata: Mapping[str, str] | None = None
) -> None:
    """Write the spikes in the format that the name of `path` ends in.

    `metadata` are for NWB, by its own names. A field that is a list takes texts with ``;`` between.
    """
    target = outputs.check(path, overwrite)
    if (kind := target.suffix.lower()) not in (".csv", ".nwb"):
        raise InputError(
            f"Cannot tell a format from the name {target.name}. End it in .csv or .nwb."
        )
    for name in (name for name in metadata or () if name not in (*_OF_FILE, *_LISTS, *_OF_SUBJECT)):
        raise unknown("field of NWB", name, (*_OF_FILE, *_LISTS, *_OF_SUBJECT))
    if metadata and kind != ".nwb":
        raise InputError("A CSV file has no place for metadata. Export to .nwb.")
    with outputs.atomically(target) as partial:
        if kind == ".nwb":
            _write_nwb(run, partial, metadata or {})
        else:
            _write_csv(run, partial)


def _write_nwb(run: Run, path: Path, metadata: Mapping[str, str]) -> None:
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
    about = f"A simulation of {run.model_name} with seed {run.seed}, by neurozoo"
    fields: dict[str, object] = {"session_description": about, "experiment_description": about}
    fields |= {"keywords": ["simulation", "spiking network"]}
    fields |= {name: metadata[name] for name in _OF_FILE if name in metadata}
    fields |= {k: [x.strip() for x in metadata[k].split(";")] for k in _LISTS if k in metadata}
    subject = {"subject_id": re.sub(r"\W", "-", f"{run.model_name}-seed-{run.seed}"), "sex": "U"}
    subject |= {"species": _SYNTHETIC, "age": "P0D", "description": "A model, and no animal"}
    subject |= {name: metadata[name] for name in _OF_SUBJECT if name in metadata}
    file = pynwb.NWBFile(
        **fields,
        subject=pynwb.file.Subject(**subject),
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
