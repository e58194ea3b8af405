"""Refuse native Windows, which lacks the signals, process groups and compiler that we use."""

import sys
from pathlib import Path

from neurozoo.errors import InputError

_USE_WSL = (
    "neurozoo does not run on Windows itself, so install it inside WSL, the Windows Subsystem for "
    "Linux (`wsl --install` sets that up)."
)


def require_unix() -> None:
    """On Windows, raise `InputError`, or end the ``neurozoo`` command with its message."""
    if sys.platform != "win32":
        return
    if _is_our_command():  # which imports the package before it can catch anything
        print(f"Error: {_USE_WSL}", file=sys.stderr)
        raise SystemExit(2)
    raise InputError(_USE_WSL)


def _is_our_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python is still looking for the module, whose name precedes its arguments
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "neurozoo"
    return Path(program).name.lower() in ("neurozoo", "neurozoo.exe", "neurozoo-script.py")
