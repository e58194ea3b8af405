"""Markdown in which text stays text."""

import re
from collections.abc import Iterable, Sequence


def text(value: object) -> str:
    """On one line, with every character that Markdown would act on escaped."""
    return re.sub(r"([\\`*_{}\[\]<>|$&#~])", r"\\\1", " ".join(str(value).split()))


def code(value: object) -> str:
    """A name as code."""
    return f"`{re.sub(r'[`|]', '', ' '.join(str(value).split()))}`"


def fenced(content: str, language: str) -> str:
    """A block of code, whatever it holds."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", content))])
    return f"{fence}{language}\n{content.strip()}\n{fence}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Of cells that are Markdown already."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def boxed(kind: str, content: str) -> str:
    """Markdown within an element of this class, for a style sheet."""
    return f'<div class="{kind}">\n\n{content}\n\n</div>'
