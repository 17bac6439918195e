"""Calls to LAPACK, which on a CPU must never be given a batch of matrices.

jaxlib hands a batch to its pool of threads, and then waits in one of them. Once as many chains do
so as there are threads, all wait for ever.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from jax import lax
from jax.custom_batching import sequential_vmap

Function = TypeVar("Function", bound=Callable[..., Any])


def unbatched(function: Function) -> Function:
    """Under `vmap` on a CPU, this function runs in a loop."""

    @wraps(function)
    def call(*arrays: Any) -> Any:
        return lax.platform_dependent(*arrays, cpu=sequential_vmap(function), default=function)

    return cast(Function, call)
