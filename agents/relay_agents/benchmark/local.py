"""Jobs on this machine's cores.

Each worker has a pipe of its own. In a ProcessPoolExecutor, one crash would fail every job.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from multiprocessing.connection import wait
from typing import Any

from relay_agents.benchmark.jobs import Job, Outcome, run_packed
from relay_agents.user_code import pack
from relay_gym.core import ONE_THREAD, core_count


def run_locally(
    jobs: list[Job], workers: int | None, progress: Callable[[Job, float], None]
) -> Iterator[tuple[Job, Outcome]]:
    waiting = deque(jobs)
    processes: dict[Any, Any] = {}
    busy: dict[Any, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < (workers or core_count()):
                job = waiting.popleft()
                try:
                    packed = pack(job, shared_disk=True)
                    idle = (p for p in processes if p not in busy and processes[p].is_alive())
                    pipe = next(idle, None) or _start(processes)
                    pipe.send_bytes(packed)
                    busy[pipe] = job
                except Exception as error:
                    yield job, Outcome.failed(error)
            ready: list[Any] = wait(list(busy)) if busy else []
            for pipe in ready:
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    process = processes.pop(pipe)
                    process.join()
                    message = Outcome(error=f"its process died with exit code {process.exitcode}")
                if isinstance(message, Outcome):
                    yield busy.pop(pipe), message
                else:
                    progress(busy[pipe], message)
    finally:
        for process in processes.values():
            process.kill()
            process.join()


def _start(processes: dict[Any, Any]) -> Any:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    processes[ours] = process = context.Process(target=_serve, args=(theirs,))
    os.environ.update(ONE_THREAD)
    # The worker inherits this, so Ctrl-C reaches only the parent, even while a worker starts.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
    theirs.close()
    return ours


def _serve(pipe: Any) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    os.dup2(2, 1)  # what a user's agent prints must not mix with --json
    try:
        while True:
            pipe.send(run_packed(pipe.recv_bytes(), pipe.send))
    except (EOFError, OSError):
        return


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
