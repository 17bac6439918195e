"""Keys for the accelerator engine: Philox 4x32-10 (Salmon and others 2011), in plain arithmetic.

It gives the numbers of the Philox in JAX 0.10, which cannot be compiled for several devices. A
split or a draw is one fused operation on any of them. It needs 64-bit types to be enabled.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl
from jaxtyping import Array

from sv_jax.shapes import Key

MULTIPLIERS = np.array([0xD2511F53, 0xCD9E8D57], "uint64")
BUMPS = np.array([0x9E3779B9, 0xBB67AE85], "uint32")


@jax.jit
def _scrambled(key: Array, *counter: Any) -> list[Array]:
    words, keys = jnp.broadcast_arrays(*map(jnp.uint32, counter)), [key[0], key[1]]
    for _ in range(10):
        first, second = (
            x.astype("uint64") * m for x, m in zip(words[::2], MULTIPLIERS, strict=True)
        )
        high, low = ([jnp.uint32(x >> shift) for x in (second, first)] for shift in (32, 0))
        words = [high[0] ^ words[1] ^ keys[0], low[0], high[1] ^ words[3] ^ keys[1], low[1]]
        keys = [*map(jnp.add, keys, BUMPS)]
    return words


def _places(shape: tuple[int, ...]) -> Array:
    return jnp.arange(math.prod(shape), dtype="uint32").reshape(shape)


def _folded(key: Array, number: Any) -> Array:
    return jnp.stack(_scrambled(key, 0, 0, 0, number)[:2], -1)


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    words = _scrambled(key, 0, _places(shape), 0, 0)
    if width == 64:
        return words[0].astype("uint64") << 32 | words[1].astype("uint64")
    return (words[0] ^ words[1] ^ words[2] ^ words[3]).astype(f"uint{width}")


PHILOX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _folded(jnp.zeros(2, "uint32"), seed),
    split=lambda key, shape: _folded(key, _places(shape)),
    random_bits=_bits,
    fold_in=_folded,
    name="plain_philox",
    tag="pphx",
)


def philox_key(data: Array) -> Key:
    return jax.random.wrap_key_data(data, impl=PHILOX)
