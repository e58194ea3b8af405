"""Write each model's card and claims, and the tables that the manual includes."""

import json
import re
import tomllib
from importlib import resources
from pathlib import Path

from neurozoo import registry
from neurozoo.cards import card, markup, methods
from neurozoo.reproduction import report


def speed(docs, name):
    """The benchmark's figure, from the one place where it stands."""
    page = (docs / "performance.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| {name} \| ([\d.]+) \(", page, re.MULTILINE)
    return row and float(row[1])


def picture(docs, name):
    """From the gallery. A model without an example shows its record's first figure instead."""
    path = resources.files(f"neurozoo.models.{name}") / "zoo.toml"
    own = tomllib.loads(path.read_text("utf-8")).get("example", {}) if path.is_file() else {}
    number, caption = own.get("picture", 1), own.get("caption", "")
    for image in sorted(docs.glob(f"gallery/images/sphx_glr_{name}_*_{number:03}.png"))[:1]:
        example = image.stem.removeprefix("sphx_glr_")[:-4]
        return (
            f"![{caption}](../gallery/images/{image.name})\n\n"
            f"{caption} [This example](../gallery/{example}.rst) draws it."
        )
    return ""


def interval(row):
    ends = "" if row["low"] is None else f" ({row['low']:+z.2f} to {row['high']:+z.2f})"
    is_clear = ends and row["low"] * row["high"] > 0
    return f"{'**' * bool(is_clear)}{row['difference']:+z.2f}{ends}{'**' * bool(is_clear)}"


def comparison(docs):
    record = json.loads((docs / "comparison" / "comparison.json").read_text())
    rows = [
        [r["model"], r["criterion"], f"{r['silenced']:.2f}", f"{r['random']:.2f}", interval(r)]
        for r in record["tables"]["causal"]
    ]
    header = ["Model", "Criterion", "Top silenced", "At random", "Difference (interval)"]
    method = markup.text(record["experiments"][0]["method"])
    cost = f"It took {report.duration(record['cost']['core_seconds'])} of one core."
    parts = [f"{method} {cost}", card.figure(record["figures"][0], "/comparison")]
    parts += [
        "A difference in bold has an interval that excludes zero.",
        markup.table(header, rows),
    ]
    return "\n\n".join(parts) + "\n"


def choice(kind, record, seconds):
    """A model's row in the table of the front page."""
    description, counts = methods.find(kind), report.tally(record)
    facts = description.facts if description else {}
    return [
        f"[{kind.name}](generated/{kind.name}.md)",
        markup.text(kind.title),
        f"{kind.parameter_class().n_neurons:,}",
        facts.get("Plasticity", ""),
        card.cost(kind, seconds) if seconds else "",
        "\N{NO-BREAK SPACE}/\N{NO-BREAK SPACE}".join(
            str(counts[name]) for name in ("reproduced", "differs", "inconclusive")
        ),
    ]


def generate(app):
    docs, pages, rows = Path(app.srcdir), {}, []
    for folder in sorted((docs.parent / "models").iterdir()):
        name, link = folder.name, f"../../models/{folder.name}"
        kind, record, seconds = (
            registry.find(name),
            card.read_record(folder, name),
            speed(docs, name),
        )
        options = {"picture": picture(docs, name), "claims_link": f"claims/{name}.md"}
        pages[name] = card.markdown(kind, record, link, seconds, **options)
        pages[name] += f"\n```{{toctree}}\n:hidden:\n\nAll claims <claims/{name}>\n```\n"
        pages[f"claims/{name}"] = card.claims_page(kind, record, f"../{link}", f"../{name}.md")
        rows.append(choice(kind, record, seconds))
    header = ["Model", "What it shows", "Neurons", "Plasticity", "Time to run", "Claims"]
    pages |= {"_models": markup.table(header, rows), "_comparison": comparison(docs)}
    for name, text in pages.items():
        path = docs / "generated" / f"{name}.md"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def setup(app):
    app.connect(
        "builder-inited", generate, priority=900
    )  # after the gallery has drawn its pictures
