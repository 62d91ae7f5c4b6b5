"""The user's cache folder, for what is slow to make and safe to lose."""

import hashlib
import os
from functools import cache
from pathlib import Path

import platformdirs


@cache
def code_digest() -> str:
    """Changes with any line of this package, so that nothing stale is ever read."""
    sources = (file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def cache_folder() -> Path | None:
    """A folder that only this user can write to. None if there is none, or caching is off."""
    root = os.environ.get("RELAY_GYM_CACHE") or platformdirs.user_cache_dir("relay-gym")
    if root.lower() == "off":
        return None
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(root).expanduser() / f"{code_digest()}-{user or 0}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    is_private = user is None or (status.st_uid == user and not status.st_mode & 0o022)
    return folder if is_private else None
