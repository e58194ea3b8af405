"""Networks for `from_brian2`: those of the device's grammar, and functions with keywords.

In the source of a function, `[[one||other]]` is one text for the user, and another for whoever
makes the same changes by hand. As on the device, no result depends on the order of the synapses.
"""

import dataclasses
import itertools
import random
import re
import textwrap
import zlib

from tests.device import grammar
from tests.experiments.description import Place, Subject, Target
from tests.experiments.grammar_zoo import OF_ONE_PROJECTION, OF_SYNAPSES

W = "[[w||(w*hand_gain + hand_shift)]]"
ROLE = "Redrawable('{}', lambda random, own: random.uniform({}, {}, len(own)))"
# Each turns something that the manual says cannot be adopted into something that can.
PLAINER = (
    (r"(?m)^\S+\.(when|order) = .*\n", ""),
    (r"(?m)^monitor\d+ = .*\n?", ""),
    (r"(, dt=0\.\d\*ms)?(,\n    refractory=.*), order=-?1,", r"\2, order=0,"),
    (r", dt=0\.\d\*ms(,\n    refractory)", r"\1"),
    (r"dt=0\.\d\*ms, (method=)", r"\1"),
    (r"period=[\d.]+\*ms, dt=0\.\d\*ms, (name=prefix \+ '\w+').*", r"\1)"),
    (r"when='(groups)'", r"when='before_\1'"),
    (r"when='(thresholds|synapses|resets)'", r"when='after_\1'"),
    # Whether such code runs before or after a clamp is nobody's to say.
    (r"when='after_groups'", "when='before_thresholds'"),
)
REFUSED = ("'cross'", "linked_var", "'early'", "'second'", "'back'")


def adopted(text, roles, **facts):
    """The subject whose function `circuit` has this source."""
    user, hand = (re.sub(r"\[\[(.*?)\|\|(.*?)\]\]", side, text) for side in (r"\1", r"\2"))
    name = f"network_{zlib.crc32(text.encode())}"
    roles = "".join(f",\n    {role}={value}" for role, value in roles.items())
    adopt = f"neurozoo.from_brian2(circuit, name={name!r}, drive='bias', stimulus=3.3{roles})"
    return Subject(
        source=f"{user}\nmodel = {adopt}.build(1)",
        by_hand=f"{hand}\nplain = circuit()",
        dt=1e-4,
        drive="bias",
        current=1.1,
        stimulus=3.3,
        jump=0.4137,
        excitability="bias",
        boundary=1.9,
        **facts,
    )


def with_mechanisms(subject, key):
    """In half of the families, with one or two mechanisms. Only adaptation is written by hand."""
    pick = random.Random(key)
    kinds = {
        "Adaptation(step=0.21, tau=9*ms)": Target("adaptation.step", (), 0.21, "1", 1),
        "Noise(sd=0.2)": Target("noise.sd", (), 0.2, "1", 1),
        "ResponseFailures(critical=150*Hz)": Target("response_failures.critical", (), 150.0, "Hz"),
    }
    for name in (place.owner for place in subject.strengths):
        learning = pick.choice(["STDP", "InhibitorySTDP"])
        call, start = f"{learning}({name!r}, tau=3*ms)", learning.lower().replace("y", "y_")
        if Place(name, "w") not in subject.plastic:
            also = (
                f", mechanisms.Normalisation({name!r}, every=5*ms)" if pick.random() < 0.5 else ""
            )
            kinds[call + also] = Target(f"{start}.tau", (), 3e-3, "second", selections=())
        tiring = Target("short_term_plasticity.tau_recovery", (), 9e-3, "second", selections=())
        kinds[f"ShortTermPlasticity({name!r}, tau_recovery=9*ms)"] = tiring
    adaptation = next(iter(kinds))
    chosen = pick.choice([[], [], [], [adaptation], *(pick.sample([*kinds], n) for n in (1, 2))])
    if not chosen:
        return subject
    added = ", ".join(f"mechanisms.{call}" for call in chosen)
    by_hand = subject.by_hand
    if is_written := chosen == [adaptation] and subject.kind == "keywords":
        by_hand = by_hand.replace("dv/dt = (bias - v", "dv/dt = ((bias - hand_a) - v")
        by_hand = by_hand.replace("dsyn/dt", "hand_a : 1\n        dsyn/dt")
        decay = r"\1\2.run_regularly('hand_a *= exp(-dt/(9*ms))', when='after_groups')\n\g<0>"
        by_hand = re.sub(r"(?m)^( +)(\w+)\.theta = ", decay, by_hand)
        by_hand = re.sub(r"(reset='[^']*)", r"\1; hand_a += 0.21", by_hand)
    return dataclasses.replace(
        subject,
        source=f"{subject.source}\nmodel = model.with_mechanisms({added})",
        by_hand=by_hand,
        targets=(*subject.targets, *(kinds[call] for call in chosen)),
        is_written=is_written,
        words=tuple(word for word in subject.words if word != "tau"),  # which is a keyword here
    )


