"""The colours of series and activities. A diary's page needs them, and not Matplotlib."""

import zlib
from collections.abc import Iterable
from typing import Any

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
GREY, BLACK = "#999999", "#222222"
SERIES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, BLACK, GREY)
AXIS_COLOURS = {"x": BLUE, "y": ORANGE, "z": GREEN, "mag": BLACK}
DEVICE_COLOURS = {"phone": BLUE, "watch": ORANGE, "phone+watch": GREEN}

# Four of Paul Tol's muted colours fill out the rest, then ones that a search put furthest from
# those before them under simulated colour blindness. Activities share a colour only if they mean
# the same, or come from different data sets. No palette keeps 18 classes apart at a glance, so
# figures also give each activity a labelled row, panel or tick.
_COMMON = {
    BLUE: ("walking", "wear"),
    VERMILION: ("running", "jogging"),
    GREEN: ("sitting", "seated", "idle"),
    ORANGE: ("stairs", "upstairs", "turning", "in-bag"),
    SKY: ("standing", "standing-up"),
    PINK: ("eating", "sandwich"),
    "#555555": ("non-wear",),
    "#A9B8C6": ("unknown",),
    "#DDDDDD": ("", "gap", "missing"),
}
_RARER = {
    "#332288": ("cycling", "drinking", "sleep"),
    "#882255": ("driving", "kicking", "sitting-down"),
    "#DDCC77": ("downstairs", "chips", "other"),
    "#999933": ("vehicle", "gallery", "pasta"),
    "#553311": ("climbing", "soup"),
    "#9977EE": ("computer-use", "typing"),
    "#BB5555": ("fussball", "catch"),
    "#113333": ("dribbling",),
    "#11DDEE": ("teethbrushing", "teeth"),
    "#99BB77": ("clapping",),
    "#993399": ("gym-cycling", "writing"),
    "#775577": ("folding", "housework"),
}
_ACTIVITY_COLOURS = {name: colour for colour, names in (_COMMON | _RARER).items() for name in names}


def activity_colour(activity: str) -> str:
    """Give the colour that an activity has in every figure.

    Parameters
    ----------
    activity
        Its name.

    Returns
    -------
    str
        A hex colour.

    Examples
    --------
    >>> actkit.plot.activity_colour("walking")
    '#0072B2'
    """
    name = str(activity)
    return _ACTIVITY_COLOURS.get(name) or list(_RARER)[zlib.crc32(name.encode()) % len(_RARER)]


class Palette(dict[str, str]):
    """Each activity's usual colour, or a spare one if another in the same picture has it."""

    def __init__(self, activities: Iterable[str] = ()) -> None:
        # Those with a colour of their own come first, and keep it.
        for name in sorted(set(activities), key=lambda name: (name not in _ACTIVITY_COLOURS, name)):
            self.__missing__(name)

    def __missing__(self, name: str) -> str:
        usual = activity_colour(name)
        spare = (c for c in (usual, *_RARER, *SERIES[:6]) if c not in self.values())
        self[name] = usual if usual == activity_colour("gap") else next(spare, usual)
        return self[name]


def series_colours(names: Iterable[Any]) -> dict[Any, str]:
    """Colour devices and activities as everywhere else, and any other series in turn."""
    names = list(names)
    if all(name in DEVICE_COLOURS for name in names):
        return {name: DEVICE_COLOURS[name] for name in names}
    own = {name: _ACTIVITY_COLOURS.get(name, "") for name in names}
    if all(own.values()) and len(set(own.values())) == len(names):
        return own
    return {name: SERIES[at % len(SERIES)] for at, name in enumerate(names)}
