"""What a paper's package declares: experiments, figures and claims."""

import importlib
import importlib.util
import itertools
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from neurozoo.errors import InputError, note
from neurozoo.reproduction import values
from neurozoo.reproduction.values import Results, Row

if TYPE_CHECKING:
    import pandas as pd

    from neurozoo.model import Model
    from neurozoo.reproduction.claims import Claim

Size = Mapping[str, int]
Trial = Any
"""One row of such a table as a named tuple, whose fields differ from experiment to experiment."""
FRESH = 101
"""The first seed of the zoo's records. Measures are tried out on lower seeds only."""
FRESH_AGAIN = 1001
"""The first seed of a record whose plan or measures have followed from a record of those seeds."""


@dataclass(frozen=True)
class Experiment:
    """Independent trials of one function.

    Attributes
    ----------
    method
        What is done, for the report. ``{name}`` stands for an entry of the size.
    trial
        Takes plain keyword arguments, and returns one row or a list of them. A cell is a number,
        text or an array, without a unit. One that takes ``work`` is given a folder for long runs
        (None on a cluster), and reports in ``resumed_s`` the real time that it found done there.
    plan
        From the size and the results of `needs`, the arguments of each trial.
    sizes
        Counts and durations that it adds to those of its study: (quick, paper) for each name.

    Examples
    --------
    >>> def trial(seed):
    ...     return {"n_synapses": neurozoo.build("luccioli2014", seed).n_synapses}
    >>> def plan(size, results):
    ...     return reproduction.grid(seed=reproduction.seeds(size["seeds"]))
    >>> wiring = reproduction.Experiment("wiring", "{seeds} networks are drawn.", trial, plan)
    >>> wiring.plan({"seeds": 2}, {})
    [{'seed': 1}, {'seed': 2}]
    """

    name: str
    method: str
    trial: Callable[..., Row | list[Row]]
    plan: Callable[[Size, Results], Iterable[Row]]
    needs: tuple[str, ...] = ()
    sizes: Mapping[str, tuple[int, int]] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Illustration:
    """A figure of a `Study`.

    Attributes
    ----------
    name
        The name of its file, without an ending.
    source, caption
        The figure of the paper that it answers to, and what it shows.
    needs
        The experiments that it is drawn from.
    draw
        Takes their results, and returns a Matplotlib figure or a `plotting.Animation`.

    Examples
    --------
    >>> def draw(results):
    ...     figure, (axes,) = scripts.page(1, 1)
    ...     axes.hist(results["runs"]["rate_hz"])
    ...     return figure
    >>> rates = reproduction.Illustration("rates", "Fig. 1", "The mean rates.", ("runs",), draw)
    >>> rates.draw({"runs": pd.DataFrame({"rate_hz": [4, 5]})}).savefig("rates.png")
    """

    name: str
    source: str
    caption: str
    needs: tuple[str, ...]
    draw: Callable[[Results], Any]


@dataclass(frozen=True)
class Sentence:
    """Part of the short verdict on a paper.

    Attributes
    ----------
    text
        The sentence.
    rests_on
        A verdict for each of some claims, by their ids. The sentence is shown only while they have
        those verdicts.

    Examples
    --------
    >>> reproduction.Sentence("The rates hold.", {"rate": "reproduced"}).rests_on
    {'rate': 'reproduced'}
    """

    text: str
    rests_on: Mapping[str, str]


@dataclass(frozen=True)
class Study:
    """The reproduction of one paper: its `experiments`, its `figures` and its `claims`.

    Name it ``STUDY`` in your model's file, where `neurozoo.reproduce` finds it.

    Attributes
    ----------
    sizes
        For the scales ``paper`` and ``quick``, counts and durations by name. More is always more
        thorough.
    limits
        What is out of reach, and where the paper's sample is larger than ours.
    tables
        Findings that are no claims, by name.
    verdict
        Whether the paper holds, in a few sentences on its headline claims.

    Examples
    --------
    >>> expected, needs = reproduction.near(0.04), ()  # a formula needs no experiment
    >>> claim = reproduction.Claim("p", "Eq. 1", "A probability", expected, needs, lambda _: 0.2**2)
    >>> study = reproduction.Study((), (), (claim,), sizes={"paper": {}, "quick": {}})
    >>> study.claims[0].assess({}, judge=True)["verdict"]
    'reproduced'
    """

    experiments: tuple[Experiment, ...]
    figures: tuple[Illustration, ...]
    claims: "tuple[Claim, ...]"
    sizes: Mapping[str, Size]
    limits: tuple[str, ...] = ()
    tables: Mapping[str, Callable[[Results], "pd.DataFrame"]] = field(default_factory=dict)
    verdict: tuple[Sentence, ...] = ()

    def __post_init__(self) -> None:
        added = {name: pair for e in self.experiments for name, pair in e.sizes.items()}
        sizes = {
            scale: {name: pair[scale != "quick"] for name, pair in added.items()} | dict(size)
            for scale, size in self.sizes.items()
        }
        object.__setattr__(self, "sizes", sizes)


