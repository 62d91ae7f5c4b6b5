"""The summary as Markdown."""

import re
from collections.abc import Iterable

from relay_agents.reports.notes import Footnotes
from relay_agents.reports.tables import (
    Row,
    gain_line,
    legend,
    optimum_line,
    ranking,
    rare_failure_line,
    rows_of,
)


def as_markdown(results: Row) -> str:
    def line(texts: Iterable[str]) -> str:
        return "| " + " | ".join(map(_markdown, texts)) + " |"

    lines, notes = [], Footnotes(results)
    for scenario in results["scenarios"]:
        lines += [f"**{_markdown(scenario['name'])}**: {optimum_line(scenario['solution'])}", ""]
        lines += [_markdown(scenario["note"]), ""] if scenario["note"] else []
        header, *rows = ranking(results, scenario, notes)
        lines += [line(header), f"|---|{'--:|' * (len(header) - 2)}---|", *map(line, rows), ""]
        gains = [*map(gain_line, rows_of(results, scenario)), rare_failure_line(results, scenario)]
        lines += [f"{_markdown(text)}\n" for text in gains if text]
    lines += [f"{_markdown(text)}\n" for text in notes.lines()]
    return "\n".join([*lines, *legend(results), ""])


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
