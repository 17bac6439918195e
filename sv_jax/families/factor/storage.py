"""Where a panel keeps its parts in a file."""

import numpy as np
import pandas as pd

from sv_jax.families.factor.data import PanelData
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable, group
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.results.storage.labels import decode_index, encode_index


def encode(data: PanelData, losses: list[str]) -> Contents:
    frame = data.frame
    indexes = {"index": frame.index, "series": frame.columns, "factors": data.factor_names}
    description = {name: encode_index(index, losses) for name, index in indexes.items()}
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


def decode(description: Json, arrays: Arrays) -> PanelData:
    data = group(arrays, "data")
    index, series, factors = (decode_index(description[x]) for x in ("index", "series", "factors"))
    frame, restricted = pd.DataFrame(data["y"], index, series), data["restricted"].astype(bool)
    constant = np.append(data["constant_series"], data["constant_factors"]).astype(bool)
    return PanelData(frame, factors, data.get("observed_factors"), restricted, constant)
