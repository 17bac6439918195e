"""The keywords that every sampling function takes, checked, and held against the machine's size."""

from typing import Any

import numpy as np

from sv_jax.data import machine
from sv_jax.data.arguments import one_of, whole_number
from sv_jax.data.seeds import seed_words
from sv_jax.errors import InputError
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray

ENGINES = ("auto", "cpu", "accelerator")
PRECISIONS = ("float64", "float32")
FLOAT32_SIZES = (1e-8, 1e8)  # fourth powers of these stay inside float32's range
PATHS = 1000  # kept over all chains by default, unless they would pass PATH_BYTES
PATH_BYTES = 250e6
# Compiling costs a short series more than padding does. No step parts a year of trading days from
# a year of weekdays, or two years from two.
SHORT_SIZES = (32, 64, 128, 192, 288, 384, 576)


def check_settings(
    draws: Any,
    warmup: Any,
    chains: Any,
    thin: Any,
    keep_paths: Any,
    seed: Any,
    engine: Any = "cpu",
    precision: Any = "float64",
    *,
    draw_size: int,
    path_size: int,
) -> Settings:
    """Settings for a model with so many numbers in one draw and in one kept path."""
    draws, chains = whole_number("draws", draws, 1), whole_number("chains", chains, 1)
    warmup, thin = whole_number("warmup", warmup, 0), whole_number("thin", thin, 1)
    path_bytes, draw_bytes = 8 * chains * path_size, 8 * chains * draws * draw_size
    if keep_paths is None:
        keep_paths = max(1, min(PATHS // chains, int(PATH_BYTES // path_bytes)))
    elif isinstance(keep_paths, str):
        if keep_paths != "all":
            raise InputError(f"keep_paths must be a number or 'all'; got {keep_paths!r}.")
        keep_paths = draws
    keep_paths = min(whole_number("keep_paths", keep_paths, 0), draws)

    needed, room = draw_bytes + keep_paths * path_bytes, machine.room()
    if needed > room:
        remedy = "Ask for fewer draws, and use thin to run as long."
        if draw_bytes < room:
            remedy = (
                f"keep_paths={int((room - draw_bytes) // path_bytes)} would fit; path means use "
                "every draw regardless."
            )
        raise InputError(
            f"The kept draws would take {needed / 1e9:,.1f} GB of memory, and there is room for "
            f"{room / 1e9:,.1f} GB. {remedy}"
        )
    engine = one_of("engine", engine, ENGINES)
    precision = one_of("precision", precision, PRECISIONS)
    settings = Settings(
        draws, warmup, chains, thin, keep_paths, seed_words(seed), engine, precision
    )
    if settings.sweeps >= 2**31:
        raise InputError(
            f"warmup + draws * thin is {settings.sweeps:,} sweeps; a chain runs fewer than 2**31."
        )
    return settings


def check_precision(y: NumPyArray, precision: str) -> None:
    """Refuse values, with NaN in gaps and time as the first axis, that float32 cannot carry."""
    if precision == "float64":
        return
    size, change = np.nanmax(np.abs(y), 0), np.nanstd(y, 0)
    if np.any((size < FLOAT32_SIZES[0]) | (size > FLOAT32_SIZES[1]) | (change < 1e-4 * size)):
        raise InputError(
            "The data are too large, too small or too far from zero for precision='float32'. "
            "Rescale and centre them, or use 'float64'."
        )


def padded_size(length: int, steps: int = 8) -> int:
    """Round up to one of `steps` sizes per doubling, so that near lengths share a program."""
    if length <= SHORT_SIZES[-1] and steps > 1:
        return next(size for size in SHORT_SIZES if size >= length)
    unit = max(32, 2 ** (length.bit_length() - 1) // steps)
    return -(-length // unit) * unit


def zero_capacity(count: int) -> int:
    """Room for so many rounded zeros, where a program needs it fixed. Near counts get the same."""
    return max(16, 1 << count.bit_length())
