"""A script's steps, written down so that ``device.run()`` can take them again from the start."""

import contextlib
import copy
import functools
import inspect
import numbers
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias, cast

import brian2 as b2
import cloudpickle
import numpy as np
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import ArrayVariable

from neurozoo.engine.live.signature import GENERATORS_OWN, Namespace
from neurozoo.engine.live.watching import digest, has_owner

MOST_RUNS = 200
Action = Callable[..., None]
Subject: TypeAlias = ArrayVariable | b2.BrianObject
# What a script can set on an object between two steps, beside its arrays.
_SETTINGS = ("namespace", "_active", "when", "order", *GENERATORS_OWN)


class Weak:
    """Stands for an object without keeping it alive. A subgroup that is gone is made again."""

    def __init__(self, target: b2.BrianObject | b2.Network) -> None:
        self._name, self._target = target.name, weakref.ref(target.__repr__.__self__)  # no proxy
        self._whole = Weak(target.source) if isinstance(target, b2.Subgroup) else None
        self._part = slice(target.start, target.stop) if self._whole else None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_target": self._target()}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._target = (lambda: None) if self._target is None else weakref.ref(self._target)

    def get(self) -> b2.BrianObject | b2.Network | None:
        """The object, if it still exists."""
        target = self._target()
        if target is None and self._whole and (whole := self._whole.get()) is not None:
            return whole[self._part]
        return target

    def __call__(self) -> b2.BrianObject:
        if (target := self.get()) is None:
            raise NotImplementedError(
                f"device.run() cannot repeat this script, because {self._name} no longer exists. "
                "Keep each of its objects in a variable, or keep their Network."
            )
        return target


class Portable(dict[str, object]):
    """Values that may be local functions, which only cloudpickle can take to another process."""

    def __reduce__(self) -> tuple[Callable[[bytes], "Portable"], tuple[bytes]]:
        return _unpickled, (cloudpickle.dumps(dict(self)),)


def _unpickled(data: bytes) -> Portable:
    found = Portable(cloudpickle.loads(data))
    for table in (value for value in found.values() if isinstance(value, b2.TimedArray)):
        table._return_unit = b2.get_unit(table.dim)  # pickling makes a plain number of the unit 1
    return found


class _Step(NamedTuple):
    number: int
    action: Action
    names: Portable | None
    settings: list[tuple[Weak, dict[str, object]]]
    random: dict[str, object] | None


class _Noting(Mapping[str, object]):
    """A namespace that notes the names for which it is asked."""

    def __init__(self, namespace: Namespace, asked: set[str]) -> None:
        self._namespace, self._asked = namespace, asked

    def __getitem__(self, name: str) -> object:
        self._asked.add(name)
        return self._namespace[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._namespace)

    def __len__(self) -> int:
        return len(self._namespace)


