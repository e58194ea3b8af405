"""Call a user's function that builds a network, as if it were a script of its own."""

import collections
import contextlib
import inspect
import random
import sys
import types
import typing
from collections.abc import Callable, Iterator, Mapping

import brian2 as b2
import numpy as np
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.tracking import InstanceFollower, InstanceTrackerSet
from brian2.devices.device import RuntimeDevice

from neurozoo.adoption.parts import CLASH
from neurozoo.adoption.translation import Translation, translate
from neurozoo.engine.isolation import using
from neurozoo.errors import InputError, NeurozooError
from neurozoo.parameters import KEEP_DEGREE, Parameters, parameter
from neurozoo.runs import identity

Builder = Callable[..., b2.Network]
_SOURCE = "A keyword of the function"


def keywords(builder: Builder) -> dict[str, object]:
    """A declaration for each keyword that is a number, a flag or one of some words."""
    found = {}
    for name, argument in inspect.signature(builder).parameters.items():
        default, annotation = argument.default, argument.annotation
        if argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL) or name == "seed":
            continue
        if default is argument.empty:
            raise InputError(f"Give the argument {name} of the function a default value.")
        if name in ("redraw", KEEP_DEGREE) or hasattr(Parameters, name):
            raise InputError(f"A parameter cannot be called {name}. Rename that keyword.")
        if isinstance(default, np.generic):
            default = default.item()
        if type(default) is int and annotation in (float, "float"):
            default = float(default)
        if isinstance(default, b2.Quantity) and not default.ndim:
            default = float(default) if default.is_dimensionless else b2.Quantity(default)
        elif not isinstance(default, bool | int | float | str):
            continue
        # Any other text could be code, which a stored run must not be able to bring.
        words = typing.get_args(annotation) if isinstance(default, str) else ()
        choices = tuple(dict.fromkeys(w for w in (default, *words) if isinstance(w, str)))
        found[name] = parameter(
            default, name.replace("_", " ").capitalize(), _SOURCE, choices=choices
        )
    return found


@contextlib.contextmanager
def _as_a_script(seed: int, dt: b2.Quantity) -> Iterator[None]:
    """Seeded, with a clock of its own, and with Brian2's automatic names counted from the start."""
    device, known = RuntimeDevice(), InstanceFollower.instance_sets
    states = np.random.get_state(), random.getstate()  # noqa: NPY002  Brian2 draws from this one
    with using(device):
        InstanceFollower.instance_sets = collections.defaultdict(InstanceTrackerSet)
        try:
            device.defaultclock = b2.Clock(dt, name="defaultclock")
            device.seed(seed % 2**32)
            random.seed(seed)
            yield
        finally:
            for reference in list(b2.BrianObject.__instances__()):
                if (made := reference()) is not None:
                    made._network = "adopted"  # or Brian2 warns that it never ran
            InstanceFollower.instance_sets = known
            np.random.set_state(states[0])  # noqa: NPY002
            random.setstate(states[1])


class _Watcher:
    """Keeps the names that a function's Brian2 objects were written with, which end as it returns.

    Attributes
    ----------
    last
        Those of the function itself, which a ``run`` at its end would have seen.
    scopes
        By an object's id, those of the helper that made it.
    """

    def __init__(self, builder: Builder) -> None:
        self.last, self.scopes = dict[str, object](), dict[int, dict[str, object]]()
        self._own = getattr(inspect.unwrap(getattr(builder, "func", builder)), "__code__", None)
        self._made = collections.defaultdict[types.FrameType, list[int]](list)
        self._helpers = list[tuple[list[int], dict[str, object], dict[str, object]]]()

    def __call__(self, frame: types.FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_code is b2.Nameable.__init__.__code__:
            maker = frame
            while maker.f_back and maker.f_globals.get("__name__", "").startswith("brian2."):
                maker = maker.f_back
            self._made[maker].append(id(frame.f_locals["self"]))
        elif event == "return" and frame.f_code is self._own:
            self.last = frame.f_globals | (own := dict(frame.f_locals))
            for made, names, outer in self._helpers:
                clashes = {k: CLASH for k, v in names.items() if not _same(v, own.get(k, v))}
                self.scopes |= dict.fromkeys(made, outer | self.last | names | clashes)
        elif event == "return" and frame in self._made:
            self._helpers.append((self._made.pop(frame), dict(frame.f_locals), frame.f_globals))


def _same(one: object, other: object) -> bool:
    numbers = isinstance(one, float | int | np.ndarray) and isinstance(other, type(one))
    return one is other or (numbers and identity.digest(one) == identity.digest(other))


def _restore_units(builder: Builder) -> None:
    """A function that was sent to a worker has copies of the units, and Brian2 warns of each."""
    names = getattr(inspect.unwrap(getattr(builder, "func", builder)), "__globals__", {})
    for name in names.keys() & DEFAULT_UNITS.keys():
        copy, unit = names[name], DEFAULT_UNITS[name]
        if isinstance(copy, b2.Quantity) and identity.digest(copy) == identity.digest(unit):
            names[name] = unit


def build(
    builder: Builder,
    arguments: Mapping[str, object],
    seed: int,
    dt: b2.Quantity,
    namespace: Mapping[str, object],
) -> Translation:
    """The network that the function builds after ``brian2.seed(seed)``."""
    label = getattr(builder, "__name__", "The function")
    if "seed" in inspect.signature(builder).parameters:
        arguments = {**arguments, "seed": seed}
    _restore_units(builder)
    watcher, before = _Watcher(builder), sys.getprofile()
    with _as_a_script(seed, dt):
        try:
            sys.setprofile(watcher)
            result = builder(**arguments)
        except NeurozooError:
            raise
        except Exception as error:
            raise InputError(f"{label} failed: {type(error).__name__}: {error}") from error
        finally:
            sys.setprofile(before if callable(before) else None)
        returned = result if isinstance(result, tuple | list) else [result]
        networks = [item for item in returned if isinstance(item, b2.Network)]
        if len(networks) != 1:
            raise InputError(f"{label} must return one brian2.Network; it gave {result!r}.")
        scopes = {key: names | dict(namespace) for key, names in watcher.scopes.items()}
        return translate(networks[0], watcher.last | dict(namespace), scopes)
