"""Where a VAR's chains start: about a ridge regression, or as the user says."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.seeds import Stream, generator
from sv_jax.families.factor.start import LEAST_SHARE, calmed
from sv_jax.families.factor.static import static_loadings
from sv_jax.families.series.start import start_at
from sv_jax.families.starts import Values, given_values, require_same
from sv_jax.families.var.data import VARData
from sv_jax.families.var.result import VARFit
from sv_jax.families.var.sampler import VARProblem
from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.regressions.shrinkage import Tightness
from sv_jax.kernels.series.state import padded_series
from sv_jax.kernels.var.priors import Structure, parted, path_priors
from sv_jax.kernels.var.state import Position
from sv_jax.kernels.var.values import position_at, rescaled, usual_values
from sv_jax.numerics.precision import floats
from sv_jax.priors.autoregression import OF_PATHS, VARPriors
from sv_jax.priors.ranges import bounded
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray

OWN, CROSS = 0.5, 0.003  # the ridge's variances, as in the Minnesota prior


def var_starts(
    init: Any,
    data: VARData,
    priors: VARPriors,
    structure: Structure,
    problem: VARProblem,
    settings: Settings,
) -> list[Position]:
    usual = usual_values(problem.data, priors, problem.priors, structure)
    y = data.frame.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
    if len(data.cells):
        usual["gaps"][: len(data.cells)] = y[*data.cells.T]
    y, fixed = (y / structure.scales).T, np.asarray(problem.data.fixed)[:, : len(data.index)]
    design = np.concatenate([fixed, *(y[:, data.lags - x : -x] for x in data.axes["lag"])])
    response, starts = y[:, data.lags :], []
    matrix = _ridge(design, response, problem, structure)
    usual |= parted(matrix * structure.units, data.lags)
    if structure.factors:
        usual["loadings"] = _loadings(response - matrix @ design, structure)
    for chain, given in enumerate(_given(init, data, priors, usual, problem, settings.chains)):
        values, rng = usual | given, generator(settings.seed, Stream.START, chain)
        matrix = structure.joined(values["const"], values.get("beta", 0), values["coefficients"])
        errors = response - matrix / structure.units @ design
        inner, chosen = (rescaled(x, 1 / structure.scales) for x in (values, given))
        found = _error_values(errors, inner, chosen, priors, structure, rng)
        values |= rescaled(found, structure.scales)
        starts.append(position_at(values, problem.data, problem.priors, structure))
    return starts


def _given(
    init: Any, data: VARData, priors: VARPriors, usual: Values, problem: VARProblem, chains: int
) -> list[Values]:
    ranges = dict.fromkeys(["coefficients", "const", "beta", "links", "loadings"])
    ranges |= {name: bounded(getattr(priors, name)) for name in OF_PATHS}
    ranges = {
        name: x for name, x in ranges.items() if x is not None or name not in ("phi", "sigma")
    }
    if isinstance(prior := problem.priors.coefficients, Tightness):
        ranges["own"], ranges["cross"] = prior.priors
    require_same(init, VARFit, "series", data.frame.columns, "series")
    shapes = {name: np.shape(usual[name]) for name in ranges if name in usual}
    return given_values(init, VARFit, shapes, ranges, chains)


def _ridge(design: NumPyArray, y: NumPyArray, problem: VARProblem, structure: Structure) -> Any:
    prior, lags = problem.priors.coefficients, np.arange(1, structure.lags + 1)[:, None, None]
    tight = structure.joined(np.inf, np.inf, np.where(np.eye(len(y)), OWN, CROSS) / lags**2)
    sds, gram = np.sqrt(np.minimum(np.exp(prior.log_variance), tight)), design @ design.T
    rights = (y - prior.mean @ design) @ design.T
    return np.asarray(prior.mean) + [
        sd * np.linalg.solve(np.eye(len(gram)) + gram * np.outer(sd, sd), sd * right)
        for sd, right in zip(sds, rights, strict=True)
    ]


def _loadings(errors: NumPyArray, structure: Structure) -> NumPyArray:
    loadings = static_loadings(calmed(pd.DataFrame(errors.T)), structure.factors or 0)[0]
    return loadings * (structure.scales * errors.std(1))[:, None]


def _error_values(
    errors: NumPyArray,
    values: Values,
    given: Values,
    priors: VARPriors,
    structure: Structure,
    rng: np.random.Generator,
) -> Values:
    """In the kernels' units, as `values` and `given` are."""
    (own, common), size = floats(path_priors(priors, structure)), values["h"].shape[1]

    def paths(rows: Any, of_paths: list[ModelPriors], chosen: Values, shares: Any) -> Values:
        starts = []
        for i, (row, prior, share) in enumerate(zip(rows, of_paths, shares, strict=True)):
            series = padded_series(
                row + 1e-3 * rng.standard_normal(len(row)), row[:, None][:, :0], size, np
            )
            known = {name: chosen[name][i] for name in prior.named() if name in chosen}
            start = start_at(known, series, prior, rng, share)
            h = np.full(size, start.params.mu) if structure.constant else start.h
            starts.append(start.params.named() | {"h": h})
        return {name: np.array([x[name] for x in starts]) for name in starts[0]}

    ones = np.ones(len(errors))
    if structure.factors is None:
        root = np.linalg.cholesky(errors @ errors.T / errors.shape[1] + 0.01 * np.diag(ones))
        links = np.tril(given.get("links", -np.linalg.inv(root / np.diag(root))), -1)
        if isinstance(priors.links, float | np.ndarray):
            links = values["links"]
        return paths(errors - links @ errors, own, given, ones) | {"links": links}
    # As in the factor model, a series at first answers for the turbulence that factors do not.
    loadings = values["loadings"] + 0.02 * rng.standard_normal(values["loadings"].shape)
    left = np.clip(1 - np.sum(loadings**2, 1) / errors.var(1), 0.05, 1)
    found = paths(errors * np.sqrt(left)[:, None], own, given, np.maximum(left, LEAST_SHARE))
    if count := structure.factors:
        weighted = loadings.T / (left * errors.var(1))
        f = np.linalg.solve(np.eye(count) + weighted @ loadings, weighted @ errors)
        of_factors = paths(f, [common] * count, {}, np.ones(count))
        found |= {f"factor_{name}": x for name, x in of_factors.items()}
    return found | {"loadings": loadings}
