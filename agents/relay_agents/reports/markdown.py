"""The summary as Markdown."""

import re

from relay_agents.reports.notes import Footnotes
from relay_agents.reports.tables import (
    WORD_COLUMNS,
    Row,
    gain_line,
    legend,
    optimum_line,
    policy_table,
    ranking,
    rare_failure_line,
    rows_of,
)


def as_markdown(results: Row) -> str:
    lines, notes = [], Footnotes(results)
    for scenario in results["scenarios"]:
        rows = rows_of(results, scenario)
        lines += [f"**{_markdown(scenario['name'])}**: {optimum_line(scenario['solution'])}", ""]
        lines += [_markdown(scenario["note"]), ""] if scenario["note"] else []
        lines += _table(ranking(results, scenario, notes))
        lines += _table(policy_table(rows))
        gains = [*map(gain_line, rows), rare_failure_line(results, scenario)]
        lines += [f"{_markdown(text)}\n" for text in gains if text]
    lines += [f"{_markdown(text)}\n" for text in notes.lines()]
    return "\n".join([*lines, *legend(results), ""])


def _table(table: list[list[str]]) -> list[str]:
    if not table:
        return []
    header, *rows = ("| " + " | ".join(map(_markdown, line)) + " |" for line in table)
    rule = "|".join("---" if title in WORD_COLUMNS else "--:" for title in table[0])
    return [header, f"|{rule}|", *rows, ""]


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
