"""A paper's experiments and claims, which `neurozoo.reproduce` runs and judges."""

from neurozoo.reproduction.claims import (
    Case,
    Claim,
    Expected,
    at_least,
    at_most,
    happens,
    near,
    out_of,
    together,
)
from neurozoo.reproduction.study import (
    Experiment,
    Illustration,
    Sentence,
    Study,
    each,
    grid,
    seeds,
    select,
)

__all__ = [
    "Case",
    "Claim",
    "Expected",
    "Experiment",
    "Illustration",
    "Sentence",
    "Study",
    "at_least",
    "at_most",
    "each",
    "grid",
    "happens",
    "near",
    "out_of",
    "seeds",
    "select",
    "together",
]
