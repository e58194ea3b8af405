"""Spikes from other people's files: one reader, which tells the format from the content."""

import os
import struct
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from brian2 import Quantity

from neurozoo.errors import InputError
from neurozoo.recordings.assembly import assemble
from neurozoo.recordings.formats import frames, known, neo, nest, phy, runs, sortings, tables
from neurozoo.recordings.found import Options
from neurozoo.recordings.recording import Recording
from neurozoo.run import Run, load
from neurozoo.spikes import SpikeSource, library_of
from neurozoo.utilities import outputs

_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, EOFError)
_DAMAGE += (zipfile.BadZipFile, zlib.error, struct.error, ParseError)  # type: ignore[assignment]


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
    sampling_rate: Quantity | str | None = None,
    dataset: str | None = None,
    split_by: str | Sequence[str] | None = None,
    ignore_column: str | Sequence[str] | None = None,
    keep_noise: bool = False,
    part_duration: Quantity | str | Sequence[Quantity | str] | None = None,
) -> Recording:
    """Read spikes, with the names and positions of their channels.

    An option is only needed where the file leaves something open, and the error then names it. One
    that the file's format has no use for is refused.

    Parameters
    ----------
    source
        A file or folder, a run, a ``DataFrame``, Neo spike trains (a list, ``Segment`` or
        ``Block``), a pynapple ``TsGroup``, or a SpikeInterface sorting.
    time_unit
        ``s``, ``ms``, ``us``, ``ns`` or ``min``.
    neuron_column, time_column
        Of a table: a name in its header, or a number from 1. Or the names of two arrays.
    layout
        ``rows`` if each row is a spike; ``columns``, ``lines`` or ``cells`` if each of these is a
        channel.
    decimal
        Of a table: ``point`` or ``comma``.
    t_start, t_stop
        The window to keep. Where the file has none, it is by default from zero to the next whole
        second after the last spike, and `Recording.notes` says so.
    n_neurons
        How many neurons were observed, silent ones included.
    sampling_rate
        For times that count samples, such as ``30*kHz``.
    dataset
        The table, sheet, stream, segment or cell array to read, if there are several.
    split_by, ignore_column
        Columns, such as that of the trial, whose values are each analysed alone, as wells are; and
        columns whose values are pooled. ``"dataset"`` stands for the datasets of a file.
    keep_noise
        Whether to keep the units that the file marks as noise, or as unassigned.
    part_duration
        How long each part of a split lasted, if they follow each other, as doses do: one time for
        all, or one for each in their order.

    Returns
    -------
    Recording
        The spikes and their channels. Of a plate, `Recording.wells` has each well.

    Examples
    --------
    >>> pd.DataFrame({"unit": [7, 7, 12], "t": [100, 400, 900]}).to_csv("spikes.csv", index=False)
    >>> recording = neurozoo.read_recording("spikes.csv", time_unit="ms", t_stop=1 * second)
    >>> print(recording.names, recording.spikes.t / second)
    ('7', '12') [0.1 0.4 0.9]
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    return _read(source, Options(**given))


def read_all(sources: Sequence[str], given: Mapping[str, Any]) -> list[Recording]:
    """Several files with one set of options, each of which must suit at least one of them."""
    distinct: dict[object, str] = {}
    for source in sources:  # the files of one NEST recorder are read once
        path = Path(source).expanduser()
        is_nest = path.is_file() and len(files := nest.together_with(path)) > 1
        distinct.setdefault(files[0] if is_nest else len(distinct), source)
    options = [Options(**given, is_shared=len(distinct) > 1) for _ in distinct]
    recordings = list(map(_read, distinct.values(), options))
    if len(distinct) < len(sources) and not any(
        tables.TOGETHER in str(r.notes) for r in recordings
    ):
        options = [Options(**given, is_shared=len(sources) > 1) for _ in sources]
        recordings = list(map(_read, sources, options))
    if set.intersection(*(set(own.unused) for own in options)):
        return [_read(recording.source, Options(**given)) for recording in recordings]
    return recordings


_LIBRARIES = {
    "pandas": (frames.from_frame, "a DataFrame"),
    "neo": (neo.from_neo, "Neo spike trains"),
    "pynapple": (sortings.from_tsgroup, "a TsGroup"),
    "spikeinterface": (sortings.from_sorting, "a sorting"),
}


def _from_object(source: SpikeSource, options: Options) -> Recording:
    kind = type(source).__name__
    if isinstance(source, Iterable) and not library_of(source):
        source = list(source)  # of spike trains, perhaps
    if (library := library_of(source)) is None:
        raise InputError(
            "Expected a file, a run, a DataFrame, Neo spike trains, a pynapple TsGroup or a "
            f"SpikeInterface sorting; got {kind}."
        )
    read, name = _LIBRARIES[library]
    return assemble(read(source, options), name, options)


def _read(source: Any, options: Options) -> Recording:
    if isinstance(source, Run):
        return assemble(runs.from_run(source, options), source.model_name, options)
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, options)
    path = Path(source).expanduser()
    if path.name in (*phy.FILES, *sortings.FILES) and known.is_sorted_folder(path.parent):
        path = path.parent
    if path.is_dir() and not known.is_sorted_folder(path):
        path = _file_in(path)
    if not (path.is_file() or path.is_dir()):
        if Path(f"{path}{outputs.CHECKPOINT_SUFFIX}").is_dir():
            load(path)  # which says how to finish it
        problem = "it is not an ordinary file" if path.exists() else "it does not exist"
        raise InputError(f"Cannot read {path}: {problem}.")
    if not os.access(path, os.R_OK):
        raise InputError(f"Cannot read {path}: Permission denied.")
    try:
        found = known.read(path, options)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(
            f"Cannot read {error.filename or path}: Permission denied. If another program has it "
            "open, close it there."
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged ({error}). Copy it again from where it came."
        ) from error
    return assemble(found, str(path), options)


def _file_in(folder: Path) -> Path:
    recorders = nest.recorders(folder)
    if found := tables.raster_in(folder) or (len(recorders) == 1 and recorders[0][0]):
        return found
    if recorders:
        names = ", ".join(files[0].name for files in recorders[:8])
        raise InputError(
            f"{folder} holds the files of several NEST recorders. Name one of: {names}."
        )
    if binary := neo.file_in(folder):
        return binary
    inner = [own for depth in ("*", "*/*") for own in sorted(folder.glob(f"{depth}/"))]
    if names := ", ".join(str(own) for own in inner if known.is_sorted_folder(own)):
        raise InputError(f"{folder} has its sorted spikes further down. Name one of: {names}.")
    raise InputError(
        f"{folder} is a folder, but not one of Kilosort, Phy, SpikeInterface, NEST or NeuroSim-TM. "
        "Name a file."
    )
