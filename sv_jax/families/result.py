"""What the results of all families share, and how the workflows open one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any, Self, TypeAlias

import jax
import numpy as np
import pandas as pd
import xarray as xr

from sv_jax import plots
from sv_jax.data.arguments import one_of, probabilities
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.results import diagnostics, export
from sv_jax.results.run import Arrays, Run
from sv_jax.results.storage.contents import Contents, Json, merged
from sv_jax.results.storage.priors import encode_priors
from sv_jax.results.storage.runs import encode_run
from sv_jax.shapes import NumPyArray

Density: TypeAlias = Callable[[NumPyArray], NumPyArray] | None


class Result(ABC):
    """A fit or a track."""

    def __init__(self, family: Any) -> None:
        self.model: str = family.model
        self._family, self._data = family, family.data

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file for `sv.load`. It appears whole or not at all."""
        from sv_jax.results.storage.files import save  # HDF5 is slow to import

        save(path, self._contents)

    @abstractmethod
    def _contents(self, losses: list[str]) -> Contents: ...


class BaseFit(Result):
    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family)
        self.priors, self._run = family.priors, run

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The parameters and the last log variances, over `chain`, `draw` and their own labels."""
        draws = {name: self._run.draws[name] for name in self._parameters()}
        return self._labelled(draws, np.arange(self._run.settings.draws))

    @cached_property
    def paths(self) -> xr.Dataset:
        """The kept paths, such as `h`, with `time` last. They keep their draws' numbers."""
        paths = {name: x[..., : len(self._data.index)] for name, x in self._run.paths.items()}
        return self._labelled(paths, self._run.path_draws, "time")

    def summary(self, quantiles: Sequence[float] = diagnostics.QUANTILES) -> pd.DataFrame:
        """Mean, sd, quantiles, effective sample sizes and R-hat, with rows such as "phi[USD]"."""
        rows = self._summarised(levels := probabilities("quantiles", quantiles))
        return diagnostics.summary_table([*rows.values()], [*rows], levels)

    def outlier_probability(self) -> pd.Series | pd.DataFrame:
        """Under "svo" or "svol", each date's posterior probability that it is an outlier.

        Where there is no value, that is the mean of `outlier_rate`.
        A panel gets a column for each series.
        """
        data, run = self._data, self._run
        if "outlier" not in run.sums:
            raise InputError(f"The {self.model!r} model has no outliers. Fit 'svo' or 'svol'.")
        rate = run.draws["outlier_rate"].mean((0, 1))
        found = np.where(np.isnan(data.observed), rate, run.mean("outlier").T[: len(data.index)])
        if found.ndim == 1:
            return pd.Series(found, data.index, name=data.name)
        return pd.DataFrame(found, data.index, data.axes["series"])

    def to_arviz(self, *, pointwise: bool = False, seed: Any = 0) -> Any:
        """The posterior and the data, as the object that the installed ArviZ expects.

        Args:
            pointwise: Add `h`, each date's `log_likelihood` and a `posterior_predictive` replica,
                for `az.loo`, `az.compare` and the predictive plots. Both are given the log
                variances, so only the draws with kept paths remain. Empty dates are left out.
            seed: An integer or a JAX key, for the replicas.
        """
        dims = ("time", *self._dims("h"))
        observed = xr.Dataset({"y": (dims, self._data.observed)}, self._labels(dims))
        groups = {"posterior": self.posterior, "observed_data": observed}
        if "diverging" in self._run.draws:
            flags = self.posterior["mu"].copy(data=self._run.draws["diverging"] > 0)
            groups["sample_stats"] = flags.to_dataset(name="diverging")
        if pointwise:
            draws, paths = self._pooled("the terms of pointwise=True")
            terms = self._terms(draws, paths, generator(seed_words(seed), Stream.REPLICAS))
            groups = export.with_terms(groups, self._run, terms)
            groups["posterior"]["h"] = self.paths["h"]
        return export.to_arviz(groups)

    def plot_trace(self, parameter: str, ax: plots.Axes | None = None) -> plots.Axes:
        """One parameter's draws in order, a line a chain. It is named as in `summary`."""
        draws = self._scalars()
        return plots.panels.trace(ax, draws[one_of("parameter", parameter, draws)], parameter)

    def plot_density(
        self, parameter: str, ax: plots.Axes | None = None, *, legend: bool = True
    ) -> plots.Axes:
        """One parameter's posterior density. For one series, its prior is drawn too."""
        draws = self._scalars()
        one_of("parameter", parameter, draws)
        prior = self._prior_density(parameter)
        return plots.panels.density(ax, draws[parameter], parameter, prior, legend=legend)

    def _prior_density(self, parameter: str) -> Density:
        return None

    @abstractmethod
    def _parameters(self) -> list[str]:
        """The draws that `posterior` shows."""

    @abstractmethod
    def _dims(self, name: str) -> tuple[str, ...]:
        """A quantity's own dimensions, between those of the draws and time."""

    @abstractmethod
    def _terms(
        self, draws: Arrays, paths: Arrays, rng: np.random.Generator
    ) -> export.Pointwise: ...

    def _summarised(self, levels: NumPyArray) -> dict[str, list[float]]:
        """The rows of `summary`."""
        draws = self._scalars()
        (checks,) = diagnostics.check([draws])
        return {name: diagnostics.moments(x, levels) + checks[name] for name, x in draws.items()}

    def _watched(self) -> Arrays:
        """The quantities whose diagnostics a fit keeps."""
        return self._scalars()

    @cached_property
    def _checks(self) -> diagnostics.Checks:
        return diagnostics.check([self._watched()])[0]

    @property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnostics.table_of(self._checks)

    def _is_judged(self, name: str) -> bool:
        """Whether convergence is judged by this one of them."""
        return True

    def _judged(self) -> diagnostics.Checks:
        return {name: row for name, row in self._checks.items() if self._is_judged(name)}

    def _cause(self) -> str | None:
        """Why the chains have not converged, if more is known than the diagnostics say."""
        return None

    def _passed_on(self, longer: Self) -> Self:
        """A resumed fit, with whatever was done to this one's draws after sampling."""
        return longer

    def _scalars(self) -> Arrays:
        """`posterior` by the rows of a summary. xarray's first object may take long to make."""
        found: Arrays = {}
        for name in self._parameters():
            axes = (self._data.axes[dim] for dim in self._dims(name))
            found |= diagnostics.scalars(name, self._run.draws[name], axes)
        return found

    def _labels(self, dims: Iterable[str]) -> dict[str, pd.Index]:
        known = self._data.axes | {"time": self._data.index.to_flat_index()}
        return {dim: known[dim].rename(dim) for dim in dims}

    def _labelled(self, arrays: Arrays, draws: NumPyArray, *last: str) -> xr.Dataset:
        dims = {name: (*self._dims(name), *last) for name in arrays}
        return xr.Dataset(
            {name: (("chain", "draw", *dims[name]), x) for name, x in arrays.items()},
            self._coords(draws) | self._labels(dim for own in dims.values() for dim in own),
            {"approximate": 1} if self._family.approximate and not last else None,
        )

    def _coords(self, draws: Any = None) -> dict[str, Any]:
        chains, count = self._run.settings.chains, self._run.settings.draws
        return {"chain": np.arange(chains), "draw": np.arange(count) if draws is None else draws}

    def _kept(self, purpose: str) -> tuple[Arrays, Arrays]:
        """The draws whose paths were kept, and those paths."""
        kept = kept_draws(self._run, purpose)
        paths = {str(name): x.values for name, x in self.paths.items()}
        return {name: x[:, kept] for name, x in self._run.draws.items()}, paths

    def _pooled(self, purpose: str) -> tuple[Arrays, Arrays]:
        """The same in float64, with the chains end to end."""
        return jax.tree.map(lambda x: np.concatenate(x).astype(float), self._kept(purpose))

    def _contents(self, losses: list[str]) -> Contents:
        family = self._family
        description: Json = {"kind": family.kind, "model": self.model, **family.options}
        description["approximate"] = family.approximate
        description["priors"] = encode_priors(family.priors, losses)
        run = encode_run(self._run, len(self._data.index), self._parameters(), self._dims)
        return merged(Contents(description, {}, {}), run, family.layout.encode(self._data, losses))


