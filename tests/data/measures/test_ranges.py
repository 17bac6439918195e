"""Range variances against their formulas, and against the variance of a Brownian motion."""

import math

import numpy as np
import pandas as pd
import pytest
from arch.data import nasdaq, sp500

import sv_jax as sv

pytestmark = pytest.mark.interface
METHODS = ["parkinson", "garman-klass"]


def brownian(days=60, steps=200, seed=0):
    """Bars of a motion with a daily sd of 1%. Each step's extremes are those of its bridge."""
    rng, variance = np.random.default_rng(seed), 0.01**2 / steps
    moves = rng.normal(0, np.sqrt(variance), (days, steps))
    ends = moves.cumsum().reshape(days, steps)
    up, down = np.sqrt(moves**2 + 2 * variance * rng.exponential(size=(2, days, steps))) / 2
    middle = ends - moves / 2
    logs = [(ends - moves)[:, 0], (middle + up).max(1), (middle - down).min(1), ends[:, -1]]
    dates = pd.bdate_range("2024-01-01", periods=days)
    return pd.DataFrame(50 * np.exp(logs).T, dates, ["Open", "High", "Low", "Close"])


BARS = brownian()


def changed(date="2024-01-10", **values):
    frame = BARS.copy()
    for name, value in values.items():
        frame.loc[date, name] = value
    return frame


def test_the_formulas():
    frame = pd.DataFrame({"open": [101, 7], "high": [104, 7], "low": [99, 7], "close": [103, 7]})
    span, move = 100 * math.log(104 / 99), 100 * math.log(103 / 101)
    for method, expected in zip(
        METHODS, [0.3606738 * span**2, 0.5 * span**2 - 0.3862944 * move**2], strict=True
    ):
        found = sv.range_variance(frame, percent=True, method=method)
        np.testing.assert_allclose(found, [expected, 0], rtol=1e-6)


def test_a_brownian_motion_gives_its_variance():
    frame = brownian(days=10_000)
    found = [sv.range_variance(frame, percent=True, method=method) for method in METHODS]
    for each in found:
        assert abs(each.mean() - 1) < 4 * each.sem()
    assert found[1].var() < found[0].var()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("source", [nasdaq, sp500])
def test_real_files_raise_no_doubt(source, method):
    frame = source.load()
    assert sv.range_variance(frame, method=method).index.equals(frame.index)


@pytest.mark.parametrize(
    "names",
    [
        "OPEN,HIGH,LOW,CLOSE,52 Week High,52 Week Low",
        "Open,High,Low,Close,Adj Close,Volume",
        "PX_OPEN,PX_HIGH,PX_LOW,PX_LAST",
        "<OPEN>,<HIGH>,<LOW>,<CLOSE>,<OPENINT>",
        "1. open,2. high,3. low,4. close,5. adjusted close",
        "SPY.Open,SPY.High,SPY.Low,SPY.Close,SPY.Adjusted",
        "LOW.Open,LOW.High,LOW.Low,LOW.Close",
        "Open,High,Low,Close/Last,Open Interest",
        "Open,High,Low,Price,Change %",
        "Open Price,High Price,Low Price,Close Price,Last Price,Prev Close",
        "open,high,low,close,adjOpen,adjHigh,adjLow,adjClose",
        "adj_open,adj_high,adj_low,adj_close,close",
        "o,h,l,c,v",
    ],
)
def test_vendors_spellings(names):
    names = names.split(",")
    frame = BARS.set_axis(names[:4], axis=1).assign(**dict.fromkeys(names[4:], 3.0), ticker="X")
    found = sv.range_variance(frame.iloc[:, ::-1], method="garman-klass")
    np.testing.assert_array_equal(found, sv.range_variance(BARS, method="garman-klass"))


@pytest.mark.parametrize("layout", ["ticker first", "field first", "flat"])
def test_several_tickers_give_a_frame(layout):
    each = {"LOW": BARS, "OPEN": brownian(seed=1), "^GSPC": brownian(seed=2)[5:]}
    frame = pd.concat(each, axis=1, sort=True)
    if layout != "ticker first":
        frame = frame.swaplevel(axis=1)
    if layout == "flat":
        frame.columns = frame.columns.map("_".join)
    found = sv.range_variance(frame, method="garman-klass")
    assert list(found) == list(each)
    for name, bars in each.items():
        expected = sv.range_variance(bars, method="garman-klass").reindex(BARS.index)
        np.testing.assert_array_equal(found[name], expected)


def test_a_missing_price_gives_nan_only_if_it_is_needed():
    assert sv.range_variance(changed(Open=np.nan)).notna().all()
    for name in BARS:
        found = sv.range_variance(changed(**{name: np.nan}), method="garman-klass")
        assert list(found.index[found.isna()]) == [pd.Timestamp("2024-01-10")]


def test_a_close_outside_the_range_widens_it():
    close = BARS.loc["2024-01-10", "High"] * 1.05
    with pytest.warns(sv.InputWarning, match="at 2024-01-10, so the range was widened"):
        found = sv.range_variance(changed(Close=close), method="garman-klass")
    assert found.equals(sv.range_variance(changed(Close=close, High=close), method="garman-klass"))
    with pytest.warns(sv.InputWarning, match="at 2024-01-10, so one of them is wrong"):
        assert sv.range_variance(changed(Close=close)).equals(sv.range_variance(BARS))


def test_an_adjusted_close_is_not_mixed_with_plain_highs():
    adjusted = BARS.assign(Close=BARS["Close"] * 0.9)
    for frame in (adjusted, adjusted.rename(columns={"Close": "Adj Close"})):
        assert sv.range_variance(frame).equals(sv.range_variance(BARS))
        with pytest.raises(sv.InputError, match="adjusted"):
            sv.range_variance(frame, method="garman-klass")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (changed(Low=0.5), "far wider .* at 2024-01-10"),
        (BARS.assign(Open=BARS["Close"]), "copy of the close"),
        (
            BARS.assign(High=BARS.iloc[:, ::3].max(axis=1), Low=BARS.iloc[:, ::3].min(axis=1)),
            "fill",
        ),
        (BARS[:50].reindex(BARS.index).ffill(), "at 2024-03-11.*filled in"),
        (BARS[::-1], "newest first"),
    ],
)
def test_doubts(frame, message):
    with pytest.warns(sv.InputWarning, match=message):
        sv.range_variance(frame, method="garman-klass")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (changed(High=1), "below the low at 2024-01-10"),
        (changed(Low=0), "'Low'.* is 0 at 2024-01-10"),
        (BARS["Close"], "no high and low"),
        (BARS.to_numpy(), "no high and low"),
        (BARS.assign(HIGH=1), "Both 'High' and 'HIGH'"),
        (pd.concat([BARS, BARS]), "more than once"),
    ],
)
def test_refusals(frame, message):
    with pytest.raises(sv.InputError, match=message):
        sv.range_variance(frame)
