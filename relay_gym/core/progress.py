"""A line on standard error for work that takes a while."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

FIRST_UPDATE, LOG_INTERVAL = 2.0, 60.0  # seconds
_showing = threading.Lock()
_stage = ""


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
