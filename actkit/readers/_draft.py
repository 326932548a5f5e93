"""A first draft of a manifest, from what was made of some tables."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from actkit._base.sessions import Session
from actkit.readers._column_hint import SINGLE_ROLES
from actkit.readers._contract import UNKNOWN, Hints
from actkit.readers._tables._plan import Plan

_HINTS = ("sensor", "rate", "time_unit", "timezone", "date_order", "encoding", "mounting", "axes")
_OPENING = """\
# Edit this, and give it as manifest= (--manifest). docs/datasets.md explains each setting.
# The path may hold {subject}, {activity}, {device}, {sensor} and {session}.
"""
_TO_FILL_IN = """\
# time = 0
# acc = [1, 2, 3]
"""


def draft_manifest(
    sources: Sequence[str],
    tables: Mapping[str, Plan],
    names: Sequence[str],
    sessions: Sequence[Session],
    hints: Hints,
) -> str:
    """Say what some tables have in common. `names` are the columns of the first."""
    table = tables.get(sources[0])
    settings: dict[str, Any] = {"path": _patterns(sources)}
    settings |= {name: getattr(hints, name) for name in ("subject", "device", "activity", *_HINTS)}
    settings |= {name: getattr(hints, name) for name in ("units", "placement", "side")}
    columns = dict(hints.columns or {})
    if table:
        settings |= _common([own.as_settings() for own in tables.values()])
        columns = _common([_columns(own) for own in tables.values()])
        settings |= _shared(sessions, table.as_columns_hint())
    if hints.clock_timezone:  # a plan's zone is then the clock's, and not the wearer's
        settings |= {"timezone": hints.timezone, "clock_timezone": hints.clock_timezone}
    lines = [f"{key} = {_toml(value)}\n" for key, value in settings.items() if value]
    listed = ", ".join(
        f"{n} {_toml(name)}" if name else str(n) for n, name in enumerate(names[:99])
    )
    lines += ["\n[columns]\n", f"# By name, or by position: {listed}\n" if names else ""]
    lines += [
        f"{_key(role)} = {_toml('' if own is None else own)}\n" for role, own in columns.items()
    ]
    return _OPENING + "".join(lines) + ("" if columns else _TO_FILL_IN)


def _common(mappings: list[dict[str, Any]]) -> dict[str, Any]:
    first, *others = mappings
    return {
        key: value
        for key, value in first.items()
        if (value or key in SINGLE_ROLES) and all(other.get(key, "") == value for other in others)
    }


def _patterns(sources: Sequence[str]) -> str | list[str]:
    """Match one file by its name, and several by their depth and ending."""
    paths = [PurePosixPath(source.removesuffix(".gz")) for source in sources]
    if len(paths) == 1:
        return re.sub("[{}]", "*", paths[0].name if paths[0].suffix else f"{paths[0].name}.csv")
    patterns = ["*/" * (len(path.parts) - 2) + f"*{path.suffix or '.csv'}" for path in paths]
    return sorted(set(patterns), key=lambda pattern: (-len(pattern), pattern))


def _columns(plan: Plan) -> dict[str, Any]:
    """Keep the roles that a manifest has. A time of two columns is left to be found again."""
    found = plan.as_columns_hint()
    left_out = {"fraction", "sensor", "counter"}
    if "fraction" in found:
        left_out.add("time")
    columns = {role: named for role, named in found.items() if role not in left_out}
    return columns if "time" in found else {"time": None, **columns}


def _shared(sessions: Sequence[Session], columns: Mapping[str, Any]) -> dict[str, str | None]:
    """Give what every recording has in common, unless a column says it."""
    recordings = [recording for session in sessions for recording in session.recordings]
    labels = [label for session in sessions for label in session.labels]
    found: dict[str, set[str | None]] = {
        "subject": {session.subject for session in sessions},
        "activity": {label.activity if label.start_ns is None else None for label in labels},
        "device": {recording.device for recording in recordings},
        "placement": {recording.placement for recording in recordings},
        "side": {recording.side for recording in recordings},
    }
    return {
        name: values.pop()
        for name, values in found.items()
        if len(values) == 1 and name not in columns and values != {UNKNOWN}
    }


def _key(role: str) -> str:
    return ".".join(
        part if re.fullmatch("[a-z0-9-]+", part) else _toml(part) for part in role.split(".")
    )


def _toml(value: object) -> str:
    """Write a value. JSON's texts, numbers and lists are TOML's too, but for one control code."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(own)}" for key, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=float).replace("\x7f", "\\u007f")
