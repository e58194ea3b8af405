"""Ten million spikes of 1,000 channels in an hour: `neurozoo analyze`, with no option."""

import gzip
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np

from benchmarks.tools import header, row, watch

N_CHANNELS, N_BURSTS, SECONDS = 1000, 1000, 3600


def write(folder):
    """Half of the spikes lie in bursts. Channel follows channel, so times are not in order."""
    random, each = np.random.default_rng(1), 10_000_000 // N_CHANNELS
    peaks = np.repeat(np.linspace(2, SECONDS - 2, N_BURSTS), each // 2 // N_BURSTS)
    shape = N_CHANNELS, each // 2
    times = np.sort(
        np.hstack([random.normal(peaks, 0.02, shape), random.uniform(0, SECONDS, shape)])
    )
    with h5py.File(folder / "array.h5", "w") as file:
        file.update(spikes=times.ravel(), sCount=np.full(N_CHANNELS, each))
    with (folder / "table.csv").open("w") as file:
        file.write("channel,time_s\n")
        for channel, own in enumerate(times):
            file.write("".join(map(f"ch{channel},{{:.5f}}\n".format, own.tolist())))
    with (
        (folder / "table.csv").open("rb") as plain,
        gzip.open(folder / "table.csv.gz", "wb", 1) as packed,
    ):
        shutil.copyfileobj(plain, packed)


def main():
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        header("File", "MB", "Spikes", "Bursts", "Seconds", "Peak MB")
        for path in sorted(Path(folder).iterdir()):
            facts, seconds, peak = watch("-m", "neurozoo", "analyze", path, "--json", memory=True)
            row(
                path.name,
                path.stat().st_size / 1e6,
                facts["n_spikes"],
                facts["n_bursts"],
                seconds,
                peak,
            )
