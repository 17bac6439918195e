"""One series, as the workflows see it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from sv_jax.data.arguments import one_of
from sv_jax.data.seeds import Seed
from sv_jax.errors import InputError
from sv_jax.families.filters import Weights
from sv_jax.families.protocol import Family
from sv_jax.families.series import report, storage
from sv_jax.families.series.data import Observations, prepare
from sv_jax.families.series.filter import SeriesFilter
from sv_jax.families.series.given_extras import warn_if_narrow
from sv_jax.families.series.particles import particles_of, repeats
from sv_jax.families.series.propriety import require_proper
from sv_jax.families.series.result import Fit
from sv_jax.families.series.samplers import Asis, Auto, Problem
from sv_jax.families.series.start import starts
from sv_jax.kernels.parameters import ModelPriors, named_model, resolve, with_defaults
from sv_jax.kernels.series.coordinates import free_names
from sv_jax.laws import MODELS
from sv_jax.numerics.precision import cast, floats
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors.choices import Priors
from sv_jax.priors.unstored import require_stored
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.results.storage.contents import Json
from sv_jax.sampling.driver import Job
from sv_jax.sampling.programs import Sampler
from sv_jax.sampling.settings import check_precision, padded_size, zero_capacity
from sv_jax.shapes import NumPyArray

# Each sampler's default draws and warm-up, and the cost of its sweep beside the fastest one's.
SAMPLERS = {"auto": (2500, 500, 1), "asis": (25_000, 2000, 3), "nuts": (1000, 1000, 100)}
LONG_WARMUP = 1000  # for a proposal that has up to ten parameters to learn


@dataclass(frozen=True, eq=False)
class SeriesFamily(Family):
    kind, name = "fit", "series"
    outputs: ClassVar[Any] = report
    layout: ClassVar[Any] = storage

    data: Observations
    sampler: str

    @classmethod
    def prepare(
        cls,
        y: Any,
        model: str,
        mean: str = "zero",
        X: Any = None,
        priors: Priors | None = None,
        sampler: str = "auto",
        realized: Any = None,
        variance_X: Any = None,
        season: Any = None,
    ) -> Self:
        named_model(model)
        one_of("sampler", sampler, SAMPLERS)
        data = prepare(y, mean, X, realized=realized, variance_X=variance_X, season=season)
        complete = with_defaults(priors, model, len(data.coefficients), data.extras.shapes)
        if priors is None or priors.gamma is None:
            warn_if_narrow(data.extras)
        return cls(data, model, complete, sampler)

    def __post_init__(self) -> None:
        if self.sampler == "asis" and (keywords := self.data.extras.keywords):
            raise InputError(f"sampler='asis' does not take {keywords[0]}=. Use 'auto' or 'nuts'.")

    @cached_property
    def _forms(self) -> dict[str, ModelPriors]:
        """Of the priors. They cost more than the rest of a start, so `on` passes them on."""
        return {}

    @property
    def resolved(self) -> ModelPriors:
        if "resolved" not in self._forms:
            shapes = len(self.data.coefficients), self.data.extras.shapes
            self._forms["resolved"] = resolve(self.priors, self.model, *shapes)
        return self._forms["resolved"]

    def on(self, data: Any) -> Self:
        other, own = super().on(data), self.data
        if (data.coefficients, data.extras.shapes) == (own.coefficients, own.extras.shapes):
            vars(other)["_forms"] = self._forms
        return other

    @property
    def run_length(self) -> tuple[int, int]:
        draws, warmup = SAMPLERS[self.sampler][:2]
        many = MODELS[self.model].law.skewed or self.data.extras.realized is not None
        return draws, max(warmup, LONG_WARMUP * many)

    @property
    def sizes(self) -> tuple[int, int, int]:
        extras = self.data.extras
        numbers = 8 + len(self.data.coefficients) + sum(map(math.prod, extras.shapes.values()))
        return numbers, 1 + extras.has_effects, len(self.data.index)

    @property
    def width(self) -> int:
        return 0 if self.sampler == "nuts" else super().width  # its trees differ in depth

    @property
    def approximate(self) -> bool:
        return self.sampler == "laplace"

    def sampler_for(self, settings: Settings) -> Sampler:
        if self.sampler != "nuts":
            return Auto() if self.sampler == "auto" else Asis()
        if settings.precision != "float64":
            raise InputError("sampler='nuts' needs precision='float64'.")
        from sv_jax.families.series.nuts import Nuts  # importing BlackJAX takes seconds

        y = self.data.observed
        return Nuts(settings.warmup, zero_capacity(int((y == 0).sum())), len(y))

    def problem(self, size: int, log_depth: bool = False) -> Problem:
        series = self.data.series(size)._replace(solver=Solver(log_depth))
        if "floats" not in self._forms:
            self._forms["floats"] = floats(self.resolved)
        return Problem(series, self._forms["floats"])

    def job(self, settings: Settings, init: Any, size: int) -> Job:
        check_precision(self.data.observed, settings.precision)
        size = len(self.data.index) if self.sampler == "nuts" else size
        problem = self.problem(size, settings.on_device)
        flat = settings.on_device and self.sampler != "nuts"
        arrays = problem, floats(starts(init, *problem, settings, flat))
        arrays = arrays if settings.precision == "float64" else cast(arrays, settings.precision)
        return Job(self.sampler_for(settings), *arrays, settings, size * SAMPLERS[self.sampler][2])

    def result(self, run: Run) -> Fit:
        return Fit(self, run)

    def filter(self, run: Run, seed: Seed, centre: Any = 0.0) -> SeriesFilter:
        particles = particles_of(run.draws, self.model, self.data, seed)
        count = run.draws["mu"].size
        first_ess = count if free_names(self.resolved) else None
        return SeriesFilter(particles.shifted(centre), Weights.equal(repeats(count)), first_ess)

    def extended(self, y_new: Any, X: Any, **extras: Any) -> Self:
        return self.on(self.data.extended(y_new, X, **extras))

    def require_evidence(self, run: Run, what: str) -> None:
        if self.approximate:
            raise InputError(
                f"{what} is a Laplace approximation, and the marginal likelihood needs exact "
                "draws. Give it to sv.fit as init=, and use that fit."
            )
        if keywords := self.data.extras.keywords:
            raise InputError(
                f"{what} was made with {keywords[0]}=, for which there is no marginal likelihood. "
                "Compare it by its log score in sv.rolling."
            )
        require_stored(self.priors)
        require_proper(self.priors, self.resolved, run.draws, what)

    def log_weights(self, run: Run, samples: int, rng: np.random.Generator) -> NumPyArray:
        from sv_jax.families.series.evidence import log_weights  # SciPy's laws are slow to import

        return log_weights(self.problem(padded_size(len(self.data.index))), run, samples, rng)

    @property
    def options(self) -> dict[str, str]:
        return {"sampler": self.sampler}

    @classmethod
    def read(cls, description: Json, arrays: Arrays, priors: dict[str, Any]) -> Self:
        # A track's file tells only whether its draws were approximate.
        usual = "laplace" if description.get("approximate") else "auto"
        data, sampler = storage.decode(description, arrays), description.get("sampler", usual)
        return cls(data, description["model"], Priors(**priors), sampler)

    @classmethod
    def read_filter(cls, description: Json, arrays: Arrays) -> SeriesFilter:
        return SeriesFilter.read(description, arrays)
