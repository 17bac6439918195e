"""How XLA is asked to compile for a CPU. Results are the same without it, up to rounding."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import jaxprs_in_params

Options = dict[str, Any]

NATIVE = {"xla_cpu_small_call": "true", "inlineable": "false"}
UNTRIED = (0, 13)  # the mark is XLA's own affair, so run the tests before raising this
FEW = 40
# Operations that need XLA's runtime, by the starts of their names.
NOT_NATIVE = (
    *("scatter", "sort", "top_k", "fft", "conv_general", "ffi_call", "custom_call"),
    *("cholesky", "triangular", "tridiagonal", "lu", "geq", "householder", "eig", "svd", "schur"),
    *("pure_callback", "io_callback", "debug"),
)

# For each native part so far, whether it multiplies more than a few numbers as matrices.
_PARTS: ContextVar[list[bool] | None] = ContextVar("parts", default=None)


def compiler_options(platform: str = "cpu") -> Options:
    """On a CPU, XLA would hand each small operation to other threads.

    That costs more than the operation; the cores are better spent on chains. Wide vectors speed up
    random numbers.
    """
    if platform != "cpu":
        return {}
    return {
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_prefer_vector_width": 512,
    }


def compile_whole(function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
    """Compile for a CPU, as one native function where every operation allows that.

    XLA otherwise compiles each operation apart and dispatches it at run time, which on a short
    series takes most of both the compiling and the sweep. The mark is the one that XLA itself puts
    on a tiny loop.
    """
    inner, parts = jax.jit(function), list[bool]()

    def marked(*arguments: Any) -> Any:
        return _marked(inner, arguments)

    marked.__name__ = function.__name__
    token = _PARTS.set(parts if jax.__version_info__ < UNTRIED else None)
    try:
        traced = inner.trace(*arguments)
    finally:
        _PARTS.reset(token)
    options: Options = {"xla_cpu_experimental_ynn_fusion_type": ""}  # library calls
    options["xla_backend_optimization_level"] = 1
    if parts and not any(parts) and not _fits(traced):  # a native part cannot call the library
        options["xla_cpu_experimental_ynn_fusion_type"] = "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"
    if not _fits(traced) or jax.__version_info__ >= UNTRIED:
        return traced.lower().compile(compiler_options() | (options if parts else {}))
    return jax.jit(marked).lower(*arguments).compile(compiler_options() | options)


def native(function: Callable[..., Any], *arguments: Any) -> Any:
    """Under `compile_whole`, make one native function of this part of a program.

    It may close over no array, and should multiply no large matrices, which is slow in there.
    """
    if (parts := _PARTS.get()) is None:
        return function(*arguments)
    inner = jax.jit(lambda *arguments: function(*arguments))  # a new one, so traced anew
    if not _fits(traced := inner.trace(*arguments)):
        return inner(*arguments)
    products = (x for x in _operations(traced.jaxpr.jaxpr) if x.primitive.name == "dot_general")
    parts.append(any(operand.aval.size > FEW for x in products for operand in x.invars))
    return _marked(inner, arguments)


def is_whole() -> bool:
    """Whether `compile_whole` is tracing this, and its marks apply."""
    return _PARTS.get() is not None


def once(function: Callable[[Any], Any], argument: Any) -> Any:
    """Under `compile_whole`, keep XLA from copying this work into each use of its result."""
    if not is_whole():
        return function(argument)
    return set_xla_metadata(jax.jit(function)(argument), inlineable="false")


def _marked(inner: Callable[..., Any], arguments: Any) -> Any:
    def echoing(*arguments: Any) -> Any:
        # XLA aborts if it finds an argument of a marked call unused, so each is also a result.
        return inner(*arguments), lax.optimization_barrier(arguments)

    results = set_xla_metadata(jax.jit(echoing)(*arguments), **NATIVE)
    return lax.optimization_barrier(results)[0]


def _fits(traced: Any) -> bool:
    return not any(x.primitive.name.startswith(NOT_NATIVE) for x in _operations(traced.jaxpr.jaxpr))


def _operations(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from _operations(inner)
