"""Spikes from other people's files: one reader, which tells the format from the content."""

import os
from pathlib import Path
from typing import Any

import h5py

from neurozoo.errors import InputError
from neurozoo.recordings import mea, neo, nwb, tables
from neurozoo.recordings.recording import Found, Options, Recording, assemble
from neurozoo.run import Run, load
from neurozoo.utilities import outputs


def read_recording(
    source: Any,
    *,
    time_unit: str | None = None,
    neuron_column: str | int | None = None,
    time_column: str | int | None = None,
    layout: str | None = None,
    decimal: str | None = None,
    t_start: Any = None,
    t_stop: Any = None,
    n_neurons: int | None = None,
) -> Recording:
    """Read spikes, with the names and positions of their channels.

    An option is only needed where the file leaves something open, and the error then names it.

    Parameters
    ----------
    source
        A file, a NeuroSim-TM folder, a run, or Neo spike trains (a list, ``Segment`` or ``Block``).
    time_unit
        Of a table: ``s``, ``ms`` or ``us``.
    neuron_column, time_column
        Of a table: a name in its header, or a number from 1.
    layout
        Of a table: ``rows`` if each row is a spike, or ``columns`` if each column is a channel.
    decimal
        Of a table: ``point`` or ``comma``.
    t_start, t_stop
        The window to keep. Where the file has none, it is by default from zero to the next whole
        second after the last spike, and `Recording.notes` says so.
    n_neurons
        Of a table: how many neurons were observed, silent ones included.
    """
    options = Options(
        time_unit, neuron_column, time_column, layout, decimal, t_start, t_stop, n_neurons
    )
    if isinstance(source, Run):
        return assemble(_of_run(source), source.model_name, options)
    if not isinstance(source, str | os.PathLike):
        return assemble(neo.from_neo(source), "Neo spike trains", options)
    path = Path(source).expanduser()
    if path.is_dir():
        path = tables.raster_in(path)
    if not path.is_file():
        if Path(f"{path}{outputs.CHECKPOINT_SUFFIX}").is_dir():
            load(path)  # which says how to finish it
        problem = "it is not an ordinary file" if path.exists() else "it does not exist"
        raise InputError(f"Cannot read {path}: {problem}.")
    if not (os.access(path, os.R_OK) and h5py.is_hdf5(path)):
        found = tables.read(path, options)
    else:
        found = _from_hdf5(path) or _of_run(load(path))
    return assemble(found, str(path), options)


def _from_hdf5(path: Path) -> Found | None:
    """The spikes of an HDF5 file; None if it is one of neurozoo's own."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            if "format_version" in file.attrs and "format" in file.attrs:
                return None
            if "nwb_version" in file.attrs:
                return nwb.from_nwb(file)
            if "spikes" in file and "sCount" in file:
                return mea.from_mea(file)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Copy it again from where it came."
        ) from error
    raise InputError(
        f"{path} is HDF5, but neither a run, nor NWB, nor a file with the arrays spikes and sCount."
    )


def _of_run(run: Run) -> Found:
    return Found(
        "neurozoo run",
        run.spikes.i,
        run.spikes.t_,
        [str(neuron) for neuron in range(run.n_neurons)],
        (float(run.t_start), float(run.t_stop)),
        run.positions,
        "L",
        notes=run.notes,
        run=run,
    )
