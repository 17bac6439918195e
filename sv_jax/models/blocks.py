"""Stochastic volatility as a part of any NumPyro program."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import ModelPriors, resolve
from sv_jax.models.record import Block, Recorder, announce
from sv_jax.models.volatility import observation_law, parameters, path
from sv_jax.priors.choices import Priors


def observe(
    name: str,
    mean: Any = 0.0,
    obs: Any = None,
    *,
    model: str = "sv",
    scale: Any = 1.0,
    priors: Priors | None = None,
    n: int | None = None,
    rounded: bool = True,
) -> Array:
    """Observe `mean + scale * errors`, where the errors have stochastic volatility.

    A block named "y" has the sites `y_mu`, `y_phi`, `y_sigma`, the path `y_h` and the data `y`,
    and where the model has them `y_nu` and `y_rho`. Time is the last axis of every array. In a
    plate, each series has its own path and parameters.

    Args:
        name: The name of the data's site, and the prefix of the others.
        mean: One value, or one for each time. It may depend on other sites, as may all the rest.
        obs: The series, oldest first, with NaN in gaps. None to draw it.
        model: A model of `sv.fit`.
        scale: A positive multiple of the errors: one value, or one for each time.
        priors: Those that differ from the defaults.
        n: The length, if no array gives it.
        rounded: Whether an exact zero in `obs` is a value that was rounded, as in `sv.fit`.
            Pass False if `obs` is computed from other sites.

    Returns:
        The series, as `numpyro.sample` does.
    """
    resolved = _resolved(priors, model)
    mean, scale = as_floats(name, "mean", mean), as_floats(name, "scale", scale)
    obs = None if obs is None else as_floats(name, "obs", obs)
    shapes = {"obs": np.shape(obs), "mean": mean.shape, "scale": scale.shape}
    lengths = {shape[-1] for shape in shapes.values() if shape} - {1}
    lengths |= set(shapes["obs"][-1:]) | (set() if n is None else {_length(name, n)})
    if len(lengths) != 1 or 0 in lengths or (obs is not None and not obs.ndim):
        raise InputError(
            f"Block {name!r} needs one length, from n or the last axis of an array; got n={n} and "
            f"shapes {shapes}. Time is the last axis: in a plate, write mean[:, None] for a mean "
            "that is constant in time."
        )
    return block(
        f"{name}_", name, mean, obs, lengths.pop(), resolved, scale, None if rounded else 0
    )


def log_variance(name: str, n: int, *, priors: Priors | None = None) -> Array:
    """A bare path of `n` log variances, for a likelihood of your own.

    Its sites are those of `observe`, without the data. `SVGibbs` leaves it to the inner kernel.
    """
    resolved, n = _resolved(priors, "sv"), _length(name, n)
    with Recorder() as recorder:
        params = parameters(f"{name}_", resolved)
        h, _ = path(f"{name}_", params, n)
    _check_series(name, recorder, {})
    announce(Block(recorder.by_role(f"{name}_"), params, resolved, h))
    return h


def block(*arguments: Any, **keywords: Any) -> Array:
    """The series of `whole_block`."""
    return whole_block(*arguments, **keywords)[1]


def whole_block(
    prefix: str,
    name: str,
    mean: Any,
    obs: Any,
    n: int,
    priors: ModelPriors,
    scale: Any = 1.0,
    most_zeros: int | None = None,
    constant: Any = False,
) -> tuple[Block, Array]:
    """`observe`, with resolved priors and any prefix. A `constant` path stays at its level."""
    with Recorder() as recorder:
        params = parameters(prefix, priors)
        h, innovations = path(prefix, params, n, constant)
        _check_series(name, recorder, {"obs": obs, "mean": mean, "scale": scale})
        law, tau = observation_law(prefix, mean, scale, params, h, innovations, most_zeros)
        value = numpyro.sample(name, law, obs=obs)
    sites = recorder.by_role(prefix, name)
    if not sites["y"].message.get("is_observed"):
        law.most_zeros = 0  # nothing has rounded a latent value
    law.by_time = sites["y"].may_keep_time()  # for numpyro.infer.log_likelihood
    whole = Block(sites, params, priors, h, tau, mean, scale, law, bool(np.any(constant)))
    announce(whole)
    return whole, value


def as_floats(name: str, argument: str, values: Any) -> Array:
    """Fixed data stay fixed under `jit`, so that their zeros and gaps can be counted."""
    try:
        with jax.ensure_compile_time_eval():
            return jnp.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {argument} of block {name!r} must be numbers: {error}") from None


def _resolved(priors: Priors | None, model: str) -> ModelPriors:
    if isinstance(priors, Priors) and priors.beta is not None:
        raise InputError(
            "There is a prior for beta, but a block has no coefficients. Sample them in your "
            "program, and pass the mean that they make."
        )
    return resolve(priors, model)


def _length(name: str, n: Any) -> int:
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 1:
        raise InputError(f"The length n of block {name!r} must be a positive integer; got {n!r}.")
    return int(n)


def _check_series(name: str, recorder: Recorder, arrays: dict[str, Any]) -> None:
    """Refuse an axis that no plate declares: its series would silently share one path."""
    *sites, path_site = recorder.statements.values()
    sizes = {frame.dim: frame.size for frame in path_site.message["cond_indep_stack"]}
    series = tuple(sizes.get(dim, 1) for dim in range(min(sizes, default=0), 0))
    shapes = {argument: jnp.shape(x)[:-1] for argument, x in arrays.items() if x is not None}
    for written, message in sites:
        if message["type"] == "sample":
            shapes[f"the prior or mask of {message['name']!r}"] = message["fn"].batch_shape
        elif not isinstance(written, dist.Distribution):
            shapes[repr(message["name"])] = jnp.shape(message["value"])
    for what, shape in shapes.items():
        aligned = zip(shape[::-1], series[::-1], strict=False)
        if len(shape) > len(series) or any(size not in (1, wanted) for size, wanted in aligned):
            raise InputError(
                f"In block {name!r}, {what} spans series of shape {shape}, but the plates around "
                f"it have shape {series}. Put several series in a numpyro.plate, with time as the "
                "last axis. To leave out single times, write NaN in obs."
            )
