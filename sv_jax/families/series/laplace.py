"""`sv.fit_laplace`: a Gaussian in the unconstrained parameters and the path, in place of chains."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtri

from sv_jax.data.seeds import Stream, generator
from sv_jax.errors import InputError
from sv_jax.families.series.family import SeriesFamily
from sv_jax.families.series.result import Fit
from sv_jax.families.series.samplers import Problem
from sv_jax.families.series.start import starts
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series import coordinates, laplace
from sv_jax.kernels.series.state import Position
from sv_jax.laws.law import Law
from sv_jax.numerics.compiler import compiler_options
from sv_jax.numerics.mode import find_mode
from sv_jax.numerics.precision import floats
from sv_jax.numerics.tridiagonal import Factor
from sv_jax.priors.choices import Priors
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.sampling.driver import progress_bar
from sv_jax.sampling.settings import check_settings, padded_size
from sv_jax.shapes import NumPyArray

QUANTILES = 512
FIRST_SPREAD = 0.2
LONGEST_SHIFT = 1.0  # standard deviations


def fit_laplace(
    y: Any,
    model: str = "sv",
    *,
    mean: str = "zero",
    X: Any = None,
    draws: int = 2500,
    chains: int = 4,
    keep_paths: int | str | None = None,
    priors: Priors | None = None,
    init: dict[str, Any] | Fit | None = None,
    seed: Any = 0,
    progress: bool = True,
) -> Fit:
    """A quick approximate fit, by Laplace's method. It can start `sv.fit`, as its `init`.

    The arguments are those of `sv.fit`. The draws are independent, so `chains` only sets their
    layout. `init` starts the search for the mode, and `seed` does not affect that search.

    Raises:
        InputError: The data, a prior or an argument cannot be used.

    Warns:
        ConvergenceWarning: No mode was found.
    """
    family = replace(SeriesFamily.prepare(y, model, mean, X, priors), sampler="laplace")
    numbers, _, times = family.sizes
    size = padded_size(times)
    settings = check_settings(
        draws, 0, chains, 1, keep_paths, seed, "cpu", draw_size=3 * numbers, path_size=size
    )
    problem = family.problem(size)
    (start,) = floats(starts(init, *problem, replace(settings, chains=1, seed=(0, 0))))
    with jax.enable_x64(True), jax.default_device(jax.local_devices(backend="cpu")[0]):
        with progress_bar(progress, 0, "steps") as bar:
            law = _approximate(problem, start, bar.update)
        run = _draw(law, problem, start.params, settings)
    return family.result(run)


class _Gaussian(NamedTuple):
    """For standard normal u, the parameters are point + axes u, and h has mean path + tilts u."""

    point: NumPyArray
    axes: NumPyArray
    path: laplace.Marginal
    tilts: NumPyArray

    @property
    def variance(self) -> NumPyArray:
        return np.asarray(self.path.variance) + np.sum(self.tilts**2, 0)


@lru_cache(maxsize=64)
def _marginal(structure: Any) -> Callable[..., laplace.Marginal]:
    """It takes the problem as its leaves, since flattening the priors costs more than a call."""

    def marginal(vector: Any, guess: Any, leaves: list[Any]) -> laplace.Marginal:
        return laplace.marginal(vector, guess, *jax.tree.unflatten(structure, leaves))

    return jax.jit(marginal, compiler_options=compiler_options())


_to_vector = jax.jit(laplace.to_vector)
_from_vectors = jax.jit(jax.vmap(laplace.from_vector, (0, None, None)))


def _approximate(problem: Problem, start: Position, report: Callable[[], Any]) -> _Gaussian:
    leaves, structure = jax.tree.flatten((start.params, *problem))
    marginal, leaves = _marginal(structure), jax.device_put(leaves)
    best, guess = -np.inf, start.h

    def path_at(vector: NumPyArray) -> laplace.Marginal:
        report()
        return jax.tree.map(np.asarray, marginal(vector, guess, leaves))

    def density(vector: NumPyArray) -> tuple[float, NumPyArray]:
        nonlocal best, guess
        at = path_at(vector)
        value = float(at.log_density) if _finite(at) else np.nan
        if value > best:
            best, guess = value, at.mode
        return value, np.asarray(at.gradient)

    first = np.asarray(_to_vector(start.params, problem.priors))
    if np.isnan(density(first)[0]):
        raise InputError(
            "The Laplace approximation cannot be computed at the start values. Check the priors "
            "and init against the data's scale, or use sv.fit."
        )
    point, axes, found, smooth = find_mode(density, first, _first_axes(problem, start, first.size))
    if not found:
        warn_of(
            "The Laplace approximation has not converged to a mode, so its draws may be far from "
            "the posterior. Use sv.fit."
        )
    # To first order, the mean is half the Laplacian of the gradient away from the mode.
    tilts, skew = np.zeros((len(axes), start.h.size)), np.zeros(len(axes))
    for tilt, axis in zip(tilts, axes.T, strict=True):
        behind, ahead = (path_at(point + side * axis) for side in (-1, 1))
        if _finite(behind) and _finite(ahead):
            tilt[:] = (ahead.mean - behind.mean) / 2
            skew += (ahead.gradient + behind.gradient) @ axes / 2
    centre = point + axes @ skew / max(1, np.linalg.norm(skew) / LONGEST_SHIFT)
    if smooth and _finite(path := path_at(centre)):
        return _Gaussian(centre, axes, path, tilts)
    return _Gaussian(point, axes, path_at(point), tilts)


def _finite(at: laplace.Marginal) -> bool:
    return bool(np.isfinite(at.log_density) and np.isfinite(at.gradient).all())


def _first_axes(problem: Problem, start: Position, size: int) -> NumPyArray:
    """The coefficients' come from weighted least squares, since their scale may be anything."""
    axes, prior = FIRST_SPREAD * np.eye(size), problem.priors.beta
    if coordinates.free_names(problem.priors, "beta"):
        stretch = np.exp(np.asarray(prior.log_stretch(start.params.beta)))
        rows = (np.asarray(problem.series.X) * np.exp(-start.h / 2)).T * stretch
        if prior.low is not None or prior.high is not None:
            rows = np.vstack([rows, np.eye(len(stretch))])
        axes[-len(stretch) :, -len(stretch) :] = np.linalg.inv(np.linalg.qr(rows, mode="r"))
    return axes


