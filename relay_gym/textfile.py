"""Text files as people save them."""

import codecs
import warnings
from collections.abc import Sequence
from pathlib import Path

from relay_gym.checks import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)]


def read_text(path: Path, expected: Sequence[str] = (), warn: bool = False) -> str:
    return decode_text(path.read_bytes(), path, expected, warn)


def decode_text(data: bytes, path: Path, expected: Sequence[str] = (), warn: bool = False) -> str:
    """A file's text with \\n line ends, from UTF-8, UTF-16 or a Windows code page.

    A code page cannot be detected. It is the first in which the `expected` words appear, or else
    Western European; only names depend on it, never numbers. `warn` reports the guess.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:4096]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 4:
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path}: not a text file, or damaged {encoding}") from None
        encoding = _code_page(data[:1_000_000], expected)
        text = data.decode(encoding, errors="replace")
        if warn:
            warnings.warn(f"{path} is not UTF-8; its names are read as {encoding}", stacklevel=2)
    if "\0" in text:
        raise InputError(
            f"{path}: not a text file, and its name shows no other format that is read"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _code_page(head: bytes, expected: Sequence[str]) -> str:
    for page in _CODE_PAGES:
        text = head.decode(page, errors="replace").casefold()
        if all(word.casefold() in text for word in expected):
            return page
    return _CODE_PAGES[0]
