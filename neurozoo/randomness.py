"""Independent random streams, each named by what it is for."""

import contextlib
import hashlib
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

Law = tuple[float, ...]
_FIRST_LAWS = ContextVar[dict[str, Law] | None]("first laws", default=None)


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """A generator that depends on the seed and the purpose, and on no earlier draw."""
    digest = hashlib.sha256("/".join(map(str, purpose)).encode()).digest()
    return np.random.default_rng([seed, *np.frombuffer(digest[:16], "<u4").tolist()])


@contextlib.contextmanager
def remembering(laws: dict[str, Law]) -> Iterator[None]:
    """Within this, `first_law` keeps its answers in `laws`."""
    token = _FIRST_LAWS.set(laws)
    try:
        yield
    finally:
        _FIRST_LAWS.reset(token)


def first_law(random: np.random.Generator, size: int, law: Law) -> Law:
    """The numbers of the distribution from which a generator first drew at this very point.

    A draw that rejects values shifts its stream when the distribution changes. To keep each
    element's own draw, it draws from the first distribution, and carries the values over.
    """
    laws = _FIRST_LAWS.get()
    return law if laws is None else laws.setdefault(f"{size} {random.bit_generator.state}", law)
