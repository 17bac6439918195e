"""The particle filter of a panel: of whole draws if it is narrow, and by blocks if it is wide."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.errors import InputError
from sv_jax.families.factor import density
from sv_jax.families.factor.basis import modes, pooled
from sv_jax.families.factor.blocks import Blocks
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.density import Estimate
from sv_jax.families.factor.exposure import Exposure
from sv_jax.families.factor.forecast import FactorForecast
from sv_jax.families.factor.sources import Sources
from sv_jax.families.factor.whole import Whole
from sv_jax.families.filters import Step, systematic
from sv_jax.families.panels.covariance import Covariances
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable, group
from sv_jax.shapes import NumPyArray

OF_PATHS = ("mu", "phi", "sigma", "h_last")
OF_FACTORS = tuple(f"factor_{name}" for name in OF_PATHS)
FEWEST = 5  # draws left for any one series, or a hundredth of the fit's if that is fewer
WORST = 0.1  # the share of a wide panel's series that may have fewer draws left than its `ess`


@dataclass(frozen=True, eq=False)
class FactorFilter:
    """Equally weighted particles.

    Attributes:
        draws: A fit's as one chain, with the log variances of the latest date.
        chains: How many chains stand there, one after the other.
        ancestor: The fit's draw that each block descends from, over particle and block. The
            factors' block is the last.
        volatility: Over the rows taken in, the mean and the sd, and the series.
        error: The Monte Carlo error of the latest row's log density.
    """

    draws: Arrays
    model: str
    floor: NumPyArray
    chains: int
    ancestor: NumPyArray
    volatility: NumPyArray
    error: float = np.nan

    @classmethod
    def of(cls, draws: Arrays, model: str, floor: NumPyArray, centre: Any = 0.0) -> "FactorFilter":
        """From a fit's draws by chain, for values to which `centre` is added back."""
        chains, count, series = draws["mu"].shape
        flat = {name: np.concatenate(draws[name], dtype=float)[None] for name in _names(model)}
        flat["beta"] += centre
        ancestor = np.tile(np.arange(chains * count, dtype=np.int32)[:, None], series + 1)
        return cls(flat, model, floor, chains, ancestor, np.empty((0, 2, series)))

    @property
    def first_ess(self) -> Any:
        return len(self.ancestor)

    @property
    def by_chain(self) -> Arrays:
        shape = self.chains, len(self.ancestor) // self.chains
        return {name: x.reshape(*shape, *x.shape[2:]) for name, x in self.draws.items()}

    def step(self, data: PanelData, row: int, seed: Seed) -> tuple["FactorFilter", Step]:
        """The volatility and the PIT are those of equal weights, the PIT's on the series seen."""
        values, rng = np.array(data.observed[row]), generator(seed, Stream.FILTER, row)
        known = None if data.observed_factors is None else np.array(data.observed_factors[row])
        sources = Sources(pooled(self.draws), self.model, self.floor, values, 1, known)
        if known is not None:  # the score is of the series alone
            estimate = density.row_density(self.by_chain, self.model, self.floor, values, 1, rng)
            state = self._by_blocks(sources, values, rng)[0]
        elif density.is_wide(*data.restricted.shape):
            state, estimate = self._by_blocks(sources, values, rng)
            estimate = density.from_whole_draws(sources, rng) or estimate
        else:
            state, estimate = self._whole(sources, rng)
        pit = np.nan
        if (seen := ~np.isnan(values)).any():
            held = self.draws, self.model, self.floor, seen / seen.sum()
            equal = Exposure(*held, 1, (*seed, Stream.FILTER_VARIANCES, row), self.first_ess)
            pit = equal.laws[0].cdf(values[seen].mean())
        else:
            estimate = Estimate(np.nan, np.nan)
        now, left = state.covariances(data), state.draws_left()
        variance = np.sum(now.common.mean(-2) ** 2, -1) + now.own.mean(-1) / len(values)
        ess = min(np.quantile(left[:-1], WORST, method="lower"), left[-1])
        step = Step(float(np.sqrt(variance).mean()), estimate.log_density, pit, float(ess))
        each = np.sqrt(np.sum(now.common**2, -1) + now.own)
        volatility = np.concatenate([self.volatility, [[each.mean((0, 1)), each.std((0, 1))]]])
        return replace(state, volatility=volatility, error=estimate.error), step

    def _whole(self, sources: Sources, rng: np.random.Generator) -> tuple["FactorFilter", Estimate]:
        whole = Whole(sources, max(density.FUTURES, 2 * sources.draws), rng, keep=True)
        chosen = systematic(whole.share, sources.draws, rng)
        rows = whole.rows[chosen]
        draws = {name: x[:, rows] for name, x in self.draws.items()}
        latest = np.split(whole.h[None, chosen], [sources.series], 2)
        draws["h_last"], draws["factor_h_last"] = latest
        state = replace(self, draws=draws, ancestor=self.ancestor[rows])
        return state, Estimate(whole.log_density, whole.error)

    def _by_blocks(
        self, sources: Sources, row: NumPyArray, rng: np.random.Generator
    ) -> tuple["FactorFilter", Estimate]:
        """Each mode keeps its share of the particles, as it keeps its chains in a fit."""
        before, size, parts = self.by_chain, len(row), []
        draws, ancestor = {name: x.copy() for name, x in self.draws.items()}, self.ancestor.copy()
        groups = modes(before) if sources.known is None else [list(range(self.chains))]
        for chains in groups:
            places = np.arange(len(ancestor)).reshape(self.chains, -1)[chains].ravel()
            old = pooled(before, chains)
            if len(groups) > 1:
                sources = Sources(old, self.model, self.floor, row, 1)
            blocks = Blocks(sources, density.candidates(len(chains) / self.chains), rng)
            parts.append(Estimate(blocks.log_density, blocks.error))
            each = [blocks.resampled(block, 2 * len(places)) for block in range(size)]
            rows, own = np.transpose([x[0] for x in each]), np.arange(size)
            shared, factor_h = np.arange(len(places)), old["factor_h_last"]
            if factor_h.size:
                shared, factor_h = blocks.resampled(size, max(density.CANDIDATES, 2 * len(places)))
            new = {
                name: x[shared] if name in OF_FACTORS else x[rows, own] for name, x in old.items()
            }
            new["loadings"] = blocks.basis.loadings[rows, own] @ blocks.basis.turn[shared]
            new |= {"h_last": np.hstack([x[1] for x in each]), "factor_h_last": factor_h}
            for name, x in new.items():
                draws[name][0, places] = x
            ancestor[places] = np.take_along_axis(ancestor[places], np.c_[rows, shared], 0)
        return replace(self, draws=draws, ancestor=ancestor), density.averaged(parts, groups)

    def draws_left(self) -> NumPyArray:
        """For each block, the effective number of the fit's draws that it descends from."""
        return np.array([len(x) ** 2 / np.sum(np.bincount(x) ** 2) for x in self.ancestor.T])

    def thin_series(self, data: PanelData) -> str | None:
        """A message, if some series have next to no draws left."""
        least = min(FEWEST, self.first_ess / 100)
        if not len(thin := data.frame.columns[self.draws_left()[:-1] < least]):
            return None
        return (
            f"Fewer than {least:.3g} effective draws remain for {len(thin)} of the series, such as "
            f"{list(thin[:5])}, as after a large jump. Refit to rely on their variances."
        )

    def covariances(self, data: PanelData) -> Covariances:
        """At the latest date."""
        draws = self.by_chain
        common = draws["loadings"] * np.exp(draws["factor_h_last"] / 2)[..., None, :]
        own = np.exp(draws["h_last"]) * Params.of(MODELS[self.model].law, draws).law.variance
        coords = {"chain": np.arange(self.chains), "draw": np.arange(own.shape[1])}
        return Covariances(common, own + self.floor, data.frame.columns, coords)

    def states(self, data: PanelData) -> dict[str, float]:
        return {"log_density_error": self.error}

    def forecast(
        self, data: PanelData, steps: Any, X: Any, dates: Any, seed: Seed
    ) -> FactorForecast:
        if X is not None:
            raise InputError("X was given, but a factor model's forecast simulates its factors.")
        return FactorForecast(self.by_chain, self.model, data, steps, dates, seed)

    def contents(self) -> Contents:
        variables = {
            "filter/floor": Variable(("series",), self.floor),
            "filter/ancestor": Variable(("particle", "block"), self.ancestor),
            "filter/volatility": Variable(("time", "moment", "series"), self.volatility),
        }
        for name, x in self.draws.items():
            dims = ("factor",) if name in OF_FACTORS else ("series", "factor")[: x.ndim - 2]
            variables[name] = Variable(("particle", *dims), x[0])
        return Contents({"first_ess": self.first_ess, "chains": self.chains}, variables, {})

    @classmethod
    def read(cls, description: Json, arrays: Arrays) -> "FactorFilter":
        model, own = description["model"], group(arrays, "filter")
        draws = {name: arrays[name][None] for name in _names(model)}
        return cls(
            draws, model, own["floor"], description["chains"], own["ancestor"], own["volatility"]
        )


def _names(model: str) -> tuple[str, ...]:
    """Of the draws that a particle has."""
    return "loadings", "beta", *OF_PATHS, *OF_FACTORS, *MODELS[model].law.guesses
