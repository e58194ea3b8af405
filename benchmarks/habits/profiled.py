"""A run with ``profile=True``."""

from brian2 import second

from benchmarks.networks import cuba


def build():
    network = cuba.build()
    return lambda: network.run(1 * second, namespace={}, profile=True)
