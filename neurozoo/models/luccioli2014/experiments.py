"""The paper's experiments. Networks are chosen first, then scanned, then examined."""

from collections.abc import Iterator

import numpy as np

from neurozoo.models.luccioli2014.trials import (
    CONTROLS,
    CRITICAL,
    LARGE,
    MAIN,
    PERTURBATIONS,
    RAISES,
    RANDOM,
    RATIOS,
    VARIATIONS,
    clique,
    control,
    current_map,
    currents,
    examined,
    networks,
    oscillators,
    resonances,
    scan,
    timing,
)
from neurozoo.reproduction.study import (
    FRESH_AGAIN,
    Experiment,
    Results,
    Row,
    Size,
    Trial,
    first,
    grid,
    seeds,
    select,
)

__all__ = [
    "CONTROLS",
    "CRITICAL",
    "EXPERIMENTS",
    "FRAGILE",
    "LARGE",
    "LARGE_CURRENTS",
    "MAIN",
    "MAP_CURRENTS",
    "PERTURBATIONS",
    "RAISES",
    "RANDOM",
    "RATIOS",
    "SETUPS",
    "VARIATIONS",
    "clique",
    "control",
    "current_map",
    "currents",
    "examined",
    "networks",
    "oscillators",
    "resonances",
    "scan",
    "showcases",
    "timing",
]

SETUPS = (RANDOM, "T1", "T2", "T3", "T1+T3", MAIN)
FRAGILE = (RANDOM, "T2", MAIN)
MAP_CURRENTS = np.array([14.7, 14.9, 15.1, 15.3, 15.6, 15.9, 16.3, 16.8, 17.4, 18.0])
LARGE_CURRENTS = np.array([14.7, 15.1, 15.45, 16.0])
_LEAST_CV = 0.15


def _bursting(results: Results, setup: str, experiment: str = "networks") -> list[int]:
    return select(results[experiment], setup=setup, bursting=True)["seed"].tolist()


def _plan_networks(size: Size, _: Results) -> list[Row]:
    return grid(setup=[*VARIATIONS, *SETUPS], count=size["networks"], seconds=size["seconds"])


def _plan_scans(size: Size, results: Results) -> Iterator[Row]:
    for setup in (MAIN, *SETUPS[:-1], *VARIATIONS):
        for place, seed in enumerate(_bursting(results, setup)):
            whole = place < size["whole_scans"] + (setup in (MAIN, RANDOM))
            most = size["neurons"] // (6 if setup in VARIATIONS and setup != LARGE else 1)
            shared = {"seconds": size["seconds"], "most": most, "whole": whole}
            yield from grid(setup=setup, seed=seed, perturbation=list(PERTURBATIONS), **shared)


def _plan_survey(size: Size, _: Results) -> list[Row]:
    counts = {
        LARGE: size["large_networks"],
        MAIN: size["cliques"],
        RANDOM: 2 * size["cliques"],
        "T2": size["fragile_networks"],
    }
    shared = {"seconds": size["seconds"], "first_seed": FRESH_AGAIN}
    return [{"setup": setup, "count": count} | shared for setup, count in counts.items()]


