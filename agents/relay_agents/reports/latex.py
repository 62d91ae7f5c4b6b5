"""The summary as a LaTeX table."""

import unicodedata
from collections.abc import Iterable

from relay_agents.reports.tables import (
    HEADER,
    Row,
    cells,
    legend,
    optimum_line,
    shown_rows,
)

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