def function(keywords, lines):
    return f"def circuit({keywords}):\n" + textwrap.indent("\n".join(lines), "    ")


def of_the_device(key):
    """The first network of the device's grammar under this key that has no refused part."""
    for number in itertools.count():
        description = grammar.network(key, number)
        if not any(part in description.setup for part in REFUSED):
            break
    text = description.setup
    for pattern, replacement in PLAINER:
        text = re.sub(pattern, replacement, text)
    text = text.replace("prefix + ", "")
    # Each chunk begins with the line that makes an object, and holds what is done with it.
    chunks = re.split(r"(?m)^(?=\w+ = (?:NeuronGroup|Synapses)\()", text)[1:]
    groups, links, fixed = {}, [], []
    for chunk in chunks:
        name = re.search(r"namespace=constants, name='(\w+)'", chunk)[1]
        if size := re.match(r"\w+ = NeuronGroup\((\d+)", chunk):
            groups[name] = int(size[1])
        elif ".connect(False)" not in chunk:
            links.append(name)
            fixed += [] if re.search(r"(?<!\.)\bw = ", chunk) else [name]

    def everywhere(variable):
        return tuple(Place(group, variable) for group in groups)

    first = next(iter(groups))
    targets = [
        Target("tau", everywhere("tau"), 3e-3, "second"),
        Target("bias", everywhere("bias"), 2.1),
        Target(f"{first}.bias", everywhere("bias")[:1], 2.1, selections=()),
        *(Target(f"{n}.w", (Place(n, "w"),), 0.0931, "1", 1, OF_ONE_PROJECTION) for n in fixed),
    ]
    if "'pause'" in text:
        targets.append(Target("pause", everywhere("pause"), 0.6e-3, "second"))
    roles = {"potential": "'v'", "rest": 0.0, "excitability": ROLE.format("bias", 1.3, 3)}
    if links:
        roles["strength"] = f"{{{links[0]!r}: {ROLE.format('w', 0, 0.2)}}}"
    symbols = [symbol for symbol in description.symbols if not symbol.startswith("monitor")]
    return adopted(
        function("", [text, f"return Network({', '.join(symbols)})"]),
        roles,
        kind="device",
        steps=160,
        n_cells=sum(groups.values()),
        populations=tuple(groups),
        rests=tuple((group, 0.0) for group in groups),
        targets=tuple(targets),
        strengths=tuple(Place(name, "w") for name in links[:1]),
        plastic=tuple(Place(name, "w") for name in links if name not in fixed),
        words=("bias", "q", "g", "hits", "uses", "w", "gain", "pause", "tau", "total_in"),
        edits=(("rest=0.0", "rest=0.3"), ("stimulus=3.3", "stimulus=2.3"), ("tau=", "tau=1.2*")),
    )


