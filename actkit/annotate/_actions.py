"""What can be done to a session, whichever key or gesture asks for it."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from actkit._base.names import activity_name, count
from actkit._base.sessions import Session, Shift, merge_intervals
from actkit._base.spans import without
from actkit.plot import Interval, SessionPicture

# A timeline's rows that name no activity, for lack of samples or of a model.
NO_ACTIVITY = ("", "gap", "missing", "unknown")
_NARROWEST_S = 0.05  # a view of a few samples at any usual rate
_SLIVER_S = 1e-6  # what is shorter comes of rounding
_SELECT_FIRST = "First drag across the signal, or click a label."


class Editor(Protocol):
    """Stores each step at once. `actkit.Corpus.annotate` supplies one."""

    def load(self) -> Session: ...
    def activities(self) -> list[str]: ...
    def relabel(self, intervals: Iterable[tuple[float | None, float, str | None]]) -> None: ...
    def slide(self, device: str, by_s: float) -> None: ...
    def undo(self) -> bool: ...
    def redo(self) -> bool: ...


class Actions:
    """Changes the corpus, the selection and the view. Each edit gives a line on what happened.

    The `selection` has an activity if it is a stored label, and ``""`` if it is only an interval.
    """

    def __init__(self, editor: Editor, picture: SessionPicture) -> None:
        self._editor, self._picture = editor, picture
        self.selection: Interval | None = None

    def select(self, start: float, end: float, activity: str = "") -> str:
        """Choose an interval, or a stored label."""
        if not activity:
            start, end = np.clip(sorted((start, end)), *self._picture.extent).tolist()
        self.selection = Interval(start, end, activity) if end - start > _SLIVER_S else None
        if not self.selection:
            return ""
        if activity:
            return f"{activity}, {self._words(start, end)}. Rename it, move an edge, or Delete."
        return f"Selected {self._words(start, end)}. Now click an activity, or press its key."

    def name(self, activity: str) -> str:
        """Label the selection."""
        if not self.selection:
            return _SELECT_FIRST
        label = self.selection._replace(activity=activity_name(activity))
        more = self._relabel([label])
        self.selection = label
        return f"Saved {label.activity}, {self._words(label.start, label.end)}.{more}"

    def delete(self) -> str:
        """Leave the selection unlabelled. Excluded time stays excluded."""
        if not self.selection:
            return _SELECT_FIRST
        start, end, _ = self.selection
        labelled = merge_intervals(self._picture.labels.spans.clip(start, end)).tolist()
        if not labelled:
            return "There is no label in the selection."
        more = self._relabel([Interval(first, last, "") for first, last in labelled])
        return f"Saved: no label from {self._words(start, end)}.{more}"

    def move_edge(self, label: Interval, edge: str, to_s: float) -> str:
        """Move a label's ``start`` or ``end``. A neighbour that shares the edge follows it."""
        to_s = float(np.clip(to_s, *self._picture.extent))
        moved = label._replace(start=to_s) if edge == "start" else label._replace(end=to_s)
        if moved.end - moved.start <= _SLIVER_S:
            return "An edge cannot pass the other one. To remove the label, use Delete."
        changes = [moved]
        if moved.end < label.end:
            after = self._label_with("start", label.end) or Interval(to_s, label.end, "")
            changes.append(after._replace(start=to_s))
        elif moved.start > label.start:
            before = self._label_with("end", label.start) or Interval(label.start, to_s, "")
            changes.append(before._replace(end=to_s))
        self.selection = label
        more = self._relabel(changes)
        self.selection = moved
        return f"Saved {moved.activity}, {self._words(moved.start, moved.end)}.{more}"

    def accept(self) -> str:
        """Copy the timeline over the selection; with none, into all the unlabelled time."""
        picture = self._picture
        if len(picture.timelines) != 1:
            return "To copy a timeline, open the session with timeline= of one device."
        taken = picture.session.intervals(picture.session.excluded) / 1e9
        if not self.selection:
            taken = np.concatenate([taken, picture.labels.spans])
        start, end = self.selection[:2] if self.selection else picture.extent
        free = without(np.array([[start, end]]), taken)
        copies = []
        for bout in picture.timelines[0].intervals:
            parts = free.clip(bout.start, bout.end)
            parts = parts[parts[:, 1] - parts[:, 0] > _SLIVER_S].tolist()
            if bout.activity not in NO_ACTIVITY:
                copies += [Interval(first, last, bout.activity) for first, last in parts]
        if not copies:
            return "Nothing to copy. To overwrite labels, select their time first."
        self._relabel(copies)
        return f"Saved {count(len(copies), 'label')} from the timeline."

    def slide(self, device: str, by_s: float) -> str:
        """Move a device against the others."""
        self._editor.slide(device, by_s)
        self.reload()
        offset_s = self._picture.session.shifts.get(device, Shift()).offset_s
        stale = " The timeline has not moved with it." if self._picture.timelines else ""
        return f"Saved: the offset of {device} is {offset_s:+.3f} s.{stale}"

    def undo(self) -> str:
        """Take back the last edit."""
        was_any = self._editor.undo()
        self.reload()
        return "Undone, and saved." if was_any else "There is nothing to undo."

    def redo(self) -> str:
        """Take back the last undo."""
        was_any = self._editor.redo()
        self.reload()
        return "Redone, and saved." if was_any else "There is nothing to redo."

    def reload(self) -> None:
        """Show what is stored."""
        self.selection = None
        self._picture.hold(self._editor.load())
        self._picture.redraw()

    def zoom(self, factor: float, around_s: float | None = None) -> None:
        """Multiply the view's width, around a time that stays put; by default the middle."""
        left, right = self._picture.view
        around_s = (left + right) / 2 if around_s is None else around_s
        factor = max(factor, _NARROWEST_S / (right - left))
        self.look(around_s - (around_s - left) * factor, (right - left) * factor)

    def zoom_in(self) -> None:
        """Fill the view with the selection, or else halve it."""
        left, right = self._picture.view
        start, end = self.selection[:2] if self.selection else (left, right)
        margin_s = (end - start) / 10
        if _NARROWEST_S < end - start < 0.7 * (right - left):
            self.look(start - margin_s, end - start + 2 * margin_s)
        else:
            self.zoom(0.5)

    def pan(self, share: float) -> None:
        """Move the view by a share of its width."""
        left, right = self._picture.view
        self.look(left + share * (right - left), right - left)

    def look(self, left_s: float = -np.inf, width_s: float = np.inf) -> None:
        """Set the view, within the session; by default to all of it."""
        opening, closing = self._picture.extent
        width_s = min(width_s, closing - opening)
        left_s = max(opening, min(left_s, closing - width_s))
        self._picture.look_at(left_s, left_s + width_s)

    def _label_with(self, edge: str, seconds: float) -> Interval | None:
        labels = self._picture.labels.intervals
        return next((x for x in labels if abs(getattr(x, edge) - seconds) <= _SLIVER_S), None)

    def _relabel(self, intervals: list[Interval]) -> str:
        """Store labels, and tell of what went with them that the user did not point at."""
        overlapping, excluded_ns = self._overlapping(), self._excluded_ns()
        self._editor.relabel([(self._start(x), x.end, x.activity or None) for x in intervals])
        self.reload()
        more = f" That time also had {', '.join(overlapping)}, which went." if overlapping else ""
        if self._excluded_ns() < excluded_ns:
            more += " Excluded time is back in use."
        return more and f"{more} Undo takes it back."

    def _overlapping(self) -> list[str]:
        """List the other activities in the time of the selection, if it is a stored label."""
        chosen = self.selection
        if not chosen or not chosen.activity:
            return []
        labels = self._picture.labels
        shared_s = np.diff(labels.spans.clip(chosen.start, chosen.end)).ravel()
        names = {labels.intervals[n].activity for n in np.flatnonzero(shared_s > _SLIVER_S)}
        return sorted(names - {chosen.activity})

    def _excluded_ns(self) -> int:
        session = self._picture.session
        return int(np.diff(merge_intervals(session.intervals(session.excluded))).sum())

    def _start(self, interval: Interval) -> float:
        """Keep a start from lying before the session's, which is under 0 if a device slid early."""
        return max(interval.start, self._picture.extent[0])

    def _words(self, start: float, end: float) -> str:
        time = self._picture.time
        return f"{time.name(start)} to {time.name(end)} ({end - start:,.2f} s)"
