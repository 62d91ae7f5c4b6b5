"""Long work: its threads, its pauses for Ctrl-C, and its line of progress on standard error."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MOST_THREADS = 8  # a generation of a search is too short to gain from more
# A compiled loop cannot be interrupted, so it pauses after about so many steps × relays.
WORK_BETWEEN_PAUSES = 10_000_000
_this_thread = threading.local()
FIRST_UPDATE, LOG_INTERVAL = 2.0, 60.0  # seconds
_showing = threading.Lock()
_stage = ""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """As OMP_NUM_THREADS says, which is 1 in a benchmark's workers; or else one for each core."""
    given = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(given), 1) if given.isdecimal() else min(core_count(), MOST_THREADS)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Like `map`. After Ctrl-C or an error, the other calls end at their next `pause`."""
    if thread_count() == 1:  # handing short calls to another thread can take as long as they do
        return list(map(function, items))
    is_over = threading.Event()

    def call(item: Item) -> Result:
        _this_thread.is_over = is_over
        return function(item)

    with ThreadPoolExecutor(thread_count()) as pool:
        try:
            return list(pool.map(call, items))
        finally:
            is_over.set()


def pause() -> None:
    """Long work calls this now and then, since only the main thread learns of Ctrl-C."""
    if hasattr(_this_thread, "is_over") and _this_thread.is_over.is_set():
        raise CancelledError


def report(stage: str) -> None:
    """Adds to the line how far the present task has come, until that task ends."""
    global _stage
    _stage = f", {stage}" if stage else ""


@contextmanager
def showing_progress(describe: Callable[[], str]) -> Iterator[None]:
    """A terminal or a notebook gets one line that is rewritten, and a log a line a minute.

    Only the outermost of several tasks is shown.
    """
    if not _showing.acquire(blocking=False):
        yield
        report("")
        return
    report("")  # work that showed no line may have left its stage
    done, started, out = threading.Event(), time.monotonic(), sys.stderr
    is_live = bool(out) and (out.isatty() or "ipykernel" in sys.modules)

    def show() -> None:
        line = ""
        while not done.wait((1 if line else FIRST_UPDATE) if is_live else LOG_INTERVAL):
            line = f"{describe()}: {time.monotonic() - started:.0f} s{_stage}".ljust(len(line))
            print(f"\r{line}" if is_live else f"{line}\n", end="", file=out, flush=True)
        if line and is_live:
            print(f"\r{' ' * len(line)}\r", end="", file=out, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        report("")
        _showing.release()
