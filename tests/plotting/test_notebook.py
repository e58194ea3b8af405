"""A notebook in a real kernel."""

import base64
import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from neurozoo.components import parameter
from neurozoo.models import luccioli2014
from tests.helpers import ROOT

CELLS = {
    "model": """
import dataclasses, neurozoo, numpy as np
from neurozoo import plotting
model = neurozoo.build("luccioli2014", coupling="50 mV")
model""",
    "progress": "run = model.run('2 s', progress=True)",
    "overview": "run.plot()",
    "weights": "plotting.plot_weights(run)",
    "wave": """
places = np.indices((10, 10)).reshape(2, -1).T
array = dataclasses.replace(neurozoo.read_recording(run), positions=places)
plotting.animate_wave(array, n_frames=2)""",
    "inline": "%matplotlib inline\nplotting.plot_raster(run)",
}


def test_a_notebook_shows_the_model_a_bar_and_each_figure_once(tmp_path, monkeypatch):
    # The kernel is this Python, whatever kernels and settings the user has installed.
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    NotebookClient(notebook, timeout=300, kernel_name="python3").execute(cwd=tmp_path)
    shown = {
        name: [output["data"] for output in cell.outputs if "data" in output]
        for name, cell in zip(CELLS, notebook.cells, strict=True)
    }
    (model,) = shown["model"]
    assert r"\frac{\mathrm{d}v}{\mathrm{d}t}" in model["text/markdown"]
    assert "| `coupling` | **50 mV** (default 45 mV) |" in model["text/markdown"]
    assert '<progress value="1.000"' in shown["progress"][-1]["text/html"]
    assert all("data" in output for output in notebook.cells[1].outputs)
    for name in ("overview", "weights", "inline"):
        (figure,) = shown[name]
        assert base64.b64decode(figure["image/png"]).startswith(b"\x89PNG")
    gif = re.search(r'base64,(.*)"', shown["wave"][0]["text/html"])[1]
    assert base64.b64decode(gif).startswith(b"GIF")


@pytest.mark.parametrize("words", ["<script>alert(1)</script>", "[a](b) | *c*"])
def test_a_users_text_stays_text(words):
    class Mine(luccioli2014.Luccioli2014):
        title = words

        class parameter_class(luccioli2014.Parameters):
            extra: int = parameter(1, words, "Ours")

    model = Mine.build(n_neurons=30)
    model.populations[words] = model.populations["excitatory"]
    text = model._repr_markdown_()
    assert words not in text and text.replace("\\", "").count(words) == 3
