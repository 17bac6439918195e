"""Where one series keeps its parts in a file."""

import numpy as np

from sv_jax.families.series.data import Observations
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.results.storage.labels import decode_index, decode_label, encode_index, encode_label


def encode(data: Observations, losses: list[str]) -> Contents:
    labels = {"name": encode_label(data.name, losses), "index": encode_index(data.labels, losses)}
    description = labels | {"mean": data.mean, "regressors": list(data.regressor_names)}
    variables = {"data/y": Variable(("row",), data.values)}
    if data.regressor_names:
        variables["data/X"] = Variable(("row", "regressor"), data.regressors)
    labels = coordinates(
        row=data.labels, regressor=data.regressor_names, time=data.index, **data.axes
    )
    return Contents(description, variables, labels)


def decode(description: Json, arrays: Arrays) -> Observations:
    y = arrays["data/y"]
    labels = decode_index(description["index"]), decode_label(description["name"])
    X = arrays.get("data/X", np.empty((len(y), 0)))
    return Observations(y, *labels, description["mean"], X, tuple(description["regressors"]))
