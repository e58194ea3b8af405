"""Write a page of the reference for each part of the package, and link the manual's names to it."""

import collections
import functools
import importlib
import inspect
import re
from pathlib import Path

from brian2 import Quantity
from docutils import nodes
from sphinx import addnodes

from neurozoo import registry, units

PARTS = {
    "neurozoo": "Models, runs and recordings",
    "neurozoo.protocols": "Protocols",
    "neurozoo.mechanisms": "Mechanisms",
    "neurozoo.analyses": "Analyses",
    "neurozoo.plotting": "Plots",
    "neurozoo.components": "Parts of a model",
    "neurozoo.reproduction": "Claims of a paper",
    "neurozoo.scripts": "Scripts",
}
IMPORTS = "The examples need :doc:`the usual imports </python>`."
OF_OBJECTS = {"Model": "model", "Run": "run", "Recording": "recording", "Spikes": "spikes"}


def public(name):
    """The names that a module offers, with their objects."""
    module = importlib.import_module(name)
    own = [k for k, v in vars(module).items() if getattr(v, "__module__", None) == name]
    return {k: getattr(module, k) for k in getattr(module, "__all__", own) if k[0] != "_"}


def heading(title, mark):
    return f"{title}\n{mark * len(title)}"


def summary(value):
    """The first paragraph of its docstring. Sphinx's own summary would end at "Eq."."""
    return " ".join(inspect.getdoc(value).partition("\n\n")[0].split())


def entries(module, names):
    """A table with a line for each name, and then each in full."""
    rows = (f"   * - :py:obj:`{name}`\n     - {summary(value)}" for name, value in names.items())
    yield f".. currentmodule:: {module}\n\n.. list-table::\n\n" + "\n".join(rows)
    for name, value in names.items():
        yield f".. auto{'class' if inspect.isclass(value) else 'function'}:: {name}"


def models():
    yield heading("The papers' models", "=")
    yield (
        "Each model's module has `build`, which takes the arguments of `Model.build`. It also has "
        "the paper's formulas as `theory`, whose argument `p` is by default the paper's parameters."
    )
    yield IMPORTS
    for name in registry.names():
        kind, module = registry.find(name), f"neurozoo.models.{name}"
        if kind.__module__.startswith(module):
            own = [k for k, v in vars(kind).items() if isinstance(v, classmethod)]
            yield heading(name, "-")
            yield f"Its :doc:`card </generated/{name}>` lists its parameters."
            members = (
                f":members: {', '.join(own)}\n   :exclude-members: transient"
                if own
                else ":no-members:"
            )
            yield f".. autoclass:: {kind.__module__}.{kind.__name__}()\n   {members}"
            yield from entries(f"{module}.theory", public(f"{module}.theory"))


def generate(app):
    folder, pages = Path(app.srcdir) / "generated" / "reference", {"models": models()}
    for module, title in PARTS.items():
        about = f".. automodule:: {module}\n   :no-members:"
        top = [heading(title, "="), f"``import {module}``", about, IMPORTS]
        pages[module.rpartition(".")[2]] = [*top, *entries(module, public(module))]
    folder.mkdir(parents=True, exist_ok=True)
    for name, parts in pages.items():
        (folder / f"{name}.rst").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


@functools.cache
def targets():
    """Each way in which the manual writes a public name, unless two names share it."""
    found = collections.defaultdict(set)
    for module in PARTS:
        for name, value in public(module).items():
            full = f"{module}.{name}"
            forms = {full, f"{module.rpartition('.')[2]}.{name}"}
            # A plain word such as scan or build may be a command, or just that word.
            for form in forms | ({name} if re.search("[A-Z_]", name) else set()):
                found[form].add(full)
            for member in vars(value) if name in (*OF_OBJECTS, "Group") else ():
                if member[0] != "_" and inspect.getdoc(vars(value)[member]):
                    forms = {f"{name}.{member}", f"{OF_OBJECTS.get(name, name)}.{member}"}
                    for form in forms | ({member} if member.startswith("with_") else set()):
                        found[form].add(f"{full}.{member}")
    return {form: full.pop() for form, full in found.items() if len(full) == 1}


def link(app, doctree):
    for node in list(doctree.findall(nodes.literal)):
        target = targets().get(node.astext().partition("(")[0])
        if target and not isinstance(
            node.parent, nodes.title | nodes.reference | addnodes.pending_xref
        ):
            where = {"refdomain": "py", "reftype": "obj", "refdoc": app.env.docname}
            node.replace_self(addnodes.pending_xref("", node.deepcopy(), reftarget=target, **where))


def plain_separators(app, doctree):
    """Sphinx puts two hyphens after each parameter, for the smart quotes to make a dash of."""
    for node in list(doctree.findall(nodes.Text)):
        if node.startswith(" -- "):
            node.parent.replace(node, nodes.Text(f": {node[4:]}"))


def short_defaults(app, what, name, value, options, signature, result):
    if signature:
        public_part = re.sub(r", _\w+=(\(\)|<factory>)", "", signature)
        shown = public_part.replace("=_PAPER", "=Parameters()").replace("<factory>", "...")
        return re.sub(r"(\w+)=_?[A-Z][A-Z_]+\b", lambda m: by_value(value, m), shown), result
    return None


def by_value(function, found):
    """Write a default that has the name of a constant as its number."""
    default = inspect.signature(function).parameters[found[1]].default
    if not isinstance(default, int | float | Quantity):
        return found[0]
    return f"{found[1]}={units.show(default).replace(' ', ' * ').replace('* s', '* second')}"


def skip_fields(app, what, name, value, skip, options):
    """A named tuple's docstring explains its fields."""
    return str(getattr(value, "__doc__", "")).startswith("Alias for field") or None


def setup(app):
    app.connect("builder-inited", generate)
    app.connect("doctree-read", link)
    app.connect("doctree-read", plain_separators)
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("autodoc-process-signature", short_defaults)
