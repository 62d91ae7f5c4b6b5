"""Handover: the same few relays stay, and their blockage runs on, also during a frame.

Other packages use only the names that are imported here.
"""

from relay_gym.handover import protocol  # it registers itself with protocol_of
from relay_gym.handover.baselines.fitted import ABOUT_FITTED, FITTED
from relay_gym.handover.baselines.policy import FEWEST_EPISODES, SimpleRule
from relay_gym.handover.baselines.table import NEVER, RULES, rules_for
from relay_gym.handover.baselines.tuning import MOST_EPISODES
from relay_gym.handover.baselines.view import Care
from relay_gym.handover.batch import HandoverBatch, HandoverStep, coherence_time, true_rates_over
from relay_gym.handover.chain_policy import (
    FilterRule,
    TooLargeToPlan,
    most_states_to_plan,
    plan_policy,
    restored_rule,
)
from relay_gym.handover.fitting import data_of, fit_hmm, fit_to, fitted_keywords, training_data
from relay_gym.handover.front import COSTS, FrontPoint, TradeOff, at_price
from relay_gym.handover.links.street import street_trace
from relay_gym.handover.player import CompiledPolicy, Player, loops_of
from relay_gym.handover.scenarios.base import (
    SUMMARIES,
    Handover,
    link_labels,
    radio_keywords,
    radio_of,
    relay_names,
)
from relay_gym.handover.scenarios.channel import HandoverChannel
from relay_gym.handover.scenarios.hmm import BaseHmmScenario
from relay_gym.handover.scenarios.worlds import Worlds, notes_on_copies, world_count
from relay_gym.handover.solvers import HANDOVER_SOLVERS
from relay_gym.handover.solvers.base import HandoverSolver
from relay_gym.handover.solvers.front import find_front
from relay_gym.handover.step import TOTALS
from relay_gym.handover.validation import validation_likelihoods
from relay_gym.handover.values import HandoverGaps
