"""The names that suit a run file."""

from pathlib import Path

from neurozoo.errors import InputError, note
from neurozoo.utilities import outputs
from neurozoo.utilities.outputs import Pathlike

_SPIKE_FORMATS = (".csv", ".tsv", ".txt", ".nwb")
_OTHER_FORMATS = (".json", ".mat", ".npy", ".npz", ".parquet", ".pkl", ".xlsx")
_PICTURES = (".pdf", ".png", ".svg")


def require_run_name(path: Path) -> None:
    """Refuse a name that promises a file of spikes."""
    if Path(path.name.lower().removesuffix(".gz")).suffix in _SPIKE_FORMATS:
        raise InputError(
            f"A run file is HDF5, which the name {path.name} would hide. End it in .h5. To get the "
            "spikes from that, use `neurozoo export RUN.h5 OUT.csv`, or OUT.nwb."
        )


def check_output(path: Pathlike, overwrite: bool) -> Path:
    """Raise `InputError` unless a run file can be written at `path`, under a name that suits it."""
    target = outputs.check(path, overwrite)
    require_run_name(target)
    if target.suffix.lower() in _OTHER_FORMATS + _PICTURES:
        note(f"{target.name} will be HDF5, whatever its name says. The usual ending is .h5.")
    return target
