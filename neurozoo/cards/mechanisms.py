"""The mechanisms that were added to a model, each with its law."""

from collections.abc import Iterator

from neurozoo.cards import methods
from neurozoo.cards.markup import code
from neurozoo.model import Model

_EFFICACY = "Here $w$ is the efficacy, or for a model that learns by itself its own weight."


def sections(model: Model) -> Iterator[str]:
    """Nothing for a model without any."""
    for number, mechanism in enumerate(model.mechanisms):
        yield from ("### Added mechanisms" * (not number), f"**{code(repr(mechanism))}**")
        for law in mechanism.laws:
            yield from methods.law(law)
            yield _EFFICACY * ("$w$" in law.meaning or "weights" in law.meaning)
