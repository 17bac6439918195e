"""Where each kind of result keeps its parts in a file."""

from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.observations import Observations
from sv_jax.data.panel import PanelData
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.priors.choices import FactorPriors, Priors
from sv_jax.results.factor_fit import FactorFit
from sv_jax.results.fit import Fit
from sv_jax.results.particles import Particles
from sv_jax.results.run import Arrays
from sv_jax.results.storage.container import Contents, Json, Variable
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.results.storage.labels import decode_index, decode_label, encode_index, encode_label
from sv_jax.results.storage.priors import encode_priors
from sv_jax.results.storage.runs import decode_run, encode_run, group
from sv_jax.results.track import Track, Weights

Result = Fit | FactorFit | Track

# A particle's variables in the file: the field that each fills, and its further dimensions.
PARTICLES = {
    "constant": ("constant", ()),
    "lag_weights": ("lag_weights", ("lag",)),
    "slopes": ("slopes", ("regressor",)),
    "h_last": ("h", ()),
    "z_last": ("z", ()),
    "last_values": ("lags", ("lag",)),
}


def encode(result: Result, losses: list[str]) -> Contents:
    if isinstance(result, Track):
        parts = [_track(result, losses), _series(result._data, losses)]
    elif isinstance(result, Fit):
        parts = [*_fit(result, losses), _series(result._data, losses)]
    else:
        parts = [*_factor_fit(result, losses), _panel(result._data, losses)]
    return Contents._make(
        {name: x for each in field for name, x in each.items()}
        for field in zip(*parts, strict=True)
    )


def decode(description: Json, arrays: Arrays, priors: dict[str, Any]) -> Result:
    model = description["model"]
    match description["kind"]:
        case "fit":
            data, run = _read_series(description, arrays), decode_run(description, arrays)
            return Fit(data, model, Priors(**priors), description["sampler"], run)
        case "factor_fit":
            panel, run = _read_panel(description, arrays), decode_run(description, arrays)
            return FactorFit(panel, model, FactorPriors(**priors), description["interweaving"], run)
        case "track":
            return _read_track(description, arrays)
    raise ValueError(f"it holds an unknown kind of result, {description['kind']!r}")


def _fit(fit: Fit, losses: list[str]) -> list[Contents]:
    description = {
        "kind": "fit",
        "model": fit.model,
        "sampler": fit.sampler,
        "approximate": fit.approximate,
        "priors": encode_priors(fit.priors, losses),
    }
    names = list(map(str, fit.posterior))
    return [
        Contents(description, {}, coordinates(coef=fit._data.coefficients, time=fit._data.index)),
        encode_run(
            fit._run, len(fit._data.index), names, lambda name: ("coef",) * (name == "beta")
        ),
    ]


def _series(data: Observations, losses: list[str]) -> Contents:
    description = {
        "name": encode_label(data.name, losses),
        "index": encode_index(data.labels, losses),
        "mean": data.mean,
        "regressors": list(data.regressor_names),
    }
    variables = {"data/y": Variable(("row",), data.values)}
    if data.regressor_names:
        variables["data/X"] = Variable(("row", "regressor"), data.regressors)
    labels = coordinates(row=data.labels, regressor=data.regressor_names)
    return Contents(description, variables, labels)


def _read_series(description: Json, arrays: Arrays) -> Observations:
    y = arrays["data/y"]
    return Observations(
        y,
        decode_index(description["index"]),
        decode_label(description["name"]),
        description["mean"],
        arrays.get("data/X", np.empty((len(y), 0))),
        tuple(description["regressors"]),
    )


def _factor_dims(name: str) -> tuple[str, ...]:
    if name == "loadings":
        return "series", "factor"
    return ("factor",) if name.startswith("factor") else ("series",)


def _factor_fit(fit: FactorFit, losses: list[str]) -> list[Contents]:
    description = {
        "kind": "factor_fit",
        "model": fit.model,
        "interweaving": fit.interweaving,
        "priors": encode_priors(fit.priors, losses),
    }
    run = encode_run(fit._run, len(fit._data.frame), list(map(str, fit.posterior)), _factor_dims)
    return [Contents(description, {}, {}), run]


def _panel(data: PanelData, losses: list[str]) -> Contents:
    frame = data.frame
    description = {
        "index": encode_index(frame.index, losses),
        "series": encode_index(frame.columns, losses),
        "factors": encode_index(data.factor_names, losses),
    }
    variables = {
        "data/y": Variable(("time", "series"), frame.to_numpy()),
        "data/restricted": Variable(("series", "factor"), data.restricted),
        "data/constant_series": Variable(("series",), data.constant[: frame.shape[1]]),
        "data/constant_factors": Variable(("factor",), data.constant[frame.shape[1] :]),
    }
    if data.observed_factors is not None:
        variables["data/observed_factors"] = Variable(("time", "factor"), data.observed_factors)
    labels = coordinates(time=frame.index, series=frame.columns, factor=data.factor_names)
    return Contents(description, variables, labels)


def _read_panel(description: Json, arrays: Arrays) -> PanelData:
    data = group(arrays, "data")
    index, series, factors = (decode_index(description[x]) for x in ("index", "series", "factors"))
    return PanelData(
        pd.DataFrame(data["y"], index, series),
        factors,
        data.get("observed_factors"),
        data["restricted"].astype(bool),
        np.append(data["constant_series"], data["constant_factors"]).astype(bool),
    )


def _track(track: Track, losses: list[str]) -> Contents:
    description = {
        "kind": "track",
        "model": track.model,
        "history_index": encode_index(track.history.index, losses),
        "approximate": track.approximate,
        "first_ess": track._first_ess,
    }
    particles = track._particles
    variables = {name: Variable(("particle",), x) for name, x in particles.params.named().items()}
    for name, (field, dims) in PARTICLES.items():
        variables[name] = Variable(("particle", *dims), getattr(particles, field))
    variables["weight"] = Variable(("particle",), track._weights.share)
    variables["ancestor"] = Variable(("particle",), track._weights.ancestor)
    for name, column in track.history.items():
        variables[f"history/{name}"] = Variable(("time",), column.to_numpy())
    return Contents(description, variables, coordinates(time=track.history.index))


def _read_track(description: Json, arrays: Arrays) -> Track:
    fields: dict[str, Any] = {field: arrays.get(name) for name, (field, _) in PARTICLES.items()}
    return Track(
        description["model"],
        _read_series(description, arrays),
        Particles(Params.of(MODELS[description["model"]].law, arrays), **fields),
        Weights(arrays["weight"], arrays["ancestor"]),
        pd.DataFrame(group(arrays, "history"), decode_index(description["history_index"])),
        description["first_ess"],
        description.get("approximate", False),
    )
