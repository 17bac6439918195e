"""The command `sv-jax`: arguments in, tables and files out."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import sv_jax as sv
from sv_jax.errors import InputError


def _demo(arguments: argparse.Namespace) -> None:
    import matplotlib

    matplotlib.use("agg")
    folder = arguments.out
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another --out."
        ) from error
    print("Fitting daily returns of the euro in US dollars (source: ECB)...", file=sys.stderr)
    returns = sv.log_returns(sv.datasets.exrates()["USD"], percent=True, demean=True)
    fit = sv.fit(returns)
    print(fit)
    fit.plot().savefig(folder / "demo.png", dpi=110)
    print(f"Wrote {folder / 'demo.png'}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sv-jax", description="Bayesian stochastic volatility.")
    parser.add_argument("--version", action="version", version=f"sv-jax {sv.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    demo = commands.add_parser(
        "demo", help="fit real exchange rates, print the summary and draw it"
    )
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("sv-jax-out"),
        metavar="DIR",
        help="the folder for the figure (default: %(default)s)",
    )
    demo.set_defaults(run=_demo)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status: 2 for an error in what the user gave."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except InputError as error:
        print(f"sv-jax: {error}", file=sys.stderr)
        return 2
    return 0
