"""The columns that describe a forecast's lower tail: "2.5%", and the mean "below 2.5%"."""

import numpy as np

from sv_jax.results.diagnostics import quantile_labels
from sv_jax.results.mixture import Mixture
from sv_jax.shapes import NumPyArray

USUAL_RATES = (0.01, 0.025, 0.05)
BELOW = "below "
OWN_DENSITY = "portfolio log_density"  # kept with these, where the table's is joint


def tail_labels(rate: float) -> tuple[str, str]:
    (label,) = quantile_labels(np.array([rate]))
    return label, BELOW + label


def tail_values(law: Mixture, levels: NumPyArray) -> dict[str, float]:
    """The quantiles at these levels and the usual rates, and the means below the lower ones."""
    values: dict[str, float] = {}
    for rate in (*levels, *USUAL_RATES):
        quantile, below = tail_labels(rate)
        if quantile not in values:
            values[quantile] = law.quantile(rate)
            if rate <= 0.5:
                values[below] = law.mean_below(values[quantile])
    return values
