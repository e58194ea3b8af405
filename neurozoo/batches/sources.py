"""Digests of source code, to which comments, docstrings, layout and a card's prose are nothing."""

import ast
import contextlib
import functools
import hashlib
import importlib.metadata
import linecache
import operator
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import CodeType

import neurozoo
from neurozoo.engine import cache

_PACKAGE, _STANDARD = Path(neurozoo.__file__).parent, str(Path(ast.__file__).parent)
# The folders and modules of neurozoo that only show or judge results.
_SHOWING = re.compile(r"\b(cards|\w*claims|cli|description|figures|plotting|report|scripts)\b")
_NUMERICAL = {name: name for name in ("brian2", "numpy", "pandas", "scipy")}
_NUMERICAL["sklearn"] = "scikit-learn"
# The arguments that are prose, by place and by name, of the calls that declare it.
_PROSE = {
    "parameter": {1, 2, "meaning", "source"},
    "Experiment": {1, "method"},
    "Law": {0, 1, "meaning", "equations"},
}
TITLES = ("title", "citation")


def digest(value: object) -> str:
    """Digest bytes, or plain data that its ``repr`` shows in full."""
    content = value if isinstance(value, bytes) else repr(value).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def _plain(
    node: ast.AST | list[ast.AST] | str | None, prose: bool, circuit: bool = False
) -> object:
    """Turn a syntax tree into lists, without docstrings, and with or without a card's `prose`."""
    if isinstance(node, list):
        return [_plain(item, prose, circuit) for item in node if not _is_remark(item, prose)]
    if circuit and isinstance(node, str):  # equations have comments and spacing too
        return re.findall(r"\w+|\S", re.sub("#.*", "", node))
    if not isinstance(node, ast.AST):
        return node
    fields = {name: getattr(node, name, None) for name in node._fields}
    if isinstance(node, ast.Call) and not prose:
        words = _PROSE.get(getattr(node.func, "id", getattr(node.func, "attr", "")), set())
        fields["args"] = [item for place, item in enumerate(node.args) if place not in words]
        fields["keywords"] = [item for item in node.keywords if item.arg not in words]
    circuit |= isinstance(node, ast.FunctionDef) and node.name == "circuit"
    return [type(node).__name__, *[_plain(value, prose, circuit) for value in fields.values()]]


def _is_remark(node: ast.AST, prose: bool) -> bool:
    if isinstance(node, ast.Assign) and not prose:
        return getattr(node.targets[0], "id", "") in TITLES and isinstance(node.value, ast.Constant)
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@functools.cache
def of_file(content: bytes, suffix: str) -> str:
    """Digest a Python file by its syntax tree, a C++ file by its code, and any other whole."""
    if suffix in (".h", ".cpp"):
        code = re.sub(r'("(?:\\.|[^"\\\n])*")|//.*', r"\1", content.decode())
        return digest([line.split() for line in code.splitlines() if line.strip()])
    return digest(_plain(ast.parse(content), prose=False) if suffix == ".py" else content)


def within(code: CodeType) -> Iterator[CodeType]:
    """Yield compiled code, and that of the functions and classes inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from within(constant)


def of_function(code: CodeType) -> object:
    """Give a function's syntax tree, or what Python runs if no source compiles to that.

    There is none after ``exec``, or if the function was edited since its file was imported.
    """
    linecache.checkcache(code.co_filename)
    with contextlib.suppress(SyntaxError, ValueError):
        functions, compiled = _parsed("".join(linecache.getlines(code.co_filename)))
        nodes = functions.get(code.co_firstlineno, [])
        if code in compiled and len(nodes) == 1:  # two lambdas in a line cannot be told apart
            return digest(_plain(nodes[0], prose=True))
    fields = operator.attrgetter("co_code", "co_exceptiontable", "co_names", "co_varnames")
    return [(fields(c), [k for k in c.co_consts if type(k) is not CodeType]) for c in within(code)]


@functools.lru_cache(maxsize=16)
def _parsed(source: str) -> tuple[dict[int, list[ast.AST]], set[CodeType]]:
    """Find the functions of a file by their first lines, and compile it."""
    tree, functions = ast.parse(source), dict[int, list[ast.AST]]()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = [*getattr(node, "decorator_list", ()), node][0]
            functions.setdefault(first.lineno, []).append(node)
    return functions, set(within(compile(tree, "<source>", "exec", dont_inherit=True)))


def is_library(module: str) -> bool:
    """Tell whether a module is part of Python, of neurozoo or of an installed package."""
    top = module.partition(".")[0]
    spec = getattr(sys.modules.get(top), "__spec__", None)
    if top in ("neurozoo", "__main__") or spec is None:
        return top == "neurozoo"
    place = str(spec.origin or spec.submodule_search_locations)
    if top in sys.stdlib_module_names:
        return not spec.has_location or place.startswith(_STANDARD)
    return "site-packages" in place or "dist-packages" in place


def own_files() -> list[Path]:
    """All of neurozoo's Python and C++, without an editor's copies and locks."""
    found = (file for end in ("py", "h", "cpp") for file in _PACKAGE.rglob(f"*.{end}"))
    return sorted(file for file in found if file.stem.isidentifier())


@functools.cache
def of_library(name: str) -> str | None:
    """Identify an installed package. None stands for a neurozoo that was edited as it ran."""
    if name in _NUMERICAL:
        return importlib.metadata.version(_NUMERICAL[name])
    if name != "neurozoo":  # a lab's own package is installed again under one version
        package = sys.modules[name]
        files = [f for path in getattr(package, "__path__", ()) for f in Path(path).rglob("*.py")]
        return digest([f.read_bytes() for f in sorted(files) or [Path(str(package.__file__))]])
    texts = {
        file: file.read_bytes()
        for file in own_files()
        if not _SHOWING.search(str(file.relative_to(_PACKAGE)))
    }
    if any(neurozoo._IMPORTED < file.stat().st_mtime <= time.time() for file in texts):
        return None
    # To parse them all takes a second, so the cache remembers what these very bytes gave.
    memo = cache.directory() / "sources" / digest(b"".join([*texts.values(), sys.version.encode()]))
    with contextlib.suppress(OSError):
        if len(known := memo.read_text(errors="replace")) == len(memo.name):  # it is whole
            return known
    found = digest([of_file(text, file.suffix) for file, text in texts.items()])
    with contextlib.suppress(OSError):
        memo.parent.mkdir(exist_ok=True)
        memo.write_text(found)
    return found


def of_software() -> dict[str, str | None]:
    """Identify what every result rests on: Python, neurozoo and the numerical libraries."""
    libraries = {name: of_library(name) for name in ("neurozoo", *_NUMERICAL)}
    return {"Python": sys.version.split()[0], **libraries}
