"""Every log variance and its parameters, one path at a time, with latent factors integrated out.

Given the other series, a series is normal with variance exp(h) + v, where v is what remains
unknown of its factors. So the univariate sweep applies, with v as extra noise. A factor's own law
is the same kind of term: a series that is always zero and loads on that factor alone. Between
paths, the factors' means and covariances follow by a rank-one update. It is Potter's, on a
square root: on the covariance itself, rounding would swamp a series with little noise of its own.

Drawing the paths given the factors would instead tie them together, and most tightly for a series
that the factors explain almost fully. A wide panel has few such series, and the updates can be
half of the work. So there only the tightest series and the factors' own paths are drawn in this
way, after the rest have been drawn given the factors.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from sv_jax.kernels.factor import factors
from sv_jax.kernels.factor.noisy import NoisyResiduals
from sv_jax.kernels.factor.state import Panel, PanelPriors, Position, centred, standard_shifts
from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, tuning
from sv_jax.kernels.series.auto_sweep import draw_volatility
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.tuning import Info, Tuning
from sv_jax.numerics import small
from sv_jax.numerics.compiler import native, once
from sv_jax.numerics.lanes import fold, unfold
from sv_jax.numerics.lockstep import in_lockstep
from sv_jax.numerics.precision import cast
from sv_jax.numerics.small import contract
from sv_jax.numerics.tridiagonal import lanes_of
from sv_jax.shapes import Count, Key, Path, Scalar, Vector

TRIES = 1  # of new parameters; the covariances depend more on the paths
THROUGH_TIME = "h", "value", "observed", "inverse_tau", "shift"
DRAWN = "params", "h", "info"
BLUR = 0.05  # of a series' common variance, so that of two that are near copies both count as tight
SAMPLED = 16  # one date in so many tells a series' typical variance

Tunings = tuple[Tuning, ...]  # stacked, for each entry of `PanelPriors.paths`


def _groups(priors: PanelPriors, tree: Any) -> Iterator[tuple[ModelPriors, Any]]:
    """Each stack of priors, with its paths' rows of the arrays in the tree."""
    start = 0
    for group in priors.paths:
        rows = slice(start, start + len(jax.tree.leaves(group)[0]))
        yield group, jax.tree.map(lambda x, rows=rows: x[rows], tree)
        start = rows.stop


def _offsets(position: Position, panel: Panel) -> Vector:
    """What to add to each path to get one that the data pin down.

    They fix a latent factor's variance only together with the size of its loadings.
    """
    size = jnp.log(jnp.sum(position.loadings**2 / panel.square[:, None], 0) + 0.01)
    return jnp.append(jnp.zeros_like(panel.square), size * (panel.factors is None))


def init(position: Position, panel: Panel, priors: PanelPriors) -> Tunings:
    rows = position.params, position.h + _offsets(position, panel)[:, None]
    groups = _groups(priors, rows)
    return tuple(jax.vmap(tuning.init)(params, h, group) for group, (params, h) in groups)


def adapt(
    tunings: Tunings, position: Position, info: Info, panel: Panel, priors: PanelPriors
) -> Tunings:
    rows = position.params, position.h + _offsets(position, panel)[:, None], info
    return tuple(
        jax.vmap(tuning.adapt)(tuned, params, h, chances, group)
        for tuned, (group, (params, h, chances)) in zip(tunings, _groups(priors, rows), strict=True)
    )


