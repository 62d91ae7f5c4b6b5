"""The user's cache folder, for what is slow to make and safe to lose.

Each entry is one file with a checksum. Its key is the code that made it, which is one package of
ours and those that it can import. For a compiled loop, the key also has its types and the
processor. Processes and machines can therefore share the folder, and a damaged entry is made again.
The folder is not used if it is read-only, or writable by others. The entries of other versions are
removed once they have been idle for a week.
"""

import hashlib
import os
import pickle
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, TypeVar

import platformdirs
from filelock import FileLock

UNUSED_AFTER = 7 * 24 * 3600  # seconds; another install may still use a younger folder
LONGEST_WAIT = 300  # seconds, for another process's entry; that process may have been suspended
# What each package can import. Any other module's entries depend on all our code.
IMPORTS = {
    "core": (),
    "data": ("core",),
    "pomdp": ("core",),
    "hmm": ("core", "data"),
    "periods": ("core", "data"),
    "handover": ("core", "data", "pomdp", "hmm", "periods"),
}
Result = TypeVar("Result")


def source_files(package: Path) -> list[Path]:
    files = (file for kind in ("*.py", "*.toml") for file in package.rglob(kind))
    return sorted(files, key=Path.as_posix)


def digest_of(files: list[Path]) -> str:
    """Git may change line ends, so they do not count."""
    sources = (file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


def _stamps() -> list[tuple[int, int]]:
    return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, _FILES)]


def _joined_digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("".join(_OF_PART[part] for part in parts).encode()).hexdigest()[:16]


# Taken on import, so that they speak of the code that runs, whatever happens to the files later.
_ROOT = Path(__file__).parents[1]
_FILES = source_files(_ROOT)
_STAMPS = _stamps()
_OF_PART = {  # each package, and each module beside them
    part: digest_of(list(files))
    for part, files in groupby(_FILES, lambda file: file.relative_to(_ROOT).parts[0])
}
_DIGESTS = {f"relay_gym.{name}": _joined_digest([name, *IMPORTS[name]]) for name in IMPORTS}
CODE_DIGEST = _joined_digest(_OF_PART)


def cache_folder(module: str = "") -> Path | None:
    """The folder for what this module makes. Only this user can write to it.

    None if there is none, or caching is off. Also None once our source has changed, since a module
    imported later would not fit the digest.
    """
    root = os.environ.get("RELAY_GYM_CACHE") or platformdirs.user_cache_dir("relay-gym")
    if root.lower() == "off":
        return None
    user = os.getuid() if hasattr(os, "getuid") else None
    digest = _DIGESTS.get(".".join(module.split(".")[:2]), CODE_DIGEST)
    folder = Path(root).expanduser() / f"{digest}-{user or 0}"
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
    """Mark this version's folders as in use, and remove this user's that have long been idle."""
    with suppress(OSError):
        for other in folder.parent.glob("[0-9a-f]" * 16 + folder.name[16:]):
            if other.name[:16] in (CODE_DIGEST, *_DIGESTS.values()):
                os.utime(other)
            elif time.time() - other.stat().st_mtime > UNUSED_AFTER:
                shutil.rmtree(other, ignore_errors=True)


class Entry(NamedTuple):
    """What the code of this `module` has made, under this `key`."""

    module: str
    key: str

    def read(self) -> bytes | None:
        """None if it is not there, or damaged. A checksum binds the content to its key."""
        with suppress(OSError):
            if path := self._path():
                data = path.read_bytes()
                return data[32:] if data[:32] == self._checksum(data[32:]) else None
        return None

    def write(self, content: bytes) -> None:
        """Each entry is one file that appears whole, so readers need no lock."""
        if (path := self._path()) is None:
            return
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        with suppress(OSError):
            try:
                partial.write_bytes(self._checksum(content) + content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    @contextmanager
    def one_process_at_a_time(self) -> Iterator[None]:
        """Waits while another process makes this entry. That only saves work, so it may fail."""
        with ExitStack() as held:
            if path := self._path():
                lock = path.with_suffix(".lock")
                held.callback(_remove, lock)
                with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
                    held.enter_context(FileLock(lock, timeout=LONGEST_WAIT))
            yield

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self.key.encode() + content).digest()

    def _path(self) -> Path | None:
        folder = cache_folder(self.module)
        return folder and folder / hashlib.sha256(self.key.encode()).hexdigest()[:32]


def stored_or_found(key: str, find: Callable[[], Result], worth_storing: float = 0.0) -> Result:
    """A result is stored if finding it took more seconds than `worth_storing`.

    Like the compiled loops, it is pickled: only this user can write to the folder.
    """
    entry = Entry(find.__module__, key)
    with entry.one_process_at_a_time():
        if stored := entry.read():
            return pickle.loads(stored)
        started = time.monotonic()
        result = find()
        if time.monotonic() - started > worth_storing:
            entry.write(pickle.dumps(result))
    return result


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
