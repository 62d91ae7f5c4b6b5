"""The commands `train` and `evaluate`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

import relay_agents
from relay_agents.benchmark.contenders import contender, shown_name
from relay_agents.cli import options
from relay_agents.cli.output import print_json, print_table, progress_bars, say
from relay_agents.environment import make_setup, scoring_setup
from relay_agents.evaluation.evaluate import check_episodes
from relay_agents.files import check_writable, file_name, refuse_existing
from relay_agents.reports.tables import mbps, optimum_line, regret_text
from relay_agents.training.record import RECORD, check_replaceable, read_record
from relay_agents.training.settings import check_algorithm, default_algorithm, resolve_settings
from relay_gym import checks, solve
from relay_gym.envs.setup import Setup, check_mu

PROBE_BUDGET = 2e7


def train(
    scenario: options.Scenario = "paper",
    algorithm: Annotated[
        str | None, typer.Option(help="ppo, dqn, a2c, maskable_ppo or recurrent_ppo.")
    ] = None,
    keywords: options.Keywords = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    mu: Annotated[
        float | None, typer.Option(help="Train at this mu in bit/s, in place of learning it.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="The run's folder; by default in runs/.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a run there.")] = False,
    tensorboard: Annotated[Path | None, typer.Option(help="A folder for TensorBoard logs.")] = None,
    episodes: options.Episodes = 100_000,
    as_json: options.Json = False,
) -> None:
    """Train an agent, save it, and score it."""
    setup = scoring_setup(make_setup(scenario, options.assignments(keywords)))
    mu = setup.mu if mu is None else mu
    algorithm = check_algorithm(algorithm or default_algorithm(setup))
    chosen = resolve_settings(algorithm, setup, options.assignments(settings))
    count = check_episodes("episodes", episodes)
    output = output or Path(
        "runs", file_name(scenario, algorithm, f"seed{checks.seed('seed', seed)}")
    )
    (check_replaceable if overwrite else refuse_existing)(output)
    check_writable(output)
    checks.optional(check_mu)("mu", mu)
    with progress_bars() as bars:
        task = bars.add_task(f"Training {algorithm}", total=1)
        agent = relay_agents.train(
            setup,
            algorithm,
            seed,
            mu=mu,
            tensorboard=tensorboard,
            progress=lambda share: bars.update(task, completed=share),
            **chosen,
        )
    agent.save(output, overwrite=overwrite)
    say(f"Saved in {output}", aside=True)
    score = relay_agents.evaluate(agent, setup, count, seed, probe_budget=PROBE_BUDGET)
    _report(algorithm, setup, score, as_json, seed=seed, run=str(output))


def evaluate(
    agent: Annotated[str, typer.Argument(help="A saved run, a baseline, or module:factory.")],
    scenario: Annotated[
        str | None, typer.Argument(help="By default the saved run's own, or else paper.")
    ] = None,
    keywords: options.Keywords = None,
    episodes: options.Episodes = 100_000,
    seed: options.Seed = 0,
    method: Annotated[str, typer.Option(help="auto, exact or simulation.")] = "auto",
    probe_budget: Annotated[
        float | None, typer.Option(metavar="N", help="Start no period after this many probes.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score an agent against the optimum. Of a trace, the held-out part is used."""
    given = options.assignments(keywords)
    if scenario is None and Path(agent, RECORD).is_file():
        scenario, recorded = _scenario_of(Path(agent))
        given = recorded | given
    setup = scoring_setup(make_setup(scenario or "paper", given))
    chosen = contender(agent, setup)
    if chosen.trains:
        raise ValueError(f"{agent} is an algorithm: train it first, and give the run's folder")
    built, count = chosen.build(checks.seed("seed", seed)), check_episodes("episodes", episodes)
    score = relay_agents.evaluate(
        built, chosen.setup, count, seed, method=method, probe_budget=probe_budget
    )
    _report(shown_name(agent, setup), chosen.setup, score, as_json, seed=seed)


def _scenario_of(run: Path) -> tuple[str, dict[str, Any]]:
    recorded = read_record(run)["scenario"]
    keywords = {key: value for key, value in recorded["keywords"].items() if key != "part"}
    # A record must never make us import code, and it holds only digests of arrays.
    if ":" in recorded["name"] or any(isinstance(value, dict) for value in keywords.values()):
        raise ValueError(
            f"{run} was trained on your own scenario or arrays ({recorded['name']}); name the "
            "scenario after the run, as file.py:Name"
        )
    return recorded["name"], {**keywords, "max_probes": recorded["max_probes"]}


def _report(
    name: str, setup: Setup, score: relay_agents.Evaluation, as_json: bool, **more: Any
) -> None:
    described = setup.describe()
    if as_json:
        fields = {"agent": name, "scenario": described, **more, **dataclasses.asdict(score)}
        return print_json("evaluation", fields)
    say(f"{described['name']}: {optimum_line(solve(setup.scenario).as_data())}")
    row = (
        name,
        mbps(score.throughput),
        f"{mbps(score.simulated_ci_low)} to {mbps(score.simulated_ci_high)}",
        regret_text(*score.regret_range, score.optimum_is_exact),
        f"{score.mean_probes:.1f}",
        score.method,
    )
    header = "Agent", "Mbit/s", "Simulated 95% interval", "Regret", "Mean probes", "Method"
    print_table(header, [row], text=[0, 5])
    for note in score.notes:
        say(note)
