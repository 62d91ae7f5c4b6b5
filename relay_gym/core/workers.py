"""How many processes and threads to use, and threads that Ctrl-C can stop."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MOST_THREADS = 8  # a generation of a search is too short to gain from more
# A compiled loop cannot be interrupted, so it pauses after about so many steps × relays.
WORK_BETWEEN_PAUSES = 10_000_000
_this_thread = threading.local()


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
