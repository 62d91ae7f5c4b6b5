"""A benchmark's results in words and cells, for every format."""

import math
from collections.abc import Callable
from typing import Any

from relay_agents.reports.notes import NOT_RETRAINED, Footnotes
from relay_gym.core import Prices

Row = dict[str, Any]
POLICY_HEADER = ("Agent", "Threshold", "Optimal threshold", "Training steps", "Seconds")
WORD_COLUMNS = ("Agent", "Method")  # these are aligned to the left
SOLVERS_NAMES = ("optimal", "solver-rule")
MISTAKES = {
    "regret_too_early": "transmitting too early",
    "regret_too_long": "probing too long",
    "regret_wrong_relay": "probing the wrong link",
}
# Each one's heading, and the factor to its unit.
LINK_SCORES = {
    "outage_share": ("Outage (%)", 100),
    "probing_share": ("Probing (%)", 100),
    "mean_interruption": ("Mean interruption (ms)", 1000),
    "long_interruption": ("95th percentile (ms)", 1000),
    "handovers_per_second": ("Handovers per s", 1),
    "ping_pong_share": ("Ping-pong (%)", 100),
    "delivered_throughput": ("Delivered (Mbit/s)", 1e-6),
    "probes_per_second": ("Probes per s", 1),
}


def mbps(throughput: float) -> str:
    """In Mbit/s, with two decimals, or as many as three significant digits need."""
    value = throughput / 1e6
    decimals = min(2 - math.floor(math.log10(abs(value))), 12) if 0 < abs(value) < 1 else 2
    return f"{value:.{decimals}f}"


def percent(share: float) -> str:
    return f"{100 * share:z.{3 if abs(share) < 1e-3 else 2}f}%"


def prices_in(data: Row) -> Prices:
    """Of a solution, a job or a row of the summary. Those of earlier releases have none."""
    return Prices(**data.get("prices", {}))


def prices_phrase(prices: Prices) -> str:
    each = {"second of outage": prices.outage, "handover": prices.handover, "probe": prices.probe}
    parts = [f"{price / 1e6:,g} Mbit per {what}" for what, price in each.items() if price]
    return f"at a price of {' and '.join(parts)}"


def throughput_title(prices: Prices) -> str:
    return "Net Mbit/s" if prices else "Mbit/s"


def regret_to_upper_bound(regret: float, job: Row) -> float:
    prices = prices_in(job)
    return prices.regret_of(prices.throughput_at(regret, job["optimum"]), job["upper_bound"])


def optimum_line(solution: Row) -> str:
    line = "bounds {} to {} Mbit/s".format(*map(mbps, solution["range"]))
    if solution["exact"]:
        line = f"optimum {mbps(solution['throughput'])} Mbit/s"
    prices = prices_in(solution)
    return f"net {line}, {prices_phrase(prices)}" if prices else line


def cells(row: Row) -> dict[str, str]:
    """A row of the summary, by the titles of the main table."""

    def span(write: Callable[[float], str], low: str, high: str) -> str:
        if row[low] is None:
            return "none"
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

    usual = regret(row["regret"], row["regret_range_low"], row["regret_range_high"])
    if row["optimum_is_exact"]:  # a range between bounds allows for all errors already
        usual += _error_of_regret(row)
    worst = regret(row["worst_regret"], *row["worst_regret_range"])
    found = {
        "Agent": row["agent"],
        throughput_title(prices_in(row)): mbps(row["throughput"]),
        "95% interval": span(mbps, "ci_low", "ci_high"),
        "Regret": usual,
        "Worst seed": worst if len(row["seeds"]) > 1 else "",
    }
    if row["link_outage_share"] is not None:
        found["Outage"] = f"{row['link_outage_share']:.1%}"
        found["Handovers/s"] = f"{row['link_handovers_per_second']:.2f}"
    found["Mean probes"] = f"{row['mean_probes']:.1f}"
    found["Method"] = ", ".join([row["method"], *remarks])
    return found


def _error_of_regret(row: Row) -> str:
    """The longer side of its 95% interval, unless the score has no error."""
    low, high = row["regret_ci_low"], row["regret_ci_high"]
    return "" if low == high else f" ± {percent(max(row['regret'] - low, high - row['regret']))}"


