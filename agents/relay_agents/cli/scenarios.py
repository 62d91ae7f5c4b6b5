"""The commands `list` and `solve`."""

import dataclasses
import json
import math
from typing import Annotated, cast

import typer

import relay_gym
from relay_agents.baselines import RuleAgent
from relay_agents.benchmark.agent_specs import all_baselines
from relay_agents.cli import options
from relay_agents.cli.assignments import parse_keywords
from relay_agents.cli.output import print_json, print_table, say
from relay_agents.environment import function_arguments, make_config, scoring_config
from relay_agents.evaluation.evaluate import evaluate
from relay_agents.evaluation.runner import EpisodeTooLong
from relay_agents.reports.tables import mbps, optimum_line, percent, throughput_title
from relay_agents.training.defaults import resolve_settings
from relay_agents.training.learners import ALGORITHMS, default_algorithm
from relay_gym.core import Json, Policy, Solution, plain
from relay_gym.data import split_note
from relay_gym.envs import EnvConfig
from relay_gym.handover import FITTED, NEVER, Worlds
from relay_gym.scenarios import ENVIRONMENTS, PairsScenario
from relay_gym.solvers import solver_of

STEPS_FOR_A_RULE = 100_000
_SCORE_FIELDS = (
    *("throughput", "ci_low", "ci_high"),
    *("regret", "regret_ci_low", "regret_ci_high", "regret_range"),
)


