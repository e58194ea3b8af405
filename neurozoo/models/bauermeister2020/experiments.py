"""The paper's experiments. Arrays over excitatory neurons are in the order of their rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import Hz, ms, mV, second

from neurozoo import analyses
from neurozoo.analyses.windows import covered
from neurozoo.components.synapses import recovered
from neurozoo.models.bauermeister2020 import theory
from neurozoo.models.bauermeister2020.network import Bauermeister2020
from neurozoo.protocols import PoissonSites, Silence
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

MAIN = "heterogeneous"
TOPOLOGIES = ("homogeneous", "scale-free", MAIN)
CODES = ("spike time", "spike order", "neuronal rates", "temporal rates")
BIN_COUNTS, FACTORS = (1, 2, 5, 10, 20, 40, 100), (0.6, 1.0, 1.4, 1.8)
COHORTS = (*range(21, 352, 30), 371)
PIONEERS, OTHERS = (261, 320), (61, 260)
PEAK_EDGES, LATENCY_EDGES = np.geomspace(1, 1000, 31), np.arange(-80, 36, 2)
_RULE, _START, _MARGIN = Bauermeister2020.burst_rule, Bauermeister2020.transient, 35 * ms
_WINDOW, _GROUP = 0.1, 10


def within(ranks: Any, limits: tuple[int, int]) -> Any:
    """Whether ranks, counted from 1, lie between two, both included."""
    return (ranks >= limits[0]) & (ranks <= limits[1])


def _warm(seed: int, **parameters: Any) -> Run:
    return Bauermeister2020.build(seed, **parameters).run(_START)


def _excitatory(run: Run) -> tuple[Spikes, Any]:
    """The spikes of the excitatory neurons, which come first, and their network spikes."""
    spikes = run.model.bursting(run.spikes)
    return spikes, analyses.population_bursts(spikes, _RULE)


def _quiet(t: Any, bursts: Any) -> Any:
    peaks = bursts["peak_s"].to_numpy()
    return ~covered(np.asarray(t), peaks - float(_MARGIN), peaks + float(_MARGIN))


def _overview(run: Run, spikes: Spikes, bursts: Any) -> Row:
    intervals, rate = np.diff(bursts["peak_s"]), float(analyses.firing_rates(spikes).mean())
    peaks = np.asarray(analyses.fluctuation_peaks(spikes, _RULE))
    return {
        "bursting": len(bursts) >= 2,
        "rate": rate,
        "inhibitory_rate": run.rates[run.model.populations["inhibitory"]].mean(),
        "burst_rate": len(bursts) / run.duration,
        "interval_s": intervals.mean() if len(intervals) else np.nan,
        "interval_cv": intervals.std() / intervals.mean() if len(intervals) > 1 else np.nan,
        "peak_ratio": peaks.max() / rate if len(peaks) else np.nan,
        "threshold": peaks[peaks < bursts["peak"].to_numpy().min(initial=np.inf)].max(initial=0),
    }


def networks(topology: str, count: int, seconds: int) -> list[Row]:
    """Seeds from 1 on, until enough of them have network spikes."""

    def trial(seed: int) -> Row:
        run = _warm(seed, topology=topology).branch(seconds * second)
        spikes, bursts = _excitatory(run)
        return _overview(run, spikes, bursts) | {"order": np.argsort(spikes.count, kind="stable")}

    return until_enough(trial, count)


def _pioneers(run: Run, spikes: Spikes, bursts: Any) -> Row:
    """Section 4.10, in the neurons' own order."""
    samples = run.samples["v_star"]
    v_star = samples.values[:, _quiet(samples.t, bursts)]
    v_star = v_star if v_star.size else np.full((spikes.n_neurons, 1), np.nan) * mV
    mean, sd, leading = (
        v_star.mean(axis=1),
        v_star.std(axis=1),
        analyses.leading_neurons(spikes, bursts),
    )
    sensitivity, consistency = theory.sensitivity(mean, sd), leading["consistency"].to_numpy()
    return {
        "v_mean": mean / mV,
        "v_sd": sd / mV,
        "sensitivity": sensitivity,
        "latency_s": leading["latency_s"].to_numpy(),
        "consistency": consistency,
        "pioneer": (consistency > 1 / 0.64) & (np.abs(sensitivity) > 0.64),
    }


