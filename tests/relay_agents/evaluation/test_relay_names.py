"""An agent that has learned which relay is which is not scored on them in another order."""

import shlex

import numpy as np
import pytest

from chains import ring
from command import TINY, run_json
from relay_agents import HandoverAgent, OptimalAgent, compare, evaluate, load, train
from relay_agents.cli import main
from relay_gym.scenarios import HandoverHMMScenario, HandoverTraceScenario

NOISE = np.random.default_rng(0).normal(0, 3, (300, 3))
SNR = dict(zip(("north", "south", "east"), (NOISE + [22, 10, 4]).T, strict=True))
BRIEF = {"ppo": TINY | {"trials": 0}, "es": {"steps": 5000}, "hmm": {"steps": 3000}}

pytestmark = pytest.mark.filterwarnings("ignore:the trained agent never")


def cells(order, header=None, **keywords):
    path, columns = f"{header or order}.csv", [SNR[name] for name in order.split(",")]
    with open(path, "w", encoding="utf-8") as file:
        np.savetxt(file, np.transpose(columns), "%.2f", ",", header=header or order, comments="")
    return HandoverTraceScenario(path=path, hops=1, sample_interval=0.05, horizon=2, **keywords)


@pytest.mark.parametrize("name", ["ppo", "es", "hmm", "optimistic"])
def test_another_order_is_refused_until_relays_restores_it(name):
    own = cells("north,south,east")
    if name in BRIEF:
        train(own, name, **BRIEF[name]).save("run")
    agent = load("run") if name in BRIEF else HandoverAgent(name, own)
    with pytest.raises(ValueError, match="order north, south, east, .* as east, south, north"):
        evaluate(agent, cells("east,south,north"), 10)
    restored = cells("east,south,north", "EAST,South,north", relays=list(SNR))
    assert evaluate(agent, restored, 10).throughput == evaluate(agent, own, 10).throughput


def test_other_names_get_a_warning_and_a_note():
    agent = train(cells("north,south,east"), "es", **BRIEF["es"])
    other, words = cells("east,south,north", "a,b,c"), "this env has a, b, c"
    with pytest.warns(UserWarning, match=words):
        assert words in str(evaluate(agent, other, 10).notes)
    with pytest.warns(UserWarning, match=words):
        assert words in str(compare(agent, agent, other, 10).notes)
    with pytest.warns(UserWarning, match=words):
        assert train(other, resume=agent, steps=5000).record["relay_names"] == ["a", "b", "c"]


def test_agents_that_treat_all_relays_alike_take_any_order():
    own, turned = cells("north,south,east"), cells("east,south,north")
    shared = train(own, "ppo", network="shared", **BRIEF["ppo"])
    assert "relays" not in str(compare(shared, HandoverAgent("ucb", own), turned, 10).notes)


def test_the_command_refuses_another_order(capsys):
    train(cells("north,south,east"), "es", **BRIEF["es"]).save("run")
    line = f"evaluate run --episodes 4 --set path={cells('east,south,north').path}"
    assert main(shlex.split(line)) == 2 and "in relays" in capsys.readouterr().err
    assert run_json(capsys, f"""{line} --set 'relays=["north","south","east"]'""")["episodes"] == 4


def test_a_fitted_file_keeps_the_names_of_its_links(capsys):
    own = cells("north,south,east", "north,South \U0001f4e1,east")
    turned = cells("east,south,north", "east,South \U0001f4e1,north")
    data = "handover-trace --set hops=1 --set sample_interval=0.05 --set horizon=2"
    run_json(capsys, f"fit {data} --set 'path={own.path}' --states 2 --output a.toml")
    line = f"compare a.toml stay {data} --episodes 4 --set"
    assert run_json(capsys, f"{line} 'path={own.path}'")["episodes"] == 4
    assert main(shlex.split(f"{line} 'path={turned.path}'")) == 2
    assert "in relays" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["optimal", "es"])
def test_the_agents_of_a_chain_with_names_refuse_another_order(name):
    model = HandoverHMMScenario(**ring(3), hops=1, relay_names=["North", "south", "east"])
    agent = OptimalAgent(model) if name == "optimal" else train(model, name, **BRIEF[name])
    assert "relays" not in str(evaluate(agent, cells("north,south,east"), 4).notes)
    with pytest.raises(ValueError, match="order north, south, east"):
        evaluate(agent, cells("east,south,north"), 4)


@pytest.mark.parametrize("names", [["a", "b"], "abc", ["a", "b", None]])
def test_a_chain_needs_a_name_for_each_link(names):
    with pytest.raises(ValueError, match="relay_names"):
        HandoverHMMScenario(**ring(3), relay_names=names)
