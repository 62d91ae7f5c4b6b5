"""Writes the tables of docs/results.md and the README from the summaries in this folder.

    python benchmarks/results.py [results.json ...]

Each scenario of a given results.json first replaces its summary. In a page, a table stands between
`<!-- NAME -->` and `<!-- end -->`.
"""

import json
import re
import statistics
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from relay_agents.files import FORMAT_VERSION, read_versioned
from relay_agents.reports.tables import SOLVERS_NAMES, Row, rows_of

HERE = Path(__file__).parent
SUMMARIES = HERE / "summaries"
PAGES = HERE.parent / "README.md", HERE.parent / "docs/results.md"
HEADLINES = {
    "paper": "The paper's i.i.d. blockage",
    "handover": "Handover among three relays",
    "handover-80ms": "With 80 ms to switch",
    "handover-random": "Three unknown relays",
    "street": "Unseen streets, `seed=2`",
    "handover-trace": "The rest of one street",
    "immerse": "Unseen measured runs (IMMERSE)",
}
MORE_HANDOVER = {
    "handover-20ms": "With 20 ms to switch",
    "handover-4": "Four known relays",
    "handover-8": "Eight known relays",
    "handover-random-8": "Eight unknown relays",
    "handover-random-radio": "Three unknown, 80 ms and 2 dB",
    "street-radio": "Unseen streets, 80 ms and 2 dB",
}
CHAINS = {"handover-hmm": "The walkway", "beams": "The beams"}
PERIODS = ("on-off", "pairs", "pool", "selection", "trace", "markov", "obstacles")
REFERENCES = "Optimum or bounds (Mbit/s)", "Best simple rule", "Its regret"
KEPT = (
    *("seeds", "throughput", "regret", "regret_by_seed"),
    *("best_simple_rule", "gain", "gain_ci_low", "gain_ci_high"),
    *("link_outage_share", "link_handovers_per_second", "link_ping_pong_share"),
)


def summarise(results: Row) -> None:
    for scenario in results["scenarios"]:
        solution = scenario["solution"]
        agents = {
            row["agent"]: {key: row[key] for key in KEPT if row[key] is not None}
            for row in rows_of(results, scenario)
        }
        summary = {
            "format_version": FORMAT_VERSION,
            "versions": results["versions"],
            "solution": {key: solution[key] for key in ("exact", "throughput", "upper_bound")},
            "agents": agents,
        }
        text = json.dumps(summary, indent=1) + "\n"
        (SUMMARIES / f"{scenario['name']}.json").write_text(text, "utf-8")


def summary_of(name: str) -> Row:
    return json.loads((SUMMARIES / f"{name}.json").read_text("utf-8"))


def percent(share: float) -> str:
    return f"{100 * share:z.{1 if abs(share) >= 0.1 else 2}f}".replace("-", "−")


def median_and_worst(row: Row | None) -> str:
    if row is None:
        return "–"
    regrets = row["regret_by_seed"]
    return f"{percent(statistics.median(regrets))} ({percent(max(regrets))})"


def gain(row: Row | None) -> str:
    if row is None:
        return "–"
    half = (row["gain_ci_high"] - row["gain_ci_low"]) / 2
    word = "wins" if row["gain_ci_low"] > 0 else "loses" if row["gain_ci_high"] < 0 else "ties"
    return f"{word}: {row['gain'] / 1e6:+z.1f} ± {half / 1e6:.1f}".replace("-", "−")


def ppo_of(agents: Row) -> Row | None:
    return agents.get("ppo") or agents.get("maskable_ppo")


def summaries(titles: dict[str, str]) -> dict[str, Row]:
    return {title: summary_of(name) for name, title in titles.items()}


def reference_cells(summary: Row) -> tuple[str, str, str]:
    """Under REFERENCES."""
    solution, agents = summary["solution"], summary["agents"]
    ends = ("throughput",) if solution["exact"] else ("throughput", "upper_bound")
    rule = next(row["best_simple_rule"] for row in agents.values() if "gain" in row)
    return (
        " to ".join(f"{solution[end] / 1e6:.1f}" for end in ends),
        "one threshold" if rule in SOLVERS_NAMES else f"`{rule}`",
        percent(agents[rule]["regret"]),
    )


