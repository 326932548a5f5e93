"""The errors and warnings that actkit raises on purpose."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import currentframe

_this_thread = threading.local()


class ActkitError(Exception):
    """The base of every error that actkit raises on purpose.

    Examples
    --------
    >>> try:
    ...     actkit.readers.read("absent.csv")
    ... except actkit.ActkitError as error:
    ...     print(error)
    absent.csv: no such file or folder
    """


class UsageError(ActkitError, ValueError):
    """An argument is not one of the values allowed.

    Examples
    --------
    >>> try:
    ...     actkit.learn.make_classifier("oracle")
    ... except actkit.UsageError as error:
    ...     print(error)
    unknown classifier 'oracle'. ...
    """


class DataError(ActkitError, ValueError):
    """The data cannot give what was asked of it.

    Examples
    --------
    >>> nothing = pd.DataFrame({"start": [], "end": [], "activity": []})
    >>> try:
    ...     actkit.plot.timeline(nothing)
    ... except actkit.DataError as error:
    ...     print(error)
    the timeline is empty, so there is nothing to draw
    """


class CorpusError(ActkitError):
    """A corpus cannot be opened, read or written.

    Examples
    --------
    >>> try:
    ...     actkit.Corpus("absent").verify()
    ... except actkit.CorpusError as error:
    ...     print(error)
    there is no corpus at ...absent
    """


class InputError(ActkitError, ValueError):
    """A file cannot be read.

    Parameters
    ----------
    source
        The file, or anything whose ``str`` names it.
    reason
        The cause and, where there is one, the remedy.

    Examples
    --------
    >>> pd.DataFrame({"name": ["ann", "bo"]}).to_csv("people.csv", index=False)
    >>> try:
    ...     actkit.readers.read("people.csv")
    ... except actkit.InputError as error:
    ...     print(error.source)
    people.csv
    """

    def __init__(self, source: object, reason: str) -> None:
        super().__init__(str(source), reason)
        self.source = str(source)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.source}: {self.reason}"


class ActkitWarning(UserWarning):
    r"""The base of every warning that actkit gives.

    Attributes
    ----------
    reason
        What happened, and what to do about it.
    code
        The kind of warning, such as ``split-leaks``. It ends the message, in square brackets, and
        stays the same in later releases, whereas the wording may change.

    Examples
    --------
    Stop at any warning of actkit's, such as that of a split that leaks:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=actkit.ActkitWarning):
    ...     list(actkit.learn.ShuffledSplit(2).split(np.zeros((4, 1)), [0, 0, 1, 1]))
    Traceback (most recent call last):
    actkit...LeakageWarning: ...

    Or silence one kind, by its code:

    >>> with warnings.catch_warnings(action="error"):
    ...     warnings.filterwarnings("ignore", r".*\[split-leaks\]")
    ...     folds = list(actkit.learn.ShuffledSplit(2).split(np.zeros((4, 1)), [0, 0, 1, 1]))
    """

    def __init__(self, reason: object = "", code: str = "") -> None:
        super().__init__(reason, code)
        self.reason, self.code = str(reason), code

    def __str__(self) -> str:
        return f"{self.reason} [{self.code}]" if self.code else self.reason


class LeakageWarning(ActkitWarning):
    """A score is optimistic, because test windows have near-duplicates in the training data.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = list(actkit.learn.ShuffledSplit(2).split(np.zeros((4, 1)), [0, 0, 1, 1]))
    >>> caught[0].category is actkit.LeakageWarning
    True
    """


def warn(reason: str, category: type[ActkitWarning] = ActkitWarning, *, code: str) -> None:
    """Give a warning that points at the user's own line, however deep it arises."""
    warn_again(category(reason, code))


def warn_again(warning: ActkitWarning) -> None:
    """Repeat a warning that was caught, or collected by `holding_warnings`."""
    held = getattr(_this_thread, "warnings", None)
    if held is not None:
        held.append(warning)
        return
    frame, level = currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("actkit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[ActkitWarning]]:
    """List what this thread gives to `warn`, so that a worker can send it to the user's process."""
    _this_thread.warnings = []
    try:
        yield _this_thread.warnings
    finally:
        _this_thread.warnings = None
