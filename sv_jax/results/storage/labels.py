"""Indexes and single labels as JSON, and back. What has no exact form is noted in `losses`."""

import datetime
import decimal
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.results.storage.contents import Json

ISO = {"datetime": datetime.datetime, "date": datetime.date, "time": datetime.time}
BOXED = (pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval)


def encode_index(index: pd.Index, losses: list[str]) -> Json:
    return {"name": encode_label(index.name, losses)} | _entries(index, losses)


def _entries(index: pd.Index, losses: list[str]) -> Json:
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "start": index.start, "stop": index.stop, "step": index.step}
    if isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        return {"kind": "levels", "levels": [encode_index(level, losses) for level in levels]}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "kind": "categories",
            "categories": encode_index(index.categories, losses),
            "ordered": bool(index.ordered),
            "values": index.codes.tolist(),
        }
    if isinstance(index, pd.IntervalIndex):
        ends = [encode_index(end, losses) for end in (index.left, index.right)]
        return {"kind": "intervals", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        counts = {"values": index.asi8.tolist(), "frequency": _encode_offset(index.freq, losses)}
        if isinstance(index, pd.PeriodIndex):
            return {"kind": "periods"} | counts
        if isinstance(index, pd.TimedeltaIndex):
            return {"kind": "durations", "unit": index.unit} | counts
        zone = _encode_zone(index.tz, losses)
        if index.tz is not None and zone is None:
            zone, counts["frequency"] = "UTC", None
        return {"kind": "dates", "unit": index.unit, "zone": zone} | counts
    values = [encode_label(label, losses) for label in index]
    return {"kind": "labels", "dtype": str(index.dtype), "values": values}


def decode_index(entry: Json) -> pd.Index:
    index = _index(entry)
    return index if entry["kind"] == "levels" else index.rename(decode_label(entry["name"]))


def _index(entry: Json) -> pd.Index:
    match entry["kind"]:
        case "range":
            return pd.RangeIndex(entry["start"], entry["stop"], entry["step"])
        case "levels":
            return pd.MultiIndex.from_arrays([decode_index(level) for level in entry["levels"]])
        case "categories":
            dtype = pd.CategoricalDtype(decode_index(entry["categories"]), entry["ordered"])
            return pd.CategoricalIndex(pd.Categorical.from_codes(entry["values"], dtype=dtype))
        case "intervals":
            return pd.IntervalIndex.from_arrays(*map(decode_index, entry["ends"]), entry["closed"])
        case "labels":
            index = pd.Index(list(map(decode_label, entry["values"])), object, tupleize_cols=False)
            try:
                # Before pandas 3, "str" would turn a missing label into text.
                mixed = entry["dtype"] == "str" and index.hasnans
                return index.infer_objects() if mixed else index.astype(entry["dtype"])
            except (ImportError, TypeError):  # a dtype of a library that is not installed
                return index.infer_objects()
    counts, frequency = np.array(entry["values"], np.int64), _decode_offset(entry["frequency"])
    if entry["kind"] == "periods":
        return pd.PeriodIndex.from_ordinals(counts, freq=frequency)
    index = pd.Index(
        counts.view({"dates": "M8", "durations": "m8"}[entry["kind"]] + f"[{entry['unit']}]")
    )
    if entry.get("zone") is not None:
        index = index.tz_localize("UTC").tz_convert(_decode_zone(entry["zone"]))
    try:
        return type(index)(index, freq=frequency)
    except ValueError:  # the zone's rules, or pandas' reading of the frequency, have changed
        return index


def encode_label(label: Any, losses: list[str]) -> Json:
    """JSON's own values as they are, and any other as {type: value}."""
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = pd.Index([label])[0]
    elif isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, bool | int | str):
        return label
    if isinstance(label, float):
        return label if np.isfinite(label) else {"float": str(label)}
    if label is pd.NA or label is pd.NaT:
        return {"missing": "NA" if label is pd.NA else "NaT"}
    if isinstance(label, tuple):
        return {"tuple": [encode_label(part, losses) for part in label]}
    if isinstance(label, (*BOXED, datetime.timedelta)):
        return {"index": encode_index(pd.Index([label]), losses)}
    for name, kind in ISO.items():
        if isinstance(label, kind):
            return {name: label.isoformat()}  # type: ignore[attr-defined]
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if isinstance(label, decimal.Decimal):
        return {"decimal": str(label)}
    losses.append(f"Labels of type {type(label).__name__} were saved as text.")
    return str(label)


def decode_label(entry: Json) -> Any:
    if not isinstance(entry, dict):
        return entry
    ((kind, value),) = entry.items()
    readers: dict[str, Any] = {
        "float": float,
        "missing": {"NA": pd.NA, "NaT": pd.NaT}.__getitem__,
        "tuple": lambda parts: tuple(map(decode_label, parts)),
        "index": lambda index: decode_index(index)[0],
        "bytes": bytes.fromhex,
        "decimal": decimal.Decimal,
    }
    return ISO[kind].fromisoformat(value) if kind in ISO else readers[kind](value)  # type: ignore[attr-defined]


def _encode_zone(zone: Any, losses: list[str]) -> Json:
    """A name in the IANA database, or a fixed offset in seconds."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in a place of their own.
    for name in (getattr(zone, place, None) for place in ("key", "zone", "_filename")):
        if isinstance(name, str) and _is_zone(name := name.rpartition("zoneinfo/")[2]):
            return name
    if (offset := zone.utcoffset(None)) is not None:
        return offset.total_seconds() or "UTC"
    losses.append(f"The time zone {zone} has no name, so the dates were saved in UTC.")
    return None


def _is_zone(name: str) -> bool:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def _decode_zone(entry: Json) -> Any:
    if not isinstance(entry, str):
        return datetime.timezone(datetime.timedelta(seconds=entry))
    if not _is_zone(entry):
        raise ValueError(f"this machine knows no time zone {entry!r}")
    return entry


def _encode_offset(offset: Any, losses: list[str]) -> Json:
    """By class and arguments, since pandas renames its abbreviations, and they omit holidays."""
    if offset is None:
        return None
    arguments = dict(offset.kwds)
    if (calendar := arguments.pop("calendar", None)) is not None:
        arguments["holidays"] = tuple(calendar.holidays.tolist())
        if not isinstance(arguments["weekmask"], str) or np.any(
            np.busdaycalendar(arguments["weekmask"]).weekmask != calendar.weekmask
        ):
            arguments["weekmask"] = "".join(str(int(day)) for day in calendar.weekmask)
    if not arguments.get("offset", True):
        del arguments["offset"]
    arguments |= {"n": offset.n, "normalize": offset.normalize}
    inexact: list[str] = []
    entry = {
        "offset": type(offset).__name__,
        "arguments": {name: encode_label(value, inexact) for name, value in arguments.items()},
    }
    if inexact or getattr(pd.offsets, type(offset).__name__, None) is not type(offset):
        losses.append(f"The frequency {offset} was not saved, so give forecasts their dates=.")
        return None
    return entry


def _decode_offset(entry: Json) -> Any:
    if entry is None:
        return None
    kind = {name: getattr(pd.offsets, name) for name in pd.offsets.__all__}[entry["offset"]]
    return kind(**{name: decode_label(value) for name, value in entry["arguments"].items()})
