"""What the claims read from the experiments' tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from brian2 import ms, mV
from numpy.typing import ArrayLike

from neurozoo.models.bauermeister2020 import theory
from neurozoo.models.bauermeister2020.experiments import MAIN, PIONEERS, TOPOLOGIES, within
from neurozoo.models.bauermeister2020.figures import RANKS, score
from neurozoo.reproduction.claims import Measure
from neurozoo.reproduction.study import Results, Trial, each, select
from neurozoo.utilities.arrays import Floats

Ranks = tuple[int, int]
OfNetwork = Callable[[Trial], float]


def column(experiment: str, name: str, factor: float = 1, **labels: object) -> Measure:
    """One column of the rows with these labels."""
    return lambda r: factor * select(r[experiment], **labels)[name]


def neurons(
    measure: OfNetwork, topology: str = MAIN, experiment: str = "spontaneous"
) -> Callable[[Results], Floats]:
    """A measure of each network's spontaneous activity."""
    return lambda r: each(select(r[experiment], topology=topology), measure)


def mean_at(name: str, ranks: Ranks) -> OfNetwork:
    """The mean of a column over the neurons of these ranks."""
    return lambda row: np.nanmean(getattr(row, name)[within(RANKS, ranks)])


def ratio(name: str, ranks: Ranks, over: Ranks) -> Measure:
    """That mean at some ranks over the one at others."""
    return neurons(lambda row: mean_at(name, ranks)(row) / mean_at(name, over)(row))


def evoked(
    measure: OfNetwork, topology: str = MAIN, n_sites: int = 5
) -> Callable[[Results], Floats]:
    """A measure of each stimulated network."""
    return lambda r: each(select(r["evoked"], topology=topology, n_sites=n_sites), measure)


def decoding(code: str, ranks: Ranks = PIONEERS) -> OfNetwork:
    """The mean score of the groups at these ranks."""
    return lambda row: score(row, code)[within(row.ranks, ranks)].mean()


def separation(ranks: Ranks, over: Ranks) -> OfNetwork:
    """The z-score of Fig. 9e at some ranks over that at others."""
    return lambda row: (
        row.separation[within(row.ranks, ranks)].mean()
        / row.separation[within(row.ranks, over)].mean()
    )


def similarity(group: str, same_site: bool, shuffled: bool = False) -> OfNetwork:
    """The mean similarity of order between evoked network spikes of one site, or of two."""

    def measure(row: Trial) -> float:
        sites = (
            np.random.default_rng(row.seed).permutation(row.classes) if shuffled else row.classes
        )
        one, other = np.triu_indices(len(sites), 1)
        pairs = (sites[one] > 0) & (sites[other] > 0) & ((sites[one] == sites[other]) == same_site)
        return getattr(row, f"{group}_similarity")[one[pairs], other[pairs]].mean()

    return measure


def spectral_peak(name: str) -> OfNetwork:
    """The highest mean of a spectrum over 1 Hz, from 1 to 100 Hz."""
    return lambda row: max(
        getattr(row, name)[(row.frequencies >= f) & (row.frequencies < f + 1)].mean()
        for f in range(1, 100)
    )


