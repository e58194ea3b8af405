"""Whose code is followed for a fingerprint, and what stands for the code that is not."""

import contextlib
import functools
import hashlib
import importlib.util
import sys
import sysconfig
from pathlib import Path

OWN = "neurozoo."
FOLLOWED = ("analyses", "comparison", "components", "model", "models", "protocols")
# Known by name alone, as the standard library is: their results are meant not to change.
_FIXED = {"brian2", "matplotlib", "numpy", "pandas", "scipy", "sklearn"}
_INSTALLED = {"site-packages", "dist-packages"}


@functools.cache
def library_of(module: str) -> str | None:
    """What stands for a module whose code is not followed; None for one whose code is."""
    top, _, rest = module.partition(".")
    if top == "neurozoo":
        return None if rest.partition(".")[0] in FOLLOWED else top
    file = getattr(sys.modules.get(top), "__file__", None)
    if top not in sys.modules:
        with contextlib.suppress(ImportError, ValueError):
            file = getattr(importlib.util.find_spec(top), "origin", None)
    installed = file is not None and bool(_INSTALLED & set(Path(file).parts))
    standard = top in sys.stdlib_module_names and top != "__main__"
    if standard and (
        not Path(file or "").is_absolute()
        or Path(file or "").is_relative_to(sysconfig.get_path("stdlib"))
    ):
        return top
    if file is None or not installed or top == "__main__":
        return None
    if top in _FIXED:
        return top
    # Another package may be a lab's own, installed again after each edit.
    source = Path(file)
    files = sorted(source.parent.rglob("*.py")) if source.stem == "__init__" else [source]
    return f"{top} {hashlib.sha256(b''.join(f.read_bytes() for f in files)).hexdigest()}"


def is_own(module: str) -> bool:
    """Whether a module, or a part of a fingerprint, is neurozoo's."""
    return f"{module}.".startswith(OWN)


def named(value: object) -> str | None:
    """The name of a function or class that a library offers under that name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", "")
    if not isinstance(module, str) or (library := library_of(module)) is None:
        return None
    found: object = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    # What a library makes at run time, such as a wrapper, holds values that must be looked into.
    offered = getattr(found, "__func__", found) is value
    return (
        f"{library}:{name}"
        if offered
        or (isinstance(value, type) and "<" not in name and module != "abc" and module != "types")
        else None
    )
