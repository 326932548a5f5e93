"""Bring the activities of several data sets under one set of names."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from actkit._base.errors import UsageError, warn
from actkit._base.names import activity_name, check_name
from actkit._base.sessions import Session

ActivityMap = Mapping[Any, Any]
"""Old names to new ones, or to None; or a data set's name to such a map of its own."""


def with_activities(sessions: list[Session], activities: ActivityMap) -> list[Session]:
    """Rename labels, and drop those mapped to None. The corpus is not changed."""
    if not isinstance(activities, Mapping):
        raise UsageError(
            f"activities must map old names to new ones, got {activities!r:.80}; "
            "to choose among them, give activity="
        )
    shared = {old: new for old, new in activities.items() if not isinstance(new, Mapping)}
    maps = dict.fromkeys((one.dataset for one in sessions), _checked(shared, sessions))
    for dataset in activities.keys() - shared.keys():
        check_name("data set", dataset, list(maps))
        own = [session for session in sessions if session.dataset == dataset]
        maps[dataset] = maps[dataset] | _checked(activities[dataset], own)
    relabelled = [_relabelled(session, maps[session.dataset]) for session in sessions]
    kept = {label.activity for session in relabelled for label in session.labels}
    if missed := {
        label.activity
        for session in sessions
        for label in session.hidden_labels
        if maps[session.dataset].get(label.activity) in kept
    }:
        warn(
            f"activity= goes by the old names, and so leaves out: {', '.join(sorted(missed))}",
            code="activities-left-out",
        )
    return relabelled


def spellings_among(name: str, present: Collection[str]) -> list[str]:
    """Find an activity among others. The first release spelt the class 1.5 as ``1-5``."""
    former = re.sub(r"^((?:minus-)?\d+)-point-(?=\d+$)", r"\1-", name)
    return [one for one in dict.fromkeys([name, former]) if one in present]


def _checked(names: ActivityMap, sessions: list[Session]) -> dict[str, str | None]:
    """Spell a map as the corpus does. A misspelt name would silently stay a class of its own."""
    present = sorted(
        {label.activity for one in sessions for label in one.labels + one.hidden_labels}
    )
    for old, new in names.items():
        if isinstance(new, list | tuple | set | Mapping):
            raise UsageError(
                f"activities must map {old!r} to one new name or None, got {new!r:.80}"
            )
    return {
        stored: None if new is None else activity_name(new)
        for old, new in names.items()
        for stored in _stored(activity_name(old), present)
    }


def _stored(name: str, present: list[str]) -> list[str]:
    return spellings_among(name, present) or [check_name("activity", name, present)]


def _relabelled(session: Session, names: Mapping[str, str | None]) -> Session:
    new_names = [(label, names.get(label.activity, label.activity)) for label in session.labels]
    kept = tuple(replace(label, activity=name) for label, name in new_names if name)
    dropped = [*session.hidden_labels, *(label for label, name in new_names if not name)]
    # They still keep their time out of other windows, under names that no new one can equal.
    hidden = tuple(replace(label, activity=f"({label.activity})") for label in dropped)
    return replace(session, labels=kept, hidden_labels=hidden)