def _with_v_star(warm: Run, seconds: int) -> Run:
    record = Record("v_star", 10 * ms, warm.model.populations["excitatory"])
    return warm.branch(seconds * second, record=[record])


def _influence(warm: Run, seconds: int, rates: Any, v_mean: Any) -> Row:
    """Eqs. 15 and 17 to 20, over the synapses between excitatory neurons."""
    drawn, n = warm.model.drawn, len(rates)
    own = (drawn["sources"] < n) & (drawn["targets"] < n)
    sources, targets, w, U, tau_rec = (
        drawn[key][own] for key in ("sources", "targets", "w", "U", "tau_rec")
    )
    record = [Record(f"exc_to_exc.{name}", 230 * ms) for name in ("y", "z", "t_last")]
    run = warm.branch(min(seconds, 20) * second, record=record)
    x = recovered(run.samples, "exc_to_exc", warm.parameters.tau_inactivation_exc, tau_rec)
    synapse = (w, U, tau_rec, rates[sources], v_mean[targets] * mV)
    per_synapse = {
        "resources": x[:, _quiet(run.samples["exc_to_exc.y"].t, _excitatory(run)[1])].mean(axis=1),
        "peak_psp": theory.peak_potential(*synapse) / mV,
        "steady_psp": theory.steady_potential(*synapse) / mV,
    }
    means = {k: analyses.mean_outgoing_weights(sources, v, n) for k, v in per_synapse.items()}
    return means | {
        "out_degree": np.bincount(sources, minlength=n),
        "exc_degree": np.bincount(targets, minlength=n),
        "inh_degree": np.bincount(drawn["targets"][drawn["sources"] >= n], minlength=n)[:n],
    }


def spontaneous(topology: str, seed: int, seconds: int) -> Row:
    """Spontaneous activity, and each excitatory neuron's part in it."""
    warm = _warm(seed, topology=topology)
    run = _with_v_star(warm, seconds)
    spikes, bursts = _excitatory(run)
    order, between = (
        np.argsort(spikes.count, kind="stable"),
        analyses.between_bursts(spikes, bursts, _MARGIN),
    )
    neurons = _pioneers(run, spikes, bursts)
    neurons |= _influence(warm, seconds, analyses.firing_rates(between), neurons["v_mean"])
    neurons["deviation"] = analyses.spike_triggered_deviation(spikes, bursts).rates
    neurons["n_between"] = between.count
    latencies = np.asarray(analyses.first_spike_latencies(spikes, bursts) / ms)
    neurons["latency_counts"] = [
        np.histogram(own[own == own], LATENCY_EDGES)[0] for own in latencies.T
    ]
    correlations = analyses.pair_correlations(between)[np.triu_indices(len(order), 1)]
    frequencies, power = analyses.spike_spectrum(between, min(seconds, 20) * second)
    peaks = np.asarray(
        analyses.fluctuation_peaks(spikes, _RULE) / analyses.firing_rates(spikes).mean()
    )
    shown = spikes.between(None, _START + min(seconds, 30) * second)
    return {name: np.asarray(values)[order] for name, values in neurons.items()} | {
        "correlation": np.nanmean(correlations) if np.isfinite(correlations).any() else np.nan,
        "frequencies": frequencies,
        "power": power / analyses.firing_rates(between).mean(),
        "peak_counts": np.histogram(peaks, PEAK_EDGES)[0],
        "in_gap": np.mean(peaks[peaks > 10] < 40) if np.any(peaks > 10) else np.nan,
        "peaks": bursts["peak_s"].to_numpy(),
        "rank": np.argsort(order)[shown.i] + 1,
        "t": shown.t_,
        "w_ee": warm.parameters.mean_weight("exc_to_exc"),
    }


