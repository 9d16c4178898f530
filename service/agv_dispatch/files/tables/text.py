"""Bytes to text, for every reader."""

import codecs

from agv_dispatch.model.errors import Invalid
from agv_dispatch.model.validation import quoted

NAME_THE_ENCODING = "save the file as UTF-8, or give --encoding, such as cp1252"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined"}


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether it is in some code page, so that only ASCII letters are certain."""
    marked = next((name for name in _MARKED if data.startswith("\ufeff".encode(name))), None)
    certain = marked or (_known(encoding) if encoding else _wide(data))
    guessed = False
    try:
        text = data.decode(certain or "utf-8")
    except UnicodeDecodeError as error:
        if certain:
            line = data[: error.start].decode(certain, "replace").count("\n") + 1
            raise Invalid(f"line {line} is not {certain} text: {NAME_THE_ENCODING}") from None
        text, guessed = data.decode("cp1252", "replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old programs end a file with Ctrl-Z
    if "\0" in text:
        raise Invalid("the file is neither text nor an xlsx workbook")
    return text, guessed


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NOT_FOR_FILES and "a".encode(name):
            return name
    except (LookupError, ValueError):
        pass
    raise Invalid(f"there is no encoding {quoted(encoding)}; try utf-8, utf-16 or cp1252")


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each ASCII letter."""
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= min(len(data), 4096) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
