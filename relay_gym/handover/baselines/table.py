"""The table of simple handover rules. A new baseline is one function, and one entry here."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from relay_gym.core import InputError, checks
from relay_gym.handover.baselines import bandits, indices, thresholds
from relay_gym.handover.baselines.view import Told
from relay_gym.handover.scenarios.base import Handover, radio_of
from relay_gym.handover.scenarios.hmm import BeamsScenario
from relay_gym.handover.scenarios.markov import HandoverScenario

NEVER = 1e9  # seconds
_ABOVE_0 = 1e-12  # the least of a parameter that its rule divides by


class Parameter(NamedTuple):
    """Where the search for a parameter starts. It may leave that range, but not its limits.

    Attributes:
        low, high: The range, in the `unit`. It is searched by factors if `low` is above 0.
        unit: The name of a number in RelayStatistics, or none.
        least, most: The limits of the search. A user may fix a value above `most`.
        for_unknown_relays: It is tuned only there, and else left at 0.
        if_never: For a time that may be NEVER: what the rule then is.
    """

    low: float
    high: float
    unit: str = ""
    least: float = 0.0
    most: float = NEVER
    for_unknown_relays: bool = False
    if_never: str = ""


class Rule(NamedTuple):
    """A baseline.

    Attributes:
        about: A line for lists and reports.
        choose: A `@formula` from a View and the parameters to an action.
        parameters: One for each further argument of `choose`, by its name.
        keeps_notes: Whether it reads the view's notes, its clock or the last action.
        state_size, relay_state_size: How many `notes` it has, and `relay_notes` for each relay.
        measures: Whether it acts on measurements. It is then tuned for the radio too.
        is_told: Whether it reads what the view is `told` of the relays.
        needs: The kind of scenario that it is for.
        searches: The rules that set the bar for learners get the best of three.
    """

    about: str
    choose: Callable[..., int]
    parameters: Mapping[str, Parameter] = {}
    keeps_notes: bool = False
    state_size: int = 0
    relay_state_size: int = 0
    measures: bool = True
    is_told: bool = False
    needs: type = Handover
    searches: int = 1

    def knows_the_rates(self, told: Told) -> bool:
        """Whether it needs to learn from a measurement only if the relay is blocked."""
        return self.is_told and told.are_on_off


_THRESHOLD = Parameter(-0.05, 1, "top_rate")
_PRIOR_RATE = Parameter(0.3, 1.3, "top_rate", for_unknown_relays=True)
_MARGIN = Parameter(-0.2, 0.6, least=-0.9)
_BANDIT = {
    "memory_time": Parameter(0.05, 100, "coherence_time", _ABOVE_0),
    "exploration": Parameter(0.01, 2),
}
_HEALING_TIME = Parameter(0.05, 3, "coherence_time", _ABOVE_0)
_SWITCH_MARGIN = Parameter(0, 1)
_FILTER_TIME = Parameter(0.05, 50, "coherence_time")

RULES = {
    "paper-rule": Rule(
        "searches before every frame, with the paper's threshold for i.i.d. blockage",
        thresholds.search_every_frame,
        {"threshold": Parameter(1, 1, "iid_threshold")},
        keeps_notes=True,
    ),
    "until-blocked": Rule(
        "stays until the rate falls below a threshold, and then searches",
        thresholds.until_blocked,
        {"threshold": _THRESHOLD},
    ),
    "myopic": Rule(
        "picks the relay with the highest expected rate in the next frame",
        indices.myopic,
        {"prior_rate": _PRIOR_RATE},
        is_told=True,
    ),
    "recheck": Rule(
        "like until-blocked, but also probes a usually better relay again after a time",
        thresholds.recheck,
        {
            "threshold": _THRESHOLD,
            "revisit_time": Parameter(0.05, 10, "coherence_time", if_never="it never rechecks"),
            "margin": Parameter(-0.1, 0.4, least=-0.9),
            "prior_rate": _PRIOR_RATE,
        },
        is_told=True,
        searches=3,
    ),
    "optimistic": Rule(
        "assumes that a relay's rate recovers after its last measurement, and picks the highest "
        "estimate",
        indices.optimistic,
        {
            "optimism": Parameter(0.7, 2),
            "healing_time": _HEALING_TIME,
            "margin": _MARGIN,
            "prior_rate": _PRIOR_RATE,
        },
        is_told=True,
        searches=3,
    ),
    "lookahead": Rule(
        "like optimistic, but averages each relay's predicted rate over a look-ahead time",
        indices.lookahead,
        {
            "look_ahead": Parameter(0.1, 10, "coherence_time", _ABOVE_0),
            "optimism": Parameter(0.7, 2),
            "healing": Parameter(0.05, 3, least=_ABOVE_0),
            "margin": _MARGIN,
            "prior_rate": _PRIOR_RATE,
        },
        is_told=True,
    ),
    "stay": Rule(
        "keeps the relay with the best mean rate", indices.stay, measures=False, is_told=True
    ),
    "a3": Rule(
        "measures the other relays periodically, as 3GPP's event A3 does",
        thresholds.event_a3,
        {
            "threshold": _THRESHOLD,
            "period": Parameter(0.1, 1, most=1.0),
            # TS 38.331 allows up to 15 dB, and up to 5,120 ms.
            "hysteresis_db": Parameter(-1, 4, most=15.0),
            "time_to_trigger": Parameter(-2, 1, "coherence_time", most=5.12),
        },
        keeps_notes=True,
        state_size=2,
        relay_state_size=1,
    ),
    "ucb": Rule(
        "a bandit with upper confidence bounds, which discounts old measurements",
        bandits.ucb,
        _BANDIT,
        keeps_notes=True,
        state_size=2,
        relay_state_size=2,
    ),
    "thompson": Rule(
        "a bandit with Thompson sampling, which discounts old measurements",
        bandits.thompson,
        _BANDIT,
        keeps_notes=True,
        state_size=2,
        relay_state_size=2,
    ),
    "whittle": Rule(
        "follows Whittle's index for known chains, with a margin for the selected relay",
        indices.whittle,
        {"margin": _MARGIN},
        is_told=True,
        needs=HandoverScenario,
    ),
    "neighbours": Rule(
        "first searches the beams next to the last good one, in the last direction of movement",
        thresholds.neighbours,
        {
            "threshold": _THRESHOLD,
            "fall": Parameter(0.05, 0.8),
            "lead": Parameter(0, 1.5),
            "speed": Parameter(0, 1, "decorrelation_rate"),
            "width": Parameter(0.2, 2, least=_ABOVE_0),
            "widening": Parameter(0.05, 2, "decorrelation_rate"),
            "healing_time": _HEALING_TIME,
        },
        keeps_notes=True,
        state_size=thresholds.NEIGHBOURS_STATE,
        needs=BeamsScenario,
        searches=3,
    ),
}


def rules_for(scenario: Handover) -> dict[str, Rule]:
    return {name: rule for name, rule in RULES.items() if isinstance(scenario, rule.needs)}


def parameters_of(rule: Rule, scenario: Handover, told: Told) -> dict[str, Parameter]:
    """Those that are tuned in this scenario: the rule's own, and those of `Care`."""
    found = {
        name: parameter
        for name, parameter in rule.parameters.items()
        if not (parameter.for_unknown_relays and told.are_known)
    }
    if rule.measures and radio_of(scenario).serving_matters():
        found["switch_margin"] = _SWITCH_MARGIN
    if rule.measures and scenario.snr_error_db and not rule.knows_the_rates(told):
        found["filter_time"] = _FILTER_TIME
    return found


def check_fixed(
    name: str, fixed: Mapping[str, object], parameters: Mapping[str, Parameter]
) -> dict[str, float]:
    """The values at which a user has fixed some of this rule's `parameters`."""
    if fixed and not parameters:
        raise InputError(f"{name} has no parameters in this scenario, and so takes no {min(fixed)}")
    checks.refuse_unknown(f"{name} parameter", fixed, parameters)
    return {
        key: checks.number(parameters[key].least, NEVER)(key, fixed[key]) for key in sorted(fixed)
    }
