"""Progress of long work: a bar in a terminal or a notebook, and nothing in a pipe."""

import html
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

_QUIET_S = 0.5  # work that ends sooner shows nothing
_REDRAW_S = 0.1  # often enough to look smooth
_one_bar = threading.Lock()


def track(items: Iterable[T], label: str | None, total: int | None = None) -> Iterator[T]:
    """Yield `items` and show progress. Only the outermost loop shows; no label shows nothing."""
    kind = _NotebookBar if _in_notebook() else _TerminalBar if _in_terminal() else None
    if label is None or kind is None or not _one_bar.acquire(blocking=False):
        yield from items
        return
    if total is None and isinstance(items, Sized):
        total = len(items)
    bar, due = None, time.monotonic() + _QUIET_S
    try:
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                bar = bar or kind(label, total)
                bar.show(done)
                due = time.monotonic() + _REDRAW_S
            yield item
    finally:
        _one_bar.release()
        if bar:
            bar.close()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _TerminalBar:
    def __init__(self, label: str, total: int | None) -> None:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._task = self._bar.add_task(escape(label), total=total)
        self._bar.start()

    def show(self, done: int) -> None:
        self._bar.update(self._task, completed=done)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """A plain HTML bar, because Rich's needs ipywidgets."""

    def __init__(self, label: str, total: int | None) -> None:
        from IPython.display import DisplayHandle

        self._label, self._total = html.escape(label), total
        self._handle = DisplayHandle()
        self._handle.display({"text/html": ""}, raw=True)

    def show(self, done: int) -> None:
        amount = f'value="{done}" max="{self._total}"' if self._total else ""
        self._handle.update(
            {"text/html": f"{self._label} <progress {amount}></progress>"}, raw=True
        )

    def close(self) -> None:
        self._handle.update({"text/html": ""}, raw=True)
