"""What a family gives the workflows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self, get_type_hints

import numpy as np
import pandas as pd

from sv_jax.data.arguments import whole_number
from sv_jax.data.seeds import Seed
from sv_jax.errors import InputError
from sv_jax.families.filters import Filter
from sv_jax.families.result import BaseFit
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.results.storage.contents import Json
from sv_jax.sampling.driver import Job
from sv_jax.sampling.hardware import Hardware, of_this_process
from sv_jax.sampling.programs import Sampler
from sv_jax.sampling.settings import check_settings, padded_size
from sv_jax.shapes import NumPyArray

PATIENCE = 4  # a run toward an ESS may make this many times the default draws, or that ESS
STATE_PATHS = 12  # a run's sums and its last state are about as large as so many kept draws
TRACKED = "track needs a Fit of one series, a FactorFit, a TVPFit, a UCSVFit or a Track"
MOST_DRAWN = 30  # series in one of the command line's figures, or with a figure each


class Outputs(NamedTuple):
    """What the command line writes of a result, by the files' names. Each is made on request."""

    tables: dict[str, Callable[[], pd.DataFrame]]
    figures: dict[str, Callable[[], Any]]


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A family's model on checked data, with its priors completed. A subclass adds its options.

    Attributes:
        kind: Its name in saved files.
        name: Its name in `family=`.
        keyword: An option by which the workflows know it without that.
        outputs: A module whose `of_fit` and `of_forecast` give `Outputs`.
        layout: A module that can `encode` the data for a file, and `decode` them.
        data: They have the `labels` of every row, the `index` of those that are modelled, the
            values `observed` there, and the labels of their other `axes`. For a backtest they give
            their `centre()`, `cut(rows, centre)` a window less a centre, and `check(name)` it.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    keyword: ClassVar[str | None] = None
    outputs: ClassVar[Any]
    layout: ClassVar[Any]

    data: Any
    model: str
    priors: Any

    @classmethod
    @abstractmethod
    def prepare(cls, y: Any, model: str, *arguments: Any, **options: Any) -> Self:
        """Check a user's data and options."""

    def on(self, data: Any) -> Self:
        """The same model on other data: a window, or another column."""
        return replace(self, data=data)

    # Sampling

    @property
    @abstractmethod
    def run_length(self) -> tuple[int, int]:
        """The default draws and warm-up."""

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, int, int]:
        """The numbers in a draw, the paths in a kept draw, and the times in a path."""

    @property
    def padded_length(self) -> int:
        return padded_size(self.sizes[2])

    @property
    def width(self) -> int:
        """The values of one chain that a device would move at once."""
        return self.data.observed.size

    @property
    def has_modes(self) -> bool:
        """Whether a chain that starts from guesses must be `scouted`."""
        return False

    @property
    def approximate(self) -> bool:
        return False

    @abstractmethod
    def sampler_for(self, settings: Settings) -> Sampler: ...

    @abstractmethod
    def job(self, settings: Settings, init: Any, size: int) -> Job:
        """The arrays that the sampler takes, padded to `size`, and a start for each chain."""

    def scouted(self, job: Job, progress: bool) -> Job:
        """A job that begins from guesses, with better starts if trial runs can find them."""
        return job

    def finished(self, run: Run, job: Job) -> Run:
        """A new run, with its chains labelled alike."""
        return run

    @abstractmethod
    def result(self, run: Run) -> BaseFit: ...

    def most_draws(self, ess: int) -> int:
        """The default limit of a run toward this ESS."""
        return PATIENCE * max(self.run_length[0], ess)

    def settings(
        self,
        draws: Any,
        warmup: Any,
        *rest: Any,
        ess: Any = None,
        fits: float = 1,
        width: float | None = None,
        hardware: Hardware | None = None,
    ) -> Settings:
        """The run keywords in the order of `check_settings`, for so many `fits` held at once.

        `width` is summed over those that could share a device, and decides `engine="auto"`.
        """
        (usual_draws, usual_warmup), (numbers, paths, times) = self.run_length, self.sizes
        ess = None if ess is None else whole_number("ess", ess, 1)
        warmup = usual_warmup if warmup is None else warmup
        path_size = fits * paths * padded_size(times)
        if draws is None and ess is not None:
            draws, fits = self.most_draws(ess), max(1, fits / PATIENCE)  # few will run that long
        draws = usual_draws if draws is None else draws
        sizes = {"draw_size": round(fits * numbers), "path_size": round(path_size)}
        settings = replace(check_settings(draws, warmup, *rest, **sizes), ess=ess)
        if settings.engine != "auto":
            return settings
        width = settings.chains * (self.width if width is None else width)
        return replace(settings, engine=(hardware or of_this_process()).engine(width))

    def fits_in_a_task(self, settings: Settings, size: int, fits: int, hardware: Hardware) -> int:
        """Of so many like this one, padded to this size."""
        numbers, paths, _ = self.sizes
        values = settings.chains * size * self.data.observed[0].size
        kept = settings.draws * numbers + (settings.keep_paths + STATE_PATHS) * paths * size
        return hardware.fits_in_a_task(settings.engine, values, 8 * settings.chains * kept, fits)

    # Going on through new rows

    @abstractmethod
    def filter(self, run: Run, seed: Seed, centre: Any = 0.0) -> Filter:
        """The posterior at the end of the data, for values to which `centre` is added back."""

    @classmethod
    def has_sums(cls) -> bool:
        """Whether its filter gives the laws of `sums` of the next values, to backtest them."""
        return hasattr(get_type_hints(cls.filter)["return"], "sums")

    def extended(self, y_new: Any, X: Any) -> Self:
        """With a user's new rows after the data."""
        raise InputError(f"{TRACKED}.")

    # The marginal likelihood

    def require_evidence(self, run: Run, what: str) -> None:
        raise InputError(
            f"{what} must be a Fit of one series. Compare others by their log scores in sv.rolling."
        )

    def log_weights(self, run: Run, samples: int, rng: np.random.Generator) -> NumPyArray:
        """Logarithms of independent, unbiased estimates of it."""
        raise NotImplementedError

    # Files

    @property
    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The subclass's own fields, as a file's description holds them."""

    @classmethod
    @abstractmethod
    def read(cls, description: Json, arrays: Arrays, priors: dict[str, Any]) -> Self: ...

    @classmethod
    def read_filter(cls, description: Json, arrays: Arrays) -> Filter:
        raise NotImplementedError
