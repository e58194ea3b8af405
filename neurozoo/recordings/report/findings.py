"""The analyses of one recording, or of one well."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Quantity, second

from neurozoo import analyses, registry, units
from neurozoo.analyses import doubts
from neurozoo.analyses.bursts import Rule
from neurozoo.analyses.channels import ACTIVE_RATE
from neurozoo.errors import InputError, unknown
from neurozoo.recordings import phases
from neurozoo.recordings.recording import NO_CHANNEL, Recording
from neurozoo.spikes import Spikes

RULES: dict[str, Any] = {
    "above-baseline": analyses.AboveBaseline,
    "adaptive": analyses.Adaptive,
    "active-channels": analyses.ActiveChannels,
    "active-fraction": analyses.ActiveFraction,
    "activity-threshold": analyses.ActivityThreshold,
    "half-maximum": analyses.HalfMaximum,
}
_MOST_LINKED, _MOST_LINK_SPIKES, _LONGEST_LINK_SECONDS = 300, 300_000, 36_000
_WAVE_NEURONS = 1000
_MOST_TILED, _FEWEST_TILED, _TILING_WORK = 300, 30, 3e7
_FEWEST_PLACED = 0.2
_OF_CHANNELS = "channel_burst_rate_per_min", "channel_burst_duration_s", "spikes_in_bursts_percent"


@dataclasses.dataclass(frozen=True)
class Choices:
    """What the user has said of the measures. `rule` is None for each file's own."""

    rule: Rule | None = None
    bin_size: str | None = None
    merge_gap: str | None = None
    min_rate: Quantity = dataclasses.field(default_factory=lambda: ACTIVE_RATE)

    def applied_to(self, rule: Any) -> Rule:
        """The rule that a file has by default, or the named one, with the settings."""
        rule = self.rule or rule
        if self.merge_gap is not None and not isinstance(rule, analyses.Adaptive):
            raise InputError(f"--merge-gap is for the rule adaptive, not for {describe(rule)}.")
        times = {"bin_size": (self.bin_size, "--bin"), "merge_gap": (self.merge_gap, "--merge-gap")}
        given = {
            k: units.scalar(v, flag, second) for k, (v, flag) in times.items() if v is not None
        }
        return dataclasses.replace(rule, **{k: units.show(time) for k, time in given.items()})


def named_rule(name: str | None, bin_size: Any = None, min_active: Any = None) -> Rule | None:
    """The rule of this name, or of this model's paper; None for each file's own."""
    if name is not None and name not in RULES and name not in registry.names():
        raise unknown("burst rule", name, [*RULES, *registry.names()])
    rule = name and (RULES[name]() if name in RULES else registry.find(name).burst_rule)
    if name and rule is None:
        raise InputError(f"{name} defines no burst. Choose from: {', '.join(RULES)}.")
    if min_active is not None:
        if not isinstance(rule, analyses.ActiveChannels):
            raise InputError("--min-active is for --bursts active-channels.")
        rule = dataclasses.replace(rule, min_active=min_active)
    return Choices(bin_size=bin_size).applied_to(rule) if rule else None


def describe(rule: Any) -> str:
    """A rule's name and settings."""
    name = next((name for name, kind in RULES.items() if type(rule) is kind), type(rule).__name__)
    settings = (f"{key}={value}" for key, value in vars(rule).items() if value is not None)
    return f"{name} ({', '.join(settings)})"


