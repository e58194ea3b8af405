"""A whole card."""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

from brian2 import Quantity

import neurozoo
from neurozoo import registry, units
from neurozoo.cards import claims, methods
from neurozoo.cards.claims import figure
from neurozoo.cards.description import describe
from neurozoo.cards.diagram import diagram
from neurozoo.cards.markup import boxed, code, fenced, table, text
from neurozoo.description import Description
from neurozoo.errors import InputError
from neurozoo.mechanisms import attaching
from neurozoo.model import Model
from neurozoo.reproduction import records, study
from neurozoo.reproduction.report import Entry as Record
from neurozoo.utilities import shipped

_HOW_TO_READ = (
    "The description follows [Nordlie, Gewaltig and Plesser (2009)]"
    "(https://doi.org/10.1371/journal.pcbi.1000456), and equations have their numbers in the "
    "paper. A train of spikes in an equation is a sum of delta pulses: at each spike, the variable "
    "jumps by the train's factor, taken just before the spike. Each time step has Brian2's order: "
    "integrate, test the thresholds, deliver spikes, reset. So a spike acts from the step after it "
    "arrives.\n\n"
    "Values are the defaults. To build the model with another, give `build` the name under *Set "
    "by*. To record or change it during a run, give `Record`, `Set` or `Scale` the name under *In "
    "the code*."
)


def read_record(folder: Path, name: str) -> Record:
    """The ``claims.json`` of a model's reproduction."""
    record = records.read(path := folder / records.CLAIMS)
    if record.get("model") != name:
        raise InputError(f"{path} is the record of {record.get('model')}, not of {name}.")
    return record


def shipped_record(kind: type[Model]) -> Path | None:
    """The folder of the record that comes with a model of the zoo.

    A model with added mechanisms is no longer the paper's, and so has none.
    """
    folder = shipped.folder("models") / kind.name
    is_the_papers = kind.__module__.startswith("neurozoo.models.") and not kind._mechanisms
    return folder if is_the_papers and (folder / records.CLAIMS).is_file() else None


def beside(kind: type[Model], name: str) -> str:
    """A file in the model's own package, if it has both."""
    module = sys.modules.get(kind.__module__)
    path = (
        Path(module.__file__).with_name(name)
        if "." in kind.__module__ and module and module.__file__
        else None
    )
    return path.read_text(encoding="utf-8").strip() if path and path.is_file() else ""


def abstract(kind: type[Model]) -> str:
    """The first paragraph of its ``about.md``, or else of its docstring, as Markdown."""
    written = beside(kind, "about.md").partition("\n\n")[0]
    return written or text(inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0])


def _snippet(kind: type[Model]) -> str:
    added = ", ".join(f"mechanisms.{mechanism!r}" for mechanism in kind._mechanisms)
    added, kind = added * attaching.is_attached(kind), attaching.attached(kind, ())
    module, seconds = sys.modules.get(kind.__module__), f"{float(kind.default_duration):g} * second"
    if kind.__module__.startswith("neurozoo.models."):
        imports, build = f"from neurozoo.models import {kind.name}", f"{kind.name}.build(seed=1)"
    elif registry.is_installed(kind.name):
        imports, build = "import neurozoo", f"neurozoo.build({kind.name!r}, seed=1)"
    else:
        stem = Path(getattr(module, "__file__", None) or "my_model").stem
        imports, build = f"from {stem} import {kind.__name__}", f"{kind.__name__}.build(seed=1)"
    if added:
        imports = f"from neurozoo import mechanisms\n{imports}"
        build += f".with_mechanisms({added})"
    lines = ["from brian2 import second", "", imports, "", f"run = {build}.run({seconds})"]
    return "\n".join([*lines, "print(run.summary())"])


def _parameters(kind: type[Model]) -> str:
    rows = []
    for name, entry in kind.parameter_class.declarations().items():
        value, _, unit = (
            units.show(entry.default).partition(" ")
            if isinstance(entry.default, Quantity)
            else (units.show(entry.default), "", "")
        )
        choices = f". One of {', '.join(map(code, entry.choices))}" if entry.choices else ""
        value = re.sub(r"\d+\.\d{7,}", lambda digits: f"{float(digits[0]):.4g}", value)
        rows.append(
            [code(name), text(value), text(unit), text(entry.meaning) + choices, text(entry.source)]
        )
    return table(["Name", "Value", "Unit", "Meaning", "Source"], rows)


def citation(kind: type[Model]) -> str:
    """With its DOI as a link."""
    words, mark, doi = kind.citation.partition("doi:")
    if not re.fullmatch(r"10\.\d+/\S+", doi):
        return text(kind.citation)
    return f"{text(words)} [{mark}{text(doi)}](https://doi.org/{quote(doi)})"


def cost(kind: type[Model], speed: float) -> str:
    """From the real seconds for each simulated one."""
    duration = kind.default_duration
    return f"About {float(f'{speed * float(duration):.1g}'):g} s to simulate {units.show(duration)}"


