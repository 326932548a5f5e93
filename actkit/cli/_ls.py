"""``actkit ls``."""

from typing import Annotated, Any

import typer

from actkit._base.names import check_name
from actkit.cli import _options as options
from actkit.cli._output import show_json, show_table

_LISTINGS = ("sessions", "recordings", "labels")
_JSON_ONLY_COLUMNS = ["content_hash", "path"]


@options.option_groups(filters=options.FILTERS)
def command(
    filters: dict[str, Any],
    what: Annotated[
        str | None, typer.Argument(help="sessions, recordings or labels; by default a summary.")
    ] = None,
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    quality: Annotated[
        bool, typer.Option("--quality", help="Check each recording's health.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show what a corpus holds, in minutes by activity, subject and device."""
    opened = options.existing_corpus(corpus)
    if filters:
        opened.load(**filters)  # a filter that matches nothing is the user's mistake
    if quality:
        _show_quality(opened.quality(**filters), as_json)
    elif what:
        listing = getattr(opened, check_name("listing", what, _LISTINGS))(**filters)
        if as_json:
            show_json(listing)
        else:
            show_table(listing.drop(columns=_JSON_ONLY_COLUMNS, errors="ignore"), decimals=1)
    else:
        totals = {by: opened.minutes(by, **filters) for by in ("activity", "subject", "device")}
        datasets = opened.datasets(**filters)
        if as_json:
            show_json({"datasets": datasets, **{f"minutes_by_{by}": t for by, t in totals.items()}})
            return
        show_table(datasets, "Data sets", decimals=1)
        for by, table in totals.items():
            show_table(table, f"Minutes by {by}", decimals=1)


def _show_quality(health: Any, as_json: bool) -> None:
    if as_json:
        show_json(health)
        return
    show_table(health[["recording", "rate_hz", "jitter_ms", "gravity_g", "problems"]], decimals=2)
    n_flagged = (health["problems"] != "").sum()
    print(
        f"\n{n_flagged:,} of {len(health):,} recordings have problems; --json gives every measure."
    )