def _draw(law: _Gaussian, problem: Problem, fixed: Params, settings: Settings) -> Run:
    rng, shape = generator(settings.seed, Stream.LAPLACE), (settings.chains, settings.draws)
    series, path = problem.series, law.path
    last = int(series.length) - 1
    u, last_noise = rng.standard_normal((*shape, len(law.axes))), rng.standard_normal(shape)
    vectors = (law.point + u @ law.axes.T).reshape(settings.chains * settings.draws, -1)
    draws = {
        name: np.array(x).reshape(*shape, *x.shape[1:])
        for name, x in _from_vectors(vectors, fixed, problem.priors).named().items()
    }
    draws["h_last"] = np.asarray(
        path.mean[last] + u @ law.tilts[:, last] + np.sqrt(path.variance[last]) * last_noise
    )
    beta = draws.get("beta", np.empty((*shape, 0)))
    X, y = np.asarray(series.X), np.asarray(series.y)
    eps = (y[last] - beta @ X[:, last]) * np.exp(-draws["h_last"] / 2)
    errors = fixed.replace(draws).law
    draws["z_last"] = errors.shock_given(eps, errors.simulate_inverse_tau(rng, eps))

    kept = settings.path_draws()
    paths = _deviations(path.factor, last, last_noise[:, kept], rng)
    paths += u[:, kept] @ law.tilts
    paths += path.mean
    residual = y - beta.mean((0, 1)) @ X
    typical = jax.tree.map(np.median, errors)
    means = _path_means(law, residual) | _tallies(law, typical, residual, rng)
    sums = {name: np.tile(settings.draws * x, (settings.chains, 1)) for name, x in means.items()}
    return Run(settings, draws, {"h": paths}, kept, sums, {}, 0)


def _deviations(
    factor: Factor, last: int, last_noise: NumPyArray, rng: np.random.Generator
) -> NumPyArray:
    """Paths with mean zero and this precision, drawn backward from the normals that end them."""
    x = np.zeros((factor.lower.size, *last_noise.shape))
    rng.standard_normal(out=x[:last])
    x[last] = last_noise
    x *= np.sqrt(factor.inverse_pivot)[:, None, None]
    for time in range(last, 0, -1):
        x[time - 1] -= factor.lower[time] * x[time]
    return np.ascontiguousarray(np.moveaxis(x, 0, -1))


def _path_means(law: _Gaussian, residual: NumPyArray) -> Arrays:
    """In closed form, as h is normal."""
    mean, variance = np.asarray(law.path.mean), law.variance
    with np.errstate(over="ignore", invalid="ignore"):
        return {
            "h": mean,
            "h_squared": mean**2 + variance,
            "volatility": np.exp(mean / 2 + variance / 8),
            "volatility_squared": np.exp(mean + variance / 2),
            "residual": residual * np.exp(variance / 8 - mean / 2),
        }


def _tallies(law: _Gaussian, errors: Law, residual: NumPyArray, rng: np.random.Generator) -> Arrays:
    """The means of what the error law keeps count of, over quantiles of each h."""
    totals = dict.fromkeys(errors.tallies(np.ones(1)), np.zeros(len(residual)))
    for score in ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES) if totals else ():
        eps = residual * np.exp(-(law.path.mean + np.sqrt(law.variance) * score) / 2)
        counts = errors.tallies(errors.simulate_inverse_tau(rng, eps))
        totals = {name: total + counts[name] / QUANTILES for name, total in totals.items()}
    return totals
