"""A sample of Brian2's own tests passes on our device."""

import re
import subprocess
import sys
from pathlib import Path

from tests.device.conformance import MUST_PASS, Outcome, refusal, report


def test_a_sample_of_brian2s_tests():
    command = [sys.executable, "-m", "tests.device.conformance", "--sample", "8", "--seed", "1"]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    passed, failed, skipped = map(int, re.findall(r"\d+", result.stdout.splitlines()[-1]))
    assert (passed + skipped, failed) == (8, 0)
    assert passed >= 7, result.stdout


def test_a_wrapped_refusal_is_a_refusal():
    error = RuntimeError()
    assert refusal(error) is None
    error.__cause__ = NotImplementedError("no such thing")
    assert refusal(error) is error.__cause__


def test_a_failure_or_too_few_passes_is_not_good_enough():
    passes = [Outcome(str(k), "passed") for k in range(MUST_PASS)]
    assert report(passes, MUST_PASS)
    assert not report([*passes[1:], Outcome("a", "NotImplementedError")], MUST_PASS)
    assert not report([*passes, Outcome("a", "failed")], MUST_PASS)
