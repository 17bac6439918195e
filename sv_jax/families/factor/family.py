"""The factor model, as the workflows see it."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sv_jax.data import machine
from sv_jax.data.arguments import one_of, whole_number
from sv_jax.data.seeds import Seed
from sv_jax.errors import InputError
from sv_jax.families.factor import report, storage
from sv_jax.families.factor.data import PanelData, prepare_panel
from sv_jax.families.factor.extension import extended
from sv_jax.families.factor.filter import FactorFilter
from sv_jax.families.factor.modes import raced
from sv_jax.families.factor.result import FactorFit
from sv_jax.families.factor.sampler import FactorSampler, align_chains, factor_problem
from sv_jax.families.factor.start import factor_starts
from sv_jax.families.factor.static import restrictions
from sv_jax.families.protocol import Family
from sv_jax.kernels.factor.priors import with_factor_defaults
from sv_jax.kernels.factor.sweep import INTERWEAVING
from sv_jax.numerics.precision import floats
from sv_jax.priors.choices import FactorPriors
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.results.storage.contents import Json
from sv_jax.sampling.driver import Job
from sv_jax.sampling.programs import Sampler
from sv_jax.sampling.settings import check_precision

DRAWS, WARMUP = 2000, 1000


@dataclass(frozen=True, eq=False)
class FactorFamily(Family):
    kind, name = "factor_fit", "factor"
    keyword = "factors"
    outputs: ClassVar[Any] = report
    layout: ClassVar[Any] = storage

    data: PanelData
    interweaving: str
    finds_restrictions: bool = False
    keep_matrices: bool = False

    @classmethod
    def prepare(
        cls,
        y: Any,
        model: str,
        factors: Any,
        mean: str = "zero",
        restrict: Any = "none",
        interweaving: str = "deep",
        constant_series: Any = False,
        constant_factors: Any = False,
        priors: FactorPriors | None = None,
    ) -> Self:
        one_of("interweaving", interweaving, INTERWEAVING)
        data = prepare_panel(y, factors, restrict, constant_series, constant_factors)
        priors = with_factor_defaults(priors, model, mean, data.restricted.shape, data.axes)
        finds = isinstance(restrict, str) and restrict == "auto"
        return cls(data, model, priors, interweaving, finds)

    def on(self, data: Any) -> Self:
        if self.finds_restrictions:  # anew, or a window would know of later dates
            data = replace(data, restricted=restrictions(data.frame, len(data.factor_names)))
        return super().on(data)

    @property
    def run_length(self) -> tuple[int, int]:
        return DRAWS, WARMUP

    @property
    def sizes(self) -> tuple[int, int, int]:
        series, count = self.data.restricted.shape
        return series * (count + 6) + 4 * count, series + 2 * count, len(self.data.index)

    @property
    def has_modes(self) -> bool:
        return bool(self.data.latent)

    def sampler_for(self, settings: Settings) -> Sampler:
        return FactorSampler(self.keep_matrices)

    def job(self, settings: Settings, init: Any, size: int) -> Job:
        check_precision(self.data.observed, settings.precision)
        model = self.data, self.model, self.priors
        problem = factor_problem(*model, self.interweaving, size, settings)
        starts = floats(factor_starts(init, *model, problem, settings))
        work = size * len(self.data.constant) // 3  # each call of a wide panel's program is dear
        return Job(self.sampler_for(settings), problem, starts, settings, work)

    def scouted(self, job: Job, progress: bool) -> Job:
        return raced(job, self.data, self.model, self.priors, progress) if self.has_modes else job

    def finished(self, run: Run, job: Job) -> Run:
        if self.data.observed_factors is not None:
            return run
        return align_chains(run, job.problem.kinds, self.data.squares**0.5, len(self.data.index))

    def result(self, run: Run) -> FactorFit:
        return FactorFit(self, run)

    def keeping_matrices(self, chains: Any) -> Self:
        series, dates = self.data.frame.shape[::-1]
        # Two matrices and their squares; in the run, in a call's result, and in its work.
        needed = 8 * 4 * 3 * whole_number("chains", chains, 1) * math.comb(series + 1, 2) * dates
        if needed > (room := machine.room()):
            raise InputError(
                f"keep_matrices=True would take {needed / 1e9:,.1f} GB of memory for {series} "
                f"series, and there is room for {room / 1e9:,.1f} GB. Without it, "
                "mean_covariance(series=) works from the kept paths."
            )
        return replace(self, keep_matrices=True)

    def filter(self, run: Run, seed: Seed, centre: Any = 0.0) -> FactorFilter:
        return FactorFilter.of(run.draws, self.model, self.data.floor, centre)

    def extended(self, y_new: Any, X: Any) -> Self:
        return replace(self, data=extended(self.data, y_new, X))

    @property
    def options(self) -> dict[str, str]:
        return {"interweaving": self.interweaving}

    @classmethod
    def read(cls, description: Json, arrays: Arrays, priors: dict[str, Any]) -> Self:
        data = storage.decode(description, arrays)
        interweaving = description.get("interweaving", "deep")  # a track's file has none
        return cls(
            data,
            description["model"],
            FactorPriors(**priors),
            interweaving,
            False,
            "sums/covariance" in arrays,
        )

    @classmethod
    def read_filter(cls, description: Json, arrays: Arrays) -> FactorFilter:
        return FactorFilter.read(description, arrays)
