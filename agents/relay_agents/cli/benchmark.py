"""The commands `benchmark` and `figures`."""

import dataclasses
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from relay_agents.benchmark.agent_specs import Factory
from relay_agents.benchmark.cluster import prepare_ray, run_on_ray
from relay_agents.benchmark.config import chosen_entries, read_config, read_suite, with_flags
from relay_agents.benchmark.jobs import Job
from relay_agents.benchmark.local import run_locally
from relay_agents.benchmark.plan import make_plan
from relay_agents.benchmark.store import Store
from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords, parse_settings, parse_sweeps
from relay_agents.cli.output import print_json, print_table, progress_bars, say, say_written
from relay_agents.files import check_writable, publish
from relay_agents.reports import tables
from relay_agents.reports.notes import Footnotes
from relay_gym.core import InputError, checks

MOST_COMPARISONS = 6  # on the screen; comparisons.csv has all


def benchmark(
    suite: Annotated[
        str | None, typer.Option(help="A built-in suite: quick (the default), tour or full.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="A TOML file that describes your own suite.")
    ] = None,
    scenario: Annotated[list[str] | None, typer.Option(help="Run only these scenarios.")] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(help="The algorithms, baselines, saved runs or module:name to score."),
    ] = None,
    seeds: Annotated[str | None, typer.Option(help="The seeds, such as 0,1,2 or 0-4.")] = None,
    keywords: options.Keywords = None,
    settings: options.Settings = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="Try each value of a keyword or setting."),
    ] = None,
    episodes: Annotated[
        float | None, typer.Option(metavar="N", help="How many episodes each score uses.")
    ] = None,
    output: Annotated[
        Path, typer.Option(help="The folder for the results. A stopped run resumes from it.")
    ] = Path("results"),
    workers: Annotated[
        int | None, typer.Option(help="How many jobs run at once. By default, one per core.")
    ] = None,
    backend: Annotated[str, typer.Option(help="Where jobs run: local or ray.")] = "local",
    ray_address: Annotated[
        str | None, typer.Option(help="The address of a running Ray cluster.")
    ] = None,
    as_json: options.Json = False,
    sample_actions: options.SampleActions = None,
    reuse: Annotated[
        bool, typer.Option("--reuse", help="Also reuse the stored results of your own agents.")
    ] = False,
) -> None:
    from relay_agents.benchmark.summary import gather
    from relay_agents.reports.page import optional_files, report_files

    if suite and config:
        raise InputError("give --suite or --config, not both")
    checks.optional(checks.whole(1, 100_000))("workers", workers)
    if checks.one_of("local", "ray")("backend", backend) == "ray":
        prepare_ray(ray_address)
    elif ray_address:
        raise InputError("--ray-address needs --backend ray")
    store = Store(output)
    written = read_config(config) if config else read_suite(suite or "quick")
    envs = [entry.env for entry in chosen_entries(written, options.names(scenario))]
    asked = with_flags(
        written,
        options.names(scenario),
        options.names(agent),
        parse_keywords(keywords, envs),
        parse_settings(settings),
        parse_sweeps(sweep, envs),
        None if seeds is None else options.seed_list(seeds),
        episodes,
    )
    if sample_actions is not None:
        asked = dataclasses.replace(asked, sample_actions=sample_actions)
    plan = make_plan(asked, leave_out_unfit=not (config or scenario))
    with store.running(plan.jobs):
        missing = _jobs_to_run(plan.jobs, store, reuse)
        errors = _run_jobs(missing, store, backend, workers, ray_address)
        rows, failures = _collect(plan.jobs, store, errors)
        results = gather(plan, rows, failures)
        files = report_files(results)
        earlier = publish(output, files, stale=optional_files(output))
        if not failures:
            store.finish()
    if as_json:
        print_json("results", results)
    else:
        _print_results(results)
    folders = ["agents/"] if (output / "agents").is_dir() else []
    names = dict.fromkeys("".join(name.partition("/")[:2]) for name in files)  # a folder once
    say_written(output, [*names, *folders], earlier)
    if failures:
        say(f"error: {len(failures)} of {len(plan.jobs)} jobs failed; see {output / 'jobs'}", True)
        raise typer.Exit(1)


