"""Exports and figures on a disk that fills up."""

import resource

import pytest
from brian2 import second

import neurozoo
from neurozoo import SimulationError
from neurozoo.recordings.export import export
from tests.mounts import with_own_mount


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "run.h5"
    neurozoo.build("luccioli2014").run(10 * second, out=path)
    return path


@pytest.mark.parametrize(
    "command", ["export a.nwb", "export a.csv", "plot a.png", "plot a.pdf", "plot a.svg"]
)
def test_a_full_disk_gives_one_message_and_leaves_no_file(stored, tmp_path, command):
    verb, name = command.split()
    script = f'neurozoo {verb} "$RUN" mount/{name}; echo "exit $?"; ls -A mount'
    done = with_own_mount(tmp_path, script, "size=8k", RUN=str(stored))
    assert done.stdout == "exit 1\n"
    assert done.stderr == (
        f"Error: Cannot write mount/{name}: No space left on device. Make room, or choose another "
        "place.\n"
    )


def test_an_nwb_export_can_fail_at_any_point_and_keeps_the_earlier_file(stored, tmp_path):
    run, target = neurozoo.load(stored), tmp_path / "a.nwb"
    export(run, target)
    earlier, limits = target.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in range(0, len(earlier) - 4096, len(earlier) // 12):
        with pytest.raises(SimulationError, match="File too large"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                export(run, target, overwrite=True)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert list(tmp_path.iterdir()) == [target] and target.read_bytes() == earlier
