"""Real file systems that are small, read-only or noexec, seen by one shell alone."""

import os
import shlex
import shutil
import subprocess

import pytest

from tests.helpers import COMMAND


def with_own_mount(folder, script, options="rw", **environment):
    """Run a shell script in `folder`, with a new file system at ``mount``."""
    (folder / "mount").mkdir()
    mount = f"mount -t tmpfs -o {options} none mount"

    def run(script):
        return subprocess.run(
            ["unshare", "--mount", "sh", "-c", script],
            cwd=folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=600,
        )

    if not shutil.which("unshare") or run(mount).returncode:
        pytest.skip("needs unshare and root, to mount a file system of its own")
    return run(f'neurozoo() {{ {shlex.join(COMMAND)} "$@"; }}\n{mount}\n{script}')
