"""The paper's experiments: networks develop in stretches, and are probed in branches."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import ms, second

from neurozoo import analyses
from neurozoo.errors import InputError
from neurozoo.models.effenberger2015 import motifs
from neurozoo.models.effenberger2015.network import Effenberger2015
from neurozoo.protocols import ForceSpikes
from neurozoo.reproduction.study import Experiment, Results, Row, Size, grid, seeds
from neurozoo.run import Run, load
from neurozoo.runs import simulation

BASE = "base"
VARIANTS: dict[str, dict[str, Any]] = {
    "uniform-weights": {"initial_weights": "uniform"},
    "poisson-drive": {"drive": "poisson"},
    "fast-learning": {"learning_rate_exc": 1e-2, "learning_rate_inh": 1e-2},
    "fixed-in-degree": {"topology": "fixed-in-degree"},
    "pruned": {"topology": "fixed-in-degree", "n_pruned": 50},
    "static-inhibition": {"inhibitory_stdp": "none", "inhibitory_weight": 2.0},
    "no-normalisation": {"homeostasis": "none"},
    "vogels": {"inhibitory_stdp": "vogels"},
    "partly-multiplicative": {"excitatory_stdp": "partly-multiplicative"},
    "multiplicative": {"excitatory_stdp": "multiplicative"},
    "slow-scaling": {"homeostasis": "scaling"},
    "10000-neurons": {"n_neurons": 10_000, "density": 0.01},
    "torus": {"n_neurons": 10_000, "topology": "torus"},
    "torus-grid": {"n_neurons": 10_000, "topology": "torus-grid"},
}
WEIGHT_EDGES, RATE_EDGES = np.geomspace(1e-3, 25, 45), np.geomspace(0.05, 100, 34)
INHIBITORY_EDGES, QUANTILES = np.linspace(0, 5, 51), 1 - np.geomspace(1, 1e-3, 60)
GROUP_SIZES, SYNCHRONY, X_MIN = (1, 2, 4, 8, 16), (1, 2, 3, 4), 0.205
# A network whose rate runs away costs many times as much, so those that may are watched closely.
_WATCHED = {"no-normalisation", "slow-scaling", "static-inhibition", "fast-learning"}
_STRETCH, _WATCH, _RUNAWAY_HZ = 600, 30, 30


def develop(variant: str, seed: int, seconds: int, work: Path | None) -> Iterator[tuple[Run, bool]]:
    """Each stretch of a development, and whether it was found in `work`, where all are kept."""
    step, run = _WATCH if variant in _WATCHED else _STRETCH, None
    model = Effenberger2015.build(seed, **VARIANTS.get(variant, {}))
    for stop in (*range(step, seconds, step), seconds):
        path = work and work / f"{variant}-{seed}-{stop}s.h5"
        if found := _stored(path, model):
            run = found
        elif run:
            run = run.branch(stop * second - run.t_stop, keep_spikes=False)
        else:
            run = model.run(stop * second, keep_spikes=False, precision="single")
        if path and not found:
            path.parent.mkdir(exist_ok=True)
            run.save(path, overwrite=True)
        yield run, bool(found)
        if _excitatory_rates(run).mean() > _RUNAWAY_HZ:
            return


def _stored(path: Path | None, model: Effenberger2015) -> Run | None:
    """A stretch that is damaged, or of another network, is simulated again."""
    try:
        run = load(path) if path and path.exists() else None
    except InputError:
        return None
    return run if run and not simulation.changes(model, run._setup) else None


def _excitatory_rates(run: Run) -> Any:
    return np.asarray(run.rates)[run.model.populations["excitatory"]]


def _pathway(run: Run, source: str) -> tuple[Any, Any, Any]:
    """The sources, targets and present weights of the synapses from `source` onto exc."""
    drawn = run.model.drawn
    inhibitory = drawn["inhibitory"]
    own = (inhibitory[drawn["sources"]] == (source == "inh")) & ~inhibitory[drawn["targets"]]
    weights = run.state.get(f"{source}_to_exc.w", drawn["w"][own])
    return drawn["sources"][own], drawn["targets"][own], np.asarray(weights, float)


def outgoing_weights(run: Run) -> Any:
    """The mean weight from each excitatory neuron onto the others."""
    sources, _, weights = _pathway(run, "exc")
    return analyses.mean_outgoing_weights(sources, weights, len(_excitatory_rates(run)))


def _snapshot(run: Run, probe_seconds: int) -> Row:
    """A network at the end of a stretch. Its rates are those of the stretch."""
    (sources, targets, w), (_, _, inhibitory) = _pathway(run, "exc"), _pathway(run, "inh")
    rates, outgoing = _excitatory_rates(run), outgoing_weights(run)
    drivers, random = analyses.driver_neurons(outgoing), run.model.stream("input", "surrogates")
    shuffled = [
        analyses.mean_outgoing_weights(sources, random.permutation(w), len(rates)) for _ in range(5)
    ]
    others = np.setdiff1d(np.arange(len(rates)), drivers)
    groups = [random.choice(others, len(drivers), replace=False) for _ in range(10)]
    upper = np.quantile(w, 0.95)
    row = {
        "time_s": round(float(run.t_stop)),
        "rate": rates.mean(),
        "rates": rates.astype(np.float32),
        "outgoing": outgoing.astype(np.float32),
        "drivers": drivers,
        "variance": w.var(),
        "mean": w.mean(),
        "upper": upper,
        "exponent": analyses.power_law_exponent(w, X_MIN, upper) if upper > X_MIN else np.nan,
        "at_bounds": np.mean((w < 1) | (w > 19)),
        "weight_density": np.histogram(w, WEIGHT_EDGES)[0] / len(w) / np.diff(WEIGHT_EDGES),
        "inhibitory_mean": inhibitory.mean(),
        "inhibitory_variance": inhibitory.var(),
        "inhibitory_skew": np.mean((inhibitory - inhibitory.mean()) ** 3)
        / (inhibitory.std() ** 3 or np.nan),
        "inhibitory_density": np.histogram(inhibitory, INHIBITORY_EDGES, density=True)[0],
        "shuffled": np.nanquantile(shuffled, QUANTILES, axis=1).mean(axis=1),
        "clustering": np.nanstd(outgoing) / (np.nanstd(shuffled) or np.nan),
        "links": analyses.links_within(sources, targets, drivers),
        "random_links": np.mean([analyses.links_within(sources, targets, g) for g in groups]),
        "cv": np.nan,
    }
    if probe_seconds:
        spikes = run.branch(probe_seconds * second).spikes.of(np.arange(len(rates)))
        row["cv"] = np.mean(analyses.interval_cv(spikes)[spikes.count >= 10])
    return row


def _wiring(run: Run) -> Row:
    """What reaches each excitatory neuron (Fig. 7)."""
    n, rates, drawn = len(_excitatory_rates(run)), np.asarray(run.rates), run.model.drawn
    row = {"pruned": drawn["pruned"], "positions": drawn.get("positions", np.zeros((0, 2)))}
    for kind in ("exc", "inh"):
        sources, targets, w = _pathway(run, kind)
        p = run.parameters
        unit = abs(float(getattr(p, f"strength_{kind}") * getattr(p, f"tau_{kind}")))
        row[f"{kind}_degree"] = np.bincount(targets, minlength=n)
        row[f"{kind}_current"] = 1e3 * unit * np.bincount(targets, w * rates[sources], n)
    row["inh_weight"] = analyses.mean_outgoing_weights(targets, w, n)
    return row | {"out_degree": np.bincount(_pathway(run, "exc")[0], minlength=n)}


def _impact(run: Run, seconds: int) -> Row:
    """Figs. 5 and 6: the other excitatory neurons' rate around spikes of drivers and of others."""
    outgoing, random = outgoing_weights(run), run.model.stream("input", "controls")
    everyone, drivers = np.arange(len(outgoing)), analyses.driver_neurons(outgoing)
    others = random.choice(np.setdiff1d(everyone, drivers), len(drivers), replace=False)
    free, row = run.branch(3 * seconds * second).spikes, dict[str, Any]()
    times = run.t_stop + np.arange(1, 5 * seconds) * 200 * ms
    for name, group in (("drivers", drivers), ("random", others)):
        rest, events = np.setdiff1d(everyone, group), analyses.synchrony_events(free.of(group))
        listeners = free.of(rest)
        row[f"{name}_spontaneous"] = [
            analyses.triggered_rate(
                listeners, events.query(f"n_neurons == {k}")["start_s"].to_numpy() * second
            ).rates
            for k in SYNCHRONY
        ]
        # The sizes take turns in one branch, and last the whole group fires two spikes.
        turns = [times[k :: len(GROUP_SIZES) + 1] for k in range(len(GROUP_SIZES) + 1)]
        protocols = [
            ForceSpikes(group[:size], at=at) for size, at in zip(GROUP_SIZES, turns, strict=False)
        ]
        protocols += [ForceSpikes(group, at=turns[-1] + lag) for lag in (0 * ms, 2.5 * ms)]
        forced = run.branch(seconds * second, protocols).spikes
        listeners = forced.of(rest)
        row[f"{name}_forced"] = [analyses.triggered_rate(listeners, at).rates for at in turns]
        shown = forced.between(turns[-1][0] - 20 * ms, turns[-1][0] + 50 * ms).of(everyone)
        lag = shown.t_ - float(turns[-1][0])
        row[f"{name}_raster"] = np.column_stack([lag, shown.i, np.isin(shown.i, group)])
    return row


