"""Writes a page for each env into this folder: python docs/envs/write.py

Keywords come from the scenarios' docstrings, features from the tables of environments.md, and
optima from `solve`.
"""

import inspect
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import relay_gym
from relay_agents.environment import config_of
from relay_agents.reports.tables import optimum_line
from relay_gym.core.scenario import BaseScenario
from relay_gym.data.keywords import DataKeywords, ValueKeywords
from relay_gym.data.split import SplitData
from relay_gym.envs.config import EnvConfig
from relay_gym.handover.links.street import StreetLayout
from relay_gym.handover.scenarios.base import Handover
from relay_gym.scenarios import ENVIRONMENTS, HandoverScenario, TraceScenario

HERE = Path(__file__).parent
MODELS = {
    "paper": "model.md",
    "on-off": "model.md",
    "markov": "scenarios.md#markov",
    "pool": "scenarios.md#pool",
    "selection": "scenarios.md#selection",
    "obstacles": "scenarios.md#obstacles",
    "trace": "traces.md",
    "pairs": "pairs.md",
    "handover": "handover.md",
    "handover-hmm": "hmm.md",
    "beams": "hmm.md#beam-tracking",
    "handover-trace": "handover.md#one-trace",
    "handover-random": "worlds.md#unknown-relays",
    "street": "worlds.md#the-street",
}
# Classes that are not public leave their fields to the docstring of something that is.
DESCRIBED_BY: dict[type, object] = {
    BaseScenario: relay_gym.Scenario,
    Handover: HandoverScenario,
    DataKeywords: TraceScenario,
    ValueKeywords: TraceScenario,
    SplitData: TraceScenario,
    StreetLayout: relay_gym.street_trace,
}
REWARD = (
    "Each step costs μ times the duration of {}. A stop adds its bits − μ·T. Rewards are "
    "divided by W·T."
)
PERIOD = {
    "Actions": "0 (`STOP`) transmits, and 1 (`PROBE`) probes the next relay.",
    "Reward": REWARD.format("the probe just observed"),
    "Start": "`reset` probes the first relay.",
    "End": "A stop terminates. A probe beyond `max_probes` truncates, with no bits.",
}
HANDOVER = {
    "Actions": "0 sends a frame through the selected relay, and i probes and selects relay i.",
    "Reward": "The step's bits, net of any prices, minus μ times its duration, divided by W·T.",
    "Start": "Relay 1 is selected, and nothing has been measured.",
    "End": "The first step that reaches `horizon` truncates. Nothing terminates.",
}
RULES = {
    "pool": PERIOD | {"Actions": PERIOD["Actions"] + " At the last relay, both transmit."},
    "selection": PERIOD
    | {
        "Actions": "0 (`STOP`) transmits, and i probes relay i.",
        "Reward": REWARD.format("the probe that it chose"),
        "Start": "`reset` probes nothing.",
    },
    "pairs": PERIOD
    | {
        "Actions": "For the pair that has won the channel: 0 (`STOP`) transmits, and 1 (`PROBE`) "
        "gives the channel back.",
        "Reward": REWARD.format("the contention and the probe just observed"),
        "Start": "`reset` runs the first contention, whose winner probes a relay.",
    },
}
LONGEST_DEFAULT = 60


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    first, *rest = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join([first, "|---" * (first.count("|") - 1) + "|", *rest])


def described(thing: object) -> dict[str, str]:
    """The meaning of each name under a docstring's Attributes or Args."""
    text = re.sub(r"\n {8}", " ", inspect.getdoc(thing) or "")
    entries = re.findall(r"^    (\w[\w, ]*): (.*)", text, re.M)
    return {name: meaning for names, meaning in entries for name in names.split(", ")}


def keyword_rows(config: EnvConfig) -> Iterator[tuple[str, str, str]]:
    """The scenario's own keywords first. Those that share a meaning share a row."""
    defaults, meanings = config.describe()["keywords"], dict[str, str]()
    for kind in type(config.scenario).__mro__:
        for name, meaning in described(DESCRIBED_BY.get(kind, kind)).items():
            if name in defaults and hasattr(kind, name):
                meanings.setdefault(name, meaning)
    if missing := defaults.keys() - meanings.keys():
        raise ValueError(f"no docstring describes {sorted(missing)}")
    for meaning in dict.fromkeys(meanings.values()):
        names = [name for name in meanings if meanings[name] == meaning]
        yield code(names), ", ".join(default_text(defaults[name]) for name in names), meaning


def default_text(value: object) -> str:
    if type(value) in (int, float):
        return f"{value:.4g}".replace("e+0", "e").replace("e+", "e")
    if isinstance(value, list):
        text = json.dumps(value).replace(".0,", ",").replace(".0]", "]")
        return f"`{text}`" if len(text) <= LONGEST_DEFAULT else f"{len(value)} rows"
    return f"`{json.dumps(value) if isinstance(value, str) else value}`"


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def feature_rows(config: EnvConfig) -> Iterator[tuple[str, str, str]]:
    text = (HERE.parent / "environments.md").read_text("utf-8").partition("## Observations")[2]
    meanings = dict(re.findall(r"^\| `(\w+)` \|(?:.*\|)? (.*) \|$", text, re.M))
    for name in config.features:
        yield f"`{name}`", str(config.protocol.features[name].width or 1), meanings[name]


def sections(name: str) -> Iterator[str]:
    entry, config = ENVIRONMENTS[name], config_of(name)
    solution = relay_gym.solve(config.scenario)
    rules = RULES.get(name, HANDOVER if config.protocol.continuing else PERIOD)
    optimum = sentence(optimum_line(solution.as_data()))
    if not solution.exact:
        optimum += ", with their sampling errors"
    if isinstance(config.scenario, SplitData):
        optimum += ", on the held-out data"
    facts = {
        "Make": f'`gymnasium.make("{entry.env_id}")`, or `{name}` in commands',
        "Spaces": f"A float32 `Box` of shape {config.observation_space().shape}, and "
        f"`{config.action_space()}`",
        **rules,
        "At the defaults": optimum,
        "Method": sentence(solution.method),
    }
    others = [feature for feature in config.protocol.features if feature not in config.features]

    yield f"# {entry.env_id}"
    summary = (inspect.getdoc(entry.kind) or "").partition("\n")[0]
    yield f"{summary} [More on the model and its best rule](../{MODELS[name]})."
    yield f"![A rendered frame, under the solver's rule](../pictures/frames/{name}.png)"
    yield table(("", ""), facts.items())
    yield "## Observation"
    yield table(("Feature", "Entries", "Meaning"), feature_rows(config))
    yield f"The keyword `observation` can also ask for {code(others)}."
    yield "## Keywords"
    rows = list(keyword_rows(config))
    if name == "handover-trace":
        shared = set(keyword_rows(config_of("trace")))
        rows = [row for row in rows if row not in shared]
        yield "It takes [the keywords that read a trace](trace.md#keywords), and these:"
    yield table(("Keyword", "Default", "Meaning"), rows)
    yield (
        "It also takes [the shared keywords](../environments.md#shared-keywords), such as "
        "`mu`, the price of time μ. `python docs/envs/write.py` makes this page."
    )


def page(name: str) -> str:
    return "\n\n".join(sections(name)) + "\n"


if __name__ == "__main__":
    for name in ENVIRONMENTS:
        (HERE / f"{name}.md").write_text(page(name), "utf-8")