def _facts(model: Model, description: Description | None, speed: float | None) -> str:
    facts = {"Size": f"{model.n_neurons:,} neurons, {model.n_synapses:,} synapses"}
    facts |= description.facts if description else {}
    if speed:
        facts["Cost"] = f"{cost(type(model), speed)} on one core, and some seconds to compile once"
    rows = "\n".join(f"- **{text(name)}:** {words}" for name, words in facts.items())
    return boxed("facts", rows)


def _folded(summary: str, parts: Iterable[str]) -> Iterator[str]:
    yield f"<details>\n<summary>{summary}</summary>"
    # A heading would open a section that outlasts the fold.
    yield from (re.sub(r"^#+ (.*)", r"**\1**", part) for part in parts)
    yield "</details>"


def _model(model: Model, description: Description | None) -> Iterator[str]:
    yield from ("## The model", diagram(model))
    groups = model.circuit().groups.values()
    added = {law for mechanism in model.mechanisms for law in mechanism.laws}
    laws = dict.fromkeys(law for group in groups for law in group.laws if law not in added)
    if not description or not description.sections:
        for number, law in enumerate(laws):
            yield from ("### Mechanisms" * (not number), *methods.law(law))
        yield from describe(model)
        return
    writer = methods.Writer(type(model), description)
    yield _HOW_TO_READ
    yield from writer.sections()
    yield from _folded("As simulated: the code of the solver", describe(model))
    if description.methods:
        yield from ("### For your Methods", "Copy this, and add your seeds and what you changed.")
        yield (
            f"> {writer.fill(description.methods)} The model is that of {citation(type(model))}. "
            f"It was simulated with neurozoo {neurozoo.__version__}, which builds on Brian 2 "
            "(Stimberg, Brette and Goodman 2019, eLife 8, e47314)."
        )


def _experiments_of_figures(kind: type[Model]) -> dict[str, str]:
    try:
        figures = study.find(kind).figures
    except InputError:  # a record can be shown without the code that made it
        return {}
    return {figure.name: figure.needs[0] for figure in figures if figure.needs}


def _terms(kind: type[Model]) -> list[str]:
    description = methods.find(kind)
    if not description or not description.terms:
        return []
    return ["The paper uses these terms.", methods.Writer(kind, description).terms()]


def _no_verdicts(kind: type[Model]) -> str:
    if kind._mechanisms:
        return "This card has no verdicts: with added mechanisms, the model is not a paper's."
    return (
        "This card has no verdicts. If the model declares claims, test them with `neurozoo "
        "reproduce`, and give its folder to `neurozoo card --record`."
    )


def claims_page(kind: type[Model], record: Record, link: str, card_page: str) -> str:
    """All claims and figures of a record, as a page that leads back to the `card_page`."""
    parts = [f"# {text(kind.name)}: all claims"]
    parts += [f"This is the evidence behind the verdict on [the model's card]({quote(card_page)})."]
    parts += [*_terms(kind), *claims.in_full(record, link, _experiments_of_figures(kind), 2)]
    return "\n\n".join(filter(None, parts)) + "\n"


def markdown(
    kind: type[Model],
    record: Record | None = None,
    link: str | None = ".",
    speed: float | None = None,
    *,
    picture: str = "",
    claims_link: str = "",
) -> str:
    """The card of a model. It draws the default network, and simulates nothing.

    Parameters
    ----------
    record, link
        From `read_record`, and the way from the card to that folder. With None for the `link`, the
        card has no figures, and says where they are.
    speed
        Real seconds for each simulated one, if they were measured.
    picture
        Markdown to stand in the place of the record's first figure.
    claims_link
        The way to the `claims_page`. Without it, all claims follow at the end of the card.
    """
    model, description, bibtex = kind.build(seed=1), methods.find(kind), beside(kind, "paper.bib")
    parts = [f"# {text(kind.name)}", kind.title and f"**{text(kind.title)}**", citation(kind)]
    if not picture and record and record["figures"] and link is not None:
        picture = figure(record["figures"][0], link)
    parts += [abstract(kind), picture]
    if description and description.example:
        parts += [fenced(textwrap.dedent(description.example), "python")]
        parts += [description.output and fenced(textwrap.dedent(description.output), "text")]
    else:
        parts += [fenced(_snippet(kind), "python")]
    parts += [_facts(model, description, speed)]
    parts += ["## Does the paper hold?" if record else _no_verdicts(kind), *_terms(kind)]
    if record:
        parts += claims.in_short(record)
        parts += [claims_link and f"[See all claims and figures]({quote(claims_link)})."]
    parts += _model(model, description)
    if bibtex:
        parts += _folded("The paper as BibTeX", [fenced(bibtex, "bibtex")])
    parts += ["## Parameters", _parameters(kind), beside(kind, "about.md").partition("\n\n")[2]]
    if record and not claims_link:
        parts += ["## All claims", *claims.in_full(record, link, _experiments_of_figures(kind), 3)]
    return "\n\n".join(filter(None, parts)) + "\n"
