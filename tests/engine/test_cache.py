import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import brian2
import pytest
from brian2 import ms

from neurozoo import InputError, SimulationError
from neurozoo.engine import cache, toolchain
from neurozoo.engine.circuits import skeleton
from neurozoo.engine.tuned import build
from tests.helpers import cli, small, wait_for


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path / "own cache"))


def fetch(key, size=10):
    built = []
    with cache.entry(
        key, lambda folder: built.append((folder / "program").write_bytes(b"x" * size))
    ) as folder:
        assert (folder / "program").read_bytes() == b"x" * size
    return bool(built)


def test_many_processes_at_once_compile_once():
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(
                lambda seed: cli(
                    "run", "vardi2015", "--duration", "0.1s", "--seed", seed, "--json"
                ),
                range(4),
            )
        )
    assert [result.returncode for result in results] == [0] * 4
    assert sum('"compiled": true' in result.stdout for result in results) == 1


def test_a_killed_build_is_not_used_and_leaves_no_lock(tmp_path):
    script = "import sys, time\nfrom neurozoo.engine import cache\n"
    script += "def build(folder): (folder / 'program').write_text('half'); "
    script += "open(sys.argv[1], 'w'); time.sleep(100)\n"
    script += "with cache.entry('a' * 32, build): pass"
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "begun"]) as process:
        wait_for((tmp_path / "begun").exists)
        assert cache.clear() == 0  # in use
        process.send_signal(signal.SIGKILL)
    assert fetch("a" * 32) and not fetch("a" * 32)
    assert len(cache.entries()) == 1


def test_a_damaged_entry_is_built_again():
    fetch("a" * 32)
    (cache.entries()[0][0] / "program").write_bytes(b"y" * 10)
    assert fetch("a" * 32)


def test_the_entries_used_longest_ago_go_when_the_bound_is_passed(monkeypatch):
    monkeypatch.setenv("NEUROZOO_CACHE_MB", "0.35")
    for letter in "abcad":
        fetch(letter * 32, 100_000)
        time.sleep(0.02)
    assert [folder.name[0] for folder, _ in cache.entries()] == ["c", "a", "d"]


def test_clearing_removes_builds_and_nothing_else():
    fetch("a" * 32)
    own = cache.directory() / "builds" / "notes"
    own.mkdir()
    assert '"n_removed": 1' in cli("cache", "clear", "--json").stdout
    assert cache.entries() == [] and own.is_dir()


def test_the_key_follows_equations_compiler_brian2_and_processor(tmp_path, monkeypatch):
    def key(**changes):
        circuit = small("luccioli2014", **changes).circuit()
        recipe, _ = skeleton.program(circuit, False, lambda: None)
        return skeleton.key(skeleton.of(circuit), False), build.key(recipe)

    keys = [key(), key(depression=False)]
    assert key(seed=8, n_neurons=50) == keys[0]
    compiler = tmp_path / "my compiler"
    monkeypatch.setenv("CXX", str(compiler))
    for version in ("1", "1.1"):
        compiler.write_text(f"#!/bin/sh\n# version {version}\n")
        compiler.chmod(0o755)
        keys.append(key())
    monkeypatch.setattr(brian2, "__version__", "9.9")
    keys.append(key())
    monkeypatch.setattr(toolchain, "processor_identity", lambda: ["another"])
    assert len({*keys, key()}) == 6


def test_programs_share_one_object_file_and_need_it_only_to_be_built():
    def run(name):
        return small(name).run(1 * ms).compiled

    assert run("vardi2015") and run("luccioli2014") and len(cache.entries()) == 2
    (support,) = cache.directory().glob("builds/support-*/")
    (support / "support.o").write_bytes(b"damaged")
    assert not run("vardi2015")
    assert small("vardi2015").run(1 * ms, precision="single").compiled
    assert cache.clear() == 3 and not support.exists()


def test_a_failing_compiler_is_quoted_and_leaves_nothing(tmp_path, monkeypatch):
    (tmp_path / "cxx").write_text("#!/bin/sh\necho 'error: out of order'; exit 1\n")
    (tmp_path / "cxx").chmod(0o755)
    monkeypatch.setenv("CXX", str(tmp_path / "cxx"))
    with pytest.raises(SimulationError, match="out of order"):
        small("vardi2015").run(1 * ms)
    assert cache.entries() == []


def test_a_cache_that_cannot_be_written(monkeypatch):
    monkeypatch.setenv("NEUROZOO_CACHE", os.devnull)
    with pytest.raises(InputError, match="NEUROZOO_CACHE"):
        fetch("a" * 32)
