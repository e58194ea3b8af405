"""Where the scripts and the records of claims are, in a clone and after ``pip install``."""

from pathlib import Path


def folder(name: str) -> Path:
    """Return ``protocols``, ``analyses`` or ``models``, which lie at the top of a clone.

    A wheel has them beside the package and not in it. So the package's source, which workers and
    stored rows compare, is the same however it was installed.
    """
    top = Path(__file__).parents[2]
    installed = top / "neurozoo_files"
    return (installed if installed.is_dir() else top) / name
