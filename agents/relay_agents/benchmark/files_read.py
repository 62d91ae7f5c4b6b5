"""The user's own files that a worker has read, such as weights, data, or a helper imported late."""

import hashlib
import os
import sys
import threading
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path

from relay_agents.user_code import is_users_file

# Each one's digest when it was first read. Later jobs may still use what was loaded then.
FILES_READ: dict[str, str] = {}
_written: set[str] = set()
_hashing = threading.local()


@cache
def watch_files() -> None:
    sys.addaudithook(_note_open)


def digest_now(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "missing"


def _note_open(event: str, arguments: tuple) -> None:
    if event != "open" or isinstance(arguments[0], int) or getattr(_hashing, "is_on", False):
        return
    name, _, flags = arguments
    path = os.path.abspath(os.fsdecode(name))
    if flags & (os.O_WRONLY | os.O_RDWR):
        _written.add(path)  # the job's own output is no input
        return
    if path.endswith(".pyc") and Path(path).parent.name == "__pycache__":
        path = source_from_cache(path)
    if path not in FILES_READ and path not in _written and is_users_file(Path(path)):
        _hashing.is_on = True
        FILES_READ[path] = digest_now(path)
        _hashing.is_on = False
