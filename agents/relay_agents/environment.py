"""From whatever names an environment to its Setup."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from relay_gym import Scenario, checks
from relay_gym.envs.setup import Setup
from relay_gym.registry import ENVIRONMENTS, SCENARIO_CLASSES

# Wrappers that change nothing that an agent sees or does.
_TRANSPARENT = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "VecCheckNan",
    "VecMonitor",
}


def setup_of(env: Any) -> Setup:
    """The setup of one of our envs (single, vector or SB3's), of an id, or of a scenario."""
    if isinstance(env, Setup):
        return env
    if isinstance(env, str):
        return make_setup(env, {})
    if isinstance(env, Scenario):
        return Setup.from_keywords(scenario=env)
    own = getattr(env, "__dict__", {})
    if isinstance(own.get("setup"), Setup):
        return own["setup"]
    if own.get("envs"):
        setups = [setup_of(inner) for inner in own["envs"]]
        if any(setup.describe() != setups[0].describe() for setup in setups):
            raise ValueError("the envs of this vector env differ; pass one of them")
        return setups[0]
    inner = own.get("env", own.get("venv"))
    if inner is None:
        raise ValueError(f"expected a relay-gym environment, got {env!r}")
    setup = setup_of(inner)
    if type(env).__name__ not in _TRANSPARENT:
        raise ValueError(
            f"the env is wrapped in {type(env).__name__}, which would be ignored: periods are "
            "simulated natively. Pass the bare env; transform observations in the agent's "
            "predict, and limit periods with max_probes"
        )
    return setup


def make_setup(name: str, keywords: dict[str, Any]) -> Setup:
    """`name` is an id, its short name, or a user's scenario as `module:Name` or `file.py:Name`."""
    if "scenario" in keywords:
        raise ValueError("name the scenario itself, not with the keyword 'scenario'")
    name = name.removeprefix("relay_gym:")
    if ":" in name:
        return Setup.from_keywords(scenario=import_object(name), **keywords)
    checks.refuse_unknown("scenario", [name], [*ENVIRONMENTS, *SCENARIO_CLASSES])
    env_id = ENVIRONMENTS[name][0] if name in ENVIRONMENTS else name
    return Setup.from_keywords(scenario=env_id, **keywords)


def import_object(reference: str) -> Any:
    """Import `module:name`, looking in the working folder too, or `path/file.py:name`."""
    where, _, name = reference.rpartition(":")
    try:
        module = _import_file(Path(where)) if where.endswith(".py") else _import_module(where)
    except Exception as error:
        raise ValueError(f"cannot import {where!r}: {type(error).__name__}: {error}") from error
    checks.refuse_unknown(f"name in {where}", [name], [n for n in vars(module) if n[0] != "_"])
    return getattr(module, name)


def source_digest(thing: Any) -> str:
    """A digest of the file that defines a user's class or function."""
    file = getattr(sys.modules.get(thing.__module__), "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


def _import_module(name: str) -> Any:
    # Last, so that a user's file never hides a package that we import later.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)


def _import_file(path: Path) -> Any:
    place = hashlib.sha256(str(path.resolve()).encode() + path.read_bytes()).hexdigest()[:8]
    name = f"{path.stem.replace('.', '_')}_{place}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path.resolve())
        assert spec and spec.loader
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
