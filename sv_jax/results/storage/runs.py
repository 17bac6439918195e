"""The draws, paths, sums and sampler state of a run, as a file's variables, and back."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.results.storage.contents import Contents, Json, Variable, group
from sv_jax.results.storage.coordinates import coordinates
from sv_jax.shapes import NumPyArray

SETTINGS = ("draws", "warmup", "chains", "thin", "keep_paths", "seed", "engine", "precision")


def encode_run(
    run: Run, length: int, posterior: Collection[str], dims: Callable[[str], tuple[str, ...]]
) -> Contents:
    """Paths and sums lose their padding.

    Args:
        run: The run.
        length: The number of modelled times.
        posterior: The draws that go in the root group.
        dims: A quantity's own dimensions, by its name.
    """
    variables = {
        name: Variable(("chain", "draw", *dims(name)), run.draws[name]) for name in posterior
    }
    for name, x in run.draws.items():
        if name not in posterior:
            variables[f"auxiliary/{name}"] = Variable(("chain", "draw", *dims(name)), x)
    for folder, arrays, kept in (("paths", run.paths, ("kept_draw",)), ("sums", run.sums, ())):
        for name, x in arrays.items():
            axes = ("chain", *kept, *dims(name), "time")
            variables[f"{folder}/{name}"] = Variable(axes, x[..., :length])
    for name, x in run.states.items():
        axes = ("chain", *(f"{name}.axis{axis}" for axis in range(1, x.ndim)))
        variables[f"state/state.{name}"] = Variable(axes, x)
    description = {
        "settings": {name: getattr(run.settings, name) for name in SETTINGS},
        "sweeps": int(run.sweeps),
        "kept_draws": run.path_draws.tolist(),
        "padded_length": run.sums["h"].shape[-1],
    }
    settings = run.settings
    labels = coordinates(
        chain=range(settings.chains), draw=range(settings.draws), kept_draw=run.path_draws
    )
    return Contents(description, variables, labels)


def decode_run(description: Json, arrays: Arrays) -> Run:
    def padded(x: NumPyArray) -> NumPyArray:
        return np.pad(
            x, [(0, 0)] * (x.ndim - 1) + [(0, description["padded_length"] - x.shape[-1])]
        )

    settings: dict[str, Any] = {name: description["settings"][name] for name in SETTINGS}
    settings["seed"] = tuple(settings["seed"])
    return Run(
        Settings(**settings),
        group(arrays, "") | group(arrays, "auxiliary"),
        {name: padded(x) for name, x in group(arrays, "paths").items()},
        np.array(description["kept_draws"], int),
        {name: padded(x) for name, x in group(arrays, "sums").items()},
        {name.removeprefix("state."): x for name, x in group(arrays, "state").items()},
        description["sweeps"],
    )
