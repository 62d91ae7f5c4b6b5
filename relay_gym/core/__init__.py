"""What periods and handover share. Other packages use only the names that are imported here."""

from relay_gym.core import checks
from relay_gym.core.cache import CODE_DIGEST, digest_of, source_files, stored_or_found
from relay_gym.core.checks import Check, InputError, NotAList, checks_of, optional, parameter
from relay_gym.core.compiling import (
    Numbers,
    Record,
    compiled,
    compiled_in_place,
    formula,
    pointer_to,
    true_rows,
    with_formulas,
)
from relay_gym.core.elementary import cos_and_sin, exp, log1p, log10
from relay_gym.core.episodes import (
    DEFAULT_LIMITS,
    DEFAULT_MAX_PROBES,
    MAX_PROBES,
    NO_KEYS,
    NO_ROWS,
    EpisodeLog,
    Episodes,
    EpisodeState,
    Finished,
    Limits,
    SingleEpisode,
    Step,
    record_type,
)
from relay_gym.core.estimate import (
    Difference,
    Played,
    Ratio,
    Residuals,
    Share,
    Totals,
    block_count,
    long_run_gain,
    ratio_with_upper_error,
)
from relay_gym.core.features import (
    FEATURES,
    Derivation,
    Feature,
    Seen,
    features_named,
    is_under_way,
)
from relay_gym.core.policy import (
    Actor,
    Features,
    Policy,
    PolicyActor,
    RememberingPolicy,
    final_states,
    play,
    play_keys,
    play_policy,
)
from relay_gym.core.prices import NO_PRICES, Prices
from relay_gym.core.protocol import (
    PROBE,
    SEND,
    STOP,
    Actions,
    Protocol,
    check_features,
    open_episodes,
    protocol_of,
)
from relay_gym.core.randomness import (
    BLOCKAGE,
    MEASUREMENT,
    POSITION,
    SHADOWING,
    Draws,
    Purpose,
    halves,
    new_keys,
    normal_pair,
    probe_key,
    stream,
    uniform,
    uniform_pair,
)
from relay_gym.core.scenario import (
    MAX_RATE,
    MAX_RELAYS,
    MAX_SIDE,
    RESULTS,
    BaseScenario,
    HoldsArrays,
    Json,
    State,
    batch_size,
    bits_at,
    draw_start,
    identity_of,
    is_built_in,
    keyword_names,
    keywords_of,
    plain,
    state_size,
)
from relay_gym.core.search import Play, Range, Values, best_of, best_values
from relay_gym.core.solution import ERRORS_IN_A_RANGE, ScoredRule, Solution, in_order
from relay_gym.core.solver import (
    TOO_EARLY,
    TOO_LONG,
    WRONG_RELAY,
    ActionGaps,
    Effort,
    Losses,
    Result,
    Solver,
    effort,
    identity_by_keywords,
)
from relay_gym.core.workers import (
    ONE_THREAD,
    WORK_BETWEEN_PAUSES,
    core_count,
    in_threads,
    pause,
    report,
    showing_progress,
    thread_count,
)
