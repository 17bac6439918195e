"""Drifting coefficients and trends, as the workflows see them."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from sv_jax.data.seeds import Seed
from sv_jax.errors import warn
from sv_jax.families.protocol import Family
from sv_jax.families.series import storage
from sv_jax.families.series.data import Observations, prepare
from sv_jax.families.tvp import report
from sv_jax.families.tvp.filter import DriftFilter
from sv_jax.families.tvp.sampler import DriftSampler
from sv_jax.families.tvp.start import drift_starts
from sv_jax.families.tvp.tvp_fit import TVPFit
from sv_jax.families.tvp.ucsv_fit import UCSVFit
from sv_jax.kernels.tvp.arguments import (
    START_SD,
    scales_of,
    with_trend_defaults,
    with_tvp_defaults,
)
from sv_jax.kernels.tvp.problem import Problem, drift_priors, kernel_data
from sv_jax.numerics.precision import floats
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors.autoregression import fixed_names
from sv_jax.priors.checks import given
from sv_jax.priors.choices import Priors
from sv_jax.priors.drifting import TrendPriors, TVPPriors
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.results.storage.contents import Json
from sv_jax.sampling.driver import Job
from sv_jax.sampling.hardware import WIDE
from sv_jax.sampling.programs import Sampler

WIDE_CHAINS = 1024
FAR = 4.0  # prior sds between a trend model's start and the data's


@dataclass(frozen=True, eq=False)
class DriftFamily(Family):
    outputs: ClassVar[Any] = report
    layout: ClassVar[Any] = storage
    prior_type: ClassVar[Any]

    data: Observations

    @property
    def fixed(self) -> set[str]:
        """The names of the draws that cannot move."""
        names = fixed_names(self.priors)
        return names | ({"step_sigma"} if "step_sigma2" in names else set())

    @property
    def run_length(self) -> tuple[int, int]:
        return 2500, 1000

    @property
    def sizes(self) -> tuple[int, int, int]:
        count = len(self.data.coefficients)
        return 8 + 4 * count, 2 + count, len(self.data.index)

    @property
    def width(self) -> int:
        """Kalman's filter takes the dates in turn, so only the number of chains counts."""
        return WIDE // WIDE_CHAINS

    def sampler_for(self, settings: Settings) -> Sampler:
        return DriftSampler()

    def job(self, settings: Settings, init: Any, size: int) -> Job:
        data = kernel_data(*self.data.modelled, scales_of(*self.data.modelled), size)
        data = data._replace(
            series=data.series._replace(solver=Solver(settings.on_device)),
            path_type=settings.path_type,
        )
        problem = Problem(data, drift_priors(self.priors, self.model, data.units))
        starts = drift_starts(init, problem, self.priors, self.data.axes["coef"], settings)
        cost = size * (3 + len(data.units) ** 2)
        return Job(DriftSampler(), problem, floats(starts), settings, cost)

    def filter(self, run: Run, seed: Seed, centre: Any = 0.0) -> DriftFilter:
        free = bool(given(self.priors).keys() - self.fixed)
        return DriftFilter.of(run.draws, self.model, self.data, seed, centre, free)

    def extended(self, y_new: Any, X: Any) -> Self:
        return self.on(self.data.extended(y_new, X))

    @property
    def options(self) -> dict[str, Any]:
        return {}

    @classmethod
    def read(cls, description: Json, arrays: Arrays, priors: dict[str, Any]) -> Self:
        data = storage.decode(description, arrays)
        return cls(data, description["model"], cls.prior_type(**priors))

    @classmethod
    def read_filter(cls, description: Json, arrays: Arrays) -> DriftFilter:
        return DriftFilter.read(description, arrays)


@dataclass(frozen=True, eq=False)
class TVPFamily(DriftFamily):
    kind, name, prior_type = "tvp_fit", "tvp", TVPPriors

    @classmethod
    def prepare(
        cls, y: Any, model: str, mean: str = "zero", X: Any = None, priors: TVPPriors | None = None
    ) -> Self:
        data = prepare(y, mean, X, returns=False)
        return cls(data, model, with_tvp_defaults(priors, model, len(data.coefficients)))

    def result(self, run: Run) -> TVPFit:
        return TVPFit(self, run)


@dataclass(frozen=True, eq=False)
class UCSVFamily(DriftFamily):
    kind, name, keyword, prior_type = "ucsv_fit", "ucsv", "step_priors", TrendPriors

    @classmethod
    def prepare(
        cls, y: Any, model: str, priors: Priors | None = None, step_priors: Priors | None = None
    ) -> Self:
        chosen = with_trend_defaults(priors, step_priors, model)
        family = cls(prepare(y, "constant", returns=False), model, chosen)
        if doubt := family.doubt():
            warn(doubt)
        return family

    def doubt(self) -> str | None:
        """These priors, unlike the other families' defaults, have units."""
        y, priors = self.data.values[~np.isnan(self.data.values)], self.priors
        size = np.diff(y[:21]).std() or np.diff(y).std() or 1.0
        remedy = "The defaults suit annual rates in percent: rescale y"
        if abs(y[0]) > FAR * START_SD:
            return (
                f"y starts at {y[0]:.3g}, but the trend's first value has the prior N(0, "
                f"{START_SD:g}^2). {remedy}, or subtract a number from it."
            )
        for prefix in ("", "step_"):
            mu, variance = (getattr(priors, prefix + x) for x in ("mu", "initial_variance"))
            known = isinstance(mu, float) and isinstance(variance, float)
            if known and abs(2 * np.log(size) - mu) > FAR * np.sqrt(max(variance, 4)):
                return (
                    f"The first changes of y have an sd of {size:.3g}, but {prefix}priors start "
                    f"their volatility near {np.exp(mu / 2):.3g}. {remedy}, or set mu."
                )
        return None

    def result(self, run: Run) -> UCSVFit:
        return UCSVFit(self, run)
