"""Priors as JSON, and back: a family from a fixed list, and its constructor's arguments."""

from dataclasses import fields
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import constraints, transforms

from sv_jax.priors.autoregression import parts
from sv_jax.priors.checks import Prior
from sv_jax.priors.distributions import Horseshoe, NormalGamma
from sv_jax.priors.ranges import bounds
from sv_jax.priors.text import prior_text
from sv_jax.priors.unstored import UnstoredPrior
from sv_jax.results.storage.contents import Json
from sv_jax.results.storage.labels import decode_label, encode_label

# Each family's arguments, in its constructor's order. A file can name nothing else.
DISTRIBUTIONS = {
    "AsymmetricLaplace": "loc scale asymmetry",
    "AsymmetricLaplaceQuantile": "loc scale quantile",
    "Beta": "concentration1 concentration0",
    "CategoricalLogits": "logits",
    "CategoricalProbs": "probs",
    "Cauchy": "loc scale",
    "Chi2": "df",
    "Dagum": "concentration sharpness scale",
    "DoublyTruncatedPowerLaw": "alpha low high",
    "ExpandedDistribution": "base_dist batch_shape",
    "Exponential": "rate",
    "FoldedDistribution": "base_dist",
    "Gamma": "concentration rate",
    "Gompertz": "concentration rate",
    "Gumbel": "loc scale",
    "HalfCauchy": "scale",
    "HalfNormal": "scale",
    "ImproperUniform": "support batch_shape event_shape",
    "Independent": "base_dist reinterpreted_batch_ndims",
    "InverseGamma": "concentration rate",
    "Kumaraswamy": "concentration1 concentration0",
    "Laplace": "loc scale",
    "LeftTruncatedDistribution": "base_dist low",
    "LeftTruncatedGamma": "base_dist low",
    "LogNormal": "loc scale",
    "LogUniform": "low high",
    "Logistic": "loc scale",
    "LowRankMultivariateNormal": "loc cov_factor cov_diag",
    "LowerTruncatedPowerLaw": "alpha low",
    "MixtureGeneral": "mixing_distribution component_distributions support",
    "MixtureSameFamily": "mixing_distribution component_distribution",
    "MultivariateNormal": "loc scale_tril",
    "MultivariateStudentT": "df loc scale_tril",
    "Normal": "loc scale",
    "Pareto": "scale alpha",
    "RightTruncatedDistribution": "base_dist high",
    "RightTruncatedGamma": "base_dist high",
    "SoftLaplace": "loc scale",
    "StudentT": "df loc scale",
    "TransformedDistribution": "base_distribution transforms",
    "TwoSidedTruncatedDistribution": "base_dist low high",
    "TwoSidedTruncatedGamma": "base_dist low high",
    "Uniform": "low high",
    "Weibull": "scale concentration",
}
TRANSFORMS = {
    "AbsTransform": "",
    "AffineTransform": "loc scale domain",
    "ComposeTransform": "parts",
    "ExpTransform": "domain",
    "IdentityTransform": "",
    "LowerCholeskyAffine": "loc scale_tril",
    "PowerTransform": "exponent",
    "SigmoidTransform": "",
    "SoftplusTransform": "",
}
CONSTRAINTS = {
    "greater_than": "lower_bound",
    "greater_than_eq": "lower_bound",
    "independent": "base_constraint reinterpreted_batch_ndims",
    "interval": "lower_bound upper_bound",
    "less_than": "upper_bound",
    "less_than_eq": "upper_bound",
    "open_interval": "lower_bound upper_bound",
}
NAMED_RANGES = ("real", "real_vector", "positive", "nonnegative", "unit_interval")
TABLES = (dist, DISTRIBUTIONS), (transforms, TRANSFORMS), (constraints, CONSTRAINTS)
CONSTRUCTORS: dict[str, tuple[Any, list[str]]] = {
    name: (getattr(module, name), arguments.split())
    for module, table in TABLES
    for name, arguments in table.items()
    if hasattr(module, name)
} | {
    kind.__name__: (kind, [field.name for field in fields(kind)])
    for kind in (NormalGamma, Horseshoe)
}
NAMES = {kind: name for name, (kind, _) in CONSTRUCTORS.items()}


