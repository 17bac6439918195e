"""Where a VAR's data keep their parts in a file."""

import numpy as np
import pandas as pd

from sv_jax.families.var.data import VARData
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable, group
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.results.storage.labels import decode_index, encode_index


def encode(data: VARData, losses: list[str]) -> Contents:
    frame = data.frame
    indexes = {"index": frame.index, "series": frame.columns, "regressors": data.regressors.columns}
    description = {name: encode_index(index, losses) for name, index in indexes.items()}
    variables = {"data/y": Variable(("row", "series"), frame.to_numpy())}
    if data.regressors.shape[1]:
        variables["data/X"] = Variable(("row", "coef"), data.regressors.to_numpy())
    axes = {name: labels for name, labels in data.axes.items() if len(labels)}
    labels = coordinates(row=frame.index, time=data.index, **axes)
    return Contents(description | {"lags": data.lags, "factors": data.factors}, variables, labels)


def decode(description: Json, arrays: Arrays) -> VARData:
    data = group(arrays, "data")
    index, series, names = (decode_index(description[x]) for x in ("index", "series", "regressors"))
    regressors = pd.DataFrame(data.get("X", np.empty((len(index), 0))), index, names)
    frame = pd.DataFrame(data["y"], index, series)
    return VARData(frame, regressors, description["lags"], description["factors"])