class Journal:
    """The steps are filed under an array or an object, and go when that goes.

    Attributes
    ----------
    is_open
        Whether steps are being written down. They are not while one is being taken.
    is_repeating
        Whether all are being taken again.
    is_seeded
        Whether the script has called ``seed`` with a number, so that it should draw the same again.
    obstacle
        Why the script cannot be repeated, if it cannot.
    """

    def __init__(self) -> None:
        self._steps = weakref.WeakKeyDictionary[Subject, list[_Step]]()
        self._lent = weakref.WeakKeyDictionary[ArrayVariable, bytes]()
        self._count, self._asked, self._runs = 0, set[str](), list[list[Weak]]()
        self.is_open, self.is_repeating, self.is_seeded, self.obstacle = True, False, False, ""
        self.mark: int | None = None
        """The number of the step before which ``run_args`` take effect."""

    def __getstate__(self) -> dict[str, object]:
        living = (s for s in self._steps if not isinstance(s, ArrayVariable) or has_owner(s))
        return vars(self) | {
            "_lent": None,
            "_steps": [(subject, self._steps[subject]) for subject in living],
        }

    def __setstate__(self, state: dict[str, list[tuple[Subject, list[_Step]]]]) -> None:
        vars(self).update(state)
        self._steps = weakref.WeakKeyDictionary(dict(state["_steps"]))
        self._lent = weakref.WeakKeyDictionary()

    def set_mark(self) -> None:
        """Have ``run_args`` take effect here, unless an earlier place is marked."""
        self.mark = self._count if self.mark is None else self.mark

    def give_up(self, obstacle: str) -> None:
        """Forget all steps."""
        self.is_open, self.obstacle = False, self.obstacle or obstacle
        self._steps.clear()
        self._runs.clear()
        self._lent.clear()

    def knows(self, variable: ArrayVariable) -> bool:
        """Whether an array was made since the journal began."""
        return variable in self._steps

    def is_before_mark(self, variable: ArrayVariable) -> bool:
        """Whether the script makes an array before ``run_args`` take effect."""
        return self.knows(variable) and self._steps[variable][0].number < (self.mark or 0)

    def note_loan(self, variable: ArrayVariable) -> None:
        """The script has got hold of an array, and might write into it unseen."""
        if variable not in self._lent and not variable.read_only and self.knows(variable):
            self._lent[variable] = digest(variable)

    @contextlib.contextmanager
    def doing(self, subject: Subject, action: Action, *arguments: object) -> Iterator[None]:
        """Write down a step that is taken within this, and needs no namespace.

        When it is taken again, it is given the `subject` and the `arguments`.
        """
        with self._paused():
            step = _Step(0, _bound(action, arguments), None, [], None)
            yield
        self._file(subject, step)

    @contextlib.contextmanager
    def _paused(self) -> Iterator[None]:
        """Within this, nothing is written down, since it is all part of one step."""
        for variable, known in list(self._lent.items()):
            if digest(variable) != known:
                self.give_up(f"it writes into a view of {variable.name}. Assign to the variable")
        self.is_open = False
        try:
            yield
        finally:
            self.is_open = not self.obstacle
            held = (v for v in list(self._lent) if self.is_open and v.device.is_held(v))
            self._lent = weakref.WeakKeyDictionary({v: digest(v) for v in held})

    @contextlib.contextmanager
    def adding(
        self,
        subject: Subject,
        owners: Iterable[b2.BrianObject],
        namespace: Namespace,
        action: Action,
        *arguments: object,
    ) -> Iterator[Namespace]:
        """Write down a step that is taken within this, with the namespace that this yields.

        When it is taken again, it is given the `subject`, a namespace and the `arguments`.
        """
        if not self.is_open:
            yield namespace
            return
        settings = [(Weak(owner), _settings(owner)) for owner in owners]
        random = np.random.get_state(legacy=False) if self.is_seeded else None  # noqa: NPY002
        with self._paused():
            yield _Noting(namespace, self._asked)
        names = _usable({name: namespace[name] for name in self._asked if name in namespace})
        self._file(subject, _Step(0, _bound(action, arguments), names, settings, random))

    def note_run(self, runners: Iterable[b2.BrianObject]) -> None:
        """Before a run is written down, check that it could be repeated."""
        self.set_mark()
        self._runs.append([Weak(runner) for runner in runners])
        if len(self._runs) > MOST_RUNS:
            self.give_up(f"it has more than {MOST_RUNS} runs")

    def runners(self) -> list[b2.BrianObject]:
        """The objects of all runs."""
        if self.obstacle or not self._runs:
            reason = self.obstacle or "it has not called run()"
            raise NotImplementedError(f"device.run() cannot repeat this script, because {reason}.")
        return list(dict.fromkeys(weak() for run in self._runs for weak in run))

    def copies_of(self, table: b2.TimedArray) -> list[b2.TimedArray]:
        """The script's own. Pickling makes several of one."""
        steps = [step for own in self._steps.values() for step in own]
        spaces = [step.names for step in steps]
        spaces += [_namespace(settings) for step in steps for _, settings in step.settings]
        found = (value for space in spaces if space for value in space.values())
        return list({id(v): v for v in found if getattr(v, "id", None) == table.id}.values())

    def repeat(self, at_mark: Callable[[], None]) -> None:
        """Take all steps again."""
        steps = [(step, subject) for subject, own in self._steps.items() for step in own]
        steps.sort(key=lambda pair: pair[0].number)
        random = np.random.get_state()  # noqa: NPY002
        before = [pair for pair in steps if pair[0].number < (self.mark or 0)]
        try:
            self.is_repeating = True
            for step, subject in before:
                _take(step, subject)
            at_mark()
            for step, subject in steps[len(before) :]:
                _take(step, subject)
        finally:
            self.is_repeating = False
            if any(step.random is not None for step, _ in steps):
                np.random.set_state(random)  # noqa: NPY002

    def _file(self, subject: Subject, step: _Step) -> None:
        if self.is_open:
            self._steps.setdefault(subject, []).append(step._replace(number=self._count))
            self._count += 1


def _take(step: _Step, subject: Subject) -> None:
    if step.names is None:
        return step.action(subject)
    if step.random is not None:
        np.random.set_state(step.random)  # noqa: NPY002
    owners = [(weak(), settings) for weak, settings in step.settings]
    present = [{name: vars(owner)[name] for name in own} for owner, own in owners]
    try:
        for owner, settings in owners:
            vars(owner).update(settings)
        step.action(subject, step.names)
    finally:
        for (owner, _), settings in zip(owners, present, strict=True):
            vars(owner).update(settings)


def _bound(action: Action, arguments: tuple[object, ...]) -> Action:
    return functools.partial(_call, action, tuple(map(_kept, arguments)))


def _call(action: Action, arguments: tuple[object, ...], *first: object) -> None:
    action(*first, *map(_restored, arguments))


def _kept(value: object) -> object:
    """An argument as it is now."""
    if isinstance(value, tuple):
        return tuple(map(_kept, value))
    if isinstance(value, b2.core.variables.VariableView):
        return value[:].copy()
    if isinstance(value, b2.BrianObject):
        return Weak(value)
    return copy.copy(value) if isinstance(value, np.ndarray | list) else value


def _restored(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_restored, value))
    return value() if isinstance(value, Weak) else value


def _usable(namespace: Namespace) -> Portable:
    """The entries that Brian2's code could use."""
    return Portable(
        (name, value if callable(value) else copy.copy(value))
        for name, value in namespace.items()
        if name not in DEFAULT_UNITS
        if isinstance(value, numbers.Number | np.generic | b2.Function)
        or (isinstance(value, np.ndarray) and not value.ndim)
        or (inspect.isfunction(value) and hasattr(value, "_return_unit"))
    )


def _namespace(settings: Mapping[str, object]) -> Portable:
    return cast(Portable, settings["namespace"])


def _settings(owner: b2.BrianObject) -> dict[str, object]:
    found = {name: vars(owner)[name] for name in _SETTINGS if name in vars(owner)}
    return found | {"namespace": _usable(owner.namespace or {})}
