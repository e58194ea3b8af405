"""What a program needs and what it returns, as plain data that is kept with it.

Each thing has a key that says nothing of its name in Brian2, so two networks that differ only in
names are one program.
"""

from typing import Any, Literal, Protocol, TypedDict

Kind = Literal["array", "constant", "size", "start", "dt", "period", "table", "data", "events"]


class Source(TypedDict):
    """Where a value comes from: the Brian2 object `owner`, and its `name` there if it has one."""

    kind: Kind
    owner: str
    name: str


class Array(TypedDict):
    """A variable. `synapses` is the key of the group whose order it follows, if it does."""

    dtype: str
    shared: bool
    written: bool
    dimensions: list[float]
    synapses: str | None


class Storage(TypedDict):
    """How the synapses of a group are ordered.

    They follow the `pathway` or the `sum` with that key, or else stay as they are. With
    `in_turn`, some code goes through them in the user's order. With `is_noisy`, their random
    numbers depend on their order, which is then the same for any number of threads.
    """

    size: str
    pathway: str | None
    sum: str | None
    in_turn: bool
    is_noisy: bool


class Pathway(TypedDict):
    """The keys of a pathway's group, its two ends, its delays, its clock and its senders' size.

    If threads share it, they do so along the `cut` of its `targets`.
    """

    name: str
    synapses: str
    senders: str
    receivers: str
    delay: str
    dt: str
    n_senders: str
    in_lanes: bool
    targets: str
    cut: str | None


class Cut(TypedDict):
    """A group that threads divide, the key of its size unless it is synapses, and roughly the
    operations that a step takes for each element."""

    name: str
    size: str | None
    work: int


class Sum(TypedDict):
    """The keys of the neuron that each synapse adds to, and of the range and array of these."""

    ends: str
    start: str
    size: str
    target: str


class Selection(TypedDict):
    """The key of the indices that a monitor records, and of their synapses if they are any."""

    indices: str
    synapses: str | None


class Manifest(TypedDict):
    """`scalars` are inputs of one number, each with its type; `columns` are recorded output."""

    sources: dict[str, Source]
    scalars: dict[str, str]
    arrays: dict[str, Array]
    tables: dict[str, str]
    data: list[str]
    events: list[str]
    storage: dict[str, Storage]
    pathways: dict[str, Pathway]
    cuts: dict[str, Cut]
    sums: dict[str, Sum]
    selections: dict[str, Selection]
    columns: dict[str, str]
    is_random: bool


class Values(Protocol):
    """Gives the present value of a source: a number or an array without a unit, in the user's
    order. That of a table is its array and its step."""

    def __call__(self, key: str, source: Source) -> Any: ...


def empty() -> Manifest:
    """The manifest of a program that needs nothing."""
    return Manifest(
        sources={},
        scalars={},
        arrays={},
        tables={},
        data=[],
        events=[],
        storage={},
        pathways={},
        cuts={},
        sums={},
        selections={},
        columns={},
        is_random=False,
    )
