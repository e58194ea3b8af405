"""The trials of the paper's experiments: what is done to one network, and measured in it."""

import collections
import math
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Quantity, ms, mV, second
from numpy.typing import NDArray

from neurozoo import analyses, randomness
from neurozoo.analyses.bursts import burst_statistics
from neurozoo.components.synapses import recovered
from neurozoo.models.luccioli2014 import theory
from neurozoo.models.luccioli2014.network import Luccioli2014
from neurozoo.protocols import DeleteNeuron, StimulateNeuron
from neurozoo.protocols.base import Protocol
from neurozoo.reproduction.study import (
    FRESH,
    Row,
    until_enough,
)
from neurozoo.run import Run
from neurozoo.runs.samples import Record
from neurozoo.spikes import Spikes
from neurozoo.utilities.arrays import Flags, Floats, Indices

MAIN, RANDOM, LARGE = "T1+T2", "uncorrelated", "N = 200"
VARIATIONS: dict[str, dict[str, Any]] = {
    LARGE: {"n_neurons": 200, "stimulus": 15.45 * mV},
    "50% linked": {"mean_degree": 50},
    "20% above threshold": {"suprathreshold_fraction": 0.2},
    "T_I = 1.5 ms": {"tau_inactivation": 1.5 * ms, "tau_recovery": 400 * ms},
    "T_I = 4.5 ms": {"tau_inactivation": 4.5 * ms, "tau_recovery": 1200 * ms},
}
CONTROLS: dict[str, dict[str, Any]] = {
    "T_I = 30 ms": {"tau_inactivation": 30 * ms},
    "no depression": {"depression": False},
}
PERTURBATIONS: dict[str, Any] = {"delete": DeleteNeuron, "stimulate": StimulateNeuron}
CRITICAL = 0.9
RATIOS = (2, 1, 2 / 3, 1 / 2, 2 / 5, 1 / 3, 1 / 4)
RAISES = np.array([0.1, 0.2, 0.3])
_RULE, _START, _BUILD_UP = Luccioli2014.burst_rule, Luccioli2014.transient, 25 * ms
# A run goes on past the time of so many control bursts only if its count has changed this much.
_SCREEN = ((8, 0.35), (30, 0.6))
_CLEAR_PEAK = 0.3


def _warm(setup: str, seed: int) -> Run:
    """A network at the end of its transient."""
    changes = (VARIATIONS | CONTROLS).get(setup, {"setup": setup})
    return Luccioli2014.build(seed, **changes).run(_START)


def _count(*runs: Run) -> int:
    return burst_statistics([run.spikes for run in runs], _RULE)["n_bursts"]


def _durations(spikes: Spikes, bursts: pd.DataFrame) -> Floats:
    """Between the crossings of the rule's threshold, interpolated from bin to bin."""
    width, excess = float(_RULE.width), np.pad(_RULE.binned(spikes), 1) - _RULE.fraction
    first, after = (
        np.rint((bursts[edge].to_numpy() - float(spikes.t_start)) / width).astype(int) + 1
        for edge in ("start_s", "stop_s")
    )
    rise = excess[first] / (excess[first] - excess[first - 1])
    fall = excess[after - 1] / (excess[after - 1] - excess[after])
    return (after - 1 - first + rise + fall) * width


def control(setup: str, seed: int, seconds: int) -> Row:
    """The bursts of an unperturbed network."""
    run = _warm(setup, seed).branch(seconds * second)
    bursts = analyses.population_bursts(run, _RULE)
    intervals = np.diff(bursts["peak_s"])
    activity = analyses.population_activity(run, _RULE.width).values
    return {
        "bursting": len(bursts) >= seconds / 2,
        "n_bursts": len(bursts),
        "intervals": intervals,
        "interval_s": intervals.mean() if len(intervals) else np.nan,
        "duration_s": _durations(run.spikes, bursts).mean() if len(bursts) else np.nan,
        "recruited": bursts["n_neurons"].mean() / run.n_neurons,
        "rates": run.rates,
        "activity_cv": activity.std() / (activity.mean() or np.nan),
    }


