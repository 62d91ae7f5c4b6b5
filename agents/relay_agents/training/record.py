"""The files of a saved run, and its JSON record."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict, cast

import numpy as np

from relay_agents.files import names_in, read_versioned
from relay_agents.training.constants import PolicyConstants
from relay_agents.training.learners import LEARNERS, check_algorithm
from relay_agents.training.scales import Scales
from relay_gym.core import FEATURES, BaseScenario, InputError, Json, checks, keywords_of
from relay_gym.envs import EnvConfig
from relay_gym.handover import Worlds
from relay_gym.hmm import TRANSITION_KEYWORDS, closed_classes
from relay_gym.registry import scenario_name

RECORD, WEIGHTS, MODEL = "run.json", "weights.npz", "model.zip"
CURVE_POINTS = 60
_LATER_KEYWORDS = {
    **dict.fromkeys(("switch_time", "snr_error_db", "footer_lines"), 0),
    **dict.fromkeys(("transpose", "merge_rows"), False),
    **dict.fromkeys(("missing", "snr_db", "id_columns", "relay_names")),
    **dict.fromkeys(("rate_levels", "level_probabilities", "side_levels", "side_probabilities")),
    **dict.fromkeys(
        ("noise_floor_dbm", "blocked_below_db", "linear", "empty_rows", "header", "unchanged")
    ),
    **dict.fromkeys(("handover_price", "outage_price", "probe_price"), 0),
    "outage_rate": 0.1,
    "check_data": True,
    "hops": 2,
    "align_times": True,
}
_EARLIER_NAMES = {
    "relay_gym.scenarios.sampled:SampledScenario": "relay_gym.scenarios:SampledScenario"
}
# Runs that were saved with no constants were trained with these. Never change them.
_EARLIER_CONSTANTS: Json = {
    "hold_tolerance": 0.05,
    "hold_errors": 2,
    "es_probe_cost": 0.15,
    "es_age_scales": [1 / 8, 1, 8],
    "es_own_speeds": False,
    "links_form_a_ring": False,
}
_OF_EVERY_NETWORK = {"layers", "activation", "history", "num_envs", "learning_rate"}
_OF_A_SCENARIO: Json = {
    "name": str,
    "keywords": dict,
    "observation": list,
    "max_probes": int | None,
}


class Curve(TypedDict):
    """The throughput while exploring and μ, and the throughput in trials of the greedy policy."""

    steps: list[int]
    throughput: list[float]
    mu: list[float]
    greedy_steps: NotRequired[list[int]]
    greedy_throughput: NotRequired[list[float]]
    greedy_error: NotRequired[list[float]]  # standard errors, of the latest trials


def add_trial(curve: Curve, steps: int, throughput: float, error: float) -> None:
    curve.setdefault("greedy_steps", []).append(steps)
    curve.setdefault("greedy_throughput", []).append(throughput)
    curve.setdefault("greedy_error", []).append(error)


class Learned(NamedTuple):
    """What a learner returns. Its steps count from the start of this stage."""

    model: Any
    curve: Curve
    prices: list[float]
    interrupted: bool = False
    kept_step: int | None = None
    sample_actions: bool = False


class Stage(TypedDict):
    """One call of `train`, or what was done to the model by hand. None is not known."""

    steps: int | None
    seed: int | None
    given_mu: float | None
    by_hand: bool
    scenario: Json | None
    worlds: NotRequired[list[str]]  # the ids of those that it trained on
    links: NotRequired[list[str]]  # the fingerprints of their links
    links_share: NotRequired[float]  # how much of each link, from its start
    steps_left: NotRequired[int]  # if Ctrl-C stopped it
    kept_step: NotRequired[int | None]  # whose weights were kept, if not the last step's


class Record(TypedDict):
    """The contents of run.json."""

    algorithm: str
    scenario: Json
    columns: list[str]
    actions: int
    relay_names: NotRequired[list[str]]  # in its latest stage, if the data had names
    settings: Json
    constants: NotRequired[Json]
    scales: Scales | None
    seed: int
    given_mu: float | None  # the latest μ that the agent was told, if it ever was
    unaided: bool  # it was never told a μ, and never changed by hand
    sample_actions: NotRequired[bool]  # it plays better so than by its most likely actions
    final_mu: float
    prices: list[float]  # that μ, or each pair's own
    trained_steps: int
    stages: list[Stage]
    curve: Curve
    versions: dict[str, str]


class Task(NamedTuple):
    """What a learner is given: it trains as the `record` says, from its `prices`."""

    config: EnvConfig
    record: Record
    earlier: Any  # the model to go on from, if any
    fixed_mu: bool
    tensorboard: str | None
    progress: Callable[[float], None]


def settings_of(record: Record) -> Any:
    """As the learner's typed record. What the run's release did not have yet is at its default."""
    return LEARNERS[record["algorithm"]].settings(**record["settings"])


def constants_of(record: Record) -> PolicyConstants:
    return PolicyConstants(**_EARLIER_CONSTANTS | record.get("constants", {}))


def is_same_scenario(earlier: Json | None, now: Json) -> bool:
    """An earlier release's run lacks the keywords that came later, and had them at these values."""
    if earlier is None:
        return False
    since = {key: value for key, value in _LATER_KEYWORDS.items() if key in now["keywords"]}
    return earlier | {"keywords": since | earlier["keywords"]} == now


