"""JAX's on-disk cache of compiled programs, so that a second run compiles nothing."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sv_jax.cli.console import Console


def user_folder() -> Path:
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(base, "sv-jax")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "sv-jax"


def _usable(chosen: str | Path | None, console: Console) -> str | None:
    try:
        folder = Path(chosen).expanduser() if chosen else user_folder()
        folder.mkdir(0o700, parents=True, exist_ok=True)  # its programs are run, so it is private
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        console.note(f"Compiled programs will not be kept ({error}). Choose a folder with --cache.")
        return None
    return str(folder)


@contextmanager
def compilation_cache(chosen: Path | None, enabled: bool, console: Console) -> Iterator[None]:
    """Use the chosen folder, or else the one that JAX was given, or else the user's."""
    import jax

    given = jax.config.values["jax_compilation_cache_dir"]
    settings = {
        "jax_compilation_cache_dir": _usable(chosen or given, console) if enabled else None,
        "jax_persistent_cache_min_compile_time_secs": 0,  # the small programs add up
    }
    before = {name: jax.config.values[name] for name in settings}
    try:
        for name, value in settings.items():
            jax.config.update(name, value)
        yield
    finally:
        for name, value in before.items():
            jax.config.update(name, value)
