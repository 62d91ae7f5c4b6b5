"""The summary as LaTeX tables."""

import re
import unicodedata

from relay_agents.reports.notes import Footnotes
from relay_agents.reports.tables import Row, legend, optimum_line, policy_table, ranking, rows_of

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
    """It fits a page of `article`, and so leaves out the mean probes and the method."""
    lines = [r"% Needs \usepackage{booktabs}.", *(f"% {text}" for text in legend(results))]
    return "\n".join([*lines, *_ranking(results), *_policies(results), ""])


def _ranking(results: Row) -> list[str]:
    notes = Footnotes(results)
    tables = [ranking(results, scenario, notes) for scenario in results["scenarios"]]
    titles = max((table[0] for table in tables), key=len)[:-2]
    if any("Net Mbit/s" in table[0] for table in tables):  # with no prices, the two are the same
        titles[1] = "Net Mbit/s"
    body = []
    for scenario, (_, *rows) in zip(results["scenarios"], tables, strict=True):
        name, optimum = _latex(scenario["name"]), _latex(optimum_line(scenario["solution"]))
        body += [r"\midrule", _across(len(titles), rf"\textbf{{{name}}}: {optimum}")]
        body += [_line(row[:-2]) for row in rows]
        remarks = [f"{row[0]}: {row[-1].partition(', ')[2]}." for row in rows if ", " in row[-1]]
        body += [_across(len(titles), _latex(" ".join(remarks)))] if remarks else []
    if titles[-1] != "Handovers/s":
        return _tabular(titles, body, notes.lines())
    return _tabular([*titles[:-1], "HO/s"], body, ["HO/s: handovers per second.", *notes.lines()])


def _policies(results: Row) -> list[str]:
    """The columns are those that any scenario has."""
    if not (table := policy_table(results["summary"])):
        return []
    header, body = table[0], []
    for scenario in results["scenarios"]:
        if own := policy_table(rows_of(results, scenario)):
            body += [r"\midrule", _across(len(header), rf"\textbf{{{_latex(scenario['name'])}}}")]
        for row in own[1:]:
            by_title = dict(zip(own[0], row, strict=True))
            body.append(_line([by_title.get(title, "") for title in header]))
    return ["", r"\bigskip", *_tabular(header, body, [])]


def _tabular(header: list[str], body: list[str], notes: list[str]) -> list[str]:
    size, gap, names = ("footnotesize", 3, 0.2) if len(header) <= 5 else ("scriptsize", 2, 0.15)
    return [
        rf"{{\noindent\{size}\setlength{{\tabcolsep}}{{{gap}pt}}",
        rf"\begin{{tabular}}{{@{{}}p{{{names}\linewidth}}{'r' * (len(header) - 1)}@{{}}}}",
        r"\toprule",
        _line(header),
        *body,
        r"\bottomrule",
        r"\addlinespace",
        *(_across(len(header), _latex(text)) for text in notes),
        r"\end{tabular}}",
    ]


def _across(columns: int, text: str) -> str:
    return rf"\multicolumn{{{columns}}}{{@{{}}p{{0.98\linewidth}}@{{}}}}{{{text}}} \\"


def _line(cells: list[str]) -> str:
    """A long name may break after every 14 characters without a space. A range has one % sign."""
    name, *numbers = cells
    pieces = re.findall(r".*?\S{14}(?=\S)|.+", unicodedata.normalize("NFC", name))
    first = r"\hspace{0pt}".join(map(_latex, pieces))
    rest = [_latex(re.sub("%(?= to | ±)", "", number).replace("-", "−")) for number in numbers]
    return " & ".join([rf"\raggedright {first}", *rest]) + r" \\"


def _latex(text: str) -> str:
    """Plain pdfLaTeX stops at a character that it does not know, so that is written as its code.

    pylatexenc cannot do this job: for letters such as ę and ж, it writes commands that need more
    packages.
    """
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
