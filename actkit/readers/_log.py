"""What a reading has to tell the user about each file."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Entry:
    """One remark on one file.

    Attributes
    ----------
    source
        The file.
    reason
        What happened, and why. The wording may change between releases.
    code
        The kind of remark, such as ``unit-guessed``, which stays the same in later releases.
    """

    source: str
    reason: str
    code: str = ""

    def __str__(self) -> str:
        return f"{self.source}: {self.reason}"


@dataclass
class Log:
    """Remarks on the files of one reading.

    Attributes
    ----------
    rejected
        Files that could not be read.
    warnings
        Files that were read, with something the user should check.
    notes
        Choices made on the way, such as where the units came from.
    skipped
        Files in a folder or archive that are no kind of recording.
    """

    rejected: list[Entry] = field(default_factory=list)
    warnings: list[Entry] = field(default_factory=list)
    notes: list[Entry] = field(default_factory=list)
    skipped: list[Entry] = field(default_factory=list)

    def reject(self, source: object, reason: str, code: str = "rejected") -> None:
        """Record that a file could not be read."""
        _add(self.rejected, source, code, reason)

    def warn(self, source: object, reason: str, code: str = "") -> None:
        """Record something that the user should check."""
        _add(self.warnings, source, code, reason)

    def note(self, source: object, reason: str, code: str = "") -> None:
        """Record a choice that was made."""
        _add(self.notes, source, code, reason)

    def skip(self, source: object, reason: str) -> None:
        """Record that a file was passed over."""
        _add(self.skipped, source, "skipped", reason)

    def extend(self, other: "Log") -> None:
        """Take over another log's remarks."""
        self.rejected += other.rejected
        self.warnings += other.warnings
        self.notes += other.notes
        self.skipped += other.skipped


def _add(entries: list[Entry], source: object, code: str, reason: str) -> None:
    entry = Entry(str(source), reason, code)
    if entry not in entries[-8:]:  # the sensors of one file tend to repeat a remark
        entries.append(entry)
