"""A benchmark's results in words and cells, and as CSV, Markdown and LaTeX."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable
from typing import Any

Row = dict[str, Any]
HEADER = ("Agent", "Mbit/s", "95% interval", "Regret", "Regret interval", "Mean probes", "Method")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}


def mbps(throughput: float) -> str:
    """In Mbit/s, with two decimals, or as many as three significant digits need."""
    value = throughput / 1e6
    return f"{value:.{min(2 - math.floor(math.log10(value)), 12) if 0 < value < 1 else 2}f}"


def percent(share: float) -> str:
    return f"{100 * share:z.{3 if abs(share) < 1e-3 else 2}f}%"


def optimum_line(solution: Row) -> str:
    if solution["exact"]:
        return f"optimum {mbps(solution['throughput'])} Mbit/s"
    low, high = (
        mbps(solution[key]) + (f" ± {mbps(error)}" if (error := solution[f"{key}_error"]) else "")
        for key in ("throughput", "upper_bound")
    )
    return f"bounds {low} to {high} Mbit/s"


def regret_text(low: float, high: float, exact: bool) -> str:
    return percent(low) if exact else f"{percent(low)} to {percent(high)}"


def cells(row: Row) -> list[str]:
    """A row of the summary, under HEADER."""
    low, high = row["regret_ci_low"], row["regret_ci_high"]
    share = row["truncated_share"]
    cut = f", {'<0.01' if share < 1e-4 else f'{100 * share:.3g}'}% truncated" if share else ""
    return [
        row["agent"],
        mbps(row["throughput"]),
        f"{mbps(row['ci_low'])} to {mbps(row['ci_high'])}",
        regret_text(row["regret"], row["regret_to_upper_bound"], row["optimum_is_exact"]),
        regret_text(low, high, False) if percent(low) != percent(high) else "",
        f"{row['mean_probes']:.1f}",
        row["method"] + cut,
    ]


def rows_of(results: Row, scenario: Row, part: str = "summary") -> list[Row]:
    return [row for row in results[part] if row["scenario"] == scenario["name"]]


def legend(results: Row) -> list[str]:
    """What a reader needs to know to read the tables."""
    rows, lines = results["summary"], ["Regret is 1 - throughput / optimum."]
    if any(len(row["seeds"]) > 1 for row in rows):
        most = max(len(row["seeds"]) for row in rows)
        lines.append(
            f"Scores are interquartile means over {most} seeds, with 95% bootstrap intervals."
        )
    if any(len(row["seeds"]) == 1 for row in rows):
        lines.append(
            "With one seed, the interval is the simulation's; beside an exact score it is a check."
        )
    if not all(row["optimum_is_exact"] for row in rows):
        lines.append(
            "With bounds, regret runs from the lower bound to the upper, its interval is against "
            "the lower, and ± is a standard error."
        )
    if results["failures"]:
        lines.append(f"Failed jobs are left out: {len(results['failures'])}.")
    return lines


def as_csv(rows: Iterable[Row]) -> str:
    """Beyond ASCII it starts with a byte-order mark, which spreadsheets need to read UTF-8."""
    rows, text = list(rows), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer.writerow(map(_csv_cell, names))
    writer.writerows([_csv_cell(row.get(name)) for name in names] for row in rows)
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def tidy_rows(results: Row, part: str) -> list[Row]:
    """`jobs` or `summary` with a column per swept parameter, and without nested data."""
    swept = {scenario["name"]: scenario["swept"] for scenario in results["scenarios"]}
    rows = []
    for row in results[part]:
        point = {f"swept_{key}": value for key, value in swept[row["scenario"]].items()}
        flat = {"scenario": row["scenario"], **point, **row}
        if "regret_range" in flat:
            flat["regret_to_upper_bound"] = flat.pop("regret_range")[1]
        rows.append({k: v for k, v in flat.items() if k not in ("curve", "rule", "settings")})
    return rows


def as_markdown(results: Row) -> str:
    def line(texts: Iterable[str]) -> str:
        return "| " + " | ".join(map(_markdown, texts)) + " |"

    lines = []
    for scenario in results["scenarios"]:
        lines += [f"**{_markdown(scenario['name'])}**: {optimum_line(scenario['solution'])}", ""]
        lines += [_markdown(scenario["note"]), ""] if scenario["note"] else []
        lines += [line(HEADER), "|---|--:|--:|--:|--:|--:|---|"]
        lines += [*(line(cells(row)) for row in rows_of(results, scenario)), ""]
    return "\n".join([*lines, *legend(results), ""])


def as_latex(results: Row) -> str:
    def line(texts: Iterable[str]) -> str:
        return " & ".join(map(_latex, texts)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {text}" for text in legend(results))]
    lines += [r"\begin{tabular}{lrrrrrl}", r"\toprule", line(HEADER)]
    for scenario in results["scenarios"]:
        name, optimum = _latex(scenario["name"]), _latex(optimum_line(scenario["solution"]))
        lines += [r"\midrule", rf"\multicolumn{{7}}{{l}}{{\textbf{{{name}}}: {optimum}}} \\"]
        lines += [line(cells(row)) for row in rows_of(results, scenario)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if not any(isinstance(item, str) for item in value):
            return str(list(value))
        value = " ".join(map(str, value))
    # A spreadsheet would run such text as a formula.
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" + value if is_formula else value


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)
