"""Other people's file systems, compilers and operating systems."""

import errno
import fcntl
import os
import re
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from neurozoo import InputError, SimulationError
from neurozoo.engine import cache, toolchain
from neurozoo.utilities import locks, outputs
from tests.helpers import ROOT
from tests.mounts import with_own_mount

KEY = "a" * 32


def failing(number):
    def call(*arguments):
        raise OSError(number, os.strerror(number))

    return call


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(locks, "_unlockable", set())


def test_a_lock_keeps_others_out_until_its_holder_is_killed(tmp_path):
    script = "import sys, pathlib\nfrom neurozoo.utilities import locks\n"
    script += "with locks.held(pathlib.Path(sys.argv[1]), wait=True): print(flush=True); input()"
    command, pipe = [sys.executable, "-c", script, tmp_path / "lock"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()
        with pytest.raises(locks.Busy), locks.held(tmp_path / "lock", wait=False):
            pass
        holder.kill()
    with locks.held(tmp_path / "lock", wait=False):
        assert locks.excludes_others(tmp_path / "lock")


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_work_goes_on_with_one_note(own_cache, tmp_path, monkeypatch, caplog, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    # The inner one stands for the run after a kill, which must find nothing stale.
    with locks.held(tmp_path / "lock", wait=False), locks.held(tmp_path / "lock", wait=False):
        assert not locks.excludes_others(tmp_path / "lock")
    (note,) = caplog.messages
    assert "has no locks" in note and "local disk" in note


def test_any_other_error_of_a_lock_is_passed_on(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"), locks.held(tmp_path / "lock", wait=True):
        pass


def test_without_locks_two_builds_at_once_both_succeed(own_cache, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOLCK))
    both_building, one_done = threading.Barrier(2), threading.Event()

    def fetch(name):
        def build(folder):
            both_building.wait(60)
            assert name == "first" or one_done.wait(60)
            (folder / "program").write_text(name)

        with cache.entry(KEY, build) as folder:
            one_done.set()
            return (folder / "program").read_text()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fetch, ["first", "second"])) == ["first", "first"]
    assert [folder.name for folder, _ in cache.entries()] == [KEY]


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP, errno.ENOSYS])
def test_a_file_is_written_where_a_folder_cannot_be_synced(tmp_path, monkeypatch, number):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            failing(number)()

    monkeypatch.setattr(os, "fsync", fsync)
    with outputs.atomically(tmp_path / "a") as partial:
        partial.write_text("whole")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]


@pytest.mark.parametrize("number", [errno.EIO, errno.ENOSPC])
def test_a_sync_that_lost_data_is_still_an_error(tmp_path, monkeypatch, number):
    monkeypatch.setattr(os, "fsync", failing(number))
    with pytest.raises(SimulationError), outputs.atomically(tmp_path / "a") as partial:
        partial.write_text("lost")
    assert not list(tmp_path.iterdir())


def test_a_cache_that_is_read_only_or_noexec(tmp_path):
    script = """
        try() { neurozoo "$@" 2>&1 >/dev/null; echo "exit $?"; }
        run="run luccioli2014 --duration 0.1s --quiet"
        try $run
        mount -o remount,ro mount
        try $run
        try $run --precision single
        try cache clear
        mount -o remount,rw,noexec mount
        try $run
    """
    done = with_own_mount(tmp_path, script, NEUROZOO_CACHE=str(tmp_path / "mount"))
    assert re.fullmatch(
        "exit 0\nexit 0\n"
        "Error: This model has to be compiled.*Read-only.*NEUROZOO_CACHE.\nexit 2\n"
        "Error: Cannot clear.*Read-only.*NEUROZOO_CACHE.\nexit 2\n"
        "Error: .*noexec.*NEUROZOO_CACHE.\nexit 2\n",
        done.stdout,
    ), done.stdout


def test_a_group_that_has_just_ended_is_no_error_on_macos(monkeypatch):
    def refuse(group, number):
        os.kill(group, number)
        raise PermissionError

    monkeypatch.setattr(os, "killpg", refuse)
    with toolchain.child(["sleep", "100"]) as process:
        pass
    assert process.returncode == -signal.SIGKILL


@pytest.mark.parametrize(("where", "setting"), [("cache", "NEUROZOO_CACHE"), ("tmp", "TMPDIR")])
def test_a_program_that_may_not_run_names_what_moves_it(own_cache, tmp_path, where, setting):
    (tmp_path / where).mkdir()
    (program := tmp_path / where / "main").touch()
    with pytest.raises(InputError, match=setting), toolchain.child([str(program)]):
        pass


@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        ("echo 'g++ (Debian 12.2.0-14) 12.2.0'; echo Copyright", "", "g++ 12.2.0"),
        (
            "echo 'clang version 18.1.3 (/home/ada/llvm 1a2b)'",
            "-stdlib=libc++ -I/home/ada --sysroot=/home/ada -isystem '/home/ada b'",
            "clang version 18.1.3 -stdlib=libc++ -I<path> --sysroot=<path> -isystem <path>",
        ),
        ("echo 'error 1.0'; exit 1", "-O1", "cxx (unknown version) -O1"),
    ],
)
def test_the_compiler_is_described_without_paths(
    tmp_path, monkeypatch, script, arguments, expected
):
    (tmp_path / "cxx").write_text(f"#!/bin/sh\necho >> {tmp_path}/calls\n{script}\n")
    (tmp_path / "cxx").chmod(0o755)
    monkeypatch.setenv("CXX", f"{tmp_path / 'cxx'} {arguments}")
    assert toolchain.description() == toolchain.description() == expected
    assert (tmp_path / "calls").read_text() == "\n"


def test_the_real_compiler_has_a_version_and_a_missing_one_is_no_error(monkeypatch):
    assert re.search(r"\d+\.\d+", toolchain.description())
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert toolchain.description() == "none"


@pytest.mark.parametrize(
    ("arguments", "is_command"),
    [
        (["-m", "neurozoo", "list"], True),
        (["neurozoo.exe", "list"], True),
        (["-c", "from neurozoo.models import vardi2015"], False),
    ],
)
def test_native_windows_is_pointed_to_wsl(tmp_path, arguments, is_command):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\nsys.platform = 'win32'\nsys.modules.update(resource=None, fcntl=None)"
    )
    (tmp_path / "neurozoo.exe").write_text("from neurozoo.cli import main\nmain()")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT}"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    *before, last = done.stderr.splitlines()
    assert "inside WSL" in last
    if is_command:
        assert (done.returncode, before) == (2, [])
    else:
        assert last.startswith("neurozoo.errors.InputError")
