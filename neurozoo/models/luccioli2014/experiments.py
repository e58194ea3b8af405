"""The paper's experiments. Networks are chosen first, then scanned, then examined."""

import collections
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import ms, mV, second

from neurozoo import analyses, randomness
from neurozoo.analyses.bursts import burst_statistics
from neurozoo.components.synapses import recovered
from neurozoo.models.luccioli2014 import theory
from neurozoo.models.luccioli2014.network import Luccioli2014
from neurozoo.protocols import DeleteNeuron, StimulateNeuron
from neurozoo.reproduction.study import (
    Experiment,
    Results,
    Row,
    Size,
    grid,
    seeds,
    select,
    until_enough,
)
from neurozoo.run import Run
from neurozoo.runs.samples import Record
from neurozoo.spikes import Spikes

MAIN, RANDOM = "T1+T2", "uncorrelated"
SETUPS = (RANDOM, "T1", "T2", "T3", "T1+T3", MAIN)
VARIATIONS: dict[str, dict[str, Any]] = {
    "N = 200": {"n_neurons": 200, "stimulus": 15.45 * mV},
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
MAP_CURRENTS = np.array([14.7, 14.9, 15.1, 15.3, 15.6, 15.9, 16.3, 16.8, 17.4, 18.0])
_RULE, _START, _BUILD_UP = Luccioli2014.burst_rule, Luccioli2014.transient, 25 * ms
# A run goes on past the time of so many control bursts only if its count has changed this much.
_SCREEN = ((8, 0.35), (30, 0.6))


def _warm(setup: str, seed: int) -> Run:
    """A network at the end of its transient."""
    changes = (VARIATIONS | CONTROLS).get(setup, {"setup": setup})
    return Luccioli2014.build(seed, **changes).run(_START)


def _count(*runs: Run) -> int:
    return burst_statistics([run.spikes for run in runs], _RULE)["n_bursts"]


def _durations(spikes: Spikes, bursts: Any) -> Any:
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
    return {
        "bursting": len(bursts) >= seconds / 2,
        "n_bursts": len(bursts),
        "intervals": intervals,
        "interval_s": intervals.mean() if len(intervals) else np.nan,
        "duration_s": _durations(run.spikes, bursts).mean() if len(bursts) else np.nan,
        "recruited": bursts["n_neurons"].mean() / run.n_neurons,
        "rates": run.rates,
    }


def networks(setup: str, count: int, seconds: int) -> list[Row]:
    """Seeds from 1 on, until enough of them burst."""
    return until_enough(lambda seed: control(setup, seed, seconds), count)


def scan(setup: str, seed: int, perturbation: str, seconds: int, most: int, whole: bool) -> Row:
    """The relative change of the count of bursts, for each of the `most` fastest neurons."""
    warm = _warm(setup, seed)
    unperturbed = warm.branch(seconds * second)
    rate, n = _count(unperturbed) / seconds, warm.n_neurons
    stages = [(math.ceil(10 * bursts / rate) / 10, least) for bursts, least in _SCREEN]
    stages = [stage for stage in stages if stage[0] < seconds] + [(seconds, 0)]
    change, dropped = np.full(n, np.nan), np.zeros(n, bool)
    for neuron in np.argsort(-unperturbed.spike_counts, kind="stable")[:most]:
        runs, protocols = [warm], [PERTURBATIONS[perturbation](neuron, start=_START)]
        for until, least in stages:
            runs.append(runs[-1].branch(_START + until * second - runs[-1].t_stop, protocols))
            change[neuron], protocols = _count(*runs[1:]) / (rate * until) - 1, []
            dropped[neuron] |= abs(change[neuron]) < least
            if dropped[neuron] and not whole:
                break
    critical = (np.abs(change) > CRITICAL) & (whole | ~dropped)
    return {
        "change": change,
        "critical": np.flatnonzero(critical),
        "n_critical": critical.sum(),
        "n_silencing": np.sum(critical & (change < 0)),
        "n_missed": np.sum(critical & dropped),
        "n_control": _count(unperturbed),
    }


def _peaks(spikes: Spikes, bursts: Any) -> Any:
    """The middle of each burst's fullest millisecond."""
    t, activity = analyses.population_activity(spikes, 1 * ms)
    edges = np.searchsorted(np.asarray(t), bursts[["start_s", "stop_s"]].to_numpy() - 1e-9)
    return t[np.array([a + activity[a:b].argmax() for a, b in edges], int)] + 0.5 * ms


def _build_up(spikes: Spikes) -> tuple[Any, Any, Any]:
    """The bursts, their peaks, and each neuron's first spike in each build-up."""
    bursts = analyses.population_bursts(spikes, _RULE)
    peaks = _peaks(spikes, bursts)
    first = analyses.first_spike_latencies(spikes, peaks, before=_BUILD_UP, after=0 * ms)
    return bursts, peaks, np.asarray(first)


def _order(spikes: Spikes, peaks: Any, members: Any, window: Any) -> tuple[Any, float, float]:
    """The members in their commonest order, its share of the bursts, and the SD of the lags."""
    first = np.asarray(analyses.first_spike_latencies(spikes, peaks, before=window, after=0 * ms))
    complete = first[:, members][np.isfinite(first[:, members]).all(axis=1)]
    if len(members) < 2 or not len(complete):
        return members, 0.0 if len(members) > 1 else np.nan, np.nan
    orders = collections.Counter(map(tuple, np.argsort(complete, axis=1, kind="stable")))
    ((order, count),) = orders.most_common(1)
    spread = np.diff(complete[:, order], axis=1).std(axis=0).mean()
    return members[list(order)], count / len(first), spread


def clique(setup: str, seed: int, seconds: int, critical: list[int], silencer: int) -> Row:
    """Functional links and the build-up of a control run, and 12 s of stimulating `silencer`."""
    warm = _warm(setup, seed)
    run, drawn = warm.branch(seconds * second), warm.model.drawn
    _, peaks, first = _build_up(run.spikes)
    members, order_40, _ = _order(run.spikes, peaks, np.array(critical, int), 40 * ms)
    _, order_25, lag_sd = _order(run.spikes, peaks, members, _BUILD_UP)
    links = analyses.functional_connectivity(analyses.isolated_spikes(run))
    row = {
        "rates": run.rates,
        "excitability": drawn["I_b"] / mV,
        "degree": np.bincount(np.r_[drawn["sources"], drawn["targets"]], minlength=run.n_neurons),
        "functional_degree": links.out_degree,
        "participation": np.isfinite(first).mean(axis=0),
        "members": members,
        "order_25": order_25,
        "order_40": order_40,
        "lag_sd_s": lag_sd,
    }
    if silencer < 0:
        return row | {"during": np.nan, "after": np.nan}
    window = {"start": _START + 12 * second, "stop": _START + 24 * second}
    spikes = warm.branch(36 * second, [StimulateNeuron(silencer, **window)]).spikes
    onsets = analyses.population_bursts(spikes, _RULE)["start_s"]
    counts = np.histogram(onsets, float(_START) + np.arange(0, 37, 12))[0] / (
        12 * len(peaks) / seconds
    )
    return row | {
        "during": counts[1],
        "after": counts[2],
        "active": _RULE.binned(spikes),
        "own_rate": analyses.population_activity(spikes.of([silencer]), 1 * second).values,
    }


def _with_resources(warm: Run, seconds: float, synapses: Any, every: Any, *protocols: Any) -> Any:
    record = [Record(f"exc_to_exc.{name}", every, synapses) for name in ("y", "z", "t_last")]
    run, drawn = warm.branch(seconds * second, protocols, record=record), warm.model.drawn
    return run, recovered(run.samples, "exc_to_exc", drawn["T_I"][synapses], drawn["T_R"][synapses])


def timing(seed: int, seconds: int, members: list[int]) -> Row:
    """One clique in detail: its correlograms by the three surrogates, its links and resources."""
    warm = _warm(MAIN, seed)
    sources, targets = warm.model.drawn["sources"], warm.model.drawn["targets"]
    spikes = warm.branch(seconds * second).spikes
    bursts, peaks, first = _build_up(spikes)
    burst, member = np.nonzero(np.isfinite(first[:, members]))
    times = peaks[burst] + first[:, members][burst, member] * second
    surrogates = {
        "isolated": analyses.isolated_spikes(spikes).of(members),
        "build_up": Spikes(member, times, n_neurons=len(members), t_stop=spikes.t_stop),
        "between": analyses.between_bursts(spikes, bursts).of(members),
    }
    own = np.flatnonzero(sources == members[0])
    shown, resources = _with_resources(warm, min(seconds, 5), own, 2 * ms)
    return {
        name: [analyses.cross_correlograms(part, a).values for a in range(len(members))]
        for name, part in surrogates.items()
    } | {
        "links": np.array(
            [[np.any((sources == a) & (targets == b)) for b in members] for a in members]
        ),
        "peaks": peaks,
        "i": shown.spikes.i,
        "t": shown.spikes.t_,
        "resources": resources.mean(axis=0),
    }


def currents(seed: int, neuron: int, seconds: int, count: int) -> Row:
    """Bursts, and the resources into and out of a neuron, as its current is raised."""
    warm, levels = _warm(MAIN, seed), np.linspace(14.7, 18, count)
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


def _locking(period: Any) -> Any:
    """For each of `RATIOS`, the currents that give 7% less, that ratio to `period`, and 7% more."""
    return theory.current_for_period(np.outer(RATIOS, [0.93, 1, 1.07]) * period)


def resonances(setup: str, seed: int, critical: list[int], seconds: int) -> list[Row]:
    """The bursts while one critical neuron is driven at rational ratios of another's period.

    As in the paper, both are above threshold and the slower is driven. No row without such a pair.
    """
    warm = _warm(setup, seed)
    I_b = warm.model.drawn["I_b"]
    tonic = sorted(
        (n for n in critical if I_b[n] > warm.parameters.v_threshold), key=I_b.__getitem__
    )
    if len(tonic) < 2:
        return []
    levels = _locking(theory.firing_period(I_b[tonic[1]]))
    stimuli = [StimulateNeuron(tonic[0], level, start=_START) for level in levels.ravel()]
    counts = [_count(warm.branch(seconds * second, [stimulus])) for stimulus in stimuli]
    return [{"counts": np.reshape(counts, levels.shape)}]


def oscillators(seed: int) -> Row:
    """The two-oscillator model, along a range of currents and at the locking ones."""
    random, locking = (
        randomness.stream(seed, "oscillators"),
        _locking(theory.firing_period(15.3 * mV)),
    )
    levels = np.unique(np.r_[np.arange(1501, 1801) / 100, locking[:, 1] / mV])
    counts = [theory.two_oscillator_bursts(level, random) for level in locking.ravel()]
    return {
        "levels": levels,
        "curve": [theory.two_oscillator_bursts(level * mV, random) for level in levels],
        "counts": np.reshape(counts, locking.shape),
    }


def _bursting(results: Results, setup: str) -> list[int]:
    return select(results["networks"], setup=setup, bursting=True)["seed"].tolist()


def _plan_networks(size: Size, _: Results) -> list[Row]:
    return grid(
        setup=list(VARIATIONS), count=size["varied_networks"], seconds=size["seconds"]
    ) + grid(setup=SETUPS, count=size["networks"], seconds=size["seconds"])


def _plan_scans(size: Size, results: Results) -> Iterator[Row]:
    for setup in (MAIN, *SETUPS[:-1], *VARIATIONS):
        for place, seed in enumerate(_bursting(results, setup)):
            whole = place < size["whole_scans"] + (setup in (MAIN, RANDOM))
            most = size["neurons"] // (6 if setup in VARIATIONS and setup != "N = 200" else 1)
            shared = {"seconds": size["seconds"], "most": most, "whole": whole}
            yield from grid(setup=setup, seed=seed, perturbation=list(PERTURBATIONS), **shared)


def _plan_cliques(size: Size, results: Results) -> Iterator[Row]:
    for setup in (MAIN, RANDOM):
        for seed in _bursting(results, setup):
            deleted, stimulated = select(results["scans"], setup=setup, seed=seed).itertuples()
            silences = setup == MAIN and stimulated.n_silencing
            yield {
                "setup": setup,
                "seed": seed,
                "seconds": size["seconds"],
                "critical": deleted.critical.tolist(),
                "silencer": int(np.nanargmin(stimulated.change)) if silences else -1,
            }


def _cliques(results: Results) -> list[Any]:
    """The T1+T2 networks with critical neurons; first that with nearest to the paper's four."""
    found = [row for row in select(results["cliques"], setup=MAIN).itertuples() if len(row.members)]
    return sorted(found, key=lambda row: abs(len(row.members) - 4))


def _plan_timing(size: Size, results: Results) -> Iterator[Row]:
    for row in _cliques(results)[:1]:
        yield {"seed": row.seed, "seconds": size["seconds"], "members": row.members[:4].tolist()}


def _plan_currents(size: Size, results: Results) -> Iterator[Row]:
    for place, row in enumerate(_cliques(results)[: size["varied_networks"]]):
        neurons = row.members[: 1 if place else 4].tolist()
        shared = {"seconds": size["seconds"] // 4, "count": size["currents"]}
        yield from grid(seed=row.seed, neuron=neurons, **shared)


def _plan_map(size: Size, results: Results) -> Iterator[Row]:
    for setup in (MAIN, RANDOM):
        shared = {"seconds": size["map_seconds"], "most": size["neurons"]}
        seed = _bursting(results, setup)[:1]
        yield from grid(setup=setup, seed=seed, level=MAP_CURRENTS.tolist(), **shared)


def _plan_resonances(size: Size, results: Results) -> Iterator[Row]:
    for row in select(results["scans"], perturbation="delete").itertuples():
        if row.setup in (MAIN, *VARIATIONS) and row.n_critical > 1:
            critical = row.critical.tolist()
            yield {
                "setup": row.setup,
                "seed": row.seed,
                "critical": critical,
                "seconds": size["seconds"] // 2,
            }


EXPERIMENTS = (
    Experiment(
        "networks",
        "Seeds run from 1 until {networks} networks of each setup burst, and {varied_networks} of "
        "each variation of T1+T2, or twenty times as many were tried. A network counts as bursting "
        "at 0.5 Hz or more over {seconds} s, after 2 s of transient. Only those are used below.",
        networks,
        _plan_networks,
    ),
    Experiment(
        "controls",
        "T1+T2 without depression, and with a T_I of 30 ms: {varied_networks} seeds of 10 s.",
        control,
        lambda size, _: grid(setup=list(CONTROLS), seed=seeds(size["varied_networks"]), seconds=10),
    ),
    Experiment(
        "scans",
        "Each neuron (at most the {neurons} fastest) is deleted, and stimulated, for {seconds} s. "
        "It is critical if the count of bursts changes by over 90%. To save time, a run ends early "
        "if its count is within 35% of the control's when that has made 8 bursts, or within 60% at "
        "30 bursts. The first T1+T2 and the first uncorrelated network are scanned without this "
        "screen, and {whole_scans} more of each setup. In the variations other than N = 200, only "
        "a sixth of {neurons}, the fastest, are tried.",
        scan,
        _plan_scans,
        ("networks",),
    ),
    Experiment(
        "cliques",
        "Control runs of the T1+T2 and uncorrelated networks. Functional links use the spikes that "
        "follow 35 ms of silence, at lags up to 50 ms (our choice). The clique is the neurons that "
        "are critical under deletion. The neuron that silences best is stimulated for 12 s.",
        clique,
        _plan_cliques,
        ("networks", "scans"),
    ),
    Experiment(
        "timing",
        "The first T1+T2 network whose clique is nearest in size to the paper's four, in detail.",
        timing,
        _plan_timing,
        ("cliques",),
    ),
    Experiment(
        "currents",
        "That clique's members, and the leaders of further cliques, {varied_networks} networks in "
        "all, are each held at {currents} currents for a quarter of {seconds} s.",
        currents,
        _plan_currents,
        ("cliques",),
    ),
    Experiment(
        "map",
        "Each neuron of the first T1+T2 and uncorrelated networks is held at ten currents, for "
        "{map_seconds} s each.",
        current_map,
        _plan_map,
        ("networks",),
    ),
    Experiment(
        "resonances",
        "Wherever T1+T2 or a variation of it has two critical neurons above threshold, the slower "
        "is driven at seven of Table 1's ratios of the other's period, and 7% to either side, for "
        "half of {seconds} s.",
        resonances,
        _plan_resonances,
        ("scans",),
    ),
    Experiment(
        "oscillators",
        "The paper's two-oscillator model with the paper's own numbers, {varied_networks} times.",
        oscillators,
        lambda size, _: grid(seed=seeds(size["varied_networks"])),
    ),
)
