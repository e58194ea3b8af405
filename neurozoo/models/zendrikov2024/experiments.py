"""The paper's experiments. Each row of a simulated one is the map of one stretch of time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, Quantity, mm, ms, pA, second
from numpy.typing import NDArray
from scipy.spatial import KDTree

from neurozoo import analyses
from neurozoo.components import space
from neurozoo.models.zendrikov2024 import theory
from neurozoo.models.zendrikov2024.locator import centres_of_mass
from neurozoo.models.zendrikov2024.network import Zendrikov2024
from neurozoo.models.zendrikov2024.parameters import Parameters
from neurozoo.protocols import Between, Resample, ResampleAfterSpike, Silence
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
)
from neurozoo.run import Run
from neurozoo.runs.samples import Record
from neurozoo.utilities.arrays import Floats

CUTS = (14.5, 14.0, 13.5)
LENGTH_EDGES, RATE_EDGES = np.geomspace(1e-3, 2**0.5, 41), np.arange(10, 125, 5)
_CRITICAL = Parameters().critical_current
RESAMPLINGS: dict[str, dict[str, Any]] = {
    "all currents": {},
    "pacemakers": {"neurons": Between("I_b", low=_CRITICAL), "boundaries": _CRITICAL},
    "non-pacemakers": {"neurons": Between("I_b", high=_CRITICAL), "boundaries": _CRITICAL},
    "within both groups": {"boundaries": _CRITICAL},
    "amplitudes": {},
}
FINER = "step of 0.01 ms"
VARIATIONS: dict[str, dict[str, Any]] = {
    FINER: {"dt": 0.01 * ms},
    "random potentials": {"random_potentials": True},
    "inhibition": {"inhibition": True},
}
RESCALINGS: dict[str, dict[str, Quantity]] = {
    "shorter least delay": {"min_delay": 0.02 * ms},
    "faster spikes too": {"min_delay": 0.02 * ms, "spike_speed": 2 * mm / ms},
}
EXTENSIONS: dict[str, dict[str, bool | float]] = {
    "adaptation": {"adaptation": True},
    "STDP": {"stdp": True},
    # STDP starts every u at the mean, which alone changes the map.
    "STDP without learning": {"stdp": True, "stdp_rate_pre": 0, "stdp_rate_post": 0},
}


def _build(seed: int, n_neurons: int, **changes: Any) -> Zendrikov2024:
    """With fewer neurons than the paper's, links reach further, so that the degree stays."""
    paper = Parameters()
    fewer = paper.n_neurons / n_neurons
    scaled = {
        "connection_length": paper.connection_length * fewer ** (1 / 2),
        "connection_length_3d": paper.connection_length_3d * fewer ** (1 / 3),
        "long_range_probability": paper.long_range_probability * fewer,
    }
    return Zendrikov2024.build(seed, n_neurons=n_neurons, **scaled | changes)


def _changed(model: Zendrikov2024, changes: Mapping[str, Quantity | float]) -> Zendrikov2024:
    """The very arrays of a network, with other parameters."""
    return Zendrikov2024(model.parameters.changed(changes), model.seed, drawn=model.drawn)


def origins(*rows: Trial, start: float = 0, stop: float = np.inf) -> pd.DataFrame:
    """The origins of some rows' bursts within a time, as `analyses.nucleation_sites` gives them."""
    values = np.concatenate([row.origins for row in rows])
    table = pd.DataFrame(values, columns=["burst", "time_s", *"xyz"[: values.shape[1] - 2]])
    return table[table["time_s"].between(start, stop)]


def similarity(a: Trial, b: Trial) -> float:
    """The similarity of the maps of two rows."""
    return analyses.map_similarity(origins(a), origins(b))


def by_eq_27(row: Trial) -> pd.DataFrame:
    """The origins of a row's bursts, as the paper's Eq. 27 places them."""
    return pd.DataFrame(row.centres, columns=["burst", "time_s", "x", "y"])


def similarity_by_eq_27(a: Trial, b: Trial) -> float:
    """The similarity of the maps of two rows, with the paper's own locator."""
    return analyses.map_similarity(by_eq_27(a), by_eq_27(b))


def _map(run: Run, condition: str, part: int = 0) -> Row:
    # Like the start of a run, a re-sampling gives new pacemakers rested synapses all at once.
    settled = run.t_start + Zendrikov2024.transient
    bursts = analyses.population_bursts(run, Zendrikov2024.burst_rule, discard=settled)
    found = analyses.nucleation_sites(run, run.positions, bursts)
    activity = analyses.population_activity(run).values
    return {
        "condition": condition,
        "part": part,
        "start_s": run.t_start,
        "activity": activity.astype(np.float32),
        "baseline": np.median(activity),
        "peaks": bursts[["peak_s", "peak"]].to_numpy(),
        "n_bursts": len(bursts),
        "origins": found.to_numpy(float),
        "centres": centres_of_mass(run.spikes, run.model.drawn["positions"], bursts),
        "pacemakers": _pacemakers(run).astype(np.float32),
    }


