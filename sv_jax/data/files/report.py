"""What the reader inferred, as values and in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

MOST_LISTED = 1000  # lines or dates; the report travels with the frame, so it must stay small


def quoted(text: Any) -> str:
    """Text from a file, made safe and short enough for a message."""
    text = str(text).strip()
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(items: Sequence[Any], most: int = 8) -> str:
    shown = [quoted(item) if isinstance(item, str) else str(item) for item in items[:most]]
    return ", ".join(shown) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass
class Report:
    """Each step of the reader adds what it found."""

    values: dict[str, Any] = field(default_factory=dict)
    phrases: list[str] = field(default_factory=list)

    def add(self, phrase: str = "", **values: Any) -> None:
        self.values |= values
        if phrase:
            self.phrases.append(phrase)

    def add_list(self, key: str, label: str, items: Sequence[Any]) -> None:
        """A list that is worth words only if it has something in it."""
        self.add(f"{label}: {listed(items)}" if items else "", **{key: list(items)})
