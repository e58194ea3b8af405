"""A faster import of Brian2, for processes that are neurozoo's own."""

import gc
import importlib
import signal
import sys


def import_brian2() -> None:
    """Import Brian2 without the plotting and testing libraries that it would load if it found them.

    That saves a second. It also leaves Matplotlib's names out of ``from brian2 import *``, so it is
    for the command line and for worker processes, never for a user's own script.
    """
    hidden = [name for name in ("pylab", "pytest") if name not in sys.modules]
    collecting, deaf = gc.isenabled(), signal.getsignal(signal.SIGINT) == signal.SIG_IGN
    gc.disable()  # importing makes many objects and no garbage
    try:
        sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
        importlib.import_module("brian2")
    finally:
        for name in hidden:
            del sys.modules[name]
        if deaf:  # Brian2 puts in a handler of Ctrl-C, which fails if Ctrl-C was to be ignored
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()
        if collecting:
            gc.enable()
