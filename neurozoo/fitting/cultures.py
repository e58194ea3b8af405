"""The recordings that are to be fitted: one, or the wells of a plate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from brian2 import Quantity, second

from neurozoo import analyses, units
from neurozoo.analyses import doubts
from neurozoo.errors import InputError
from neurozoo.fitting.measuring import BURST_RATE, N_BURSTS, OF_BURSTS, RATE, Measurer
from neurozoo.recordings.reading import read_recording
from neurozoo.recordings.recording import Recording
from neurozoo.run import Run
from neurozoo.spikes import Spikes
from neurozoo.utilities.outputs import Pathlike

Source = Recording | Run | Spikes | Pathlike
_FEWEST_SPIKES, _SHORTEST_S, _FEWEST_BURSTS = 100, 10, 5
_ENOUGH_BURSTS, _RUN_S = 30, (30, 200)


@dataclass(frozen=True)
class Culture:
    """A recording with all its `measured` values, and any `doubts` about its count of bursts.

    `well` is empty unless it is one of several.
    """

    well: str
    recording: Recording
    measured: dict[str, float]
    doubts: list[str]

    @property
    def n_active(self) -> int:
        """The number of its active channels."""
        return int(analyses.active_channels(self.recording.spikes).sum())


def gather(
    source: Source | Mapping[str, Source], measurer: Measurer
) -> tuple[list[Culture], dict[str, str]]:
    """Measure each culture. Return those that can be fitted, and for each other well the reason."""
    if isinstance(source, Mapping):
        wells = {str(name): _read(own) for name, own in source.items()}
        for name in (name for name, own in wells.items() if len(own.wells) > 1):
            raise InputError(f"{name} is a plate. Give it alone, or give some of its wells.")
    elif not (wells := (whole := _read(source)).wells):
        try:
            return [_measured("", whole, measurer)], {}
        except _Unfit as reason:
            raise InputError(f"{whole.source} cannot be fitted. {reason}") from None
    cultures, left_out = [], {}
    for name, recording in wells.items():
        try:
            cultures.append(_measured(name, recording, measurer))
        except _Unfit as reason:
            left_out[name] = str(reason)
    if not cultures:
        busiest = max(wells, key=lambda name: len(wells[name].spikes), default=None)
        why = f"The busiest is {busiest}. {left_out[busiest]}" if busiest else "There is none."
        raise InputError(f"No well can be fitted. {why}")
    if len({tuple(culture.measured) for culture in cultures}) > 1:
        raise InputError("Your measures must have the same names for every well.")
    return cultures, left_out


class _Unfit(InputError):
    """A recording has too little to be fitted."""


def _read(source: Source) -> Recording:
    if isinstance(source, Recording):
        return source
    return read_recording(source.to_pandas() if isinstance(source, Spikes) else source)


def _measured(well: str, recording: Recording, measurer: Measurer) -> Culture:
    spikes = recording.spikes
    if not recording.active:
        raise _Unfit("The file marks it as not in use.")
    if (seconds := float(spikes.without_gaps()[0].duration)) < _SHORTEST_S:
        raise _Unfit(f"It lasts {seconds:.3g} s, and a fit needs at least {_SHORTEST_S} s.")
    if len(spikes) < _FEWEST_SPIKES or not analyses.active_channels(spikes).any():
        raise _Unfit(
            f"It is nearly silent, with {len(spikes):,} spikes. A fit needs {_FEWEST_SPIKES}, and "
            "a channel with five a minute."
        )
    with doubts.collected() as noted:
        measured = measurer(recording)
    fitted = measurer.fitted(measured)
    if (count := int(measured[N_BURSTS])) < _FEWEST_BURSTS and set(fitted) & set(OF_BURSTS):
        raise _Unfit(
            f"Its count of bursts is {count}, and their measures need {_FEWEST_BURSTS}. Record for "
            f"longer, or fit only other measures, such as {RATE}."
        )
    for name in (name for name in fitted if math.isnan(measured[name])):
        raise _Unfit(f"It has no value of {name}.")
    return Culture(well, recording, measured, noted)


def run_length(cultures: list[Culture], measurer: Measurer, given: Quantity | None) -> Quantity:
    """Choose how long a run is measured: for some 30 bursts, but no longer than was recorded.

    A `given` length must allow a run like the culture all that is asked of a recording.
    """
    rates = [own.measured[BURST_RATE] for own in cultures if own.measured[N_BURSTS]]
    slowest = min(rates, default=math.inf)
    if given is None:
        wanted = np.clip(_ENOUGH_BURSTS / slowest, *_RUN_S)
        recorded = max(float(own.recording.spikes.without_gaps()[0].duration) for own in cultures)
        return round(min(wanted, recorded)) * second
    least, why = _SHORTEST_S, "as a recording must"
    fits_bursts = set(measurer.fitted(cultures[0].measured)) & set(OF_BURSTS)
    if fits_bursts and (needed := round(_FEWEST_BURSTS / slowest)) > least:
        least, why = needed, f"to hold {_FEWEST_BURSTS} of the culture's bursts"
    if given < least * second:
        raise InputError(
            f"A run must be measured for {least} s or more, {why}; got {units.show(given)}."
        )
    return given
