"""Where one series keeps its parts in a file."""

import numpy as np

from sv_jax.families.series.data import Observations
from sv_jax.families.series.extras import Extras
from sv_jax.results.run import Arrays
from sv_jax.results.storage.contents import Contents, Json, Variable
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.results.storage.labels import decode_index, decode_label, encode_index, encode_label

# By its variable: a field of `Extras`, and its dimensions after the rows.
EXTRAS = {
    "realized": ("realized", ()),
    "variance_X": ("covariates", ("variance_coef",)),
    "season_code": ("codes", ()),
}


def encode(data: Observations, losses: list[str]) -> Contents:
    labels = {"name": encode_label(data.name, losses), "index": encode_index(data.labels, losses)}
    description = labels | {"mean": data.mean, "regressors": list(data.regressor_names)}
    variables = {"data/y": Variable(("row",), data.values)}
    if data.regressor_names:
        variables["data/X"] = Variable(("row", "regressor"), data.regressors)
    extras = data.extras
    for name, (field, dims) in EXTRAS.items():
        if (values := getattr(extras, field)) is not None:
            variables[f"data/{name}"] = Variable(("row", *dims), values)
    if extras.names:
        description["variance_coefs"] = list(extras.names)
    if extras.labels is not None:
        description |= {"season": extras.rule, "season_labels": encode_index(extras.labels, losses)}
    labels = coordinates(
        row=data.labels, regressor=data.regressor_names, time=data.index, **data.axes
    )
    return Contents(description, variables, labels)


def decode(description: Json, arrays: Arrays) -> Observations:
    y = arrays["data/y"]
    labels = decode_index(description["index"]), decode_label(description["name"])
    X = arrays.get("data/X", np.empty((len(y), 0)))
    seasons = description.get("season_labels")
    extras = Extras(
        **{field: arrays.get(f"data/{name}") for name, (field, _) in EXTRAS.items()},
        names=tuple(description.get("variance_coefs", ())),
        labels=seasons and decode_index(seasons),
        rule=description.get("season"),
    )
    names = tuple(description["regressors"])
    return Observations(y, *labels, description["mean"], X, names, extras)
