"""Find a model by its name: in the zoo, in an installed package, or in a user's file."""

import functools
import hashlib
import importlib
import importlib.metadata
import pkgutil
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from neurozoo.errors import InputError, unknown

if TYPE_CHECKING:
    from neurozoo.model import Model
    from neurozoo.runs.provenance import Setup

_PACKAGE = "neurozoo.models"  # also the name of the group of entry points
GENERIC = "generic_culture"
"""The model that fits start from. It is of no paper, so it is not among the `names`."""


def _own() -> list[str]:
    package = importlib.import_module(_PACKAGE)
    return [module.name for module in pkgutil.iter_modules(package.__path__) if module.ispkg]


@functools.cache
def _installed() -> dict[str, importlib.metadata.EntryPoint]:
    return {entry.name: entry for entry in importlib.metadata.entry_points(group=_PACKAGE)}


def names() -> list[str]:
    """The models that come with neurozoo, and those that installed packages declare."""
    return sorted({*_own(), *_installed()})


def find(name: str) -> "type[Model]":
    """One of `names`, or a model that the running program has defined.

    The name may come from a run file, so it is never taken for a path or a module.
    """
    if name in _own():
        importlib.import_module(f"{_PACKAGE}.{name}")
    elif name == GENERIC:
        return importlib.import_module(f"neurozoo.fitting.{GENERIC}").GenericCulture
    elif name in _installed():
        return _from_package(_installed()[name])
    defined = _defined()
    if name not in defined:
        raise unknown("model", name, {*names(), GENERIC, *defined})
    return defined[name]


def is_installed(name: str) -> bool:
    """Whether `find` has a model of this name without any code of the user's."""
    return name in names() or name == GENERIC


def knows(name: str) -> bool:
    """Whether `find` has a model of this name."""
    return is_installed(name) or name in _defined()


def _defined() -> "dict[str, type[Model]]":
    from neurozoo.model import Model

    return {kind.name: kind for kind in _descendants(Model) if "name" in vars(kind)}


def _from_package(entry: importlib.metadata.EntryPoint) -> "type[Model]":
    from neurozoo.model import Model

    try:
        kind = entry.load()
    except Exception as error:
        raise InputError(
            f"Cannot load the model {entry.name} from {entry.value} ({type(error).__name__}: "
            f"{error}). Mend or uninstall its package."
        ) from error
    if not (
        isinstance(kind, type)
        and issubclass(kind, Model)
        and getattr(kind, "name", "") == entry.name
    ):
        raise InputError(
            f"The entry point {entry.value} must be a Model whose name is {entry.name!r}."
        )
    return kind


