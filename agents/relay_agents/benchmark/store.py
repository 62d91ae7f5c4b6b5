"""Finished jobs on disk. A job counts as finished once its JSON file exists."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from relay_agents.benchmark.jobs import Job, Outcome
from relay_agents.files import (
    check_writable,
    file_name,
    new_folder,
    read_versioned,
    versioned_json,
    write_file,
)
from relay_gym.core import InputError


class Store:
    def __init__(self, folder: Path) -> None:
        check_writable(folder / "jobs")
        self.folder = folder

    @contextmanager
    def running(self, jobs: list[Job]) -> Iterator[None]:
        """Locks the folder. Until `finish`, the jobs that a run of these has stored are marked."""
        run = hashlib.sha256("".join(sorted(job.key for job in jobs)).encode()).hexdigest()
        self._marks = self.folder / "jobs" / f".unfinished-{run[:16]}"
        (self.folder / "jobs").mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.folder / "jobs" / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"another benchmark is running in {self.folder}") from None
        with lock:
            yield

    def is_of_this_run(self, job: Job) -> bool:
        return (self._marks / job.key).exists()

    def finish(self) -> None:
        if self._marks.exists():
            shutil.rmtree(self._marks)

    def read(self, job: Job) -> dict[str, Any] | None:
        """The stored result. None if there is none, or it is damaged or lacks its agent."""
        try:
            result = read_versioned(self._path(job, ".json"), "job")
        except (OSError, InputError):
            return None
        whole = "throughput" in result and "saved_agent" in result
        return result if whole and (self.folder / (result["saved_agent"] or "")).is_dir() else None

    def write(self, job: Job, outcome: Outcome) -> None:
        if outcome.error:
            write_file(self._path(job, ".error.txt"), outcome.details or outcome.error)
            return
        saved = f"agents/{self._path(job, '').name}" if outcome.files else None
        if saved:
            with new_folder(self.folder / saved, overwrite=True) as partial:
                for name, content in outcome.files.items():
                    write_file(partial / name, content)
        names = {"scenario": job.scenario, "agent": job.agent, "seed": job.seed}
        result = {**names, **outcome.result, "saved_agent": saved}
        write_file(self._path(job, ".json"), versioned_json("job", result))
        self._path(job, ".error.txt").unlink(missing_ok=True)
        write_file(self._marks / job.key, "")

    def _path(self, job: Job, suffix: str) -> Path:
        name = file_name(job.scenario, job.agent, f"seed{job.seed}", job.key)
        return self.folder / "jobs" / (name + suffix)
