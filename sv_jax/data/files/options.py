"""Checks of the reader's keywords."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from sv_jax.errors import InputError

SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def require(valid: bool, name: str, value: Any, wanted: str) -> None:
    if not valid:
        raise InputError(f"{name} must be {wanted}; got {value!r}.")


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _is_line(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def separator(value: Any) -> str | None:
    if value is None:
        return None
    mark = SEPARATOR_NAMES.get(str(value), value)
    valid = isinstance(mark, str) and len(mark) == 1 and mark.isascii() and not mark.isalnum()
    wanted = "one character such as ';', or 'tab' or 'space'"
    require(valid and mark not in '"\r\n\0', "separator", value, wanted)
    return mark


def header(value: Any) -> bool | list[int] | None:
    if value is None or isinstance(value, bool):
        return value
    numbers = as_list(value)
    wanted = "the header's line or lines, counted from 1, or False if there is none"
    require(all(map(_is_line, numbers)), "header", value, wanted)
    return [int(number) for number in numbers] or False


def span(value: Any) -> tuple[int, int | None]:
    ends: list[Any] = [None, None] if value is None else as_list(value)
    valid = len(ends) == 2 and all(end is None or _is_line(end) for end in ends)
    wanted = "the first and the last line to read, counted from 1, such as (5, 1200) or (5, None)"
    require(valid and (None in ends or ends == sorted(ends)), "lines", value, wanted)
    return ends[0] or 1, ends[1]
