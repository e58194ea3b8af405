"""Adding a paper needs no edit outside its package."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

# What lists the models, what takes a model's sizes or amounts, and what runs it.
SHARED = [
    "cli/test_cli.py::test_list_and_info",
    "cli/test_cli.py::test_every_protocol_can_be_written_in_a_params_file[sixth2030]",
    "cards/test_cards.py::test_a_card_has_its_parts_in_order_and_the_networks_equations[sixth2030]",
    "manual/test_scripts.py::test_stimulate[sixth2030]",
    "manual/test_scripts.py::test_weights[sixth2030]",
    "manual/test_scripts.py::test_scan[sixth2030]",
]


def copy_as_sixth(root, name):
    """A model's package and its record under another name, with next to nothing in zoo.toml."""
    for parent in (root / "neurozoo" / "models", root / "models"):
        for path in shutil.copytree(parent / name, parent / "sixth2030").glob("*.*"):
            path.write_bytes(path.read_bytes().replace(name.encode(), b"sixth2030"))
    settings = root / "neurozoo" / "models" / "sixth2030" / "zoo.toml"
    settings.write_text('[tests]\nsmall = { n_neurons = 300 }\nskip = { test_scan = "its why" }\n')


@pytest.mark.compiles
def test_the_shared_tests_take_up_a_copy_of_a_model(tmp_path):
    for name in ("neurozoo", "models", "tests", "protocols", "analyses"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    copy_as_sixth(tmp_path, "vardi2015")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *(f"tests/{name}" for name in SHARED)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert "5 passed, 1 skipped" in done.stdout and "its why" in done.stdout, done.stdout
