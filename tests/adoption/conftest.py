import brian2 as b2
import pytest


@pytest.fixture(autouse=True)
def numpy_target():
    before, b2.prefs.codegen.target = b2.prefs.codegen.target, "numpy"
    b2.seed(5)
    yield
    b2.prefs.codegen.target = before
