"""The paper's experiments. Arrays over excitatory neurons are in the order of their rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, Quantity, ms, mV, second
from numpy.typing import NDArray

from neurozoo import analyses
from neurozoo.analyses.windows import covered
from neurozoo.components import topologies
from neurozoo.components.synapses import recovered
from neurozoo.models.bauermeister2020 import theory
from neurozoo.models.bauermeister2020.network import Bauermeister2020
from neurozoo.models.bauermeister2020.parameters import Parameters
from neurozoo.protocols import PoissonSites, Silence
from neurozoo.reproduction.study import (
    FRESH_AGAIN,
    Experiment,
    Results,
    Row,
    Size,
    Trial,
    grid,
    seeds,
    select,
    until_enough,
)
from neurozoo.run import Run
from neurozoo.runs.samples import Record
from neurozoo.spikes import Spikes
from neurozoo.utilities.arrays import Flags, Floats, Indices

MAIN = "heterogeneous"
TOPOLOGIES = ("homogeneous", "scale-free", MAIN)
CODES = ("spike time", "spike order", "neuronal rates", "temporal rates")
BIN_COUNTS, FACTORS = (1, 2, 5, 10, 20, 40, 100), (0.6, 1.0, 1.4, 1.8)
INHIBITION = (0.8, 1.0, 1.2, 1.4, 1.6, 1.8)
COHORTS = (*range(21, 352, 30), 371)
_PROBED = (0, 141, 291)
PIONEERS, OTHERS = (261, 320), (61, 260)
PEAK_EDGES, LATENCY_EDGES = np.geomspace(1, 1000, 31), np.arange(-80, 36, 2)
_RULE, _START, _MARGIN = Bauermeister2020.burst_rule, Bauermeister2020.transient, 35 * ms
_WINDOW, _GROUP, _BEFORE = 0.1, 10, 80 * ms
MATCHED_HZ, _TRIED = 0.6, (0.9, 1.0, 1.1, 1.2, 1.3, 1.45)
VARIANTS: dict[str, dict[str, str | bool]] = {
    "usual": {},
    "no depression": {"depression": False},
    "shorter hold": {"whole_refractory": False},
    "scale-free": {"topology": "scale-free"},
    "reciprocal": {"topology": "scale-free", "scale_free_links": "reciprocal"},
}
# Sections 2.2 and 4.4: where no peak lies, in multiples of the mean rate.
GAPS = {"homogeneous": (10, 40), "scale-free": (10, 40), MAIN: (5, 14.5)}
# Section 2.4 varies the strengths of one prototype, whatever the topology.
_PROTOTYPE = {
    f"{pathway}_{topology}": getattr(Parameters(), f"{pathway}_{MAIN}")
    for pathway in ("exc_to_exc", "inh_to_exc")
    for topology in ("homogeneous", "scale_free")
}


def within(ranks: Indices, limits: tuple[int, int]) -> Flags:
    """Whether ranks, counted from 1, lie between two, both included."""
    return (ranks >= limits[0]) & (ranks <= limits[1])


def _warm(seed: int, **parameters: Any) -> Run:
    return Bauermeister2020.build(seed, **parameters).run(_START)


def _excitatory(run: Run) -> tuple[Spikes, pd.DataFrame]:
    """The spikes of the excitatory neurons, which come first, and their network spikes."""
    spikes = run.model.bursting(run.spikes)
    return spikes, analyses.population_bursts(spikes, _RULE)


def _quiet(t: Floats, bursts: pd.DataFrame) -> Flags:
    peaks = bursts["peak_s"].to_numpy()
    return ~covered(np.asarray(t), peaks - float(_MARGIN), peaks + float(_MARGIN))


def _overview(run: Run, spikes: Spikes, bursts: pd.DataFrame) -> Row:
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
        "threshold": _top_of_lower_mode(peaks) if len(bursts) else peaks.max(initial=0),
    }


def _top_of_lower_mode(peaks: NDArray[np.float64]) -> float:
    """Section 4.4: the peak below the widest gap, by ratio, in the higher half of the peaks."""
    high = np.sort(peaks)[(len(peaks) - 1) // 2 :]
    return high[np.argmax(high[1:] / high[:-1])] if len(high) > 1 else np.nan


def _in_gap(peaks: NDArray[np.float64], low: float, high: float) -> float:
    return float(np.mean(peaks[peaks > low] < high)) if np.any(peaks > low) else np.nan


def networks(topology: str, count: int, seconds: int) -> list[Row]:
    """Seeds in a row, until enough of them have network spikes."""

    def trial(seed: int) -> Row:
        run = _warm(seed, topology=topology).branch(seconds * second)
        spikes, bursts = _excitatory(run)
        return _overview(run, spikes, bursts) | {"order": np.argsort(spikes.count, kind="stable")}

    return until_enough(trial, count, FRESH_AGAIN)


def _pioneers(run: Run, spikes: Spikes, bursts: pd.DataFrame) -> Row:
    """Section 4.10, in the neurons' own order."""
    samples = run.samples["v_star"]
    v_star = samples.values[:, _quiet(samples.t, bursts)]
    v_star = v_star if v_star.size else np.full((spikes.n_neurons, 1), np.nan) * mV
    mean, sd, leading = (
        v_star.mean(axis=1),
        v_star.std(axis=1),
        analyses.leading_neurons(spikes, bursts, before=_BEFORE),
    )
    sensitivity, consistency = theory.sensitivity(mean, sd), leading["consistency"].to_numpy()
    return {
        "v_mean": mean / mV,
        "v_sd": sd / mV,
        "sensitivity": sensitivity,
        "latency_s": leading["latency_s"].to_numpy(),
        "consistency": consistency,
        "leads": leading["leads"].to_numpy(bool, na_value=False),
        "pioneer": (consistency > 1 / 0.64) & (np.abs(sensitivity) > 0.64),
    }


