"""One-day forecasts of the NASDAQ index: SVt and SVtl beside GARCH and GJR-GARCH with t errors."""

import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import nasdaq
from scipy import stats

import sv_jax as sv
from sv_jax.workflows.backtests.statistics import coverage_tests

WINDOW, DAYS, REFIT_EVERY = 1000, 1000, 20


def garch(y: pd.Series, asymmetric: bool) -> pd.DataFrame:
    """Maximum likelihood on the same windows, with the variance filtered between refits."""
    model, tables = arch_model(y, o=int(asymmetric), dist="t"), []
    for known in range(WINDOW, len(y), REFIT_EVERY):
        fit = model.fit(first_obs=known - WINDOW, last_obs=known, disp="off")
        observed, nu = y.to_numpy()[known : known + REFIT_EVERY], fit.params["nu"]
        variance = fit.forecast(start=known - 1).variance.to_numpy()[: len(observed), 0]
        law = stats.t(nu, fit.params["mu"], np.sqrt(variance * (1 - 2 / nu)))
        tables.append(pd.DataFrame({"log_density": law.logpdf(observed), "pit": law.cdf(observed)}))
    return pd.concat(tables, ignore_index=True)


def main() -> None:
    y = sv.log_returns(nasdaq.load()["Adj Close"], percent=True).iloc[-WINDOW - DAYS :]
    tables = {"GARCH": garch(y, asymmetric=False), "GJR-GARCH": garch(y, asymmetric=True)}
    for model in ("svt", "svtl"):
        tables[model] = sv.rolling(
            y, model, mean="constant", window=WINDOW, refit_every=REFIT_EVERY, quantiles=0.01
        ).table
    print(f"NASDAQ, {y.index[WINDOW].date()} to {y.index[-1].date()}; gains are over GJR-GARCH.")
    rows = {}
    for name, table in tables.items():
        gain = table["log_density"] - tables["GJR-GARCH"]["log_density"]
        rows[name] = {
            "log score": table["log_density"].sum(),
            "gain": gain.sum(),
            "its se": gain.sem() * DAYS,
        }
        rows[name] |= coverage_tests(table["pit"].to_numpy() < 0.01, 0.01)
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
