"""The operations in the accelerator engine's sweeps. On a GPU, each one is a launch.

They are counted in the program as XLA optimises it for a CPU. With `--plugin`, it is compiled for a
GPU instead, which needs CUDA's `ptxas` but no GPU. Only public functions are called, so the same
script counts any release: run it as a file, with that release on PYTHONPATH.
"""

import argparse
import os
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd
from jax.sharding import Mesh, NamedSharding

import sv_jax as sv

# These name arrays, or only hold other operations. Copies count.
IDLE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
HOLDING = {"while", "conditional", "call"}
INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%\S+ = (?:\(.*?\)|\S+) ([a-z][\w-]*)\((.*)$")
A100 = """
platform_name: "CUDA"
device_description_str: "A100"
gpu_device_info {
  cuda_compute_capability { major: 8 }
  core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  registers_per_block_limit: 65536 registers_per_core_limit: 65536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  device_memory_size: 80000000000 memory_bandwidth: 2039000000000 l2_cache_size: 41943040
}
"""


def fits() -> dict[str, Callable[..., Any]]:
    Y = sv.log_returns(sv.datasets.exrates().iloc[:1001, :10], percent=True, demean=True)
    y, short = Y.iloc[:, 0], Y.iloc[:240, :3]
    return {
        "sv": partial(sv.fit, y),
        "svtl": partial(sv.fit, y, "svtl"),
        "factor": lambda **run: sv.fit_factor(Y, 2, **run),
        "var": lambda **run: sv.fit_var(short, 2, **run),
        "tvp": lambda **run: sv.fit_tvp(y[:240], short.iloc[:, 1:], **run),
        "ucsv": lambda **run: sv.fit_ucsv(y[:240], **run),
    }


class Found(Exception):
    """The function that advances the chains, how its arguments are split, and their shapes."""


def optimised(fit: Callable[..., Any], device: Any) -> str:
    """The text of the program that this fit would run, compiled for a device."""
    shard_map = jax.shard_map

    def spy(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
        def called(*arguments: Any) -> Any:
            if len(arguments) > 2:  # not the one that starts them
                shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)
                raise Found(function, options, shapes)
            return shard_map(function, **options)(*arguments)

        return called

    try:
        with mock.patch.object(jax, "shard_map", spy):
            fit(draws=1, warmup=1, engine="accelerator", progress=False)
    except Found as found:
        function, options, shapes = found.args
    mesh = Mesh(np.array([device]), options["mesh"].axis_names)
    places = tuple(NamedSharding(mesh, spec) for spec in options["in_specs"])
    with jax.enable_x64(True):
        program = jax.jit(shard_map(function, **options | {"mesh": mesh}), in_shardings=places)
        lowered = program.lower(*shapes)
    with TemporaryDirectory() as folder:
        flags = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_dump_to": folder}
        try:
            lowered.compile(flags)
        except jax.errors.JaxRuntimeError as error:
            if "No FFI handler" not in str(error):  # cuSOLVER is needed to link, but not to count
                raise
        return next(Path(folder).glob("*after_optimizations.txt")).read_text()


def absent_gpu(plugin: str) -> Any:
    from jax._src.lib import xla_client

    api = xla_client.load_pjrt_plugin_dynamically("cuda", plugin)
    xla_client.initialize_pjrt_plugin("cuda")
    topology = xla_client.make_c_api_device_topology(api, "", target_config=A100, topology="1x1x1")
    return topology._make_compile_only_devices()[0]


def computations(text: str) -> dict[str, list[tuple[str, str]]]:
    """Each one's instructions, as their kinds and the rest of their lines."""
    found: dict[str, list[tuple[str, str]]] = {}
    for line in text.splitlines():
        if head := re.match(r"(ENTRY )?%(\S+) .*{$", line):
            own = found.setdefault("entry" if head[1] else head[2], [])
        elif instruction := INSTRUCTION.match(line):
            own.append((instruction[1], instruction[2]))
    return found


def called(rest: str) -> list[str]:
    keys = r"(?:body|condition|to_apply|\w+_computations?)=({[^}]*}|\S+)"
    return [name for part in re.findall(keys, rest) for name in re.findall(r"%([\w.-]+)", part)]


def count(program: dict[str, list[tuple[str, str]]], name: str) -> Counter[str]:
    """What a computation holds, and what it runs if each loop of unknown length turns once."""
    total: Counter[str] = Counter()
    for kind, rest in program[name]:
        if kind not in IDLE | HOLDING:
            total.update(["operations", "run"])
        elif kind in HOLDING:
            inner = sum((count(program, x) for x in called(rest)), Counter[str]())
            turns = re.search(r'"known_trip_count":{"n":"(\d+)"', rest)
            inner["run"] *= int(turns[1]) if turns else 1
            inner["loops of unknown length"] += kind == "while" and not turns
            inner["conditionals"] += kind == "conditional"
            total += inner
    return total


def sweep(text: str) -> Counter[str]:
    """The count for one turn of the largest loop, which is the one over the sweeps."""
    program = computations(text)
    loops = [rest for lines in program.values() for kind, rest in lines if kind == "while"]
    counts = (sum((count(program, x) for x in called(rest)), Counter[str]()) for rest in loops)
    return max(counts, key=lambda x: x["operations"])


def main() -> None:
    os.environ["SV_JAX_CACHE"], cases = "off", fits()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases), help=", ".join(cases))
    parser.add_argument("--plugin", help="the path of xla_cuda_plugin.so, from jax-cuda13-pjrt")
    given = parser.parse_args()
    device = absent_gpu(given.plugin) if given.plugin else jax.devices("cpu")[0]
    counts = {name: sweep(optimised(cases[name], device)) for name in given.cases}
    columns = ["operations", "run", "loops of unknown length", "conditionals"]
    print(
        pd.DataFrame([[x[name] for name in columns] for x in counts.values()], [*counts], columns)
    )


if __name__ == "__main__":
    main()
