"""What a file states about its times: their unit, their sampling rate, and when they begin and end.

A file's *settings* are its single values and attributes, each under a dotted name such as
``params.fs``. Those nearest to the array of times count.
"""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from neurozoo.errors import InputError
from neurozoo.recordings.found import PER_SECOND, SAMPLES, Found, Options, option
from neurozoo.recordings.text.dialect import NUMBER, time_unit, with_unit
from neurozoo.spikes import EDGE

_UNIT = re.compile(r"(t|(spike)?times?(stamps?)?)?units?")
_RATE = re.compile(r"(fs|sr|srate|sampling|(sampl(e|ing)|frame)(rate|freq(uency)?))(k?hz)?")
_START = re.compile(r"(rec(ord(ing)?)?)?(t?start(time)?|t0)|first(frame|sample)|startframe")
_STOP = re.compile(r"(rec(ord(ing)?)?)?t?(stop|end)(time)?|last(frame|sample)|(stop|end)frame")
_DURATION = re.compile(
    r"(total)?duration|(rec(ord(ing)?)?|sim(ulation)?)(duration|dur|length|time)"
    r"|n(um)?(rec)?(frames|samples)"
)
_KINDS = _UNIT, _RATE, _START, _STOP, _DURATION
_ABOUT_ALL = re.compile(r"par(am.*)?|.*(setting|meta|info|config|header|summary).*|ops", re.I)
_ABOUT_OTHERS = re.compile(r"lfp|eeg|emg|stim|video|behav|track|wave", re.I)
_LINE = re.compile(r'[#%/\s"]*([^\W\d][^:=,;\t"]*?)[\s"]*[:=,;\t][\s",;]*([^"]*?)[\s",;]*')
OF_AN_ARRAY = ("rate", "conversion")
"""NWB's attributes, which tell something only on the array of times itself."""
_SLACK = 0.01
# Without a unit, a length that is this many times what the spikes fill may be in ms or in minutes.
_TOO_LONG = 50


class _Setting(NamedTuple):
    name: str
    value: float | str

    def __str__(self) -> str:
        shown = self.value if isinstance(self.value, str) else f"{self.value:g}"
        return f"{self.name} = {shown}"

    def amount(self) -> tuple[float, str]:
        """The number, which is NaN if there is none, and the word after it."""
        if not isinstance(self.value, str):
            return self.value, ""
        match = re.fullmatch(rf"({NUMBER.pattern})\s*([^\W\d]*)", self.value.strip())
        if not match or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match[1]):  # thousands, perhaps
            return math.nan, ""
        return float(match[1].replace(",", ".")), match[2]


class _Reading(NamedTuple):
    seconds: float
    has_unit: bool
    setting: _Setting


def _key(name: str) -> str:
    """The last part of a name, without its unit, its spaces and its capitals."""
    leaf = name.rpartition(".")[2]
    bare, unit = with_unit(leaf)
    is_count = unit == SAMPLES and bare.lower() in ("n", "num", "first", "last")  # n_samples
    return re.sub(r"[\W_]", "", leaf if is_count else bare).lower()


def is_setting(name: str) -> bool:
    """Whether a single value of this name tells something about the times."""
    return any(kind.fullmatch(_key(name)) for kind in _KINDS)


def above_a_table(source: Path | str, lines: Iterable[str]) -> "Stated":
    """The settings in lines such as ``# sampling rate: 30 kHz``."""
    matches = (_LINE.fullmatch(line) for line in lines if len(line) < 200)
    return Settings(source, {m[1].replace(".", " "): m[2] for m in matches if m}).of()


class Settings:
    """Those of one file, sorted by what they tell and by where they stand."""

    def __init__(self, source: Path | str, values: Mapping[str, float | str]) -> None:
        self.source, self.values = source, values
        self._within: dict[tuple[re.Pattern[str], str, bool], list[_Setting]] = {}
        for name, value in values.items():
            owner = name.split(".")[:-1]
            for kind in (kind for kind in _KINDS if kind.fullmatch(_key(name))):
                for depth in range(len(owner) + 1):
                    aside = owner[depth:]
                    is_general = not aside or kind is _RATE or any(map(_ABOUT_ALL.fullmatch, aside))
                    if is_general and not any(map(_ABOUT_OTHERS.search, aside)):
                        place = kind, ".".join(owner[:depth]), bool(aside)
                        self._within.setdefault(place, []).append(_Setting(name, value))

    def nearest(self, kind: re.Pattern[str], name: str) -> list[_Setting]:
        """Those of the array itself, or else of the innermost group around it that has any."""
        path = name.split(".")
        for depth, is_aside in itertools.product(range(len(path), -1, -1), (False, True)):
            if found := self._within.get((kind, ".".join(path[:depth]), is_aside)):
                return found
        return []

    def of(self, name: str = "") -> "Stated":
        """What they say about the array of times that has this name."""
        return Stated(self, name)


