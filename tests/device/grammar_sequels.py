"""What a script does with a generated network: changes between its runs, and Python within them.

They are drawn apart from the network, and use only what all its groups and synapses have.
"""

import re

from tests.device.expressions import SLOTS

HOLDING = 0.5  # the share of arrays that a script keeps a view of


def writes(random, symbol, views):
    """Ways of changing one object's state, which all work both in a run and between two."""
    if symbol.startswith("synapses"):
        found = [f"{symbol}.w = 0.0713", f"{symbol}.w_[:] *= 0.93", f"{symbol}.uses[:] += 1"]
        found.append(f"{symbol}.variables['w'].get_value()[::2] += 0.0037")
    else:
        found = [f"{symbol}.v[0] = 0.8713", f"{symbol}.v_[:] *= 0.97", f"{symbol}.bias += 0.0137"]
        found += [f"{symbol}.level = np.sin({symbol}.v[0])", f"{symbol}.n = 56 - {symbol}.n[:]"]
        found.append(f"{symbol}.pause = {random.choice([0.15, 0.65])}*ms")
        found.append(f"{symbol}.column = ({symbol}.column[:] + 1) % 3")
    return found + [f"{view}[:] = {view}*0.95 + 0.0113" for view in views if symbol in view] * 2


def reads(symbol):
    if symbol.startswith("synapses"):
        return [f"np.sum({symbol}.w[:])", f"np.sum({symbol}.uses[:])", f"len({symbol})"]
    if symbol.startswith("spikes"):
        return [f"{symbol}.num_spikes", f"{symbol}.count[0]", f"np.sum({symbol}.t_[:])"]
    return [f"{symbol}.v[-1]", f"np.sum({symbol}.spikes)", f"float({symbol}.t[:])"]


def between(random, symbol):
    """Changes that only take effect between runs, or that are too slow for every step."""
    if symbol.startswith("generator"):
        times = f"{symbol}.t[:] + np.array([0.5, 1.1, 2.5])*ms"
        return [f"{symbol}.set_spikes([0, 0, 0], {times})", f"{symbol}.set_spikes([], []*ms)"]
    if symbol.startswith("synapses"):
        found = [f"{symbol}.w = 'w*0.7 + 0.0213'", f"{symbol}.w['i == 0'] = 0.1537"]
        found += [f"{symbol}.pre.delay = {symbol}.pre.delay[:] + 0.3*ms"]
        found += [f"{symbol}.connect(i=[0], j=[0]); {symbol}.w[-1] = 0.0871"]
        return found + [f"{symbol}.active = not {symbol}.active"] * (random.random() < 0.05)
    return [f"{symbol}.v = 'v*0.5 + 0.01*i'", f"{symbol}.bias['v > 0.5137'] = 2.7137"]


def draw(random, setup, symbols, n_gaps, has_python):
    """The lines that follow the network's own, the new objects, and the lines for each gap."""
    owners = [s for s in symbols if s.startswith(("group", "synapses"))]
    watched = [s for s in symbols if s.startswith(("group", "synapses", "spikes"))]
    lines, views, operations = ["log = []"], [], []
    for symbol in owners:
        if random.random() < HOLDING:
            name = "w" if symbol.startswith("synapses") else random.choice(["v", "bias"])
            views.append(f"view_of_{symbol}_")
            lines.append(f"{views[-1]} = {symbol}.{name}_[:]")
    refractory = re.findall(r"(?s)(group\d+) = NeuronGroup.*?refractory=(\w+|')", setup)
    timed = [
        f"{s}.lastspike[0] = {s}.t[:] - 0.25*ms" for s, period in refractory if period != "False"
    ]

    def some():
        """A read or a write."""
        looks = [*reads(random.choice(watched)), *(f"np.sum({view})" for view in views)]
        changes = writes(random, random.choice(owners), views) + timed
        return random.choice([f"log.append({random.choice(looks)})", random.choice(changes)])

    for number in range(random.choice([0, 1, 1, 2, 3]) if has_python else 0):
        place = f"when={random.choice(SLOTS)!r}, order={random.choice([0, -1, 2])}"
        place += random.choice(["", ", dt=0.3*ms", ", dt=1*ms", ", dt=0.25*ms"])
        operations.append(f"operation{number}")
        lines += [
            f"@network_operation({place}, name=prefix + '{random.choice('Aez')}_python{number}')",
            f"def {operations[-1]}(t):",
            "    log.append(float(t[:]))",
            *(f"    {some()}" for _ in range(random.choice([1, 2, 4]))),
        ]
    named = ["constants['gain'] *= -0.9", "constants['shift'] += 1", "constants['tau'] *= 1.1"]
    named += ["constants['enabled'] = not constants['enabled']", "constants['tau'] *= 0.8"]
    if "'wave'" in setup:
        other = "TimedArray(np.cos(np.arange(50)), constants['wave'].dt*second)"
        named += [f"constants['wave'] = {other}", "constants['wave'].values[:] *= 0.5"]
    changeable = [s for s in symbols if s.startswith(("group", "synapses", "generator"))]
    gaps = []
    for _ in range(n_gaps):
        own = between(random, random.choice(changeable))
        options = [some(), some(), random.choice(own), random.choice(named)]
        for view in views:
            options.append(random.choice([f"log.append(np.sum({view}))", f"{view}[:1] += 0.0113"]))
        gaps.append("\n".join(random.sample(options, random.choice([0, 0, 1, 1, 2, 3]))))
    return "\n".join(lines), tuple(operations), tuple(gaps)
