"""``actkit reproduce``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import actkit
from actkit._base.errors import DataError
from actkit._base.names import check_name
from actkit.cli import _options as options
from actkit.cli._output import say, show, show_json


def command(
    study: Annotated[
        str,
        typer.Argument(
            help="dissertation, sefen, khokhlov, actdetector, nonwear, benchmarks, or all."
        ),
    ],
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="DIR",
            help="Where to write; by default results/STUDY. With all, each study gets a folder.",
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Do less, within a minute.")] = False,
    full: Annotated[
        bool,
        typer.Option(
            "--full",
            help="Run sefen's searches in full. It takes hours or days, and can be resumed.",
        ),
    ] = False,
    dataset: Annotated[str | None, typer.Option(help="Use this data set.")] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Repeat a paper's experiments, or run the benchmarks, and write a report."""
    names = actkit.studies.study_names()
    check_name("study", study, [*names, "all"])
    run = partial(actkit.reproduce, quick=quick, dataset=dataset, seed=seed, workers=workers)
    run = partial(run, full=full, scheduler=scheduler)
    opened = options.existing_corpus(corpus)
    if study != "all":
        show(run(study, opened, out or Path("results", study)), as_json)
        return
    reports, skipped = {}, {}
    for name in names:
        try:
            report = run(name, opened, (out or Path("results")) / name)
        except DataError as error:
            skipped[name] = str(error)
            say(f"Skipped {name}: {error}")
            continue
        reports[name] = report.to_dict()
        if not as_json:
            show(report)
    if as_json:
        show_json({"reports": reports, "skipped": skipped})
    if not reports:
        raise DataError("the corpus has the data for no study")
