"""How evenly short real series converge, and what `ess=` saves in a batch.

The data are not part of the project. Without them, the bundled currencies stand in for shares.
"""

import argparse
import os
import warnings
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from benchmarks.harness import in_new_process, pin, print_rows, timed

LENGTH, BATCH, ESS = 250, 60, 400


def read(path: str) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def windows(returns: pd.DataFrame, count: int, seed: int) -> dict[str, pd.Series]:
    rng, found = np.random.default_rng(seed), {}
    while len(found) < count:
        name, first = rng.choice(returns.columns), rng.integers(len(returns) - LENGTH + 1)
        y = returns[name].iloc[first : first + LENGTH]
        found[f"{name} from {y.index[0]:%Y-%m-%d}"] = y
    return found


def survey(groups: list[tuple[dict[str, pd.Series], str]], model: str) -> None:
    """Default fits. A fit's least ESS is over its summary's bulk and tail columns."""
    rows = []
    for series, mean in groups:
        for name, y in series.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                fit, seconds = timed(sv.fit, y, model, mean=mean, progress=False)
            warned = any(item.category is sv.ConvergenceWarning for item in caught)
            least = fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None)
            rows.append({"series": name, "least ESS": least, "warned": warned, "seconds": seconds})
    table = pd.DataFrame(rows).sort_values("least ESS")
    ess, seconds = table["least ESS"], table["seconds"]
    print(
        f"{model!r}: {table['warned'].sum()} of {len(table)} fits warned. The median least ESS is "
        f"{ess.median():.0f}, and the lowest {ess.min() / ess.median():.2f} of it. A fit takes "
        f"{seconds.median():.1f} s, and {seconds.quantile(0.95):.1f} at the 95% point."
    )
    print_rows(table.head(5).to_dict("records"))


def batch(frame: pd.DataFrame, ess: int | None) -> dict[str, Any]:
    """With compilation."""
    warnings.simplefilter("ignore")
    os.environ["SV_JAX_CACHE"] = "off"
    fits, seconds = timed(sv.fit_many, frame, mean="constant", ess=ess, progress=False)
    draws = np.median([fit.posterior.sizes["draw"] for fit in fits.values()])
    converged = f"{len(fits) - len(fits.doubts)} of {frame.shape[1]}"
    return {"ess": str(ess), "seconds": seconds, "converged": converged, "median draws": draws}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--prices", default=os.environ.get("PRICES"), help="a CSV file of daily closing prices")
    add("--quarterly", default=os.environ.get("QUARTERLY"), help="one of quarterly levels")
    add("--parts", nargs="+", default=["svtl", "svo", "batch"], help="models, and 'batch'")
    add("--windows", type=int, default=200)
    add("--seed", type=int, default=2026, help="of the windows")
    given = parser.parse_args()
    pin()
    prices = read(given.prices) if given.prices else sv.datasets.exrates()
    returns = 100 * np.log(prices).diff().iloc[1:]
    groups = [(windows(returns, given.windows, given.seed), "constant")]
    if given.quarterly:
        levels = {name: x.dropna() for name, x in read(given.quarterly).items()}
        growth = {name: 400 * np.log(x).diff() for name, x in levels.items() if (x > 0).all()}
        groups.append(({name: x.dropna().iloc[-LENGTH:] for name, x in growth.items()}, "ar1"))
    for model in (part for part in given.parts if part != "batch"):
        survey(groups, model)
    if "batch" in given.parts:
        frame = returns.iloc[:, :BATCH]
        print(f"A batch of {frame.shape[1]} series of {len(frame)} returns, each in a new process.")
        rows = [in_new_process(batch, frame, ess) for ess in (None, ESS)]
        print_rows(rows)
        print(f"ess={ESS} ends {rows[0]['seconds'] / rows[1]['seconds']:.1f} times sooner.")


if __name__ == "__main__":
    main()
