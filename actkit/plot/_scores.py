"""The scores of a comparison, and feature importances."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from actkit._base.checks import check_number
from actkit._base.errors import DataError, UsageError
from actkit._base.names import check_name, sort_devices
from actkit.plot._colours import series_colours
from actkit.plot._results import bars
from actkit.plot._style import axes, marked, styled

_METRICS = {"accuracy": "Accuracy", "macro_f1": "Macro F1"}


def scores(result: Any, ax: Axes | None = None, *, metric: str = "accuracy") -> Axes:
    """Draw each classifier's score, with a bar for each choice of devices.

    Parameters
    ----------
    result
        What `actkit.compare` returned.
    ax
        Where to draw; by default a new figure.
    metric
        ``accuracy`` or ``macro_f1``.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> _ = corpus.ingest(raw)
    >>> table = corpus.features()
    >>> ax = actkit.plot.scores(actkit.compare(table, ["lda", "knn"], devices="each"))
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['lda', 'knn']
    """
    check_name("metric", metric, _METRICS)
    title = _title(result)
    values = _by_devices(result.scores, "classifier", metric)
    return bars(values, ax, ylabel=_METRICS[metric], title=title.capitalize())


def activity_f1(result: Any, ax: Axes | None = None, *, classifier: str | None = None) -> Axes:
    """Draw one classifier's F1 for each activity, with a bar for each choice of devices.

    Parameters
    ----------
    result
        What `actkit.compare` returned.
    ax
        Where to draw; by default a new figure.
    classifier
        By default the most accurate.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> raw = actkit.datasets.simulate("raw", subjects=2, activities=["sitting", "walking"])
    >>> _ = corpus.ingest(raw)
    >>> table = corpus.features()
    >>> ax = actkit.plot.activity_f1(actkit.compare(table, ["lda"]))
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['sitting', 'walking']
    """
    title, names = _title(result), result.scores["classifier"]
    name = check_name("classifier", classifier or names[result.scores["accuracy"].idxmax()], names)
    own = result.per_class[result.per_class["classifier"] == name]
    return bars(_by_devices(own, "activity", "f1"), ax, ylabel="F1", title=f"{name}, {title}")


@styled
def importances(
    values: pd.Series, ax: Axes | None = None, *, top: int = 20, title: str = ""
) -> Axes:
    """Draw the most important features, coloured by device.

    Parameters
    ----------
    values
        An importance for each feature name, such as `actkit.learn.feature_importances` gives.
    ax
        Where to draw; by default a new figure.
    top
        How many to show.
    title
        Text above it.

    Returns
    -------
    matplotlib.axes.Axes
        What it drew on.

    Examples
    --------
    >>> shares = pd.Series({"phone_acc_x_mean": 0.3, "watch_acc_mag_std": 0.7})
    >>> [label.get_text() for label in actkit.plot.importances(shares, top=1).get_yticklabels()]
    ['watch_acc_mag_std']
    """
    check_number("top", top, at_least=1, whole=True)
    if not isinstance(values, pd.Series):
        raise UsageError(f"values must be a Series by feature name, got {type(values).__name__}")
    largest = values.dropna().nlargest(top)
    if largest.empty:
        raise DataError("there are no importances to draw")
    names = [str(name) for name in largest.index]
    devices = [name.partition("_")[0] for name in names]
    colours, ax = series_colours(sort_devices(devices)), axes(ax, 7, 1 + 0.22 * len(names))
    ax.barh(range(len(names)), largest, color=[colours[device] for device in devices])
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel=str(values.name or "importance").capitalize(), ylim=(len(names) - 0.4, -0.6))
    ax.set_title(marked(title, values.attrs.get("simulated")))
    ax.legend([Patch(color=colour) for colour in colours.values()], colours, loc="lower right")
    return ax


def _title(result: Any) -> str:
    if not hasattr(result, "per_class"):
        raise UsageError(f"result must come from actkit.compare, got {type(result).__name__}")
    split = "shuffle split, which leaks" if result.split == "shuffle" else f"{result.split} split"
    return marked(split, result.simulated)


def _by_devices(rows: pd.DataFrame, index: str, score: str) -> pd.DataFrame:
    return rows.pivot_table(score, index, "devices", sort=False)