def from_file(path: str, *, of_a_run: bool = False) -> "type[Model]":
    """Run a user's Python file, and return the one model that it defines.

    If it is wanted as that `of_a_run`, it may be a subclass that keeps its parent's name.
    """
    import cloudpickle

    from neurozoo.mechanisms import attaching
    from neurozoo.model import Model
    from neurozoo.utilities import text

    source = Path(path).expanduser().resolve()
    code = text.read(source)
    module = types.ModuleType(f"neurozoo_file_{hashlib.sha256(bytes(source)).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(source), module
    sys.path.append(str(source.parent))  # as a script can, it may import the files beside it
    try:
        exec(compile(code, source, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(source)
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error
    values = list(vars(module).values())
    kinds = [
        k
        for k in _descendants(Model)
        if hasattr(k, "name") and k.__module__ == module.__name__ and any(k is v for v in values)
    ]
    kinds = _made(values, path) or kinds
    if len(kinds) == 1 and attaching.is_attached(kinds[0]):
        cloudpickle.register_pickle_by_value(module)
        return kinds[0]
    if of_a_run and kinds and not any("name" in vars(k) for k in kinds):
        return kinds[-1]
    kinds = [k for k in kinds if "name" in vars(k)]
    if len(kinds) != 1:
        raise InputError(
            f"{path} must define one subclass of Model with a name, or one model from "
            f"from_brian2; it has {len(kinds)}."
        )
    if is_installed(kinds[0].name):
        taken = kinds[0].name
        del kinds[0].name  # so that it never stands in for the other
        raise InputError(f"The name {taken} is taken. Give the model in {path} another.")
    cloudpickle.register_pickle_by_value(module)  # workers cannot import the file
    return kinds[0]


def _made(values: list[object], path: str) -> "list[type[Model]]":
    """The classes that `from_brian2`, `with_current` and the like have made, less their parents."""
    from neurozoo.model import MADE, Model

    kinds = {
        type(v) if isinstance(v, Model) else v: v for v in values if isinstance(v, type | Model)
    }
    made = [kind for kind in kinds if kind.__module__ == MADE and issubclass(kind, Model)]
    made = [kind for kind in made if not any(other in made for other in _descendants(kind))]
    for model in (kinds[kind] for kind in made):
        if isinstance(model, Model) and (model.parameters, model.seed, model.origin) != (
            model.parameter_class(),
            1,
            "drawn",
        ):
            raise InputError(
                f"The model in {path} has its own seed, parameters or links, and a command builds "
                "it anew. Leave them out there, and give them with --seed and --set."
            )
    return made


def model_class(model: object) -> "type[Model]":
    """That of a model's name, module or class, or of a built model."""
    from neurozoo.model import Model

    if isinstance(model, str):
        return find(model)
    kind = getattr(getattr(model, "build", None), "__self__", None)
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(
            f"Give a model's name, module or class, or a network from build; got {model!r}."
        )
    return kind


def build(name: str, seed: int = 1, **parameters: Any) -> "Model":
    """Draw a network of the model with this name.

    Parameters
    ----------
    name
        One of those that ``neurozoo list`` prints.
    seed, **parameters
        As for `Model.build`. ``neurozoo info NAME`` lists the parameters.

    Returns
    -------
    Model
        The network, ready to run.

    Examples
    --------
    >>> neurozoo.build("vardi2015", seed=2, n_neurons=500)
    <vardi2015, seed 2: 500 neurons, ... synapses>
    """
    return find(name).build(seed, **parameters)


def restore(setup: "Setup", drawn: Mapping[str, Any]) -> "tuple[Model, list[str]]":
    """The model of a stored run, and in what it has changed since.

    Its code is the installed or imported one, never the file's. A subclass may have kept its
    parent's name, so each class of that name is tried, the one that made the run first.
    """
    from neurozoo.mechanisms import Mechanism, attaching
    from neurozoo.model import Model
    from neurozoo.protocols.plain import from_plain
    from neurozoo.runs import simulation

    if not knows(setup.model):
        raise InputError(
            f"Unknown model {setup.model!r}. If this run is of your own model, import its file "
            "first, or name that with --model-file. If the model came from from_brian2, "
            "with_current or with_noise, make it again in the same way."
        )
    kinds = [find(setup.model)]
    if setup.model_class:
        # A class that is defined again, as in a notebook, takes the place of the earlier one.
        newest = {
            (k.__module__, k.__qualname__): k
            for k in _descendants(Model)
            if not attaching.is_attached(k)
        }
        named = [k for k in newest.values() if getattr(k, "name", None) == setup.model]
        same_class = [k for k in reversed(named) if k.__qualname__ == setup.model_class]
        kinds = same_class[:1] or [*kinds, *(k for k in named if k not in kinds)]
    mechanisms = [from_plain(plain, Mechanism, "mechanism") for plain in setup.mechanisms or ()]
    first = None
    for kind in (attaching.attached(kind, mechanisms) for kind in kinds):
        try:
            parameters = kind.parameter_class.create(
                {**kind.parameter_class.former(), **setup.parameters}
            )
            model = kind(parameters, setup.seed, setup.redraw, drawn, setup.origin)
            changed = simulation.changes(model, setup)
        except Exception:
            if first is None:
                raise
            continue  # a namesake with other parameters
        if not changed:
            return model, []
        first = first or (model, changed)
    assert first
    return first


def _descendants(kind: Any) -> "Iterator[type[Model]]":
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)
