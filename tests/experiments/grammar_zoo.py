"""The five models, small and so fast that much happens in a few hundred steps."""

import dataclasses

from tests.experiments.description import Place, Subject, Target

SIZES = (30, 45, 80)  # The last is enough for two threads.
OF_SYNAPSES = ("neurons", "onto")
OF_ONE_PROJECTION = (*OF_SYNAPSES, "every_other")
PATHWAYS = ("exc_to_exc", "exc_to_inh", "inh_to_exc", "inh_to_inh")


def of_neurons(name, variable, usual, unit, spread=0.4, population=""):
    return Target(name, (Place("neurons", variable, "same", population),), usual, unit, spread)


def of_synapses(name, owners, variable, usual, unit="1", spread=0.4, relation="same"):
    places = tuple(Place(owner, variable, relation) for owner in owners)
    return Target(
        name, places, usual, unit, spread, OF_ONE_PROJECTION if "." in name else OF_SYNAPSES
    )


def built(choose, kind, size, arguments, **facts):
    source = f"model = neurozoo.build({kind!r}, {choose.pick(1, 2, 3, 4)}, n_neurons={size}, "
    return Subject(
        kind=kind,
        source=f"{source}{arguments})",
        n_cells=size,
        **{"by_hand": "plain = model.network()", "steps": 300, "dt": 1e-4} | facts,
    )


def luccioli2014(choose):
    links = ("exc_to_exc",)
    threshold = Place("neurons", "V_th"), Place("neurons", "I_b", "offset")
    return built(
        choose,
        "luccioli2014",
        choose.pick(*SIZES),
        "setup='T2', mean_degree=6, tau_membrane=4*ms, suprathreshold_fraction=0.5, "
        "excitability_width=1*mV, coupling=9*mV, tau_inactivation=1*ms, tau_recovery=20*ms",
        populations=("excitatory",),
        drive="I_b",
        current=1.3e-3,
        stimulus=15.9e-3,
        jump=1.1e-3,
        rests=(("neurons", 13.5e-3),),
        current_unit="volt",
        potential_unit="volt",
        excitability="I_b",
        boundary=15e-3,
        strengths=(Place("exc_to_exc", "w"),),
        targets=(
            of_neurons("tau_m", "tau_m", 4e-3, "second"),
            of_neurons("tau_membrane", "tau_m", 4e-3, "second"),
            of_neurons("V_th", "V_th", 15e-3, "volt", 0.02),
            of_neurons("V_r", "V_r", 13.5e-3, "volt", 0.02),
            of_neurons("I_b", "I_b", 15e-3, "volt", 0.05),
            Target("v_threshold", threshold, 15e-3, "volt", 0.02),
            of_synapses("exc_to_exc.w", links, "w", 1.5e-3, "volt", 1),
            of_synapses("coupling", links, "w", 9e-3, "volt", 1, "proportional"),
            of_synapses("tau_rec", links, "tau_rec", 20e-3, "second"),
            of_synapses("tau_recovery", links, "tau_rec", 20e-3, "second", 0.4, "proportional"),
            of_synapses("tau_I", links, "tau_I", 1e-3, "second"),
            of_synapses("tau_inactivation", links, "tau_I", 1e-3, "second", 0.4, "proportional"),
            Target("release", (), 0.5, selections=OF_SYNAPSES),
        ),
        edits=(("coupling=9*mV", "coupling=9.5*mV"),),
    )


