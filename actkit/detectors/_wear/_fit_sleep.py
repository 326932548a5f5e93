"""Fit the coefficients of the sleep estimate, and write them into the source.

Run ``python -m actkit.detectors._wear._fit_sleep ichi14.zip``.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

from actkit._base.sessions import Session
from actkit.detectors._wear._judge import judge_wear
from actkit.detectors._wear._sleep import sleep_features
from actkit.detectors._wear._states import State
from actkit.readers import read
from actkit.windows import label_windows

_MODULE = '''"""Written by `_fit_sleep`, from ICHI14 (Borazio and others, 2014). Do not edit."""

INTERCEPT = {0}
WEIGHTS = ({1}, {2})
'''


def training_nights(nights: Sequence[Session]) -> list[Session]:
    """Leave out every third patient, on whom the estimate is scored."""
    held_out = sorted({night.subject for night in nights})[2::3]
    return [night for night in nights if night.subject not in held_out]


def fit_sleep(nights: Sequence[Session]) -> tuple[float, ...]:
    """Give the intercept and the weights, from the resting epochs that a laboratory scored."""
    features, stages = map(np.concatenate, zip(*map(_scored_rest, nights), strict=True))
    model = LogisticRegression(tol=1e-8).fit(features, stages == "sleep")
    return tuple(round(float(value), 2) for value in (*model.intercept_, *model.coef_[0]))


def _scored_rest(night: Session) -> tuple[np.ndarray, np.ndarray]:
    (wear,) = judge_wear(night).values()
    resting = wear.state == State.RESTING
    stages = np.asarray(label_windows(night, wear.epochs.start_ns, wear.epochs.end_ns))
    is_used = resting & np.isin(stages, ["sleep", "awake"])
    return sleep_features(wear.epochs, resting)[is_used], stages[is_used]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    text = _MODULE.format(*fit_sleep(training_nights(read(sys.argv[1]))))
    Path(__file__).with_name("_sleep_coefficients.py").write_text(text, encoding="utf-8")
    print(text)
