"""``actkit features``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import actkit
from actkit._base.names import count
from actkit.cli import _options as options
from actkit.cli._output import say, show_json


@options.option_groups(filters=options.FILTERS, windowing=options.WINDOWING)
def command(
    filters: dict[str, Any],
    windowing: dict[str, Any],
    name: Annotated[
        str | None, typer.Argument(metavar="[SET]", help="The same as --features.")
    ] = None,
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    features: options.FeatureSets = "dissertation22",
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            help="A .csv, .parquet or .arff file, or a folder (no ending) for Parquet parts.",
        ),
    ] = Path("features.csv"),
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a feature table."""
    from actkit.features import table_columns
    from actkit.windows import describe_drops
    from actkit.writers import TABLE_WRITERS, file_format

    is_folder = not out.suffix or out.is_dir()
    if not is_folder:
        file_format(out, None, TABLE_WRITERS)  # a wrong ending is better found before the work
    opened, sets = options.existing_corpus(corpus), options.listed(name or features)
    settings = {**windowing, **filters, "workers": workers, "scheduler": scheduler}
    result = (
        opened.write_features(out, sets, **settings)
        if is_folder
        else opened.features(sets, **settings)
    )
    if result.empty:
        raise typer.Exit(1)
    if is_folder:
        n_windows, columns = int(result["windows"].sum()), table_columns(result["path"][0])
    else:
        actkit.export(result, out)
        n_windows, columns = len(result), list(result.columns)
    simulated = bool(result.attrs["simulated"])
    if as_json:
        facts = {"out": out, "windows": n_windows, "columns": columns}
        show_json({**facts, "simulated": simulated, "dropped": actkit.drop_log(result)})
        return
    size = f"{count(n_windows, 'window')} of {count(len(columns), 'feature')}"
    mark = " (SIMULATED data)" if simulated else ""
    print(f"Wrote {size} to {out}{mark}")
    dropped = describe_drops(result)
    if dropped:
        say(f"Dropped: {dropped}")