class Findings:
    """Each table is worked out when it is first asked for. `notes` grows with what was limited.

    A threshold that the rule takes from the data is that of the `control`, if there is one.
    """

    def __init__(
        self,
        recording: Recording,
        rule: Rule | Choices | None,
        well: str = "",
        control: Spikes | None = None,
    ) -> None:
        self._control = control
        self._choices = rule if isinstance(rule, Choices) else Choices(rule)
        self.recording, self.well, self.notes = recording, well, list[str]()
        self.spikes, self._names = recording.spikes, np.array(recording.names, object)
        self._model = None
        if recording.run and registry.knows(recording.run.model_name):
            self._model = recording.run.model
        elif recording.run:
            self.notes.append("The run's model is not installed, so its own rule is not known.")
        usual = analyses.AboveBaseline() if recording.run else analyses.Adaptive()
        self.rule = self._choices.applied_to((self._model and self._model.burst_rule) or usual)

    @property
    def labels(self) -> dict[str, str | bool]:
        """What the file says of this well."""
        recording = self.recording
        return {"well": self.well, "treatment": recording.treatment, "active": recording.active}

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
        with doubts.collected():
            table = analyses.population_bursts(
                spikes, self.rule, discard=spikes.t_start, control=self._control
            )
        self.notes += self._labelled(table)
        return table.rename_axis("burst")

    def _labelled(self, bursts: pd.DataFrame) -> list[str]:
        return [f"{self.well}: " * bool(self.well) + text for text in bursts.attrs["notes"]]

    @property
    def doubts(self) -> list[str]:
        """The reasons to doubt the count of bursts."""
        return self._labelled(self.bursts)

    @functools.cached_property
    def channel_bursts(self) -> pd.DataFrame:
        table = analyses.channel_bursts(self.spikes)
        table.insert(1, "name", self._names[table["neuron"]])
        return table.set_index("neuron")

    @functools.cached_property
    def rates(self) -> pd.DataFrame:
        own, n = self.channel_bursts, self.spikes.n_neurons
        count, lasting, within = (
            np.bincount(own.index, weights, n)
            for weights in (None, own["stop_s"] - own["start_s"], own["n_spikes"])
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            bursting = {
                "channel_burst_rate_per_min": 60 * count / np.asarray(self.spikes.observed),
                "channel_burst_duration_s": lasting / count,
                "spikes_in_bursts_percent": 100 * within / self.spikes.count,
            }
        table = pd.DataFrame(
            {
                "name": self._names,
                "n_spikes": self.spikes.count,
                "rate_hz": np.asarray(analyses.firing_rates(self.spikes)),
                "interval_cv": analyses.interval_cv(self.spikes),
                "active": analyses.active_channels(self.spikes, self._choices.min_rate),
                **bursting,
            }
        )
        for name, members in self.recording.populations.items():
            table.loc[members, "population"] = name
        table = table[table["name"] != NO_CHANNEL]
        places = () if self.recording.positions is None else self.recording.positions.T
        return table.assign(**dict(zip("xyz", places, strict=False))).rename_axis("neuron")

    @functools.cached_property
    def order(self) -> pd.DataFrame:
        """The channels that take part in the bursts beyond chance, the earliest first."""
        table = analyses.leading_neurons(self.spikes, self.bursts)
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
        if self.spikes.n_neurons >= _WAVE_NEURONS:
            self.notes.append(
                "An origin is where the wave first recruits 40% of the nearest neurons."
            )
            return analyses.nucleation_sites(self.spikes, positions, self.bursts).set_index("burst")
        found, n = analyses.burst_onsets(self.spikes, positions, self.bursts), len(self.bursts)
        shown = len(found) >= _FEWEST_PLACED * n
        if n and (shown or not self.well):
            self.notes.append(
                f"{self.well}: " * bool(self.well)
                + f"{len(found):,} of {n:,} bursts cross the array as one wave, "
                + ("and only these have an origin." if shown else "so no origins are shown.")
            )
        return (found if shown else found[:0]).set_index("burst")

    def _mean_tiling(self) -> dict[str, float | None]:
        fired, spikes = np.flatnonzero(self.spikes.count), self.spikes
        affordable = int((_TILING_WORK * len(fired) / max(len(spikes), 1)) ** 0.5)
        most = min(max(affordable, _FEWEST_TILED), _MOST_TILED)
        if len(fired) > most:
            self.notes.append(f"The tiling coefficient is the mean among {most} of the channels.")
            fired = fired[np.linspace(0, len(fired) - 1, most).round().astype(int)]
        if len(fired) < 2:
            return {"sttc_mean": None, "sttc_active_mean": None}
        pairs = analyses.tiling_coefficients(spikes.of(fired))
        active = self.rates["active"].to_numpy()[fired]
        among = float(np.nanmean(pairs[active][:, active])) if active.sum() > 1 else None
        return {"sttc_mean": float(np.nanmean(pairs)), "sttc_active_mean": among}

    @functools.cached_property
    def _summary(self) -> dict[str, Any]:
        bursts, rates = self.bursts, self.rates
        observed = float(self._settled.without_gaps()[0].duration)
        bursting = rates[rates["channel_burst_rate_per_min"] > 0]
        medians = {
            "median_burst_peak": bursts["peak"],
            "median_burst_neurons": bursts["n_neurons"],
            "median_burst_duration_s": bursts["stop_s"] - bursts["start_s"],
            "median_burst_interval_s": bursts["peak_s"].diff().dropna(),
            **{name: bursting[name] for name in _OF_CHANNELS},
        }
        active, chosen = rates["rate_hz"][rates["active"]], {}
        if "bin_s" in bursts.attrs:
            chosen = {f"burst_{name}": bursts.attrs[name] for name in ("bin_s", "merge_gap_s")}
            chosen["n_network_spikes"] = int(bursts["n_network_spikes"].sum())
            chosen["n_episodes"] = bursts.attrs["n_episodes"] or None
        within = (
            100 * float(bursts["n_spikes"].sum()) / len(self.spikes) if len(self.spikes) else None
        )
        return {
            "n_neurons": len(rates),
            "n_active": len(active),
            "n_spikes": len(self.spikes),
            "duration_s": float(self.spikes.duration),
            "mean_rate_hz": float(rates["rate_hz"].mean()) if len(rates) else 0.0,
            "active_rate_hz": float(active.mean()) if len(active) else None,
            "n_bursts": len(bursts),
            **chosen,
            "burst_rate_hz": len(bursts) / observed if observed else None,
            "spikes_in_network_bursts_percent": within,
            **{name: float(own.median()) if len(own) else None for name, own in medians.items()},
            **self._mean_tiling(),
        }

    def summary(self) -> dict[str, Any]:
        """Counts, rates and the typical burst. None for no value."""
        return dict(self._summary)

    def burst_shape(self) -> analyses.Triggered:
        """The mean rate around the peaks, for a few times as long as a burst lasts."""
        return analyses.triggered_rate(self.spikes, self.bursts)


class Survey:
    """The findings of one file: one for each well of a plate, or else one."""

    def __init__(self, recording: Recording, rule: Rule | Choices | None, wells: list[str]) -> None:
        self.recording, plate = recording, recording.wells
        wanted = {name.lower() for name in wells}
        chosen = [
            k for k in plate if not wells or wanted & {k.lower(), k.lower().partition(" ")[0]}
        ]
        if plate and not chosen:
            raise unknown(f"well of {recording.source}", wells[0], plate)
        first = phases.controls(recording._plate)
        controls = {name: plate[own].spikes for name, own in first.items()}
        self.parts = [Findings(plate[name], rule, name, controls.get(name)) for name in chosen] or [
            Findings(recording, rule)
        ]
        if first and self.parts[0].rule.is_relative:
            self.parts[0].notes.append(
                "The first part of each well is taken as its control, and sets the least height of "
                "a burst in the later ones."
            )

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
            rates = first.rates
            groups = rates.groupby("population", sort=False) if "population" in rates else ()
            populations = [
                {"population": name, "n_neurons": len(own), "n_spikes": int(own["n_spikes"].sum())}
                | {"mean_rate_hz": float(own["rate_hz"].mean())}
                for name, own in groups
            ]
            return about | rows[0] | ({"populations": populations} if populations else {})
        sums = {
            name: sum(row[name] for row in rows) for name in ("n_neurons", "n_spikes", "n_bursts")
        }
        wells = [part.labels | row for part, row in zip(self.parts, rows, strict=True)]
        return (
            about
            | sums
            | {"duration_s": rows[0]["duration_s"], "n_wells": len(rows), "wells": wells}
        )
