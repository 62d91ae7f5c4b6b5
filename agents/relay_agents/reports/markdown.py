"""The summary as Markdown."""

import re
from collections.abc import Iterable

from relay_agents.reports.tables import (
    HEADER,
    Row,
    cells,
    gain_line,
    legend,
    optimum_line,
    rows_of,
    shown_rows,
)


def as_markdown(results: Row) -> str:
    def line(texts: Iterable[str]) -> str:
        return "| " + " | ".join(map(_markdown, texts)) + " |"

    lines = []
    for scenario in results["scenarios"]:
        lines += [f"**{_markdown(scenario['name'])}**: {optimum_line(scenario['solution'])}", ""]
        lines += [_markdown(scenario["note"]), ""] if scenario["note"] else []
        lines += [line(HEADER), "|---|--:|--:|--:|--:|--:|---|"]
        lines += [*(line(cells(row)) for row in shown_rows(results, scenario)), ""]
        gains = filter(None, map(gain_line, rows_of(results, scenario)))
        lines += [f"{_markdown(gain)}\n" for gain in gains]
    return "\n".join([*lines, *legend(results), ""])


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
