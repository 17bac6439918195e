"""Covariance matrices of the factor model, from draws of loadings and log variances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data import machine
from sv_jax.errors import InputError
from sv_jax.families.panels.labels import positions
from sv_jax.shapes import NumPyArray


@dataclass(frozen=True, eq=False)
class Covariances:
    """Draws of common common' + diag(own), over any leading dimensions.

    Attributes:
        common: The loadings times the factors' standard deviations.
        own: The series' own variances.
        series: The series' labels.
        coords: The leading dimensions' labels, in order.
    """

    common: NumPyArray
    own: NumPyArray
    series: pd.Index
    coords: dict[str, Any]

    def among(self, series: Any) -> "Covariances":
        """The block of the chosen series; None is all."""
        if series is None:
            return self
        chosen = positions("series", series, self.series)
        return Covariances(
            self.common[..., chosen, :], self.own[..., chosen], self.series[chosen], self.coords
        )

    def covariance(self) -> xr.DataArray:
        return self._matrices("covariance", self.common, self.common, self.own)

    def correlation(self) -> xr.DataArray:
        variance = np.sum(self.common**2, -1) + self.own
        scaled = self.common / np.sqrt(variance)[..., None]
        matrices = self._matrices("correlation", scaled, scaled, self.own)
        np.einsum("...ii->...i", matrices.values)[:] = 1
        return matrices

    def precision(self) -> xr.DataArray:
        """By the Woodbury identity, through an orthonormal basis so that it stays accurate."""
        basis = _woodbury(self.common, 1 / self.own)[0][..., : len(self.series), :]
        basis /= np.sqrt(self.own)[..., None]
        return self._matrices("precision", -basis, basis, 1 / self.own)

    def _matrices(
        self, name: str, left: NumPyArray, right: NumPyArray, diagonal: NumPyArray
    ) -> xr.DataArray:
        size = len(self.series)
        what = f"The draws of the {name} of {size} series"
        require_room(self.own.size * size, what, ", or keep fewer draws")
        matrices = left @ right.swapaxes(-1, -2)
        np.einsum("...ii->...i", matrices)[:] += diagonal
        coords = self.coords | {dim: self.series.rename(dim) for dim in ("series", "other")}
        return xr.DataArray(matrices, coords, list(coords), name)


def require_room(numbers: int, what: str, remedy: str = "") -> None:
    if (needed := 8 * numbers) > machine.room():
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB of memory. Choose some with series={remedy}."
        )


def _woodbury(common: NumPyArray, weight: NumPyArray) -> tuple[NumPyArray, NumPyArray]:
    """QR of the whitened loadings above an identity; R'R is the factors' posterior precision."""
    count = common.shape[-1]
    identity = np.broadcast_to(np.eye(count), (*weight.shape[:-1], count, count))
    return np.linalg.qr(np.concatenate([common * np.sqrt(weight)[..., None], identity], -2))


def normal_log_density(error: NumPyArray, common: NumPyArray, own: NumPyArray) -> NumPyArray:
    """log N(error; 0, common common' + diag(own)) by Woodbury, with NaN entries left out."""
    present = ~np.isnan(error)
    weight = present / own
    basis, triangle = _woodbury(common, weight)
    white = np.nan_to_num(error) * np.sqrt(weight)
    white = np.concatenate([white, np.zeros((*white.shape[:-1], common.shape[-1]))], -1)[..., None]
    left_over = white - basis @ (basis.swapaxes(-1, -2) @ white)
    log_determinant = np.sum(present * np.log(2 * np.pi * own), -1) + 2 * np.log(
        np.abs(np.diagonal(triangle, 0, -2, -1))
    ).sum(-1)
    return -(log_determinant + np.sum(left_over**2, (-2, -1))) / 2
