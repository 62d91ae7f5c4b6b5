"""The command `trade-off`."""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, cast

import typer

import relay_gym
from relay_agents.benchmark.agent_specs import AgentSpec, Baseline, agent_spec
from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords
from relay_agents.cli.output import print_json, print_table, say, say_written
from relay_agents.environment import make_config, scoring_config
from relay_agents.evaluation.evaluate import check_episodes
from relay_agents.evaluation.link import link_scores
from relay_agents.files import check_writable, publish, versioned_json
from relay_agents.reports.front import AXES, agents_point, front_data, fronts_figure
from relay_agents.reports.style import encode
from relay_agents.reports.tables import Row, link_columns, mbps, prices_phrase, throughput_title
from relay_gym.core import InputError, checks
from relay_gym.data import split_note
from relay_gym.envs import EnvConfig
from relay_gym.handover import COSTS, Handover, TradeOff, at_price

PRICE_TITLES = {"outage": "Price (Mbit/s)", "handovers": "Price (Mbit)", "probes": "Price (Mbit)"}


def trade_off(
    scenario: options.Scenario = "handover",
    against: Annotated[str, typer.Option(help="The cost: outage, handovers or probes.")] = "outage",
    agent: Annotated[
        list[str] | None,
        typer.Option(help="Also draw these baselines, saved runs or module:name."),
    ] = None,
    keywords: options.Keywords = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    output: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("trade-off"),
    as_json: options.Json = False,
) -> None:
    checks.one_of(*COSTS)("cost", against)
    seed, count = checks.seed("seed", seed), check_episodes("episodes", episodes)
    check_writable(output / "front")
    config = scoring_config(make_config(scenario, parse_keywords(keywords, [scenario])))
    if not config.protocol.continuing:
        raise InputError(f"trade-off is for handover, and {scenario} has periods")
    specs = {name: agent_spec(name, config) for name in options.names(agent)}
    if untrained := [name for name, spec in specs.items() if spec.trains]:
        raise InputError(
            f"{untrained[0]} is an algorithm: give a saved run's folder, or train it at several "
            f"prices with relay-gym benchmark --sweep {COSTS[against].keyword}=..."
        )

    front = relay_gym.trade_off(config.scenario, against)
    agents = {}
    for name, spec in specs.items():
        retuned = _at_each_price(name, config, front) if isinstance(spec, Baseline) else [spec]
        agents[name] = [_point_of(each, front, count, seed) for each in retuned]
    described, notes = config.describe(), _notes(config, bool(agents))
    data = {"scenario": described, **front_data(front, agents), "notes": notes}
    figure = fronts_figure({described["name"]: data})
    files: dict[str, str | bytes] = {
        f"front.{kind}": encode(figure, kind) for kind in ("png", "pdf")
    }
    files["front.json"] = versioned_json("trade-off", data)
    earlier = publish(output, files)
    if as_json:
        print_json("trade-off", data)
    else:
        _print_front(front, agents, notes)
    say_written(output, files, earlier)


def _at_each_price(name: str, config: EnvConfig, front: TradeOff) -> list[AgentSpec]:
    scenarios = (
        at_price(cast(Handover, config.scenario), front.against, p.price) for p in front.points
    )
    return [agent_spec(name, dataclasses.replace(config, scenario=each)) for each in scenarios]


def _point_of(spec: AgentSpec, front: TradeOff, episodes: int | None, seed: int) -> Row:
    link, intervals = link_scores(spec.build(seed), spec.env_config, episodes, seed)
    columns: Row = {}
    for key, (low, high) in intervals.items():
        columns |= link_columns(key, getattr(link, key), low, high)
    price = spec.env_config.protocol.prices.by_cost()[front.against]
    return {"price": price, **agents_point(columns, front.against, front.other_prices)}


def _notes(config: EnvConfig, has_agents: bool) -> list[str]:
    notes = [split_note(config.scenario), *config.scenario.notes_on_data()]
    if has_agents:
        notes.append(
            "An agent's figures are counted in this env's episodes, and ± gives a 95% interval. A "
            "baseline is tuned anew at each price."
        )
    return list(filter(None, notes))


def _print_front(front: TradeOff, agents: dict[str, list[Row]], notes: list[str]) -> None:
    label, unit = AXES[front.against]
    rows = []
    for point in front.points:
        best = "{} to {}".format(*map(mbps, front.range_at(point.cost)))
        cells = (
            f"{point.price / 1e6:,.1f}",
            f"{unit * point.cost:.2f}",
            mbps(point.throughput),
            best,
        )
        rows.append(["the solver's rule", *cells])
    for name, points in agents.items():
        for each in points:
            low, high = front.range_at(each["cost"])
            cost = f"{unit * each['cost']:.2f} ± {unit * each['cost_half_width']:.2f}"
            throughput = f"{mbps(each['throughput'])} ± {mbps(each['throughput_half_width'])}"
            best = f"{mbps(low)} to {mbps(high)}" if math.isfinite(low) else f"at most {mbps(high)}"
            rows.append([name, f"{each['price'] / 1e6:,.1f}", cost, throughput, best])
    titles = PRICE_TITLES[front.against], label, throughput_title(front.other_prices)
    print_table(("Agent", *titles, "The best at this cost"), rows, text=[0])
    if front.other_prices:
        say(f"These are net throughputs, {prices_phrase(front.other_prices)}.")
    say(f"The upper bounds come from {front.upper_method}.")
    for note in notes:
        say(note)
