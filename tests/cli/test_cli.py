import contextlib
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest
from brian2 import ms, mV, prefs, second

import neurozoo
from neurozoo import protocols as P
from neurozoo import registry
from neurozoo.cli import paramfile
from neurozoo.engine import cache
from tests import helpers
from tests.helpers import COMMAND, assert_same_runs, cli, every_protocol, wait_for

COMPILERS = ("cc1plus", "clang")


def test_list_and_info(call):
    assert (
        [line.split()[0] for line in call("list")[1].splitlines()]
        == sorted(helpers.SMALL)
        == registry.names()
    )
    assert "current_mean = 7.7 pA" in call("info", "zendrikov2024")[1]
    assert (
        json.loads(call("info", "luccioli2014", "--json")[1])["parameters"]["stimulus"]["default"]
        == "15.9 mV"
    )


def test_help_does_not_import_brian2():
    script = "import sys\nfrom neurozoo.cli import neurozoo\n"
    script += "neurozoo.main(['run', '--help'], standalone_mode=False)\n"
    subprocess.run(
        [sys.executable, "-c", script + "assert not {'brian2', 'numpy'} & set(sys.modules)"],
        check=True,
        capture_output=True,
    )


def test_run_prints_one_json_object_and_progress_apart(call):
    status, out, err = call(
        "run",
        "luccioli2014",
        "--seed",
        2,
        "--duration",
        "3s",
        "--set",
        "coupling=50 mV",
        "--record",
        "v=1ms",
        "--out",
        "r.h5",
        "--json",
    )
    facts, run = json.loads(out), neurozoo.load("r.h5")
    assert status == 0 and "simulating: 100%" in err and "remaining" in err
    assert_same_runs(run, helpers.small("luccioli2014", 2, coupling=50 * mV).run(3 * second))
    assert (facts["n_neurons"], facts["n_synapses"], facts["n_spikes"]) == (
        100,
        run.model.n_synapses,
        len(run.spikes),
    )
    assert facts["mean_rate_hz"] == pytest.approx(len(run.spikes) / 300) and facts["loop_s"] > 0
    assert run.samples["v"].values.shape == (100, 3000)
    assert call("plot", "r.h5", "r.svg")[0] == 0 and json.loads(
        call("resume", "r.h5", "--json")[1]
    )["n_spikes"] == len(run.spikes)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {toml(item)}" for name, item in value.items()) + "}"
    return json.dumps(value)


