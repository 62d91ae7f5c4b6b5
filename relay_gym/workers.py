"""How many processes and threads to use."""

import os

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MOST_THREADS = 8  # a generation of a search is too short to gain from more


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """As OMP_NUM_THREADS says, which is 1 in a benchmark's workers; or else one for each core."""
    given = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(given), 1) if given.isdecimal() else min(core_count(), MOST_THREADS)
