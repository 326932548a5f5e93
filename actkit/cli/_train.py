"""``actkit train``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import actkit
from actkit._base.errors import UsageError
from actkit.cli import _options as options
from actkit.cli._output import say, show


@options.option_groups(filters=options.FILTERS, windowing=options.WINDOWING)
def command(
    filters: dict[str, Any],
    windowing: dict[str, Any],
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to write.")] = Path(
        "model.skops"
    ),
    features: options.FeatureSets = "robust3",
    classifier: Annotated[
        str, typer.Option("--classifier", "-c", help="The classifier's name.")
    ] = "default",
    rename: Annotated[
        list[str] | None,
        typer.Option(
            "--rename",
            help="OLD=NEW gives an activity another name, and OLD= leaves it out. "
            "DATASET:OLD=NEW holds for one data set.",
        ),
    ] = None,
    split: options.Split = None,
    folds: options.Folds = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Train a model on a corpus, score it on held-out data, and save it."""
    if out.is_dir():
        raise UsageError(f"{out} is a folder; --out names the model's file")
    model = actkit.train(
        options.existing_corpus(corpus),
        options.listed(features),
        classifier,
        activities=_activity_map(rename) if rename else None,
        split=split,
        folds=folds,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        **windowing,
        **filters,
    )
    path = model.save(out)
    show(model, as_json)
    say(f"Saved the model as {path}")


def _activity_map(texts: list[str]) -> dict[str, Any]:
    names: dict[str, Any] = {}
    for text in options.listed(*texts):
        key, equals, new = text.partition("=")
        if not equals:
            raise UsageError(f"--rename takes OLD=NEW, got {text!r}")
        dataset, _, old = key.rpartition(":")
        (names.setdefault(dataset, {}) if dataset else names)[old] = new or None
    return names
