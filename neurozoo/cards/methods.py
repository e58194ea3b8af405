"""A model's `Description` as Markdown, with the defaults of its parameters filled in."""

import importlib
import importlib.util
import itertools
import re
import string
import sys
from collections.abc import Iterable, Iterator, Mapping

from brian2 import Quantity

from neurozoo import units
from neurozoo.cards.formulas import latex
from neurozoo.cards.markup import boxed, code, table, text
from neurozoo.description import Description, Equation, Law, Symbol
from neurozoo.errors import unknown
from neurozoo.model import Model

_MICRO, _OHM = "\N{MICRO SIGN}", "\N{GREEK CAPITAL LETTER OMEGA}"


def find(kind: type[Model]) -> Description | None:
    """The ``DESCRIPTION`` in the ``description.py`` of the model's package, if there is one."""
    package = kind.__module__.rpartition(".")[0]
    if package not in sys.modules or not importlib.util.find_spec(f"{package}.description"):
        return None
    found = getattr(importlib.import_module(f"{package}.description"), "DESCRIPTION", None)
    return found if isinstance(found, Description) else None


def prose(words: str, notation: Mapping[str, str] | None = None) -> str:
    """With each formula between dollar signs as LaTeX."""
    return re.sub(r"\$(.+?)\$", lambda match: f"${latex(match[1], notation)}$", words)


def law(own: Law, notation: Mapping[str, str] | None = None, source: str = "") -> Iterator[str]:
    """Its sentence, and its equations."""
    formulas = [latex(line, notation) for line in own.lines()]
    formulas[-1] += rf"\qquad \text{{({source})}}" * bool(source)
    yield prose(own.meaning, notation)
    yield from (f"$$\n{formula}\n$$" for formula in formulas)


class Writer(string.Formatter):
    """Fills the text of one model's description."""

    def __init__(self, kind: type[Model], description: Description) -> None:
        declared = kind.parameter_class.declarations()
        self._defaults = {name: entry.default for name, entry in declared.items()}
        self._description = description

    def get_value(self, key: int | str, *_: object) -> object:
        if key not in self._defaults:
            raise unknown("parameter in the model's description", key, self._defaults)
        return self._defaults[str(key)]

    def format_field(self, value: object, format_spec: str) -> str:
        if format_spec or not isinstance(value, Quantity | float | int):
            return format(value, format_spec)
        number, _, unit = units.show(value).partition(" ")
        shown = f"{value:,}" if isinstance(value, int) else f"{float(number):.4g}"
        return f"{shown} {re.sub('^u', _MICRO, unit).replace('ohm', _OHM)}".strip()

    def fill(self, words: str) -> str:
        """One paragraph."""
        return prose(self.format(words), self._description.notation)

    def _symbols(self, symbols: Iterable[Symbol]) -> str:
        rows = []
        for symbol in symbols:
            setters = dict.fromkeys(name for _, name, _, _ in self.parse(symbol.value) if name)
            name = symbol.name if symbol.code is None else symbol.code
            rows.append(
                [
                    *map(self.fill, (f"${symbol.name}$", symbol.meaning, symbol.value)),
                    ", ".join(map(code, setters)),
                    name and code(name),
                ]
            )
        return boxed(
            "symbols", table(["Symbol", "Meaning", "Value", "Set by", "In the code"], rows)
        )

    def terms(self) -> str:
        """A list of definitions."""
        terms = self._description.terms.items()
        return "\n".join(f"- **{self.fill(term)}**: {self.fill(words)}" for term, words in terms)

    def sections(self) -> Iterator[str]:
        """Headings, paragraphs, equations and tables of symbols."""
        for heading, parts in self._description.sections.items():
            yield f"### {text(heading)}"
            for _, alike in itertools.groupby(parts, type):
                own = list(alike)
                if symbols := [part for part in own if isinstance(part, Symbol)]:
                    yield self._symbols(symbols)
                for part in own:
                    if isinstance(part, Equation):
                        yield from law(part.law, self._description.notation, part.source)
                    elif isinstance(part, str):
                        yield self.fill(part)
