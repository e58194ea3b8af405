"""What the paper says, and how each statement is measured."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from brian2 import Hz, pA
from numpy.typing import NDArray

from neurozoo import analyses
from neurozoo.models.zendrikov2024 import theory
from neurozoo.models.zendrikov2024.experiments import (
    CUTS,
    EXPERIMENTS,
    FINER,
    RESCALINGS,
    against_reference,
    between_parts,
    by_eq_27,
    origins,
    similarity,
    similarity_by_eq_27,
)
from neurozoo.models.zendrikov2024.figures import FIGURES
from neurozoo.reproduction.claims import (
    Case,
    Claim,
    Expected,
    Measure,
    at_least,
    at_most,
    near,
    together,
)
from neurozoo.reproduction.study import Results, Sentence, Study, Trial, each, select
from neurozoo.utilities.arrays import Floats

_STRUCTURE, _REFERENCE = ("structure",), ("reference",)
_BLOCKING, _VARIATIONS = ("reference", "blocking"), ("reference", "variations")
_SYNAPSES = "Section 2.1.3"
# "Changes" is taken as under half of the origins in common, and "stays" as over half.
_HALF = 0.5
_EQ_27 = "With the paper's own locator, Eq. 27"
_OUR_VALUES = "The paper only predicts this, and gives few of the mechanism's values."


def _formula(
    name: str, source: str, text: str, expected: Expected, value: Callable[[], float]
) -> Claim:
    return Claim(name, source, text, expected, (), lambda _: value())


def _drawn(column: str, long_range: bool = True, factor: float = 1) -> Measure:
    return lambda r: factor * select(r["structure"], long_range=long_range)[column]


def _first_maps(results: Results) -> pd.DataFrame:
    return select(results["reference"], part=0)


def _sites(row: Trial) -> pd.DataFrame:
    return analyses.nucleation_map(origins(row)).sites


def _steady(results: Results) -> NDArray[np.float64]:
    return between_parts(results["reference"])


_UNPERTURBED = Case("The next 10 s without a change", _steady)
_RESAMPLED = ("reference", "resampling")


def _of_another(maps: pd.DataFrame, measure: Callable[[Trial, Trial], float]) -> list[float]:
    """A measure of each network's map and the map of the network before it."""
    rows = list(maps.itertuples())
    return [measure(row, rows[number - 1]) for number, row in enumerate(rows)]


def _remade(name: str, source: str, condition: str, headline: bool = False) -> Claim:
    def measured(measure: Callable[[Trial, Trial], float]) -> Measure:
        return lambda r: against_reference(
            r, select(r["resampling"], condition=condition, part=1), measure
        )

    return Claim(
        f"resampled-{name}",
        source,
        "Similarity to the reference map after re-sampling "
        f"{condition.replace('within', 'currents within')}",
        at_most(_HALF, "a new map"),
        _RESAMPLED,
        measured(similarity),
        kind="qualitative",
        headline=headline,
        control=_UNPERTURBED,
        readings=(Case(_EQ_27, measured(similarity_by_eq_27)),),
    )


def _burst_ratio(row: Trial, reference: Trial) -> float:
    return np.divide(row.n_bursts, reference.n_bursts)


def _relative_bursts(experiment: str, **labels: object) -> Measure:
    return lambda r: against_reference(r, select(r[experiment], **labels), _burst_ratio)


def _in_both_schemes(
    name: str,
    source: str,
    text: str,
    expected: Expected,
    measure: Callable[[Trial, Trial], float],
    experiment: str,
    **labels: object,
) -> Claim:
    """An example of the authors' scheme, with ours as the other reading."""

    def theirs(results: Results) -> NDArray[np.float64]:
        table = results["authors-scheme"]
        reference = {"reference": select(table, condition="reference")}
        return against_reference(reference, select(table, **labels), measure)

    return Claim(
        name,
        source,
        f"{text}, in the authors' scheme",
        expected,
        ("reference", experiment, "authors-scheme"),
        theirs,
        kind="example",
        readings=(
            Case(
                "With synapses solved exactly, our default",
                lambda r: against_reference(r, select(r[experiment], **labels), measure),
            ),
        ),
        chosen_after=True,
        preferred="The paper ran the authors' simulator, so its scheme comes first.",
    )


