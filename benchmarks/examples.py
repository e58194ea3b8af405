"""Brian2's example scripts with point neurons, on our device and on Cython, with warm caches."""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks.tools import header, row, watch

FOLDER = Path("build", f"brian2-{version('brian2')}", "examples")
# Dendrites; runs in other processes, which cannot be timed; and a camera.
LEFT_OUT = re.compile(r"SpatialNeuron|import multiprocessing|from joblib|cv2")
PATIENCE = 600  # seconds


def scripts():
    """Those of the installed Brian2, whose source package is fetched the first time."""
    if not FOLDER.is_dir():
        with tempfile.TemporaryDirectory() as folder:
            wanted = ["--no-deps", "--no-binary", "brian2", f"brian2=={version('brian2')}"]
            command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
            subprocess.run([*command, *wanted], check=True)
            with tarfile.open(next(Path(folder).glob("*.tar.gz"))) as package:
                package.extractall("build", filter="data")
    found = sorted(FOLDER.rglob("*.py"))
    return [path for path in found if not LEFT_OUT.search(path.read_text(encoding="utf-8"))]


def once(script, device, durations=None, **settings):
    """What example.py prints, with the seconds of the whole process."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(script.parent, folder, dirs_exist_ok=True)
        environment = {**os.environ, "MPLBACKEND": "Agg", **settings}
        arguments = Path(__file__).with_name("example.py"), script.name, device
        options = {"cwd": folder, "env": environment, "stderr": subprocess.DEVNULL}
        try:
            found, seconds, _ = watch(*arguments, json.dumps(durations), limit=PATIENCE, **options)
        except subprocess.SubprocessError as error:
            return {"durations": [], "error": type(error).__name__}
    return found | {"whole": seconds}


def compare(script):
    """The two ratios, and whether the script stayed on the engine. None if Brian2 cannot run it."""
    name = script.relative_to(FOLDER).with_suffix("").as_posix()
    once(script, "runtime", WARM_UP="1")
    theirs = once(script, "runtime")
    if not theirs["durations"]:
        row(name, f"Brian2 runs nothing: {theirs['error']}", "", "", "", "")
        return None
    once(script, "neurozoo", theirs["durations"])
    ours = once(script, "neurozoo", theirs["durations"])
    if len(ours["durations"]) != len(theirs["durations"]):
        row(name, f"fails: {ours['error']}", "", "", "", "")
        return {"name": name, "stays": False}
    ratios = {kind: theirs[kind] / ours[kind] for kind in ("run", "whole")}
    where = "falls back" if ours["fell_back"] else "on the engine"
    row(name, where, theirs["run"], ratios["run"], theirs["whole"], ratios["whole"])
    return {"name": name, "stays": not ours["fell_back"], **ratios}


def main():
    header("Script", "Runs", "Cython in `run`, s", "Ratio", "Cython, whole script, s", "Ratio")
    found = [result for result in map(compare, scripts()) if result]
    timed = [result for result in found if "run" in result]
    print(f"\n{sum(result['stays'] for result in found)} of {len(found)} stay on the engine.")
    header("Times as fast as Cython", "Geometric mean", "Worst", "Scripts that are slower")
    for kind, label in (("run", "Inside `run`"), ("whole", "The whole script")):
        ratios, worst = [r[kind] for r in timed], min(timed, key=lambda result: result[kind])
        cells = f"{worst[kind]:.2f} ({worst['name']})", sum(ratio < 1 for ratio in ratios)
        row(label, statistics.geometric_mean(ratios), *cells)
