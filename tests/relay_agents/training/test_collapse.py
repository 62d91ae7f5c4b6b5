"""`train` warns of a result that never probes or never transmits."""

import numpy as np
import pytest

from relay_agents import MyopicAgent, batched, train
from relay_agents.environment import make_config
from relay_agents.training.collapse import collapse_warning
from relay_gym.scenarios import HandoverScenario


def always(action):
    return batched(lambda seen: np.full(len(seen), action))


@pytest.mark.parametrize(
    ("scenario", "agent", "words"),
    [
        ("handover", always(0), "never probed"),
        ("handover", batched(lambda seen: 2 * (seen[:, 1] == 0)), "never probed"),
        ("handover", always(1), "never transmitted"),
        ("paper", always(0), "never probed"),
        ("paper", always(1), "never transmitted"),
    ],
)
def test_a_collapsed_agent_is_named(scenario, agent, words):
    assert words in collapse_warning(agent, make_config(scenario, {}))


def test_an_agent_that_does_both_or_has_one_relay_gets_no_warning():
    assert not collapse_warning(MyopicAgent(), make_config("paper", {}))
    assert not collapse_warning(always(0), make_config("handover", {"relays": [[2, 1, 1]]}))


def test_train_warns_only_where_its_result_stays_on_one_relay(recwarn):
    train("handover", "es", generations=20)
    assert not recwarn
    with pytest.warns(UserWarning, match="never probed for a better relay"):
        train(HandoverScenario(switch_time=1), "es", generations=100)
