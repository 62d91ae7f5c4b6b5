"""The same jobs on Ray. Each carries its data and the user's code, so no disk is shared.

Without a cluster to join, it starts a Ray of its own on 127.0.0.1, with no dashboard and no usage
statistics. Workers whose relay-gym differs from ours are refused.
"""

import atexit
import importlib.util
import logging
import os
import shutil
import site
import sys
import tempfile
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from relay_agents.benchmark.jobs import SOURCE_DIGEST, Job, Outcome, run_packed
from relay_agents.user_code import pack
from relay_gym.core import ONE_THREAD, InputError, core_count

_HOME_NAMES = ("HOME", "USERPROFILE")  # the second is Windows'


def cluster_address(given: str | None) -> str | None:
    """None where we are to start a Ray of our own, which is what Ray means by "local"."""
    address = (given or os.environ.get("RAY_ADDRESS") or "local").strip()
    return None if address.lower() == "local" else address


def prepare_ray(address: str | None) -> None:
    """Call it before any user's module is imported, since Ray reads its switches on import."""
    if importlib.util.find_spec("ray") is None:
        raise InputError("--backend ray needs Ray: in the checkout, pip install '.[ray]'")
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if cluster_address(address) is None:
        # Without this, Ray trades 127.0.0.1 for a public address.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        if constants := sys.modules.get("ray._private.ray_constants"):
            vars(constants)["ENABLE_RAY_CLUSTER"] = False


def start_private_ray(cores: int) -> ModuleType:
    """A Ray on 127.0.0.1 that talks to no other host. Returns the `ray` module."""
    prepare_ray("local")
    os.environ.update(ONE_THREAD, PYTHONUSERBASE=site.getuserbase())
    import ray

    if ray.is_initialized():
        raise InputError("your code has started Ray already; leave that out, or give --ray-address")
    # Even with its statistics off, Ray asks the cloud providers' metadata addresses where it runs,
    # unless its home folder holds this file.
    homes, stand_in = _homes(), tempfile.mkdtemp(prefix="relay-gym-")
    atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    Path(stand_in, "ray_bootstrap_config.yaml").write_text("{}")
    _set_homes(dict.fromkeys(_HOME_NAMES, stand_in))
    try:
        ray.init(
            "local",
            num_cpus=cores,
            include_dashboard=False,
            logging_level=logging.ERROR,
            log_to_driver=False,
            _node_ip_address="127.0.0.1",
        )
    finally:
        _set_homes(homes)
    return ray


def run_on_ray(
    jobs: list[Job], workers: int | None, address: str | None
) -> Iterator[tuple[Job, Outcome]]:
    """With no address, here or in RAY_ADDRESS, it starts a Ray of its own on 127.0.0.1."""
    if address := cluster_address(address):
        import ray

        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    else:
        ray = start_private_ray(workers or core_count())
    ours = SOURCE_DIGEST
    homes = {} if address else _homes()

    # A nested function is pickled by value, so it also runs on a node without this relay-gym.
    def work(packed: bytes) -> Outcome | None:
        try:
            from relay_agents.benchmark import cluster
        except ImportError:
            return None
        is_same = getattr(cluster, "SOURCE_DIGEST", None) == ours
        return cluster.run_at_home(packed, homes) if is_same else None

    try:
        remote = ray.remote(num_cpus=1, max_retries=1)(work)
        waiting = deque(jobs)
        running: dict[Any, Job] = {}
        while waiting or running:
            # More than the cluster can run at once, so that an autoscaler sees the demand.
            while waiting and len(running) < (workers or 2 * ray.cluster_resources().get("CPU", 1)):
                job = waiting.popleft()
                try:
                    running[remote.remote(pack(job, shared_disk=False))] = job
                except Exception as error:
                    yield job, Outcome.failed(error)
            for done in ray.wait(list(running))[0]:
                try:
                    outcome = ray.get(done)
                except ray.exceptions.RayError as error:
                    outcome = Outcome.failed(error)
                if outcome is None:
                    raise InputError(
                        "a Ray worker's relay-gym differs from this one, or is missing; install "
                        "the same commit on every node"
                    )
                yield running.pop(done), outcome
    finally:
        ray.shutdown()


def run_at_home(packed: bytes, homes: dict[str, str | None]) -> Outcome:
    """A private Ray's workers start in the stand-in home folder; the job gets the real one."""
    _set_homes(homes)
    return run_packed(packed)


def _homes() -> dict[str, str | None]:
    return {name: os.environ.get(name) for name in _HOME_NAMES}


def _set_homes(homes: Mapping[str, str | None]) -> None:
    for name, home in homes.items():
        os.environ.pop(name, None)
        if home is not None:
            os.environ[name] = home
