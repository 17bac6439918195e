"""A folder of a batch's finished chunks, from which a broken run goes on.

`batch.json` holds fingerprints of the data and the settings. Each `chunk-*.npz` holds the arrays
of some columns, under "column number/kind/name". Nothing in it is pickled.
"""

import hashlib
import json
import os
import zipfile
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import Any

import jax
import numpy as np
from pandas.util import hash_pandas_object

from sv_jax import __version__
from sv_jax.data.atomic import make_folder, replacing
from sv_jax.errors import InputError, warn
from sv_jax.families.result import BaseFit, run_of
from sv_jax.families.series.data import Observations
from sv_jax.priors.checks import given
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.ranges import ordered_leaves
from sv_jax.priors.text import prior_lines
from sv_jax.results.run import Run
from sv_jax.results.storage.priors import encode_priors
from sv_jax.workflows.batches.chunks import Column

KINDS = ("draws", "paths", "sums", "states")
# What they imply by silence.
OF_OLD_FOLDERS = {"family": "fit"} | dict.fromkeys(
    ("ess", "realized", "variance_X", "season"), "None"
)

Parts = dict[str, Iterable[Any]]  # what each digest is made from, in groups


class Checkpoints:
    """Opens a folder for one batch, and refuses it if another batch made it."""

    def __init__(self, folder: Any, columns: Iterable[Column]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a folder; got {folder!r}.")
        self.folder = Path(folder).expanduser()
        self.columns = sorted(columns, key=lambda column: str(column.name))
        self.numbers = {column.name: number for number, column in enumerate(self.columns)}
        make_folder(self.folder)
        self._claim(_fingerprints(self.columns))

    def read(self) -> dict[Hashable, BaseFit]:
        fits: dict[Hashable, BaseFit] = {}
        for path in self._chunks():
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                    fits |= self._fits(arrays)
            except (OSError, ValueError, EOFError, LookupError, zipfile.BadZipFile):
                warn(f"The checkpoint {path} is damaged, so its series are fitted again.")
        return fits

    def write(self, fits: Mapping[Hashable, BaseFit]) -> None:
        arrays: dict[str, Any] = {
            f"{self.numbers[column]}/{kind}/{name}": values
            for column, fit in fits.items()
            for kind in KINDS
            for name, values in getattr(run_of(fit), kind).items()
        }
        for column, fit in fits.items():
            arrays[f"{self.numbers[column]}/kept/draws"] = run_of(fit).path_draws
        # Columns are stored once, so no other whole chunk has this one's first column.
        path = self.folder / f"chunk-{min(self.numbers[column] for column in fits):06d}.npz"
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)

    def _chunks(self) -> list[Path]:
        return sorted(self.folder.glob("chunk-*.npz"))

    def _fits(self, arrays: Mapping[str, Any]) -> dict[Hashable, BaseFit]:
        parts: dict[int, dict[str, Any]] = {}
        for key, values in arrays.items():
            number, kind, name = key.split("/", 2)
            part = parts.setdefault(int(number), {kind: {} for kind in (*KINDS, "kept")})
            part[kind][name] = values
        fits = {}
        for position, part in parts.items():
            column = self.columns[position]
            kept = part.pop("kept").get("draws", column.settings.path_draws())
            draws = next(iter(part["draws"].values())).shape[1]  # `ess` may have stopped it sooner
            settings = replace(column.settings, draws=draws, keep_paths=len(kept))
            run = Run(settings, path_draws=kept, sweeps=settings.sweeps, **part)
            fits[column.name] = column.family.result(run)
        return fits

    def _claim(self, wanted: dict[str, str]) -> None:
        path, remedy = self.folder / "batch.json", "Choose another folder, or empty this one."
        if not path.exists() and not self._chunks():
            with replacing(path) as temporary:
                temporary.write_text(json.dumps(wanted, indent=1), encoding="utf-8")
        try:
            found = OF_OLD_FOLDERS | dict(json.loads(path.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"The checkpoint folder {self.folder} has no readable {path.name}, so it is not "
                f"known what made it. {remedy}"
            ) from None
        if different := [name for name, value in wanted.items() if found.get(name) != value]:
            raise InputError(
                f"The checkpoint folder {self.folder} was made by another batch, which differs in: "
                f"{', '.join(different)}. {remedy}"
            )


def _fingerprints(columns: list[Column]) -> dict[str, str]:
    family = columns[0].family
    plain = {"version": __version__, "model": family.model, "family": family.kind}
    plain |= family.options | asdict(columns[0].batch)
    own, parts = (_of_series if isinstance(family.data, Observations) else _of_tables)(columns)
    parts["init"] = [_start_values(column.init) for column in columns]
    digests = {name: _digest(chain(*groups)) for name, groups in parts.items()}
    return {name: str(value) for name, value in (plain | own).items()} | digests


def _of_tables(columns: list[Column]) -> tuple[dict[str, Any], Parts]:
    """What their saved files would hold."""
    contents = [(x.name, x.family.layout.encode(x.family.data, [])) for x in columns]
    data = [
        (str((name, x.description)), *(y.values for y in x.variables.values()))
        for name, x in contents
    ]
    priors = [(str(encode_priors(x.family.priors, [])),) for x in columns]
    plain = {"keep_matrices": vars(columns[0].family).get("keep_matrices")}
    return plain, {"data": data, "priors": priors}


def _of_series(columns: list[Column]) -> tuple[dict[str, Any], Parts]:
    family, tables = columns[0].family, [column.family.data for column in columns]
    # The text of a shrinkage prior is all that there is to it.
    priors = {name: x for name, x in given(family.priors).items() if not isinstance(x, NormalGamma)}
    parts: Parts = {
        "data": [(str(x.name), hash_pandas_object(x.labels), x.values) for x in tables],
        "X": [(str(x.regressor_names), x.regressors) for x in tables if x.regressor_names],
        "priors": [prior_lines(family.priors), ordered_leaves(priors)],
    }
    extras = [x.extras for x in tables]
    optional: Parts = {
        "realized": ((x.realized,) for x in extras),
        "variance_X": ((str(x.names), x.covariates) for x in extras),
        "season": ((str((x.rule, x.labels.tolist())), x.codes) for x in extras),
    }
    parts |= {keyword: optional[keyword] for keyword in extras[0].keywords}
    return {"mean": family.data.mean} | dict.fromkeys(optional), parts


def _start_values(init: Any) -> list[Any]:
    if isinstance(init, BaseFit):
        init = {name: draws[:, -1] for name, draws in run_of(init).draws.items()}
    return [] if init is None else jax.tree.leaves(sorted(init.items()))


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            raw = part.encode(errors="backslashreplace")
        else:  # NaN has many bit patterns
            raw = np.nan_to_num(np.asarray(part, "<f8"), nan=np.inf).tobytes()
        digest.update(len(raw).to_bytes(8) + raw)
    return digest.hexdigest()
