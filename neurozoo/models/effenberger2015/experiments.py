"""The paper's experiments: networks develop in stretches, and are probed in branches."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import Hz, ms, second

from neurozoo import analyses
from neurozoo.errors import InputError
from neurozoo.models.effenberger2015 import motifs, theory
from neurozoo.models.effenberger2015.network import Effenberger2015
from neurozoo.protocols import ForceSpikes
from neurozoo.reproduction.study import (
    FRESH,
    FRESH_AGAIN,
    Experiment,
    Results,
    Row,
    Size,
    grid,
    seeds,
)
from neurozoo.run import Run, load
from neurozoo.runs import simulation
from neurozoo.utilities.arrays import Floats, Indices

BASE = "base"
_FAST = {"learning_rate_exc": 1e-2, "learning_rate_inh": 1e-2}
_FIXED = {"excitatory_stdp": "none", "inhibitory_stdp": "none", "homeostasis": "none"}
VARIANTS: dict[str, dict[str, Any]] = {
    "uniform-weights": {"initial_weights": "uniform"},
    "gaussian-weights": {"initial_weights": "gaussian"},
    "poisson-drive": {"drive": "poisson"},
    "fast-learning": _FAST,
    "slow-learning": {"learning_rate_exc": 1e-4, "learning_rate_inh": 1e-4},
    "unequal-learning": {"learning_rate_exc": 1e-2, "learning_rate_inh": 1e-4},
    "fixed-in-degree": {"topology": "fixed-in-degree"},
    "pruned": {"topology": "fixed-in-degree", "n_pruned": 50},
    "static-inhibition": {"inhibitory_stdp": "none", "inhibitory_weight": 2.0},
    "no-normalisation": {"homeostasis": "none"},
    "vogels": {"inhibitory_stdp": "vogels"},
    "vogels-3-hz": {"inhibitory_stdp": "vogels", "vogels_rate": 3 * Hz},
    "partly-multiplicative": {"excitatory_stdp": "partly-multiplicative"},
    "multiplicative": {"excitatory_stdp": "multiplicative"},
    "scaling-per-step": {"homeostasis": "scaling", "scaling_rate": 2e-5},
    "slow-scaling": {"homeostasis": "scaling", "scaling_rate": 1e-6},
    "10000-neurons": {"n_neurons": 10_000, "density": 0.01},
    "20000-neurons": {"n_neurons": 20_000, "density": 0.005},
    "torus": {"n_neurons": 10_000, "topology": "torus"},
    "torus-grid": {"n_neurons": 10_000, "topology": "torus-grid"},
}
TORI = ("torus", "torus-grid")
# Networks that lack one effect or another. Without learning the top 20 are a chance pick.
CONTROLS: dict[str, dict[str, Any]] = {
    "static": _FIXED,
    "no-learning": _FIXED | {"initial_weights": "gaussian"},
    "homogeneous": _FIXED | {"topology": "fixed-in-degree"},
    "runaway": _FAST | {"homeostasis": "none"},
}
STATIC_WEIGHTS: dict[str, dict[str, str | float]] = {
    f"static-inhibition-of-{weight}": {"inhibitory_stdp": "none", "inhibitory_weight": weight}
    for weight in (1, 4)
}
WEIGHT_EDGES, RATE_EDGES = np.geomspace(1e-3, 25, 45), np.geomspace(0.05, 100, 34)
INHIBITORY_EDGES, QUANTILES = np.linspace(0, 5, 51), 1 - np.geomspace(1, 1e-3, 60)
LINEAR_EDGES, DISTANCE_EDGES = np.linspace(0, 20, 21), np.linspace(0, 0.3, 16)
GROUP_SIZES, SYNCHRONY, X_MIN = (1, 2, 4, 8, 16), (1, 2, 3, 4), 0.205
# A network whose rate runs away costs many times as much, so those that may are watched closely.
_WATCHED = {"no-normalisation", "slow-scaling", "unequal-learning", "runaway", *STATIC_WEIGHTS}
_STRETCH, _WATCH, _RUNAWAY_HZ, _SHOWN = 600, 30, 30, 400


def develop(
    variant: str, seed: int, seconds: int, work: Path | None, input_seed: int | None = None
) -> Iterator[tuple[Run, bool]]:
    """Each stretch of a development, and whether it was found in `work`, where all are kept.

    With an `input_seed`, the wiring is that of `seed`, but the start and the input are others.
    """
    other = input_seed not in (None, seed)
    redraw = {"initial": input_seed, "input": input_seed} if input_seed and other else {}
    changes = (VARIANTS | CONTROLS | STATIC_WEIGHTS).get(variant, {})
    model = Effenberger2015.build(seed, redraw=redraw, **changes)
    step, run = _WATCH if variant in _WATCHED else _STRETCH, None
    for stop in (*range(_STRETCH, seconds, _STRETCH), seconds):
        path = work and work / f"{variant}-{seed}{f'-{input_seed}' * other}-{stop}s.h5"
        found = _stored(path, model)
        run = found or _advance(model, run, stop, step)
        if path and not found:
            path.parent.mkdir(exist_ok=True)
            run.save(path, overwrite=True)
        yield run, bool(found)
        if _runs_away(run):
            return


def _advance(model: Effenberger2015, run: Run | None, stop: int, step: int) -> Run:
    """Go on, `step` seconds at a time, until `stop` or until the rate runs away."""
    run = run or model.run(min(step, stop) * second, keep_spikes=False, precision="single")
    while (left := stop - round(float(run.t_stop))) and not _runs_away(run):
        run = run.branch(min(step, left) * second, keep_spikes=False)
    return run


def _runs_away(run: Run) -> bool:
    return bool(_excitatory_rates(run).mean() > _RUNAWAY_HZ)


def _stored(path: Path | None, model: Effenberger2015) -> Run | None:
    """A stretch that is damaged, or of another network, is simulated again."""
    try:
        run = load(path) if path and path.exists() else None
    except InputError:
        return None
    return run if run and not simulation.changes(model, run._setup) else None


def _excitatory_rates(run: Run) -> Floats:
    return np.asarray(run.rates)[run.model.populations["excitatory"]]


def _pathway(run: Run, source: str) -> tuple[Indices, Indices, Floats]:
    """The sources, targets and present weights of the synapses from `source` onto exc."""
    drawn = run.model.drawn
    inhibitory = drawn["inhibitory"]
    own = (inhibitory[drawn["sources"]] == (source == "inh")) & ~inhibitory[drawn["targets"]]
    weights = run.state.get(f"{source}_to_exc.w", drawn["w"][own])
    return drawn["sources"][own], drawn["targets"][own], np.asarray(weights, float)


def outgoing_weights(run: Run) -> Floats:
    """The mean weight from each excitatory neuron onto the others."""
    sources, _, weights = _pathway(run, "exc")
    return analyses.mean_outgoing_weights(sources, weights, len(_excitatory_rates(run)))


def skewness(values: Floats) -> float:
    """0 for a symmetric distribution, and 2 for an exponential one; NaN if all values are equal."""
    return float(np.mean((values - values.mean()) ** 3) / (values.std() ** 3 or np.nan))


def _snapshot(run: Run, probe_seconds: int) -> Row:
    """A network at the end of a stretch. Its rates are those of the stretch."""
    (sources, targets, w), (_, _, inhibitory) = _pathway(run, "exc"), _pathway(run, "inh")
    rates, outgoing = _excitatory_rates(run), outgoing_weights(run)
    drivers, random = analyses.driver_neurons(outgoing), run.model.stream("input", "surrogates")
    shuffled = [
        analyses.mean_outgoing_weights(sources, random.permutation(w), len(rates)) for _ in range(5)
    ]
    others = np.setdiff1d(np.arange(len(rates)), drivers)
    share_of_pairs = len(drivers) * (len(drivers) - 1) / (len(others) * (len(others) - 1))
    in_club = np.isin(sources, drivers) & np.isin(targets, drivers)
    upper = float(np.quantile(w, 0.95))
    row = {
        "time_s": round(float(run.t_stop)),
        "rate": rates.mean(),
        "rate_of_all": np.mean(np.asarray(run.rates)),
        "rates": rates.astype(np.float32),
        "outgoing": outgoing.astype(np.float32),
        "drivers": drivers,
        "variance": w.var(),
        "mean": w.mean(),
        "upper": upper,
        "exponent": analyses.power_law_exponent(w, X_MIN, upper) if upper > X_MIN else np.nan,
        "skew": skewness(w),
        "at_bounds": np.mean((w < 1) | (w > 19)),
        "weight_counts": np.histogram(np.minimum(w, LINEAR_EDGES[-1]), LINEAR_EDGES)[0],
        "weight_density": np.histogram(w, WEIGHT_EDGES)[0] / len(w) / np.diff(WEIGHT_EDGES),
        "inhibitory_mean": inhibitory.mean(),
        "inhibitory_variance": inhibitory.var(),
        "inhibitory_skew": skewness(inhibitory),
        "inhibitory_density": np.histogram(inhibitory, INHIBITORY_EDGES, density=True)[0],
        "shuffled": np.nanquantile(shuffled, QUANTILES, axis=1).mean(axis=1),
        "clustering": np.nanstd(outgoing) / (np.nanstd(shuffled) or np.nan),
        "links": analyses.links_within(sources, targets, drivers),
        "random_links": analyses.links_within(sources, targets, others) * share_of_pairs,
        "club_weight": w[in_club].mean() if in_club.any() else np.nan,
        "cv": np.nan,
    }
    if probe_seconds:
        spikes = run.branch(probe_seconds * second).spikes.of(np.arange(len(rates)))
        row["cv"] = np.mean(analyses.interval_cv(spikes)[spikes.count >= 10])
        shown = spikes.between(run.t_stop, run.t_stop + 1 * second).of(np.arange(_SHOWN))
        row["raster"] = np.column_stack([shown.t_ - float(run.t_stop), shown.i]).astype(np.float32)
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
        if run.positions is not None:
            row[f"{kind}_profile"] = _profile(run.positions, sources, targets, n)
    row["inh_weight"] = analyses.mean_outgoing_weights(targets, w, n)
    degrees = np.bincount(drawn["targets"][drawn["inhibitory"][drawn["sources"]]], None, len(rates))
    row["inh_source_rate"] = analyses.mean_outgoing_weights(targets, rates[sources], n)
    row["inh_source_degree"] = analyses.mean_outgoing_weights(targets, degrees[sources], n)
    return row | {"out_degree": np.bincount(_pathway(run, "exc")[0], minlength=n)}


def _recruitment(run: Run, early: Floats) -> Row:
    """How much likelier the targets of a group are than other neurons to join the top 3% later.

    `early` has the mean outgoing weights of that time. The groups are its drivers, and as many
    neurons at random.
    """
    (sources, targets, _), everyone = _pathway(run, "exc"), np.arange(len(early))
    outside = ~np.isin(everyone, analyses.driver_neurons(early, share=0.03))
    joins = np.isin(everyone, analyses.driver_neurons(outgoing_weights(run), share=0.03))
    drivers, random = analyses.driver_neurons(early), run.model.stream("input", "recruiters")
    groups = {"drivers": drivers, "random": random.choice(everyone[outside], len(drivers), False)}
    row = Row()
    for name, group in groups.items():
        reached = np.isin(everyone, targets[np.isin(sources, group)])
        others = joins[outside & ~reached].mean() or np.nan
        row[f"{name}_recruit"] = joins[outside & reached].mean() / others
    return row


def _profile(positions: Floats, sources: Indices, targets: Indices, n: int) -> Floats:
    """Fig. 8C: the share of the `n` excitatory neurons at each distance that a source reaches."""
    offsets = (positions[sources] - positions[targets] + 0.5) % 1 - 0.5
    links = np.histogram(np.hypot(*offsets.T), DISTANCE_EDGES)[0]
    return links / (len(np.unique(sources)) * n * np.pi * np.diff(DISTANCE_EDGES**2))


def _impact(run: Run, seconds: int) -> Row:
    """Figs. 5 and 6: the other excitatory neurons' rate around spikes of drivers and of others."""
    outgoing, random = outgoing_weights(run), run.model.stream("input", "controls")
    everyone, drivers = np.arange(len(outgoing)), analyses.driver_neurons(outgoing)
    others = random.choice(np.setdiff1d(everyone, drivers), len(drivers), replace=False)
    wider = random.choice(analyses.driver_neurons(outgoing, share=0.03), len(drivers), False)
    free, row = run.branch(3 * seconds * second).spikes, Row()
    times = run.t_stop + np.arange(1, 5 * seconds) * 200 * ms
    for name, group in (("drivers", drivers), ("random", others), ("wider", wider)):
        rest, events = np.setdiff1d(everyone, group), analyses.synchrony_events(free.of(group))
        listeners = free.of(rest)
        row[f"{name}_events"] = [(events["n_neurons"] == k).sum() for k in SYNCHRONY]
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
    variant: str,
    seed: int,
    minutes: int,
    probe_seconds: int,
    work: Path | None,
    input_seed: int | None = None,
) -> list[Row]:
    """A row for every ten minutes. The last has the wiring and, of some, the drivers' impact."""
    rows, resumed = list[Row](), 0.0
    for run, found in develop(variant, seed, 60 * minutes, work, input_seed):
        resumed, time = resumed + found * run.loop_seconds, round(float(run.t_stop))
        if time < 60 * minutes and not _runs_away(run):
            probed = variant == BASE and (time == _STRETCH or time % 3600 == 0)
            rows.append(_snapshot(run, probe_seconds // 6 * probed) | {"last": False})
    last = _snapshot(run, probe_seconds // 6) | _wiring(run) | {"last": True, "resumed_s": resumed}
    last |= _recruitment(run, (rows or [last])[0]["outgoing"])
    has_impact = variant in (BASE, "static-inhibition")
    return [*rows, last | (_impact(run, probe_seconds) if has_impact else {})]


def base_development(seed: int, minutes: int, probe_seconds: int, work: Path | None) -> list[Row]:
    """A `development` of the base model. Its last row also has the rate without plasticity."""
    *rows, last = development(BASE, seed, minutes, probe_seconds, work)
    ((static, _),) = develop("static", seed, probe_seconds, None)
    return [*rows, last | {"static_rate": _excitatory_rates(static).mean()}]


def diffusion(seed: int, seconds: int) -> Row:
    """With equal in-degrees: the variance of the weights, and what unrelated spikes would give."""
    ((run, _),) = develop("fixed-in-degree", seed, seconds, None)
    (sources, targets, w), rates = _pathway(run, "exc"), _excitatory_rates(run) * Hz
    expected = theory.diffusion(rates[sources], rates[targets], seconds * second)
    return {"variance": w.var(), "by_chance": expected.mean()}


def _plan(
    variants: list[str], size: Size, count: str, minutes: int, first_seed: int = FRESH
) -> list[Row]:
    return grid(
        seed=seeds(size[count], first_seed),
        variant=variants,
        minutes=minutes,
        probe_seconds=size["probe_seconds"],
    )


def _plan_variants(
    experiment: str, count: str, minutes: str
) -> Callable[[Size, Results], list[Row]]:
    def plan(size: Size, _: Results) -> list[Row]:
        chosen = [BASE, *list(VARIANTS)[: size["variants"]]]
        names = [name for name in chosen if experiment_of(name) == experiment]
        return _plan(names, size, count, size[minutes])

    return plan


def _plan_inputs(size: Size, _: Results) -> list[Row]:
    return grid(
        variant="poisson-drive",
        seed=FRESH,
        input_seed=seeds(size["variant_seeds"], FRESH),
        minutes=size["minutes"],
        probe_seconds=0,
    )


def experiment_of(variant: str) -> str:
    """The experiment that runs a variant or a control. Larger networks cost more, so run apart."""
    if variant in CONTROLS:
        return "controls"
    if variant in TORI:
        return "tori"
    if variant in STATIC_WEIGHTS:
        return "static-weights"
    return "large" if "n_neurons" in VARIANTS.get(variant, {}) else "variants"


def _motif(name: str, method: str, trial: Callable[..., Row], longer: int = 1) -> Experiment:
    return Experiment(
        name,
        method,
        trial,
        lambda size, _: grid(
            seed=seeds(size["motif_seeds"], FRESH), seconds=longer * size["motif_seconds"]
        ),
    )


EXPERIMENTS = (
    Experiment(
        "development",
        "{seeds} networks develop for {minutes} min, in single precision. The power law is fitted "
        "between 0.205 and the 95th percentile, as one cut off at both. Clustering is the SD of "
        "the neurons' mean outgoing weights over that with all weights shuffled. Branches from "
        "the developed network give the CV of intervals (in neurons with ten spikes), the "
        "spontaneous synchrony in 3 x {probe_seconds} s, and the answers to forced spikes in "
        "{probe_seconds} s. Rates around an event are those of the excitatory neurons outside "
        "the group. Each network also runs for {probe_seconds} s without plasticity.",
        base_development,
        lambda size, _: grid(
            seed=seeds(size["seeds"], FRESH_AGAIN),
            minutes=size["minutes"],
            probe_seconds=size["probe_seconds"],
        ),
    ),
    Experiment(
        "controls",
        "{side_seeds} networks run for {control_minutes} min without plasticity: as they are, with "
        "Gaussian weights, and with equal in-degrees. A fourth control learns ten times as fast "
        "without normalisation, so that its rate runs away.",
        development,
        lambda size, _: _plan(list(CONTROLS), size, "side_seeds", size["control_minutes"]),
        sizes={"control_minutes": (1, 3), "side_seeds": (1, 5)},
    ),
    Experiment(
        "inputs",
        "One wiring develops {variant_seeds} times for {minutes} min under Poisson drive, each "
        "time from other potentials and with other input.",
        development,
        _plan_inputs,
    ),
    Experiment(
        "variants",
        "{variant_seeds} networks of each variant develop for {variant_minutes} min. They stand "
        "beside the base model at the same age, not at five hours. One whose mean rate passes "
        "30 Hz is stopped. The emergence of drivers is the smaller of two numbers: the clustering "
        "of outgoing weights, and the drivers' rate relative to all.",
        development,
        _plan_variants("variants", "variant_seeds", "variant_minutes"),
        sizes={"variant_seeds": (1, 3)},
    ),
    Experiment(
        "large",
        "{variant_seeds} networks of 10,000 and of 20,000 neurons, with the base model's mean "
        "degree, develop for {large_minutes} min.",
        development,
        _plan_variants("large", "variant_seeds", "large_minutes"),
    ),
    Experiment(
        "tori",
        "{side_seeds} networks of 10,000 neurons on each torus develop for {large_minutes} min. "
        "On one the inhibitory neurons lie at random, and on the other on a grid.",
        development,
        _plan_variants("tori", "side_seeds", "large_minutes"),
    ),
    Experiment(
        "unchecked",
        "The first {side_seeds} of the base model's networks develop without normalisation for "
        "{variant_minutes} min, or until their mean rate passes 30 Hz.",
        development,
        lambda size, _: _plan(
            ["no-normalisation"], size, "side_seeds", size["variant_minutes"], FRESH_AGAIN
        ),
    ),
    Experiment(
        "static-weights",
        "The first {side_seeds} develop likewise for {static_minutes} min, with every inhibitory "
        "weight fixed at 1, and at 4.",
        development,
        lambda size, _: _plan(
            list(STATIC_WEIGHTS), size, "side_seeds", size["static_minutes"], FRESH_AGAIN
        ),
        sizes={"static_minutes": (1, 20)},
    ),
    Experiment(
        "diffusion",
        "{side_seeds} networks with equal in-degrees learn for {diffusion_seconds} s.",
        diffusion,
        lambda size, _: grid(
            seed=seeds(size["side_seeds"], FRESH_AGAIN), seconds=size["diffusion_seconds"]
        ),
        sizes={"diffusion_seconds": (20, 300)},
    ),
    _motif(
        "inhibition",
        "Six of the network's neurons, with Poisson noise and a drive that alone gives 2.5 to 25 "
        "Hz, each get an inhibitory Poisson source of 5 Hz for 4 x {motif_seconds} s; "
        "{motif_seeds} seeds. In the control all six have the drive for 10 Hz.",
        motifs.inhibition,
        longer=4,
    ),
    _motif(
        "competition",
        "One such neuron, set to about 5 Hz, gets 70 Poisson sources of 5 Hz and 10 of 25 Hz, with "
        "STDP and normalisation, for {motif_seconds} s. In the control all sources have 5 Hz.",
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
