"""One-day forecasts of three indices: SVstl with a measured variance, beside GJR-GARCH and HAR."""

import argparse
import os
from pathlib import Path

import pandas as pd
from arch.data import nasdaq, sp500

import sv_jax as sv
from benchmarks import rivals

WINDOW, DAYS, REFIT_EVERY = 1000, 1000, 20
INDICES = {"nasdaq": nasdaq, "sp500": sp500}
DATA = ("spy", *INDICES)
YARDSTICK = "GJR-GARCH"


def load(name: str, spy: str) -> tuple[pd.Series, pd.Series]:
    """Returns in percent, and the measure of their variance."""
    if name == "spy":
        frame = sv.read_table(spy)
        return sv.log_returns(frame["close"], percent=True), 10_000 * frame["rv5"]
    frame = INDICES[name].load()
    return sv.log_returns(frame["Adj Close"], percent=True), sv.range_variance(frame, percent=True)


def backtests(y: pd.Series, measure: pd.Series, plain: list[str]) -> dict[str, sv.Backtest]:
    options = {"mean": "constant", "window": WINDOW, "refit_every": REFIT_EVERY, "quantiles": 0.01}
    return {
        YARDSTICK: rivals.gjr_garch(y, WINDOW, REFIT_EVERY),
        "HAR": rivals.har(y, measure, WINDOW, REFIT_EVERY),
        "svstl, realized": sv.rolling(y, "svstl", realized=measure, **options),
    } | {model: sv.rolling(y, model, **options) for model in plain}


def row(backtest: sv.Backtest, yardstick: sv.Backtest) -> dict[str, float]:
    gain, tail_gain = (backtest.compare(yardstick, loss).loc[1] for loss in ("log_score", "fz0"))
    coverage, shortfall = backtest.coverage(0.99).loc[1], backtest.shortfall(0.975).loc[1]
    return {
        "log score": backtest.log_score()[1],
        "gain": gain["difference"],
        "se": gain["standard_error"],
        "99% breaches": coverage["breaches"],
        "Kupiec p": coverage["kupiec_p"],
        "McNeil-Frey p": shortfall["mcneil_frey_p"],
        "FZ0": shortfall["fz0_loss"],
        "FZ0 gain": tail_gain["difference"] / tail_gain["forecasts"],
        "FZ0 se": tail_gain["standard_error"] / tail_gain["forecasts"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", choices=DATA, help="only this data set")
    add("--spy", default=os.environ.get("SPY_REALIZED"), help="a CSV file of date, close and rv5")
    add("--days", type=int, default=DAYS, help="the most days to forecast")
    add("--plain", nargs="*", default=[], metavar="MODEL", help="also these, on returns alone")
    arguments = parser.parse_args()
    print(f"Gains are over {YARDSTICK}, and positive if better. FZ0 is a daily mean, at 97.5%.")
    for name in [arguments.data] if arguments.data else DATA:
        if name == "spy" and not (arguments.spy and Path(arguments.spy).is_file()):
            print("\nspy is skipped: neither --spy nor SPY_REALIZED names a file.")
            continue
        y, measure = load(name, arguments.spy)
        y = y.iloc[-WINDOW - arguments.days :]
        results = backtests(y, measure.loc[y.index], arguments.plain)
        rows = {model: row(result, results[YARDSTICK]) for model, result in results.items()}
        first, last = y.index[WINDOW].date(), y.index[-1].date()
        print(f"\n{name}: {len(y) - WINDOW} days, from {first} to {last}")
        print(pd.DataFrame(rows).T.round(3).to_string(), flush=True)
        ours = results["svstl, realized"].compare(results["HAR"]).loc[1]
        print(f"Log score gain over HAR: {ours['difference']:.1f} ({ours['standard_error']:.1f})")


if __name__ == "__main__":
    main()
