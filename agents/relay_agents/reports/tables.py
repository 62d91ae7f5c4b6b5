"""A benchmark's results in words and cells, and as CSV, Markdown and LaTeX."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

from relay_agents.evaluation.result import regret_of

Row = dict[str, Any]
HEADER = ("Agent", "Mbit/s", "95% interval", "Regret", "Worst seed", "Mean probes", "Method")
MISTAKES = {
    "regret_too_early": "transmitting too early",
    "regret_too_long": "probing too long",
    "regret_wrong_relay": "probing the wrong relay",
}
# Each one's heading, and the factor to its unit.
LINK_SCORES = {
    "outage_share": ("Outage (%)", 100),
    "probing_share": ("Probing (%)", 100),
    "mean_interruption": ("Mean interruption (ms)", 1000),
    "long_interruption": ("95th percentile (ms)", 1000),
    "handovers_per_second": ("Handovers per s", 1),
    "ping_pong_share": ("Ping-pong (%)", 100),
}
# Columns only ever join a CSV file at its end, for programs that read them by place.
_LAST_COLUMNS = ("regret_ci_low", "regret_ci_high", *MISTAKES, "given_up_share")
_NEWEST_COLUMNS = ("sample_actions", "pair_exploitability_range", "worlds", "link_")
_NESTED = ("curve", "rule", "settings", "link", "timeline")
# Where a spreadsheet may start a cell, and what it would then run as a formula.
_FORMULA = re.compile(r"""(^|[;\t\r\n,])(?=[ "]*[=+@-])|^(?=[\t\r])""")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_GREEK_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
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
    "µ": r"$\mu$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "−": "$-$",
    "×": r"$\times$",
    "∞": r"$\infty$",
    "→": r"$\to$",
    **{
        unicodedata.lookup(
            f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"
        ): f"$\\{name}$"
        for case, names in (("SMALL", _GREEK), ("CAPITAL", _GREEK_CAPITALS))
        for name in names.split()
    },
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
    return "bounds {} to {} Mbit/s".format(*map(mbps, solution["range"]))


def cells(row: Row) -> list[str]:
    """A row of the summary, under HEADER."""

    def span(write: Callable[[float], str], low: str, high: str) -> str:
        is_exact = row["method"] == "exact" and row[low] == row[high]
        return "exact" if is_exact else f"{write(row[low])} to {write(row[high])}"

    shares = {"given up": row["given_up_share"], "truncated": row["truncated_share"]}
    remarks = [
        f"{'<0.01' if share < 1e-4 else f'{100 * share:.3g}'}% {what}"
        for what, share in shares.items()
        if share
    ]

    def regret(value: float, *ends: float) -> str:
        return percent(value) if row["optimum_is_exact"] else " to ".join(map(percent, ends))

    return [
        row["agent"],
        mbps(row["throughput"]),
        span(mbps, "ci_low", "ci_high"),
        regret(row["regret"], row["regret_range_low"], row["regret_range_high"]),
        regret(row["worst_regret"], *row["worst_regret_range"]) * (len(row["seeds"]) > 1),
        f"{row['mean_probes']:.1f}",
        ", ".join([row["method"], *remarks]),
    ]


def mistakes_line(row: Row) -> str:
    """Where an agent's regret comes from, if that is known and it has any."""
    parts = [
        f"{percent(row[key])} by {how}" for key, how in MISTAKES.items() if (row[key] or 0) >= 5e-6
    ]
    return f"{row['agent']} loses {', '.join(parts)}." if parts else ""


def pairs_line(row: Row) -> str:
    if row["pair_throughputs"] is None:
        return ""
    each = ", ".join(map(mbps, row["pair_throughputs"]))
    return (
        f"Under {row['agent']}, the pairs get {each} Mbit/s. Jain's fairness index is "
        f"{row['pair_fairness']:.3f}, and a pair that changed its rule could gain up to "
        f"{row['pair_exploitability'] / 1e6:.2f} Mbit/s."
    )


def link_cells(row: Row) -> list[str]:
    return [
        f"{row[f'link_{key}'] * unit:.{0 if unit > 100 else 2}f}"
        for key, (_, unit) in LINK_SCORES.items()
    ]


def verdict_of(difference: float, low: float, high: float) -> str:
    """A difference in throughput, and whether it is more than noise."""
    word = "better" if low > 0 else "worse" if high < 0 else "within noise"
    word = "the same" if max(abs(low), abs(high)) < 5e3 else word
    return f"{difference / 1e6:+z.2f} Mbit/s ({low / 1e6:+z.2f} to {high / 1e6:+z.2f}): {word}"


def gain_line(row: Row) -> str:
    if row["gain"] is None:
        return ""
    verdict = verdict_of(row["gain"], row["gain_ci_low"], row["gain_ci_high"])
    caveat = ", under this one seed" * (len(row["seeds"]) == 1)
    return f"{row['agent']} minus {row['best_simple_rule']}: {verdict}{caveat}"


def shown_rows(results: Row, scenario: Row) -> list[Row]:
    """The summary, with one row for a baseline that is also the solver's rule."""
    rows, same = rows_of(results, scenario), scenario["solver_baseline"]
    if not any(row["agent"] == same for row in rows):
        return rows
    return [
        row | {"agent": f"{same} = solver-rule"} if row["agent"] == same else row
        for row in rows
        if row["agent"] != "solver-rule"
    ]


def rows_of(results: Row, scenario: Row, part: str = "summary") -> list[Row]:
    return [row for row in results[part] if row["scenario"] == scenario["name"]]


def legend(results: Row) -> list[str]:
    """What a reader needs to know to read the tables."""
    rows, lines = results["summary"], ["Regret is 1 - throughput / optimum."]
    if (most := max((len(row["seeds"]) for row in rows), default=0)) > 1:
        lines.append(
            f"Each score is the mean over {most} seeds, without the best and the worst quarter. "
            "Its 95% interval allows for the spread between the seeds."
        )
    if any(len(row["seeds"]) == 1 and row["method"] != "exact" for row in rows):
        lines.append("The interval of a single seed shows the noise of the simulation.")
    if not all(row["optimum_is_exact"] for row in rows):
        lines.append(
            "Where the optimum is only known to lie between bounds, the regret is a range: from "
            "that against the lower bound to that against the upper, widened by all sampling "
            "errors."
        )
    if giving_up := {row["scenario"] for row in rows if row["given_up_share"] > 0.01}:
        lines.append("A period is given up if it ends with nothing to send.")
        solutions = [s["solution"] for s in results["scenarios"] if s["name"] in giving_up]
        if not all(found["exact"] and found["threshold"] for found in solutions):  # as if i.i.d.
            lines[-1] += (
                " The next one meets a fresh channel, which can pay where blockage has memory. "
                "Such gains rest on that assumption, which handover does not make."
            )
    if any(row["gain"] is not None for row in rows):
        lines.append("A difference from the best simple rule is the plain mean over all seeds.")
    if results["failures"]:
        lines.append(f"Failed jobs are left out: {len(results['failures'])}.")
    return lines


def as_csv(rows: Iterable[Row]) -> str:
    """Beyond ASCII it starts with a byte-order mark, which spreadsheets need to read UTF-8."""
    rows, text = list(rows), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = list(dict.fromkeys(name for row in rows for name in row))
    names.sort(key=lambda name: name.startswith(_NEWEST_COLUMNS))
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
            flat["regret_to_upper_bound"] = regret_of(row["throughput"], row["upper_bound"])
            flat |= {key: flat.pop(key) for key in _LAST_COLUMNS}
            flat["regret_range_low"], flat["regret_range_high"] = flat.pop("regret_range")
            flat |= {f"pair_{key}": value for key, value in (flat.pop("pairs") or {}).items()}
            flat |= {f"link_{key}": row["link"][key] for key in LINK_SCORES if row["link"]}
        rows.append({key: value for key, value in flat.items() if key not in _NESTED})
    return rows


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


def as_latex(results: Row) -> str:
    def line(texts: Iterable[str]) -> str:
        return " & ".join(map(_latex, texts)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {text}" for text in legend(results))]
    lines += [r"\begin{tabular}{lrrrrrl}", r"\toprule", line(HEADER)]
    for scenario in results["scenarios"]:
        name, optimum = _latex(scenario["name"]), _latex(optimum_line(scenario["solution"]))
        lines += [r"\midrule", rf"\multicolumn{{7}}{{l}}{{\textbf{{{name}}}: {optimum}}} \\"]
        lines += [line(cells(row)) for row in shown_rows(results, scenario)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if not any(isinstance(item, str) for item in value):
            return str(list(value))
        value = " ".join(map(str, value))
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _latex(text: str) -> str:
    """Plain pdfLaTeX stops at a character that it does not know, so that is written as its code."""
    return "".join(
        _LATEX.get(mark, mark if mark.isascii() or _is_latin(mark) else f"(U+{ord(mark):04X})")
        for mark in unicodedata.normalize("NFC", text)
    )


def _is_latin(mark: str) -> bool:
    """An ASCII letter under one of the usual accents, or a sign that LaTeX knows."""
    base, *accents = list(unicodedata.normalize("NFD", mark))
    is_usual = (
        base.isascii()
        and len(accents) == 1
        and accents[0] in "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
    )
    return mark in "ßæÆøØłŁœŒ°–—‘’“”…" or (is_usual and ord(mark) < 0x180)
