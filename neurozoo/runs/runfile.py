"""The run file. ``docs/run-file.md`` describes its layout."""

from pathlib import Path

import numpy as np

from neurozoo.errors import InputError
from neurozoo.protocols import delivery
from neurozoo.runs import hdf5
from neurozoo.runs.naming import check_output
from neurozoo.runs.outcome import Outcome
from neurozoo.runs.provenance import Setup
from neurozoo.runs.soundness import RESTLESS
from neurozoo.runs.stimuli import Stimuli
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike


def save(run: Outcome, path: Pathlike, overwrite: bool) -> None:
    """Write `run` to `path`, whole or not at all."""
    with outputs.atomically(check_output(path, overwrite)) as partial:
        write(run, partial)


def write(run: Outcome, path: Path) -> None:
    """Write `run` straight to `path`."""
    with hdf5.writing(path, "run") as file:
        # For a look with h5dump. `read` takes the same facts from "setup".
        file.attrs["model"], file.attrs["seed"] = (
            np.bytes_(run.setup.model.encode()),
            run.setup.seed,
        )
        file.attrs["dt_s"] = float(run.setup.dt)
        hdf5.write_json(file, "setup", run.setup.to_plain())
        hdf5.write_json(file, "cost", {"loop_s": run.loop_seconds, "compiled": run.compiled})
        hdf5.write_array(file, "spike_counts", run.spike_counts)
        hdf5.write_arrays(file, "drawn", run.drawn)
        for name, column in run.stimuli.columns.items():
            hdf5.write_column(file, f"stimuli/{name}", column)
        hdf5.write_state(file, run.final)
        for name, column in run.columns.items():
            hdf5.write_column(file, f"recorded/{name}", column)


def read(path: Pathlike) -> Outcome:
    """Read a run file. Nothing in it is executed or compiled."""
    source = Path(path).expanduser()
    if not source.exists() and Path(f"{source}{outputs.CHECKPOINT_SUFFIX}").is_dir():
        raise InputError(
            f"{source} is not finished. If it is no longer running, finish it with "
            "`neurozoo resume`, or run it again if it was stopped before its first checkpoint."
        )
    with hdf5.guarded(source, "run"):
        # The file closes with its last user, which is a large column if there is one.
        file = hdf5.open_checked(source, "run")
        setup, cost = Setup.from_plain(hdf5.read_json(file, "setup")), hdf5.read_json(file, "cost")
        names = ["response", *(f"sample_{number}" for number in range(len(setup.record)))]
        names += ["spike_neuron", "spike_step"] if setup.keep_spikes else []
        names += [RESTLESS] if RESTLESS in file["recorded"] else []
        columns = {name: hdf5.read_column(file, f"recorded/{name}") for name in names}
        counts, final = hdf5.read_array(file, "spike_counts"), hdf5.read_state(file)
        n_spikes = {len(columns[name]) for name in names if name.startswith("spike_")}
        if n_spikes - {counts.sum()} or final.step != setup.stop_step or setup.dt <= 0:
            raise ValueError("its parts do not fit together")
        given = {name: hdf5.read_column(file, f"stimuli/{name}") for name in delivery.COLUMNS}
        stimuli = Stimuli(given, len(counts))
        drawn = hdf5.read_arrays(file, "drawn")
        return Outcome(
            setup, drawn, columns, final, counts, stimuli, cost["loop_s"], cost["compiled"]
        )
