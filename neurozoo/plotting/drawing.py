"""What the plots need before they draw: axes, brian2tools, and a look at their input."""

import functools
import importlib
import logging
import math
import warnings
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import TypeVar

import numpy as np
from brian2 import Quantity
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from neurozoo.errors import InputError
from neurozoo.plotting import style
from neurozoo.run import Run
from neurozoo.spikes import Spikes

_T = TypeVar("_T")


def panel(width: float, height: float) -> Callable[[Callable[..., None]], Callable[..., Figure]]:
    """Let a function whose first parameter is ``axes`` do without it, and return the figure."""

    def decorate(draw: Callable[..., None]) -> Callable[..., Figure]:
        @functools.wraps(draw)
        def plot(*arguments: object, axes: Axes | None = None, **options: object) -> Figure:
            if arguments and isinstance(arguments[0], Axes):
                axes, arguments = arguments[0], arguments[1:]
            elif any(isinstance(argument, Axes) for argument in arguments):
                raise InputError(f"Give {draw.__name__} its axes first, or as axes=.")
            if axes is None:
                _, (axes,) = style.page(1, 1, width=width, height=height)
            draw(axes, *arguments, **options)
            return axes.figure.figure  # which leads out of a subfigure too

        return plot

    return decorate


def brian2tools() -> ModuleType:
    """The library. It imports pyplot, which is slow, so it waits until it is needed."""
    # One of its own imports would set up the user's logging, unless that has a handler already.
    root, handler = logging.getLogger(), logging.NullHandler()
    root.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it also imports pkg_resources, which warns
            return importlib.import_module("brian2tools")
    finally:
        root.removeHandler(handler)


def run_of(source: object) -> Run | None:
    """The run that `source` is, or that it was read from."""
    run = getattr(source, "run", source)
    return run if isinstance(run, Run) else None


def by_name(items: Mapping[str, _T], kind: str) -> dict[str, _T]:
    """Several things to draw, each with its title."""
    if not isinstance(items, Mapping) or not items:
        raise InputError(f'Give the {kind} by name, as in {{"control": one, "drug": other}}.')
    return {str(name): item for name, item in items.items()}


def bin_for(spikes: Spikes, least: Quantity, most_bins: int) -> Quantity:
    """The smallest multiple of `least` that cuts the window into no more than `most_bins`."""
    return max(math.ceil(spikes.duration / least / most_bins - 1e-9), 1) * least


def in_best_unit(values: Quantity, name: str) -> tuple[NDArray[np.float64], str]:
    """Plain numbers of a handy size, and `name` with their unit."""
    if not isinstance(values, Quantity) or values.is_dimensionless:
        return np.asarray(values, float), name
    sizes = np.abs(np.asarray(values))
    unit = Quantity(sizes[np.isfinite(sizes)].max(initial=0), dim=values.dim).get_best_unit()
    return np.asarray(values / unit), f"{name} ({unit})"
