"""Stimuli are drawn as a run reaches them, which changes nothing but the memory."""

import tracemalloc

import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import neurozoo
from neurozoo import protocols as P
from neurozoo.models import luccioli2014
from neurozoo.protocols import base, delivery, stretches, wiring
from neurozoo.protocols.context import Context
from neurozoo.runs import simulation
from neurozoo.runs.workspace import Workspace
from tests.helpers import assert_same_runs, assert_same_spikes, every_protocol, small


@pytest.mark.parametrize("name", ["luccioli2014", "vardi2015"])
def test_short_stretches_give_the_run_of_one_long_one(name, monkeypatch, tmp_path):
    model = small(name)
    consecutive = 1 * second + np.arange(5) * model.parameters.dt
    protocols = [
        *every_protocol(name),
        P.ForceSpikes([40, 41], at=consecutive),
        P.PoissonSites([[42], [42, 43, 44]], 300 * Hz, stop=1.9 * second),
    ]
    whole = model.run(2 * second, protocols)
    monkeypatch.setattr(stretches, "WRITES", 1)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Workspace, "finish", lambda *_: 1 / 0)
        model.run(2 * second, protocols, out=tmp_path / "a.h5", checkpoint_every=consecutive[2])
    for cut in (model.run(2 * second, protocols), neurozoo.resume(tmp_path / "a.h5")):
        assert_same_runs(cut, whole)
        assert cut.stimuli.equals(whole.stimuli) and len(cut.stimuli) > 1000
        np.testing.assert_array_equal(cut.spikes.forced, whole.spikes.forced)
    rest = model.run(1.3 * second, protocols).branch(0.7 * second)
    assert_same_spikes(rest.spikes, whole.spikes.between(1.3 * second))


@pytest.mark.parametrize(
    "protocol",
    [
        lambda hours: P.PoissonSites([list(range(50))], 10 * Hz),
        lambda hours: P.ForceSpikes("all", at=np.arange(0, 3600 * hours, 0.5) * second),
        lambda hours: P.CurrentPulses(
            "all", 1 * mV, at=np.arange(0, 3600 * hours, 2) * second, width=1 * ms
        ),
    ],
    ids=["PoissonSites", "ForceSpikes", "CurrentPulses"],
)
def test_the_memory_for_stimuli_does_not_grow_with_their_number(protocol):
    def peak(hours):
        model = luccioli2014.build()
        setup = simulation.plan(model, hours * 3600 * second, [protocol(hours)])
        tracemalloc.start()
        try:
            context, run, count = Context(model, None, setup.stop_step), (0, setup.stop_step), 0
            effects = base.effects(context, setup.protocols)
            wired = wiring.Wiring(context, [effect for _, effect in effects], *run)
            for stretch in stretches.cut(effects, run):
                wired.changes(stretch)
                count += len(delivery.rows(effects, stretch, *run)["kind"])
            return count, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    (few, short), (many, long) = peak(1), peak(4)
    assert many > 3.9 * few > 500_000 and long < 1.5 * short
