"""Which file each recording came from, so that a later reading of it can find what it gave."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from actkit._base.sessions import Session
from actkit.corpus._records import Slot, Stored
from actkit.readers import Bundle, Hints

FACT = "origin"
"""The key of a recording's facts that holds its `Origin`."""


class Origin(NamedTuple):
    """A file's `Source.identity`, the `choice` it was read with, and a hash of what that gave."""

    file: str
    choice: str
    reading: str


def choice(hints: Hints) -> str:
    """Hash the hints by which one path may be used for several recordings, one after another."""
    manifest = hints.manifest and PurePath(hints.manifest).name
    return _hash((hints.subject, hints.device, hints.sensor, hints.columns, manifest))


def origins_of(bundle: Bundle, read: Sequence[Session], hints: Hints) -> dict[str, Origin]:
    """Give the origin for each ``source`` of a bundle's recordings that names one file."""
    n_files = Counter(map(str, bundle.sources))
    chosen, reading = choice(hints), _hash([(session.subject, session.key) for session in read])
    return {
        str(source): Origin(source.identity, chosen, reading)
        for source in bundle.sources
        if n_files[str(source)] == 1
    }


def origin_of(stored: Stored, slot: Slot) -> Origin | None:
    """Say where a recording was last read from, if that is known."""
    found = stored.held.get(slot, {}).get("facts", {}).get(FACT)
    return Origin(*found) if found else None


def likely_file(key: str, source: str) -> tuple[str, str]:
    """Know a file without an origin by its name and the start of its session's key."""
    return re.split("[ /]", key)[0], source.rpartition("/")[2]


def with_origins(stored: Stored, origins: dict[Slot, Origin]) -> Stored:
    """Note where some recordings were last read from."""
    held = dict(stored.held)
    for slot, origin in origins.items():
        own = held.get(slot, {})
        held[slot] = {**own, "facts": {**own.get("facts", {}), FACT: list(origin)}}
    return replace(stored, held=held)


def _hash(values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:8]
