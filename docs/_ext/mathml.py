"""Browsers typeset MathML themselves, so the pages need no script and no network."""

import html

from docutils import nodes
from latex2mathml.converter import convert


def renderer(display):
    def visit(translator, node):
        tag = "div" if display == "block" else "span"
        formula = convert(node.astext(), display=display)
        label = html.escape(node.astext().strip())
        translator.body.append(f'<{tag} class="formula" title="{label}">{formula}</{tag}>')
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", renderer("inline"), renderer("block"))
