"""`neurozoo fit` on published cultures, and its best models on ten seeds that it never saw."""

import json
import os
import tempfile
from pathlib import Path

import neurozoo
from benchmarks.tools import header, row, watch
from neurozoo.cli import paramfile
from neurozoo.fitting import measuring

DATA = Path(os.environ.get("NEUROZOO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
CULTURES = {
    "Mouse cortex": "C57_CTX_G2CEPHYS1_DIV21_KN62_TC01_A.h5",
    "Stem cells, tc65": "hiPSN_tc65_d73_spikes6sd.h5",
    "Stem cells, tc71": "hiPSN_tc71_d41_spikes6sd.h5",
}
SHOWN = (*measuring.USUAL, "burst_participation_percent")


def on_new_seeds(folder, about):
    """The median of each measure, in runs as long as the fit's."""
    start, length = (neurozoo.units.parse(about[name], name) for name in ("t_start", "duration"))
    array = measuring.Array(about["array"]["places"], {"neurons_per_electrode": 1})
    return neurozoo.sweep(
        about["model"],
        seeds=range(101, 111),
        duration=start + length,
        parameters=paramfile.read(Path(folder, "best.toml")).parameters,
        measure=lambda run: measuring.standard(array.hear(run, start)),
    )[list(SHOWN)].median()


def main():
    if not (DATA / "recordings").is_dir():
        print("This needs other people's recordings, in the folder NEUROZOO_TEST_DATA.")
        return
    header("Culture", "Seconds", "Reaches", *(f"`{name}`" for name in SHOWN))
    for title, name in CULTURES.items():
        with tempfile.TemporaryDirectory() as folder:
            command = ["fit", DATA / "recordings" / name, "--out", folder, "--jobs", 2, "--quiet"]
            seconds = watch("-m", "neurozoo", *command)[1]
            about = json.loads(Path(folder, "fit.json").read_text())
            culture = {entry["measure"]: entry["culture"] for entry in about["measures"]}
            model = on_new_seeds(folder, about)
        pairs = (f"{culture[k]:.3g}, {model[k] / culture[k] - 1:+.0%}" for k in SHOWN)
        row(title, seconds, "yes" if about["reaches"] else "no", *pairs)
