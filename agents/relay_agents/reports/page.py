"""The files of a benchmark's report, and among them one HTML page that needs no other."""

from __future__ import annotations

import base64
from importlib.resources import files

import jinja2

from relay_agents.files import versioned_json
from relay_agents.reports import plots, tables
from relay_agents.reports.style import encode
from relay_agents.reports.tables import Row


def report_files(results: Row) -> dict[str, str | bytes]:
    return {
        "results.json": versioned_json("results", results),
        "results.csv": tables.as_csv(tables.tidy_rows(results, "jobs")),
        "summary.csv": tables.as_csv(tables.tidy_rows(results, "summary")),
        "table.md": tables.as_markdown(results),
        "table.tex": tables.as_latex(results),
        "rules.png": encode(plots.rules_figure(results), "png"),
        "report.html": as_html(results),
    }


def as_html(results: Row) -> str:
    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return template.from_string(source).render(
        results=results,
        sections=[_section(results, scenario) for scenario in results["scenarios"]],
        header=tables.HEADER,
        legend=tables.legend(results),
    )


def _section(results: Row, scenario: Row) -> Row:
    rows, jobs = tables.rows_of(results, scenario), tables.rows_of(results, scenario, "jobs")
    wanted: dict[str, plots.Plot] = {}
    if rows:
        wanted["Regret, with its 95% interval. Each tick is one seed."] = plots.draw_regret
    if scenario["rule"] and any(job["rule"] for job in jobs):
        wanted["When each agent transmits, a line per seed. The solver's rule is dashed."] = (
            plots.draw_rules
        )
    if any(job["curve"] for job in jobs):
        wanted["Throughput while training, exploration included"] = plots.draw_learning
        wanted["The price of time μ while training"] = plots.draw_mu
    pictures = {
        caption: base64.b64encode(encode(plots.figure_of(plot, results, scenario), "svg")).decode()
        for caption, plot in wanted.items()
    }
    return {
        "scenario": scenario,
        "optimum": tables.optimum_line(scenario["solution"]),
        "rows": [tables.cells(row) for row in rows],
        "mistakes": list(filter(None, map(tables.mistakes_line, rows))),
        "pairs": list(filter(None, map(tables.pairs_line, rows))),
        "seeds": [
            (
                row["agent"],
                zip(row["seeds"], map(tables.percent, row["regret_by_seed"]), strict=True),
            )
            for row in rows
        ],
        "notes": [
            (job["agent"], job["seed"], note)
            for job in jobs
            for note in job["notes"]
            if note != scenario["note"]
        ],
        "pictures": pictures,
    }
