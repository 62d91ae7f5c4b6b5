"""Periods on measured SNR traces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym import checks
from relay_gym.channels.trace_links import probe_outcome, sample_at
from relay_gym.compiled import compiled
from relay_gym.randomness import Draws
from relay_gym.scenarios import recorded
from relay_gym.scenarios.base import HoldsArrays, Json, Probes, Scenario, State, plain
from relay_gym.scenarios.catalogue import listed_as
from relay_gym.scenarios.split import SplitData
from relay_gym.traces.keywords import DataKeywords
from relay_gym.traces.load import load_trace
from relay_gym.traces.synthetic import synthetic_trace
from relay_gym.traces.values import Trace


@listed_as("trace", "RelayProbingTrace-v0", "measured SNR over time; bounds")
@dataclass(frozen=True, kw_only=True, eq=False)
class TraceScenario(HoldsArrays, DataKeywords, SplitData, Scenario):
    """SNR in dB over time, for both hops of each relay. With no data, a synthetic trace.

    A period starts at a uniformly random sample and relay, and goes round the relays in order.
    A hop is read at the sample in force when its probe starts. Time wraps at the end of `part`.

    Attributes:
        path: A table with columns NAME_hop1 and NAME_hop2, or with a row per time and link.
        relays: Pairs of the names of columns or links; without `path`, pairs of files. With
            `hops=1` in handover, a plain list of them.
        first_hop_snr_db, second_hop_snr_db: Arrays of shape (samples, relays), in place of files.
        sample_interval: Seconds per sample, where there is no time column.
        noise_floor_dbm: The values are received power: subtract this.
        blocked_below_db: An SNR below this is blocked.
        value_column, link_columns: In a long table, the columns of the SNR and of a link's name.
        id_columns: Where columns are ranks, such as the serving cell and the best neighbour: a dict
            from each column of values to its column of cell ids. The links are then the cells.
        time_column: The column of time, where its name does not show it.
        time_format: "s", "ms", "us", "ns", "day-first", "month-first", or a `strptime` pattern.
        decimal: "." or ",", where a file leaves that open.
        linear: True if the values are ratios, or milliwatts, and not dB. False silences a warning.
        missing: A number or a text, or a list of those, that marks a missing measurement. It is
            read as blocked.
        transpose: The data has a row per link, and a column per sample.
        footer_lines: Leave out this many lines at the end of a text file or a sheet.
        merge_rows: Rows with the same time are one sample, as where each row has one quantity.
        align_times: Files of one series each are aligned by their times, and cut to the span that
            all cover. False lays them side by side row by row.
        split: The share of the samples, from the start, that is for training.
        part: "all", "train" or "test".
    """

    recall: bool = checks.parameter(False, checks.flag)

    default_observation = ("rate", "best_rate", "probes")

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_trace"] = load_trace(self.as_source(), synthetic_trace)
        self.check_part()

    @property
    def trace(self) -> Trace:
        return vars(self)["_trace"]

    @cached_property
    def loaded(self) -> Json:
        return {"data": plain(self.trace.snr_db), "interval": self.trace.interval}

    @cached_property
    def hop_rates(self) -> np.ndarray:
        return recorded.part_rates(self.trace, self, self.max_rate)

    @cached_property
    def samples_per_slot(self) -> float:
        return self.tau / self.trace.interval

    def check_part(self) -> None:
        recorded.check_clear(self.trace, self, self.hop_rates, self.tau)

    def describe_split(self) -> str:
        return recorded.describe_split(self.trace, self)

    @property
    def start_count(self) -> int:
        """How many different periods there are: one per sample and relay."""
        return self.hop_rates.size // 2

    def start(self, random: Draws) -> State:
        return self.state_at((random.uniform() * self.start_count).astype(np.int64))

    def state_at(self, start: np.ndarray) -> State:
        sample, relay = np.divmod(start, self.hop_rates.shape[1])
        return {"sample": sample, "relay": relay, "slots": np.zeros_like(start)}

    def probe(self, state: State, index: np.ndarray, random: Draws) -> Probes:
        place = state["sample"], state["relay"], state["slots"]
        return Probes(*_probe(self.hop_rates, self.samples_per_slot, *place))


@compiled
def _probe(
    hop_rates: np.ndarray,
    samples_per_slot: float,
    sample: np.ndarray,
    relay: np.ndarray,
    slots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """It also moves each period on, in time and to the next relay."""
    first_hop_clear, rate = np.empty(len(sample), np.bool_), np.empty(len(sample))
    samples, relays, _ = hop_rates.shape
    for row in range(len(sample)):
        first = sample_at(sample[row], slots[row], samples_per_slot, samples)
        second = sample_at(sample[row], slots[row] + 1, samples_per_slot, samples)
        first_hop_clear[row], rate[row] = probe_outcome(
            hop_rates[first, relay[row], 0], hop_rates[second, relay[row], 1]
        )
    for row in range(len(sample)):
        slots[row] += 1 + first_hop_clear[row]
        relay[row] = relay[row] + 1 if relay[row] + 1 < relays else 0
    return first_hop_clear, rate
