"""What a VAR's fit says of its shocks."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from sv_jax.families.var.chunks import Draws
from sv_jax.families.var.shocks import Shocks
from sv_jax.families.var.signs import TRIES, prepare_signs


class StructuralResults:
    """Those methods of `VARFit`."""

    _draws: Draws
    _series: pd.Index

    def impulse_responses(
        self,
        steps: int,
        at: Any = None,
        signs: Any = None,
        *,
        series: Any = None,
        shocks: Any = None,
        draws: int | None = None,
        sign_steps: int = 0,
        tries: int = TRIES,
        seed: Any = 0,
    ) -> xr.DataArray:
        """Responses to shocks of one sd, over `chain`, `draw`, `step`, `series` and `shock`.

        Without `signs` the shocks are recursive, and named after the series: none moves an earlier
        series on impact. So the order of the columns matters here, also with factor errors.
        Under "svo", the sd is that of a date which is no outlier.

        With `signs`, each draw tries uniform rotations until one meets them. That is the
        conditionally uniform prior, under which the signs leave the draws' weights as they are.

        Args:
            steps: The last step. Step 0 is the impact.
            at: The date whose volatilities size the shocks. The last, which is the default, has
                every draw; the others have the draws whose paths were kept.
            signs: A frame with a row for some series and a column for each shock, a dict such as
                `{"demand": {"gdp": 1, "inflation": 1}}`, or an array of series by shocks. 1 is up
                and -1 is down. 0 and NaN are free: there are no zero restrictions. A shock without
                a sign is arbitrary, and is named "unrestricted 1" and so on.
            series: The labels of the series wanted. By default, all.
            shocks: Likewise, of the shocks.
            draws: Use at most so many, evenly spaced, to save memory and time.
            sign_steps: The signs hold from step 0 to this one.
            tries: The most rotations to try for one draw. A draw for which all fail is NaN, with a
                warning. Signs that none of a trial of draws can meet are refused.
            seed: An integer or a JAX key. With the same one, the decompositions have these shocks.
        """
        found = self._shocks(at, signs, sign_steps, tries, seed)
        return found.collect(found.responses(steps, series, shocks), draws)

    def variance_decomposition(
        self,
        steps: int,
        at: Any = None,
        signs: Any = None,
        *,
        series: Any = None,
        draws: int | None = None,
        sign_steps: int = 0,
        tries: int = TRIES,
        seed: Any = 0,
    ) -> xr.DataArray:
        """Each shock's share of the variance of a forecast's error, from 1 step ahead to `steps`.

        The volatilities stay at those of the date `at`, and outliers are left out. The arguments
        and dimensions are those of `impulse_responses`.
        """
        found = self._shocks(at, signs, sign_steps, tries, seed)
        return found.collect(found.shares(steps, series), draws)

    def historical_decomposition(
        self,
        signs: Any = None,
        *,
        series: Any = None,
        draws: int | None = None,
        sign_steps: int = 0,
        tries: int = TRIES,
        seed: Any = 0,
    ) -> xr.DataArray:
        """Each shock's part of each value, over `chain`, `draw`, `time`, `series` and `shock`.

        The last `shock` is "baseline": what the first rows, the constant and the regressors give.
        The parts sum to the data, and in a gap to that draw's value. In an explosive draw they
        grow without bound, so summarise them by quantiles.

        Each date has the shocks of `impulse_responses` at that date, whose arguments these are. So
        the signs hold at every date, and a draw's rotation changes only as its volatilities do.
        Triangular errors without signs have every draw; the rest have those with kept paths.
        """
        found = self._past_shocks(signs, sign_steps, tries, seed)
        return found.collect(found.history(series), draws)

    def _shocks(
        self, at: Any, signs: Any, sign_steps: Any = 0, tries: Any = TRIES, seed: Any = 0
    ) -> Shocks:
        checked = prepare_signs(signs, self._series, sign_steps, tries, seed)
        return Shocks(self._draws.at(at, "shocks"), checked)

    def _past_shocks(
        self, signs: Any, sign_steps: Any = 0, tries: Any = TRIES, seed: Any = 0
    ) -> Shocks:
        checked = prepare_signs(signs, self._series, sign_steps, tries, seed)
        return Shocks.throughout(self._draws, checked)
