"""The VAR, as the workflows see it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from sv_jax.data.seeds import Seed
from sv_jax.errors import InputError
from sv_jax.families.factor.sampler import align_chains
from sv_jax.families.protocol import Family
from sv_jax.families.var import report, storage
from sv_jax.families.var.data import VARData, prepare_var
from sv_jax.families.var.filter import VARFilter
from sv_jax.families.var.result import VARFit
from sv_jax.families.var.sampler import VARProblem, VARSampler
from sv_jax.families.var.start import var_starts
from sv_jax.kernels.var.priors import Structure, level_sd, system_priors, with_var_defaults
from sv_jax.kernels.var.values import kernel_data, units_of
from sv_jax.numerics.precision import floats
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors.autoregression import VARPriors, fixed_names
from sv_jax.priors.distributions import Minnesota
from sv_jax.priors.text import prior_lines
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.results.storage.contents import Json
from sv_jax.sampling.driver import Job
from sv_jax.sampling.programs import Sampler

RUN, LARGE_RUN = (2500, 1000), (1000, 500)
SMALL, LARGE = 500, 5000  # coefficients


@dataclass(frozen=True, eq=False)
class VARFamily(Family):
    kind, name = "var_fit", "var"
    keyword = "lags"
    outputs: ClassVar[Any] = report
    layout: ClassVar[Any] = storage

    data: VARData
    constant_variances: bool

    @classmethod
    def prepare(
        cls,
        y: Any,
        model: str,
        lags: Any,
        X: Any = None,
        factors: Any = None,
        constant_variances: bool = False,
        priors: VARPriors | None = None,
    ) -> Self:
        if not isinstance(constant_variances, bool | np.bool_):
            raise InputError(
                f"constant_variances must be True or False; got {constant_variances!r}."
            )
        family = cls(prepare_var(y, lags, X, factors), model, None, bool(constant_variances))
        if isinstance(priors, VARPriors) and isinstance(priors.first_lag, dict):
            priors = replace(
                priors, first_lag=_in_order(priors.first_lag, family.data.frame.columns)
            )
        return replace(family, priors=with_var_defaults(priors, family.structure))

    @cached_property
    def structure(self) -> Structure:
        data = self.data
        spreads = data.regressors.to_numpy()[data.lags :].std(0, ddof=1)
        return Structure(
            self.model, data.lags, data.factors, self.constant_variances, data.scales, spreads
        )

    @property
    def fixed(self) -> set[str]:
        """The names of the draws that cannot move."""
        names = fixed_names(self.priors)
        names |= {"phi", "sigma"} if self.constant_variances else set()
        names |= {"h_last"} if self.constant_variances and "mu" in names else set()
        return names | ({"cross", "links"} if self.data.frame.shape[1] == 1 else set())

    def prior_lines(self) -> list[str]:
        data, free = self.data, {"const": "Normal(0, 100 s[i])"}
        if data.regressors.shape[1]:
            free["beta"] = "Normal(0, 100 s[i] / the regressor's sd)"
        if data.factors is None:
            free["links"] = "Normal(0, s[i] / s[j])"
        free["mu"] = f"Normal(2 log s[i], {level_sd(self.structure):g})"
        return prior_lines(self.priors, free)

    @property
    def run_length(self) -> tuple[int, int]:
        return RUN if self.structure.units.size <= LARGE else LARGE_RUN

    @property
    def sizes(self) -> tuple[int, int, int]:
        data, series = self.data, self.data.frame.shape[1]
        others = series * (6 + (series if data.factors is None else data.factors)) + len(data.cells)
        return self.structure.units.size + others, series + 2 * (data.factors or 0), len(data.index)

    @property
    def padded_length(self) -> int:
        """Padding costs a larger model more than compiling does."""
        if self.structure.units.size <= SMALL:
            return super().padded_length
        return -(-len(self.data.index) // 16) * 16

    def sampler_for(self, settings: Settings) -> Sampler:
        return VARSampler()

    def job(self, settings: Settings, init: Any, size: int) -> Job:
        data, structure = self.data, self.structure
        arrays = kernel_data(
            data.frame.to_numpy(), data.regressors.to_numpy(), data.cells, structure, size
        )
        arrays = arrays._replace(
            solver=Solver(settings.on_device),
            path_type=settings.path_type,
        )
        sds = np.broadcast_to(
            getattr(self.priors.loadings, "scale", 1), structure.shapes["loadings"]
        )
        kinds = np.unique(sds, axis=1, return_inverse=True)[1] if data.factors else np.empty(0)
        priors, units = system_priors(self.priors, structure), units_of(structure, arrays)
        problem = VARProblem(arrays, priors, units, kinds.ravel().astype(np.int32))
        starts = floats(var_starts(init, data, self.priors, structure, problem, settings))
        series, columns = structure.units.shape
        return Job(
            VARSampler(), problem, starts, settings, size * series * (2 + columns**2 // 1500)
        )

    def finished(self, run: Run, job: Job) -> Run:
        return align_chains(run, job.problem.kinds, self.data.scales, len(self.data.index))

    def result(self, run: Run) -> VARFit:
        return VARFit(self, run)

    def filter(self, run: Run, seed: Seed, centre: Any = 0.0) -> VARFilter:
        return VARFilter.of(run.draws, self.model, self.data, centre)

    @property
    def options(self) -> dict[str, Any]:
        return {"constant_variances": self.constant_variances}

    @classmethod
    def read(cls, description: Json, arrays: Arrays, priors: dict[str, Any]) -> Self:
        tightness = {name: priors[name] for name in ("own", "cross") if name in priors}
        priors = {name: x for name, x in priors.items() if name not in tightness}
        priors |= {"coefficients": Minnesota(**tightness)} if tightness else {}
        data, constant = storage.decode(description, arrays), description["constant_variances"]
        return cls(data, description["model"], VARPriors(**priors), constant)


def _in_order(means: dict[Any, float], series: pd.Index) -> list[float]:
    if unknown := [label for label in means if label not in series]:
        raise InputError(f"first_lag names {unknown[0]!r}, which is not among {list(series[:30])}.")
    return [means.get(label, 0.0) for label in series]
