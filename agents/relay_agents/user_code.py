"""Users' own scenarios and agents: importing them, and sending them to other processes."""

import hashlib
import importlib
import importlib.util
import inspect
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from relay_gym.core import InputError, checks

_OUR_PACKAGES = ("relay_gym", "relay_agents")
# The modules that users' references brought in, and that are not installed packages.
LOCAL_MODULES: dict[str, ModuleType] = {}
_FROM_FILES: set[str] = set()


def import_object(reference: str) -> Any:
    """Import `module:name`, looking in the working folder too, or `path/file.py:name`."""
    where, _, name = reference.rpartition(":")
    before = set(sys.modules)
    try:
        module = _import_file(Path(where)) if where.endswith(".py") else _import_module(where)
    except Exception as error:
        raise InputError(f"cannot import {where!r}: {type(error).__name__}: {error}") from error
    for new in (set(sys.modules) - before) | {module.__name__}:
        if _is_local(sys.modules[new]):
            LOCAL_MODULES[new] = sys.modules[new]
    checks.refuse_unknown(f"name in {where}", [name], [n for n in dir(module) if n[0] != "_"])
    return getattr(module, name)


def named_arguments(function: Callable[..., Any]) -> dict[str, Any]:
    """Those that a keyword can fill, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {
        p.name: p.default for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    }


def check_arguments(function: Callable[..., Any], names: Iterable[str], where: str) -> None:
    """That it can be called with just these keywords, which the user gives in `where`."""
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        name = getattr(function, "__name__", "the function")
        raise InputError(f"{name} cannot be called with the names in {where}: {error}") from None


def source_digest(thing: Any) -> str:
    """A digest of the file that defines a user's object, and of all their other loaded files."""
    modules = [sys.modules.get(getattr(thing, "__module__", "")), *LOCAL_MODULES.values()]
    paths = {Path(file) for module in modules if (file := getattr(module, "__file__", None))}
    sources = sorted(path.read_bytes() for path in paths if path.is_file())
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def pack(thing: Any, shared_disk: bool) -> bytes:
    """A pickle for a worker, with the users' code in it that the worker could not import."""
    modules = [m for name, m in LOCAL_MODULES.items() if name in _FROM_FILES or not shared_disk]
    modules = [module for module in modules if module.__name__ in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(thing)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_local(module: Any) -> bool:
    """Not Python's, an installed package's, or ours."""
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or module.__name__.split(".")[0] in _OUR_PACKAGES:
        return False
    installed = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return Path(file).is_file() and not any(map(Path(file).is_relative_to, installed))


def _search_also(folder: Path) -> None:
    # Last, so that a user's file never hides a package that we import later.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _import_module(name: str) -> ModuleType:
    _search_also(Path.cwd())
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
    name = f"{path.stem.replace('.', '_')}_{digest}"
    if name not in sys.modules:
        _search_also(path.resolve().parent)
        spec = importlib.util.spec_from_file_location(name, path.resolve())
        assert spec and spec.loader
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        _FROM_FILES.add(name)
    return sys.modules[name]
