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


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text: Sequence[int]) -> None:
    """The columns in `text` go to the left, and the others, numbers, to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    rows = list(rows)
    filled = [k for k in range(len(header)) if any(row[k] for row in rows)]
    for k in filled:
        table.add_column(header[k], justify="left" if k in text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(row[k] for k in filled))
    console = _console()
    (console if console.is_terminal else _console(width=200)).print(table)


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