def vardi2015(choose):
    fails = choose.chance(0.4)
    of_failures = (
        of_neurons("f_c", "f_c", 80.0, "Hz"),
        of_neurons("forgetting", "alpha", 1.4, "1"),
        of_neurons("C", "C", 0.2, "1"),
    )
    return built(
        choose,
        "vardi2015",
        choose.pick(*SIZES),
        f"response_failures={fails}, variant={choose.pick(*'cde') if fails else 'b'!r}, "
        "dt=0.2*ms, extra_links=0.5, strength=1.3137, min_delay=1*ms, max_delay=4*ms, "
        "tau_membrane=5*ms, critical_low=50*Hz, critical_high=120*Hz, kick_duration=40*ms, "
        "spontaneous_rate=30*Hz",
        dt=2e-4,
        populations=("excitatory",),
        drive="I_ext",
        current=1.7,
        stimulus=2.0,
        jump=0.9137,
        rests=(("neurons", 0.0),),
        excitability="f_c" if fails else "",
        boundary=80.0,
        is_noisy=fails,
        targets=(
            of_neurons("tau", "tau", 5e-3, "second"),
            of_neurons("tau_membrane", "tau", 5e-3, "second"),
            of_neurons("refractory", "tau_ref", 2e-3, "second"),
            of_neurons("tau_ref", "tau_ref", 2e-3, "second"),
            of_neurons("v_reset", "v_reset", -0.5, "1"),
            of_neurons("I_ext", "I_ext", 0.9, "1"),
            of_synapses("J", ("exc_to_exc",), "J", 1.3137),
            of_synapses("exc_to_exc.J", ("exc_to_exc",), "J", 1.3137),
            *(of_failures if fails else ()),
        ),
        edits=(("strength=1.3137", "strength=1.1137"),),
    )


