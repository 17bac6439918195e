"""A Gaussian fitted at the top of a log density in a few dimensions.

The loops run on the host, so that the density is compiled once and each call can start from what
the last one found. Steps are taken along axes that make the density roughly standard normal, and
differences reach one standard deviation to each side.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import jax
import numpy as np

from sv_jax.shapes import NumPyArray

Density = Callable[[NumPyArray], tuple[float, NumPyArray]]  # its value and its gradient

MOST_CLIMBS, MOST_STEPS, MOST_HALVINGS, MOST_SURVEYS = 5, 40, 20, 25
TOLERANCE = 1e-3  # of the gradient, per standard deviation


class Mode(NamedTuple):
    """The Gaussian is `point + axes @ normal`.

    Attributes:
        found: Whether the search converged.
        smooth: Whether the gradient vanishes at the point, as it need not at a kink in a prior.
    """

    point: NumPyArray
    axes: NumPyArray
    found: bool
    smooth: bool


def find_mode(density: Density, point: NumPyArray, axes: NumPyArray) -> Mode:
    """Climb from a point, given a guess at the axes. The density may be NaN, but not there."""
    if not point.size:
        return Mode(point, axes, True, True)
    axes = _standardised(axes, _curvature(density, point, axes))
    for _ in range(MOST_CLIMBS):
        point, slope = _climb(density, point, axes)
        if slope is None:
            break
        curvature = _curvature(density, point, axes)
        axes = _standardised(axes, curvature)
        if slope < TOLERANCE and _near_identity(curvature):
            return Mode(point, axes, True, True)

    # At a kink the gradient jumps, so Newton's method goes on with wide differences of values.
    top = Mode(point, axes, False, False)
    for _ in range(MOST_SURVEYS):
        slopes, curvature = _survey(density, point, axes)
        if not np.isfinite(curvature).all():
            axes = axes / 2
            continue
        root = _standardised(np.eye(len(axes)), curvature)
        step = root @ slopes
        point, axes = point + axes @ root @ step / max(1, np.linalg.norm(step) / 2), axes @ root
        if np.linalg.norm(step) < 0.1 and _near_identity(curvature):
            return Mode(point, axes, True, False)
    return top


def _near_identity(curvature: NumPyArray) -> bool:
    return bool(
        np.isfinite(curvature).all() and np.linalg.norm(curvature - np.eye(len(curvature)), 2) < 0.7
    )


def _standardised(axes: NumPyArray, curvature: NumPyArray) -> NumPyArray:
    """The symmetric root keeps each axis near its old self, so draws are continuous in the data."""
    if not np.isfinite(curvature).all():
        return axes
    values, turn = np.linalg.eigh((curvature + curvature.T) / 2)
    return axes @ (turn / np.sqrt(np.maximum(np.abs(values), 0.01))) @ turn.T


def _curvature(density: Density, point: NumPyArray, axes: NumPyArray) -> NumPyArray:
    """Minus the Hessian along the axes, from differences of gradients."""
    rows = np.full(axes.shape, np.nan)
    for row, axis in zip(rows, axes.T, strict=True):
        for width in 0.25 ** np.arange(6):
            (low, behind), (high, ahead) = (density(point + x * axis) for x in (-width, width))
            if np.isfinite(low + high):
                row[:] = (behind - ahead) @ axes / (2 * width)
                break
    return rows


def _survey(density: Density, point: NumPyArray, axes: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """The gradient and minus the Hessian along the axes, from differences of values."""

    def both_ways(step: NumPyArray) -> tuple[float, float]:
        return density(point - step)[0], density(point + step)[0]

    low, high = np.transpose([both_ways(axis) for axis in axes.T])
    curvature = np.diag(2 * density(point)[0] - low - high)
    for i, j in combinations(range(len(axes)), 2):
        against, along = (sum(both_ways(axes[:, i] + side * axes[:, j])) for side in (-1, 1))
        curvature[i, j] = curvature[j, i] = (against - along) / 4
    return (high - low) / 2, curvature


@cache
def _lbfgs() -> tuple[Callable[..., Any], Callable[..., Any]]:
    import optax

    method = optax.scale_by_lbfgs(scale_init_precond=False)
    return jax.jit(method.init), jax.jit(method.update)


def _climb(
    density: Density, origin: NumPyArray, axes: NumPyArray
) -> tuple[NumPyArray, float | None]:
    """L-BFGS with backtracking: where it ends, and the slope there, or None if it got stuck."""
    init, update = _lbfgs()
    place = np.zeros(len(axes))
    (height, gradient), state = density(origin), init(place)
    for _ in range(MOST_STEPS):
        if np.linalg.norm(slope := gradient @ axes) < TOLERANCE:
            break
        descent, state = update(-slope, state, place)
        step = -np.asarray(descent)
        if not step @ slope > 0:  # the memory holds a stretch that curves upward
            step, state = slope, init(place)
        # Far from the top the curvature is no guide, so the reach grows with the way covered.
        step = step / max(1, np.linalg.norm(step) / (5 + 2 * np.linalg.norm(place)))
        for _ in range(MOST_HALVINGS):
            higher, gradient = density(origin + axes @ (place + step))
            if higher > height + 1e-4 * step @ slope:
                break
            step = step / 2
        else:
            return origin + axes @ place, None
        place, height = place + step, higher
    return origin + axes @ place, float(np.linalg.norm(gradient @ axes))
