"""Hypothesis strategies for experiments.

To compile is most of their cost. So they come in families, which share a model, the kinds of their
protocols and the order in which these begin. Neurons, times, values and the way of running differ.
"""

import dataclasses
import functools
from dataclasses import replace

import hypothesis
from hypothesis import strategies as st

from tests.device.expressions import Choices
from tests.experiments import grammar_adopted, grammar_zoo
from tests.experiments.description import CHANGES, REDRAWS, Action, Experiment, Leg, Loop

FAMILY = 8
# What neurozoo has called, or might call, the things that it adds to a model.
OURS = (
    *("I_injected", "I_injected", "is_clamped", "is_cut", "is_forced", "is_redrawing", "own_drive"),
    *("pool", "pool_offset", "spike_count", "spike_count", "noise", "transmits", "new_value"),
    *("step_due", "refractory_period", "refractory_period_given", "v_clamp_level", "in_cells"),
    *("tau_unchanged", "bias_unchanged", "w_unchanged", "I_b_unchanged", "w_change_0"),
)
KINDS = (
    *("Silence", "Silence", "DeleteNeuron", "CurrentStep", "CurrentPulses", "StimulateNeuron"),
    *("ForceSpikes", "Train", "PoissonSites", "Resample", "Resample", "ResampleAfterSpike"),
    "CurrentWaveform",
    *["Set"] * 3,
    *["Scale"] * 6,
)
LOOPED = (*CHANGES, "Silence", "DeleteNeuron", "CurrentStep", "CurrentWaveform")
SHARES = (-0.93, -0.57, -0.31, 0.23, 0.61, 0.97)


def variables(target):
    return {place.variable for place in target.places}


def subject_of(choose, key):
    make = choose.pick(*grammar_zoo.MODELS, *["device"] * 2, *["keywords"] * 3)
    if make == "device":
        subject = grammar_adopted.with_mechanisms(grammar_adopted.of_the_device(key), key)
    elif make == "keywords":
        subject = grammar_adopted.with_mechanisms(grammar_adopted.with_keywords(choose), key)
    else:
        subject = make(choose)
        # With a fourth equation, Brian2 takes minutes to solve Effenberger's.
        if make is not grammar_zoo.effenberger2015 and choose.chance(0.3):
            subject = grammar_zoo.adapting(subject)
        if choose.chance(0.5):
            subject = grammar_zoo.with_mechanisms(choose, subject)
    if choose.chance(0.1) and "Noise(" not in subject.source:
        noise = f"model = model.with_noise({subject.current / 4}*{subject.current_unit}, 2*ms)"
        subject = replace(subject, source=f"{subject.source}\n{noise}", is_noisy=True)
    return subject


def shape(choose, subject, earlier):
    """An action without its numbers. It tends to act on what the `earlier` ones act on."""
    roles = ["excitability"] if subject.excitability else []
    kinds = [kind for kind in KINDS if roles or kind != "ResampleAfterSpike"]
    redraws = {action.kind for action in earlier if action.name == "excitability"}
    if redraws and choose.chance(0.85):  # `ResampleAfterSpike` refuses to be one of two.
        kinds.remove("ResampleAfterSpike")
        roles = [] if "ResampleAfterSpike" in redraws else roles
    roles += ["strength"] if subject.strengths else []
    kind = choose.pick(*(kind for kind in kinds if roles or kind != "Resample"))
    if kind in CHANGES:
        touched = set().union(*(touches(subject, action) for action in earlier))
        near = [target for target in subject.targets if variables(target) & touched]
        target = choose.pick(*(near if near and choose.chance(0.75) else subject.targets))
        narrowed = choose.pick("", "", "", *target.selections)
        return Action(
            kind,
            target.name,
            ramp=int(choose.chance(0.45)),
            neurons=() if narrowed == "neurons" else "all",
            onto=() if narrowed == "onto" else None,
            every_other=narrowed == "every_other",
        )
    if kind == "Silence":
        return Action(kind, choose.pick("clamp", "cut"))
    if kind in REDRAWS:
        return Action(kind, choose.pick(*roles) if kind == "Resample" else "excitability")
    return Action(kind, value=1.0 if choose.chance(0.6) else None)


def touches(subject, action):
    """The variables that an action changes, or adds to."""
    if action.kind in CHANGES:
        return variables(subject.target(action.name))
    if action.name == "strength":
        return {place.variable for place in subject.strengths}
    if action.name == "excitability":
        return {subject.excitability}
    is_current = action.kind in (
        "CurrentStep",
        "CurrentPulses",
        "CurrentWaveform",
        "StimulateNeuron",
    )
    return {subject.drive} if is_current else set()


