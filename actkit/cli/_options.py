"""Options that several commands share, so that they are spelt and explained once."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import actkit
from actkit._base.errors import UsageError

if TYPE_CHECKING:
    from actkit.corpus import Corpus

DEFAULT_CORPUS = Path("datasets/corpus")

_FLAGS = {"features": ("--features", "-f"), "classifier": ("--classifier", "-c")}

CorpusPath = Annotated[Path, typer.Option("--corpus", metavar="DIR", help="The corpus.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, typer.Option(help="Seeds everything random.", min=0)]
Workers = Annotated[int | None, typer.Option(help="Threads; by default one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
]
FeatureSets = Annotated[
    str, typer.Option("--features", "--set", "-f", help="A feature set, or several with commas.")
]
Split = Annotated[
    str | None,
    typer.Option(
        help="Hold out each subject (default), session (default with one subject), each data set "
        "(dataset), part of each subject's data (personal), or random windows (shuffle, which "
        "leaks)."
    ),
]
Folds = Annotated[int | None, typer.Option(help="This many folds, not one for each group.")]

Group = dict[str, tuple[Any, str]]
"""Options that reach a command as one dict: the type and help of each, by name."""

FILTERS: Group = {
    name: (list[str], f"Only this {name}; may be repeated.")
    for name in ("dataset", "subject", "session", "activity", "device")
}
WINDOWING: Group = {
    "length": (float, "Seconds in a window."),
    "rate": (float, "The windows' rate in Hz."),
    "trim": (float, "Seconds to leave out at both ends of a session."),
    "overlap": (float, "The share of a window that the next repeats."),
    "purity": (float, "The share of a window that one activity must cover."),
    "max_gap": (float, "Seconds without a sample that split a span."),
}
HINTS: Group = {
    "subject": (str, "Who was recorded, if the files do not say."),
    "device": (str, "phone, watch or another name, if the files do not say."),
    "activity": (str, "What was done, if the files do not say."),
    "sensor": (str, "What plain x, y, z columns hold: acc, linacc or gyro."),
    "units": (str, "The units of the values, such as g or m/s^2, or a scale such as 16384/g."),
    "rate": (float, "The sampling rate in Hz, for files without times."),
    "time_unit": (str, "s, ms, us or ns, for numeric times."),
    "timezone": (str, "The zone of local times, such as Europe/London."),
    "clock_timezone": (str, "The zone that a device's clock showed, if its header is wrong."),
    "date_order": (str, "dmy or mdy, where day and month cannot be told apart."),
    "labels": (Path, "A start,end,activity file."),
    "manifest": (str, "A TOML file that describes the layout, or a public data set's name."),
    "format": (str, "Read as this format, without detection."),
    "placement": (str, "Where the device was worn."),
    "side": (str, "The wrist: left or right."),
    "mounting": (str, "firm or loose."),
    "axes": (str, "The axis along the limb or trunk: x, y or z; or free."),
    "columns": (str, "Which columns hold what, by name or position: time=t,acc=a,b,c."),
    "encoding": (str, "The encoding of text files, such as gbk."),
}


def option_groups(**groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Expand a command's dict parameters into options.

    Each keyword names a parameter. The command line shows its group's options in its place, and
    the command receives those that were given as one dict.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_groups(**given: Any) -> None:
            for parameter, group in groups.items():
                values = {name: given.pop(name) for name in group}
                given[parameter] = {n: v for n, v in values.items() if v is not None and v != []}
            command(**given)

        signature, only = inspect.signature(command, eval_str=True), inspect.Parameter.KEYWORD_ONLY
        parameters = [
            p.replace(kind=only) for p in signature.parameters.values() if p.name not in groups
        ]
        for group in groups.values():
            for name, (kind, text) in group.items():
                flags = _FLAGS.get(name, ())
                option = Annotated[kind | None, typer.Option(*flags, help=text)]  # type: ignore[valid-type]
                parameters.append(inspect.Parameter(name, only, default=None, annotation=option))
        with_groups.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_groups.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_groups

    return decorate


def existing_corpus(path: Path) -> Corpus:
    """Open a corpus that a command needs to be there already."""
    if not (path / "index.sqlite").exists() and not (path / "store").exists():
        raise UsageError(
            f"there is no corpus at {path}; make one with `actkit ingest` or `actkit build`"
        )
    return actkit.Corpus(path)


def listed(*texts: str) -> list[str]:
    """Split values that were given with commas."""
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]
