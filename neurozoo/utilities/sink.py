"""A file for HDF5 to write to, so that a full disk is an error and not a crash."""

import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class Sink(io.FileIO):
    """A file that keeps its first error for later: HDF5 does not survive a failed write.

    Close the HDF5 file first, and then raise `error` if there is one.
    """

    error: OSError | None = None

    def write(self, data: "ReadableBuffer") -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        while remaining and not self.error:
            try:
                remaining = remaining[super().write(remaining) :]
            except OSError as error:
                self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0
