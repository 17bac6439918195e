"""Every family, by its name in saved files."""

from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.protocol import Family
from sv_jax.families.series.family import SeriesFamily
from sv_jax.families.var.family import VARFamily

# `sv.rolling` takes the first whose keyword it is given, and a VAR may have factors too.
FAMILIES: dict[str, type[Family]] = {x.kind: x for x in (SeriesFamily, VARFamily, FactorFamily)}