def zendrikov2024(choose):
    size, inhibition, adapts = choose.pick(*SIZES), choose.chance(0.5), choose.chance(0.3)
    links = PATHWAYS if inhibition else PATHWAYS[:1]
    everywhere = tuple(Place(owner, "tau_I") for owner in ("neurons", *links))
    of_inhibition = (
        of_synapses("inh_to_exc.J", ("inh_to_exc",), "J", -72e-12, "amp", 1),
        of_neurons("inhibitory.tau_m", "tau_m", 4e-3, "second", population="inhibitory"),
    )
    return built(
        choose,
        "zendrikov2024",
        size,
        f"inhibition={inhibition}, stdp={choose.chance(0.3)}, adaptation={adapts}, "
        "connection_length=0.4, tau_membrane=4*ms, current_mean=14*pA, random_potentials=True, "
        "strength_exc_to_exc=9*pA, tau_recovery_exc=20*ms, spike_speed=0.5*mm/ms",
        populations=("excitatory", "inhibitory") if inhibition else ("excitatory",),
        drive="I_b",
        current=9e-12,
        stimulus=20e-12,
        jump=4.1e-3,
        rests=(("neurons", 0.0),),
        current_unit="amp",
        potential_unit="volt",
        excitability="I_b",
        boundary=15e-12,
        strengths=tuple(Place(owner, "J") for owner in links),
        blocked=() if inhibition else tuple(range(size - size // 5, size)),
        targets=(
            of_neurons("tau_membrane", "tau_m", 4e-3, "second"),
            of_neurons("I_b", "I_b", 14e-12, "amp"),
            of_neurons("resistance", "R_m", 1e9, "ohm"),
            of_neurons("V_th", "V_th", 15e-3, "volt", 0.1),
            Target("tau_inactivation", everywhere, 3e-3, "second"),
            Target("tau_I", everywhere, 3e-3, "second", selections=OF_SYNAPSES),
            of_synapses("exc_to_exc.tau_I", links[:1], "tau_I", 3e-3, "second"),
            of_synapses("J", links, "J", 9e-12, "amp", 1),
            of_synapses("exc_to_exc.J", links[:1], "J", 9e-12, "amp", 1),
            of_synapses("strength_exc_to_exc", links[:1], "J", 9e-12, "amp", 1, "proportional"),
            of_synapses("tau_rec", links, "tau_rec", 20e-3, "second"),
            Target("current_mean", (), 14e-12, "amp", 0.2),
            *(of_inhibition if inhibition else ()),
            *([of_neurons("adaptation_step", "Delta_I_a", 0.5e-12, "amp", 1)] if adapts else []),
        ),
        edits=(("current_mean=14*pA", "current_mean=15*pA"),),
    )


def bauermeister2020(choose):
    refractory = Place("neurons", "tau_ref", "offset", "excitatory")
    decay = Place("neurons", "tau_inh"), *(Place(owner, "tau_I") for owner in PATHWAYS[2:])
    return built(
        choose,
        "bauermeister2020",
        choose.pick(*SIZES),
        "topology='homogeneous', density=0.3, current_exc=700*pA, current_inh=500*pA, "
        "r_E=3.0, r_I=1.5, tau_recovery_onto_exc=60*ms",
        dt=5e-4,
        populations=("excitatory", "inhibitory"),
        drive="I_b",
        current=400e-12,
        stimulus=1000e-12,
        jump=9.1e-3,
        rests=(("neurons", -70e-3),),
        current_unit="amp",
        potential_unit="volt",
        strengths=tuple(Place(owner, "w") for owner in PATHWAYS),
        targets=(
            of_neurons("tau_m", "tau_m", 20e-3, "second"),
            of_neurons("inhibitory.tau_m", "tau_m", 10e-3, "second", population="inhibitory"),
            of_neurons("tau_membrane_exc", "tau_m", 30e-3, "second", population="excitatory"),
            of_neurons("current_exc", "I_b", 700e-12, "amp", population="excitatory"),
            of_neurons("current_inh", "I_b", 500e-12, "amp", population="inhibitory"),
            of_neurons("I_b", "I_b", 700e-12, "amp"),
            of_neurons("reversal_inh", "E_inh", -70e-3, "volt", 0.2),
            Target("refractory_exc", (refractory,), 3e-3, "second"),
            Target("tau_inactivation_inh", decay, 10e-3, "second"),
            of_synapses("w", PATHWAYS, "w", 3e-9, "siemens", 1),
            of_synapses("inh_to_exc.w", ("inh_to_exc",), "w", 12e-9, "siemens", 1),
            of_synapses("r_E", PATHWAYS[:2], "w", 3.0, "1", 1, "proportional"),
            of_synapses("r_I", PATHWAYS[2:], "w", 1.5, "1", 1, "proportional"),
            of_synapses("exc_to_exc.U", ("exc_to_exc",), "U", 0.3, "1", 0.2),
        ),
        edits=(("r_I=1.5", "r_I=2.5"),),
    )


def effenberger2015(choose):
    rule = choose.pick("additive", "multiplicative", "none")
    inhibitory = choose.pick("hebbian", "vogels")
    homeostasis = "none" if rule == "none" else choose.pick("normalisation", "scaling", "none")
    weighted, drive = ("exc_to_exc", "inh_to_exc"), choose.pick(*["constant"] * 3, "poisson")
    plastic = weighted[1:] if rule == "none" else weighted
    return built(
        choose,
        "effenberger2015",
        choose.pick(*SIZES),
        f"excitatory_stdp={rule!r}, inhibitory_stdp={inhibitory!r}, homeostasis={homeostasis!r}, "
        f"drive={drive!r}, density=0.25, tau_membrane=7*ms, tau_exc=0.9*ms, tau_inh=1.3*ms, "
        "depolarisation=19*mV, strength_exc=2*mV, initial_weights='uniform', tau_stdp=2*ms, "
        "learning_rate_exc=0.02, learning_rate_inh=0.02, normalisation_interval=7*ms, "
        "scaling_rate=0.02, scaling_interval=3*ms, scaling_window=10*ms",
        by_hand=f"plain = model.network()\nfor name in {plastic}:\n    path = plain[name].pre\n"
        "    path.code = path.code.replace('c_norm*w', 'c_norm*(w*hand_gain + hand_shift)')",
        populations=("excitatory", "inhibitory"),
        drive="I_b",
        current=12e-3,
        stimulus=30e-3,
        jump=5.1e-3,
        rests=(("neurons", -60e-3),),
        current_unit="volt",
        potential_unit="volt",
        strengths=tuple(Place(owner, "w") for owner in weighted),
        plastic=tuple(Place(owner, "w") for owner in plastic),
        outgoing=("pre_trace",),
        is_noisy=drive == "poisson",
        targets=(
            of_neurons("tau_membrane", "tau_m", 7e-3, "second", 0.25),
            of_neurons("I_b", "I_b", 19e-3, "volt"),
            of_neurons("excitatory.V_thres", "V_thres", -50e-3, "volt", 0.03, "excitatory"),
            of_synapses("w", weighted, "w", 1.0, "1", 1),
            of_synapses("exc_to_exc.w", weighted[:1], "w", 1.0, "1", 1),
            of_synapses("inh_to_exc.w", weighted[1:], "w", 1.0, "1", 1),
            of_synapses("strength_inh", PATHWAYS[2:], "c_norm", -9e-3, "volt", 1),
            of_synapses("inh_to_exc.w_max", weighted[1:], "w_max", 5.0),
        ),
        edits=(("strength_exc=2*mV", "strength_exc=3*mV"),),
    )


def adapting(subject):
    """The model with a current of its user's own."""
    unit, step = subject.current_unit, subject.current / 10
    return dataclasses.replace(
        subject,
        source=f"{subject.source}\nmodel = model.with_current('-adapt', reset='adapt += kick', "
        f"equations='dadapt/dt = -adapt/fading : {unit}', fading=11*ms, kick={step}*{unit})",
        targets=(
            *subject.targets,
            of_neurons("kick", "kick", step, unit, 1),
            of_neurons("fading", "fading", 11e-3, "second", 0.1),
        ),
        words=("adapt", "kick", "fading"),
    )


def with_mechanisms(choose, subject):
    """The model with one or two mechanisms that it does not have, and their parameters."""
    unit, step, links = subject.current_unit, subject.current / 10, ("exc_to_exc",)
    stdp = "STDP('exc_to_exc', tau=3*ms, potentiation=0.11, depression=0.09)"
    rate = of_synapses("stdp.potentiation", links, "A_plus", 0.11, "1", 1, "proportional")
    kinds = {
        f"Adaptation(step={step}*{unit}, tau=9*ms)": (
            of_neurons("adaptation.step", "Delta_I_a", step, unit, 1),
            of_neurons("adaptation.tau", "tau_a", 9e-3, "second"),
        ),
        f"Noise(sd={step}*{unit})": (of_neurons("noise.sd", "sd_noise", step, unit, 1),),
        "ResponseFailures(critical=150*Hz)": (
            of_neurons("response_failures.critical", "f_c", 150.0, "Hz"),
        ),
        stdp: (rate,),
        f"{stdp}, mechanisms.Normalisation('exc_to_exc', every=5*ms)": (rate,),
        "InhibitorySTDP('inh_to_exc', tau=3*ms, learning_rate=0.07)": (),
        "ShortTermPlasticity('exc_to_exc', tau_recovery=9*ms)": (
            of_synapses("short_term_plasticity.tau_recovery", links, "tau_rec", 9e-3, "second"),
        ),
    }
    allowed = {"Noise", "Adaptation", "ResponseFailures", "STDP"}
    allowed -= {"Adaptation"} if "adaptation=True" in subject.source else set()
    allowed -= {"STDP"} if subject.plastic or "stdp=True" in subject.source else set()
    if subject.kind == "vardi2015":
        allowed = allowed - {"ResponseFailures"} | {"ShortTermPlasticity"}
    allowed |= {"InhibitorySTDP"} if subject.kind == "bauermeister2020" else set()
    calls = [call for call in kinds if call.partition("(")[0] in allowed]
    chosen = {call.partition("(")[0]: call for call in (choose.pick(*calls), choose.pick(*calls))}
    added = ", ".join(f"mechanisms.{call}" for call in chosen.values())
    return dataclasses.replace(
        subject,
        source=f"{subject.source}\nmodel = model.with_mechanisms({added})",
        targets=(
            *subject.targets,
            *(target for call in chosen.values() for target in kinds[call] * 2),
        ),
        is_noisy=subject.is_noisy or bool({"Noise", "ResponseFailures"} & chosen.keys()),
    )


MODELS = (luccioli2014, vardi2015, zendrikov2024, bauermeister2020, effenberger2015)
