"""Periods on measured SNR traces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay_gym.core import Draws, HoldsArrays, Json, State, checks, compiled, plain
from relay_gym.data import (
    DataKeywords,
    SplitData,
    Trace,
    check_clear,
    describe_split,
    load_trace,
    notices_of,
    part_rates,
    probe_outcome,
    sample_at,
    synthetic_trace,
    warn_of_notices,
)
from relay_gym.periods.scenarios.base import Probes, Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class TraceScenario(HoldsArrays, DataKeywords, SplitData, Scenario):
    """Periods on a trace of both hops' SNRs over time. The default trace is synthetic.

    A period starts at a uniformly random sample and relay, and probes the relays in cyclic order. A
    hop is read at the sample in force when its probe starts. Time wraps around at the end of
    `part`.

    ## Layouts
    A table may have titles, comments, a row of units, empty rows, extra columns, and headers in any
    letter case. Time may be numbers, dates or clock times, with jitter, under names such as `t`,
    `Timestamp` or `time_ms`, and the newest row may come first. A file may also hold one series, as
    a row or a column. Array files hold arrays that are named like the columns, or one matrix whose
    columns alternate between hop 1 and hop 2. MATLAB structs and v7.3 files are read. Nothing is
    unpickled.

    ## Errors
    Where the numbers may be wrong, an error names the keyword for each reading. That holds for:

    - Values that may be linear, by their size or their column's name, as in ns-3's LTE logs.
    - Values that look like dBm without a noise floor, like a mask, or like no radio's, and an RSRQ.
    - Columns that may be ranks, or hold different quantities, and the links of several users.
    - A missing sample interval, an unclear date or decimal mark, and times without a unit that
    are 5 s or more apart.
    - Values that nearly all stand alone, as where a logger writes only new ones.
    - A first row of whole numbers, which may be names.
    - Empty rows in a file that has no time column, unless it writes `nan` for blockage.

    A spreadsheet is refused if it holds an error or a formula that was never computed, but we
    cannot detect those in `.xls` and `.xlsb` files. A MATLAB `table` or `datetime` is refused too,
    so save a CSV with `writetable`.

    ## Notes
    In these cases, a warning and a note beside every score say how the file was read:

    - A logger's mark for "unavailable", such as −999 or 2147483647, is read as blocked.
    - Links with their own time stamps are put on one grid. A value holds until its link's next
    value is due, and after that the link counts as blocked.
    - Files of one series each are aligned by their times, and cut to the span that all cover.
    - Rows of other quantities that go back in time are left out, and so are the first rows of a
    wide table until each link has a value to keep `unchanged`.
    - A gap in the times of all links is closed, so the samples on both sides become neighbours.

    ## Size
    The limits are 2 GiB per file and 200 million values. Compressed text, Parquet or a spreadsheet
    may unpack to 16 MiB, or to 100 times its size. Parquet columns of long text are skipped.

    Attributes:
        path: A table with columns NAME_hop1 and NAME_hop2, or with a row per time and link. It
            may also be a folder with a file for each link.
        relays: For each relay, a pair of column or link names, or a pair of files if `path` is a
            folder or is not given. With `hops=1` in handover, it is a plain list of names or files.
        first_hop_snr_db, second_hop_snr_db: Arrays of shape (samples, relays), in place of files.
        sample_interval: The time between samples in seconds, if there is no time column.
        noise_floor_dbm: Give this if the values are received powers. It is subtracted from them.
        blocked_below_db: An SNR below this is blocked.
        value_column, link_columns: In a long table, the columns of the SNR and of a link's name.
        id_columns: For columns that are ranks, such as the serving cell and the best neighbour, a
            dict from each column of values to its column of cell ids. The links are then the cells.
        time_column: The column that holds the time, if its name does not show that.
        time_format: "s", "ms", "us", "ns", "days", "day-first", "month-first", or a pattern for
            `strptime`.
        decimal: The decimal mark, "." or ",", if the file is ambiguous.
        linear: True if the values are ratios or milliwatts, and False if they are in dB.
        missing: A number or a text, or a list of those, that marks a missing measurement. It is
            read as blocked, and among ids it names no link. It is an error if a mark is found
            nowhere, unless it is a usual one such as −999.
        unchanged: Marks as in `missing`, or "" for an empty cell, that mean no new value. The link
            then keeps its last value.
        check_data: False takes the values and the table's shape as they are, however unlikely.
        header: Whether the first row of numbers names the columns, as cell ids or beam indices do.
        empty_rows: "blocked" if a row without a value is a sample, and "skip" if it is not.
        transpose: Set it if the data has a row per link, and a column per sample.
        footer_lines: The number of lines to skip at the end of a text file or a sheet.
        merge_rows: Set it if rows with the same time belong to one sample.
        align_times: Files of one series each are aligned by their times, and cut to the span that
            all cover. False puts them side by side row by row, and cuts them to the shortest.
        split: The share of the samples that is used for training, counted from the start.
        part: With "auto", the env steps through the training part, and scores and bounds are for
            the held-out part. With "train", "test" or "all", both use the data of that name.
    """

    recall: bool = checks.parameter(False, checks.flag)

    default_observation = ("rate", "best_rate", "probes")

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_trace"] = load_trace(self.as_source(), synthetic_trace)
        warn_of_notices([self.trace])
        self.check_part()

    @property
    def trace(self) -> Trace:
        return vars(self)["_trace"]

    def notes_on_data(self) -> list[str]:
        return notices_of([self.trace])

    @cached_property
    def loaded(self) -> Json:
        return {"data": plain(self.trace.snr_db), "interval": self.trace.interval}

    @cached_property
    def hop_rates(self) -> np.ndarray:
        return part_rates(self.trace, self, self.max_rate)

    @cached_property
    def samples_per_slot(self) -> float:
        return self.tau / self.trace.interval

    def check_part(self) -> None:
        check_clear(self.trace, self, self.hop_rates, self.tau)

    def describe_split(self) -> str:
        return describe_split(self.trace, self)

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