def was_trained_on(record: Record, scenario: BaseScenario) -> bool:
    """Whatever its observation and its part of the data. A user's module may have been renamed."""
    trained, now = record["scenario"], keywords_of(scenario)
    earlier = _LATER_KEYWORDS | trained["keywords"]
    return trained["name"].rpartition(":")[2] == scenario_name(scenario).rpartition(":")[2] and all(
        earlier.get(key, value) == value for key, value in now.items() if key != "part"
    )


def scenario_keywords(record: Record) -> Json:
    """Those that make the run's scenario again, with the default `part`."""
    keywords = record["scenario"]["keywords"].copy()
    keywords.pop("part", None)
    for name in TRANSITION_KEYWORDS:
        if isinstance(keywords.get(name), list):
            keywords |= _with_all_states_visited(name, keywords)
    return keywords


def _with_all_states_visited(name: str, keywords: Json) -> Json:
    """Up to 0.5.0, a chain could have states that it never visits, which are now refused.

    Each becomes a copy of a visited state, and is entered so rarely that no episode changes. To
    remove them would change the width of the feature `state_belief`.
    """
    moves = np.array(keywords[name], float)
    visited = closed_classes(moves)[0]
    unvisited = np.setdiff1d(np.arange(len(moves)), visited)
    if not len(unvisited):
        return {}
    warnings.warn(
        f"this run's chain never visits the states of rows {unvisited.tolist()} (counting from 0), "
        "so its figures say nothing of them",
        stacklevel=2,
    )
    original = visited[0]
    moves[unvisited] = 0
    moves[unvisited, original] = 1 if name == "transition_matrix" else 1 / keywords["tau"]
    moves[original, unvisited] = 1e-30
    rows = [original if state in unvisited else state for state in range(len(moves))]
    tables = [key for key in ("state_rates", "state_side") if keywords[key]]
    return {name: moves.tolist()} | {key: [keywords[key][row] for row in rows] for key in tables}


def read_record(folder: Path) -> Record:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} is not a saved run: it has no {RECORD}")
    record = read_versioned(folder / RECORD, "run")
    try:
        learner = LEARNERS[check_algorithm(record["algorithm"])]
        checks.whole(2, 10**6)("actions", record["actions"])
        if not all(isinstance(name, str) for name in record.get("relay_names", ())):
            raise InputError(f"relay_names is {record['relay_names']!r}")
        checks.flag("sample_actions", record.get("sample_actions", False))
        checks.refuse_unknown("feature", record["columns"], FEATURES)
        checks.refuse_unknown("setting", record["settings"], checks.checks_of(learner.settings))
        settings_of(cast(Record, record))
        if learner.module == "sb3" and (lost := _OF_EVERY_NETWORK - record["settings"].keys()):
            raise KeyError(min(lost))
        constants_of(cast(Record, record))
        for key, kind in _OF_A_SCENARIO.items():
            if not isinstance(record["scenario"][key], kind):
                raise InputError(f"the scenario's {key} is {record['scenario'][key]!r}")
        for name, value in (record.get("scales") or {}).items():
            checks.number()(name, value)
        record = record if "stages" in record else _with_stages(record)
        for scenario in filter(None, (each["scenario"] for each in (record, *record["stages"]))):
            scenario["name"] = _EARLIER_NAMES.get(scenario["name"], scenario["name"])
        return cast(Record, record)
    except KeyError as error:
        raise InputError(f"{folder / RECORD} lacks the entry {error}") from None
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{folder / RECORD} is damaged: {error}") from None


def _with_stages(record: Json) -> Json:
    """A run saved before runs could be continued has one stage, and fixed scales."""
    steps = record["curve"]["steps"][-1]
    given = record["given_mu"]
    stage = Stage(
        steps=steps, seed=record["seed"], given_mu=given, by_hand=False, scenario=record["scenario"]
    )
    added = {"scales": None, "unaided": given is None, "prices": [record["final_mu"]]}
    return record | added | {"trained_steps": steps, "stages": [stage]}


def check_replaceable(folder: Path) -> None:
    """Overwriting replaces a run, and never anything else of the user's."""
    if folder.exists() and not (folder.is_dir() and names_in(folder) <= {RECORD, WEIGHTS, MODEL}):
        raise FileExistsError(f"{folder} holds more than a saved run, so it is not overwritten")


def note_data(stage: Stage, training: BaseScenario) -> None:
    """Which data a stage trains on, so that a score on the same data can say so."""
    stage["worlds"] = []
    if isinstance(training, Worlds):
        stage["worlds"] = list(training.world_source.world_ids(training))
        stage["links"] = sorted(frozenset[str]().union(*training.world_table.fingerprints))
        stage["links_share"] = training.split if training.world_source.wraps else 1.0


def known_worlds(stages: list[Stage], scenario: BaseScenario) -> int:
    """A world is known if all its links were trained on, under any name and keywords.

    Its id counts too: older runs have nothing else, and a class's world of another length, made
    from the same random numbers, has other fingerprints.
    """
    if not isinstance(scenario, Worlds):
        return 0
    source = scenario.world_source
    start = scenario.split if source.wraps and scenario.part == "test" else 0.0
    links = {
        link for stage in stages if stage.get("links_share", 0) > start for link in stage["links"]
    }
    ids = {world for stage in stages for world in stage.get("worlds", ())}
    own_ids = source.world_ids(scenario) or (None,)
    worlds = zip(scenario.world_table.fingerprints, own_ids, strict=True)
    return sum(fingerprints <= links or name in ids for fingerprints, name in worlds)
