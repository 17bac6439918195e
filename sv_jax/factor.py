"""Helpers of the factor model: a bound on the factors, an order, restrictions, and simulation."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from sv_jax.data.arguments import whole_number
from sv_jax.families.factor import static
from sv_jax.families.factor.data import prepare_frame
from sv_jax.families.factor.simulation import simulate_factor as simulate

__all__ = ["find_restrictions", "ledermann", "preorder", "simulate"]


def ledermann(series: int) -> int:
    """The most factors that a constant covariance matrix of so many series can identify."""
    return static.ledermann_bound(whole_number("series", series, 1))


def preorder(Y: Any, factors: int) -> list[Hashable]:
    """Y's column labels, led by the series that loads most on each factor of a static model.

    In that order, `restrict="upper"` lets each leader define its factor.
    """
    frame = prepare_frame(Y)[0]
    return frame.columns[static.ordering(frame, whole_number("factors", factors, 0))].tolist()


def find_restrictions(Y: Any, factors: int) -> pd.DataFrame:
    """Loadings to fix at zero (True) so that the factors are identified, without reordering Y.

    Each factor is led by the series that, in a static model, loads least on the later factors.
    """
    frame, count = prepare_frame(Y)[0], whole_number("factors", factors, 0)
    mask = static.restrictions(frame, count)
    return pd.DataFrame(mask, frame.columns, pd.RangeIndex(1, count + 1, name="factor"))
