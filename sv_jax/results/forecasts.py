"""What the forecasts of all families share."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import machine
from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError
from sv_jax.results.diagnostics import quantile_labels
from sv_jax.shapes import NumPyArray


def step_index(steps: Any, bytes_each: int) -> pd.Index:
    """A forecast's steps, numbered from 1, if there is room for them."""
    steps = whole_number("steps", steps, 1)
    if (needed := steps * bytes_each) > machine.room():
        raise InputError(
            f"A forecast of {steps} steps would take {needed / 1e9:,.1f} GB of memory. Ask for "
            "fewer steps, or keep fewer draws."
        )
    return pd.RangeIndex(1, steps + 1, name="step")


def step_coords(shape: tuple[int, ...], steps: pd.Index) -> dict[str, Any]:
    return {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), "step": steps.to_numpy()}


def with_dates(draws: Any, dates: pd.Index | None) -> Any:
    return draws if dates is None else draws.assign_coords(date=("step", dates))


def risk_columns(forecast: Any, levels: NumPyArray, cumulative: bool) -> dict[str, pd.Series]:
    return {
        f"{measure.__name__} {label}": measure(level, cumulative=cumulative)
        for measure in (forecast.value_at_risk, forecast.expected_shortfall)
        for level, label in zip(levels, quantile_labels(levels), strict=True)
    }