def _near(places: pd.DataFrame, others: pd.DataFrame) -> NDArray[np.intp]:
    """For each place, how many of the others lie within a site's radius."""
    a, b = (table[["x", "y"]].to_numpy() for table in (places, others))
    return (np.linalg.norm(a[:, None] - b, axis=2) <= 0.06).sum(axis=1)


def _whole_run(results: Results, seed: int) -> pd.DataFrame:
    return origins(*select(results["reference"], seed=seed).itertuples())


def _revealed(results: Results, by_another: bool = False) -> list[float]:
    """The share of the whole run's sites at which a population spike of the first map begins."""

    def share(row: Trial, other: Trial) -> float:
        sites = analyses.nucleation_map(_whole_run(results, row.seed)).sites
        return 100 * np.mean(_near(sites, origins(other if by_another else row)) > 0)

    return _of_another(_first_maps(results), share)


def _new_sites(experiment: str, **labels: object) -> Measure:
    """The share of origins that the whole reference run never had."""
    return lambda r: each(
        select(r[experiment], **labels),
        lambda row: 100 * np.mean(_near(origins(row), _whole_run(r, row.seed)) == 0),
    )


def _small_worldness(long_range: bool) -> Callable[[Results], NDArray[np.float64]]:
    """Humphries and Gurney's, against the formulas for a random graph of the same degree."""

    def measure(row: Trial) -> float:
        path_at_random = np.log(row.n_neurons) / np.log(row.degree)
        return row.clustering * row.n_neurons / row.degree * path_at_random / row.path_length

    return lambda r: each(select(r["structure"], long_range=long_range), measure)


def _late_activity(condition: str) -> Measure:
    return lambda r: each(
        select(r["resampling"], condition=condition, part=1),
        lambda row: row.activity[500:1000].mean(),
    )


def _locators_agree(row: Trial) -> float:
    """Of the bursts with one origin, the share that Eq. 27 puts within a site's radius of it."""
    single = origins(row).drop_duplicates("burst", keep=False)
    both = single.merge(by_eq_27(row), on="burst")
    return 100 * np.mean(np.hypot(both.x_x - both.x_y, both.y_x - both.y_y) <= 0.06)


def _least_like_the_smaller_step(results: Results) -> Floats:
    """For each network, the lower similarity of its two rescalings to the smaller step alone."""
    finer = {"reference": select(results["authors-scheme"], condition=FINER)}
    each_way = [against_reference(finer, select(results["delays"], name=n)) for n in RESCALINGS]
    return np.min(each_way, axis=0)


def _extended(results: Results, name: str, **labels: int) -> pd.DataFrame:
    return select(results["extensions"], name=name, **labels)


def _after_learning(results: Results) -> Floats:
    without = _extended(results, "STDP without learning", part=1).assign(part=0)
    return against_reference({"reference": without}, _extended(results, "STDP", part=1))


