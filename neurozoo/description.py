"""A model as a Methods section gives it: its equations in the paper's form, and what they mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Law:
    """One mechanism in the form that papers print, declared beside the code that solves it.

    Attributes
    ----------
    meaning
        A sentence on what it does and what its variables are.
    equations
        One in each line, in Python's syntax, such as ``dy/dt = -y/tau_I + u*x*S``. A name that is
        ``S`` or begins with ``S_`` is a train of spikes: at each spike, the variable jumps by that
        name's factor. ``sum(j, ...)`` is a sum over ``j``, and ``a if condition else b`` gives
        two cases.

    Examples
    --------
    >>> components.Law("A current decays, and rises at each spike.", "dI/dt = -I/tau + w*S").lines()
    ['dI/dt = -I/tau + w*S']
    """

    meaning: str
    equations: str

    def lines(self) -> list[str]:
        """Each equation."""
        return [line.strip() for line in self.equations.splitlines() if line.strip()]


@dataclass(frozen=True)
class Equation:
    """A `law` in a `Description`, with the number that it has in the paper as its `source`.

    Examples
    --------
    >>> components.Equation(components.Law("The potential decays.", "dv/dt = -v/tau"), "3").source
    '3'
    """

    law: Law
    source: str = ""


@dataclass(frozen=True)
class Symbol:
    """A row of a card's table of symbols.

    Attributes
    ----------
    name
        As the laws write it.
    meaning, value
        Text. The parameters that `value` names are listed as those that set the symbol.
    code
        Its name in the simulated equations, if that is another; empty if it has none.

    Examples
    --------
    >>> components.Symbol("tau", "Membrane time constant", "{tau_membrane}", code="tau_m").code
    'tau_m'
    """

    name: str
    meaning: str
    value: str
    code: str | None = None


Part = str | Equation | Symbol


@dataclass(frozen=True, kw_only=True)
class Description:
    """What a card says that cannot be read from the circuit.

    All text is Markdown. In it, ``{tau_membrane}`` stands for that parameter's default, and
    ``$G/K$`` for a formula in the syntax of a `Law`.

    Attributes
    ----------
    facts
        A few words each on the neuron, the synapse, plasticity and space.
    example, output
        A short program, and what it prints.
    terms
        The words that the paper's claims use, and what they mean.
    sections
        Paragraphs, equations and symbols, under their headings.
    notation
        LaTeX for the names that the paper writes in another way.
    methods
        A paragraph for the reader's own paper.

    Examples
    --------
    >>> leak = components.Equation(components.Law("The potential decays.", "dv/dt = -v/tau"), "1")
    >>> tau = components.Symbol("tau", "Membrane time constant", "{tau_membrane}")
    >>> about = components.Description(facts={"Space": "None"}, sections={"Neurons": (leak, tau)})
    >>> len(list(about.parts()))
    2
    """

    facts: Mapping[str, str]
    example: str = ""
    output: str = ""
    terms: Mapping[str, str] = field(default_factory=dict)
    sections: Mapping[str, tuple[Part, ...]] = field(default_factory=dict)
    notation: Mapping[str, str] = field(default_factory=dict)
    methods: str = ""

    def parts(self) -> Iterator[Part]:
        """Those of all sections."""
        for parts in self.sections.values():
            yield from parts
