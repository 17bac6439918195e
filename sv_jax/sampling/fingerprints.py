"""A name for everything that a compiled program depends on, found without tracing it."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import numpyro
import scipy

COVERED = ("sv_jax", "numpyro", "builtins")  # the packages whose code the name stands for
# JAX's settings that change what it reports or keeps, and never a program.
IDLE_SETTINGS = ("cache", "log", "dump", "traceback", "pprint")


class Uncovered(Exception):
    """The program runs code from elsewhere, such as a user's own distribution."""


def _source() -> str:
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        digest.update(f"{path.relative_to(package).as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()


# Read on import, so that an upgrade cannot lend its name to the programs of a running process.
SOURCE = _source() if Path(__file__).is_file() and __file__.endswith(".py") else None


@cache
def processor() -> str:
    """Its model and features; or the host's name, where the system does not list them."""
    wanted = "model name", "cpu family", "model", "flags", "Features", "CPU implementer", "CPU part"
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        if lines := [line for line in first if line.partition(":")[0].strip() in wanted]:
            return "\n".join(lines)
    return f"{platform.node()} {platform.processor()}"


def fingerprint(devices: list[Any], *parts: Any) -> str | None:
    """For a program that these parts define. None if they hold code that it would not cover."""
    settings = {
        name: str(value)
        for name, value in jax.config.values.items()
        if not any(word in name for word in IDLE_SETTINGS)
    }
    surroundings = (
        [SOURCE, sys.version, platform.machine(), processor(), os.environ.get("XLA_FLAGS", "")],
        [package.__version__ for package in (jax, jaxlib, np, numpyro, scipy)],
        [(x.id, x.device_kind, x.client.platform_version) for x in devices],
        settings,
    )
    try:
        text = repr(_plain((surroundings, parts)))
    except Uncovered:
        return None
    return SOURCE and hashlib.sha256(text.encode()).hexdigest()


def outline(tree: Any) -> Any:
    """The tree with each leaf's place, shape and type in its stead."""
    leaves, structure = jax.tree.flatten(tree)
    types = [(np.shape(x), str(np.result_type(x))) for x in leaves]
    return jax.tree.unflatten(structure, range(len(leaves))), types


def _plain(value: Any) -> Any:
    """Nested lists of text that are the same in every process, as addresses and sets are not."""
    kind = value if isinstance(value, type) else type(value)
    if value is None or kind in (bool, int, float, str):
        return repr(value)
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return [str(value.dtype), repr(np.asarray(value).tolist())]
    name = f"{kind.__module__}.{kind.__qualname__}"
    if name.partition(".")[0] not in COVERED:
        raise Uncovered(name)
    if value is kind:
        return name
    if isinstance(value, tuple | list):
        return [name, *map(_plain, value)]
    if kind.__module__ == "builtins" and kind is not dict:  # a function, for one
        raise Uncovered(name)
    fields = value if isinstance(value, dict) else vars(value)
    return [name, *([key, _plain(fields[key])] for key in sorted(fields))]
