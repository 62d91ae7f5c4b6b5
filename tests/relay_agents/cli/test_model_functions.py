"""`file.py:function` as a scenario."""

from pathlib import Path

import pytest

from command import run_json
from relay_agents.benchmark.config import Config, with_flags
from relay_agents.benchmark.plan import make_plan
from relay_agents.cli import main
from relay_agents.cli.assignments import parse_keywords
from relay_agents.environment import make_config
from relay_gym.scenarios import HandoverHMMScenario, PaperScenario

MODELS = """
from relay_gym.scenarios import PaperScenario

def chain(speed, rates=(2, 1), states=2):
    return {"transition_rates": [[0, speed], [2, 0]], "state_rates": [rates, [0, 0.5]], "hops": 1}

def cell(blocked=0.5):
    return PaperScenario(p=1 - blocked)

def per_slot(tau=0.001):
    return {"transition_matrix": [[1 - tau, tau], [tau, 1 - tau]], "state_rates": [[1], [0]]}

def forgetful():
    chain(1)

def no_chain():
    return {"hops": 1}

def misspelt():
    return chain(1) | {"hop": 1}
"""


@pytest.fixture(autouse=True)
def models(in_a_folder_of_its_own):
    Path("models.py").write_text(MODELS)


def scenario_of(name, *texts):
    return make_config(name, parse_keywords(list(texts), [name])).scenario


def test_its_arguments_go_to_the_function_and_other_keywords_to_the_scenario():
    assert scenario_of("models.py:chain", "speed=3", "rates=4,1", "hops=2", "tau=0.02") == (
        HandoverHMMScenario(
            transition_rates=[[0, 3], [2, 0]], state_rates=[[4, 1], [0, 0.5]], hops=2, tau=0.02
        )
    )
    assert scenario_of("models.py:cell", "blocked=0.25", "tau=0.02") == PaperScenario(
        p=0.75, tau=0.02
    )


def test_a_run_that_was_trained_on_it_is_scored_without_it(capsys):
    trained = run_json(capsys, "train models.py:cell --set blocked=0.25 --setting steps=2048")
    Path("models.py").unlink()
    assert run_json(capsys, f"evaluate {trained['run']}")["throughput"] == trained["throughput"]


def test_list_shows_its_arguments(capsys):
    assert run_json(capsys, "list models.py:cell")["keywords"]["blocked"] == 0.5


def test_a_sweep_over_an_argument_names_each_scenario_by_it():
    config = with_flags(
        Config(), ["models.py:cell"], ["myopic"], {}, {}, {"blocked": [0.25, 0.5]}, None, None
    )
    assert {case.name: case.env_config.scenario.p for case in make_plan(config).cases} == {
        "models.py:cell blocked=0.25": 0.75,
        "models.py:cell blocked=0.5": 0.5,
    }


@pytest.mark.parametrize(("scenario", "key"), [("models.py:chain", "states"), ("pairs", "pairs")])
def test_a_swept_name_that_is_also_a_training_setting_is_the_scenarios(scenario, key):
    config = with_flags(Config(), [scenario], ["ppo"], {}, {}, {key: [2, 3]}, None, None)
    assert config.scenario[0].sweep == {key: [2, 3]} and not config.entry_of("ppo").sweep


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("chain", "missing a required argument: 'speed'"),
        ("cell --set blokced=1", "did you mean 'blocked'"),
        ("forgetful", "must return a scenario, or the keywords of a chain, got NoneType"),
        ("no_chain", "neither transition_rates nor transition_matrix"),
        ("misspelt", "unknown keyword from misspelt 'hop'"),
        ("per_slot", "takes tau, which is also a keyword"),
    ],
)
def test_a_function_that_cannot_be_used_gets_a_clear_error(line, message, capsys):
    assert main(["solve", *f"models.py:{line}".split()]) == 2
    assert message in capsys.readouterr().err
