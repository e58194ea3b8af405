"""One declaration of each parameter, read by the checks, the command line and the docs."""

import copy
import dataclasses
import numbers
import operator
from collections.abc import Iterator, Mapping
from typing import Any, Self, dataclass_transform

import numpy as np

from neurozoo import units
from neurozoo.errors import InputError, unknown

_BOUNDS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


@dataclasses.dataclass(frozen=True)
class Declaration:
    """What is known about one parameter."""

    default: Any
    meaning: str
    source: str
    choices: tuple[str, ...]
    bounds: Mapping[str, float]
    formerly: object = None

    def check(self, name: str, value: Any) -> Any:
        """`value` in the type and unit of the default. Text is accepted for every type."""
        if isinstance(self.default, bool):
            if str(value).strip().lower() not in _TRUTH:
                raise InputError(f"{name} must be true or false; got {value!r}.")
            return _TRUTH[str(value).strip().lower()]
        if isinstance(self.default, str):
            for choice in self.choices:
                if choice.lower() == str(value).strip().lower():
                    return choice
            raise unknown(name, value, self.choices)
        if isinstance(self.default, int):
            checked = whole_number(value, name)
        else:
            checked = units.scalar(value, name, self.default)
        for kind, bound in self.bounds.items():
            if not _BOUNDS[kind](float(checked), bound):
                raise InputError(
                    f"{name} must be {kind.replace('_', ' ')} {bound:g}; got {units.show(checked)}."
                )
        if isinstance(checked, np.ndarray):
            checked.flags.writeable = False
        return checked


KEEP_DEGREE = "keep_degree"
FLAG = Declaration(False, "", "", (), {})


def whole_number(value: Any, name: str, at_least: int | None = None) -> int:
    """An integer, also from ``2e4`` or ``"20_000"``."""
    if isinstance(value, str) and value.strip().replace("_", "").isdecimal():
        value = int(value.strip().replace("_", ""))
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        is_word = isinstance(value, str) and not any(map(str.isdigit, value))
        number = float("nan") if is_word else units.scalar(value, name, 1.0)
        if not number.is_integer():
            raise InputError(f"{name} must be a whole number; got {value}.")
        value = number
    if at_least is not None and value < at_least:
        raise InputError(f"{name} must be at least {at_least}; got {int(value)}.")
    if abs(value) >= 2**63:
        raise InputError(f"{name} must be below 2^63; got {value}.")
    return int(value)


