"""What the zoo's programs and simulators share."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.families.series.simulation import simulate
from sv_jax.shapes import NumPyArray


def checked_array(name: str, values: Any, axes: tuple[str, ...], gaps: bool = False) -> Any:
    """Floats with these axes. Fixed data come back in NumPy, so that `jit` leaves them fixed."""
    traced = isinstance(values, jax.core.Tracer)
    try:
        array = jnp.asarray(values, float) if traced else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.ndim != len(axes) or not array.size:
        raise InputError(f"{name} must have the axes ({', '.join(axes)}); got shape {array.shape}.")
    if not traced and not np.all(np.isfinite(array) | (gaps & np.isnan(array))):
        what = "an infinite" if gaps else "a missing or infinite"
        raise InputError(f"{name} has {what} value, which this model cannot take. Drop or fill it.")
    return array


def for_each(name: str, value: Any, count: int) -> NumPyArray:
    if np.shape(value) not in ((), (count,)):
        raise InputError(
            f"{name} must be one number, or {count} of them; got shape {np.shape(value)}."
        )
    return np.broadcast_to(value, count)


def errors(
    n: int, count: int, model: str, seed: Any, parameters: dict[str, Any]
) -> tuple[NumPyArray, NumPyArray]:
    """Independent series with stochastic volatility, and their log variances, as columns."""
    each = {name: for_each(name, value, count) for name, value in parameters.items()}
    seeds = generator(seed_words(seed), Stream.ZOO_SERIES).integers(2**63, size=count)
    frames = [
        simulate(n, model, seed=seed, **{name: values[i] for name, values in each.items()})
        for i, seed in enumerate(seeds)
    ]
    y, h = np.transpose(frames)
    return y, h


def tables(y: NumPyArray, h: NumPyArray) -> pd.DataFrame:
    return pd.concat({"y": pd.DataFrame(y), "h": pd.DataFrame(h)}, axis=1)
