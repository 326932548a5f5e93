"""``actkit plot``."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import actkit
from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name
from actkit.cli import _options as options
from actkit.cli._annotate import only_session
from actkit.cli._output import printable, say, show_json

if TYPE_CHECKING:
    from collections.abc import Callable

    import pandas as pd

    from actkit.corpus import Corpus

_MAX_RATE_HZ = 50  # the default rate of windows

_SETTINGS: options.Group = {
    "recording": (str, "The recording to draw; by default the stillest that passes the filters."),
    "sensor": (str, "acc, linacc or gyro, for session, activity-traces and activity-spectra."),
    "model": (str, "For session: a model or detector, whose timeline is drawn beneath."),
    "start": (float, "For session: draw from this second."),
    "end": (float, "For session: draw up to this second."),
    "features": (str, "A feature set, or several with commas; by default dissertation22."),
    "classifier": (list[str], "May be repeated, or have commas."),
    "split": (str, "subject, session, personal or shuffle, as for compare."),
    "folds": (int, "This many folds, not one for each group."),
    "metric": (str, "accuracy or macro_f1, for scores."),
    "top": (int, "How many importances to show."),
    "order": (list[int], "A Butterworth filter's order; may be repeated."),
    "cutoff": (float, "The Butterworth filters' cutoff in Hz."),
}


@dataclass(frozen=True)
class _Request:
    function: str
    path: Path
    filters: dict[str, Any]
    given: dict[str, Any]
    seed: int
    workers: int | None

    @property
    def corpus(self) -> Corpus:
        return options.existing_corpus(self.path)

    def only(self, *names: str) -> dict[str, Any]:
        return {name: self.given[name] for name in names if name in self.given}

    def table(self) -> pd.DataFrame:
        features = options.listed(self.given.get("features", "dissertation22"))
        windowing = self.only(*options.WINDOWING)
        return self.corpus.features(features, workers=self.workers, **windowing, **self.filters)

    def draw(self, *data: Any, **keywords: Any) -> Any:
        return getattr(actkit.plot, self.function)(*data, **keywords)


def _draw_recording(request: _Request) -> Any:
    from actkit.plot import marked
    from actkit.studies import find_still

    if "recording" not in request.given:
        still = find_still(request.corpus, **request.filters)
        say(f"Drawing {still.description}; choose another with --recording.")
        return request.draw(still.samples, title=marked(still.description, still.simulated))
    name = request.given["recording"]
    (session,) = request.corpus.load(recording=name, **request.filters)
    sensor = session.recordings[0].sensor
    if sensor != "acc" and request.function in ("noise_histogram", "normal_probability"):
        raise DataError(f"this figure needs acceleration with gravity, and {name} is {sensor}")
    units = {"sensor": sensor} if request.function == "trace" else {}
    title = marked(name, session.simulated)
    return request.draw(request.corpus.samples(name), title=title, **units)


def _draw_session(request: _Request) -> Any:
    name = only_session(request.corpus, request.filters, "choose one with --session")
    given = request.given
    return request.draw(
        request.corpus.load(session=name, device=request.filters.get("device"))[0],
        timeline=actkit.load_model(given["model"]) if "model" in given else None,
        sensors=options.listed(given.get("sensor", "")) or None,
        **request.only("start", "end"),
    )


def _draw_filters(request: _Request) -> Any:
    names = {"order": "orders", "cutoff": "cutoff_hz", "rate": "rate_hz"}
    return request.draw(**{names[name]: value for name, value in request.given.items()})


def _draw_windows(request: _Request) -> Any:
    corpus, windowing = request.corpus, request.only(*options.WINDOWING)
    sensor = request.given.get("sensor")
    rates_hz = corpus.recordings(**request.filters).query("sensor != 'hr'")["rate_hz"]
    if len(rates_hz):  # above the source's rate, a spectrum would show only the interpolation
        windowing.setdefault("rate", max(1, min(_MAX_RATE_HZ, round(rates_hz.median()))))
    windows = corpus.windows(
        sensors=sensor, workers=request.workers, **windowing, **request.filters
    )
    return request.draw(windows, sensor=sensor)


def _draw_comparison(request: _Request) -> Any:
    from actkit.learn import DEFAULT_CLASSIFIERS

    default = DEFAULT_CLASSIFIERS if request.function == "scores" else ["random-forest"]
    result = actkit.compare(
        request.table(),
        options.listed(*request.given.get("classifier", default)),
        devices=None if request.function == "confusion" else "each",
        seed=request.seed,
        workers=request.workers,
        **request.only("split", "folds"),
    )
    if request.function == "confusion":
        return result.plot()
    return request.draw(result, **request.only("metric"))


def _draw_importances(request: _Request) -> Any:
    values = actkit.learn.feature_importances(request.table(), seed=request.seed)
    return request.draw(values, **request.only("top"))


def _draw_labels(request: _Request) -> Any:
    labels = request.corpus.labels(**request.filters)
    labels.attrs["simulated"] = request.corpus.sessions(**request.filters)["simulated"].any()
    return request.draw(labels)


_TABLE = (*options.WINDOWING, "features")
_COMPARISON = (*_TABLE, "classifier", "split", "folds")
# How each kind gets its data, and the options that it takes.
_KINDS: dict[str, tuple[Callable[[_Request], Any], tuple[str, ...]]] = {
    "session": (_draw_session, ("sensor", "model", "start", "end")),
    "trace": (_draw_recording, ("recording",)),
    "noise-histogram": (_draw_recording, ("recording",)),
    "normal-probability": (_draw_recording, ("recording",)),
    "timestamp-differences": (_draw_recording, ("recording",)),
    "butterworth-responses": (_draw_filters, ("order", "cutoff", "rate")),
    "activity-traces": (_draw_windows, (*options.WINDOWING, "sensor")),
    "activity-spectra": (_draw_windows, (*options.WINDOWING, "sensor")),
    "scores": (_draw_comparison, (*_COMPARISON, "metric")),
    "activity-f1": (_draw_comparison, _COMPARISON),
    "confusion": (_draw_comparison, _COMPARISON),
    "importances": (_draw_importances, (*_TABLE, "top")),
    "timeline": (_draw_labels, ()),
}


@options.option_groups(settings=_SETTINGS, filters=options.FILTERS, windowing=options.WINDOWING)
def command(
    settings: dict[str, Any],
    filters: dict[str, Any],
    windowing: dict[str, Any],
    kind: Annotated[str, typer.Argument(help=f"One of: {', '.join(_KINDS)}.")],
    corpus: options.CorpusPath = options.DEFAULT_CORPUS,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="A .png, .pdf or .svg; by default KIND.png."
        ),
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw a figure to a file."""
    draw, takes = _KINDS[check_name("figure", kind, _KINDS)]
    given, out = settings | windowing, out or Path(f"{kind}.png")
    unused = [name for name in given if name not in takes]
    if unused:
        raise UsageError(f"--{unused[0].replace('_', '-')} does not apply to {kind}")
    from actkit.plot import figure_format

    figure_format(out)  # reject a wrong ending before any work is done
    drawn = draw(_Request(kind.replace("-", "_"), corpus, filters, given, seed, workers))
    path = actkit.plot.save(drawn, out)
    if as_json:
        show_json({"kind": kind, "path": str(path)})
    else:
        print(printable(f"Saved {path}"))
