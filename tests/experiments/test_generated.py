"""A seeded few of the generated experiments keep the seven laws, and old faults are found."""

from dataclasses import replace

import pytest

from tests.experiments import faults, generated, grammar, laws


@pytest.fixture(scope="module", autouse=True)
def quick_programs(tmp_path_factory):
    headers = tmp_path_factory.mktemp("headers")
    generated.precompile(headers)
    with generated.unoptimised(headers):
        yield


@pytest.mark.parametrize("family", range(4))
def test_generated_experiments_keep_the_laws(family):
    experiments = [grammar.experiment(1, family * grammar.FAMILY + k) for k in range(3)]
    verdicts = [laws.judge(experiment) for experiment in experiments]
    for experiment, verdict in zip(experiments, verdicts, strict=True):
        assert not verdict.failures, f"{verdict.failures}\n\n{experiment.script()}"
        assert not verdict.refusal
    assert any(verdict.acts for verdict in verdicts)
    assert {"law_2", "law_5"} <= {name for verdict in verdicts for name in verdict.checked}


@pytest.mark.parametrize(
    ("fault", "number"), [("drug_twice", 22), ("first_draw", 354), ("taken_name", 152)]
)
def test_a_fault_that_is_put_back_is_found(fault, number, monkeypatch):
    faults.FAULTS[fault](monkeypatch.setattr)
    experiment = grammar.experiment(1, number)
    timed = tuple(replace(action, loop=None) for action in experiment.actions)
    assert laws.judge(replace(experiment, actions=timed)).failures
