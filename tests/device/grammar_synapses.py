"""The synapses of a generated network.

No result depends on the order of the synapses. A pathway only adds to the neurons' `v`, `g` and
`hits`, and reads none of the three, and no sum reads a sum.
"""

from tests.device.grammar_groups import Group, part_of


def links(choose, source, target):
    """Arguments of `connect`, and the number of links if it is known."""
    kind = choose.pick(*["random"] * 6, "sorted", "rows", "rows", "rule", "none")
    bulk = choose.bulk()
    if kind == "none":
        return "False", 0
    if kind == "rule":
        return choose.pick("'(i + 2*j) % 7 == 0'", "j='i % N_post', n=2"), None
    if kind == "rows":
        rows = bulk.choices(range(source.size), k=2)
        length = choose.pick(40, 64, 67)
        if length <= target.size:
            pairs = [(i, j) for i in rows for j in sorted(bulk.sample(range(target.size), length))]
        else:
            pairs = [(i, bulk.randrange(target.size)) for i in rows for _ in range(length)]
    else:
        count = choose.pick(1, 4, 12, 30, 60)
        pairs = [(bulk.randrange(source.size), bulk.randrange(target.size)) for _ in range(count)]
        pairs += pairs[: choose.pick(0, 1, 3)]
        pairs = sorted(pairs) if kind == "sorted" else pairs
    return f"i={[i for i, _ in pairs]},\n    j={[j for _, j in pairs]}", len(pairs)


def pathway(choose, scope, side, state):
    """Statements that act on the neurons of one side, and whether they write to the synapse."""
    effect = choose.pick("v", "g", "g") + f"_{side} {choose.pick('+=', '+=', '-=')} "
    size = choose.pick("w", "w", "0.0713", "w/N_incoming", "0.1*sin(<r>)", "w*int(<b>)")
    if "<" in size:  # NumPy fails on a scalar subexpression in a write that refractoriness masks.
        effect = "g" + effect[1:]
    lines = [effect + scope.fill(choose, size, 1)] if side else []
    if side and choose.chance(0.8):
        lines.append(f"hits_{side} += {choose.pick('1', '1', '1 + j % 2')}")
    if side and choose.chance(0.5):
        return lines, False
    if side and "stock" in state:
        recover = "stock = 1 + (stock - 1)*exp(-(t - last)/(3*ms))"
        return [recover, effect + "0.4*w*stock", "stock *= 0.6", "last = t", *lines[1:]], True
    writes = ["w = clip(w + 0.01*<r>, -0.2, 0.3)", "uses = (uses + <i>) % 19"]
    if "mark" in state:
        writes += ["mark += 0.1", "mark += 0.1*sin(<r>)", "w = clip(w + 0.1*mark, 0, 0.3)"]
    extra = scope.block(choose, writes, 2)
    return choose.pick(lines + extra, extra + lines), True


def delays(script, symbol, key, is_scalar, is_stateful):
    choose, path = script.choose, f"{symbol}.{key}"
    if not is_scalar and choose.chance(0.6):
        unit = choose.pick(0.1, 0.1, 0.05, 0.137, 0.5)
        script.add(f"{path}.delay = '((3*i + 5*j) % {choose.pick(2, 7, 13)})*{unit}*ms'")
        if choose.chance(0.3):
            script.add(f"{path}.delay = np.arange(len({symbol})) % 11*{unit}*ms")
    # A shorter delay can bring two spikes to one synapse in one step. NumPy then writes to the
    # synapse once and C++ twice, so only pathways that leave it alone may have one.
    changes = [f"{path}.delay = {path}.delay[:] + {choose.pick(0.1, 0.73, 2)}*ms"]
    changes += [] if is_stateful else [f"{path}.delay = {choose.pick(0, 0.25)}*ms"]
    script.maybe_change(*changes, probability=0.25)
    if choose.chance(0.25):
        script.move(path)


