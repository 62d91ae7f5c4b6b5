"""Finished jobs on disk. A job counts as finished once its JSON file exists."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from relay_agents.benchmark.files_read import digest_now
from relay_agents.benchmark.jobs import Job, Outcome
from relay_agents.files import (
    check_writable,
    file_name,
    new_folder,
    read_versioned,
    versioned_json,
    write_file,
)


class Store:
    def __init__(self, folder: Path) -> None:
        check_writable(folder / "jobs")
        self.folder = folder

    @contextmanager
    def locked(self) -> Iterator[None]:
        (self.folder / "jobs").mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.folder / "jobs" / ".lock").acquire(timeout=0)
        except Timeout:
            raise ValueError(f"another benchmark is running in {self.folder}") from None
        with lock:
            yield

    def read(self, job: Job) -> dict[str, Any] | None:
        """The stored result. One that is damaged or stale, or lacks its agent, is run again."""
        try:
            result = read_versioned(self._path(job, ".json"), "job")
        except (OSError, ValueError):
            return None
        if any(digest_now(path) != then for path, then in result.pop("files_read", {}).items()):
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

    def _path(self, job: Job, suffix: str) -> Path:
        name = file_name(job.scenario, job.agent, f"seed{job.seed}", job.key)
        return self.folder / "jobs" / (name + suffix)
