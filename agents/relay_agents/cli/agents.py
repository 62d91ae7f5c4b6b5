"""The commands `train`, `evaluate` and `compare`."""

import dataclasses
import tempfile
from pathlib import Path
from shlex import quote
from typing import Annotated, TypeVar

import typer

import relay_agents
from relay_agents.benchmark.agent_specs import AgentSpec, agent_spec, shown_name
from relay_agents.benchmark.summary import summarise
from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords, parse_settings
from relay_agents.cli.output import print_json, print_table, progress_bars, say
from relay_agents.cli.saved_scenario import saved_config
from relay_agents.environment import make_config, observing, scoring_config
from relay_agents.evaluation.adapter import deterministic_for
from relay_agents.evaluation.evaluate import check_episodes
from relay_agents.evaluation.result import Comparison, Evaluation
from relay_agents.files import check_writable, file_name, refuse_existing
from relay_agents.reports import tables
from relay_agents.training.agent import TrainedAgent
from relay_agents.training.defaults import resolve_settings
from relay_agents.training.learners import (
    ALGORITHMS,
    SETTING_NAMES,
    check_algorithm,
    default_algorithm,
)
from relay_agents.training.record import RECORD, check_replaceable, read_record
from relay_agents.training.train import TrainingInterrupted
from relay_gym import solve
from relay_gym.core import InputError, checks
from relay_gym.envs import EnvConfig

Noted = TypeVar("Noted", Evaluation, Comparison)
PROBE_BUDGET = 2e7
_AGENT_HELP = (
    "The agent: a saved run's folder, a baseline's name, or your own function as module:name. A "
    "scenario file stands for its solver's rule."
)


def train(
    scenario: Annotated[
        str | None, typer.Argument(help="The scenario. By default the resumed run's, or paper.")
    ] = None,
    algorithm: Annotated[str | None, typer.Option(help=f"One of {', '.join(ALGORITHMS)}.")] = None,
    keywords: options.Keywords = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    mu: Annotated[
        float | None,
        typer.Option(help="Fix the price of time at this many bit/s. By default it is learned."),
    ] = None,
    resume: Annotated[Path | None, typer.Option(help="A saved run to train further.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(help="The folder to save the run in. By default it is under runs/."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a run that is in that folder.")
    ] = False,
    tensorboard: Annotated[Path | None, typer.Option(help="A folder for TensorBoard logs.")] = None,
    episodes: options.Episodes = None,
    as_json: options.Json = False,
    sample_actions: options.SampleActions = None,
) -> None:
    env_config, notes = _config_for(scenario, keywords, resume)
    if notes:  # the new run would keep that reading, and lose the note
        raise InputError(f"{notes[0]} To train further, choose a reading with --set")
    count = check_episodes("episodes", episodes)
    name = [scenario or "paper", algorithm or default_algorithm(env_config.protocol)]
    if resume:
        record = read_record(resume)
        env_config = observing(env_config, record["scenario"]["observation"])
        name = [resume.resolve().name, f"stage{len(record['stages']) + 1}"]
    else:
        name = [
            name[0].removesuffix(".toml"),
            check_algorithm(name[1]),
            f"seed{checks.seed('seed', seed)}",
        ]
    output = output or Path("runs", file_name(*name))
    (check_replaceable if overwrite else refuse_existing)(output)
    check_writable(output)
    chosen = parse_settings(settings)
    checks.refuse_unknown("setting", chosen, SETTING_NAMES)
    if not resume:  # so that bad settings are refused before a progress bar starts
        resolve_settings(name[1], env_config, chosen)
    try:
        with progress_bars() as bars:
            task = bars.add_task("Training", total=1, visible=False)
            agent = relay_agents.train(
                env_config,
                algorithm,
                seed,
                mu=env_config.mu if mu is None else mu,
                resume=resume,
                tensorboard=tensorboard,
                progress=lambda share: bars.update(task, completed=share, visible=True),
                **chosen,
            )
    except TrainingInterrupted as stop:
        _save(stop.agent, output, overwrite)
        say(f"Stopped early. To go on: relay-gym train --resume {quote(str(output))}", aside=True)
        raise typer.Exit(130) from None
    _save(agent, output, overwrite)
    say("Its score needs the scenario's bounds, which can take minutes.", aside=True)
    score = relay_agents.evaluate(
        agent,
        env_config,
        count,
        seed,
        deterministic=deterministic_for(sample_actions),
        probe_budget=PROBE_BUDGET,
    )
    _report(agent.record["algorithm"], env_config, score, as_json, seed=seed, run=str(output))