def _with_v_star(warm: Run, seconds: int) -> Run:
    record = Record("v_star", 10 * ms, warm.model.populations["excitatory"])
    return warm.branch(seconds * second, record=[record])


def _resources(warm: Run, seconds: int) -> NDArray[np.float64]:
    """Eq. 15: the mean over all synapses of each excitatory source, between network spikes."""
    drawn, pathways = warm.model.drawn, ("exc_to_exc", "exc_to_inh")
    record = [
        Record(f"{way}.{name}", 230 * ms) for way in pathways for name in ("y", "z", "t_last")
    ]
    run, tau_I = (
        warm.branch(min(seconds, 20) * second, record=record),
        warm.parameters.tau_inactivation_exc,
    )
    quiet = _quiet(run.samples["exc_to_exc.y"].t, _excitatory(run)[1])
    own = dict(topologies.pathways((drawn["sources"], drawn["targets"]), drawn["inhibitory"]))
    x = [recovered(run.samples, way, tau_I, drawn["tau_rec"][own[way]]) for way in pathways]
    return analyses.mean_outgoing_weights(
        np.concatenate([drawn["sources"][own[way]] for way in pathways]),
        np.concatenate(x)[:, quiet].mean(axis=1),
        len(warm.model.populations["excitatory"]),
    )


def _influence(warm: Run, rates: Quantity, v_mean: NDArray[np.float64]) -> Row:
    """Eqs. 17 to 20, over the synapses between excitatory neurons."""
    drawn, n = warm.model.drawn, len(rates)
    own = (drawn["sources"] < n) & (drawn["targets"] < n)
    sources, targets, w, U, tau_rec = (
        drawn[key][own] for key in ("sources", "targets", "w", "U", "tau_rec")
    )
    synapse = (w, U, tau_rec, rates[sources], v_mean[targets] * mV)
    per_synapse = {
        "peak_psp": theory.peak_potential(*synapse) / mV,
        "steady_psp": theory.steady_potential(*synapse) / mV,
    }
    means = {k: analyses.mean_outgoing_weights(sources, v, n) for k, v in per_synapse.items()}
    return means | {
        "out_degree": np.bincount(sources, minlength=n),
        "exc_degree": np.bincount(targets, minlength=n),
        "inh_degree": np.bincount(drawn["targets"][drawn["sources"] >= n], minlength=n)[:n],
    }