def silencing(seed: int, order: list[int], seconds: int) -> list[Row]:
    """The intact network (cohort 0), and each cohort of 30 with its synapses cut."""
    warm, rows = _warm(seed), []
    for cohort in (0, *COHORTS):
        cut = [Silence(order[cohort - 1 : cohort + 29], mode="cut")] if cohort else []
        run = warm.branch(seconds * second, cut)
        rows.append({"cohort": cohort} | _overview(run, *_excitatory(run)))
    return [row | {"relative": np.divide(row["burst_rate"], rows[0]["burst_rate"])} for row in rows]


def _delays(times: Any, peaks: Any) -> Any:
    """From the last network spike to each time, and from each time to the next."""
    padded, after = np.r_[-np.inf, peaks, np.inf], np.searchsorted(peaks, times) + 1
    return np.array([times - padded[after - 1], padded[after] - times])


def _decoding(
    spikes: Spikes, times: Any, onsets: Any, sites: Any, random: Any, thorough: bool
) -> Row:
    """How well one group of neurons tells the site, above chance."""

    def score(features: Any, labels: Any = sites) -> float:
        accuracy, chance = analyses.decode(features, labels)
        return accuracy - chance

    features = {code: analyses.response_features(spikes, times * second, code) for code in CODES}
    row = {code: score(values) for code, values in features.items()}
    if thorough:
        early = spikes.where(covered(spikes.t_, times, onsets))
        row["early order"] = score(analyses.response_features(early, times * second, "spike order"))
        row["shuffled"] = score(features["spike order"], random.permutation(sites))
        for n in BIN_COUNTS:
            row[f"{n} bins"] = score(
                analyses.response_features(spikes, times * second, "binned", n_bins=n)
            )
    return row


def evoked(topology: str, seed: int, order: list[int], n_sites: int, seconds: int) -> Row:
    """Stimuli at random sites, and what groups of neighbours in rank tell of them."""
    warm = _warm(seed, topology=topology)
    random = warm.model.stream("input", "sites")
    sites = random.choice(len(order), (n_sites, _GROUP), replace=False)
    run = warm.branch(seconds * second, [PoissonSites(sites, 1 * Hz)])
    spikes, bursts = _excitatory(run)
    spikes, peaks = spikes.where(~spikes.forced), bursts["peak_s"].to_numpy()
    stimuli = run.stimuli.drop_duplicates("start_s").sort_values("start_s")
    times, labels = stimuli["start_s"].to_numpy(), stimuli["site"].to_numpy(int)
    delays = _delays(times, peaks)
    surrogates = _delays(random.uniform(float(run.t_start), float(run.t_stop), len(times)), peaks)

    # A network spike belongs to a stimulus if that is the only one in the 100 ms before it.
    n_before = np.searchsorted(times, peaks) - np.searchsorted(times, peaks - _WINDOW)
    cause, caused = np.searchsorted(times, peaks)[n_before == 1] - 1, n_before == 1
    cause, unique = np.unique(cause, return_index=True)
    caused = np.flatnonzero(caused)[unique]
    classes = np.where(n_before == 0, 0, -1)
    classes[caused] = labels[cause] + 1
    latencies = np.asarray(analyses.first_spike_latencies(spikes, bursts))[classes >= 0]
    classes = classes[classes >= 0]

    ranks = np.flatnonzero(~np.isin(order, sites)) + 1  # stimulated cells would betray their site
    size = _GROUP if n_sites == 5 else 3 * _GROUP
    groups = [ranks[start : start + size] for start in range(0, len(ranks) - size + 1, _GROUP)]
    members, row = [np.array(order)[group - 1] for group in groups], dict[str, Any]()
    if n_sites == 5:
        onsets = np.maximum(bursts["start_s"].to_numpy()[caused], times[cause])
        scores = [
            _decoding(spikes.of(own), times[cause], onsets, labels[cause], random, topology == MAIN)
            for own in members
        ]
        row["scores"], row["measures"] = [list(s.values()) for s in scores], list(scores[0])
    for name, limits in (("pioneers", PIONEERS), ("others", OTHERS)):
        pool = ranks[within(ranks, limits)]
        chosen = np.array(order)[random.choice(pool, min(size, len(pool)), replace=False) - 1]
        sorted_latencies = latencies[np.argsort(classes, kind="stable")][:, chosen]
        row[f"{name}_similarity"] = analyses.order_similarity(sorted_latencies).astype(np.float32)
    return row | {
        "ranks": [group.mean() for group in groups],
        "separation": [
            analyses.order_separation(analyses.order_similarity(latencies[:, own]), classes)
            for own in members
        ],
        "classes": np.sort(classes),
        "delays": delays,
        "surrogates": surrogates,
        "stimulus_times": times,
        "activity": analyses.population_activity(
            spikes.between(None, _START + 20 * second), 10 * ms
        ).values,
    }