_CLAIMS = (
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
        "Share of trigger neurons by the formula, with half of the resources recovered",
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
        "degree",
        "Section 2.1.1",
        "Mean out-degree",
        near(32, 0.5),
        _STRUCTURE,
        _drawn("degree"),
        kind="formula",
    ),
    Claim(
        "degree-local",
        "Section 2.1.1",
        "Mean out-degree without the long-range term",
        near(31, 0.5),
        _STRUCTURE,
        _drawn("degree", False),
        kind="formula",
    ),
    Claim(
        "long-links",
        "Eq. 5 and Fig. 1",
        "Drawn links longer than 0.05 L, relative to the formula",
        near(1, 0.02),
        _STRUCTURE,
        _drawn("long_links"),
        kind="formula",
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
        "small-world",
        "Section 2.1.1",
        "Small-worldness",
        near(103),
        _STRUCTURE,
        _small_worldness(True),
        left_open="The paper does not say with which random graph it compares.",
    ),
    Claim(
        "small-world-gain",
        "Section 2.1.1",
        "Small-worldness with the long-range term, over that without",
        near(2.29),
        _STRUCTURE,
        lambda r: _small_worldness(True)(r) / _small_worldness(False)(r),
    ),
    Claim(
        "one-pulse",
        "Fig. 1, bottom",
        "Highest potential of a neuron at rest behind the strongest synapse (mV)",
        at_most(15, "below threshold"),
        ("two-neurons",),
        lambda r: 1e3 * r["two-neurons"]["v"][0].max(),
        kind="formula",
    ),
    Claim(
        "strong-synapses",
        "Eq. 25",
        "Share of drawn synapses that are strong and end on a non-pacemaker",
        near(0.07, 0.005),
        _STRUCTURE,
        _drawn("strong"),
        kind="formula",
    ),
    Claim(
        "trigger-neurons",
        _SYNAPSES,
        "Share of drawn excitatory neurons that are non-pacemakers with a strong input",
        near(0.04),
        _STRUCTURE,
        _drawn("triggers"),
        cause="Eq. 25 is the chance that one synapse is strong, and our drawn synapses agree with "
        "it. But a neuron has about 26 excitatory ones, and needs only one that is strong.",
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
        near(5, 0.5),
        _REFERENCE,
        lambda r: each(_first_maps(r), lambda row: len(_sites(row))),
        note="The paper's sites were checked by eye; ours count every origin, also a single one.",
        kind="example",
        readings=(
            Case(
                _EQ_27,
                lambda r: each(
                    _first_maps(r), lambda row: len(analyses.nucleation_map(by_eq_27(row)).sites)
                ),
            ),
        ),
    ),
    Claim(
        "locator",
        "Eq. 27",
        "Population spikes with one origin, which Eq. 27 puts within 0.06 L of ours (%)",
        at_least(80, "not stated"),
        _REFERENCE,
        lambda r: each(_first_maps(r), _locators_agree),
        kind="ours",
        cause="The two name the same region, but not that closely: about half of the distances "
        "are under 0.06 L, and nine in ten under 0.15 L.",
    ),
    Claim(
        "steady-sites",
        "Fig. 2",
        "Similarity of the maps of two consecutive 10 s",
        at_least(_HALF, "the map is stationary"),
        _REFERENCE,
        _steady,
        kind="qualitative",
        headline=True,
        control=Case("Another network's map", lambda r: _of_another(_first_maps(r), similarity)),
        readings=(Case(_EQ_27, lambda r: between_parts(r["reference"], similarity_by_eq_27)),),
    ),
    Claim(
        "complete-map",
        "Section 3.5",
        "Sites of 50 s that the first 10 s reveal (%)",
        at_least(50, "most"),
        _REFERENCE,
        _revealed,
        kind="qualitative",
        control=Case("Another network's first 10 s", lambda r: _revealed(r, by_another=True)),
        chosen_after=True,
    ),
    Claim(
        "not-at-pacemakers",
        "Fig. 3",
        "Origins in the twentieth of the culture where pacemakers are densest (%)",
        at_most(15, "no correlation with the maxima"),
        _REFERENCE,
        lambda r: 100 * _first_maps(r)["at_maxima"],
        kind="qualitative",
        control=Case(
            "The most crowded tenth of the pacemakers",
            lambda r: 100 * _first_maps(r)["densest_at_maxima"],
        ),
        chosen_after=True,
    ),
    Claim(
        "pacemaker-density",
        "Fig. 3",
        "Percentile of the density of pacemakers around origins",
        Expected("not stated; 50 by chance", 45, 55),
        _REFERENCE,
        lambda r: _first_maps(r)["pacemaker_percentile"],
        kind="ours",
    ),
    _remade("all", "Fig. 3", "all currents", headline=True),
    replace(
        _remade("pacemakers", "Fig. 4", "pacemakers"),
        expected=Expected("a few sites remain", 0.2, 0.8),
        kind="example",
        control=None,
    ),
    _remade("non-pacemakers", "Fig. 5", "non-pacemakers"),
    _remade("groups", "Fig. 6", "within both groups"),
    _remade("amplitudes", "Fig. 9", "amplitudes", headline=True),
    Claim(
        "wandering-sites",
        "Fig. 7",
        "Similarity of consecutive maps while currents are re-sampled after each spike",
        at_most(_HALF, "no stationary map"),
        _RESAMPLED,
        lambda r: between_parts(select(r["resampling"], condition="after each spike")),
        kind="qualitative",
        control=_UNPERTURBED,
    ),
    Claim(
        "rarer-bursts",
        "Fig. 7",
        "Population spikes in the second 10 s of such re-sampling, relative to the reference",
        at_most(0.8, "relatively rare"),
        _RESAMPLED,
        _relative_bursts("resampling", condition="after each spike", part=2),
        kind="qualitative",
        control=Case("The same 10 s without a change", _relative_bursts("reference", part=2)),
    ),
    Claim(
        "pacemakers-vanish",
        "Section 3.1",
        "Activity after 1 s of such re-sampling, if pacemakers may leave their group",
        at_most(1e-4, "it disappears"),
        ("resampling",),
        _late_activity("without groups"),
        kind="qualitative",
        control=Case("Each neuron stays in its group", _late_activity("after each spike")),
    ),
    Claim(
        "connectomes",
        "Fig. 8",
        "Similarity of the maps of two connectomes",
        at_most(_HALF, "completely different"),
        ("reference", "connectomes"),
        lambda r: between_parts(r["connectomes"]),
        kind="qualitative",
        headline=True,
        control=_UNPERTURBED,
        readings=(Case(_EQ_27, lambda r: between_parts(r["connectomes"], similarity_by_eq_27)),),
    ),
    _in_both_schemes(
        "blocked-14.5",
        "Fig. 10",
        "Population spikes with 14.5 to 15 pA blocked, relative to the reference",
        Expected("fewer", 0.05, 0.8),
        _burst_ratio,
        "blocking",
        condition="excitable",
        cut=14.5,
    ),
    _in_both_schemes(
        "blocked-14",
        "Fig. 10",
        "Sites that are left with 14 to 15 pA blocked",
        near(1, 0.5),
        lambda row, _: len(_sites(row)),
        "blocking",
        condition="excitable",
        cut=14,
    ),
    replace(
        _in_both_schemes(
            "blocked-13.5",
            "Fig. 10",
            "Population spikes in 10 s with 13.5 to 15 pA blocked",
            at_most(0.5, 0),
            lambda row, _: row.n_bursts,
            "blocking",
            condition="excitable",
            cut=13.5,
        ),
        headline=True,
    ),
    Claim(
        "blocked-at-random",
        "Section 3.4",
        "Population spikes with as many blocked at random, relative to the reference",
        at_least(0.5, "not tried"),
        _BLOCKING,
        _relative_bursts("blocking", condition="random", cut=13.5),
        kind="ours",
    ),
    Claim(
        "initial-potentials",
        "Section 3.5",
        "Origins, from random potentials, at no site of the 50 s of the reference (%)",
        at_most(10, "no new sites"),
        (*_VARIATIONS, "resampling"),
        _new_sites("variations", name="random potentials"),
        kind="qualitative",
        control=Case(
            "All currents re-sampled", _new_sites("resampling", condition="all currents", part=1)
        ),
    ),
    _in_both_schemes(
        "smaller-step",
        "Section 3.5",
        "Similarity to the reference map with a tenfold smaller step",
        at_most(_HALF, "drastically modified"),
        similarity,
        "variations",
        condition=FINER,
    ),
    Claim(
        "shorter-delays",
        "Fig. S4",
        "Similarity to that map with shorter delays too, the lower of the paper's two tries",
        at_least(_HALF, "no essential effect"),
        ("authors-scheme", "delays"),
        _least_like_the_smaller_step,
        kind="example",
        slow=True,
    ),
    Claim(
        "adaptation-keeps-a-map",
        "Discussion",
        "With adaptation: similarity of the maps of two consecutive 10 s",
        at_least(_HALF, "it stays stationary"),
        ("extensions",),
        lambda r: between_parts(_extended(r, "adaptation")),
        kind="qualitative",
        control=Case(
            "Another network's map",
            lambda r: _of_another(_extended(r, "adaptation", part=0), similarity),
        ),
        left_open=_OUR_VALUES,
    ),
    Claim(
        "adaptation-changes-the-map",
        "Discussion",
        "With adaptation: similarity to the reference map",
        at_most(0.75, "some change"),
        ("reference", "extensions"),
        lambda r: against_reference(r, _extended(r, "adaptation", part=0)),
        kind="qualitative",
        control=_UNPERTURBED,
        left_open=_OUR_VALUES,
    ),
    Claim(
        "stdp",
        "Discussion",
        "Similarity of the maps with and without learning, in the second 10 s of STDP",
        at_most(_HALF, "not tried"),
        ("extensions",),
        _after_learning,
        note="The paper expects a change where STDP moves the weights much, and calls that "
        "speculative.",
        kind="ours",
    ),
    Claim(
        "inhibition",
        "Discussion",
        "Sites of the reference map that still start two population spikes with inhibition on",
        Expected("only one or two", 0.5, 2.5),
        _VARIATIONS,
        lambda r: against_reference(
            r,
            select(r["variations"], name="inhibition"),
            lambda row, reference: int(np.sum(_near(_sites(reference), origins(row)) >= 2)),
        ),
        kind="example",
        chosen_after=True,
    ),
    Claim(
        "cube",
        "Discussion",
        "Similarity of the maps of two consecutive 10 s in a cube",
        at_least(_HALF, "a few static sites"),
        ("cube",),
        lambda r: between_parts(r["cube"]),
        kind="qualitative",
        control=Case(
            "Another cube's map", lambda r: _of_another(select(r["cube"], part=0), similarity)
        ),
    ),
)

