"""``actkit fetch``."""

from pathlib import Path
from typing import Annotated

import typer

import actkit
from actkit.cli._options import AsJson
from actkit.cli._output import printable, show_json, show_table


def command(
    name: Annotated[
        str | None, typer.Argument(help="A public data set, or a manifest. None lists them.")
    ] = None,
    raw: Annotated[Path, typer.Option(metavar="DIR", help="The folder of raw data sets.")] = Path(
        "datasets/raw"
    ),
    url: Annotated[str | None, typer.Option(help="A mirror to download from.")] = None,
    corpus: Annotated[
        Path | None, typer.Option("--corpus", metavar="DIR", help="Ingest it into this corpus too.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Download a public data set into datasets/raw."""
    if name is None:
        known = actkit.datasets.catalogue()
        if as_json:
            show_json(known)
        else:
            show_table(known[["dataset", "licence", "source"]])
        return
    from actkit.datasets import STILL
    from actkit.readers import find_manifest

    folder, manifest = actkit.datasets.fetch(name, raw, url=url), find_manifest(name)
    layout = name if manifest.patterns else None
    report = (
        actkit.Corpus(corpus).ingest(folder, manifest.name, manifest=layout) if corpus else None
    )
    still = folder.with_name(STILL)
    if corpus and manifest.name == "dissertation" and still.is_dir():
        actkit.Corpus(corpus).ingest(still, STILL, manifest=STILL)
    facts = {"dataset": manifest.name, "folder": str(folder), **manifest.credits}
    if as_json:
        show_json({**facts, "ingest": report and report.to_dict()})
    else:
        lines = [f"{key}: {text}" for key, text in facts.items()]
        print(printable("\n".join([*lines, repr(report) if report else "Next: actkit build"])))
    if report and report.rejected:
        raise typer.Exit(1)
