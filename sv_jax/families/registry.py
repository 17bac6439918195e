"""Every family, by its name in saved files, and how a workflow's options choose one."""

from collections.abc import Mapping
from typing import Any

from sv_jax.data.arguments import one_of
from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.protocol import Family
from sv_jax.families.series.family import SeriesFamily
from sv_jax.families.tvp.family import TVPFamily, UCSVFamily
from sv_jax.families.var.family import VARFamily
from sv_jax.priors.drifting import TVPPriors

# The first whose keyword is given is taken, and a VAR may have factors too.
FAMILIES: dict[str, type[Family]] = {
    x.kind: x for x in (SeriesFamily, VARFamily, FactorFamily, TVPFamily, UCSVFamily)
}


def family_for(family: str | None, options: Mapping[str, Any]) -> type[Family]:
    """The one that is named, or else the one to which the options belong."""
    if family is not None:
        named = {x.name: x for x in FAMILIES.values()}
        return named[one_of("family", family, named)]
    if isinstance(options.get("priors"), TVPPriors):
        return TVPFamily
    return next((x for x in FAMILIES.values() if x.keyword in options), SeriesFamily)