def encode_priors(priors: Any, losses: list[str]) -> Json:
    entries = {}
    for name, prior in parts(priors).items():
        # Constructors derive some values, in the precision that JAX had at the time.
        wide = any(isinstance(x, jax.Array) and x.dtype == float for x in jax.tree.leaves(prior))
        try:
            entries[name] = {"prior": _encode(prior), "x64": wide}
            _decode_prior(name, entries[name])
        except (LookupError, AttributeError, TypeError, ValueError, AssertionError):
            absent = _stand_in(name, prior)
            ends = [encode_label(end, losses) for end in (absent.low, absent.high)]
            entries[name] = {"unstored": absent.text, "shape": absent.shape(), "range": ends}
            losses.append(absent.remedy)
    return entries


def decode_priors(entries: Json) -> dict[str, Prior]:
    return {name: _decode_prior(name, entry) for name, entry in entries.items()}


def _stand_in(name: str, prior: dist.Distribution) -> UnstoredPrior:
    if isinstance(prior, UnstoredPrior):
        return prior
    low, high = bounds(prior)
    ends = -np.inf if low is None else np.min(low), np.inf if high is None else np.max(high)
    return UnstoredPrior(name, prior_text(prior), prior.shape(), float(ends[0]), float(ends[1]))


def _decode_prior(name: str, entry: Json) -> Prior:
    if "unstored" in entry:
        low, high = map(decode_label, entry["range"])
        return UnstoredPrior(name, entry["unstored"], tuple(entry["shape"]), low, high)
    with jax.enable_x64(bool(entry["x64"])):
        return _decode(entry["prior"])


def _encode(value: Any) -> Json:
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        array = np.asarray(value)
        numbers = [encode_label(x, []) for x in array.ravel().tolist()]
        return {"array": numbers, "shape": list(array.shape), "dtype": array.dtype.name}
    if isinstance(value, list | tuple):
        return [_encode(part) for part in value]
    if value is None or isinstance(value, int | float | str):
        return encode_label(value, [])
    for name in NAMED_RANGES:
        if type(value) is type(getattr(constraints, name)):
            return {"range": name}
    if isinstance(value, transforms._InverseTransform):
        return {"inverse": _encode(value.inv)}
    if type(value) is dist.BetaProportion:
        return _encode(dist.Beta(value.concentration1, value.concentration0))
    name = NAMES[type(value)]  # not a subclass, which may have another density
    arguments = {key: _encode(_argument(value, key)) for key in CONSTRUCTORS[name][1]}
    return {"family": name, "arguments": arguments}


def _argument(value: Any, name: str) -> Any:
    if type(value) is dist.MixtureGeneral and name == "support":
        return value._support
    return getattr(value, "base_dist" if name == "base_distribution" else name)


def _decode(entry: Json) -> Any:
    if isinstance(entry, list):
        return [_decode(part) for part in entry]
    if not isinstance(entry, dict) or "float" in entry:
        return decode_label(entry)
    if "array" in entry:
        if (dtype := np.dtype(entry["dtype"])).kind not in "iuf":
            raise TypeError(f"a prior has values of type {dtype}")
        return np.array(list(map(decode_label, entry["array"])), dtype).reshape(entry["shape"])
    if "range" in entry:
        return {name: getattr(constraints, name) for name in NAMED_RANGES}[entry["range"]]
    if "inverse" in entry:
        return _decode(entry["inverse"]).inv
    kind, names = CONSTRUCTORS[entry["family"]]
    arguments = {name: _decode(entry["arguments"][name]) for name in names}
    return kind(
        **{name: tuple(x) if name.endswith("_shape") else x for name, x in arguments.items()}
    )
