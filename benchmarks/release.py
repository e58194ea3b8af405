"""The loop of effenberger2015 now, beside that of the release 57aeb35. It needs a git clone."""

import os
import statistics
import subprocess
import tempfile

from benchmarks.tools import header, row, watch

RELEASE, ROUNDS, DEVELOPMENT = "57aeb35", 3, 600
DEVELOP = f"""
import sys, neurozoo
from brian2 import second
neurozoo.build("effenberger2015", 1).run({DEVELOPMENT}*second, keep_spikes=False).save(sys.argv[1])
print("{{}}")
"""
TIME = """
import json, sys, neurozoo
from brian2 import second
fresh = neurozoo.build("effenberger2015", 1).run(10*second, keep_spikes=False)
developed = neurozoo.load(sys.argv[1]).branch(10*second, keep_spikes=False)
print(json.dumps({"Fresh": fresh.loop_seconds / 10, "Developed": developed.loop_seconds / 10}))
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        then = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": folder}}
        file, found = f"{folder}/developed.h5", {RELEASE: [], "now": []}
        watch("-c", DEVELOP, file, **then)
        for _ in range(ROUNDS):
            found[RELEASE].append(watch("-c", TIME, file, **then)[0])
            found["now"].append(watch("-c", TIME, file)[0])
    header("Network", RELEASE, "Now", "Times as fast")
    for state in found["now"][0]:
        old, new = (statistics.median(run[state] for run in runs) for runs in found.values())
        row(state, old, new, old / new)
