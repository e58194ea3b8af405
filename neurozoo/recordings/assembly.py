"""From what a reader has found to a recording: the checks and notes that all formats share."""

import math
import re

import numpy as np
from brian2 import second

from neurozoo.errors import InputError
from neurozoo.recordings.found import (
    LATEST_SECOND,
    MOST_WELLS,
    UNASSIGNED,
    Found,
    Options,
    Well,
    option,
)
from neurozoo.recordings.recording import Recording
from neurozoo.spikes import EDGE, Spikes

ELECTRODE = re.compile(r"([A-Za-z]\d{1,2})[_-](\d)(\d)")
"""``E6_41`` is in the well E6, in the column 4 and the row 1."""
_NOISE = ("noise", "artifact", "artefact", "bad", UNASSIGNED)
_JUST_BEFORE_ZERO = -0.01


def natural(name: str) -> list[object]:
    """An order in which ch2 comes before ch10."""
    parts = re.split(r"0*([0-9]+)", name)
    return [[(len(part), part) if k % 2 else part for k, part in enumerate(parts)], name]


def _place_in_wells(found: Found) -> None:
    parts = [match for name in found.names if (match := ELECTRODE.fullmatch(name))]
    if parts and len(parts) == len(found.names):
        found.wells = found.wells or [match[1].upper() for match in parts]
        if found.positions is None:
            found.positions = [(int(match[2]), int(match[3])) for match in parts]
            found.position_unit = "electrode spacings"


def _drop_noise(found: Found, options: Options) -> None:
    marked = np.array([label.strip().lower() in _NOISE for label in found.quality], bool)
    if len(marked) and not options.take("keep_noise") and marked.any():
        names = ", ".join(found.names[k] for k in np.flatnonzero(marked)[:5]) + ", ..." * (
            int(marked.sum()) > 5
        )
        mark = UNASSIGNED if UNASSIGNED in found.quality else "noise"
        found.notes.append(
            f"{marked.sum():,} of {len(marked):,} units are marked as {mark} and left out "
            f"({names}). --keep-noise keeps them."
        )
        found.keep(np.flatnonzero(~marked))


def _add_silent(found: Found, source: str, n: int | None) -> None:
    met = len(found.names)
    if n is None and not found.complete:
        remedy = "." if found.wells or found.populations else "; --n-neurons adds the silent ones."
        found.notes.append(f"The file lists only channels that fired{remedy}")
    if n is None or (n == met and not found.indexed):
        return
    if found.wells or found.populations or (found.run and n != met):
        why = "says how many it has" if found.run else "does not say where silent ones belong"
        raise InputError(f"{source} {why}. Leave out --n-neurons.")
    numbered = found.indexed and all(int(name) < n for name in found.names)
    if met > n or (not numbered and found.format == "NeuroSim-TM"):
        raise InputError(
            f"{source} has spikes of {met:,} neurons, up to {found.names[-1]!r}. That does not "
            f"fit {n:,}."
        )
    silent = [f"(silent {k + 1})" for k in range(n - met)]
    if numbered:
        silent = sorted(set(map(str, range(n))) - set(found.names))
    found.names, found.quality = [*found.names, *silent], ()
    if found.positions is not None and len(found.positions) < n:
        found.positions = np.pad(
            np.array(found.positions, float), ((0, n - met), (0, 0)), constant_values=np.nan
        )
    if numbered:
        found.keep(np.argsort(np.array(found.names, int)))


def _assumed_window(found: Found, first: float, last: float) -> tuple[float, float]:
    """What the file suggests; else whole seconds around zero and all spikes."""
    start, stop = found.likely_window
    if start is None:  # aligning a spike's waveform can move it to just before the start
        start = min(first, 0) if first > _JUST_BEFORE_ZERO else math.floor(first)
    return start, math.floor(max(last, start, 0)) + 1 if stop is None else stop


def _window(found: Found, source: str, options: Options) -> tuple[float, float]:
    t, notes = found.t, found.notes
    first, last = (t.min(), t.max()) if len(t) else (np.inf, -np.inf)
    start, stop = found.window or _assumed_window(found, first, last)
    is_told = bool(found.window) or found.likely_window[1] is not None
    if is_told and not (-LATEST_SECOND <= start < stop <= LATEST_SECOND):
        raise InputError(f"{source} gives the impossible window from {start:g} to {stop:g} s.")
    if first < start - EDGE or last > stop + EDGE:
        notes.append(f"Its window from {start:g} to {stop:g} s was widened to hold all its spikes.")
        start, stop = min(start, first), max(stop, last)
    if not is_told and options.t_stop is None:
        notes.append(
            f"The file does not say how long it lasts. Rates take it to be from "
            f"{start if options.t_start is None else options.t_start:g} to {stop:g} s; "
            "--t-start and --t-stop change that."
        )
    known = (start, stop) if found.window else (-np.inf, np.inf)
    start = start if options.t_start is None else options.t_start
    stop = stop if options.t_stop is None else options.t_stop
    if not known[0] - EDGE <= start < stop <= known[1] + EDGE:
        observed = f", which lasts from {known[0]:g} to {known[1]:g} s" if found.window else ""
        raise InputError(f"{start:g} to {stop:g} s is no window of {source}{observed}.")
    return start, stop


