"""Whole processes, from start to exit, in real seconds."""

import statistics

from benchmarks.tools import header, row, watch


def main():
    def seconds(*arguments):
        return watch("-m", "neurozoo", *arguments)[1]

    def one_second(seed):
        return seconds("run", "luccioli2014", "--duration", "1s", "--seed", seed, "--quiet")

    header("Command", "Seconds")
    seconds("cache", "clear")
    row("1 s of luccioli2014, empty cache", one_second(1))
    row("The same with a new seed, median of 5", statistics.median(map(one_second, range(2, 7))))
    row("`neurozoo --help`, median of 5", statistics.median(seconds("--help") for _ in range(5)))
