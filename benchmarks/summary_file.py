"""The file in which a benchmark script keeps its figures, for results.py to make a table from."""

import argparse
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from relay_agents.files import FORMAT_VERSION, package_versions


def rows_so_far(path: Path) -> dict[str, Any]:
    """A script that is asked for some rows keeps the others."""
    return json.loads(path.read_text("utf-8"))["rows"] if path.exists() else {}


def write_summary(path: Path, rows: object) -> None:
    summary = {"format_version": FORMAT_VERSION, "versions": package_versions(), "rows": rows}
    path.write_text(json.dumps(summary, indent=1) + "\n", "utf-8")


def chosen_rows(
    about: str | None, kind: str, known: Collection[str], summary: str, seeds: int | None
) -> argparse.Namespace:
    """A script's options: the `names` of the rows to make, the count of `seeds`, and `output`."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("names", nargs="*", metavar=kind, help=", ".join(known))
    parser.add_argument("--seeds", type=int, default=seeds, help="in place of the usual count")
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parent / "summaries" / summary
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"{min(unknown)} is none of {', '.join(known)}")
    options.names = options.names or list(known)
    return options
