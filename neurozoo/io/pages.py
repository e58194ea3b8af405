"""Self-contained HTML pages, in which all that comes from outside stays text."""

import base64
from typing import Any

import jinja2


def _embedded(image: bytes) -> str:
    kind = "gif" if image.startswith(b"GIF") else "png"
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def render(template: str, **values: Any) -> str:
    """Fill one of the files in ``templates/``."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("neurozoo.io"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    return environment.get_template(template).render(values)
