"""``actkit verify``."""

from typing import Annotated

import typer

from actkit.cli import _options as options
from actkit.cli._output import show


def command(
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    repair: Annotated[
        bool, typer.Option("--repair", help="Rebuild a lost index, and set orphaned files aside.")
    ] = False,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Find missing, altered and orphaned files in a corpus."""
    result = options.existing_corpus(corpus).verify(repair=repair, workers=workers)
    show(result, as_json)
    if not result.ok:
        raise typer.Exit(1)
