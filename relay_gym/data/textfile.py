"""Text files as people save them."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from relay_gym.core import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ENCODINGS += [f"cp{page}" for page in (*range(1250, 1259), 932, 936, 949, 950)]


def read_text(path: Path) -> str:
    return decode_text(path.read_bytes(), path, warn=True)


def decode_text(data: bytes, path: Path, expected: Sequence[str] = (), warn: bool = False) -> str:
    """A file's text with \\n line ends. The `expected` words tell Windows code pages apart."""

    def merit(match: CharsetMatch) -> tuple[bool, ...]:
        # The library ranks by how much a text looks like prose, which a table of numbers does not.
        head = data[:1_000_000].decode(match.encoding, "replace").casefold()
        has_words = all(word.casefold() in head for word in expected)
        fits = match.could_be_from_charset
        return "\0" not in head, has_words, "utf_8" in fits, "cp1252" in fits

    matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
    best = max(matches, key=merit, default=None)
    if best is None or "\0" in str(best):
        raise InputError(f"{path}: not a text file, nor of another format that is read")
    if warn and not best.encoding.startswith("utf"):
        warnings.warn(f"{path} is not UTF-8, so check the names that it gives", stacklevel=2)
    text = str(best).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")
