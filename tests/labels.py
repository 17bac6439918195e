"""Strategies for the labels and indexes that users bring."""

import datetime

import numpy as np
import pandas as pd
from hypothesis import strategies as st

labels = st.one_of(
    st.sampled_from([None, "=1+1", "a/b", "../x", "$x^$", pd.Timestamp("2020-01-01", tz="UTC")]),
    st.text(),
    st.integers(),
    st.floats(allow_nan=False),
    st.dates(),
    st.tuples(st.text(), st.integers()),
)
FREQUENCIES = [
    *["D", "B", "W-FRI", "ME", "QS", "5min", "h", "250ms", "bh"],
    pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=["2020-03-10"]),
    pd.DateOffset(months=1),
]
ZONES = [None, "UTC", "America/New_York", datetime.timezone(datetime.timedelta(hours=5.5))]


@st.composite
def indexes(draw, length):
    steps = np.arange(length)
    dates = pd.date_range(
        "2020-03-02 10:00",
        periods=length,
        freq=draw(st.sampled_from(FREQUENCIES)),
        tz=draw(st.sampled_from(ZONES)),
        unit=draw(st.sampled_from(["ms", "us", "ns"])),
    )
    choices = [
        dates,
        pd.DatetimeIndex(dates, freq=None),
        pd.period_range("1990-01", periods=length, freq=draw(st.sampled_from(["M", "Q-MAR", "W"]))),
        pd.timedelta_range(0, periods=length, freq="30s"),
        pd.RangeIndex(5, 5 + 2 * length, 2),
        pd.Index(steps**2, draw(st.sampled_from(["int32", "int64", "Int64", "float64"]))),
        pd.Index([f"day {step}" for step in steps]),
        pd.CategoricalIndex(steps % 5),
        pd.interval_range(0, length),
    ]
    if draw(st.integers(0, 9)) == 9:
        return pd.MultiIndex.from_arrays([dates, steps], names=["date", None])
    return choices[draw(st.sampled_from([0, 0, 0, *range(len(choices))]))].rename(draw(labels))
