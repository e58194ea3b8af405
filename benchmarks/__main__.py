import argparse
import os
import platform
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PARTS = ("speed", "release", "devices", "scripts", "examples", "limits", "scaling", "latency")
PARTS += ("batches", "recordings", "origins", "bursts", "additions", "development")
PARTS += ("calibration", "fits")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Print each table.")
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
parser.add_argument("--march", help="compile all contenders for this processor, such as haswell")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")

print(f"Python {platform.python_version()}, Brian2 {version('brian2')}, {os.cpu_count()} cores")
with tempfile.TemporaryDirectory() as folder:
    os.environ["NEUROZOO_CACHE"] = str(Path(folder, "cache"))
    if options.march:  # of two such flags, the compiler follows the last
        compiler = Path(folder, "compiler")
        compiler.write_text('#!/bin/sh\nexec $REAL_CXX "$@" "-march=$MARCH" "-mtune=$MARCH"\n')
        compiler.chmod(0o755)
        real = os.environ.get("CXX", "g++")
        os.environ.update(CXX=str(compiler), REAL_CXX=real, MARCH=options.march)
    for name in options.parts or PARTS:
        part = import_module(f"benchmarks.{name}")
        print(f"\n{part.__doc__}")
        part.main()
