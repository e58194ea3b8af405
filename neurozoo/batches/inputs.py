"""What a call reads from outside Python, which Python's audit events tell."""

import functools
import os
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from neurozoo.batches import sources

_Result = TypeVar("_Result")
_FILE_EVENTS = {"open", "os.listdir", "os.scandir", "sqlite3.connect"}
_OTHER_EVENTS = {"os.fork", "os.posix_spawn", "os.system", "socket.connect", "subprocess.Popen"}
# What these modules read is code, or a cache of it.
_IMPORTING = ("importlib._bootstrap", "importlib.metadata", "linecache", "pkgutil")
_MACHINERY = (*_IMPORTING, "brian2", "neurozoo.engine", "neurozoo.runs.simulation")
_watches: dict[object, tuple[set[threading.Thread], list[str]]] = {}
_listen = functools.cache(sys.addaudithook)  # a hook stays for good, so it is added once


def watched(call: Callable[[], _Result]) -> tuple[_Result, list[str]]:
    """Return what a call gives, and the files, folders and programs that it asked for it."""
    _listen(_hear)
    strangers = set(threading.enumerate()) - {threading.current_thread()}
    _, read = _watches[call] = strangers, list[str]()
    try:
        return call(), read
    finally:
        del _watches[call]


def _hear(event: str, arguments: tuple[str | int | None, ...]) -> None:
    if not _watches or (event not in _FILE_EVENTS and event not in _OTHER_EVENTS):
        return
    # Go back through the libraries by which the user's code, or the call, has come here.
    frame, is_direct = sys._getframe(1), True
    while frame.f_back and frame.f_code is not watched.__code__:
        if (module := frame.f_globals.get("__name__", "")).startswith(_MACHINERY):
            return
        if not sources.is_library(module):
            break
        is_direct &= module.partition(".")[0] in sys.stdlib_module_names
        frame = frame.f_back
    if event in _OTHER_EVENTS:  # libraries start programs to learn about the machine
        name = f"what {event} gives" if is_direct else ""
    elif isinstance(arguments[0], int) or (
        event == "open" and int(arguments[2] or 0) & os.O_WRONLY
    ):
        return
    else:
        name = str(arguments[0] or ".")
    if name and not name.startswith(("/proc/", "/sys/", os.devnull)) and "-packages/" not in name:
        for strangers, read in list(_watches.values()):
            if threading.current_thread() not in strangers:
                read.append(name)
