"""When the parts of a split file took place, if they follow each other as doses do."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from brian2 import second

from neurozoo import units
from neurozoo.errors import InputError
from neurozoo.recordings.found import Found, Options, Well, option

_UNEQUAL = 0.5


def windows(
    found: Found, source: object, wells: Sequence[str], labels: Sequence[str], options: Options
) -> dict[tuple[str, str], tuple[float, float]]:
    """The window of each well and label, of which each channel has one; none if they overlap.

    Where the whole plate goes through the same phases, a well that falls silent has them too.
    """
    own = pd.Series(found.t).groupby(found.i).agg(["min", "max"])
    own = own.assign(well=np.array(wells)[own.index], label=np.array(labels)[own.index])
    if _follow(shared := _spans(own)) and _is_plate_wide(own):
        spans = dict.fromkeys(wells, shared)
    else:
        spans = {str(well): _spans(rows) for well, rows in own.groupby("well")}
    if all(len(each) < 2 for each in spans.values()) or not all(map(_follow, spans.values())):
        return {}
    result = {
        (well, label): window
        for well, each in spans.items()
        for label, window in zip(each.index, _lasting(each, source, options), strict=True)
    }
    starts, stops = zip(*result.values(), strict=True)
    found.window = found.window or (min(0, *starts), max(stops))
    found.notes.append(
        "Its parts follow each other. Each is taken to begin at the whole second before its first "
        "spike"
        + (
            "."
            if options.part_duration is not None
            else ", and to end at that after its last; --part-duration changes that."
        )
    )
    return result


def controls(parts: Mapping[str, Well]) -> dict[str, str]:
    """For each part that follows others in its well, name the first of them."""
    timed = sorted((part.window, name) for name, part in parts.items() if part.window)
    firsts, found = dict[str, str](), {}
    for _, name in timed:
        if (first := firsts.setdefault(parts[name].phase_of, name)) != name:
            found[name] = first
    return found


def _spans(channels: pd.DataFrame) -> pd.DataFrame:
    return channels.groupby("label").agg({"min": "min", "max": "max"}).sort_values("min")


def _follow(spans: pd.DataFrame) -> bool:
    return bool((spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all())


def _is_plate_wide(channels: pd.DataFrame) -> bool:
    """Whether one well has spikes under every label."""
    return bool(channels.groupby("well")["label"].nunique().max() == channels["label"].nunique())


def _lasting(spans: pd.DataFrame, source: object, options: Options) -> list[tuple[float, float]]:
    starts, stops = np.floor(spans["min"].to_numpy()), np.floor(spans["max"].to_numpy()) + 1
    lengths, given = stops - starts, options.take("part_duration")
    if given is None:
        if lengths.min() < _UNEQUAL * lengths.max():
            raise InputError(
                f"{source} does not say how long its parts last. The spikes of "
                f"{spans.index[lengths.argmin()]!r} span {lengths.min():g} s and those of "
                f"{spans.index[lengths.argmax()]!r} {lengths.max():g} s, but a quiet part only "
                f"looks short. Give {option('part_duration')}, once for all or once for each."
            )
        return list(zip(starts.tolist(), stops.tolist(), strict=True))
    lengths = np.array([float(units.scalar(time, "--part-duration", second)) for time in given])
    if len(lengths) not in (1, len(spans)):
        raise InputError(f"{source} has {len(spans)} parts, so give as many durations, or one.")
    needed = (spans["max"] - spans["min"]).to_numpy()
    if (short := lengths <= needed).any():
        raise InputError(
            f"The spikes of {spans.index[short][0]!r} in {source} span {needed[short][0]:g} s, so "
            "it cannot have lasted less."
        )
    starts = np.where(starts + lengths > spans["max"], starts, spans["min"])
    return list(zip(starts.tolist(), (starts + lengths).tolist(), strict=True))
