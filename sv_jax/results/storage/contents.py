"""What goes into a file: named arrays with their labels, and a description."""

from typing import Any, NamedTuple

from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

Json = Any


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: NumPyArray
    attributes: dict[str, str] | None = None


class Contents(NamedTuple):
    """`variables` are named "group/name". `coordinates` label dimensions for other programs."""

    description: Json
    variables: dict[str, Variable]
    coordinates: dict[str, Variable]


def merged(*parts: Contents) -> Contents:
    fields = zip(*parts, strict=True)
    return Contents._make({name: x for part in each for name, x in part.items()} for each in fields)


def group(arrays: Arrays, folder: str) -> Arrays:
    """One group's arrays, under their own names."""
    parts = {path: path.rpartition("/") for path in arrays}
    return {name: arrays[path] for path, (found, _, name) in parts.items() if found == folder}