def _correlation(spikes: Spikes) -> float:
    pairs = analyses.pair_correlations(spikes)[np.triu_indices(spikes.n_neurons, 1)]
    return float(np.nanmean(pairs)) if np.isfinite(pairs).any() else np.nan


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
    neurons |= _influence(warm, analyses.firing_rates(between), neurons["v_mean"])
    neurons["resources"] = _resources(warm, seconds)
    neurons["deviation"] = analyses.spike_triggered_deviation(spikes, bursts).rates
    neurons["n_between"] = between.count
    latencies = np.asarray(analyses.first_spike_latencies(spikes, bursts, before=_BEFORE) / ms)
    neurons["latency_counts"] = [
        np.histogram(own[own == own], LATENCY_EDGES)[0] for own in latencies.T
    ]
    frequencies, power = analyses.spike_spectrum(between, min(seconds, 20) * second)
    clocks = _excitatory(_warm(seed, r_E=0, r_I=0).branch(min(seconds, 20) * second))[0]
    clock_power = analyses.spike_spectrum(clocks, clocks.duration).power
    near_peaks = analyses.response_features(
        spikes, bursts["peak_s"].to_numpy() * second - _MARGIN, "neuronal rates", window=2 * _MARGIN
    )
    peaks = np.asarray(
        analyses.fluctuation_peaks(spikes, _RULE) / analyses.firing_rates(spikes).mean()
    )
    shown = spikes.between(None, _START + min(seconds, 30) * second)
    return {name: np.asarray(values)[order] for name, values in neurons.items()} | {
        "correlation": _correlation(between),
        "whole_correlation": _correlation(spikes),
        "rate_between": analyses.firing_rates(between).mean(),
        "repeating": np.sum(near_peaks > 1) / np.sum(near_peaks > 0),
        "clock_power": clock_power / analyses.firing_rates(clocks).mean(),
        "frequencies": frequencies,
        "power": power / analyses.firing_rates(between).mean(),
        "peak_counts": np.histogram(peaks, PEAK_EDGES)[0],
        "in_gap": _in_gap(peaks, 10, 40),
        "in_own_gap": _in_gap(peaks, *GAPS[topology]),
        "peaks": bursts["peak_s"].to_numpy(),
        "rank": np.argsort(order)[shown.i] + 1,
        "t": shown.t_,
        "w_ee": warm.parameters.mean_weight("exc_to_exc"),
    }


def matched(topology: str, seed: int, seconds: int) -> Row:
    """Section 2.5: the neurons of a network whose excitation gives `MATCHED_HZ` network spikes."""

    def miss(r_E: float) -> float:
        run = _warm(seed, topology=topology, r_E=r_E).branch(seconds / 4 * second)
        return abs(len(_excitatory(run)[1]) / (seconds / 4) - MATCHED_HZ)

    r_E = min(_TRIED, key=miss)
    run = _with_v_star(warm := _warm(seed, topology=topology, r_E=r_E), seconds)
    spikes, bursts = _excitatory(run)
    neurons = _pioneers(run, spikes, bursts)
    neurons |= _influence(warm, analyses.firing_rates(spikes), neurons["v_mean"])
    strength = {"r_E": r_E, "w_ee": warm.parameters.mean_weight("exc_to_exc")}
    return neurons | strength | _overview(run, spikes, bursts)


def variant(switch: str, seed: int, seconds: int) -> Row:
    """The rate of network spikes in one of the `VARIANTS`, briefly if without depression."""
    length = min(seconds, 3) if switch == "no depression" else seconds
    run = _warm(seed, **VARIANTS[switch]).branch(length * second)
    return {"burst_rate": len(_excitatory(run)[1]) / length}


def silencing(seed: int, order: list[int], seconds: int) -> list[Row]:
    """The intact network (cohort 0), and each cohort of 30 with its synapses cut."""
    warm, rows = _warm(seed), []
    for cohort in (0, *COHORTS):
        cut = [Silence(order[cohort - 1 : cohort + 29], mode="cut")] if cohort else []
        run = warm.branch(seconds * second, cut)
        rows.append({"cohort": cohort} | _overview(run, *_excitatory(run)))
        rows[-1]["ignited"] = _ignited(warm, cut, 2 * seconds) if cohort in _PROBED else np.nan
    return [row | {"relative": np.divide(row["burst_rate"], rows[0]["burst_rate"])} for row in rows]


