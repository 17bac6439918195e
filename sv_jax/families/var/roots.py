"""The largest root of a VAR, which is above 1 if it is explosive."""

from typing import Any

import numpy as np
import xarray as xr

from sv_jax.families.var.chunks import Chunk, Draws, Quantity

WORK = 10**9  # draws times the cube of the companion matrix's size: some seconds
FEWEST = 100  # draws, however large it is


def largest_root(draws: Draws, most: Any) -> xr.DataArray:
    count = draws.data.frame.shape[1]
    size = count * draws.data.lags

    def of(chunk: Chunk) -> Any:
        coefficients = chunk.system.draws["coefficients"]
        companion = np.tile(np.eye(size, k=-count), (len(coefficients), 1, 1))
        companion[:, :count] = coefficients.swapaxes(1, 2).reshape(-1, count, size)
        return np.abs(np.linalg.eigvals(companion)).max(-1)

    draws = draws.thinned(max(WORK // size**3, FEWEST) if most is None else most)
    return draws.collect(Quantity("largest_root", {}, of, size**2))
