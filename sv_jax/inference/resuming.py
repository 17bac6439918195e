"""`sv.resume`: the same chains, longer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError
from sv_jax.inference.factor import sample_factor
from sv_jax.inference.univariate import sample
from sv_jax.priors.unstored import require_stored
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.factor_fit import FactorFit
from sv_jax.results.fit import Fit
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.sampling.settings import check_settings

AnyFit = TypeVar("AnyFit", Fit, FactorFit)


def resume(
    fit: AnyFit, draws: int, *, keep_paths: int | str | None = None, progress: bool = True
) -> AnyFit:
    """A new fit with this one's draws and so many more in each chain.

    The parameter draws are those that one longer run would have made.

    Args:
        fit: A `Fit` or a `FactorFit`: fresh, loaded, or cut short by Ctrl-C. It is not changed.
        draws: The further draws per chain.
        keep_paths: Whole paths per chain, those already kept included, or "all" of the new ones.
            By default they are kept at the same rate as before.
        progress: Show a bar in a terminal or a notebook.
    """
    if not isinstance(fit, Fit | FactorFit):
        raise InputError(f"resume needs a Fit or a FactorFit; got {type(fit).__name__}.")
    earlier = fit._run
    if isinstance(fit, Fit) and fit.approximate:
        raise InputError(
            "This fit is an approximation, and has no chains to resume. Give it to sv.fit as init=."
        )
    if not earlier.states:
        raise InputError(
            "This fit has no sampler state, so it cannot be resumed. Give it to a new fit as init=."
        )
    require_stored(fit.priors)
    settings = _longer(earlier, whole_number("draws", draws, 1), keep_paths)
    size = earlier.sums["h"].shape[-1]
    sampler: Callable[..., Any]
    sampler, kind = (
        (sample, fit.sampler) if isinstance(fit, Fit) else (sample_factor, fit.interweaving)
    )
    result = sampler(
        fit._data,
        fit.model,
        fit.priors,
        kind,
        settings,
        None,
        progress=progress,
        size=size,
        earlier=earlier,
    )
    warn_of(result._convergence_problem())
    return result


def _longer(run: Run, draws: int, keep_paths: Any) -> Settings:
    def size(arrays: Arrays) -> int:
        return sum(int(np.prod(x.shape[2:])) for x in arrays.values())

    old = run.settings
    if keep_paths is None:
        more = draws * old.keep_paths // old.draws
    elif isinstance(keep_paths, str) and keep_paths == "all":
        more = draws
    else:
        more = min(whole_number("keep_paths", keep_paths, old.keep_paths) - old.keep_paths, draws)
    settings = check_settings(
        old.draws + draws,
        old.warmup,
        old.chains,
        old.thin,
        old.keep_paths + more,
        0,
        old.engine,
        old.precision,
        draw_size=size(run.draws),
        path_size=size(run.paths),
    )
    return replace(settings, seed=old.seed)
