"""The files of a benchmark's report, and among them one HTML page that needs no other."""

import base64
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from relay_agents.files import file_name, versioned_json
from relay_agents.reports import plots, tables
from relay_agents.reports.csv_files import as_csv, tidy_rows
from relay_agents.reports.front import costs_figure, fronts_figure
from relay_agents.reports.latex import as_latex
from relay_agents.reports.looks import looks_in
from relay_agents.reports.markdown import as_markdown
from relay_agents.reports.notes import Footnotes
from relay_agents.reports.style import encode
from relay_agents.reports.sweeps import sweeps_figure
from relay_agents.reports.tables import Row
from relay_agents.reports.timeline import timeline_figure


class Table(NamedTuple):
    title: str
    explanation: str
    header: list[str]
    rows: list[list[str]]


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


PLOTS = "plots"  # the folder of the page's figures
COMPARISON_COLUMNS = ("scenario", "first", "second", "difference", "ci_low", "ci_high")
PROBLEMS = {
    "period": "A source probes relays one by one, and each probe costs time. It must decide when "
    "to stop and transmit.",
    "handover": "A source sends short frames over one link while blockage comes and goes. It "
    "must decide when to spend time on probing another.",
    "pairs": "Pairs contend for one channel. The winner probes a relay, and must decide whether to "
    "transmit or to give the channel back.",
}


def report_files(results: Row) -> dict[str, str | bytes]:
    return {
        "results.json": versioned_json("results", results),
        "results.csv": as_csv(tidy_rows(results, "jobs")),
        "summary.csv": as_csv(tidy_rows(results, "summary")),
        "comparisons.csv": as_csv(results["comparisons"], COMPARISON_COLUMNS),
        "table.md": as_markdown(results),
        "table.tex": as_latex(results),
        **dict(_figure_files(results)),
        "report.html": as_html(results),
    }


def optional_files(folder: Path) -> list[str]:
    """Those that an earlier report may have left here, and that the next one need not have."""
    figures = folder.glob(f"{PLOTS}/[0-9]*_*_*.pdf")
    drawn = [f"{name}.{kind}" for name in ("sweeps", "fronts") for kind in ("png", "pdf")]
    return [*drawn, *(f"{PLOTS}/{path.name}" for path in figures)]


def _figure_files(results: Row) -> Iterator[tuple[str, bytes]]:
    for name, figure in {
        "rules": plots.rules_figure,
        "sweeps": sweeps_figure,
        "fronts": _fronts,
    }.items():
        if drawn := figure(results):
            yield from ((f"{name}.{kind}", encode(drawn, kind)) for kind in ("png", "pdf"))
    # Two scenarios' names may give one file name, so each also has its number.
    for number, scenario in enumerate(results["scenarios"], 1):
        for each in [*_wide_plots(results, scenario), *_plots(results, scenario)]:
            name = file_name(number, scenario["name"], each.name)
            yield f"{PLOTS}/{name}.pdf", encode(each.figure, "pdf")


def as_html(results: Row) -> str:
    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    notes = Footnotes(results)
    return template.from_string(source).render(
        results=results,
        sections=[_section(results, scenario, notes) for scenario in results["scenarios"]],
        sweeps=(figure := sweeps_figure(results)) and _svg(figure),
        fronts=(figure := _fronts(results)) and _svg(figure),
        legend=tables.legend(results),
    )


def _section(results: Row, scenario: Row, notes: Footnotes) -> Row:
    rows = tables.shown_rows(results, scenario)
    rivals = [row for row in rows if row["agent"] not in tables.SOLVERS_NAMES]
    return {
        "scenario": scenario,
        "problem": PROBLEMS[scenario["protocol"]],
        "model": scenario["env"]["name"].rpartition(":")[2],  # without a user's module
        "optimum": tables.optimum_line(scenario["solution"]),
        "score": rivals and _score_of(rivals[0]),
        "against_optimum": any(row["best_simple_rule"] == "optimal" for row in rows),
        "comparisons": tables.comparison_lines(results, scenario),
        "rare_failures": tables.rare_failure_line(results, scenario),
        "best": rivals and rivals[0],
        "solver_leads": rivals and rivals[0] is not rows[0],
        "best_by_worst_seed": rivals and min(rivals, key=lambda row: round(row["worst_regret"], 5)),
        "gains": list(filter(None, map(tables.gain_line, rows))),
        "ranking": tables.ranking(results, scenario, notes),
        "policies": tables.policy_table(tables.rows_of(results, scenario)),
        "details": [table for table in _details(rows, scenario) if table.rows],
        "seeds": [
            (
                row["agent"],
                zip(row["seeds"], map(tables.percent, row["regret_by_seed"]), strict=True),
            )
            for row in rows
        ],
        "notes": notes.lines(scenario["name"]),
        "wide_plots": {each.caption: _svg(each.figure) for each in _wide_plots(results, scenario)},
        "pictures": {each.caption: _svg(each.figure) for each in _plots(results, scenario)},
    }


