"""Many series on common dates, checked and ready for the factor sampler."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.arguments import whole_number
from sv_jax.data.doubts.returns import warn_if_suspect
from sv_jax.errors import InputError, warn
from sv_jax.families.factor.static import ledermann_bound, restrictions
from sv_jax.families.panels.labels import joined, positions
from sv_jax.families.series.data import check_values
from sv_jax.kernels.factor.state import FLOORS
from sv_jax.shapes import NumPyArray


@dataclass(frozen=True, eq=False)
class PanelData:
    """The data and the structure of a factor fit.

    Attributes:
        frame: The series, with NaN in gaps.
        factor_names: 1, 2, ... for latent factors, or the observed ones' columns.
        observed_factors: Their values, a column each; None if they are latent.
        restricted: True where a loading is fixed at zero.
        constant: True for each series, and then each factor, whose variance is constant.
    """

    frame: pd.DataFrame
    factor_names: pd.Index
    observed_factors: NumPyArray | None
    restricted: NumPyArray
    constant: NumPyArray

    @property
    def index(self) -> pd.Index:
        return self.frame.index

    labels = index

    @property
    def observed(self) -> NumPyArray:
        return self.frame.to_numpy()

    @property
    def axes(self) -> dict[str, pd.Index]:
        return {"series": self.frame.columns, "factor": self.factor_names}

    @property
    def latent(self) -> bool:
        """Whether there are factors that are not observed."""
        return self.observed_factors is None and len(self.factor_names) > 0

    def centre(self) -> NumPyArray:
        return self.frame.mean().to_numpy()

    def cut(self, rows: slice, centre: Any = 0.0) -> "PanelData":
        factors = None if self.observed_factors is None else self.observed_factors[rows]
        return replace(self, frame=self.frame.iloc[rows] - centre, observed_factors=factors)

    def check(self, what: str) -> None:
        for name, column in self.frame.items():
            check_values(column.to_numpy(), f"Column {name!r} of {what}", 0)

    @property
    def squares(self) -> NumPyArray:
        """Each series' variance, which serves as its unit of size."""
        return self.frame.var().to_numpy()

    @property
    def floor(self) -> NumPyArray:
        """What the sampler adds to each series' own variance."""
        return FLOORS["float64"] * self.squares


def prepare_frame(Y: Any, factors: Any = 0) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The series from their first value to their last, and any observed factors on those dates."""
    given = tables.as_frame(Y, "Y")
    given.columns = joined(given.columns)
    order = tables.time_order(given.index, "Y")
    frame = tables.in_time_order(given, order)
    _check_columns(frame, "Y")
    present = np.flatnonzero(frame.notna().any(axis=1))
    span = slice(present[0], present[-1] + 1)
    if np.ndim(factors) == 0:
        return frame.iloc[span], None
    wanted = pd.Series(False, frame.index)
    wanted.iloc[span] = True
    observed = tables.aligned(
        factors, "factors", given.index, wanted, tables.is_labelled(Y), order
    ).iloc[span]
    _check_columns(observed, "factors")
    values = observed.to_numpy()
    if np.linalg.matrix_rank(values / np.linalg.norm(values, axis=0), tol=1e-7) < values.shape[1]:
        raise InputError(
            f"The observed factors {list(observed)} are collinear. Drop one that the others "
            "determine."
        )
    return frame.iloc[span], observed


def _check_columns(frame: pd.DataFrame, what: str) -> None:
    columns = {f"{what} (column {name!r})": column for name, column in frame.items()}
    for described, column in columns.items():
        check_values(column.to_numpy(), described, 0)
    warn_if_suspect(columns)


def prepare_panel(
    Y: Any, factors: Any, restrict: Any, constant_series: Any, constant_factors: Any
) -> PanelData:
    frame, observed = prepare_frame(Y, factors)
    if observed is None:
        names = pd.RangeIndex(1, whole_number("factors", factors, 0) + 1)
        if len(names) > (bound := ledermann_bound(frame.shape[1])):
            warn(
                f"{len(names)} factors are more than the Ledermann bound of {bound} for "
                f"{frame.shape[1]} series, so a constant covariance would not identify them. "
                "Covariances remain meaningful; read the loadings with care, or use fewer factors."
            )
    else:
        names = numbered(observed.columns)
    constant = np.append(
        _chosen("constant_series", constant_series, frame.columns),
        _chosen("constant_factors", constant_factors, names),
    )
    restricted = _restricted(restrict, frame, names, latent=observed is None)
    return PanelData(
        frame, names, None if observed is None else observed.to_numpy(), restricted, constant
    )


def _chosen(what: str, chosen: Any, labels: pd.Index) -> NumPyArray:
    """A mask from True, False, a mask, or labels."""
    if np.asarray(chosen).dtype != bool:
        found = positions(what, [None] if chosen is None else chosen, labels)
        return np.isin(np.arange(len(labels)), found)
    if np.shape(chosen) not in ((), labels.shape):
        raise InputError(
            f"{what} has shape {np.shape(chosen)}, but must have length {len(labels)}."
        )
    if isinstance(chosen, pd.Series) and set(chosen.index) == set(labels):
        chosen = chosen.loc[labels]
    return np.broadcast_to(chosen, labels.shape)


def _restricted(restrict: Any, frame: pd.DataFrame, names: pd.Index, *, latent: bool) -> NumPyArray:
    shape = (frame.shape[1], len(names))
    if isinstance(restrict, str):
        if restrict == "auto" and latent:
            return restrictions(frame, len(names))
        if restrict not in ("none", "upper"):
            raise InputError(
                f"Unknown restrict {restrict!r}. Choose from 'none', 'upper', 'auto' (for latent "
                "factors) or a boolean matrix."
            )
        return np.triu(np.full(shape, restrict == "upper"), 1)
    mask = np.array(restrict)
    if mask.shape != shape:
        raise InputError(
            f"restrict has shape {mask.shape}, but must have shape {shape}: a row for each series "
            "and a column for each factor."
        )
    if not np.isin(mask, (0, 1)).all():
        raise InputError(
            "restrict must be boolean: True fixes a loading at zero, and False leaves it free."
        )
    if isinstance(restrict, pd.DataFrame):
        for axis, (given, wanted) in enumerate(
            zip(restrict.axes, (frame.columns, names), strict=True)
        ):
            if set(given) == set(wanted):
                mask = mask.take(given.get_indexer(wanted), axis)
            elif axis == 0 and not isinstance(given, pd.RangeIndex):
                raise InputError(
                    f"The rows of restrict are {list(given)}, but the series are {list(wanted)}."
                )
    if (empty := mask.all(axis=0)).any():
        raise InputError(
            f"restrict fixes every loading of factor {names[empty.argmax()]} at zero. Use one "
            "factor fewer."
        )
    return mask.astype(bool)


def numbered(factors: pd.Index) -> pd.Index:
    """Factors with no names of their own count from 1."""
    return factors + 1 if isinstance(factors, pd.RangeIndex) else factors