def _ignited(warm: Run, cut: list[Silence], seconds: int) -> float:
    """The share of volleys of five forced spikes that a network spike follows within 100 ms."""
    pool = warm.model.populations["excitatory"]
    sites = warm.model.stream("input", "volleys").choice(pool, (40, 5), replace=False)
    run = warm.branch(seconds * second, [*cut, PoissonSites(sites, 1 * Hz)])
    times = np.unique(run.stimuli["start_s"])
    return float(np.mean(_delays(times, _excitatory(run)[1]["peak_s"].to_numpy())[1] < _WINDOW))


def _delays(times: Floats, peaks: Floats) -> Floats:
    """From the last network spike to each time, and from each time to the next."""
    padded, after = np.r_[-np.inf, peaks, np.inf], np.searchsorted(peaks, times) + 1
    return np.array([times - padded[after - 1], padded[after] - times])


def _responses(run: Run, times: Floats, peaks: Floats, random: np.random.Generator) -> Row:
    """Fig. 3: the network spikes around the stimuli, and around as many random times."""
    start, stop = float(run.t_start), float(run.t_stop)
    shown = run.model.bursting(run.spikes).between(None, _START + 20 * second)
    return {
        "delays": _delays(times, peaks),
        "surrogates": _delays(random.uniform(start, stop, len(times)), peaks),
        "by_chance": np.minimum(np.diff(peaks, prepend=start), _WINDOW).sum() / (stop - start),
        "stimulus_times": times,
        "activity": analyses.population_activity(shown, 10 * ms).values,
    }


def gentle(seed: int, seconds: int) -> Row:
    """Fig. 3's own stimuli: five neurons, at 0.4 Hz."""
    warm = _warm(seed)
    random = warm.model.stream("input", "sites")
    site = random.choice(warm.model.populations["excitatory"], (1, 5), replace=False)
    run = warm.branch(seconds * second, [PoissonSites(site, 0.4 * Hz)])
    peaks = _excitatory(run)[1]["peak_s"].to_numpy()
    return _responses(run, np.unique(run.stimuli["start_s"]), peaks, random)


def _with_default_machine(features: Floats, sites: Indices) -> float:
    """As `analyses.decode`, but unscaled, and with scikit-learn's defaults of the paper's time."""
    from sklearn.model_selection import cross_val_score
    from sklearn.svm import SVC

    names, counts = np.unique(sites, return_counts=True)
    kept = np.isin(sites, names := names[counts >= 4])
    if len(names) < 2:
        return np.nan
    options = {"cv": 4, "scoring": "balanced_accuracy"}
    hits = cross_val_score(SVC(gamma="auto"), features[kept], sites[kept], **options)
    return hits.mean() - 1 / len(names)


def _decoding(
    spikes: Spikes,
    times: Floats,
    onsets: Floats,
    sites: Indices,
    random: np.random.Generator,
    thorough: bool,
    is_other_topology: bool,
) -> Row:
    """How well one group of neurons tells the site, above chance."""

    def score(features: Floats, labels: Indices = sites) -> float:
        accuracy, chance = analyses.decode(features, labels)
        return accuracy - chance

    features = {code: analyses.response_features(spikes, times * second, code) for code in CODES}
    row = {code: score(values) for code, values in features.items()}
    early = spikes.where(covered(spikes.t_, times, onsets))
    row["early order"] = score(analyses.response_features(early, times * second, "spike order"))
    if is_other_topology:
        row["default machine"] = _with_default_machine(features["spike order"], sites)
    if thorough:
        row["shuffled"] = score(features["spike order"], random.permutation(sites))
        for n in BIN_COUNTS:
            row[f"{n} bins"] = score(
                analyses.response_features(spikes, times * second, "binned", n_bins=n)
            )
    return row


