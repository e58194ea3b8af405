"""Choices and typed Brian2 expressions for the generated networks.

Two correct simulators may round a real number differently. So a jump (a comparison, floor, %)
is applied either to exactly computed numbers, where ties are wanted, or at an odd offset that
no real number meets. Every expression is bounded, and no divisor can be zero.
"""

import random
import re
from dataclasses import dataclass, field, replace

from hypothesis import strategies as st

# <r> is a real number, <i> an integer, <b> a boolean, and <x> an exact binary fraction.
RULES = {
    "r": (
        *("(<r> + <r>)", "(<r> - <r>)", "(<r>*sin(<r>))", "(<r>/(1.5 + abs(<r>)))", "(-<r>)"),
        *("sin(<r>)", "cos(<r>)", "exp(-abs(<r>))", "exprel(clip(<r>, -2, 1))", "tanh(<r>)"),
        *("log(1 + abs(<r>))", "sqrt(1 + abs(<r>))", "clip(<r>, -0.5, 0.75)", "(int(<b>)*<r>)"),
        *("(sin(<r>)**3)", "((1 + abs(<r>))**-1.5)", "(<i>/7)", "(<i>/(1 + abs(<i>)))"),
        *("(0.1*<x>)", "(0.1*floor(3*<r> + 0.1371))", "sign(<r> - 0.3719)", "exprel(0.0*<r>)"),
        *("(2.0**(<i> % 4 - 3))", "(<r>*(<i> % 3)/49)"),
    ),
    "i": (
        *("(<i> + <i>)", "(<i> - <i>)", "((<i>*<i>) % 11)", "(<i> // 3)", "(<i> // -2)"),
        *("(<i> % 5)", "(<i> % -3)", "(<i> // (1 + abs(<i>)))", "((-<i>) % (2 + abs(<i>)))"),
        *("((<i> % 5 - 2)**2)", "((<i> % 4 - 2)**3)", "(2**(<i> % 3))", "abs(<i>)", "sign(<i>)"),
        *("clip(<i>, -2, 5)", "int(<b>)", "int(<x>)", "int(floor(<x>))", "int(ceil(<x>))"),
        *("int(3*<r> + 0.1371)", "(-<i>)"),
    ),
    "x": (
        *("(<i>/4)", "(<i>*-0.5)", "(<x> + <x>)", "(<x> % 0.75)", "(<x> % -1.5)", "(<x> // 0.5)"),
        *("floor(<x>)", "ceil(<x>)", "abs(<x>)"),
    ),
    "b": (
        *("(<r> > 0.4137)", "(<r> <= 0.2713)", "(<i> == <i>)", "(<i> % 2 != 0)", "(<i> < <i>)"),
        *("(<x> >= 0.5)", "(<x> == <x>)", "(<b> and <b>)", "(<b> or <b>)", "(not <b>)"),
    ),
}
LITERALS = {
    "r": ("0.317", "1.21", "(-0.73)"),
    "i": ("2", "7", "(-3)"),
    "x": ("0.5", "(-1.25)"),
    "b": ("enabled", "(not enabled)"),
}
SLOTS = tuple(
    prefix + slot
    for slot in ("start", "groups", "thresholds", "synapses", "resets", "end")
    for prefix in ("", "before_", "after_")
)


class Choices:
    """Hypothesis's draw function, in the forms that the grammar needs.

    Every draw is from fewer than 100 options. Into wider ranges Hypothesis mixes numbers that it
    finds in the loaded source files, and then a seed's network would change with our code.
    """

    def __init__(self, draw):
        self.draw = draw

    def pick(self, *options):
        return options[self.draw(st.sampled_from(range(len(options))))]

    def chance(self, probability):
        return self.pick(*range(20)) >= 20 * (1 - probability) - 1e-9

    def take(self, pool):
        """Remove one item from a list, and return it."""
        return pool.pop(self.pick(*range(len(pool))))

    def bulk(self):
        """A generator for arrays, which are too long to draw item by item."""
        return random.Random(90 * self.pick(*range(90)) + self.pick(*range(90)))

    def schedule(self, dt=True):
        """Keyword arguments that place an object in the schedule."""
        text = f", when={self.pick(*SLOTS)!r}, order={self.pick(0, 0, -1, 1, 3)}"
        if dt and self.chance(0.35):
            text += f", dt={self.pick(0.1, 0.2, 0.3, 0.5, 1.0)}*ms"
        return text


@dataclass
class Scope:
    """The names and terms of each type that an expression may read."""

    r: list = field(default_factory=list)
    i: list = field(default_factory=list)
    x: list = field(default_factory=list)
    b: list = field(default_factory=list)

    def plus(self, **terms):
        return replace(
            self, **{kind: [*getattr(self, kind), *terms.get(kind, ())] for kind in RULES}
        )

    def term(self, choose, kind, depth=2):
        if depth and choose.chance(0.7):
            return self.compound(choose, kind, depth)
        names = getattr(self, kind)
        return choose.pick(*(names if names and choose.chance(0.9) else LITERALS[kind]))

    def compound(self, choose, kind, depth=2):
        """Never a bare name: assigning one makes an alias under NumPy and a copy in C++."""
        return self.fill(choose, choose.pick(*RULES[kind]), depth - 1)

    def fill(self, choose, template, depth=2):
        return re.sub(r"<([rixb])>", lambda hole: self.term(choose, hole[1], depth), template)

    def block(self, choose, templates, most=3):
        """Some of these statements, often after a temporary that one of them reads."""
        lines, scope = [], self
        if choose.chance(0.5):
            kind, name = choose.pick("r", "i", "b"), choose.pick("k", "k", "tmp")
            form = {"r": "0.9*<r> + 0.01", "i": "<i> % 9 - 4", "b": "<r> > 0.4137"}[kind]
            lines.append(f"{name} = {self.fill(choose, form, 1)}")
            scope = self.plus(**{kind: [name] * 4})
            use = {"r": name, "i": f"0.1*{name}", "b": f"int({name})"}[kind]
            templates = [text.replace("<r>", f"(<r> + {use})", 1) for text in templates]
        for _ in range(choose.pick(*range(1, most + 1))):
            lines.append(scope.fill(choose, choose.pick(*templates)))
        return lines
