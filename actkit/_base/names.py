"""Spelling of names, and help with misspelt ones."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Generic, TypeVar

from actkit._base.errors import UsageError

T = TypeVar("T")

Names = str | Iterable[str] | None
"""One name, several, or no restriction."""

_DEVICE_ALIASES = {"wear": "watch", "smartwatch": "watch", "smartphone": "phone"}
_MOST_LISTED = 20  # choices in one message; more would bury it
# An exponent needs its sign, as programs write it: "2e1" may be a name.
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]\d{1,2})?", re.ASCII)
# "none" is not among these, as it is a common name for a class.
_NO_VALUE = {"nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "nat"}


def hyphenate(text: str) -> str:
    """Lower-case a name and join its words by hyphens: ``ComputerUse`` is ``computer-use``."""
    text = unicodedata.normalize("NFC", str(text))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    # Marks count as letters: in many scripts they are the vowels.
    kept = (char if unicodedata.category(char)[0] in "LMN" else " " for char in text.lower())
    return "-".join("".join(kept).split())


def activity_name(text: object) -> str:
    """Give the stored spelling of an activity. A numeric class keeps its identity.

    ``2.0`` is ``2``, ``-1`` is ``minus-1`` and ``1.5`` is ``1-point-5``.
    """
    if name := _normalised_activity(_as_text(text)):
        return name
    raise UsageError(f"activity {text!r} has no letter or digit in it")


def cell_activity(cell: object) -> str:
    """Give the activity in any cell, or ``""`` (unlabelled) for None, NaN, ``n/a`` or no word."""
    text = "" if cell is None else _as_text(cell)
    return "" if text.lower() in _NO_VALUE else _normalised_activity(text)


def subject_key(name: object) -> str:
    """Give one key to two spellings of a subject: ``p07`` and ``P07``, or ``031`` and ``31.0``.

    It is for comparing names; a subject keeps the spelling of its source.
    """
    text = " ".join(unicodedata.normalize("NFKC", _as_text(name)).casefold().split())
    return re.sub(r"^0+(?=\d+$)", "", _plain_number(text) or text)


def _as_text(value: object) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _normalised_activity(text: str) -> str:
    text = text.replace("\N{MINUS SIGN}", "-")
    # A spreadsheet's accounting formats write -1 as (1) or 1-.
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)
    if number := _plain_number(text):
        text = number.replace(".", " point ")
    # A hyphen that opens a number is its sign, as in "slope -5"; in "walk-5" it joins two words.
    return hyphenate(re.sub(r"(?<![^\s(=])-(?=\d)", " minus ", text))


def _plain_number(text: str) -> str | None:
    """Write a number with no plus, exponent or zeros after the point; None if it is no number."""
    if not _NUMBER.fullmatch(text):
        return None
    if text.isdigit():
        return text  # a code such as 007 keeps its zeros
    plain = f"{Decimal(text.replace(',', '.')):f}"
    plain = plain.rstrip("0").rstrip(".") if "." in plain else plain
    return "0" if plain == "-0" else plain


def device_name(text: str) -> str:
    """Give the stored spelling of a device. It has no underscore, so columns can be parsed."""
    if name := hyphenate(str(text).lower()):
        return _DEVICE_ALIASES.get(name, name)
    raise UsageError(f"device {text!r} has no letter or digit in it")


def sort_devices(devices: Iterable[str]) -> tuple[str, ...]:
    """Order distinct devices: phone, watch, then the rest by name."""
    return tuple(sorted(set(devices), key=lambda name: (name not in ("phone", "watch"), name)))


def as_names(value: Names) -> tuple[str, ...] | None:
    """Turn one name or several into a tuple, keeping None."""
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (str(value),)
    return tuple(dict.fromkeys(str(item) for item in value))


def did_you_mean(name: str, valid: Iterable[str]) -> str:
    """Offer the nearest valid name in a sentence with a space after it, if any is near."""
    folded = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1)
    return f"Did you mean {folded[nearest[0]]!r}? " if nearest else ""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Say which valid name is nearest, and list the choices."""
    choices = sorted(set(valid))
    if not choices:
        return "There are none to choose from."
    more = ", ..." if len(choices) > _MOST_LISTED else "."
    return f"{did_you_mean(name, choices)}Choose from: {', '.join(choices[:_MOST_LISTED])}{more}"


def check_name(kind: str, name: str, valid: Iterable[str]) -> str:
    """Return `name` if it is valid; else raise an error that offers the nearest."""
    choices = list(valid)
    if name not in choices:
        raise UsageError(f"unknown {kind} {name!r}. {suggest(name, choices)}")
    return name


def count(number: int, noun: str) -> str:
    """Write ``1 session`` or ``1,200 sessions``."""
    plural = noun[:-1] + "ies" if re.search("[^aeiou]y$", noun) else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


class Registry(Mapping[str, T], Generic[T]):
    """Things of one kind by name, in the order they were added."""

    def __init__(self, kind: str, entries: Mapping[str, T] | None = None) -> None:
        self._kind = kind
        self._entries = dict(entries or {})

    def add(self, name: str, entry: T) -> None:
        """Register an entry, in place of any of the same name."""
        self._entries[name] = entry

    def __getitem__(self, name: str) -> T:
        return self._entries[check_name(self._kind, name, self._entries)]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
