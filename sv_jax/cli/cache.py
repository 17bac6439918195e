"""The command line's side of the store of compiled programs. It does not load JAX."""

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from sv_jax.cli.console import Console
from sv_jax.errors import InputError
from sv_jax.sampling import store


@contextmanager
def _chosen(folder: object) -> Iterator[None]:
    before = os.environ.get(store.FOLDER)
    os.environ[store.FOLDER] = str(folder or before or "")
    try:
        yield
    finally:
        os.environ.pop(store.FOLDER)
        os.environ.update({} if before is None else {store.FOLDER: before})


@contextmanager
def using_store(arguments: Namespace, console: Console) -> Iterator[None]:
    """Follow `--cache` and `--no-cache`, and say so if the folder cannot be used."""
    with _chosen(_named(arguments) if arguments.caching else store.OFF):
        if (error := store.obstacle()) is not None:
            console.note(
                f"Compiled programs will not be kept ({error}). Choose a folder with --cache."
            )
            if isinstance(error, store.NotPrivate):  # a read-only folder may still be read
                os.environ[store.FOLDER] = store.OFF
        yield


def _named(arguments: Namespace) -> object:
    return arguments.cache and arguments.cache.expanduser().absolute()  # it may be called "off"


def run(arguments: Namespace, console: Console) -> None:
    """The command `cache`."""
    try:
        with _chosen(_named(arguments)):
            folder = store.folder()
        if folder is None:
            return console.result(f"No compiled programs are kept, as {store.FOLDER} is off.")
        sizes = [status.st_size for _, status in store.entries(folder)]
        if arguments.clear:
            store.clear(folder)
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot use the folder of compiled programs: {error}.") from error
    held = f"{len(sizes)} compiled program{'s' * (len(sizes) != 1)}, {sum(sizes) / 1e6:.1f} MB"
    if arguments.clear:
        return console.result(f"Removed {held}, from {folder}")
    return console.result(f"{held} of at most {store.limit() / 1e6:g}, in {folder}")
