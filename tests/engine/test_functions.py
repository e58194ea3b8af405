"""The engine's own exp, log, sin and so on, against the C library's in extended precision."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, ms

from tests.device.generated import using

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
N = 200_000
RANDOM = np.random.default_rng(1)


def spread(low, high, signed=False):
    values = np.exp(RANDOM.uniform(np.log(low), np.log(high), N // 2))
    return values * RANDOM.choice([-1, 1], N // 2) if signed else values


def even(low, high):
    return RANDOM.uniform(low, high, N // 2)


ANGLES = np.r_[spread(1e-20, 1e15, True), even(-10, 10)]
ANGLES[:1000] = np.arange(1000) * np.pi / 2  # where nearly all digits cancel
EXPONENTS = np.r_[spread(1e-20, 700, True), even(-3, 3)]
BASES = np.r_[spread(1e-30, 1e30), even(0.5, 2)]
POWERS = np.r_[even(-690, 690), even(-5, 5)] / np.log(BASES)
# The arguments, the reference, and the bound in units of the last place that docs/device.md states.
CASES = {
    "exp(x)": (EXPONENTS, np.exp, 2),
    "expm1(x)": (EXPONENTS, np.expm1, 3),
    "exprel(x)": (EXPONENTS, lambda x: np.expm1(x) / x, 3),
    "tanh(x)": (EXPONENTS, np.tanh, 4),
    "log(x)": (np.r_[spread(1e-300, 1e300), 1 + spread(1e-15, 0.6, True)], np.log, 1),
    "sin(x)": (ANGLES, np.sin, 2),
    "cos(x)": (ANGLES, np.cos, 2),
    "x**y": (BASES, lambda x: x ** POWERS.astype(np.longdouble), 2),
    "x**3": (BASES, lambda x: x**3, 2),
    "x**-8": (BASES, lambda x: x**-8, 8),
    "x**0.5": (BASES, np.sqrt, 0.51),
}


@pytest.fixture(scope="module")
def evaluate():
    """All expressions are one program. An infinite or undefined result does not stop it."""

    def evaluate(text, x, y=0.0, precision="double"):
        with using("neurozoo") as device:
            device.activate(fallback=False, precision=precision)
            names = {expression: f"result_{k}" for k, expression in enumerate(CASES)}
            group = NeuronGroup(len(x), "".join(f"{n} : 1\n" for n in ("x", "y", *names.values())))
            group.x, group.y = x, y
            code = [f"{name} = {expression}" for expression, name in names.items()]
            group.run_regularly("\n".join([*code, "x = 0", "y = 0"]))  # so these are no constants
            Network(group).run(0.1 * ms, namespace={})
            return getattr(group, names[text])[:]

    return evaluate


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("text", CASES)
def test_the_error_is_within_its_bound(evaluate, text):
    x, reference, bound = CASES[text]
    right = reference(x.astype(np.longdouble))
    error = np.abs(evaluate(text, x, POWERS) - right) / np.spacing(np.abs(right).astype(float))
    assert error.max() <= bound


@pytest.mark.parametrize("text", ["exp(x)", "exprel(x)", "tanh(x)", "log(x)", "sin(x)", "x**3"])
def test_in_single_precision_too(evaluate, text):
    x = np.float32(spread(1e-6, 80, signed=text != "log(x)")).astype(float)
    right = CASES[text][1](x)
    error = np.abs(evaluate(text, x, precision="single") - right) / np.spacing(
        np.float32(abs(right))
    )
    assert error.max() <= max(CASES[text][2], 1)


@pytest.mark.parametrize("text", sorted(CASES.keys() - {"exprel(x)", "x**0.5"}))
def test_special_values_are_numpys(evaluate, text):
    special = [0.0, -0.0, 1, -1, 0.5, -0.5, 2, -2, 3, -3, 1e4, -1e4, np.inf, -np.inf, np.nan]
    x, y = (grid.ravel() for grid in np.meshgrid(special, special))
    right = x**y if text == "x**y" else CASES[text][1](x)
    np.testing.assert_allclose(evaluate(text, x, y), right, rtol=2e-15)


def test_a_power_that_can_be_exact_is(evaluate):
    pairs = [(base, n) for base in range(-99, 100) for n in range(54) if abs(base**n) <= 2**53]
    x, y = np.array(pairs, float).T
    np.testing.assert_array_equal(evaluate("x**y", x, y), [base**n for base, n in pairs])
    roots = np.arange(1.0, 5000)
    np.testing.assert_array_equal(evaluate("x**y", roots**4, 0.25), roots)


def test_an_angle_too_large_to_have_a_sine_has_none(evaluate):
    assert np.isnan(evaluate("sin(x)", np.array([2.0**50, -1e300]))).all()