def networks(setup: str, count: int, seconds: int, first_seed: int = FRESH) -> list[Row]:
    """Seeds in a row, until enough of them burst."""
    return until_enough(lambda seed: control(setup, seed, seconds), count, first_seed)


def scan(setup: str, seed: int, perturbation: str, seconds: int, most: int, whole: bool) -> Row:
    """The relative change of the count of bursts, for each of the `most` fastest neurons."""
    warm = _warm(setup, seed)
    unperturbed = warm.branch(seconds * second)
    ends = analyses.population_bursts(unperturbed, _RULE)["stop_s"] - float(_START)
    n = warm.n_neurons
    times = [
        (math.ceil(100 * ends[k - 1]) / 100 + 0.05, least) for k, least in _SCREEN if k < len(ends)
    ]
    stages = [
        (until, least, np.sum(ends <= until))
        for until, least in [*(stage for stage in times if stage[0] < seconds), (seconds, 0)]
    ]
    change, dropped = np.full(n, np.nan), np.zeros(n, bool)
    for neuron in np.argsort(-unperturbed.spike_counts, kind="stable")[:most]:
        runs, protocols = [warm], [PERTURBATIONS[perturbation](neuron, start=_START)]
        for until, least, expected in stages:
            runs.append(runs[-1].branch(_START + until * second - runs[-1].t_stop, protocols))
            change[neuron], protocols = _count(*runs[1:]) / expected - 1, []
            dropped[neuron] |= abs(change[neuron]) < least
            if dropped[neuron] and not whole:
                break
    critical = (np.abs(change) > CRITICAL) & (whole | ~dropped)
    return {
        "change": change,
        "rates": unperturbed.rates,
        "critical": np.flatnonzero(critical),
        "silencing": np.flatnonzero(critical & (change < 0)),
        "n_critical": critical.sum(),
        "n_silencing": np.sum(critical & (change < 0)),
        "n_missed": np.sum(critical & dropped),
        "n_control": _count(unperturbed),
    }


def _origins(spikes: Spikes) -> tuple[pd.DataFrame, Quantity, Quantity]:
    """The bursts; when each passes 5% of the neurons in 1 ms, interpolated; and its fullest ms."""
    bursts = analyses.population_bursts(spikes, _RULE)
    t, activity = analyses.population_activity(spikes, 1 * ms)
    edges = np.searchsorted(np.asarray(t), bursts[["start_s", "stop_s"]].to_numpy() - 1e-9)
    fullest, crossings = np.array([a + activity[a:b].argmax() for a, b in edges], int), []
    for start, peak in zip(edges[:, 0], fullest, strict=True):
        first = max(start - 10, 1)  # the rule's bins are 10 ms wide
        at = first + np.argmax(activity[first : peak + 1] > 0.05) if peak >= first else peak
        if activity[at] > 0.05 >= activity[at - 1]:
            crossings.append(at - (activity[at] - 0.05) / (activity[at] - activity[at - 1]))
        else:
            crossings.append(peak)
    return bursts, t[0] + (np.array(crossings) + 0.5) * ms, t[fullest] + 0.5 * ms


def _build_up(spikes: Spikes, origins: Quantity) -> NDArray[np.float64]:
    """Each neuron's first spike in the 25 ms before each burst's origin."""
    return np.asarray(
        analyses.first_spike_latencies(spikes, origins, before=_BUILD_UP, after=0 * ms)
    )


def _locked_pairs(spikes: Spikes) -> float:
    """The share of pairs whose correlogram has `_CLEAR_PEAK` of their spikes within 3 ms."""
    peaks = [
        np.convolve(curve, np.ones(3)).max()
        for a in range(spikes.n_neurons)
        for curve in analyses.cross_correlograms(spikes, a, max_lag=_BUILD_UP).values[a + 1 :]
    ]
    return float(np.mean(np.array(peaks) >= _CLEAR_PEAK))