def _pacemakers(run: Run) -> NDArray[np.float64]:
    """The positions of the excitatory pacemakers at the end of a run."""
    drawn = run.model.drawn
    return drawn["positions"][
        (run.state.get("I_b", drawn["I_b"]) > _CRITICAL) & ~drawn["inhibitory"]
    ]


def two_neurons(seconds: int) -> Row:
    """Fig. 1, bottom: a pacemaker of 10 Hz, and the strongest synapse onto a neuron at rest."""
    p = Parameters.create(
        {"n_neurons": 2, "inhibitory_fraction": 0, "initial_active": 0, "initial_inactive": 0}
    )
    drawn = {
        "positions": np.zeros((2, 2)),
        "inhibitory": np.zeros(2, bool),
        "I_b": np.array([1, 0]) * theory.current_for_rate(10 * Hz),
        "v_start": np.zeros(2),
        "sources": np.array([0], np.int32),
        "targets": np.array([1], np.int32),
    }
    synapse = {"J": 4 * p.strength_exc_to_exc, "U": p.release_exc, "tau_rec": p.tau_recovery_exc}
    drawn |= {name: np.ones(1) * value for name, value in (synapse | {"tau_facil": 0 * ms}).items()}
    record = [Record(name, p.dt, [1]) for name in ("v", "I_syn")]
    run = Zendrikov2024(p, 1, drawn=drawn).run(seconds * second, record=record)
    return {name: np.asarray(samples.values[0]) for name, samples in run.samples.items()}


def structure(seed: int, n_neurons: int, long_range: bool) -> Row:
    """A drawn network, for comparison with the formulas."""
    model = _build(seed, n_neurons, **{} if long_range else {"long_range_probability": 0})
    drawn, p, random = model.drawn, model.parameters, model.stream("topology", "sample")
    links, currents = (drawn["sources"], drawn["targets"]), drawn["I_b"]
    lengths, degree = space.distances(drawn["positions"], *links), np.bincount(links[0])
    excitatory = ~drawn["inhibitory"][links[0]] & ~drawn["inhibitory"][links[1]]
    target = currents[links[1][excitatory]]
    strong = (drawn["J"][excitatory] >= theory.threshold_strength(target)) & (target < _CRITICAL)
    n_excitatory = len(model.populations["excitatory"])
    rates = theory.pacemaker_rate(currents[:n_excitatory]) / Hz
    return {
        "degree": degree.mean(),
        "degree_sd": degree.std(),
        "predicted_degree": theory.mean_connection_probability(p) * (n_neurons - 1),
        "length_density": np.histogram(lengths, LENGTH_EDGES, density=True)[0],
        "predicted_density": theory.connection_probability(LENGTH_EDGES, p)
        * theory.distance_density(LENGTH_EDGES)
        / theory.mean_connection_probability(p),
        "long_links": np.mean(lengths >= 0.05) / theory.long_link_fraction(0.05, p),
        "pacemakers": np.mean(currents > _CRITICAL),
        "rate_density": np.histogram(rates, RATE_EDGES)[0] / n_excitatory / np.diff(RATE_EDGES),
        "strong": strong.mean(),
        "triggers": len(np.unique(links[1][excitatory][strong])) / n_excitatory,
        "clustering": analyses.clustering(*links, n_neurons, among=random.choice(n_neurons, 2000)),
        "path_length": analyses.path_length(*links, n_neurons, among=random.choice(n_neurons, 20)),
    }


