"""``actkit compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import actkit
from actkit._base.errors import DataError
from actkit._base.names import check_name
from actkit.cli import _options as options
from actkit.cli._output import say, show, show_json, show_table

_TITLES = {
    "per_dataset": "Each data set",
    "per_subject": "Each subject",
    "intervals": "Mean accuracy, with its 95% confidence interval",
    "classifier_tests": "Between classifiers: Wilcoxon's signed-rank test, with Holm's correction",
    "device_tests": "Between devices: Wilcoxon's signed-rank test, with Holm's correction",
}


@options.option_groups(filters=options.FILTERS, windowing=options.WINDOWING)
def command(
    filters: dict[str, Any],
    windowing: dict[str, Any],
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    features: Annotated[
        str | None,
        typer.Option(
            "--features",
            "--set",
            "-f",
            help="A feature set, or several with commas. By default dissertation22, or beside a "
            "network the set that train uses.",
        ),
    ] = None,
    classifiers: Annotated[
        list[str] | None,
        typer.Option(
            "--classifier", "--classifiers", "-c", help="May be repeated, or have commas."
        ),
    ] = None,
    split: options.Split = None,
    devices: Annotated[
        str, typer.Option(help="each, or choices such as phone,phone+watch.")
    ] = "each",
    folds: options.Folds = None,
    per_subject: Annotated[
        bool, typer.Option("--per-subject", help="Also score each subject.")
    ] = False,
    intervals: Annotated[
        bool, typer.Option("--intervals", help="Also give 95% confidence intervals of accuracy.")
    ] = False,
    tests: Annotated[
        bool,
        typer.Option("--tests", help="Also test between classifiers and between device sets."),
    ] = False,
    over: Annotated[
        str | None,
        typer.Option(
            help="The unit of intervals and tests: subject (default), session or dataset."
        ),
    ] = None,
    overstatement: Annotated[
        bool, typer.Option("--overstatement", help="Show how far a shuffled split overstates.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="Save the best confusion matrix here.")] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Score classifiers on held-out subjects, sessions or data sets."""
    from actkit.features import DEFAULT_FEATURES, feature_set
    from actkit.learn import DEFAULT_CLASSIFIERS, UNIT_LEVELS, Network, named_classifiers

    named = named_classifiers(options.listed(*classifiers or DEFAULT_CLASSIFIERS))
    if over is not None:
        check_name("unit", over, UNIT_LEVELS)
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    usual = DEFAULT_FEATURES if "network" in named else "dissertation22"
    chosen = feature_set(options.listed(features or usual))
    opened = options.existing_corpus(corpus)
    if "network" in named:
        has_gravity = "acc" in set(opened.recordings(**filters)["sensor"])
        if len(named) > 1 and chosen.needs_gravity and not has_gravity:
            raise DataError(
                f"the other classifiers read {chosen.name}, which needs acceleration with gravity "
                "(acc), and the data has none; score network alone, or give other --features"
            )
        chosen = Network()._features(chosen, windowing.get("length") or chosen.length, has_gravity)
    table = opened.features(chosen, **windowing, **filters, **where)
    result = actkit.compare(
        table,
        named,
        split,
        options.listed(devices),
        folds=folds,
        overstatement=overstatement,
        seed=seed,
        **where,
    )
    more = {}
    if result.split == "dataset":
        more["per_dataset"] = result.per_dataset()
    if per_subject:
        more["per_subject"] = result.per_subject()
    if intervals:
        more["intervals"] = result.intervals(over=over)
    if tests:
        if len(named) > 1:
            more["classifier_tests"] = result.paired_tests("classifiers", over=over)
        if result.scores["devices"].nunique() > 1:
            more["device_tests"] = result.paired_tests("devices", over=over)
        if len(result.scores) == 1:
            say("warning: nothing to test, with one classifier and one choice of devices")
    if as_json:
        show_json(result.to_dict() | more)
    else:
        show(result)
        if more:
            print()
        for name, frame in more.items():
            show_table(frame, _TITLES[name], decimals=4 if "p" in frame else 3)
    if plot:
        say(f"Saved the confusion matrix as {actkit.plot.save(result.plot(), plot)}")
