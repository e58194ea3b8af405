"""Each public name has an example, and each example prints what it shows."""

import doctest
import importlib.util
import inspect
import pkgutil
import re

import pytest

import neurozoo
from tests.helpers import ROOT, SMALL

spec = importlib.util.spec_from_file_location("reference", ROOT / "docs/_ext/reference.py")
spec.loader.exec_module(reference := importlib.util.module_from_spec(spec))
(IMPORTS,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)


def examples():
    for found in pkgutil.walk_packages(neurozoo.__path__, "neurozoo."):
        if ">>>" in found.module_finder.find_spec(found.name).loader.get_source(found.name):
            tests = doctest.DocTestFinder().find(importlib.import_module(found.name), globs={})
            yield from (pytest.param(test, id=test.name) for test in tests if test.examples)


@pytest.mark.parametrize("example", list(examples()))
def test_an_example_needs_only_the_usual_imports(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(IMPORTS, example.globs)
    told = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(example, out=told.append).failed, "".join(told)


@pytest.mark.parametrize(
    "module", [*reference.PARTS, *(f"neurozoo.models.{name}.theory" for name in SMALL)]
)
def test_each_public_name_has_an_example(module):
    names = reference.public(module)
    assert names and not [k for k, v in names.items() if ">>>" not in (inspect.getdoc(v) or "")]
