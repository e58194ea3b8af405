"""The analyses of one recording, or of one well."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd
from brian2 import ms, second

from neurozoo import analyses, registry, units
from neurozoo.analyses.bursts import Rule
from neurozoo.errors import InputError, unknown
from neurozoo.recordings.recording import Recording
from neurozoo.spikes import Spikes

RULES: dict[str, Any] = {
    "above-baseline": analyses.AboveBaseline,
    "active-channels": analyses.ActiveChannels,
    "active-fraction": analyses.ActiveFraction,
    "activity-threshold": analyses.ActivityThreshold,
    "half-maximum": analyses.HalfMaximum,
}
_MOST_LINKED, _MOST_LINK_SPIKES, _LONGEST_LINK_SECONDS = 300, 300_000, 36_000
_MOST_LATENCIES, _WAVE_NEURONS = 20_000_000, 1000


def named_rule(name: str | None, bin_size: Any = None, min_active: Any = None) -> Rule | None:
    """The rule of this name, or of this model's paper; None for each file's own."""
    if name is None:
        if bin_size is None and min_active is None:
            return None
        raise InputError("--bin and --min-active belong to a rule. Name one with --bursts.")
    if name not in RULES and name not in registry.names():
        raise unknown("burst rule", name, [*RULES, *registry.names()])
    rule = RULES[name]() if name in RULES else registry.find(name).burst_rule
    if rule is None:
        raise InputError(f"{name} defines no burst. Choose from: {', '.join(RULES)}.")
    if min_active is not None:
        if not isinstance(rule, analyses.ActiveChannels):
            raise InputError("--min-active is for --bursts active-channels.")
        rule = dataclasses.replace(rule, min_active=min_active)
    if bin_size is not None:
        rule = dataclasses.replace(
            rule, bin_size=units.show(units.positive_time(bin_size, "--bin"))
        )
    return rule


def describe(rule: Any) -> str:
    """A rule's name and settings."""
    name = next((name for name, kind in RULES.items() if type(rule) is kind), type(rule).__name__)
    return f"{name} ({', '.join(f'{key}={value}' for key, value in vars(rule).items())})"


