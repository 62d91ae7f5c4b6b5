"""Writes the tables of the README and the manual from the summaries in this folder.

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

from relay_agents.benchmark.summary import gain_of
from relay_agents.files import FORMAT_VERSION, read_versioned
from relay_agents.reports.tables import SOLVERS_NAMES, Row, rows_of, threshold_span

Table = Iterator[Iterable[str]]  # the header, and then the rows

HERE = Path(__file__).parent
SUMMARIES = HERE / "summaries"
PAGES = [HERE.parent / name for name in ("README.md", "docs/results.md", "docs/speed.md")]
ROUNDING = 1.0  # bit/s; two exact scores of the same rule can differ by less
KEPT = (
    *("seeds", "throughput", "regret", "regret_by_seed", "threshold_by_seed"),
    *("best_simple_rule", "gain", "gain_ci_low", "gain_ci_high", "train_steps", "train_seconds"),
    *("link_outage_share", "link_handovers_per_second", "link_ping_pong_share"),
)

# The title of each summary in the tables.
HANDOVER = {
    "handover": "Three known relays",
    "handover-20ms": "Three known, 20 ms to switch",
    "handover-80ms": "Three known, 80 ms to switch",
    "handover-4": "Four known relays",
    "handover-8": "Eight known relays",
    "handover-hmm": "The walkway",
    "handover-random": "Three unknown relays",
    "handover-random-radio": "Three unknown, non-ideal radio",
    "handover-random-8": "Eight unknown relays",
    "street": "Held-out streets",
    "street-radio": "Held-out streets, non-ideal radio",
}
RECORDED = {
    "handover-trace": "Trace 0, the default",
    **{f"handover-trace-{seed}": f"Trace {seed}" for seed in (1, 2, 3)},
    "sionna-street": "Ray-traced drives",
    "immerse": "IMMERSE",
    "immerse-pedestrians": "IMMERSE's pedestrians",
    "immerse-vehicles": "IMMERSE's vehicles",
}
PRICED = {
    "priced-three-relays-outage": "Three relays, outage at 1,000",
    "priced-three-relays-dear-outage": "Three relays, outage at 5,000",
    "priced-three-relays-handovers": "Three relays, handovers at 50",
    "priced-three-relays-dear-handovers": "Three relays, handovers at 200",
    "priced-three-relays-probes": "Three relays, probes at 10",
    "priced-three-relays-all-prices-and-a-switch-time": (
        "Three relays, 20 ms to switch, outage at 1,000, handovers at 50, probes at 5"
    ),
    "priced-walkway-outage-and-handovers": "The walkway, outage at 1,000, handovers at 100",
    "priced-road-no-prices": "The road, no prices",
    "priced-road-outage-and-handovers": "The road, outage at 2,000, handovers at 500",
}
RULE_COLUMNS = "handover", "handover-80ms", "handover-hmm", "handover-random", "street", "immerse"
PERIODS = {
    name: f"`{name}`"
    for name in ("on-off", "pairs", "pool", "selection", "trace", "markov", "obstacles")
}
USES = {
    "paper": "When to stop probing, under i.i.d. blockage",
    "selection": "Which relay to probe next",
    "markov": "A hidden state that blocks all relays",
    "handover": "Handover among independent relays",
    "handover-hmm": "Handover on your own hidden Markov model",
    "beams": "Beam tracking, which needs memory",
    "handover-random": "Relays whose statistics are unknown",
    "street": "Generalisation to unseen simulated streets",
}
ORDER = "the order of the beams"
RULES_ON_THE_BEAMS = "neighbours", "until-blocked", "a3"
GIVEN_ON_THE_BEAMS = {
    "ppo-belief": f"the exact filter of the true chain, and {ORDER}",
    "fitted-to-samples": "samples of all beams at once",
    "neighbours": ORDER,
    "ppo": ORDER,
    "hmm": "the form of its model, a Markov chain",
    "es": "a hand-designed prior",
    "es-4M": "a hand-designed prior",
}


def summarise(results: Row) -> None:
    for scenario in results["scenarios"]:
        solution, jobs = scenario["solution"], rows_of(results, scenario, "jobs")
        by_seed = {(job["agent"], job["seed"]): job for job in jobs}
        agents = {}
        for row in rows_of(results, scenario):
            kept = agents[row["agent"]] = {key: row[key] for key in KEPT if row[key] is not None}
            if not any(kept["threshold_by_seed"]):
                del kept["threshold_by_seed"]
            if rule := row["best_simple_rule"]:
                kept["gain_by_seed"] = [
                    gain_of(by_seed[row["agent"], seed], by_seed[rule, seed])
                    for seed in row["seeds"]
                ]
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


def agent_in(name: str, pattern: str) -> Row | None:
    """Outside a benchmark, learned_chain.py has scored `hmm` on more scenarios."""
    agents = summary_of(name)["agents"]
    if found := summary_of("learned-chain")["rows"].get(name):
        agents["hmm"] = {"regret_by_seed": [run["regret"] for run in found["runs"]]}
    return next((row for agent, row in agents.items() if re.fullmatch(pattern, agent)), None)


def best_rule_in(name: str) -> tuple[str, Row]:
    agents = summary_of(name)["agents"]
    rivals = [row["best_simple_rule"] for row in agents.values() if "gain" in row]
    # With no learner, all agents are rules, and the best is first.
    rule = rivals[0] if rivals else next(rule for rule in agents if rule not in SOLVERS_NAMES)
    return rule, agents[rule]


def percent(share: float) -> str:
    return f"{100 * share:z.{1 if abs(share) >= 0.1 else 2}f}".replace("-", "−")


def median_and_worst(row: Row) -> str:
    """In bold if the interval of its lead over the best simple rule is above 0."""
    regrets = row["regret_by_seed"]
    text = f"{percent(statistics.median(regrets))} ({percent(max(regrets))})"
    return f"**{text}**" if row.get("gain_ci_low", 0) > ROUNDING else text


def budget(row: Row) -> str:
    return f"{row['train_steps'] / 1e6:.1f}M, {row['train_seconds']:.1f} s"


def optimum_or_bounds(name: str) -> str:
    solution = summary_of(name)["solution"]
    ends = ("throughput",) if solution["exact"] else ("throughput", "upper_bound")
    return " to ".join(f"{solution[end] / 1e6:.1f}" for end in ends)


# Each column's title, and a pattern for its agent's name.
PPO = {"PPO": "(maskable_)?ppo"}
HMM = {"`hmm`": "hmm"}
HANDOVER_LEARNERS = PPO | {"`es`": "es", "`es` at PPO's steps": r"es-\dM"} | HMM
PERIOD_LEARNERS = PPO | {"`lsm`": "lsm"}


def regrets(titles: dict[str, str], learners: dict[str, str]) -> Table:
    yield "Scenario", "Optimum or bounds (Mbit/s)", "Best simple rule", "Its regret", *learners
    for name, title in titles.items():
        rule, row = best_rule_in(name)
        rows = (agent_in(name, pattern) for pattern in learners.values())
        yield (
            title,
            optimum_or_bounds(name),
            "one threshold" if rule in SOLVERS_NAMES else f"`{rule}`",
            percent(row["regret"]),
            *(median_and_worst(each) if each else "–" for each in rows),
        )


def priced() -> Table:
    header, *rows = regrets(PRICED, PPO | {"`es`": "es"} | HMM)
    yield "Scenario and prices", "Net optimum or bounds (Mbit/s)", *list(header)[2:]
    yield from rows


def headroom() -> Table:
    yield "Env", "Use it to study", "Optimum or bounds (Mbit/s)", "Headroom (%)"
    for name, row in summary_of("headroom")["rows"].items():
        yield (
            f"[`{name}`](docs/envs/{name}.md)",
            USES[name],
            " to ".join(f"{end / 1e6:.1f}" for end in row["optimum"]),
            " to ".join(map(percent, row["headroom"])),
        )


def paper() -> Table:
    yield "Agent", "Threshold (bit/s/Hz)", "Regret", "Training"
    for name, row in summary_of("paper")["agents"].items():
        if "gain" in row:
            threshold = threshold_span(row) if "threshold_by_seed" in row else "–"
            yield f"`{name}`", threshold, median_and_worst(row), budget(row)


def rules() -> Table:
    yield "Rule", *((HANDOVER | RECORDED)[name] for name in RULE_COLUMNS)
    for rule, row in summary_of("handover")["agents"].items():
        if "gain" not in row and rule not in SOLVERS_NAMES:
            found = [agent_in(name, rule) for name in RULE_COLUMNS]
            yield f"`{rule}`", *(percent(each["regret"]) if each else "–" for each in found)


def beams() -> Table:
    summary = summary_of("beams")
    lower, upper = (summary["solution"][end] for end in ("throughput", "upper_bound"))
    agents = summary_of("fitted-on-beams")["agents"] | summary["agents"]
    yield "Agent", "What else it is given", "Regret", "Training"
    yield f"Upper bound, {upper / 1e6:.1f} Mbit/s", "", percent(1 - upper / lower), ""
    yield f"Lower bound, {lower / 1e6:.1f} Mbit/s", "the true chain", percent(0), ""
    for name, row in sorted(agents.items(), key=lambda item: item[1]["regret"]):
        if "gain" in row or name in RULES_ON_THE_BEAMS:
            yield (
                f"`{name}`",
                GIVEN_ON_THE_BEAMS.get(name, ""),
                median_and_worst(row) if "gain" in row else percent(row["regret"]),
                budget(row) if "train_steps" in row else "",
            )


def solver_times() -> Table:
    yield "Chain", "States", "Optimum (Mbit/s)", "Gap (%)", "Seconds", "Of those, the lower bound"
    for name, row in summary_of("hmm-solver")["rows"].items():
        low, high = row["range"]
        yield (
            name[0].upper() + name[1:],
            f"{row['states']:,}",
            f"{low / 1e6:.2f} to {high / 1e6:.2f}",
            "exact" if row["exact"] else percent(1 - low / high),
            *(f"{row[key]:.1f}" for key in ("seconds", "lower_seconds")),
        )


def fitted() -> Table:
    yield (
        *("Channel", "States", "Best simple rule", "Its Mbit/s", "`fitted`", "Lead (%)"),
        *("Gives the lower bound", "Seconds"),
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


def speed() -> Table:
    yield "Work", "Baseline", "Ours", "Ratio"
    for row in summary_of("speed")["rows"]:
        yield row["work"], row["against"], row["ours"], f"{row['ratio']:.3g}"


def as_markdown(table: Table) -> str:
    """A column is aligned to the right if it holds only figures."""
    header, *rows = map(list, table)
    is_text = [
        any(re.search(r"[A-Za-z]{3}", cell.replace("exact", "")) for cell in column)
        for column in zip(*rows, strict=True)
    ]
    rule = ["---" if text else "--:" for text in is_text]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))


def with_tables(page: str) -> str:
    tables = {
        "headroom": headroom(),
        "paper": paper(),
        "handover": regrets(HANDOVER, HANDOVER_LEARNERS),
        "recorded": regrets(RECORDED, HANDOVER_LEARNERS),
        "priced": priced(),
        "rules": rules(),
        "beams": beams(),
        "solver": solver_times(),
        "fitted": fitted(),
        "periods": regrets(PERIODS, PERIOD_LEARNERS),
        "speed": speed(),
    }
    return re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->",
        lambda match: f"<!-- {match[1]} -->\n{as_markdown(tables[match[1]])}\n\n<!-- end -->",
        page,
        flags=re.S,
    )


if __name__ == "__main__":
    for path in sys.argv[1:]:
        summarise(read_versioned(Path(path), "results"))
    for page in PAGES:
        page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