def _draw_path(
    key: Key,
    row: dict[str, Any],
    residuals: NoisyResiduals,
    priors: ModelPriors,
    tuned: Tuning,
    path_type: Any,
) -> tuple[Params, Path, Info]:
    def varying() -> tuple[Params, Path, Info]:
        offset, (log_scale, precision, root_precision) = row["offset"], tuned.centre
        centre = Centre(log_scale - offset, precision * jnp.exp(offset), root_precision)
        inputs = row["params"], row["h"], None, residuals, priors, tuned._replace(centre=centre)
        if path_type is None:
            return draw_volatility(key, *inputs, TRIES)
        return cast(draw_volatility(key, *cast(inputs, path_type.dtype), TRIES), row["h"].dtype)

    def constant() -> tuple[Params, Path, Info]:
        def log_density(params: Params) -> Scalar:
            return jnp.sum(residuals.log_observations(params.mu))

        params = coordinates.slice_on_line(key, log_density, row["params"], priors, {"mu": 4})
        mu = jnp.where(row["latent"], 0, params.mu)
        return params._replace(mu=mu), jnp.full_like(row["h"], mu), Info(*jnp.ones(2, mu.dtype))

    return varying() if row["constant"] is None else lax.cond(row["constant"], constant, varying)


def _draw_in_turn(
    known: Any, rows: Any, order: Array, length: Count, solver: Any, path_type: Any
) -> Any:
    """These of the rows. `known` is the factors and None, or their means and roots."""
    latent, dtype, count = known[1] is not None, rows[0]["h"].dtype, lanes_of(solver)

    def folded(tree: Any) -> Any:
        return tree if count == 1 else jax.tree.map(partial(once, partial(fold, lanes=count)), tree)

    def one(known: Any, inputs: tuple[dict[str, Any], ModelPriors, Tuning]) -> tuple[Any, Any]:
        row, own_priors, tuned = inputs
        row = row | folded({name: row[name] for name in THROUGH_TIME})
        tuned = tuned._replace(centre=folded(tuned.centre))
        inverse_tau = 1.0 if row["inverse_tau"] is None else row["inverse_tau"]

        def weight(h: Path) -> Path:
            return jnp.where(row["observed"], inverse_tau / (jnp.exp(h) + row["floor"]), 0)

        def own_mean(h: Path) -> Path:
            return row["shift"] * jnp.sqrt(jnp.exp(h) + row["floor"])

        error, spread, left = row["value"], jnp.zeros((), dtype), jnp.ones_like(row["value"])
        if skewed := row["shift"] is not None:
            error -= own_mean(row["h"])
        mean, root = known
        if len(mean):  # an observed factor's own row is not explained by itself
            error -= contract(mean, row["loadings"] * (row["series"] | latent))
        if latent:
            white = small.multiply(root, row["loadings"])
            spread = contract(white, white)
            # Dividing by `left` takes this row's own information back out of the factors.
            left = jnp.maximum(1 - weight(row["h"]) * spread, 1e3 * jnp.finfo(dtype).eps)
        noise = spread / left * inverse_tau + row["floor"]
        value, root_precision = error / left, jnp.sqrt(inverse_tau)
        residuals = NoisyResiduals(value * root_precision, row["observed"], length, solver, noise)
        if skewed:
            value, shift = (x * root_precision for x in (value + own_mean(row["h"]), row["shift"]))
            residuals = replace(residuals, value=value, shift=shift, floor=row["floor"])
        params, h, info = _draw_path(row["key"], row, residuals, own_priors, tuned, path_type)
        if latent:
            change, total = weight(h) - weight(row["h"]), left + weight(h) * spread
            gain = small.multiply_transposed(root, white * change[None])
            if skewed:  # the row's own mean has moved with h
                pull = weight(h) * (own_mean(row["h"]) - own_mean(h)) / total
                mean += small.multiply_transposed(root, white * pull[None])
            root = small.subtract_outer(root, white * (1 / (total + jnp.sqrt(total)))[None], gain)
            known = mean + gain * (error / total)[None], root
        return known, (params, unfold(h, count), info)

    def visit(state: Any, place: Count) -> tuple[Any, None]:
        known, drawn = state
        row = rows[0] | dict(zip(DRAWN, drawn, strict=True))
        known, new = one(known, jax.tree.map(lambda x: x[place], (row, *rows[1:])))
        put = partial(lax.dynamic_update_index_in_dim, index=place, axis=0)
        return (known, jax.tree.map(put, drawn, new)), None

    drawn = tuple(rows[0][name] for name in DRAWN)
    if in_lockstep() and not latent:  # given the factors, no row depends on another
        new = jax.vmap(lambda row: one(known, row)[1])(jax.tree.map(lambda x: x[order], rows))
        return known, jax.tree.map(lambda old, x: old.at[order].set(x), drawn, new)
    return lax.scan(visit, (known, drawn), order)[0]