def _jobs_to_run(jobs: list[Job], store: Store, reuse: bool) -> list[Job]:
    """The long ones first. We cannot tell which files a factory reads, so its jobs run again."""
    stored = [job for job in jobs if store.read(job)]
    unchecked = [job for job in stored if isinstance(job.spec, Factory)]
    again = {job.key for job in unchecked if not (reuse or store.is_of_this_run(job))}
    kept = {job.key for job in stored} - again
    if kept:
        say(f"{len(kept)} of {len(jobs)} jobs are finished already", aside=True)
    if reused := len(unchecked) - len(again):
        say(f"Your factories' jobs reused: {reused}. The files they read were not checked.", True)
    if again:
        say(f"Your factories' jobs that run again: {len(again)}. --reuse would keep them.", True)
    return sorted((job for job in jobs if job.key not in kept), key=_is_long, reverse=True)


def _is_long(job: Job) -> tuple[bool, bool]:
    """Training takes longest, and most of all in handover."""
    return job.spec.trains, job.spec.env_config.protocol.continuing


def _run_jobs(
    missing: list[Job], store: Store, backend: str, workers: int | None, address: str | None
) -> dict[str, str]:
    """Returns the errors of those that failed, by their keys."""
    if not missing:
        return {}
    errors: dict[str, str] = {}
    bars, tasks = progress_bars(), dict[str, Any]()
    whole = bars.add_task(f"{len(missing)} jobs", total=len(missing))

    def show(job: Job, share: float) -> None:
        if job.key not in tasks:
            tasks[job.key] = bars.add_task(_name(job), total=1)
        bars.update(tasks[job.key], completed=share)

    outcomes: Any = (
        run_on_ray(missing, workers, address)
        if backend == "ray"
        else run_locally(missing, workers, show)
    )
    try:
        with bars, closing(outcomes):
            for job, outcome in outcomes:
                store.write(job, outcome)
                bars.advance(whole)
                if job.key in tasks:
                    bars.remove_task(tasks[job.key])
                if outcome.error:
                    errors[job.key] = outcome.error
                    bars.console.print(f"Failed: {_name(job)}: {outcome.error}", soft_wrap=True)
                elif job.spec.trains:
                    bars.console.print(f"Trained {_name(job)}", soft_wrap=True)
    except KeyboardInterrupt:
        say("Stopped. Finished jobs are kept, and the same command resumes.", aside=True)
        raise typer.Exit(130) from None
    return errors


def _collect(
    jobs: list[Job], store: Store, errors: dict[str, str]
) -> tuple[list[tables.Row], list[tables.Row]]:
    """The results and the failures. Each job is in one, and no old result stands for a failure."""
    rows, failures = [], []
    for job in jobs:
        if job.key not in errors and (row := store.read(job)):
            rows.append(row)
        else:
            error = errors.get(job.key, "its stored result is missing or damaged")
            failures.append(
                {"scenario": job.scenario, "agent": job.agent, "seed": job.seed, "error": error}
            )
    return rows, failures


def _name(job: Job) -> str:
    return f"{job.agent} on {job.scenario}, seed {job.seed}"


def _print_results(results: dict[str, Any]) -> None:
    notes = Footnotes(results)
    for scenario in results["scenarios"]:
        say(f"\n{scenario['name']}: {tables.optimum_line(scenario['solution'])}")
        if scenario["note"]:
            say(scenario["note"])
        header, *rows = tables.ranking(results, scenario, notes)
        print_table(header, rows, text=[0, len(header) - 1], spare=2)
        if policies := tables.policy_table(tables.rows_of(results, scenario)):
            say()
            print_table(policies[0], policies[1:], text=[0])
        gains = map(tables.gain_line, tables.rows_of(results, scenario))
        comparisons = tables.comparison_lines(results, scenario)[:MOST_COMPARISONS]
        for line in filter(
            None, [*gains, *comparisons, tables.rare_failure_line(results, scenario)]
        ):
            say(line)
    say("\n" + "\n".join([*notes.lines(), *tables.legend(results)]))


def figures(
    output: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("figures"),
    episodes: Annotated[
        float, typer.Option(metavar="N", help="How many periods to simulate per point.")
    ] = 20_000,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    from relay_agents.reports.paper import figure_files

    check_writable(output / "figure")
    files = figure_files(checks.whole(2, 10**8)("episodes", episodes), checks.seed("seed", seed))
    say_written(output, files, publish(output, files))
    if as_json:
        print_json("figures", {"files": [str(output / name) for name in files]})