def list_names(
    scenario: Annotated[
        str | None, typer.Argument(help="Show this scenario's keywords and training settings.")
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(help="Show the settings of this algorithm.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    if scenario or algorithm:
        return _list_defaults(scenario or "paper", algorithm, as_json)
    rows = [(name, entry.env_id, entry.about) for name, entry in ENVIRONMENTS.items()]
    if as_json:
        listed = [{"name": name, "id": env_id, "about": about} for name, env_id, about in rows]
        return print_json(
            "list",
            {"scenarios": listed, "algorithms": ALGORITHMS, "baselines": list(all_baselines())},
        )
    print_table(("Scenario", "Id", "Model; optimum"), rows, text=range(3))
    say()
    print_table(("Baseline", "Rule"), all_baselines().items(), text=range(2))
    say(f"\nAlgorithms: {', '.join(ALGORITHMS)}")


def _list_defaults(scenario: str, algorithm: str | None, as_json: bool) -> None:
    env_config = make_config(scenario, {})
    algorithm = algorithm or default_algorithm(env_config.protocol)
    described = env_config.describe()
    described["keywords"] = plain(function_arguments(scenario)) | described["keywords"]
    settings = resolve_settings(algorithm, env_config, {}).as_data(env_config.protocol.name)
    if as_json:
        return print_json("defaults", {**described, "algorithm": algorithm, "settings": settings})
    keywords = {**described["keywords"], **{k: described[k] for k in ("observation", "max_probes")}}
    for title, values in (("Keyword (--set)", keywords), (f"{algorithm} (--setting)", settings)):
        print_table((title, "Default"), ((k, json.dumps(v)) for k, v in values.items()), range(2))
        say()


def solve(
    scenario: options.Scenario = "paper",
    keywords: options.Keywords = None,
    as_json: options.Json = False,
) -> None:
    env_config = scoring_config(make_config(scenario, parse_keywords(keywords, [scenario])))
    problem, protocol = env_config.scenario, env_config.protocol
    solution = relay_gym.solve(problem)
    data = {"scenario": env_config.describe(), **solution.as_data()}
    data["notes"] = problem.notes_on_data()
    if protocol.pair_names:
        data["pairs"] = {
            name: {
                "throughputs": found.throughputs.tolist(),
                "thresholds": found.thresholds.tolist(),
                "tie_chances": found.tie_chances.tolist(),
            }
            for name, found in relay_gym.theory.pair_solutions(cast(PairsScenario, problem)).items()
        }
    rules = solver_of(problem).rules() if protocol.continuing else {}
    if rules:
        data["rules"] = {
            name: {"parameters": rule.parameters, "remark": rule.remark, **_score(rule, env_config)}
            for name, rule in rules.items()
        }
    if isinstance(problem, Worlds):
        fitted = solver_of(problem).fitted()
        states = {"states": fitted.values.pomdp.state_count}
        remark = "It does not count as a simple rule."
        data[FITTED] = {"parameters": states, "remark": remark, **_score(fitted, env_config)}
    if as_json:
        return print_json("solution", data)
    say(f"{data['scenario']['name']}: {optimum_line(data)} ({solution.method})")
    if not solution.exact and (solution.throughput_error or solution.upper_bound_error):
        say(
            f"That range allows for sampling: the lower bound is {mbps(solution.throughput)} ± "
            f"{mbps(solution.throughput_error)}, and the upper {mbps(solution.upper_bound)} ± "
            f"{mbps(solution.upper_bound_error)} (standard errors)."
        )
    about = "" if solution.exact else "about "
    constant = f"gives {about}{mbps(solution.constant_throughput)} Mbit/s"
    is_best = solution.exact or solution.constant_throughput >= solution.throughput
    if rules:
        _print_rules(data["rules"], data.get(FITTED), solution)
    elif solution.threshold is not None and is_best:
        say(f"Stop at the first rate of at least {solution.threshold:.5g} bit/s/Hz.")
    else:
        say(f"The best constant threshold, {solution.constant_threshold:.4g} bit/s/Hz, {constant}.")
    if not (problem.iid or solution.prices):
        say(f"Under i.i.d. blockage, the threshold would be {solution.iid_threshold:.4g} bit/s/Hz.")
    if "pairs" in data:
        each = [found["throughputs"] for found in data["pairs"].values()]
        rows = [[f"pair_{m}", *map(mbps, row)] for m, row in enumerate(zip(*each, strict=True))]
        print_table(("Mbit/s", *data["pairs"]), [*rows, ["all", *map(mbps, map(sum, each))]], [0])
    if note := split_note(problem):
        say(note)


def _score(rule: Policy, config: EnvConfig) -> Json:
    """A brief one. Its fields are None where a single episode has too many steps for that."""
    config = dataclasses.replace(config, features=rule.features, max_episode_steps=None)
    try:
        score = evaluate(RuleAgent(rule, config), config, probe_budget=STEPS_FOR_A_RULE)
    except EpisodeTooLong:
        return dict.fromkeys(_SCORE_FIELDS)
    return {name: getattr(score, name) for name in _SCORE_FIELDS}


def _print_rules(rules: Json, fitted: Json | None, solution: Solution) -> None:
    scored = [name for name in rules if rules[name]["regret"] is not None]
    scored.sort(key=lambda name: rules[name]["regret"])
    rows = [
        [name, *_score_cells(rules[name]), _parameters_line(rules[name])]
        for name in dict.fromkeys([*scored, *rules])
    ]
    if fitted:
        rows.append([FITTED, *_score_cells(fitted), _parameters_line(fitted)])
    unit = throughput_title(solution.prices)
    header = "Rule", unit, "Regret", "Its 95% interval", "Tuned parameters (s, bit/s/Hz)"
    print_table(header, rows, text=(0, 4))
    if len(scored) < len(rules):
        say("A rule with no score has very long episodes. Score it with `relay-gym evaluate`.")
    elif solution.exact:
        say(f"So learning can gain about {percent(rules[scored[0]]['regret'])} over the best rule.")
    else:
        low, high = (percent(max(end, 0)) for end in rules[scored[0]]["regret_range"])
        say(
            "These regrets are from the lower bound. Against the optimum, the best rule loses "
            f"between {low} and {high}, which is what learning can gain."
        )


def _score_cells(rule: Json) -> list[str]:
    if rule["regret"] is None:
        return ["–"] * 3
    interval = f"{percent(rule['regret_ci_low'])} to {percent(rule['regret_ci_high'])}"
    interval = "none" if rule["ci_high"] == math.inf else interval
    return [mbps(rule["throughput"]), percent(rule["regret"]), interval]


def _parameters_line(rule: Json) -> str:
    values = (
        f"{name}=never" if value == NEVER else f"{name}={value:.3g}"
        for name, value in rule["parameters"].items()
    )
    return f"{', '.join(values)}. {rule['remark']}".strip(". ")
