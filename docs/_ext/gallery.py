"""The order of the examples, and when their stored output is out of date."""

import hashlib
from pathlib import Path

import neurozoo


class Order:
    """The papers' examples first, and the rest by their names."""

    def __init__(self, folder):
        pass

    def __call__(self, name):
        return not any(map(str.isdigit, name)), name


def forget_old_output(app):
    """sphinx-gallery runs an example again if its script has changed, but not if neurozoo has."""
    package, digest = Path(neurozoo.__file__).parent, hashlib.sha256()
    for path in sorted(package.rglob("*")):
        is_text = path.name == "description.py" or path.parent.name == "cards"
        if path.suffix in (".py", ".h", ".cpp") and not is_text:
            digest.update(path.read_bytes())
    stamp = Path(app.srcdir) / "gallery" / "neurozoo.sha256"
    if not stamp.is_file() or stamp.read_text() != digest.hexdigest():
        for checksum in stamp.parent.glob("*.md5"):
            checksum.unlink()
        stamp.parent.mkdir(exist_ok=True)
        stamp.write_text(digest.hexdigest())


def setup(app):
    app.connect("builder-inited", forget_old_output, priority=100)