def _wave(run: Run, row: Row) -> Row:
    """The spikes of the middle burst as it spreads, and how many pacemakers lie near origins."""
    positions, found = run.model.drawn["positions"], row["origins"]
    if not len(found):
        return {
            "wave": np.zeros((0, 3)),
            "wave_origin": np.zeros(2),
            "pacemaker_percentile": np.nan,
            "at_maxima": np.nan,
            "densest_at_maxima": np.nan,
        }
    burst, begin, *place = found[np.searchsorted(found[:, 0], found[len(found) // 2, 0])]
    times = np.clip([begin - 0.016, row["peaks"][int(burst), 0] + 0.02], 0, float(run.t_stop))
    spikes = run.spikes.between(*times * second)
    pacemakers = KDTree(_pacemakers(run))
    anywhere, there, around_each = (
        pacemakers.query_ball_point(points, 0.06, return_length=True)
        for points in (positions[:5000], found[:, 2:], pacemakers.data)
    )
    dense = np.quantile(anywhere, 0.95)
    return {
        "wave": np.column_stack([positions[spikes.i], spikes.t_ - begin]).astype(np.float32),
        "wave_origin": place,
        "pacemaker_percentile": 50 + 50 * np.sign(there[:, None] - anywhere).mean(),
        "at_maxima": np.mean(there > dense),
        "densest_at_maxima": np.mean(np.sort(around_each)[-len(around_each) // 10 :] > dense),
    }


def reference(seed: int, n_neurons: int, seconds: int, parts: int) -> list[Row]:
    """Consecutive maps of an unperturbed run."""
    run = _build(seed, n_neurons).run(seconds * second)
    rows = [_map(run, "reference")]
    rows[0] |= _wave(run, rows[0])
    for part in range(1, parts):
        run = run.branch(seconds * second)
        rows.append(_map(run, "reference", part))
    return rows


def resampling(seed: int, n_neurons: int, seconds: int, parts: int) -> list[Row]:
    """Each kind of re-sampling, branched from the end of the reference map."""
    start, rows = _build(seed, n_neurons).run(seconds * second, keep_spikes=False), []
    for condition, options in RESAMPLINGS.items():
        run = start
        for part in range(1, parts + 1):
            role = "strength" if condition == "amplitudes" else "excitability"
            protocol = Resample(role, at=run.t_stop, **options)
            run = run.branch(seconds * second, [protocol], keep_protocols=False)
            rows.append(_map(run, condition, part))
    run, protocols = start, [ResampleAfterSpike(boundaries=_CRITICAL)]
    for part in (1, 2):
        record = [Record("I_b", 20 * ms, np.arange(300))]
        run, protocols = run.branch(seconds * second, protocols, record=record), []
        currents = np.asarray(run.samples["I_b"].values / pA, np.float32)
        rows.append(_map(run, "after each spike", part) | {"currents": currents})
    return [*rows, _map(start.branch(2 * second, [ResampleAfterSpike()]), "without groups", 1)]


def connectome(seed: int, wiring: int, n_neurons: int, seconds: int) -> Row:
    """The same neurons with equal synapses and new links."""
    model = _build(seed, n_neurons, synaptic_spread=0, redraw={"topology": 1000 * wiring + seed})
    return _map(model.run(seconds * second), "connectome", wiring)


def blocking(seed: int, n_neurons: int, seconds: int) -> list[Row]:
    """The most excitable non-pacemakers blocked, and as many neurons at random."""
    model, rows = _build(seed, n_neurons), []
    currents, anyone = model.drawn["I_b"], model.stream("input", "blocked").permutation(n_neurons)
    for cut in CUTS:
        chosen = np.flatnonzero((currents >= cut * pA) & (currents < _CRITICAL))
        for condition, neurons in (("excitable", chosen), ("random", anyone[: len(chosen)])):
            run = model.run(seconds * second, [Silence(neurons)])
            rows.append(_map(run, condition) | {"cut": cut})
    return rows


def authors_scheme(seed: int, n_neurons: int, seconds: int) -> list[Row]:
    """Blocking and the smaller step, with the order and rounding of the authors' simulator."""
    model = _build(seed, n_neurons, conventions="neurosim")
    currents, rows = model.drawn["I_b"], [_map(model.run(seconds * second), "reference")]
    for cut in CUTS:
        blocked = Silence(np.flatnonzero((currents >= cut * pA) & (currents < _CRITICAL)))
        rows.append(_map(model.run(seconds * second, [blocked]), "excitable") | {"cut": cut})
    return [*rows, _map(_changed(model, VARIATIONS[FINER]).run(seconds * second), FINER)]


def variation(seed: int, name: str, n_neurons: int, seconds: int) -> Row:
    """The very arrays of the reference network, with one parameter changed."""
    return _map(_changed(_build(seed, n_neurons), VARIATIONS[name]).run(seconds * second), name)


def rescaled(seed: int, name: str, n_neurons: int, seconds: int) -> Row:
    """Fig. S4: the smaller step in the authors' scheme, with delays that are shorter too."""
    model = _build(seed, n_neurons, conventions="neurosim")
    return _map(_changed(model, VARIATIONS[FINER] | RESCALINGS[name]).run(seconds * second), name)


def extension(seed: int, name: str, n_neurons: int, seconds: int) -> list[Row]:
    """Two consecutive maps with one of the Discussion's mechanisms, and the spread of u."""
    first = _changed(_build(seed, n_neurons), EXTENSIONS[name]).run(seconds * second)
    return [
        _map(run, name, part) | {"u_sd": np.std(run.state.get("exc_to_exc.u", np.nan))}
        for part, run in enumerate((first, first.branch(seconds * second)))
    ]


def cube(seed: int, n_neurons: int, seconds: int) -> list[Row]:
    """Two consecutive maps in three dimensions."""
    run = _build(seed, n_neurons, geometry="cube").run(seconds * second)
    return [_map(run, "cube"), _map(run.branch(seconds * second), "cube", 1)]


def against_reference(
    results: Results, rows: pd.DataFrame, measure: Callable[[Trial, Trial], float] = similarity
) -> Floats:
    """A measure of each row and the first map of the reference network with its seed."""
    maps = {row.seed: row for row in select(results["reference"], part=0).itertuples()}
    return np.array([measure(row, maps[row.seed]) for row in rows.itertuples()], float)


def between_parts(
    rows: pd.DataFrame, measure: Callable[[Trial, Trial], float] = similarity
) -> Floats:
    """For each seed, the similarity of its first two maps."""
    return np.array([measure(*own.head(2).itertuples()) for _, own in rows.groupby("seed")])


def _each_seed(size: Size, **axes: object) -> list[Row]:
    shared = {"n_neurons": size["neurons"], "seconds": size["seconds"]}
    return grid(**{"seed": seeds(size["seeds"], FRESH_AGAIN)} | shared | axes)


EXPERIMENTS = (
    Experiment(
        "resampling",
        "From the end of the first reference map, each of {seeds} networks is re-sampled and run "
        "for {seconds} s; the first is re-sampled a second time, as in the paper. The similarity "
        "of two maps is the share of one's origins that lie within 0.06 L of an origin of the "
        "other, averaged over both directions. The control is the next {seconds} s of the "
        "unperturbed run.",
        resampling,
        lambda size, _: [
            row | {"parts": 1 + (row["seed"] == FRESH_AGAIN)} for row in _each_seed(size)
        ],
    ),
    Experiment(
        "reference",
        "{seeds} networks of {neurons} neurons, each for {maps} consecutive maps of {seconds} s. "
        "An origin is where the wave first recruits 40% of the nearest neurons; Eq. 27 is a second "
        "reading. A population spike in the first 100 ms of any map is left out: the start of a "
        "run, and a re-sampling, can set one off everywhere at once.",
        reference,
        lambda size, _: _each_seed(size, parts=size["maps"]),
    ),
    Experiment(
        "structure",
        "{seeds} drawn networks with the long-range term and as many without. Clustering is the "
        "share of linked pairs among the targets of 2,000 neurons; paths start from 20.",
        structure,
        lambda size, _: grid(
            seed=seeds(size["seeds"], FRESH_AGAIN),
            n_neurons=size["neurons"],
            long_range=(True, False),
        ),
    ),
    Experiment(
        "connectomes",
        "The neurons of each network, with all synapses at their means, under two new wirings; "
        "the first under three.",
        connectome,
        lambda size, _: (
            _each_seed(size, wiring=(1, 2)) + _each_seed(size, seed=FRESH_AGAIN, wiring=3)
        ),
    ),
    Experiment(
        "blocking",
        "Neurons with currents from 14.5, 14 or 13.5 pA up to 15 pA are held at rest for "
        "{seconds} s; so are as many drawn from all neurons.",
        blocking,
        lambda size, _: _each_seed(size),
    ),
    Experiment(
        "variations",
        "Each reference network for {seconds} s with a tenfold smaller step, from random "
        "potentials, and with its inhibitory neurons free.",
        variation,
        lambda size, _: _each_seed(size, name=list(VARIATIONS)),
    ),
    Experiment(
        "authors-scheme",
        "The reference, the blocking and the smaller step once more, with the order and rounding "
        "of the authors' simulator (conventions=neurosim).",
        authors_scheme,
        lambda size, _: _each_seed(size),
    ),
    Experiment(
        "delays",
        "In the first {delay_seeds} networks, that smaller step with a tenfold shorter least "
        "delay, and then with tenfold faster spikes too.",
        rescaled,
        lambda size, _: _each_seed(
            size, seed=seeds(size["delay_seeds"], FRESH_AGAIN), name=list(RESCALINGS)
        ),
        sizes={"delay_seeds": (1, 5)},
    ),
    Experiment(
        "extensions",
        "The first {extension_seeds} networks for two maps of {seconds} s with adaptation, with "
        "STDP, and with STDP at a learning rate of 0. The paper gives few values for these "
        "mechanisms, so most are ours.",
        extension,
        lambda size, _: _each_seed(
            size, seed=seeds(size["extension_seeds"], FRESH_AGAIN), name=list(EXTENSIONS)
        ),
        sizes={"extension_seeds": (1, 10)},
    ),
    Experiment(
        "two-neurons",
        "A pacemaker of 10 Hz excites one neuron through a synapse of 152 pA, for 1 s. That neuron "
        "has no background current.",
        two_neurons,
        lambda *_: [{"seconds": 1}],
    ),
    Experiment(
        "cube",
        "{seeds} networks in a cube, for two maps of {seconds} s. The paper gives no length "
        "constant there; ours keeps the mean degree.",
        cube,
        lambda size, _: _each_seed(size),
    ),
)
