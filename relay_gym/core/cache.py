"""The user's cache folder, for what is slow to make and safe to lose.

Each entry is one file with a checksum. Its key is our code, and for a compiled loop also its types
and the processor. Processes and machines can therefore share the folder, and a damaged entry is
made again. The folder is not used if it is read-only, or writable by others. The entries of other
versions are removed once they have been idle for a week.
"""

import hashlib
import io
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from filelock import FileLock

UNUSED_AFTER = 7 * 24 * 3600  # seconds; another install may still use a younger folder
LONGEST_WAIT = 300  # seconds, for another process's entry; that process may have been suspended


def source_files(package: Path) -> list[Path]:
    files = (file for kind in ("*.py", "*.toml") for file in package.rglob(kind))
    return sorted(files, key=Path.as_posix)


def digest_of(files: list[Path]) -> str:
    """Git may change line ends, so they do not count."""
    sources = (file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


def _stamps() -> list[tuple[int, int]]:
    return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, _FILES)]


# Taken on import, so that they speak of the code that runs, whatever happens to the files later.
_FILES = source_files(Path(__file__).parents[1])
_STAMPS = _stamps()
CODE_DIGEST = digest_of(_FILES)


def cache_folder() -> Path | None:
    """A folder that only this user can write to. None if there is none, or caching is off.

    Also None once our source has changed, since a module imported later would not fit the digest.
    """
    root = os.environ.get("RELAY_GYM_CACHE") or platformdirs.user_cache_dir("relay-gym")
    if root.lower() == "off":
        return None
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(root).expanduser() / f"{CODE_DIGEST}-{user or 0}"
    try:
        if _stamps() != _STAMPS:
            return None
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    is_private = user is None or (status.st_uid == user and not status.st_mode & 0o022)
    if not is_private:
        return None
    _remove_unused(folder)
    return folder


@cache
def _remove_unused(folder: Path) -> None:
    """Mark this version's folder as in use, and remove this user's that have long been idle."""
    with suppress(OSError):
        os.utime(folder)
        for other in folder.parent.glob("[0-9a-f]" * 16 + folder.name[16:]):
            if time.time() - other.stat().st_mtime > UNUSED_AFTER:
                shutil.rmtree(other, ignore_errors=True)


def read_entry(key: str) -> bytes | None:
    """None if it is not there, or damaged. A checksum binds the content to its key."""
    with suppress(OSError):
        if path := _path(key):
            data = path.read_bytes()
            return data[32:] if data[:32] == _checksum(key, data[32:]) else None
    return None


def write_entry(key: str, content: bytes) -> None:
    """Each entry is one file that appears whole, so readers need no lock."""
    if (path := _path(key)) is None:
        return
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    with suppress(OSError):
        try:
            partial.write_bytes(_checksum(key, content) + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def one_process_at_a_time(key: str) -> Iterator[None]:
    """Waits while another process makes this entry. That only saves work, so it may fail."""
    with ExitStack() as held:
        if path := _path(key):
            lock = path.with_suffix(".lock")
            held.callback(_remove, lock)
            with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
                held.enter_context(FileLock(lock, timeout=LONGEST_WAIT))
        yield


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()


def load_arrays(key: str) -> dict[str, np.ndarray] | None:
    content = read_entry(key)
    return None if content is None else dict(np.load(io.BytesIO(content), allow_pickle=False))


def save_arrays(key: str, arrays: dict[str, Any]) -> None:
    np.savez(content := io.BytesIO(), **arrays)
    write_entry(key, content.getvalue())


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _path(key: str) -> Path | None:
    folder = cache_folder()
    return folder and folder / hashlib.sha256(key.encode()).hexdigest()[:32]