def kept_draws(run: Run, purpose: str) -> NumPyArray:
    if not len(run.path_draws):
        raise InputError(
            f"This fit kept no paths, which {purpose} need. Fit again with keep_paths above 0."
        )
    return run.path_draws


def family_of(result: Result) -> Any:
    return result._family


def scalars_of(fit: BaseFit) -> Arrays:
    return fit._scalars()


def watched_of(fit: BaseFit) -> Arrays:
    return fit._watched()


def summary_rows(fit: BaseFit, levels: NumPyArray) -> dict[str, list[float]]:
    return fit._summarised(levels)


def run_of(fit: BaseFit) -> Run:
    return fit._run


def passed_on(fit: BaseFit, longer: Any) -> Any:
    return fit._passed_on(longer)


def diagnose(fits: Sequence[BaseFit]) -> None:
    """For all at once, what each would find for itself. They must have run alike."""
    on_device = fits[0]._run.settings.on_device
    found = diagnostics.check([fit._watched() for fit in fits], on_device)
    for fit, checks in zip(fits, found, strict=True):
        vars(fit)["_checks"] = checks


def convergence_problem(fit: BaseFit, most_r_hat: float = diagnostics.MOST_R_HAT) -> str | None:
    if diverged := int(np.sum(fit._run.draws.get("diverging", 0))):
        return (
            f"{diverged} NUTS trajectories diverged, so the draws may be biased. Raise warmup, "
            "or use sampler='auto'."
        )
    problem = diagnostics.judge(fit._judged(), fit._run.settings, most_r_hat)
    return problem and " ".join(filter(None, [problem, fit._cause()]))


def has_converged(fit: BaseFit, ess: int | None = None) -> bool:
    """Whether the diagnostics meet this ESS, or the one that the run was given."""
    settings = replace(fit._run.settings, ess=ess or fit._run.settings.ess)
    return diagnostics.judge(fit._judged(), settings, diagnostics.MOST_R_HAT) is None
