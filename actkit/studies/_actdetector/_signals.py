"""The signal figures of the ActDetector study: Figs. 2, 3, 5, 6 and 7."""

import numpy as np
import pandas as pd
import xarray as xr

from actkit import dsp
from actkit._base.sessions import AXES
from actkit.detectors import (
    BRANCHES,
    NON_REPEATED,
    RATE_HZ,
    REPEATED,
    find_gesture,
    gesture_signals,
    wrist_recordings,
)
from actkit.features import PEAK_HEIGHT
from actkit.plot import trace_panels
from actkit.studies._data import Data
from actkit.studies._report import Report

_GESTURE_SAMPLES = RATE_HZ * 3 // 2  # the 1.5 s that are drawn
_HELD_SAMPLES = RATE_HZ // 6  # the wrist is still for this long before it drops


def gesture_figures(report: Report, data: Data) -> None:
    """Add Figs. 2 and 3, from the first session on each wrist."""
    openings = {}
    for recording in reversed(wrist_recordings(data.corpus, None, {"dataset": data.dataset})):
        opening = recording.opening()
        if opening is not None:
            openings[recording.acc.side] = opening[:, :_GESTURE_SAMPLES]
    down = openings["left"]
    starting = np.hstack([down[:, ::-1], np.tile(down[:, :_HELD_SAMPLES], 12), down])
    report.figure(
        "fig-2-starting-an-app",
        "Fig. 2: wrist up, two seconds at the screen, and wrist down. Only the last is simulated "
        "in its own right; the first is the same movement run backwards.",
        trace_panels(
            {"Magnitude without gravity": _time_indexed(mag=gesture_signals(starting)[0])}
        ),
        data=data,
    )
    traces, spans = {}, {}
    for row, (signal, name) in enumerate([("magnitude", "mag"), ("smoothed", "mag"), ("x", "x")]):
        for wrist in ("left", "right"):
            title = f"{wrist.capitalize()} wrist: {signal}"
            traces[title] = _time_indexed(**{name: gesture_signals(openings[wrist])[row]})
            rise = find_gesture(openings[wrist]).rise
            if row and rise:
                spans[title] = rise.start / RATE_HZ, (rise.stop - 1) / RATE_HZ
    report.figure(
        "fig-3-wrist-down",
        "Fig. 3: wrist down, without gravity. The detected rise is shaded; the sign of x over it "
        "gives the wrist.",
        trace_panels(traces, spans=spans, sharey="row"),
        data=data,
    )


def sitting_figure(report: Report, data: Data, windows: xr.Dataset) -> None:
    """Add Fig. 5, from the first bout of sitting."""
    sitting = _time_indexed(**dict(zip(AXES, _first_bout(windows, "sitting"), strict=True))).loc[
        :120
    ]
    report.figure(
        "fig-5-sitting",
        "Fig. 5: the first bout of sitting, without gravity.",
        trace_panels({"Sitting": sitting, "Its opening, enlarged": sitting.loc[:50]}, columns=1),
        data=data,
    )


def pattern_figures(report: Report, data: Data, windows: xr.Dataset, tag: str) -> None:
    """Add Figs. 6 and 7, from the middle of each activity's first bout."""
    held = set(windows["activity"].values)
    moving = [c for c in data.classes if c in held and BRANCHES[c] in (REPEATED, NON_REPEATED)]
    along_arm = {name: _first_bout(windows, name)[0] for name in moving}
    middles = {name: x[len(x) // 2 :][: 8 * RATE_HZ] for name, x in along_arm.items()}
    report.figure(
        f"fig-6-patterns-{tag}",
        "Fig. 6: acceleration along x, without gravity, in the middle of each activity's "
        "first bout.",
        trace_panels(
            {f"{name} ({BRANCHES[name]})": _time_indexed(x=x) for name, x in middles.items()}
        ),
        data=data,
    )
    if not {"walking", "eating"} <= set(middles):
        return
    curves = {
        name: _time_indexed(x=dsp.autocorrelation(middles[name][: 3 * RATE_HZ], RATE_HZ * 3 // 2))
        for name in ("walking", "eating")
    }
    report.figure(
        f"fig-7-autocorrelation-{tag}",
        f"Fig. 7: autocorrelation of the first 3 s above. The line is at {PEAK_HEIGHT}.",
        trace_panels(
            {name: curve.rename_axis("Shift (s)") for name, curve in curves.items()},
            ylabel="Autocorrelation",
            level=PEAK_HEIGHT,
            sharey=True,
        ),
        data=data,
    )


def _first_bout(windows: xr.Dataset, activity: str) -> np.ndarray:
    own = windows.isel(window=(windows["activity"] == activity).values, device=0)
    acc = own["acc"].values[own["session"].values == own["session"].values[0]]
    return dsp.remove_gravity(acc.reshape(-1, len(AXES)).T)


def _time_indexed(**channels: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(channels)
    return frame.set_axis(pd.Index(frame.index / RATE_HZ, name="Time (s)"))
