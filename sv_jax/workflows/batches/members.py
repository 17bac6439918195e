"""A batch's members as families, from the keywords of the function that fits one of them."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

from sv_jax.data.arguments import one_of
from sv_jax.errors import InputError, warn
from sv_jax.families.factor.family import FactorFamily
from sv_jax.families.factor.fitting import fit_factor
from sv_jax.families.protocol import Family
from sv_jax.families.series.data import Observations
from sv_jax.families.series.family import SAMPLERS, SeriesFamily
from sv_jax.families.series.fitting import fit
from sv_jax.families.series.given_extras import warn_if_narrow
from sv_jax.families.tvp.family import TVPFamily, UCSVFamily
from sv_jax.families.tvp.fitting import fit_tvp, fit_ucsv
from sv_jax.families.var.family import VARFamily
from sv_jax.families.var.fitting import fit_var
from sv_jax.kernels.parameters import named_model, with_defaults
from sv_jax.kernels.tvp.arguments import with_trend_defaults, with_tvp_defaults
from sv_jax.sampling.settings import PRECISIONS, check_precision
from sv_jax.workflows.batches.columns import prepare_columns, prepare_each

EXTRAS = ("realized", "variance_X", "season")
OF_COLUMNS: dict[type[Family], Any] = {SeriesFamily: fit, TVPFamily: fit_tvp, UCSVFamily: fit_ucsv}
OF_TABLES: dict[type[Family], Any] = {FactorFamily: fit_factor, VARFamily: fit_var}


def arguments(kind: type[Family], model: str, keywords: dict[str, Any]) -> SimpleNamespace:
    """With that function's defaults."""
    call = inspect.signature((OF_COLUMNS | OF_TABLES)[kind]).bind(None, model=model, **keywords)
    call.apply_defaults()
    given = SimpleNamespace(**{"mean": "constant", "X": None, "sampler": "auto"} | call.arguments)
    named_model(model)
    one_of("sampler", given.sampler, SAMPLERS)
    one_of("precision", given.precision, PRECISIONS)
    return given


def members(kind: type[Family], frame: Any, given: SimpleNamespace) -> dict[Hashable, Family | str]:
    """Each one's family, or the reason why it cannot be fitted."""
    if kind in OF_TABLES:
        return _of_tables(kind, frame, given)
    extras = {name: getattr(given, name) for name in EXTRAS if hasattr(given, name)}
    checks = _check(kind, given), kind is SeriesFamily
    prepared = prepare_columns(frame, given.mean, given.X, *checks, **extras)
    usable = (data for data in prepared.values() if not isinstance(data, str))
    shared = _family(kind, max(usable, key=lambda data: len(data.index)), given)
    return {name: x if isinstance(x, str) else shared.on(x) for name, x in prepared.items()}


def _of_tables(kind: Any, tables: Any, given: SimpleNamespace) -> dict[Hashable, Family | str]:
    if not isinstance(tables, Mapping):
        raise InputError(
            "fit_many fits each column on its own. To model them together, with lags or factors, "
            "use sv.fit_var or sv.fit_factor; or give a dict of tables, to fit each table."
        )
    options = {x: getattr(given, x) for x in list(inspect.signature(kind.prepare).parameters)[1:]}

    def prepare(_: Hashable, table: Any) -> Family:
        family = kind.prepare(table, **options)
        return family.keeping_matrices(given.chains) if vars(given).get("keep_matrices") else family

    return prepare_each(tables, prepare)


def _check(kind: type[Family], given: SimpleNamespace) -> Callable[[Observations], None]:
    """What a lone fit would refuse or doubt in a column, beyond what any series must pass."""
    if kind is SeriesFamily:
        return partial(_check_series, given=given)
    if kind is TVPFamily:
        return lambda _: None
    priors = with_trend_defaults(given.priors, given.step_priors, given.model)

    def check(data: Observations) -> None:
        if doubt := UCSVFamily(data, given.model, priors).doubt():
            warn(doubt)

    return check


def _check_series(data: Observations, given: SimpleNamespace) -> None:
    check_precision(data.observed, given.precision)
    if data.extras.labels is not None:  # a short series may lack a label that the prior counts on
        with_defaults(given.priors, given.model, len(data.coefficients), data.extras.shapes)


def _family(kind: type[Family], data: Observations, given: SimpleNamespace) -> Family:
    """On data that are checked already."""
    model, priors, count = given.model, given.priors, len(data.coefficients)
    if kind is TVPFamily:
        return TVPFamily(data, model, with_tvp_defaults(priors, model, count))
    if kind is UCSVFamily:
        return UCSVFamily(data, model, with_trend_defaults(priors, given.step_priors, model))
    complete = with_defaults(priors, model, count, data.extras.shapes)
    if priors is None or priors.gamma is None:
        warn_if_narrow(data.extras)
    return SeriesFamily(data, model, complete, given.sampler)
