"""What the paper says, and how each statement is measured."""

from collections.abc import Callable
from typing import Any

import numpy as np
from brian2 import Hz, pA

from neurozoo import analyses
from neurozoo.models.zendrikov2024 import theory
from neurozoo.models.zendrikov2024.experiments import (
    CUTS,
    EXPERIMENTS,
    against_reference,
    between_parts,
    origins,
)
from neurozoo.models.zendrikov2024.figures import FIGURES
from neurozoo.reproduction.claims import Claim, Expected, at_least, at_most, near
from neurozoo.reproduction.study import Results, Study, each, select

_STRUCTURE, _REFERENCE = ("structure",), ("reference",)
_BLOCKING, _VARIATIONS = ("reference", "blocking"), ("reference", "variations")
_SYNAPSES = "Section 2.1.3"
# "Changes" is taken as under half of the origins in common, and "stays" as over half.
_HALF = 0.5


def _formula(
    name: str, source: str, text: str, expected: Expected, value: Callable[[], Any]
) -> Claim:
    return Claim(name, source, text, expected, (), lambda _: value())


def _drawn(column: str, long_range: bool = True, factor: float = 1) -> Callable[[Results], Any]:
    return lambda r: factor * select(r["structure"], long_range=long_range)[column]


def _first_maps(results: Results) -> Any:
    return select(results["reference"], part=0)


def _sites(row: Any) -> Any:
    return analyses.nucleation_map(origins(row)).sites


def _remade(name: str, source: str, condition: str, expected: Expected) -> Claim:
    return Claim(
        f"resampled-{name}",
        source,
        "Similarity to the reference map after re-sampling "
        f"{condition.replace('within', 'currents within')}",
        expected,
        ("reference", "resampling"),
        lambda r: against_reference(r, select(r["resampling"], condition=condition, part=1)),
    )


def _relative_bursts(experiment: str, **labels: Any) -> Callable[[Results], Any]:
    return lambda r: against_reference(
        r, select(r[experiment], **labels), lambda a, b: np.divide(a.n_bursts, b.n_bursts)
    )


def _varied(name: str) -> Callable[[Results], Any]:
    return lambda r: against_reference(r, select(r["variations"], name=name))


def _revealed(results: Results) -> list[float]:
    """The share of the later bursts' origins that lie at a site of the first map."""
    shares = []
    for _, rows in results["reference"].groupby("seed"):
        early, *later = rows.itertuples()
        known, found = (origins(*own)[["x", "y"]].to_numpy() for own in ([early], later))
        distances = np.linalg.norm(found[:, None] - known, axis=2)
        shares.append(100 * np.mean((distances <= 0.06).any(axis=1)))
    return shares


def _new_sites(results: Results) -> list[float]:
    """The share of origins, from random potentials, that the whole reference run never had."""
    shares = []
    for row in select(results["variations"], name="random potentials").itertuples():
        whole = origins(*select(results["reference"], seed=row.seed).itertuples())
        distances = np.linalg.norm(row.origins[:, None, 2:] - whole[["x", "y"]].to_numpy(), axis=2)
        shares.append(100 * np.mean((distances > 0.06).all(axis=1)))
    return shares


