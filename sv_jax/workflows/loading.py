"""`sv.load`: a saved result of any family."""

import os
from collections.abc import Mapping
from typing import Any

from sv_jax.families.registry import FAMILIES
from sv_jax.families.result import Result
from sv_jax.priors.checks import Prior
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Json
from sv_jax.results.storage.files import opened
from sv_jax.results.storage.runs import decode_run
from sv_jax.workflows.tracking import read_track


def load(path: str | os.PathLike[str], *, priors: Mapping[str, Prior] | None = None) -> Any:
    """Open the fit or the track that `.save` wrote. No code in the file is run.

    Args:
        path: The file.
        priors: By parameter, the priors that `.save` warned it could not store.

    Raises:
        InputError: The file is absent, truncated, damaged, foreign, or of a newer format.

    Warns:
        InputWarning: A prior was not stored, and is not in `priors`.
    """
    return opened(path, priors, _decode)


def _decode(description: Json, arrays: Arrays, priors: dict[str, Prior]) -> Result:
    if (kind := description["kind"]) == "track":
        return read_track(FAMILIES[description.get("family", "fit")], description, arrays)
    if kind not in FAMILIES:
        raise ValueError(f"it holds an unknown kind of result, {kind!r}")
    return FAMILIES[kind].read(description, arrays, priors).result(decode_run(description, arrays))
