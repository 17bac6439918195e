"""The command `devices`: both engines on this machine, as a Markdown table."""

import platform
from argparse import Namespace
from collections.abc import Iterable

import jax

import sv_jax
from sv_jax.cli.cache import using_store
from sv_jax.cli.console import Console
from sv_jax.data.machine import cores
from sv_jax.errors import InputError

CASES = ("sv", "svtl", "factor", "var", "tvp", "ucsv")
COLUMNS = ("Case", "Fits", "Engine", "Precision", "First call, s", "Run, s", "ESS/s", "Ratio")
LEGEND = (
    "The first call makes one draw, and compiles unless the program was kept. ESS is each fit's "
    "least, summed, and the ratio is to the CPU engine on all its cores. The gap is the most by "
    "which the engines differ on the share of draws below a 10%, 50% or 90% point. They agree if "
    "the spread between chains explains it."
)


def run(arguments: Namespace, console: Console) -> int:
    """The exit status is 1 if any draws differ."""
    if arguments.simulate:
        try:
            jax.config.update("jax_num_cpu_devices", arguments.simulate)
            jax.config.update("jax_platforms", "cpu")
        except RuntimeError as error:
            raise InputError("--simulate needs a process in which JAX has not started.") from error
    from sv_jax.cli.comparison import compared  # which may start JAX

    console.result(f"{_machine()}\n")
    console.result(_line([*COLUMNS, "Gap", "Draws"]) + "\n" + "|---" * (len(COLUMNS) + 2) + "|")
    status = 0
    with using_store(arguments, console):
        for case in arguments.cases or CASES:
            for row in compared(case, arguments.fits, arguments.length, arguments.draws):
                rate, verdict = row.ess / row.seconds, ["", ""]
                if row.gap is None:
                    base = rate
                else:
                    verdict = [f"{row.gap:.1%}", "agree" if row.agrees else "DIFFER"]
                figures = f"{row.compiling:.1f}", f"{row.seconds:.1f}", f"{rate:.0f}"
                console.result(_line([*row[:4], *figures, f"{rate / base:.2f}", *verdict]))
                status |= not row.agrees
    console.result(f"\n{LEGEND}")
    return status


def _machine() -> str:
    devices = jax.local_devices()
    found = f"{len(devices)} x {devices[0].device_kind}"
    if devices[0].platform == "cpu":
        found += ". JAX finds no GPU, so these are simulated: the times say nothing of a GPU's"
    versions = f"sv-jax {sv_jax.__version__}, JAX {jax.__version__}"
    return f"{versions}, {platform.system()}, {cores()} cores. Devices: {found}."


def _line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"
