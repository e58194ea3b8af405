import pytest


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    """These runs are shorter than the start of a worker. tests/batches tries the workers."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