class Stated:
    """The settings that bear on one array of times."""

    def __init__(self, settings: Settings, name: str) -> None:
        self._source, self._settings, self._name = settings.source, settings, name

    def _nearest(self, kind: re.Pattern[str]) -> list[_Setting]:
        return self._settings.nearest(kind, self._name)

    def _own(self, key: str) -> list[_Setting]:
        name, values = f"{self._name}.{key}", self._settings.values
        return [_Setting(name, values[name])] if name in values else []

    @property
    def own_unit(self) -> str:
        """What the array itself is labelled with, which need not be a unit of time."""
        names = (f"{self._name}{mark}{word}" for mark in "._" for word in ("unit", "units", "Unit"))
        values = (self._settings.values.get(name) for name in names)
        return next((value.strip() for value in values if isinstance(value, str)), "")

    def _unit(self) -> str | None:
        if named := with_unit(self._name.rpartition(".")[2])[1] or time_unit(self.own_unit):
            return named
        units = {time_unit(str(setting.value)) for setting in self._nearest(_UNIT)} - {None}
        return units.pop() if len(units) == 1 else None

    def _rates(self) -> dict[float, _Setting]:
        found = {}
        for setting in self._own("rate") or self._nearest(_RATE):
            number, word = setting.amount()
            if 0 < number < math.inf:
                found[number * (1e3 if "khz" in f"{setting.name}{word}".lower() else 1)] = setting
        return found

    @property
    def has_rate(self) -> bool:
        """Whether a sampling rate is stated."""
        return bool(self._rates())

    def per_second(
        self,
        options: Options,
        notes: list[str],
        *,
        is_whole: bool,
        unit: str | None = None,
        usual: str | None = None,
        why: str = "",
    ) -> float:
        """What the times are divided by. Beside a rate, whole ones count samples."""
        unit, rates = unit or self._unit(), self._rates()
        is_given = options.time_unit or options.sampling_rate
        if not unit and self.own_unit and not is_given:
            raise InputError(
                f"{self._source} gives {self._name} in {self.own_unit!r}, which is no unit of time "
                f"that is known here. If they are times, give {option('time_unit')}, or with "
                "--sampling-rate how many make a second."
            )
        counts_samples = unit == SAMPLES or (unit is None and is_whole and not usual)
        if counts_samples and len(rates) > 1 and not is_given:
            raise InputError(
                f"{self._source} states several rates ({', '.join(map(str, rates.values()))}). "
                f"Give that of its spikes with {option('sampling_rate')}."
            )
        if counts_samples and len(rates) == 1:
            ((rate, setting),) = rates.items()
            if not is_given or (options.is_shared and unit):
                if not unit:
                    notes.append(
                        f"Its times are whole numbers, and are read as samples at {setting}."
                    )
                return rate
            if options.sampling_rate and not math.isclose(options.sampling_rate, rate):
                notes.append(f"It states {setting}, but --sampling-rate is used.")
        per_second = options.per_second(self._source, notes, stated=unit, usual=usual, why=why)
        for setting in self._own("conversion") if unit else ():
            if 0 < (factor := setting.amount()[0]) < math.inf:  # from what is stored to the unit
                return per_second / factor
        return per_second

    def _seconds(self, kind: re.Pattern[str], per_second: float) -> list[_Reading]:
        """Each time that a setting of this kind may mean."""
        found = []
        for setting in self._nearest(kind):
            (number, word), leaf = setting.amount(), setting.name.rpartition(".")[2]
            own = self._settings.of(setting.name).own_unit
            unit = time_unit(word) or time_unit(own) or with_unit(leaf)[1]
            if unit == SAMPLES or re.search("frame|sample", leaf, re.I):
                scales = list(self._rates()) or [per_second]
            else:
                scales = [PER_SECOND[unit]] if unit else [per_second, 1]
            if math.isfinite(number) and (unit or not word):
                found += [_Reading(number / scale, bool(unit), setting) for scale in scales]
        return found

    def set_window(self, found: Found, per_second: float) -> None:
        """Take the shortest reading of the start and the end that holds the spikes."""
        starts, stops, lengths = (self._seconds(k, per_second) for k in (_START, _STOP, _DURATION))
        first, last = found.t.min(initial=math.inf), found.t.max(initial=-math.inf)
        if per_second == 1 and not self._unit():
            found.notes += [
                f"It states {setting}. If its times count samples, give --sampling-rate {rate:g}Hz."
                for rate, setting in self._rates().items()
                if last > rate
            ]
        fitting = []
        for start in [reading.seconds for reading in starts] or [0.0]:
            ends = [*lengths, *(stop._replace(seconds=stop.seconds - start) for stop in stops)]
            # The times count either from where the start does, or from the start itself.
            for (length, has_unit, setting), begin in itertools.product(ends, (start, 0.0)):
                slack = _SLACK * length
                holds = length > 0 and begin - slack <= first and last <= begin + length + slack
                if holds and (has_unit or length < _TOO_LONG * (last - begin)):
                    fitting.append((length, begin != start, begin, has_unit, setting))
        if fitting:
            length, _, begin, has_unit, setting = min(fitting, key=lambda fit: fit[:2])
            found.likely_window = min(begin, first), max(begin + length, last + 2 * EDGE)
            if not has_unit:
                found.notes.append(f"It is taken to last {length:g} s, since it states {setting}.")
        elif len(found.t):
            earlier = [reading.seconds for reading in starts if reading.seconds <= first]
            found.likely_window = max(earlier, default=None), None
            for setting in dict.fromkeys(reading.setting for reading in (*lengths, *stops)):
                found.notes.append(f"It states {setting}, which does not fit its spikes.")
