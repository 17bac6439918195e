"""Returns that span far more time than the others."""

from functools import partial

import numpy as np
import pandas as pd

from sv_jax.data.doubts.report import Check
from sv_jax.data.tables import describe_row, is_dated, local_times

TIMES_THE_USUAL = 4  # so 12 days for weekday data, which a week of holidays does not reach
FEWEST_DAYS, FEWEST_ROWS = 5, 12


def _long_spans(prices: pd.Series, *, over_empty_rows: bool) -> list[str]:
    rows = np.flatnonzero(prices.notna())
    if len(rows) < 4:
        return []
    labels, days = prices.index[rows], rows
    if dated := is_dated(labels):
        times = local_times(labels)
        days = ((times - times[0]) / pd.Timedelta(days=1)).to_numpy()
    spans = np.diff(days)
    # Nights and weekends are usual too: take the span that comes up every other week.
    rank = max(len(np.unique(days // 7)) // 2, 2)
    limit = max(TIMES_THE_USUAL * np.sort(spans)[-rank], FEWEST_DAYS if dated else FEWEST_ROWS)
    return [
        f"from {describe_row(labels[row])} to {describe_row(labels[row + 1])} "
        f"({spans[row]:.0f} {'days' if dated else 'rows'})"
        for row in np.flatnonzero((spans > limit) & (over_empty_rows | (np.diff(rows) == 1)))
    ]


def halts(*, over_empty_rows: bool) -> Check:
    """The check of prices, whose returns do or do not run over their empty rows."""
    return Check(
        partial(_long_spans, over_empty_rows=over_empty_rows),
        "A return spans far more than the usual step {}, as after a long halt. A fit takes it for "
        "one step, which overstates the volatility. To leave it out, give the halt an empty row "
        "and use gaps='missing'.",
    )
