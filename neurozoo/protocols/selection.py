"""Ways to say which neurons a protocol is for."""

import abc
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from brian2 import second
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.errors import InputError, unknown
from neurozoo.parameters import whole_number
from neurozoo.protocols.context import PRIVILEGED, Context
from neurozoo.protocols.plain import Declared, from_plain


class Selection(Declared, abc.ABC):
    """A rule that picks neurons when a protocol is applied."""

    @abc.abstractmethod
    def choose(self, context: Context) -> NDArray[np.intp]:
        """The indices."""


@dataclass(frozen=True, eq=False)
class Between(Selection):
    """The neurons whose value of `by` is at least `low` and below `high`.

    Parameters
    ----------
    by
        ``"excitability"``, ``"in_degree"``, ``"out_degree"``, ``"degree"``, ``"x"``, ``"y"``,
        ``"z"``, or a constant of the neurons such as ``"I_b"``; as it is when the run begins.
    low, high
        The limits; None for no limit.
    among
        Any other choice of neurons, to choose within.
    """

    by: str
    low: Any = None
    high: Any = None
    _: KW_ONLY
    among: Any = "all"

    def __post_init__(self) -> None:
        low, high = (
            None if v is None else units.scalar(v, "A limit") for v in (self.low, self.high)
        )
        self._set(low=low, high=high, among=selection(self.among))

    def choose(self, context: Context) -> NDArray[np.intp]:
        pool = choose(self.among, context)
        values = context.neuron_values(self.by)[pool]
        inside = np.ones(len(pool), bool)
        for name, limit, test in (
            ("low", self.low, np.greater_equal),
            ("high", self.high, np.less),
        ):
            if limit is not None:
                bound = units.scalar(limit, f"The {name} limit of {self.by}", values[0])
                inside &= test(np.asarray(values), float(bound))
        return pool[inside]


@dataclass(frozen=True, eq=False)
class Ranked(Selection):
    """The neurons ranked `first` to `last`, both included. Rank 1 has the lowest value.

    Parameters
    ----------
    by
        What `Between` takes; or ``"rate"``, measured in a run without the new protocols; or one
        value for each neuron. Ties go by index.
    first, last
        Ranks from 1; negative ones count from the top, so ``-10, -1`` is the highest ten.
    among
        Any other choice of neurons, to rank within.
    over
        The length of the run that measures ``"rate"``.
    """

    by: Any
    first: int
    last: int
    _: KW_ONLY
    among: Any = "all"
    over: Any = "10 s"

    def __post_init__(self) -> None:
        self._set(
            by=self.by if isinstance(self.by, str) else units.sequence(self.by, "by"),
            first=whole_number(self.first, "first"),
            last=whole_number(self.last, "last"),
            among=selection(self.among),
            over=units.scalar(self.over, "over", second),
        )

    def choose(self, context: Context) -> NDArray[np.intp]:
        pool = np.sort(choose(self.among, context))
        first, last = (
            rank if rank >= 0 else len(pool) + 1 + rank for rank in (self.first, self.last)
        )
        if not 1 <= first <= last <= len(pool):
            raise InputError(
                f"Ranks run from 1 to {len(pool)}, the first no higher than the last; "
                f"got {self.first} to {self.last}."
            )
        values = self.by
        if isinstance(values, str):
            values = context.rates(self.over) if values == "rate" else context.neuron_values(values)
        if len(values) != context.model.n_neurons:
            raise InputError(f"Ranking needs {context.model.n_neurons} values; got {len(values)}.")
        return pool[np.argsort(np.asarray(values)[pool], kind="stable")][first - 1 : last]


def indices(value: Any, name: str) -> tuple[int, ...]:
    """One index, many, or a mask, as a tuple."""
    try:
        array = np.atleast_1d(sorted(value) if isinstance(value, set) else value)
    except ValueError:
        array = np.array([[]])
    if array.dtype == bool and array.ndim == 1 and array.size > 1:
        array = np.flatnonzero(array)
    if not array.size:
        raise InputError(f"{name} is empty. Name at least one.")
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.min() < 0:
        raise InputError(f"{name} must be whole numbers from 0 up; got {value!r}.")
    return tuple(array.tolist())


def selection(value: Any) -> Any:
    """A choice of neurons in its stored form."""
    if isinstance(value, str | Selection):
        return value
    if isinstance(value, Mapping):
        return from_plain(value, Selection, "selection")
    return indices(value, "neurons")


def choose(chosen: Any, context: Context) -> NDArray[np.intp]:
    """The indices, each once, that a stored choice stands for."""
    model = context.model
    if isinstance(chosen, Selection):
        found = chosen.choose(context)
        if not len(found):
            raise InputError(f"No neuron of this network is {chosen}.")
        return found
    if isinstance(chosen, str):
        populations = {"all": np.arange(model.n_neurons), **model.populations}
        if chosen not in (*populations, *PRIVILEGED):
            raise unknown(f"population of {model.name}", chosen, [*populations, *PRIVILEGED])
        return populations[chosen] if chosen in populations else context.privileged(chosen)
    if max(chosen) >= model.n_neurons:
        raise InputError(
            f"There is no neuron {max(chosen)}: they run from 0 to {model.n_neurons - 1}."
        )
    return np.array(list(dict.fromkeys(chosen)))
