"""Writes that are atomic, and JSON that carries a format version."""

import json
import os
import platform
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, count
from pathlib import Path
from typing import Any

from relay_gym.textfile import read_text

FORMAT_VERSION = 1
_PACKAGES = (
    "relay-gym",
    "gymnasium",
    "numpy",
    "scipy",
    "stable-baselines3",
    "sb3-contrib",
    "torch",
)


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "not installed"
    return versions


def _beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def write_file(path: Path, content: str | bytes) -> None:
    partial = _beside(path)
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def refuse_existing(path: Path) -> None:
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise FileExistsError(f"{path} already exists; choose another place, or ask to overwrite")


def check_writable(path: Path) -> None:
    """Fail now, and not after the work, if nothing can be written at `path`."""
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise PermissionError(f"cannot write to {path}: {parent} is not a writable folder")


@contextmanager
def new_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """A folder to fill, which appears at `path` whole or not at all."""
    path = path.resolve()
    if not overwrite:
        refuse_existing(path)
    partial, old = _beside(path), _beside(path)
    partial.mkdir()
    try:
        yield partial
        if overwrite and path.exists():
            path.rename(old)
        elif path.exists():
            path.rmdir()
        partial.rename(path)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def versioned_json(kind: str, content: dict[str, Any]) -> str:
    record = {"format": f"relay-gym {kind}", "format_version": FORMAT_VERSION, **content}
    return json.dumps(record, indent=1, allow_nan=False) + "\n"


def read_versioned(path: Path, kind: str) -> dict[str, Any]:
    try:
        record = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(record, dict) or record.pop("format", None) != f"relay-gym {kind}":
        raise ValueError(f"{path} is not a relay-gym {kind}")
    found = record.pop("format_version", None)
    if found != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {found!r}, and this relay-gym reads {FORMAT_VERSION}; "
            "upgrade relay-gym"
        )
    return record


def publish(folder: Path, files: dict[str, str | bytes]) -> Path | None:
    """Write files into a folder. Any that would be lost move to the subfolder that is returned."""
    contents = {k: v.encode() if isinstance(v, str) else v for k, v in files.items()}
    present = [name for name in contents if (folder / name).exists()]
    earlier = None
    if any(not _holds(folder / name, contents[name]) for name in present):
        earlier = next(p for n in count(1) if not (p := folder / "earlier" / str(n)).exists())
        earlier.mkdir(parents=True)
        for name in present:
            (folder / name).rename(earlier / name)
    for name, content in contents.items():
        write_file(folder / name, content)
    return earlier


def write_unused(path: Path, content: bytes) -> Path:
    """Write to `path`, or to a numbered neighbour if `path` holds something else."""
    places = chain([path], (path.with_stem(f"{path.stem}-{n}") for n in count(2)))
    place = next(place for place in places if not place.exists() or _holds(place, content))
    write_file(place, content)
    return place


def file_name(*words: object) -> str:
    """A name for a file, from users' text."""
    return "_".join(re.sub(r"[^A-Za-z0-9.]+", "-", str(word))[:40].strip("-.") for word in words)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
