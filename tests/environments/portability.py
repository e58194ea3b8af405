"""One seed gives the same spikes under other compilers and processors: ``make portability``."""

import functools
import shutil

import pytest
from brian2 import ms, second

from neurozoo.circuit import Circuit, Neurons, Operation
from tests.helpers import Bench, assert_same_spikes, small

NEEDED = ("g++", "clang++", "aarch64-linux-gnu-g++", "qemu-aarch64")
# A compiler for ARM64. Where the program is expected, it leaves a script that emulates it.
CROSS_COMPILER = """#!/bin/sh
for word; do
    shift
    case $word in -march=* | -mprefer-*) ;; *) set -- "$@" "$word" ;; esac
    [ "$before" = -o ] && program=$word
    before=$word
done
aarch64-linux-gnu-g++ -static "$@" || exit
case $program in "" | *.o) exit 0 ;; esac
mv "$program" "$program.arm64"
printf '#!/bin/sh\\nexec qemu-aarch64 "$0.arm64"\\n' > "$program"
chmod +x "$program"
"""


def noisy_equations():
    neurons = Neurons(
        n=200,
        equations="dx/dt = -x/(10*ms) + xi/sqrt(5*ms) : 1",
        threshold="x > 1 + rand()",
        reset="x = -poisson(20)/20.0",
        method="euler",
    )
    return Bench.of(Circuit(dt=0.1 * ms, neurons=neurons))


def spontaneous(events_per_step):
    rate = events_per_step / (300 * 0.05 * ms)
    return small("vardi2015", n_neurons=300, variant="e", spontaneous_rate=rate)


MODELS = {
    "bauermeister2020": lambda: small("bauermeister2020"),
    "effenberger2015 with Poisson drive": lambda: small("effenberger2015", drive="poisson"),
    "luccioli2014": lambda: small("luccioli2014"),
    "zendrikov2024": lambda: small("zendrikov2024"),
    "vardi2015 with 3 events a step": lambda: spontaneous(3),
    "vardi2015 with 11 events a step": lambda: spontaneous(11),
    "vardi2015 with 30 events a step": lambda: spontaneous(30),
    "noise in equations": noisy_equations,
}


@pytest.fixture(scope="module")
def compilers(tmp_path_factory):
    if missing := [name for name in NEEDED if not shutil.which(name)]:
        pytest.fail(
            f"{', '.join(missing)} not found. On Debian or Ubuntu, run: apt install g++ clang "
            "libc++-dev libc++abi-dev g++-aarch64-linux-gnu qemu-user",
            pytrace=False,
        )
    cross = tmp_path_factory.mktemp("arm64") / "cxx"
    cross.write_text(CROSS_COMPILER)
    cross.chmod(0o755)
    return {"g++": "g++", "libc++": "clang++ -stdlib=libc++", "ARM64": str(cross)}


@pytest.fixture(scope="module")
def spikes(compilers):
    @functools.cache
    def spikes(model, target, engine="tuned"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CXX", compilers[target])
            found = MODELS[model]().run(1 * second, engine=engine).spikes
        print(f"{model}, {target}, {engine}: {len(found):,} spikes")
        return found

    return spikes


@pytest.mark.parametrize("target", ["libc++", "ARM64"])
@pytest.mark.parametrize("model", MODELS)
def test_the_spikes_are_those_of_gcc(spikes, model, target):
    assert_same_spikes(spikes(model, target), spikes(model, "g++"))


@pytest.mark.parametrize("target", ["g++", "libc++", "ARM64"])
def test_denormal_numbers_are_flushed(compilers, target, monkeypatch):
    monkeypatch.setenv("CXX", compilers[target])
    fields = {"threshold": "x > 1", "reset": "x = 0", "operations": (Operation("x *= 1e-10"),)}
    neurons = Neurons(n=2, equations="x : 1", initial={"x": [1e-290, 1e-300]}, **fields)
    found = Bench.of(Circuit(dt=1 * ms, neurons=neurons)).run(1 * ms).state["x"]
    assert found[0] > 0 and found[1] == 0


def test_the_stock_engine_draws_the_same_noise_under_both_libraries(spikes):
    assert_same_spikes(*(spikes("noise in equations", name, "stock") for name in ("libc++", "g++")))
