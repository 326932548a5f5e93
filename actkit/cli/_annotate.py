"""``actkit annotate``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

import actkit
from actkit._base.errors import UsageError
from actkit._base.names import count
from actkit.cli import _options as options
from actkit.cli._output import printable

if TYPE_CHECKING:
    from actkit.corpus import Corpus

_MOST_NAMED = 5


def command(
    session: Annotated[
        str | None, typer.Argument(help="A session's id; needed if the corpus has several.")
    ] = None,
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    model: Annotated[
        str | None, typer.Option(help="A model or detector, whose timeline is drawn beneath.")
    ] = None,
    diary: Annotated[
        bool, typer.Option("--diary", help="Draw the subject's diary beneath, with its nights.")
    ] = False,
    activity: Annotated[
        list[str] | None, typer.Option(help="For the menu; may be repeated, or have commas.")
    ] = None,
    sensor: Annotated[
        list[str] | None, typer.Option(help="To draw; by default one of each device.")
    ] = None,
) -> None:
    """Label a session with the mouse, in a window."""
    opened = options.existing_corpus(corpus)
    name = only_session(opened, {"session": session}, "give one's id")
    timeline = actkit.load_model(model) if model else None
    if diary:
        (own,) = opened.load(session=name)
        others = {"dataset": own.dataset, "subject": own.subject}
        record = opened.load(**others) if own.origin_ns else [own]
        timeline = actkit.diary(record, model=timeline or "everyday")
    opened.annotate(
        name,
        timeline=timeline,
        activities=options.listed(*activity or ()) or None,
        sensors=options.listed(*sensor or ()) or None,
    )
    print(printable(f"{name} has {count(len(opened.labels(session=name)), 'label')}"))


def only_session(corpus: Corpus, filters: dict[str, Any], remedy: str) -> str:
    """Give the id of the one session that passes some filters."""
    names = [session.name for session in corpus.load(**filters)]
    if len(names) > 1:
        raise UsageError(
            f"there are {len(names):,} sessions, such as {', '.join(names[:_MOST_NAMED])}; "
            f"{remedy}. `actkit ls sessions` lists them"
        )
    return names[0]
