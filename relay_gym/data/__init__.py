"""Users' files, their samples as rates, and the split into training and held-out data.

Other packages use only the names that are imported here.
"""

from relay_gym.data.keywords import DataKeywords, Source, ValueKeywords
from relay_gym.data.load import load_trace, natural_order
from relay_gym.data.names import fold, listing
from relay_gym.data.rates import (
    hop_rates_of,
    probe_outcome,
    rate_at,
    relay_rates,
    round_down,
    round_up,
    sample_at,
    shifted,
    snr_db_at,
)
from relay_gym.data.recorded import (
    check_clear,
    describe_split,
    notices_of,
    part_rates,
    synthetic_trace,
    warn_of_notices,
)
from relay_gym.data.recordings import check_recordings, load_recordings, refuse_empty
from relay_gym.data.snr import look_linear
from relay_gym.data.split import SplitData, for_scoring, for_stepping, for_training, split_note
from relay_gym.data.textfile import read_text
from relay_gym.data.values import (
    Ambiguous,
    SeveralUsers,
    Trace,
    Unpaired,
    fingerprints_of,
    number_array,
)
from relay_gym.data.worlds import World, WorldTable, check_size
