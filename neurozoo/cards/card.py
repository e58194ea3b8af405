"""A whole card."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from brian2 import Quantity

from neurozoo import registry, units
from neurozoo.cards.description import describe
from neurozoo.cards.markup import code, fenced, table, text
from neurozoo.errors import InputError
from neurozoo.model import Model
from neurozoo.reproduction import records, report

Record = Mapping[str, Any]


def read_record(folder: Path, name: str) -> Record:
    """The ``claims.json`` of a model's reproduction."""
    record = records.read(path := folder / records.CLAIMS)
    if record.get("model") != name:
        raise InputError(f"{path} is the record of {record.get('model')}, not of {name}.")
    return record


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
    module, seconds = sys.modules.get(kind.__module__), f"{float(kind.default_duration):g} * second"
    if kind.__module__.startswith("neurozoo.models."):
        imports, build = f"from neurozoo.models import {kind.name}", f"{kind.name}.build(seed=1)"
    elif kind.name in registry.names():
        imports, build = "import neurozoo", f"neurozoo.build({kind.name!r}, seed=1)"
    else:
        stem = Path(getattr(module, "__file__", None) or "my_model").stem
        imports, build = f"from {stem} import {kind.__name__}", f"{kind.__name__}.build(seed=1)"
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
        choices = f" ({', '.join(map(code, entry.choices))})" if entry.choices else ""
        rows.append(
            [code(name), text(value), text(unit), text(entry.meaning) + choices, text(entry.source)]
        )
    return table(["Name", "Value", "Unit", "Meaning", "Source"], rows)


def figure(entry: Mapping[str, str], link: str) -> str:
    """One of a record's figures with its caption. `link` leads to the record's folder."""
    source, caption = text(entry["source"]), text(entry["caption"])
    return f"![{source}]({quote(link + '/' + entry['file'])})\n\n**{source}.** {caption}"


def _claim_table(claims: list[Record]) -> str:
    rows = [
        [
            f"{text(claim['statement'])} *{text(' '.join(report.remarks(claim)))}*",
            claim["kind"],
            text(report.number(claim["paper"])),
            report.accepted(claim),
            report.result(claim),
            report.sample(claim),
            report.verdict(claim).replace("differs", "**differs**"),
        ]
        for claim in claims
    ]
    return table(["Claim", "Kind", "Paper", "Accepted", "Measured", "Seeds", "Verdict"], rows)


def _claims(record: Record, link: str) -> Iterator[str]:
    claims = records.upgraded(record)["claims"]
    yield from ("## Claims", text(record.get("verdict", "")))
    yield (
        f"{text(report.tally_in_words(record))} Figures, equations and sections are named by their "
        "numbers in the paper."
    )
    if headlines := [claim for claim in claims if claim["headline"]]:
        yield from ("### The claims of the abstract", _claim_table(headlines), "### Other claims")
    yield _claim_table([claim for claim in claims if not claim["headline"]])
    yield from ("### Figures", *(figure(entry, link) for entry in record["figures"][1:]))
    yield "### Methods"
    yield from (f"**{text(e['name'])}.** {text(e['method'])}" for e in record["experiments"])
    yield "\n".join(f"- {text(limit)}" for limit in record["limits"])


def _cost(kind: type[Model], record: Record | None, speed: float | None) -> Iterator[str]:
    if speed or record:
        yield "## Cost"
    if speed:
        yield (
            f"The loop takes {speed:g} s for each simulated second, so about "
            f"{speed * float(kind.default_duration):.2g} s for the default "
            f"{units.show(kind.default_duration)}. Drawing and a first compilation come on top."
        )
    if record:
        time, processor = (
            report.duration(record["cost"]["core_seconds"]),
            record["cost"]["processor"],
        )
        yield f"The reproduction took {time} of one core ({text(processor)}):"
        yield fenced(record["command"], "sh")


def markdown(
    kind: type[Model], record: Record | None = None, link: str = ".", speed: float | None = None
) -> str:
    """The card of a model. It draws the default network, and simulates nothing.

    Parameters
    ----------
    record, link
        From `read_record`, and the way from the card to that folder.
    speed
        Real seconds for each simulated one, if they were measured.
    """
    bibtex = beside(kind, "paper.bib")
    parts = [
        f"# {text(kind.name)}",
        kind.title and f"**{text(kind.title)}**",
        text(kind.citation),
        abstract(kind),
    ]
    parts += [figure(entry, link) for entry in (record["figures"][:1] if record else ())]
    parts += [fenced(_snippet(kind), "python"), *(_claims(record, link) if record else ())]
    parts += [
        beside(kind, "about.md").partition("\n\n")[2],
        "## The model",
        *describe(kind.build(seed=1)),
    ]
    parts += ["## Parameters", _parameters(kind), *_cost(kind, record, speed)]
    if bibtex:
        parts += [
            "## Citation",
            "If you publish with this model, cite its paper.",
            fenced(bibtex, "bibtex"),
        ]
    return "\n\n".join(filter(None, parts)) + "\n"