class Circuit:
    """The source of a function while it is being drawn, and what its names reach."""

    def __init__(self, choose, is_noisy):
        self.choose, self.is_noisy = choose, is_noisy
        self.lines, self.objects, self.rests, self.sizes = [], [], {}, {}
        self.places = {name: [] for name in ("tau", "bias", "theta", "kick", "gain", "w")}
        self.plastic, self.free_sums, self.own_tau, self.outputs = [], [], [], []
        # Brian2 finds the function's own names when it runs there, and by hand it does not.
        self.names = choose.pick("[[||, namespace=dict(names)]]", ", namespace=dict(names)")

    def add(self, name, call, *lines):
        self.objects.append(name)
        self.lines += [f"{name} = {call}", *lines]

    def neurons(self, name, style):
        """A group. Two of one `style` have the same equations."""
        choose = self.choose
        method, adapts, holds, own_tau, has_output = style
        size = self.sizes[name] = choose.pick(5, 9, 14, 23, 70)
        rest = self.rests[name] = choose.pick(0.0, 0.0, 0.15)
        refractory = choose.pick("0.75*ms", "1.2*ms") if holds else choose.pick("False", "0.5*ms")
        noise = " + 0.2*xi/sqrt(3*ms)" if self.is_noisy and choose.chance(0.6) else ""
        equations = [
            f"dv/dt = (bias - v + syn + gap{' - adapt' if adapts else ''})/tau{noise} : 1"
            + (" (unless refractory)" if holds else ""),
            "dsyn/dt = -syn/(1.3*ms) : 1",
            choose.pick("bias : 1", "bias : 1 (constant)"),
            "theta : 1 (constant)",
            "gap : 1",
        ]
        more = [f"{name}.v = (np.arange({size}) + 1)*0.3713 % 1", f"{name}.theta = '1 + 0.003*i'"]
        more.append(f"{name}.bias = lift + 1.1 + (np.arange({size}) + 1)*0.6181 % 1")
        having = ["tau", "bias", "theta"]
        if adapts:
            equations.append("dadapt/dt = -adapt/(6*ms) : 1")
            having.append("kick")
        if own_tau:
            equations.append("tau : second (constant)")
            more.append(f"{name}.tau = tau*(1 + np.arange({size}) % 4/9)")
            self.own_tau.append(name)
        if has_output:
            equations += ["output = gain*v : 1", "[[||gain : 1 (constant)]]"]
            more.append(f"[[||{name}.gain = gain]]")
            having.append("gain")
            self.outputs.append(name)
        for variable in having:
            self.places[variable].append(Place(name, variable))
        self.free_sums.append(name)
        reset = f"v = {rest}" + ("; adapt += kick" if adapts else "")
        text = "\n    ".join(["", *equations])
        self.add(
            name,
            f"NeuronGroup({size}, '''{text}''',\n    threshold='v > theta', reset={reset!r}, "
            f"refractory={refractory}, method={'euler' if noise else method!r}, "
            f"name={name!r}{self.names})",
            *more,
        )

    def synapses(self, name, source, target):
        choose = self.choose
        learning = choose.pick("", "", "", "pairs", "pairs", "state", "decay")
        w = W if learning else "w"
        equations, pre, post, more = ["w : 1"], [], [], []
        effects = ["jump", "current", "both", "temporary"]
        if target in self.free_sums:
            effects += ["conductance", "junction"] if source in self.sizes else ["conductance"]
        match effect := choose.pick(*effects):
            case "jump":
                pre.append(f"v_post += {w}")
            case "current":
                pre.append(f"syn += 3*{w}")
            case "both":
                pre += [f"v_post += 0.3*{w}", f"syn_post += 2*{w}"]
            case "temporary":
                pre += [f"amount = 2.5*{w}", "syn_post += amount"]
            case "conductance":
                equations.append("dcond/dt = -cond/tau : 1 (clock-driven)")
                inside = choose.chance(0.5)
                equations.append(f"gap_post = {f'{w}*' if inside else ''}cond : 1 (summed)")
                pre.append("cond += 1" if inside else f"cond += {w}")
            case "junction":
                other = "output_pre" if source in self.outputs else "v_pre"
                equations.append(f"gap_post = {w}*({other} - v_post) : 1 (summed)")
        if effect in ("conductance", "junction"):
            self.free_sums.remove(target)
        if learning == "pairs":
            equations.append("dmark/dt = -mark/tau : 1 (event-driven)")
            learn = ["mark += 0.02", "w = clip(w - 0.004, 0, 0.3)"]
            pre = choose.pick(pre + learn, learn + pre)
            post.append("w = clip(w + mark, 0, 0.3)")
        elif learning == "state":
            post.append("w = clip(w + 0.02*(syn_post - 0.1), 0, 0.3)")
        elif learning == "decay":
            more.append(f"{name}.run_regularly('w = 0.9*w + 0.012', dt=2*ms, when='end')")
        if target in self.own_tau:  # Here Brian2 would take the target's.
            equations = [line.replace("/tau", "/(2.5*ms)") for line in equations]
        if any("/tau" in line for line in equations):
            self.places["tau"].append(Place(name, "tau"))
        self.places["w"].append(Place(name, "w"))
        self.plastic += [Place(name, "w")] if learning else []
        if pre and choose.chance(0.6):
            more.append(f"{name}.delay = '((3*i + 5*j) % 7)*0.3*ms'")
        ends = [
            f"{end}[1:]" if end in self.sizes and choose.chance(0.25) else end
            for end in (source, target)
        ]
        text = "\n    ".join(["", *equations])
        strength = "0.8" if learning else "coupling"
        self.add(
            name,
            f"Synapses({', '.join(ends)}, '''{text}''',\n    on_pre={'; '.join(pre) or None!r}, "
            f"on_post={'; '.join(post) or None!r}, method='euler', name={name!r}{self.names})",
            f"{name}.connect('(i + 2*j) % {max(self.sizes.get(source, 0) // 3, 2)} == 0')",
            f"{name}.w = {strength}*(0.0931 + 0.08*np.sin(np.arange(len({name}))))",
            *more,
        )

    def targets(self, time):
        """`time` is the keyword that gives `tau`."""
        places = {name: tuple(found) for name, found in self.places.items()}
        through = tuple(
            Place(p.owner, "tau", "proportional" if p.owner in self.own_tau else "same")
            for p in places["tau"]
        )
        lifted = tuple(Place(p.owner, "bias", "offset") for p in places["bias"])
        fixed = [p.owner for p in places["w"] if p not in self.plastic]
        coupled = tuple(Place(owner, "w", "proportional") for owner in fixed)
        found = [
            Target(time, through, 3e-3, "second"),
            Target("tau", places["tau"] if time != "tau" else (), 3e-3, "second"),
            Target("bias", places["bias"], 1.9),
            Target("lift", lifted, 0.3, "1", 1),
            Target("theta", places["theta"], 1.0, "1", 0.2),
            Target("kick", places["kick"], 0.13, "1", 1),
            Target("gain", places["gain"], 1.2, "1", 1),
            Target("w", places["w"], 0.0931, "1", 1, OF_SYNAPSES),
            Target("coupling", coupled, 0.8, "1", 1, OF_SYNAPSES),
        ]
        for place in places["w"]:
            found.append(Target(f"{place.owner}.w", (place,), 0.0931, "1", 1, OF_ONE_PROJECTION))
        for place in places["tau"]:
            found.append(Target(f"{place.owner}.tau", (place,), 3e-3, "second", selections=()))
        return tuple(target for target in found if target.places)


