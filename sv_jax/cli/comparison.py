"""The accelerator engine beside the CPU's: do the draws agree, and which is faster?

A batch holds copies of one real data set. Its chains are then independent and alike, so the spread
between them gives standard errors that rest on no estimate of autocorrelation.
"""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from sv_jax import datasets
from sv_jax.data.returns import log_returns
from sv_jax.errors import ConvergenceWarning, InputError, InputWarning
from sv_jax.families.registry import family_for
from sv_jax.families.result import watched_of
from sv_jax.results.diagnostics import check
from sv_jax.sampling.hardware import WIDE, of_this_process
from sv_jax.shapes import NumPyArray
from sv_jax.workflows.batches.fitting import fit_many

RUNS = ("cpu", "float64"), ("accelerator", "float64"), ("accelerator", "float32")
CHAINS, FEWEST_FITS = 4, 2
FALSE_ALARM = 1e-4  # for each row


class Row(NamedTuple):
    """`gap` is the most by which the engines differ on the share of draws below a quantile."""

    case: str
    fits: int
    engine: str
    precision: str
    compiling: float
    seconds: float
    ess: float
    gap: float | None
    agrees: bool


def _case(name: str, length: int) -> tuple[Any, dict[str, Any]]:
    daily = log_returns(datasets.exrates().iloc[-length - 1 :], percent=True, demean=True)
    growth = 400 * np.log(datasets.us_macro()[["realgdp", "cpi", "m1"]]).diff()[1:][-length:]
    cases: dict[str, tuple[Any, dict[str, Any]]] = {
        "factor": (daily.iloc[:, -12:], {"factors": 1, "init": {}}),  # one mode, so no trial runs
        "var": (growth, {"lags": 2}),
        "tvp": (growth["cpi"], {"family": "tvp", "mean": "ar1"}),
        "ucsv": (growth["cpi"], {"family": "ucsv"}),
    }
    return cases.get(name, (daily["USD"], {"model": name}))


def _wide_enough(data: Any, options: dict[str, Any]) -> int:
    """The fits from which `engine="auto"` would take a device. Simulated ones get a few."""
    if not (hardware := of_this_process()).accelerated:
        return max(FEWEST_FITS, hardware.devices // 2)
    own = {name: x for name, x in options.items() if name not in ("family", "init", "model")}
    family = family_for(options.get("family"), options).prepare(data, "sv", **own)
    return math.ceil(WIDE / (CHAINS * family.width))


def compared(name: str, fits: int | None, length: int, draws: int) -> Iterator[Row]:
    """A row for each of `RUNS`. Warm-up is as long as the draws."""
    (data, options), first = _case(name, length), None
    copies = dict.fromkeys(range(fits := fits or _wide_enough(data, options)), data)
    for seed, (engine, precision) in enumerate(RUNS):
        run = options | {"engine": engine, "precision": precision, "chains": CHAINS, "seed": seed}
        compiling = _timed(copies, draws=1, warmup=0, **run)[1]
        watched, seconds = _timed(copies, draws=draws, warmup=draws, **run)
        ess = sum(np.nanmin([row[0] for row in checks.values()]) for checks in check(watched))
        chains = np.concatenate([np.stack([*quantities.values()], -1) for quantities in watched])
        gap, agrees = (None, True) if first is None else difference(chains, first)
        first = chains if first is None else first
        yield Row(name, fits, engine, precision, compiling, seconds, ess, gap, agrees)


def _timed(copies: dict[int, Any], **options: Any) -> tuple[list[dict[str, NumPyArray]], float]:
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, InputWarning):
            warnings.simplefilter("ignore", category)
        start = time.perf_counter()
        batch = fit_many(copies, progress=False, **options)
        seconds = time.perf_counter() - start
    if batch.failures:
        raise InputError(
            f"{len(batch.failures)} of {len(copies)} fits failed on the {options['engine']} engine "
            f"in {options['precision']}. {next(iter(batch.failures.values()))}"
        )
    return [watched_of(fit) for fit in batch.values()], seconds


def difference(first: NumPyArray, second: NumPyArray) -> tuple[float, bool]:
    """Of draws over (chain, draw, quantity): the gap, and whether chance explains it."""
    both = np.concatenate([first, second])
    moving = np.ptp(both, (0, 1)) > 1e-6 * np.abs(both).max((0, 1))  # not fixed, in any precision
    cuts = np.quantile(both[..., moving], [0.1, 0.5, 0.9], (0, 1))
    shares = [(x[:, :, None, moving] < cuts).mean(1) for x in (first, second)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # chains that are all alike
        chances = stats.ttest_ind(*shares, equal_var=False).pvalue
    gap = np.abs(shares[0].mean(0) - shares[1].mean(0)).max()
    return float(gap), not np.any(chances < FALSE_ALARM / chances.size)
