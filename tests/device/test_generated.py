"""Our device gives Brian2's answer on generated networks."""

import brian2 as b2
import numpy as np
import pytest

from tests.device import generated, grammar


def test_generated_networks():
    verdicts = generated.check(range(5), seed=1) + generated.check(range(10, 15), seed=1)
    failures = [verdict.failure for verdict in verdicts if verdict.failure]
    if failures:
        pytest.fail("\n\n".join(failures), pytrace=False)
    assert sum(verdict.spikes and verdict.transmits for verdict in verdicts) >= 5


def test_a_seed_gives_the_same_networks():
    assert grammar.network(1, 2) == grammar.network(1, 2)
    assert len({grammar.network(seed, number) for seed in (1, 2) for number in (1, 2)}) == 4


def test_packing_changes_neither_a_network_nor_brian2s_settings():
    before = b2.get_device(), dict(b2.prefs), b2.defaultclock.t_[:].item()
    pack = [grammar.network(1, number) for number in (0, 1)]
    [alone], [_, packed] = (generated.simulate(part, "runtime") for part in (pack[1:], pack))
    assert not generated.difference(alone, packed)
    assert (b2.get_device(), dict(b2.prefs), b2.defaultclock.t_[:].item()) == before


@pytest.mark.parametrize(
    ("name", "right", "value", "differs"),
    [
        ("group.v", [1.0], [1 + 1e-12], False),
        ("group.v", [1.0], [1 + 1e-8], True),
        ("group.v", [np.nan], [np.nan], True),
        ("group.c", [10**12], [10**12 + 1], True),
        ("spikes.t", [1.0], [1 + 1e-12], True),
        ("spikes.i", [0], [0, 0], True),
    ],
)
def test_what_counts_as_a_difference(name, right, value, differs):
    found = generated.difference({name: np.array(right)}, {name: np.array(value)})
    assert (name in found) == differs