@st.composite
def families(draw, key):
    """An experiment whose actions have no numbers yet, and lie in the order in which they begin."""
    choose = Choices(draw)
    subject, shapes = subject_of(choose, key), []
    for _ in range(choose.pick(2, 3, 3, 4, 4)):
        shapes.append(shape(choose, subject, shapes))
        if shapes[-1].kind in LOOPED and choose.chance(0.2):
            shapes[-1] = replace(shapes[-1], loop=Loop())
    choose.bulk().shuffle(shapes)
    names, words, ours = {}, list(subject.words), list(OURS)
    for _ in range(min(choose.pick(0, 2, 4, 6), len(words))):
        if (name := choose.take(ours)) not in names.values():
            names[choose.take(words)] = name
    record, precision = [], choose.pick(*["double"] * 5, "single")
    if choose.chance(0.65):
        changed = [subject.target(a.name).places for a in shapes if a.kind in CHANGES]
        places = [place for places in changed for place in places]
        if any(action.name == "strength" for action in shapes):
            places += subject.strengths
        neurons = {"neurons", *subject.populations}
        found = [p.variable if p.owner in neurons else f"{p.owner}.{p.variable}" for p in places]
        record = ["v", choose.pick(*found)] if found else ["v"]
    also = ["unrecorded"] if record and choose.chance(0.15) else []
    also += ["renamed"] if names and precision == "double" and choose.chance(0.35) else []
    twins = [
        a for a in shapes if a.kind in ("Scale", "CurrentStep", "CurrentPulses", "CurrentWaveform")
    ]
    twins += [a for a in shapes if a.kind in ("Train", "PoissonSites") and a.value]
    neutral = choose.pick(*twins) if twins and choose.chance(0.5) else Action("Scale")
    return Experiment(
        subject,
        tuple(shapes),
        (),
        precision,
        tuple(record),
        names=tuple(names.items()),
        neutral=neutral,
        also=tuple(also),
    )