def ranking(results: Row, scenario: Row, notes: Footnotes) -> list[list[str]]:
    """The header and each agent's cells. With one seed, there is no column for the worst."""
    has_one_seed = all(len(row["seeds"]) == 1 for row in results["summary"])
    header, lines = ["Agent", "Mbit/s", "Mean probes", "Method"], []  # if all its jobs have failed
    for row in shown_rows(results, scenario):
        line = cells(row)
        line["Agent"] += notes.mark(scenario["name"], row["names"])
        if has_one_seed:
            del line["Worst seed"]
        header = list(line)
        lines.append(list(line.values()))
    return [header, *lines]


def policy_table(rows: list[Row]) -> list[list[str]]:
    """The header and a line for each agent that has a threshold or was trained, if any."""
    lines = [policy_cells(row) for row in rows]
    lines = [line for line in lines if any(line[1:])]
    columns = zip(POLICY_HEADER, *lines, strict=True)
    return [list(line) for line in zip(*(c for c in columns if any(c[1:])), strict=True)]


def policy_cells(row: Row) -> list[str]:
    """A row of the summary, under POLICY_HEADER."""
    thresholds, optimal = threshold_span(row), row["optimal_threshold"]
    steps, seconds = row["train_steps"], row["train_seconds"]
    return [
        row["agent"],
        thresholds,
        f"{optimal:.3f}" if thresholds and optimal else "",
        "" if steps is None else f"{steps:,.0f}",
        "" if seconds is None else f"{seconds:.1f}",
    ]


def threshold_span(row: Row) -> str:
    """The lowest and the highest over the seeds."""
    by_seed = row["threshold_by_seed"]
    found = [threshold for threshold in by_seed if threshold is not None]
    if not found:
        return ""
    # A threshold of 0 would stop at a blocked relay, and one just above it does not.
    ends = ["just above 0" if 0 < end < 5e-4 else f"{end:.3f}" for end in (min(found), max(found))]
    span = " to ".join(dict.fromkeys(ends))
    return span if len(found) == len(by_seed) else f"{span} ({len(found)} of {len(by_seed)} seeds)"


def comparison_lines(results: Row, scenario: Row) -> list[str]:
    seeds = {row["agent"]: row["seeds"] for row in rows_of(results, scenario)}
    return [
        f"{row['first']} minus {row['second']}: "
        + verdict_of(row["difference"], row["ci_low"], row["ci_high"])
        + _caveat(min(seeds[row["first"]], seeds[row["second"]], key=len))
        for row in rows_of(results, scenario, "comparisons")
    ]


def rare_failure_line(results: Row, scenario: Row) -> str:
    """What to bear in mind beside the differences between its agents, if there are any."""
    compared = {
        pair[side]
        for pair in rows_of(results, scenario, "comparisons")
        for side in ("first", "second")
    }
    rows = rows_of(results, scenario)
    counts = [len(r["seeds"]) for r in rows if r["gain"] is not None or r["agent"] in compared]
    seeds = min((count for count in counts if count > 1), default=0)
    if not seeds or (missed := 0.8**seeds) <= 0.05:
        return ""
    return (
        f"These 95% intervals assume that training never fails. If one run in five does, {seeds} "
        f"seeds often show no failure, and the true coverage is only about {1 - missed:.0%}."
    )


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


def link_columns(key: str, value: float | None, low: float | None, high: float | None) -> Row:
    return {f"link_{key}": value, f"link_{key}_ci_low": low, f"link_{key}_ci_high": high}


def link_cells(row: Row) -> list[str]:
    """Each score, ± the longer side of its interval."""
    found = []
    for key, (_, unit) in LINK_SCORES.items():
        if row[f"link_{key}"] is None:  # a mean over no events
            found.append("undefined")
            continue
        value, low, high = (row[f"link_{key}{end}"] for end in ("", "_ci_low", "_ci_high"))
        shown = [value] if low is None else [value, max(value - low, high - value)]
        found.append(" ± ".join(f"{unit * each:.{0 if unit > 100 else 2}f}" for each in shown))
    return found


