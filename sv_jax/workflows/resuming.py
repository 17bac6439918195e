"""`sv.resume`: the same chains, longer."""

from dataclasses import replace
from typing import Any, TypeVar

from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError
from sv_jax.families.protocol import Family
from sv_jax.families.result import (
    BaseFit,
    convergence_problem,
    family_of,
    has_converged,
    passed_on,
    run_of,
)
from sv_jax.families.running import sample
from sv_jax.priors.unstored import require_stored
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.run import Run, Settings

AnyFit = TypeVar("AnyFit", bound=BaseFit)


def resume(
    fit: AnyFit,
    draws: int | None = None,
    *,
    ess: int | None = None,
    keep_paths: int | str | None = None,
    progress: bool = True,
) -> AnyFit:
    """A new fit with this one's draws and so many more in each chain, or enough for an ESS.

    The parameter draws are those that one longer run would have made.

    Args:
        fit: A fit of any family: fresh, loaded, or cut short by Ctrl-C. It is not changed.
        draws: The further draws per chain. With `ess`, the most of them.
        ess: As in `sv.fit`, counting the old draws too. A fit that has it is given back as it is.
        keep_paths: Whole paths per chain, those already kept included, or "all" of the new ones.
            By default they are kept at the same rate as before; with `ess`, as many as before are
            spread over the longer run.
        progress: Show a bar in a terminal or a notebook.
    """
    if not isinstance(fit, BaseFit):
        raise InputError(
            f"resume needs a Fit, or a fit of another family; got {type(fit).__name__}."
        )
    family, earlier = family_of(fit), run_of(fit)
    if family.approximate:
        raise InputError(
            "This fit is an approximation, and has no chains to resume. Give it to sv.fit as init=."
        )
    if not earlier.states:
        raise InputError(
            "This fit has no sampler state, so it cannot be resumed. Give it to a new fit as init=."
        )
    require_stored(family.priors)
    if draws is None and ess is None:
        raise InputError("resume needs the further draws, or an ess to reach.")
    if ess is not None:
        ess = whole_number("ess", ess, 1)
        draws = family.most_draws(ess) if draws is None else draws
        keep_paths = earlier.settings.keep_paths if keep_paths is None else keep_paths
    settings = _longer(family, earlier, whole_number("draws", draws, 1), keep_paths)
    if ess is not None and has_converged(fit, ess):
        return fit
    settings = replace(settings, ess=ess)
    result = sample(family, settings, None, progress, earlier.sums["h"].shape[-1], earlier)
    warn_of(convergence_problem(result))
    return passed_on(fit, result)


def _longer(family: Family, run: Run, draws: int, keep_paths: Any) -> Settings:
    old = run.settings
    if keep_paths is None:
        more = draws * old.keep_paths // old.draws
    elif isinstance(keep_paths, str) and keep_paths == "all":
        more = draws
    else:
        more = min(whole_number("keep_paths", keep_paths, old.keep_paths) - old.keep_paths, draws)
    lengths = old.draws + draws, old.warmup, old.chains, old.thin, old.keep_paths + more
    return replace(family.settings(*lengths, 0, old.engine, old.precision), seed=old.seed)
