"""The errors that neurozoo raises on purpose. Each message names the cause and the remedy."""

import difflib
import importlib
import logging
from collections.abc import Iterable
from typing import Any


class NeurozooError(Exception):
    """The parent of all of neurozoo's errors. The command line prints these without a traceback.

    Examples
    --------
    >>> try:
    ...     neurozoo.load("missing.h5")
    ... except neurozoo.NeurozooError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(NeurozooError, ValueError):
    """A name, value or file that you gave cannot be used. The message has the cause.

    Examples
    --------
    >>> neurozoo.build("luccioli2014", couplin=50 * mV)
    Traceback (most recent call last):
        ...
    neurozoo.errors.InputError: Unknown parameter 'couplin'. Did you mean 'coupling'?
    """


class SimulationError(NeurozooError, RuntimeError):
    """The simulation could not be compiled, finished or stored. The message has the cause.

    Examples
    --------
    A loop over many networks can note such a run, and go on:

    >>> try:
    ...     print(neurozoo.build("luccioli2014").run(1 * second).t_stop / second)
    ... except neurozoo.SimulationError as error:
    ...     print("No result:", error)
    1.0
    """


class CompilerError(SimulationError):
    """The C++ compiler rejected a program. After the first line, the message quotes it."""

    @property
    def first_line(self) -> str:
        """Of what the compiler said, without the place."""
        return str(self).splitlines()[:2][-1].rpartition("error: ")[2]


class VoidRun(SimulationError):
    """A variable became infinite or undefined. To go on, or to try again, would end the same."""

    @classmethod
    def of(cls, variable: str, seconds: float) -> "VoidRun":
        """The error for a `variable` that was found so at this simulated time."""
        return cls(
            f"{variable} became infinite or undefined by {seconds:.6g} s, so the run is void. "
            "Check for a time step that is too long, a constant that is zero or not finite, two "
            "equal time constants, or a value that Set or Scale has taken out of its range."
        )


def note(message: str) -> None:
    """Tell the user something that they should know, but that stops nothing."""
    logging.getLogger("neurozoo").warning("%s", message)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    names = sorted(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    if not nearest or len(names) <= 8:
        hint += f" Choose from: {', '.join(names)}." if names else " There are none."
    return InputError(f"Unknown {kind} {name!r}.{hint}")


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a library that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {module}. Install it with: "
            f'pip install "neurozoo[{extra}]"'
        ) from None
