"""Solved equations are kept between processes, and each is Brian2's own answer."""

import re

import brian2 as b2
import numpy as np
import pytest
import sympy
from brian2 import ms
from brian2.stateupdaters.base import UnsupportedEquationsException
from brian2.stateupdaters.exact import LinearStateUpdater

import neurozoo
from neurozoo.engine import cache
from neurozoo.engine.tuned import solving
from tests.device.generated import using


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path))


def answer(method, text, dt=0.1 * ms, options=None, **names):
    group = b2.NeuronGroup(1, text, dt=dt, namespace={"tau": 5 * ms, **names})
    variables = group.resolve_all(group.equations.identifiers | group.equations.names | {"dt"}, {})
    try:
        return method(group.equations, variables, options)
    except UnsupportedEquationsException as error:
        return f"refused: {error}"


def test_each_answer_is_that_of_brian2_also_after_a_similar_question():
    class Steps(b2.Function):
        def is_locally_constant(self, dt):
            return True

    leak, driven = "dv/dt = (1 - v)/tau : 1", "dv/dt = (f(t) - v)/tau : 1"
    pair = "dv/dt = (u - v)/tau : 1\ndu/dt = -u/(2*tau) : 1"
    units = {"arg_units": [b2.second], "return_unit": 1}
    questions = [
        (b2.exact, leak, {}),
        (b2.euler, leak, {}),
        (b2.rk2, leak, {}),
        (b2.exact, leak.replace("1 -", "2 -"), {}),
        (b2.exact, pair, {}),
        (b2.exact, pair.replace("u - v", "u - v + 1"), {}),
        (b2.exact, pair.replace("u - v", "3*u - v"), {}),
        (b2.exact, pair, {"options": {"simplify": False}}),
        (b2.exact, driven, {"f": b2.TimedArray([1, 2], 1 * ms)}),
        (b2.exact, driven, {"f": b2.TimedArray([1, 2], 0.05 * ms)}),
        (b2.exact, driven, {"f": b2.TimedArray([1, 2], 1 * ms), "dt": 2 * ms}),
        (b2.exact, driven, {"f": b2.Function(np.sin, **units)}),
        (b2.exact, driven, {"f": Steps(np.sin, **units)}),
        (b2.ExplicitStateUpdater("x_new = x + 2*dt*f(x, t)"), leak, {}),
    ]
    expected = [answer(method, text, **more) for method, text, more in questions]
    assert sum(code.startswith("refused") for code in expected) == 3
    for _ in range(2):
        with solving.remembering():
            assert [answer(method, text, **more) for method, text, more in questions] == expected


def test_nothing_is_solved_twice_and_brian2_is_left_as_it_was(monkeypatch):
    own, exponential, calls = LinearStateUpdater.__call__, sympy.Matrix.exp, []

    def counted(*arguments):
        calls.append(1)
        return own(*arguments)

    monkeypatch.setattr(LinearStateUpdater, "__call__", counted)
    for tau in (5 * ms, 7 * ms):
        with solving.remembering():
            answer(b2.exact, "dv/dt = -v/tau : 1", tau=tau)
    assert len(calls) == 1
    assert LinearStateUpdater.__call__ is counted and sympy.Matrix.exp is exponential


def test_another_input_needs_no_new_exponential(monkeypatch):
    own, matrices = sympy.Matrix.jordan_form, []

    def noted(matrix):
        matrices.append(matrix)
        return own(matrix)

    monkeypatch.setattr(sympy.Matrix, "jordan_form", noted)
    with solving.remembering():
        codes = {answer(b2.exact, f"dv/dt = ({drive} - 13*v)/tau : 1") for drive in (1, 2)}
    assert len(codes) == 2 and len(matrices) == 1


def test_a_build_never_waits_for_a_lock_that_it_holds(monkeypatch):
    own = cache._lock_file
    monkeypatch.setattr(cache, "_lock_file", lambda key: own(re.sub("[0-9a-f]{32}", "00", key)))
    assert neurozoo.build("luccioli2014", 1).run(500 * ms).spike_counts.any()
    with using("neurozoo"):
        group = b2.NeuronGroup(1, "dv/dt = (1 - v)/(5*ms) : 1", method="exact")
        b2.Network(group).run(5 * ms)
        assert group.v[0] == pytest.approx(1 - np.exp(-1))