_OF_ONE_NETWORK = ("few-sites", "resampled-pacemakers", "smaller-step", "inhibition")
CLAIMS = (
    *_CLAIMS,
    together(
        "reference-network",
        "Figs. 2, 4, 10 and S4",
        "Networks that show all that we take from the paper's reference network (%)",
        [c for c in _CLAIMS if c.id in _OF_ONE_NETWORK or c.id.startswith("blocked-1")],
    ),
)

STUDY = Study(
    EXPERIMENTS,
    FIGURES,
    CLAIMS,
    sizes={
        "paper": {"seeds": 20, "neurons": 50_000, "seconds": 10, "maps": 5},
        "quick": {"seeds": 1, "neurons": 4000, "seconds": 2, "maps": 3},
    },
    limits=(
        "The authors deposited their data on figshare. We did not obtain them, so our networks are "
        "not their reference network, and our sites lie elsewhere.",
        "The paper compares maps by eye. The measure of similarity, and 0.5 as the line between "
        "a map that stays and one that changes, are ours.",
        "Our experiment with STDP lasts 20 s, too short for the transients that the paper expects.",
        "The spiral waves that the paper cites from earlier work are not looked for.",
    ),
    verdict=(
        Sentence(
            "Population spikes do start from a few sites that stay in place.",
            {"steady-sites": "reproduced"},
        ),
        Sentence(
            "Blocking the 4% of the neurons that are closest to being pacemakers ends them in "
            "just over half of our networks, and makes them rarer in the others.",
            {"blocked-13.5": "reproduced"},
        ),
        Sentence(
            "New currents, new amplitudes or new wiring each give another map, as the paper says.",
            {
                "resampled-all": "reproduced",
                "resampled-amplitudes": "reproduced",
                "connectomes": "reproduced",
            },
        ),
        Sentence(
            "A smaller time step changes the map, as it does in the paper, in only 3 of our 20 "
            "networks, and only under the authors' numerical scheme.",
            {"smaller-step": "reproduced"},
        ),
        Sentence(
            "Its estimate of the trigger neurons does not hold: our networks have over four times "
            "as many.",
            {"trigger-neurons": "differs"},
        ),
    ),
)
