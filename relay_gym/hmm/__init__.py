"""Hidden Markov chains as arrays: their keywords, and their fit to samples or measurements.

Other packages use only the names that are imported here.
"""

from relay_gym.hmm.alphabet import Alphabet
from relay_gym.hmm.baum_welch import Counts
from relay_gym.hmm.calibration import chain_keywords
from relay_gym.hmm.chain import Hmm, closed_classes, off_diagonal
from relay_gym.hmm.combine import combine_chains
from relay_gym.hmm.fit import FittedChain, fit_chain
from relay_gym.hmm.keywords import (
    AXES,
    MAX_RATE_LEVELS,
    MAX_STATES,
    TRANSITION_KEYWORDS,
    Chain,
    check_chain,
    hmm_of,
)
from relay_gym.hmm.learning import LearnedChain, first_chain, refitted
from relay_gym.hmm.measurements import Measurements
from relay_gym.hmm.quality import (
    Likelihoods,
    LinkStatistics,
    likelihoods_of,
    statistics_of_chain,
    statistics_of_data,
)
from relay_gym.hmm.samples import Data, samples_of
