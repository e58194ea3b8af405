"""Ctrl-C and a cluster's SIGTERM, put off until the run can be saved."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class Interrupted(KeyboardInterrupt):
    """A signal stopped the work. The message says what was kept."""

    def __init__(self, number: int, message: str = "") -> None:
        super().__init__(message)
        self.number = number


@contextlib.contextmanager
def deferred(active: bool = True) -> Iterator[list[int]]:
    """Collect the first signal in the list instead of acting on it. A second acts at once."""
    received: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        if received and number == signal.SIGINT:
            raise Interrupted(number)
        received.append(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if not active or threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {n: signal.getsignal(n) for n in numbers}
    previous = {
        n: handler for n, handler in previous.items() if handler not in (None, signal.SIG_IGN)
    }
    try:
        for number in previous:
            signal.signal(number, note)
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
