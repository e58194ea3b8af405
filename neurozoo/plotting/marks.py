"""When protocols acted and when bursts came, drawn on an axis of time."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from brian2 import Quantity, second
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import NDArray

from neurozoo import units
from neurozoo.plotting import style
from neurozoo.plotting.drawing import run_of
from neurozoo.protocols import CurrentWaveform, Scale, Set, When
from neurozoo.protocols.base import Applied
from neurozoo.spikes import EDGE

if TYPE_CHECKING:
    import pandas as pd

_COLOURS = (style.GREEN, style.PURPLE, style.SKY, style.ORANGE)
_MOST_LINES = 20


class Times(NamedTuple):
    """In seconds: rows of a start and a stop for ``windows`` and ``ramps``, and ``instants``."""

    windows: NDArray[np.float64]
    ramps: NDArray[np.float64]
    instants: NDArray[np.float64]


def times_of(applied: Applied, dt: Quantity, first: float, last: float) -> Times:
    """When a protocol acted between `first` and `last`.

    It is read from the fields ``start``, ``stop``, ``ramp``, ``at`` and ``width``, so a new
    protocol that has these needs no code here.
    """

    def seconds(name: str, default: list[float]) -> NDArray[np.float64]:
        value = getattr(applied.protocol, name, None)
        return np.array(default if value is None else units.sequence(value, name, second), float)

    def within(starts: NDArray[np.float64], stops: NDArray[np.float64]) -> NDArray[np.float64]:
        spans = np.column_stack([np.maximum(starts, first), np.minimum(stops, last)])
        return spans[spans[:, 1] - spans[:, 0] > EDGE]

    if applied.until is not None:
        last = min(last, applied.until * float(dt))
    nothing = np.zeros((0, 2))
    if len(at := np.unique(seconds("at", []))):
        pulses = within(at, at + seconds("width", [0]))
        return Times(pulses, nothing, at[(at > first - EDGE) & (at < last - EDGE)])
    start, stop = seconds("start", [applied.since * float(dt)]), seconds("stop", [np.inf])
    ramp = within(start, np.minimum(start + seconds("ramp", [0]), stop))
    return Times(within(start, stop), ramp, at)


def mark_protocols(axes: Axes, source: object, *, legend: bool = True) -> None:
    """Shade windows, hatch ramps, and draw a line at instants, if `source` is of a run."""
    run = run_of(source)
    if run is None:
        return
    limits, upright = axes.get_xlim(), axes.get_xaxis_transform()
    names = [_name(applied) for applied in run._setup.protocols]
    colours = dict(zip(dict.fromkeys(names), itertools.cycle(_COLOURS)))
    keys: dict[str, Artist] = {}
    for number, (name, applied) in enumerate(zip(names, run._setup.protocols, strict=True)):
        times = times_of(applied, run._setup.dt, float(run.t_start), float(run.t_stop))
        if isinstance(applied.protocol, When | CurrentWaveform):  # their fields do not tell
            kind = "feedback" if isinstance(applied.protocol, When) else "waveform"
            rows = run.stimuli.query(f"protocol == {number} and kind == '{kind}'")
            spans = rows[["start_s", "stop_s"]].drop_duplicates().to_numpy()
            times = Times(spans, spans[:0], spans[:, 0] if kind == "feedback" else np.zeros(0))
        colour = colours[name]
        for spans, label, look in (
            (times.windows, name, {"facecolor": (colour, 0.18)}),
            (times.ramps, "Ramp", {"facecolor": "none", "edgecolor": (colour, 0.6), "hatch": "//"}),
        ):
            if len(spans):
                bars = [(start, stop - start) for start, stop in spans]
                keys[label] = axes.broken_barh(
                    bars, (0, 1), transform=upright, linewidth=0, zorder=0, **look
                )
        if len(times.instants):
            # Many lines would hide the data, so they become ticks along the top.
            low = 0 if len(times.instants) <= _MOST_LINES else 0.95
            keys[name] = axes.vlines(
                times.instants, low, 1, colour, "dashed", transform=upright, linewidth=1, zorder=1
            )
    axes.set_xlim(limits)
    if legend and keys:
        axes.legend(
            keys.values(),
            keys.keys(),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=min(len(keys), 4),
            fontsize=8,
            frameon=False,
            borderaxespad=0,
        )


def mark_bursts(axes: Axes, bursts: "pd.DataFrame", label: str = "Network burst") -> None:
    """Shade each burst. Its edge keeps one visible that is too brief for the scale."""
    bars = list(zip(bursts["start_s"], bursts["stop_s"] - bursts["start_s"], strict=True))
    look: dict[str, Any] = {
        "facecolor": (style.VERMILION, 0.2),
        "edgecolor": (style.VERMILION, 0.3),
        "zorder": 0,
    }
    if bars:
        limits, upright = axes.get_xlim(), axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 1), transform=upright, linewidth=0.5, label=label, **look)
        axes.set_xlim(limits)


def _name(applied: Applied) -> str:
    protocol = applied.protocol
    if isinstance(protocol, When):
        return f"When: {_name(dataclasses.replace(applied, protocol=protocol.do))}"
    details = [getattr(protocol, field, None) for field in ("name", "role", "mode")]
    if isinstance(protocol, Scale | Set):
        details += ["by" if isinstance(protocol, Scale) else "to", units.show(protocol.value)]
    return " ".join([type(protocol).__name__, *(d for d in details if isinstance(d, str))])