def verdict_of(difference: float, low: float, high: float) -> str:
    """A difference in throughput, and whether it is more than noise."""
    if high in (None, math.inf):
        return f"{difference / 1e6:+z.2f} Mbit/s, with no interval"
    word = "better" if low > 0 else "worse" if high < 0 else "within noise"
    word = "the same" if max(abs(low), abs(high)) < 5e3 else word
    return f"{difference / 1e6:+z.2f} Mbit/s ({low / 1e6:+z.2f} to {high / 1e6:+z.2f}): {word}"


def gain_line(row: Row) -> str:
    if row["gain"] is None:
        return ""
    verdict = verdict_of(row["gain"], row["gain_ci_low"], row["gain_ci_high"])
    line = f"{row['agent']} minus {row['best_simple_rule']}: {verdict}{_caveat(row['seeds'])}"
    return f"{line}. {NOT_RETRAINED}" if row["trained_elsewhere"] else line


def _caveat(seeds: list[int]) -> str:
    return ", for this one seed" if len(seeds) == 1 else ""


def shown_rows(results: Row, scenario: Row) -> list[Row]:
    """The summary, with one row for identical rules. Its `names` are those of its agents."""
    groups = {name: names for names in scenario["identical_rules"] for name in names}
    return [
        row | {"agent": " = ".join(names), "names": names}
        for row in rows_of(results, scenario)
        if (names := groups.get(row["agent"], [row["agent"]]))[0] == row["agent"]
    ]


def rows_of(results: Row, scenario: Row, part: str = "summary") -> list[Row]:
    return [row for row in results[part] if row["scenario"] == scenario["name"]]


def legend(results: Row) -> list[str]:
    """What a reader needs to know to read the tables."""
    rows = results["summary"]
    lines = ["Regret is 1 - the agent's throughput / that of the solver's rule in the same env."]
    if (most := max((len(row["seeds"]) for row in rows), default=0)) > 1:
        trimmed = ", without the best and the worst quarter" if most >= 4 else ""
        lines.append(
            f"Each score is the mean over {most} seeds{trimmed}. "
            "Its 95% interval allows for the spread between the seeds."
        )
    if any(len(row["seeds"]) == 1 and row["method"] != "exact" for row in rows):
        lines.append("The interval of a single seed shows the noise of the simulation.")
    if any(row["optimum_is_exact"] and _error_of_regret(row) for row in rows):
        lines.append("After a regret, ± gives the longer side of its 95% interval.")
    if not all(row["optimum_is_exact"] for row in rows):
        lines.append(
            "Where the optimum is only known to lie between bounds, the regret is a range. It runs "
            "from the regret against the lower bound to that against the upper bound, and is "
            "widened by all sampling errors."
        )
    if any(map(prices_in, rows)):
        lines.append(
            "A net throughput is the delivered one less the charges. A source that sends nothing "
            "pays the price of outage, so a regret adds that price to both throughputs."
        )
    if any(scenario["identical_rules"] for scenario in results["scenarios"]):
        lines.append("Rules that are joined by = delivered the same bits in every episode.")
    if any(map(threshold_span, rows)):
        lines.append(
            "An agent with a threshold stops at the first rate of at least that many bit/s/Hz."
            + " A range goes from the lowest seed to the highest." * (most > 1)
        )
    if any(row["train_seconds"] is not None for row in rows):
        lines.append(
            "The seconds are those that a learner took to train, or a factory to return its agent."
            + " They and the steps are medians over the seeds." * (most > 1)
        )
    if giving_up := {row["scenario"] for row in rows if row["given_up_share"] > 0.01}:
        lines.append("A period is given up if it ends with nothing to send.")
        solutions = [s["solution"] for s in results["scenarios"] if s["name"] in giving_up]
        if not all(found["exact"] and found["threshold"] for found in solutions):  # as if i.i.d.
            lines[-1] += (
                " The next one draws a new channel, which is a gain where blockage has memory. "
                "Such gains rest on that assumption, which handover does not make."
            )
    if any(row["gain"] is not None for row in rows):
        lines.append("A difference between two agents is the untrimmed mean over all seeds.")
    if results["failures"]:
        count = len(results["failures"])
        lines.append(f"Failed jobs are left out: {count}. report.html and results.json name them.")
    return lines
