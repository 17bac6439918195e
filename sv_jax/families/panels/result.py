"""What the fits of many series share: their covariances, at a date and through time."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.errors import InputError
from sv_jax.families.panels.covariance import Covariances, require_room
from sv_jax.families.panels.labels import positions
from sv_jax.families.result import BaseFit
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

JUDGED_SERIES = 15  # whose covariances are checked for convergence, spread evenly over the panel
MOST_SERIES = 60  # in one figure
PAIR = "series", "other"


def _moments(draws: Iterator[NumPyArray]) -> tuple[NumPyArray, NumPyArray]:
    """The mean and the standard deviation, with one draw in memory at a time."""
    count, total, squares = 0, np.zeros(()), np.zeros(())
    for x in draws:
        count, total, squares = count + 1, total + x, squares + x**2
    return total / count, np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))


class PanelFit(BaseFit):
    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family, run)
        self._series, self._factors = self._labels(("series", "factor")).values()

    def covariance(self, at: Any = None, series: Any = None) -> xr.DataArray:
        """Draws of the covariance matrix, over `chain`, `draw`, `series` and `other`.

        Args:
            at: A date of the data. The last, which is the default, has every draw; the others
                have the draws whose paths were kept.
            series: The labels of the series wanted. By default, all.
        """
        return self._covariances(at, series).covariance()

    def correlation(self, at: Any = None, series: Any = None) -> xr.DataArray:
        """Draws of the correlation matrix.

        The arguments and dimensions are those of `covariance`.
        """
        return self._covariances(at, series).correlation()

    def volatility(self) -> pd.DataFrame:
        """Each series' standard deviation through time: `["mean"]` and `["sd"]` are tables."""
        return self._through_time("volatility", self._series)

    def log_variance(self) -> pd.DataFrame:
        """Each series' own log variance h, laid out as `volatility`."""
        return self._through_time("h", self._series)

    def correlation_with(self, series: Any) -> pd.DataFrame:
        """One series' correlation with each, from the kept paths, laid out as `volatility`."""
        (row,) = positions("series", [series], self._series)

        def correlations() -> Iterator[NumPyArray]:
            for weights, sources, own in self._sources("correlations through time"):
                variance = weights**2 @ sources + own
                found = (weights * weights[row]) @ sources / np.sqrt(variance * variance[row])
                found[row] = 1
                yield found

        return self._table(*_moments(correlations()), self._series)

    def mean_covariance(self, series: Any = None) -> xr.Dataset:
        """The posterior `mean` and `sd` of each date's covariances, over `time`, `series`, `other`.

        They come from every draw of a fit with `keep_matrices=True`, and else from the kept paths.
        """
        return self._mean_matrices("covariance", series)

    def mean_correlation(self, series: Any = None) -> xr.Dataset:
        """The same as `mean_covariance`, for correlations."""
        return self._mean_matrices("correlation", series)

    @abstractmethod
    def _covariances(self, at: Any, series: Any) -> Covariances: ...

    @abstractmethod
    def _sources(self, purpose: str) -> Iterator[tuple[NumPyArray, NumPyArray, Any]]:
        """For each kept draw: the series' weights on independent sources, the variances of those
        through time, and the series' own."""

    def _mean_matrices(self, name: str, series: Any) -> xr.Dataset:
        chosen, length = positions("series", series, self._series), len(self._data.index)
        require_room(6 * length * len(chosen) ** 2, f"Each date's {name}s of {len(chosen)} series")
        if name in self._run.sums:
            high, low = np.maximum.outer(chosen, chosen), np.minimum.outer(chosen, chosen)
            mean, sd = (x[high * (high + 1) // 2 + low] for x in self._run.moments(name))
        else:
            mean, sd = _moments(self._kept_matrices(name, chosen))
        labels = self._labels(["time"]) | {x: self._series[chosen].rename(x) for x in PAIR}
        found = {"mean": mean, "sd": sd}
        return xr.Dataset(
            {x: (list(labels), np.moveaxis(found[x][..., :length], -1, 0)) for x in found}, labels
        )

    def _kept_matrices(self, name: str, chosen: NumPyArray) -> Iterator[NumPyArray]:
        diagonal = np.diag_indices(len(chosen))
        for weights, sources, own in self._sources(f"{name}s through time"):
            matrices = (weights[chosen, None] * weights[chosen]) @ sources
            matrices[diagonal] = variance = (weights**2 @ sources + own)[chosen]
            yield matrices / (np.sqrt(variance[:, None] * variance) if name == "correlation" else 1)

    def _last_covariances(self) -> Arrays:
        """Those that are judged. No switch of the factors' signs or order can change them."""
        places = np.linspace(0, len(self._series) - 1, JUDGED_SERIES).round().astype(int)
        judged = self._series[np.unique(places)]
        matrices = self.covariance(series=judged).values
        entries = {
            f"covariance[{judged[i]}, {judged[j]}]": matrices[..., i, j]
            for i, j in combinations_with_replacement(range(len(judged)), 2)
        }
        return {name: x for name, x in entries.items() if x.any()}

    def _through_time(self, name: str, labels: pd.Index) -> pd.DataFrame:
        return self._table(*self._run.moments(name), labels)

    def _table(self, mean: Any, sd: Any, labels: pd.Index) -> pd.DataFrame:
        index = self._data.index
        columns = pd.MultiIndex.from_product([["mean", "sd"], labels])
        return pd.DataFrame(np.vstack([mean, sd]).T[: len(index)], index, columns)

    def _shown(self, series: Any, most: int = MOST_SERIES) -> pd.Index:
        shown = self._series[positions("series", series, self._series)]
        if not 0 < len(shown) <= most:
            raise InputError(
                f"A figure can show 1 to {most} series, not {len(shown)}. Choose some with series=."
            )
        return shown
