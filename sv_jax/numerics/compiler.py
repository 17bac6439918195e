"""Compiler settings for the outermost `jit`. Results are the same without them."""

import jax


def compiler_options() -> dict[str, str | int]:
    """Options for the default backend.

    On a CPU, XLA would hand each small operation to other threads, which costs more than the
    operation; the cores are better spent on chains. Wide vectors speed up random numbers.
    """
    if jax.default_backend() != "cpu":
        return {}
    return {
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_prefer_vector_width": 512,
    }
