"""A user's function that returns a scenario, or the keywords of a chain."""

from collections.abc import Callable, Mapping
from typing import Any, TypeGuard

from relay_agents.user_code import check_arguments, named_arguments
from relay_gym.core import BaseScenario, InputError, checks, keyword_names
from relay_gym.envs import ENV_KEYWORDS
from relay_gym.scenarios import HandoverHMMScenario


def is_model_function(thing: object) -> TypeGuard[Callable[..., Any]]:
    return callable(thing) and not isinstance(thing, type | BaseScenario)


def call_model_function(
    function: Callable[..., Any], keywords: Mapping[str, object]
) -> tuple[object, dict[str, object]]:
    """Calls it with the keywords that it names. Returns its scenario, and the keywords for that."""
    name = getattr(function, "__name__", "the function")
    arguments = named_arguments(function)
    own = {key: value for key, value in keywords.items() if key in arguments}
    others = {key: value for key, value in keywords.items() if key not in arguments}
    check_arguments(function, own, "--set or --sweep")
    made = function(**own)
    if not isinstance(made, BaseScenario | Mapping):
        raise InputError(
            f"{name} must return a scenario, or the keywords of a chain, got {type(made).__name__}"
        )
    kind = type(made) if isinstance(made, BaseScenario) else HandoverHMMScenario
    checks.refuse_unknown("keyword", others, [*arguments, *keyword_names(kind), *ENV_KEYWORDS])
    if isinstance(made, BaseScenario):
        return made, others
    checks.refuse_unknown(f"keyword from {name}", made, keyword_names(kind))
    if not made.keys() & {"transition_rates", "transition_matrix"}:  # it would get the walkway
        raise InputError(f"{name} returns neither transition_rates nor transition_matrix")
    if withheld := arguments.keys() & {*keyword_names(kind)} - made.keys():
        raise InputError(
            f"{name} takes {min(withheld)}, which is also a keyword of the chain's scenario. "
            "Return it among the keywords, or give the argument another name"
        )
    return kind, {**made, **others}