def synapses(script, sources, targets):
    choose = script.choose
    source, target = (part_of(script, choose.pick(*groups)) for groups in (sources, targets))
    symbol, (connection, count) = script.symbol("synapses"), links(choose, source, target)
    scope = script.scope.plus(i=["i", "j", "N_incoming", "N_outgoing"])
    sides = {"post": target} | ({"pre": source} if source.names else {})
    for side, group in sides.items():
        real, whole, flag, flat = (f"{name}_{side}" for name in group.names.values())
        scope = scope.plus(r=[f"sin({real})", flat, f"level_{side}"], i=[whole], b=[flag])

    equations, state = ["w : 1", "uses : integer"], ["w", "uses"]
    # After a pathway writes a variable, a subexpression of it has the old value in Brian2's C++,
    # and often the new one in NumPy. So this one reads nothing that pathways write.
    if choose.chance(0.3):
        equations.append(scope.fill(choose, "blend = <r> + 0.5*sin(j) : 1", 1))
        scope = scope.plus(r=["blend"] * 2)
    scope = scope.plus(r=["w"], i=["uses"])
    if choose.chance(0.2):
        equations.append("dmark/dt = -mark/(2*ms) : 1 (event-driven)")
        state.append("mark")
    if choose.chance(0.25):
        equations.append("stock : 1\nlast : second")
        state.append("stock")
    goals, summands = ["w", "sin(v_post)"], ["w", "w*sin(v_post)", "0.1*sin(<r>)"]
    is_clocked = choose.chance(0.3)
    for side, group in sides.items():
        if group.free_sums and choose.chance(0.25):
            total = f"{choose.take(group.free_sums)}_{side}"
            summand = "0.2*slow" if is_clocked else scope.fill(choose, choose.pick(*summands), 1)
            equations.append(f"{total} = {summand} : 1 (summed)")
            goals = [f"cos({total})"]
    scope = scope.plus(r=[goal for goal in goals if "total" in goal] * 2)
    if is_clocked:
        equations.append(f"dslow/dt = ({choose.pick(*goals)} - slow)/(4*ms) : 1 (clock-driven)")
        scope, state = scope.plus(r=["slow"] * 2), [*state, "slow"]

    # The keys sort in several ways, and their order decides which pathway acts first.
    keys = {"pre": "pre"} | ({choose.pick("early", "second"): "pre"} if choose.chance(0.25) else {})
    if choose.chance(0.3):
        keys |= {"post": "post"} | ({"back": "post"} if choose.chance(0.25) else {})
    code, events, fixed, stateful = {"pre": {}, "post": {}}, {}, {}, {}
    for key, trigger in keys.items():
        side = "post" if trigger == "pre" else choose.pick("", *sides)
        lines, writes = pathway(choose, scope, side, state)
        code[trigger][key], stateful[key] = "; ".join(lines), writes or "mark" in state
        events[key] = choose.pick(*(source if trigger == "pre" else target).events)
        if choose.chance(0.35):
            fixed[key] = f"{key!r}: {choose.pick(0, 0.1, 0.25, 0.3, 1, 1.57, 4)}*ms"
    clock = f"dt={choose.pick(0.2, 0.3)}*ms, " if choose.chance(0.1) else ""
    script.add(
        f"{symbol} = Synapses({source.symbol}, {target.symbol}, {script.quote(equations)},\n"
        f"    on_pre={code['pre']},\n    on_post={code['post'] or None},\n"
        f"    on_event={events}, delay={{{', '.join(fixed.values())}}}, {clock}"
        f"method={choose.pick('euler', 'euler', 'euler', 'rk2')!r}, "
        f"namespace=constants, {script.name()})",
        f"{symbol}.connect({connection})",
        f"{symbol}.w = 0.0931 + 0.11*np.sin(np.arange(len({symbol})))"
        if choose.chance(0.8)
        else f"{symbol}.w = 0.0931",
    )
    for key in keys:
        delays(script, symbol, key, key in fixed, stateful[key])
    if choose.chance(0.2):
        writes = ["w = 0.95*w + 0.01*sin(<r>)", "uses = <i> % 7"]
        script.regularly(symbol, scope.plus(r=["v_post"]).block(choose, writes, 2))
    script.maybe_change(f"{symbol}.w = 'w*0.5 + 0.0317'", f"{symbol}.w = 0.1137")
    return Group(symbol, count or 0, events=(), readable=[*state, "v_post"], can_slice=False)
