"""What ActDetector is compared with: a Jigsaw-style classifier, and one flat SVM."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from actkit import dsp
from actkit._base.sessions import AXES
from actkit.detectors import (
    ActDetector,
    Gravity,
    RepeatGate,
    TrainingSet,
    balancing_weights,
    batch_of_windows,
    fit_svm,
    is_isolated,
)
from actkit.dsp import ratio
from actkit.features import ACTDETECTOR, Block, Feature, FeatureSet, Signal
from actkit.learn import Fold, make_classifier

_BAND_EDGES_HZ = (1, 3, 5)
_BANDS = ("band0to1", "band1to3", "band3to5", "band5up")
_STATISTICS = ("mean", "var", "crossings", "peak", "entropy", *_BANDS, "low", "lowest", "middle")


def _projections(block: Block) -> dict[str, Signal]:
    """Split acceleration into the part along gravity, and the magnitude of the rest."""
    acc = np.stack([block.signal("acc", axis).values for axis in AXES], axis=1).astype(float)
    mean = acc.mean(axis=2, keepdims=True)
    up = ratio(mean, np.linalg.norm(mean, axis=1, keepdims=True))
    vertical = (acc * up).sum(axis=1)
    horizontal = dsp.magnitude(acc - vertical[:, None] * up)
    return {"v": Signal(vertical, block.rate_hz), "h": Signal(horizontal, block.rate_hz)}


def _statistics(block: Block, part: str) -> dict[str, np.ndarray]:
    signal = block.shared(_projections)[part]
    edges = np.searchsorted(signal.frequencies, _BAND_EDGES_HZ, side="right")
    bands = [band.sum(axis=1) for band in np.split(np.sqrt(signal.power), edges, axis=1)]
    return {
        "mean": signal.mean,
        "var": signal.var,
        "crossings": np.diff(signal.centred > 0).mean(axis=1),
        "peak": signal.peak_frequency,
        "entropy": signal.spectral_entropy,
        **dict(zip(_BANDS, bands, strict=True)),
        "low": ratio(bands[0] + bands[1], bands[2] + bands[3]),
        "lowest": ratio(bands[0], bands[1]),
        "middle": ratio(bands[2], bands[3]),
    }


def _statistic(part: str, name: str, block: Block) -> np.ndarray:
    return block.shared(_statistics, part)[name]


def _spectral_correlation(block: Block) -> np.ndarray:
    first, second = (Signal(np.sqrt(s.power), 1) for s in block.shared(_projections).values())
    return first.corr(second)


JIGSAW = FeatureSet(
    "jigsaw-style",
    [
        *(
            Feature("acc", p, name, partial(_statistic, p, name))
            for p in "vh"
            for name in _STATISTICS
        ),
        Feature("acc", "vh", "spectral_corr", _spectral_correlation),
    ],
    length=8,
    rate=60,
)


def jigsaw_decisions(table: pd.DataFrame, folds: Sequence[Fold]) -> pd.DataFrame:
    """Classify held-out `JIGSAW` rows with one Gaussian for each activity."""
    values, decisions = table.to_numpy(), _empty_decisions(table.index.to_frame(index=False))
    for train, test in folds:
        gaussians = make_classifier("qda").fit(
            values[train], decisions["label"].to_numpy(str)[train]
        )
        decisions.loc[test, "activity"] = gaussians.predict(values[test])
    return decisions


def flat_decisions(
    windows: xr.Dataset, folds: Sequence[Fold], detectors: Sequence[ActDetector]
) -> pd.DataFrame:
    """Classify held-out windows with no gates: one SVM, fitted as ``svm="fitted"`` does it.

    It reads all of Table I, with the periods that each fold's detector finds.
    """
    batch = batch_of_windows(windows, None, Gravity(), None)
    measures, decisions = batch.measures(np.arange(len(batch.acc))), _empty_decisions(batch.index)
    columns = [f.name for f in ACTDETECTOR.features if f.sensor == "acc" or "gyro" in windows]
    labels, subjects = (decisions[name].to_numpy(str) for name in ("label", "subject"))
    for (train, test), detector in zip(folds, detectors, strict=True):
        fitted = detector.describe().set_index("wrist").loc["unknown"]
        gate = RepeatGate(fitted["peak_height"], fitted["shortest_period_s"])
        values = measures.table(columns, gate.periods(measures))
        weights = balancing_weights(labels[train])
        examples = TrainingSet(values[train], labels[train], subjects[train], weights)
        decisions.loc[test, "activity"] = fit_svm(columns, examples, tuned=True).predict(
            values[test]
        )
    return decisions


def relabelled(decisions: pd.DataFrame) -> pd.DataFrame:
    """Apply ActDetector's relabelling of isolated windows to a baseline, to compare fairly."""
    given, sessions = decisions["activity"].tolist(), decisions["session"].tolist()
    start_s, final = decisions["start"].to_numpy(), list(given)
    for at in range(2, len(given) - 2):
        is_unbroken = np.isclose(start_s[at + 2] - start_s[at - 2], 4 * JIGSAW.length)
        if (
            sessions[at - 2] == sessions[at + 2]
            and is_unbroken
            and is_isolated(given[at - 2 : at + 3])
        ):
            final[at] = given[at - 1]
    return decisions.assign(activity=final)


def _empty_decisions(index: pd.DataFrame) -> pd.DataFrame:
    return index.rename(columns={"activity": "label"}).assign(activity="")
