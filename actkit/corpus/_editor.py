"""Edits to one session that can be undone, for the annotator."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from actkit._base.errors import CorpusError
from actkit._base.names import activity_name
from actkit._base.sessions import Session, Shift
from actkit.corpus import _edits
from actkit.corpus._filters import Filters, one_session
from actkit.corpus._index import Index
from actkit.corpus._records import Stored

_Step = tuple[Stored, Stored]


class SessionEditor:
    """Makes the edits of `Corpus.relabel` and `Corpus.set_offset`, and takes them back.

    Undoing puts back the log of edits. Relabelling again could not bring back labels that
    overlap, removed time, or the labels that came from a file.
    """

    def __init__(self, index: Index, session: Any) -> None:
        self._index = index
        self._name = one_session(index, session).name
        self._done: list[_Step] = []
        self._undone: list[_Step] = []

    def load(self) -> Session:
        """Give the session as it is stored now."""
        return one_session(self._index, self._name)

    def activities(self) -> list[str]:
        """List the activities of the session's data set."""
        chosen = Filters.of({"dataset": self.load().dataset})
        with self._index.reading() as connection:
            return sorted(chosen.values(connection, "activity"))

    def relabel(self, intervals: Iterable[tuple[float | None, float, str | None]]) -> None:
        """Give each start and end its activity, or none, all in one step."""

        def edit(stored: Stored) -> Stored:
            for start, end, activity in intervals:
                name = None if activity is None else activity_name(activity)
                stored = _edits.relabelled(stored, name, start, end)
            return stored

        self._do(edit)

    def slide(self, device: str, by_s: float) -> None:
        """Add to a device's offset, and keep its drift."""

        def edit(stored: Stored) -> Stored:
            shift = stored.bare.shifts.get(device, Shift())
            offset_s = round(shift.offset_s + by_s, 9)
            return _edits.shifted(stored, device, replace(shift, offset_s=offset_s))

        self._do(edit)

    def undo(self) -> bool:
        """Take back the last step, and say whether there was one."""
        return self._go_back(self._done, self._undone)

    def redo(self) -> bool:
        """Take back the last undo, and say whether there was one."""
        return self._go_back(self._undone, self._done)

    def _do(self, edit: Callable[[Stored], Stored]) -> None:
        before, after = self._store(edit)
        if _state(before) != _state(after):
            self._done.append((before, after))
            self._undone.clear()

    def _go_back(self, steps: list[_Step], opposite: list[_Step]) -> bool:
        if not steps:
            return False
        before, after = steps[-1]

        def edit(stored: Stored) -> Stored:
            if _state(stored) != _state(after):
                raise CorpusError("the session has been changed elsewhere since that step")
            bare = replace(stored.bare, shifts=before.bare.shifts)
            return replace(stored, edits=before.edits, bare=bare)

        opposite.append(self._store(edit))
        steps.pop()
        return True

    def _store(self, edit: Callable[[Stored], Stored]) -> _Step:
        chosen = Filters.of({"session": self._name})
        ((before, after),) = _edits.edit_sessions(self._index, chosen, edit)
        return Stored.of(before, self._index.root), Stored.of(after, self._index.root)


def _state(stored: Stored) -> tuple[Any, ...]:
    """Give what a step changes, and the hashes of the samples that it applied to."""
    hashes = [recording.summary.content_hash for recording in stored.bare.recordings]
    return stored.edits, dict(stored.bare.shifts), sorted(hashes)
