"""ENMO, intensity and the rhythm by other people's code. This runs where there is no actkit.

It reads ``samples.npz`` in the folder that it is given, and prints its figures as JSON.
"""

import importlib
import importlib.util
import json
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd

EPOCH_S = 5


def by_skdh(acc_g: np.ndarray, rate_hz: int, is_awake: np.ndarray) -> tuple[np.ndarray, dict]:
    """Give each epoch's ENMO in mg, and minutes by the peer's own copy of the cut-points."""
    from skdh.activity import cutpoints, endpoints, metric_enmo

    enmo_g = metric_enmo(acc_g, wlen=EPOCH_S * rate_hz)
    points = cutpoints._base_cutpoints["hildebrand_wrist_adult_actigraph"]
    levels = {"inactive": "sed", "light": "light", "moderate": "mod", "vigorous": "vig"}
    figures = {}
    for name, level in (levels | {"mvpa": "MVPA"}).items():
        endpoint = endpoints.TotalIntensityTime(level, EPOCH_S, points)
        results = {endpoint.name: [0.0]}
        endpoint.predict(results, 0, enmo_g[is_awake], None, EPOCH_S, 60 // EPOCH_S)
        figures[f"{name}_minutes"] = results[endpoint.name][0]
    limits = cutpoints.get_level_thresholds("MVPA", points)
    figures["mvpa_bout_minutes"] = endpoints.get_activity_bouts(
        enmo_g * is_awake, *limits, EPOCH_S, 10, 0.8, closedbout=False, boutmetric=4
    )
    return 1000 * enmo_g, figures


def formulas(name: str) -> types.ModuleType:
    """Import a module without the packages above it, whose readers and plots need far more."""
    parts = name.split(".")
    root = Path(importlib.util.find_spec(parts[0]).origin).parent
    for depth in range(1, len(parts)):
        package = sys.modules[".".join(parts[:depth])] = types.ModuleType(".".join(parts[:depth]))
        package.__path__ = [str(root.joinpath(*parts[1:depth]))]
    return importlib.import_module(name)


def by_pyactigraphy(minutes: pd.Series) -> dict:
    """Give the five measures of the rhythm."""
    metrics, hours = formulas("pyActigraphy.metrics.metrics"), minutes.resample("h").mean()
    m10, l5 = metrics._lmx(minutes, "10h", lowest=False)[1], metrics._lmx(minutes, "5h")[1]
    return {
        "m10_mg": m10,
        "l5_mg": l5,
        "relative_amplitude": (m10 - l5) / (m10 + l5),
        "interdaily_stability": metrics._interdaily_stability(hours),
        "intradaily_variability": metrics._intradaily_variability(hours),
    }


def by_cosinorage(minutes: pd.Series) -> dict:
    """Give the two that it defines over all days."""
    module = formulas("cosinorage.features.utils.nonparam_analysis")
    hours = minutes.resample("h").mean().to_frame("enmo")
    return {"interdaily_stability": module.IS(hours), "intradaily_variability": module.IV(hours)}


def main(folder: Path) -> None:
    """Print each peer's figures."""
    given = np.load(folder / "samples.npz")
    enmo_mg, intensity = by_skdh(
        given["acc_g"].astype(float), int(given["rate_hz"]), given["is_awake"]
    )
    times = pd.date_range("2024-01-01", periods=len(enmo_mg), freq=f"{EPOCH_S}s")
    worn = pd.Series(enmo_mg, times).where(given["is_worn"])
    minutes = worn.resample("min").mean()
    figures = {
        "scikit-digital-health": {"mean_enmo_mg": worn.mean(), **intensity},
        "pyActigraphy": by_pyactigraphy(minutes),
        "cosinorage": by_cosinorage(minutes),
    }
    print(json.dumps(figures, default=float))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
