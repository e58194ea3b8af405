"""Self-contained HTML pages, in which all that comes from outside stays text."""

import base64
from typing import Any

import jinja2


def _embedded(image: bytes) -> str:
    kind = "gif" if image.startswith(b"GIF") else "png"
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def render(package: str, template: str, **values: Any) -> str:
    """Fill a file in the package's ``templates/``, which may extend the ``page.html`` here."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (package, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    return environment.get_template(template).render(values)
