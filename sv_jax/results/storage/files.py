"""A result's file, written whole or read back, with what must be said of its priors."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sv_jax.errors import InputError, warn
from sv_jax.priors.checks import Prior
from sv_jax.priors.text import prior_text
from sv_jax.priors.unstored import UnstoredPrior
from sv_jax.results.run import Arrays
from sv_jax.results.storage import container
from sv_jax.results.storage.contents import Contents, Json
from sv_jax.results.storage.priors import decode_priors


def save(path: str | os.PathLike[str], encode: Callable[[list[str]], Contents]) -> None:
    """Warnings come after the writing, so that they cannot cost the draws."""
    file = _path(path)
    if os.path.isdir(file):  # noqa: PTH112, as Path.is_dir raises for a name that is too long
        raise InputError(f"{file} is a folder. Name a file, such as {file / 'fit.nc'}.")
    losses: list[str] = []
    container.write(file, encode(losses))
    for loss in dict.fromkeys(losses):
        warn(f"{file} was saved with all its draws. {loss}")


def opened(path: Any, priors: Any, decode: Callable[[Json, Arrays, dict[str, Prior]], Any]) -> Any:
    file = _path(path)
    if not isinstance(priors, Mapping | None):
        raise InputError(
            f"priors must be a dict such as {{'phi': prior}}; got {type(priors).__name__}."
        )
    description, arrays = container.read(file)
    try:
        chosen = _completed(decode_priors(description.get("priors", {})), priors or {})
        result = decode(description, arrays, chosen)
    except InputError:
        raise
    except (LookupError, AttributeError, TypeError, ValueError, AssertionError) as error:
        raise container.damaged(file, f"its description cannot be used ({error})") from error
    for prior in chosen.values():
        if isinstance(prior, UnstoredPrior):
            warn(prior.remedy)
    return result


def _completed(stored: dict[str, Prior], supplied: Mapping[str, Prior]) -> dict[str, Prior]:
    """Draws belong to the priors that they were made under, so no other may take their place."""
    for name, prior in supplied.items():
        if not isinstance(absent := stored.get(name), UnstoredPrior):
            raise InputError(
                f"priors has {name!r}, but the file lacks no such prior. Leave it out; to change a "
                "prior, fit again."
            )
        if prior_text(prior) != absent.text:
            raise InputError(
                f"The fit's prior for {name} was {absent.text}, not {prior_text(prior)}. Give the "
                "same one; to change a prior, fit again."
            )
    return stored | dict(supplied)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path must be a file's name, such as 'fit.nc'; got {type(path).__name__}."
        )
    return Path(path).expanduser()
