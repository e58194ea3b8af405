"""Neo spike trains, in memory."""

from typing import Any

import numpy as np

from neurozoo.errors import InputError
from neurozoo.recordings.found import Found


def from_neo(source: Any) -> Found:
    """The spikes of Neo spike trains, or of a ``Segment``, or of a ``Block`` that has one."""
    if hasattr(source, "segments"):
        if len(source.segments) != 1:
            raise InputError(f"This Block has {len(source.segments)} segments. Pass one of them.")
        (source,) = source.segments
    source = getattr(
        source,
        "spiketrains",
        [source] if hasattr(source, "t_stop") and hasattr(source, "rescale") else source,
    )
    trains = list(source) if hasattr(source, "__iter__") else [source]
    if not trains or not all(
        hasattr(train, "t_stop") and hasattr(train, "rescale") for train in trains
    ):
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
    return Found(
        "Neo",
        np.repeat(np.arange(len(trains)), [len(own) for own in times]),
        np.concatenate(times),
        [str(number if train.name is None else train.name) for number, train in enumerate(trains)],
        (windows[0, 0], windows[0, 1]),
        None if any(place is None for place in places) else _coordinates(places),
    )


def _coordinates(places: list[Any]) -> Any:
    """In the unit of the first, if they have one."""
    unit = getattr(places[0][0], "units", None)
    return [[float(x if unit is None else x.rescale(unit)) for x in place] for place in places]