def development(
    variant: str, seed: int, minutes: int, probe_seconds: int, work: Path | None
) -> list[Row]:
    """A row for every ten minutes. The last has the wiring and, of the base model, its impact."""
    rows, resumed = list[Row](), 0.0
    for run, found in develop(variant, seed, 60 * minutes, work):
        resumed, time = resumed + found * run.loop_seconds, round(float(run.t_stop))
        if time % _STRETCH == 0 and time < 60 * minutes:
            probed = variant == BASE and (time == _STRETCH or time % 3600 == 0)
            rows.append(_snapshot(run, probe_seconds // 6 * probed) | {"last": False})
    rows = [row for row in rows if row["time_s"] < time]
    last = _snapshot(run, probe_seconds // 6) | _wiring(run) | {"last": True, "resumed_s": resumed}
    return [*rows, last | (_impact(run, probe_seconds) if variant == BASE else {})]


def _plan_variants(size: Size, _: Results) -> list[Row]:
    return [
        {"variant": name, "seed": 1, "probe_seconds": size["probe_seconds"]}
        | {"minutes": size["large_minutes" if "n_neurons" in VARIANTS[name] else "variant_minutes"]}
        for name in list(VARIANTS)[: size["variants"]]
    ]


def _motif(name: str, method: str, trial: Any, longer: int = 1) -> Experiment:
    return Experiment(
        name,
        method,
        trial,
        lambda size, _: grid(
            seed=seeds(size["motif_seeds"]), seconds=longer * size["motif_seconds"]
        ),
    )


EXPERIMENTS = (
    Experiment(
        "development",
        "{seeds} networks develop for {minutes} min, in single precision. The power law is fitted "
        "between 0.205 and the 95th percentile, as one cut off at both. Branches from the "
        "developed network give the CV of intervals (in neurons with ten spikes), the "
        "spontaneous synchrony in "
        "3 x {probe_seconds} s, and the answers to forced spikes in {probe_seconds} s. Rates "
        "around an event are those of the excitatory neurons outside the group.",
        development,
        lambda size, _: grid(
            variant=BASE,
            seed=seeds(size["seeds"]),
            minutes=size["minutes"],
            probe_seconds=size["probe_seconds"],
        ),
    ),
    Experiment(
        "variants",
        "{variants} variants of seed 1 develop for {variant_minutes} min, and those of 10,000 "
        "neurons for {large_minutes} min. They stand beside the base model at the same age, not "
        "at five hours. One whose mean rate passes 30 Hz is stopped. Clustering is the SD of the "
        "neurons' mean outgoing weights over that with all weights shuffled.",
        development,
        _plan_variants,
    ),
    _motif(
        "inhibition",
        "Six of the network's neurons, with Poisson noise and a drive that alone gives 2.5 to 25 "
        "Hz, "
        "each get an inhibitory Poisson source of 5 Hz for {motif_seconds} s; {motif_seeds} seeds.",
        motifs.inhibition,
    ),
    _motif(
        "competition",
        "One such neuron, set to about 5 Hz, gets 70 Poisson sources of 5 Hz and 10 of 25 Hz, with "
        "STDP and normalisation, for {motif_seconds} s.",
        motifs.competition,
    ),
    _motif(
        "stationary",
        "Perfect integrators get a plastic inhibitory delta synapse of 5 Hz. The paper's 100 s are "
        "too short for the weight to settle at that rate, so we average the second half of 4 x "
        "{motif_seconds} s.",
        motifs.stationary,
        longer=4,
    ),
    _motif(
        "drift",
        "Pairs of leaky neurons get 1,650 jumps of 0.5 mV a second, and a fixed delta synapse, for "
        "{motif_seconds} s. The change that nearest-neighbour STDP would make is read from their "
        "spikes.",
        motifs.drift,
    ),
)
