"""Open an HDF5 file that another library or program may have open too."""

import contextlib
from pathlib import Path

import h5py

from neurozoo.errors import InputError


class InUse(InputError):
    """A file that is sound, for all we know, but that a writer has not closed."""


def open_hdf5(path: Path) -> h5py.File:
    """Open it for reading, without a lock where that is possible: some file systems have none."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        # Within one process, HDF5 opens a file again only in the way in which it is open already.
        if "flag" in str(error) or "already open" in str(error):
            for swmr in (False, True):
                for locking in (False, None, True, "best-effort"):
                    with contextlib.suppress(OSError):
                        return h5py.File(path, "r", locking=locking, swmr=swmr)
        if "already open" in str(error):
            raise InUse(
                f"Another program has {path} open for writing. Close it there. If that program "
                "has crashed, HDF5's `h5clear -s` releases the file."
            ) from None
        raise