@pytest.mark.parametrize("name", helpers.SMALL)
def test_every_protocol_can_be_written_in_a_params_file(tmp_path, name):
    protocols = [
        *every_protocol(name),
        P.Silence(P.Ranked("rate", 1, 5, among=P.Between("degree", 3))),
    ]
    tables = [
        "[[protocols]]\n" + "\n".join(f"{k} = {toml(v)}" for k, v in p.to_plain().items())
        for p in protocols
    ]
    (tmp_path / "p.toml").write_text("\n".join(tables))
    assert paramfile.read(tmp_path / "p.toml").protocols == protocols


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_a_params_file_as_people_save_it_with_options_on_top(call, tmp_path, encoding, line_end):
    text = """# Gr\N{LATIN SMALL LETTER O WITH DIAERESIS}bner's run
        seed = 4
        duration = "5 s"
        n_neurons = 60
        [parameters]
        dt = "50 \N{MICRO SIGN}s"
        [[protocols]]
        type = "DeleteNeuron"
        neuron = 2
        start = "0.5s"
    """
    (tmp_path / "p.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert (
        call(
            "run",
            "luccioli2014",
            "--params",
            "p.toml",
            "--duration",
            "1s",
            "--set",
            "n_neurons=70",
            "--out",
            "r.h5",
        )[0]
        == 0
    )
    run = neurozoo.load("r.h5")
    assert (run.seed, run.n_neurons, run.protocols) == (
        4,
        70,
        (P.DeleteNeuron(2, start=0.5 * second),),
    )
    assert (run.duration / second, run.parameters.dt / ms) == pytest.approx((1, 0.05))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run zendrikov", "Did you mean 'zendrikov2024'"),
        ("rum", "No such command"),
        ("run luccioli2014 --set copling=1mV", "Did you mean 'coupling'"),
        ("run luccioli2014 --set coupling", "NAME=VALUE"),
        ("run luccioli2014 --set coupling=45", "needs a unit"),
        ("run luccioli2014 --set coupling=45pA", "wrong unit"),
        ("run luccioli2014 --set release=nan", "finite"),
        ("run luccioli2014 --set release=2", "at most 1"),
        ("run luccioli2014 --set seed=2", "not a parameter"),
        ("run luccioli2014 --duration 10", "needs a unit"),
        ("run luccioli2014 --duration -1s", "above zero"),
        ("run luccioli2014 --duration 1e300s", "too long"),
        ("run luccioli2014 --duration 0.25ms", "whole number of time steps"),
        ("run luccioli2014 --seed one", "seed"),
        ("run luccioli2014 --engine fast", "tuned"),
        ("run luccioli2014 --record V_m=1ms --out r.h5", "Unknown variable"),
        ("run luccioli2014 --checkpoint-every 1s", "--out"),
        ("run luccioli2014 --from-neurosim .", "for zendrikov2024"),
        ("run zendrikov2024 --from-neurosim .", "input.txt"),
        ("run zendrikov2024 --set n_neurons=1e9", "The limit here is"),
        ("run luccioli2014 --out missing/r.h5", "does not exist"),
        ("run luccioli2014 --out kept.h5/r.h5", "does not exist"),
        ("run luccioli2014 --out .", "is a folder"),
        ("run luccioli2014 --out kept.h5", "--force"),
        ("run luccioli2014 --params absent.toml", "Cannot read"),
        ("run luccioli2014 --params kept.h5", "not valid TOML"),
        (
            "run luccioli2014 --params p.toml",
            "protocol 1: Unknown setting of Silence 'nerons'. Did you mean 'neurons'",
        ),
        ("export kept.h5 r.csv", "not a neurozoo run"),
        ("resume absent.h5", "does not exist"),
        ("sweep luccioli2014 --seeds 5-1 --out s", "rising ranges"),
        ("sweep luccioli2014 --out kept.h5", "folder for results"),
        ("scan luccioli2014 --perturbation delete --neurons 100 --out s", "no neuron 100"),
        ("scan luccioli2014 --perturbation stimulate --currents 16pA --out s", "wrong unit"),
    ],
)
def test_a_mistake_gets_one_message_before_any_compilation(
    call, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path / "cache"))
    (tmp_path / "kept.h5").write_text("precious results")
    (tmp_path / "p.toml").write_text('[[protocols]]\ntype = "Silence"\nnerons = 1')
    status, out, err = call(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["kept.h5", "p.toml"]
    assert (tmp_path / "kept.h5").read_text() == "precious results"


def test_no_compiler(call, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    status, _, err = call("run", "zendrikov2024")
    assert status == 2 and "No C++ compiler" in err and "g++" in err


@pytest.mark.parametrize(
    ("engine", "victim"), [("tuned", COMPILERS), ("stock", COMPILERS), ("stock", "main")]
)
def test_ctrl_c_leaves_no_process_no_scraps_and_the_old_output(
    tmp_path, monkeypatch, engine, victim
):
    def running():
        children = helpers.descendants(process)
        with contextlib.suppress(psutil.Error):
            return children if any(child.name().startswith(victim) for child in children) else None

    (tmp_path / "scratch space").mkdir()
    (tmp_path / "r.h5").write_text("old")
    (tmp_path / "brian_preferences").write_text(
        f"codegen.cpp.extra_compile_args_gcc = {prefs.codegen.cpp.extra_compile_args_gcc}"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NEUROZOO_CACHE", str(tmp_path / "cache"))
    command = [
        *COMMAND,
        "run",
        "luccioli2014",
        "--duration",
        "5h",
        "--engine",
        engine,
        "--out",
        str(tmp_path / "r.h5"),
        "--force",
    ]
    environment = os.environ | {"TMPDIR": str(tmp_path / "scratch space")}
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, env=environment
    ) as process:
        children = wait_for(running, 300)
        os.killpg(process.pid, signal.SIGINT)
        message = process.communicate()[1]
    assert process.returncode == 130 and "Traceback" not in message
    wait_for(lambda: helpers.all_gone(children), 10)
    assert (tmp_path / "r.h5").read_text() == "old" and not (tmp_path / "r.h5.checkpoint").exists()
    assert cache.entries() == [] and list((tmp_path / "scratch space").iterdir()) == []


def test_export_replaces_only_on_request(tmp_path):
    helpers.small("luccioli2014").run(1 * second).save(tmp_path / "r.h5")
    (tmp_path / "r.csv").write_text("old")
    assert cli("export", tmp_path / "r.h5", tmp_path / "r.csv").returncode == 2
    assert (tmp_path / "r.csv").read_text() == "old"
    assert cli("export", tmp_path / "r.h5", tmp_path / "r.csv", "--force").returncode == 0
    assert (tmp_path / "r.csv").read_text().startswith("neuron,time_s\n")
