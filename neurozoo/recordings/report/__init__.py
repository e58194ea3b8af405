"""The findings of ``analyze``, and the tables and the page that show them."""

import importlib


def __getattr__(name: str) -> object:
    """These names were released here. They load late, since they need Matplotlib."""
    if name not in ("REPORT", "prepare", "write"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.writing"), name)