def with_keywords(choose):
    """One to three groups with short equations, and synapses that may learn."""
    circuit = Circuit(choose, is_noisy=choose.chance(0.2))
    time = choose.pick("tau", "leak")
    circuit.lines += [] if time == "tau" else ["tau = leak"]
    circuit.lines += ["kick, gain = 0.13, 1.2", "names = {'tau': tau, 'kick': kick, 'gain': gain}"]
    groups, style = ("cells", "fast", "slow")[: choose.pick(1, 2, 2, 2, 3)], None
    for name in groups:
        if not style or choose.chance(0.6):
            method = choose.pick("euler", "euler", "rk2", "exponential_euler")
            style = method, *(choose.chance(p) for p in (0.5, 0.5, 0.3, 0.3))
        circuit.neurons(name, style)
    sources = list(groups)
    if circuit.is_noisy:
        circuit.add("inputs", "PoissonGroup(4, 300*Hz, name='inputs')")
        circuit.add("rain", f"PoissonInput({groups[-1]}, 'syn', 10, 50*Hz, 0.1)")
        sources.append("inputs")
    elif choose.chance(0.3):
        spikes = "np.arange(24) % 4, np.arange(24)*0.8*ms"
        circuit.add("inputs", f"SpikeGeneratorGroup(4, {spikes}, name='inputs')")
        sources.append("inputs")
    for name in ("links", "loops", "paths")[: choose.pick(1, 2, 2, 3)]:
        source = choose.pick(*sources) if name != "links" else choose.pick(*groups)
        circuit.synapses(name, source, choose.pick(*groups))
    lines = [*circuit.lines, f"return Network({', '.join(circuit.objects)})"]
    return adopted(
        function(f"{time}=3*ms, coupling=0.8, lift=0.3", lines),
        {
            "excitability": ROLE.format("bias", 1.4, 2.4),
            "strength": f"{{'links': {ROLE.format('w', 0, 0.2)}}}",
        },
        kind="keywords",
        steps=200,
        n_cells=sum(circuit.sizes.values()),
        populations=groups,
        rests=tuple(circuit.rests.items()),
        targets=circuit.targets(time),
        strengths=(Place("links", "w"),),
        plastic=tuple(circuit.plastic),
        is_noisy=circuit.is_noisy,
        words=("bias", "adapt", "syn", "gap", "theta", "tau", "kick", "w", "cond", "mark", "gain"),
        edits=(("0.6181", "0.5181"), ("stimulus=3.3", "stimulus=2.3"), ("1.3*ms", "1.9*ms")),
    )