def parameter(
    default: Any,
    meaning: str,
    source: str,
    *,
    choices: tuple[str, ...] = (),
    formerly: object = None,
    **bounds: float,
) -> Any:
    """Declare a field of a model's `Parameters`.

    Parameters
    ----------
    default
        The paper's value, with its Brian2 unit. It fixes the parameter's type and unit.
    meaning
        One line.
    source
        The place in the paper, or the reason for the choice.
    choices
        The allowed values of a text parameter.
    formerly
        For a parameter that is added to correct a model: the value with which the model behaves as
        it did before. Runs that were stored without the parameter are given this value.
    **bounds
        Any of ``above``, ``at_least``, ``below`` and ``at_most``, in SI units.

    Examples
    --------
    >>> class Parameters(components.Parameters):
    ...     tau: Quantity = components.parameter(20 * ms, "Time constant", "Table 1", above=0)
    >>> Parameters(tau=-1 * ms)
    Traceback (most recent call last):
        ...
    neurozoo.errors.InputError: tau must be above 0...
    """
    for kind in bounds.keys() - _BOUNDS.keys():
        raise unknown("bound", kind, _BOUNDS)
    return dataclasses.field(
        default_factory=lambda: copy.copy(default),
        metadata={"declaration": Declaration(default, meaning, source, choices, bounds, formerly)},
    )


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Parameters:
    """Base class of each model's parameters. A subclass becomes a frozen dataclass.

    Every model declares ``n_neurons`` and ``dt``.

    Examples
    --------
    >>> class Parameters(components.Parameters):
    ...     n_neurons: int = components.parameter(100, "Number of neurons", "Methods", at_least=1)
    ...     dt: Quantity = components.parameter(0.1 * ms, "Time step", "Methods", above=0)
    >>> Parameters(n_neurons=50).changed({"dt": "1 ms"}).to_plain()
    {'n_neurons': 50, 'dt': '0.001 s'}
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            object.__setattr__(self, name, declaration.check(name, getattr(self, name)))
        self.check()

    def check(self) -> None:
        """Raise `InputError` if values that are each in range do not fit together."""

    def require_order(self, lower: str, upper: str) -> None:
        """For `check`: the parameter named `lower` must be below the one named `upper`."""
        low, high = getattr(self, lower), getattr(self, upper)
        if not low < high:
            raise InputError(
                f"{lower} ({units.show(low)}) must be below {upper} ({units.show(high)})."
            )

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        """Default, meaning, source and range of each parameter."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return {field.name: field.metadata["declaration"] for field in fields}

    @classmethod
    def create(cls, values: Mapping[str, Any]) -> Self:
        """The defaults with `values` in their place; a misspelt name gets a suggestion."""
        known, values = cls.declarations(), dict(values)
        keep = KEEP_DEGREE not in known and FLAG.check(KEEP_DEGREE, values.pop(KEEP_DEGREE, False))
        for name in values:
            if name not in known:
                raise unknown("parameter", name, known)
        if keep and "n_neurons" not in known:
            raise InputError("keep_degree is for a model with the parameter n_neurons.")
        if keep and "n_neurons" in values:
            n = known["n_neurons"].check("n_neurons", values.pop("n_neurons"))
            usual = cls(**values)
            return usual.changed({"n_neurons": usual.usual_size()}).changed(
                {"n_neurons": n, KEEP_DEGREE: True}
            )
        return cls(**values)

    def changed(self, values: Mapping[str, object]) -> Self:
        """A copy with `values` in their place."""
        values, own = dict(values), dict(self.items())
        keep = KEEP_DEGREE not in own and FLAG.check(KEEP_DEGREE, values.pop(KEEP_DEGREE, False))
        if not keep or "n_neurons" not in values:
            return self.create(
                own | values | ({KEEP_DEGREE: True} if keep and "n_neurons" not in own else {})
            )
        n = self.declarations()["n_neurons"].check("n_neurons", values.pop("n_neurons"))
        before = self.create(own | values)
        same_degree = before.same_degree(n)
        try:
            return before.changed({**same_degree, "n_neurons": n})
        except InputError as error:
            raise InputError(f"{n:,} neurons are too few to keep the degree: {error}") from None

    def usual_size(self) -> int:
        """For ``keep_degree`` in `create`: the number of neurons for which the wiring is meant."""
        return self.declarations()["n_neurons"].default

    def same_degree(self, n_neurons: int) -> Mapping[str, object]:
        """For ``keep_degree``: the values with which so many neurons have as many links each."""
        raise InputError(
            "This model does not say which parameters keep its degree. Set them yourself, or give "
            "its Parameters a method same_degree(n_neurons) that returns them."
        )

    @classmethod
    def former(cls) -> dict[str, object]:
        """The values that hold for what was stored before these parameters existed."""
        known = cls.declarations().items()
        return {name: entry.formerly for name, entry in known if entry.formerly is not None}

    @classmethod
    def as_released(cls, plain: Mapping[str, object]) -> dict[str, object]:
        """Plain values less those at their `former` value, as a release before them stored them."""
        former = {name: units.to_plain(value) for name, value in cls.former().items()}
        return {name: value for name, value in plain.items() if former.get(name) != value}

    def items(self) -> Iterator[tuple[str, Any]]:
        """Each name with its value."""
        return ((name, getattr(self, name)) for name in self.declarations())

    def to_plain(self) -> dict[str, Any]:
        """The values for JSON, exactly."""
        return {name: units.to_plain(value) for name, value in self.items()}

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.to_plain() == self.to_plain()

    def __hash__(self) -> int:
        return hash(tuple(self.to_plain().items()))