def evoked(
    topology: str, seed: int, order: list[int], n_sites: int, seconds: int, site_size: int = _GROUP
) -> Row:
    """Stimuli at random sites, and what groups of neighbours in rank tell of them."""
    warm = _warm(seed, topology=topology)
    random = warm.model.stream("input", "sites")
    sites = random.choice(len(order), (n_sites, site_size), replace=False)
    run = warm.branch(seconds * second, [PoissonSites(sites, 1 * Hz)])
    spikes, bursts = _excitatory(run)
    spikes, peaks = spikes.where(~spikes.forced), bursts["peak_s"].to_numpy()
    stimuli = run.stimuli.drop_duplicates("start_s").sort_values("start_s")
    times, labels = stimuli["start_s"].to_numpy(), stimuli["site"].to_numpy(int)
    responses = _responses(run, times, peaks, random)

    # A network spike belongs to a stimulus if that is the only one in the 100 ms before it.
    n_before = np.searchsorted(times, peaks) - np.searchsorted(times, peaks - _WINDOW)
    cause, caused = np.searchsorted(times, peaks)[n_before == 1] - 1, n_before == 1
    cause, unique = np.unique(cause, return_index=True)
    caused = np.flatnonzero(caused)[unique]
    classes = np.where(n_before == 0, 0, -1)
    classes[caused] = labels[cause] + 1
    latencies = np.asarray(analyses.first_spike_latencies(spikes, bursts, before=_BEFORE))[
        classes >= 0
    ]
    classes = classes[classes >= 0]

    ranks = np.flatnonzero(~np.isin(order, sites)) + 1  # stimulated cells would betray their site
    size = _GROUP if n_sites == 5 else 3 * _GROUP
    groups = [ranks[start : start + size] for start in range(0, len(ranks) - size + 1, _GROUP)]
    members, row = [np.array(order)[group - 1] for group in groups], Row()
    if n_sites == 5:
        onsets = np.maximum(bursts["start_s"].to_numpy()[caused], times[cause])
        thorough = topology == MAIN and site_size == _GROUP
        scores = [
            _decoding(
                spikes.of(own),
                times[cause],
                onsets,
                labels[cause],
                random,
                thorough,
                topology != MAIN,
            )
            for own in members
        ]
        row["scores"], row["measures"] = [list(s.values()) for s in scores], list(scores[0])
    for name, limits in (("pioneers", PIONEERS), ("others", OTHERS)):
        pool = ranks[within(ranks, limits)]
        chosen = np.array(order)[random.choice(pool, min(size, len(pool)), replace=False) - 1]
        sorted_latencies = latencies[np.argsort(classes, kind="stable")][:, chosen]
        row[f"{name}_similarity"] = analyses.order_similarity(sorted_latencies).astype(np.float32)
    return (
        row
        | responses
        | {
            "ranks": [group.mean() for group in groups],
            "separation": [
                analyses.order_separation(analyses.order_similarity(latencies[:, own]), classes)
                for own in members
            ],
            "classes": np.sort(classes),
        }
    )


def landscape(topology: str, r_E: float, count: int, seconds: int) -> list[Row]:
    """One column of the sweep over the strengths of excitation and inhibition."""
    rows = []
    for point in grid(r_I=INHIBITION, seed=seeds(count, FRESH_AGAIN)):
        run = _with_v_star(_warm(topology=topology, r_E=r_E, **point, **_PROTOTYPE), seconds)
        spikes, bursts = _excitatory(run)
        share = _pioneers(run, spikes, bursts)["pioneer"].mean() if len(bursts) >= 3 else np.nan
        rows.append(point | _overview(run, spikes, bursts) | {"pioneer_share": share})
    return rows


def _bursting(results: Results, *topologies: str) -> Iterator[Trial]:
    for topology in topologies:
        yield from select(results["networks"], topology=topology, bursting=True).itertuples()


def _stimulated(size: Size, results: Results, topology: str, count: int) -> Iterator[Row]:
    for row in list(_bursting(results, topology))[:count]:
        shared = {"topology": topology, "seed": row.seed, "order": row.order.tolist()}
        yield shared | {"n_sites": 5, "seconds": size["evoked_seconds"]}


