"""One warning for each kind of doubt, however many series share it."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from sv_jax.data.tables import describe_row
from sv_jax.errors import warn

MOST_SERIES, MOST_PLACES = 20, 4


class Check(NamedTuple):
    """`find` words each place in a series that is in doubt. `message` has a gap for them."""

    find: Callable[[pd.Series], list[str]]
    message: str

    def beyond(self, earlier: pd.Series) -> "Check":
        """The same check, less the places that it finds in an earlier part of the series."""
        known = set(self.find(earlier))
        return self._replace(find=lambda column: [x for x in self.find(column) if x not in known])

    def warn(self, columns: Iterable[pd.Series]) -> None:
        """Series that are in doubt at the same places are named together."""
        names: dict[str, list[str]] = {}
        for column in columns:
            if places := self.find(column):
                named = [] if column.name in (0, None) else [repr(column.name)]
                names.setdefault(_some(places, MOST_PLACES, ", "), []).extend(named)
        entries = [
            f"in {_some(series, MOST_SERIES, ', ')} {places}" if series else places
            for places, series in names.items()
        ]
        if entries:
            warn(self.message.format(_some(entries, MOST_SERIES, "; ")))


def warn_where(flags: Mapping[Hashable, pd.Series], message: str) -> None:
    """Name the rows at which each series' flag is true."""
    check = Check(lambda flag: [f"at {describe_row(x)}" for x in flag.index[flag]], message)
    check.warn(flag.rename(name) for name, flag in flags.items())


def _some(items: list[str], most: int, separator: str) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest
