"""Turn a refusal into advice that has been tried: every hint that a table needs, at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from actkit._base.errors import InputError
from actkit.readers._contract import Hints
from actkit.readers._log import Log

_MOST_NEEDS = 5  # columns, a time, a rate and two units
_SIGNS_OF_A_WRONG_HINT = {"unit-contradicted", "gravity-missing"}


class Remedy(NamedTuple):
    """A way out, in words, and hints that stand for it in a trial.

    If it `is_exact`, the words give those very hints, so the values that they store must be sound.
    """

    text: str
    hints: Mapping[str, Any]
    is_exact: bool = False


class MissingHintError(InputError):
    """A table cannot be read until the user says more.

    `fallback` is the advice if none of the `remedies` works.
    """

    def __init__(
        self,
        source: object,
        fault: str,
        remedies: Sequence[Remedy] = (),
        fallback: str = "describe it in a manifest= (--manifest)",
    ) -> None:
        self.fault, self.remedies, self.fallback = fault, remedies, fallback
        super().__init__(source, self.advising([r for r in remedies if not r.is_exact]))

    @property
    def asks_for_columns(self) -> bool:
        """Whether its advice is to say what the columns are."""
        return isinstance(self, NoMotionError) or any("columns" in r.hints for r in self.remedies)

    def advising(self, remedies: Sequence[Remedy]) -> str:
        """Word the refusal with some of its remedies."""
        advice = ", or ".join(remedy.text for remedy in remedies) or self.fallback
        return f"{self.fault}; {advice}" if advice else self.fault


class NoMotionError(MissingHintError):
    """A table has no columns of acceleration or rotation."""


def with_tried_advice(
    error: MissingHintError, hints: Hints, attempt: Callable[[Hints, Log], object]
) -> InputError:
    """Keep the remedies that get further when `attempt` reads with them, and add what follows."""
    reasons: list[str] = []
    fault: InputError | None = error
    while isinstance(fault, MissingHintError) and len(reasons) < _MOST_NEEDS:
        trials = (_try(remedy, fault, hints, attempt) for remedy in fault.remedies)
        working = list(filter(None, trials))
        reasons.append(fault.advising([trial.remedy for trial in working]))
        hints, fault = (working[0].hints, working[0].next_fault) if working else (hints, None)
    if fault:
        reasons.append(fault.reason)
    return InputError(error.source, ". Also, ".join(reasons))


class _Trial(NamedTuple):
    remedy: Remedy
    hints: Hints
    next_fault: InputError | None


def _try(
    remedy: Remedy, fault: MissingHintError, hints: Hints, attempt: Callable[[Hints, Log], object]
) -> _Trial | None:
    """Read with a remedy. Give None if it changes nothing, or stores values that are not sound."""
    added, log = dict(remedy.hints), Log()
    if "units" in added and hints.units:  # the first unit that suits a sensor is taken
        added["units"] += f", {hints.units}"
    if "columns" in added:
        added["columns"] = {**(hints.columns or {}), **added["columns"]}
    hints = replace(hints, **added)
    try:
        attempt(hints, log)
    except MissingHintError as error:
        return None if error.fault == fault.fault else _Trial(remedy, hints, error)
    except InputError as error:
        # A stand-in for the user's own value may itself be the cause.
        return _Trial(remedy, hints, error if remedy.is_exact else None)
    is_unsound = any(entry.code in _SIGNS_OF_A_WRONG_HINT for entry in log.warnings + log.notes)
    return None if remedy.is_exact and is_unsound else _Trial(remedy, hints, None)