def _plan_fragility(size: Size, results: Results) -> Iterator[Row]:
    shared = {"seconds": size["seconds"], "most": size["neurons"] // 6, "whole": False}
    for setup in FRAGILE:
        chosen = _bursting(results, setup, "survey")[: size["fragile_networks"]]
        yield from grid(setup=setup, seed=chosen, perturbation="delete", **shared)


def _plan_cliques(size: Size, results: Results) -> Iterator[Row]:
    for setup in (MAIN, RANDOM, LARGE):
        chosen = _bursting(results, setup, "survey")[
            : size["networks"] if setup == RANDOM else None
        ]
        yield from grid(setup=setup, seed=chosen, seconds=size["seconds"], most=size["neurons"])


def showcases(results: Results, setup: str = MAIN) -> list[Trial]:
    """The networks with a clique. First come those that, like the paper's, burst irregularly, can
    be silenced by stimulation, and have a clique of nearly its size."""
    found = [
        row for row in select(results["cliques"], setup=setup).itertuples() if len(row.members)
    ]
    size = 4 if setup == MAIN else 3
    return sorted(
        found,
        key=lambda row: (
            row.interval_cv < _LEAST_CV,
            row.silencer < 0,
            abs(len(row.members) - size),
        ),
    )


def _plan_whole_scans(size: Size, results: Results) -> Iterator[Row]:
    shared = {"seconds": size["seconds"] // 2, "most": size["neurons"], "whole": True}
    for setup in (LARGE, MAIN, *SETUPS[:-1]):
        shown = [row.seed for row in showcases(results, setup)] or _bursting(results, setup)
        yield from grid(setup=setup, seed=shown[:1], perturbation=list(PERTURBATIONS), **shared)


def _plan_timing(size: Size, results: Results) -> Iterator[Row]:
    for setup in (MAIN, LARGE):
        for row in showcases(results, setup)[:1]:
            members = row.members[:4].tolist()
            yield {"setup": setup, "seed": row.seed, "seconds": size["seconds"], "members": members}


def _plan_currents(size: Size, results: Results) -> Iterator[Row]:
    shared = {"seconds": size["seconds"] // 4, "count": size["currents"]}
    for setup, count in ((MAIN, size["varied_networks"]), (LARGE, 1)):
        for place, row in enumerate(showcases(results, setup)[:count]):
            neurons = row.members[: 1 if place else 4].tolist()
            yield from grid(setup=setup, seed=row.seed, neuron=neurons, **shared)


def _plan_map(size: Size, results: Results) -> Iterator[Row]:
    shared = {"seconds": size["map_seconds"], "most": size["neurons"]}
    for setup, levels in ((MAIN, MAP_CURRENTS), (RANDOM, MAP_CURRENTS), (LARGE, LARGE_CURRENTS)):
        examined = select(results["cliques"], setup=setup).dropna(subset="interval_cv")
        shown = [row.seed for row in showcases(results, setup)] or examined["seed"].tolist()
        yield from grid(setup=setup, seed=shown[:1], level=levels.tolist(), **shared)


def _plan_resonances(size: Size, results: Results) -> Iterator[Row]:
    for row in results["cliques"].itertuples():
        if len(row.members) or row.setup == MAIN:
            shared = {"critical": row.members.tolist(), "seconds": size["seconds"] // 2}
            yield {"setup": row.setup, "seed": row.seed} | shared


def _plan_oscillators(size: Size, results: Results) -> list[Row]:
    leader: Row = {"currents": [], "resources": []}
    for row in first(select(results["currents"], setup=MAIN)):
        leader = {"currents": row.levels.tolist(), "resources": row.outgoing.tolist()}
    return [{"seed": seed} | leader for seed in seeds(size["oscillator_seeds"], FRESH_AGAIN)]


EXPERIMENTS = (
    Experiment(
        "networks",
        "Seeds run from 101 until {networks} networks of each setup, and of each variation of "
        "T1+T2, burst, or twenty times as many were tried. A network counts as bursting at 0.5 Hz "
        "or more over {seconds} s, after 2 s of transient. Only those are used below.",
        networks,
        _plan_networks,
    ),
    Experiment(
        "controls",
        "{varied_networks} of those T1+T2 networks run for 10 s without depression, and with a T_I "
        "of 30 ms.",
        control,
        lambda size, results: grid(
            setup=list(CONTROLS),
            seed=_bursting(results, MAIN)[: size["varied_networks"]],
            seconds=10,
        ),
        ("networks",),
    ),
    Experiment(
        "scans",
        "Each neuron (at most the {neurons} fastest) is deleted, and stimulated, for {seconds} s. "
        "It is critical if the count of bursts changes by over 90%. To save time, a run ends early "
        "if its count is within 35% of the control's when that has made 8 bursts, or within 60% at "
        "30 bursts. The first T1+T2 and the first uncorrelated network are scanned without this "
        "screen. In the variations other than N = 200, only the fastest neurons are tried, one "
        "sixth as many as the {neurons} above.",
        scan,
        _plan_scans,
        ("networks",),
    ),
    Experiment(
        "survey",
        "In the same way, seeds run from 1,001 until {cliques} T1+T2 networks burst, twice as many "
        "uncorrelated ones, {large_networks} of 200 neurons, and {fragile_networks} with T2 alone. "
        "The experiments below use these.",
        networks,
        _plan_survey,
        sizes={"cliques": (1, 150), "large_networks": (1, 50), "fragile_networks": (1, 50)},
    ),
    Experiment(
        "fragility",
        "In {fragile_networks} networks each of three setups, each of the fastest neurons is "
        "deleted, one sixth as many as the {neurons} above.",
        scan,
        _plan_fragility,
        ("survey",),
    ),
    Experiment(
        "cliques",
        "All those T1+T2 networks are scanned as above. So are those of 200 neurons, by deletion, "
        "if two among the fastest quarter of their neurons silence them. {networks} uncorrelated "
        "ones are only watched. The clique is the neurons "
        "whose deletion silences the bursts. A burst's build-up is the 25 ms before it passes 5% "
        "of the neurons in 1 ms. Functional links use the spikes that follow 35 ms of silence, at "
        "lags up to 50 ms (our choice). In T1+T2, the neuron that silences best is stimulated for "
        "12 s; and the four structural hubs, and the clique's members after its first, are "
        "perturbed for half of {seconds} s.",
        examined,
        _plan_cliques,
        ("survey",),
    ),
    Experiment(
        "timing",
        "One network of each size is shown in detail: the first that, like the paper's, bursts "
        "irregularly (a CV of 0.15 or more), can be silenced by stimulation, and has a clique "
        "nearest in size to the paper's.",
        timing,
        _plan_timing,
        ("cliques",),
    ),
    Experiment(
        "whole-scans",
        "Those two networks, and the first of each other setup, are scanned without the screen, "
        "for half of {seconds} s.",
        scan,
        _plan_whole_scans,
        ("networks", "cliques"),
    ),
    Experiment(
        "currents",
        "Those cliques' members, and the leaders of further cliques, {varied_networks} networks of "
        "100 neurons in all, are each held at {currents} currents for a quarter of {seconds} s.",
        currents,
        _plan_currents,
        ("cliques",),
    ),
    Experiment(
        "map",
        "Each neuron of those two networks, and of the first uncorrelated one, is held at several "
        "currents, for {map_seconds} s each.",
        current_map,
        _plan_map,
        ("cliques",),
    ),
    Experiment(
        "resonances",
        "Wherever a clique of 100 or 200 neurons has two members above threshold, the one that "
        "fires first is driven at seven of Table 1's ratios of the other's period, and 7% to "
        "either side, for half of {seconds} s. A ratio is tested only where both sides have five "
        "bursts, and a network only if three ratios are.",
        resonances,
        _plan_resonances,
        ("cliques",),
    ),
    Experiment(
        "oscillators",
        "The paper's two-oscillator model with the paper's own numbers, {oscillator_seeds} times. "
        "A burst's probability follows the resources out of the leader that is shown in detail, "
        "rescaled to 1 at threshold.",
        oscillators,
        _plan_oscillators,
        ("currents",),
        sizes={"oscillator_seeds": (2, 200)},
    ),
)
