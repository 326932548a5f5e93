"""``actkit ingest``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import actkit
from actkit.cli._options import (
    DEFAULT_CORPUS,
    HINTS,
    AsJson,
    CorpusPath,
    Scheduler,
    Workers,
    option_groups,
)
from actkit.cli._output import show


@option_groups(hints=HINTS)
def command(
    sources: Annotated[list[Path], typer.Argument(help="Files, folders or zips.")],
    hints: dict[str, Any],
    corpus: CorpusPath = DEFAULT_CORPUS,
    dataset: Annotated[str, typer.Option(help="The name to file them under.")] = "default",
    restore: Annotated[
        bool, typer.Option("--restore", help="Add again what was removed for its activity.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Add recordings to a corpus."""
    report = actkit.Corpus(corpus).ingest(
        sources, dataset, workers=workers, scheduler=scheduler, restore=restore, **hints
    )
    show(report, as_json)
    if report.rejected:
        raise typer.Exit(1)
