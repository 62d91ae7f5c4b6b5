"""Writes that are atomic, and JSON that carries a format version."""

import functools
import json
import math
import os
import platform
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, count
from pathlib import Path
from typing import Any

from relay_gym.core import InputError
from relay_gym.data import read_text

FORMAT_VERSION = 1
_PACKAGES = (
    "gymnasium",
    "numpy",
    "scipy",
    "stable-baselines3",
    "sb3-contrib",
    "torch",
)


@functools.cache
def package_versions() -> dict[str, str]:
    from relay_gym import __version__  # an editable install's metadata may be stale

    versions = {"python": platform.python_version(), "relay-gym": __version__}
    for name in _PACKAGES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "not installed"
    return versions


def _partial_in(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f".{uuid.uuid4().hex[:8]}.partial"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """A full disk's error names no file, and others name only our temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error


def write_file(path: Path, content: str | bytes) -> None:
    with _writing(path):
        partial = _partial_in(path.parent)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def names_in(folder: Path) -> set[str]:
    """Without what a killed write leaves, and what a new disk comes with."""
    names = {entry.name for entry in folder.iterdir()} - {"lost+found"}
    return {name for name in names if not re.fullmatch(r"\.[0-9a-f]{8}\.partial", name)}


def refuse_existing(path: Path) -> None:
    if path.exists() and (not path.is_dir() or names_in(path)):
        raise FileExistsError(f"{path} already exists; choose another place, or ask to overwrite")


def check_writable(path: Path) -> None:
    """Fail now, and not after the work, if nothing can be written at `path`."""
    place = path.absolute()
    folder = place if place.is_dir() else next(each for each in place.parents if each.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write to {path}: {folder} is not a writable folder")


@contextmanager
def _stage(folder: Path, target: Path) -> Iterator[Path]:
    """A temporary folder within `folder`, and so on its disk."""
    with _writing(target):
        (stage := _partial_in(folder)).mkdir()
        try:
            yield stage
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _swap_in(stage: Path, folder: Path, old: Iterable[str], aside: Path) -> None:
    """Move `old` files aside and the staged ones in, or on any failure put all back.

    A JSON file is what marks a folder as whole, so it goes first and comes last.
    """
    json_last = functools.partial(sorted, key=lambda name: (name.endswith(".json"), name))
    moves = [(folder / name, aside / name) for name in reversed(json_last(old))]
    staged = [str(path.relative_to(stage)) for path in stage.rglob("*") if path.is_file()]
    moves += [(stage / name, folder / name) for name in json_last(staged)]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        with suppress(OSError):
            aside.rmdir()
        raise


@contextmanager
def new_folder(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """A folder to fill, whose files appear at `path` all together or not at all.

    A folder that exists stays where it is: it may be a mount point, or a shell may be in it.
    """
    path = path.resolve()
    if not overwrite:
        refuse_existing(path)
    exists = path.is_dir()
    with _stage(path if exists else path.parent, path) as stage:
        yield stage
        for file in stage.iterdir():
            with file.open("ab") as written:
                os.fsync(written.fileno())
        if exists:
            if not overwrite:
                refuse_existing(path)
            _swap_in(stage, path, names_in(path), aside := path / f"replaced{stage.stem}")
            shutil.rmtree(aside, ignore_errors=True)
        else:
            stage.rename(path)


def versioned_json(kind: str, content: Mapping[str, object]) -> str:
    record = {"format": f"relay-gym {kind}", "format_version": FORMAT_VERSION, **content}
    return json.dumps(_without_infinity(record), indent=1, allow_nan=False) + "\n"


def _without_infinity(value: Any) -> Any:
    """JSON has none, so an interval that is open has null at that end."""
    if isinstance(value, dict):
        return {key: _without_infinity(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_infinity(item) for item in value]
    return None if isinstance(value, float) and math.isinf(value) else value


def read_versioned(path: Path, kind: str) -> dict[str, Any]:
    try:
        record = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(record, dict) or record.pop("format", None) != f"relay-gym {kind}":
        raise InputError(f"{path} is not a relay-gym {kind}")
    found = record.pop("format_version", None)
    if found != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {found!r}, and this relay-gym reads {FORMAT_VERSION}; "
            "upgrade relay-gym"
        )
    return record


def publish(folder: Path, files: dict[str, str | bytes], stale: Iterable[str] = ()) -> Path | None:
    """Write all files or none. Any that would be lost move to the subfolder that is returned.

    So do those of `stale` that are not written anew.
    """
    contents = {k: v.encode() if isinstance(v, str) else v for k, v in files.items()}
    present = [name for name in {*contents, *stale} if (folder / name).exists()]
    differs = any(
        name not in contents or not _holds(folder / name, contents[name]) for name in present
    )
    earlier = next(p for n in count(1) if not (p := folder / "earlier" / str(n)).exists())
    with _stage(folder, folder) as stage:
        for name in contents if differs else contents.keys() - present:
            write_file(stage / name, contents[name])
        _swap_in(stage, folder, present if differs else [], earlier)
    return earlier if differs else None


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