def regrets(titles: dict[str, str], learner: str) -> Iterator[Iterable[str]]:
    yield "Scenario", *REFERENCES, "PPO", f"`{learner}`"
    for title, summary in summaries(titles).items():
        learners = ppo_of(summary["agents"]), summary["agents"].get(learner)
        yield title, *reference_cells(summary), *map(median_and_worst, learners)


def gains() -> Iterator[Iterable[str]]:
    yield "Mbit/s more than the best rule", "PPO", "`es`"
    for title, summary in summaries(HEADLINES | MORE_HANDOVER).items():
        yield title, gain(ppo_of(summary["agents"])), gain(summary["agents"].get("es"))


def rules() -> Iterator[Iterable[str]]:
    agents = {title: summary["agents"] for title, summary in summaries(HEADLINES).items()}
    columns = {title: rows for title, rows in agents.items() if "a3" in rows}
    yield "Regret", *columns
    for rule, row in summary_of("handover")["agents"].items():
        if "gain" not in row and rule not in SOLVERS_NAMES:
            found = [rows.get(rule) for rows in columns.values()]
            yield f"`{rule}`", *(percent(each["regret"]) if each else "–" for each in found)


def reliability() -> Iterator[Iterable[str]]:
    yield "`es`", "Seeds", "Median (worst)", "Our target for the worst"
    for row in summary_of("es")["rows"].values():
        seeds = row["regret_by_seed"]
        target = percent(row["target"])
        if max(seeds) > row["target"]:
            target += ", missed"
        yield row["title"], str(len(seeds)), median_and_worst(row), target


def chains() -> Iterator[Iterable[str]]:
    columns = summaries(CHAINS)
    yield "Regret", *columns
    yield REFERENCES[0], *(reference_cells(summary)[0] for summary in columns.values())
    for name, row in summary_of("beams")["agents"].items():
        found = [summary["agents"].get(name) for summary in columns.values()]
        if "gain" in row:
            yield f"`{name}`", *map(median_and_worst, found)
        elif name not in SOLVERS_NAMES:
            yield f"`{name}`", *(percent(each["regret"]) if each else "–" for each in found)


def solver_times() -> Iterator[Iterable[str]]:
    yield "Chain", "States", "Optimum (Mbit/s)", "Gap (%)", "Seconds", "Of those, the lower bound"
    for name, row in summary_of("hmm-solver")["rows"].items():
        low, high = row["range"]
        yield (
            name[0].upper() + name[1:],
            f"{row['states']:,}",
            f"{low / 1e6:.2f} to {high / 1e6:.2f}",
            "exact" if row["exact"] else percent(1 - low / high),
            *(f"{row[key]:.0f}" for key in ("seconds", "lower_seconds")),
        )


def fitted() -> Iterator[Iterable[str]]:
    yield (
        *("Channel", "States", "Best simple rule", "Its Mbit/s", "`fitted`", "Lead (%)"),
        *("Makes the lower bound", "Seconds"),
    )
    for name, row in summary_of("fitted")["rows"].items():
        low, high = (100 * end / row["rule_throughput"] for end in row["lead_interval"])
        yield (
            name,
            str(row["states"]),
            f"`{row['best_simple_rule']}`",
            *(f"{row[key] / 1e6:.1f}" for key in ("rule_throughput", "throughput")),
            f"{(low + high) / 2:+.2f} ± {(high - low) / 2:.2f}".replace("-", "−"),
            "yes" if row["makes_the_lower_bound"] else "no",
            f"{row['seconds']:.0f}",
        )


def with_tables(page: str) -> str:
    tables = {
        "headlines": regrets(HEADLINES, "es"),
        "more": regrets(MORE_HANDOVER, "es"),
        "periods": regrets({name: f"`{name}`" for name in PERIODS}, "lsm"),
        "gains": gains(),
        "rules": rules(),
        "chains": chains(),
        "solver": solver_times(),
        "fitted": fitted(),
        "reliability": reliability(),
    }

    def block(match: re.Match[str]) -> str:
        header, *rows = (f"| {' | '.join(cells)} |" for cells in tables[match[1]])
        line = "|---" + "|--:" * (header.count("|") - 2) + "|"
        return "\n".join([f"<!-- {match[1]} -->", header, line, *rows, "", "<!-- end -->"])

    return re.sub(r"<!-- (\w+) -->.*?<!-- end -->", block, page, flags=re.S)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        summarise(read_versioned(Path(path), "results"))
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