def evaluate(
    agent: Annotated[str, typer.Argument(help=_AGENT_HELP)],
    scenario: Annotated[
        str | None, typer.Argument(help="The scenario. By default the saved run's, or paper.")
    ] = None,
    keywords: options.Keywords = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    method: Annotated[
        str, typer.Option(help="The scoring method: auto, exact or simulation.")
    ] = "auto",
    probe_budget: Annotated[
        float | None,
        typer.Option(metavar="N", help="Start no new episode after about this many steps."),
    ] = None,
    as_json: options.Json = False,
    sample_actions: options.SampleActions = None,
    outage_rate: Annotated[
        float | None,
        typer.Option(
            help="Report a rate below this many bit/s/Hz as outage. By default the env's."
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="In handover, plot the agent's actions in this .png, .pdf or .svg file."),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="START,END", help="The seconds to plot. By default, the costliest."),
    ] = None,
) -> None:
    env_config, (chosen,), notes = _specs_for([agent], scenario, keywords)
    if window and not plot:
        raise InputError("--window needs --plot")
    if plot:
        from relay_agents.cli.plot import PolicyPlot  # Matplotlib loads only when it is needed

        policy_plot = PolicyPlot(plot, window, chosen.env_config)
    built, count = chosen.build(checks.seed("seed", seed)), check_episodes("episodes", episodes)
    score = relay_agents.evaluate(
        built,
        chosen.env_config,
        count,
        seed,
        method=method,
        deterministic=deterministic_for(sample_actions),
        probe_budget=probe_budget,
        outage_rate=outage_rate,
    )
    score = _with_notes(score, notes)
    _report(shown_name(agent, env_config), chosen.env_config, score, as_json, seed=seed)
    if plot:
        policy_plot.save(built, agent, seed, deterministic_for(sample_actions))


def compare(
    first: Annotated[str, typer.Argument(help=_AGENT_HELP)],
    second: Annotated[str, typer.Argument(help="The agent to compare it with.")],
    scenario: Annotated[
        str | None, typer.Argument(help="The scenario. By default a saved run's, or paper.")
    ] = None,
    keywords: options.Keywords = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    sample_actions: options.SampleActions = None,
) -> None:
    env_config, specs, notes = _specs_for([first, second], scenario, keywords)
    seed, count = checks.seed("seed", seed), check_episodes("episodes", episodes)
    found = relay_agents.compare(
        specs[0].build(seed),
        specs[1].build(seed),
        specs[0].env_config,
        count,
        seed,
        deterministic=deterministic_for(sample_actions),
        second_env=specs[1].env_config,
    )
    found = _with_notes(found, notes)
    if as_json:
        names = {"first": first, "second": second, "scenario": env_config.describe(), "seed": seed}
        return print_json("comparison", names | dataclasses.asdict(found))
    say(
        f"{first} minus {second}: "
        + tables.verdict_of(found.difference, found.ci_low, found.ci_high)
    )
    if found.prices:
        say(f"These are net throughputs, {tables.prices_phrase(found.prices)}.")
    for note in found.notes:
        say(note)


def _specs_for(
    agents: list[str], scenario: str | None, keywords: list[str] | None
) -> tuple[EnvConfig, list[AgentSpec], list[str]]:
    runs = [Path(agent) for agent in agents if Path(agent, RECORD).is_file()]
    env_config, notes = _config_for(scenario, keywords, runs[0] if runs else None)
    specs = [agent_spec(agent, env_config) for agent in agents]
    for agent, spec in zip(agents, specs, strict=True):
        if spec.trains:
            raise InputError(f"{agent} is an algorithm: train it first, and give the run's folder")
    return env_config, specs, notes


def _save(agent: TrainedAgent, output: Path, overwrite: bool) -> None:
    try:
        agent.save(output, overwrite=overwrite)
    except OSError as error:
        agent.save(rescue := tempfile.mkdtemp(prefix="relay-gym-run-"))
        raise OSError(f"{error}; the agent is saved in {rescue} instead") from None
    steps = agent.true_record()["trained_steps"]
    say(f"Trained for {steps:,} steps. Saved in {output}", aside=True)


def _config_for(
    scenario: str | None, keywords: list[str] | None, run: Path | None
) -> tuple[EnvConfig, list[str]]:
    """The scenario that is named, or else the run's own, and any notes on its data."""
    if scenario is None and run:
        env_config, notes = saved_config(run, keywords)
        return scoring_config(env_config), notes
    scenario = scenario or "paper"
    return scoring_config(make_config(scenario, parse_keywords(keywords, [scenario]))), []


def _with_notes(found: Noted, notes: list[str]) -> Noted:
    return dataclasses.replace(found, notes=(*notes, *found.notes))


def _report(
    name: str, env_config: EnvConfig, score: Evaluation, as_json: bool, **more: object
) -> None:
    described, fields = env_config.describe(), dataclasses.asdict(score)
    if as_json:
        return print_json("evaluation", {"agent": name, "scenario": described, **more, **fields})
    say(f"{described['name']}: {tables.optimum_line(solve(env_config.scenario).as_data())}")
    row = summarise([{"scenario": "", "agent": name, "seed": 0, **fields}])
    cells = tables.cells(row)
    print_table(list(cells), [list(cells.values())], text=[0, len(cells) - 1], spare=2)
    if policies := tables.policy_table([row]):
        print_table(policies[0], policies[1:], text=[0])
    if score.link:
        titles = [title for title, _ in tables.LINK_SCORES.values()]
        lines = zip(titles, tables.link_cells(row), strict=True)
        print_table(["The link", "With its 95% interval"], lines, text=[0])
    for line in (tables.mistakes_line(row), tables.pairs_line(row), *score.notes):
        if line:
            say(line)
