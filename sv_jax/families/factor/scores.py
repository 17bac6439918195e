"""What a backtest scores of a panel: the joint density, and the return of a portfolio."""

from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.futures import Futures
from sv_jax.families.filters import Score


def scores(futures: Futures, data: PanelData, rows: slice) -> list[Score]:
    """The density is joint. The value and its law are of equal weights on the series seen."""
    values = data.frame.iloc[rows]
    held = values.notna().to_numpy()
    held = held | ~held.any(axis=1, keepdims=True)
    laws = futures.portfolios(held / held.sum(axis=1, keepdims=True))
    densities = futures.log_density(values.to_numpy())
    return list(zip(values.mean(axis=1), densities, laws, strict=True))
