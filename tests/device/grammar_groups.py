"""The neurons and spike generators of a generated network."""

from dataclasses import dataclass, field

from tests.device.expressions import Scope

SIZES = (1, 2, 3, 5, 8, 13, 20, 41, 63, 64, 65, 70)
METHODS = ("euler",) * 14 + ("rk2", "rk2", "rk4", "exact", "exponential_euler")
# Most of these are macros or functions in C.
NAMES = ("EOF", "errno", "y0", "y1", "j0", "index", "gamma", "time", "stdin", "M_PI", "a", "b", "z")


@dataclass
class Group:
    """What the rest of the grammar needs to know of a group or a subgroup."""

    symbol: str
    size: int
    names: dict = field(default_factory=dict)  # By role. A spike generator has none.
    events: tuple = ("spike",)
    free_sums: list = field(default_factory=list)
    readable: list = field(default_factory=list)
    can_slice: bool = True


def part_of(script, group):
    """The group itself, or a subgroup of it."""
    choose = script.choose
    if not group.can_slice or group.size == 1 or not choose.chance(0.35):
        return group
    start = choose.pick(0, 1, group.size // 2)
    stop = choose.pick(group.size, max(start + 1, group.size - 1), (start + group.size + 1) // 2)
    symbol = script.symbol("part")
    script.add(f"{symbol} = {group.symbol}[{start}:{stop}]")
    return Group(symbol, stop - start, group.names, ("spike",), group.free_sums, group.readable)


def generator(script):
    choose = script.choose
    size, dt, bulk = choose.pick(1, 3, 10), choose.pick(0.1, 0.1, 0.2), choose.bulk()
    period = choose.pick(0, 0, 7, 25)
    steps = period or 70
    spikes = [(i, step) for i in range(size) for step in bulk.sample(range(steps), steps // 12 + 1)]
    bulk.shuffle(spikes)
    offsets = choose.pick((0,), (0, 0.3, 0.5, 0.9))
    times = [round((step + bulk.choice(offsets)) * dt, 4) for _, step in spikes]
    symbol = script.symbol("generator")
    script.add(
        f"{symbol} = SpikeGeneratorGroup({size}, {[i for i, _ in spikes]}, {times}*ms, "
        f"period={round(period * dt, 4)}*ms, dt={dt}*ms, {script.name()}"
        f"{choose.schedule(dt=False) if choose.chance(0.2) else ''})"
    )
    return Group(symbol, size, can_slice=False)


def link(script, size, earlier):
    """The right-hand side of a link to an earlier group's potential, and if it has an index."""
    source = script.choose.pick(*earlier)
    if source.size in (1, size) and script.choose.chance(0.8):
        return f"linked_var({source.symbol}, 'v')", False
    index = script.choose.bulk().choices(range(source.size), k=size)
    return f"linked_var({source.symbol}, 'v', index=np.array({index}))", True


def dynamics(script, method, names, is_refractory, is_linked):
    """The differential equations. Feedback is weak, so that rounding errors do not grow."""
    choose = script.choose
    inputs = ["total_in", "level", "held", *(["other"] if is_linked else [])]
    drive = f"0.05*{choose.pick('level', names['flat'])}"
    if method != "exact":
        terms = [f"0.2*sin({name})" for name in (*inputs, names["real"], "t/ms")]
        terms += [f"0.2*{table}" for table in script.tables]
        if method != "exponential_euler":
            terms += ["0.1*u", "0.1*exp(-v**2)", "0.2*exprel(-abs(v))"]
        drive = choose.pick(drive, *terms)
    flag = " (unless refractory)" if is_refractory and choose.chance(0.7) else ""
    if choose.chance(0.4):
        return [f"dv/dt = (bias - v + {drive})/tau : 1{flag}", "g : 1"]
    return [f"dv/dt = (bias - v + g + {drive})/tau : 1{flag}", "dg/dt = -g/(1.3*ms) : 1"]


def neurons(script, earlier):
    choose, pool = script.choose, list(NAMES)
    size = earlier[0].size if earlier and choose.chance(0.3) else choose.pick(*SIZES)
    names = {role: choose.take(pool) for role in ("real", "whole", "flag", "flat")}
    real, whole, flag, flat = names.values()
    symbol, method = script.symbol("group"), choose.pick(*METHODS)
    linked, has_index = link(script, size, earlier) if earlier and choose.chance(0.5) else ("", 0)
    refractory = choose.pick(
        *("False", "False", "1*ms", "0.75*ms", "0.3*ms", "'pause'", "'(1 + i % 3)*0.35*ms'"),
        *("'over > 0'", "'u > -0.2137 and t - lastspike < 1.05*ms'", "'t - lastspike <= 1*ms'"),
    )
    is_refractory = refractory != "False"

    scalars = script.scope.plus(r=["level"], i=["ticks", "N"])
    scope = scalars.plus(
        r=["v", "v", "u", "over", flat, "sin(total_in)", "sin(total_out)", *script.tables],
        i=["i", whole, whole, "(hits % 7)", "int(floor(c/n))", "int(c/n_all)"],
        x=["q", "floor(c/n)", "ceil(n/c)"],
        b=[flag, "(c/n >= 1)", *(["not_refractory"] if is_refractory else [])],
    ).plus(r=["other"] * 3 if linked else [])
    equations = [
        *dynamics(script, method, names, is_refractory, bool(linked)),
        "u = v - 0.5 : 1\nover = u - 0.5 : 1",
        f"{real} : 1\n{whole} : integer\n{flag} : boolean\n{flat} : 1 (constant)",
        "bias : 1\nq : 1\nc : integer\nn : integer (constant)\nhits : integer\npause : second",
        "column : integer (constant)",
        "total_in : 1\ntotal_out : 1\nlevel : 1 (shared)\nticks : integer (shared)",
        scope.fill(choose, "held = <r> : 1 (constant over dt)")
        if choose.chance(0.3)
        else "held : 1",
        scope.fill(choose, "mixed = <r> + 0.1*u : 1\ncode = <i> + i % 2 : integer", 1),
        scope.fill(choose, "test = v > 0.6137 or <b> : boolean", 1),
        *(["other : 1 (linked)"] if linked else []),
    ]
    scope = scope.plus(r=["held", "mixed"], i=["code"], b=["test"])
    writes = [
        *(f"{real} = 0.5*{real} + <r>", f"{real} += 0.01*<r>", f"{real} -= 0.01*<r>"),
        *(f"{whole} = <i> % 17 - 8", f"{whole} = clip({whole} + <i>, -20, 20)"),
        *(f"{flag} = <i> % 3 == 1 or <b>", f"v += 0.01*sin({real} + u)", "c = 49*(1 + <i> % 2)"),
    ]
    threshold = choose.pick(
        *("v > 1", "v > 1", "over > 0", "over > 0", "q >= 1", "over > 0 or q == 1"),
        "v > 1 and (<b> or v > 1.2137)",
    )
    reset = [choose.pick("v = 0", "v = 0.1*sin(over)", "v = 0.2*tanh(v) - 0.1"), "q = 0"]
    if choose.chance(0.6):
        extra = scope.block(choose, writes, 2)
        reset = choose.pick(reset + extra, extra + reset)
    options = f"threshold={scope.fill(choose, threshold, 1)!r}, reset={'; '.join(reset)!r}"
    events = ("spike", "cross") if choose.chance(0.25) else ("spike",)
    if "cross" in events:
        condition = choose.pick(
            "v > 0.8137", "u > 0.2137 and <b>", "(timestep(t, dt) + i) % 9 == 0"
        )
        options += f", events={{'cross': {scope.fill(choose, condition, 1)!r}}}"
    if choose.chance(0.25):
        options += f", dt={choose.pick(0.1, 0.2, 0.3)}*ms"
    script.add(
        f"{symbol} = NeuronGroup({size}, {script.quote(equations)},\n    {options},\n"
        f"    refractory={refractory}, method={method!r}, order={choose.pick(0, 0, 1, -1)}, "
        f"namespace=constants, {script.name()})"
    )

    initial = {
        "v": script.values(size, 0, 1),
        "bias": script.values(size, 1.3, 3),
        flat: script.values(size, -1, 1),
        whole: f"np.arange({size}) % 11 - 5",
        flag: f"np.arange({size}) % 3 == 0",
        "pause": f"np.arange({size}) % 5*0.25*ms",
        "column": f"np.arange({size}) % 3",
        **{"c": 49, "n": 49, "level": 0.37},
    }
    if is_refractory and choose.chance(0.3):
        initial["lastspike"] = choose.pick("0*ms", "-0.25*ms", f"-np.arange({size})*0.1*ms")
    if linked:
        initial["other"] = linked
    script.add(*(f"{symbol}.{name} = {value}" for name, value in initial.items()))

    readable = ["v", "g", "u", "over", "mixed", "code", "test", "held", "hits", real, whole, flag]
    sums = ["total_in", "total_out"]
    group = Group(symbol, size, names, events, sums, [*readable, *sums], not has_index)
    if "q" in threshold:
        script.regularly(symbol, [choose.pick("q += 0.125", "q += 0.0625*(1 + i % 2)")])
    for _ in range(choose.pick(0, 0, 1, 1, 2)):
        owner, lines = part_of(script, group), []
        if owner is group and choose.chance(0.4):
            lines = scalars.fill(choose, "level = 0.5*sin(<r>)\nticks = (ticks + <i>) % 13", 1)
            lines = lines.splitlines()
        script.regularly(owner.symbol, lines + scope.block(choose, writes))
    if "cross" in events and choose.chance(0.7):
        code = script.quote(scope.block(choose, writes, 2))
        place = choose.schedule(dt=False) if choose.chance(0.5) else ""
        script.add(f"{symbol}.run_on_event('cross', {code}{place})")
    for event in events:
        if choose.chance(0.2):
            script.move(f"{symbol}.thresholder[{event!r}]")
    if choose.chance(0.2):
        script.move(f"{symbol}.resetter['spike']")
    script.maybe_change(
        *(f"{symbol}.v = {script.values(size, 0, 1.2)}", f"{symbol}.bias = 'bias*0.9 + 0.3'"),
        *(f"{symbol}.{flat} = 0.61", f"{symbol}.level = -0.43", f"{symbol}.pause = 0.45*ms"),
        *(f"{symbol}.{whole} = -7", f"{symbol}.n = 7"),
    )
    return group


def constants(script):
    """The namespace of every object, and the scalar terms that read from it."""
    choose = script.choose
    script.add(
        f"constants = dict(tau={choose.pick(2.1, 3, 4.7)}*ms, gain={choose.pick(0.3, -1.7, 2.0)}, "
        f"shift={choose.pick(3, -4, 0)}, enabled={choose.pick(True, False)}, n_all=49)"
    )
    script.scope = Scope(
        r=["gain", "sin(t/ms)", "(dt/ms)"],
        i=["shift", "(timestep(t, dt) % 6)", "(timestep(t, 0.3*ms) % 4)"],
        b=["enabled", "(t >= 3*ms)"],
    )
    for name, columns in (("wave", 1), ("sheet", 3)):
        if choose.chance(0.35):
            dt = choose.pick("0.1*ms", "1*ms", "0.25*ms", "0.37*ms", "second/44100")
            rows = choose.pick(1, 9, 800, 800)
            values = f"np.sin(np.arange({rows * columns}) + 0.4)"
            values += f".reshape(-1, {columns})" if columns > 1 else ""
            script.add(f"constants[{name!r}] = TimedArray({values}, dt={dt}, {script.name()})")
            script.tables += [f"{name}(t)" if columns == 1 else f"{name}(t, column)"] * 2
    script.maybe_change("constants['gain'] = 0.77", "constants['shift'] = 5", probability=0.1)
