"""One network as a notebook shows it."""

from neurozoo import units
from neurozoo.cards.description import sections
from neurozoo.cards.markup import code, table, text
from neurozoo.model import Model


def markdown(model: Model) -> str:
    """Its equations, and its parameters with the default beside each that was changed."""
    rows = []
    for name, entry in model.parameter_class.declarations().items():
        value, default = units.show(getattr(model.parameters, name)), units.show(entry.default)
        shown = text(value) if value == default else f"**{text(value)}** (default {text(default)})"
        rows.append([code(name), shown, text(entry.meaning)])
    size = f"Seed {model.seed}: {model.n_neurons:,} neurons, {model.n_synapses:,} synapses."
    parts = [
        f"## {text(model.name)}",
        model.title and f"**{text(model.title)}**",
        size if model.origin == "drawn" else f"{size} Origin: {text(model.origin)}.",
        *sections(model),
        "### Parameters",
        table(["Name", "Value", "Meaning"], rows),
    ]
    return "\n\n".join(filter(None, parts))
