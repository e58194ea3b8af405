"""A program written against a release keeps working."""

import importlib
import json

import pytest

from tests.helpers import FIXTURES
from tests.released import interface

RELEASES = pytest.mark.parametrize(
    "release",
    [
        pytest.param(json.loads(path.read_text()), id=path.stem)
        for path in sorted(FIXTURES.glob("interface-v*.json"))
    ],
)


def breaks(old, new):
    """Why a call that fitted the `old` parameters might not fit the `new` ones."""
    if new is None:
        return ["it can no longer be called"]
    now = {name: (kind, default) for name, kind, default in new}
    before = {name for name, _, _ in old}
    found = [
        f"{name} is new and required"
        for name, kind, default in new
        if name not in before and default == "required" and not kind.startswith("VAR")
    ]
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            found += [f"{name} is gone"] * all(k != kind for k, _ in now.values())
        elif name not in now:
            found.append(f"{name} is gone")
        elif kind.startswith("POSITIONAL") and new[place : place + 1] != [
            [name, kind, now[name][1]]
        ]:
            found.append(f"{name} has moved")
        elif default not in ("required", now[name][1]):
            found.append(f"the default of {name} has changed")
    return found


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        (lambda a, b=1, *, c=2, d=3: None, None),
        (lambda b, a=1, *, c=2: None, "a has moved"),
        (lambda a, *, b=1, c=2: None, "b has moved"),
        (lambda a, b=1: None, "c is gone"),
        (lambda a, b=2, *, c=2: None, "the default of b has changed"),
        (lambda a, b=1, *, c=2, d: None, "d is new and required"),
    ],
)
def test_the_comparison_tells_a_break_from_an_extension(changed, reason):
    old = interface.signature(lambda a, b=1, *, c=2: None)
    assert breaks(old, interface.signature(changed))[:1] == ([reason] if reason else [])


@RELEASES
def test_every_name_is_there_and_takes_its_arguments(release):
    problems = {}
    for name, old in release["names"].items():
        value = interface.resolve(name)
        if old is not None and (found := breaks(old, interface.signature(value))):
            problems[name] = found
    assert len(release["names"]) > 500 and not problems


@RELEASES
def test_every_module_outside_the_engine_can_be_imported(release):
    for name in release["modules"]:
        if not name.startswith("neurozoo.engine.tuned"):
            assert importlib.import_module(name)


@RELEASES
def test_every_command_has_its_flags(release):
    now = interface.commands()
    for command, flags in release["commands"].items():
        assert set(flags) <= set(now[command])
