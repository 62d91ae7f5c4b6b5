"""What commands print. Results go to standard output, and progress to standard error."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from relay_agents.files import versioned_json


def _console(**options: Any) -> Console:
    return Console(markup=False, highlight=False, emoji=False, **options)


def say(text: str = "", aside: bool = False) -> None:
    _console(stderr=aside).print(text, soft_wrap=True)


def print_json(kind: str, content: dict[str, Any]) -> None:
    print(versioned_json(kind, content), end="")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text: Sequence[int], spare: int = -1
) -> None:
    """Columns in `text` go to the left, and numbers to the right. A narrow screen loses `spare`."""
    console, rows = _console(), list(rows)
    console = console if console.is_terminal else _console(width=200)
    widths = {k: max((len(row[k]) for row in rows), default=0) for k in range(len(header))}
    narrow = sum(max(width, len(header[k])) + 2 for k, width in widths.items()) > console.width
    shown = [k for k, width in widths.items() if width and not (narrow and k == spare)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k in shown:
        if k in text:
            table.add_column(header[k], overflow="fold", min_width=min(widths[k], 13))
        else:
            width = max(widths[k], *map(len, header[k].split())) if narrow else None
            table.add_column(header[k], justify="right", width=width)
    for row in rows:
        table.add_row(*(row[k] for k in shown))
    console.print(table)


def progress_bars() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=_console(stderr=True),
        refresh_per_second=2,
    )


def say_written(folder: Path, names: Iterable[str], earlier: Path | None) -> None:
    if earlier:
        say(f"Moved the earlier, different files to {earlier}", aside=True)
    say(f"Saved in {folder}: {', '.join(names)}", aside=True)