def landscape(topology: str, r_E: float, count: int, seconds: int) -> list[Row]:
    """One column of the sweep over the strengths of excitation and inhibition."""
    rows = []
    for point in grid(r_I=FACTORS, seed=seeds(count)):
        run = _with_v_star(_warm(topology=topology, r_E=r_E, **point), seconds)
        spikes, bursts = _excitatory(run)
        share = _pioneers(run, spikes, bursts)["pioneer"].mean() if len(bursts) >= 3 else np.nan
        rows.append(point | _overview(run, spikes, bursts) | {"pioneer_share": share})
    return rows


def _bursting(results: Results, *topologies: str) -> Iterator[Any]:
    for topology in topologies:
        yield from select(results["networks"], topology=topology, bursting=True).itertuples()


def _plan_evoked(size: Size, results: Results) -> Iterator[Row]:
    for row in _bursting(results, *TOPOLOGIES):
        shared = {"topology": row.topology, "seed": row.seed, "order": row.order.tolist()}
        for n_sites in (5, 12) if row.topology == MAIN else (5,):
            yield shared | {"n_sites": n_sites, "seconds": size["evoked_seconds"]}


EXPERIMENTS = (
    Experiment(
        "networks",
        "Seeds run from 1 until {networks} networks of each topology have at least two network "
        "spikes in {seconds} s, after 2 s of transient. Only those are used below, except in the "
        "landscape. Excitatory neurons are ranked from 1 to 400 by their rate in this run.",
        networks,
        lambda size, _: grid(topology=TOPOLOGIES, count=size["networks"], seconds=size["seconds"]),
    ),
    Experiment(
        "spontaneous",
        "The same {seconds} s, with V* sampled every 10 ms. Time within 35 ms of a peak is not "
        "between network spikes. A latency is that of the first spike from 80 ms before to 35 ms "
        "after the peak. A pioneer has -mean/SD of latency above 1/0.64 and |CV(V*)| above 0.64.",
        spontaneous,
        lambda size, results: [
            {"topology": row.topology, "seed": row.seed, "seconds": size["seconds"]}
            for row in _bursting(results, *TOPOLOGIES)
        ],
        ("networks",),
    ),
    Experiment(
        "silencing",
        "In each heterogeneous network, 13 cohorts of 30 neighbours in rank have their synapses "
        "cut in turn, for {silenced_seconds} s. The threshold is the highest peak of the rate that "
        "is no network spike.",
        silencing,
        lambda size, results: [
            {"seed": row.seed, "order": row.order.tolist(), "seconds": size["silenced_seconds"]}
            for row in _bursting(results, MAIN)
        ],
        ("networks",),
    ),
    Experiment(
        "evoked",
        "For {evoked_seconds} s, one of 5 sites of 10 neurons is forced to spike at 1 Hz; in "
        "heterogeneous networks also one of 12. A trial is a network spike with just one stimulus "
        "in the 100 ms before its peak. Stimulated neurons are left out of all groups. A linear "
        "SVM is scaled and trained on three folds and tested on the fourth, in turn. Its score "
        "is the mean of the sites' hit rates, less chance; a site with under four trials is left "
        "out.",
        evoked,
        _plan_evoked,
        ("networks",),
    ),
    Experiment(
        "landscape",
        "A sweep of r_E and r_I over 0.6, 1, 1.4 and 1.8, with {networks} seeds of each topology "
        "for {landscape_seconds} s. Pioneers are counted where there are three network spikes.",
        landscape,
        lambda size, _: grid(
            topology=TOPOLOGIES,
            r_E=FACTORS,
            count=size["networks"],
            seconds=size["landscape_seconds"],
        ),
    ),
)
