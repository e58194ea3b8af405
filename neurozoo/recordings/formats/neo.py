"""Neo spike trains, in memory."""

from typing import Any

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.found import Found


def _is_train(value: Any) -> bool:
    return hasattr(value, "t_stop") and hasattr(value, "rescale")


def from_neo(source: Any) -> Found:
    """The spikes of Neo spike trains, or of a ``Segment``, or of a ``Block`` that has one."""
    if hasattr(source, "segments"):
        if len(source.segments) != 1:
            raise InputError(f"This Block has {len(source.segments)} segments. Pass one of them.")
        (source,) = source.segments
    source = getattr(source, "spiketrains", source)
    trains = list(source) if hasattr(source, "__iter__") and not _is_train(source) else [source]
    if not trains or not all(map(_is_train, trains)):
        raise InputError(
            f"Expected a file, a run or Neo spike trains; got {type(source).__name__}."
        )
    times = [np.asarray(train.times.astype(float).rescale("s").magnitude) for train in trains]
    windows = np.array(
        [[float(end.astype(float).rescale("s")) for end in (t.t_start, t.t_stop)] for t in trains]
    )
    if np.ptp(windows, axis=0).max() > 1e-6:
        raise InputError("The spike trains differ in t_start or t_stop. Cut them with time_slice.")
    places = [train.annotations.get("coordinates") for train in trains]
    names = [str(k if train.name is None else train.name) for k, train in enumerate(trains)]
    found = Found.of_trains("Neo", names, times)
    found.window = windows[0, 0], windows[0, 1]
    found.positions = None if any(place is None for place in places) else _coordinates(places)
    return found


def _coordinates(places: list[Any]) -> Any:
    """In the unit of the first, if they have one."""
    unit = getattr(places[0][0], "units", None)
    return [[float(x if unit is None else x.rescale(unit)) for x in place] for place in places]
