"""Five simulated hours of effenberger2015, as one process that keeps no spikes."""

from benchmarks.tools import header, row, watch


def main():
    command = ["run", "effenberger2015", "--duration", "5h", "--precision", "single", "--no-spikes"]
    facts, seconds, peak = watch("-m", "neurozoo", *command, "--json", "--quiet", memory=True)
    header("Minutes", "In the loop", "Peak MB")
    row(seconds / 60, facts["loop_s"] / 60, peak)