def _plan_evoked(size: Size, results: Results) -> Iterator[Row]:
    for topology in TOPOLOGIES[:2]:
        yield from _stimulated(size, results, topology, size["side_networks"])
    for trial in _stimulated(size, results, MAIN, size["networks"]):
        yield from (trial, trial | {"n_sites": 12})


EXPERIMENTS = (
    Experiment(
        "networks",
        "Seeds run from 1,001 until {networks} networks of each topology have at least two network "
        "spikes in {seconds} s, after 2 s of transient. Only those are used below, except in the "
        "landscape. Excitatory neurons are ranked from 1 to 400 by their rate in this run.",
        networks,
        lambda size, _: grid(topology=TOPOLOGIES, count=size["networks"], seconds=size["seconds"]),
    ),
    Experiment(
        "spontaneous",
        "The same {seconds} s, with V* sampled every 10 ms. Time within 35 ms of a peak is not "
        "between network spikes. A latency is that of the first spike from 80 ms before to 35 ms "
        "after the peak. A pioneer has -mean/SD of latency above 1/0.64 and |CV(V*)| above 0.64. "
        "Who leads is decided by leading_neurons, against shifted times.",
        spontaneous,
        lambda size, results: [
            {"topology": row.topology, "seed": row.seed, "seconds": size["seconds"]}
            for row in _bursting(results, *TOPOLOGIES)
        ],
        ("networks",),
    ),
    Experiment(
        "matched",
        "Section 2.5 compares the topologies at 0.6 network spikes a second, which its weights do "
        "not give in ours. So each network tries six factors on its excitation, from 0.9 to 1.45, "
        "for a quarter of {seconds} s each, and runs for all that time with the nearest.",
        matched,
        lambda size, results: [
            {"topology": row.topology, "seed": row.seed, "seconds": size["seconds"]}
            for row in _bursting(results, *TOPOLOGIES)
        ],
        ("networks",),
    ),
    Experiment(
        "variants",
        "{side_networks} networks run for {silenced_seconds} s with each of the model's switches, "
        "and for 3 s without depression.",
        variant,
        lambda size, _: grid(
            switch=list(VARIANTS),
            seed=seeds(size["side_networks"], FRESH_AGAIN),
            seconds=size["silenced_seconds"],
        ),
    ),
    Experiment(
        "gentle",
        "In each heterogeneous network, five neurons are forced to spike together at 0.4 Hz, for "
        "{gentle_seconds} s.",
        gentle,
        lambda size, results: [
            {"seed": row.seed, "seconds": size["gentle_seconds"]}
            for row in _bursting(results, MAIN)
        ],
        ("networks",),
        sizes={"gentle_seconds": (20, 120)},
    ),
    Experiment(
        "silencing",
        "In each heterogeneous network, 13 cohorts of 30 neighbours in rank have their synapses "
        "cut in turn, for {silenced_seconds} s. The threshold is the top of the lower of the two "
        "clusters of peaks. Intact, and with ranks 141 to 170 or 291 to 320 cut, five random "
        "neurons are also forced to spike about once a second, for twice that time.",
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
        "out. Of the other two topologies we take {side_networks} networks.",
        evoked,
        _plan_evoked,
        ("networks",),
        sizes={"side_networks": (1, 10)},
    ),
    Experiment(
        "wide-sites",
        "The same with 5 sites of 30 neurons, in {side_networks} heterogeneous networks.",
        evoked,
        lambda size, results: [
            trial | {"site_size": 30}
            for trial in _stimulated(size, results, MAIN, size["side_networks"])
        ],
        ("networks",),
    ),
    Experiment(
        "landscape",
        "All topologies get the heterogeneous network's strengths, times r_E from 0.6 to 1.8 and "
        "r_I from 0.8 to 1.8, with {landscape_seeds} seeds from 1,001 for {landscape_seconds} s. "
        "Fig. 11 has the 18 points with r_E from 1. Pioneers are counted where there are three "
        "network spikes.",
        landscape,
        lambda size, _: grid(
            topology=TOPOLOGIES,
            r_E=FACTORS,
            count=size["landscape_seeds"],
            seconds=size["landscape_seconds"],
        ),
        sizes={"landscape_seeds": (1, 30)},
    ),
)