CLAIMS = (
    _formula(
        "degree-formula",
        "Eq. 4",
        "Mean degree by the formula",
        near(32, 0.5),
        lambda: theory.mean_connection_probability() * 49_999,
    ),
    _formula(
        "pacemaker-formula",
        "Eq. 13",
        "Share of pacemakers by the formula (%)",
        near(3.4, 0.05),
        lambda: 100 * theory.pacemaker_fraction(),
    ),
    _formula(
        "fastest-excitatory",
        "Eq. 8",
        "Rate of the fastest excitatory pacemaker (Hz)",
        near(121, 0.5),
        lambda: theory.pacemaker_rate(20 * pA) / Hz,
    ),
    _formula(
        "fastest-inhibitory",
        "Eq. 8",
        "Rate of the fastest inhibitory pacemaker (Hz)",
        near(138, 0.5),
        lambda: theory.pacemaker_rate(20 * pA, inhibitory=True) / Hz,
    ),
    _formula("eta", "Eq. 21", "The coefficient eta", near(18.6, 0.05), theory.eta),
    _formula(
        "excitable-formula",
        "Eq. 22",
        "Share of highly excitable non-pacemakers",
        near(0.57, 0.005),
        theory.excitable_fraction,
    ),
    _formula(
        "trigger-formula",
        "Eq. 25",
        "Share of trigger neurons by the formula",
        near(0.04, 0.005),
        theory.trigger_fraction,
    ),
    _formula(
        "trigger-formula-depressed",
        "Eq. 25",
        "The same with half of the resources recovered",
        near(0.005, 0.0005),
        lambda: theory.trigger_fraction(0.5),
    ),
    *(
        _formula(
            f"blocked-formula-{cut:g}",
            "Eq. 28",
            f"Share of neurons with currents from {cut:g} to 15 pA (%)",
            near(share, 0.05),
            lambda cut=cut: 100 * theory.blocked_fraction(cut * pA),  # type: ignore[misc]
        )
        for cut, share in zip(CUTS, (1.1, 2.4, 4.1), strict=True)
    ),
    Claim(
        "degree", "Section 2.1.1", "Mean out-degree", near(32, 0.5), _STRUCTURE, _drawn("degree")
    ),
    Claim(
        "degree-local",
        "Section 2.1.1",
        "Mean out-degree without the long-range term",
        near(31, 0.5),
        _STRUCTURE,
        _drawn("degree", False),
    ),
    Claim(
        "long-links",
        "Eq. 5 and Fig. 1",
        "Drawn links longer than 0.05 L, relative to the formula",
        near(1, 0.02),
        _STRUCTURE,
        _drawn("long_links"),
    ),
    *(
        Claim(
            measure.replace("_", "-") + "-local" * (not long_range),
            "Section 2.1.1",
            text + " without the long-range term" * (not long_range),
            near(value, last_digit),
            _STRUCTURE,
            _drawn(measure, long_range),
        )
        for measure, text, last_digit, values in (
            ("clustering", "Clustering coefficient", 0.01, (0.13, 0.15)),
            ("path_length", "Mean shortest path", 1, (4, 11)),
        )
        for long_range, value in zip((True, False), values, strict=True)
    ),
    Claim(
        "strong-synapses",
        "Eq. 25",
        "Share of drawn synapses that are strong and end on a non-pacemaker",
        near(0.07, 0.005),
        _STRUCTURE,
        _drawn("strong"),
    ),
    Claim(
        "trigger-neurons",
        _SYNAPSES,
        "Share of drawn excitatory neurons that are non-pacemakers with a strong input",
        near(0.04),
        _STRUCTURE,
        _drawn("triggers"),
        note="Eq. 25 is the chance for one synapse, and a neuron has about 26 excitatory ones.",
    ),
    Claim(
        "baseline",
        "Section 2.4",
        "Baseline activity (spikes per neuron in 2 ms)",
        near(0.0035, 0.0005),
        _REFERENCE,
        lambda r: _first_maps(r)["baseline"],
    ),
    Claim(
        "population-spikes",
        "Section 2.4",
        "Population spikes in 10 s",
        at_least(10, "the 10 to 15 that make a map"),
        _REFERENCE,
        lambda r: _first_maps(r)["n_bursts"],
    ),
    Claim(
        "few-sites",
        "Fig. 2",
        "Nucleation sites in 10 s",
        near(5, 2),
        _REFERENCE,
        lambda r: each(_first_maps(r), lambda row: len(_sites(row))),
        note="The paper's sites were checked by eye; ours count every origin, also a single one.",
    ),
    Claim(
        "steady-sites",
        "Fig. 2",
        "Similarity of the maps of two consecutive 10 s: the control for all below",
        at_least(_HALF, "the map is stationary"),
        _REFERENCE,
        lambda r: between_parts(r["reference"]),
    ),
    Claim(
        "complete-map",
        "Section 3.5",
        "Origins from 10 to 50 s that lie at a site of the first 10 s (%)",
        at_least(50, "most"),
        _REFERENCE,
        _revealed,
    ),
    Claim(
        "not-at-pacemakers",
        "Fig. 3",
        "Percentile of the density of pacemakers around origins",
        Expected("no correlation: 50", 35, 65),
        _REFERENCE,
        lambda r: _first_maps(r)["pacemaker_percentile"],
    ),
    _remade("all", "Fig. 3", "all currents", at_most(_HALF, "a new map")),
    _remade("pacemakers", "Fig. 4", "pacemakers", Expected("a few sites remain", 0.2, 0.8)),
    _remade("non-pacemakers", "Fig. 5", "non-pacemakers", at_most(_HALF, "a new map")),
    _remade("groups", "Fig. 6", "within both groups", at_most(_HALF, "a new map")),
    _remade("amplitudes", "Fig. 9", "amplitudes", at_most(_HALF, "a new map")),
    Claim(
        "wandering-sites",
        "Fig. 7",
        "Similarity of consecutive maps while currents are re-sampled after each spike",
        at_most(_HALF, "no stationary map"),
        ("resampling",),
        lambda r: between_parts(select(r["resampling"], condition="after each spike")),
    ),
    Claim(
        "rarer-bursts",
        "Fig. 7",
        "Population spikes in the second 10 s of that, relative to the reference",
        at_most(0.8, "relatively rare"),
        ("reference", "resampling"),
        _relative_bursts("resampling", condition="after each spike", part=2),
    ),
    Claim(
        "pacemakers-vanish",
        "Section 3.1",
        "Activity in the second second of that, if pacemakers may leave their group",
        at_most(1e-4, "it disappears"),
        ("resampling",),
        lambda r: each(
            select(r["resampling"], condition="without groups"),
            lambda row: row.activity[500:].mean(),
        ),
    ),
    Claim(
        "connectomes",
        "Fig. 8",
        "Similarity of the maps of two connectomes",
        at_most(_HALF, "completely different"),
        ("connectomes",),
        lambda r: between_parts(r["connectomes"]),
    ),
    Claim(
        "blocked-14.5",
        "Fig. 10",
        "Population spikes with 14.5 to 15 pA blocked, relative to the reference",
        Expected("fewer", 0.05, 0.8),
        _BLOCKING,
        _relative_bursts("blocking", condition="excitable", cut=14.5),
    ),
    Claim(
        "blocked-14",
        "Fig. 10",
        "Sites that are left with 14 to 15 pA blocked",
        near(1, 1),
        _BLOCKING,
        lambda r: each(
            select(r["blocking"], condition="excitable", cut=14), lambda x: len(_sites(x))
        ),
    ),
    Claim(
        "blocked-13.5",
        "Fig. 10",
        "Population spikes in 10 s with 13.5 to 15 pA blocked",
        at_most(0.5, 0),
        _BLOCKING,
        lambda r: select(r["blocking"], condition="excitable", cut=13.5)["n_bursts"],
        note="Some networks fall silent, as the paper's one does, and others go on bursting.",
    ),
    Claim(
        "blocked-at-random",
        "Section 3.4",
        "Population spikes with as many blocked at random, relative to the reference",
        at_least(0.5, "the most excitable are the crucial ones"),
        _BLOCKING,
        _relative_bursts("blocking", condition="random", cut=13.5),
        note="Our control; the paper has none.",
    ),
    Claim(
        "initial-potentials",
        "Section 3.5",
        "Origins, from random potentials, at no site of the 50 s of the reference (%)",
        at_most(10, "no new sites"),
        _VARIATIONS,
        _new_sites,
    ),
    Claim(
        "smaller-step",
        "Section 3.5",
        "Similarity to the reference map with a tenfold smaller step",
        at_most(_HALF, "drastically modified"),
        _VARIATIONS,
        _varied("step of 0.01 ms"),
        note="Our synapses are solved exactly; the authors' take Euler steps, and lose 3% of a "
        "pulse's charge at 0.1 ms.",
    ),
    Claim(
        "inhibition",
        "Discussion",
        "Similarity to the reference map with inhibition on",
        at_most(_HALF, "only one or two sites remain"),
        _VARIATIONS,
        _varied("inhibition"),
    ),
    Claim(
        "cube",
        "Discussion",
        "Similarity of the maps of two consecutive 10 s in a cube",
        at_least(_HALF, "a few static sites"),
        ("cube",),
        lambda r: between_parts(r["cube"]),
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {"seeds": 5, "neurons": 50_000, "seconds": 10, "maps": 5},
        "quick": {"seeds": 1, "neurons": 4000, "seconds": 2, "maps": 3},
    },
    limits=(
        "The authors' reference network cannot be had, so our sites lie elsewhere.",
        "The paper compares maps by eye. The measure of similarity, and 0.5 as the line between "
        "a map that stays and one that changes, are ours.",
        "The paper's two attempts to offset the smaller step by shorter delays are not run.",
    ),
)
