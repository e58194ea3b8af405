"""A model's populations and the links between them, as a small picture in SVG."""

import html
import itertools

import numpy as np

from neurozoo.model import Model

_MOST, _STEP, _RADIUS, _MIDDLE = 4, 260, 52, 150
_ENDS = (
    '<marker id="excites" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" '
    'orient="auto"><path d="M0 0L10 5L0 10z" fill="currentColor"/></marker>'
    '<marker id="inhibits" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" '
    'orient="auto"><circle cx="5" cy="5" r="4.5" fill="currentColor"/></marker>'
)


def _label(x: float, y: float, words: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" fill="currentColor">{html.escape(words)}</text>'


def _line(path: str, marker: str, is_idle: bool) -> str:
    dashes = ' stroke-dasharray="5 4"' * is_idle
    end = f' marker-end="url(#{marker})"' * bool(marker)
    return f'<path d="{path}" fill="none" stroke="currentColor" stroke-width="1.5"{dashes}{end}/>'


def _link(source: int, target: int, count: int, marker: str, is_idle: bool) -> str:
    """A loop above a population, or an arc: above the row to the right, and below to the left."""
    x, words = _STEP * (source + 0.5), f"{count:,}"
    if source == target:
        path = f"M{x - 20:g} {_MIDDLE - 48}c-30 -80 70 -80 40 0"
        return _line(path, marker, is_idle) + _label(x, _MIDDLE - 118, words)
    way, span = np.sign(target - source), _STEP * abs(target - source) - 96
    rise = 22 + 70 * (abs(target - source) > 1)
    start = f"M{x + 48 * way:g} {_MIDDLE - 20 * way}"
    path = f"{start}q{way * span / 2:g} {-2 * rise * way} {way * span:g} 0"
    middle = x + way * (48 + span / 2), _MIDDLE - way * (rise + 34) + 5
    return _line(path, marker, is_idle) + _label(*middle, words)


def diagram(model: Model) -> str:
    """HTML with the picture and its caption; nothing if the populations are too many for it."""
    populations, drawn = model.populations, model.drawn
    if not 0 < len(populations) <= _MOST:
        return ""
    inhibitory, blocked = drawn.get("inhibitory", np.zeros(model.n_neurons)), model.roles().blocked
    members = [np.isin(np.arange(model.n_neurons), own) for own in populations.values()]
    idle = [bool(np.isin(own, blocked).all()) for own in populations.values()]
    parts = []
    for number, (name, own) in enumerate(populations.items()):
        x, half = _STEP * (number + 0.5), f"a{_RADIUS} {_RADIUS} 0 1 0"
        ring = f"M{x - _RADIUS:g} {_MIDDLE}{half} {2 * _RADIUS} 0{half} {-2 * _RADIUS} 0"
        parts += [_line(ring, "", idle[number]), _label(x, _MIDDLE - 4, name)]
        parts.append(_label(x, _MIDDLE + 16, f"{len(own):,}"))
    for source, target in itertools.product(range(len(members)), repeat=2):
        own = members[source][drawn["sources"]] & members[target][drawn["targets"]]
        marker = "inhibits" if inhibitory[members[source]].all() else "excites"
        if own.any():
            is_idle = idle[source] or idle[target]
            parts.append(_link(source, target, int(own.sum()), marker, is_idle))
    width, height = _STEP * len(members), _MIDDLE + (72, 140)[len(members) > 2]
    caption = (
        f"Each circle is a population with its number of neurons, and each line has the number of "
        f"synapses in the network of seed {model.seed}. An arrow excites"
        + (", and a dot inhibits." if inhibitory.any() else ".")
        + " What is dashed is switched off by default." * any(idle)
    )
    return (
        f'<figure class="diagram"><svg viewBox="0 10 {width} {height}" width="{width}" role="img" '
        f'aria-label="Populations and projections" text-anchor="middle" font-size="15">'
        f"<defs>{_ENDS}</defs>{''.join(parts)}</svg><figcaption>{caption}</figcaption></figure>"
    )
