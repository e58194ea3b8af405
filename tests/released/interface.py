"""What users' programs may rely on, read off a checkout of a release.

To record a release, run this file in its checkout, and keep the output as a new fixture:

    python PATH/TO/interface.py > interface-vN.json
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path

COPIED_BY_USERS = ("neurozoo/models", "docs", "protocols", "analyses", "benchmarks")


def sources(root):
    """The code of the models, the scripts and the manual's snippets."""
    for folder in COPIED_BY_USERS:
        yield from (file.read_text() for file in (root / folder).rglob("*.py"))
    for page in (root / "README.md", *(root / "docs").glob("*.md")):
        yield from re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


def used_names(source):
    """``module:name`` for each import from neurozoo, and each attribute of a module so imported."""
    tree, imported = ast.parse(source), {"neurozoo": "neurozoo"}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "neurozoo":
            for alias in node.names:
                yield f"{node.module}:{alias.name}"
                if inspect.ismodule(resolve(f"{node.module}:{alias.name}")):
                    imported[alias.asname or alias.name] = f"{node.module}.{alias.name}"
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in imported:
            yield f"{imported[node.value.id]}:{node.attr}"


def reference_names(root):
    page = (root / "docs" / "python.md").read_text()
    for function in re.findall(r"autofunction:: (\S+)", page):
        yield ":".join(function.rsplit(".", 1))
    modules = re.findall(r"automodule:: (\S+)", page)
    for name in modules + [m.removesuffix(".theory") for m in modules if m.endswith(".theory")]:
        module = importlib.import_module(name)
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", None) == name]
        yield from (f"{name}:{n}" for n in getattr(module, "__all__", own) if n[0] != "_")


def resolve(name):
    """What ``from module import name`` gives."""
    module, _, path = name.partition(":")
    first, *rest = path.split(".")
    found = getattr(__import__(module, fromlist=[first]), first)
    for part in rest:
        fields = getattr(found, "__dataclass_fields__", {})
        found = (
            fields[part] if part in fields and not hasattr(found, part) else getattr(found, part)
        )
    return found


def signature(value):
    """Each parameter's name, kind and default; None for what is not called."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return None
    return [[p.name, p.kind.name, _default(p)] for p in parameters]


def _default(parameter):
    value = parameter.default
    if value is parameter.empty:
        return "required"
    plain = isinstance(value, str | int | float | tuple | enum.Enum | None) or hasattr(value, "dim")
    return repr(value) if plain else "optional"


def members(name):
    value = resolve(name)
    if inspect.isclass(value) and value.__module__.startswith("neurozoo"):
        own = [vars(kind) for kind in value.__mro__ if kind.__module__.startswith("neurozoo")]
        names = {n for held in own for n in held}
        names |= (
            {f.name for f in dataclasses.fields(value)}
            if "__dataclass_fields__" in names
            else set()
        )
        yield from (f"{name}.{n}" for n in names if n[0] != "_")


def commands():
    from neurozoo.cli import neurozoo

    return {
        name: sorted(word for p in command.params for word in p.opts if word.startswith("-"))
        for name, command in neurozoo.commands.items()
    }


def record(root):
    names = {*reference_names(root), *(n for text in sources(root) for n in used_names(text))}
    names |= {member for name in names for member in members(name)}
    package = importlib.import_module("neurozoo")
    return {
        "modules": sorted(m.name for m in pkgutil.walk_packages(package.__path__, "neurozoo.")),
        "names": {name: signature(resolve(name)) for name in sorted(names)},
        "commands": commands(),
    }


if __name__ == "__main__":
    sys.path.insert(0, str(Path.cwd()))
    text = json.dumps(record(Path.cwd()))
    print(re.sub(r', (?="neurozoo[.:]|"names"|"commands")', ",\n", text))