def deviation(ranks: Ranks, earliest_ms: int, latest_ms: int) -> Measure:
    """The population's rate above its mean, so long before the spikes of these ranks."""
    lags = slice((80 - earliest_ms) // 2, (80 - latest_ms) // 2)
    return neurons(lambda row: np.nanmean(row.deviation[within(RANKS, ranks), lags]))


def with_sensitivity(values: Callable[[Trial], Floats], shuffled: bool = False) -> Measure:
    """The rank correlation of CV(V*) with a value of each neuron below threshold."""

    def measure(row: Trial) -> float:
        x = row.sensitivity[row.sensitivity > 0]
        x = np.random.default_rng(row.seed).permutation(x) if shuffled else x
        return rank_correlation(x, values(row)[row.sensitivity > 0])

    return neurons(measure)


def rank_correlation(x: ArrayLike, y: ArrayLike) -> float:
    """Spearman's, over the pairs without a NaN."""
    from scipy.stats import spearmanr

    return spearmanr(x, y, nan_policy="omit").statistic


def toy_latencies(row: Trial) -> Floats:
    """The mean latency in ms by Eqs. 22 to 25, of each neuron below threshold."""
    return np.asarray(theory.toy_latencies(row.v_mean * mV, row.v_sd * mV)[0] / ms)[
        row.sensitivity > 0
    ]


def toy_spread(row: Trial) -> float:
    """The SD of -mean/SD of the latency by Eqs. 22 to 25, over the neurons below threshold."""
    mean, sd = theory.toy_latencies(row.v_mean * mV, row.v_sd * mV)
    return float(np.std((mean / sd)[row.sensitivity > 0]))


def initiation(row: Trial) -> float:
    """How many ms before the peak the earliest twentieth of the neurons below threshold fire."""
    return -1e3 * np.nanquantile(row.latency_s[row.sensitivity > 0], 0.05)


def earliest_pioneer(row: Trial) -> float:
    """How many ms before the peak the earliest pioneer fires."""
    return -1e3 * row.latency_s[row.pioneer].min() if row.pioneer.any() else np.nan


def by_topology(
    measure: OfNetwork, experiment: str = "spontaneous"
) -> Callable[[Results], pd.DataFrame]:
    """A column for each topology, in which the networks stand side by side in their order."""
    return lambda r: pd.DataFrame(
        {kind: pd.Series(neurons(measure, kind, experiment)(r)) for kind in TOPOLOGIES}
    )


def landscape(name: str, how: str) -> Callable[[Results], pd.DataFrame]:
    """For each seed and topology, a sum or mean over the points of Fig. 11."""
    return lambda r: (
        r["landscape"].query("r_E >= 1").groupby(["seed", "topology"])[name].agg(how).unstack()
    ).astype(float)


def pioneer_shares(results: Results, with_tonic: bool) -> pd.DataFrame:
    """In percent, with a row for each seed and point of Fig. 11, and a column for each topology.

    A network is tonic if the window of a latency takes up over half of the time.
    """
    table = results["landscape"].query("r_E >= 1")
    shares = 100 * table["pioneer_share"].where(with_tonic | (table["interval_s"] > 2 * 0.115))
    return (
        table.assign(share=shares).set_index(["seed", "r_E", "r_I", "topology"])["share"].unstack()
    )


def lead_in_pioneers(over: str, with_tonic: bool = False) -> Measure:
    """For each seed, the heterogeneous network's mean lead at the points that it shares with the
    next seed's network of a topology."""

    def measure(results: Results) -> pd.Series:
        shares = pioneer_shares(results, with_tonic)
        other = shares[over].groupby(["r_E", "r_I"]).transform(np.roll, 1)
        return (shares[MAIN] - other).groupby("seed").mean()

    return measure


def over_all_topologies(experiment: str, measure: Callable[[pd.DataFrame], float]) -> Measure:
    """A measure of the neurons of three networks together, one of each topology."""

    def pooled(three: pd.DataFrame) -> pd.DataFrame:
        names = ["v_mean", "v_sd", "exc_degree", "inh_degree"]
        return three[["w_ee", *names]].explode(names).astype(float)

    return lambda r: [
        measure(pooled(three))
        for _, three in r[experiment].groupby(r[experiment].groupby("topology").cumcount())
    ]


def best_group_in(ranks: Ranks) -> OfNetwork:
    """Whether the group with the highest z-score of Fig. 9e lies at these ranks."""
    return lambda row: within(row.ranks, ranks)[np.argmax(np.nan_to_num(row.separation))]


def corner(name: str, r_E: float, r_I: float) -> Measure:
    """For each seed, the highest value that any topology has at one point of the landscape."""
    return lambda r: select(r["landscape"], r_E=r_E, r_I=r_I).groupby("seed")[name].max()


def highest_ratio(results: Results) -> pd.Series:
    """For each seed, the peak over mean rate that all three topologies reach somewhere."""
    highest = results["landscape"].groupby(["seed", "topology"])["peak_ratio"].max()
    return highest.groupby("seed").min()


def disparity(results: Results, across_topologies: bool) -> pd.Series:
    """For each seed, the median ratio of the highest rate of network spikes to the lowest, among
    the three topologies or else among three heterogeneous networks."""
    table = select(results["landscape"], bursting=True).query("r_E >= 1")
    if not across_topologies:
        own, seeds = select(table, topology=MAIN), np.unique(results["landscape"]["seed"])
        table = pd.concat(
            own.assign(seed=own["seed"].map(dict(zip(seeds, np.roll(seeds, k), strict=True))))
            for k in range(3)
        )
    rates = table.groupby(["seed", "r_E", "r_I"])["burst_rate"].agg(["max", "min", "count"])
    return (rates["max"] / rates["min"])[rates["count"] > 1].groupby("seed").median()
