"""Checks of the small arguments that many functions share."""

import operator
from collections.abc import Collection
from typing import Any

import numpy as np

from sv_jax.errors import InputError
from sv_jax.shapes import NumPyArray

MOST_SHOWN = 40  # choices in a message


def whole_number(name: str, value: Any, least: int) -> int:
    """An integer of at least that size. A float such as 1e4 counts as one."""
    try:
        number = (
            int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
        )
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        shown = ", ".join(map(repr, list(choices)[:MOST_SHOWN]))
        more = ", ..." if len(choices) > MOST_SHOWN else "."
        raise InputError(f"Unknown {name} {value!r}. Choose from {shown}{more}")
    return value


def probabilities(name: str, values: Any) -> NumPyArray:
    """One or more numbers strictly between 0 and 1, as a vector."""
    array = np.atleast_1d(np.asarray(values))
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.all((array > 0) & (array < 1)):
        raise InputError(f"{name} must lie strictly between 0 and 1, such as 0.95; got {values!r}.")
    return array.astype(float)


def probability(name: str, value: Any) -> float:
    if np.ndim(value):
        raise InputError(f"{name} must be one number between 0 and 1; got {value!r}.")
    return float(probabilities(name, value)[0])
