"""Text files as people save them."""

import codecs
import gzip
import re
import zlib
from pathlib import Path
from typing import Any

from neurozoo.errors import InputError

MOST_BYTES, _MOST_EXPANSION = 2_000_000_000, 200
# With Latin-1 in its five gaps, so that different names stay different.
_WINDOWS: Any = "".join(bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(256))
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def most_unpacked(path: Path) -> int:
    """The bytes to which a compressed file may unpack."""
    return min(max(_MOST_EXPANSION * path.stat().st_size, 1 << 26), MOST_BYTES)


def _bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped. Its size is known before it is held in memory."""
    try:
        with path.open("rb") as file:
            zipped, size = file.peek(2).startswith(b"\x1f\x8b"), path.stat().st_size
            if not zipped and size <= MOST_BYTES:
                return file.read(size or 1 << 26)  # a pipe has no size
            limit = most_unpacked(path)
            if zipped:
                with gzip.open(file) as unpacked:
                    if unpacked.seek(limit + 1) <= limit:
                        unpacked.rewind()
                        return unpacked.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    raise InputError(
        f"{path} holds over {limit / 1e6:,.0f} MB of text. The limit is {MOST_BYTES / 1e6:,.0f} "
        f"MB, and {_MOST_EXPANSION} times the size of a gzip file. Split it, or save it as NWB."
    )


def read(path: Path) -> str:
    """The text of a file in any usual encoding, gzipped or not, with plain line ends and spaces."""
    return decode(path)[0]


def decode(path: Path) -> tuple[str, bool]:
    """That text, and whether its encoding had to be taken for Windows-1252."""
    data, assumed = _bytes(path), False
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    sample = data[:4096].decode(encoding, "replace")
    if encoding == "utf-8" or not data.startswith(tuple(mark for mark, _ in _MARKS)):
        odd = "\0-\x08\x0e-\x19" + ("" if encoding == "utf-8" else "\u2200-\uffff")
        if len(re.findall(f"[{odd}]", sample)) > 0.01 * len(sample):
            raise InputError(
                f"{path} is a binary file, no table of text, and not of a format that neurozoo "
                "reads."
            )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from None
        # Code pages agree on all that these formats give a meaning to.
        text, assumed = codecs.charmap_decode(data, "strict", _WINDOWS)[0], True
    del data
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-").rstrip("\x1a")
    if "\r\r\n" in text:
        return re.sub(r"\r+\n?", "\n", text), assumed
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumed
