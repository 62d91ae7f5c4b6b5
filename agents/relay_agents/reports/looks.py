"""An agent's colour and marker, which it keeps in every figure of a report."""

from collections.abc import Iterable

from relay_agents.reports.style import COLOURS, INK, look
from relay_agents.reports.tables import SOLVERS_NAMES, Row


class Looks:
    """The first names get colours of their own. A name that is not listed gets the next look."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._names = [name for name in dict.fromkeys(names) if name not in SOLVERS_NAMES]

    def of(self, name: str) -> Row:
        if name in SOLVERS_NAMES:
            return {"color": INK, "marker": "*"}
        if name not in self._names:
            self._names.append(name)
        number = self._names.index(name)
        is_repeated = number // len(COLOURS) % 2
        return look(number) | ({"markerfacecolor": "white"} if is_repeated else {})


def looks_in(results: Row) -> Looks:
    """The learners come first, and then the rules from the best down."""
    rows = sorted(results["summary"], key=lambda row: row["best_simple_rule"] is None)
    return Looks(row["agent"] for row in rows)