class Findings:
    """Each table is worked out when it is first asked for. `notes` grows with what was limited."""

    def __init__(self, recording: Recording, rule: Rule | None, well: str = "") -> None:
        self.recording, self.well, self.notes = recording, well, list[str]()
        self.spikes, self._names = recording.spikes, np.array(recording.names, object)
        self._model = None
        if recording.run and registry.knows(recording.run.model_name):
            self._model = recording.run.model
        elif recording.run:
            self.notes.append("The run's model is not installed, so its own rule is not known.")
        self.rule = rule or (self._model and self._model.burst_rule) or analyses.AboveBaseline()

    @functools.cached_property
    def _settled(self) -> Spikes:
        """A run without its model's transient."""
        if not self._model or self._model.transient <= self.spikes.t_start:
            return self.spikes
        self.notes.append(
            f"Bursts and links leave out the first {units.show(self._model.transient)}."
        )
        return self.spikes.between(min(self._model.transient, self.spikes.t_stop))

    @functools.cached_property
    def bursts(self) -> pd.DataFrame:
        spikes, model = self._settled, self._model
        if model and type(self.rule) is type(model.burst_rule):
            spikes = model.bursting(spikes)
        if spikes.n_neurons < self.spikes.n_neurons:
            self.notes.append(f"As in the paper, bursts are those of {spikes.n_neurons} neurons.")
        return analyses.population_bursts(spikes, self.rule, discard=spikes.t_start).rename_axis(
            "burst"
        )

    @functools.cached_property
    def rates(self) -> pd.DataFrame:
        table = pd.DataFrame(
            {
                "name": self._names,
                "n_spikes": self.spikes.count,
                "rate_hz": np.asarray(analyses.firing_rates(self.spikes)),
                "interval_cv": analyses.interval_cv(self.spikes),
            }
        )
        places = () if self.recording.positions is None else self.recording.positions.T
        return table.assign(**dict(zip("xyz", places, strict=False))).rename_axis("neuron")

    @functools.cached_property
    def order(self) -> pd.DataFrame:
        """The channels that take part in the bursts beyond chance, the earliest first."""
        most = max(_MOST_LATENCIES // self.spikes.n_neurons, 1)
        if len(self.bursts) > most:
            self.notes.append(f"Latencies are from the first {most:,} bursts.")
        rise = (self.bursts["peak_s"] - self.bursts["start_s"]).median() if len(self.bursts) else 0
        before = max(80 * ms, 2 * rise * second)  # a long burst takes off long before its peak
        table = analyses.leading_neurons(self.spikes, self.bursts.head(most), before=before)
        table.insert(0, "name", self._names)
        return (
            table.dropna(subset="order").astype({"order": int}).sort_values("order", kind="stable")
        )

    @property
    def leaders(self) -> pd.DataFrame:
        """Those that fire before the bursts take off more often than around shifted times."""
        return self.order[self.order["leads"]].drop(columns="leads")

    @functools.cached_property
    def connectivity(self) -> tuple[Any, analyses.FunctionalLinks]:
        """The channels that were paired, and their links."""
        chosen = np.sort(np.argsort(-self.spikes.count, kind="stable")[:_MOST_LINKED])
        if len(chosen) < self.spikes.n_neurons:
            self.notes.append(
                f"Functional links are among the {_MOST_LINKED} most active channels."
            )
        spikes = analyses.isolated_spikes(self._settled.of(chosen))
        end = min(
            [float(spikes.t_start) + _LONGEST_LINK_SECONDS, *spikes.t_[_MOST_LINK_SPIKES:][:1]]
        )
        if end < float(spikes.t_stop):
            self.notes.append(f"Functional links are from the spikes up to {end:.4g} s.")
            spikes = spikes.between(None, end * second)
        return chosen, analyses.functional_connectivity(spikes)

    @property
    def links(self) -> pd.DataFrame:
        chosen, (linked, lags) = self.connectivity
        source, target = np.nonzero(linked)
        names = {"source": self._names[chosen[source]], "target": self._names[chosen[target]]}
        return pd.DataFrame(names | {"lag_s": np.asarray(lags)[source, target]}).rename_axis("link")

    @functools.cached_property
    def origins(self) -> pd.DataFrame | None:
        positions = self.recording.positions
        if positions is None:
            return None
        dense = self.spikes.n_neurons >= _WAVE_NEURONS
        self.notes.append(
            "An origin is where the wave first recruits 40% of the nearest neurons."
            if dense
            else "An origin is amid the first three channels that fire in a burst."
        )
        find = analyses.nucleation_sites if dense else analyses.burst_onsets
        return find(self.spikes, positions, self.bursts).set_index("burst")

    def summary(self) -> dict[str, Any]:
        """Counts, rates and the typical burst. None for no value."""
        bursts, observed = self.bursts, float(self._settled.duration)
        medians = {
            "median_burst_peak": bursts["peak"],
            "median_burst_neurons": bursts["n_neurons"],
            "median_burst_duration_s": bursts["stop_s"] - bursts["start_s"],
            "median_burst_interval_s": bursts["peak_s"].diff().dropna(),
        }
        return {
            "n_neurons": self.spikes.n_neurons,
            "n_spikes": len(self.spikes),
            "duration_s": float(self.spikes.duration),
            "mean_rate_hz": float(np.mean(analyses.firing_rates(self.spikes))),
            "n_bursts": len(bursts),
            "burst_rate_hz": len(bursts) / observed if observed else None,
        } | {name: float(own.median()) if len(own) else None for name, own in medians.items()}

    def burst_shape(self) -> analyses.Triggered:
        """The mean rate around the peaks."""
        return analyses.triggered_rate(
            self.spikes, self.bursts, before=100 * ms, after=200 * ms, bin_size=2 * ms
        )


class Survey:
    """The findings of one file: one for each well of a plate, or else one."""

    def __init__(self, recording: Recording, rule: Rule | None, wells: list[str]) -> None:
        self.recording, plate = recording, recording.wells
        for name in wells if plate else ():
            if name.upper() not in plate:
                raise unknown(f"well of {recording.source}", name, plate)
        chosen = [name for name in plate if not wells or name in map(str.upper, wells)]
        self.parts = [Findings(plate[name], rule, name) for name in chosen] or [
            Findings(recording, rule)
        ]

    @property
    def notes(self) -> list[str]:
        return list(
            dict.fromkeys([*self.recording.notes, *(n for part in self.parts for n in part.notes)])
        )

    def summary(self) -> dict[str, Any]:
        """Of a plate, the sums over its wells, and each well's own under ``wells``."""
        first, rows = self.parts[0], [part.summary() for part in self.parts]
        about = {
            "file": self.recording.source,
            "format": self.recording.format,
            "rule": describe(first.rule),
        }
        if not first.well:
            return about | rows[0]
        sums = {
            name: sum(row[name] for row in rows) for name in ("n_neurons", "n_spikes", "n_bursts")
        }
        wells = [{"well": part.well} | row for part, row in zip(self.parts, rows, strict=True)]
        return (
            about
            | sums
            | {"duration_s": rows[0]["duration_s"], "n_wells": len(rows), "wells": wells}
        )