def grid(**axes: Any) -> list[Row]:
    """Return the arguments of a trial for every combination of the `axes`.

    A list, tuple or range is an axis. Anything else is one value, which all trials get.

    Examples
    --------
    >>> reproduction.grid(seed=[1, 2], setup="T1")
    [{'seed': 1, 'setup': 'T1'}, {'seed': 2, 'setup': 'T1'}]
    """
    spans = [v if isinstance(v, list | tuple | range) else [v] for v in axes.values()]
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*spans)]


def seeds(count: int, first: int = 1) -> range:
    """Return `count` seeds in a row, from `first` on.

    Examples
    --------
    >>> list(reproduction.seeds(3, first=101))
    [101, 102, 103]
    """
    return range(first, first + count)


def until_enough(trial: Callable[[int], Row], count: int, first: int = 1) -> list[Row]:
    """The rows of seeds in a row until `count` are ``bursting``, or `20*count` were tried."""
    rows: list[Row] = []
    while sum(row["bursting"] for row in rows) < count and len(rows) < 20 * count:
        rows.append({"seed": first + len(rows)} | trial(first + len(rows)))
    return rows


def select(table: "pd.DataFrame", **labels: Any) -> "pd.DataFrame":
    """Return the rows of `table` whose columns have the values in `labels`.

    Examples
    --------
    >>> runs = pd.DataFrame({"setup": ["T1", "T2", "T1"], "n_bursts": [10, 0, 12]})
    >>> reproduction.select(runs, setup="T1")["n_bursts"].tolist()
    [10, 12]
    """
    for name, value in labels.items():
        table = table[table[name] == value] if len(table) else table
    return table


def each(table: "pd.DataFrame", measure: Callable[[Any], Any]) -> NDArray[np.float64]:
    """Apply `measure` to each row of `table`, as a named tuple, and return an array of the values.

    The measure should divide by its unit. If it does not, there is a warning, the numbers are in
    seconds, volts and so on, and a claim with a `kind` does not judge them.

    Examples
    --------
    >>> runs = pd.DataFrame({"n_bursts": [10, 30], "seconds": [5, 10]})
    >>> print(reproduction.each(runs, lambda run: run.n_bursts / run.seconds))
    [2. 3.]
    """
    found = [measure(row) for row in table.itertuples()]
    numbers = np.array(found, float)
    if quantity := next(([value] for value in found if values.has_unit(value)), None):
        note(
            f"A measure gave each() a value with a unit, {quantity[0]}. It is taken in base units, "
            "such as seconds. Divide it by the unit that you mean."
        )
        return numbers.view(values.InBaseUnits)
    return numbers.view(values.Answers) if values.are_answers(found) else numbers


def first(table: "pd.DataFrame") -> list[Any]:
    """The first row in a list, which is empty if a reduced run has no such row."""
    return list(table.head(1).itertuples())


def _home(kind: "type[Model]") -> str | None:
    """The module that defines a model's study: its own, or ``claims`` in its package."""
    if isinstance(getattr(sys.modules.get(kind.__module__), "STUDY", None), Study):
        return kind.__module__
    package = kind.__module__.rpartition(".")[0]
    return (
        f"{package}.claims" if package and importlib.util.find_spec(f"{package}.claims") else None
    )


def exists(kind: "type[Model]") -> bool:
    """Whether a model has claims."""
    return bool(_home(kind))


def find(kind: "type[Model]") -> Study:
    """A model's ``STUDY``."""
    if not (home := _home(kind)):
        raise InputError(
            f"{kind.name} has no claims to reproduce. Define STUDY in the model's file, or, for a "
            "model of an installed package, in claims.py beside it."
        )
    return importlib.import_module(home).STUDY