def _by_leverage(position: Position, panel: Panel, tunings: Tunings) -> Array:
    """The series, from those that say least about the factors. No path enters, or it would bias."""
    series = len(panel.free)
    typical = jnp.concatenate([jnp.exp(-x.centre.log_scale[:, ::SAMPLED]).mean(1) for x in tunings])
    weight = typical * jnp.exp(_offsets(position, panel))
    own = 1 / weight[:series] + BLUR * position.loadings**2 @ (1 / weight[series:])
    rows = position.loadings.T / jnp.sqrt(own)[None]
    root = small.inverse_root((rows @ rows.T + jnp.diag(weight[series:]))[..., None])
    return jnp.argsort(jnp.sum(small.multiply(root, rows) ** 2, 0))


def draw_paths(
    key: Key, position: Position, panel: Panel, priors: PanelPriors, tunings: Tunings
) -> tuple[Position, Info]:
    """Draw the paths. Latent factors are stale afterwards, and must be drawn next."""
    (series, count), dtype = position.loadings.shape, position.h.dtype
    latent = panel.factors is None and count > 0
    rows = {
        "key": jax.random.split(key, series + count),
        "params": position.params,
        "h": position.h,
        "info": Info(*jnp.zeros((2, series + count), dtype)),
        "observed": jnp.concatenate(
            [panel.observed, jnp.broadcast_to(panel.active, position.f.shape)]
        ),
        "loadings": jnp.concatenate([position.loadings, jnp.eye(count, dtype=dtype)]),
        "floor": jnp.pad(panel.floor, (0, count)),
        "inverse_tau": None
        if position.inverse_tau is None
        else jnp.concatenate([position.inverse_tau, jnp.ones_like(position.f)]),
        "shift": jnp.pad(standard_shifts(position.law, position.inverse_tau), ((0, count), (0, 0)))
        if position.law.skewed
        else None,
        "offset": _offsets(position, panel),
        "constant": panel.constant,
        "series": jnp.arange(series + count) < series,
        "latent": (jnp.arange(series + count) >= series) & latent,
        "value": jnp.concatenate(
            [centred(position), jnp.zeros_like(position.f) if latent else position.y[series:]]
        ),
    }

    def drawn(known: Any, chosen: Array, with_factors: bool) -> dict[str, Any]:
        """These series, and perhaps then the factors' own paths."""
        parts: list[Any] = []
        for tuned, (group, part) in zip(tunings, _groups(priors, rows), strict=True):
            first, size = 0 if parts else series, len(part["h"])
            order = jnp.append(chosen[:first], jnp.arange(first, size if with_factors else first))
            new = tuple(part[name] for name in DRAWN)
            if len(order):
                shared = panel.length, panel.solver, panel.path_type
                known, new = native(_draw_in_turn, known, (part, group, tuned), order, *shared)
            parts.append(new)
        return dict(zip(DRAWN, jax.tree.map(lambda *x: jnp.concatenate(x), *parts), strict=True))

    def folded(tree: Any) -> Any:
        return jax.tree.map(partial(fold, lanes=lanes_of(panel.solver)), tree)

    order = jnp.arange(series)
    if not latent:
        rows |= drawn((folded(position.f), None), order, True)
    else:
        if panel.tight is not None:
            loose, order = jnp.split(
                _by_leverage(position, panel, tunings), [series - len(panel.tight)]
            )
            rows |= drawn((folded(position.f), None), loose, False)
        rows |= drawn(folded(factors.moments(position._replace(h=rows["h"]), panel)), order, True)
    return position._replace(params=rows["params"], h=rows["h"]), rows["info"]