def filled(choose, subject, shape, first):
    """The action with its neurons, times and values. It begins at the step `first`."""
    action = timed(choose, subject, shape, first)
    if shape.loop is None:
        return action
    cells = [n for n in range(subject.n_cells) if n not in subject.blocked]
    watched = tuple(sorted(choose.bulk().sample(cells, (len(cells) + 1) // 2)))
    times = choose.pick(1, 7, 20), choose.pick(0, 1, 6), choose.pick(1, 13, 40), choose.pick(0, 9)
    return replace(action, loop=Loop(watched, choose.pick(0, 0, 1, 3), *times))


def timed(choose, subject, shape, first):
    kind, steps, bulk = shape.kind, subject.steps, choose.bulk()
    cells = [n for n in range(subject.n_cells) if n not in subject.blocked]

    def some(share):
        return tuple(sorted(bulk.sample(cells, max(round(share * len(cells)), 1))))

    def times(count):
        return (first, *(bulk.randrange(first, steps) for _ in range(count - 1)))

    chosen = choose.pick(some(0.2), some(0.5), some(0.5), choose.pick(*subject.populations))
    length = choose.pick(None, None, None, 1, 7, steps // 5, steps // 3, steps // 2, steps)
    stop = None if length is None or first + length == steps else first + length
    window = {"start": first or None, "stop": stop}
    current = subject.current * choose.pick(-0.6, 0.5, 1, 1.7)
    jump = shape.value and subject.jump * choose.pick(-0.6, 0.5, 1, 2.7)
    match kind:
        case "Set" | "Scale":
            target = subject.target(shape.name)
            factor = 1 + target.spread * choose.pick(*SHARES)
            if target.spread == 1 and "." in target.name and choose.chance(0.2):
                factor = 0.0
            return replace(
                shape,
                value=factor if kind == "Scale" else factor * target.usual,
                ramp=shape.ramp * choose.pick(1, 9, steps // 4, steps // 2, steps),
                neurons="all" if shape.neurons else some(0.6),
                onto=None if shape.onto is None else some(0.6),
                **window,
            )
        case "Resample" | "ResampleAfterSpike":
            divided = shape.name == "excitability" and choose.chance(0.3)
            return replace(
                shape,
                neurons=choose.pick("all", some(0.7)),
                boundary=subject.boundary if divided else None,
                seed=choose.pick(None, 5),
                **({"at": times(choose.pick(1, 2))} if kind == "Resample" else window),
            )
        case "Silence":
            return replace(shape, neurons=chosen, **window)
        case "DeleteNeuron":
            return Action(kind, neurons=some(0), **window)
        case "StimulateNeuron":
            value = shape.value and subject.stimulus * choose.pick(0.3, 1.13)
            return Action(kind, value=value, neurons=some(0), **window)
        case "CurrentStep":
            return Action(kind, value=current, neurons=chosen, **window)
        case "CurrentWaveform":
            wave = {"wave": tuple(bulk.choices(SHARES, k=9)), "width": choose.pick(1, 4, 15)}
            return Action(kind, value=2 * current, neurons=chosen, **wave, **window)
        case "CurrentPulses":
            width = choose.pick(1, 10, steps // 4)
            return Action(kind, value=2 * current, neurons=chosen, at=times(3), width=width)
        case "ForceSpikes":
            at = (*times(3), first + 1) if choose.chance(0.3) else times(3)
            return Action(kind, neurons=chosen, at=at)
        case "Train":
            return Action(kind, value=jump, neurons=tuple(bulk.choices(cells, k=12)), at=times(12))
    sites = some(0.1), some(0.2), some(0.3)
    return Action(kind, value=jump, sites=sites, chance=0.08, seed=choose.pick(None, 5), **window)


def legs_of(choose, actions, steps):
    """One to three runs in a row. They are often cut where something happens."""
    bulk = choose.bulk()
    edges = [step for a in actions for step in (a.begins, a.stop, a.begins + a.ramp, *a.at) if step]
    cuts = {
        bulk.choice(edges or [9]) + bulk.choice((0, 0, 1, -1))
        if choose.chance(0.5)
        else bulk.randrange(steps // 4, steps)
        for _ in range(choose.pick(0, 1, 1, 1, 2, 2))
    }
    legs, first = [], 0
    for stop in (*sorted(cut for cut in cuts if 0 < cut < steps), steps):
        fate = choose.pick("plain", "saved", "killed", "killed" if cuts else "saved")
        leg = Leg(stop, fate, choose.pick(1, 1, 1, 2), not first or not choose.chance(0.2))
        every = max((stop - first) // choose.pick(3, 4, 7), 1)
        if fate == "killed" and stop - first > 2:
            leg = replace(leg, checkpoint_every=every, checkpoints=choose.pick(1, 2))
        elif fate == "killed":
            leg = replace(leg, fate="saved")
        legs.append(leg)
        first = stop
    return tuple(legs)


@st.composite
def experiments(draw, family):
    choose, subject = Choices(draw), family.subject
    bulk, steps = choose.bulk(), subject.steps
    firsts = sorted(bulk.randrange(steps // 10, 2 * steps // 3) for _ in family.actions)
    if choose.chance(0.15):
        firsts[0] = 0
    if choose.chance(0.2):
        firsts[-1] = firsts[-2]
    actions = [filled(choose, subject, *pair) for pair in zip(family.actions, firsts, strict=True)]
    bulk.shuffle(actions)
    legs = legs_of(choose, actions, steps)
    # A branch's protocols come after those of the run before it.
    actions.sort(key=lambda action: sum(leg.stop <= action.begins for leg in legs))
    neutral = family.neutral
    if neutral == Action("Scale"):
        neutral = Action("Scale", choose.pick(*subject.targets).name)
    neutral = filled(choose, subject, neutral, bulk.randrange(steps - 1))
    experiment = replace(
        family,
        actions=tuple(actions),
        legs=legs,
        record_every=choose.pick(1, 1, 3, 10),
        neutral=replace(neutral, value=1.0 if neutral.kind == "Scale" else 0.0),
    )
    if family.precision == "double" and not subject.is_noisy and bulk.random() < 0.01:
        experiment = replace(experiment, also=(*family.also, "stock"))
    if choose.chance(0.25) and all(leg.keeps_protocols for leg in legs):
        return with_a_stored_row(choose, experiment)
    return experiment


def with_a_stored_row(choose, experiment):
    """The row is of the same experiment, or of one that differs in one thing."""
    subject, actions = experiment.subject, list(experiment.actions)
    match choose.pick("nothing", "model", "protocol", "protocol"):
        case "model":
            experiment = replace(experiment, stored_edit=choose.pick(*subject.edits))
        case "protocol":
            place = choose.pick(*range(len(actions)))
            old = actions[place]
            like = replace(
                old, ramp=min(old.ramp, 1), neurons="all" if old.neurons == "all" else ()
            )
            new = filled(choose, subject, like, old.begins)
            fields = [f.name for f in dataclasses.fields(old)]
            differing = [name for name in fields if getattr(old, name) != getattr(new, name)]
            if differing:
                field = choose.pick(*differing)
                actions[place] = replace(old, **{field: getattr(new, field)})
    return replace(experiment, stored=tuple(actions))


def example(strategy, key):
    """What a Hypothesis run of its own draws after its simplest example."""
    drawn = []
    settings = hypothesis.settings(
        max_examples=2,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate],
        suppress_health_check=list(hypothesis.HealthCheck),
    )

    def collect(value):
        drawn.append(value)

    hypothesis.seed(key)(settings(hypothesis.given(strategy)(collect)))()
    return drawn[-1]


@functools.lru_cache(maxsize=1)
def family(seed, number):
    key = f"{seed}/family {number}"
    return example(families(key), key)


def experiment(seed, number):
    """The experiment with this number among those of a seed."""
    return example(experiments(family(seed, number // FAMILY)), f"{seed}/{number}")
