import argparse
import os
import platform
import tempfile
from importlib.metadata import version

from benchmarks import batches, development, latency, origins, recordings, scaling, speed

PARTS = {"speed": speed, "scaling": scaling, "latency": latency, "batches": batches}
PARTS |= {"recordings": recordings, "origins": origins, "development": development}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Print each table.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
chosen = parser.parse_args().parts or PARTS
if unknown := set(chosen) - PARTS.keys():
    parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")

print(f"Python {platform.python_version()}, Brian2 {version('brian2')}, {os.cpu_count()} cores")
with tempfile.TemporaryDirectory() as cache:
    os.environ["NEUROZOO_CACHE"] = cache
    for name in chosen:
        print(f"\n{PARTS[name].__doc__}")
        PARTS[name].main()
