"""The file in which a benchmark script keeps its figures, for results.py to make a table from."""

import json
from pathlib import Path
from typing import Any

from relay_agents.files import FORMAT_VERSION, package_versions


def rows_so_far(path: Path) -> dict[str, Any]:
    """A script that is asked for some rows keeps the others."""
    return json.loads(path.read_text("utf-8"))["rows"] if path.exists() else {}


def write_summary(path: Path, rows: object) -> None:
    summary = {"format_version": FORMAT_VERSION, "versions": package_versions(), "rows": rows}
    path.write_text(json.dumps(summary, indent=1) + "\n", "utf-8")
