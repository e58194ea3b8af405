"""Ways to say which neurons a protocol is for."""

import abc
from collections.abc import Mapping, Sequence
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


Choice = int | str | slice | Sequence[int] | NDArray[np.integer | np.bool_] | Selection
"""Whatever a protocol takes as ``neurons``."""


@dataclass(frozen=True, eq=False)
class Between(Selection):
    """Choose the neurons whose value of `by` is at least `low` and below `high`.

    Parameters
    ----------
    by
        ``"excitability"``, ``"in_degree"``, ``"out_degree"``, ``"degree"``, ``"x"``, ``"y"``,
        ``"z"``, or a constant of the neurons such as ``"I_b"``; as it is when the protocol begins.
    low, high
        The limits; None for no limit.
    among
        Any other choice of neurons, to choose within.

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> pacemakers = protocols.Between("excitability", low=15 * mV)
    >>> run = model.run(1 * second, [protocols.Silence(pacemakers)])
    >>> len(run.protocol_neurons[0]), len(run.spikes)
    (10, 0)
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
    """Choose the neurons ranked `first` to `last`, both included. Rank 1 has the lowest value.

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

    Examples
    --------
    >>> model = neurozoo.build("luccioli2014")
    >>> hubs = protocols.Ranked("degree", -3, -1)  # the three with the most links
    >>> len(model.run(1 * second, [protocols.Silence(hubs)]).protocol_neurons[0])
    3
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
        values = self.by
        if isinstance(values, str):
            values = context.rates(self.over) if values == "rate" else context.neuron_values(values)
        if len(values) != context.model.n_neurons:
            raise InputError(f"Ranking needs {context.model.n_neurons} values; got {len(values)}.")
        having = np.flatnonzero(~np.isnan(np.asarray(values)))
        pool = np.intersect1d(choose(self.among, context), having)
        first, last = (
            rank if rank >= 0 else len(pool) + 1 + rank for rank in (self.first, self.last)
        )
        if not 1 <= first <= last <= len(pool):
            raise InputError(
                f"Ranks run from 1 to {len(pool)}, the first no higher than the last; "
                f"got {self.first} to {self.last}."
            )
        return pool[np.argsort(np.asarray(values)[pool], kind="stable")][first - 1 : last]


@dataclass(frozen=True, eq=False)
class Slice(Selection):
    """A Python ``slice``, in a form that can be stored."""

    start: int | None = None
    stop: int | None = None
    step: int | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        self._set(**{name: whole_number(v, f"The {name} of a slice") for name, v in given.items()})
        if self.step == 0:
            raise InputError("The step of a slice must not be zero.")

    def within(self, n: int) -> NDArray[np.intp]:
        """The indices, among `n`."""
        if max(abs(self.start or 0), abs(self.stop or 0)) > n:
            raise InputError(f"The slice {self.start}:{self.stop} goes beyond the {n} that exist.")
        if not len(found := np.arange(n)[self.start : self.stop : self.step]):
            raise InputError(f"The slice {self.start}:{self.stop} is empty.")
        return found

    def choose(self, context: Context) -> NDArray[np.intp]:
        return self.within(context.model.n_neurons)


def positions(value: object, name: str) -> tuple[int, ...] | Slice:
    """A slice, or what `indices` takes, in its stored form."""
    if isinstance(value, slice):
        return Slice(value.start, value.stop, value.step)
    if isinstance(value, Mapping):
        value = from_plain(value, Selection, "selection")
    return value if isinstance(value, Slice) else indices(value, name)


def among(chosen: tuple[int, ...] | Slice | None, n: int, owner: str) -> NDArray[np.intp]:
    """Stored `positions` among the `n` elements of a group; all for None."""
    if chosen is None or isinstance(chosen, Slice):
        return (chosen or Slice()).within(n)
    if max(chosen) >= n:
        raise InputError(f"{owner} has {n} elements; {max(chosen)} is beyond them.")
    return np.array(chosen)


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
    return positions(value, "neurons")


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
