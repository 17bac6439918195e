"""A series' realized variances, the covariates of its log variance and its season, row by row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.kernels.parameters import REALIZED, Shapes

BY_ROW = ("realized", "covariates", "codes")


@dataclass(frozen=True, eq=False)
class Extras:
    """Each part that a fit lacks is None.

    Attributes:
        realized: Positive, or NaN.
        covariates: As the user gave them, not centred.
        names: Their columns.
        codes: Each row's place among the season's `labels`, or -1.
        rule: "weekday" or "time", if the labels are read from the index.
    """

    realized: Any = None
    covariates: Any = None
    names: tuple[str, ...] = ()
    codes: Any = None
    labels: Any = None
    rule: str | None = None

    @property
    def keywords(self) -> tuple[str, ...]:
        """Those of `sv.fit` that were given."""
        parts = zip(("realized", "variance_X", "season"), BY_ROW, strict=True)
        return tuple(keyword for keyword, name in parts if getattr(self, name) is not None)

    @property
    def axes(self) -> dict[str, pd.Index]:
        axes = {"variance_coef": pd.Index(self.names, object)} if self.names else {}
        return axes if self.labels is None else axes | {"season_label": self.labels}

    @property
    def shapes(self) -> Shapes:
        """Of the parameters that they bring."""
        shapes = {name: (len(self.axes[dim]),) for name, dim in DIMS.items() if dim in self.axes}
        return shapes | dict.fromkeys(() if self.realized is None else REALIZED, ())

    @property
    def has_effects(self) -> bool:
        return bool(self.axes)

    def _by_row(self) -> dict[str, Any]:
        return {name: x for name in BY_ROW if (x := getattr(self, name)) is not None}

    def cut(self, rows: slice) -> "Extras":
        return replace(self, **{name: x[rows].copy() for name, x in self._by_row().items()})

    def joined(self, later: "Extras") -> "Extras":
        parts = {name: [x, getattr(later, name)] for name, x in self._by_row().items()}
        whole: dict[str, Any] = {name: np.concatenate(x) for name, x in parts.items()}
        return replace(self, **whole)


DIMS = {"gamma": "variance_coef", "season": "season_label"}
NO_EXTRAS = Extras()


def dims_of(parameter: str) -> tuple[str, ...]:
    return ("coef",) if parameter == "beta" else (DIMS[parameter],) if parameter in DIMS else ()
