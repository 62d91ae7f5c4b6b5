"""The same jobs on Ray. Each carries its data and the user's code, so no disk is shared."""

from __future__ import annotations

import atexit
import importlib.util
import logging
import os
import shutil
import site
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relay_agents.benchmark.jobs import Job, Outcome, run_packed
from relay_agents.benchmark.local import ONE_THREAD, core_count
from relay_agents.user_code import pack


def require_ray() -> None:
    if importlib.util.find_spec("ray") is None:
        raise ValueError("--backend ray needs Ray: in the checkout, pip install '.[ray]'")


def start_private_ray(cores: int) -> Any:
    """A Ray on 127.0.0.1 that talks to no other host. Returns the `ray` module."""
    # Ray reads these on import. Without the second, it trades 127.0.0.1 for a public address.
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
    os.environ.update(ONE_THREAD, PYTHONUSERBASE=site.getuserbase())
    import ray

    # Even with its statistics off, Ray asks the cloud providers' metadata addresses where it runs,
    # unless its home folder holds this file.
    home, stand_in = str(Path.home()), tempfile.mkdtemp(prefix="relay-gym-")
    atexit.register(shutil.rmtree, stand_in, ignore_errors=True)
    Path(stand_in, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = stand_in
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
        os.environ["HOME"] = home
    return ray


def run_on_ray(
    jobs: list[Job], workers: int | None, address: str | None
) -> Iterator[tuple[Job, Outcome]]:
    """With no address, here or in RAY_ADDRESS, it starts a Ray of its own on 127.0.0.1."""
    address = address or os.environ.get("RAY_ADDRESS")
    if address:
        import ray

        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    else:
        ray = start_private_ray(workers or core_count())
    try:
        remote = ray.remote(num_cpus=1, max_retries=1)(_run_at_home)
        waiting, home = deque(jobs), None if address else str(Path.home())
        running: dict[Any, Job] = {}
        while waiting or running:
            # More than the cluster can run at once, so that an autoscaler sees the demand.
            while waiting and len(running) < (workers or 2 * ray.cluster_resources().get("CPU", 1)):
                job = waiting.popleft()
                try:
                    running[remote.remote(pack(job, shared_disk=False), home)] = job
                except Exception as error:
                    yield job, Outcome.failed(error)
            for done in ray.wait(list(running))[0]:
                try:
                    outcome = ray.get(done)
                except ray.exceptions.RayError as error:
                    outcome = Outcome.failed(error)
                yield running.pop(done), outcome
    finally:
        ray.shutdown()


def _run_at_home(packed: bytes, home: str | None) -> Outcome:
    """A private Ray's workers start in the stand-in home folder; the job gets the real one."""
    if home:
        os.environ["HOME"] = home
    return run_packed(packed)
