"""What we ask of Ray, against a stand-in that opens no socket."""

import importlib.machinery
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from relay_agents.benchmark import cluster
from relay_agents.cli import main

LINE = "benchmark --agent myopic --episodes 50 --backend ray"


@pytest.fixture
def ray(monkeypatch):
    """It is imported already, as when the user's module comes first."""
    constants = SimpleNamespace(ENABLE_RAY_CLUSTER=True)

    def init(address, **options):
        homes = [os.environ.get(name, "") for name in ("HOME", "USERPROFILE")]
        has_file = all(Path(home, "ray_bootstrap_config.yaml").exists() for home in homes)
        is_local = (
            options.get("_node_ip_address") == "127.0.0.1" and not constants.ENABLE_RAY_CLUSTER
        )
        ray.started = (
            address,
            has_file and is_local and os.environ["RAY_USAGE_STATS_ENABLED"] == "0",
        )

    ray = SimpleNamespace(
        __spec__=importlib.machinery.ModuleSpec("ray", None),
        init=init,
        is_initialized=lambda: False,
        remote=lambda **options: lambda work: SimpleNamespace(remote=lambda job: lambda: work(job)),
        cluster_resources=dict,
        wait=lambda tasks: (tasks, []),
        get=lambda task: task(),
        shutdown=lambda: None,
    )
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.setitem(sys.modules, "ray._private.ray_constants", constants)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    for name in ("RAY_ADDRESS", "USERPROFILE"):
        os.environ.pop(name, None)
    return ray


@pytest.mark.parametrize(
    ("flag", "variable"), [("", ""), ("--ray-address local", ""), ("", "local")]
)
def test_our_own_ray_starts_behind_every_guard(ray, flag, variable):
    os.environ.update(RAY_ADDRESS=variable, HOME="home")
    assert main(f"{LINE} {flag}".split()) == 0
    assert ray.started == ("local", True)
    assert os.environ["HOME"] == "home" and "USERPROFILE" not in os.environ


def test_a_ray_that_the_users_code_started_is_refused(ray, capsys):
    ray.is_initialized = lambda: True
    assert main(LINE.split()) == 2 and "has started Ray already" in capsys.readouterr().err


def test_a_worker_with_other_code_is_refused(ray, capsys, monkeypatch):
    ray.wait = lambda tasks: monkeypatch.setattr(cluster, "SOURCE_DIGEST", "other") or (tasks, [])
    assert main([*LINE.split(), "--ray-address", "auto"]) == 2
    assert "worker's relay-gym differs" in capsys.readouterr().err and ray.started[0] == "auto"
    assert not list(Path("results/jobs").glob("*.json"))
