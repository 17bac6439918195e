"""Compiler settings for the outermost `jit`. Results are the same without them."""


def compiler_options(platform: str = "cpu") -> dict[str, str | int]:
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
