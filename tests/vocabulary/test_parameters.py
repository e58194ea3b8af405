import dataclasses

import numpy as np
import pytest
from brian2 import Gohm, Hz, amp, metre, ms, mV, pA, second, volt
from hypothesis import given
from hypothesis import strategies as st

from neurozoo import InputError, registry, units
from neurozoo.models import luccioli2014, zendrikov2024


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10s", 10 * second),
        ("0.1 ms", 0.1 * ms),
        ("15.9mV", 15.9 * mV),
        ("5h", 18000 * second),
        ("2 min", 120 * second),
        ("100\N{MICRO SIGN}s", 0.1 * ms),
        ("\N{MINUS SIGN}72 pA", -72 * pA),
        ("1 G\N{OHM SIGN}", 1 * Gohm),
        ("0.2 mm/ms", 0.2 * metre / second),
        ("3*ms", 3 * ms),
        ("1e3Hz", 1000 * Hz),
    ],
)
def test_quantities_as_people_type_them(text, expected):
    assert units.parse(text, "x") / expected == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize("text", ["", "ms", "1,5 ms", "10 Ms", "__import__('os')", "1 ms; 2"])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="tau"):
        units.parse(text, "tau")


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([second, amp, volt / second**2]),
)
def test_stored_quantities_read_back_exactly(number, unit):
    assert units.parse(units.to_plain(number * unit), "x") == number * unit


@pytest.mark.parametrize("name", registry.names())
def test_every_parameter_is_explained_and_its_shown_default_can_be_typed(name):
    kind = registry.find(name).parameter_class
    declared = kind.declarations()
    assert {"n_neurons", "dt"} <= declared.keys()
    typed = kind.create({key: units.show(entry.default) for key, entry in declared.items()})
    for key, entry in declared.items():
        assert entry.meaning and entry.source
        value = getattr(typed, key)
        assert value == entry.default or value / entry.default == pytest.approx(1, rel=1e-9)
    assert kind.create(kind().to_plain()) == kind()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_nuerons": 10}, "Did you mean 'n_neurons'"),
        ({"dt": 0.1}, "dt needs a unit"),
        ({"dt": 1 * mV}, "dt has the wrong unit"),
        ({"connection_length": 1 * ms}, "takes no unit"),
        ({"dt": np.nan * ms}, "must be finite"),
        ({"current_sd": "inf pA"}, "must be finite"),
        ({"dt": [1, 2] * ms}, "single number"),
        ({"n_neurons": 0}, "at least 1"),
        ({"n_neurons": 10.5}, "whole number"),
        ({"n_neurons": True}, "single number"),
        ({"release_exc": 1.5}, "at most 1"),
        ({"inhibition": "maybe"}, "true or false"),
        ({"geometry": "cub"}, "Did you mean 'cube'"),
        ({"v_reset": 16 * mV}, "v_reset .* must be below v_threshold"),
        ({"dt": 5 * ms}, "dt .* must be below tau_inactivation"),
        ({"n_neurons": 100, "current_mean": 1000 * pA}, "next to no values"),
        ({"n_neurons": 10**8}, r"GB of memory. The limit here is [\d.]+ GB"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"redraw": {"topolgy": 2}}, "Did you mean 'topology'"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(InputError, match=message):
        zendrikov2024.build(**changes)


def test_parameters_and_drawn_arrays_cannot_be_changed():
    model = luccioli2014.build()
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.parameters.n_neurons = 5
    with pytest.raises(ValueError, match="read-only"):
        model.drawn["I_b"][0] = 1 * mV


@pytest.mark.parametrize(
    ("stream", "changed", "kept"),
    [
        ("topology", ["targets"], ["positions", "I_b"]),
        ("excitability", ["I_b"], ["positions", "targets", "J"]),
        ("synapses", ["J", "U", "tau_rec"], ["positions", "targets", "I_b"]),
    ],
)
def test_redrawing_one_stream_leaves_the_others(stream, changed, kept):
    size = {"n_neurons": 800, "connection_length": 0.05}
    one, other = zendrikov2024.build(1, **size), zendrikov2024.build(1, redraw={stream: 2}, **size)
    same = {
        name
        for name in changed + kept
        if np.array_equal(np.asarray(one.drawn[name]), np.asarray(other.drawn[name]))
    }
    assert same == set(kept)
