"""Every family, by its name in saved files."""

from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.protocol import Family
from sv_jax.families.series.family import SeriesFamily

FAMILIES: dict[str, type[Family]] = {x.kind: x for x in (SeriesFamily, FactorFamily)}
