"""Find a model by its name."""

import importlib
import importlib.util
import pkgutil
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from neurozoo.errors import unknown

if TYPE_CHECKING:
    from neurozoo.model import Model

_PACKAGE = "neurozoo.models"


def names() -> list[str]:
    """The models that come with neurozoo."""
    package = importlib.import_module(_PACKAGE)
    return sorted(module.name for module in pkgutil.iter_modules(package.__path__) if module.ispkg)


def find(name: str) -> "type[Model]":
    """A model of the zoo, or one that the running program has defined.

    The name may come from a file, so nothing outside the zoo is ever imported for it.
    """
    from neurozoo.model import Model

    if name in names():
        importlib.import_module(f"{_PACKAGE}.{name}")
    defined = {kind.name: kind for kind in _descendants(Model) if "name" in vars(kind)}
    if name not in defined:
        raise unknown("model", name, {*names(), *defined})
    return defined[name]


def build(name: str, seed: int = 1, **parameters: Any) -> "Model":
    """Draw a network of the model with this name. The arguments are those of `Model.build`."""
    return find(name).build(seed, **parameters)


def _descendants(kind: Any) -> "Iterator[type[Model]]":
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
