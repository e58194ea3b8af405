"""One try at a task, whose error becomes its result so that the other tasks go on."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from neurozoo.errors import NeurozooError

Outcomes = Generator[tuple[int, Any], None, None]


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that raised an error or killed its worker."""

    message: str


KILLED = Failure("The process that ran it died, perhaps for want of memory.")


def attempt(function: Callable[[Any], Any], task: Any) -> Any:
    """The result of `function` for `task`, or a `Failure`."""
    try:
        return function(task)
    except NeurozooError as error:
        return Failure(str(error))
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")
