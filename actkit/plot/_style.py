"""The style of all figures, and saving them. The style is applied only while one is drawn."""

from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, BinaryIO, ParamSpec, TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from actkit._base.errors import UsageError
from actkit.plot._colours import SERIES

P = ParamSpec("P")
R = TypeVar("R")

UNIT_LABELS = {"acc": "m/s²", "linacc": "m/s²", "gyro": "rad/s", "hr": "bpm"}

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "font.size": 10,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "text.usetex": False,
}


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Decorate a plotting function, so that actkit's style applies during each call."""

    @wraps(draw)
    def with_style(*arguments: P.args, **keywords: P.kwargs) -> R:
        given = [ax for ax in (*arguments, *keywords.values()) if isinstance(ax, Axes)]
        existing = {(text, text.get_text()) for ax in given for text in _mathtext_candidates(ax)}
        with mpl.rc_context(_STYLE):
            drawn = draw(*arguments, **keywords)
            # A "$" in the name of a subject or classifier is not a formula.
            for text in _mathtext_candidates(drawn):
                if (text, text.get_text()) not in existing:
                    text.set_parse_math(False)
        return drawn

    return with_style


def _mathtext_candidates(drawn: Any) -> list[Text]:
    """List a figure's texts that would be read as maths, apart from its own numbers."""
    figure = figure_of(drawn)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if axis.units is not None:  # categories get their labels only when asked for them
            axis.get_ticklabels()
    texts = figure.findobj(Text)
    return [t for t in texts if "$" in t.get_text() and r"\mathdefault{" not in t.get_text()]


def axes(ax: Axes | None, width: float = 7.0, height: float = 3.5) -> Axes:
    """Give `ax`, or the Axes of a new figure of this size in inches."""
    return ax or plt.subplots(figsize=(width, height), layout="constrained")[1]


def panels(
    n_rows: int, n_columns: int, width: float, height: float, ax: Axes | None = None, **options: Any
) -> Any:
    """Give (row, column) Axes that take the place of `ax`, or fill a new figure of this size."""
    if ax is None:
        grid: Any = plt.figure(figsize=(width, height), layout="constrained").add_gridspec
    else:
        place = ax.get_subplotspec() if isinstance(ax, Axes) else None
        if place is None:
            raise UsageError("ax must be one Axes of plt.subplots, which this figure then divides")
        grid = place.subgridspec
        ax.remove()
    layout = {name: options.pop(name) for name in list(options) if name.endswith("_ratios")}
    return grid(n_rows, n_columns, **layout).subplots(squeeze=False, **options)


def marked(title: str, simulated: Any) -> str:
    """Add to a title that its data is simulated, if it is."""
    return f"{title} (simulated data)".strip() if simulated else title


def figure_of(drawn: Any) -> Figure:
    """Find the figure of an Axes, or of an array of them."""
    while not isinstance(drawn, Figure):
        drawn = drawn.figure if hasattr(drawn, "figure") else drawn[0]
    return drawn


def save(drawn: Any, path: str | Path, dpi: int = 150) -> Path:
    """Write a figure to a file and close it.

    Parameters
    ----------
    drawn
        What a plotting function returned.
    path
        The file; its ending, such as ``.png`` or ``.pdf``, sets the format.
    dpi
        Dots per inch.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> path = actkit.plot.save(actkit.plot.butterworth_responses(), "filters.pdf")
    >>> path.read_bytes()[:4]
    b'%PDF'
    """
    path, figure = Path(path).expanduser(), figure_of(drawn)
    ending = figure_format(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    write(figure, {ending: path}, dpi)
    return path


def figure_format(path: Path) -> str:
    """Read the format from a file's name."""
    ending = path.suffix[1:].lower()
    if ending not in _FORMATS:
        raise UsageError(f"{path}: a figure's name must end in one of .{', .'.join(_FORMATS)}")
    return ending


@mpl.rc_context(_STYLE)
def write(figure: Figure, files: Mapping[str, Path | BinaryIO], dpi: int = 150) -> None:
    """Write a figure to a file for each format, and close it."""
    try:
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # laid out once, not twice for each file
        box = figure.get_tightbbox().padded(0.08)
        for ending, file in files.items():
            undated: Any = {"metadata": {"CreationDate": None}} if ending == "pdf" else {}
            figure.savefig(file, format=ending, dpi=dpi, bbox_inches=box, **undated)
    finally:
        plt.close(figure)
