"""Results as CSV, for programs and spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from relay_agents.reports.tables import (
    LINK_SCORES,
    MISTAKES,
    Row,
    link_columns,
    regret_to_upper_bound,
)

# Columns only ever join a CSV file at its end, for programs that read them by place.
_LAST_COLUMNS = ("regret_ci_low", "regret_ci_high", *MISTAKES, "given_up_share")
_LATER_COLUMNS = (
    ("sample_actions", "pair_exploitability_range", "worlds", "link_"),
    ("regret_worst_case",),
    ("threshold", "optimal_threshold", "train_steps", *(f"link_{key}_ci_" for key in LINK_SCORES)),
    ("notes_on_data",),
    ("link_delivered_throughput", "link_probes_per_second", "price_of_"),
    ("tuned_", "trained_elsewhere"),
)
_NESTED = ("curve", "rule", "settings", "link", "link_intervals", "timeline", "prices", "tuned")
# Where a spreadsheet may start a cell, and what it would then run as a formula.
_FORMULA = re.compile(r"""(^|[;\t\r\n,])(?=[ "]*[=+@-])|^(?=[\t\r])""")


def as_csv(rows: Iterable[Row], columns: Iterable[str] = ()) -> str:
    """Beyond ASCII it starts with a byte-order mark, which spreadsheets need to read UTF-8."""
    rows = list(rows)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    names.sort(key=lambda name: [name.startswith(added) for added in reversed(_LATER_COLUMNS)])
    writer.writerow(map(_csv_cell, names))
    writer.writerows([_csv_cell(row.get(name)) for name in names] for row in rows)
    written = text.getvalue()
    return written if written.isascii() else "\ufeff" + written


def tidy_rows(results: Row, part: str) -> list[Row]:
    """`jobs` or `summary` with a column per swept parameter, and without nested data."""
    scenarios = {scenario["name"]: scenario for scenario in results["scenarios"]}
    rows = []
    for row in results[part]:
        scenario = scenarios[row["scenario"]]
        point = {f"swept_{key}": value for key, value in scenario["swept"].items()}
        flat = {"scenario": row["scenario"], **point, **row}
        flat["notes_on_data"] = " ".join(scenario["notes_on_data"])
        flat |= {f"price_of_{key}": price for key, price in row["prices"].items()}
        flat |= {f"tuned_{key}": value for key, value in (row.get("tuned") or {}).items()}
        if "regret_range" in flat:
            flat["regret_to_upper_bound"] = regret_to_upper_bound(row["regret"], row)
            flat |= {key: flat.pop(key) for key in _LAST_COLUMNS}
            flat["regret_range_low"], flat["regret_range_high"] = flat.pop("regret_range")
            flat |= {f"pair_{key}": value for key, value in (flat.pop("pairs") or {}).items()}
            for key in LINK_SCORES if row["link"] else ():
                flat |= link_columns(key, row["link"][key], *row["link_intervals"][key])
        rows.append({key: value for key, value in flat.items() if key not in _NESTED})
    return rows


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if not any(isinstance(item, str) for item in value):
            return str(list(value))
        value = " ".join(map(str, value))
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
