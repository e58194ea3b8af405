"""Sphinx's settings. Cards and tallies are written from the code and the records at each build."""

import html
import json
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import neurozoo
from neurozoo import registry
from neurozoo.cards import card, markup
from neurozoo.reproduction import report

DOCS = Path(__file__).parent
project, release, copyright = "neurozoo", neurozoo.__version__, "The neurozoo developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
exclude_patterns = ["_build", "generated/_*"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
myst_dmath_double_inline = False
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "literal"
autodoc_default_options = {"members": True}
napoleon_custom_sections = [("Attributes", "params_style")]  # which can share a description
add_module_names, toc_object_entries = False, False
html_theme, html_title, html_math_renderer = "furo", "neurozoo", "mathml"
html_static_path, html_css_files, html_copy_source = ["_static"], ["style.css"], False


def mathml(display):
    """Browsers typeset MathML themselves, so the pages need no script and no network."""

    def visit(translator, node):
        tag = "div" if display == "block" else "span"
        formula = convert(node.astext(), display=display)
        label = html.escape(node.astext().strip())
        translator.body.append(f'<{tag} class="formula" title="{label}">{formula}</{tag}>')
        raise nodes.SkipNode

    return visit, None


def speed(name):
    """The benchmark's figure, from the one place where it stands."""
    page = (DOCS / "performance.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| {name} \| ([\d.]+) \(", page, re.MULTILINE)
    return row and float(row[1])


def comparison():
    record = json.loads((DOCS / "comparison" / "comparison.json").read_text())
    rows = [
        [
            row["model"],
            row["criterion"],
            f"{row['silenced']:.2f}",
            f"{row['random']:.2f}",
            f"{row['difference']:+z.2f} ({row['low']:+z.2f} to {row['high']:+z.2f})",
        ]
        for row in record["tables"]["causal"]
    ]
    header = ["Model", "Criterion", "Top silenced", "At random", "Difference (95% interval)"]
    method = markup.text(record["experiments"][0]["method"])
    cost = f"It took {report.duration(record['cost']['core_seconds'])} of one core."
    parts = [card.figure(record["figures"][0], "/comparison"), markup.table(header, rows)]
    return "\n\n".join([*parts, f"{method} {cost}"]) + "\n"


def generate(app):
    pages, rows = {}, []
    for folder in sorted((DOCS.parent / "models").iterdir()):
        kind, record = registry.find(folder.name), card.read_record(folder, folder.name)
        link = f"../../models/{kind.name}"
        pages[kind.name] = card.markdown(kind, record, link, speed(kind.name))
        counts = report.tally(record)
        name = f"[{kind.name}](generated/{kind.name}.md): {kind.title}"
        rows.append([name, *map(str, counts.values())])
    header = ["Model", "Claims reproduced", "Differ", "Inconclusive", "Not yet run"]
    width = len(header) - all(row[-1] == "0" for row in rows)
    pages["_tally"] = markup.table(header[:width], [row[:width] for row in rows])
    pages["_comparison"] = comparison()
    (DOCS / "generated").mkdir(exist_ok=True)
    for name, text in pages.items():
        (DOCS / "generated" / f"{name}.md").write_text(text, encoding="utf-8")


def setup(app):
    app.add_html_math_renderer("mathml", mathml("inline"), mathml("block"))
    app.connect("builder-inited", generate)
