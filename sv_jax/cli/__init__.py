"""The command `sv-jax`: arguments in, tables and files out.

Only the standard library is imported until the arguments are parsed, so that help comes at once.
"""

import os
import sys
import warnings
from collections.abc import Sequence

from sv_jax.cli import cache
from sv_jax.cli.console import Console
from sv_jax.cli.parser import make_parser
from sv_jax.cli.signals import Signals
from sv_jax.errors import ConvergenceWarning, InputError, InputWarning

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status: 2 for an error in the input, 130 after Ctrl-C."""
    console = Console()
    with Signals() as signals, warnings.catch_warnings():
        warnings.showwarning = console.show_warning
        for category in (InputWarning, ConvergenceWarning):
            warnings.simplefilter("always", category)
        try:
            arguments = make_parser().parse_args(argv)
            if arguments.command == "cache":
                cache.run(arguments, console)
                return 0
            if arguments.command == "devices":
                from sv_jax.cli import devices

                return devices.run(arguments, console)
            console.quiet = arguments.quiet
            from sv_jax.cli.commands import run

            run(arguments, console, signals)
        except InputError as error:
            console.error(str(error))
            return 2
        except KeyboardInterrupt:
            console.error("Interrupted.")
            status = signals.status or 130
            if argv is None:  # the process is ours, and a thread may be a long way from compiled
                sys.stderr.flush()
                os._exit(status)
            return status
    return signals.status
