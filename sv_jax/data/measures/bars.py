"""Finding the open, high, low and close among a table's columns, however a vendor spells them."""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from sv_jax.errors import InputError

# Of two columns for one field, the earlier spelling is taken.
SPELLINGS = {
    "open": ("open", "opening", "openprc", "prcod", "开盘", "开盘价", "始値", "o"),
    "high": ("high", "highest", "hi", "askhi", "prchd", "最高", "最高价", "高値", "max", "h"),
    "low": ("low", "lowest", "lo", "bidlo", "prcld", "最低", "最低价", "安値", "min", "l"),
    "close": ("close", "closing", "prccd", "收盘", "收盘价", "終値", "last", "prc", "price", "c"),
}
FIELDS = {
    word: (field, rank) for field, words in SPELLINGS.items() for rank, word in enumerate(words)
}
FIELDS["adjusted"] = ("close", len(SPELLINGS["close"]))  # as in "SPY.Adjusted"
FILLERS = {"px", "price", "last", "daily"}
ADJUSTED = {"adj", "adjusted"}

# The column of each field that was found.
Bar = dict[str, Hashable]


class Reading(NamedTuple):
    """One way to read a column's name. `owner` is what is left of it, such as a ticker."""

    field: str
    rank: int
    owner: Hashable
    adjusted: bool


def find_bars(columns: Iterable[Hashable]) -> dict[Hashable, Bar]:
    """The columns of each series that has a high and a low, by its name, or by "" if it has none.

    Adjusted and unadjusted prices are never mixed. Both have the same ratios within a day, so the
    unadjusted ones, which were rounded less, are preferred.
    """
    groups: dict[tuple[Hashable, bool], dict[str, list[tuple[int, Hashable]]]] = {}
    for column in columns:
        for field, rank, owner, adjusted in dict.fromkeys(_readings(column)):
            groups.setdefault((owner, adjusted), {}).setdefault(field, []).append((rank, column))
    whole = {key: fields for key, fields in groups.items() if {"high", "low"} <= set(fields)}
    # Beside a plain high and low, others are such as those of the last 52 weeks.
    plain = {key: fields for key, fields in whole.items() if key[0] == ""}
    return {
        owner: {field: _best(field, found) for field, found in fields.items()}
        for (owner, adjusted), fields in (plain or whole).items()
        if not (adjusted and (owner, False) in whole)
    }


def closes(columns: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Each series' best column for returns: its adjusted close, or else its close."""
    found: dict[Hashable, list[tuple[int, Hashable]]] = {}
    for column in columns:
        for field, rank, owner, adjusted in dict.fromkeys(_readings(column)):
            if field == "close":
                found.setdefault(owner, []).append((rank - len(FIELDS) * adjusted, column))
    return {owner: min(each, key=lambda pair: pair[0])[1] for owner, each in found.items()}


def owners(column: Hashable) -> list[Hashable]:
    """The series that a column may be a price of."""
    return [reading.owner for reading in _readings(column)]


def _best(field: str, found: list[tuple[int, Hashable]]) -> Hashable:
    least = min(rank for rank, _ in found)
    first, *others = (column for rank, column in found if rank == least)
    if others:
        raise InputError(
            f"Both {first!r} and {others[0]!r} could be the {field}. Keep one of these columns."
        )
    return first


def _readings(column: Hashable) -> Iterator[Reading]:
    """A ticker may be LOW or OPEN, so every word that could be the field is tried."""
    if isinstance(column, tuple):
        for level, label in enumerate(column):
            others = column[:level] + column[level + 1 :]
            for reading in _readings(label):
                if reading.owner == "":
                    yield reading._replace(owner=others[0] if len(others) == 1 else others)
        return
    name = re.sub(r"^\d[a-z]?\. ", "", str(column))  # as in "2. high"
    name = re.sub(r"(?i)adj(?:usted)?(?=open|high|low|close)", "adj ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = list(re.finditer(r"[^\W_]+", name))
    lowered = [word[0].lower() for word in words]
    for word, text in zip(words, lowered, strict=True):
        if text in FIELDS:
            rest = name
            for other, spelling in zip(words[::-1], lowered[::-1], strict=True):
                if other is word or spelling in FILLERS | ADJUSTED:
                    rest = rest[: other.start()] + rest[other.end() :]
            owner = rest.strip(" ._-:/|,*<>()[]'\"")
            yield Reading(*FIELDS[text], owner, not ADJUSTED.isdisjoint(lowered))
