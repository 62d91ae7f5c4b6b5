"""Files that may be misread, and that releases up to 0.5.0 read without asking."""

from typing import NamedTuple

import numpy as np

A, B, C = np.random.default_rng(0).normal(10, 6, (3, 40)).round(1)
TIME = np.arange(40) / 2
RANKED = -np.sort(-np.array([A, B, C]), axis=0)
GAPS = np.arange(40) % 8 < 2


class Case(NamedTuple):
    """The `answer` gives the `right` series. Release 0.5.0 took the `earlier` ones."""

    text: str
    given: dict
    answer: dict
    right: list
    earlier: list


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]).lstrip() + "\n"


def long_table(header, keys, *series):
    values = np.column_stack(series).ravel()
    return table(header, TIME.repeat(len(keys)), keys * len(TIME), values)


def gaps(series, mark=np.nan):
    return np.where(GAPS, mark, series)


def db(ratios):
    return 10 * np.log10(ratios)


RATIOS = [20 + abs(A), 20 + abs(B)]
POWERS = [A - 90, B - 90]
CASES = {
    "ns-3's linear SINR": Case(
        long_table("time,cellId,IMSI,sinr", ["1,1", "2,1"], *RATIOS),
        {},
        {"linear": True},
        db(RATIOS),
        RATIOS,
    ),
    "linear by name": Case(
        table("time,a_linear,b_linear", TIME, *RATIOS), {}, {"linear": True}, db(RATIOS), RATIOS
    ),
    "linear by size": Case(
        table("time,a,b", TIME, 3 * RATIOS[0], RATIOS[1]),
        {},
        {"linear": True},
        db([3 * RATIOS[0], RATIOS[1]]),
        [3 * RATIOS[0], RATIOS[1]],
    ),
    "a mask": Case(
        table("time,a,b", TIME, 1 * GAPS, 1 - GAPS),
        {},
        {"check_data": False},
        [GAPS, ~GAPS],
        [GAPS, ~GAPS],
    ),
    "a mask beside SNRs": Case(
        table("time,a,b,los", TIME, A, B, 1 - GAPS),
        {},
        {"relays": ["a", "b"]},
        [A, B],
        [A, B, ~GAPS],
    ),
    "RSRQ": Case(
        table("time,rsrq_a,rsrq_b,rsrp_a,rsrp_b", TIME, A - 20, B - 20, *POWERS),
        {"relays": ["rsrq_a", "rsrq_b"]},
        {"relays": ["rsrp_a", "rsrp_b"], "noise_floor_dbm": -90},
        [A, B],
        [A - 20, B - 20],
    ),
    "a noise floor for SNRs": Case(
        table("time,a,b", TIME, A, B),
        {"noise_floor_dbm": -90},
        {"noise_floor_dbm": None},
        [A, B],
        [A + 90, B + 90],
    ),
    "an unknown mark": Case(
        table("time,a,b", TIME, gaps(A, 111), B),
        {"linear": False},
        {"missing": 111},
        [gaps(A), B],
        [gaps(A, 111), B],
    ),
    "zeros among powers": Case(
        table("time,a,b", TIME, gaps(A - 90, 0), B - 90),
        {"noise_floor_dbm": -90},
        {"missing": 0},
        [gaps(A), B],
        [gaps(A), B],
    ),
    "named ranks": Case(
        table("time,serving_pci,serving_sinr", TIME, 31 + 16 * GAPS, A),
        {},
        {"id_columns": {"serving_sinr": "serving_pci"}},
        [gaps(A), np.where(GAPS, A, np.nan)],
        [31 + 16 * GAPS, A],
    ),
    "numbered ranks": Case(
        table("time,SINR,SINR1", TIME, A, B), {}, {"id_columns": {}}, [A, B], [A, B]
    ),
    "sorted columns": Case(
        table("time,snr_1,snr_2,snr_3", TIME, *RANKED), {}, {"id_columns": {}}, RANKED, RANKED
    ),
    "another quantity": Case(
        table("time,lat,snr_a,snr_b", TIME, C, A, B),
        {},
        {"relays": ["snr_a", "snr_b"]},
        [A, B],
        [C, A, B],
    ),
    "several users": Case(
        long_table("time,ue,cell,snr", ["7,1", "7,2", "8,1"], A, B, C),
        {},
        {"relays": ["7/1", "7/2"]},
        [A, B],
        [A, B, C],
    ),
    "links that take turns": Case(
        table("time,phone,a,b", TIME, ["x", "y"] * 20, A, B),
        {},
        {"link_columns": []},
        [A, B],
        [A, B],
    ),
    "milliseconds": Case(
        table("time,a,b", 20 * TIME, A, B), {}, {"time_format": "ms"}, [A, B], [A, B]
    ),
    "empty rows": Case(
        table(
            "a;b",
            [";" if gap else f"{a};{b}" for gap, a, b in zip(GAPS[::-1], A, B, strict=True)][:-2],
        ),
        {"relays": ["a", "b"], "sample_interval": 0.5},
        {"empty_rows": "blocked"},
        np.where(GAPS[::-1], np.nan, [A, B])[:, :-2],
        np.array([A, B])[:, ~GAPS[::-1]],
    ),
    "cell ids as names": Case(
        table("31,47", A, B),
        {"sample_interval": 1},
        {"header": True},
        [A, B],
        [[31, *A], [47, *B]],
    ),
    "pandas' name for one series": Case(
        table("0", A), {"sample_interval": 1}, {"header": False}, [[0, *A]], [A]
    ),
    "whole numbers beside a comma": Case(
        table("north,south", [12, 9, 14, 8], [15, 7, 3, 1]),
        {"sample_interval": 1},
        {"decimal": "."},
        [[12, 9, 14, 8], [15, 7, 3, 1]],
        [[12.15, 9.7, 14.3, 8.1]],
    ),
    "only new values": Case(
        table("time,a,b", TIME, ["?" if k % 2 else A[k] for k in range(40)], B),
        {"missing": "?"},
        {"missing": None, "unchanged": "?"},
        [A[::2].repeat(2), B],
        [np.where(np.arange(40) % 2, np.nan, A), B],
    ),
    "rows of another quantity": Case(
        table("time,cell,snr,delay", TIME, [f"1,{a}," if a > 5 else "1,,4" for a in A]),
        {"value_column": "snr"},
        {"empty_rows": "blocked"},
        [np.where(A > 5, A, np.nan)],
        [A[A > 5]],
    ),
    "a table on its side": Case(
        table("", *np.column_stack([A, B])),
        {"sample_interval": 1},
        {"transpose": True},
        [A, B],
        np.column_stack([A, B]),
    ),
}