def _score_of(row: Row) -> str:
    net = " net" if tables.prices_in(row) else ""
    regret = tables.cells(row)["Regret"]
    return f"{tables.mbps(row['throughput'])} Mbit/s{net} and a regret of {regret}"


def _plots(results: Row, scenario: Row) -> list[Picture]:
    jobs = tables.rows_of(results, scenario, "jobs")
    curves = [job["curve"] for job in jobs if job["curve"]]
    has_training = any(curve["throughput"] for curve in curves)
    has_trials = any(len(curve.get("greedy_steps", ())) > 1 for curve in curves)
    offered: list[tuple[str, plots.Plot, object]] = [
        ("Regret, with its 95% interval. Each tick is one seed.", plots.draw_regret, jobs),
        (
            "When each agent stops probing, with one line per seed. The solver's rule is dashed.",
            plots.draw_rules,
            scenario["rule"] and any(job["rule"] for job in jobs),
        ),
        (
            "The CDF of an episode's throughput, over all seeds.",
            plots.draw_cdf,
            jobs and jobs[0]["link"],
        ),
        ("Throughput while training, including exploration.", plots.draw_learning, has_training),
        (
            "Short evaluations of the greedy policy on training episodes, with 95% intervals.",
            plots.draw_greedy,
            has_trials,
        ),
        ("The price of time μ during training.", plots.draw_mu, any(c["mu"] for c in curves)),
    ]
    return [
        Picture(
            plot.__name__.removeprefix("draw_"), caption, plots.figure_of(plot, results, scenario)
        )
        for caption, plot, is_wanted in offered
        if is_wanted
    ]


def _details(rows: list[Row], scenario: Row) -> list[Table]:
    """Further tables, with a row per agent."""
    links = [
        [row["agent"], *tables.link_cells(row)]
        for row in rows
        if row["link_outage_share"] is not None
    ]
    mistakes = [
        [row["agent"], *(tables.percent(row[kind]) for kind in tables.MISTAKES)]
        for row in rows
        if tables.mistakes_line(row)
    ]
    pairs = [
        [
            row["agent"],
            *map(tables.mbps, row["pair_throughputs"]),
            f"{row['pair_fairness']:.3f}",
            f"{row['pair_exploitability'] / 1e6:.2f}",
        ]
        for row in rows
        if row["pair_throughputs"]
    ]
    outage_rate = scenario["env"]["keywords"].get("outage_rate")
    names = [f"pair_{m}" for m in range(len(pairs[0]) - 3 if pairs else 0)]
    return [
        Table(
            "Outage and handovers",
            "An interruption is a stretch in which no data flows: the source probes, switches, "
            f"or sends below {outage_rate} bit/s/Hz. Outage is their share of the time. A "
            "ping-pong is a handover that undoes the one before within 1 s. "
            "These are means over all seeds, with their 95% intervals.",
            [title for title, _ in tables.LINK_SCORES.values()],
            links,
        ),
        Table(
            "Regret by kind of mistake",
            "Each agent's regret, split by the kind of suboptimal decision.",
            [f"By {how}" for how in tables.MISTAKES.values()],
            mistakes,
        ),
        Table(
            "Each pair's throughput, in Mbit/s",
            "Jain's index is 1 where all pairs get the same. The gain is the most that one pair "
            "could win by changing only its own rule, and is 0 at an equilibrium.",
            [*names, "Jain's index", "Gain by deviating"],
            pairs,
        ),
    ]


def _fronts(results: Row) -> Figure | None:
    return fronts_figure(results["fronts"], looks_in(results)) if results["fronts"] else None


def _wide_plots(results: Row, scenario: Row) -> list[Picture]:
    """Those of handover."""
    if not any(job["link"] for job in tables.rows_of(results, scenario, "jobs")):
        return []
    caption = "Throughput against outage and handovers, as means over the seeds with 95% intervals."
    return [
        Picture("costs", caption, costs_figure(results, scenario)),
        *_timelines(results, scenario),
    ]


def _timelines(results: Row, scenario: Row) -> list[Picture]:
    """Of the best few learners, each under its worst seed."""
    worst = [
        job
        for row in tables.rows_of(results, scenario)
        for job in tables.rows_of(results, scenario, "jobs")
        if job["timeline"] and (job["agent"], job["seed"]) == (row["agent"], row["worst_seed"])
    ]
    return [
        Picture(f"timeline-{rank}", _caption(job), timeline_figure(job["timeline"], job["agent"]))
        for rank, job in enumerate(worst[:2], 1)
    ]


def _caption(job: Row) -> str:
    has_marks = any(is_costly for *_, is_costly in job["timeline"]["agent"])
    stretch = (
        "the part of one episode in which its marked decisions cost most"
        if has_marks
        else "the start of one episode, in which no decision was marked as costly"
    )
    who = f"{job['agent']} with its worst seed ({job['seed']})"
    return f"{who} and the solver's rule, on the same channel. The plot shows {stretch}."


def _svg(figure: Figure) -> str:
    return base64.b64encode(encode(figure, "svg")).decode()
