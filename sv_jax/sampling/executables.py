"""Each program is compiled once: it is then found in this process, or else on disk."""

import pickle
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from threading import Lock
from typing import Any, cast

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.sharding import Mesh
from jax.stages import Compiled

from sv_jax.sampling import store
from sv_jax.sampling.fingerprints import fingerprint, outline
from sv_jax.sampling.programs import Programs, Sampler, compile_programs


class _Slot:
    """Its lock keeps two threads from compiling the same programs side by side."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.programs: Programs | None = None


@lru_cache(maxsize=64)
def _slot(*identity: Any) -> _Slot:
    return _Slot()


_FINDING = Lock()


def programs_for(sampler: Sampler, start: Any, problem: Any, mesh: Mesh | None) -> Programs:
    """For arguments like these: of one chain on the CPU, or of many on a mesh of devices."""
    leaves, structure = jax.tree.flatten((start, problem))
    with _FINDING:
        slot = _slot(sampler, structure, tuple((x.shape, x.dtype) for x in leaves), mesh)
    with slot.lock:
        if slot.programs is None:
            devices = jax.local_devices(backend="cpu")[:1] if mesh is None else [*mesh.devices]
            key = fingerprint(devices, sampler, outline((start, problem)), mesh is None)
            slot.programs = _stored(
                key, devices, partial(compile_programs, sampler, start, problem, mesh)
            )
        return slot.programs


def _stored(key: str | None, devices: list[Any], make: Callable[[str], Programs]) -> Programs:
    store.limit()  # a mistyped setting is refused before the wait
    if key is not None and (content := store.fetch(key)) is not None:
        with suppress(Exception):  # JAX's format is experimental, and compiling always works
            return _load(content, devices)
    if key is None or store.obstacle() is not None or store.folder() is None:
        return make("")
    # A program that came out of JAX's own cache is serialised without its code, and fails only
    # when it runs. A name that is new each time cannot be found there.
    programs = make(f"_{uuid.uuid4().hex}")
    with suppress(Exception):
        parts = [serialize_executable.serialize(cast(Compiled, x)) for x in programs]
        store.keep(key, zlib.compress(pickle.dumps(parts), 1))
    return programs


def _load(content: bytes, devices: list[Any]) -> Programs:
    parts = pickle.loads(zlib.decompress(content))
    if any(b"lapack_" in part[0] for part in parts):
        # JAX binds LAPACK when it first lowers a call to it. Running one before that crashes.
        jax.jit(jax.lax.linalg.cholesky).lower(jax.device_put(np.eye(2), devices[0]))
    return Programs._make(
        serialize_executable.deserialize_and_load(code, taken, given, devices[0].client, devices)
        for code, taken, given in parts
    )