def _remarks(spikes: Spikes, options: Options) -> list[str]:
    """What is odd about the times themselves."""
    t, i, notes = spikes.t_, spikes.i, []
    gaps = np.diff(t)
    if twice := np.count_nonzero((gaps == 0) & (i[1:] == i[:-1])):
        notes.append(
            f"{twice:,} of {len(t):,} spikes are exact duplicates of another, in channel and time. "
            "They are counted, so see whether rows were saved twice."
        )
    if len(t) < 20:
        return notes
    if t[-1] >= 1000 and not np.any(t % 1) and not options.sampling_rate:
        notes.append("All times are whole seconds. If they count samples, give --sampling-rate.")
    wait = t[0] - float(spikes.t_start)
    if options.t_start is None and wait > max(3 * gaps.max(), 0.05 * float(spikes.duration)):
        notes.append(
            f"The start is empty: no spike comes before {t[0]:g} s, and rates count that time. If "
            "the recording began late, give --t-start."
        )
    return notes


def assemble(found: Found, source: str, options: Options) -> Recording:
    """Check what was found, settle its window, and put its spikes in order."""
    if not len(found.names) and not found.plate:
        raise InputError(f"{source} holds no spikes and no channels.")
    if len(found.t) and not np.abs(found.t).max() <= LATEST_SECOND:
        worst = np.argmax(~(np.abs(found.t) <= LATEST_SECOND))
        raise InputError(
            f"{source}: channel {found.names[found.i[worst]]!r} has a spike at {found.t[worst]:g} "
            f"s. Times must be finite, and within {LATEST_SECOND:.0e} s of zero."
        )
    _place_in_wells(found)
    _add_silent(found, source, options.n_neurons if not found.quality else None)
    start, stop = _window(found, source, options)
    had_quality = bool(found.quality)
    _drop_noise(found, options)
    if had_quality and options.n_neurons is not None:
        _add_silent(found, source, options.n_neurons)
    if not len(found.names):
        advice = f" but those marked as noise, which {option('keep_noise')} keeps" * had_quality
        raise InputError(f"{source} holds no spikes{advice}.")
    if (unused := options.unused) and not options.is_shared:
        raise InputError(f"{source} is read as {found.format}, which takes no {option(unused[0])}.")
    i, t, notes = found.i, found.t, found.notes
    kept = (t >= start - EDGE) & (t < stop + (EDGE if options.t_stop is None else -EDGE))
    if not kept.all():
        notes.append(f"{np.sum(~kept):,} spikes outside the chosen window are left out.")
    # In one order whatever that of the file: by time, and then by channel.
    order = np.flatnonzero(kept)
    if np.any((t[1:] < t[:-1]) | ((t[1:] == t[:-1]) & (i[1:] < i[:-1]))):
        order = order[np.lexsort((i[order], t[order]))]
    spikes = Spikes(
        i[order],
        t[order] * second,
        n_neurons=len(found.names),
        t_start=start * second,
        t_stop=stop * second,
        forced=found.run and found.run.spikes.forced[order],
    )
    spikes._unobserved, spikes._wells = found.unobserved, np.array(found.wells, str)
    notes += [] if found.run else _remarks(spikes, options)
    notes += [f"{option(name)} is not for this file." for name in unused]
    positions = None if found.positions is None else np.asarray(found.positions, float)
    if positions is not None and not (
        np.isfinite(positions).all() and np.ptp(positions, axis=0).any()
    ):
        notes += ["Some channels have no position, so positions are not used."] * (
            len(positions) > 1
        )
        positions = None
    plate = {name: Well() for name in found.wells} | found.plate
    if len(plate) > MOST_WELLS:
        raise InputError(f"{source} has {len(plate):,} parts; the limit is {MOST_WELLS:,}.")
    return Recording(
        spikes,
        tuple(found.names),
        positions,
        found.position_unit,
        source,
        found.format,
        tuple(notes),
        found.run,
        tuple(found.wells),
        _plate={name: plate[name] for name in sorted(plate, key=natural)},
        _populations=tuple(found.populations),
    )