def _order(
    spikes: Spikes, peaks: Quantity, members: Indices, window: Quantity
) -> tuple[Indices, float, float]:
    """The members in their commonest order, its share of the bursts, and the SD of the lags."""
    first = np.asarray(analyses.first_spike_latencies(spikes, peaks, before=window, after=0 * ms))
    complete = first[:, members][np.isfinite(first[:, members]).all(axis=1)]
    if len(members) < 2 or not len(complete):
        return members, 0.0 if len(members) > 1 else np.nan, np.nan
    orders = collections.Counter(map(tuple, np.argsort(complete, axis=1, kind="stable")))
    ((order, count),) = orders.most_common(1)
    spread = np.diff(complete[:, order], axis=1).std(axis=0).mean()
    return members[list(order)], count / len(first), spread


def examined(setup: str, seed: int, seconds: int, most: int) -> Row:
    """Scan a network for its clique, and then look at that. An uncorrelated one is not scanned."""
    if setup == RANDOM:
        return clique(setup, seed, seconds, [], -1)
    if setup == LARGE and scan(setup, seed, "delete", seconds, most // 4, False)["n_silencing"] < 2:
        return {"members": np.zeros(0, int)}
    deleted = scan(setup, seed, "delete", seconds, most, False)
    members = deleted["silencing"].tolist()
    if setup == LARGE:
        return clique(setup, seed, seconds, members, -1)
    stimulated = scan(setup, seed, "stimulate", seconds, most, False)
    silencer = int(np.nanargmin(stimulated["change"])) if stimulated["n_silencing"] else -1
    return clique(setup, seed, seconds, members, silencer) | {
        f"{kind}_{name}": found[name]
        for kind, found in (("delete", deleted), ("stimulate", stimulated))
        for name in ("change", "critical", "silencing")
    }


def clique(setup: str, seed: int, seconds: int, critical: list[int], silencer: int) -> Row:
    """Functional links and the build-up of a control run, and 12 s of stimulating `silencer`."""
    warm = _warm(setup, seed)
    run, drawn = warm.branch(seconds * second), warm.model.drawn
    bursts, origins, peaks = _origins(run.spikes)
    members, order_40, _ = _order(run.spikes, origins, np.array(critical, int), 40 * ms)
    _, order_25, lag_sd = _order(run.spikes, origins, members, _BUILD_UP)
    links = analyses.functional_connectivity(analyses.isolated_spikes(run))
    intervals = np.diff(bursts["peak_s"])
    degrees = [np.bincount(drawn[end], minlength=run.n_neurons) for end in ("targets", "sources")]
    between = analyses.between_bursts(run, bursts.assign(start_s=np.asarray(origins - _BUILD_UP)))
    row = {
        "rates": run.rates,
        "interval_cv": intervals.std() / intervals.mean(),
        "excitability": drawn["I_b"] / mV,
        "in_degree": degrees[0],
        "degree": sum(degrees),
        "functional_degree": links.out_degree,
        "participation": np.isfinite(_build_up(run.spikes, origins)).mean(axis=0),
        "participation_by_peak": np.isfinite(_build_up(run.spikes, peaks)).mean(axis=0),
        "members": members,
        "wiring": _wiring(warm, members),
        "silencer": silencer,
        "order_25": order_25,
        "order_40": order_40,
        "order_by_peak": _order(run.spikes, peaks, members, _BUILD_UP)[1],
        "lag_sd_s": lag_sd,
        "locked_between": _locked_pairs(between.of(members)) if len(members) > 2 else np.nan,
    }
    if setup == MAIN:
        row |= _probes(warm, seconds // 2, members, np.argsort(-sum(degrees))[:4])
    if silencer < 0:
        return row | {"during": np.nan, "after": np.nan}
    return row | _silenced(warm, silencer, len(bursts) / seconds)


def _wiring(warm: Run, members: Indices | list[int]) -> Flags:
    """Whether each of these neurons, in the rows, has a synapse onto each, in the columns."""
    linked = np.zeros((warm.n_neurons, warm.n_neurons), bool)
    linked[warm.model.drawn["sources"], warm.model.drawn["targets"]] = True
    return linked[members][:, members]


def _probes(warm: Run, seconds: int, members: Indices, hubs: Indices) -> Row:
    """Bursts over control: with a structural hub perturbed, or a follower's current raised."""
    control, I_b = _count(warm.branch(seconds * second)) or np.nan, warm.model.drawn["I_b"]

    def relative(protocol: Protocol) -> float:
        return _count(warm.branch(seconds * second, [protocol])) / control

    return {
        f"hubs_{name}": [relative(kind(hub, start=_START)) for hub in hubs]
        for name, kind in PERTURBATIONS.items()
    } | {
        "raised": [
            min(relative(StimulateNeuron(n, I_b[n] + step * mV, start=_START)) for step in RAISES)
            for n in members[1:]
        ]
    }


def _silenced(warm: Run, neuron: int, control_hz: float) -> Row:
    """Figs. 1A, 1B, 6A and 6B: 12 s each before, during and after a stimulus."""
    sources, targets = warm.model.drawn["sources"], warm.model.drawn["targets"]
    own = np.flatnonzero((sources == neuron) | (targets == neuron))
    stimulus = StimulateNeuron(neuron, start=_START + 12 * second, stop=_START + 24 * second)
    run, x = _with_resources(warm, 36, own, 20 * ms, stimulus)
    onsets = analyses.population_bursts(run, _RULE)["start_s"]
    counts = np.histogram(onsets, float(_START) + np.arange(0, 37, 12))[0] / (12 * control_hz)
    return {
        "during": counts[1],
        "after": counts[2],
        "active": _RULE.binned(run.spikes),
        "own_rate": analyses.population_activity(run.spikes.of([neuron]), 1 * second).values,
        "x_out": x[sources[own] == neuron].mean(axis=0),
        "x_in": x[targets[own] == neuron].mean(axis=0),
    }


def _with_resources(
    warm: Run, seconds: float, synapses: Indices, every: Quantity, *protocols: Protocol
) -> tuple[Run, Floats]:
    record = [Record(f"exc_to_exc.{name}", every, synapses) for name in ("y", "z", "t_last")]
    run, drawn = warm.branch(seconds * second, protocols, record=record), warm.model.drawn
    return run, recovered(run.samples, "exc_to_exc", drawn["T_I"][synapses], drawn["T_R"][synapses])


def timing(seed: int, seconds: int, members: list[int], setup: str = MAIN) -> Row:
    """One clique in detail: its correlograms by the three surrogates, its links and resources."""
    warm = _warm(setup, seed)
    spikes = warm.branch(seconds * second).spikes
    bursts, peaks, _ = _origins(spikes)
    first, bursts = _build_up(spikes, peaks), bursts.assign(start_s=np.asarray(peaks - _BUILD_UP))
    burst, member = np.nonzero(np.isfinite(first[:, members]))
    times = peaks[burst] + first[:, members][burst, member] * second
    surrogates = {
        "isolated": analyses.isolated_spikes(spikes).of(members),
        "build_up": Spikes(member, times, n_neurons=len(members), t_stop=spikes.t_stop),
        "between": analyses.between_bursts(spikes, bursts).of(members),
    }
    own = np.flatnonzero(warm.model.drawn["sources"] == members[0])
    shown, resources = _with_resources(warm, min(seconds, 5), own, 2 * ms)
    return {
        name: [analyses.cross_correlograms(part, a).values for a in range(len(members))]
        for name, part in surrogates.items()
    } | {
        "links": _wiring(warm, members),
        "peaks": peaks,
        "i": shown.spikes.i,
        "t": shown.spikes.t_,
        "resources": resources.mean(axis=0),
    }


def currents(seed: int, neuron: int, seconds: int, count: int, setup: str = MAIN) -> Row:
    """Bursts, and the resources into and out of a neuron, as its current is raised."""
    warm = _warm(setup, seed)
    levels = np.linspace(*((14.7, 18) if setup == MAIN else (14.5, 16)), count)
    sources, targets = warm.model.drawn["sources"], warm.model.drawn["targets"]
    own, rows = np.flatnonzero((sources == neuron) | (targets == neuron)), []
    for level in levels:
        stimulus = StimulateNeuron(neuron, level * mV, start=_START)
        run, x = _with_resources(warm, seconds, own, 37 * ms, stimulus)
        rows.append(
            [_count(run), x[sources[own] == neuron].mean(), x[targets[own] == neuron].mean()]
        )
    counts, outgoing, incoming = np.transpose(rows)
    return {
        "levels": levels,
        "rate": counts / seconds,
        "outgoing": outgoing,
        "incoming": incoming,
        "own_current": warm.model.drawn["I_b"][neuron] / mV,
    }


def current_map(setup: str, seed: int, level: float, seconds: int, most: int) -> Row:
    """The rate of bursts over that of the control, with each neuron in turn at one current."""
    warm = _warm(setup, seed)
    unperturbed, relative = warm.branch(seconds * second), np.full(warm.n_neurons, np.nan)
    for neuron in np.argsort(-unperturbed.spike_counts, kind="stable")[:most]:
        stimulus = StimulateNeuron(neuron, level * mV, start=_START)
        relative[neuron] = _count(warm.branch(seconds * second, [stimulus]))
    return {"relative": relative / (_count(unperturbed) or np.nan)}


def _locking(period: Quantity) -> Quantity:
    """For each of `RATIOS`, the currents that give 7% less, that ratio to `period`, and 7% more."""
    return theory.current_for_period(np.outer(RATIOS, [0.93, 1, 1.07]) * period)


def resonances(setup: str, seed: int, critical: list[int], seconds: int) -> list[Row]:
    """The bursts while a member of the clique is driven at rational ratios of another's period.

    Both are above threshold. As in the paper, the one that fires first in `critical` is driven;
    and, as another reading, the slowest. Without such a pair the counts are NaN.
    """
    warm = _warm(setup, seed)
    I_b = warm.model.drawn["I_b"]
    tonic = [n for n in critical if I_b[n] > warm.parameters.v_threshold]

    def counts(pair: list[int]) -> NDArray[np.float64]:
        if len(pair) < 2:
            return np.full((len(RATIOS), 3), np.nan)
        levels = _locking(theory.firing_period(I_b[pair[1]]))
        stimuli = [StimulateNeuron(pair[0], level, start=_START) for level in levels.ravel()]
        found = [_count(warm.branch(seconds * second, [stimulus])) for stimulus in stimuli]
        return np.reshape(found, levels.shape).astype(float)

    by_rate, first = sorted(tonic, key=I_b.__getitem__), counts(tonic)
    return [
        {"counts": first, "slower_counts": first if by_rate[:2] == tonic[:2] else counts(by_rate)}
    ]


def oscillators(seed: int, currents: list[float], resources: list[float]) -> Row:
    """The two-oscillator model, along a range of currents and at the locking ones.

    `resources` are those out of a network's leader at these `currents`, in mV. As in the paper, a
    burst's probability is their value over that at threshold. Without any, a formula gives it.
    """
    random = randomness.stream(seed, "oscillators")
    locking = _locking(theory.firing_period(15.3 * mV))
    levels = np.unique(np.r_[np.arange(1501, 1801) / 100, locking[:, 1] / mV])

    def count(level: Quantity, phase: float) -> int:
        there, at_threshold = np.interp([level / mV, 15], currents or [15], resources or [1])
        probability = min(there / at_threshold, 1) if resources else None
        return theory.two_oscillator_bursts(level, random, phase=phase, probability=probability)

    return {
        "counts": np.reshape([count(level, 0) for level in locking.ravel()], locking.shape),
        "shifted_counts": np.reshape(
            [count(level, random.random()) for level in locking.ravel()], locking.shape
        ),
        "levels": levels,
        "curve": [count(level * mV, random.random()) for level in levels],
    }
